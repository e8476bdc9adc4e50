//! No move vanishes from bars or ticks, and what is unknown is not zero.

use std::fmt::Write;

use jiff::SignedDuration;
use jiff::civil::{Date, Time, time};
use serde_json::{Value, json};

use crate::support::paths::*;
use crate::support::{Folder, assert_relative, number, of_type};

/// How a file gives its bars.
#[derive(Clone, Copy, Debug)]
enum Bars {
    /// Open, high, low and close, stamped at the start.
    Whole,
    /// The close alone, stamped at the end.
    Closes,
}

const NEW_YORKS_OPEN: Time = time(9, 30, 0, 0);

/// A bar for each step of `prices`, spread evenly over the dates, one an hour from `open` on.
fn hourly_csv(dates: &[Date], open: Time, prices: &[f64], bars: Bars) -> String {
    let mut text = match bars {
        Bars::Whole => "time,open,high,low,close\n".to_owned(),
        Bars::Closes => "time,close\n".to_owned(),
    };
    let hour = SignedDuration::from_hours(1);
    let bars_a_day = (prices.len() - 1) / dates.len();
    for (index, step) in prices.windows(2).enumerate() {
        let hours = (index % bars_a_day) as i32;
        let start = dates[index / bars_a_day].to_datetime(open) + hour * hours;
        let first = step[0];
        let last = step[1];
        let high = first.max(last);
        let low = first.min(last);
        match bars {
            Bars::Whole => writeln!(text, "{start},{first},{high},{low},{last}").unwrap(),
            Bars::Closes => writeln!(text, "{},{last}", start + hour).unwrap(),
        }
    }
    text
}

fn sum_of_squared_returns(prices: &[f64]) -> f64 {
    let square = |step: &[f64]| (step[1] / step[0]).ln().powi(2);
    prices.windows(2).map(square).sum()
}

fn mean_variance(messages: &[Value]) -> f64 {
    let closes = of_type(messages, "close");
    closes
        .iter()
        .map(|close| number(&close["covariance"][0][0]))
        .sum::<f64>()
        / closes.len() as f64
}

#[test]
fn a_bar_that_starts_before_the_close_ends_at_it() {
    let dates = weekdays(5);
    let prices = walk(1, 36, 0.005);
    for bars in [Bars::Whole, Bars::Closes] {
        let folder = Folder::new();
        folder.write("X.csv", hourly_csv(&dates, NEW_YORKS_OPEN, &prices, bars));
        let messages = folder.replay(&["X.csv", "--calendar", "XNYS"]);
        for (day, &date) in dates.iter().enumerate() {
            assert_eq!(
                close_on(&messages, date)["prices"][0],
                prices[7 * day + 7],
                "{bars:?}"
            );
        }
    }
}

#[test]
fn hourly_bars_give_the_sum_of_their_squared_returns_from_the_first_open() {
    let dates = weekdays(20);
    let prices = walk(2, 141, 0.0075);
    let folder = Folder::new();
    let messages = folder
        .write(
            "X.csv",
            hourly_csv(&dates, NEW_YORKS_OPEN, &prices, Bars::Whole),
        )
        .replay(&["X.csv", "--calendar", "XNYS"]);
    let squares = sum_of_squared_returns(&prices);
    assert_relative(mean_variance(&messages) * 20.0, squares, 1e-9);
}

#[test]
fn hourly_closes_alone_give_an_unbiased_variance() {
    let dates = weekdays(400);
    let prices = walk(3, 9601, 0.004);
    let folder = Folder::new();
    let messages = folder
        .write(
            "X.csv",
            hourly_csv(&dates, Time::midnight(), &prices, Bars::Closes),
        )
        .replay(&["X.csv", "--calendar", "weekdays"]);
    // Against all the path's own squares, only the unseen first hours are left to chance: 0.3%.
    // Ignoring them costs 4.2%.
    let squares = sum_of_squared_returns(&prices);
    assert_relative(mean_variance(&messages) * 400.0, squares, 0.01);
}

