//! One move of the whole market, and what it does to some holdings.

use jiff::civil::Date;
use tickrisk_estimators::internal::linalg::{self, or_zero};

use crate::risk::scenarios;
use crate::risk::valuation::{HOME, Valuer};

/// A follower that moves so many times as far as any shock, and by a fifth or more, shows that the
/// shock is far beyond what the covariance was measured on, as when a pegged coin is broken.
const FURTHEST_FOLLOWING: f64 = 5.0;
const LEAST_WILD_LOG_RETURN: f64 = 0.2;

/// What every asset does in one scenario.
#[derive(Debug)]
pub(crate) struct Move {
    /// By asset; NaN for one that can neither be told nor follow.
    log_returns: Vec<f64>,
    /// Those that have NaN.
    untold: Vec<usize>,
    /// What a unit of money at risk gains, by asset and then by link.
    gains: Vec<f64>,
    /// The assets that had no prices in a stretch of history, and follow those that had.
    estimated: Vec<usize>,
    /// Those whose prices stood quite still throughout it.
    frozen: Vec<usize>,
    /// The futures that began or ended it near or below zero. What they did then is no share of a
    /// price, and so cannot be applied to today's.
    lows: Vec<usize>,
    /// The assets that follow some shocks.
    followers: Vec<usize>,
    /// The closes that a stretch of history runs between.
    pub dates: Option<(Date, Date)>,
    /// The size of the largest log return that was given, where others follow.
    largest_shock: Option<f64>,
}

/// A portfolio's money at risk, with the assets whose moves bear on it.
pub(crate) struct Held<'a> {
    pub at_risk: &'a [f64],
    /// The same, with nothing for what has no price.
    priced: Vec<f64>,
    /// By asset: whether it is held, or is a rate for something that is.
    bears: Vec<bool>,
    /// The assets whose moves would change an unknown sum of money, rising.
    unvalued: Vec<usize>,
    /// The assets that bear on the P&L, rising.
    assets: Vec<usize>,
}

impl<'a> Held<'a> {
    pub(super) fn new(valuer: &Valuer, at_risk: &'a [f64]) -> Self {
        let (by_asset, by_link) = at_risk.split_at(valuer.assets());
        let mut bears = Vec::from_iter(by_asset.iter().map(|&money| money != 0.0));
        let mut is_unvalued = Vec::from_iter(by_asset.iter().map(|money| money.is_nan()));
        for (link, &money) in valuer.links().iter().zip(by_link) {
            is_unvalued[link.leg.asset] |= money.is_nan();
            bears[link.leg.asset] |= money != 0.0;
        }
        // A future ties up no money in its currency, yet its gain is changed at the new rate.
        for asset in (0..by_asset.len()).filter(|&asset| by_asset[asset] != 0.0) {
            let currency = valuer.quotation(asset).currency;
            if currency != HOME {
                for leg in &valuer.currencies()[currency].legs {
                    bears[leg.asset] = true;
                }
            }
        }
        Self {
            at_risk,
            priced: at_risk.iter().copied().map(or_zero).collect(),
            assets: (0..bears.len()).filter(|&asset| bears[asset]).collect(),
            bears,
            unvalued: (0..is_unvalued.len())
                .filter(|&asset| is_unvalued[asset])
                .collect(),
        }
    }

    /// Whether the asset's move changes the P&L.
    pub fn bears(&self, asset: usize) -> bool {
        self.bears[asset]
    }
}

impl Move {
    pub(super) fn new(valuer: &Valuer, log_returns: Vec<f64>) -> Self {
        Self {
            gains: scenarios::gains_of(valuer, &log_returns),
            untold: (0..log_returns.len())
                .filter(|&asset| log_returns[asset].is_nan())
                .collect(),
            log_returns,
            estimated: Vec::new(),
            frozen: Vec::new(),
            lows: Vec::new(),
            followers: Vec::new(),
            dates: None,
            largest_shock: None,
        }
    }

    pub(super) fn over(mut self, from: Date, to: Date) -> Self {
        self.dates = Some((from, to));
        self
    }

    pub(super) fn estimating(mut self, assets: Vec<usize>) -> Self {
        self.estimated = assets;
        self
    }

    pub(super) fn with_frozen(mut self, assets: Vec<usize>) -> Self {
        self.frozen = assets;
        self
    }

    pub(super) fn with_lows(mut self, assets: Vec<usize>) -> Self {
        self.lows = assets;
        self
    }

    pub(super) fn led_by(mut self, largest_shock: f64, followers: Vec<usize>) -> Self {
        self.followers = followers;
        self.largest_shock = Some(largest_shock);
        self
    }

    /// The asset's simple return.
    pub fn change(&self, asset: usize) -> f64 {
        self.log_returns[asset].exp_m1()
    }

    /// NaN if something is held, and all of it is [left out](Self::left_out), or some of it was
    /// [near zero](Self::low).
    pub fn profit(&self, held: &Held<'_>) -> f64 {
        if self.low(held).is_some() {
            return f64::NAN;
        }
        if !held.assets.is_empty() && self.left_out(held).count() == held.assets.len() {
            return f64::NAN;
        }
        // Adding zero turns a -0, which a message would show, into 0.
        linalg::dot(&held.priced, &self.gains) + 0.0
    }

    /// By asset, its part of the P&L. What a currency's own move does is its rate's part.
    pub fn profits(&self, valuer: &Valuer, held: &Held<'_>) -> Vec<f64> {
        let pairs = held.at_risk.iter().zip(&self.gains);
        let profits = Vec::from_iter(pairs.map(|(&money, gain)| or_zero(money) * gain));
        valuer.contributions_by_factor(&profits)
    }

    /// The holdings and rates whose moves are estimates, for want of prices then.
    pub fn estimated(&self, held: &Held<'_>) -> impl Iterator<Item = usize> {
        let estimated = self.estimated.iter().copied();
        estimated.filter(|&asset| held.bears(asset))
    }

    /// Those that move as the covariance has it, be it after shocks or for want of prices.
    pub fn following(&self, held: &Held<'_>) -> impl Iterator<Item = usize> {
        let following = self.estimated.iter().chain(&self.followers).copied();
        following.filter(|&asset| held.bears(asset))
    }

    /// A held future that began or ended the stretch near or below zero.
    pub fn low(&self, held: &Held<'_>) -> Option<usize> {
        self.lows.iter().copied().find(|&asset| held.bears(asset))
    }

    /// Those that had one price throughout.
    pub fn frozen(&self, held: &Held<'_>) -> Vec<usize> {
        let frozen = self.frozen.iter().copied();
        frozen.filter(|&asset| held.bears(asset)).collect()
    }

    /// Those that have no price now, or no move in this scenario.
    pub fn left_out(&self, held: &Held<'_>) -> impl Iterator<Item = usize> {
        let is_only_untold =
            |&asset: &usize| held.bears(asset) && held.unvalued.binary_search(&asset).is_err();
        let untold = self.untold.iter().copied().filter(is_only_untold);
        held.unvalued.iter().copied().chain(untold)
    }

    /// The holding that follows furthest, if that is much further than any shock goes.
    pub fn wild_follower(&self, held: &Held<'_>) -> Option<usize> {
        let believable = (FURTHEST_FOLLOWING * self.largest_shock?).max(LEAST_WILD_LOG_RETURN);
        let size = |asset: usize| or_zero(self.log_returns[asset]).abs();
        let assets = held.assets.iter().copied();
        let furthest = assets.max_by(|&one, &other| size(one).total_cmp(&size(other)))?;
        (size(furthest) > believable).then_some(furthest)
    }
}
