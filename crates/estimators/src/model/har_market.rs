//! `har-market`: F = D R D as in `har-drd`, with the book's common level modelled apart.
//!
//! The mean log variance over the assets follows one HAR, and each asset's distance from it a
//! second, whose slopes all assets share. Both add yesterday's fall, which is negative after a rise. The mean correlation and each
//! pair's distance from it follow two more. A mean is measured far more exactly than any one
//! series, so the news in it can be trusted more.

use std::collections::VecDeque;

use nalgebra::{DVector, Matrix5, Vector4, Vector5};
use serde::{Deserialize, Serialize};

use super::ewma::{Ewma, REALIZED_DECAY};
use super::har::{self, FEWEST_ROWS, Lags, Slopes};
use super::har_drd::{self, by_pair};
use super::holes::known_mean;
use super::pooled_har::PooledHar;
use super::spec::{Counterpart, HarOptions};
use super::{Day, Model, Parameters, Refit};
use crate::estimate::{FitError, Fitting, MOST_PERSISTENT, Report, label, regression};
use crate::linalg::{self, Matrix};

/// In the day's own realized deviations. A larger move is mostly the night's, or a fault.
const LARGEST_FALL: f64 = 4.0;

/// The days on which a series is known, oldest first.
#[derive(Clone, Debug, Default)]
struct Series {
    logs: Vec<f64>,
    falls: Vec<f64>,
    /// Each day's place in the series of the common level.
    places: Vec<usize>,
}

impl Series {
    fn push(&mut self, log: f64, fall: f64, place: usize) {
        self.logs.push(log);
        self.falls.push(fall);
        self.places.push(place);
    }

    /// For each of its [`Self::rows`], the place of the same day among the common level's.
    fn row_places(&self, lags: Lags) -> impl DoubleEndedIterator<Item = usize> + ExactSizeIterator {
        self.places
            .iter()
            .skip(lags[2])
            .map(move |place| place - lags[2])
    }

    /// The three means and the fall before each day, and its log variance.
    fn rows(&self, lags: Lags) -> Vec<Vector5<f64>> {
        let rows = har::rows(&self.logs, lags)
            .into_iter()
            .zip(self.falls.iter().skip(lags[2] - 1));
        rows.map(|(row, &fall)| Vector5::new(row.x, row.y, row.z, fall, row.w))
            .collect()
    }
}

/// The common level, and each asset's distance from it, far enough back that each has `days` if it can.
/// An asset without a centre is left out.
fn split(
    history: &[VecDeque<(f64, f64)>],
    centres: &[Option<f64>],
    days: usize,
) -> (Series, Vec<Series>) {
    // Each known day with its age, newest first.
    let known = |asset: usize| {
        let count = centres[asset].map_or(0, |_| history[asset].len());
        history[asset]
            .iter()
            .rev()
            .take(count)
            .enumerate()
            .filter(|(_, day)| !day.0.is_nan())
    };
    let oldest_ages =
        (0..history.len()).filter_map(|asset| Some(known(asset).take(days).last()?.0));
    let reach = oldest_ages.max().map_or(0, |age| age + 1);
    let within_reach = |asset: usize| known(asset).filter(move |(age, _)| *age < reach);

    let mut sums = vec![DaySum::default(); reach];
    for (asset, centre) in centres
        .iter()
        .map(|centre| centre.unwrap_or(0.0))
        .enumerate()
    {
        for (age, (log, fall)) in known(asset).take_while(|(age, _)| *age < reach) {
            sums[age].log = sums[age].log + log - centre;
            sums[age].fall += fall;
            sums[age].assets += 1.0;
        }
    }
    let mut level = Series::default();
    for sum in sums.iter_mut().rev().filter(|sum| sum.assets > 0.0) {
        sum.place = level.logs.len();
        level.push(sum.log / sum.assets, sum.fall / sum.assets, sum.place);
    }
    let distance = |asset: usize| {
        let mut series = Series::default();
        for (age, (log, fall)) in within_reach(asset).rev() {
            let place = sums[age].place;
            series.push(log - level.logs[place], fall - level.falls[place], place);
        }
        series
    };
    let distances = (0..history.len()).map(distance).collect();
    (level, distances)
}

/// One day's sums over the assets that are known on it.
#[derive(Clone, Copy, Debug, Default)]
struct DaySum {
    log: f64,
    fall: f64,
    assets: f64,
    /// The day's place in the series of the common level.
    place: usize,
}

/// An asset's log variances, without the days on which it is unknown.
fn known_logs(days: &VecDeque<(f64, f64)>) -> impl Iterator<Item = f64> {
    days.iter().map(|day| day.0).filter(|log| !log.is_nan())
}

