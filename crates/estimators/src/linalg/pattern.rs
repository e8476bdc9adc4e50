//! A matrix whose cells are zero, or tied to one of a few parameters.

use std::collections::BTreeMap;

use super::{Matrix, packed};

/// Which cells of a matrix each parameter fills.
#[derive(Clone, Debug)]
pub struct Pattern {
    rows: usize,
    columns: usize,
    /// By parameter, the row and the column of each of its cells.
    pub cells: Vec<Vec<(usize, usize)>>,
}

impl Pattern {
    /// Cells with the same `key` share a parameter, and those without one are zero.
    pub fn keyed<K: Ord>(
        rows: usize,
        columns: usize,
        key: impl Fn(usize, usize) -> Option<K>,
    ) -> Self {
        let mut cells = BTreeMap::<K, Vec<_>>::new();
        for row in 0..rows {
            for column in 0..columns {
                if let Some(key) = key(row, column) {
                    cells.entry(key).or_default().push((row, column));
                }
            }
        }
        Self {
            rows,
            columns,
            cells: cells.into_values().collect(),
        }
    }

    /// A lower triangular matrix with a parameter for each cell, row by row.
    pub fn lower(size: usize) -> Self {
        Self {
            rows: size,
            columns: size,
            cells: packed::cells(size).map(|cell| vec![cell]).collect(),
        }
    }

    /// The matrix of the first of `parameters`, which it takes off their front.
    pub fn matrix(&self, parameters: &mut &[f64]) -> Matrix {
        let (own, rest) = parameters.split_at(self.cells.len());
        *parameters = rest;
        let mut matrix = Matrix::zeros(self.rows, self.columns);
        for (cells, &value) in self.cells.iter().zip(own) {
            for &cell in cells {
                matrix[cell] = value;
            }
        }
        matrix
    }

    /// The parameters that come closest to `matrix`.
    pub fn parameters(&self, matrix: &Matrix) -> Vec<f64> {
        self.slopes(matrix)
            .into_iter()
            .zip(&self.cells)
            .map(|(sum, cells)| sum / cells.len() as f64)
            .collect()
    }

    /// The slopes in the parameters, from those in the cells.
    pub fn slopes(&self, in_cells: &Matrix) -> Vec<f64> {
        self.cells
            .iter()
            .map(|cells| cells.iter().map(|&cell| in_cells[cell]).sum())
            .collect()
    }
}
