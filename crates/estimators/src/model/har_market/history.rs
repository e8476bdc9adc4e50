//! Each asset's past log variances, and their split into a common level and distances from it.

use std::collections::VecDeque;

use super::panel::Series;
use crate::linalg;
use crate::model::Day;
use crate::model::har::{self, Lags};
use crate::model::holes::known_mean;

/// In the day's own realized deviations. A larger move is mostly the night's, or a fault.
const LARGEST_LEVERAGE: f64 = 4.0;
/// A day's variance counts as at least this share of the median of the days before it. In logs, a
/// holiday with next to no trading would outweigh a crash, for as long as it is in the window.
const LEAST_SHARE_OF_MEDIAN: f64 = 0.25;
const MEDIAN_DAYS: usize = 10;

/// By asset, each day since its first, oldest first; none for a day on which it is unknown.
#[derive(Clone, Debug)]
pub struct History(Vec<VecDeque<Option<Observation>>>);

/// What one day says of one asset.
#[derive(Clone, Copy, Debug)]
struct Observation {
    log_variance: f64,
    /// The day's fall in price, over its realized volatility.
    leverage: f64,
}

/// The assets' days, split into what they have in common and what is each one's own.
pub struct Split {
    /// The mean over the assets, each about its own centre.
    pub level: Series,
    /// By asset, its distance from the level. It is empty for an asset that is left out.
    pub distances: Vec<Series>,
}

/// One day's sums over the assets that are known on it.
#[derive(Clone, Copy, Debug, Default)]
struct DaySum {
    log_variance: f64,
    leverage: f64,
    assets: f64,
    /// The day's place in the series of the common level.
    place: usize,
}

impl Observation {
    fn of(day: &Day, asset: usize, least_variance: f64) -> Option<Self> {
        let variance = day.variance(asset).max(least_variance);
        day.is_measured(asset).then(|| Self {
            log_variance: variance.ln(),
            leverage: linalg::or_zero(-day.returns[asset] / variance.sqrt())
                .clamp(-LARGEST_LEVERAGE, LARGEST_LEVERAGE),
        })
    }
}

/// The least that the variance of the day after these counts for.
fn least_variance(days: &VecDeque<Option<Observation>>) -> f64 {
    let latest = days.iter().rev().flatten().take(MEDIAN_DAYS);
    let mut logs: Vec<f64> = latest.map(|day| day.log_variance).collect();
    if logs.len() < MEDIAN_DAYS {
        return 0.0;
    }
    logs.sort_by(f64::total_cmp);
    let median = 0.5 * (logs[MEDIAN_DAYS / 2 - 1] + logs[MEDIAN_DAYS / 2]);
    LEAST_SHARE_OF_MEDIAN * median.exp()
}

impl History {
    /// A history of no days.
    pub fn new(assets: usize) -> Self {
        Self(vec![VecDeque::new(); assets])
    }

    /// Adds a day, and forgets those beyond the `window`.
    pub fn push(&mut self, day: &Day, window: usize) {
        for (asset, days) in self.0.iter_mut().enumerate() {
            let today = Observation::of(day, asset, least_variance(days));
            if today.is_some() || !days.is_empty() {
                days.push_back(today);
            }
            if days.len() > window {
                days.pop_front();
            }
        }
    }

    /// Whether the asset has ever been known.
    pub fn has_begun(&self, asset: usize) -> bool {
        !self.0[asset].is_empty()
    }

    /// The asset's log variances, without the days on which it is unknown.
    pub fn log_variances(&self, asset: usize) -> impl Iterator<Item = f64> {
        self.0[asset].iter().flatten().map(|day| day.log_variance)
    }

    /// Whether the asset is known on enough days for a regression.
    pub fn is_long_enough(&self, asset: usize, lags: Lags) -> bool {
        let last_needed = har::fewest_days(lags) - 1;
        self.log_variances(asset).nth(last_needed).is_some()
    }

    /// Each asset's mean log variance; none while its history is too short.
    pub fn centres(&self, lags: Lags) -> Vec<Option<f64>> {
        let centre = |asset| {
            self.is_long_enough(asset, lags)
                .then(|| known_mean(self.log_variances(asset)))
        };
        (0..self.0.len()).map(centre).collect()
    }

    /// The asset's known days among the latest `reach`, each with its age, newest first.
    fn known_days(
        &self,
        asset: usize,
        reach: usize,
    ) -> impl DoubleEndedIterator<Item = (usize, Observation)> {
        let latest = self.0[asset].iter().rev().take(reach);
        latest
            .enumerate()
            .filter_map(|(age, &day)| Some((age, day?)))
    }

    /// How far back to look so that every asset with a centre has `days` known days, if it can.
    fn reach(&self, centres: &[Option<f64>], days: usize) -> usize {
        (0..self.0.len())
            .filter(|&asset| centres[asset].is_some())
            .filter_map(|asset| self.known_days(asset, usize::MAX).take(days).last())
            .map(|(age, _)| age + 1)
            .max()
            .unwrap_or(0)
    }

    /// The common level and each asset's distance from it, far enough back that each asset has
    /// `days` if it can. An asset without a centre is left out.
    pub fn split(&self, centres: &[Option<f64>], days: usize) -> Split {
        let reach = self.reach(centres, days);
        let mut sums_by_age = vec![DaySum::default(); reach];
        for (asset, centre) in centres.iter().enumerate() {
            let Some(centre) = centre else { continue };
            for (age, day) in self.known_days(asset, reach) {
                let sum = &mut sums_by_age[age];
                sum.log_variance = sum.log_variance + day.log_variance - centre;
                sum.leverage += day.leverage;
                sum.assets += 1.0;
            }
        }

        let mut level = Series::default();
        for sum in sums_by_age.iter_mut().rev().filter(|sum| sum.assets > 0.0) {
            sum.place = level.values.len();
            let value = sum.log_variance / sum.assets;
            level.push(value, sum.leverage / sum.assets, sum.place);
        }

        let mut distances = vec![Series::default(); self.0.len()];
        for (asset, distance) in distances.iter_mut().enumerate() {
            if centres[asset].is_none() {
                continue;
            }
            for (age, day) in self.known_days(asset, reach).rev() {
                let place = sums_by_age[age].place;
                let value = day.log_variance - level.values[place];
                distance.push(value, day.leverage - level.leverages[place], place);
            }
        }
        Split { level, distances }
    }

    pub(super) fn to_stored(&self) -> Vec<Vec<(f64, f64)>> {
        let pair = |day: &Option<Observation>| match day {
            Some(day) => (day.log_variance, day.leverage),
            None => (f64::NAN, 0.0),
        };
        let by_asset = self.0.iter().map(|days| days.iter().map(pair).collect());
        by_asset.collect()
    }

    pub(super) fn from_stored(history: &[Vec<(f64, f64)>]) -> Self {
        let day = |&(log_variance, leverage): &(f64, f64)| {
            (!log_variance.is_nan()).then_some(Observation {
                log_variance,
                leverage,
            })
        };
        let by_asset = history.iter().map(|days| days.iter().map(day).collect());
        Self(by_asset.collect())
    }
}
