//! The likelihood of a factor model, in the factors' GARCH parameters and their mixing.

use super::garch::{FactorGarch, log_density};
use crate::estimate::Likelihood;
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix};

/// The inverse of a square matrix, or NaN if it has none.
pub(super) fn inverse(matrix: Matrix) -> Matrix {
    let size = matrix.nrows();
    matrix
        .try_inverse()
        .unwrap_or_else(|| linalg::unknown(size))
}

/// The normal likelihood of whitened errors.
///
/// Its parameters are ω, α and β of each GARCH factor, and then the cells of `mixing`.
pub(in crate::model) struct FactorLikelihood {
    /// Uncorrelated and with a variance of one; a row for each day.
    pub whitened: Matrix,
    /// How many of the first factors have a GARCH. The others have a constant variance.
    pub garch_factors: usize,
    /// The free cells of a matrix L, all below its diagonal.
    pub mixing: Pattern,
    /// Whether the factors are a rotation of the whitened errors, rather than (I + L) times them.
    pub rotates: bool,
}

impl FactorLikelihood {
    /// The likelihood of one of the whitened series by itself.
    pub(super) fn of_one(&self, factor: usize) -> Self {
        Self {
            whitened: self.whitened.columns(factor, 1).into_owned(),
            garch_factors: 1,
            mixing: Pattern::keyed(1, 1, |_, _| None::<()>),
            rotates: false,
        }
    }

    /// The variance model of every factor.
    pub(super) fn garches(&self, parameters: &[f64]) -> Vec<FactorGarch> {
        let (triples, _) = parameters.as_chunks();
        let own = triples[..self.garch_factors].iter();
        let mut garches: Vec<FactorGarch> = own.map(|&triple| triple.into()).collect();
        garches.resize(self.whitened.ncols(), FactorGarch::CONSTANT);
        garches
    }

    /// The matrix that makes factors of the whitened errors. Its determinant is one.
    pub(super) fn unmixing(&self, parameters: &[f64]) -> Matrix {
        let size = self.whitened.ncols();
        let identity = Matrix::identity(size, size);
        let mut cells = &parameters[FactorGarch::RANGES.len() * self.garch_factors..];
        let lower = self.mixing.matrix(&mut cells);
        if self.rotates {
            // Cayley's transform 2 (I − S)⁻¹ − I of the skew-symmetric S = L − L′ is a rotation.
            inverse(&identity - &lower + lower.transpose()) * 2.0 - &identity
        } else {
            &identity + &lower
        }
    }

    /// The factors' values, with a row for each day.
    pub(super) fn factors(&self, unmixing: &Matrix) -> Matrix {
        &self.whitened * unmixing.transpose()
    }
}

impl Likelihood for FactorLikelihood {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let days = self.whitened.nrows();
        let factors = self.factors(&self.unmixing(parameters));
        let mut daily = vec![0.0; days];
        for (values, garch) in factors
            .as_slice()
            .chunks(days)
            .zip(self.garches(parameters))
        {
            let variances = garch.variances(values);
            for ((sum, &value), variance) in daily.iter_mut().zip(values).zip(variances) {
                *sum += log_density(value, variance);
            }
        }
        daily
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let (days, size) = self.whitened.shape();
        let unmixing = self.unmixing(parameters);
        let mut log_likelihood = 0.0;
        let mut gradient = Vec::with_capacity(parameters.len());
        // It holds the factors' values, until each is replaced by the slope in it.
        let mut in_factors = self.factors(&unmixing);
        let columns = in_factors.as_mut_slice().chunks_mut(days);
        for (factor, (column, garch)) in columns.zip(self.garches(parameters)).enumerate() {
            let (own, in_garch) = garch.backpropagate(column);
            log_likelihood += own;
            if factor < self.garch_factors {
                gradient.extend(in_garch);
            }
        }

        let mut in_cells = in_factors.tr_mul(&self.whitened);
        if self.rotates {
            // This is (I − S)⁻¹, transposed.
            let inverse = (unmixing + Matrix::identity(size, size)).transpose() * 0.5;
            let in_skew = &inverse * in_cells * &inverse * 2.0;
            in_cells = &in_skew - in_skew.transpose();
        }
        gradient.extend(self.mixing.slopes(&in_cells));
        (log_likelihood, gradient)
    }
}
