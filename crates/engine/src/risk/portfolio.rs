//! One portfolio: what it holds, its P&L since the previous close, and the lines that it has crossed.

use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::linalg::or_zero;
use tickrisk_estimators::internal::rearrangement::Rearrangement;

use super::exceptions::Exceptions;
use super::statement::Statement;

/// A limit breach can come again once VaR is this far below the limit.
const REARM_SHARE: f64 = 0.9;
const MOST_LOSERS: usize = 3;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Holding {
    Units(Vec<f64>),
    /// Shares of `value`, restored at each close.
    Weights {
        weights: Vec<f64>,
        value: f64,
    },
    /// `value` split evenly over the assets that are known, at each close.
    Even {
        value: f64,
    },
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PortfolioSpec {
    pub name: String,
    pub holding: Holding,
    pub var_limit: Option<f64>,
}

/// A position in one asset.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Position {
    Units(f64),
    /// An amount that becomes units at the asset's first price.
    Money(f64),
}

impl Position {
    pub fn units(self) -> f64 {
        match self {
            Self::Units(units) => units,
            Self::Money(_) => 0.0,
        }
    }

    /// NaN for units without a price.
    pub fn exposure(self, price: f64) -> f64 {
        match self {
            Self::Units(0.0) => 0.0,
            Self::Units(units) => units * price,
            Self::Money(amount) => amount,
        }
    }

    pub(super) fn scale(&mut self, factor: f64) {
        if let Self::Units(units) = self {
            *units *= factor;
        }
    }

    pub(super) fn priced(self, price: f64) -> Self {
        match self {
            Self::Money(amount) if !price.is_nan() => Self::Units(amount / price),
            other => other,
        }
    }
}

impl Holding {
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

    pub fn is_in_units(&self) -> bool {
        matches!(self, Self::Units(_))
    }

    pub fn scale_units(&mut self, asset: usize, factor: f64) {
        if let Self::Units(units) = self {
            units[asset] *= factor;
        }
    }

    /// `is_known` marks the assets that have a price or a history.
    pub fn positions(&self, prices: &[f64], is_known: &[bool]) -> Vec<Position> {
        let known = is_known.iter().filter(|&&known| known).count();
        let position = |asset: usize| match self {
            Self::Units(units) => Position::Units(units[asset]),
            Self::Weights { weights, value } => Position::Money(weights[asset] * value),
            Self::Even { value } if known == 0 => Position::Money(value / prices.len() as f64),
            Self::Even { value } => Position::Money(if is_known[asset] {
                value / known as f64
            } else {
                0.0
            }),
        };
        (0..prices.len())
            .map(|asset| position(asset).priced(prices[asset]))
            .collect()
    }
}

pub fn exposures(positions: &[Position], prices: &[f64]) -> Vec<f64> {
    positions
        .iter()
        .zip(prices)
        .map(|(position, &price)| position.exposure(price))
        .collect()
}

/// The sum of the exposures that are known; NaN if there are some and none is.
pub fn value(exposures: &[f64]) -> f64 {
    let all_unknown = exposures.iter().any(|exposure| exposure.is_nan())
        && exposures.iter().all(|&exposure| or_zero(exposure) == 0.0);
    if all_unknown {
        f64::NAN
    } else {
        exposures
            .iter()
            .fold(0.0, |sum, &exposure| sum + or_zero(exposure))
    }
}

pub(super) fn profit(positions: &[Position], from: &[f64], to: &[f64]) -> f64 {
    positions
        .iter()
        .zip(from.iter().zip(to))
        .fold(0.0, |sum, (position, (from, to))| {
            sum + position.units() * or_zero(to - from)
        })
}

/// The few assets on which these positions lose most, each with its loss.
pub(super) fn losers(positions: &[Position], from: &[f64], to: &[f64]) -> Vec<(usize, f64)> {
    let loss = |asset: usize| (asset, positions[asset].units() * (from[asset] - to[asset]));
    let mut losers: Vec<(usize, f64)> = (0..positions.len())
        .map(loss)
        .filter(|&(_, loss)| loss > 0.0)
        .collect();
    losers.sort_by(|a, b| b.1.total_cmp(&a.1));
    losers.truncate(MOST_LOSERS);
    losers
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Portfolio {
    pub spec: PortfolioSpec,
    pub positions: Vec<Position>,
    /// The positions at the previous close, which the day VaR is for.
    pub day_positions: Vec<Position>,
    /// By level; empty while it is unknown.
    pub day_var: Vec<f64>,
    /// The day positions' P&L, kept up tick by tick.
    pub(super) day_profit: f64,
    /// How many of the levels, from the lowest, have had their intraday breach.
    pub levels_breached: usize,
    /// What today's changes of position add to the present positions' P&L since the previous close.
    pub(super) trading_profit: f64,
    over_limit: bool,
    #[serde(default)]
    pub exceptions: Exceptions,
    /// That of the holding and of `positions`; none for weights, which become units at the prices of the moment.
    #[serde(default)]
    pub statement: Option<Statement>,
    /// That of `day_positions`.
    #[serde(default)]
    pub day_statement: Option<Statement>,
    /// That of the units in the configuration, which outlasts those set while running.
    #[serde(default)]
    pub configured_statement: Statement,
}

impl Portfolio {
    pub(super) fn new(spec: PortfolioSpec, positions: Vec<Position>) -> Self {
        let day_positions = positions.clone();
        let statement = spec.holding.is_in_units().then(Statement::default);
        Self {
            day_statement: statement.clone(),
            statement,
            configured_statement: Statement::default(),
            spec,
            positions,
            day_positions,
            day_var: Vec::new(),
            day_profit: 0.0,
            levels_breached: 0,
            trading_profit: 0.0,
            over_limit: false,
            exceptions: Exceptions::default(),
        }
    }

    pub(super) fn start_day(&mut self, positions: Vec<Position>) {
        *self = Self {
            over_limit: self.over_limit,
            exceptions: std::mem::take(&mut self.exceptions),
            statement: self.statement.clone(),
            day_statement: self.statement.take(),
            configured_statement: std::mem::take(&mut self.configured_statement),
            ..Self::new(self.spec.clone(), positions)
        };
    }

    /// Whether the loss has passed the lowest day VaR that it had not passed before.
    #[inline]
    pub(super) fn crosses_next_level(&self) -> bool {
        self.day_var
            .get(self.levels_breached)
            .is_some_and(|&var| -self.day_profit > var)
    }

    pub fn has_changed_today(&self) -> bool {
        self.positions != self.day_positions
    }

    /// Whether live VaR has just passed the limit.
    pub fn passes_limit(&mut self, live_var: f64) -> bool {
        let (limit, was_over) = (
            self.spec.var_limit.unwrap_or(f64::INFINITY),
            self.over_limit,
        );
        self.over_limit = live_var > if was_over { REARM_SHARE * limit } else { limit };
        self.over_limit && !was_over
    }
}
