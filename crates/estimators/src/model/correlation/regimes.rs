//! `rsdc`: a correlation that switches between regimes on a hidden Markov chain (Pelletier 2006).
//!
//! In regime k the shocks are normal with correlation Rₖ, and a matrix of transitions gives the
//! next day's regime. The parameters are each Rₖ (`rho1`, `rho2`, …) and the transitions, of which
//! the probabilities of staying are reported (`stay1`, `stay2`, …).
//!
//! The fit is by EM. Hamilton's filter and Kim's smoother say how probable each regime was on each
//! day; then each Rₖ becomes the shocks' correlation under those weights.

use nalgebra::DVector;

use super::shocks::{independent_log_likelihood, report_correlations};
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting};
use crate::linalg::{self, Matrix};
use crate::model::stored::fitted::correlation as stored;

/// EM stops when a step gains less log likelihood than this.
const LEAST_GAIN: f64 = 1e-5;
/// How far the outer regimes start from the overall correlation, toward none and toward one.
const FIRST_SPREAD: f64 = 0.3;
/// Added to the count of each move, so that none becomes impossible.
const PRIOR_MOVES: f64 = 1e-6;

/// A fitted `rsdc`.
#[derive(Clone, Debug)]
pub struct Regimes {
    correlations: Vec<Matrix>,
    /// The probability of a move from the column's regime to the row's.
    transitions: Matrix,
    /// The probability of each regime on the next day.
    probabilities: DVector<f64>,
}

/// One pass of the filter. The matrices have a row for each regime and a column for each day.
struct Filtered {
    log_likelihood: f64,
    /// The regimes' probabilities before the day's shocks were seen.
    before: Matrix,
    /// The same after.
    after: Matrix,
}

/// What all the days together say of the chain.
struct Smoothed {
    /// With a row for each regime and a column for each day.
    probabilities: Matrix,
    /// The expected number of moves from the column's regime to the row's.
    moves: Matrix,
}

/// A model in the course of the fit, with its pass over the sample.
struct Candidate {
    model: Regimes,
    filtered: Filtered,
}

impl Candidate {
    fn new(model: Regimes, shocks: &Matrix) -> Self {
        let filtered = model.filter(shocks);
        Self { model, filtered }
    }

    /// Kim's smoother, from the last day back.
    fn smooth(&self) -> Smoothed {
        let Filtered { before, after, .. } = &self.filtered;
        let (count, days) = after.shape();
        let mut probabilities = after.clone();
        let mut moves = Matrix::from_element(count, count, PRIOR_MOVES);
        for day in (0..days - 1).rev() {
            for from in 0..count {
                probabilities[(from, day)] = 0.0;
                for to in 0..count {
                    let of_move = after[(from, day)]
                        * self.model.transitions[(to, from)]
                        * probabilities[(to, day + 1)]
                        / before[(to, day + 1)];
                    moves[(to, from)] += of_move;
                    probabilities[(from, day)] += of_move;
                }
            }
        }
        Smoothed {
            probabilities,
            moves,
        }
    }

    /// One step of EM.
    fn improved(&self, shocks: &Matrix, overall: &Matrix) -> Self {
        let Smoothed {
            probabilities,
            moves,
        } = self.smooth();
        let correlation = |regime: usize| {
            let weighted =
                shocks.map_with_location(|_, day, shock| shock * probabilities[(regime, day)]);
            let products = linalg::sum_of_outer_products(
                weighted.as_slice(),
                shocks.as_slice(),
                shocks.nrows(),
            );
            // One day's worth of the overall correlation keeps a rare regime definite.
            linalg::correlation(&(linalg::symmetric(&products) + overall))
        };
        let model = Regimes {
            correlations: (0..probabilities.nrows()).map(correlation).collect(),
            transitions: moves.map_with_location(|_, from, count| count / moves.column(from).sum()),
            probabilities: self.model.probabilities.clone(),
        };
        Self::new(model, shocks)
    }

    /// Takes steps of EM for as long as they gain.
    ///
    /// Scaling a covariance to a correlation is not the exact M step, so the likelihood may turn
    /// down at the end. The step that does is not taken.
    fn converged(
        mut self,
        shocks: &Matrix,
        overall: &Matrix,
        most_steps: usize,
    ) -> Result<Self, FitError> {
        for _ in 0..most_steps {
            let next = self.improved(shocks, overall);
            let gain = next.filtered.log_likelihood - self.filtered.log_likelihood;
            if gain.is_nan() || gain < LEAST_GAIN {
                return Ok(self);
            }
            self = next;
        }
        Err(FitError::NotConverged(format!(
            "the likelihood still rises after {most_steps} steps of EM"
        )))
    }

