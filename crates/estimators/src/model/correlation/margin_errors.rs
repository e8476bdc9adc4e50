//! How the error of the margins' estimates reaches those of the correlations, through the shocks.

use nalgebra::DVector;

use crate::estimate::FirstStep;
use crate::linalg::Matrix;
use crate::model::sample::Sample;

/// The finite difference in a margin's parameter, which is scaled to about one.
const STEP: f64 = 1e-6;

/// Each margin as a first step, with a row for every day of the sample.
///
/// It is empty where the report will not be read.
pub struct MarginErrors(Vec<FirstStep>);

impl MarginErrors {
    /// From each asset's own days. One on which it is unknown has no influence, and the shock that
    /// fills it counts as given.
    pub fn new(first_steps: Vec<FirstStep>, sample: &Sample) -> Self {
        let on_all_days = |asset: usize, own: &Matrix| {
            let mut all = Matrix::zeros(sample.days(), own.ncols());
            for (day, row) in sample.days_of(asset).zip(own.row_iter()) {
                all.set_row(day, &row);
            }
            all
        };
        let spread = |(asset, step): (usize, FirstStep)| FirstStep {
            influences: on_all_days(asset, &step.influences),
            slopes: on_all_days(asset, &step.slopes),
        };
        Self(first_steps.into_iter().enumerate().map(spread).collect())
    }

    /// Each day's influence through one asset's margin on a figure, which has these slopes in that
    /// asset's shocks.
    pub fn influences_through(&self, asset: usize, in_shocks: &DVector<f64>) -> DVector<f64> {
        let margin = &self.0[asset];
        &margin.influences * margin.slopes.tr_mul(in_shocks)
    }

    /// Each day's influence through all the margins on a gradient in `count` parameters, with a row
    /// for each day.
    ///
    /// `gradient` is given an asset, and shocks that have been changed in that asset alone. It may
    /// leave out whatever does not depend on them.
    pub fn inherited_scores(
        &self,
        shocks: &Matrix,
        count: usize,
        gradient: impl Fn(usize, &Matrix) -> Vec<f64>,
    ) -> Matrix {
        let mut inherited = Matrix::zeros(shocks.ncols(), count);
        let mut moved = shocks.clone();
        for (asset, margin) in self.0.iter().enumerate() {
            let here = DVector::from_vec(gradient(asset, shocks));
            let parameters = margin
                .slopes
                .column_iter()
                .zip(margin.influences.column_iter());
            for (slopes, influences) in parameters {
                moved.set_row(asset, &(shocks.row(asset) + slopes.transpose() * STEP));
                let change = DVector::from_vec(gradient(asset, &moved)) - &here;
                inherited.ger(1.0 / STEP, &influences, &change, 1.0);
            }
            moved.set_row(asset, &shocks.row(asset));
        }
        inherited
    }
}
