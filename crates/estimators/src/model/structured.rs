//! A forecast in the form that its model gives it.

use crate::linalg::factored::Factored;
use crate::linalg::{self, Matrix};

/// A forecast of the covariance, dense or by factors.
#[derive(Clone, Debug)]
pub enum Structured {
    /// Over the whole book, with NaN for assets that the model knows nothing of.
    Dense(Matrix),
    /// Over some assets of the book.
    Factored {
        /// Rising, and not empty.
        assets: Vec<usize>,
        /// It has at least one factor.
        covariance: Factored,
    },
}

impl Structured {
    /// The matrix over a whole book of this size.
    pub fn into_dense(self, size: usize) -> Matrix {
        match self {
            Self::Dense(matrix) => matrix,
            Self::Factored { assets, covariance } => {
                linalg::embed(&covariance.dense(), &assets, size)
            }
        }
    }
}
