//! What a checkpoint holds of each family that is fitted to a window.
//!
//! These types are the format on disk, which is MessagePack with named fields. The names of their
//! fields and variants are written out, so none may change without a new version of the models
//! that store it. The conversions stand beside the types that run, whose fields are free to change.
//!
//! A packed matrix is its lower triangle, row by row. Y is a day's realized covariance, and F a
//! forecast.

pub mod correlation;
pub mod joint;
pub mod realized;
pub mod realized_forecast;
pub mod variance;

use serde::{Deserialize, Serialize};

use crate::linalg::Matrix;

/// A fitted model of any family, standing after some day.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum State {
    /// `roll` or `rroll`.
    Roll(Roll),
    /// `har` or `har-cholesky`.
    Har(realized::ElementHar),
    /// `varfima`.
    Varfima(Box<realized::Varfima>),
    /// `arfima`.
    Arfima(realized::Arfima),
    /// Any of the Wishart autoregressions.
    War(realized::War),
    /// A model for each variance, joined by one for the correlations.
    TwoStep(correlation::TwoStep),
    /// Any BEKK, or `dvec`.
    Bekk(joint::Bekk),
    /// Any of the GARCH factor models.
    Factors(joint::Factors),
}

/// A moving average with a fitted decay.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Roll {
    /// Whether it averages Y, rather than the outer products of returns.
    pub is_realized: bool,
    /// The rate of decay α.
    pub rate: f64,
    /// The next day's F.
    pub next: Matrix,
}
