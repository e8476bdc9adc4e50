//! The stored models that forecast the realized covariance from its own past.

use nalgebra::{DVector, Matrix4, Vector3, Vector4};
use serde::{Deserialize, Serialize};

use crate::linalg::Matrix;

/// A HAR for each entry of Y, or of its Cholesky factor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ElementHar {
    /// What it regresses, and over which days.
    pub form: HarForm,
    /// In packed order.
    pub entries: Vec<HarEntry>,
}

/// The settings of an [`ElementHar`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct HarForm {
    /// Whether the entries are the Cholesky factor's.
    pub of_cholesky: bool,
    /// Whether all entries share their slopes.
    pub is_pooled: bool,
    /// The days in each of the three trailing means.
    pub lags: [usize; 3],
    /// The most days that it keeps.
    pub window: usize,
}

/// One entry's regression. A row of it is the three trailing means, and then the value.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HarEntry {
    /// The window's values, oldest first.
    pub values: Vec<f64>,
    /// The sum of the window's rows.
    pub sum: Vector4<f64>,
    /// The sum of their outer products.
    pub products: Matrix4<f64>,
    /// The fitted constant.
    pub intercept: f64,
    /// The fitted weight of each mean.
    pub slopes: Vector3<f64>,
}

/// The model (1 − φL)(1 − L)^δ X = (1 + ΘL)ε + B z₋₁ of several standardized series X.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LongMemory {
    /// What was fitted.
    pub coefficients: LongMemoryCoefficients,
    /// Each series' mean in the sample.
    pub means: DVector<f64>,
    /// Each series' standard deviation in the sample.
    pub scales: DVector<f64>,
    /// Each series' latest X, newest first.
    pub past: Vec<Vec<f64>>,
    /// The last day's (1 − L)^δ X.
    pub differences: DVector<f64>,
    /// The last day's ε.
    pub errors: DVector<f64>,
    /// The last day's z, by regressor and then by series.
    pub regressors: Vec<DVector<f64>>,
}

/// The coefficients of a [`LongMemory`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LongMemoryCoefficients {
    /// The autoregressive φ.
    pub ar: f64,
    /// Each series' order of integration δ.
    pub memories: Vec<f64>,
    /// The moving average's Θ: one number, or a matrix.
    pub ma: Matrix,
    /// B, by regressor and then by series.
    pub effects: Vec<DVector<f64>>,
}

/// An ARFIMA for one variance, or for each packed entry of Y's Cholesky factor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Arfima(pub Vec<SeriesArfima>);

/// An ARFIMA(1, δ, 0) of one series or of its log.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SeriesArfima {
    /// The recursion.
    pub model: LongMemory,
    /// For a model of logs, the log of the mean of exp(error).
    pub log_smearing: Option<f64>,
}

/// Long memory in all the entries of Y's Cholesky factor at once.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Varfima {
    /// The recursion.
    pub model: LongMemory,
    /// What else it is regressed on.
    pub regressors: Vec<Regressor>,
    /// What the square of the factor's forecast lacks of Y; zero if that is not corrected.
    pub bias: Matrix,
}

/// One regressor of a [`Varfima`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Regressor {
    /// `leverage`, or the name of one of the history's measures.
    pub name: String,
    /// Its mean and standard deviation for each asset.
    pub means_and_scales: Vec<(f64, f64)>,
}

/// The Wishart autoregression F = Σₖ Mₖ Ȳₖ Mₖ′ + Σ*.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct War {
    /// How many days back each mean Ȳₖ begins and ends, with yesterday as 1.
    pub spans: Vec<(usize, usize)>,
    /// The Mₖ.
    pub mixings: Vec<Matrix>,
    /// The constant Σ*.
    pub constant: Matrix,
    /// The Y of as many days as the means reach back, oldest first.
    pub recent: Vec<Matrix>,
}
