//! A progress bar on standard error, for work that turns out to be long.

use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

const APPEARS_AFTER: Duration = Duration::from_millis(500);

/// Draws only on a terminal, and leaves no trace.
pub struct Progress {
    started: Instant,
    bar: ProgressBar,
}

impl Progress {
    pub fn new(what: &'static str, total: u64) -> Self {
        let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%, {eta} left")
            .expect("the template is valid");
        Self {
            started: Instant::now(),
            bar: ProgressBar::new(total).with_style(style).with_message(what),
        }
    }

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
