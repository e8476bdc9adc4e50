//! The `[calendar]` table, which says when the book's day opens and closes, and the
//! `[calendars.NAME]` tables, which are calendars of the user's own.

use std::collections::BTreeMap;

use jiff::SignedDuration;
use jiff::civil::{Date, DateTime, Time};
use tickrisk_market::calendar::{Break, Calendar, Market, UnknownCalendar, Week};
use toml::{Spanned, Value};

use super::calendar_keys::OwnCalendarKeys;
use super::values::{parse_civil, parse_zone};
use super::{Config, UsageError};

const DAY: SignedDuration = SignedDuration::from_hours(24);

impl Config {
    /// The configured calendar; `market` overrides its name.
    pub fn calendar(&self, market: Option<Market>) -> Result<Calendar, UsageError> {
        let keys = self.file.calendar.schedule();
        let configured = match &keys.name {
            Some(name) => {
                let found = self.find_calendar(name.get_ref())?;
                Some(found.ok_or_else(|| self.error_at(name, self.no_calendar(name.get_ref())))?)
            }
            None => None,
        };
        let calendar = match (configured, market) {
            // The other keys belong to the calendar that has been overridden.
            (Some(configured), Some(market)) if configured.market != market => {
                return Ok(Calendar::new(market));
            }
            (Some(configured), _) => configured,
            (None, _) => Calendar::new(market.unwrap_or_default()),
        };
        if calendar.market != Market::Weekdays {
            let cause = "only the `weekdays` calendar has its own zone and hours\n  help: set \
                name = \"weekdays\", or change a built-in calendar in a [calendars.NAME] table";
            self.refuse(&keys.timezone, cause)?;
            for key in [&keys.open, &keys.close, &keys.breaks, &keys.week] {
                self.refuse(key, cause)?;
            }
        }
        self.amend(calendar, &keys)
    }

    /// The calendar of a `[calendars.NAME]` table, or else the built-in one of that name.
    pub fn named_calendar(&self, name: &str) -> Result<Calendar, String> {
        let found = self.find_calendar(name).map_err(|error| error.0)?;
        found.ok_or_else(|| self.no_calendar(name).to_string())
    }

    fn find_calendar(&self, name: &str) -> Result<Option<Calendar>, UsageError> {
        let tables = || self.file.calendars.iter();
        let table = tables()
            .find(|(own, _)| own.get_ref() == name)
            .or_else(|| tables().find(|(own, _)| own.get_ref().eq_ignore_ascii_case(name)));
        match table {
            Some((own, keys)) => self.own_calendar(own, keys).map(Some),
            None => Ok(name.parse().ok().map(Calendar::new)),
        }
    }

    fn no_calendar(&self, name: &str) -> UnknownCalendar {
        let tables = self.file.calendars.keys();
        let own: Vec<&str> = tables.map(|own| own.get_ref().as_str()).collect();
        UnknownCalendar::new(name, &own)
    }

    /// A table starts from the calendar that it names, or that it is named after, or `weekdays`.
    fn own_calendar(
        &self,
        name: &Spanned<String>,
        keys: &OwnCalendarKeys,
    ) -> Result<Calendar, UsageError> {
        let market = self
            .convert(&keys.name, |name| name.parse::<Market>())?
            .or_else(|| name.get_ref().parse().ok())
            .unwrap_or(Market::Weekdays);
        let built_in = Calendar::new(market);
        let calendar = self.amend(built_in.clone(), keys)?;
        let has_hours = built_in.close != Time::MIN;
        let keeps_hours = keys.open.is_none() || keys.close.is_none();
        if has_hours && keeps_hours && calendar.zone != built_in.zone {
            let cause = format!(
                "the hours of {} are in its own zone, so another `timezone` needs `open` and \
                 `close` too",
                market.name()
            );
            self.refuse(&keys.timezone, &cause)?;
        }
        Ok(calendar)
    }

