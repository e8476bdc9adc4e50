//! The standardized returns, and what the models of the correlations report alike about them.

use nalgebra::DVector;

use super::margin_errors::MarginErrors;
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{Fitting, label};
use crate::linalg::{Matrix, packed};
use crate::model::sample::Sample;

/// Books of more assets do not list their correlations among the parameters.
const MOST_LISTED: usize = 30;

/// The log likelihood of the shocks if they were independent, which the margins have counted.
pub fn independent_log_likelihood(shocks: &Matrix) -> f64 {
    -0.5 * (shocks.norm_squared() + shocks.len() as f64 * LOG_TAU)
}

/// What the first step hands to the second.
pub struct Standardized<'a> {
    /// The days that both are fitted to.
    pub sample: &'a Sample,
    /// With a column for each day, and with the holes filled.
    pub shocks: Matrix,
    /// What the shocks owe to the margins' estimates.
    pub errors: MarginErrors,
}

impl Standardized<'_> {
    /// Reports a correlation matrix that is the mean over the days' shocks with these `weights`.
    ///
    /// A day's own influence on the correlation ρ of shocks a and b, each scaled to a mean square
    /// of one, is ab − ρ(a² + b²)/2. That gives a standard error that does not assume them normal.
    pub fn report_correlations(
        &self,
        name: &str,
        correlation: &Matrix,
        weights: &DVector<f64>,
        fitting: &mut Fitting,
    ) {
        let symbols = &self.sample.symbols;
        if !fitting.reports || symbols.len() > MOST_LISTED {
            return;
        }
        let shares = weights / weights.sum();
        for (row, column) in packed::cells(symbols.len()).filter(|(row, column)| row != column) {
            let value = correlation[(row, column)];
            let [a, b] = [row, column].map(|asset| self.shocks.row(asset).transpose());
            let [scale_a, scale_b] = [&a, &b].map(|own| own.component_mul(own).dot(&shares).sqrt());
            let a = a / scale_a;
            let b = b / scale_b;
            let own = a.zip_map(&b, |a, b| a * b - 0.5 * value * (a * a + b * b));
            let in_a = (&b - &a * value).component_mul(&shares) / scale_a;
            let in_b = (&a - &b * value).component_mul(&shares) / scale_b;
            let influences = own.component_mul(&shares)
                + self.errors.influences_through(row, &in_a)
                + self.errors.influences_through(column, &in_b);
            fitting.add(
                label(name, symbols, &[row, column]),
                value,
                influences.norm(),
            );
        }
    }
}
