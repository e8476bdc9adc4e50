//! How long to wait before trying again.

use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

/// Keeps the factor within a `u32`. Any longest delay has been reached by then.
const MOST_DOUBLINGS: u32 = 20;

/// Doubling delays, jittered so that clients that were dropped together do not return together.
#[derive(Clone, Debug)]
pub struct Backoff {
    first: Duration,
    longest: Duration,
    failures: u32,
}

impl Backoff {
    /// Delays whose ceiling starts at `first`, and doubles up to `longest`.
    pub fn new(first: Duration, longest: Duration) -> Self {
        Self {
            first,
            longest,
            failures: 0,
        }
    }

    /// Counts a failure, and draws the wait after it from the upper half of the present ceiling.
    pub fn next_delay(&mut self) -> Duration {
        let ceiling = self
            .first
            .saturating_mul(1 << self.failures.min(MOST_DOUBLINGS))
            .min(self.longest);
        self.failures = self.failures.saturating_add(1);
        let jitter = RandomState::new().hash_one(self.failures) as f64 / u64::MAX as f64;
        ceiling.mul_f64(0.5 + 0.5 * jitter)
    }

    /// Goes back to the first delay, after a success.
    pub fn reset(&mut self) {
        self.failures = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_double_up_to_the_limit_and_start_over_on_reset() {
        let mut backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(8));
        for ceiling in [1.0, 2.0, 4.0, 8.0, 8.0] {
            assert!((0.5 * ceiling..=ceiling).contains(&backoff.next_delay().as_secs_f64()));
        }
        backoff.reset();
        assert!(backoff.next_delay() <= Duration::from_secs(1));
    }
}
