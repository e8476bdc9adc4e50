//! The stored form of `market-factor`.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::days::Day;
use super::fitted::variance::Margin;
use super::models::Ewma;
use crate::linalg::Matrix;
use crate::model::spec::FactorOptions;

/// The model, with its window.
#[derive(Serialize, Deserialize)]
pub struct MarketFactor<'a> {
    pub symbols: Cow<'a, [String]>,
    pub options: FactorOptions,
    /// Oldest first.
    pub days: Vec<Day<'a>>,
    pub days_seen: usize,
    pub state: FactorState<'a>,
}

/// The stand-in before the first fit, and then the fit.
#[derive(Serialize, Deserialize)]
pub enum FactorState<'a> {
    Waiting(Ewma<'a>),
    Fitted(Box<FactorFit>),
}

/// The fit. All its other fields cover just the `assets`.
#[derive(Serialize, Deserialize)]
pub struct FactorFit {
    pub assets: Vec<usize>,
    /// In the market.
    pub weights: Vec<f64>,
    /// That which the weights give each asset.
    pub usual_volatility: f64,
    pub betas: Vec<f64>,
    pub market: Margin,
    pub levels: FactorLevels,
    /// These three make the covariance of the errors' shocks.
    pub loadings: Matrix,
    pub deviations: Vec<f64>,
    pub bonds: Vec<FactorBond>,
}

/// The variances of the errors.
#[derive(Serialize, Deserialize)]
pub struct FactorLevels {
    pub usual_variances: Vec<f64>,
    pub own: Vec<f64>,
    pub recent_variances: Vec<f64>,
    pub shared: f64,
    pub own_news: f64,
    pub shared_news: f64,
}

/// The correlation of two assets' rests.
#[derive(Serialize, Deserialize)]
pub struct FactorBond {
    pub asset: usize,
    pub anchor: usize,
    pub correlation: f64,
}
