//! Real price files, against arithmetic that is done here.

use std::collections::BTreeMap;
use std::fmt::Write;

use serde_json::Value;

use crate::support::paths::{assert_near, column};
use crate::support::{Folder, gunzip, number, of_type, shared};

/// A plain CSV's columns by name.
fn table(text: &str) -> BTreeMap<&str, Vec<&str>> {
    let mut rows = text.lines().map(|line| line.split(','));
    let mut columns: Vec<(&str, Vec<&str>)> = rows
        .next()
        .unwrap()
        .map(|name| (name, Vec::new()))
        .collect();
    for row in rows {
        for ((_, cells), cell) in columns.iter_mut().zip(row) {
            cells.push(cell);
        }
    }
    columns.into_iter().collect()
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

fn largest_difference(actual: &[Option<f64>], expected: &[Option<f64>]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    let difference = |(actual, expected): (&Option<f64>, &Option<f64>)| {
        assert_eq!(actual.is_some(), expected.is_some());
        (actual.unwrap_or(0.0) - expected.unwrap_or(0.0)).abs()
    };
    actual
        .iter()
        .zip(expected)
        .map(difference)
        .fold(0.0, f64::max)
}

/// The returns do not depend on the model, so the quickest serves.
const QUICK_MODEL: &str = "[forecast]\nmodel = \"rewma\"\n";

#[test]
#[ignore = "needs ../shared"]
fn the_index_and_its_members_have_the_returns_of_their_closes() {
    let folder = Folder::new();
    let index = shared("data/daily-prices/SPX.csv.gz");
    assert_eq!(
        folder
            .run(&["replay", &index, "--history-out", "days.csv"])
            .status,
        Some(0)
    );
    let expected = log_returns(&table(&gunzip(&index))["Adj Close"]);
    assert!(largest_difference(&column(&folder, "days.csv", "return:SPX"), &expected) < 1e-9);

    let members = shared("data/daily-prices/sp500-members.csv.gz");
    folder.write("tickrisk.toml", QUICK_MODEL);
    let prices = gunzip(&members);
    let prices = table(&prices);
    let symbols: Vec<&str> = prices
        .keys()
        .copied()
        .filter(|name| *name != "Date")
        .collect();
    assert_eq!(symbols.len(), 504);
    // Each day's VaR costs the cube of the book's size, and has no bearing on the returns.
    for group in symbols.chunks(28) {
        let arguments = [
            "replay",
            &members,
            "--symbols",
            &group.join(","),
            "--history-out",
            "days.csv",
        ];
        assert_eq!(folder.run(&arguments).status, Some(0));
        let days = folder.read("days.csv");
        let days = table(&days);
        assert_eq!(prices["Date"], days["date"]);
        for symbol in group {
            let returns: Vec<Option<f64>> = days[&*format!("return:{symbol}")]
                .iter()
                .map(|cell| cell.parse().ok())
                .collect();
            assert!(
                largest_difference(&returns, &log_returns(&prices[symbol])) < 1e-9,
                "{symbol}"
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn raw_closes_with_their_declared_actions_have_the_returns_of_the_adjusted_ones() {
    for symbol in ["AAPL", "C"] {
        let text = gunzip(&shared(&format!("data/daily-prices/{symbol}.csv.gz")));
        let columns = table(&text);
        let (mut raw, mut config) = ("date,close\n".to_owned(), QUICK_MODEL.to_owned());
        for (row, date) in columns["timestamp"].iter().enumerate() {
            writeln!(raw, "{date},{}", columns["close"][row]).unwrap();
            for (name, kind, key, none) in [
                ("split_coefficient", "splits", "ratio", 1.0),
                ("dividend_amount", "dividends", "amount", 0.0),
            ] {
                let size: f64 = columns[name][row].parse().unwrap();
                if size != none {
                    writeln!(
                        config,
                        "[[{kind}]]\nsymbol = \"{symbol}\"\ndate = {date}\n{key} = {size:?}"
                    )
                    .unwrap();
                }
            }
        }
        let (folder, file) = (Folder::new(), format!("{symbol}.csv"));
        folder.write(&file, raw).write("tickrisk.toml", config);
        assert_eq!(
            folder
                .run(&["replay", &file, "--history-out", "days.csv"])
                .status,
            Some(0)
        );
        let returns = column(&folder, "days.csv", &format!("return:{symbol}"));
        let difference = largest_difference(&returns, &log_returns(&columns["adjusted_close"]));
        println!("{symbol}: within {difference:.1e} of the adjusted closes' returns");
        assert!(difference < 2e-3);
    }
}

fn seconds(time: &str) -> i64 {
    time.parse()
        .unwrap_or_else(|_| time.parse::<jiff::Timestamp>().unwrap().as_second())
}

/// The closes on which the asset had a price.
fn own_closes(messages: &[Value], asset: usize) -> Vec<&Value> {
    of_type(messages, "close")
        .into_iter()
        .filter(|close| !close["spans"][asset].is_null())
        .collect()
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
            for (asset, symbol) in of_type(&messages, "close")[0]["symbols"]
                .as_array()
                .unwrap()
                .iter()
                .enumerate()
            {
                let closes = own_closes(&messages, asset);
                let price = |close: &Value| number(&close["prices"][asset]);
                let sum: f64 = closes[1..]
                    .iter()
                    .map(|close| number(&close["returns"][asset]))
                    .sum();
                assert_near(
                    sum,
                    (price(closes[closes.len() - 1]) / price(closes[0])).ln(),
                );
                if set == "us-trades" {
                    continue;
                }
                let text = gunzip(&shared(&format!(
                    "data/{set}/{}.csv.gz",
                    symbol.as_str().unwrap()
                )));
                let bars = table(&text);
                let ends: Vec<i64> = bars["time"].iter().map(|time| seconds(time)).collect();
                for close in closes {
                    let last = ends
                        .partition_point(|&end| end <= seconds(close["time"].as_str().unwrap()))
                        - 1;
                    let expected: f64 = bars["close"][last].parse().unwrap();
                    assert_eq!(
                        price(close),
                        expected,
                        "{symbol} on {} under {calendar}",
                        close["date"]
                    );
                }
            }
        }
    }
}
