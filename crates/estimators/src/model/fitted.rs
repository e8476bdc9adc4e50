//! What every family of models can do once it is fitted.

use super::Day;
use crate::linalg::Matrix;

/// A model with parameters, standing after some day.
///
/// It is given only days in which all is known, unless its family skips unknown returns.
pub trait Fitted {
    /// Moves the recursion on by one day. The parameters stay as they are.
    fn update(&mut self, day: &Day);

    /// The sum of the next `horizon` days' covariances.
    fn forecast(&self, horizon: usize) -> Matrix;
}
