//! How a long study tells its caller how far it has come.

use std::sync::atomic::{AtomicUsize, Ordering};

/// The steps that a study has taken, of all that it expects to.
#[derive(Clone, Copy, Debug)]
pub struct Steps {
    pub done: usize,
    pub total: usize,
}

/// Called before the first step and after each, from whichever thread took it.
pub type OnProgress<'a> = &'a (dyn Fn(Steps) + Sync);

/// Adds up the steps of several threads, and passes the count on.
pub(crate) struct StepCounter<'a> {
    done: AtomicUsize,
    total: usize,
    on_progress: OnProgress<'a>,
}

impl<'a> StepCounter<'a> {
    /// Announces work of `total` steps.
    pub fn start(total: usize, on_progress: OnProgress<'a>) -> Self {
        on_progress(Steps { done: 0, total });
        Self {
            done: AtomicUsize::new(0),
            total,
            on_progress,
        }
    }

    /// Announces that one more step is done.
    pub fn step(&self) {
        let before = self.done.fetch_add(1, Ordering::Relaxed);
        (self.on_progress)(Steps {
            done: self.total.min(before + 1),
            total: self.total,
        });
    }
}