    fn report(&self, symbols: &[String], shocks: &Matrix, fitting: &mut Fitting) {
        let Regimes {
            correlations,
            transitions,
            ..
        } = &self.model;
        let Smoothed {
            probabilities,
            moves,
        } = self.smooth();
        for (regime, correlation) in correlations.iter().enumerate() {
            let number = regime + 1;
            let stay = transitions[(regime, regime)];
            let error = (stay * (1.0 - stay) / moves.column(regime).sum()).sqrt();
            fitting.add(format!("stay{number}"), stay, error);
            let weights: Vec<f64> = probabilities.row(regime).iter().copied().collect();
            let name = format!("rho{number}");
            report_correlations(&name, correlation, shocks, &weights, symbols, fitting);
        }
        fitting.note(
            "the regimes' standard errors take each day's chances as known, so they are too small",
        );
        fitting.report.log_likelihood +=
            self.filtered.log_likelihood - independent_log_likelihood(shocks);
        // The mean of the transitions' eigenvalues, but for the one that is always 1.
        let persistence = (transitions.trace() - 1.0) / (correlations.len() - 1) as f64;
        fitting.add_persistence("correlation", persistence);
    }
}

impl Regimes {
    /// Fits `count` regimes to `shocks`, which has a column for each day, and returns the model
    /// after the last.
    pub fn fit(
        count: usize,
        symbols: &[String],
        shocks: &Matrix,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let overall = linalg::correlation(&linalg::symmetric(&(shocks * shocks.transpose())));
        let start = Candidate::new(Self::spread_about(&overall, count, FIRST_SPREAD), shocks);
        let switching = start.converged(shocks, &overall, fitting.iterations)?;
        // The model contains a constant correlation, and must not end below it.
        let constant = Candidate::new(Self::spread_about(&overall, count, 0.0), shocks);
        let best = if switching.filtered.log_likelihood > constant.filtered.log_likelihood {
            switching
        } else {
            constant
        };
        best.report(symbols, shocks, fitting);

        let mut model = best.model;
        model.probabilities = &model.transitions * best.filtered.after.column(shocks.ncols() - 1);
        Ok(model)
    }

    /// Regimes that run from weak correlation to strong, and last a month or two.
    fn spread_about(overall: &Matrix, count: usize, spread: f64) -> Self {
        let size = overall.nrows();
        let correlation = |regime: usize| {
            let lean = spread * (2.0 * regime as f64 / (count - 1) as f64 - 1.0);
            let toward = if lean < 0.0 {
                Matrix::identity(size, size)
            } else {
                Matrix::from_element(size, size, 1.0)
            };
            overall * (1.0 - lean.abs()) + toward * lean.abs()
        };
        let mut transitions = Matrix::from_element(count, count, 0.03 / (count - 1) as f64);
        transitions.fill_diagonal(0.97);
        Self {
            correlations: (0..count).map(correlation).collect(),
            transitions,
            probabilities: DVector::from_element(count, 1.0 / count as f64),
        }
    }

    /// The log density of each day's shocks in each regime. One that is not definite is ruled out.
    fn log_densities(&self, shocks: &Matrix) -> Matrix {
        let mut densities = Matrix::from_element(self.correlations.len(), shocks.ncols(), f64::MIN);
        for (regime, correlation) in self.correlations.iter().enumerate() {
            let Some(factor) = correlation.clone().cholesky() else {
                continue;
            };
            let constant = shocks.nrows() as f64 * LOG_TAU + factor.ln_determinant();
            let mut whitened = shocks.clone();
            factor.l_dirty().solve_lower_triangular_mut(&mut whitened);
            for (day, whitened) in whitened.column_iter().enumerate() {
                densities[(regime, day)] = -0.5 * (constant + whitened.norm_squared());
            }
        }
        densities
    }

    /// Hamilton's filter.
    fn filter(&self, shocks: &Matrix) -> Filtered {
        // Each day's log densities are turned into its probabilities in place.
        let mut after = self.log_densities(shocks);
        let mut before = Matrix::zeros(after.nrows(), after.ncols());
        let mut predicted = self.probabilities.clone();
        let mut log_likelihood = 0.0;
        for (day, mut today) in after.column_iter_mut().enumerate() {
            before.set_column(day, &predicted);
            // Densities are taken relative to the highest, so that they cannot all underflow.
            let highest = today.max();
            today.zip_apply(&predicted, |entry, probability| {
                *entry = probability * (*entry - highest).exp();
            });
            let total = today.sum();
            log_likelihood += highest + total.ln();
            today /= total;
            self.transitions.mul_to(&today, &mut predicted);
        }
        Filtered {
            log_likelihood,
            before,
            after,
        }
    }

    /// Takes in a day's shocks.
    pub fn update(&mut self, shocks: &DVector<f64>) {
        let day = Matrix::from_column_slice(shocks.len(), 1, shocks.as_slice());
        self.probabilities = &self.transitions * self.filter(&day).after.column(0);
    }

    /// The correlation `ahead` days after the next: the regimes' own, by their probabilities then.
    pub fn forecast(&self, ahead: usize) -> Matrix {
        let mut probabilities = self.probabilities.clone();
        for _ in 0..ahead {
            probabilities = &self.transitions * probabilities;
        }
        self.correlations
            .iter()
            .zip(&probabilities)
            .map(|(correlation, &probability)| correlation * probability)
            .sum()
    }
}

impl From<Regimes> for stored::Regimes {
    fn from(model: Regimes) -> Self {
        Self {
            correlations: model.correlations,
            transitions: model.transitions,
            chances: model.probabilities,
        }
    }
}

impl From<stored::Regimes> for Regimes {
    fn from(model: stored::Regimes) -> Self {
        Self {
            correlations: model.correlations,
            transitions: model.transitions,
            probabilities: model.chances,
        }
    }
}
