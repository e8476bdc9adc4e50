//! The stored forecast of Y that `dcc-x` and `bekk-x` take as a regressor.

use serde::{Deserialize, Serialize};

use super::realized::SeriesArfima;
use crate::linalg::Matrix;

/// A model of Y, in the data's own units.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum RealizedForecast {
    /// One for each packed entry of Y's Cholesky factor.
    LongMemory(Vec<Entry>),
    /// The `rewma` forecast.
    Average(Matrix),
}

/// The model of one entry of the Cholesky factor.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Entry {
    /// That of an entry that varies.
    Arfima(Box<SeriesArfima>),
    /// The value of one that does not.
    Constant(f64),
}