#[test]
fn a_first_open_far_from_its_days_close_is_reported() {
    let dates = weekdays(2);
    let mut prices = walk(4, 49, 0.002);
    prices[0] = 1.0;
    let messages = Folder::new()
        .write(
            "X.csv",
            hourly_csv(&dates, Time::midnight(), &prices, Bars::Whole),
        )
        .replay(&["X.csv"]);
    assert_eq!(close_on(&messages, dates[0])["doubtful"], json!(["X"]));
    assert_eq!(close_on(&messages, dates[1])["doubtful"], json!([]));
}

#[test]
fn a_crash_in_the_last_bar_belongs_to_that_day_and_is_reported() {
    let dates = weekdays(10);
    let mut prices = walk(4, 241, 0.002);
    jump(&mut prices, 24 * 8, 0.85);
    let messages = Folder::new()
        .write(
            "X.csv",
            hourly_csv(&dates, Time::midnight(), &prices, Bars::Whole),
        )
        .replay(&["X.csv"]);
    let close = close_on(&messages, dates[7]);
    assert_near(
        number(&close["returns"][0]),
        (prices[24 * 8] / prices[24 * 7]).ln(),
    );
    assert_eq!(close["doubtful"], json!(["X"]));
    assert!(breach_on(&messages, dates[7]).is_some());
    assert_eq!(alert_kinds(&messages), ["doubtful-close"]);
}

#[test]
fn a_bar_goes_only_if_the_next_one_takes_it_back() {
    let bars_kept = |factors: &[f64]| {
        let mut prices = walk(5, 241, 0.002);
        for (price, factor) in prices[200..].iter_mut().zip(factors) {
            *price *= factor;
        }
        let folder = Folder::new();
        let messages = folder
            .write(
                "X.csv",
                hourly_csv(&weekdays(10), Time::midnight(), &prices, Bars::Closes),
            )
            .replay(&["X.csv"]);
        close_on(&messages, weekdays(10)[8])["ticks"][0].clone()
    };
    assert_eq!(bars_kept(&[10.0]), 23);
    assert_eq!(bars_kept(&[0.8, 0.8]), 24);
    assert_eq!(bars_kept(&[0.8, 0.9]), 24);
}

#[test]
fn a_loss_across_a_weekend_is_mondays_and_weekends_that_never_trade_are_pointed_out() {
    let dates = weekdays(15);
    let mut prices = walk(6, 361, 0.002);
    jump(&mut prices, 24 * 10 + 1, 0.88);
    let outcome = Folder::new()
        .write(
            "X.csv",
            hourly_csv(&dates, Time::midnight(), &prices, Bars::Closes),
        )
        .run(&["replay", "--json", "X.csv"]);
    let messages = outcome.messages();
    let monday = close_on(&messages, dates[10]);
    assert_near(
        number(&monday["returns"][0]),
        (prices[24 * 11] / prices[24 * 10]).ln(),
    );
    assert_near(
        breach_on(&messages, dates[10]).unwrap(),
        1e6 * (1.0 - prices[24 * 11] / prices[24 * 10]),
    );
    assert_eq!(monday["spans"][0], 1, "{}", outcome.stderr);
    assert!(
        outcome.stderr.contains("weekends never trade"),
        "{}",
        outcome.stderr
    );
}

#[test]
fn a_loss_across_an_outage_raises_its_breaches_and_has_its_span() {
    let dates = weekdays(12);
    let mut prices = walk(7, 12, 0.002);
    jump(&mut prices, 9, 0.9);
    prices[6..9].fill(f64::NAN);
    let messages = Folder::new()
        .write("t.csv", tick_csv(&dates, &[("X", &prices)]))
        .replay(&["t.csv", "--calendar", "XNYS"]);
    let close = close_on(&messages, dates[9]);
    assert_eq!(
        json!([close["missed_days"], close["spans"]]),
        json!([3, [4]])
    );
    assert_near(
        breach_on(&messages, dates[9]).unwrap(),
        1e6 * (1.0 - prices[9] / prices[5]),
    );
    let is_intraday =
        |breach: &&Value| breach["kind"] == "intraday" && breach["date"] == dates[9].to_string();
    assert!(of_type(&messages, "breach").iter().any(is_intraday));
}

