//! How a realized kernel removes noise: its weight function and its bandwidth.

use serde::{Deserialize, Serialize};

/// The constant c* of the best bandwidth for Parzen's weights. It serves for the others too.
const PARZEN_CONSTANT: f64 = 3.5134;

/// The weight function k of a realized kernel, which falls from k(0) = 1 to k(1) = 0.
///
/// Only the first three always give a positive semi-definite matrix. Bartlett's and the second
/// order stay biased under noise, since k′(0) ≠ 0, so they suit grids and not raw ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Kernel {
    /// 1 − 6x² + 6x³ up to ½, then 2(1 − x)³. It is the usual choice for ticks.
    Parzen,
    /// 1 − x.
    Bartlett,
    /// (1 − x)².
    SecondOrder,
    /// 1 − x².
    Epanechnikov,
    /// 1 − 3x² + 2x³.
    Cubic,
    /// (1 + cos πx)/2.
    TukeyHanning,
}

impl Kernel {
    /// The weight k(x), for x from 0 to 1. Lag h of bandwidth H has x = h/(H + 1).
    pub fn weight(self, x: f64) -> f64 {
        match self {
            Self::Parzen if x <= 0.5 => 1.0 - 6.0 * x * x + 6.0 * x.powi(3),
            Self::Parzen => 2.0 * (1.0 - x).powi(3),
            Self::Bartlett => 1.0 - x,
            Self::SecondOrder => (1.0 - x).powi(2),
            Self::Epanechnikov => 1.0 - x * x,
            Self::Cubic => 1.0 - 3.0 * x * x + 2.0 * x.powi(3),
            Self::TukeyHanning => 0.5 * (1.0 + (std::f64::consts::PI * x).cos()),
        }
    }
}

/// The number of lags H that a realized kernel sums over. More noise calls for more lags.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bandwidth {
    /// Chosen from the day's own prices (Barndorff-Nielsen, Hansen, Lunde and Shephard 2011).
    ///
    /// For n returns, H is the mean over the assets of 3.5134 (ω²/IV)^0.4 n^0.6, rounded up and
    /// kept within 1 to n − 1. The noise ω² is half the mean square of the asset's tick returns
    /// that are not zero, and IV is its 15-minute realized variance. An asset with either at zero
    /// stays out of the mean.
    Auto,
    /// This many lags. With none, the kernel is the plain sum of squared returns.
    Fixed(usize),
}

impl Bandwidth {
    /// H for so many returns, given each asset's ω²/IV where it has one.
    pub(super) fn choose(self, noise_ratios: impl Iterator<Item = f64>, returns: usize) -> usize {
        if let Self::Fixed(bandwidth) = self {
            return bandwidth;
        }
        let mut sum = 0.0;
        let mut assets = 0_u32;
        for ratio in noise_ratios {
            sum += PARZEN_CONSTANT * ratio.powf(0.4) * (returns as f64).powf(0.6);
            assets += 1;
        }
        let mean = sum / f64::from(assets.max(1));
        (mean.ceil() as usize).min(returns.saturating_sub(1)).max(1)
    }
}
