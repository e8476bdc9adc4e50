//! The multivariate normal density along a path of covariances, and its slopes.
//!
//! For an error ε of d assets with covariance H, and s = H⁻¹ε:
//!
//! log density = −½ (d log 2π + log |H| + ε′s), with slope ½ (ss′ − H⁻¹) in H.
//!
//! The matrices are small and the days are many, so each lane of a vector holds one day.

use multiversion::multiversion;

use crate::linalg::Matrix;
use crate::linalg::packed::{self, place};

/// log 2π.
pub const LOG_TAU: f64 = 1.837_877_066_409_345_3;

/// How many days are worked on at once.
pub const LANES: usize = 8;

/// One figure, for each of the days in hand.
type Lanes = [f64; LANES];

/// The density of each day's error.
pub struct Density {
    /// Each day's log density; NaN where its covariance is not positive definite.
    pub daily: Vec<f64>,
    /// The slope in each packed entry of each day's covariance.
    pub slopes: Matrix,
    /// H⁻¹ε, which is the slope in ε with its sign turned.
    pub solved: Matrix,
}

/// The density of `errors` under the packed `covariances`. Both have a column for each day.
pub fn density(covariances: Matrix, errors: &Matrix) -> Density {
    let mut density = Density {
        daily: vec![0.0; errors.ncols()],
        slopes: covariances,
        solved: Matrix::zeros(errors.nrows(), errors.ncols()),
    };
    fill(&mut density, errors);
    density
}

/// Computes one figure for each lane.
///
/// The barrier keeps the compiler from vectorizing the loop around this instead, with gathers that
/// are eight times slower.
#[inline(always)]
fn lanes(value: impl FnMut(usize) -> f64) -> Lanes {
    std::hint::black_box(());
    std::array::from_fn(value)
}

/// Fills in a density whose `slopes` hold the covariances, which it overwrites.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn fill(density: &mut Density, errors: &Matrix) {
    let (size, days) = errors.shape();
    let entries = packed::length(size);
    let mut matrix = vec![[0.0; LANES]; entries];
    let mut pivot_column = vec![[0.0; LANES]; size];
    let mut error = vec![[0.0; LANES]; size];
    let mut solved = vec![[0.0; LANES]; size];
    for first in (0..days).step_by(LANES) {
        // Lanes beyond the last day repeat it.
        let day = |lane: usize| (first + lane).min(days - 1);
        let covariances: [&[f64]; LANES] = std::array::from_fn(|lane| {
            &density.slopes.as_slice()[day(lane) * entries..][..entries]
        });
        for (entry, values) in matrix.iter_mut().enumerate() {
            *values = lanes(|lane| covariances[lane][entry]);
        }
        for (asset, values) in error.iter_mut().enumerate() {
            *values = lanes(|lane| errors[(asset, day(lane))]);
        }

        let determinant = sweep(&mut matrix, &mut pivot_column);
        let distance = solve(&matrix, &error, &mut solved);
        turn_into_slopes(&mut matrix, &solved);

        for lane in 0..LANES.min(days - first) {
            let day = first + lane;
            density.daily[day] =
                -0.5 * (size as f64 * LOG_TAU + determinant[lane].ln() + distance[lane]);
            let slopes = &mut density.slopes.as_mut_slice()[day * entries..][..entries];
            for (slope, entry) in slopes.iter_mut().zip(&matrix) {
                *slope = entry[lane];
            }
            for (asset, solved) in solved.iter().enumerate() {
                density.solved[(asset, day)] = solved[lane];
            }
        }
    }
}

/// Turns H into −H⁻¹ by the sweep operator (Beaton 1964), and returns |H|.
///
/// `column` is scratch space, with a place for each asset.
#[inline(always)]
fn sweep(matrix: &mut [Lanes], column: &mut [Lanes]) -> Lanes {
    let mut determinant = [1.0; LANES];
    for pivot in 0..column.len() {
        for (row, value) in column.iter_mut().enumerate() {
            *value = matrix[place(row, pivot)];
        }
        let diagonal = column[pivot];
        determinant = lanes(|lane| {
            if diagonal[lane] > 0.0 {
                determinant[lane] * diagonal[lane]
            } else {
                f64::NAN
            }
        });
        let inverse = lanes(|lane| 1.0 / diagonal[lane]);
        for row in 0..column.len() {
            let ratio = lanes(|lane| column[row][lane] * inverse[lane]);
            for (entry, other) in matrix[place(row, 0)..][..=row].iter_mut().zip(&*column) {
                *entry = lanes(|lane| entry[lane] - ratio[lane] * other[lane]);
            }
        }
        for (row, value) in column.iter().enumerate() {
            matrix[place(row, pivot)] = lanes(|lane| value[lane] * inverse[lane]);
        }
        matrix[place(pivot, pivot)] = inverse.map(|inverse| -inverse);
    }
    determinant
}

/// Writes s = H⁻¹ε to `solved`, and returns the squared distance ε′s.
#[inline(always)]
fn solve(minus_inverse: &[Lanes], error: &[Lanes], solved: &mut [Lanes]) -> Lanes {
    let mut distance = [0.0; LANES];
    for (row, solved) in solved.iter_mut().enumerate() {
        *solved = [0.0; LANES];
        for (column, error) in error.iter().enumerate() {
            let entry = minus_inverse[place(row, column)];
            *solved = lanes(|lane| solved[lane] - entry[lane] * error[lane]);
        }
        distance = lanes(|lane| distance[lane] + solved[lane] * error[row][lane]);
    }
    distance
}

/// Turns −H⁻¹ into the slopes in H's packed entries. One off the diagonal stands in H twice.
#[inline(always)]
fn turn_into_slopes(matrix: &mut [Lanes], solved: &[Lanes]) {
    for row in 0..solved.len() {
        for (column, entry) in matrix[place(row, 0)..][..=row].iter_mut().enumerate() {
            let weight = if row == column { 0.5 } else { 1.0 };
            *entry =
                lanes(|lane| weight * (entry[lane] + solved[row][lane] * solved[column][lane]));
        }
    }
}

/// One day's log density, as it is defined.
#[cfg(test)]
pub fn plain(covariance: &Matrix, error: &nalgebra::DVector<f64>) -> f64 {
    let factor = covariance.clone().cholesky().unwrap();
    let distance = error.dot(&factor.solve(error));
    -0.5 * (error.len() as f64 * LOG_TAU + factor.ln_determinant() + distance)
}
