//! Mixes a slow average of the daily returns into a forecast of the realized covariance.
//!
//! A realized measure is quick and exact, but it is not what a portfolio loses. It lacks the night,
//! whose share drifts. And in some markets much of a wild day's movement is taken back before the
//! close, so that the measure overreacts. Risk therefore rests on
//!
//! ```text
//! (1 − m) F + m E,   where E ← λE + (1 − λ) r r′.
//! ```
//!
//! How much E adds differs by market, from nothing to about half. So the weight m is learned: it is
//! the mean of some candidates, each weighted by the likelihood that it has given the returns. That
//! likelihood is Laplace's, with a free scale for each asset, so that neither one crash nor the
//! level of F decides it.

use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::shape::Shape;
use crate::stored;

/// λ, which keeps about 100 days.
const DECAY: f64 = 0.98;
/// The values of m that are compared.
const CANDIDATES: [f64; 7] = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6];
/// The weight of the past in the likelihoods, which keeps about as many days as the residuals do.
const EVIDENCE_DECAY: f64 = 0.998;
/// Over so many days of evidence, m rises from nothing to what the evidence says.
const SETTLING_DAYS: f64 = 100.0;
/// In deviations. A larger return would swell E for months, and may be a data fault.
const LARGEST_RETURN: f64 = 8.0;
/// In a larger book E's correlations are mostly noise, so only its variances are mixed in.
const MOST_ASSETS_FOR_CORRELATIONS: usize = 12;

/// What one asset's returns have shown.
#[derive(Clone, Debug)]
struct Record {
    /// Its entry of E.
    variance: f64,
    /// Decaying sums over its days: of one, and by candidate of log σ and of |r|/σ.
    days: f64,
    log_deviations: [f64; CANDIDATES.len()],
    sizes: [f64; CANDIDATES.len()],
}

impl Record {
    /// E starts at the forecast, and not at one noisy return.
    fn starting_at(variance: f64) -> Self {
        Self {
            variance,
            days: 0.0,
            log_deviations: [0.0; CANDIDATES.len()],
            sizes: [0.0; CANDIDATES.len()],
        }
    }

    fn judge(&mut self, forecast: f64, daily_return: f64) {
        self.days = EVIDENCE_DECAY * self.days + 1.0;
        for (place, weight) in CANDIDATES.into_iter().enumerate() {
            let deviation = mixed(forecast, self.variance, weight).sqrt();
            self.log_deviations[place] =
                EVIDENCE_DECAY * self.log_deviations[place] + deviation.ln();
            self.sizes[place] = EVIDENCE_DECAY * self.sizes[place] + daily_return.abs() / deviation;
        }
    }

    /// That of one candidate, but for a constant.
    fn log_likelihood(&self, place: usize) -> f64 {
        -self.log_deviations[place] - self.days * (self.sizes[place] / self.days).ln()
    }
}

fn mixed(forecast: f64, average: f64, weight: f64) -> f64 {
    (1.0 - weight) * forecast + weight * average
}

/// The average E, and the evidence for its weight.
#[derive(Clone, Debug)]
pub(crate) struct Mixture {
    /// By asset; none before its first return.
    records: Vec<Option<Record>>,
    /// Those of E, with NaN for a pair that has not been seen. Empty in a large book.
    correlations: Matrix,
}

impl Mixture {
    pub fn new(assets: usize) -> Self {
        let has_correlations = assets <= MOST_ASSETS_FOR_CORRELATIONS;
        Self {
            records: vec![None; assets],
            correlations: linalg::unknown(if has_correlations { assets } else { 0 }),
        }
    }

    /// Starts again for assets whose forecasts have moved to another scale.
    pub fn forget(&mut self, assets: &[usize]) {
        for &asset in assets {
            self.records[asset] = None;
        }
    }

    /// Takes in the returns of a day that had this `forecast`. An asset without one keeps its
    /// variance and its correlations.
    pub fn learn(&mut self, forecast: &Shape, returns: &[f64]) {
        /// An asset's return, and its deviation before the day, both over its deviation after it.
        struct Step {
            place: usize,
            news: f64,
            past: f64,
        }

        let mut steps = Vec::new();
        for (place, &asset) in forecast.assets.iter().enumerate() {
            if !returns[asset].is_finite() {
                continue;
            }
            let variance = forecast.volatilities()[place].powi(2);
            let record = self.records[asset].get_or_insert_with(|| Record::starting_at(variance));
            let before = record.variance;
            let bound = LARGEST_RETURN * variance.max(before).sqrt();
            let daily_return = returns[asset].clamp(-bound, bound);
            record.judge(variance, daily_return);
            record.variance = DECAY * before + (1.0 - DECAY) * daily_return * daily_return;
            steps.push(Step {
                place,
                news: daily_return / record.variance.sqrt(),
                past: (before / record.variance).sqrt(),
            });
        }

        if self.correlations.is_empty() {
            return;
        }
        for row in &steps {
            for column in &steps {
                let before = self.correlation(forecast, row.place, column.place);
                let past = before * (row.past * column.past);
                let pair = (forecast.assets[row.place], forecast.assets[column.place]);
                self.correlations[pair] = DECAY * past + (1.0 - DECAY) * (row.news * column.news);
            }
        }
    }

