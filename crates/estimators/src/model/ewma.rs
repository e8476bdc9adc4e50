//! `rewma`: F ← λF + (1 − λ)Y with λ = 0.8. `riskmetrics`: F ← λF + (1 − λ)rr′ with λ = 0.94.

use serde::{Deserialize, Serialize};

use super::spec::{Counterpart, DecayOptions, ModelSpec};
use super::{Day, Model, catalog};
use crate::estimate::{Estimate, FitError, Report};
use crate::linalg::{self, Matrix, denoise};

pub const REALIZED_DECAY: f64 = 0.8;
pub const RISKMETRICS_DECAY: f64 = 0.94;
/// An average of fewer squared returns is too rough to scale a return by.
pub const FEWEST_RETURNS: usize = 20;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Ewma {
    realized: bool,
    decay: f64,
    average: Matrix,
    /// By asset.
    days_seen: Vec<usize>,
}

impl Ewma {
    pub fn realized(assets: usize, decay: f64) -> Self {
        Self {
            realized: true,
            decay,
            average: linalg::unknown(assets),
            days_seen: vec![0; assets],
        }
    }

    pub fn riskmetrics(assets: usize, decay: f64) -> Self {
        Self {
            realized: false,
            ..Self::realized(assets, decay)
        }
    }

    /// How many evenly weighted days would give an average as precise.
    fn even_days(&self, days_seen: usize) -> f64 {
        ((1.0 + self.decay) / (1.0 - self.decay)).min(days_seen as f64)
    }

    /// An average of fewer squared returns than assets would show some portfolios as riskless.
    fn has_more_assets_than_days(&self, assets: usize) -> bool {
        assets >= denoise::FEWEST_ASSETS && assets as f64 > self.effective_days()
    }

    fn take_in(&mut self, observed: impl Fn(usize, usize) -> f64) {
        for (asset, days) in self.days_seen.iter_mut().enumerate() {
            *days += usize::from(!observed(asset, asset).is_nan());
        }
        let mut has_holes = false;
        let mut average = self.average.map_with_location(|row, column, average| {
            // One squared return is too noisy a start, so the first days are averaged evenly.
            let even = if self.realized {
                0.0
            } else {
                1.0 / self.days_seen[row].min(self.days_seen[column]) as f64
            };
            let weight = (1.0 - self.decay).max(even);
            match observed(row, column) {
                new if new.is_nan() => {
                    has_holes |= !average.is_nan();
                    average
                }
                new if average.is_nan() => new,
                new => (1.0 - weight) * average + weight * new,
            }
        });
        if has_holes {
            // A pair that was not seen keeps its correlation, however the variance of either has moved.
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

    /// NaN for a pair that has never been seen.
    pub fn correlation(&self) -> Matrix {
        linalg::correlation(&self.average)
    }
}

impl Model for Ewma {
    fn name(&self) -> String {
        catalog::plainest(self.realized).into()
    }

    fn is_realized(&self) -> bool {
        self.realized
    }

    fn counterpart(&self) -> Option<Counterpart> {
        self.realized.then(|| Counterpart {
            spec: ModelSpec::Riskmetrics(DecayOptions::default()),
            symbols: (1..=self.days_seen.len())
                .map(|number| format!("asset {number}"))
                .collect(),
            is_by_design: false,
        })
    }

    fn update(&mut self, day: &Day) {
        match (self.realized, &day.covariance) {
            (true, Some(covariance)) => self.take_in(|row, column| covariance[(row, column)]),
            (true, None) => {}
            (false, _) => self.take_in(|row, column| day.returns[row] * day.returns[column]),
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let known = linalg::known_assets(&self.average);
        if !self.has_more_assets_than_days(known.len()) {
            return &self.average * horizon as f64;
        }
        let average = linalg::select(&self.average, &known);
        let days: Vec<f64> = known
            .iter()
            .map(|&asset| self.even_days(self.days_seen[asset]))
            .collect();
        let correlation =
            denoise::denoised(&linalg::correlation(&average).map(linalg::or_zero), &days);
        linalg::embed(
            &linalg::scaled(&correlation, &linalg::volatilities(&average)),
            &known,
            self.days_seen.len(),
        ) * horizon as f64
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        if self.realized && self.days_seen.iter().all(|&days| days == 0) {
            return Err(catalog::lacks_covariances("rewma"));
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

    fn effective_days(&self) -> f64 {
        if self.realized {
            f64::INFINITY
        } else {
            self.even_days(self.days_seen.iter().max().copied().unwrap_or(0))
        }
    }

    fn is_degenerate(&self) -> bool {
        let days = self.days_seen.iter().max().copied().unwrap_or(0);
        !self.realized && days < (2 * self.days_seen.len()).clamp(FEWEST_RETURNS, 100)
    }
}
