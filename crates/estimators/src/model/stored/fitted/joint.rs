//! The stored models of the whole covariance of daily returns.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::realized_forecast::RealizedForecast;
use crate::linalg::Matrix;

/// What takes returns to standardized errors, in whose units all else here is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Units {
    /// Each asset's mean return.
    pub means: Vec<f64>,
    /// Each asset's standard deviation.
    pub scales: Vec<f64>,
}

/// A BEKK or a `dvec`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Bekk {
    /// The shape of its terms.
    pub form: BekkForm,
    /// How returns are standardized.
    pub units: Units,
    /// The roots of the constant, and of the terms in F, εε′ and perhaps Ŷ.
    pub roots: Vec<Matrix>,
    /// The next day's F, packed.
    pub next: DVector<f64>,
    /// What gives Ŷ, under [`BekkForm::Realized`].
    #[serde(default)]
    pub realized_forecast: Option<RealizedForecast>,
}

/// The shape of a BEKK's terms.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum BekkForm {
    /// `bekk-scalar`.
    Scalar,
    /// `bekk-diagonal`.
    Diagonal,
    /// `bekk-x`.
    Realized,
    /// `bekk`.
    Full,
    /// `dvec`.
    Dvec,
}

/// The factor model F = W diag(h) W′.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Factors {
    /// How returns are standardized.
    pub units: Units,
    /// The loadings W.
    pub mixing: Matrix,
    /// W⁻¹, which makes factors of errors.
    pub unmixing: Matrix,
    /// Each factor's ω, α and β.
    pub garches: Vec<[f64; 3]>,
    /// The next day's h.
    pub variances: Vec<f64>,
}