    /// E's correlation of the assets at two places in the forecast, or else the forecast's own.
    fn correlation(&self, forecast: &Shape, row: usize, column: usize) -> f64 {
        let own = self.correlations[(forecast.assets[row], forecast.assets[column])];
        if own.is_nan() {
            let volatilities = forecast.volatilities();
            forecast.covariance()[(row, column)] / (volatilities[row] * volatilities[column])
        } else {
            own
        }
    }

    /// m. Assets move together, so the book counts as one asset with their mean likelihood.
    pub fn weight(&self) -> f64 {
        let records = self.records.iter().flatten();
        let moved: Vec<&Record> = records.filter(|record| record.sizes[0] > 0.0).collect();
        if moved.is_empty() {
            return 0.0;
        }
        let mean_log_likelihood = |place: usize| {
            let sum: f64 = moved
                .iter()
                .map(|record| record.log_likelihood(place))
                .sum();
            sum / moved.len() as f64
        };
        let logs: [f64; CANDIDATES.len()] = std::array::from_fn(mean_log_likelihood);
        let best = logs.into_iter().fold(f64::NEG_INFINITY, f64::max);
        let likelihoods = logs.map(|log| (log - best).exp());
        let mean = linalg::dot(&likelihoods, &CANDIDATES) / likelihoods.iter().sum::<f64>();
        let days = moved.iter().map(|record| record.days).fold(0.0, f64::max);
        mean * (days / SETTLING_DAYS).min(1.0)
    }

    /// A `forecast` for the sum of `horizon` days, with as many days of E mixed in. None while E has
    /// no weight.
    pub fn applied_to(&self, forecast: &Shape, horizon: usize) -> Option<Shape> {
        let weight = Some(self.weight()).filter(|&weight| weight > 0.0)?;
        let deviation = |(&asset, &volatility): (&usize, &f64)| match &self.records[asset] {
            Some(record) => (record.variance * horizon as f64).sqrt(),
            None => volatility,
        };
        let volatilities = forecast.volatilities();
        let deviations: Vec<f64> = forecast
            .assets
            .iter()
            .zip(volatilities)
            .map(deviation)
            .collect();

        if self.correlations.is_empty() || forecast.factors().is_some() {
            let scale = |(deviation, volatility): (&f64, &f64)| {
                mixed(1.0, (deviation / volatility).powi(2), weight).sqrt()
            };
            let scales: Vec<f64> = deviations.iter().zip(volatilities).map(scale).collect();
            return Some(forecast.scaled(&scales));
        }
        let mixture = forecast
            .covariance()
            .map_with_location(|row, column, entry| {
                let average = self.correlation(forecast, row, column)
                    * (deviations[row] * deviations[column]);
                mixed(entry, average, weight)
            });
        Shape::of(&linalg::embed(
            &mixture,
            &forecast.assets,
            self.records.len(),
        ))
    }

    pub fn store(&self) -> stored::Mixture {
        let record = |record: &Record| stored::MixtureRecord {
            variance: record.variance,
            days: record.days,
            log_deviations: record.log_deviations,
            sizes: record.sizes,
        };
        stored::Mixture {
            records: self
                .records
                .iter()
                .map(|own| own.as_ref().map(record))
                .collect(),
            correlations: self.correlations.as_slice().to_vec(),
        }
    }

    pub fn restore(stored: stored::Mixture) -> Self {
        let record = |record: stored::MixtureRecord| Record {
            variance: record.variance,
            days: record.days,
            log_deviations: record.log_deviations,
            sizes: record.sizes,
        };
        let size = stored.correlations.len().isqrt();
        Self {
            records: stored
                .records
                .into_iter()
                .map(|own| own.map(record))
                .collect(),
            correlations: Matrix::from_iterator(size, size, stored.correlations),
        }
    }
}
