//! Decides what time it is. The wall clock is held against a steady one, and a jump is believed
//! only on evidence.

use std::time::{Duration, Instant};

use tickrisk_market::{NANOS_PER_SECOND, Timestamp, wording};

/// The two clocks differ by less than this unless one has been set.
const SMALLEST_JUMP_NANOS: i64 = NANOS_PER_SECOND;
/// Some quotes are stamped with this very clock, so even a jump that the ticks bear out must last.
const PROOF_WITH_TICKS: Duration = Duration::from_secs(5);
const PROOF_WITHOUT_TICKS: Duration = Duration::from_secs(60);
/// A longer jump ahead could close days, and so is never believed without ticks.
const LONGEST_UNWITNESSED_JUMP_NANOS: i64 = 3600 * NANOS_PER_SECOND;
/// Ticks that come this long after the engine was told the time would seem to be ahead of it.
const OLDEST_TIME: Duration = Duration::from_millis(500);

/// Both clocks at one moment.
#[derive(Clone, Copy, Debug)]
pub struct ClockReading {
    pub wall: Timestamp,
    pub steady: Instant,
}

impl ClockReading {
    /// Reads this machine's clocks.
    pub fn now() -> Self {
        loop {
            let steady = Instant::now();
            let wall = tickrisk_feeds::wall_time();
            // A pause between the two would look like a jump.
            if steady.elapsed() < OLDEST_TIME {
                return Self { wall, steady };
            }
        }
    }

    /// What the wall clock shows at another moment, if it keeps steady.
    fn at(self, steady: Instant) -> Timestamp {
        let later = steady.saturating_duration_since(self.steady).as_nanos() as i64;
        let earlier = self.steady.saturating_duration_since(steady).as_nanos() as i64;
        self.wall.plus(later - earlier)
    }
}

/// A difference between the two clocks that is not yet believed.
#[derive(Clone, Copy, Debug)]
struct Jump {
    since: Instant,
    nanos: i64,
    /// Whether the latest tick was nearer to the clock's new time than to its old.
    is_borne_out: Option<bool>,
}

impl Jump {
    fn is_proven(self, now: Instant) -> bool {
        let lasted = now.saturating_duration_since(self.since);
        match self.is_borne_out {
            Some(is_borne_out) => is_borne_out && lasted >= PROOF_WITH_TICKS,
            None => self.nanos < LONGEST_UNWITNESSED_JUMP_NANOS && lasted >= PROOF_WITHOUT_TICKS,
        }
    }

    fn describe(self) -> String {
        format!(
            "{} {}",
            wording::length(self.nanos.saturating_abs()),
            if self.nanos > 0 { "ahead" } else { "back" }
        )
    }
}

/// Keeps the time from the last reading that it trusts, while it doubts a jump.
#[derive(Debug, Default)]
pub struct Timekeeper {
    trusted: Option<ClockReading>,
    doubted: Option<Jump>,
    /// When the engine was last told the time.
    told_at: Option<Instant>,
}

/// The time, and perhaps the text of a `clock-jump` alert.
pub struct Verdict {
    pub time: Timestamp,
    pub alert: Option<String>,
}

impl Timekeeper {
    /// Decides what time it is at a reading.
    pub fn read(&mut self, reading: ClockReading) -> Verdict {
        self.told_at = self.told_at.max(Some(reading.steady));
        let expected = self.trusted.get_or_insert(reading).at(reading.steady);
        let nanos = reading.wall.nanos_since(expected);
        if nanos.saturating_abs() <= SMALLEST_JUMP_NANOS {
            let alert = self
                .doubted
                .map(|_| "this machine's clock is right again".to_owned());
            return self.trust(reading, alert);
        }
        let is_same =
            |jump: &Jump| nanos.saturating_sub(jump.nanos).saturating_abs() <= SMALLEST_JUMP_NANOS;
        match self.doubted.filter(is_same) {
            Some(jump) if jump.is_proven(reading.steady) => {
                let alert = format!(
                    "this machine's clock has stayed {}, and is followed from now on",
                    jump.describe()
                );
                self.trust(reading, Some(alert))
            }
            Some(_) => Verdict {
                time: expected,
                alert: None,
            },
            None => {
                let jump = *self.doubted.insert(Jump {
                    since: reading.steady,
                    nanos,
                    is_borne_out: None,
                });
                let alert = format!(
                    "this machine's clock jumped {}; the time goes on from where it was, until \
                     the ticks bear the jump out",
                    jump.describe()
                );
                Verdict {
                    time: expected,
                    alert: Some(alert),
                }
            }
        }
    }

    fn trust(&mut self, reading: ClockReading, alert: Option<String>) -> Verdict {
        self.trusted = Some(reading);
        self.doubted = None;
        Verdict {
            time: reading.wall,
            alert,
        }
    }

    /// Takes the stamp of a tick as evidence. Returns the time if the engine must be told it before
    /// the tick.
    pub fn hear_tick(&mut self, stamp: Timestamp, received: Instant) -> Option<Timestamp> {
        let time = self.trusted?.at(received);
        if let Some(jump) = &mut self.doubted {
            let distance = |time: Timestamp| stamp.nanos_since(time).saturating_abs();
            jump.is_borne_out = Some(distance(time.plus(jump.nanos)) < distance(time));
        }
        if received.saturating_duration_since(self.told_at?) <= OLDEST_TIME {
            return None;
        }
        self.told_at = Some(received);
        Some(time)
    }
}
