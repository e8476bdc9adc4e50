//! A symmetric or lower triangular matrix as one vector: its lower triangle, row by row.

use nalgebra::DVector;

use super::Matrix;

/// The steps of the power method that finds a growth rate.
const POWER_STEPS: usize = 1000;

/// How many entries a matrix with `size` rows packs into.
#[inline(always)]
pub fn length(size: usize) -> usize {
    size * (size + 1) / 2
}

/// Where a cell of a symmetric matrix is packed, from either triangle.
#[inline(always)]
pub fn place(row: usize, column: usize) -> usize {
    length(row.max(column)) + row.min(column)
}

/// The row and the column of each packed entry, in order.
pub fn cells(size: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

/// The reverse of [`length`].
fn size(length: usize) -> usize {
    (2 * length).isqrt()
}

/// The matrix's lower triangle, row by row.
pub fn pack(matrix: &Matrix) -> DVector<f64> {
    DVector::from_iterator(
        length(matrix.nrows()),
        cells(matrix.nrows()).map(|cell| matrix[cell]),
    )
}

/// Each matrix packed into a column.
pub fn pack_all(matrices: impl Iterator<Item = Matrix>) -> Matrix {
    Matrix::from_columns(&matrices.map(|matrix| pack(&matrix)).collect::<Vec<_>>())
}

/// The symmetric matrix with this lower triangle.
pub fn symmetric(entries: &[f64]) -> Matrix {
    Matrix::from_fn(size(entries.len()), size(entries.len()), |row, column| {
        entries[place(row, column)]
    })
}

/// The matrix with this lower triangle, and zeros above it.
pub fn triangular(entries: &[f64]) -> Matrix {
    symmetric(entries).lower_triangle()
}

/// The matrix that takes a packed X to the packed M X M′.
pub fn congruence(mixing: &Matrix) -> Matrix {
    let cells: Vec<(usize, usize)> = cells(mixing.nrows()).collect();
    Matrix::from_fn(cells.len(), cells.len(), |to, from| {
        let (i, j) = cells[to];
        let (k, l) = cells[from];
        // An entry off the diagonal stands for its mirror image too.
        let mirrored = if k == l {
            0.0
        } else {
            mixing[(i, l)] * mixing[(j, k)]
        };
        mixing[(i, k)] * mixing[(j, l)] + mirrored
    })
}

/// The slopes in M, from those in the entries of its [`congruence`].
pub fn congruence_slopes(mixing: &Matrix, slopes: &Matrix) -> Matrix {
    let size = mixing.nrows();
    let mut result = Matrix::zeros(size, size);
    for k in 0..size {
        for l in 0..size {
            for ((i, j), slope) in cells(size).zip(slopes.column(place(k, l)).iter()) {
                result[(i, k)] += slope * mixing[(j, l)];
                result[(j, l)] += slope * mixing[(i, k)];
            }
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
    for _ in 0..POWER_STEPS {
        state = (map * &state)
            .try_normalize(0.0)
            .unwrap_or_else(|| 0.0 * &state);
    }
    (map * state).norm()
}
