//! Models that forecast the realized covariance from its own past.

pub mod arfima;
pub mod element_har;
pub mod long_memory;
pub mod varfima;
pub mod war;

use nalgebra::DVector;

use super::Day;
use crate::linalg::{self, Matrix, packed};

fn realized(day: &Day) -> &Matrix {
    day.covariance
        .as_ref()
        .expect("a realized model is given only days that have a covariance")
}

/// The entries of Y's Cholesky factor. Whatever is forecast for them squares to a covariance.
fn factor_entries(day: &Day) -> DVector<f64> {
    packed::pack(&linalg::cholesky_factor(realized(day)))
}

fn squared(entries: &[f64]) -> Matrix {
    let factor = packed::triangular(entries);
    linalg::symmetric(&(&factor * factor.transpose()))
}
