//! The conditional normal likelihood of long-memory series (Beran 1995).

use std::cell::{Ref, RefCell};

use nalgebra::DVector;

use super::coefficients::{Barrier, Coefficients, subtract_ma};
use super::fractional::Differences;
use super::noise::{self, Density};
use crate::estimate::{Likelihood, Range};
use crate::linalg::{self, Matrix};
use crate::model::options::Sigma;
use crate::model::sample;

/// Keeps a constant series from being divided by zero.
const LEAST_SCALE: f64 = 1e-150;

/// Which coefficients the series share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// One δ and no Θ.
    Autoregressive,
    /// One δ and one θ.
    Scalar,
    /// A δ for each series, and a matrix Θ.
    Full,
}

/// A sample of several series. As a likelihood, its parameters are φ, the δ, Θ by columns, and B by
/// regressors.
pub struct Series {
    pub(super) shape: Shape,
    pub(super) sigma: Sigma,
    /// With a mean of zero and a variance of one, and a column for each day.
    pub(super) values: Matrix,
    /// Each is standardized too, and has the shape of the values.
    pub(super) regressors: Vec<Matrix>,
    pub(super) means: DVector<f64>,
    scales: DVector<f64>,
    differences: RefCell<Differences>,
}

impl Series {
    /// Standardizes `values`, which has a row for each series and a column for each day. The errors'
    /// Σ is diagonal.
    pub fn new(shape: Shape, values: &Matrix, regressors: Vec<Matrix>) -> Self {
        let means = values.column_mean();
        let scales = DVector::from_fn(values.nrows(), |series, _| {
            values.row(series).variance().sqrt().max(LEAST_SCALE)
        });
        let values =
            values.map_with_location(|series, _, value| (value - means[series]) / scales[series]);
        let differences = RefCell::new(Differences::room_for(&values));
        Self {
            shape,
            sigma: Sigma::Diagonal,
            values,
            regressors,
            means,
            scales,
            differences,
        }
    }

    /// The same sample under another Σ. A targeted one is for the scalar shape without regressors.
    pub fn with_sigma(self, sigma: Sigma) -> Self {
        Self { sigma, ..self }
    }

    /// Each series' standard deviation.
    pub fn scales(&self) -> &DVector<f64> {
        &self.scales
    }

    /// What the log likelihood lacks to be one of the series in their own units.
    pub fn log_jacobian(&self) -> f64 {
        -(self.values.ncols() as f64) * self.scales.map(f64::ln).sum()
    }

    /// How many δ are estimated.
    fn memory_count(&self) -> usize {
        match self.shape {
            Shape::Autoregressive | Shape::Scalar => 1,
            Shape::Full => self.values.nrows(),
        }
    }

    /// How many series share each δ.
    fn sharing(&self) -> usize {
        self.values.nrows() / self.memory_count()
    }

    /// How many rows of Θ are estimated, and as many columns.
    fn ma_size(&self) -> usize {
        match self.shape {
            Shape::Autoregressive => 0,
            Shape::Scalar => 1,
            Shape::Full => self.values.nrows(),
        }
    }

    pub(super) fn ranges(&self) -> Vec<Range> {
        let stationary = Range::Within(-0.99, 0.99);
        let ma = if self.ma_size() > 1 {
            Range::Free
        } else {
            stationary
        };
        [
            vec![stationary],
            vec![Range::Within(-0.49, 0.99); self.memory_count()],
            vec![ma; self.ma_size().pow(2)],
            vec![Range::Free; self.values.nrows() * self.regressors.len()],
        ]
        .concat()
    }

    /// The coefficients that the search's parameters stand for.
    pub fn coefficients(&self, parameters: &[f64]) -> Coefficients {
        let (&ar, rest) = parameters.split_first().expect("every shape has a φ");
        let (memories, rest) = rest.split_at(self.memory_count());
        let (ma, effects) = rest.split_at(self.ma_size().pow(2));
        Coefficients {
            ar,
            memories: memories.repeat(self.sharing()),
            ma: match self.ma_size() {
                0 => Matrix::zeros(1, 1),
                size => Matrix::from_column_slice(size, size, ma),
            },
            effects: effects
                .chunks(self.values.nrows())
                .map(DVector::from_column_slice)
                .collect(),
        }
    }

    /// The search's parameters for coefficients of this shape or a simpler one.
    pub(super) fn parameters(&self, coefficients: &Coefficients) -> Vec<f64> {
        let Coefficients {
            ar,
            memories,
            ma,
            effects,
        } = coefficients;
        let ma_size = self.ma_size();
        let mut parameters = vec![*ar];
        parameters.extend(&memories[..self.memory_count()]);
        if ma.nrows() == ma_size {
            parameters.extend(ma);
        } else {
            parameters.extend(&(Matrix::identity(ma_size, ma_size) * ma[0]));
        }
        parameters.extend(effects.iter().flatten());
        parameters.resize(self.ranges().len(), 0.0);
        parameters
    }

