//! Spreads the work of a close over the processor's cores, where there is enough of it.

use rayon::prelude::*;

use super::tape::Tape;

/// A day with fewer prices is measured in about the time that other threads take to wake.
const PRICES_WORTH_THREADS: usize = 100_000;

/// Where independent jobs run. Results keep their order, so the choice changes none of them.
#[derive(Clone, Copy, Debug)]
pub(super) enum Cores {
    /// On the calling thread, without starting or waking a pool.
    One,
    /// On rayon's pool.
    All,
}

impl Cores {
    pub fn for_day(tapes: &[Tape]) -> Self {
        if tapes.iter().map(Tape::len).sum::<usize>() >= PRICES_WORTH_THREADS {
            Self::All
        } else {
            Self::One
        }
    }

    /// The results of `job(0)` up to `job(count - 1)`.
    pub fn map<T: Send>(self, count: usize, job: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
        match self {
            Self::One => (0..count).map(job).collect(),
            Self::All => (0..count).into_par_iter().map(job).collect(),
        }
    }

    pub fn join<A: Send, B: Send>(
        self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        match self {
            Self::One => (first(), second()),
            Self::All => rayon::join(first, second),
        }
    }
}
