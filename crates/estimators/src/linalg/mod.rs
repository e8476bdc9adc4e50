//! The matrix operations that the core shares. NaN stands for what is unknown.

pub mod denoise;
pub mod factored;
pub mod incomplete;
pub mod packed;
pub mod pattern;
mod spectrum;
mod vector;

use nalgebra::{DMatrix, DMatrixView};

pub use self::spectrum::Spectrum;
pub use self::vector::{dot, filter, log_mean_exp, to_simple_returns};

/// A dense matrix, stored column after column.
pub type Matrix = DMatrix<f64>;

/// No correlation matrix has a smaller eigenvalue, so even that of identical assets has an inverse.
pub const EIGENVALUE_FLOOR: f64 = 1e-10;

/// A square matrix of which nothing is known.
pub fn unknown(size: usize) -> Matrix {
    Matrix::from_element(size, size, f64::NAN)
}

/// The values as a matrix of one column.
pub fn column(values: &[f64]) -> Matrix {
    Matrix::from_column_slice(values.len(), 1, values)
}

/// The value, or zero where it is unknown.
pub fn or_zero(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

/// The mean of the values that are not NaN; NaN if there are none.
pub fn known_mean(values: impl Iterator<Item = f64>) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    for value in values.filter(|value| !value.is_nan()) {
        sum += value;
        count += 1.0;
    }
    sum / count
}

/// The assets whose variance is known and positive.
pub fn known_assets(covariance: &Matrix) -> Vec<usize> {
    (0..covariance.nrows())
        .filter(|&asset| covariance[(asset, asset)] > 0.0 && covariance[(asset, asset)].is_finite())
        .collect()
}

/// The rows and columns of `assets`, in that order.
pub fn select(matrix: &Matrix, assets: &[usize]) -> Matrix {
    Matrix::from_fn(assets.len(), assets.len(), |row, column| {
        matrix[(assets[row], assets[column])]
    })
}

/// The reverse of [`select`], with all else unknown.
pub fn embed(part: &Matrix, assets: &[usize], size: usize) -> Matrix {
    let mut whole = unknown(size);
    place_block(&mut whole, part, assets, assets);
    whole
}

/// Copies `block` to these rows and columns of `whole`.
pub fn place_block(whole: &mut Matrix, block: &Matrix, rows: &[usize], columns: &[usize]) {
    for (column, &to_column) in columns.iter().enumerate() {
        for (row, &to_row) in rows.iter().enumerate() {
            whole[(to_row, to_column)] = block[(row, column)];
        }
    }
}

/// Σⱼ aⱼ bⱼ′, where each slice holds its vectors of `size` numbers one after another.
pub fn sum_of_outer_products(a: &[f64], b: &[f64], size: usize) -> Matrix {
    let count = a.len() / size.max(1);
    let rows_of_b = DMatrixView::from_slice_with_strides(b, count, size, size, 1);
    DMatrixView::from_slice(a, size, count) * rows_of_b
}

/// Removes the rounding that makes a product's two triangles differ.
pub fn symmetric(matrix: &Matrix) -> Matrix {
    (matrix + matrix.transpose()) * 0.5
}

/// The roots of the variances.
pub fn volatilities(covariance: &Matrix) -> Vec<f64> {
    covariance
        .diagonal()
        .iter()
        .map(|variance| variance.sqrt())
        .collect()
}

/// The correlations, within −1 to 1. Those of an asset without a positive variance are unknown.
pub fn correlation(covariance: &Matrix) -> Matrix {
    let volatilities = volatilities(covariance);
    let mut correlation = covariance.map_with_location(|row, column, value| {
        let scale = volatilities[row] * volatilities[column];
        if scale > 0.0 {
            (value / scale).clamp(-1.0, 1.0)
        } else {
            f64::NAN
        }
    });
    correlation.fill_diagonal(1.0);
    correlation
}

/// D M D, for a diagonal D.
pub fn scaled(matrix: &Matrix, diagonal: &[f64]) -> Matrix {
    matrix.map_with_location(|row, column, value| value * (diagonal[row] * diagonal[column]))
}

/// Whether every eigenvalue is above half of [`EIGENVALUE_FLOOR`].
pub fn is_definite(correlation: &Matrix) -> bool {
    let size = correlation.nrows();
    (correlation - Matrix::identity(size, size) * (0.5 * EIGENVALUE_FLOOR))
        .cholesky()
        .is_some()
}

/// Leaves a positive definite correlation matrix alone, and repairs any other.
///
/// A negative eigenvalue shows how large the matrix's errors are. Raising it merely to zero would
/// promise a riskless portfolio, so all are raised to that size.
pub fn definite_correlation(correlation_like: &Matrix) -> Matrix {
    let estimate = correlation_like.map(or_zero);
    if is_definite(&estimate) {
        return estimate;
    }
    let spectrum = Spectrum::of(&estimate);
    let floor = spectrum
        .values
        .iter()
        .fold(EIGENVALUE_FLOOR, |floor, value| floor.max(-value));
    correlation(&spectrum.apply(|value| value.max(floor)))
}

/// The lower factor of a covariance, which is repaired first if it has none.
pub fn cholesky_factor(covariance: &Matrix) -> Matrix {
    if let Some(factor) = covariance.clone().cholesky() {
        return factor.unpack();
    }
    let Some(factor) = definite_correlation(&correlation(covariance)).cholesky() else {
        return unknown(covariance.nrows());
    };
    let volatilities = volatilities(covariance);
    factor
        .unpack()
        .map_with_location(|row, _, value| value * volatilities[row])
}

/// w′Mw, over the assets that are held, so that the others' entries may be unknown.
pub fn quadratic_form(weights: &[f64], entry: impl Fn(usize, usize) -> f64) -> f64 {
    let held: Vec<usize> = (0..weights.len())
        .filter(|&asset| weights[asset] != 0.0)
        .collect();
    let times_column = |column: usize| -> f64 {
        held.iter()
            .map(|&row| weights[row] * entry(row, column))
            .sum()
    };
    held.iter()
        .map(|&column| weights[column] * times_column(column))
        .sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn impossible_correlations_become_a_definite_matrix() {
        let impossible =
            Matrix::from_row_slice(3, 3, &[1.0, 0.9, -0.9, 0.9, 1.0, 0.9, -0.9, 0.9, 1.0]);
        let repaired = definite_correlation(&impossible);
        assert!(is_definite(&repaired) && repaired.diagonal().iter().all(|&one| one == 1.0));
        assert_eq!(definite_correlation(&repaired), repaired);
    }

    #[test]
    fn identical_assets_stay_all_but_identical() {
        let repaired = definite_correlation(&Matrix::from_element(2, 2, 1.0));
        assert!(is_definite(&repaired) && repaired[(0, 1)] > 1.0 - 1e-9);
    }
}
