//! Portfolios as constant weights, and their histories as single series.

use crate::linalg::{self, Matrix};
use crate::model::Day;

/// Shares of a portfolio's value, restored at each close.
#[derive(Clone, Debug)]
pub struct Weights {
    pub name: String,
    /// None for equal ones over the assets that are known.
    shares: Option<Vec<f64>>,
    assets: usize,
}

impl Weights {
    pub fn equal(assets: usize) -> Self {
        Self { name: "equal-weight".into(), shares: None, assets }
    }

    pub fn fixed(name: String, shares: Vec<f64>) -> Self {
        Self { name, assets: shares.len(), shares: Some(shares) }
    }

    pub fn shares(&self, is_known: impl Fn(usize) -> bool) -> Vec<f64> {
        let known = (0..self.assets).filter(|&asset| is_known(asset)).count().max(1) as f64;
        self.shares
            .clone()
            .unwrap_or_else(|| (0..self.assets).map(|asset| f64::from(is_known(asset)) / known).collect())
    }
}

/// The gain as a share of the value. A missing return is that of a price carried over.
pub fn profit(shares: &[f64], log_returns: &[f64]) -> f64 {
    shares.iter().zip(log_returns).map(|(share, log_return)| share * linalg::or_zero(*log_return).exp_m1()).sum()
}

/// The portfolio as one asset, with the realized variance w′Yw (Liu's "single index").
pub fn single_index(days: &[Day], weights: &Weights) -> Vec<Day> {
    let mut has_begun = vec![false; weights.assets];
    let index = |day: &Day| {
        let shares =
            weights.shares(|asset| has_begun[asset] || (!has_begun.contains(&true) && day.returns[asset].is_finite()));
        has_begun.iter_mut().zip(&day.returns).for_each(|(has_begun, value)| *has_begun |= value.is_finite());
        let variance = |covariance: &Matrix| {
            Some(linalg::quadratic_form(&shares, |row, column| covariance[(row, column)]))
                .filter(|&variance| variance > 0.0)
        };
        let realized = |matrix: &Matrix| Some(Matrix::from_element(1, 1, variance(matrix)?));
        let mut index = Day::new(
            day.date,
            vec![profit(&shares, &day.returns).max(-0.9999).ln_1p()],
            day.covariance.as_ref().and_then(realized),
        );
        index.measures = day
            .measures
            .iter()
            .filter(|(_, matrix)| matrix.is_square())
            .filter_map(|(name, matrix)| Some((name.clone(), realized(matrix)?)))
            .collect();
        index
    };
    days.iter().map(index).collect()
}
