//! The settings under which days are measured.

use serde::{Deserialize, Serialize, Serializer};

use super::extra::Measure;
use super::smoothing::{Bandwidth, Kernel};
use super::stored;

/// How a book turns its ticks into each day's measurements.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(from = "stored::MeasureSpec")]
pub struct MeasureSpec {
    /// Whether bad prints and freak quotes are left out.
    pub clean: bool,
    /// The weight function of every kernel.
    pub kernel: Kernel,
    /// The number of lags of every kernel.
    pub bandwidth: Bandwidth,
    /// How many prices are averaged at each end of the day.
    pub jitter: usize,
    /// Other measures to keep.
    pub extra: Vec<Measure>,
    /// Which measure the models are given.
    pub covariance: CovarianceSource,
}

/// The measure that the models are given.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum CovarianceSource {
    /// Each asset's variance from its own prices, and correlations from blocks of like liquidity.
    #[default]
    Blocks,
    /// The plain kernel, on one clock for all assets.
    Kernel,
    /// A matrix on a fixed grid, such as `rcov-5min`.
    Grid(Measure),
}

impl Default for MeasureSpec {
    fn default() -> Self {
        Self {
            clean: true,
            kernel: Kernel::Parzen,
            bandwidth: Bandwidth::Auto,
            jitter: 2,
            extra: Vec::new(),
            covariance: CovarianceSource::Blocks,
        }
    }
}

impl Serialize for MeasureSpec {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        stored::MeasureSpec::from(self).serialize(serializer)
    }
}

impl From<&MeasureSpec> for stored::MeasureSpec {
    fn from(spec: &MeasureSpec) -> Self {
        Self {
            clean: spec.clean,
            kernel: spec.kernel,
            bandwidth: match spec.bandwidth {
                Bandwidth::Auto => stored::Bandwidth::Auto,
                Bandwidth::Fixed(lags) => stored::Bandwidth::Fixed(lags),
            },
            jitter: spec.jitter,
            extra: spec.extra.clone(),
            covariance: match spec.covariance {
                CovarianceSource::Blocks => stored::CovarianceSource::Blocks,
                CovarianceSource::Kernel => stored::CovarianceSource::Kernel,
                CovarianceSource::Grid(measure) => stored::CovarianceSource::Grid(measure),
            },
        }
    }
}

impl From<stored::MeasureSpec> for MeasureSpec {
    fn from(stored: stored::MeasureSpec) -> Self {
        Self {
            clean: stored.clean,
            kernel: stored.kernel,
            bandwidth: match stored.bandwidth {
                stored::Bandwidth::Auto => Bandwidth::Auto,
                stored::Bandwidth::Fixed(lags) => Bandwidth::Fixed(lags),
            },
            jitter: stored.jitter,
            extra: stored.extra,
            covariance: match stored.covariance {
                stored::CovarianceSource::Blocks => CovarianceSource::Blocks,
                stored::CovarianceSource::Kernel => CovarianceSource::Kernel,
                stored::CovarianceSource::Grid(measure) => CovarianceSource::Grid(measure),
            },
        }
    }
}
