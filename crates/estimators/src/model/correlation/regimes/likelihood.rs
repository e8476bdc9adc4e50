//! The likelihood of a chain of regimes, in parameters that leave every point a valid model.
//!
//! A regime's correlation is that of (CL)(CL)′. C is the Cholesky factor of the overall
//! correlation, and L has a diagonal of ones and free cells below it. A move's parameter is the log
//! of its odds against staying.
//!
//! The gradient is that of the likelihood of known regimes, with each regime's smoothed probability
//! in their place (Fisher's identity).

use nalgebra::DVector;

use super::chain::Regimes;
use crate::estimate::{Likelihood, Range};
use crate::linalg::{self, Matrix, packed};

/// The log odds of a move are this many times its parameter, which gives that about the standard
/// error of a correlation's.
const LOG_ODDS_SCALE: f64 = 8.0;
/// No move is rarer than about once in a million days, so none is ever ruled out.
const LARGEST_LOG_ODDS: f64 = 14.0;

/// The normal likelihood of the shocks. Each regime in turn has the parameters of its moves, and
/// then the cells of its L.
#[derive(Clone, Copy)]
pub(in crate::model) struct RegimesLikelihood<'a> {
    /// With a column for each day.
    pub shocks: &'a Matrix,
    /// The overall correlation.
    pub overall: &'a Matrix,
    /// How many regimes there are.
    pub count: usize,
    /// The days' worth of the overall correlation that each regime is given beside its own days.
    pub prior_days: f64,
}

/// A root whose rows have the length one, so that it squares to a correlation.
struct UnitRows {
    root: Matrix,
    /// The lengths that the rows had.
    lengths: Vec<f64>,
}

impl UnitRows {
    fn of(root: &Matrix) -> Self {
        let lengths: Vec<f64> = root.row_iter().map(|row| row.norm()).collect();
        Self {
            root: root.map_with_location(|row, _, value| value / lengths[row]),
            lengths,
        }
    }

    fn correlation(&self) -> Matrix {
        linalg::correlation(&linalg::symmetric(&(&self.root * self.root.transpose())))
    }

    /// The slopes in the root as it was given, from those in the correlation.
    fn slopes(&self, in_correlation: &Matrix) -> Matrix {
        let in_unit = in_correlation * &self.root * 2.0;
        let along_rows = in_unit.component_mul(&self.root).column_sum();
        in_unit.map_with_location(|row, column, slope| {
            (slope - along_rows[row] * self.root[(row, column)]) / self.lengths[row]
        })
    }
}

