//! A matrix whose cells are zero, or tied to one of a few parameters.

use super::{Matrix, packed};

#[derive(Clone, Debug)]
pub struct Pattern {
    shape: (usize, usize),
    /// By parameter.
    pub cells: Vec<Vec<(usize, usize)>>,
}

impl Pattern {
    /// Cells with the same `key` share a parameter, and those without one are zero.
    pub fn keyed<K: Ord>(
        rows: usize,
        columns: usize,
        key: impl Fn(usize, usize) -> Option<K>,
    ) -> Self {
        let mut cells = std::collections::BTreeMap::<K, Vec<_>>::new();
        for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column)))
        {
            key(row, column)
                .into_iter()
                .for_each(|key| cells.entry(key).or_default().push((row, column)));
        }
        Self {
            shape: (rows, columns),
            cells: cells.into_values().collect(),
        }
    }

    pub fn lower(size: usize) -> Self {
        Self {
            shape: (size, size),
            cells: packed::cells(size).map(|cell| vec![cell]).collect(),
        }
    }

    /// Takes its parameters from the front of `parameters`.
    pub fn matrix(&self, parameters: &mut &[f64]) -> Matrix {
        let (own, rest) = parameters.split_at(self.cells.len());
        *parameters = rest;
        let mut matrix = Matrix::zeros(self.shape.0, self.shape.1);
        self.cells
            .iter()
            .zip(own)
            .for_each(|(cells, &value)| cells.iter().for_each(|&cell| matrix[cell] = value));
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
