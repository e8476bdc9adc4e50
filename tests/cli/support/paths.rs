//! Made-up price paths, and the files that people would have of them.

use std::fmt::Write;

use jiff::civil::{Date, Weekday, date};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::Value;

use super::{Folder, number, of_type};

/// A random walk from 100, with this standard deviation for each step.
pub fn walk(seed: u64, steps: usize, deviation: f64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut price = 100.0;
    let step = |_| {
        price *= (deviation * random.sample::<f64, _>(StandardNormal)).exp();
        price
    };
    (0..steps).map(step).collect()
}

/// Multiplies the prices from `first` on.
pub fn jump(prices: &mut [f64], first: usize, factor: f64) {
    for price in &mut prices[first..] {
        *price *= factor;
    }
}

pub fn weekdays_from(first: Date, count: usize) -> Vec<Date> {
    let dates = first.series(jiff::Span::new().days(1));
    dates
        .filter(|date| !matches!(date.weekday(), Weekday::Saturday | Weekday::Sunday))
        .take(count)
        .collect()
}

/// From Monday 2023-03-06. The first 24 have no holiday in New York.
pub fn weekdays(count: usize) -> Vec<Date> {
    weekdays_from(date(2023, 3, 6), count)
}

/// A row for each date. NaN is left blank.
pub fn daily_csv(dates: &[Date], columns: &[(&str, &[f64])]) -> String {
    let mut text = "Date".to_owned();
    for (name, _) in columns {
        write!(text, ",{name}").unwrap();
    }
    for (row, date) in dates.iter().enumerate() {
        write!(text, "\n{date}").unwrap();
        for (_, prices) in columns {
            text.push(',');
            if !prices[row].is_nan() {
                write!(text, "{}", prices[row]).unwrap();
            }
        }
    }
    text + "\n"
}

/// Ten ticks from 10:00 on each date, which rise to its close in steps of 0.01%. NaN is a day
/// without ticks.
pub fn tick_csv(dates: &[Date], columns: &[(&str, &[f64])]) -> String {
    let mut text = "time,symbol,price\n".to_owned();
    for (row, date) in dates.iter().enumerate() {
        for second in 0..10 {
            for (name, closes) in columns.iter().filter(|(_, closes)| !closes[row].is_nan()) {
                let price = closes[row] * (1.0 - 1e-4 * f64::from(9 - second));
                writeln!(text, "{date} 10:00:0{second},{name},{price}").unwrap();
            }
        }
    }
    text
}

/// One column of a CSV history file, with none for a blank.
pub fn column(folder: &Folder, file: &str, name: &str) -> Vec<Option<f64>> {
    let text = folder.read(file);
    let mut rows = text.lines().map(|line| line.split(',').collect::<Vec<_>>());
    let place = rows
        .next()
        .unwrap()
        .iter()
        .position(|header| *header == name)
        .unwrap();
    rows.map(|row| row[place].parse().ok()).collect()
}

pub fn close_on(messages: &[Value], date: Date) -> &Value {
    of_type(messages, "close")
        .into_iter()
        .find(|close| close["date"] == date.to_string())
        .unwrap()
}

/// The loss of the first `close` breach on a date.
pub fn breach_on(messages: &[Value], date: Date) -> Option<f64> {
    let breaches = of_type(messages, "breach");
    let own = breaches
        .iter()
        .find(|breach| breach["date"] == date.to_string() && breach["kind"] == "close");
    own.map(|breach| number(&breach["loss"]))
}

pub fn alert_kinds(messages: &[Value]) -> Vec<&str> {
    of_type(messages, "alert")
        .iter()
        .map(|alert| alert["kind"].as_str().unwrap())
        .collect()
}

#[track_caller]
pub fn assert_near(actual: f64, expected: f64) {
    assert!(
        (actual - expected).abs() <= 1e-9 * expected.abs().max(1.0),
        "{actual} is not {expected}"
    );
}

/// Each return after the first is that between these prices.
#[track_caller]
pub fn assert_returns(returns: &[Option<f64>], prices: &[f64]) {
    assert_eq!(returns.len(), prices.len());
    for (log_return, pair) in returns[1..].iter().zip(prices.windows(2)) {
        assert_near(log_return.unwrap(), (pair[1] / pair[0]).ln());
    }
}