#[test]
fn a_day_without_a_price_is_blank_in_the_history() {
    let dates = weekdays(8);
    let live = walk(8, 8, 0.002);
    let mut gone = walk(9, 8, 0.002);
    gone[5..].fill(f64::NAN);
    let folder = Folder::new();
    folder.write(
        "t.csv",
        tick_csv(&dates, &[("GONE", &gone), ("LIVE", &live)]),
    );
    let messages = folder.replay(&["t.csv", "--calendar", "XNYS", "--history-out", "days.csv"]);
    for name in ["return:GONE", "cov:GONE:GONE", "price:GONE", "span:GONE"] {
        let known: Vec<bool> = column(&folder, "days.csv", name)
            .iter()
            .map(Option::is_some)
            .collect();
        assert_eq!(
            known,
            [true, true, true, true, true, false, false, false],
            "{name}"
        );
    }
    let last = close_on(&messages, dates[7]);
    assert_eq!(
        json!([last["returns"][0], last["prices"][0], last["missing"]]),
        json!([null, gone[4], ["GONE"]])
    );
}

/// Two calm days of quotes around 20, and a third with these.
fn third_day_of_quotes(quotes: &[&str]) -> Vec<Value> {
    let dates = weekdays(3);
    let mut text = "time,symbol,bid,ask\n".to_owned();
    for (index, price) in walk(10, 100, 0.0005).iter().enumerate() {
        let time = format!("{} 10:00:{:02}", dates[index / 50], index % 50);
        let middle = price / 5.0;
        writeln!(text, "{time},X,{},{}", middle - 0.005, middle + 0.005).unwrap();
    }
    for (second, quote) in quotes.iter().enumerate() {
        writeln!(text, "{} 10:00:{second:02},X,{quote}", dates[2]).unwrap();
    }
    Folder::new()
        .write("q.csv", text)
        .replay(&["q.csv", "--calendar", "XNYS"])
}

#[test]
fn a_quote_with_one_side_moves_the_mark_at_limit_down_and_at_limit_up() {
    let down = third_day_of_quotes(&["0,18"; 10]);
    assert_eq!(close_on(&down, weekdays(3)[2])["prices"][0], 18.0);
    assert!(breach_on(&down, weekdays(3)[2]).is_some());
    assert_eq!(
        close_on(&third_day_of_quotes(&["22,"; 10]), weekdays(3)[2])["prices"][0],
        22.0
    );
}

#[test]
fn a_price_below_zero_raises_one_alert_and_marks_the_close() {
    let dates = weekdays(3);
    let prices = walk(11, 3, 0.002);
    let below_zero: String = (0..5)
        .map(|second| format!("{} 15:00:0{second},X,-30\n", dates[2]))
        .collect();
    let folder = Folder::new();
    folder.write("t.csv", tick_csv(&dates, &[("X", &prices)]) + &below_zero);
    let messages = folder.replay(&["t.csv", "--calendar", "XNYS"]);
    assert_eq!(alert_kinds(&messages), ["price-dropped", "doubtful-close"]);
    assert_eq!(close_on(&messages, dates[2])["doubtful"], json!(["X"]));
}

#[test]
fn a_bad_last_tick_is_still_left_out_of_the_close_and_is_reported() {
    let dates = weekdays(3);
    let prices = walk(12, 3, 0.002);
    let folder = Folder::new();
    folder.write(
        "t.csv",
        tick_csv(&dates, &[("X", &prices)]) + &format!("{} 15:59:59,X,10\n", dates[2]),
    );
    let messages = folder.replay(&["t.csv", "--calendar", "XNYS"]);
    assert_near(
        number(&close_on(&messages, dates[2])["prices"][0]),
        prices[2],
    );
    assert_eq!(alert_kinds(&messages), ["doubtful-close"]);
}

#[test]
fn an_overnight_move_too_large_to_believe_is_a_suspected_split_whatever_its_ratio() {
    for factor in [35.0, 1.0 / 13.0, 0.8] {
        let dates = weekdays(20);
        let mut prices = walk(13, 20, 0.005);
        jump(&mut prices, 15, factor);
        let folder = Folder::new();
        let messages = folder
            .write("t.csv", tick_csv(&dates, &[("X", &prices)]))
            .replay(&["t.csv", "--calendar", "XNYS"]);
        assert_eq!(alert_kinds(&messages), ["suspected-split"], "{factor}");
    }
}
