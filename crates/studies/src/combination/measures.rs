//! The daily series that a combination study draws from the history of its one asset.

use std::collections::BTreeSet;

use tickrisk_estimators::internal::measure::extra::Measure;
use tickrisk_estimators::internal::model::Day;

use super::schedule::MONTH;
use crate::statistics::summary::mean;

/// Where a measure of volatility, or a forecast from it, comes from.
#[derive(Clone, Copy, PartialEq)]
pub enum VolatilitySource {
    /// The trading day's prices, which leave out the night.
    Realized,
    /// The prices of options, whose lives include the nights.
    Implied,
}

/// One measure as a daily variance.
pub struct VarianceSeries {
    pub name: String,
    pub source: VolatilitySource,
    /// Positive, and NaN only before the first.
    pub variances: Vec<f64>,
}

/// The history's covariance, and then each of its other realized measures.
pub fn realized(days: &[Day]) -> Vec<VarianceSeries> {
    let mut all = vec![VarianceSeries {
        name: "covariance".into(),
        source: VolatilitySource::Realized,
        variances: carried_forward(days.iter().map(|day| day.variance(0))),
    }];
    let names: BTreeSet<&String> = days.iter().flat_map(|day| day.measures.keys()).collect();
    for name in names {
        let Ok(measure) = name.parse::<Measure>() else {
            continue;
        };
        // A measure of order z grows as volatility to the power z.
        let power = 2.0 / measure.order();
        let variance = |day: &Day| {
            day.measures
                .get(name)
                .map_or(f64::NAN, |own| own[0].powf(power))
        };
        all.push(VarianceSeries {
            name: name.clone(),
            source: VolatilitySource::Realized,
            variances: carried_forward(days.iter().map(variance)),
        });
    }
    all
}

/// The values, with each that is not positive replaced by the last that was; NaN until one is.
pub fn carried_forward(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut last = f64::NAN;
    let mut carried = Vec::new();
    for value in values {
        if value > 0.0 {
            last = value;
        }
        carried.push(last);
    }
    carried
}

/// Says how many days after the first realized variance have none, if any do.
pub fn note_of_missing_days(days: &[Day]) -> Option<String> {
    let missing = days
        .iter()
        .map(|day| day.variance(0))
        .skip_while(|variance| variance.is_nan())
        .filter(|&variance| variance.is_nan() || variance == 0.0)
        .count();
    (missing > 0).then(|| {
        format!("the realized variance is missing on {missing} of the days, which repeat the last")
    })
}

/// Each day's return, at the size of one day's where it runs across missed days.
pub fn daily_returns(days: &[Day]) -> Vec<f64> {
    let scaled = |day: &Day| day.returns[0] / f64::from(day.span(0).max(1)).sqrt();
    days.iter().map(scaled).collect()
}

/// The realized volatility of the month that starts on each day.
///
/// A month with a few holes counts them at its other days' variance. It is NaN if half of its
/// days are holes, or if it runs past the end.
pub fn monthly_volatilities(days: &[Day]) -> Vec<f64> {
    let mut volatilities = vec![f64::NAN; days.len()];
    for (volatility, month) in volatilities.iter_mut().zip(days.windows(MONTH)) {
        let variances = month.iter().map(|day| day.variance(0));
        let known: Vec<f64> = variances.filter(|&variance| variance > 0.0).collect();
        if 2 * known.len() > MONTH {
            *volatility = (mean(known) * MONTH as f64).sqrt();
        }
    }
    volatilities
}
