//! Refresh-time synchronization (Barndorff-Nielsen, Hansen, Lunde and Shephard 2011).

use serde::{Deserialize, Serialize};
use tickrisk_feeds::Timestamp;

use super::tape::Tape;

/// Yields one vector of log prices each time that every one of its assets has traded again.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RefreshClock {
    assets: Vec<usize>,
    /// For each asset, how many of its prices lie at or before the last refresh time.
    passed: Vec<usize>,
    log_prices: Vec<f64>,
}

impl RefreshClock {
    pub fn new(assets: Vec<usize>) -> Self {
        Self { passed: vec![0; assets.len()], log_prices: vec![0.0; assets.len()], assets }
    }

    /// The prices at the next refresh time, if the tapes reach one before `settled`.
    pub fn next(&mut self, tapes: &[Tape], settled: Timestamp) -> Option<&[f64]> {
        let mut refresh_time = None;
        for (&asset, &passed) in self.assets.iter().zip(&self.passed) {
            refresh_time = refresh_time.max(Some(*tapes[asset].times().get(passed)?));
        }
        let refresh_time = refresh_time.filter(|&time| time < settled)?;
        for ((&asset, passed), log_price) in self.assets.iter().zip(&mut self.passed).zip(&mut self.log_prices) {
            *passed += count_through(&tapes[asset].times()[*passed..], refresh_time);
            *log_price = tapes[asset].log_prices()[*passed - 1];
        }
        Some(&self.log_prices)
    }
}

/// How many of the rising `times` are at or before `limit`. Counting eight at once spares a branch that nothing could predict.
#[inline]
fn count_through(times: &[Timestamp], limit: Timestamp) -> usize {
    let (chunks, rest) = times.as_chunks::<8>();
    let count = |times: &[Timestamp]| times.iter().filter(|&&time| time <= limit).count();
    match chunks.iter().position(|chunk| chunk[7] > limit) {
        Some(index) => 8 * index + count(&chunks[index]),
        None => 8 * chunks.len() + count(rest),
    }
}

/// The log prices of `assets` at all their refresh times, one vector after another.
pub fn synchronize(tapes: &[Tape], assets: &[usize]) -> Vec<f64> {
    let mut clock = RefreshClock::new(assets.to_vec());
    let mut log_prices = Vec::new();
    while let Some(vector) = clock.next(tapes, Timestamp::MAX) {
        log_prices.extend_from_slice(vector);
    }
    log_prices
}
