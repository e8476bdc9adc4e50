//! `GET /metrics`. The engine thread only leaves figures here; the text is made at the scrape.

mod exposition;
mod health;
mod market;
mod risk;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tickrisk_engine::Counters;
use tickrisk_engine::detail::Detail;
use tickrisk_engine::message::{BreachKind, Risk};
use tickrisk_feeds::venue::FeedCounters;

use self::exposition::{Exposition, Latency};
use super::routes::Service;

#[derive(Clone, Debug)]
pub struct FeedReadings {
    pub name: String,
    pub is_up: bool,
    pub ticks: u64,
    pub counters: Arc<FeedCounters>,
}

#[derive(Clone, Debug, Default)]
pub struct SinkReadings {
    pub name: String,
    /// The last `seq` that is delivered.
    pub cursor: u64,
    pub failures: u64,
}

/// Those of one portfolio, kind and level.
#[derive(Clone, Copy, Debug)]
pub struct Breaches {
    pub count: u64,
    pub latest: Instant,
}

#[derive(Clone, Debug, Default)]
pub struct Readings {
    pub risk: Option<Arc<Risk>>,
    pub detail: Option<Arc<Detail>>,
    /// Whether the engine's time should keep up with the machine's.
    pub is_on_wall_clock: bool,
    pub close_time: Latency,
    pub refit_time: Latency,
    pub counters: Counters,
    pub feeds: Vec<FeedReadings>,
    pub queue_depth: usize,
    pub closes: u64,
    /// By portfolio, kind, and the bits of the level.
    pub breaches: BTreeMap<(String, BreachKind, u64), Breaches>,
    pub tick_latency: Latency,
    pub held_messages: usize,
    pub subscribers_dropped: u64,
    pub sinks: Vec<SinkReadings>,
}

#[derive(Debug)]
pub struct Metrics {
    book: String,
    readings: Mutex<Readings>,
}

impl Metrics {
    pub fn new(book: &str) -> Self {
        Self {
            book: book.to_owned(),
            readings: Mutex::default(),
        }
    }

    pub fn readings(&self) -> MutexGuard<'_, Readings> {
        self.readings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn render(&self, service: &Service) -> String {
        let readings = self.readings().clone();
        let mut out = Exposition {
            book: &self.book,
            text: String::new(),
        };
        risk::expose(&readings, &mut out);
        market::expose(&readings, &mut out);
        health::expose(&readings, &mut out);
        health::expose_delivery(&readings, service, &mut out);
        out.text
    }
}
