//! What the models of the correlations report alike about the standardized returns.

use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{Fitting, label};
use crate::linalg::{Matrix, packed};

/// Books of more assets do not list their correlations among the parameters.
const MOST_LISTED: usize = 30;

/// The log likelihood of the shocks if they were independent, which the margins have counted.
pub fn independent_log_likelihood(shocks: &Matrix) -> f64 {
    -0.5 * (shocks.norm_squared() + shocks.len() as f64 * LOG_TAU)
}

/// Reports a correlation matrix that is the mean over the days' shocks with these `weights`.
///
/// A day's influence on the correlation ρ of shocks a and b is ab − ρ(a² + b²)/2, which gives a
/// standard error that does not assume them normal.
pub fn report_correlations(
    name: &str,
    correlation: &Matrix,
    shocks: &Matrix,
    weights: &[f64],
    symbols: &[String],
    fitting: &mut Fitting,
) {
    if !fitting.reports || symbols.len() > MOST_LISTED {
        return;
    }
    let total_weight: f64 = weights.iter().sum();
    for (row, column) in packed::cells(symbols.len()).filter(|(row, column)| row != column) {
        let value = correlation[(row, column)];
        let mut squares = 0.0;
        for (day, weight) in weights.iter().enumerate() {
            let a = shocks[(row, day)];
            let b = shocks[(column, day)];
            squares += (weight * (a * b - 0.5 * value * (a * a + b * b))).powi(2);
        }
        let error = squares.sqrt() / total_weight;
        fitting.add(label(name, symbols, &[row, column]), value, error);
    }
}
