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
use super::har_drd::{self, pairs};
use super::pooled_har::PooledHar;
use super::spec::HarOptions;
use super::{Day, Model, Parameters, Refit};
use crate::estimate::{FitError, Fitting, MOST_PERSISTENT, Report, label, regression};
use crate::linalg::{self, Matrix};

/// In the day's own realized deviations. A larger move is mostly the night's, or a fault.
const LARGEST_FALL: f64 = 4.0;

/// Oldest day first. Series of different lengths end on the same day.
#[derive(Clone, Debug, Default)]
struct Series {
    logs: Vec<f64>,
    falls: Vec<f64>,
}

impl Series {
    /// The three means and the fall before each day, and its log variance.
    fn rows(&self, lags: Lags) -> Vec<Vector5<f64>> {
        let rows = har::rows(&self.logs, lags).into_iter().zip(self.falls.iter().skip(lags[2] - 1));
        rows.map(|(row, &fall)| Vector5::new(row.x, row.y, row.z, fall, row.w)).collect()
    }
}

/// The last `days` of the common level, and of each asset's distance from it. An asset without a centre is left out.
fn split(history: &[VecDeque<(f64, f64)>], centres: &[Option<f64>], days: usize) -> (Series, Vec<Series>) {
    let recent = |asset: usize| {
        let count = centres[asset].map_or(0, |_| history[asset].len().min(days));
        history[asset].range(history[asset].len() - count..)
    };
    let days = (0..history.len()).map(|asset| recent(asset).len()).max().unwrap_or(0);
    let mut sums = vec![(0.0, 0.0, 0.0); days];
    for (asset, centre) in centres.iter().map(|centre| centre.unwrap_or(0.0)).enumerate() {
        let own = sums[days - recent(asset).len()..].iter_mut().zip(recent(asset));
        own.for_each(|(sum, (log, fall))| *sum = (sum.0 + log - centre, sum.1 + fall, sum.2 + 1.0));
    }
    let (logs, falls): (Vec<f64>, Vec<f64>) = sums.iter().map(|(log, fall, count)| (log / count, fall / count)).unzip();
    let distance = |asset: usize| {
        let common = logs.iter().zip(&falls).skip(days - recent(asset).len());
        let (logs, falls) = recent(asset).zip(common).map(|(own, (log, fall))| (own.0 - log, own.1 - fall)).unzip();
        Series { logs, falls }
    };
    let distances = (0..history.len()).map(distance).collect();
    (Series { logs, falls }, distances)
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
        let means: Vec<Vector5<f64>> =
            series.iter().map(|rows| rows.iter().sum::<Vector5<f64>>() / rows.len() as f64).collect();
        let mut products = Matrix5::zeros();
        for (rows, mean) in series.iter().zip(&means) {
            rows.iter().map(|row| row - mean).for_each(|row| products += row * row.transpose());
        }
        // What is left of a lone asset, or of a constant one, is rounding.
        let products = products.map_with_location(|row, column, sum| {
            sum * f64::from(products[(row, row)].min(products[(column, column)]) > 1e-9)
        });
        let slopes = regression::inverse(&products.view((0, 0), (4, 4)).into_owned()).0 * products.view((0, 4), (4, 1));
        Self { slopes: stable(Slopes::new(slopes[0], slopes[1], slopes[2])).push(slopes[3]), means }
    }

    fn error(&self, series: usize, row: &Vector5<f64>) -> f64 {
        (row - self.means[series]).dot(&(-self.slopes).push(1.0))
    }

    /// The log of each day ahead. A later day's error holds more shocks, and so needs more smearing.
    fn forecasts(&self, series: usize, recent: &Series, log_smearing: f64, lags: Lags) -> impl Iterator<Item = f64> {
        let (slopes, mean, mut path, mut shocks) = (self.slopes.xyz(), self.means[series], recent.logs.clone(), 0.0);
        let (intercept, mut fall) =
            (mean[4] - slopes.dot(&mean.xyz()), self.slopes.w * (recent.falls[path.len() - 1] - mean[3]));
        let responses = har::impulse_response(slopes, lags);
        responses.map(move |response| {
            shocks += response * response;
            har::step(&mut path, intercept + std::mem::take(&mut fall), &slopes, lags) + shocks * log_smearing
        })
    }

    /// The errors allow for any correlation among the series within a day.
    fn report(&self, series: &[Vec<Vector5<f64>>], prefix: &str, fitting: &mut Fitting) {
        let (mut products, mut scores) =
            (Matrix::zeros(4, 4), Matrix::zeros(4, series.iter().map(Vec::len).max().unwrap_or(0)));
        let (mut squares, mut count) = (0.0, 0);
        for (index, rows) in series.iter().enumerate() {
            for (age, row) in rows.iter().rev().enumerate() {
                let (regressors, error) =
                    (DVector::from_column_slice(&(row - self.means[index]).as_slice()[..4]), self.error(index, row));
                products.ger(1.0, &regressors, &regressors, 1.0);
                scores.column_mut(age).axpy(error, &regressors, 1.0);
                (squares, count) = (squares + error * error, count + 1);
            }
        }
        let influences = regression::inverse(&products).0 * scores;
        for (place, name) in ["day", "week", "month", "fall"].into_iter().enumerate() {
            fitting.add(format!("{prefix}_{name}"), self.slopes[place], influences.row(place).norm());
        }
        fitting.report.log_likelihood += regression::normal_log_likelihood(squares, count);
        fitting.report.persistence.push((prefix.into(), self.slopes.xyz().sum()));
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
    /// By asset, each day's log variance and fall since its first.
    history: Vec<VecDeque<(f64, f64)>>,
    common_correlation: PooledHar,
    own_correlations: PooledHar,
    stand_in: Ewma,
    fit: Option<Fit>,
}

