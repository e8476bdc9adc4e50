//! The stored two-step models, and their models of the correlations.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::realized_forecast::RealizedForecast;
use super::variance::Margin;
use crate::linalg::Matrix;

/// A model for each variance, joined by one for the correlations.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TwoStep {
    /// One for each asset.
    pub margins: Vec<Margin>,
    /// The model of the standardized returns z.
    pub correlation: Correlation,
}

/// A model of the correlations.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Correlation {
    /// A constant correlation, or any DCC.
    Dynamic(Box<Dynamic>),
    /// `rsdc`.
    Regimes(Regimes),
}

/// The recursion Q ← Q̄ + Σₖ aₖ Nₖ + b (Q − Q̄).
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Dynamic {
    /// What makes the innovations Nₖ.
    #[serde(rename = "newsroom")]
    pub innovations: Innovations,
    /// The aₖ and then b. A constant correlation has none.
    pub parameters: Vec<f64>,
    /// The next day's Q − Q̄.
    pub excess: Matrix,
    /// The share of Q − Q̄ that is expected to be left a day later.
    pub persistence: f64,
    /// What gives Ŷ, under [`Driver::ShocksAndForecast`].
    #[serde(default)]
    pub realized_forecast: Option<RealizedForecast>,
    /// φ and σ of the measurement equation, under [`Driver::Realized`].
    #[serde(default)]
    pub measurement: Option<[f64; 2]>,
}

/// What turns a day into the innovations of Q.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Innovations {
    /// Which innovations there are.
    pub driver: Driver,
    /// The long-run level Q̄.
    pub target: Matrix,
    /// The latest z, newest first, under [`Driver::Recent`].
    pub recent: Vec<DVector<f64>>,
}

/// What moves Q.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Driver {
    /// Nothing.
    None,
    /// zz′.
    Shocks,
    /// zz′, and the correlation of the forecast Ŷ of the realized covariance.
    ShocksAndForecast,
    /// The correlation of the last so many z.
    Recent(usize),
    /// The realized correlation.
    Realized,
}

/// Correlations that switch on a hidden Markov chain.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Regimes {
    /// One for each regime.
    pub correlations: Vec<Matrix>,
    /// The probability of a move from the column's regime to the row's.
    pub transitions: Matrix,
    /// The probability of each regime on the next day.
    pub chances: DVector<f64>,
}
