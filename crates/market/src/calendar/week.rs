//! The days of the week on which a market trades.

use std::str::FromStr;

use jiff::civil::Weekday;
use serde::{Deserialize, Serialize};

const DAY_NAMES: [(&str, Weekday); 7] = [
    ("monday", Weekday::Monday),
    ("tuesday", Weekday::Tuesday),
    ("wednesday", Weekday::Wednesday),
    ("thursday", Weekday::Thursday),
    ("friday", Weekday::Friday),
    ("saturday", Weekday::Saturday),
    ("sunday", Weekday::Sunday),
];

/// The fewest letters that tell the days apart.
const SHORTEST_NAME: usize = 2;

/// A set of days of the week. It is never empty, so there is always a next trading day.
///
/// It parses from days and ranges of days, such as `Sun-Thu` or `Mon, Wed-Fri`, and is stored as a
/// bit for each day, with Monday's the lowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "u8", into = "u8")]
pub struct Week(u8);

/// Why something is not a trading week.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum WeekError {
    /// A word that names no day.
    #[error("{0:?} is not a day of the week, such as \"Mon\", or a range, such as \"Sun-Thu\"")]
    UnknownDay(String),
    /// No day at all.
    #[error("a trading week needs at least one day")]
    Empty,
}

impl Week {
    /// The week of most markets.
    pub const MONDAY_TO_FRIDAY: Self = Self(0b001_1111);
    /// The week of a market without weekends.
    pub const EVERY_DAY: Self = Self(0b111_1111);

    /// Whether this is one of the week's days.
    pub fn contains(self, day: Weekday) -> bool {
        self.0 & bit(day) != 0
    }
}

fn bit(day: Weekday) -> u8 {
    1 << day.to_monday_zero_offset()
}

fn parse_day(text: &str) -> Result<Weekday, WeekError> {
    let text = text.trim();
    let start = text.to_ascii_lowercase();
    DAY_NAMES
        .iter()
        .find(|(name, _)| start.len() >= SHORTEST_NAME && name.starts_with(&start))
        .map(|&(_, day)| day)
        .ok_or_else(|| WeekError::UnknownDay(text.to_owned()))
}

impl FromStr for Week {
    type Err = WeekError;

    fn from_str(text: &str) -> Result<Self, WeekError> {
        let mut days = 0;
        for range in text.split(',').filter(|range| !range.trim().is_empty()) {
            let (first, last) = range.split_once(['-', '–']).unwrap_or((range, range));
            let first = parse_day(first)?;
            let last = parse_day(last)?;
            for day in first.cycle_forward().take_while(|&day| day != last) {
                days |= bit(day);
            }
            days |= bit(last);
        }
        Self::try_from(days)
    }
}

impl TryFrom<u8> for Week {
    type Error = WeekError;

    fn try_from(bits: u8) -> Result<Self, WeekError> {
        match bits & Self::EVERY_DAY.0 {
            0 => Err(WeekError::Empty),
            days => Ok(Self(days)),
        }
    }
}

impl From<Week> for u8 {
    fn from(week: Week) -> Self {
        week.0
    }
}
