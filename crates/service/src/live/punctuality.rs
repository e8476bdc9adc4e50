//! Notices ticks that are steadily early or late, or that are dropped in numbers for their times.

use std::time::{Duration, Instant};

use tickrisk_engine::Counters;
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_market::{NANOS_PER_SECOND, wording};

/// A lag is steady when every batch has it for this long.
const STEADY_AFTER: Duration = Duration::from_secs(5);
const FEWEST_BATCHES: u32 = 3;
/// Ticks may come this early, or this long after the allowed lateness, without an alert.
const HARMLESS_LAG_NANOS: i64 = 2 * NANOS_PER_SECOND;

/// The lags of one feed's latest batches.
#[derive(Clone, Copy, Debug)]
struct Lags {
    since: Instant,
    batches: u32,
    least: i64,
    greatest: i64,
}

/// Tells once when one feed's ticks are steadily early or late.
#[derive(Debug, Default)]
pub struct LagWatch {
    lags: Option<Lags>,
    has_alerted: bool,
}

impl LagWatch {
    /// Takes how long after its stamp a batch's newest tick came, less its feed's `delay`. Returns
    /// an alert's text.
    pub fn hear(&mut self, lag_nanos: i64, lateness_nanos: i64, now: Instant) -> Option<String> {
        let lags = self.lags.get_or_insert(Lags {
            since: now,
            batches: 0,
            least: lag_nanos,
            greatest: lag_nanos,
        });
        lags.batches += 1;
        lags.least = lags.least.min(lag_nanos);
        lags.greatest = lags.greatest.max(lag_nanos);
        let is_ripe = |lags: &mut Lags| {
            lags.batches >= FEWEST_BATCHES
                && now.saturating_duration_since(lags.since) >= STEADY_AFTER
        };
        let Lags {
            least, greatest, ..
        } = self.lags.take_if(is_ripe)?;
        let complaint = if least > lateness_nanos + HARMLESS_LAG_NANOS {
            let lag = wording::length(least);
            Some(format!(
                "its ticks come {lag} late. If its plan is delayed, add that to the feed's \
                 `delay`; if not, the feed is falling behind, or this machine's clock is fast"
            ))
        } else if greatest < -HARMLESS_LAG_NANOS {
            let lead = wording::length(greatest.saturating_abs());
            Some(format!(
                "its ticks come {lead} early: this machine's clock is slow, or the feed's `delay` \
                 is too long"
            ))
        } else {
            None
        };
        let had_alerted = std::mem::replace(&mut self.has_alerted, complaint.is_some());
        complaint.filter(|_| !had_alerted)
    }
}

const TALLY_EVERY: Duration = Duration::from_secs(60);
const ALERT_EVERY: Duration = Duration::from_secs(3600);
/// Late reports are usual on a consolidated feed, but never one tick in so many.
const TICKS_FOR_A_DROPPED_ONE: u64 = 5;
const FEWEST_DROPPED: u64 = 3;

/// Tells, at most once an hour, when many ticks are dropped as late or future.
#[derive(Debug)]
pub struct DropWatch {
    since: Instant,
    /// The engine's counters when the present tally began.
    before: Counters,
    alerted_at: Option<Instant>,
}

impl DropWatch {
    pub fn new(now: Instant) -> Self {
        Self {
            since: now,
            before: Counters::default(),
            alerted_at: None,
        }
    }

    /// Returns an alert's text if a large share of the latest ticks has been dropped for its times.
    pub fn look(&mut self, counters: &Counters, now: Instant) -> Option<String> {
        let dropped = |reason| counters.drops.get(reason) - self.before.drops.get(reason);
        let late = dropped(DropReason::Late);
        let future = dropped(DropReason::Future);
        let ticks = counters.ticks.saturating_sub(self.before.ticks);
        if now.saturating_duration_since(self.since) >= TALLY_EVERY {
            self.since = now;
            self.before = *counters;
        }
        let is_many =
            late + future >= FEWEST_DROPPED && (late + future) * TICKS_FOR_A_DROPPED_ONE >= ticks;
        let has_just_alerted = self
            .alerted_at
            .is_some_and(|then| now.saturating_duration_since(then) < ALERT_EVERY);
        if !is_many || has_just_alerted {
            return None;
        }
        self.alerted_at = Some(now);
        let help = "the cause may be a feed that lacks its `delay`, old ticks that are sent \
            again, a tick that was dated ahead, or this machine's clock";
        Some(format!(
            "of the last {ticks} ticks, {late} came too late and {future} were stamped in the \
             future: {help}"
        ))
    }
}
