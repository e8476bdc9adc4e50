//! The other measures of a day, which a configuration may ask for. Each is read off the tapes at the close.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};
use statrs::function::gamma::gamma;
use tickrisk_market::NANOS_PER_SECOND;
use tickrisk_market::calendar::Session;

use super::grid;
use super::kernel::{Kernel, realized_kernel};
use super::tape::Tape;
use crate::linalg::{self, Matrix};

const GRIDS: [i64; 5] = [1, 5, 15, 30, 60];
const KERNELS: [(&str, Kernel); 6] = [
    ("parzen", Kernel::Parzen),
    ("bartlett", Kernel::Bartlett),
    ("second-order", Kernel::SecondOrder),
    ("epanechnikov", Kernel::Epanechnikov),
    ("cubic", Kernel::Cubic),
    ("tukey-hanning", Kernel::TukeyHanning),
];
/// Thirty five-minute grids, ten seconds apart.
const SUBSAMPLES: i64 = 30;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Statistic {
    Variance,
    Range,
    Bipower,
    Power(f64),
    Covariance,
    Subsampled,
    Kernel(Kernel),
}

/// A statistic on a grid, named as in `bipower-5min`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Measure {
    statistic: Statistic,
    minutes: i64,
}

/// What a history may hold under a name, beside returns and covariances.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Series {
    ByAsset,
    ByPair,
}

impl Series {
    /// A measure; `implied`, an annual implied volatility; or a user's own `x-NAME`.
    pub fn named(name: &str) -> Option<Self> {
        match name.parse::<Measure>() {
            Ok(measure) if measure.is_matrix() => Some(Self::ByPair),
            other => (other.is_ok() || name == "implied" || name.starts_with("x-"))
                .then_some(Self::ByAsset),
        }
    }
}

fn all() -> impl Iterator<Item = Measure> {
    use Statistic::*;
    let on = |grids: &'static [i64]| {
        move |statistic| {
            grids
                .iter()
                .map(move |&minutes| Measure { statistic, minutes })
        }
    };
    let plain = [
        Variance,
        Range,
        Bipower,
        Power(0.5),
        Power(1.0),
        Power(1.5),
        Covariance,
    ]
    .into_iter()
    .flat_map(on(&GRIDS));
    plain.chain(on(&[5])(Subsampled)).chain(
        KERNELS
            .into_iter()
            .map(|named| Kernel(named.1))
            .flat_map(on(&[1, 5])),
    )
}

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.statistic {
            Statistic::Variance => formatter.write_str("variance"),
            Statistic::Range => formatter.write_str("range"),
            Statistic::Bipower => formatter.write_str("bipower"),
            Statistic::Power(order) => write!(formatter, "power{order}"),
            Statistic::Covariance => formatter.write_str("rcov"),
            Statistic::Subsampled => formatter.write_str("subsampled"),
            Statistic::Kernel(kernel) => KERNELS
                .iter()
                .filter(|named| named.1 == kernel)
                .try_for_each(|named| formatter.write_str(named.0)),
        }?;
        write!(formatter, "-{}min", self.minutes)
    }
}

impl FromStr for Measure {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        static NAMED: std::sync::LazyLock<Vec<(String, Measure)>> =
            std::sync::LazyLock::new(|| {
                all()
                    .map(|measure| (measure.to_string(), measure))
                    .collect()
            });
        let found = NAMED.iter().find(|named| named.0 == name.replace('_', "-"));
        found.map(|named| named.1).ok_or_else(|| {
            let closest =
                tickrisk_market::wording::nearest(name, NAMED.iter().map(|named| named.0.as_str()))
                    .unwrap_or_default();
            format!("there is no measure {name:?}; did you mean `{closest}`?")
        })
    }
}

impl TryFrom<String> for Measure {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}

impl From<Measure> for String {
    fn from(measure: Measure) -> Self {
        measure.to_string()
    }
}

impl Measure {
    pub fn is_matrix(self) -> bool {
        matches!(
            self.statistic,
            Statistic::Covariance | Statistic::Subsampled | Statistic::Kernel(_)
        )
    }

    /// The power of volatility that it estimates.
    pub fn order(self) -> f64 {
        if let Statistic::Power(order) = self.statistic {
            order
        } else {
            2.0
        }
    }

    /// A matrix, or one column. An asset that is not among the `traded` has NaN.
    pub(super) fn of(self, tapes: &[Tape], traded: &[usize], session: &Session) -> Matrix {
        let embedded = |matrix: Matrix| linalg::embed(&matrix, traded, tapes.len());
        let by_asset = |statistic: &dyn Fn(&Tape, &[f64]) -> f64| {
            let own = |tape: &Tape| {
                statistic(
                    tape,
                    &grid::returns(tape, session, self.minutes).collect::<Vec<_>>(),
                )
            };
            Matrix::from_fn(tapes.len(), 1, |asset, _| {
                if tapes[asset].is_empty() {
                    f64::NAN
                } else {
                    own(&tapes[asset])
                }
            })
        };
        match self.statistic {
            Statistic::Variance => by_asset(&|_, returns| linalg::dot(returns, returns)),
            Statistic::Range => by_asset(&|tape, _| {
                grid::squared_ranges(tape, session, self.minutes) / (4.0 * 2_f64.ln())
            }),
            Statistic::Bipower => by_asset(&|_, returns| {
                std::f64::consts::FRAC_PI_2
                    * returns
                        .windows(2)
                        .map(|pair| (pair[0] * pair[1]).abs())
                        .sum::<f64>()
            }),
            Statistic::Power(order) => {
                let moment = 2_f64.powf(0.5 * order) * gamma(0.5 * (order + 1.0))
                    / std::f64::consts::PI.sqrt();
                by_asset(&|_, returns| {
                    (returns.len() as f64).powf(0.5 * order - 1.0)
                        * returns
                            .iter()
                            .map(|change| change.abs().powf(order))
                            .sum::<f64>()
                        / moment
                })
            }
            Statistic::Covariance => embedded(grid::realized_covariance(
                tapes,
                traded,
                session,
                self.minutes,
                0,
            )),
            Statistic::Subsampled => {
                let shifted = |grid: i64| {
                    grid::realized_covariance(
                        tapes,
                        traded,
                        session,
                        self.minutes,
                        grid * self.minutes * 60 * NANOS_PER_SECOND / SUBSAMPLES,
                    )
                };
                embedded((0..SUBSAMPLES).map(shifted).sum::<Matrix>() / SUBSAMPLES as f64)
            }
            Statistic::Kernel(kernel) => {
                let path = |&asset: &usize| {
                    [0.0]
                        .into_iter()
                        .chain(grid::returns(&tapes[asset], session, self.minutes))
                        .scan(0.0, |sum, change| {
                            Some(*sum + change).inspect(|&next| *sum = next)
                        })
                };
                let by_asset: Vec<f64> = traded.iter().flat_map(path).collect();
                let log_prices =
                    Matrix::from_row_slice(traded.len(), by_asset.len() / traded.len(), &by_asset);
                // Newey and West's rule, since a grid's returns show too little of the noise to choose by.
                let bandwidth =
                    (4.0 * ((log_prices.ncols() - 1) as f64 / 100.0).powf(2.0 / 9.0)) as usize;
                realized_kernel(log_prices.as_slice(), traded.len(), kernel, bandwidth, 1)
                    .map_or_else(|| linalg::unknown(tapes.len()), embedded)
            }
        }
    }
}
