//! A row's instant, from one column or two.

use std::borrow::Cow;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime};
use tickrisk_market::Timestamp;
use tickrisk_market::wording::quoted;

use super::{RowReader, required};
use crate::file::layout::Midnight;
use crate::text::{Row, RowError, Written};

/// So many dates on end without a time of day are daily rows. Fewer may be midnights that a
/// spreadsheet cut short.
pub(in crate::file) const FEWEST_DAILY_DATES: usize = 3;

const MILLIS_PER_DAY: f64 = 86_400_000.0;

/// A run of adjacent rows that have a date and no time of day.
#[derive(Clone, Copy)]
pub(super) struct BareDates {
    last_line: u64,
    last_date: Date,
    dates: usize,
}

/// The latest cell of a date column. Rows come in runs of one date, so each is parsed once.
#[derive(Clone, Default)]
pub(super) struct LastDate {
    as_written: String,
    as_rfc3339: String,
}

impl RowReader {
    pub(super) fn time(&mut self, row: &Row) -> Result<Timestamp, RowError> {
        let text = self.time_text(row)?;
        if let Some(midnight) = &self.layout.midnight {
            return millis_after(midnight, &text).ok_or_else(|| {
                RowError::Broken(format!(
                    "{} is not milliseconds since midnight",
                    quoted(&text)
                ))
            });
        }
        if let Some((time, length)) = self.times.parse_prefix(text.as_bytes())
            && length == text.len()
        {
            return Ok(time);
        }
        let written = self.times.written(&text)?;
        if !written.has_time_of_day {
            self.meet_bare_date(row.line, written.civil.date())?;
        }
        self.times.instant(written, &text)
    }

    /// Fails where daily rows follow ticks or bars.
    fn meet_bare_date(&mut self, line: u64, date: Date) -> Result<(), RowError> {
        let run = self.bare_dates.filter(|run| run.last_line + 1 == line);
        let dates = run.map_or(1, |run| run.dates + usize::from(run.last_date != date));
        self.bare_dates = Some(BareDates {
            last_line: line,
            last_date: date,
            dates,
        });
        if dates < FEWEST_DAILY_DATES {
            return Ok(());
        }
        Err(RowError::Ambiguous {
            cause: "the rows here are daily, and others in the file have times of day".into(),
            help: "put the daily rows in a file of their own, and pass both".into(),
        })
    }

    pub(super) fn written(&mut self, row: &Row) -> Result<Written, RowError> {
        let text = self.time_text(row)?;
        self.times.written(&text)
    }

    /// The row's time as one text, even where the date has a column of its own.
    pub fn time_text<'a>(&mut self, row: &'a Row) -> Result<Cow<'a, str>, RowError> {
        let text = required(row, self.layout.time, "time")?;
        let Some(column) = self.layout.date else {
            return Ok(text);
        };
        let date = required(row, column, "date")?;
        if self.has_time_format {
            return Ok(format!("{date} {text}").into());
        }
        if self.last_date.as_written != date {
            self.last_date = LastDate {
                as_written: date.to_string(),
                as_rfc3339: self.times.parse_date(&date)?.to_string(),
            };
        }
        // As in 9:30 and 93000.
        let lacks_a_zero = text.find(':') == Some(1)
            || (!text.contains(':')
                && text.split('.').next().is_some_and(|whole| whole.len() == 5));
        let zero = if lacks_a_zero { "0" } else { "" };
        Ok(format!("{} {zero}{text}", self.last_date.as_rfc3339).into())
    }
}

/// The instant at which the local clock is `text` milliseconds past `midnight`.
fn millis_after(midnight: &Midnight, text: &str) -> Option<Timestamp> {
    let millis: f64 = text.parse().ok()?;
    if !(0.0..MILLIS_PER_DAY).contains(&millis) {
        return None;
    }
    let elapsed = SignedDuration::from_nanos((millis * 1e6).round() as i64);
    let local = DateTime::from(midnight.date).checked_add(elapsed).ok()?;
    let time = Timestamp::from_jiff(midnight.zone.to_timestamp(local).ok()?);
    time.is_plausible().then_some(time)
}
