//! Five ways to combine several measures' forecasts into one (Liu 2012, 5.3.1).

use nalgebra::DVector;
use tickrisk_estimators::internal::estimate::regression::Regression;
use tickrisk_estimators::internal::linalg::Matrix;

use super::indicator::Indicator;
use super::schedule::{FEWEST_DAYS, MONTH, RefitSchedule};

/// A regression on forecasts that are nearly alike can come out below zero. So a combined forecast
/// is at least this share of the calmest month that it was fitted to.
const LEAST_SHARE_OF_CALMEST: f64 = 0.5;
/// Keeps the logarithm of a perfect forecast's errors finite.
const LEAST_SQUARED_ERROR: f64 = 1e-300;

/// How the forecasts are weighted. All but the last combine those of the ARFIMA models.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Weighting {
    Equal,
    Geometric,
    /// Least squares of past months' volatility on their forecasts.
    Regression,
    /// In proportion to exp(−ΔAIC/2) of each forecast's past errors.
    Aic,
    /// The same regression, on the forecasts of the multiplicative error models.
    MultipleIndicators,
}

impl Weighting {
    /// Every weighting, in the order of the findings.
    pub const ALL: [Self; 5] = [
        Self::Equal,
        Self::Geometric,
        Self::Regression,
        Self::Aic,
        Self::MultipleIndicators,
    ];

    /// What the findings call it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Equal => "equal-weights",
            Self::Geometric => "geometric-mean",
            Self::Regression => "regression",
            Self::Aic => "aic-weights",
            Self::MultipleIndicators => "multiple-indicators",
        }
    }

    /// The combined forecast for each day, given the `realized` volatility of the month that starts
    /// on it. Weights are fitted only to months that are over.
    pub fn combine(
        self,
        indicators: &[&Indicator],
        realized: &[f64],
        schedule: RefitSchedule,
    ) -> Vec<f64> {
        let members = indicators.iter().map(|indicator| match self {
            Self::MultipleIndicators => indicator.error_model.as_slice(),
            _ => indicator.arfima.as_slice(),
        });
        let panel = ForecastPanel {
            members: members.collect(),
            realized,
        };
        let days = 0..realized.len();
        match self {
            Self::Equal => days.map(|day| panel.on(day).mean()).collect(),
            Self::Geometric => days
                .map(|day| panel.on(day).map(f64::ln).mean().exp())
                .collect(),
            Self::Aic => panel.weighted(akaike_weights, schedule),
            Self::Regression | Self::MultipleIndicators => panel.weighted(least_squares, schedule),
        }
    }
}

/// Finds a constant, and then a weight for each column of past forecasts, from what was realized.
type FitWeights = fn(Matrix, &DVector<f64>) -> DVector<f64>;

fn least_squares(forecasts: Matrix, realized: &DVector<f64>) -> DVector<f64> {
    Regression::of(&forecasts.insert_column(0, 1.0), realized).coefficients
}

/// The forecasts have equally many parameters, so only their errors tell their criteria apart. A
/// month of overlapping outcomes counts as one observation.
fn akaike_weights(forecasts: Matrix, realized: &DVector<f64>) -> DVector<f64> {
    let months = realized.len() as f64 / MONTH as f64;
    let criteria = forecasts.column_iter().map(|own| {
        let squared_error = (own - realized).norm_squared();
        months * (squared_error + LEAST_SQUARED_ERROR).ln()
    });
    let criteria = DVector::from_iterator(forecasts.ncols(), criteria);
    let best = criteria.min();
    let weights = criteria.map(|criterion| (0.5 * (best - criterion)).exp());
    (&weights / weights.sum()).insert_row(0, 0.0)
}

/// The forecasts that are combined, and what they were forecasts of.
struct ForecastPanel<'a> {
    members: Vec<&'a [f64]>,
    realized: &'a [f64],
}

/// One fit of the weights.
struct FittedWeights {
    /// The constant comes first.
    coefficients: DVector<f64>,
    least_forecast: f64,
}