    /// The fractional differences at these δ.
    pub(super) fn differences(&self, memories: &[f64]) -> Ref<'_, Differences> {
        self.differences
            .borrow_mut()
            .refresh(&self.values, memories);
        self.differences.borrow()
    }

    /// The standardized ε, with a column for each day. All is zero before the first.
    pub(super) fn errors(&self, coefficients: &Coefficients) -> Matrix {
        let size = self.values.nrows();
        let differences = self.differences(&coefficients.memories);
        let mut errors = differences.values.clone();
        let (first, later) = errors.as_mut_slice().split_at_mut(size);
        for (error, before) in later.iter_mut().zip(differences.values.as_slice()) {
            *error -= coefficients.ar * before;
        }
        for (effects, regressor) in coefficients.effects.iter().zip(&self.regressors) {
            let terms = regressor.iter().zip(effects.iter().cycle());
            for (error, (value, effect)) in later.iter_mut().zip(terms) {
                *error -= effect * value;
            }
        }
        let mut before = first;
        for day in later.chunks_exact_mut(size) {
            subtract_ma(&coefficients.ma, before, day);
            before = day;
        }
        errors
    }

    /// The whole covariance of ε at these coefficients, in the series' own units.
    pub fn error_covariance(&self, coefficients: &Coefficients) -> Matrix {
        let errors = self.errors(coefficients);
        let covariance = noise::covariance(self.sigma, &self.values, &errors, coefficients);
        linalg::scaled(&covariance, self.scales.as_slice())
    }

    /// The first series that is constant or a mix of those before it, which leaves a full Σ
    /// singular.
    pub fn first_dependent(&self) -> Option<usize> {
        sample::first_mix(&noise::mean_square(&self.values))
    }
}

/// The slopes in each day's errors, with all that those do to later days through Θ.
fn slopes_in_errors(density: &Density, ma: &Matrix) -> Matrix {
    let (size, days) = density.weighted.shape();
    let adjoint = ma.transpose();
    let mut slopes = -&density.weighted;
    let (earlier, mut later) = slopes.as_mut_slice().split_at_mut(size * (days - 1));
    for day in earlier.chunks_exact_mut(size).rev() {
        subtract_ma(&adjoint, later, day);
        later = day;
    }
    slopes
}

impl Likelihood for Series {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let coefficients = self.coefficients(parameters);
        let errors = self.errors(&coefficients);
        let density = Density::of(self.sigma, &self.values, &errors, &coefficients);
        // The days share the barrier's cost equally.
        let constant = density.log_determinant
            + 2.0 * Barrier::at(&coefficients.ma).cost / errors.ncols() as f64;
        let squares = errors.component_mul(&density.weighted).row_sum();
        squares.iter().map(|day| -0.5 * (constant + day)).collect()
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let (size, days) = self.values.shape();
        let coefficients = self.coefficients(parameters);
        let errors = self.errors(&coefficients);
        let differences = self.differences(&coefficients.memories);
        let density = Density::of(self.sigma, &self.values, &errors, &coefficients);
        let barrier = Barrier::at(&coefficients.ma);
        let slopes = slopes_in_errors(&density, &coefficients.ma);
        // By series, the slope in the weight with which yesterday's `input` is taken off ε.
        let in_weight_of = |input: &Matrix| {
            let by_day = slopes
                .columns(1, days - 1)
                .component_mul(&input.columns(0, days - 1));
            -by_day.column_sum()
        };

        let mut gradient = vec![in_weight_of(&differences.values).sum()];
        let in_memories = slopes.component_mul(&differences.slopes).column_sum()
            + in_weight_of(&differences.slopes) * coefficients.ar;
        for shared in in_memories.as_slice().chunks(self.sharing()) {
            gradient.push(shared.iter().sum());
        }
        match self.ma_size() {
            0 => {}
            1 => gradient.push(in_weight_of(&errors).sum()),
            _ => {
                let products = linalg::sum_of_outer_products(
                    &slopes.as_slice()[size..],
                    &errors.as_slice()[..size * (days - 1)],
                    size,
                );
                gradient.extend(&(-barrier.slopes - products));
            }
        }
        for regressor in &self.regressors {
            gradient.extend(&in_weight_of(regressor));
        }
        if let Some(through_sigma) = density.slopes_through_sigma {
            for (slope, added) in gradient.iter_mut().zip(&through_sigma) {
                *slope += added;
            }
        }
        (density.log_likelihood() - barrier.cost, gradient)
    }

    fn usual_error(&self) -> Option<f64> {
        let observations = self.sharing() * self.values.ncols();
        Some(1.0 / (observations as f64).sqrt())
    }
}