impl RegimesLikelihood<'_> {
    /// The free cells of an L.
    fn cells(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        packed::cells(self.shocks.nrows()).filter(|(row, column)| row != column)
    }

    /// The regimes that one can move to.
    fn others(&self, from: usize) -> impl Iterator<Item = usize> + use<> {
        (0..self.count).filter(move |&to| to != from)
    }

    pub fn ranges(&self) -> Vec<Range> {
        let largest = LARGEST_LOG_ODDS / LOG_ODDS_SCALE;
        let mut of_regime = vec![Range::Within(-largest, largest); self.count - 1];
        of_regime.extend(self.cells().map(|_| Range::Free));
        of_regime.repeat(self.count)
    }

    /// The parameters of a chain.
    pub(super) fn parameters(&self, model: &Regimes) -> Vec<f64> {
        let basis = linalg::cholesky_factor(self.overall);
        let mut parameters = Vec::new();
        for (from, correlation) in model.correlations.iter().enumerate() {
            let moves = model.transitions.column(from);
            let log_odds = self.others(from).map(|to| (moves[to] / moves[from]).ln());
            parameters.extend(log_odds.map(|log_odds| log_odds / LOG_ODDS_SCALE));

            // CL has the diagonal of C, and the scale of a root's rows is of no account.
            let factor = linalg::cholesky_factor(correlation);
            let mut mixing = factor
                .map_with_location(|row, _, value| value * basis[(row, row)] / factor[(row, row)]);
            basis.solve_lower_triangular_mut(&mut mixing);
            parameters.extend(self.cells().map(|cell| mixing[cell]));
        }
        parameters
    }

    /// The chain, and the root of each regime's correlation.
    fn model_and_roots(&self, parameters: &[f64]) -> (Regimes, Vec<UnitRows>) {
        let basis = linalg::cholesky_factor(self.overall);
        let mut transitions = Matrix::identity(self.count, self.count);
        let mut roots = Vec::with_capacity(self.count);
        for (from, own) in parameters.chunks(parameters.len() / self.count).enumerate() {
            let (of_moves, of_cells) = own.split_at(self.count - 1);
            let mut moves = transitions.column_mut(from);
            for (to, parameter) in self.others(from).zip(of_moves) {
                moves[to] = (parameter * LOG_ODDS_SCALE).exp();
            }
            let total = moves.sum();
            moves /= total;

            let mut mixing = Matrix::identity(basis.nrows(), basis.nrows());
            for (cell, &value) in self.cells().zip(of_cells) {
                mixing[cell] = value;
            }
            roots.push(UnitRows::of(&(&basis * mixing)));
        }
        let correlations = roots.iter().map(UnitRows::correlation).collect();
        (Regimes::new(correlations, transitions), roots)
    }

    /// The chain that the parameters stand for, before the first day.
    pub(super) fn model(&self, parameters: &[f64]) -> Regimes {
        let (model, _) = self.model_and_roots(parameters);
        model
    }

    /// The log likelihood of all the regimes' prior days, but for a constant. NaN if a correlation
    /// is not definite.
    fn of_prior(&self, model: &Regimes) -> f64 {
        let of_one_day = |correlation: &Matrix| match correlation.clone().cholesky() {
            Some(factor) => -0.5 * (factor.ln_determinant() + factor.solve(self.overall).trace()),
            None => f64::NAN,
        };
        self.prior_days * model.correlations.iter().map(of_one_day).sum::<f64>()
    }

    /// The slopes in a regime's correlation R, which has these `weights` on the days.
    ///
    /// They are ½ R⁻¹(S − nR)R⁻¹, with S the weighted sum of zz′ and n that of the weights.
    fn slopes_in_correlation(&self, correlation: &Matrix, weights: &DVector<f64>) -> Matrix {
        let size = self.shocks.nrows();
        let Some(factor) = correlation.clone().cholesky() else {
            return linalg::unknown(size);
        };
        let weighted = self
            .shocks
            .map_with_location(|_, day, shock| shock * weights[day]);
        let products =
            linalg::sum_of_outer_products(weighted.as_slice(), self.shocks.as_slice(), size);
        let days = weights.sum() + self.prior_days;
        let surplus = products + self.overall * self.prior_days - correlation * days;
        let inverse = factor.inverse();
        &inverse * surplus * &inverse * 0.5
    }
}

impl Likelihood for RegimesLikelihood<'_> {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let model = self.model(parameters);
        let share_of_prior = self.of_prior(&model) / self.shocks.ncols() as f64;
        let daily = model.filter(self.shocks).daily;
        daily.into_iter().map(|own| own + share_of_prior).collect()
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let basis = linalg::cholesky_factor(self.overall);
        let (model, roots) = self.model_and_roots(parameters);
        let filtered = model.filter(self.shocks);
        let smoothed = model.smooth(&filtered);
        let mut gradient = Vec::with_capacity(parameters.len());
        for (from, root) in roots.iter().enumerate() {
            let moves = smoothed.moves.column(from);
            let surplus = |to: usize| moves[to] - model.transitions[(to, from)] * moves.sum();
            gradient.extend(self.others(from).map(|to| surplus(to) * LOG_ODDS_SCALE));

            let weights = smoothed.probabilities.row(from).transpose();
            let in_correlation = self.slopes_in_correlation(&model.correlations[from], &weights);
            let in_mixing = basis.tr_mul(&root.slopes(&in_correlation));
            gradient.extend(self.cells().map(|cell| in_mixing[cell]));
        }
        (
            filtered.daily.iter().sum::<f64>() + self.of_prior(&model),
            gradient,
        )
    }

    /// That of a correlation near zero, from one regime's share of the days.
    fn usual_error(&self) -> Option<f64> {
        Some((self.count as f64 / self.shocks.ncols() as f64).sqrt())
    }
}
