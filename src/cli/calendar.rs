//! `tickrisk calendar`.

use anyhow::bail;
use clap::Args;
use jiff::ToSpan;
use jiff::civil::Date;
use serde_json::{Value, json};
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::{Calendar, Session};
use tickrisk_studies::report::table::{aligned, with_header};

use super::{Common, output};
use crate::config::{Config, UsageError};

const HEADER: &[&str] = &["date", "open", "close", "breaks"];
/// Two weeks, with the first day.
const USUAL_DAYS_AFTER: i32 = 13;

#[derive(Args)]
pub(super) struct Options {
    /// A built-in calendar, such as XLON, or a [calendars.NAME] table [default: the book's]
    name: Option<String>,
    /// The first date [default: today]
    #[arg(long, value_name = "DATE", value_parser = parse_date)]
    from: Option<Date>,
    /// The last date [default: two weeks from the first]
    #[arg(long, value_name = "DATE", value_parser = parse_date)]
    to: Option<Date>,
}

fn parse_date(text: &str) -> Result<Date, &'static str> {
    let date = text.parse::<Date>().ok();
    date.filter(|date| (1970..2200).contains(&date.year()))
        .ok_or("expected a date from 1970 to 2199, such as 2024-12-24")
}

pub(super) fn run(common: &Common, options: &Options) -> anyhow::Result<()> {
    let config = Config::find(common.config.as_deref())?;
    let calendar = match &options.name {
        Some(name) => config.named_calendar(name).map_err(UsageError)?,
        None => config.calendar(None)?,
    };
    let today = || calendar.date_at(tickrisk_feeds::wall_time());
    let from = options.from.unwrap_or_else(today);
    let to = options
        .to
        .unwrap_or(from.saturating_add(USUAL_DAYS_AFTER.days()));
    if to < from {
        bail!(UsageError(format!(
            "the last date, {to}, is before the first, {from}\n  help: pass an earlier --from"
        )));
    }
    if let Some(warning) = calendar.warning_for(from).or(calendar.warning_for(to)) {
        tracing::warn!("{warning}");
    }

    let dates = from.series(1.day()).take_while(|&date| date <= to);
    if common.json {
        let sessions = dates.filter_map(|date| calendar.session_on(date));
        let days: Vec<Value> = sessions.map(|day| as_json(&calendar, &day)).collect();
        let listing = json!({
            "timezone": zone_name(&calendar),
            "known_years": calendar.known_years().map(|years| [*years.start(), *years.end()]),
            "days": days,
        });
        return output::print(&listing.to_string());
    }
    let week = calendar.trading_week();
    let rows = dates
        .filter(|date| week.contains(date.weekday()))
        .map(|date| as_row(&calendar, date));
    output::print(&aligned(&with_header(HEADER, rows)))?;
    output::print(&format!("\nTimes are in {}.", zone_name(&calendar)))
}

fn zone_name(calendar: &Calendar) -> String {
    match calendar.zone.iana_name() {
        Some(name) => name.to_owned(),
        None => format!(
            "UTC{}",
            calendar.zone.to_offset(jiff::Timestamp::UNIX_EPOCH)
        ),
    }
}

/// When trading stops and resumes, for each of the day's breaks.
fn breaks(calendar: &Calendar, day: &Session) -> Vec<[Timestamp; 2]> {
    let breaks = calendar.breaks_of(day).into_iter();
    breaks.map(|pause| [pause.start, pause.end]).collect()
}

fn as_json(calendar: &Calendar, day: &Session) -> Value {
    let utc = |time: Timestamp| time.to_jiff().to_string();
    let breaks: Vec<_> = breaks(calendar, day)
        .iter()
        .map(|ends| ends.map(utc))
        .collect();
    json!({"date": day.date, "open": utc(day.open), "close": utc(day.close), "breaks": breaks})
}

fn as_row(calendar: &Calendar, date: Date) -> Vec<String> {
    let named = date.strftime("%F %a").to_string();
    let Some(day) = calendar.session_on(date) else {
        return vec![named, "shut".into(), String::new(), String::new()];
    };
    let local = |time: Timestamp| {
        let local = calendar.zone.to_datetime(time.to_jiff());
        let format = if local.date() == date { "%R" } else { "%a %R" };
        local.strftime(format).to_string()
    };
    let breaks: Vec<String> = breaks(calendar, &day)
        .iter()
        .map(|ends| ends.map(local).join("-"))
        .collect();
    vec![named, local(day.open), local(day.close), breaks.join(", ")]
}