impl ForecastPanel<'_> {
    /// Each member's forecast for one day.
    fn on(&self, day: usize) -> DVector<f64> {
        let forecasts = self.members.iter().map(|member| member[day]);
        DVector::from_iterator(self.members.len(), forecasts)
    }

    /// Combines by weights that are refitted on schedule, and on every day while there are none.
    fn weighted(&self, fit_weights: FitWeights, schedule: RefitSchedule) -> Vec<f64> {
        let mut combined = vec![f64::NAN; self.realized.len()];
        let mut fitted = None;
        for (day, combined) in combined.iter_mut().enumerate() {
            if schedule.is_due(day) || fitted.is_none() {
                fitted = self.fit_before(day, schedule.window, fit_weights);
            }
            if let Some(fitted) = &fitted {
                let forecast = fitted.coefficients.dot(&self.on(day).insert_row(0, 1.0));
                if !forecast.is_nan() {
                    *combined = forecast.max(fitted.least_forecast);
                }
            }
        }
        combined
    }

    /// Fits the latest `window` of months that were over on the eve of `day`, if enough are known.
    fn fit_before(
        &self,
        day: usize,
        window: usize,
        fit_weights: FitWeights,
    ) -> Option<FittedWeights> {
        let end = (day + 1).saturating_sub(MONTH);
        let known: Vec<usize> = (end.saturating_sub(window)..end)
            .filter(|&month| (self.on(month).sum() + self.realized[month]).is_finite())
            .collect();
        if known.len() < FEWEST_DAYS {
            return None;
        }
        let forecasts = Matrix::from_fn(known.len(), self.members.len(), |row, member| {
            self.members[member][known[row]]
        });
        let realized = DVector::from_fn(known.len(), |row, _| self.realized[known[row]]);
        Some(FittedWeights {
            coefficients: fit_weights(forecasts, &realized),
            least_forecast: LEAST_SHARE_OF_CALMEST * realized.min(),
        })
    }
}

#[cfg(test)]
mod tests {
    use tickrisk_testkit::normals;

    use super::*;
    use crate::statistics::summary::mean;

    const DAYS: usize = 900;
    const SCHEDULE: RefitSchedule = RefitSchedule {
        window: 1000,
        interval: 50,
    };

    /// True daily variances, with a close measure of them and a biased, noisy one.
    struct Simulation {
        truth: Vec<f64>,
        measures: [Vec<f64>; 2],
    }

    impl Simulation {
        fn new() -> Self {
            let mut normal = normals(2);
            let mut level = 0.0_f64;
            let mut truth = Vec::new();
            for _ in 0..DAYS {
                level = 0.98 * level + 0.12 * normal();
                truth.push(1e-4 * level.exp());
            }
            let mut measure = |bias: f64, noise: f64| {
                let measured = |variance: &f64| bias * variance * (noise * normal()).exp();
                truth.iter().map(measured).collect()
            };
            let measures = [measure(1.0, 0.1), measure(4.0, 0.8)];
            Self { truth, measures }
        }

        /// The months' volatilities, as far as the first so many days show them.
        fn realized(&self, days: usize) -> Vec<f64> {
            let months = self.truth[..days].windows(MONTH);
            let mut realized: Vec<f64> = months
                .map(|month| month.iter().sum::<f64>().sqrt())
                .collect();
            realized.resize(days, f64::NAN);
            realized
        }

        /// Each weighting's forecasts, from the first so many days.
        fn combined(&self, days: usize) -> [Vec<f64>; 5] {
            let indicator =
                |measure: &Vec<f64>| Indicator::new(&measure[..days], &[-0.01; DAYS], SCHEDULE);
            let indicators = self.measures.each_ref().map(indicator);
            let realized = self.realized(days);
            Weighting::ALL
                .map(|weighting| weighting.combine(&indicators.each_ref(), &realized, SCHEDULE))
        }
    }

    #[test]
    fn fitted_weights_favour_the_better_measure_and_never_look_ahead() {
        let simulation = Simulation::new();
        let whole = simulation.combined(DAYS);
        for (whole, shorter) in whole.iter().zip(simulation.combined(600)) {
            assert_eq!(whole[300..600], shorter[300..]);
        }

        let realized = simulation.realized(DAYS);
        let errors =
            whole.map(|own| mean((400..DAYS).map(|day| (own[day] - realized[day]).powi(2))));
        let [equal, geometric, fitted @ ..] = errors;
        assert!(geometric < equal, "{errors:?}");
        assert!(
            fitted.iter().all(|&error| error < 0.5 * geometric),
            "{errors:?}"
        );
    }
}
