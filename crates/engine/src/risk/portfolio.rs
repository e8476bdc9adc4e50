//! What a portfolio holds: positions and cash.

use std::collections::BTreeMap;

use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_estimators::internal::rearrangement::Rearrangement;
use tickrisk_market::currency::Currency;

use crate::stored;

/// A portfolio's contents, in the form in which its user gives them.
#[derive(Clone, Debug, PartialEq)]
pub enum Holding {
    /// A number of units of each asset, which stays as prices move.
    Units(Vec<f64>),
    /// Shares of `value`, restored at each close.
    Weights { weights: Vec<f64>, value: f64 },
    /// `value` split evenly over the assets that are known, at each close.
    Even { value: f64 },
    /// Sums of `money` in some assets, restored at each close, beside `units` of others.
    Sums { money: Vec<f64>, units: Vec<f64> },
}

/// Balances by currency. One that is negative is a loan, and none is zero.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cash(BTreeMap<Currency, f64>);

/// By asset, what it takes to turn a [`Holding`] into positions.
#[derive(Clone, Debug)]
pub struct Sizing {
    /// That of one unit, in the book's currency; NaN without a price.
    pub unit_exposures: Vec<f64>,
    /// Whether it has a part in an even split.
    pub shares_evenly: Vec<bool>,
}

/// A portfolio as it is configured.
#[derive(Clone, Debug, PartialEq)]
pub struct PortfolioSpec {
    pub name: String,
    pub holding: Holding,
    pub cash: Cash,
    /// Live VaR above this amount, at the highest level, is a `limit` breach.
    pub var_limit: Option<f64>,
}

/// A position in one asset.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Position {
    Units(f64),
    /// An amount that becomes units at the asset's first price.
    Money(f64),
}

impl Cash {
    /// Each currency with its balance, in the order of their codes.
    pub fn iter(&self) -> impl Iterator<Item = (&Currency, f64)> {
        self.0.iter().map(|(currency, &amount)| (currency, amount))
    }

    /// Whether there is no balance at all.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The balance in one currency.
    pub fn of(&self, currency: &Currency) -> f64 {
        self.0.get(currency).copied().unwrap_or(0.0)
    }

    /// Pays an amount in, or out if it is negative.
    pub fn add(&mut self, currency: &Currency, amount: f64) {
        let balance = self.of(currency) + amount;
        if balance == 0.0 {
            self.0.remove(currency);
        } else {
            self.0.insert(currency.clone(), balance);
        }
    }

    /// Pays in all of `other`.
    pub fn add_all(&mut self, other: &Self) {
        for (currency, amount) in other.iter() {
            self.add(currency, amount);
        }
    }

    /// The same balances, owed.
    #[must_use]
    pub fn negated(mut self) -> Self {
        for amount in self.0.values_mut() {
            *amount = -*amount;
        }
        self
    }

    /// The balances by their currencies' codes.
    pub fn store(&self) -> BTreeMap<String, f64> {
        stored::by_code(&self.0)
    }

    /// The reverse of [`Self::store`].
    pub fn restore(stored: BTreeMap<String, f64>) -> Self {
        Self(stored::by_currency(stored))
    }
}

impl Position {
    /// An amount that waits for its first price has none.
    pub fn units(self) -> f64 {
        match self {
            Self::Units(units) => units,
            Self::Money(_) => 0.0,
        }
    }

    /// Whether nothing at all is held.
    pub fn is_nothing(self) -> bool {
        matches!(self, Self::Units(0.0) | Self::Money(0.0))
    }

    /// Whether it cannot be valued without a price.
    pub(super) fn needs_a_price(self) -> bool {
        self.units() != 0.0
    }

    /// What it is worth; NaN for units without a price.
    pub fn exposure(self, price: f64) -> f64 {
        match self {
            Self::Units(0.0) => 0.0,
            Self::Units(units) => units * price,
            Self::Money(amount) => amount,
        }
    }

    /// Multiplies units, as a split does. An amount stays what it is.
    pub(super) fn scale(&mut self, factor: f64) {
        if let Self::Units(units) = self {
            *units *= factor;
        }
    }

    /// The units that an amount buys at `price`, if there is one.
    pub(super) fn priced(self, price: f64) -> Self {
        match self {
            Self::Money(amount) if !price.is_nan() => Self::Units(amount / price),
            other => other,
        }
    }

    pub(super) fn store(self) -> stored::Position {
        match self {
            Self::Units(units) => stored::Position::Units(units),
            Self::Money(amount) => stored::Position::Money(amount),
        }
    }

    pub(super) fn restore(stored: stored::Position) -> Self {
        match stored {
            stored::Position::Units(units) => Self::Units(units),
            stored::Position::Money(amount) => Self::Money(amount),
        }
    }
}

