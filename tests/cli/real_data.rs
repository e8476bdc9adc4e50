//! Real trades, recorded frames, and what other implementations compute from them.

use serde_json::{Value, json};

use crate::live::start;
use crate::support::venue::Venue;
use crate::support::{Folder, gunzip, number, of_type, shared};

fn reference_cases() -> Vec<Value> {
    let reference: Value =
        serde_json::from_str(&std::fs::read_to_string(shared("reference/closes.json")).unwrap())
            .unwrap();
    reference["cases"].as_array().unwrap().clone()
}

fn entries(matrix: &Value) -> Vec<f64> {
    matrix
        .as_array()
        .unwrap()
        .iter()
        .flat_map(|row| row.as_array().unwrap().iter().map(number))
        .collect()
}

fn worst_ratio(actual: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(actual.len(), expected.len());
    actual
        .iter()
        .zip(expected)
        .map(|(actual, expected)| (actual / expected - 1.0).abs())
        .fold(0.0, f64::max)
}

fn variances(close: &Value, matrix: &str) -> Vec<f64> {
    (0..4)
        .map(|asset| number(&close[matrix][asset][asset]))
        .collect()
}

fn us_trades(day: u32) -> String {
    shared(&format!("data/us-trades/2013-10-0{day}.csv.gz"))
}

#[test]
#[ignore = "needs ../shared"]
fn every_reference_close_is_reproduced() {
    let cases = reference_cases();
    assert_eq!(cases.len(), 14);
    for case in cases {
        let measure: String = case["measure"]
            .as_object()
            .unwrap()
            .iter()
            .map(|(key, value)| format!("{key} = {value}\n"))
            .collect();
        let folder = Folder::new();
        folder.write(
            "tickrisk.toml",
            format!(
                "symbols = {}\n[calendar]\nname = \"XNYS\"\n[measure]\n{measure}",
                case["symbols"]
            ),
        );
        let close = &folder.replay(&[&shared(case["file"].as_str().unwrap())])[0];
        for key in ["date", "refresh_times", "bandwidth"] {
            assert_eq!(close[key], case[key], "{key} with {measure}");
        }
        let errors = ["kernel", "rcov_5min"]
            .map(|key| worst_ratio(&entries(&close[key]), &entries(&case[key])));
        println!("relative errors {errors:?}");
        assert!(
            errors.iter().all(|&error| error < 1e-9),
            "{errors:?} with {measure}"
        );
    }
}

#[test]
#[ignore = "needs ../shared"]
fn cleaned_us_trades_stay_near_the_uncleaned_reference() {
    let messages = Folder::new().replay(&[
        "--calendar",
        "XNYS",
        "--symbols",
        "SPY,BAC,AIG,IBM",
        &us_trades(7),
        &us_trades(8),
        &us_trades(9),
    ]);
    let closes = of_type(&messages, "close");
    assert_eq!(closes.len(), 3);
    for (close, case) in closes.iter().zip(&reference_cases()[11..]) {
        let distance = worst_ratio(&variances(close, "kernel"), &variances(case, "kernel"));
        println!("{}: {distance}", close["date"]);
        assert!(
            close["date"] == case["date"] && distance < 0.25,
            "{distance}"
        );
    }
}

/// Holds each symbol long and short, so that a bad print in either direction would breach.
fn two_days_with_every_position() -> Folder {
    let portfolio = |symbol, units| {
        format!(
            "[[portfolios]]\nname = \"{symbol}{units}\"\npositions = {{ {symbol} = {units} }}\n"
        )
    };
    let portfolios: String = ["SPY", "BAC", "AIG", "IBM"]
        .iter()
        .flat_map(|symbol| [portfolio(symbol, 100), portfolio(symbol, -100)])
        .collect();
    let folder = Folder::new();
    folder
        .write(
            "tickrisk.toml",
            format!("[calendar]\nname = \"XNYS\"\n{portfolios}"),
        )
        .write("first.csv", gunzip(&us_trades(7)));
    folder
}

fn in_hours<'a>(
    rows: &'a [Vec<&'a str>],
    symbol: &'a str,
) -> impl Iterator<Item = &'a Vec<&'a str>> {
    rows.iter().filter(move |row| {
        row[1] == symbol && ("09:30:00.000"..="16:00:00.000").contains(&&row[0][11..23])
    })
}

