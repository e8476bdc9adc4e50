//! Portfolios as constant weights.

use tickrisk_engine::risk::portfolio::{Holding, PortfolioSpec};

/// The name of the portfolio of equal weights.
pub const EQUAL_WEIGHT: &str = "equal-weight";

/// The portfolio of equal weights, which is studied where no other is given.
pub fn equal_weight() -> PortfolioSpec {
    PortfolioSpec {
        cash: Default::default(),
        name: EQUAL_WEIGHT.into(),
        holding: Holding::Even { value: 1.0 },
        var_limit: None,
    }
}

/// Shares of a portfolio's value, restored at each close.
#[derive(Clone, Debug)]
pub(crate) struct Weights {
    pub name: String,
    scheme: WeightScheme,
}

#[derive(Clone, Debug)]
enum WeightScheme {
    /// Evenly over those of so many assets that are known on the day.
    Equal {
        assets: usize,
    },
    Fixed(Vec<f64>),
}

impl Weights {
    /// Equal shares in whichever of so many assets are known.
    pub fn equal(assets: usize) -> Self {
        Self {
            name: EQUAL_WEIGHT.into(),
            scheme: WeightScheme::Equal { assets },
        }
    }

    /// The same share of each asset on every day.
    pub fn fixed(name: String, shares: Vec<f64>) -> Self {
        Self {
            name,
            scheme: WeightScheme::Fixed(shares),
        }
    }

    /// Amounts of money, as shares of their gross value.
    pub fn of_exposures(name: String, exposures: &[f64]) -> Self {
        let gross = gross(exposures).max(f64::MIN_POSITIVE);
        let shares = exposures.iter().map(|exposure| exposure / gross);
        Self::fixed(name, shares.collect())
    }

    /// How many assets it has a share for, whether or not that is zero.
    pub fn assets(&self) -> usize {
        match &self.scheme {
            WeightScheme::Equal { assets } => *assets,
            WeightScheme::Fixed(shares) => shares.len(),
        }
    }

    /// Whether it holds the asset once that is known.
    pub fn may_hold(&self, asset: usize) -> bool {
        matches!(self.scheme, WeightScheme::Equal { .. }) || self.always_holds(asset)
    }

    /// Whether it holds the asset, known or not.
    pub fn always_holds(&self, asset: usize) -> bool {
        matches!(&self.scheme, WeightScheme::Fixed(shares) if shares[asset] != 0.0)
    }

    /// Each asset's share, on a day when `is_known` marks those that could be bought.
    pub fn shares(&self, is_known: impl Fn(usize) -> bool) -> Vec<f64> {
        match &self.scheme {
            WeightScheme::Fixed(shares) => shares.clone(),
            &WeightScheme::Equal { assets } => {
                let known = (0..assets).filter(|&asset| is_known(asset)).count();
                let share = |asset: usize| f64::from(is_known(asset)) / known.max(1) as f64;
                (0..assets).map(share).collect()
            }
        }
    }
}

/// The sum of the long and the short holdings, each counted as positive.
pub(super) fn gross(holdings: &[f64]) -> f64 {
    holdings.iter().map(|holding| holding.abs()).sum()
}
