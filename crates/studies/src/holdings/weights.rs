//! Portfolios as constant weights.

use std::sync::Arc;

use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_engine::risk::valuation::Valuer;
use tickrisk_market::instruments::Instruments;

use super::stake::Stake;

/// The name of the portfolio of equal weights.
pub const EQUAL_WEIGHT: &str = "equal-weight";

/// The portfolio of equal weights, which is studied where no other is given.
pub fn equal_weight() -> PortfolioSpec {
    PortfolioSpec::new(EQUAL_WEIGHT, Holding::Even { value: 1.0 })
}

/// Shares of a portfolio's value, restored at each close.
#[derive(Clone, Debug)]
pub(crate) struct Weights {
    pub name: String,
    valuer: Arc<Valuer>,
    scheme: WeightScheme,
    /// Balances that are worth their shares while every price is one.
    cash: Cash,
    /// By asset, whether it is a rate that converts some of the portfolio's money.
    converts: Vec<bool>,
}

#[derive(Clone, Debug)]
enum WeightScheme {
    /// Evenly over those of the assets marked here that are known on the day.
    Equal(Vec<bool>),
    Fixed(Vec<f64>),
}

impl Weights {
    /// Equal shares in whichever assets are known. As in the engine, the exchange rates have none,
    /// unless there is nothing else.
    pub fn equal(valuer: Arc<Valuer>) -> Self {
        let assets = 0..valuer.assets();
        let is_rate = |asset: usize| valuer.quotation(asset).is_rate;
        let has_only_rates = assets.clone().all(is_rate);
        let has_a_share = assets.map(|asset| has_only_rates || !is_rate(asset));
        let scheme = WeightScheme::Equal(has_a_share.collect());
        Self::new(EQUAL_WEIGHT.into(), valuer, scheme, Cash::default())
    }

    /// All in one series, which is in the book's currency.
    pub fn of_one_series() -> Self {
        let valuer = Valuer::new(&Instruments::default(), &[String::new()]);
        Self::equal(Arc::new(valuer))
    }

    /// The same share of each asset on every day, and of each currency as cash.
    pub fn fixed(name: String, valuer: Arc<Valuer>, shares: Vec<f64>, cash_shares: &Cash) -> Self {
        let ones = vec![1.0; valuer.assets()];
        let mut cash = Cash::default();
        for (currency, share) in cash_shares.iter() {
            cash.add(currency, share / valuer.rate_of(currency, &ones));
        }
        Self::new(name, valuer, WeightScheme::Fixed(shares), cash)
    }

    fn new(name: String, valuer: Arc<Valuer>, scheme: WeightScheme, cash: Cash) -> Self {
        let assets = valuer.assets();
        let mut weights = Self {
            name,
            valuer,
            scheme,
            cash,
            converts: vec![false; assets],
        };
        let at_risk = weights.stake(|_| true).at_risk();
        for (link, &money) in weights.valuer.links().iter().zip(&at_risk[assets..]) {
            weights.converts[link.leg.asset] |= money != 0.0;
        }
        weights
    }

    /// What turns its assets' prices into the book's money.
    pub fn valuer(&self) -> &Valuer {
        &self.valuer
    }

    /// Whether the asset moves it, once that is known.
    pub fn may_hold(&self, asset: usize) -> bool {
        matches!(&self.scheme, WeightScheme::Equal(has_a_share) if has_a_share[asset])
            || self.always_holds(asset)
    }

    /// Whether the asset moves it, known or not, as a holding or as an exchange rate.
    pub fn always_holds(&self, asset: usize) -> bool {
        matches!(&self.scheme, WeightScheme::Fixed(shares) if shares[asset] != 0.0)
            || self.converts[asset]
    }

    /// What is held on a day when `is_known` marks the assets that could be bought.
    pub fn stake(&self, is_known: impl Fn(usize) -> bool) -> Stake<'_> {
        let shares = match &self.scheme {
            WeightScheme::Fixed(shares) => shares.clone(),
            WeightScheme::Equal(has_a_share) => {
                let assets = 0..has_a_share.len();
                let is_bought = |asset: usize| has_a_share[asset] && is_known(asset);
                let bought = assets.clone().filter(|&asset| is_bought(asset)).count();
                let share = |asset: usize| f64::from(is_bought(asset)) / bought.max(1) as f64;
                assets.map(share).collect()
            }
        };
        Stake::new(&self.valuer, shares, &self.cash)
    }
}

/// The sum of the long and the short holdings, each counted as positive.
pub(super) fn gross(holdings: &[f64]) -> f64 {
    holdings.iter().map(|holding| holding.abs()).sum()
}
