//! Named calendars, and calendars of the user's own.

use std::fmt::Write as _;

use jiff::ToSpan;
use jiff::civil::{Date, Weekday, date};
use serde_json::{Value, json};

use crate::support::paths::walk;
use crate::support::{Folder, items, of_type};

pub const RIYADH: &str = "[calendar]\nname = \"weekdays\"\ntimezone = \"Asia/Riyadh\"\n\
    open = \"10:00\"\nclose = \"15:00\"\nweek = [\"Sun\", \"Mon\", \"Tue\", \"Wed\", \"Thu\"]\n";

fn configured(config: &str) -> Folder {
    let folder = Folder::new();
    folder.write("tickrisk.toml", config);
    folder
}

fn days(folder: &Folder, name: &str, from: &str, to: &str) -> Vec<Value> {
    items(&folder.json(&["calendar", name, "--from", from, "--to", to])["days"]).to_vec()
}

/// Every close but the first has a return over one day, and no day was missed before it.
#[track_caller]
pub fn assert_unbroken(closes: &[&Value]) {
    for close in &closes[1..] {
        assert_eq!(close["spans"], json!([1]), "{close}");
        assert_eq!(close["missed_days"], 0, "{close}");
    }
}

#[test]
fn a_week_from_sunday_to_thursday_has_all_its_days_and_misses_none() {
    const TRADES_A_DAY: usize = 61;
    let dates: Vec<Date> = date(2025, 2, 2)
        .series(1.day())
        .filter(|date| !matches!(date.weekday(), Weekday::Friday | Weekday::Saturday))
        .take(15)
        .collect();
    let mut prices = walk(1, dates.len() * TRADES_A_DAY, 0.001).into_iter();
    let mut text = String::from("time,symbol,price\n");
    for date in &dates {
        for time in date.at(10, 0, 0, 0).series(5.minutes()).take(TRADES_A_DAY) {
            writeln!(text, "{time},A,{}", prices.next().unwrap()).unwrap();
        }
    }
    let messages = configured(RIYADH)
        .write("trades.csv", text)
        .replay(&["trades.csv"]);
    let closes = of_type(&messages, "close");
    let closed: Vec<&Value> = closes.iter().map(|close| &close["date"]).collect();
    assert_eq!(json!(closed), json!(dates));
    assert_unbroken(&closes);
}

#[test]
fn breaks_and_weeks_may_be_written_short() {
    let hours = "timezone = \"Asia/Shanghai\"\nopen = \"9:00\"\nclose = \"15:00\"";
    let folder = configured(&format!(
        "[calendars.long]\n{hours}\nbreaks = [[\"10:15\", \"10:30\"], [11:30:00, 13:30:00]]\n\
         week = [\"Sunday\", \"mon\"]\n\
         [calendars.short]\n{hours}\nbreaks = [\"11:30 - 13:30\", \"10:15-10:30\"]\n\
         week = \"Sun-Mon\"\n"
    ));
    let long = days(&folder, "long", "2024-03-03", "2024-03-09");
    assert_eq!(long, days(&folder, "short", "2024-03-03", "2024-03-09"));
    assert_eq!(long.len(), 2);
    assert_eq!(
        long[0]["breaks"],
        json!([
            ["2024-03-03T02:15:00Z", "2024-03-03T02:30:00Z"],
            ["2024-03-03T03:30:00Z", "2024-03-03T05:30:00Z"]
        ])
    );
}

#[test]
fn a_table_starts_from_the_calendar_that_it_names_or_is_named_after() {
    let folder = configured(
        "[calendar]\nname = \"globex\"\nholidays = [2024-12-27]\n\
         [calendars.globex]\nname = \"CMES\"\nclose = \"16:00\"\n\
         [calendars.XLON]\nholidays = [2024-12-23]\n",
    );
    let closes = |days: &[Value]| json!(days.iter().map(|day| &day["close"]).collect::<Vec<_>>());
    assert_eq!(
        closes(&days(&folder, "XLON", "2024-12-23", "2024-12-27")),
        json!(["2024-12-24T12:30:00Z", "2024-12-27T16:30:00Z"])
    );
    let book = folder.json(&["calendar", "--from", "2024-12-24", "--to", "2024-12-27"]);
    assert_eq!(
        closes(items(&book["days"])),
        json!(["2024-12-24T18:00:00Z", "2024-12-26T22:00:00Z"])
    );
}

#[test]
fn a_fault_in_a_table_is_refused_with_its_line() {
    for (key, words) in [
        ("breaks = [\"08:00-10:00\"]", "after the open"),
        ("breaks = [\"13:00-12:00\"]", "then end"),
        ("breaks = [\"16:00-17:30\"]", "before the close"),
        ("breaks = [\"11:00-13:00\", \"12:00-14:00\"]", "overlaps"),
        ("breaks = [\"11:00\"]", "a start and an end"),
        ("week = []", "at least one day"),
        ("week = \"Sun-Thx\"", "\"Thx\" is not a day"),
        ("timezone = \"UTC\"", "needs `open` and `close`"),
        ("brakes = []", "did you mean `breaks`"),
    ] {
        configured(&format!("[calendars.own]\nname = \"XETR\"\n{key}\n"))
            .run(&["calendar", "own"])
            .assert_refused(2, &["line 3", words]);
    }
}

#[test]
fn an_unknown_name_is_refused_with_the_nearest() {
    let folder = configured("[calendars.dalian]\n");
    for (name, nearest) in [
        ("dalain", "dalian"),
        ("XETA", "XETR"),
        ("LSE", "XLON"),
        ("xlom", "XLON"),
    ] {
        let words = format!("the nearest is {nearest:?}");
        folder.run(&["calendar", name]).assert_refused(2, &[&words]);
    }
}

#[test]
fn the_listing_shows_holidays_and_breaks_and_warns_past_the_known_years() {
    let folder = Folder::new();
    let known = folder.run(&["calendar", "XTKS", "--from", "2024-11-01"]);
    let lines: Vec<Vec<&str>> = known
        .stdout
        .lines()
        .map(|line| line.split_whitespace().collect())
        .collect();
    assert_eq!(
        lines[1],
        ["2024-11-01", "Fri", "09:00", "15:00", "11:30-12:30"]
    );
    assert_eq!(lines[2], ["2024-11-04", "Mon", "shut"]);
    assert_eq!(known.stderr, "");
    let unknown = folder.run(&["calendar", "XTKS", "--from", "2040-12-30"]);
    assert!(
        unknown.stderr.contains("those of 2041 may be wrong"),
        "{}",
        unknown.stderr
    );
}
