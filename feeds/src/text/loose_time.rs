//! Times as spreadsheets and vendors write them.

use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime;
use jiff::tz::Offset;
use tickrisk_market::wording::quoted;

use super::RowError;

/// A time as its text shows it, before any zone is assumed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Written {
    /// The date and the time of day; midnight for a bare date.
    pub civil: DateTime,
    /// An epoch count has UTC's.
    pub offset: Option<Offset>,
    /// False for a bare date.
    pub has_time_of_day: bool,
}

impl Written {
    /// A date without a time of day.
    pub fn date(date: Date) -> Self {
        Self {
            civil: date.into(),
            offset: None,
            has_time_of_day: false,
        }
    }

    pub(super) fn instant(time: jiff::Timestamp, offset: Offset) -> Self {
        Self {
            civil: offset.to_datetime(time),
            offset: Some(offset),
            has_time_of_day: true,
        }
    }
}

/// Which comes first in a date such as 03/04/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    DayFirst,
    MonthFirst,
}

/// The formats that leave no doubt about which number is the day.
const PLAIN_DATES: [&str; 13] = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %B %Y",
    "%d %b %Y",
    "%B %d, %Y",
    "%b %d, %Y",
    "%d%b%Y",
    "%Y%m%d",
];
const TIMES: [&str; 8] = [
    "%H:%M:%S%.f",
    "%H:%M",
    "%I:%M:%S%.f %p",
    "%I:%M %p",
    "%H%M%S%.f",
    "%H%M",
    "%I-%p",
    "%I %p",
];
const OFFSETS: [&str; 4] = ["", " %:z", " %z", " %:::z"];

/// Splits off a date in one of these formats. A year of fewer than four digits does not pass for
/// `%Y`.
fn split_date<'a>(text: &'a str, formats: &[&str]) -> Option<(Date, &'a str)> {
    formats.iter().find_map(|format| {
        let (fields, length) = strtime::BrokenDownTime::parse_prefix(format, text).ok()?;
        let date = fields.to_date().ok()?;
        let rest = text.get(length..)?;
        let cut_short =
            *format != "%Y%m%d" && rest.starts_with(|letter: char| letter.is_ascii_digit());
        (date.year() >= 1000 && !cut_short).then_some((date, rest))
    })
}

/// A cheap test that spares most cells the formats of a date such as 03/04/2024.
fn has_early_separator(text: &str) -> bool {
    text.bytes()
        .take(3)
        .any(|byte| byte == b'/' || byte == b'-')
}

impl DateOrder {
    fn split(self, text: &str) -> Option<(Date, &str)> {
        match self {
            Self::DayFirst => split_date(text, &["%d/%m/%Y", "%d-%m-%Y", "%d/%m/%y"]),
            Self::MonthFirst => split_date(text, &["%m/%d/%Y", "%m-%d-%Y", "%m/%d/%y"]),
        }
    }

    /// Whether a text starts like 03/04/2024.
    pub fn applies_to(text: &str) -> bool {
        has_early_separator(text)
            && (Self::DayFirst.split(text).is_some() || Self::MonthFirst.split(text).is_some())
    }

    /// The only order in which this date makes sense, if there is just one.
    pub fn shown_by(text: &str) -> Option<Self> {
        if !has_early_separator(text) {
            return None;
        }
        match (Self::DayFirst.split(text), Self::MonthFirst.split(text)) {
            (Some(_), None) => Some(Self::DayFirst),
            (None, Some(_)) => Some(Self::MonthFirst),
            _ => None,
        }
    }
}

/// Reads a date in any known format, with any time of day and offset after it.
pub(super) fn parse(text: &str, order: Option<DateOrder>) -> Result<Written, RowError> {
    let unreadable = || {
        RowError::Broken(format!(
            "{} is not a time: write RFC 3339 or an epoch count, or pass --time-format",
            quoted(text)
        ))
    };
    let (date, rest) = match (split_date(text, &PLAIN_DATES), order) {
        (Some(found), _) => found,
        (None, Some(order)) => order.split(text).ok_or_else(unreadable)?,
        (None, None) => match (
            DateOrder::DayFirst.split(text),
            DateOrder::MonthFirst.split(text),
        ) {
            (Some((one, rest)), Some((other, _))) if one != other => {
                return Err(ambiguous(text, [one, other], rest));
            }
            (one, other) => one.or(other).ok_or_else(unreadable)?,
        },
    };
    with_time_of_day(date, rest).ok_or_else(unreadable)
}

fn ambiguous(text: &str, dates: [Date; 2], time_of_day: &str) -> RowError {
    let [one, other] = dates.map(|date| date.strftime("%-d %B").to_string());
    let time = match time_of_day.matches(':').count() {
        0 => "",
        1 => " %H:%M",
        _ => " %H:%M:%S%.f",
    };
    RowError::Ambiguous {
        cause: format!("{} could be {one} or {other}", quoted(text)),
        help: format!("pass --time-format \"%d/%m/%Y{time}\" or \"%m/%d/%Y{time}\""),
    }
}

fn with_time_of_day(date: Date, text: &str) -> Option<Written> {
    // A leap second is read as the second before it.
    let text = text
        .trim_start_matches(['T', 't', 'D', ' ', ',', '-', '_'])
        .replace(',', ".")
        .replace(":60", ":59");
    if text.is_empty() {
        return Some(Written::date(date));
    }
    let text = match ["UTC", "GMT", "Z", "z"]
        .iter()
        .find_map(|name| text.strip_suffix(name))
    {
        Some(local) => format!("{}+00:00", local.trim_end()),
        None => text.replace("GMT", "").replace("UTC", ""),
    };
    let mut formats = TIMES
        .iter()
        .flat_map(|time| OFFSETS.iter().map(move |offset| format!("{time}{offset}")));
    let fields = formats.find_map(|format| strtime::parse(format, &text).ok())?;
    Some(Written {
        civil: date.to_datetime(fields.to_time().ok()?),
        offset: fields.offset(),
        has_time_of_day: true,
    })
}

/// Reads a time in the user's own strftime format.
pub(super) fn with_format(text: &str, format: &str) -> Result<Written, RowError> {
    let written = strtime::parse(format, text).and_then(|fields| match fields.to_timestamp() {
        Ok(time) => Ok(Written::instant(
            time,
            fields.offset().unwrap_or(Offset::UTC),
        )),
        Err(_) => Ok(Written {
            civil: fields.to_datetime()?,
            offset: None,
            has_time_of_day: fields.hour().is_some(),
        }),
    });
    // Typed columns and date cells arrive in ISO 8601, whatever the format of the text beside them.
    if written.is_err() && !format.starts_with("%Y") && text.as_bytes().get(4) == Some(&b'-') {
        return parse(text, None);
    }
    written.map_err(|error| {
        RowError::Broken(format!(
            "{} does not fit the time format {format:?}: {error}",
            quoted(text)
        ))
    })
}
