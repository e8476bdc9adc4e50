//! A forecast F in the form that risk needs: positive definite, and with a matrix B that takes
//! residuals to returns.
//!
//! For a dense forecast B is a root, so that B B′ = F. One by factors needs no dense matrix.

mod absences;
mod dense;
mod factored;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::factored::Factored;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Structured;

use self::dense::Dense;
pub(super) use self::factored::ByFactors;

/// A larger return, in forecast deviations, is a data fault such as an undeclared split, and would
/// distort years of scenarios.
const LARGEST_STANDARD_RETURN: f64 = 30.0;

/// A forecast that is positive definite, over the assets that have one.
#[derive(Clone, Debug)]
pub struct Shape {
    /// The assets that have a forecast. The matrices here cover only them.
    pub assets: Vec<usize>,
    /// Whether the model's own correlations were impossible, and had to be changed.
    pub repaired: bool,
    form: Form,
}

/// A day's returns in units of their forecast.
#[derive(Clone, Debug)]
pub struct Residual {
    /// Over the whole book, with NaN for an asset without a forecast or a return. Under a dense
    /// forecast it is e = B⁻¹r, with the root for the other assets alone. Under factors it is what
    /// the market leaves.
    pub(super) by_asset: Vec<f64>,
    /// NaN under a dense forecast.
    pub(super) market_shock: f64,
}

#[derive(Clone, Debug)]
enum Form {
    Dense(Dense),
    Factored(Box<ByFactors>),
}

impl Shape {
    /// None if no asset has a forecast.
    pub fn of(forecast: &Matrix) -> Option<Self> {
        Self::of_uneven(forecast, |_| false)
    }

    /// The same where some assets have been seen on far fewer days. Their correlations yield to the
    /// others'.
    pub fn of_uneven(forecast: &Matrix, is_sparse: impl Fn(usize) -> bool) -> Option<Self> {
        let assets = linalg::known_assets(forecast);
        if assets.is_empty() {
            return None;
        }
        let is_doubtful: Vec<bool> = assets.iter().map(|&asset| is_sparse(asset)).collect();
        let (dense, repaired) = Dense::mended(&linalg::select(forecast, &assets), &is_doubtful);
        Some(Self {
            assets,
            repaired,
            form: Form::Dense(dense),
        })
    }

    /// The same for a forecast of either form. One by factors needs no mending.
    pub fn of_structured(forecast: Structured, is_sparse: impl Fn(usize) -> bool) -> Option<Self> {
        match forecast {
            Structured::Dense(matrix) => Self::of_uneven(&matrix, is_sparse),
            Structured::Factored { assets, covariance } => Some(Self::factored(assets, covariance)),
        }
    }

    fn factored(assets: Vec<usize>, covariance: Factored) -> Self {
        Self {
            assets,
            repaired: false,
            form: Form::Factored(Box::new(ByFactors::new(covariance))),
        }
    }

    /// Cleans the root, but not F, of the noise in a dense forecast that rests on few `days`.
    #[must_use]
    pub fn resting_on(mut self, days: f64) -> Self {
        if let Form::Dense(dense) = &mut self.form {
            dense.rest_on(days);
        }
        self
    }

    /// The same correlations, with each volatility multiplied by its scale.
    #[must_use]
    pub(super) fn scaled(&self, scales: &[f64]) -> Self {
        let form = match &self.form {
            Form::Dense(dense) => Form::Dense(dense.scaled(scales)),
            Form::Factored(factors) => {
                let covariance = factors.covariance().clone().scaled(scales);
                Form::Factored(Box::new(ByFactors::new(covariance)))
            }
        };
        Self {
            assets: self.assets.clone(),
            repaired: self.repaired,
            form,
        }
    }

    /// F.
    pub fn covariance(&self) -> &Matrix {
        match &self.form {
            Form::Dense(dense) => dense.covariance(),
            Form::Factored(factors) => factors.dense(),
        }
    }

    /// Its factors, if it has them.
    pub(super) fn factors(&self) -> Option<&ByFactors> {
        match &self.form {
            Form::Dense(_) => None,
            Form::Factored(factors) => Some(factors),
        }
    }

    /// The roots of F's diagonal.
    pub fn volatilities(&self) -> &[f64] {
        match &self.form {
            Form::Dense(dense) => dense.volatilities(),
            Form::Factored(factors) => factors.volatilities(),
        }
    }

    /// The asset's entry of F, if it has one.
    pub fn variance(&self, asset: usize) -> Option<f64> {
        let place = self.assets.binary_search(&asset).ok()?;
        Some(self.volatilities()[place].powi(2))
    }

    /// B times each column of `residuals`.
    pub fn root_times(&self, residuals: Matrix) -> Matrix {
        match &self.form {
            Form::Dense(dense) => dense.root() * residuals,
            Form::Factored(factors) => factors.root().times(residuals),
        }
    }

    /// tr(F⁻¹Y) − log|F⁻¹Y| − d, which is zero for a perfect forecast. None unless Y is known and
    /// definite.
    pub fn qlike(&self, realized: &Matrix) -> Option<f64> {
        let inverse_volatilities: Vec<f64> = self
            .volatilities()
            .iter()
            .map(|volatility| 1.0 / volatility)
            .collect();
        let standard = linalg::scaled(
            &linalg::select(realized, &self.assets),
            &inverse_volatilities,
        );
        let outcome = standard.cholesky()?;
        let forecast = linalg::correlation(self.covariance()).cholesky()?;
        let log_determinant = outcome.ln_determinant() - forecast.ln_determinant();
        let trace = forecast
            .l_dirty()
            .solve_lower_triangular(&outcome.unpack())?
            .norm_squared();
        Some(trace - log_determinant - self.assets.len() as f64).filter(|loss| loss.is_finite())
    }

    /// The day's returns in units of this forecast. None if no asset has both.
    pub fn residual(&self, returns: &[f64]) -> Option<Residual> {
        let mut observed: Vec<usize> = (0..self.assets.len()).collect();
        observed.retain(|&place| returns[self.assets[place]].is_finite());
        if observed.is_empty() {
            return None;
        }
        let bounded = observed.iter().map(|&place| {
            let bound = LARGEST_STANDARD_RETURN * self.volatilities()[place];
            returns[self.assets[place]].clamp(-bound, bound)
        });
        let bounded = DVector::from_iterator(observed.len(), bounded);
        let (market_shock, values) = match &self.form {
            Form::Dense(dense) => (f64::NAN, dense.whitened(&observed, bounded)),
            Form::Factored(factors) => factors.split(&observed, &bounded),
        };
        let mut by_asset = vec![f64::NAN; returns.len()];
        for (&place, &value) in observed.iter().zip(&values) {
            by_asset[self.assets[place]] = value;
        }
        Some(Residual {
            by_asset,
            market_shock,
        })
    }

    /// Makes past days' `residuals` this forecast's e, as if all its assets had been there on all.
    ///
    /// They have a column for each day, in which the places that are `absent` on it hold draws from
    /// the whole book.
    pub(super) fn restated(
        &self,
        mut residuals: Matrix,
        market_shocks: &[f64],
        absent: &[Vec<usize>],
    ) -> Matrix {
        match &self.form {
            Form::Dense(dense) => {
                absences::align(&mut residuals, absent, dense);
                residuals
            }
            Form::Factored(factors) => factors.restated(&residuals, market_shocks, absent),
        }
    }
}
