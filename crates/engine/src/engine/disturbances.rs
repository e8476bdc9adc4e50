//! The days that a fault has touched, which mark the figures that rest on them.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

/// After a month, a day has left the longest of the default model's averages.
const DAYS_MARKED: i32 = 31;

/// Each is written as the kind of the alert that tells of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Cause {
    FeedGap,
    MistimedTicks,
    DoubtfulClose,
    LateClose,
    BookChanged,
}

impl Cause {
    pub fn alert_kind(self) -> &'static str {
        match self {
            Self::FeedGap => "feed-gap",
            Self::MistimedTicks => "mistimed-ticks",
            Self::DoubtfulClose => "doubtful-close",
            Self::LateClose => "late-close",
            Self::BookChanged => "book-changed",
        }
    }
}

/// A day whose figures may differ from those of an undisturbed run.
#[derive(Clone, Debug, Serialize)]
pub struct Disturbance {
    pub date: Date,
    pub causes: BTreeSet<Cause>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Disturbances(BTreeMap<Date, BTreeSet<Cause>>);

impl Disturbances {
    /// Returns whether this is news.
    pub fn note(&mut self, date: Date, cause: Cause) -> bool {
        self.0.entry(date).or_default().insert(cause)
    }

    /// The latest that a figure of `date` rests on.
    pub fn bearing_on(&self, date: Date) -> Option<Disturbance> {
        let (&disturbed, causes) = self.0.range(..=date).next_back()?;
        ((date - disturbed).get_days() <= DAYS_MARKED).then(|| Disturbance {
            date: disturbed,
            causes: causes.clone(),
        })
    }

    pub fn forget_those_long_before(&mut self, date: Date) {
        self.0
            .retain(|&disturbed, _| (date - disturbed).get_days() <= DAYS_MARKED);
    }
}