/// Keeps a forecast from running away, as one fitted to a short trend would.
fn stable(slopes: Slopes) -> Slopes {
    slopes / (slopes.sum().abs().max(slopes.x.abs()) / MOST_PERSISTENT).max(1.0)
}

/// A regression whose slopes are shared by series that each have their own means.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Shared {
    slopes: Vector4<f64>,
    means: Vec<Vector5<f64>>,
}

impl Shared {
    fn fit(series: &[Vec<Vector5<f64>>]) -> Self {
        let means: Vec<Vector5<f64>> = series
            .iter()
            .map(|rows| rows.iter().sum::<Vector5<f64>>() / rows.len() as f64)
            .collect();
        let mut products = Matrix5::zeros();
        for (rows, mean) in series.iter().zip(&means) {
            rows.iter()
                .map(|row| row - mean)
                .for_each(|row| products += row * row.transpose());
        }
        // What is left of a lone asset, or of a constant one, is rounding.
        let products = products.map_with_location(|row, column, sum| {
            sum * f64::from(products[(row, row)].min(products[(column, column)]) > 1e-9)
        });
        let slopes = regression::inverse(&products.view((0, 0), (4, 4)).into_owned()).0
            * products.view((0, 4), (4, 1));
        Self {
            slopes: stable(Slopes::new(slopes[0], slopes[1], slopes[2])).push(slopes[3]),
            means,
        }
    }

    fn error(&self, series: usize, row: &Vector5<f64>) -> f64 {
        (row - self.means[series]).dot(&(-self.slopes).push(1.0))
    }

    /// The log of each day ahead. A later day's error holds more shocks, and so needs more smearing.
    fn forecasts(
        &self,
        series: usize,
        recent: &Series,
        log_smearing: f64,
        lags: Lags,
    ) -> impl Iterator<Item = f64> {
        let (slopes, mean, mut path, mut shocks) = (
            self.slopes.xyz(),
            self.means[series],
            recent.logs.clone(),
            0.0,
        );
        let (intercept, mut fall) = (
            mean[4] - slopes.dot(&mean.xyz()),
            self.slopes.w * (recent.falls[path.len() - 1] - mean[3]),
        );
        let responses = har::impulse_response(slopes, lags);
        responses.map(move |response| {
            shocks += response * response;
            har::step(
                &mut path,
                intercept + std::mem::take(&mut fall),
                &slopes,
                lags,
            ) + shocks * log_smearing
        })
    }

