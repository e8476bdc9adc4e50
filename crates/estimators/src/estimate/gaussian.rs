//! The multivariate normal density along a path of covariances, eight days at a time.

use multiversion::multiversion;

use crate::linalg::Matrix;
use crate::linalg::packed::{self, place};

pub const LOG_TAU: f64 = 1.837_877_066_409_345_3;
const DAYS: usize = 8;
type Lanes = [f64; DAYS];

pub struct Density {
    /// Each day's log density; NaN where its covariance is not positive definite.
    pub daily: Vec<f64>,
    /// The slope in each packed entry of each day's covariance.
    pub slopes: Matrix,
    /// H⁻¹ε, which is the slope in ε with its sign turned.
    pub solved: Matrix,
}

/// `covariances` are packed. Both matrices have a column for each day.
pub fn density(covariances: Matrix, errors: &Matrix) -> Density {
    let mut density = Density {
        daily: vec![0.0; errors.ncols()],
        slopes: covariances,
        solved: Matrix::zeros(errors.nrows(), errors.ncols()),
    };
    fill(&mut density, errors);
    density
}

/// The barrier keeps the compiler from vectorizing the loop around this instead, with gathers that are eight times slower.
#[inline(always)]
fn lanes(value: impl FnMut(usize) -> f64) -> Lanes {
    std::hint::black_box(());
    std::array::from_fn(value)
}

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn fill(density: &mut Density, errors: &Matrix) {
    let (size, entries, days) = (
        errors.nrows(),
        packed::length(errors.nrows()),
        errors.ncols(),
    );
    let (mut matrix, mut column, mut solved) = (
        vec![[0.0; DAYS]; entries],
        vec![[0.0; DAYS]; size],
        vec![[0.0; DAYS]; size],
    );
    for first in (0..days).step_by(DAYS) {
        let day = |lane: usize| (first + lane).min(days - 1);
        let covariances: [&[f64]; DAYS] = std::array::from_fn(|lane| {
            &density.slopes.as_slice()[day(lane) * entries..][..entries]
        });
        matrix
            .iter_mut()
            .enumerate()
            .for_each(|(entry, values)| *values = lanes(|lane| covariances[lane][entry]));
        let determinant = sweep(&mut matrix, &mut column);

        column
            .iter_mut()
            .enumerate()
            .for_each(|(asset, error)| *error = lanes(|lane| errors[(asset, day(lane))]));
        let mut distance = [0.0; DAYS];
        for (row, solved) in solved.iter_mut().enumerate() {
            *solved = [0.0; DAYS];
            for (other, error) in column.iter().enumerate() {
                let minus_inverse = matrix[place(row, other)];
                *solved = lanes(|lane| solved[lane] - minus_inverse[lane] * error[lane]);
            }
            distance = lanes(|lane| distance[lane] + solved[lane] * column[row][lane]);
        }
        for row in 0..size {
            for (other, entry) in matrix[place(row, 0)..][..=row].iter_mut().enumerate() {
                let times = if row == other { 0.5 } else { 1.0 };
                *entry =
                    lanes(|lane| times * (entry[lane] + solved[row][lane] * solved[other][lane]));
            }
        }
        for lane in 0..DAYS.min(days - first) {
            density.daily[first + lane] =
                -0.5 * (size as f64 * LOG_TAU + determinant[lane].ln() + distance[lane]);
            let slopes = &mut density.slopes.as_mut_slice()[(first + lane) * entries..][..entries];
            slopes
                .iter_mut()
                .zip(&matrix)
                .for_each(|(slope, entry)| *slope = entry[lane]);
            solved
                .iter()
                .enumerate()
                .for_each(|(asset, solved)| density.solved[(asset, first + lane)] = solved[lane]);
        }
    }
}

/// Turns the matrix into minus its inverse by the sweep operator (Beaton 1964), and returns its determinant.
#[inline(always)]
fn sweep(matrix: &mut [Lanes], column: &mut [Lanes]) -> Lanes {
    let mut determinant = [1.0; DAYS];
    for pivot in 0..column.len() {
        column
            .iter_mut()
            .enumerate()
            .for_each(|(row, value)| *value = matrix[place(row, pivot)]);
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

/// One day's log density, as it is defined.
#[cfg(test)]
pub fn plain(covariance: &Matrix, error: &nalgebra::DVector<f64>) -> f64 {
    let factor = covariance.clone().cholesky().unwrap();
    -0.5 * (error.len() as f64 * LOG_TAU
        + factor.ln_determinant()
        + error.dot(&factor.solve(error)))
}