impl Holding {
    /// The same holding in a book of other symbols, without those that have left.
    #[must_use]
    pub fn rearranged(&self, assets: &Rearrangement) -> Self {
        match self.clone() {
            Self::Units(units) => Self::Units(assets.vector(units, 0.0)),
            Self::Weights { weights, value } => Self::Weights {
                weights: assets.vector(weights, 0.0),
                value,
            },
            even @ Self::Even { .. } => even,
            Self::Sums { money, units } => Self::Sums {
                money: assets.vector(money, 0.0),
                units: assets.vector(units, 0.0),
            },
        }
    }

    /// Whether any of it is fixed in units, and so is multiplied by a split.
    pub fn is_in_units(&self) -> bool {
        self.units().is_some()
    }

    /// By asset, the part that is fixed in units.
    pub fn units(&self) -> Option<&[f64]> {
        match self {
            Self::Units(units) => Some(units),
            Self::Sums { units, .. } if units.iter().any(|&units| units != 0.0) => Some(units),
            _ => None,
        }
    }

    /// The sum of money that its shares are of, if it is given as shares.
    pub fn value(&self) -> Option<f64> {
        match self {
            Self::Weights { value, .. } | Self::Even { value } => Some(*value),
            Self::Units(_) | Self::Sums { .. } => None,
        }
    }

    /// The assets that it gives a quantity, a sum or a weight.
    pub fn named_assets(&self) -> Vec<usize> {
        let (amounts, others): (&[f64], &[f64]) = match self {
            Self::Units(amounts)
            | Self::Weights {
                weights: amounts, ..
            } => (amounts, amounts),
            Self::Sums { money, units } => (money, units),
            Self::Even { .. } => (&[], &[]),
        };
        (0..amounts.len())
            .filter(|&asset| amounts[asset] != 0.0 || others[asset] != 0.0)
            .collect()
    }

    /// Multiplies one asset's units. Weights and sums stay what they are.
    pub fn scale_units(&mut self, asset: usize, factor: f64) {
        if let Self::Units(units) | Self::Sums { units, .. } = self {
            units[asset] *= factor;
        }
    }

    /// What it comes to at some prices.
    pub fn positions(&self, sizing: &Sizing) -> Vec<Position> {
        let Sizing {
            unit_exposures,
            shares_evenly,
        } = sizing;
        let sharers = shares_evenly.iter().filter(|&&shares| shares).count();
        let position = |asset: usize| match self {
            Self::Units(units) => Position::Units(units[asset]),
            Self::Weights { weights, value } => Position::Money(weights[asset] * value),
            Self::Even { value } if shares_evenly[asset] => Position::Money(value / sharers as f64),
            Self::Even { .. } => Position::Money(0.0),
            Self::Sums { money, units } if money[asset] == 0.0 => Position::Units(units[asset]),
            Self::Sums { money, .. } => Position::Money(money[asset]),
        };
        (0..unit_exposures.len())
            .map(|asset| position(asset).priced(unit_exposures[asset]))
            .collect()
    }
}

impl PortfolioSpec {
    /// One without cash or a limit.
    pub fn new(name: &str, holding: Holding) -> Self {
        Self {
            name: name.to_owned(),
            holding,
            cash: Cash::default(),
            var_limit: None,
        }
    }

    pub(crate) fn store(&self) -> stored::PortfolioSpec {
        stored::PortfolioSpec {
            name: self.name.clone(),
            holding: match self.holding.clone() {
                Holding::Units(units) => stored::Holding::Units(units),
                Holding::Weights { weights, value } => stored::Holding::Weights { weights, value },
                Holding::Even { value } => stored::Holding::Even { value },
                Holding::Sums { money, units } => stored::Holding::Sums { money, units },
            },
            cash: self.cash.store(),
            var_limit: self.var_limit,
        }
    }

    pub(crate) fn restore(stored: stored::PortfolioSpec) -> Self {
        Self {
            name: stored.name,
            holding: match stored.holding {
                stored::Holding::Units(units) => Holding::Units(units),
                stored::Holding::Weights { weights, value } => Holding::Weights { weights, value },
                stored::Holding::Even { value } => Holding::Even { value },
                stored::Holding::Sums { money, units } => Holding::Sums { money, units },
            },
            cash: Cash::restore(stored.cash),
            var_limit: stored.var_limit,
        }
    }
}

/// What a balance is called where it stands among symbols.
pub fn cash_symbol(currency: &Currency) -> String {
    format!("cash:{currency}")
}

/// The sum of the exposures that are known; NaN if something is held and none of it has a price.
pub fn value(exposures: &[f64]) -> f64 {
    let has_unknown = exposures.iter().any(|exposure| exposure.is_nan());
    let has_known = exposures.iter().any(|&exposure| or_zero(exposure) != 0.0);
    if has_unknown && !has_known {
        return f64::NAN;
    }
    // `sum` starts from -0, which a message would show.
    exposures
        .iter()
        .fold(0.0, |sum, &exposure| sum + or_zero(exposure))
}
