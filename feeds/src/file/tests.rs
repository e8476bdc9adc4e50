//! Files of symbols that have calendars of their own.

use std::sync::Arc;

use jiff::civil::{Date, date};
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_market::daily::DailyFigures;

use super::open::open_ticks;
use super::*;

/// For a book in New York.
fn options() -> ReadOptions {
    let book = Calendar::new(Market::Xnys);
    let own = [
        ("DAX", Market::Xetr),
        ("TOYOTA", Market::Xtks),
        ("BHP", Market::Xasx),
    ];
    ReadOptions {
        zone: book.zone.clone(),
        hours: Some(Arc::new(book)),
        own_calendars: own
            .map(|(symbol, market)| (symbol.into(), Calendar::new(market)))
            .into(),
        ..ReadOptions::default()
    }
}

/// What a file is found to be, and the times of the ticks and bars' closes in it.
fn read(name: &str, text: &str, options: &ReadOptions) -> (Survey, Vec<Timestamp>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, text).unwrap();
    let survey = Survey::of(Input::gather(&[path], &Arc::default()).unwrap(), options).unwrap();
    let mut ticks = Vec::new();
    for input in &survey.intraday {
        let mut source = open_ticks(input, options).unwrap();
        let mut reading = Reading::default();
        while source.read(&mut reading, &mut ticks).unwrap() {}
    }
    ticks.dedup_by_key(|tick| (tick.time, tick.symbol));
    (survey, ticks.iter().map(|tick| tick.time).collect())
}

fn at(text: &str) -> Timestamp {
    text.parse().unwrap()
}

fn daily_dates(name: &str, times: &[&str]) -> Vec<Date> {
    let rows: Vec<String> = times.iter().map(|time| format!("{time},100\n")).collect();
    let (survey, _) = read(name, &format!("time,close\n{}", rows.concat()), &options());
    let DailyFigures::Prices(closes) = &survey.daily[0].figures else {
        panic!("the rows are not closes");
    };
    closes.iter().map(|close| close.date).collect()
}

#[test]
fn each_symbols_bars_are_cut_at_its_own_close() {
    let mut text = String::from("time,symbol,open,high,low,close\n");
    // Frankfurt closes at 16:30 in UTC, and on this day New York at 18:00.
    for (time, symbol) in [
        ("15:00", "DAX"),
        ("16:00", "DAX"),
        ("17:30", "SPY"),
        ("17:30", "DAX"),
    ] {
        text += &format!("2024-11-29T{time}:00Z,{symbol},1,1,1,1\n");
    }
    let (_, times) = read("bars.csv", &text, &options());
    let ends = ["16:00", "16:30", "18:00", "18:30"];
    assert_eq!(
        times,
        ends.map(|end| at(&format!("2024-11-29T{end}:00Z")).plus(-1))
    );
}

#[test]
fn a_file_of_one_symbol_is_read_in_the_zone_of_its_calendar() {
    for (name, header, symbol) in [
        ("DAX.csv", "time,price", ""),
        ("trades.csv", "time,symbol,price", "DAX,"),
        ("wide.csv", "time,DAX", ""),
    ] {
        let text =
            format!("{header}\n2024-03-04 09:00:01,{symbol}1\n2024-03-04 09:00:02,{symbol}1\n");
        let (survey, times) = read(name, &text, &options());
        assert_eq!(times[0], at("2024-03-04T09:00:01+01:00"), "{name}");
        assert!(survey.understood[0].contains("Europe/Berlin, the zone of the symbol's own"));

        let given = ReadOptions {
            is_zone_given: true,
            ..options()
        };
        assert_eq!(
            read(name, &text, &given).1[0],
            at("2024-03-04T09:00:01-05:00"),
            "{name}"
        );
    }
}

#[test]
fn a_second_symbol_however_late_leaves_the_file_in_the_books_zone() {
    let rows = "2024-03-04 09:00:01,DAX,1\n2024-03-04 09:00:02,DAX,1\n".repeat(10_000);
    let text = format!("time,symbol,price\n{rows}2024-03-04 10:00:00,SPY,1\n");
    let (survey, times) = read("trades.csv", &text, &options());
    assert_eq!(times[0], at("2024-03-04T09:00:01-05:00"));
    assert!(survey.understood[0].contains("America/New_York"));
}

#[test]
fn daily_rows_in_utc_take_the_dates_of_their_own_market() {
    let days = [date(2024, 1, 9), date(2024, 1, 10), date(2024, 1, 11)];
    // Tokyo's midnights, and Sydney's opens.
    for (name, time) in [("TOYOTA.csv", "15:00"), ("BHP.csv", "23:00")] {
        let times = ["08", "09", "10"].map(|day| format!("2024-01-{day}T{time}:00Z"));
        assert_eq!(
            daily_dates(name, &times.each_ref().map(String::as_str)),
            days,
            "{name}"
        );
    }
}

#[test]
fn closes_are_daily_although_the_market_has_moved_its_close() {
    let times = [
        "2024-10-31 15:00",
        "2024-11-01 15:00",
        "2024-11-05 15:30",
        "2024-11-06 15:30",
    ];
    assert_eq!(daily_dates("TOYOTA.csv", &times).len(), 4);
}
