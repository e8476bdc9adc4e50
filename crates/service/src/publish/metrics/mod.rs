//! `GET /metrics`. The engine thread only leaves figures here; the text is made at the scrape.

mod bounds;
mod exposition;
mod exposure;
mod health;
mod limits;
mod market;
mod risk;
mod stress;

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use tickrisk_engine::Counters;
use tickrisk_engine::detail::Detail;
use tickrisk_engine::message::{Breach, BreachKind, PortfolioRisk, Risk};
use tickrisk_feeds::venue::FeedCounters;
use tickrisk_market::instruments::Instruments;

use self::exposition::{Exposition, Latency};

/// One feed's state, and the counters that its own task keeps.
#[derive(Clone, Debug)]
pub struct FeedReadings {
    pub name: String,
    /// The book's assets that it prices.
    pub assets: Vec<usize>,
    pub is_up: bool,
    /// Whether it may be down, since the markets of all its assets are shut.
    pub is_excused: bool,
    pub ticks: u64,
    pub counters: Arc<FeedCounters>,
}

impl FeedReadings {
    /// For a feed that has yet to connect.
    pub fn new(name: &str, assets: Vec<usize>, counters: Arc<FeedCounters>) -> Self {
        Self {
            name: name.to_owned(),
            assets,
            is_up: false,
            is_excused: false,
            ticks: 0,
            counters,
        }
    }
}

/// How far one sink has come.
#[derive(Clone, Debug, Default)]
pub struct SinkReadings {
    pub name: String,
    /// The last `seq` that is delivered.
    pub cursor: u64,
    pub failures: u64,
}

impl SinkReadings {
    /// How many of the messages up to `last_seq` it has yet to deliver.
    pub fn backlog(&self, last_seq: u64) -> u64 {
        last_seq.saturating_sub(self.cursor)
    }
}

/// The breaches that are counted together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct BreachSeries {
    portfolio: String,
    kind: BreachKind,
    /// None for limits, which are counted together whatever their levels.
    level_bits: Option<u64>,
}

impl BreachSeries {
    fn new(portfolio: &str, kind: BreachKind, level: f64) -> Self {
        Self {
            portfolio: portfolio.to_owned(),
            kind,
            level_bits: (kind != BreachKind::Limit).then(|| level.to_bits()),
        }
    }
}

/// The breaches of one series since the process started.
#[derive(Clone, Copy, Debug)]
struct Breaches {
    count: u64,
    latest: Instant,
}

/// What the server itself knows at a scrape.
pub struct ServerStatus {
    pub last_seq: u64,
    pub subscribers: usize,
    pub is_ready: bool,
}

/// The latest figures of the engine thread, the feeds and the sinks.
#[derive(Clone, Debug, Default)]
pub struct Readings {
    pub risk: Option<Arc<Risk>>,
    pub detail: Option<Arc<Detail>>,
    /// By asset, whether its own market or the book's is shut.
    pub closed: Vec<bool>,
    /// Whether the engine's time should keep up with the machine's.
    pub is_on_wall_clock: bool,
    pub close_time: Latency,
    pub refit_time: Latency,
    pub counters: Counters,
    pub feeds: Vec<FeedReadings>,
    pub queue_depth: usize,
    pub closes: u64,
    breaches: BTreeMap<BreachSeries, Breaches>,
    /// By portfolio, and then by the limit's name.
    limit_breaches: BTreeMap<String, BTreeMap<String, u64>>,
    pub tick_latency: Latency,
    pub held_messages: usize,
    pub subscribers_dropped: u64,
    pub sinks: Vec<SinkReadings>,
}

impl Readings {
    /// Counts a breach that was raised at `now`.
    pub fn count_breach(&mut self, breach: &Breach, now: Instant) {
        let series = BreachSeries::new(&breach.portfolio, breach.kind, breach.level);
        let count = self.breaches.get(&series).map_or(0, |past| past.count) + 1;
        self.breaches
            .insert(series, Breaches { count, latest: now });
        if let Some(passed) = &breach.passed {
            let counts = self.limit_breaches.entry(breach.portfolio.clone());
            *counts.or_default().entry(passed.name.clone()).or_default() += 1;
        }
    }

    fn breaches_of_limit(&self, portfolio: &str, limit: &str) -> u64 {
        let counts = self.limit_breaches.get(portfolio);
        counts
            .and_then(|counts| counts.get(limit))
            .map_or(0, |&count| count)
    }

    /// None before the first live risk.
    fn portfolios(&self) -> &[PortfolioRisk] {
        self.risk.as_ref().map_or(&[], |risk| &risk.portfolios)
    }

    /// Drops the counts of a portfolio that has left the book.
    pub fn forget_breaches(&mut self, portfolio: &str) {
        self.breaches
            .retain(|series, _| series.portfolio != portfolio);
        self.limit_breaches.remove(portfolio);
    }

    /// The last `seq` that no sink still needs. Without sinks, that is any.
    pub fn delivered_by_all_sinks(&self) -> u64 {
        let cursors = self.sinks.iter().map(|sink| sink.cursor);
        cursors.min().unwrap_or(u64::MAX)
    }
}

/// One book's readings, shared between the threads that leave them and those that serve them.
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

    /// The readings, locked. The engine thread takes this lock too, so it must be held only
    /// briefly.
    pub fn readings(&self) -> MutexGuard<'_, Readings> {
        self.readings.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Every metric, in Prometheus's text format.
    pub(super) fn render(&self, status: ServerStatus, instruments: &Instruments) -> String {
        let readings = self.readings().clone();
        let mut out = Exposition {
            book: &self.book,
            text: String::new(),
        };
        risk::expose(&readings, &mut out);
        limits::expose(&readings, &mut out);
        stress::expose(&readings, &mut out);
        exposure::expose(&readings, instruments, &mut out);
        market::expose(&readings, &mut out);
        health::expose_feeds(&readings, &mut out);
        health::expose_engine(&readings, &mut out);
        health::expose_delivery(&readings, status, &mut out);
        out.text
    }
}
