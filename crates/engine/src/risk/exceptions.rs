//! The count of `close` breaches that Basel's traffic light judges.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};
use statrs::distribution::{Binomial, DiscreteCDF};

pub const DAYS: usize = 250;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Zone {
    Green,
    Yellow,
    Red,
}

impl Zone {
    /// Yellow from the count that a sound VaR stays within on 95% of years, and red from 99.99%: 5 and 10 at the 99% level.
    pub fn of(exceptions: usize, level: f64) -> Self {
        match Binomial::new(1.0 - level, DAYS as u64)
            .map_or(0.0, |year| year.cdf(exceptions as u64))
        {
            _ if exceptions == 0 => Self::Green,
            0.9999.. => Self::Red,
            0.95.. => Self::Yellow,
            _ => Self::Green,
        }
    }
}

/// For each of the last 250 days that had a VaR, the highest level that was breached, or zero.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Exceptions(VecDeque<f64>);

impl Exceptions {
    pub fn push(&mut self, highest_level: f64) {
        self.0.push_front(highest_level);
        self.0.truncate(DAYS);
    }

    pub fn days(&self) -> usize {
        self.0.len()
    }

    pub fn count(&self, level: f64) -> usize {
        self.0.iter().filter(|&&highest| highest >= level).count()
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
        [0.99, 0.99, 0.95]
            .into_iter()
            .chain([0.0; 248])
            .for_each(|highest| exceptions.push(highest));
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
