//! Stand-ins for unknown figures, for the recursions that cannot do without a whole day.
//!
//! A missing return is its mean given the other assets' returns, plus an error of the usual size and a random
//! sign. A missing row of Y is its mean given the rest of Y. Neither makes a day look calm or its assets unrelated.

use jiff::civil::Date;
use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Day;
use crate::linalg::incomplete::{self, Conditional};
use crate::linalg::{self, Matrix};

/// The usual covariance of some assets, ready to fill the holes of many days.
pub struct Filler {
    volatilities: Vec<f64>,
    correlation: Matrix,
    /// Worth its cost only for more than one day.
    precision: Option<Matrix>,
    /// Days in a row tend to lack the same assets.
    latest: Option<Conditional>,
}

impl Filler {
    /// For one day that was forecast to have this covariance.
    pub fn under(forecast: &Matrix) -> Self {
        let volatilities = linalg::volatilities(forecast);
        Self {
            volatilities,
            correlation: linalg::correlation(forecast),
            precision: None,
            latest: None,
        }
    }

    /// For a sample of returns, with a row for each asset and a column for each day.
    fn for_returns(returns: &Matrix) -> Self {
        let volatilities = returns
            .row_iter()
            .map(|row| known_mean(row.iter().map(|value| value * value)).sqrt());
        Self::for_many_days(
            volatilities.collect(),
            incomplete::pairwise_correlation(returns),
        )
    }

    /// For a sample of realized covariances.
    fn for_covariances(covariances: &[&Matrix]) -> Self {
        let size = covariances[0].nrows();
        let variance = |asset: usize| known_mean(covariances.iter().map(|day| day[(asset, asset)]));
        let mut sums = Matrix::zeros(size, size);
        let mut counts = Matrix::zeros(size, size);
        for day in covariances {
            let correlation = linalg::correlation(day);
            sums += correlation.map(linalg::or_zero);
            counts += correlation.map(|value| f64::from(!value.is_nan()));
        }
        // A realized covariance is worth many daily returns.
        let observations = |asset: usize| {
            RETURNS_IN_A_DAY
                * covariances
                    .iter()
                    .filter(|day| !day[(asset, asset)].is_nan())
                    .count() as f64
        };
        let observations: Vec<f64> = (0..size).map(observations).collect();
        let correlation =
            incomplete::fit_to_regress_on(&sums.component_div(&counts), &observations);
        Self::for_many_days(
            (0..size).map(|asset| variance(asset).sqrt()).collect(),
            correlation,
        )
    }

    fn for_many_days(volatilities: Vec<f64>, correlation: Matrix) -> Self {
        let precision = Some(incomplete::precision(&correlation));
        Self {
            volatilities,
            correlation,
            precision,
            latest: None,
        }
    }

    fn given(&mut self, missing: Vec<usize>) -> &Conditional {
        self.latest.take_if(|latest| latest.missing != missing);
        self.latest.get_or_insert_with(|| match &self.precision {
            Some(precision) => Conditional::from_precision(precision, missing),
            None => Conditional::new(&self.correlation, missing),
        })
    }

    /// Fills the day's unknown returns. The date seeds the signs, so every fit sees the same ones.
    pub fn fill_returns(&mut self, returns: &mut [f64], date: Date) {
        let missing: Vec<usize> = (0..returns.len())
            .filter(|&asset| returns[asset].is_nan())
            .collect();
        if missing.is_empty() {
            return;
        }
        let seen = DVector::from_fn(returns.len(), |asset, _| {
            linalg::or_zero(returns[asset] / self.volatilities[asset])
        });
        let mut random =
            ChaCha8Rng::seed_from_u64(date.duration_since(Date::MIN).as_secs().unsigned_abs());
        let signs = DVector::from_fn(
            missing.len(),
            |_, _| if random.random() { 1.0 } else { -1.0 },
        );
        let conditional = self.given(missing.clone());
        let filled =
            &conditional.slopes * seen + linalg::cholesky_factor(&conditional.unexplained) * signs;
        for (&asset, value) in missing.iter().zip(&filled) {
            returns[asset] = value * self.volatilities[asset];
        }
    }

    /// Fills the unknown entries of a realized covariance in which some variance is known.
    pub fn fill_covariance(&mut self, covariance: &mut Matrix) {
        if !covariance.sum().is_nan() {
            return;
        }
        let inverses: Vec<f64> = self
            .volatilities
            .iter()
            .map(|volatility| 1.0 / volatility)
            .collect();
        let standard = linalg::scaled(covariance, &inverses);
        let usual = linalg::scaled(&self.correlation, &linalg::volatilities(&standard));
        let mut standard = standard.zip_map(
            &usual,
            |known, usual| if known.is_nan() { usual } else { known },
        );
        let missing: Vec<usize> = (0..inverses.len())
            .filter(|&asset| standard[(asset, asset)].is_nan())
            .collect();
        if !missing.is_empty() {
            let turbulence = known_mean(standard.diagonal().iter().copied());
            self.given(missing).extend(&mut standard, turbulence);
        }
        *covariance = linalg::scaled(&standard, &self.volatilities);
    }
}

/// About how many independent returns a day's realized covariance rests on, at the least.
const RETURNS_IN_A_DAY: f64 = 10.0;

/// The mean of the values that are not NaN.
pub fn known_mean(values: impl Iterator<Item = f64>) -> f64 {
    let known = values.filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// Fills a sample of returns, which has a column for each of `days`.
pub fn fill_returns(returns: &mut Matrix, days: &[Day]) {
    if !returns.sum().is_nan() {
        return;
    }
    let mut filler = Filler::for_returns(returns);
    let assets = returns.nrows();
    for (column, day) in returns.as_mut_slice().chunks_mut(assets).zip(days) {
        filler.fill_returns(column, day.date);
    }
}

/// Fills the realized covariances of a sample, where it has them.
pub fn fill_covariances(days: &mut [Day]) {
    let covariances: Vec<&Matrix> = days
        .iter()
        .filter_map(|day| day.covariance.as_ref())
        .collect();
    if !covariances
        .iter()
        .any(|covariance| covariance.sum().is_nan())
    {
        return;
    }
    let mut filler = Filler::for_covariances(&covariances);
    for covariance in days.iter_mut().filter_map(|day| day.covariance.as_mut()) {
        filler.fill_covariance(covariance);
    }
}
