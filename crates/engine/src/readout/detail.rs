//! What the page and the metrics show beyond the `risk` message.

use tickrisk_estimators::internal::linalg::{self, Matrix};

use super::Readout;
use crate::detail::{AssetDetail, Detail, ModelScore, TrafficLight};
use crate::risk::exceptions::Zone;
use crate::risk::ledger::Account;
use crate::risk::live::LiveOutlook;

/// A larger book has only its mean correlation.
const MOST_CORRELATED_SYMBOLS: usize = 30;

impl Readout<'_> {
    pub fn detail(&self) -> Detail {
        let session = self.session();
        let now = self.gate.now();
        let running = self.prices.meter().running();
        let accounts = self.book.ledger().accounts();
        self.with_live_outlook(&session, self.gate.settled(), |live| {
            let correlation = self.live_correlation(live);
            Detail {
                now,
                open: session.open,
                close: session.close,
                due: session.close.plus(self.spec.longest_delay_nanos()),
                elapsed: session.elapsed(now),
                missed_days: self.days.current().map_or(0, |day| day.missed_days),
                assets: self
                    .assets()
                    .map(|asset| self.asset_detail(asset, live))
                    .collect(),
                mean_correlation: mean_of_known_pairs(&correlation),
                correlation: if correlation.nrows() <= MOST_CORRELATED_SYMBOLS {
                    correlation
                } else {
                    Matrix::zeros(0, 0)
                },
                share_kept: running.map_or(f64::NAN, |running| running.share_kept()),
                models: self.model_scores(),
                backtests: accounts
                    .iter()
                    .map(|account| self.traffic_lights(account))
                    .collect(),
                exposures: self.exposures(),
            }
        })
    }

    fn asset_detail(&self, asset: usize, live: Option<&LiveOutlook<'_>>) -> AssetDetail {
        let forecast = live.map(|live| live.outlook.forecast[(asset, asset)].sqrt());
        let running = live.map(|live| live.nowcast.running_volatility(asset));
        let marked_at = self.prices.marked_at(asset);
        let age = marked_at.map(|time| self.gate.now().seconds_since(time).max(0.0));
        AssetDetail {
            forecast_volatility: forecast.unwrap_or(f64::NAN),
            running_volatility: running.unwrap_or(f64::NAN),
            age_seconds: age.unwrap_or(f64::NAN),
        }
    }

    fn live_correlation(&self, live: Option<&LiveOutlook<'_>>) -> Matrix {
        let size = self.spec.symbols.len();
        let entry = |row, column| live.map_or(f64::NAN, |live| live.covariance(row, column));
        linalg::correlation(&Matrix::from_fn(size, size, entry))
    }

    fn model_scores(&self) -> Vec<ModelScore> {
        let models = self.spec.models.iter().zip(self.models.forecasters());
        let scores = models.map(|(model, forecaster)| ModelScore {
            name: model.name(),
            qlike: forecaster.loss(),
        });
        scores.collect()
    }

    fn traffic_lights(&self, account: &Account) -> Vec<TrafficLight> {
        let light = |&level: &f64| {
            let exceptions = account.exceptions().count(level);
            TrafficLight {
                days: account.exceptions().days(),
                exceptions,
                zone: Zone::of(exceptions, level),
            }
        };
        self.spec.risk.levels.iter().map(light).collect()
    }
}

/// NaN if no pair is known.
fn mean_of_known_pairs(correlation: &Matrix) -> f64 {
    let known = || {
        (0..correlation.nrows())
            .flat_map(|row| (0..row).map(move |column| correlation[(row, column)]))
            .filter(|value| !value.is_nan())
    };
    known().sum::<f64>() / known().count() as f64
}
