//! The days that a model is fitted to, with their holes filled.

use nalgebra::DVector;

use super::holes::{self, known_mean};
use super::{Day, refusal};
use crate::estimate::FitError;
use crate::linalg::{self, Matrix};

/// An asset is collinear with others when they leave less than this share of its variance
/// unexplained.
const LEAST_OWN_SHARE: f64 = 1e-7;
/// Added to the diagonal of a correlation matrix, so that a singular one still has a factor.
const RIDGE: f64 = 1e-12;
/// Values that differ by no more than this share differ only by rounding.
const ROUNDING: f64 = 1e-9;

/// The days that a family is fitted to, of just the assets that it is to cover.
#[derive(Clone, Debug)]
pub struct Sample {
    /// The assets' names, for reports and refusals.
    pub symbols: Vec<String>,
    /// A column for each day. Only a family that skips unknown returns is given any NaN.
    pub returns: Matrix,
    /// The days themselves, oldest first.
    pub history: Vec<Day>,
}

/// Whether all the values are the same but for rounding, as they are if there are none.
pub fn is_constant(mut values: impl Iterator<Item = f64>) -> bool {
    let Some(first) = values.next() else {
        return true;
    };
    values.all(|value| (value - first).abs() <= ROUNDING * first.abs())
}

impl Sample {
    /// Fills the holes in Y, and those in the returns unless the family `skips_unknown_returns`.
    pub fn new(symbols: Vec<String>, mut history: Vec<Day>, skips_unknown_returns: bool) -> Self {
        let day_by_day = history.iter().flat_map(|day| day.returns.iter().copied());
        let mut returns = Matrix::from_iterator(symbols.len(), history.len(), day_by_day);
        holes::fill_covariances(&mut history);
        if !skips_unknown_returns {
            holes::fill_returns(&mut returns, &history);
            for (day, filled) in history.iter_mut().zip(returns.column_iter()) {
                day.returns.copy_from_slice(filled.as_slice());
            }
        }
        Self {
            symbols,
            returns,
            history,
        }
    }

    /// How many assets it has.
    pub fn assets(&self) -> usize {
        self.symbols.len()
    }

    /// How many days it has.
    pub fn days(&self) -> usize {
        self.history.len()
    }

    /// The places of the days on which the asset has a return.
    pub fn days_of(&self, asset: usize) -> impl Iterator<Item = usize> {
        (0..self.days()).filter(move |&day| !self.returns[(asset, day)].is_nan())
    }

    /// The asset's returns on [its days](Self::days_of).
    pub fn returns_of(&self, asset: usize) -> DVector<f64> {
        let returns = self.days_of(asset).map(|day| self.returns[(asset, day)]);
        DVector::from_vec(returns.collect())
    }

    /// The asset's realized variances on [its days](Self::days_of).
    pub fn variances(&self, asset: usize) -> Vec<f64> {
        self.days_of(asset)
            .map(|day| self.history[day].variance(asset))
            .collect()
    }

    /// Each day's realized covariance. None are kept for a model that does not need them.
    pub fn covariances(&self) -> Vec<Matrix> {
        self.history
            .iter()
            .filter_map(|day| day.covariance.clone())
            .collect()
    }

    /// Refuses a sample in which some asset is a mix of others. It judges the realized covariances
    /// for a model `of_realized` ones, and else the returns.
    pub fn refuse_collinear(&self, of_realized: bool) -> Result<(), FitError> {
        let correlation = linalg::correlation(&self.summed_covariance(of_realized));
        let symbols = &self.symbols;
        // With few days for each asset, some are bound to be a mix of the others.
        let can_tell_a_mix = self.days() >= 2 * self.assets();
        let cause = if let Some([earlier, later]) = first_twins(&correlation) {
            format!(
                "{:?} and {:?} are collinear",
                symbols[earlier], symbols[later]
            )
        } else if can_tell_a_mix && let Some(asset) = first_mix(&correlation) {
            format!(
                "{:?} is collinear with the symbols before it",
                symbols[asset]
            )
        } else {
            return Ok(());
        };
        let plainest = refusal::plainest(of_realized);
        Err(FitError::Data(format!(
            "{cause}; leave one out, or use `{plainest}`"
        )))
    }

    /// The sum over the days of Y, or of the products of the returns about their means.
    fn summed_covariance(&self, of_realized: bool) -> Matrix {
        if of_realized {
            let days = self.history.iter();
            return days.filter_map(|day| day.covariance.as_ref()).sum();
        }
        let means: Vec<f64> = self
            .returns
            .row_iter()
            .map(|row| known_mean(row.iter().copied()))
            .collect();
        let errors = self
            .returns
            .map_with_location(|asset, _, value| linalg::or_zero(value - means[asset]));
        linalg::sum_of_outer_products(errors.as_slice(), errors.as_slice(), self.assets())
    }
}

/// The first two assets of which one is a multiple of the other, the earlier one first.
fn first_twins(correlation: &Matrix) -> Option<[usize; 2]> {
    (1..correlation.nrows()).find_map(|asset| {
        let strength = |other: usize| correlation[(other, asset)].abs();
        let closest = (0..asset).max_by(|&a, &b| strength(a).total_cmp(&strength(b)))?;
        (1.0 - strength(closest) < LEAST_OWN_SHARE).then_some([closest, asset])
    })
}

/// The first asset that is a mix of those before it. The square of each diagonal entry of
/// Cholesky's factor is the share of that asset's variance which they leave unexplained.
pub fn first_mix(correlation: &Matrix) -> Option<usize> {
    let assets = correlation.nrows();
    let factor = (correlation + Matrix::identity(assets, assets) * RIDGE).cholesky()?;
    (0..assets).find(|&asset| factor.l_dirty()[(asset, asset)].powi(2) < LEAST_OWN_SHARE)
}
