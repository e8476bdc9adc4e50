//! Where the prices come from, and that `--as-of` uses none that is later.

use serde_json::json;

use super::{Prices, assert_same_risk, call, last_forecast, position, warns};
use crate::support::engine::Engine;
use crate::support::paths::{assert_near, jump};
use crate::support::venue::Venue;
use crate::support::{
    Folder, HOUR, PORTFOLIOS, SYMBOLS, csv, eventually, market, midnight, number, of_type,
    split_at_day,
};

/// What [`PORTFOLIOS`] holds.
const CORE: &str = "symbol,quantity\nAAA,1000\nBBB,500\nCCC,-200\n";

/// The whole of `prices.csv` as of `date` prints what `cut` prints by itself.
#[track_caller]
fn assert_nothing_later_is_used(folder: &Folder, date: &str, cut: &str) {
    let outputs = |more: &[&str]| {
        let printed =
            [call(more), call(&[more, &["--json"]].concat())].map(|call| folder.run(&call));
        assert_eq!(printed[0].status, Some(0), "{}", printed[0].stderr);
        printed.map(|outcome| outcome.stdout)
    };
    let of_the_whole = outputs(&["--as-of", date]);
    folder.write("prices.csv", cut);
    assert_eq!(of_the_whole, outputs(&[]));
}

#[test]
fn later_splits_symbols_and_bad_rows_leave_no_trace() {
    let mut prices = Prices::of(&["AAA", "BBB", "LATE", "LATER"], 60);
    jump(prices.closes("AAA"), 40, 0.5);
    jump(prices.closes("BBB"), 45, 0.1);
    prices.closes("LATE")[..50].fill(f64::NAN);
    prices.closes("LATER")[..55].fill(f64::NAN);
    let folder = prices.beside("symbol,quantity\nAAA,10\nBBB,5\nLATE,1\n");
    folder.write("prices.csv", prices.csv(60) + "2023-06-30,1,oops,1,1\n");
    let split = format!("symbol = \"AAA\"\ndate = {}\nratio = 2", prices.dates[40]);
    folder.write("tickrisk.toml", format!("[[splits]]\n{split}"));
    assert_nothing_later_is_used(&folder, &prices.dates[39].to_string(), &prices.csv(40));
    let snapshot = folder.json(&call(&[]));
    let held = position(&snapshot["portfolios"][0], "AAA");
    assert_near(number(&held["exposure"]), 10.0 * prices.closes("AAA")[39]);
}

#[test]
fn adjusted_closes_give_the_returns_and_traded_ones_the_value() {
    let mut prices = Prices::of(&["Close", "Adj Close"], 60);
    prices.columns[1].1 = prices.columns[0]
        .1
        .iter()
        .map(|close| 0.9 * close)
        .collect();
    jump(prices.closes("Adj Close"), 20, 1.02);
    jump(prices.closes("Adj Close"), 50, 1.02);
    let folder = prices.beside("symbol,quantity\nprices,10\n");
    assert_nothing_later_is_used(&folder, &prices.dates[39].to_string(), &prices.csv(40));
    let nav = number(&folder.json(&call(&[]))["portfolios"][0]["nav"]);
    assert_near(nav, 10.0 * prices.closes("Close")[39]);
}

#[test]
fn a_date_without_prices_is_told_or_refused() {
    let folder = Prices::of(&["AAA"], 30).beside("symbol,quantity\nAAA,1\n");
    let sunday = folder.json(&call(&["--as-of", "2023-04-02"]));
    assert_eq!(sunday["as_of"], "2023-03-31");
    assert!(warns(&sunday, &["2023-04-02", "close of 2023-03-31"]));
    let much_later = folder.json(&call(&["--as-of", "2024-04-02"]));
    assert!(warns(&much_later, &["end on 2023-04-14", "STALE"]));
    assert_eq!(much_later["portfolios"][0]["uncovered"], json!(["AAA"]));
    let too_early = folder.run(&call(&["--as-of", "2023-03-05"]));
    too_early.assert_refused(2, &["before the first price", "2023-03-06"]);
}

#[test]
fn ticks_their_history_file_and_their_state_give_a_replays_risk() {
    let ticks = market(12, 600);
    let folder = Folder::new();
    folder
        .write("prices.csv", csv(&ticks))
        .write("holdings.csv", CORE);
    // The next day's split must touch neither the last closes nor the quantities.
    let split = "[[splits]]\nsymbol = \"AAA\"\ndate = 2024-03-16\nratio = 2\n";
    folder.write("tickrisk.toml", PORTFOLIOS);
    let messages = folder.replay(&["prices.csv", "--history-out", "days.csv"]);
    folder.write("tickrisk.toml", format!("{PORTFOLIOS}{split}"));
    folder.replay(&["prices.csv", "--save"]);
    for arguments in [
        call(&[]),
        vec!["risk", "days.csv", "--positions", "holdings.csv"],
        vec!["risk", "--positions", "holdings.csv"],
        vec!["risk"],
    ] {
        assert_same_risk(&folder.json(&arguments), last_forecast(&messages));
    }
    let (earlier, _) = split_at_day(&ticks, 8);
    assert_nothing_later_is_used(&folder, "2024-03-11", &csv(earlier));
    let stored = folder.json(&["risk", "--as-of", "2024-03-11"]);
    assert_same_risk(&stored, last_forecast(&folder.replay(&["prices.csv"])));
    assert!(warns(&stored, &["held now"]));
}

#[test]
fn prices_that_end_in_the_middle_of_a_day_are_told() {
    let mut ticks = market(6, 600);
    let folder = Folder::new();
    folder
        .write("prices.csv", csv(&ticks))
        .write("holdings.csv", CORE);
    assert!(!warns(&folder.json(&call(&[])), &["only part"]));
    ticks.retain(|tick| tick.time < midnight(5).plus(20 * HOUR));
    folder.write("prices.csv", csv(&ticks));
    assert!(warns(
        &folder.json(&call(&[])),
        &["only part of 2024-03-09", "4 hours"]
    ));
}

#[test]
fn a_running_engines_portfolios_are_read_as_they_now_are() {
    let venue = Venue::new();
    let folder = Folder::new();
    folder.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed"));
    let engine = Engine::run(&folder);
    let mut ticks = market(4, 600);
    ticks.retain(|tick| tick.time < midnight(3).plus(6 * HOUR));
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    eventually("the fourth day", || {
        let (_, risk) = engine.get("/v1/risk");
        risk.contains("\"date\":\"2024-03-07\"").then_some(())
    });
    let body = r#"{"positions": {"AAA": -10}, "cash": {"USD": 5000}}"#;
    assert_eq!(engine.put_portfolio("added", body), 201);

    let snapshot = folder.json(&["risk"]);
    let added = &snapshot["portfolios"][1];
    assert_eq!(
        json!([added["name"], snapshot["as_of"]]),
        json!(["added", "2024-03-06"])
    );
    let (closed, _) = split_at_day(&ticks, 3);
    folder.write("prices.csv", csv(closed));
    let messages = folder.replay(&["prices.csv"]);
    let close = of_type(&messages, "close").pop().unwrap();
    assert_near(
        number(&added["nav"]),
        5000.0 - 10.0 * number(&close["prices"][0]),
    );
    assert_same_risk(&snapshot, last_forecast(&messages));
    assert!(warns(&snapshot, &["2024-03-07 has not closed"]));
    assert_eq!(engine.get("/v1/risk").0, 200);
}
