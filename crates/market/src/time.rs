//! Instants, as whole nanoseconds, which are cheap to compare and to store.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Lengths of time are counted in nanoseconds, as instants are.
pub const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// Nanoseconds since 1970-01-01T00:00:00Z.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(transparent)]
pub struct Timestamp(pub i64);

impl Timestamp {
    /// Earlier than any real time.
    pub const MIN: Self = Self(i64::MIN);
    /// Later than any real time.
    pub const MAX: Self = Self(i64::MAX);
    /// The start of 2200. Readers refuse later times, which leaves calendars room to look ahead.
    pub const LATEST: Self = Self(7_258_118_400 * NANOS_PER_SECOND);

    /// The instant of a Unix time. It saturates, as all arithmetic on instants does.
    pub const fn from_seconds(seconds: i64) -> Self {
        Self(seconds.saturating_mul(NANOS_PER_SECOND))
    }

    /// The same instant, which saturates outside the years 1678 to 2261.
    pub fn from_jiff(time: jiff::Timestamp) -> Self {
        Self(time.as_nanosecond().clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }

    /// The same instant, for work with dates and zones.
    pub fn to_jiff(self) -> jiff::Timestamp {
        jiff::Timestamp::from_nanosecond(self.0.into())
            .expect("jiff spans every 64-bit count of nanoseconds")
    }

    /// The instant `nanos` later, or earlier if that is negative.
    #[must_use]
    pub const fn plus(self, nanos: i64) -> Self {
        Self(self.0.saturating_add(nanos))
    }

    /// The time from `earlier` to this instant, which is negative if that is in fact later.
    pub const fn nanos_since(self, earlier: Self) -> i64 {
        self.0.saturating_sub(earlier.0)
    }

    /// [`Self::nanos_since`] in seconds.
    pub fn seconds_since(self, earlier: Self) -> f64 {
        self.nanos_since(earlier) as f64 / NANOS_PER_SECOND as f64
    }

    /// Whether the time lies in the years 1970 to 2199.
    pub fn is_plausible(self) -> bool {
        (Self(0)..Self::LATEST).contains(&self)
    }

    /// The first multiple of `step` nanoseconds that is strictly later.
    #[must_use]
    pub const fn next_multiple(self, step: i64) -> Self {
        self.plus(step - self.0.rem_euclid(step))
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_jiff().fmt(formatter)
    }
}

impl std::str::FromStr for Timestamp {
    type Err = jiff::Error;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.parse().map(Self::from_jiff)
    }
}
