//! One measure's forecasts of a month's volatility, made out of sample.

use tickrisk_estimators::internal::estimate::{Fitting, USUAL_ITERATIONS};
use tickrisk_estimators::internal::model::realized::arfima::SeriesArfima;

use super::error_model::ErrorModel;
use super::schedule::{MONTH, RefitSchedule};

/// The ARFIMA model is of the variance's logarithm, so that its forecasts are positive.
const IN_LOGS: bool = true;

/// Two forecasts for the month that starts on each day; NaN until both models have been fitted.
#[derive(Clone, Debug)]
pub struct Indicator {
    /// From an ARFIMA model of the measure's logarithm (Liu 2012, 4.3.2).
    pub arfima: Vec<f64>,
    /// From the multiplicative error model, with the next day's level held for a month.
    pub error_model: Vec<f64>,
    /// Those on which either model kept its earlier parameters.
    pub failed_refits: usize,
}

impl Indicator {
    /// Forecasts daily `variances`, which are positive, and NaN only before the first. `returns`
    /// are each of one day, or NaN.
    pub fn new(variances: &[f64], returns: &[f64], schedule: RefitSchedule) -> Self {
        let days = variances.len();
        let first = variances
            .iter()
            .take_while(|variance| variance.is_nan())
            .count();
        let mut indicator = Self {
            arfima: vec![f64::NAN; days],
            error_model: vec![f64::NAN; days],
            failed_refits: 0,
        };
        let mut arfima = None;
        let mut error_model = None;
        for day in first..days {
            if schedule.is_due(day - first) {
                let start = day.saturating_sub(schedule.window).max(first);
                let window = &variances[start..day];
                let mut fitting = Fitting::new(USUAL_ITERATIONS, false);
                let new_arfima = SeriesArfima::fit(window, IN_LOGS, &mut fitting).ok();
                let new_error_model = ErrorModel::fit(window, &returns[start..day], &mut fitting);
                if new_arfima.is_none() || new_error_model.is_none() {
                    indicator.failed_refits += 1;
                }
                arfima = new_arfima.map(|(model, _)| model).or(arfima);
                error_model = new_error_model.or(error_model);
            }
            if let (Some(arfima), Some(error_model)) = (&mut arfima, &mut error_model) {
                indicator.arfima[day] = arfima.forecasts(MONTH).iter().sum::<f64>().sqrt();
                indicator.error_model[day] = (error_model.forecast() * MONTH as f64).sqrt();
                arfima.update(variances[day]);
                error_model.update(variances[day], returns[day]);
            }
        }
        indicator
    }
}
