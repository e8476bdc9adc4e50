//! Days on which an asset's quotes stood all but still.
//!
//! Many feeds go on quoting through a market's holiday. Such a day is not calm but unknown, and its
//! variance, in logs, would be an outlier that spoils a regression for as long as it is in the
//! window.

use std::borrow::Cow;

use tickrisk_estimators::internal::model::Day;

use crate::risk::shape::Shape;

/// A day is frozen below this share of its forecast variance, which is a thirtieth of the
/// volatility. The calmest real days have some ten times as much.
const FROZEN_SHARE: f64 = 1e-3;
/// It must also be still by any standard, at a tenth of a percent for the day. Otherwise it is the
/// forecast that is too high, and must learn so.
const LARGEST_FROZEN_VARIANCE: f64 = 1e-6;
/// No holiday lasts longer. An asset that stays as still after so many days has been pegged or
/// bought out, and is believed.
const LONGEST_FREEZE: u32 = 7;

/// By asset, how many of its latest days on end have been frozen.
#[derive(Clone, Debug, Default)]
pub(super) struct Freezes(pub Vec<u32>);

impl Freezes {
    /// The day without the assets that it shows frozen against this `forecast`.
    pub fn leave_out<'a>(&mut self, day: &'a Day, forecast: Option<&Shape>) -> Cow<'a, Day> {
        self.0.resize(day.returns.len(), 0);
        let mut thawed = Cow::Borrowed(day);
        for (asset, frozen_days) in self.0.iter_mut().enumerate() {
            let expected = forecast.and_then(|forecast| forecast.variance(asset));
            let Some(expected) = expected.filter(|_| day.is_measured(asset)) else {
                continue;
            };
            let bound = (FROZEN_SHARE * expected).min(LARGEST_FROZEN_VARIANCE);
            if day.variance(asset) >= bound {
                *frozen_days = 0;
            } else if *frozen_days < LONGEST_FREEZE {
                *frozen_days += 1;
                let has_moved = day.returns[asset].powi(2) >= bound;
                blank(thawed.to_mut(), asset, has_moved);
            }
        }
        thawed
    }
}

/// An asset that `has_moved` overnight, as one locked at its limit has, keeps its return.
fn blank(day: &mut Day, asset: usize, has_moved: bool) {
    if !has_moved {
        day.returns[asset] = f64::NAN;
    }
    for values in day.covariance.iter_mut().chain(day.measures.values_mut()) {
        values.fill_row(asset, f64::NAN);
        if values.is_square() {
            values.fill_column(asset, f64::NAN);
        }
    }
    day.covariance.take_if(|covariance| {
        covariance
            .diagonal()
            .iter()
            .all(|variance| variance.is_nan())
    });
}
