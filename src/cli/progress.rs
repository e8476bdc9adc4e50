//! A progress bar on standard error, for work that turns out to be long.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const APPEARS_AFTER: Duration = Duration::from_millis(500);

/// Draws only on a terminal, and leaves no trace.
pub(super) struct Progress {
    started: Instant,
    bar: ProgressBar,
}

impl Progress {
    /// A bar that says `what` is being done, and is full at `total`.
    pub fn new(what: &'static str, total: u64) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left")
            .expect("the template is valid");
        Self {
            started: Instant::now(),
            bar: ProgressBar::new(total).with_style(style).with_message(what),
        }
    }

    /// Moves the bar, which stays hidden for as long as the work may yet be brief.
    pub fn reach(&self, done: u64) {
        if self.started.elapsed() >= APPEARS_AFTER {
            self.bar.set_position(done);
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

/// The bar of a backfill, in the form in which the service asks for one.
pub(super) fn backfilling(days: u64) -> Box<dyn Fn(u64) + Send> {
    let progress = Progress::new("backfilling", days);
    Box::new(move |done| progress.reach(done))
}
