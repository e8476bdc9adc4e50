//! A dense forecast F = D R D, with volatilities D and correlations R, and its root B = D R^½, with
//! the symmetric root of R.

use std::cell::OnceCell;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{
    self, EIGENVALUE_FLOOR, Matrix, Spectrum, denoise, incomplete,
};

/// Along an eigenvector with a smaller eigenvalue the forecast is all but singular, and a residual
/// is capped.
const THIN_EIGENVALUE: f64 = 1e-3;
const LARGEST_THIN_RESIDUAL: f64 = 8.0;
/// A smaller change of a correlation is rounding.
const LEAST_REPAIR: f64 = 1e-6;

/// A positive definite matrix, and what its root is made of.
#[derive(Clone, Debug)]
pub(super) struct Dense {
    covariance: Matrix,
    volatilities: Vec<f64>,
    correlation: Matrix,
    /// The dearest part, which a large book needs only on the days that it publishes.
    spectrum: OnceCell<Spectrum>,
}

impl Dense {
    /// Makes a forecast with known variances definite, and says whether that changed it. The
    /// correlations of the assets that are doubtful are the first to yield.
    pub fn mended(forecast: &Matrix, is_doubtful: &[bool]) -> (Self, bool) {
        let volatilities = linalg::volatilities(forecast);
        let estimate = linalg::correlation(forecast);
        let correlation = if is_doubtful.contains(&true) {
            linalg::definite_correlation(&incomplete::reconciled(&estimate, is_doubtful))
        } else {
            linalg::definite_correlation(&estimate)
        };
        let repaired = (&correlation - &estimate).map(linalg::or_zero).amax() > LEAST_REPAIR;
        let covariance = if correlation == estimate {
            forecast.clone()
        } else {
            linalg::scaled(&correlation, &volatilities)
        };
        let dense = Self {
            covariance,
            volatilities,
            correlation,
            spectrum: OnceCell::new(),
        };
        (dense, repaired)
    }

    /// Cleans the R of B, but not F, if it rests on under three days for each asset.
    ///
    /// Its small eigenvalues would otherwise blow the residuals up, and every portfolio's filtered
    /// VaR with them. With under one day for each, the model has cleaned F itself.
    pub fn rest_on(&mut self, days: f64) {
        let size = self.size();
        if size >= denoise::FEWEST_ASSETS && (size as f64..3.0 * size as f64).contains(&days) {
            self.correlation = denoise::denoised(&self.correlation, &vec![days; size]);
            self.spectrum = OnceCell::new();
        }
    }

    /// The same correlations, with each volatility multiplied by its scale.
    pub fn scaled(&self, scales: &[f64]) -> Self {
        let volatilities = self.volatilities.iter().zip(scales);
        Self {
            covariance: linalg::scaled(&self.covariance, scales),
            volatilities: volatilities
                .map(|(volatility, scale)| volatility * scale)
                .collect(),
            correlation: self.correlation.clone(),
            spectrum: self.spectrum.clone(),
        }
    }

    pub fn size(&self) -> usize {
        self.volatilities.len()
    }

    pub fn covariance(&self) -> &Matrix {
        &self.covariance
    }

    pub fn volatilities(&self) -> &[f64] {
        &self.volatilities
    }

    /// The correlations that the root is made of.
    pub fn correlation(&self) -> &Matrix {
        &self.correlation
    }

    /// Their eigenvalues and eigenvectors.
    pub fn spectrum(&self) -> &Spectrum {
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

    /// B⁻¹r, for the `returns` of the assets at these `places` and the root of those alone.
    pub fn whitened(&self, places: &[usize], returns: DVector<f64>) -> DVector<f64> {
        let standard =
            returns.map_with_location(|row, _, value| value / self.volatilities[places[row]]);
        // One vector needs only a few directions of a large matrix.
        let part = if places.len() < self.size() {
            let correlation = linalg::select(&self.correlation, places);
            Some(Spectrum::seen_from(&correlation, &standard))
        } else if Spectrum::is_cheap(places.len()) {
            None
        } else {
            Some(Spectrum::seen_from(&self.correlation, &standard))
        };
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
        &spectrum.vectors * components
    }
}
