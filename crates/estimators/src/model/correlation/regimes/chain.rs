//! The hidden Markov chain of regimes: Hamilton's filter, Kim's smoother, and the forecast.

use nalgebra::DVector;

use crate::estimate::gaussian::LOG_TAU;
use crate::linalg::Matrix;
use crate::model::stored::fitted::correlation as stored;

/// An `rsdc`, standing before some day.
#[derive(Clone, Debug)]
pub struct Regimes {
    /// One for each regime.
    pub(super) correlations: Vec<Matrix>,
    /// The probability of a move from the column's regime to the row's. None is zero.
    pub(super) transitions: Matrix,
    /// The probability of each regime on that day.
    probabilities: DVector<f64>,
}

/// One pass of the filter. The matrices have a row for each regime and a column for each day.
pub(super) struct Filtered {
    /// Each day's log likelihood.
    pub daily: Vec<f64>,
    /// The regimes' probabilities before the day's shocks were seen.
    before: Matrix,
    /// The same after.
    after: Matrix,
}

/// What all the days together say of the chain.
pub(super) struct Smoothed {
    /// With a row for each regime and a column for each day.
    pub probabilities: Matrix,
    /// The expected number of moves from the column's regime to the row's.
    pub moves: Matrix,
}

impl Regimes {
    /// Stands before a first day, on which every regime is as likely as the others.
    pub(super) fn new(correlations: Vec<Matrix>, transitions: Matrix) -> Self {
        let count = correlations.len();
        Self {
            correlations,
            transitions,
            probabilities: DVector::from_element(count, 1.0 / count as f64),
        }
    }

    /// The same chain before its first day, with the regimes from weak correlation to strong.
    pub(super) fn sorted(&self) -> Self {
        let mut order: Vec<usize> = (0..self.correlations.len()).collect();
        let strength = |regime: usize| self.correlations[regime].sum();
        order.sort_by(|&a, &b| strength(a).total_cmp(&strength(b)));
        let correlations = order
            .iter()
            .map(|&regime| self.correlations[regime].clone());
        let transitions = self.transitions.select_rows(&order).select_columns(&order);
        Self::new(correlations.collect(), transitions)
    }

    /// The log density of each day's shocks in each regime. One that is not definite is ruled out.
    fn log_densities(&self, shocks: &Matrix) -> Matrix {
        let size = shocks.nrows();
        let mut densities = Matrix::from_element(self.correlations.len(), shocks.ncols(), f64::MIN);
        for (regime, correlation) in self.correlations.iter().enumerate() {
            let Some(factor) = correlation.clone().cholesky() else {
                continue;
            };
            let constant = size as f64 * LOG_TAU + factor.ln_determinant();
            let mut whitening = Matrix::identity(size, size);
            factor.l_dirty().solve_lower_triangular_mut(&mut whitening);
            for (day, whitened) in (whitening * shocks).column_iter().enumerate() {
                densities[(regime, day)] = -0.5 * (constant + whitened.norm_squared());
            }
        }
        densities
    }

    /// Hamilton's filter, over `shocks` with a column for each day.
    pub(super) fn filter(&self, shocks: &Matrix) -> Filtered {
        // Each day's log densities are turned into its probabilities in place.
        let mut after = self.log_densities(shocks);
        let mut before = Matrix::zeros(after.nrows(), after.ncols());
        let mut predicted = self.probabilities.clone();
        let mut daily = Vec::with_capacity(shocks.ncols());
        for (day, mut today) in after.column_iter_mut().enumerate() {
            before.set_column(day, &predicted);
            // Densities are taken relative to the highest, so that they cannot all underflow.
            let highest = today.max();
            today.zip_apply(&predicted, |entry, probability| {
                *entry = probability * (*entry - highest).exp();
            });
            let total = today.sum();
            daily.push(highest + total.ln());
            today /= total;
            self.transitions.mul_to(&today, &mut predicted);
        }
        Filtered {
            daily,
            before,
            after,
        }
    }

    /// Kim's smoother, from the last day back.
    pub(super) fn smooth(&self, filtered: &Filtered) -> Smoothed {
        let Filtered { before, after, .. } = filtered;
        let (count, days) = after.shape();
        let mut probabilities = after.clone();
        let mut moves = Matrix::zeros(count, count);
        for day in (0..days - 1).rev() {
            for from in 0..count {
                probabilities[(from, day)] = 0.0;
                for to in 0..count {
                    let of_move = after[(from, day)]
                        * self.transitions[(to, from)]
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

    /// Moves past the days that it has filtered.
    pub(super) fn pass(&mut self, filtered: &Filtered) {
        let last_day = filtered.after.column(filtered.after.ncols() - 1);
        self.probabilities = &self.transitions * last_day;
    }

    /// Takes in a day's shocks.
    pub fn update(&mut self, shocks: &DVector<f64>) {
        let day = Matrix::from_column_slice(shocks.len(), 1, shocks.as_slice());
        self.pass(&self.filter(&day));
    }

    /// The correlation of each day from the next: the regimes' own, by their probabilities then.
    pub fn forecasts(&self) -> impl Iterator<Item = Matrix> {
        let a_day_later = |today: &DVector<f64>| Some(&self.transitions * today);
        std::iter::successors(Some(self.probabilities.clone()), a_day_later).map(|probabilities| {
            self.correlations
                .iter()
                .zip(&probabilities)
                .map(|(correlation, &probability)| correlation * probability)
                .sum()
        })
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
