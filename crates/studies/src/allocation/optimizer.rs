//! From a covariance to the weights that the investor wants, and to the efficient frontier.

use serde::Serialize;
use tickrisk_engine::risk::allocation::{Shorts, Target, least_variance};
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::{AllocationError, AllocationSettings};
use crate::dataset::Dataset;

const FRONTIER_POINTS: usize = 21;

/// The weights of least variance for some target.
pub struct Solution {
    pub weights: Vec<f64>,
    /// For a year, with what the rest earns as cash.
    pub expected_return: f64,
}

/// One efficient portfolio. Both figures are annual.
#[derive(Serialize)]
pub struct FrontierPoint {
    pub volatility: f64,
    pub expected_return: f64,
}

/// The investor's problem on each day, short of its covariance.
pub struct Optimizer {
    /// One day's returns, as expected on its eve. There is a column for each day of the history,
    /// and for the one after.
    expected: Matrix,
    /// Annual, as is the target.
    cash_rate: Option<f64>,
    target: Option<f64>,
    long_only: bool,
    days_in_a_year: f64,
}

impl Optimizer {
    /// Works out the returns that were to be expected on each day.
    pub fn new(
        dataset: &Dataset,
        settings: &AllocationSettings,
        days_in_a_year: f64,
    ) -> Result<Self, AllocationError> {
        let mut expected = means_so_far(dataset);
        for (symbol, rate) in &settings.expected {
            let Some(asset) = dataset.symbols.iter().position(|known| known == symbol) else {
                return Err(AllocationError::UnknownSymbol {
                    symbol: symbol.clone(),
                    known: dataset.symbols.clone(),
                });
            };
            expected.row_mut(asset).fill(rate / days_in_a_year);
        }
        Ok(Self {
            expected,
            cash_rate: settings.cash_rate,
            target: settings.target,
            long_only: settings.long_only,
            days_in_a_year,
        })
    }

    /// The weights that the investor wants for `day`, if any can be found.
    pub fn wanted(&self, covariance: &Matrix, day: usize) -> Option<Solution> {
        self.solve(covariance, day, self.target)
    }

    /// The frontier for `day`, from the safest portfolio up to the highest expected return of any
    /// one asset, or to the target if that is higher.
    pub fn frontier(&self, covariance: &Matrix, day: usize) -> Vec<FrontierPoint> {
        let safest_return = || Some(self.solve(covariance, day, None)?.expected_return);
        let lowest = self.cash_rate.or_else(safest_return).unwrap_or(0.0);
        let best_asset = self.expected.column(day).max() * self.days_in_a_year;
        let highest = best_asset.max(self.target.unwrap_or(lowest));
        let point = |step: usize| {
            let target = lowest + (highest - lowest) * step as f64 / (FRONTIER_POINTS - 1) as f64;
            let solution = self.solve(covariance, day, Some(target))?;
            let variance =
                linalg::quadratic_form(&solution.weights, |row, column| covariance[(row, column)]);
            Some(FrontierPoint {
                volatility: (self.days_in_a_year * variance).max(0.0).sqrt(),
                expected_return: solution.expected_return,
            })
        };
        (0..FRONTIER_POINTS).filter_map(point).collect()
    }

    fn solve(
        &self,
        covariance: &Matrix,
        day: usize,
        annual_target: Option<f64>,
    ) -> Option<Solution> {
        let expected = self.expected.column(day);
        let cash_return = self.cash_rate.map(|rate| rate / self.days_in_a_year);
        let target = annual_target.map(|annual| Target {
            least_return: annual / self.days_in_a_year,
            expected: expected.as_slice(),
            cash: cash_return,
        });
        let shorts = if self.long_only {
            Shorts::Barred
        } else {
            Shorts::Allowed
        };
        let weights = least_variance(covariance, shorts, target)?;
        let from_assets = linalg::dot(&weights, expected.as_slice());
        let from_cash = (1.0 - weights.iter().sum::<f64>()) * cash_return.unwrap_or(0.0);
        Some(Solution {
            weights,
            expected_return: (from_assets + from_cash) * self.days_in_a_year,
        })
    }
}

/// Each asset's mean simple return for one day, before each day and after the last.
fn means_so_far(dataset: &Dataset) -> Matrix {
    let assets = dataset.symbols.len();
    let mut means = Matrix::zeros(assets, dataset.days.len() + 1);
    for asset in 0..assets {
        let mut gains = 0.0;
        let mut days_covered = 0.0;
        for (place, day) in dataset.days.iter().enumerate() {
            if !day.returns[asset].is_nan() {
                gains += day.returns[asset].exp_m1();
                days_covered += f64::from(day.span(asset).max(1));
            }
            // An asset without a return has no forecast either, and so gets no weight.
            means[(asset, place + 1)] = linalg::or_zero(gains / days_covered);
        }
    }
    means
}
