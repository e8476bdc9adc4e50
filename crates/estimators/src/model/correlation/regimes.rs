//! `rsdc` (Pelletier 2006): R switches between regimes on a hidden Markov chain. Fitted by EM with Hamilton's filter.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting};
use crate::linalg::{self, Matrix};
use crate::model::sample::Sample;

/// EM stops when a step gains less log likelihood.
const NO_GAIN: f64 = 1e-5;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Regimes {
    correlations: Vec<Matrix>,
    /// From the column's regime to the row's.
    transitions: Matrix,
    /// The next day's.
    chances: DVector<f64>,
}

/// One pass of the filter. The matrices have a column for each day.
struct Pass {
    log_likelihood: f64,
    predicted: Matrix,
    filtered: Matrix,
}

impl Regimes {
    /// Starts from regimes that run from weak correlation to strong, and last a month or two.
    fn first(count: usize, overall: &Matrix, spread: f64) -> Self {
        let size = overall.nrows();
        let regime = |regime: usize| {
            let lean = spread * (2.0 * regime as f64 / (count - 1) as f64 - 1.0);
            let toward = if lean < 0.0 {
                Matrix::identity(size, size)
            } else {
                Matrix::from_element(size, size, 1.0)
            };
            overall * (1.0 - lean.abs()) + toward * lean.abs()
        };
        Self {
            correlations: (0..count).map(regime).collect(),
            transitions: Matrix::from_fn(count, count, |to, from| {
                if to == from {
                    0.97
                } else {
                    0.03 / (count - 1) as f64
                }
            }),
            chances: DVector::from_element(count, 1.0 / count as f64),
        }
    }

    fn filter(&self, shocks: &Matrix) -> Pass {
        let mut filtered = Matrix::from_element(self.chances.len(), shocks.ncols(), f64::MIN);
        for (regime, factor) in self
            .correlations
            .iter()
            .enumerate()
            .filter_map(|(regime, matrix)| Some((regime, matrix.clone().cholesky()?)))
        {
            let (constant, mut whitened) = (
                shocks.nrows() as f64 * LOG_TAU + factor.ln_determinant(),
                shocks.clone(),
            );
            factor.l_dirty().solve_lower_triangular_mut(&mut whitened);
            whitened
                .column_iter()
                .enumerate()
                .for_each(|(day, whitened)| {
                    filtered[(regime, day)] = -0.5 * (constant + whitened.norm_squared())
                });
        }
        let (mut predicted, mut chances, mut log_likelihood) =
            (filtered.clone(), self.chances.clone(), 0.0);
        for (mut today, mut before) in filtered.column_iter_mut().zip(predicted.column_iter_mut()) {
            let highest = today.max();
            today.zip_apply(&chances, |log_density, chance| {
                *log_density = chance * (*log_density - highest).exp()
            });
            log_likelihood += highest + today.sum().ln();
            today /= today.sum();
            before.copy_from(&chances);
            self.transitions.mul_to(&today, &mut chances);
        }
        Pass {
            log_likelihood,
            predicted,
            filtered,
        }
    }

    /// Kim's smoother: each day's chances given all days, and the expected number of each move.
    fn smooth(&self, pass: &Pass) -> (Matrix, Matrix) {
        let (mut smoothed, count) = (pass.filtered.clone(), self.chances.len());
        let mut moves = Matrix::from_element(count, count, 1e-6);
        for (day, from) in (0..smoothed.ncols() - 1)
            .rev()
            .flat_map(|day| (0..count).map(move |from| (day, from)))
        {
            smoothed[(from, day)] = 0.0;
            for to in 0..count {
                let chance = pass.filtered[(from, day)]
                    * self.transitions[(to, from)]
                    * smoothed[(to, day + 1)]
                    / pass.predicted[(to, day + 1)];
                moves[(to, from)] += chance;
                smoothed[(from, day)] += chance;
            }
        }
        (smoothed, moves)
    }

    fn improved(&self, shocks: &Matrix, pass: &Pass, overall: &Matrix) -> Self {
        let (smoothed, moves) = self.smooth(pass);
        let correlation = |regime: usize| {
            let weighted =
                shocks.map_with_location(|_, day, shock| shock * smoothed[(regime, day)]);
            // One day's worth of the overall correlation keeps a rare regime definite.
            let products = linalg::sum_of_outer_products(
                weighted.as_slice(),
                shocks.as_slice(),
                shocks.nrows(),
            );
            linalg::correlation(&(linalg::symmetric(&products) + overall))
        };
        Self {
            correlations: (0..smoothed.nrows()).map(correlation).collect(),
            transitions: moves.map_with_location(|_, from, count| count / moves.column(from).sum()),
            chances: self.chances.clone(),
        }
    }

    pub fn fit(
        count: usize,
        sample: &Sample,
        shocks: &Matrix,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let overall = linalg::correlation(&linalg::symmetric(&(shocks * shocks.transpose())));
        let passed = |model: Self| (model.filter(shocks), model);
        let (mut best, mut steps) = (passed(Self::first(count, &overall, 0.3)), 0);
        // Scaling a covariance to a correlation is not the exact M step, so the likelihood may turn down at the end.
        loop {
            let next = passed(best.1.improved(shocks, &best.0, &overall));
            if (next.0.log_likelihood - best.0.log_likelihood).max(0.0) < NO_GAIN {
                break;
            }
            (best, steps) = (next, steps + 1);
            if steps >= fitting.iterations {
                return Err(FitError::NotConverged(format!(
                    "the likelihood still rises after {steps} steps of EM"
                )));
            }
        }
        let constant = passed(Self::first(count, &overall, 0.0));
        let (pass, mut model) = if best.0.log_likelihood > constant.0.log_likelihood {
            best
        } else {
            constant
        };

        let (smoothed, moves) = model.smooth(&pass);
        for regime in 0..count {
            let (stay, name) = (model.transitions[(regime, regime)], regime + 1);
            fitting.add(
                format!("stay{name}"),
                stay,
                (stay * (1.0 - stay) / moves.column(regime).sum()).sqrt(),
            );
            let weights: Vec<f64> = smoothed.row(regime).iter().copied().collect();
            super::list_correlations(
                &format!("rho{name}"),
                &model.correlations[regime],
                shocks,
                &weights,
                sample,
                fitting,
            );
        }
        fitting.report.notes.push(
            "the regimes' standard errors take each day's chances as known, so they are too small"
                .into(),
        );
        fitting.report.log_likelihood += pass.log_likelihood - super::independent(shocks);
        fitting.report.persistence.push((
            "correlation".into(),
            (model.transitions.trace() - 1.0) / (count - 1) as f64,
        ));
        model.chances = &model.transitions * pass.filtered.column(shocks.ncols() - 1);
        Ok(model)
    }

    pub fn update(&mut self, shocks: &DVector<f64>) {
        let pass = self.filter(&Matrix::from_column_slice(
            shocks.len(),
            1,
            shocks.as_slice(),
        ));
        self.chances = &self.transitions * pass.filtered.column(0);
    }

    /// The correlation `ahead` days after the next.
    pub fn forecast(&self, ahead: usize) -> Matrix {
        let chances = (0..ahead).fold(self.chances.clone(), |chances, _| {
            &self.transitions * chances
        });
        self.correlations
            .iter()
            .zip(&chances)
            .map(|(correlation, &chance)| correlation * chance)
            .sum()
    }
}
