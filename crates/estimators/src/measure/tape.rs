//! One asset's prices of one day.

use tickrisk_market::Timestamp;

use super::stored;

/// Log prices at strictly rising times.
#[derive(Clone, Debug, Default)]
pub struct Tape {
    times: Vec<Timestamp>,
    pub(super) log_prices: Vec<f64>,
    /// The two ends as they were given, since the exponential of a logarithm may differ.
    pub(super) first_price: f64,
    pub(super) last_price: f64,
    /// Whether any of the day's prices was a bar's close.
    pub(super) has_bars: bool,
}

impl Tape {
    /// Adds a positive price at a time after the last.
    #[inline]
    pub fn push(&mut self, time: Timestamp, price: f64) {
        if self.times.is_empty() {
            self.first_price = price;
        }
        self.last_price = price;
        self.times.push(time);
        self.log_prices.push(price.ln());
    }

    /// Adds a log price at a time after the last, to a tape whose two ends nobody asks for.
    pub(super) fn push_log(&mut self, time: Timestamp, log_price: f64) {
        self.times.push(time);
        self.log_prices.push(log_price);
    }

    /// Merges in prices at rising times that the tape does not have.
    pub(super) fn insert(&mut self, prices: &[(Timestamp, f64)]) {
        let (Some(&(first_time, first_price)), Some(&(last_time, last_price))) =
            (prices.first(), prices.last())
        else {
            return;
        };
        if self.times.first().is_none_or(|&own| first_time < own) {
            self.first_price = first_price;
        }
        if self.times.last().is_none_or(|&own| last_time > own) {
            self.last_price = last_price;
        }
        let own = self
            .times
            .iter()
            .copied()
            .zip(self.log_prices.iter().copied());
        let new = prices.iter().map(|&(time, price)| (time, price.ln()));
        let mut merged: Vec<(Timestamp, f64)> = own.chain(new).collect();
        merged.sort_by_key(|&(time, _)| time);
        (self.times, self.log_prices) = merged.into_iter().unzip();
    }

    /// Removes the prices from `end` on, and returns their number.
    pub(super) fn cut_at(&mut self, end: Timestamp) -> usize {
        let kept = self.times.partition_point(|&time| time < end);
        let removed = self.len() - kept;
        self.times.truncate(kept);
        self.log_prices.truncate(kept);
        if removed > 0
            && let Some(log_price) = self.log_prices.last()
        {
            // Only the logarithm was kept. Rounding to 13 digits gives the price as it was written.
            let price = log_price.exp();
            self.last_price = format!("{price:.12e}").parse().unwrap_or(price);
        }
        removed
    }

    /// A copy with about `most` prices at most, evenly picked. It keeps the first and the last.
    pub(super) fn thinned(&self, most: usize) -> Self {
        let stride = self.len().div_ceil(most).max(1);
        let last = self.len().checked_sub(1);
        let places = (0..last.unwrap_or(0)).step_by(stride).chain(last);
        let (times, log_prices) = places
            .map(|place| (self.times[place], self.log_prices[place]))
            .unzip();
        Self {
            times,
            log_prices,
            ..*self
        }
    }

    /// Empties the tape, and keeps its memory for the next day.
    pub fn clear(&mut self) {
        self.times.clear();
        self.log_prices.clear();
        self.has_bars = false;
    }

    /// The number of prices.
    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// Whether the asset has had no price today.
    pub fn is_empty(&self) -> bool {
        self.times.is_empty()
    }

    /// The time of each price, rising strictly.
    pub fn times(&self) -> &[Timestamp] {
        &self.times
    }

    /// The natural logarithm of each price, oldest first.
    pub fn log_prices(&self) -> &[f64] {
        &self.log_prices
    }

    /// How many prices lie at or before `time`.
    pub(super) fn count_through(&self, time: Timestamp) -> usize {
        self.times.partition_point(|&own| own <= time)
    }

    /// The times of the first and the last price.
    pub fn span(&self) -> Option<(Timestamp, Timestamp)> {
        Some((*self.times.first()?, *self.times.last()?))
    }

    /// The first and the last price, exactly as they were given.
    pub fn first_and_last_price(&self) -> Option<(f64, f64)> {
        (!self.is_empty()).then_some((self.first_price, self.last_price))
    }

    /// The mean time between prices, or zero with fewer than two.
    pub fn mean_gap_nanos(&self) -> i64 {
        self.span().map_or(0, |(first, last)| {
            last.nanos_since(first) / (self.len() as i64 - 1).max(1)
        })
    }
}

impl From<&Tape> for stored::Tape {
    fn from(tape: &Tape) -> Self {
        Self {
            times: tape.times.iter().map(|time| time.0).collect(),
            log_prices: tape.log_prices.clone(),
            first_price: tape.first_price,
            last_price: tape.last_price,
            has_bars: tape.has_bars,
        }
    }
}

impl From<stored::Tape> for Tape {
    fn from(stored: stored::Tape) -> Self {
        Self {
            times: stored.times.into_iter().map(Timestamp).collect(),
            log_prices: stored.log_prices,
            first_price: stored.first_price,
            last_price: stored.last_price,
            has_bars: stored.has_bars,
        }
    }
}
