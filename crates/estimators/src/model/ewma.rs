//! The exponential moving averages, which have nothing to fit and so work from the first day.
//!
//! - `riskmetrics` (RiskMetrics 1996): F ← λF + (1 − λ)rr′, with `decay` λ = 0.94.
//! - `rewma`: F ← λF + (1 − λ)Y, with `decay` λ = 0.8.
//!
//! Every day ahead has the same forecast. One of the two also stands in within each other model,
//! for the assets that have no fit.

use std::borrow::Cow;

use super::spec::{Counterpart, DecayOptions, ModelSpec};
use super::stored::versions::{self, Version};
use super::{Day, Model, Save, refusal, stored};
use crate::estimate::{Estimate, FitError, Report};
use crate::linalg::{self, Matrix, denoise};

/// The usual λ of `rewma`. A realized covariance is far less noisy than a squared return, so the
/// average can forget faster.
pub const REALIZED_DECAY: f64 = 0.8;
/// The usual λ of `riskmetrics`.
pub const RISKMETRICS_DECAY: f64 = 0.94;
/// An average of fewer squared returns is too rough to scale a return by.
pub const FEWEST_RETURNS: usize = 20;
/// A larger book waits two days for each asset, but never longer than this.
const LONGEST_WAIT: usize = 100;

/// `rewma` or `riskmetrics`.
#[derive(Clone, Debug)]
pub struct Ewma {
    is_realized: bool,
    decay: f64,
    /// NaN for a pair that has never been seen.
    average: Matrix,
    /// By asset.
    days_seen: Vec<usize>,
}

impl Ewma {
    /// `rewma`, the average of realized covariances.
    pub fn realized(assets: usize, decay: f64) -> Self {
        Self {
            is_realized: true,
            decay,
            average: linalg::unknown(assets),
            days_seen: vec![0; assets],
        }
    }

    /// `riskmetrics`, the average of squared returns.
    pub fn riskmetrics(assets: usize, decay: f64) -> Self {
        Self {
            is_realized: false,
            ..Self::realized(assets, decay)
        }
    }

    /// The average's correlation, with NaN for a pair that has never been seen.
    pub fn correlation(&self) -> Matrix {
        linalg::correlation(&self.average)
    }

    /// How many evenly weighted days would give an average as precise.
    fn even_days(&self, days_seen: usize) -> f64 {
        ((1.0 + self.decay) / (1.0 - self.decay)).min(days_seen as f64)
    }

    fn most_days_seen(&self) -> usize {
        self.days_seen.iter().max().copied().unwrap_or(0)
    }

    /// An average of fewer squared returns than assets would show some portfolios as riskless.
    fn has_more_assets_than_days(&self, assets: usize) -> bool {
        assets >= denoise::FEWEST_ASSETS && assets as f64 > self.effective_days()
    }

    /// The weight of today in one entry of the average.
    fn weight_of_news(&self, row: usize, column: usize) -> f64 {
        // One squared return is too noisy a start, so the first days are averaged evenly.
        let even = if self.is_realized {
            0.0
        } else {
            1.0 / self.days_seen[row].min(self.days_seen[column]) as f64
        };
        (1.0 - self.decay).max(even)
    }

    /// Moves the average toward the day's matrix, whose entries are `observed`, or NaN.
    fn take_in(&mut self, observed: impl Fn(usize, usize) -> f64) {
        for (asset, days) in self.days_seen.iter_mut().enumerate() {
            *days += usize::from(!observed(asset, asset).is_nan());
        }
        let mut has_holes = false;
        let mut average = self.average.map_with_location(|row, column, old| {
            let new = observed(row, column);
            if new.is_nan() {
                has_holes |= !old.is_nan();
                old
            } else if old.is_nan() {
                new
            } else {
                let weight = self.weight_of_news(row, column);
                (1.0 - weight) * old + weight * new
            }
        });
        if has_holes {
            // A pair that was not seen keeps its correlation, however its variances have moved.
            let growth = average
                .diagonal()
                .zip_map(&self.average.diagonal(), |new, old| (new / old).sqrt());
            average = average.map_with_location(|row, column, entry| {
                let growth = growth[row] * growth[column];
                if observed(row, column).is_nan() && growth.is_finite() {
                    entry * growth
                } else {
                    entry
                }
            });
        }
        self.average = average;
    }

