//! The squared Frobenius error of a Wishart autoregression.
//!
//! It needs only the cross-products of the days, so a step of the search costs the same for any
//! number of them. For given M the best semi-definite Σ* has a closed form: it is the mean error
//! without Σ*, with its negative eigenvalues set to zero.

use nalgebra::DVector;

use super::form::Past;
use crate::estimate::Likelihood;
use crate::estimate::regression::normal_log_likelihood;
use crate::linalg::pattern::Pattern;
use crate::linalg::{Matrix, Spectrum, packed};

/// The regression's packed days, with a column for each, and their moments.
pub(in crate::model) struct Moments {
    assets: usize,
    /// What Y was divided by, so that its entries have a variance of about one.
    unit: f64,
    /// Each day's Y.
    targets: Matrix,
    /// The mean Y of each span before it, one above the other.
    regressors: Matrix,
    mean_target: DVector<f64>,
    mean_regressors: DVector<f64>,
    /// The targets' squared Frobenius norms about their mean, summed.
    target_squares: f64,
    /// The centred cross-products of the targets with the regressors.
    cross_products: Matrix,
    /// Those of the regressors with each other.
    regressor_products: Matrix,
    /// How often each packed entry stands in the matrix: twice off the diagonal.
    multiplicities: DVector<f64>,
}

impl Moments {
    /// Those of the days after the lead-in.
    pub fn new(covariances: &[Matrix], past: Past) -> Self {
        let assets = covariances[0].nrows();
        let mut all = packed::pack_all(covariances.iter().cloned());
        let unit = all.column_variance().mean().sqrt();
        all /= unit;

        let entries = all.nrows();
        let spans = past.spans();
        let first_day = past.lead_in();
        let days = all.ncols() - first_day;
        let targets = all.columns(first_day, days).into_owned();
        let regressors = Matrix::from_fn(spans.len() * entries, days, |row, day| {
            let span = spans[row / entries];
            let start = first_day + day - span.oldest;
            all.view((row % entries, start), (1, span.days())).mean()
        });

        let mean_target = targets.column_mean();
        let mean_regressors = regressors.column_mean();
        let centred_targets = targets.map_with_location(|row, _, value| value - mean_target[row]);
        let centred_regressors =
            regressors.map_with_location(|row, _, value| value - mean_regressors[row]);
        let multiplicities = DVector::from_iterator(
            entries,
            packed::cells(assets).map(|(row, column)| if row == column { 1.0 } else { 2.0 }),
        );
        let entry_squares = centred_targets.component_mul(&centred_targets).column_sum();
        Self {
            assets,
            unit,
            targets,
            regressors,
            mean_target,
            mean_regressors,
            target_squares: entry_squares.dot(&multiplicities),
            cross_products: centred_targets * centred_regressors.transpose(),
            regressor_products: &centred_regressors * centred_regressors.transpose(),
            multiplicities,
        }
    }
}

/// Minus half the squared error, as a function of the free cells of each M in turn.
pub(in crate::model) struct WarErrors<'a> {
    pub moments: &'a Moments,
    /// The shape of each M.
    pub pattern: Pattern,
}

/// The regression at given M, in packed entries.
struct Equation {
    /// The map of each regressor, side by side.
    maps: Matrix,
    /// The best Σ*.
    constant: DVector<f64>,
    /// The mean error that Σ* cannot take up and stay semi-definite.
    bias: DVector<f64>,
}

impl WarErrors<'_> {
    /// The M that the search's parameters stand for.
    pub(super) fn mixings(&self, parameters: &[f64]) -> Vec<Matrix> {
        parameters
            .chunks(self.pattern.cells.len())
            .map(|mut own| self.pattern.matrix(&mut own))
            .collect()
    }

    /// The search's parameters that come closest to these M.
    pub(super) fn parameters(&self, mixings: &[Matrix]) -> Vec<f64> {
        mixings
            .iter()
            .flat_map(|mixing| self.pattern.parameters(mixing))
            .collect()
    }

    /// The best Σ* for these M, in Y's own units.
    pub(super) fn constant(&self, mixings: &[Matrix]) -> Matrix {
        packed::symmetric(self.equation(mixings).constant.as_slice()) * self.moments.unit
    }

    /// The normal log likelihood of the residuals in Y's own units, from the search's objective.
    pub(super) fn normal_log_likelihood(&self, objective: f64) -> f64 {
        let squares = -2.0 * objective * self.moments.unit.powi(2);
        normal_log_likelihood(squares, self.moments.targets.len())
    }

    fn equation(&self, mixings: &[Matrix]) -> Equation {
        let Moments {
            mean_target,
            mean_regressors,
            ..
        } = self.moments;
        let entries = mean_target.len();
        let mut maps = Matrix::zeros(entries, entries * mixings.len());
        for (term, mixing) in mixings.iter().enumerate() {
            maps.columns_mut(term * entries, entries)
                .copy_from(&packed::congruence(mixing));
        }
        let mean_error = mean_target - &maps * mean_regressors.rows(0, maps.ncols());
        let spectrum = Spectrum::of(&packed::symmetric(mean_error.as_slice()));
        let constant = packed::pack(&spectrum.apply(|value| value.max(0.0)));
        let bias = mean_error - &constant;
        Equation {
            maps,
            constant,
            bias,
        }
    }
}

impl Likelihood for WarErrors<'_> {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let Moments {
            targets,
            regressors,
            multiplicities,
            ..
        } = self.moments;
        let Equation { maps, constant, .. } = self.equation(&self.mixings(parameters));
        let errors = targets - &maps * regressors.rows(0, maps.ncols());
        errors
            .column_iter()
            .map(|day| {
                -0.5 * (day - &constant)
                    .map(|error| error * error)
                    .dot(multiplicities)
            })
            .collect()
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let moments = self.moments;
        let multiplicities = &moments.multiplicities;
        let days = moments.targets.ncols() as f64;
        let mixings = self.mixings(parameters);
        let Equation { maps, bias, .. } = self.equation(&mixings);
        let (entries, used) = maps.shape();

        let cross_products = moments.cross_products.columns(0, used);
        // The centred cross-products of the residuals with the regressors.
        let unexplained =
            cross_products - &maps * moments.regressor_products.view((0, 0), (used, used));
        let explained_squares = maps
            .component_mul(&(cross_products + &unexplained))
            .column_sum()
            .dot(multiplicities);
        let bias_squares = days * bias.component_mul(&bias).dot(multiplicities);
        let squares = moments.target_squares - explained_squares + bias_squares;

        let from_bias = &bias * moments.mean_regressors.rows(0, used).transpose() * days;
        let in_maps = (unexplained + from_bias)
            .map_with_location(|row, _, slope| slope * multiplicities[row]);
        let mut gradient = Vec::with_capacity(parameters.len());
        for (term, mixing) in mixings.iter().enumerate() {
            let in_map = in_maps.columns(term * entries, entries).into_owned();
            gradient.extend(
                self.pattern
                    .slopes(&packed::congruence_slopes(mixing, &in_map)),
            );
        }
        (-0.5 * squares, gradient)
    }

    fn usual_error(&self) -> Option<f64> {
        let tied_cells = self.pattern.cells[0].len();
        let observations = self.moments.targets.ncols() * self.moments.assets * tied_cells.pow(2);
        Some(0.3 / (observations as f64).sqrt())
    }
}
