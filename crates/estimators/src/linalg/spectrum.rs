//! Eigenvectors and eigenvalues of symmetric matrices.

use nalgebra::DVector;

use super::{Matrix, symmetric};

/// Lanczos's method finds the outlying eigenvalues of a correlation matrix, and spans its bulk,
/// well within this many steps.
const KRYLOV_STEPS: usize = 100;
/// Up to this size the whole decomposition costs little more.
const LARGEST_WHOLE: usize = 150;
/// A shorter remainder is rounding: the basis already spans all that the start can reach.
const LEAST_REMAINDER: f64 = 1e-12;

/// The eigenvalues and eigenvectors of a symmetric matrix, or some of them.
#[derive(Clone, Debug)]
pub struct Spectrum {
    /// A column of length one for each eigenvalue.
    pub vectors: Matrix,
    /// From the smallest.
    pub values: Vec<f64>,
}

impl Spectrum {
    /// The whole spectrum of a matrix that is not empty. Of one that is not finite, all is unknown.
    pub fn of(matrix: &Matrix) -> Self {
        if !matrix.norm_squared().is_finite() {
            return Self {
                vectors: super::unknown(matrix.nrows()),
                values: vec![f64::NAN; matrix.nrows()],
            };
        }
        let eigen = matrix.clone().symmetric_eigen();
        let mut order: Vec<usize> = (0..matrix.nrows()).collect();
        order.sort_by(|&a, &b| eigen.eigenvalues[a].total_cmp(&eigen.eigenvalues[b]));
        let values = order
            .iter()
            .map(|&place| eigen.eigenvalues[place])
            .collect();
        Self {
            vectors: eigen.eigenvectors.select_columns(&order),
            values,
        }
    }

    /// Whether a matrix with so many rows is best decomposed whole.
    pub fn is_cheap(size: usize) -> bool {
        size <= LARGEST_WHOLE
    }

    /// As much of the spectrum as a function of the matrix needs in order to act on `start`.
    ///
    /// It costs O(d²) for d rows (Lanczos 1950).
    pub fn seen_from(matrix: &Matrix, start: &DVector<f64>) -> Self {
        if Self::is_cheap(matrix.nrows()) || start.norm() == 0.0 {
            return Self::of(matrix);
        }
        let mut basis = vec![start.normalize()];
        let mut images = Vec::new();
        loop {
            let mut next = matrix * &basis[images.len()];
            images.push(next.clone());
            // Twice, since once leaves a rounding that grows.
            for earlier in basis.iter().chain(&basis) {
                next.axpy(-earlier.dot(&next), earlier, 1.0);
            }
            if images.len() == KRYLOV_STEPS || next.norm() < LEAST_REMAINDER {
                break;
            }
            basis.push(next.normalize());
        }
        let basis = Matrix::from_columns(&basis);
        let within = Self::of(&symmetric(
            &(basis.transpose() * Matrix::from_columns(&images)),
        ));
        Self {
            vectors: basis * within.vectors,
            values: within.values,
        }
    }

    /// The matrix with `function` applied to each eigenvalue.
    pub fn apply(&self, function: impl Fn(f64) -> f64) -> Matrix {
        let mut weighted = self.vectors.clone();
        for (mut vector, &value) in weighted.column_iter_mut().zip(&self.values) {
            vector *= function(value);
        }
        symmetric(&(weighted * self.vectors.transpose()))
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::normals;

    use super::*;

    #[test]
    fn the_part_seen_from_a_vector_whitens_it_as_the_whole_does() {
        let mut normal = normals(1);
        let market: Vec<f64> = (0..400).map(|_| normal()).collect();
        let returns = Matrix::from_fn(200, 400, |_, day| market[day] + normal());
        let matrix = &returns * returns.transpose() / 800.0;
        let start = DVector::from_fn(200, |_, _| normal());
        let whitened = |spectrum: Spectrum| spectrum.apply(|value| value.powf(-0.5)) * &start;
        assert!(
            (whitened(Spectrum::seen_from(&matrix, &start)) - whitened(Spectrum::of(&matrix)))
                .amax()
                < 1e-9
        );
    }
}