    /// Lays a table's hours over a calendar's, and adds its holidays and early closes.
    fn amend(
        &self,
        mut calendar: Calendar,
        keys: &OwnCalendarKeys,
    ) -> Result<Calendar, UsageError> {
        if let Some(zone) = self.convert(&keys.timezone, |name| parse_zone(name))? {
            calendar.zone = zone;
        }
        if let Some(open) = self.convert(&keys.open, |time| parse_civil(time, "09:30"))? {
            calendar.open = open;
        }
        if let Some(close) = self.convert(&keys.close, |time| parse_civil(time, "16:00"))? {
            calendar.close = close;
        }
        if let Some(breaks) = self.convert(&keys.breaks, |value| parse_breaks(value, &calendar))? {
            calendar.breaks = breaks;
        }
        if let Some(week) = self.convert(&keys.week, parse_week)? {
            calendar.week = Some(week);
        }
        for holiday in &keys.holidays {
            let date = parse_civil(holiday.get_ref(), "2024-12-25")
                .map_err(|cause| self.error_at(holiday, cause))?;
            calendar.holidays.insert(date);
        }
        let early_closes = self.convert(&keys.early_closes, |value| {
            parse_early_closes(value, calendar.close)
        })?;
        calendar
            .early_closes
            .extend(early_closes.unwrap_or_default());
        Ok(calendar)
    }
}

/// Takes a list of days or ranges of days, or one text of them.
fn parse_week(value: &Value) -> Result<Week, String> {
    let days: Option<Vec<&str>> = match value {
        Value::Array(days) => days.iter().map(Value::as_str).collect(),
        other => other.as_str().map(|days| vec![days]),
    };
    let days = days.ok_or("`week` is a list such as [\"Sun\", \"Mon\"], or \"Sun-Thu\"")?;
    let week = days.join(",").parse::<Week>();
    week.map_err(|error| error.to_string())
}

/// Takes a list of breaks or a single one, and puts them in the order of the calendar's day.
fn parse_breaks(value: &Value, calendar: &Calendar) -> Result<Vec<Break>, String> {
    let mut breaks = match (parse_break(value), value) {
        (Ok(only), _) => vec![only],
        (Err(_), Value::Array(entries)) => {
            entries.iter().map(parse_break).collect::<Result<_, _>>()?
        }
        (Err(cause), _) => return Err(cause),
    };
    // How far into the day a time is, from just after the open to a whole day later.
    let since_open = |time: Time| match time.duration_since(calendar.open) {
        later if later.is_positive() => later,
        earlier => earlier + DAY,
    };
    breaks.sort_by_key(|pause| since_open(pause.start));
    let mut resumed = SignedDuration::ZERO;
    for pause in &breaks {
        let start = since_open(pause.start);
        let end = since_open(pause.end);
        let named = format!("the break from {} to {}", pause.start, pause.end);
        if end <= start || end >= since_open(calendar.close) {
            return Err(format!(
                "{named} must start after the open at {}, and then end before the close at {}",
                calendar.open, calendar.close
            ));
        }
        if start < resumed {
            return Err(format!("{named} overlaps the one before it"));
        }
        resumed = end;
    }
    Ok(breaks)
}

/// Takes `["11:30", "12:30"]` or `"11:30-12:30"`.
fn parse_break(value: &Value) -> Result<Break, String> {
    let ends: Vec<Value> = match value {
        Value::Array(ends) => ends.clone(),
        Value::String(text) => text
            .split(['-', '–'])
            .map(|end| end.trim().into())
            .collect(),
        _ => Vec::new(),
    };
    // A time may end in an offset, so two whole breaks would pass for the two ends of one.
    let is_range = |end: &Value| end.as_str().is_some_and(|text| text.contains('-'));
    match ends.as_slice() {
        [start, end] if !ends.iter().any(is_range) => Ok(Break {
            start: parse_civil(start, "11:30")?,
            end: parse_civil(end, "12:30")?,
        }),
        _ => Err("a break has a start and an end, as in breaks = [[\"11:30\", \"12:30\"]]".into()),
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
