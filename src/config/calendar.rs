//! The `[calendar]` table: when the book's day opens and closes.

use std::collections::BTreeMap;

use jiff::civil::{Date, DateTime, Time};
use tickrisk_market::calendar::{Calendar, Market};
use toml::{Spanned, Value};

use super::values::{parse_civil, parse_zone};
use super::{Config, UsageError};

impl Config {
    /// The configured calendar; `market` overrides its name.
    pub fn calendar(&self, market: Option<Market>) -> Result<Calendar, UsageError> {
        let keys = &self.file.calendar;
        let configured = self.convert(&keys.name, |name| name.parse::<Market>())?;
        let market = market.or(configured).unwrap_or_default();
        let mut calendar = Calendar::new(market);
        // The other keys belong to the calendar that has been overridden.
        if configured.is_some_and(|configured| configured != market) {
            return Ok(calendar);
        }
        if let Some(zone) = self.own_hours(market, &keys.timezone, |name| parse_zone(name))? {
            calendar.zone = zone;
        }
        if let Some(open) = self.own_hours(market, &keys.open, |time| parse_civil(time, "09:30"))? {
            calendar.open = open;
        }
        if let Some(close) =
            self.own_hours(market, &keys.close, |time| parse_civil(time, "16:00"))?
        {
            calendar.close = close;
        }
        for holiday in &keys.holidays {
            let date = parse_civil(holiday.get_ref(), "2024-12-25")
                .map_err(|cause| self.error_at(holiday, cause))?;
            calendar.holidays.insert(date);
        }
        let early_closes = self.convert(&keys.early_closes, |value| {
            parse_early_closes(value, calendar.close)
        })?;
        calendar.early_closes = early_closes.unwrap_or_default();
        Ok(calendar)
    }

    /// Converts a key that only the `weekdays` calendar may have.
    fn own_hours<T, U>(
        &self,
        market: Market,
        key: &Option<Spanned<T>>,
        parse: impl FnOnce(&T) -> Result<U, String>,
    ) -> Result<Option<U>, UsageError> {
        if market != Market::Weekdays {
            self.refuse(
                key,
                "only the `weekdays` calendar has its own zone and hours",
            )?;
        }
        self.convert(key, parse)
    }
}

/// Takes a table of times by date, or a list of dates with their times.
fn parse_early_closes(value: &Value, usual_close: Time) -> Result<BTreeMap<Date, Time>, String> {
    let mut closes: BTreeMap<Date, Time> = BTreeMap::new();
    match value {
        Value::Table(table) => {
            for (date, time) in table {
                let date = parse_civil(&date.as_str().into(), "2024-12-24")?;
                closes.insert(date, parse_civil(time, "13:00")?);
            }
        }
        Value::Array(entries) => {
            for entry in entries {
                let close: DateTime = parse_civil(entry, "2024-12-24 13:00")?;
                let date = close.date();
                if close.time() == Time::MIN {
                    return Err(format!(
                        "the early close of {date} needs a time, as in \"{date} 13:00\""
                    ));
                }
                closes.insert(date, close.time());
            }
        }
        _ => return Err("`early_closes` is a table such as { 2024-12-24 = \"13:00\" }".into()),
    }
    let ends_at_midnight = usual_close == Time::MIN;
    for (date, &time) in &closes {
        if time > usual_close && !ends_at_midnight {
            return Err(format!(
                "the early close of {date} at {time} is after the usual close"
            ));
        }
    }
    Ok(closes)
}
