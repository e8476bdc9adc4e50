//! A forecast in the form that risk needs: F = D R D, with volatilities D and correlations R, and
//! its root B = D R^½, with the symmetric root of R.

use std::cell::OnceCell;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{
    self, EIGENVALUE_FLOOR, Matrix, Spectrum, denoise, incomplete,
};

/// A larger return, in forecast deviations, is a data fault such as an undeclared split, and would
/// distort years of scenarios.
const LARGEST_STANDARD_RETURN: f64 = 30.0;
/// Along an eigenvector with a smaller eigenvalue the forecast is all but singular, and a residual
/// is capped far sooner.
const THIN_EIGENVALUE: f64 = 1e-3;
const LARGEST_THIN_RESIDUAL: f64 = 8.0;
/// A smaller change of a correlation is rounding.
const LEAST_REPAIR: f64 = 1e-6;

/// A forecast that is positive definite, over the assets that have one.
#[derive(Clone, Debug)]
pub struct Shape {
    /// The assets that have a forecast. The matrices here cover only them.
    pub assets: Vec<usize>,
    /// F, positive definite.
    pub covariance: Matrix,
    /// Whether the model's own correlations were impossible, and had to be changed.
    pub repaired: bool,
    volatilities: Vec<f64>,
    correlation: Matrix,
    /// The dearest part, which a large book needs only on the days that it publishes.
    spectrum: OnceCell<Spectrum>,
}

impl Shape {
    /// None if no asset has a forecast.
    pub fn of(forecast: &Matrix) -> Option<Self> {
        Self::over(forecast, linalg::known_assets(forecast))
    }

    /// The same where some assets have been seen on far fewer days. Their correlations yield to the
    /// others'.
    pub fn of_uneven(forecast: &Matrix, is_sparse: impl Fn(usize) -> bool) -> Option<Self> {
        let assets = linalg::known_assets(forecast);
        let is_doubtful: Vec<bool> = assets.iter().map(|&asset| is_sparse(asset)).collect();
        if !is_doubtful.contains(&true) {
            return Self::over(forecast, assets);
        }
        let known = linalg::select(forecast, &assets);
        let estimate = linalg::correlation(&known);
        let correlation = incomplete::reconciled(&estimate, &is_doubtful);
        let has_changed = (&correlation - estimate).map(linalg::or_zero).amax() > LEAST_REPAIR;
        let reconciled = linalg::scaled(&correlation, &linalg::volatilities(&known));
        let shape = Self::over(
            &linalg::embed(&reconciled, &assets, forecast.nrows()),
            assets,
        )?;
        Some(Self {
            repaired: shape.repaired || has_changed,
            ..shape
        })
    }

    fn over(forecast: &Matrix, assets: Vec<usize>) -> Option<Self> {
        if assets.is_empty() {
            return None;
        }
        let known = linalg::select(forecast, &assets).map(linalg::or_zero);
        let volatilities = linalg::volatilities(&known);
        let estimate = linalg::correlation(&known);
        let correlation = linalg::definite_correlation(&estimate);
        let repaired = (&correlation - &estimate).amax() > LEAST_REPAIR;
        let covariance = if correlation == estimate {
            known
        } else {
            linalg::scaled(&correlation, &volatilities)
        };
        Some(Self {
            assets,
            covariance,
            repaired,
            volatilities,
            correlation,
            spectrum: OnceCell::new(),
        })
    }

    /// Cleans the R of B, but not F, if it rests on under three days for each asset.
    ///
    /// Its small eigenvalues would otherwise blow the residuals up, and every portfolio's filtered
    /// VaR with them. With under one day for each, the model has cleaned F itself.
    #[must_use]
    pub fn resting_on(mut self, days: f64) -> Self {
        let size = self.assets.len();
        if size >= denoise::FEWEST_ASSETS && (size as f64..3.0 * size as f64).contains(&days) {
            self.correlation = denoise::denoised(&self.correlation, &vec![days; size]);
            self.spectrum = OnceCell::new();
        }
        self
    }

    /// The asset's entry of F, if it has one.
    pub fn variance(&self, asset: usize) -> Option<f64> {
        self.assets
            .binary_search(&asset)
            .ok()
            .map(|place| self.covariance[(place, place)])
    }

    /// The correlations that the root is made of.
    pub(super) fn correlation(&self) -> &Matrix {
        &self.correlation
    }

    /// Their eigenvalues and eigenvectors.
    pub(super) fn spectrum(&self) -> &Spectrum {
        self.spectrum
            .get_or_init(|| Spectrum::of(&self.correlation))
    }

    /// The matrix root B of the forecast, so that B B′ = F.
    pub fn root(&self) -> Matrix {
        let root = self
            .spectrum()
            .apply(|value| value.max(EIGENVALUE_FLOOR).sqrt());
        root.map_with_location(|row, _, value| self.volatilities[row] * value)
    }

    /// tr(F⁻¹Y) − log|F⁻¹Y| − d, which is zero for a perfect forecast. None unless Y is known and
    /// definite.
    pub fn qlike(&self, realized: &Matrix) -> Option<f64> {
        let inverse_volatilities: Vec<f64> = self
            .volatilities
            .iter()
            .map(|volatility| 1.0 / volatility)
            .collect();
        let standard = linalg::scaled(
            &linalg::select(realized, &self.assets),
            &inverse_volatilities,
        );
        let forecast = linalg::correlation(&self.covariance).cholesky()?;
        let outcome = standard.cholesky()?;
        let log_determinant = outcome.ln_determinant() - forecast.ln_determinant();
        let trace = forecast
            .l_dirty()
            .solve_lower_triangular(&outcome.unpack())?
            .norm_squared();
        Some(trace - log_determinant - self.assets.len() as f64).filter(|loss| loss.is_finite())
    }

    /// e = B⁻¹r, over the whole book. An asset without a forecast or a return gets NaN.
    pub fn residual(&self, returns: &[f64]) -> Option<Vec<f64>> {
        let observed: Vec<usize> = self
            .assets
            .iter()
            .copied()
            .filter(|&asset| returns[asset].is_finite())
            .collect();
        if observed.len() < self.assets.len() {
            let whole = linalg::scaled(&self.correlation, &self.volatilities);
            let in_the_book = linalg::embed(&whole, &self.assets, returns.len());
            return Self::over(&in_the_book, observed)?.residual(returns);
        }
        let standard = self
            .assets
            .iter()
            .zip(&self.volatilities)
            .map(|(&asset, volatility)| {
                (returns[asset] / volatility)
                    .clamp(-LARGEST_STANDARD_RETURN, LARGEST_STANDARD_RETURN)
            });
        let standard = DVector::from_iterator(self.assets.len(), standard);
        // One vector needs only a few directions of a large matrix.
        let part = (!Spectrum::is_cheap(standard.len()))
            .then(|| Spectrum::seen_from(&self.correlation, &standard));
        let spectrum = part.as_ref().unwrap_or_else(|| self.spectrum());
        let mut components = spectrum.vectors.tr_mul(&standard);
        for (component, &value) in components.iter_mut().zip(&spectrum.values) {
            let cap = if value < THIN_EIGENVALUE {
                LARGEST_THIN_RESIDUAL
            } else {
                f64::INFINITY
            };
            *component = (*component / value.max(EIGENVALUE_FLOOR).sqrt()).clamp(-cap, cap);
        }
        let covered = &spectrum.vectors * components;
        let mut residual = vec![f64::NAN; returns.len()];
        for (&asset, &value) in self.assets.iter().zip(&covered) {
            residual[asset] = value;
        }
        Some(residual)
    }
}