    /// The errors allow for any correlation among the series within a day.
    fn report(&self, series: &[Series], lags: Lags, prefix: &str, fitting: &mut Fitting) {
        let days = series
            .iter()
            .filter_map(|series| series.row_places(lags).next_back())
            .max()
            .unwrap_or(0)
            + 1;
        let mut products = Matrix::zeros(4, 4);
        let mut scores = Matrix::zeros(4, days);
        let (mut squares, mut count) = (0.0, 0);
        for (index, series) in series.iter().enumerate() {
            for (place, row) in series.row_places(lags).zip(&series.rows(lags)) {
                let (regressors, error) = (
                    DVector::from_column_slice(&(row - self.means[index]).as_slice()[..4]),
                    self.error(index, row),
                );
                products.ger(1.0, &regressors, &regressors, 1.0);
                scores.column_mut(place).axpy(error, &regressors, 1.0);
                (squares, count) = (squares + error * error, count + 1);
            }
        }
        let influences = regression::inverse(&products).0 * scores;
        for (place, name) in ["day", "week", "month", "fall"].into_iter().enumerate() {
            fitting.add(
                format!("{prefix}_{name}"),
                self.slopes[place],
                influences.row(place).norm(),
            );
        }
        fitting.report.log_likelihood += regression::normal_log_likelihood(squares, count);
        fitting
            .report
            .persistence
            .push((prefix.into(), self.slopes.xyz().sum()));
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Fit {
    /// Each asset's mean log variance; none while its history is too short.
    centres: Vec<Option<f64>>,
    common: Shared,
    own: Shared,
    /// The log of the mean of exp(error): of the common level, and of each asset's whole error.
    common_smearing: f64,
    smearings: Vec<f64>,
    common_correlation: Slopes,
    own_correlation: Slopes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct HarMarket {
    symbols: Vec<String>,
    options: HarOptions,
    days_seen: usize,
    /// By asset, each day's log variance and fall since its first; NaN where it is unknown.
    history: Vec<VecDeque<(f64, f64)>>,
    common_correlation: PooledHar,
    own_correlations: PooledHar,
    /// By pair, what is taken off its correlation in the mean, so that the mean did not jump when the pair joined.
    /// Empty while all pairs have been there from the start.
    #[serde(default)]
    offsets: Vec<f64>,
    stand_in: Ewma,
    fit: Option<Fit>,
}

/// The mean of the correlations that are known, and each one's distance from it.
fn split_correlations(covariance: &Matrix) -> (f64, Vec<f64>) {
    let correlations = by_pair(&linalg::correlation(covariance));
    let mean = known_mean(correlations.iter().copied());
    (
        mean,
        correlations
            .iter()
            .map(|correlation| correlation - mean)
            .collect(),
    )
}

impl HarMarket {
    pub fn new(symbols: &[String], options: HarOptions) -> Self {
        let correlations = PooledHar::new(
            options.lags,
            options.window.saturating_sub(options.lags[2]).max(1),
        );
        Self {
            symbols: symbols.to_vec(),
            options,
            days_seen: 0,
            history: vec![VecDeque::new(); symbols.len()],
            common_correlation: correlations.clone(),
            own_correlations: correlations,
            offsets: Vec::new(),
            stand_in: Ewma::realized(symbols.len(), REALIZED_DECAY),
            fit: None,
        }
    }

    pub(super) fn options(&self) -> HarOptions {
        self.options
    }

    pub(super) fn symbols(&self) -> &[String] {
        &self.symbols
    }

    /// Takes in the day's correlations, before the stand-in has.
    ///
    /// The mean must not move merely because assets come and go. So a pair that is unknown today counts in it
    /// at the stand-in's correlation, and a new pair with an offset.
    fn push_correlations(&mut self, covariance: &Matrix) {
        let today = by_pair(&linalg::correlation(covariance));
        let usual = by_pair(&self.stand_in.correlation());
        let completed = |pair: usize| {
            if today[pair].is_nan() {
                usual[pair]
            } else {
                today[pair]
            }
        };
        let offset = |pair: usize| self.offsets.get(pair).copied().unwrap_or(0.0);
        let (older, newer): (Vec<usize>, Vec<usize>) =
            (0..today.len()).partition(|&pair| !usual[pair].is_nan());
        let counted = if older.is_empty() { &newer } else { &older };
        let common = known_mean(counted.iter().map(|&pair| completed(pair) - offset(pair)));
        for &pair in newer
            .iter()
            .filter(|&&pair| !older.is_empty() && !today[pair].is_nan())
        {
            self.offsets.resize(today.len(), 0.0);
            self.offsets[pair] = today[pair] - common;
        }
        let is_seen = today.iter().any(|correlation| !correlation.is_nan());
        self.common_correlation
            .push(vec![if is_seen { common } else { f64::NAN }], |_| common);
        let distances = today
            .iter()
            .map(|correlation| correlation - common)
            .collect();
        self.own_correlations
            .push(distances, |pair| usual[pair] - common);
    }

    /// A fit that owns all that it needs; none while the history is too short.
    fn job(&self) -> Option<impl FnOnce(&mut Fitting) -> Fit + use<>> {
        let lags = self.options.lags;
        let is_long = move |days: &VecDeque<(f64, f64)>| {
            known_logs(days).nth(lags[2] + FEWEST_ROWS - 1).is_some()
        };
        let history = self
            .history
            .iter()
            .any(is_long)
            .then(|| self.history.clone())?;
        let [common_correlation, own_correlation] =
            [&self.common_correlation, &self.own_correlations].map(|series| {
                Some(series.centred_products())
                    .filter(|products| products.m44 > 1e-9)
                    .as_ref()
                    .and_then(har::solve)
                    .map(stable)
                    .unwrap_or_default()
            });
        Some(move |fitting: &mut Fitting| {
            let centre =
                |days: &VecDeque<(f64, f64)>| is_long(days).then(|| known_mean(known_logs(days)));
            let centres: Vec<Option<f64>> = history.iter().map(centre).collect();
            let (level, distances) = split(&history, &centres, usize::MAX);
            let level_rows = [level.rows(lags)];
            let distance_rows: Vec<_> = distances.iter().map(|series| series.rows(lags)).collect();
            let common = Shared::fit(&level_rows);
            let own = Shared::fit(&distance_rows);
            let common_errors: Vec<f64> = level_rows[0]
                .iter()
                .map(|row| common.error(0, row))
                .collect();
            let smearing = |(asset, rows): (usize, &Vec<Vector5<f64>>)| {
                let days = rows.iter().zip(distances[asset].row_places(lags)).rev();
                linalg::log_mean_exp(
                    days.map(|(row, place)| own.error(asset, row) + common_errors[place]),
                )
            };
            let smearings = distance_rows.iter().enumerate().map(smearing).collect();
            if fitting.reports {
                common.report(&[level], lags, "common", fitting);
                if history.len() > 1 {
                    own.report(&distances, lags, "own", fitting);
                }
            }
            let common_smearing = linalg::log_mean_exp(common_errors.into_iter().rev());
            Fit {
                centres,
                common,
                own,
                common_smearing,
                smearings,
                common_correlation,
                own_correlation,
            }
        })
    }
}

impl Model for HarMarket {
    fn name(&self) -> String {
        "har-market".into()
    }

    fn is_realized(&self) -> bool {
        true
    }

    fn counterpart(&self) -> Option<Counterpart> {
        Some(Counterpart::usual(&self.symbols))
    }

    fn update(&mut self, day: &Day) {
        let Some(covariance) = &day.covariance else {
            return;
        };
        self.days_seen += 1;
        self.push_correlations(covariance);
        self.stand_in.update(day);
        for (asset, days) in self.history.iter_mut().enumerate() {
            let fall = |variance: f64| {
                linalg::or_zero(-day.returns[asset] / variance.sqrt())
                    .clamp(-LARGEST_FALL, LARGEST_FALL)
            };
            let today = Some(day.variance(asset))
                .filter(|&variance| variance > 0.0)
                .map(|variance| (variance.ln(), fall(variance)));
            days.extend(today.or(days.back().map(|_| (f64::NAN, 0.0))));
            if days.len() > self.options.window {
                days.pop_front();
            }
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let (Some(fit), lags) = (&self.fit, self.options.lags) else {
            return self.stand_in.forecast(horizon);
        };
        let (level, distances) = split(&self.history, &fit.centres, lags[2]);
        if level.logs.is_empty() {
            return self.stand_in.forecast(horizon);
        }
        let common: Vec<f64> = fit
            .common
            .forecasts(0, &level, fit.common_smearing, lags)
            .take(horizon)
            .collect();
        let variances = distances.iter().enumerate().map(|(asset, recent)| {
            let own = recent.logs.last().map(|_| {
                fit.own.forecasts(
                    asset,
                    recent,
                    fit.smearings[asset] - fit.common_smearing,
                    lags,
                )
            })?;
            Some(
                common
                    .iter()
                    .zip(own)
                    .map(|(common, own)| (common + own).exp())
                    .collect(),
            )
        });
        let correlations = self
            .common_correlation
            .forecasts(fit.common_correlation)
            .zip(self.own_correlations.forecasts(fit.own_correlation));
        let correlations =
            correlations.map(|(common, own)| own.into_iter().map(|own| own + common[0]).collect());
        har_drd::joined(&self.stand_in.forecast(1), variances, correlations, horizon)
    }

    fn fallback(&self) -> Option<String> {
        let is_fitted = |asset: usize| {
            self.fit
                .as_ref()
                .is_some_and(|fit| fit.centres[asset].is_some())
        };
        let unfitted = (0..self.symbols.len())
            .filter(|&asset| !is_fitted(asset) && !self.history[asset].is_empty());
        har_drd::stand_in_text(unfitted.count(), self.symbols.len(), self.options.lags)
    }

    fn refit(&self) -> Option<Refit> {
        let job = (self
            .days_seen
            .is_multiple_of(self.options.refit.unwrap_or(1))
            || self.fit.is_none())
        .then(|| self.job())??;
        Some(Box::new(move || {
            Ok(Box::new(job(&mut Fitting::new(0, false))))
        }))
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.fit = parameters.downcast().ok().map(|fit| *fit);
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let (lags, mut fitting) = (self.options.lags, Fitting::new(0, true));
        let job = self
            .job()
            .ok_or_else(|| har_drd::too_short("har-market", self.days_seen, lags))?;
        self.history
            .iter()
            .zip(&self.symbols)
            .try_for_each(|(days, symbol)| har_drd::refuse_constant(known_logs(days), symbol))?;
        let fit = job(&mut fitting);
        for (asset, centre) in fit.centres.iter().enumerate() {
            fitting.add(
                label("mean_log_variance", &self.symbols, &[asset]),
                centre.unwrap_or(f64::NAN),
                f64::NAN,
            );
        }
        let realized: Vec<&Matrix> = days
            .iter()
            .filter_map(|day| day.covariance.as_ref())
            .collect();
        let window = realized[realized.len().saturating_sub(self.options.window)..].iter();
        let (common, own): (Vec<f64>, Vec<Vec<f64>>) =
            window.map(|day| split_correlations(day)).unzip();
        if self.symbols.len() > 1 {
            har::report_pooled(
                &[common],
                lags,
                &fit.common_correlation,
                "common_correlation_",
                &mut fitting,
            );
        }
        if self.symbols.len() > 2 {
            let by_pair: Vec<Vec<f64>> = (0..own[0].len())
                .map(|pair| own.iter().map(|day| day[pair]).collect())
                .collect();
            har::report_pooled(
                &by_pair,
                lags,
                &fit.own_correlation,
                "own_correlation_",
                &mut fitting,
            );
        }
        self.fit = Some(fit);
        Ok(fitting.report)
    }
}
