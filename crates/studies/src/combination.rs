//! Forecasts of one series' volatility over a month from many measures, and five ways to combine them (Liu 2012, 5.3).

use nalgebra::DVector;
use tickrisk_estimators::internal::estimate::dual::{self, Dual, Recursion};
use tickrisk_estimators::internal::estimate::regression::Regression;
use tickrisk_estimators::internal::estimate::{Fitting, Range, USUAL_ITERATIONS};
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::model::realized::arfima::SeriesArfima;

use super::mean;

pub const MONTH: usize = 22;
/// Forecasts begin after so many days, and weights once as many of them have had their outcome.
pub const FEWEST_DAYS: usize = 100;

#[derive(Clone, Copy, Debug)]
pub struct Schedule {
    pub window: usize,
    pub refit: usize,
}

impl Schedule {
    fn is_due(self, day: usize) -> bool {
        day >= FEWEST_DAYS && (day - FEWEST_DAYS).is_multiple_of(self.refit)
    }
}

/// One measure's volatility for the month that starts on each day, as forecast on its eve; NaN before there is one.
#[derive(Clone, Debug)]
pub struct Indicator {
    pub arfima: Vec<f64>,
    /// The next day's level by a multiplicative error model, on the same scale.
    level: Vec<f64>,
    pub failed_refits: usize,
}

/// μ ← ω + αx + βμ + γr²[r < 0], by exponential quasi-likelihood (Engle and Gallo 2006). Both x and the falls have a mean of one.
struct Multiplicative(Vec<(f64, f64)>);

impl Multiplicative {
    fn next<const N: usize>(
        parameters: &[Dual<N>],
        level: Dual<N>,
        (value, fall): (f64, f64),
    ) -> Dual<N> {
        parameters[0] + parameters[1] * value + parameters[2] * fall + parameters[3] * level
    }
}

impl Recursion for Multiplicative {
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        self.0.iter().fold(Dual::from(1.0), |level, &day| {
            term((level.ln() + Dual::from(day.0) / level) * -1.0);
            Self::next(parameters, level, day)
        });
    }
}

