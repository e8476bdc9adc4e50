//! Real trades: their kernels against other implementations', and their cleaning.

use std::fmt::Write;

use serde_json::{Value, json};
use tickrisk_feeds::Timestamp;

use super::{assert_within, largest_relative_error, read, reference, shared};
use crate::support::{Folder, items, matrix, of_type, string};

const US_SYMBOLS: [&str; 4] = ["SPY", "BAC", "AIG", "IBM"];

/// The file of a day in October 2013.
fn us_trades(day: u32) -> String {
    format!("data/us-trades/2013-10-{day:02}.csv.gz")
}

fn variances(close: &Value, key: &str) -> Vec<f64> {
    matrix(&close[key]).diagonal().as_slice().to_vec()
}

/// A row of the US trades.
struct Trade<'a> {
    /// Such as `2013-10-07T09:30:00.167-04:00`.
    time: &'a str,
    symbol: &'a str,
    price: f64,
}

impl<'a> Trade<'a> {
    fn all_in(text: &'a str) -> Vec<Self> {
        let parse = |line: &'a str| {
            let cells: Vec<&str> = line.split(',').collect();
            Self {
                time: cells[0],
                symbol: cells[1],
                price: cells[2].parse().unwrap(),
            }
        };
        text.lines().skip(1).map(parse).collect()
    }

    fn date(&self) -> &str {
        &self.time[..10]
    }

    fn time_of_day(&self) -> &str {
        &self.time[11..23]
    }

    fn is_in_hours(&self) -> bool {
        ("09:30:00.000"..="16:00:00.000").contains(&self.time_of_day())
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_reference_close_is_reproduced() {
    let closes = reference("closes");
    let cases = items(&closes["cases"]);
    assert_eq!(cases.len(), 14);
    for case in cases {
        let mut config = format!("symbols = {}\n[measure]\n", case["symbols"]);
        for (key, value) in case["measure"].as_object().unwrap() {
            writeln!(config, "{key} = {value}").unwrap();
        }
        let folder = Folder::new();
        folder.write("tickrisk.toml", config + "[calendar]\nname = \"XNYS\"\n");
        let close = &folder.replay(&[&shared(string(&case["file"]))])[0];

        let what = |key: &str| format!("{key} on {} with {}", case["date"], case["measure"]);
        for key in ["date", "refresh_times", "bandwidth"] {
            assert_eq!(close[key], case[key], "{}", what(key));
        }
        for key in ["kernel", "rcov_5min"] {
            let ours = matrix(&close[key]);
            let theirs = matrix(&case[key]);
            let error = largest_relative_error(ours.as_slice(), theirs.as_slice());
            assert_within(&what(key), error, 1e-14);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn cleaned_us_trades_stay_near_the_uncleaned_reference() {
    let [first, second, third] = [7, 8, 9].map(|day| shared(&us_trades(day)));
    let symbols = US_SYMBOLS.join(",");
    let flags = ["--calendar", "XNYS", "--symbols", &symbols];
    let messages = Folder::new().replay(&[&flags[..], &[&first, &second, &third]].concat());
    let closes = of_type(&messages, "close");
    assert_eq!(closes.len(), 3);

    let uncleaned = reference("closes");
    for close in closes {
        let mut cases = items(&uncleaned["cases"]).iter();
        let case = cases.find(|case| case["date"] == close["date"]).unwrap();
        let change =
            largest_relative_error(&variances(close, "kernel"), &variances(case, "kernel"));
        assert_within(&format!("variances on {}", close["date"]), change, 0.013);
    }
}

/// Holds each symbol long and short, so that a bad print in either direction would breach. The
/// folder has the trades of 7 October as `first.csv`.
fn book_with_every_position() -> Folder {
    let mut config = "[calendar]\nname = \"XNYS\"\n".to_owned();
    for symbol in US_SYMBOLS {
        for units in [100, -100] {
            writeln!(config, "[[portfolios]]\nname = \"{symbol}{units}\"").unwrap();
            writeln!(config, "positions = {{ {symbol} = {units} }}").unwrap();
        }
    }
    let folder = Folder::new();
    folder.write("tickrisk.toml", config);
    folder.write("first.csv", read(&us_trades(7)));
    folder
}

/// What a bad print must not change.
#[derive(Debug, Default, PartialEq)]
struct Effects {
    variances: Vec<f64>,
    breaches: Vec<Value>,
}

impl Effects {
    fn of(messages: &[Value]) -> Self {
        let mut effects = Self::default();
        for close in of_type(messages, "close") {
            effects.variances.extend(variances(close, "kernel"));
            effects.variances.extend(variances(close, "covariance"));
        }
        for breach in of_type(messages, "breach") {
            let identity = json!([breach["portfolio"], breach["kind"], breach["level"]]);
            effects.breaches.push(identity);
        }
        effects
    }
}

/// Times at which a bad print is hard to tell, each with the price then: those of the symbol's
/// first two trades, a middle one and the last, and the open and the close themselves.
fn awkward_moments(day: &str, symbol: &str) -> Vec<(String, f64)> {
    let mut trades = Trade::all_in(day);
    trades.retain(|trade| trade.symbol == symbol && trade.is_in_hours());
    let first = &trades[0];
    let last = &trades[trades.len() - 1];
    let mut moments = vec![
        (format!("{}T09:30:00", first.date()), first.price),
        (format!("{}T16:00:00", first.date()), last.price),
    ];
    for trade in [first, &trades[1], &trades[trades.len() / 2], last] {
        moments.push((trade.time.to_owned(), trade.price));
    }
    moments
}

#[test]
#[ignore = "needs ../shared"]
fn a_print_at_ten_times_the_price_moves_no_variance_and_raises_no_breach() {
    let folder = book_with_every_position();
    folder.write("second.csv", read(&us_trades(8)));
    let expected = Effects::of(&folder.replay(&["first.csv", "second.csv"]));
    assert_eq!(expected.variances.len(), 2 * 2 * US_SYMBOLS.len());

    for day in ["first.csv", "second.csv"].map(|file| folder.read(file)) {
        for symbol in ["AIG", "SPY"] {
            for (time, price) in awkward_moments(&day, symbol) {
                let bad_print = format!("time,symbol,price\n{time},{symbol},{}\n", 10.0 * price);
                folder.write("bad.csv", bad_print);
                let messages = folder.replay(&["first.csv", "second.csv", "bad.csv"]);
                assert_eq!(Effects::of(&messages), expected, "{symbol} at {time}");
            }
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_real_gap_breaches_within_five_ticks() {
    let mut gapped = "time,symbol,price\n".to_owned();
    let mut times_since_the_gap: Vec<Timestamp> = Vec::new();
    for mut trade in Trade::all_in(&read(&us_trades(8))) {
        if trade.symbol == "IBM" && trade.time_of_day() >= "09:45" {
            trade.price *= 0.92;
            times_since_the_gap.push(trade.time.parse().unwrap());
        }
        writeln!(gapped, "{},{},{}", trade.time, trade.symbol, trade.price).unwrap();
    }
    let folder = book_with_every_position();
    folder.write("second.csv", gapped);

    let messages = folder.replay(&["first.csv", "second.csv"]);
    let breach = messages
        .iter()
        .find(|message| message["portfolio"] == "IBM100" && message["level"] == 0.99)
        .unwrap();
    let time = string(&breach["time"]).parse().unwrap();
    assert!(times_since_the_gap[..5].contains(&time), "{breach}");
}
