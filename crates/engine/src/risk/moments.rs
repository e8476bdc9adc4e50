//! The covariance that a VaR rests on, for telling where it comes from.

use std::borrow::Cow;

use nalgebra::DVector;
use tickrisk_estimators::internal::linalg::{Matrix, or_zero};

/// The second moments of what a unit of money gains in each place that has a forecast.
pub(crate) struct Moments<'a> {
    /// By row, its place in the money at risk.
    pub places: &'a [usize],
    pub source: Source<'a>,
}

/// What the moments are those of.
pub(crate) enum Source<'a> {
    /// The scenarios that VaR is read off, a column for each.
    Sample(Cow<'a, Matrix>),
    Covariance(&'a Matrix),
}

impl Moments<'_> {
    /// The deviation of a unit of money in each of so many `places`.
    pub fn volatilities(&self, places: usize) -> Vec<f64> {
        let variances = match &self.source {
            Source::Sample(sample) => sample.component_mul(sample).column_mean(),
            Source::Covariance(covariance) => covariance.diagonal(),
        };
        self.spread(&variances.map(f64::sqrt), places)
    }

    /// The covariance of a unit of money in each place with the P&L of this money at risk.
    pub fn covariances_with(&self, at_risk: &[f64]) -> Vec<f64> {
        let covered = self.covered(at_risk);
        let covariances = match &self.source {
            Source::Sample(sample) => &**sample * sample.tr_mul(&covered) / sample.ncols() as f64,
            Source::Covariance(covariance) => *covariance * covered,
        };
        self.spread(&covariances, at_risk.len())
    }

    /// The deviation of the P&L of this money at risk.
    pub fn deviation(&self, at_risk: &[f64]) -> f64 {
        let covered = self.covered(at_risk);
        let variance = match &self.source {
            Source::Sample(sample) => {
                sample.tr_mul(&covered).norm_squared() / sample.ncols() as f64
            }
            Source::Covariance(covariance) => covered.dot(&(*covariance * &covered)),
        };
        variance.max(0.0).sqrt()
    }

    fn covered(&self, at_risk: &[f64]) -> DVector<f64> {
        let covered = self.places.iter().map(|&place| or_zero(at_risk[place]));
        DVector::from_iterator(self.places.len(), covered)
    }

    /// Each row's figure in its place, with NaN in the others.
    fn spread(&self, figures: &DVector<f64>, places: usize) -> Vec<f64> {
        let mut spread = vec![f64::NAN; places];
        for (&place, &figure) in self.places.iter().zip(figures) {
            spread[place] = figure;
        }
        spread
    }
}
