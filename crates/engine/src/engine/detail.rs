//! What the page and the metrics show beyond the `risk` message. What is unknown is NaN.

use serde::Serialize;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::measure::running::RunningEstimate;
use tickrisk_market::Timestamp;

use super::Engine;
use super::message::{rfc3339, rows};
use crate::risk::exceptions::Zone;

/// A larger book has only its mean correlation.
const MOST_CORRELATED_SYMBOLS: usize = 30;

#[derive(Clone, Debug, Serialize)]
pub struct Detail {
    #[serde(skip)]
    pub now: Timestamp,
    #[serde(serialize_with = "rfc3339")]
    pub open: Timestamp,
    #[serde(serialize_with = "rfc3339")]
    pub close: Timestamp,
    /// When the day should have closed, given the time that its ticks may take.
    #[serde(skip)]
    pub due: Timestamp,
    /// The share of the day's length that has passed.
    pub elapsed: f64,
    /// Trading days that have ended without a close since the last one.
    pub missed_days: usize,
    pub assets: Vec<AssetDetail>,
    /// The nowcast's.
    #[serde(serialize_with = "rows")]
    pub correlation: Matrix,
    pub mean_correlation: f64,
    pub share_kept: f64,
    pub models: Vec<ModelScore>,
    /// By portfolio, and then by level.
    pub backtests: Vec<Vec<Backtest>>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct AssetDetail {
    pub forecast_volatility: f64,
    pub running_volatility: f64,
    pub age_seconds: f64,
}

#[derive(Clone, Debug, Serialize)]
pub struct ModelScore {
    /// As it is configured.
    pub name: String,
    pub qlike: f64,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct Backtest {
    pub days: usize,
    pub exceptions: usize,
    pub zone: Zone,
}

impl Engine {
    pub fn detail(&self) -> Detail {
        let (session, now, size) = (self.session(), self.timeline.now, self.spec.symbols.len());
        let (assets, correlation) = self.with_view(&session, self.timeline.settled, |view| {
            let asset = |asset: usize| AssetDetail {
                forecast_volatility: view.map_or(f64::NAN, |view| {
                    view.outlook.forecast[(asset, asset)].sqrt()
                }),
                running_volatility: view
                    .map_or(f64::NAN, |view| view.nowcast.running_volatility(asset)),
                age_seconds: self.markers[asset]
                    .marked_at
                    .map_or(f64::NAN, |time| now.seconds_since(time).max(0.0)),
            };
            let nowcast = Matrix::from_fn(size, size, |row, column| {
                view.map_or(f64::NAN, |view| view.nowcast.covariance(row, column))
            });
            (
                (0..size).map(asset).collect(),
                linalg::correlation(&nowcast),
            )
        });
        let known_pairs = || {
            (0..size)
                .flat_map(|row| (0..row).map(move |column| (row, column)))
                .map(|pair| correlation[pair])
                .filter(|value| !value.is_nan())
        };
        let backtests = self.ledger.portfolios.iter().map(|portfolio| {
            let backtest = |&level: &f64| {
                let exceptions = portfolio.exceptions.count(level);
                Backtest {
                    days: portfolio.exceptions.days(),
                    exceptions,
                    zone: Zone::of(exceptions, level),
                }
            };
            self.spec.risk.levels.iter().map(backtest).collect()
        });
        Detail {
            now,
            open: session.open,
            close: session.close,
            due: session.close.plus(self.spec.longest_delay_nanos()),
            elapsed: session.elapsed(now),
            missed_days: self.day.map_or(0, |day| day.missed_days),
            assets,
            mean_correlation: known_pairs().sum::<f64>() / known_pairs().count() as f64,
            correlation: if size <= MOST_CORRELATED_SYMBOLS {
                correlation
            } else {
                Matrix::zeros(0, 0)
            },
            share_kept: self
                .meter
                .running()
                .map_or(f64::NAN, RunningEstimate::share_kept),
            models: self
                .spec
                .models
                .iter()
                .zip(&self.forecasters)
                .map(|(model, forecaster)| ModelScore {
                    name: model.name(),
                    qlike: forecaster.loss(),
                })
                .collect(),
            backtests: backtests.collect(),
        }
    }
}