impl Indicator {
    /// `variances` are daily and positive, and NaN only before the first. `returns` are each of one day, or NaN.
    pub fn new(variances: &[f64], returns: &[f64], schedule: Schedule) -> Self {
        let (days, first) = (
            variances.len(),
            variances
                .iter()
                .take_while(|variance| variance.is_nan())
                .count(),
        );
        let mut indicator = Self {
            arfima: vec![f64::NAN; days],
            level: vec![f64::NAN; days],
            failed_refits: 0,
        };
        let (mut arfima, mut errors) = (None, None);
        let squared_fall = |day: usize| {
            if returns[day] > 0.0 {
                0.0
            } else {
                returns[day].powi(2)
            }
        };
        // An unknown return counts as the usual fall, which is one in these units.
        let scaled = |day: usize, units: (f64, f64)| {
            let fall = if returns[day].is_nan() {
                1.0
            } else {
                squared_fall(day) / units.1
            };
            (variances[day] / units.0, fall)
        };
        for day in first..days {
            if schedule.is_due(day - first) {
                let (window, mut fitting) = (
                    day.saturating_sub(schedule.window).max(first)..day,
                    Fitting::new(USUAL_ITERATIONS, false),
                );
                let long_memory = SeriesArfima::fit(&variances[window.clone()], true, &mut fitting);
                let usual = |figure: &dyn Fn(usize) -> f64| {
                    mean(window.clone().map(figure)).max(f64::MIN_POSITIVE)
                };
                let units = (usual(&|day| variances[day]), usual(&squared_fall));
                let model = Multiplicative(window.map(|day| scaled(day, units)).collect());
                let ranges = [
                    Range::POSITIVE,
                    Range::Share(1.0),
                    Range::Share(1.0),
                    Range::Share(1.0),
                ];
                let optimum = fitting
                    .maximize(&model, &ranges, &[vec![0.03, 0.3, 0.03, 0.64]])
                    .map(|optimum| dual::plain(&optimum.parameters));
                indicator.failed_refits += usize::from(long_memory.is_err() || optimum.is_err());
                arfima = long_memory.map(|fit| fit.0).ok().or(arfima);
                let level = |parameters: &[Dual<0>]| {
                    model.0.iter().fold(1.0.into(), |level, &day| {
                        Multiplicative::next(parameters, level, day)
                    })
                };
                errors = optimum
                    .map(|parameters| (parameters.clone(), level(&parameters), units))
                    .ok()
                    .or(errors);
            }
            if let (Some(arfima), Some((parameters, level, units))) = (&mut arfima, &mut errors) {
                indicator.arfima[day] = arfima.forecasts(MONTH).iter().sum::<f64>().sqrt();
                indicator.level[day] = (level.value * units.0 * MONTH as f64).sqrt();
                arfima.update(variances[day]);
                *level = Multiplicative::next(parameters, *level, scaled(day, *units));
            }
        }
        indicator
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Combination {
    Equal,
    Geometric,
    Regression,
    Aic,
    Indicators,
}

impl Combination {
    pub const ALL: [Self; 5] = [
        Self::Equal,
        Self::Geometric,
        Self::Regression,
        Self::Aic,
        Self::Indicators,
    ];

    pub fn name(self) -> &'static str {
        [
            "equal-weights",
            "geometric-mean",
            "regression",
            "aic-weights",
            "multiple-indicators",
        ][self as usize]
    }

    /// The constant, and a weight for each column of `past`.
    fn weights(self, past: Matrix, outcomes: &DVector<f64>) -> DVector<f64> {
        if self != Self::Aic {
            return Regression::of(&past.insert_column(0, 1.0), outcomes).coefficients;
        }
        // The forecasts have equally many parameters, and a month of overlapping outcomes is one observation.
        let months = outcomes.len() as f64 / MONTH as f64;
        let criteria = DVector::from_iterator(
            past.ncols(),
            past.column_iter()
                .map(|own| months * ((own - outcomes).norm_squared() + 1e-300).ln()),
        );
        let weights = criteria.map(|criterion| (0.5 * (criteria.min() - criterion)).exp());
        (&weights / weights.sum()).insert_row(0, 0.0)
    }

    /// `outcomes` has the volatility of the month that starts on each day. Weights use only months that are over.
    pub fn forecasts(
        self,
        indicators: &[&Indicator],
        outcomes: &[f64],
        schedule: Schedule,
    ) -> Vec<f64> {
        let figure = |indicator: &Indicator, day: usize| {
            if self == Self::Indicators {
                indicator.level[day]
            } else {
                indicator.arfima[day]
            }
        };
        let on = |day: usize| {
            DVector::from_iterator(
                indicators.len(),
                indicators.iter().map(|indicator| figure(indicator, day)),
            )
        };
        let mut weights = None;
        let forecast = |day: usize| match self {
            Self::Equal => on(day).mean(),
            Self::Geometric => on(day).map(f64::ln).mean().exp(),
            _ => {
                if schedule.is_due(day) || weights.is_none() {
                    let over = (day + 1).saturating_sub(MONTH);
                    let rows: Vec<usize> = (over.saturating_sub(schedule.window)..over)
                        .filter(|&row| (on(row).sum() + outcomes[row]).is_finite())
                        .collect();
                    let past = Matrix::from_fn(rows.len(), indicators.len(), |row, column| {
                        figure(indicators[column], rows[row])
                    });
                    let known =
                        DVector::from_iterator(rows.len(), rows.iter().map(|&row| outcomes[row]));
                    weights = (rows.len() >= FEWEST_DAYS)
                        .then(|| (self.weights(past, &known), known.min()));
                }
                // A regression on forecasts that are nearly alike can come out below zero.
                let combined = |(weights, calmest): &(DVector<f64>, f64)| {
                    Some(weights.dot(&on(day).insert_row(0, 1.0)))
                        .filter(|value| !value.is_nan())
                        .map(|value| value.max(0.5 * calmest))
                };
                weights.as_ref().and_then(combined).unwrap_or(f64::NAN)
            }
        };
        (0..outcomes.len()).map(forecast).collect()
    }
}
