//! Real price files, against arithmetic that is done here.

use std::collections::BTreeMap;
use std::fmt::Write;

use jiff::civil::date;
use serde_json::{Value, json};

use super::{assert_within, read, shared};
use crate::studied_holdings::days_out;
use crate::support::paths::{assert_near, column};
use crate::support::{Folder, items, number, of_type, string};

/// The S&P 500, as Yahoo exports it.
const INDEX: &str = "data/daily-prices/SPX.csv.gz";

/// The returns do not depend on the model, so the quickest serves.
const QUICK_MODEL: &str = "[forecast]\nmodel = \"rewma\"\n";

/// A plain CSV's columns by name.
fn table(text: &str) -> BTreeMap<&str, Vec<&str>> {
    let mut rows = text.lines().map(|line| line.split(','));
    let names: Vec<&str> = rows.next().unwrap().collect();
    let mut columns = vec![Vec::new(); names.len()];
    for row in rows {
        for (cells, cell) in columns.iter_mut().zip(row) {
            cells.push(cell);
        }
    }
    names.into_iter().zip(columns).collect()
}

/// Each price's log over the last one before it.
fn log_returns(prices: &[&str]) -> Vec<Option<f64>> {
    let mut last = None;
    let log_return = |cell: &&str| {
        let price: f64 = cell.parse().ok()?;
        last.replace(price).map(|before| (price / before).ln())
    };
    prices.iter().map(log_return).collect()
}

/// Both must be blank on the same days.
fn largest_difference(actual: &[Option<f64>], expected: &[Option<f64>]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    let mut largest = 0.0_f64;
    for (actual, expected) in actual.iter().zip(expected) {
        assert_eq!(actual.is_some(), expected.is_some());
        largest = largest.max((actual.unwrap_or(0.0) - expected.unwrap_or(0.0)).abs());
    }
    largest
}

/// Replays into `days.csv`. Without `--json` it prints only a summary, which saves time.
#[track_caller]
fn write_history(folder: &Folder, arguments: &[&str]) {
    let outcome = folder.run(&[&["replay", "--history-out", "days.csv"], arguments].concat());
    assert_eq!(outcome.status, Some(0), "{}", outcome.stderr);
}

#[test]
#[ignore = "needs ../shared"]
fn the_index_has_the_returns_of_its_adjusted_closes() {
    let folder = Folder::new();
    write_history(&folder, &[&shared(INDEX)]);
    let expected = log_returns(&table(&read(INDEX))["Adj Close"]);
    assert!(largest_difference(&column(&folder, "days.csv", "return:SPX"), &expected) < 1e-9);
}

