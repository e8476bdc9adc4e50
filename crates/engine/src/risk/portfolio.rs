//! What a portfolio holds, and what that is worth at some prices.
//!
//! A vector of prices or of exposures is by asset, and has NaN for an asset without a price.

use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_estimators::internal::rearrangement::Rearrangement;

use crate::stored;

/// A breach names no more of the holdings that lost.
const MOST_LOSERS: usize = 3;

/// A portfolio's contents, in the form in which its user gives them.
#[derive(Clone, Debug, PartialEq)]
pub enum Holding {
    /// A number of units of each asset, which stays as prices move.
    Units(Vec<f64>),
    /// Shares of `value`, restored at each close.
    Weights { weights: Vec<f64>, value: f64 },
    /// `value` split evenly over the assets that are known, at each close.
    Even { value: f64 },
}

/// A portfolio as it is configured.
#[derive(Clone, Debug, PartialEq)]
pub struct PortfolioSpec {
    pub name: String,
    pub holding: Holding,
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

/// What one holding has lost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct AssetLoss {
    pub asset: usize,
    pub loss: f64,
}

impl Position {
    /// An amount that waits for its first price has none.
    pub fn units(self) -> f64 {
        match self {
            Self::Units(units) => units,
            Self::Money(_) => 0.0,
        }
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
        }
    }

    /// Whether it is fixed in units, and so is multiplied by a split.
    pub fn is_in_units(&self) -> bool {
        matches!(self, Self::Units(_))
    }

    /// The assets that it gives a quantity or a weight.
    pub(crate) fn named_assets(&self) -> impl Iterator<Item = usize> {
        let amounts: &[f64] = match self {
            Self::Units(amounts)
            | Self::Weights {
                weights: amounts, ..
            } => amounts,
            Self::Even { .. } => &[],
        };
        (0..amounts.len()).filter(|&asset| amounts[asset] != 0.0)
    }

    /// Multiplies one asset's units. Weights stay what they are.
    pub fn scale_units(&mut self, asset: usize, factor: f64) {
        if let Self::Units(units) = self {
            units[asset] *= factor;
        }
    }

    /// What it comes to at these prices. `is_known` marks the assets with a price or a history.
    pub fn positions(&self, prices: &[f64], is_known: &[bool]) -> Vec<Position> {
        let known = is_known.iter().filter(|&&known| known).count();
        let position = |asset: usize| match self {
            Self::Units(units) => Position::Units(units[asset]),
            Self::Weights { weights, value } => Position::Money(weights[asset] * value),
            Self::Even { value } if known == 0 => Position::Money(value / prices.len() as f64),
            Self::Even { value } if is_known[asset] => Position::Money(value / known as f64),
            Self::Even { .. } => Position::Money(0.0),
        };
        (0..prices.len())
            .map(|asset| position(asset).priced(prices[asset]))
            .collect()
    }
}

impl PortfolioSpec {
    pub(crate) fn store(&self) -> stored::PortfolioSpec {
        stored::PortfolioSpec {
            name: self.name.clone(),
            holding: match self.holding.clone() {
                Holding::Units(units) => stored::Holding::Units(units),
                Holding::Weights { weights, value } => stored::Holding::Weights { weights, value },
                Holding::Even { value } => stored::Holding::Even { value },
            },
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
            },
            var_limit: stored.var_limit,
        }
    }
}

/// What each position is worth at these prices.
pub fn exposures(positions: &[Position], prices: &[f64]) -> Vec<f64> {
    let priced = positions.iter().zip(prices);
    priced
        .map(|(position, &price)| position.exposure(price))
        .collect()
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

/// What these positions gain as prices go `from` one vector `to` another.
pub(super) fn profit(positions: &[Position], from: &[f64], to: &[f64]) -> f64 {
    let mut profit = 0.0;
    for (asset, position) in positions.iter().enumerate() {
        profit += position.units() * or_zero(to[asset] - from[asset]);
    }
    profit
}

/// The few assets on which these positions lose most, from the worst.
pub(super) fn losers(positions: &[Position], from: &[f64], to: &[f64]) -> Vec<AssetLoss> {
    let losses = positions
        .iter()
        .enumerate()
        .map(|(asset, position)| AssetLoss {
            asset,
            loss: position.units() * (from[asset] - to[asset]),
        });
    let mut losers: Vec<AssetLoss> = losses.filter(|loser| loser.loss > 0.0).collect();
    losers.sort_by(|one, other| other.loss.total_cmp(&one.loss));
    losers.truncate(MOST_LOSERS);
    losers
}
