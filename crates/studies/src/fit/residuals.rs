//! The series that a fit is tested on: each symbol's returns, before and after its model.

use tickrisk_estimators::internal::estimate::Shocks;
use tickrisk_estimators::internal::model::{Day, Model};

use crate::statistics::summary::mean;

/// A second pass takes a whole forecast for each day, which would cost a larger book far more than
/// its fit.
pub const MOST_SYMBOLS_OF_SECOND_PASS: usize = 30;
/// The days in which a model forgets the history's end, after it is taken back to the start.
pub const SETTLING_DAYS: usize = 66;

fn mean_return(days: &[Day], asset: usize) -> f64 {
    mean(days.iter().map(|day| day.returns[asset]))
}

/// Each symbol's series, from its values on all days, of which those that are unknown are left out.
fn known<I: Iterator<Item = f64>>(symbols: &[String], values: impl Fn(usize) -> I) -> Vec<Shocks> {
    let series = |(asset, symbol): (usize, &String)| Shocks {
        symbol: symbol.clone(),
        values: values(asset).filter(|value| value.is_finite()).collect(),
        arma_terms: 0,
    };
    symbols.iter().enumerate().map(series).collect()
}

/// The returns about their means, which are the shocks of a constant variance but for their scale.
pub fn centred_returns(symbols: &[String], days: &[Day]) -> Vec<Shocks> {
    known(symbols, |asset| {
        let centre = mean_return(days, asset);
        days.iter().map(move |day| day.returns[asset] - centre)
    })
}

/// The shocks of a fitted model that keeps none, which is given the days once more and is not
/// refitted. Each is a return about its mean, over the volatility that was forecast for it.
///
/// A model that `needs_covariances` is not held to the days without one, which it cannot follow.
pub fn by_second_pass(
    mut model: Box<dyn Model>,
    symbols: &[String],
    days: &[Day],
    needs_covariances: bool,
) -> Vec<Shocks> {
    let fitted = model.name();
    let is_usable =
        |day: &&Day| !day.is_unknown() && (day.covariance.is_some() || !needs_covariances);
    let mut forecasts = Vec::new();
    for (seen, day) in days.iter().filter(is_usable).enumerate() {
        // More days can move `auto` on to another model.
        if model.name() != fitted {
            break;
        }
        if seen >= SETTLING_DAYS {
            forecasts.push((day, model.forecast(1).diagonal()));
        }
        model.update(day);
    }
    known(symbols, |asset| {
        let centre = mean_return(days, asset);
        forecasts
            .iter()
            .map(move |(day, variances)| (day.returns[asset] - centre) / variances[asset].sqrt())
    })
}
