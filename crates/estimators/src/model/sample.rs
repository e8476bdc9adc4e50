//! The days that a model is fitted to, with their holes filled.

use nalgebra::DVector;

use super::Day;
use super::holes::{self, known_mean};
use crate::estimate::FitError;
use crate::linalg::{self, Matrix};

/// An asset is collinear with others when they leave less than this share of its variance unexplained.
const LEAST_OWN_SHARE: f64 = 1e-7;

#[derive(Clone, Debug)]
pub struct Sample {
    pub symbols: Vec<String>,
    /// A column for each day. Only a family that skips unknown returns is given any.
    pub returns: Matrix,
    pub history: Vec<Day>,
}

pub fn is_constant(mut values: impl Iterator<Item = f64>) -> bool {
    values
        .next()
        .is_none_or(|first| values.all(|value| (value - first).abs() <= 1e-9 * first.abs()))
}

impl Sample {
    /// Fills the holes in Y, and those in the returns unless the family `skips_unknown_returns`.
    pub fn new(symbols: Vec<String>, mut history: Vec<Day>, skips_unknown_returns: bool) -> Self {
        let mut returns = Matrix::from_iterator(
            symbols.len(),
            history.len(),
            history.iter().flat_map(|day| day.returns.iter().copied()),
        );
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

    pub fn assets(&self) -> usize {
        self.symbols.len()
    }

    pub fn days(&self) -> usize {
        self.history.len()
    }

    /// The places of the days on which the asset has a return.
    pub fn days_of(&self, asset: usize) -> impl Iterator<Item = usize> {
        (0..self.days()).filter(move |&day| !self.returns[(asset, day)].is_nan())
    }

    /// The asset's returns on [its days](Self::days_of).
    pub fn returns_of(&self, asset: usize) -> DVector<f64> {
        DVector::from_vec(
            self.days_of(asset)
                .map(|day| self.returns[(asset, day)])
                .collect(),
        )
    }

    /// The asset's realized variances on [its days](Self::days_of).
    pub fn variances(&self, asset: usize) -> Vec<f64> {
        self.days_of(asset)
            .map(|day| self.history[day].variance(asset))
            .collect()
    }

    /// None are kept for a model that does not need them.
    pub fn covariances(&self) -> Vec<Matrix> {
        self.history
            .iter()
            .filter_map(|day| day.covariance.clone())
            .collect()
    }

    /// Judges the realized covariances for a model `of_realized` ones, and else the returns.
    pub fn refuse_collinear(&self, of_realized: bool) -> Result<(), FitError> {
        let mean = self
            .returns
            .row_iter()
            .map(|row| known_mean(row.iter().copied()))
            .collect::<Vec<_>>();
        let errors = self
            .returns
            .map_with_location(|asset, _, value| linalg::or_zero(value - mean[asset]));
        let covariance = match of_realized {
            true => self
                .history
                .iter()
                .filter_map(|day| day.covariance.as_ref())
                .sum(),
            false => {
                linalg::sum_of_outer_products(errors.as_slice(), errors.as_slice(), self.assets())
            }
        };
        let correlation = linalg::correlation(&covariance);
        let closest = |asset: usize| {
            (0..asset).max_by(|&a, &b| {
                correlation[(a, asset)]
                    .abs()
                    .total_cmp(&correlation[(b, asset)].abs())
            })
        };
        let twin = (1..self.assets()).find(|&asset| {
            closest(asset)
                .is_some_and(|other| 1.0 - correlation[(other, asset)].abs() < LEAST_OWN_SHARE)
        });
        // With few days for each asset, some are bound to be a mix of the others.
        let mix = || {
            let factor = (&correlation + Matrix::identity(self.assets(), self.assets()) * 1e-12)
                .cholesky()?;
            (0..self.assets())
                .find(|&asset| factor.l_dirty()[(asset, asset)].powi(2) < LEAST_OWN_SHARE)
        };
        let cause = match (twin, (self.days() >= 2 * self.assets()).then(mix).flatten()) {
            (Some(asset), _) => {
                format!(
                    "{:?} and {:?} are collinear",
                    self.symbols[closest(asset).unwrap_or(0)],
                    self.symbols[asset]
                )
            }
            (None, Some(asset)) => format!(
                "{:?} is collinear with the symbols before it",
                self.symbols[asset]
            ),
            (None, None) => return Ok(()),
        };
        Err(FitError::Data(format!(
            "{cause}; leave one out, or use `{}`",
            super::catalog::plainest(of_realized)
        )))
    }
}
