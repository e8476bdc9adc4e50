//! Turns portfolios into weights at known prices, and shows the reader how.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value, json};
use tickrisk_engine::risk::gain::Settlement;
use tickrisk_engine::risk::portfolio::{
    Cash, Holding, PortfolioSpec, Position, Sizing, cash_symbol,
};
use tickrisk_engine::risk::valuation::{HOME, Held, Marks, Valuer, Worth};
use tickrisk_market::conversion::{Conversions, MissingRate};
use tickrisk_market::currency::Currency;

use super::pricing::{Pricing, assets_to_price, units_of};
use super::statement::{Money, Statement, Totals, ValuedHolding};
use super::weights::{Weights, gross};
use crate::dataset::Dataset;
use crate::report::Section;
use crate::report::table::listed;

/// With more exposure than this for each unit of NAV, one bad day could take it all. Shares of such
/// a NAV would have no log return.
const MOST_LEVERAGE: f64 = 10.0;

/// Why portfolios cannot be valued.
#[derive(Debug, thiserror::Error)]
pub enum ValuationError {
    /// A portfolio has units or cash, and these `symbols`, at least one, have no price.
    #[error(
        "the portfolio {portfolio:?} is given in units, and there is no price for {}",
        listed(.symbols)
    )]
    Unpriced {
        portfolio: String,
        symbols: Vec<String>,
    },
    /// No rate among the history's symbols converts an asset or a balance.
    #[error(transparent)]
    MissingRate(#[from] MissingRate),
}

/// The portfolios under study, with what a reader needs to check them.
pub struct Valuation {
    pub(crate) portfolios: Vec<Weights>,
    /// By portfolio.
    statements: Vec<Statement>,
    /// Reasons to doubt the weights. A caller may add its own.
    pub warnings: Vec<String>,
}

impl Valuation {
    /// Values some portfolios, of which there must be at least one, over the history's symbols.
    pub fn of(
        dataset: &Dataset,
        portfolios: &[PortfolioSpec],
        mut pricing: Pricing,
    ) -> Result<Self, ValuationError> {
        let symbols = &dataset.symbols;
        let valuer = Arc::new(Valuer::new(&pricing.instruments, symbols));
        let to_price = assets_to_price(portfolios, &valuer);
        let mut warnings = Vec::new();
        warnings.extend(pricing.warning_of_other_days(dataset, &to_price));
        warnings.extend(pricing.allow_for_splits(dataset, &to_price));
        let mut valuation = Self {
            portfolios: Vec::new(),
            statements: Vec::new(),
            warnings,
        };
        for portfolio in portfolios {
            let appraiser = Appraiser {
                portfolio,
                symbols,
                valuer: &valuer,
                pricing: &pricing,
                closes: pricing.closes(),
            };
            appraiser.check()?;
            let appraisal = appraiser.appraise();
            let weights = appraiser.weights(appraisal.as_ref());
            let statement = appraiser.statement(&weights, appraisal.as_ref());
            valuation.statements.push(statement);
            valuation.portfolios.push(weights);
        }
        Ok(valuation)
    }

    /// A table of each portfolio's holdings.
    pub(crate) fn sections(&self) -> impl Iterator<Item = Section> {
        self.statements.iter().filter_map(Statement::section)
    }

    /// Gives a study's figures every holding of every portfolio, and each portfolio's totals.
    pub(crate) fn add_to(&self, figures: &mut Value) {
        let holdings = self.statements.iter().flat_map(Statement::holdings);
        let totals = self.statements.iter().map(|statement| &statement.totals);
        figures["holdings"] = json!(holdings.collect::<Vec<_>>());
        figures["totals"] = json!(totals.collect::<Vec<_>>());
    }
}

/// Values one portfolio.
struct Appraiser<'a> {
    portfolio: &'a PortfolioSpec,
    symbols: &'a [String],
    valuer: &'a Arc<Valuer>,
    pricing: &'a Pricing,
    /// By asset, with NaN for one that has none.
    closes: Vec<f64>,
}

/// A portfolio in money.
struct Appraisal {
    worth: Worth,
    /// What is stated, and what weights leave of their value.
    cash: Cash,
    /// The amount that the weights are shares of.
    base: f64,
}

