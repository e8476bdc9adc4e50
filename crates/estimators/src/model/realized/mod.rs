//! Models that forecast the realized covariance Y from its own past.

pub mod arfima;
pub mod element_har;
pub(super) mod long_memory;
pub mod varfima;
pub mod war;

use nalgebra::DVector;

use super::Day;
use super::har::Lags;
use crate::linalg::{self, Matrix, packed};

/// The day's Y.
fn covariance_of(day: &Day) -> &Matrix {
    day.covariance
        .as_ref()
        .expect("a realized model is given only days that have a covariance")
}

/// The packed entries of a covariance's Cholesky factor.
///
/// Whatever is forecast for them squares to a covariance (Chiriac and Voev 2011).
fn factor_entries(covariance: &Matrix) -> DVector<f64> {
    packed::pack(&linalg::cholesky_factor(covariance))
}

/// The covariance whose Cholesky factor has these packed entries.
fn from_factor_entries(entries: &[f64]) -> Matrix {
    let factor = packed::triangular(entries);
    linalg::symmetric(&(&factor * factor.transpose()))
}

/// The days in the longest of the three trailing means.
fn longest([_, _, longest]: Lags) -> usize {
    longest
}
