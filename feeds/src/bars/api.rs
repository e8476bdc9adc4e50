//! What differs from one venue's bars to another's: how to ask for a page, and how to read it.

use std::time::Duration;

use tickrisk_market::Timestamp;

pub(super) const NANOS_PER_MILLI: i64 = 1_000_000;

/// One venue's way of serving bars, without a socket or a clock.
#[derive(Debug)]
pub struct BarApi {
    /// Where the venue itself serves them.
    pub url: &'static str,
    /// The time between requests that keeps within the venue's limit.
    pub(super) pace: Duration,
    pub(super) request: fn(&BarQuery<'_>) -> BarRequest,
    /// The headers that carry the feed's keys.
    pub(super) headers: fn(&[String]) -> Pairs,
    /// Reads the body of the answer to a query.
    pub(super) page: for<'a> fn(BarQuery<'a>, &[u8]) -> serde_json::Result<BarPage<'a>>,
}

/// Names and values, of headers or of a URL's query.
pub(super) type Pairs = Vec<(&'static str, String)>;

/// One symbol's bars that start in `from..to`.
#[derive(Clone, Debug)]
pub(super) struct BarQuery<'a> {
    pub symbol: &'a str,
    pub from: Timestamp,
    pub to: Timestamp,
    /// The venue's own mark of where the next page starts.
    pub token: Option<String>,
    /// The feed's WebSocket URL.
    pub stream_url: &'a str,
}

/// What is added to the venue's URL to ask for a page.
pub(super) struct BarRequest {
    pub path: Vec<String>,
    pub parameters: Pairs,
}

impl BarRequest {
    pub fn new(path: &[&str], parameters: Pairs) -> Self {
        let path = path.iter().map(|&segment| segment.to_owned()).collect();
        Self { path, parameters }
    }
}

/// As much of a bar as is used.
#[derive(Clone, Copy)]
pub(super) struct PastBar {
    pub start: Timestamp,
    pub close: f64,
}

/// One answer's bars, in any order, and the query for those that are still to come.
pub(super) struct BarPage<'a> {
    pub bars: Vec<PastBar>,
    pub next: Option<BarQuery<'a>>,
}

pub(super) fn latest_start(bars: &[PastBar]) -> Option<Timestamp> {
    bars.iter().map(|bar| bar.start).max()
}

pub(super) fn millis(time: Timestamp) -> String {
    (time.0 / NANOS_PER_MILLI).to_string()
}

pub(super) fn from_millis(millis: i64) -> Timestamp {
    Timestamp(millis.saturating_mul(NANOS_PER_MILLI))
}
