//! The names of the other measures of a day, which a configuration may ask for.

use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};
use tickrisk_market::wording::nearest;

use super::smoothing::Kernel;

/// Every measure that there is, by name.
static MEASURES: LazyLock<Vec<(String, Measure)>> = LazyLock::new(|| {
    let mut measures = Vec::new();
    for statistic in Statistic::ALL {
        for &minutes in statistic.grids() {
            let measure = Measure { statistic, minutes };
            measures.push((measure.to_string(), measure));
        }
    }
    measures
});

/// What is computed from a grid's returns. The module `statistics` has the formulas.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Statistic {
    Variance,
    Range,
    Bipower,
    /// The power variation of this order.
    Power(f64),
    Covariance,
    Subsampled,
    Kernel(Kernel),
}

impl Statistic {
    const ALL: [Self; 14] = [
        Self::Variance,
        Self::Range,
        Self::Bipower,
        Self::Power(0.5),
        Self::Power(1.0),
        Self::Power(1.5),
        Self::Covariance,
        Self::Subsampled,
        Self::Kernel(Kernel::Parzen),
        Self::Kernel(Kernel::Bartlett),
        Self::Kernel(Kernel::SecondOrder),
        Self::Kernel(Kernel::Epanechnikov),
        Self::Kernel(Kernel::Cubic),
        Self::Kernel(Kernel::TukeyHanning),
    ];

    /// The steps, in minutes, of the grids that it is offered on.
    fn grids(self) -> &'static [i64] {
        match self {
            Self::Subsampled => &[5],
            Self::Kernel(_) => &[1, 5],
            _ => &[1, 5, 15, 30, 60],
        }
    }
}

impl fmt::Display for Statistic {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Power(order) => return write!(formatter, "power{order}"),
            Self::Variance => "variance",
            Self::Range => "range",
            Self::Bipower => "bipower",
            Self::Covariance => "rcov",
            Self::Subsampled => "subsampled",
            Self::Kernel(Kernel::Parzen) => "parzen",
            Self::Kernel(Kernel::Bartlett) => "bartlett",
            Self::Kernel(Kernel::SecondOrder) => "second-order",
            Self::Kernel(Kernel::Epanechnikov) => "epanechnikov",
            Self::Kernel(Kernel::Cubic) => "cubic",
            Self::Kernel(Kernel::TukeyHanning) => "tukey-hanning",
        })
    }
}

/// A statistic on a grid, named as in `bipower-5min`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Measure {
    pub(super) statistic: Statistic,
    pub(super) minutes: i64,
}

impl Measure {
    /// Whether it has a figure for each pair of assets, and not just one for each asset.
    pub fn is_matrix(self) -> bool {
        matches!(
            self.statistic,
            Statistic::Covariance | Statistic::Subsampled | Statistic::Kernel(_)
        )
    }

    /// The power of volatility that it estimates.
    pub fn order(self) -> f64 {
        match self.statistic {
            Statistic::Power(order) => order,
            _ => 2.0,
        }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}-{}min", self.statistic, self.minutes)
    }
}

/// A name that no [`Measure`] has.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("there is no measure {name:?}; did you mean `{closest}`?")]
pub struct UnknownMeasure {
    name: String,
    closest: &'static str,
}

impl FromStr for Measure {
    type Err = UnknownMeasure;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let hyphenated = name.replace('_', "-");
        if let Some(&(_, measure)) = MEASURES.iter().find(|(known, _)| *known == hyphenated) {
            return Ok(measure);
        }
        let names = MEASURES.iter().map(|(known, _)| known.as_str());
        Err(UnknownMeasure {
            name: name.into(),
            closest: nearest(name, names).unwrap_or_default(),
        })
    }
}

impl TryFrom<String> for Measure {
    type Error = UnknownMeasure;

    fn try_from(name: String) -> Result<Self, Self::Error> {
        name.parse()
    }
}

impl From<Measure> for String {
    fn from(measure: Measure) -> Self {
        measure.to_string()
    }
}

/// The shape of what a history may hold under a name, beside returns and covariances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Series {
    /// One figure for each asset.
    ByAsset,
    /// A matrix.
    ByPair,
    /// One price for each asset, which it was valued at on a day without a close. It measures
    /// nothing, so no model may use it.
    Marks,
}

impl Series {
    /// The name of [`Self::Marks`].
    pub const MARK: &str = "mark";

    /// That of a measure; of `implied`, an annual implied volatility; of `mark`; or of a user's own
    /// `x-NAME`.
    pub fn named(name: &str) -> Option<Self> {
        match name.parse::<Measure>() {
            Ok(measure) if measure.is_matrix() => Some(Self::ByPair),
            Ok(_) => Some(Self::ByAsset),
            Err(_) if name == "implied" || name.starts_with("x-") => Some(Self::ByAsset),
            Err(_) if name == Self::MARK => Some(Self::Marks),
            Err(_) => None,
        }
    }
}
