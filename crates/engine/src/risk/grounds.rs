//! From a forecast and its record to the covariance that is published, and to the residuals that
//! scenarios are made of.

use tickrisk_estimators::internal::linalg::factored::Factored;
use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::optimism::{Bet, Optimism};
use super::residuals::{self, PRIOR_DAYS, Residuals};
use super::shape::Shape;

/// All that an outlook is made of.
pub(crate) struct Grounds<'a> {
    /// The model's own F, for the sum of `horizon` days.
    pub forecast: &'a Shape,
    /// The forecast that the residuals are scaled by: F, or its [mixture](super::mixture).
    pub basis: &'a Shape,
    pub horizon: usize,
    pub book_size: usize,
    pub residuals: &'a Residuals,
    /// Whether F is of the realized covariance, and so must be corrected to one of returns.
    pub is_realized: bool,
    pub optimism: Optimism,
}

impl Grounds<'_> {
    /// B S B′, or B B′ for a model of returns.
    pub(super) fn published_matrix(&self, past: &Matrix) -> Matrix {
        if !self.is_realized || past.is_empty() {
            return self.basis.covariance().clone();
        }
        let half = self.basis.root_times(residuals::second_moment(past));
        linalg::symmetric(&self.basis.root_times(half.transpose()))
    }

    /// The same for a forecast by factors, which stays one, and allows for the optimiser's `bet`.
    pub(super) fn published_factors(&self, past: &Matrix, bet: Option<&Bet>) -> Option<Factored> {
        let factors = self.basis.factors()?;
        let mut published = factors.covariance().clone();
        let mut allowed_for = 1.0;
        if self.is_realized && !past.is_empty() {
            let whitened = factors.wholly_whitened(past);
            published = factors
                .whole_root()
                .corrected(&published, &whitened, PRIOR_DAYS);
            allowed_for = whitened.norm_squared() / whitened.len() as f64;
        }
        Some(match bet {
            Some(bet) => published.with_factor(&bet.missing_factor(self.optimism, allowed_for)),
            None => published,
        })
    }

    /// The residuals that the tails are read from, given the `past` days' own.
    pub(super) fn outcomes(&self, mut past: Matrix, bet: Option<&Bet>) -> Matrix {
        if let Some((bet, factors)) = bet.zip(self.basis.factors()) {
            bet.stretch(factors, &mut past, self.optimism);
        }
        residuals::shrink_drift(&mut past);
        if self.horizon == 1 {
            past
        } else {
            self.residuals.over_days(self.basis, &past, self.horizon)
        }
    }
}
