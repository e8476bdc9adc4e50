//! What a person is shown of a replay of daily files: where it ends, in place of a line for each of
//! thousands of days.

use std::collections::VecDeque;

use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_engine::message::{Body, BreachKind, Message};
use tickrisk_market::wording;
use tickrisk_market::wording::{count, printable};
use tickrisk_service::publish::human;
use tickrisk_studies::report::table::aligned;

const MOST_SYMBOLS: usize = 12;
const MOST_BREACHES: usize = 5;

/// One asset's close of one day.
#[derive(Clone, Copy)]
struct AssetClose {
    date: Date,
    price: f64,
    log_return: f64,
}

/// What the table shows of one asset's days.
#[derive(Clone, Copy, Default)]
struct AssetDays {
    closes: u64,
    last: Option<AssetClose>,
    worst: Option<AssetClose>,
}

impl AssetDays {
    fn add(&mut self, close: AssetClose) {
        self.closes += 1;
        self.last = Some(close);
        if close.log_return < self.worst.map_or(f64::INFINITY, |worst| worst.log_return) {
            self.worst = Some(close);
        }
    }
}

/// A table of the assets, the latest breaches and the last forecast.
pub(super) struct Brief {
    assets: Vec<AssetDays>,
    highest_level: f64,
    /// The latest at the highest level.
    breaches: VecDeque<Message>,
    /// The latest of any limit, kept apart so that neither sort crowds out the other.
    passed_limits: VecDeque<Message>,
    /// Those of the last close.
    forecasts: Vec<Message>,
}

impl Brief {
    pub fn new(spec: &BookSpec) -> Self {
        Self {
            assets: vec![AssetDays::default(); spec.symbols.len()],
            highest_level: spec.risk.levels.last().copied().unwrap_or_default(),
            breaches: VecDeque::new(),
            passed_limits: VecDeque::new(),
            forecasts: Vec::new(),
        }
    }

    /// Keeps what the end will show of a message.
    pub fn note(&mut self, message: &Message) {
        match &message.body {
            Body::Close(close) => {
                self.forecasts.clear();
                for (asset, days) in self.assets.iter_mut().enumerate() {
                    if close.has_a_price(asset) {
                        days.add(AssetClose {
                            date: close.date,
                            price: close.prices[asset],
                            log_return: close.returns[asset],
                        });
                    }
                }
            }
            Body::Forecast(_) => self.forecasts.push(message.clone()),
            Body::Breach(breach) => match breach.kind {
                BreachKind::Close if breach.level == self.highest_level => {
                    keep_latest(&mut self.breaches, message);
                }
                BreachKind::Limit => keep_latest(&mut self.passed_limits, message),
                BreachKind::Close | BreachKind::Intraday => {}
            },
            _ => {}
        }
    }

    /// The brief as it is printed. `has_prices` is false where they only stand in for returns.
    pub fn text(&self, spec: &BookSpec, has_prices: bool) -> String {
        let mut parts = vec![self.table(spec, has_prices)];
        if !self.breaches.is_empty() {
            let heading = format!(
                "The latest breaches at {}:",
                wording::percent(self.highest_level)
            );
            parts.push(lines(heading, self.breaches.iter()));
        }
        if !self.passed_limits.is_empty() {
            let heading = "The latest limits passed:".to_owned();
            parts.push(lines(heading, self.passed_limits.iter()));
        }
        parts.push(lines("The last forecast:".into(), self.forecasts.iter()));
        parts.join("\n\n")
    }

    fn table(&self, spec: &BookSpec, has_prices: bool) -> String {
        let covariance = self
            .forecasts
            .first()
            .and_then(|message| match &message.body {
                Body::Forecast(forecast) => Some(&forecast.covariance),
                _ => None,
            });
        let header = [
            "symbol",
            "days",
            "last day",
            "close",
            "worst day",
            "its move",
            "next day's volatility",
        ];
        let mut rows = vec![header.map(String::from).to_vec()];
        for (asset, days) in self.assets.iter().enumerate().take(MOST_SYMBOLS) {
            let variance = covariance
                .map(|covariance| covariance[(asset, asset)])
                .filter(|variance| variance.is_finite());
            let cells = [
                Some(printable(&spec.symbols[asset])),
                Some(count(days.closes)),
                days.last.map(|last| last.date.to_string()),
                days.last
                    .filter(|_| has_prices)
                    .map(|last| last.price.to_string()),
                days.worst.map(|worst| worst.date.to_string()),
                days.worst
                    .map(|worst| format!("{:.2}%", 100.0 * worst.log_return.exp_m1())),
                variance.map(|variance| format!("{:.2}%", 100.0 * variance.sqrt())),
            ];
            rows.push(
                cells
                    .map(|cell| cell.unwrap_or_else(|| "-".into()))
                    .to_vec(),
            );
        }
        match self.assets.len().saturating_sub(MOST_SYMBOLS) {
            0 => aligned(&rows),
            more => format!("{}\nand {} more", aligned(&rows), count(more as u64)),
        }
    }
}

fn keep_latest(breaches: &mut VecDeque<Message>, breach: &Message) {
    breaches.push_back(breach.clone());
    if breaches.len() > MOST_BREACHES {
        breaches.pop_front();
    }
}

/// Each message under the date that it is about.
fn lines<'a>(heading: String, messages: impl Iterator<Item = &'a Message>) -> String {
    let line = |message: &Message| {
        format!(
            "\n  {}  {}",
            message.identity().date,
            human::details(&message.to_json())
        )
    };
    heading + &messages.map(line).collect::<String>()
}
