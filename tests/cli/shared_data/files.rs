//! Vendors' files of ticks, and history files, read as they come.

use super::shared;
use crate::support::{Folder, items, number, of_type};

#[test]
#[ignore = "needs ../shared"]
fn every_vendors_file_replays_with_only_a_calendar() {
    let mut files = vec![(shared("data/lean/forex"), "FX")];
    for name in [
        "data/taq/trades.csv.gz",
        "data/taq/quotes.csv.gz",
        "data/lean/equity/usa/tick/bac/20131008_quote.zip",
        "data/lean/equity/usa/tick/ibm/20131008_quote.zip",
    ] {
        files.push((shared(name), "XNYS"));
    }
    let samples: Vec<_> = std::fs::read_dir(shared("data/vendors")).unwrap().collect();
    assert!(!samples.is_empty());
    for sample in samples {
        files.push((sample.unwrap().path().display().to_string(), "24/7"));
    }

    for (path, calendar) in files {
        let close = &Folder::new().replay(&["--strict", "--calendar", calendar, &path])[0];
        // Databento's sample of bars stores its prices a hundred times too high.
        let is_plausible = |price| (0.5..10_000.0).contains(&price) || path.contains("ohlcv");
        let mut prices = items(&close["prices"]).iter().map(number);
        assert!(prices.all(is_plausible), "{path}: {close}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn leans_trades_give_the_close_of_the_joined_file() {
    let replay = |name| Folder::new().replay(&["--calendar", "XNYS", &shared(name)]);
    assert_eq!(
        replay("data/lean/equity"),
        replay("data/us-trades/2013-10-08.csv.gz")
    );
}

#[test]
#[ignore = "needs ../shared"]
fn nyses_regular_sales_are_as_many_as_highfrequency_keeps() {
    let file = shared("data/taq/trades.csv.gz");
    let filters = ["--exchanges", "N", "--conditions", "F,I"];
    let messages = Folder::new().replay(&[&[&file, "--calendar", "XNYS"], &filters[..]].concat());
    let closes = of_type(&messages, "close");
    let ticks: f64 = closes.iter().map(|close| number(&close["ticks"][0])).sum();
    assert_eq!(ticks, 7168.0);
}

#[test]
#[ignore = "needs ../shared"]
fn real_history_files_fill_a_book() {
    for (name, days) in [("djia10.csv.gz", 2242), ("dem-gbp.csv", 1974)] {
        let file = shared(&format!("data/daily/{name}"));
        let filled = Folder::new().json(&["backfill", "--from", &file]);
        assert_eq!(filled["days"], days);
    }
}
