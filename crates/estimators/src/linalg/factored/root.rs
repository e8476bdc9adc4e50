//! The root B of a factored covariance, so that B B′ = Σ.
//!
//! With C the colouring of the rest and U = C⁻¹L, Σ = C (I + U U′) C′, and so B = C (I + U U′)^½.
//! That symmetric root does not depend on how the factors are rotated or ordered.
//! Where U′U = V Λ V′, any power of I + U U′ is
//!
//! ```text
//! I + U V diag(((1 + λ)ᵖ − 1) / λ) V′ U′.
//! ```

use super::{Factored, Rest};
use crate::linalg::{self, Matrix, Spectrum};

/// B, ready to be applied.
#[derive(Clone, Debug)]
pub struct FactorRoot {
    rest: Rest,
    /// U.
    loadings: Matrix,
    /// That of U′U.
    spectrum: Spectrum,
}

impl FactorRoot {
    /// Takes the root of a covariance that has at least one factor.
    pub fn of(covariance: &Factored) -> Self {
        let mut loadings = covariance.loadings.clone();
        covariance.rest.whiten(&mut loadings);
        let products = linalg::symmetric(&(loadings.transpose() * &loadings));
        Self {
            rest: covariance.rest.clone(),
            loadings,
            spectrum: Spectrum::of(&products),
        }
    }

    /// Adds U f(U′U) U′ times each column to that column.
    fn stretch(&self, columns: &mut Matrix, function: impl Fn(f64) -> f64) {
        let exposures = self.loadings.transpose() * &*columns;
        let weighted = self.spectrum.apply(function) * exposures;
        columns.gemm(1.0, &self.loadings, &weighted, 1.0);
    }

    /// B times each column.
    pub fn times(&self, mut residuals: Matrix) -> Matrix {
        // This is (√(1 + λ) − 1)/λ, in a form that bears λ = 0.
        self.stretch(&mut residuals, |value| 1.0 / (1.0 + (1.0 + value).sqrt()));
        self.rest.colour(&mut residuals);
        residuals
    }

    /// B⁻¹ times each column.
    pub fn solve(&self, mut returns: Matrix) -> Matrix {
        self.rest.whiten(&mut returns);
        self.stretch(&mut returns, |value| {
            -1.0 / (1.0 + value + (1.0 + value).sqrt())
        });
        returns
    }

    /// For each column of residuals, the factors' mean given the returns that it stands for.
    pub fn factors(&self, residuals: &Matrix) -> Matrix {
        let exposures = self.loadings.transpose() * residuals;
        self.spectrum.apply(|value| 1.0 / (1.0 + value).sqrt()) * exposures
    }

    /// The same covariance, with the variance of each factor and of each rest as large as these
    /// `residuals` show them. The identity counts for so many `prior_days`.
    pub fn corrected(
        &self,
        covariance: &Factored,
        residuals: &Matrix,
        prior_days: f64,
    ) -> Factored {
        let days = residuals.ncols() as f64;
        let scale = |squares: f64, expected: f64| {
            // What the model gives no variance at all cannot be judged.
            let evidence = if expected > f64::EPSILON {
                squares / expected
            } else {
                days
            };
            ((evidence + prior_days) / (days + prior_days)).sqrt()
        };

        let factors = self.factors(residuals);
        let explained = self.spectrum.apply(|value| value / (1.0 + value));
        let mut corrected = covariance.clone();
        for (factor, mut loadings) in corrected.loadings.column_iter_mut().enumerate() {
            loadings *= scale(
                factors.row(factor).norm_squared(),
                explained[(factor, factor)],
            );
        }

        // What the factors' means leave is C (I + U U′)^−½ e, with covariance Ψ − L (I + U′U)⁻¹ L′.
        let mut rests = residuals.clone();
        self.stretch(&mut rests, |value| {
            -1.0 / (1.0 + value + (1.0 + value).sqrt())
        });
        self.rest.colour(&mut rests);
        let squares = rests.map(|rest| rest * rest).column_sum();
        let doubt = &covariance.loadings * self.spectrum.apply(|value| 1.0 / (1.0 + value));
        for (asset, deviation) in corrected.rest.deviations.iter_mut().enumerate() {
            let variance = deviation.powi(2);
            let taken = doubt.row(asset).dot(&covariance.loadings.row(asset));
            *deviation *= scale(squares[asset] / variance, 1.0 - taken / variance);
        }
        corrected
    }
}