    /// The average of the `known` assets, with the noise cleaned from its eigenvalues.
    fn denoised(&self, known: &[usize]) -> Matrix {
        let average = linalg::select(&self.average, known);
        let days: Vec<f64> = known
            .iter()
            .map(|&asset| self.even_days(self.days_seen[asset]))
            .collect();
        let noisy = linalg::correlation(&average).map(linalg::or_zero);
        let correlation = denoise::denoised(&noisy, &days);
        let covariance = linalg::scaled(&correlation, &linalg::volatilities(&average));
        linalg::embed(&covariance, known, self.days_seen.len())
    }
}

impl Model for Ewma {
    fn name(&self) -> String {
        refusal::plainest(self.is_realized).into()
    }

    fn is_realized(&self) -> bool {
        self.is_realized
    }

    fn counterpart(&self) -> Option<Counterpart> {
        self.is_realized.then(|| Counterpart {
            spec: ModelSpec::Riskmetrics(DecayOptions::default()),
            symbols: (1..=self.days_seen.len())
                .map(|number| format!("asset {number}"))
                .collect(),
            is_by_design: false,
        })
    }

    fn update(&mut self, day: &Day) {
        if !self.is_realized {
            self.take_in(|row, column| day.returns[row] * day.returns[column]);
        } else if let Some(covariance) = &day.covariance {
            self.take_in(|row, column| covariance[(row, column)]);
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let known = linalg::known_assets(&self.average);
        if self.has_more_assets_than_days(known.len()) {
            self.denoised(&known) * horizon as f64
        } else {
            &self.average * horizon as f64
        }
    }

    fn effective_days(&self) -> f64 {
        if self.is_realized {
            f64::INFINITY
        } else {
            self.even_days(self.most_days_seen())
        }
    }

    fn is_degenerate(&self) -> bool {
        let fewest_days = (2 * self.days_seen.len()).clamp(FEWEST_RETURNS, LONGEST_WAIT);
        !self.is_realized && self.most_days_seen() < fewest_days
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        if self.is_realized && self.most_days_seen() == 0 {
            return Err(refusal::lacks_covariances("rewma"));
        }
        Ok(Report {
            estimates: vec![Estimate {
                name: "decay".into(),
                value: self.decay,
                error: f64::NAN,
            }],
            log_likelihood: f64::NAN,
            persistence: vec![("covariance".into(), 1.0)],
            notes: vec![
                "the decay is fixed, so nothing is fitted and there is no likelihood".into(),
            ],
            ..Report::default()
        })
    }
}

impl Save for Ewma {
    fn save(&self) -> Vec<u8> {
        stored::write(Self::VERSIONS, &self.to_stored())
    }
}

impl Ewma {
    const VERSIONS: &[Version] = &[versions::EWMA];

    pub(super) fn restore(saved: &[u8]) -> Option<Self> {
        stored::read(saved, Self::VERSIONS).map(Self::from_stored)
    }

    pub(super) fn to_stored(&self) -> stored::Ewma<'_> {
        stored::Ewma {
            realized: self.is_realized,
            decay: self.decay,
            average: Cow::Borrowed(&self.average),
            days_seen: Cow::Borrowed(&self.days_seen),
        }
    }

    pub(super) fn from_stored(model: stored::Ewma<'_>) -> Self {
        Self {
            is_realized: model.realized,
            decay: model.decay,
            average: model.average.into_owned(),
            days_seen: model.days_seen.into_owned(),
        }
    }
}