/// The mean of the correlations that are known, and each one's distance from it.
fn split_correlations(covariance: &Matrix) -> (f64, Vec<f64>) {
    let correlation = linalg::correlation(covariance);
    let known = pairs(covariance.nrows()).map(|pair| correlation[pair]).filter(|value| !value.is_nan());
    let (sum, count) = known.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (sum / count, pairs(covariance.nrows()).map(|pair| correlation[pair] - sum / count).collect())
}

impl HarMarket {
    pub fn new(symbols: &[String], options: HarOptions) -> Self {
        let correlations = PooledHar::new(options.lags, options.window.saturating_sub(options.lags[2]).max(1));
        Self {
            symbols: symbols.to_vec(),
            options,
            days_seen: 0,
            history: vec![VecDeque::new(); symbols.len()],
            common_correlation: correlations.clone(),
            own_correlations: correlations,
            stand_in: Ewma::realized(symbols.len(), REALIZED_DECAY),
            fit: None,
        }
    }

    /// A fit that owns all that it needs; none while the history is too short.
    fn job(&self) -> Option<impl FnOnce(&mut Fitting) -> Fit + use<>> {
        let lags = self.options.lags;
        let is_long = move |days: &VecDeque<(f64, f64)>| days.len() >= lags[2] + FEWEST_ROWS;
        let history = self.history.iter().any(is_long).then(|| self.history.clone())?;
        let [common_correlation, own_correlation] = [&self.common_correlation, &self.own_correlations].map(|series| {
            Some(series.centred_products())
                .filter(|products| products.m44 > 1e-9)
                .as_ref()
                .and_then(har::solve)
                .map(stable)
                .unwrap_or_default()
        });
        Some(move |fitting: &mut Fitting| {
            let centre = |days: &VecDeque<(f64, f64)>| {
                is_long(days).then(|| days.iter().map(|day| day.0).sum::<f64>() / days.len() as f64)
            };
            let centres: Vec<Option<f64>> = history.iter().map(centre).collect();
            let (level, distances) = split(&history, &centres, usize::MAX);
            let (level, distances) =
                ([level.rows(lags)], distances.iter().map(|series| series.rows(lags)).collect::<Vec<_>>());
            let (common, own) = (Shared::fit(&level), Shared::fit(&distances));
            let common_errors: Vec<f64> = level[0].iter().rev().map(|row| common.error(0, row)).collect();
            let smearing = |(asset, rows): (usize, &Vec<Vector5<f64>>)| {
                linalg::log_mean_exp(
                    rows.iter().rev().zip(&common_errors).map(|(row, common)| own.error(asset, row) + common),
                )
            };
            let smearings = distances.iter().enumerate().map(smearing).collect();
            if fitting.reports {
                common.report(&level, "common", fitting);
                (history.len() > 1).then(|| own.report(&distances, "own", fitting));
            }
            let common_smearing = linalg::log_mean_exp(common_errors.into_iter());
            Fit { centres, common, own, common_smearing, smearings, common_correlation, own_correlation }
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

    fn update(&mut self, day: &Day) {
        let Some(covariance) = &day.covariance else { return };
        self.days_seen += 1;
        self.stand_in.update(day);
        for (asset, days) in self.history.iter_mut().enumerate() {
            let fall = |variance: f64| {
                linalg::or_zero(-day.returns[asset] / variance.sqrt()).clamp(-LARGEST_FALL, LARGEST_FALL)
            };
            let today = Some(day.variance(asset))
                .filter(|&variance| variance > 0.0)
                .map(|variance| (variance.ln(), fall(variance)));
            days.extend(today.or(days.back().map(|last| (last.0, 0.0))));
            if days.len() > self.options.window {
                days.pop_front();
            }
        }
        let (common, own) = split_correlations(covariance);
        self.common_correlation.push(vec![common]);
        self.own_correlations.push(own);
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let (Some(fit), lags) = (&self.fit, self.options.lags) else { return self.stand_in.forecast(horizon) };
        let (level, distances) = split(&self.history, &fit.centres, lags[2]);
        let common: Vec<f64> = fit.common.forecasts(0, &level, fit.common_smearing, lags).take(horizon).collect();
        let variances = distances.iter().enumerate().map(|(asset, recent)| {
            let own = fit.centres[asset]
                .map(|_| fit.own.forecasts(asset, recent, fit.smearings[asset] - fit.common_smearing, lags))?;
            Some(common.iter().zip(own).map(|(common, own)| (common + own).exp()).collect())
        });
        let correlations = self
            .common_correlation
            .forecasts(fit.common_correlation)
            .zip(self.own_correlations.forecasts(fit.own_correlation));
        let correlations = correlations.map(|(common, own)| own.into_iter().map(|own| own + common[0]).collect());
        har_drd::joined(&self.stand_in.forecast(1), variances, correlations, horizon)
    }

    fn fallback(&self) -> Option<String> {
        let is_fitted = |asset: usize| self.fit.as_ref().is_some_and(|fit| fit.centres[asset].is_some());
        let unfitted = (0..self.symbols.len()).filter(|&asset| !is_fitted(asset) && !self.history[asset].is_empty());
        har_drd::stand_in_text(unfitted.count(), self.symbols.len(), self.options.lags)
    }

    fn refit(&self) -> Option<Refit> {
        let job = (self.days_seen.is_multiple_of(self.options.refit.unwrap_or(1)) || self.fit.is_none())
            .then(|| self.job())??;
        Some(Box::new(move || Ok(Box::new(job(&mut Fitting::new(0, false))))))
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.fit = parameters.downcast().ok().map(|fit| *fit);
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        let (lags, mut fitting) = (self.options.lags, Fitting::new(0, true));
        let job = self.job().ok_or_else(|| har_drd::too_short("har-market", self.days_seen, lags))?;
        self.history
            .iter()
            .zip(&self.symbols)
            .try_for_each(|(days, symbol)| har_drd::refuse_constant(days.iter().map(|day| day.0), symbol))?;
        let fit = job(&mut fitting);
        for (asset, centre) in fit.centres.iter().enumerate() {
            fitting.add(label("mean_log_variance", &self.symbols, &[asset]), centre.unwrap_or(f64::NAN), f64::NAN);
        }
        let realized: Vec<&Matrix> = days.iter().filter_map(|day| day.covariance.as_ref()).collect();
        let window = realized[realized.len().saturating_sub(self.options.window)..].iter();
        let (common, own): (Vec<f64>, Vec<Vec<f64>>) = window.map(|day| split_correlations(day)).unzip();
        if self.symbols.len() > 1 {
            har::report_pooled(&[common], lags, &fit.common_correlation, "common_correlation_", &mut fitting);
        }
        if self.symbols.len() > 2 {
            let by_pair: Vec<Vec<f64>> =
                (0..own[0].len()).map(|pair| own.iter().map(|day| day[pair]).collect()).collect();
            har::report_pooled(&by_pair, lags, &fit.own_correlation, "own_correlation_", &mut fitting);
        }
        self.fit = Some(fit);
        Ok(fitting.report)
    }
}
