//! A symmetric or lower triangular matrix as one vector: its lower triangle, row by row.

use nalgebra::DVector;

use super::Matrix;

pub fn length(size: usize) -> usize {
    size * (size + 1) / 2
}

#[inline(always)]
pub fn place(row: usize, column: usize) -> usize {
    length(row.max(column)) + row.min(column)
}

pub fn cells(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

fn size(length: usize) -> usize {
    (2 * length).isqrt()
}

pub fn pack(matrix: &Matrix) -> DVector<f64> {
    DVector::from_iterator(
        length(matrix.nrows()),
        cells(matrix.nrows()).map(|cell| matrix[cell]),
    )
}

/// A column for each matrix.
pub fn pack_all(matrices: impl Iterator<Item = Matrix>) -> Matrix {
    Matrix::from_columns(&matrices.map(|matrix| pack(&matrix)).collect::<Vec<_>>())
}

pub fn symmetric(entries: &[f64]) -> Matrix {
    Matrix::from_fn(size(entries.len()), size(entries.len()), |row, column| {
        entries[place(row, column)]
    })
}

pub fn triangular(entries: &[f64]) -> Matrix {
    symmetric(entries).lower_triangle()
}

/// The matrix that takes a packed X to the packed M X M′.
pub fn congruence(mixing: &Matrix) -> Matrix {
    let cells: Vec<(usize, usize)> = cells(mixing.nrows()).collect();
    Matrix::from_fn(cells.len(), cells.len(), |to, from| {
        let ((i, j), (k, l)) = (cells[to], cells[from]);
        mixing[(i, k)] * mixing[(j, l)]
            + if k == l {
                0.0
            } else {
                mixing[(i, l)] * mixing[(j, k)]
            }
    })
}

/// The slopes in M, from those in the entries of its [`congruence`].
pub fn congruence_slopes(mixing: &Matrix, slopes: &Matrix) -> Matrix {
    let size = mixing.nrows();
    let mut result = Matrix::zeros(size, size);
    for (k, l) in (0..size).flat_map(|k| (0..size).map(move |l| (k, l))) {
        for ((i, j), slope) in cells(size).zip(slopes.column(place(k, l)).iter()) {
            result[(i, k)] += slope * mixing[(j, l)];
            result[(j, l)] += slope * mixing[(i, k)];
        }
    }
    result
}

/// The slopes in L, from those in the packed L L′.
pub fn square_slopes(root: &Matrix, slopes: &[f64]) -> Matrix {
    let both_sides = symmetric(slopes);
    (Matrix::from_diagonal(&both_sides.diagonal()) + both_sides) * root
}

/// The largest eigenvalue of a map that keeps packed covariances positive semi-definite.
pub fn growth_rate(map: &Matrix) -> f64 {
    let size = size(map.nrows());
    let mut state = pack(&Matrix::identity(size, size));
    (0..1000).for_each(|_| {
        state = (map * &state)
            .try_normalize(0.0)
            .unwrap_or_else(|| 0.0 * &state)
    });
    (map * state).norm()
}