#[test]
#[ignore = "needs ../shared"]
fn the_members_of_the_index_have_the_returns_of_their_closes() {
    const MEMBERS: &str = "data/daily-prices/sp500-members.csv.gz";
    let text = read(MEMBERS);
    let mut prices = table(&text);
    let dates = prices.remove("Date").unwrap();
    let symbols: Vec<&str> = prices.keys().copied().collect();
    assert_eq!(symbols.len(), 504);

    let folder = Folder::new();
    folder.write("tickrisk.toml", QUICK_MODEL);
    // Each day's VaR costs the cube of the book's size, and has no bearing on the returns.
    for group in symbols.chunks(14) {
        write_history(&folder, &[&shared(MEMBERS), "--symbols", &group.join(",")]);
        let days = folder.read("days.csv");
        let days = table(&days);
        assert_eq!(days["date"], dates);
        for symbol in group {
            let cells = &days[&*format!("return:{symbol}")];
            let returns: Vec<Option<f64>> = cells.iter().map(|cell| cell.parse().ok()).collect();
            let difference = largest_difference(&returns, &log_returns(&prices[symbol]));
            assert!(difference < 1e-9, "{symbol}");
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn raw_closes_with_their_declared_actions_have_the_returns_of_the_adjusted_ones() {
    for symbol in ["AAPL", "C"] {
        let text = read(&format!("data/daily-prices/{symbol}.csv.gz"));
        let columns = table(&text);
        let mut raw = "date,close\n".to_owned();
        let mut config = QUICK_MODEL.to_owned();
        for (row, date) in columns["timestamp"].iter().enumerate() {
            writeln!(raw, "{date},{}", columns["close"][row]).unwrap();
            let subject = format!("symbol = \"{symbol}\"\ndate = {date}");
            let ratio: f64 = columns["split_coefficient"][row].parse().unwrap();
            if ratio != 1.0 {
                writeln!(config, "[[splits]]\n{subject}\nratio = {ratio:?}").unwrap();
            }
            let amount: f64 = columns["dividend_amount"][row].parse().unwrap();
            if amount != 0.0 {
                writeln!(config, "[[dividends]]\n{subject}\namount = {amount:?}").unwrap();
            }
        }
        let folder = Folder::new();
        let file = format!("{symbol}.csv");
        folder.write(&file, raw).write("tickrisk.toml", config);
        write_history(&folder, &[&file]);

        let returns = column(&folder, "days.csv", &format!("return:{symbol}"));
        let difference = largest_difference(&returns, &log_returns(&columns["adjusted_close"]));
        assert_within(&format!("the returns of {symbol}"), difference, 2e-3);
    }
}

/// From a count of seconds, or from a date and time.
fn seconds(time: &str) -> i64 {
    time.parse()
        .unwrap_or_else(|_| time.parse::<jiff::Timestamp>().unwrap().as_second())
}

/// An asset's price in each close is that of the last bar in its file that had ended by then.
fn assert_closes_are_last_bars(closes: &[&Value], asset: usize, file: &str, calendar: &str) {
    let text = read(file);
    let bars = table(&text);
    let ends: Vec<i64> = bars["time"].iter().map(|time| seconds(time)).collect();
    for close in closes {
        let closing_time = seconds(string(&close["time"]));
        let last = ends.partition_point(|&end| end <= closing_time) - 1;
        let expected: f64 = bars["close"][last].parse().unwrap();
        let date = &close["date"];
        let price = number(&close["prices"][asset]);
        assert_eq!(price, expected, "{file} on {date} under {calendar}");
    }
}

/// An asset's returns add up to the one from its first close to its last.
fn assert_returns_add_up(closes: &[&Value], asset: usize) {
    let log_return = |close: &&Value| number(&close["returns"][asset]);
    let first = number(&closes[0]["prices"][asset]);
    let last = number(&closes[closes.len() - 1]["prices"][asset]);
    assert_near(
        closes[1..].iter().map(log_return).sum(),
        (last / first).ln(),
    );
}

#[test]
#[ignore = "needs ../shared"]
fn under_every_calendar_the_returns_add_up_and_a_close_is_the_days_last_bar() {
    for set in ["crypto-5min", "global-hourly", "us-trades"] {
        for calendar in ["24/7", "FX", "XNYS", "weekdays"] {
            let folder = Folder::new();
            folder.write("tickrisk.toml", QUICK_MODEL);
            let messages =
                folder.replay(&[&shared(&format!("data/{set}")), "--calendar", calendar]);
            let closes = of_type(&messages, "close");
            for (asset, symbol) in items(&closes[0]["symbols"]).iter().enumerate() {
                let mut with_a_price = closes.clone();
                with_a_price.retain(|close| !close["spans"][asset].is_null());
                assert_returns_add_up(&with_a_price, asset);
                if set != "us-trades" {
                    let bars = format!("data/{set}/{}.csv.gz", string(symbol));
                    assert_closes_are_last_bars(&with_a_price, asset, &bars, calendar);
                }
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn yahoos_file_of_the_s_and_p_500_is_backtested_and_fitted_as_it_is() {
    /// The days before the first that a backtest judges, by default.
    const START: usize = 500;
    let closes: Vec<f64> = table(&read(INDEX))["Adj Close"]
        .iter()
        .map(|cell| cell.parse().unwrap())
        .collect();
    let returns = closes.len() - 1;
    let folder = Folder::new();
    let file = shared(INDEX);

    let study = folder.json(&[
        "backtest",
        &file,
        "--levels",
        "0.99",
        "--days-out",
        "out.csv",
    ]);
    assert_eq!(study["days"], returns - START);
    assert_eq!(study["warnings"], json!([]));
    let gains = days_out(&folder, "return");
    assert_near(
        gains.values().map(|gain| gain.ln_1p()).sum(),
        (closes[returns] / closes[START]).ln(),
    );
    // A Monday, and a crash.
    assert!((gains[&date(2008, 9, 29)] + 0.088).abs() < 1e-3);

    let fit = folder.json(&["fit", &file, "--model", "garch"]);
    assert_eq!(fit["days"], returns);
    let persistence = number(&fit["parameters"]["alpha"]) + number(&fit["parameters"]["beta"]);
    assert!((0.98..0.995).contains(&persistence), "{fit}");
}
