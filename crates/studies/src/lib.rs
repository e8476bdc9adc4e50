//! Judging forecasts after the fact. Like the core, it touches no file and no clock.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

pub mod backtest;
mod bootstrap;
pub mod combination;
pub mod comparison;
pub mod coverage;
pub mod dominance;
mod dynamic_binary;
pub mod gaps;
pub mod holdings;
pub mod losses;
pub mod parallel;
pub mod rebalancing;
pub mod report;
pub mod straddle;
#[cfg(test)]
mod tests;
pub mod walk;

use statrs::distribution::{ChiSquared, ContinuousCDF};
use tickrisk_estimators::internal::model::Day;

/// Of the values that are known; NaN if none is.
pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let known = values.into_iter().filter(|value| value.is_finite());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The sample standard deviation of the values that are known.
pub fn deviation(values: &[f64]) -> f64 {
    let (centre, count) = (
        mean(values.iter().copied()),
        values.iter().filter(|value| value.is_finite()).count() as f64,
    );
    (mean(values.iter().map(|value| (value - centre).powi(2))) * count / (count - 1.0)).sqrt()
}

/// Of values that are all known, and not none.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut values = values.to_vec();
    let rank = (share * (values.len() - 1) as f64).round() as usize;
    *values.select_nth_unstable_by(rank, f64::total_cmp).1
}

/// 365 for a market that trades at weekends, and else 252.
pub fn days_in_a_year(days: &[Day]) -> f64 {
    let weekends = days
        .iter()
        .filter(|day| day.date.weekday().to_monday_one_offset() > 5)
        .count();
    if 4 * weekends > days.len() {
        365.0
    } else {
        252.0
    }
}

fn chi_squared_p(statistic: f64, freedom: usize) -> f64 {
    match ChiSquared::new(freedom as f64) {
        Ok(distribution) if statistic > 0.0 => distribution.sf(statistic.min(1e6)),
        _ => 1.0,
    }
}