impl Appraiser<'_> {
    /// Refuses a portfolio of which anything would be left out, or taken for the book's currency.
    fn check(&self) -> Result<(), ValuationError> {
        let conversions = Conversions::new(&self.pricing.instruments, self.symbols);
        let of_assets = (0..self.symbols.len()).map(|asset| self.valuer.currency_of(asset));
        let of_cash = self.portfolio.cash.iter().map(|(currency, _)| currency);
        for currency in of_assets.chain(of_cash) {
            conversions.of(currency)?;
        }
        let mut unpriced = assets_to_price(std::slice::from_ref(self.portfolio), self.valuer);
        unpriced.retain(|&asset| self.pricing.close(asset).is_none());
        if unpriced.is_empty() {
            return Ok(());
        }
        let symbols = unpriced.iter().map(|&asset| self.symbols[asset].clone());
        Err(ValuationError::Unpriced {
            portfolio: self.portfolio.name.clone(),
            symbols: symbols.collect(),
        })
    }

    /// None for equal weights, which have no value.
    fn appraise(&self) -> Option<Appraisal> {
        let holding = &self.portfolio.holding;
        if matches!(holding, Holding::Even { .. }) {
            return None;
        }
        // Sums of money stay sums, so that they need no price.
        let sizing = Sizing {
            unit_exposures: vec![f64::NAN; self.symbols.len()],
            shares_evenly: vec![false; self.symbols.len()],
        };
        let positions: Vec<Position> = holding.positions(&sizing);
        let mut cash = self.portfolio.cash.clone();
        let uninvested = self.valuer.uninvested(holding, &positions, &sizing);
        cash.add(self.valuer.home(), uninvested);
        let held = Held {
            positions: &positions,
            cash: &cash,
        };
        let marks = Marks {
            prices: &self.closes,
            settled: &self.closes,
            risk_bases: &BTreeMap::new(),
        };
        let worth = self.valuer.worth(held, marks);
        Some(Appraisal {
            base: self.base(&worth),
            worth,
            cash,
        })
    }

    /// Only a portfolio that states its cash has a NAV to speak of. Any other goes by its `value`,
    /// or else by its gross exposure.
    fn base(&self, worth: &Worth) -> f64 {
        let cash = &self.portfolio.cash;
        let mut exposed = gross(&worth.exposures);
        for (currency, amount) in cash.iter() {
            if currency != self.valuer.home() {
                exposed += (amount * self.rate(currency)).abs();
            }
        }
        if !cash.is_empty() && MOST_LEVERAGE * worth.nav > exposed {
            return worth.nav;
        }
        let otherwise = if exposed > 0.0 {
            exposed
        } else {
            worth.nav.abs()
        };
        let value = self.portfolio.holding.value();
        value.unwrap_or(otherwise.max(f64::MIN_POSITIVE))
    }

    fn rate(&self, currency: &Currency) -> f64 {
        self.valuer.rate_of(currency, &self.closes)
    }

    fn weights(&self, appraisal: Option<&Appraisal>) -> Weights {
        let valuer = Arc::clone(self.valuer);
        let Some(Appraisal { worth, cash, base }) = appraisal else {
            return Weights::equal(valuer);
        };
        let shares = match &self.portfolio.holding {
            Holding::Weights { weights, value } if value == base => weights.clone(),
            _ => worth.exposures.iter().map(|money| money / base).collect(),
        };
        let mut cash_shares = Cash::default();
        for (currency, amount) in cash.iter() {
            cash_shares.add(currency, amount * self.rate(currency) / base);
        }
        Weights::fixed(self.portfolio.name.clone(), valuer, shares, &cash_shares)
    }

    fn statement(&self, weights: &Weights, appraisal: Option<&Appraisal>) -> Statement {
        let stake = weights.stake(|_| true);
        let shares = stake.shares();
        let mut held: Vec<usize> = (0..shares.len()).collect();
        held.retain(|&asset| shares[asset] != 0.0);
        held.sort_by(|&a, &b| shares[b].abs().total_cmp(&shares[a].abs()));
        let is_plain_asset = |&asset: &usize| {
            let quotation = self.valuer.quotation(asset);
            quotation.currency == HOME && quotation.settlement == Settlement::Upfront
        };
        let is_plain = self.portfolio.cash.is_empty() && held.iter().all(is_plain_asset);

        let worth = appraisal.map(|appraisal| &appraisal.worth);
        let position = |asset: usize| {
            let exposure = worth.map(|worth| worth.exposures[asset]);
            ValuedHolding {
                money: (!is_plain).then(|| self.money_of(asset, exposure)),
                ..self.position(asset, exposure, shares[asset])
            }
        };
        let mut cash = Vec::new();
        if !is_plain && let Some(appraisal) = appraisal {
            for (currency, amount) in appraisal.cash.iter() {
                cash.push(self.balance(currency, amount, appraisal.base));
            }
        }
        Statement {
            positions: held.into_iter().map(position).collect(),
            cash,
            totals: Totals {
                portfolio: self.portfolio.name.clone(),
                currency: self.valuer.home().to_string(),
                nav: worth.map(|worth| worth.nav),
                value: worth.map(Worth::value),
                gross: worth.map(Worth::gross),
                base: appraisal.map(|appraisal| appraisal.base),
            },
        }
    }

    fn position(&self, asset: usize, exposure: Option<f64>, weight: f64) -> ValuedHolding {
        let symbol = &self.symbols[asset];
        let multiplier = self.pricing.instruments.multiplier(symbol);
        let close = self.pricing.close(asset);
        ValuedHolding {
            portfolio: self.portfolio.name.clone(),
            symbol: symbol.clone(),
            units: units_of(self.portfolio, asset).map(|units| units / multiplier),
            multiplier,
            price: close.map(|close| close.price),
            price_date: close.map(|close| close.date),
            exposure,
            weight,
            money: None,
        }
    }

    fn money_of(&self, asset: usize, exposure: Option<f64>) -> Money {
        let currency = self.valuer.currency_of(asset);
        Money {
            currency: currency.to_string(),
            rate: Some(self.rate(currency)).filter(|rate| !rate.is_nan()),
            nav: match self.valuer.quotation(asset).settlement {
                Settlement::Upfront => exposure,
                Settlement::Daily => exposure.map(|_| 0.0),
            },
        }
    }

    fn balance(&self, currency: &Currency, amount: f64, base: f64) -> ValuedHolding {
        let rate = self.rate(currency);
        ValuedHolding {
            portfolio: self.portfolio.name.clone(),
            symbol: cash_symbol(currency),
            units: Some(amount),
            multiplier: 1.0,
            price: None,
            price_date: None,
            exposure: None,
            weight: amount * rate / base,
            money: Some(Money {
                currency: currency.to_string(),
                rate: Some(rate),
                nav: Some(amount * rate),
            }),
        }
    }
}
