//! One asset's prices of one day.

use serde::{Deserialize, Serialize};
use tickrisk_market::Timestamp;

/// Log prices at strictly rising times. Clearing keeps the memory for the next day.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Tape {
    times: Vec<Timestamp>,
    log_prices: Vec<f64>,
    first_price: f64,
    last_price: f64,
    #[serde(default)]
    pub(super) has_bars: bool,
}

impl Tape {
    #[inline]
    pub fn push(&mut self, time: Timestamp, price: f64) {
        if self.times.is_empty() {
            self.first_price = price;
        }
        self.last_price = price;
        self.times.push(time);
        self.log_prices.push(price.ln());
    }

    /// Merges in prices at rising times that the tape does not have.
    pub fn insert(&mut self, prices: &[(Timestamp, f64)]) {
        let (Some(first), Some(last), span) = (prices.first(), prices.last(), self.span()) else {
            return;
        };
        if span.is_none_or(|span| first.0 < span.0) {
            self.first_price = first.1;
        }
        if span.is_none_or(|span| last.0 > span.1) {
            self.last_price = last.1;
        }
        let own = self
            .times
            .iter()
            .copied()
            .zip(self.log_prices.iter().copied());
        let mut merged: Vec<(Timestamp, f64)> = own
            .chain(prices.iter().map(|&(time, price)| (time, price.ln())))
            .collect();
        merged.sort_by_key(|entry| entry.0);
        (self.times, self.log_prices) = merged.into_iter().unzip();
    }

    /// Removes the prices from `end` on, and returns their number.
    pub fn cut_at(&mut self, end: Timestamp) -> usize {
        let kept = self.times.partition_point(|&time| time < end);
        let removed = self.len() - kept;
        self.times.truncate(kept);
        self.log_prices.truncate(kept);
        if let Some(log_price) = self.log_prices.last().filter(|_| removed > 0) {
            // Only the logarithm was kept. Rounding to 13 digits gives back the price as it was written.
            self.last_price = format!("{:.12e}", log_price.exp())
                .parse()
                .unwrap_or(log_price.exp());
        }
        removed
    }

    pub fn clear(&mut self) {
        self.times.clear();
        self.log_prices.clear();
        self.has_bars = false;
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    pub fn times(&self) -> &[Timestamp] {
        &self.times
    }

    pub fn log_prices(&self) -> &[f64] {
        &self.log_prices
    }

    /// The times of the first and the last price.
    pub fn span(&self) -> Option<(Timestamp, Timestamp)> {
        Some((*self.times.first()?, *self.times.last()?))
    }

    pub fn first_and_last_price(&self) -> Option<(f64, f64)> {
        (!self.is_empty()).then_some((self.first_price, self.last_price))
    }

    /// Zero with fewer than two prices.
    pub fn mean_gap_nanos(&self) -> i64 {
        self.span().map_or(0, |(first, last)| {
            last.nanos_since(first) / (self.len() as i64 - 1).max(1)
        })
    }
}
