//! Stand-ins for unknown figures, for the recursions that cannot do without a whole day.
//!
//! A missing return is its mean given the other assets' returns, plus an error of the usual size
//! and a random sign. A missing row of Y is its mean given the rest of Y. Neither makes a day look
//! calm or its assets unrelated.

use jiff::civil::Date;
use nalgebra::DVector;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::Day;
use crate::linalg::incomplete::{self, Conditional};
pub use crate::linalg::known_mean;
use crate::linalg::{self, Matrix};

/// About how many independent returns a day's realized covariance rests on, at the least.
const RETURNS_IN_A_DAY: f64 = 10.0;

/// The usual covariance of some assets, ready to fill the holes of many days.
pub struct Filler {
    volatilities: Vec<f64>,
    correlation: Matrix,
    /// The inverse of the correlation, which is worth its cost only for more than one day.
    precision: Option<Matrix>,
    /// The last regression that was needed, since days in a row tend to lack the same assets.
    latest: Option<Conditional>,
}

impl Filler {
    /// For one day that was forecast to have this covariance.
    pub fn under(forecast: &Matrix) -> Self {
        Self {
            volatilities: linalg::volatilities(forecast),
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
        let assets = covariances[0].nrows();
        let mut sums = Matrix::zeros(assets, assets);
        let mut counts = Matrix::zeros(assets, assets);
        for day in covariances {
            let correlation = linalg::correlation(day);
            sums += correlation.map(linalg::or_zero);
            counts += correlation.map(|value| f64::from(!value.is_nan()));
        }
        let mut volatilities = Vec::new();
        let mut observations = Vec::new();
        for asset in 0..assets {
            let variances = covariances.iter().map(|day| day[(asset, asset)]);
            volatilities.push(known_mean(variances.clone()).sqrt());
            let known_days = variances.filter(|variance| !variance.is_nan()).count();
            observations.push(RETURNS_IN_A_DAY * known_days as f64);
        }
        let mean_correlation = sums.component_div(&counts);
        let correlation = incomplete::fit_to_regress_on(&mean_correlation, &observations);
        Self::for_many_days(volatilities, correlation)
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

    /// The regression of the `missing` assets on the others.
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
        let signs = random_signs(missing.len(), date);
        let conditional = self.given(missing.clone());
        let errors = linalg::cholesky_factor(&conditional.unexplained) * signs;
        let filled = &conditional.slopes * seen + errors;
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
            // What the others do not explain is as much above its usual size as they are.
            let turbulence = known_mean(standard.diagonal().iter().copied());
            self.given(missing).extend(&mut standard, turbulence);
        }
        *covariance = linalg::scaled(&standard, &self.volatilities);
    }
}

/// So many signs, ±1, that are the same whenever they are drawn for this date.
fn random_signs(count: usize, date: Date) -> DVector<f64> {
    let seed = date.duration_since(Date::MIN).as_secs().unsigned_abs();
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    DVector::from_fn(count, |_, _| if random.random() { 1.0 } else { -1.0 })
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
    let has_holes = covariances.iter().any(|day| day.sum().is_nan());
    if !has_holes {
        return;
    }
    let mut filler = Filler::for_covariances(&covariances);
    for covariance in days.iter_mut().filter_map(|day| day.covariance.as_mut()) {
        filler.fill_covariance(covariance);
    }
}