#[test]
#[ignore = "needs ../shared"]
fn a_print_at_ten_times_the_price_moves_no_variance_and_raises_no_breach() {
    let folder = two_days_with_every_position();
    let days = [folder.read("first.csv"), gunzip(&us_trades(8))];
    let outcome = |extra: &[&str]| {
        let messages = folder.replay(&[&["first.csv", "second.csv"], extra].concat());
        let figures: Vec<f64> = of_type(&messages, "close")
            .iter()
            .flat_map(|close| [variances(close, "kernel"), variances(close, "covariance")].concat())
            .collect();
        (
            figures,
            of_type(&messages, "breach")
                .iter()
                .map(|breach| json!([breach["portfolio"], breach["kind"], breach["level"]]))
                .collect::<Vec<_>>(),
        )
    };
    folder.write("second.csv", &days[1]);
    let (expected, breaches) = outcome(&[]);
    for (day, symbol) in days.iter().flat_map(|day| [(day, "AIG"), (day, "SPY")]) {
        let rows: Vec<Vec<&str>> = day
            .lines()
            .skip(1)
            .map(|line| line.split(',').collect())
            .collect();
        let own: Vec<_> = in_hours(&rows, symbol).collect();
        let [open, close] =
            ["09:30:00", "16:00:00"].map(|time| format!("{}{time}", &own[0][0][..11]));
        let places =
            [0, 1, own.len() / 2, own.len() - 1].map(|index| (own[index][0], own[index][2]));
        for (time, price) in places
            .into_iter()
            .chain([(&*open, own[0][2]), (&*close, own[own.len() - 1][2])])
        {
            folder.write(
                "bad.csv",
                format!(
                    "time,symbol,price\n{time},{symbol},{}\n",
                    10.0 * price.parse::<f64>().unwrap()
                ),
            );
            let (figures, with_bad_print) = outcome(&["bad.csv"]);
            println!("{symbol} at {time}: {}", worst_ratio(&figures, &expected));
            assert!(
                worst_ratio(&figures, &expected) < 0.01 && with_bad_print == breaches,
                "{symbol} at {time}"
            );
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn a_real_gap_breaches_within_five_ticks() {
    let (folder, day) = (two_days_with_every_position(), gunzip(&us_trades(8)));
    let rows: Vec<Vec<&str>> = day
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    let has_gapped = |row: &Vec<&str>| row[1] == "IBM" && &row[0][11..] >= "09:45";
    let gapped = rows.iter().map(|row| {
        format!(
            "{},{},{}\n",
            row[0],
            row[1],
            row[2].parse::<f64>().unwrap() * if has_gapped(row) { 0.92 } else { 1.0 }
        )
    });
    let messages = folder
        .write(
            "second.csv",
            "time,symbol,price\n".to_owned() + &gapped.collect::<String>(),
        )
        .replay(&["first.csv", "second.csv"]);
    let breach = messages
        .iter()
        .find(|message| message["portfolio"] == "IBM100" && message["level"] == 0.99)
        .unwrap();
    let instant = |text: &str| text.parse::<tickrisk_feeds::Timestamp>().unwrap();
    let first_ticks: Vec<_> = rows
        .iter()
        .filter(|row| has_gapped(row))
        .take(5)
        .map(|row| instant(row[0]))
        .collect();
    assert!(
        first_ticks.contains(&instant(breach["time"].as_str().unwrap())),
        "{breach}"
    );
}

#[test]
#[ignore = "needs ../shared"]
fn four_years_of_crypto_pass_kupiecs_test() {
    let files =
        ["BTC", "ETH", "LTC"].map(|coin| shared(&format!("data/crypto-5min/{coin}USD.csv.gz")));
    let messages = Folder::new().replay(&files.each_ref().map(String::as_str));
    assert_eq!(
        (&messages[0]["date"], &messages[0]["missing"][0]),
        (&json!("2016-01-01"), &json!("ETHUSD"))
    );
    let judged = |kind| {
        of_type(&messages, kind)
            .into_iter()
            .filter(|message| ("2018".."2020").contains(&message["date"].as_str().unwrap()))
    };
    let days = judged("close").count() as f64;
    assert!(days > 720.0);
    for level in [0.95, 0.975, 0.99] {
        let breaches = judged("breach")
            .filter(|breach| breach["kind"] == "close" && breach["level"] == level)
            .count() as f64;
        let log_likelihood =
            |rate: f64| breaches * rate.ln() + (days - breaches) * (1.0 - rate).ln();
        let statistic = 2.0 * (log_likelihood(breaches / days) - log_likelihood(1.0 - level));
        println!("{level}: {breaches} breaches in {days} days, statistic {statistic}");
        assert!(statistic < 3.841, "{breaches} breaches at {level}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn recorded_coinbase_frames_reach_a_subscriber_as_live_risk() {
    let venue = Venue::new();
    let (_folder, engine) = start(&venue.config("coinbase", &["BTC-USD", "ETH-USD"], "feed"));
    let (mut subscriber, mut socket) = (engine.subscribe("types=risk"), venue.accept());
    let frames = gunzip(&shared("data/frames/coinbase.ndjson.gz"));
    frames.lines().for_each(|frame| socket.send(frame));
    engine.await_metric("tickrisk_ticks_total", 435.0);
    let last_trade = frames
        .lines()
        .rfind(|frame| frame.contains(r#""type":"match""#) && frame.contains("BTC-USD"))
        .unwrap();
    let last_price: f64 = serde_json::from_str::<Value>(last_trade).unwrap()["price"]
        .as_str()
        .unwrap()
        .parse()
        .unwrap();
    let risk = subscriber
        .until(|risk| risk["prices"][0] == last_price && risk["volatility"][1].is_number());
    println!("{risk}");
    assert!(risk["warming"] == true && number(&risk["portfolios"][0]["risk"][2]["var"]) > 0.0);
    assert_eq!(
        [
            engine.metric("feed_missed_trades_total"),
            engine.metric("feed_malformed_total")
        ],
        [0.0, 0.0]
    );
}
