//! The count of `close` breaches that Basel's traffic light judges.

use std::collections::VecDeque;

use serde::Serialize;
use statrs::distribution::{Binomial, DiscreteCDF};

/// The traffic light looks back over a trading year.
pub const DAYS: usize = 250;

/// What a year's count of exceptions says of a VaR: sound, doubtful or too low.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Zone {
    Green,
    Yellow,
    Red,
}

impl Zone {
    /// Yellow from the count that a sound VaR stays within on 95% of years, and red from 99.99%: 5
    /// and 10 at the 99% level.
    pub fn of(exceptions: usize, level: f64) -> Self {
        if exceptions == 0 {
            return Self::Green;
        }
        let sound_year = Binomial::new(1.0 - level, DAYS as u64);
        match sound_year.map_or(0.0, |year| year.cdf(exceptions as u64)) {
            0.9999.. => Self::Red,
            0.95.. => Self::Yellow,
            _ => Self::Green,
        }
    }
}

/// For each of the last 250 days that had a VaR, the highest level that was breached. Newest first.
#[derive(Clone, Debug, Default)]
pub(crate) struct Exceptions(VecDeque<Option<f64>>);

impl Exceptions {
    pub fn push(&mut self, highest_level: Option<f64>) {
        self.0.push_front(highest_level);
        self.0.truncate(DAYS);
    }

    /// How many days have been judged.
    pub fn days(&self) -> usize {
        self.0.len()
    }

    /// On how many of them the loss was beyond the VaR at this level.
    pub fn count(&self, level: f64) -> usize {
        self.0
            .iter()
            .filter(|&&highest| highest >= Some(level))
            .count()
    }

    pub fn store(&self) -> Vec<f64> {
        self.0
            .iter()
            .map(|highest| highest.unwrap_or(0.0))
            .collect()
    }

    pub fn restore(stored: Vec<f64>) -> Self {
        let breached = |level: f64| (level > 0.0).then_some(level);
        Self(stored.into_iter().map(breached).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_zones_at_99_percent_are_basels() {
        assert_eq!(
            [0, 4, 5, 9, 10].map(|count| Zone::of(count, 0.99)),
            [
                Zone::Green,
                Zone::Green,
                Zone::Yellow,
                Zone::Yellow,
                Zone::Red
            ]
        );
    }

    #[test]
    fn an_exception_counts_at_lower_levels_too_and_for_250_days() {
        let mut exceptions = Exceptions::default();
        for highest in [Some(0.99), Some(0.99), Some(0.95)]
            .into_iter()
            .chain([None; 248])
        {
            exceptions.push(highest);
        }
        assert_eq!(
            (
                exceptions.days(),
                exceptions.count(0.95),
                exceptions.count(0.99)
            ),
            (250, 2, 1)
        );
    }
}
