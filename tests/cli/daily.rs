//! Files with one row a day.

use jiff::civil::date;
use serde_json::json;

use crate::support::paths::*;
use crate::support::{Folder, number, of_type};

#[test]
fn a_row_with_only_a_date_is_that_days_close_under_any_calendar() {
    // These take in Good Friday, on which New York is shut.
    let dates = weekdays(40);
    let prices = walk(1, 40, 0.01);
    let folder = Folder::new();
    folder.write("X.csv", daily_csv(&dates, &[("Close", &prices)]));
    for calendar in ["24/7", "XNYS", "FX", "weekdays"] {
        let messages =
            folder.replay(&["X.csv", "--calendar", calendar, "--history-out", "days.csv"]);
        let closes = of_type(&messages, "close");
        let closed: Vec<_> = closes.iter().map(|close| &close["date"]).collect();
        assert_eq!(json!(closed), json!(dates), "{calendar}");
        assert!(
            closes
                .iter()
                .all(|close| close["missed_days"] == 0 && close["partial"] == false),
            "{calendar}"
        );
        assert!(closes[0]["returns"][0].is_null());
        assert!(closes[1..].iter().all(|close| close["spans"][0] == 1));
        assert_returns(&column(&folder, "days.csv", "return:X"), &prices);
        assert_eq!(
            column(&folder, "days.csv", "price:X"),
            prices.iter().copied().map(Some).collect::<Vec<_>>()
        );
        assert_eq!(
            messages.last().unwrap()["for_date"],
            "2023-05-01",
            "{calendar}"
        );
    }
}

#[test]
fn a_crash_in_daily_closes_is_kept_breaches_on_its_day_and_is_reported() {
    let dates = weekdays(30);
    let mut prices = walk(2, 30, 0.01);
    prices[20] *= 0.82;
    let messages = Folder::new()
        .write("X.csv", daily_csv(&dates, &[("Close", &prices)]))
        .replay(&["X.csv"]);
    let close = close_on(&messages, dates[20]);
    assert_near(number(&close["returns"][0]), (prices[20] / prices[19]).ln());
    assert_near(
        breach_on(&messages, dates[20]).unwrap(),
        1e6 * (1.0 - prices[20] / prices[19]),
    );
    assert_eq!(close["doubtful"], json!(["X"]));
    assert_eq!(alert_kinds(&messages)[0], "doubtful-close");
}

#[test]
fn returns_come_from_the_adjusted_close_and_values_from_the_last_traded_one() {
    let dates = weekdays(20);
    let adjusted = walk(3, 20, 0.01);
    let mut traded = adjusted.iter().map(|price| 1.1 * price).collect::<Vec<_>>();
    jump(&mut traded, 10, 0.97);
    let folder = Folder::new();
    folder.write(
        "X.csv",
        daily_csv(&dates, &[("Close", &traded), ("Adj Close", &adjusted)]),
    );
    let outcome = folder.run(&["replay", "--json", "X.csv", "--history-out", "days.csv"]);
    assert_returns(&column(&folder, "days.csv", "return:X"), &adjusted);
    assert_near(
        number(&close_on(&outcome.messages(), dates[19])["prices"][0]),
        traded[19],
    );
    assert!(outcome.stderr.contains("Adj Close"));
    assert!(outcome.stderr.contains("20 days from 2023-03-06"));
}

#[test]
fn a_blank_is_unknown_and_the_next_return_spans_it() {
    let dates = weekdays(12);
    let whole = walk(4, 12, 0.01);
    let mut holed = walk(5, 12, 0.01);
    holed[..2].fill(f64::NAN);
    holed[5..8].fill(f64::NAN);
    let folder = Folder::new();
    folder.write(
        "wide.csv",
        daily_csv(&dates, &[("AAA", &whole), ("BBB", &holed)]),
    );
    folder.replay(&["wide.csv", "--history-out", "replayed.csv"]);
    folder.json(&["backfill", "--from", "wide.csv"]);
    folder.json(&["export", "stored.csv"]);
    assert_eq!(folder.read("replayed.csv"), folder.read("stored.csv"));
    let spans = [0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0, 4.0, 1.0, 1.0, 1.0]
        .map(|span| (span > 0.0).then_some(span));
    assert_eq!(column(&folder, "stored.csv", "span:BBB"), spans);
    assert_near(
        column(&folder, "stored.csv", "return:BBB")[8].unwrap(),
        (holed[8] / holed[4]).ln(),
    );
}

#[test]
fn a_short_break_in_daily_closes_is_a_holiday_unless_the_calendar_knows_better() {
    let span_after = |missed: usize, calendar: &str| {
        let mut dates = weekdays(22);
        dates.drain(8..8 + missed);
        let prices = walk(6, dates.len(), 0.01);
        let folder = Folder::new();
        let messages = folder
            .write("X.csv", daily_csv(&dates, &[("Close", &prices)]))
            .replay(&["X.csv", "--calendar", calendar]);
        close_on(&messages, dates[8])["spans"][0].clone()
    };
    assert_eq!(span_after(2, "24/7"), 1);
    assert_eq!(span_after(2, "XNYS"), 3);
    assert_eq!(span_after(10, "24/7"), 11);
}

#[test]
fn closes_from_before_1970_are_days_like_any_other() {
    let dates = weekdays_from(date(1969, 11, 3), 80);
    let prices = walk(7, 80, 0.01);
    let folder = Folder::new();
    folder
        .write("X.csv", daily_csv(&dates, &[("Close", &prices)]))
        .replay(&["X.csv", "--save"]);
    folder.json(&["export", "days.csv"]);
    assert_returns(&column(&folder, "days.csv", "return:X"), &prices);
}

#[test]
fn daily_files_get_a_short_summary() {
    let dates = weekdays(200);
    let prices = walk(8, 200, 0.01);
    let outcome = Folder::new()
        .write("X.csv", daily_csv(&dates, &[("Close", &prices)]))
        .run(&["replay", "X.csv"]);
    assert!(outcome.stdout.lines().count() < 25, "{}", outcome.stdout);
    assert!(!outcome.stdout.contains("unknown"), "{}", outcome.stdout);
    assert!(outcome.stdout.contains("99% VaR"));
    assert!(outcome.stdout.contains(&dates[199].to_string()));
}

#[test]
fn a_table_of_returns_gives_those_returns_and_no_prices() {
    let returns: Vec<f64> = walk(9, 31, 0.01)
        .windows(2)
        .map(|pair| pair[1] / pair[0] - 1.0)
        .collect();
    let folder = Folder::new();
    folder.write(
        "r.csv",
        daily_csv(&weekdays(30), &[("AAA", &returns), ("BBB", &returns)]),
    );
    folder.replay(&["r.csv", "--returns", "--history-out", "days.csv"]);
    for (stored, simple) in column(&folder, "days.csv", "return:AAA")
        .iter()
        .zip(&returns)
    {
        assert_near(stored.unwrap(), simple.ln_1p());
    }
    assert!(!folder.read("days.csv").contains("price"));
    folder.write(
        "tickrisk.toml",
        "[[portfolios]]\nname = \"p\"\npositions = { AAA = 1 }",
    );
    folder
        .run(&["replay", "r.csv", "--returns"])
        .assert_refused(2, &["no prices", "weights"]);
}

#[test]
fn daily_closes_and_ticks_make_one_history_in_one_replay() {
    let dates = weekdays(20);
    let prices = walk(10, 20, 0.002);
    let other = walk(11, 20, 0.002);
    let folder = Folder::new();
    folder.write(
        "X.csv",
        daily_csv(&dates[..15], &[("Close", &prices[..15])]),
    );
    folder.write("Y.csv", daily_csv(&dates, &[("Close", &other)]));
    folder.write("ticks.csv", tick_csv(&dates[15..], &[("X", &prices[15..])]));
    folder.replay(&[
        "X.csv",
        "Y.csv",
        "ticks.csv",
        "--calendar",
        "XNYS",
        "--history-out",
        "days.csv",
    ]);
    assert_returns(&column(&folder, "days.csv", "return:X"), &prices);
    assert_returns(&column(&folder, "days.csv", "return:Y"), &other);
}

#[test]
fn days_that_are_backfilled_into_a_hole_take_their_moves_out_of_the_return_across_it() {
    let dates = weekdays(20);
    let prices = walk(12, 20, 0.002);
    let mut seen = prices.clone();
    seen[..3].fill(f64::NAN);
    seen[8..14].fill(f64::NAN);
    let folder = Folder::new();
    folder.write("tickrisk.toml", "[calendar]\nname = \"XNYS\"");
    folder
        .write("ticks.csv", tick_csv(&dates, &[("X", &seen)]))
        .replay(&["ticks.csv", "--save"]);
    for days in [11..14, 0..3, 8..11] {
        folder.write(
            "X.csv",
            daily_csv(&dates[days.clone()], &[("Close", &prices[days])]),
        );
        folder.json(&["backfill", "--from", "X.csv"]);
    }
    folder.json(&["export", "days.csv"]);
    assert_returns(&column(&folder, "days.csv", "return:X"), &prices);
    assert!(
        column(&folder, "days.csv", "span:X")[1..]
            .iter()
            .all(|&span| span == Some(1.0))
    );
}

#[test]
fn a_daily_close_below_zero_raises_an_alert_and_the_move_across_it_stays() {
    let dates = weekdays(10);
    let mut prices = walk(13, 10, 0.01);
    prices[5] = -37.6;
    let messages = Folder::new()
        .write("X.csv", daily_csv(&dates, &[("Close", &prices)]))
        .replay(&["X.csv"]);
    assert_eq!(alert_kinds(&messages), ["price-dropped"]);
    assert_near(
        number(&close_on(&messages, dates[6])["returns"][0]),
        (prices[6] / prices[4]).ln(),
    );
}

fn stored_returns(folder: &Folder) -> Vec<Option<f64>> {
    folder.json(&["export", "days.csv"]);
    column(folder, "days.csv", "return:X")
}

#[test]
fn a_hole_that_was_taken_for_a_holiday_gives_up_its_move_whichever_file_comes_first() {
    let dates = weekdays(8);
    let prices = walk(14, 8, 0.02);
    let file = |days: &[usize]| {
        let own_dates: Vec<_> = days.iter().map(|&day| dates[day]).collect();
        let own_prices: Vec<_> = days.iter().map(|&day| prices[day]).collect();
        daily_csv(&own_dates, &[("Close", &own_prices)])
    };
    let holed = [0, 1, 3, 4, 5, 6, 7];
    for order in [
        [&holed[..], &[2]],
        [&[2], &holed],
        [&holed, &[0, 1, 2, 3, 4]],
        [&[0, 2, 4, 6], &[1, 3, 5, 7]],
    ] {
        let folder = Folder::new();
        for days in order {
            folder
                .write("X.csv", file(days))
                .json(&["backfill", "--from", "X.csv"]);
        }
        assert_returns(&stored_returns(&folder), &prices);
    }
}

#[test]
fn a_dividend_in_a_later_download_is_no_loss_where_it_meets_the_earlier_one() {
    let dates = weekdays(12);
    let adjusted = walk(15, 12, 0.002);
    let mut traded = adjusted
        .iter()
        .map(|price| price / 0.97)
        .collect::<Vec<_>>();
    jump(&mut traded, 9, 0.97);
    let write = |folder: &Folder, new_from: usize| {
        folder.write(
            "X.1.csv",
            daily_csv(
                &dates[..6],
                &[("Close", &traded[..6]), ("Adj Close", &traded[..6])],
            ),
        );
        let columns = [
            ("Close", &traded[new_from..]),
            ("Adj Close", &adjusted[new_from..]),
        ];
        folder.write("X.2.csv", daily_csv(&dates[new_from..], &columns));
    };
    let save = ["replay", "--json", "--save"];
    let backfill = ["backfill", "--json", "--from"];
    for new_from in [4, 6] {
        for (command, runs) in [
            (save, vec![vec!["X.1.csv", "X.2.csv"]]),
            (save, vec![vec!["X.1.csv"], vec!["X.2.csv"]]),
            (backfill, vec![vec!["X.1.csv"], vec!["X.2.csv"]]),
            (backfill, vec![vec!["X.2.csv"], vec!["X.1.csv"]]),
        ] {
            let folder = Folder::new();
            write(&folder, new_from);
            for files in runs {
                folder.run(&[&command[..], &files].concat()).messages();
            }
            assert_returns(&stored_returns(&folder), &adjusted);
            assert_eq!(
                column(&folder, "days.csv", "price:X"),
                traded.iter().copied().map(Some).collect::<Vec<_>>()
            );
        }
    }
}

#[test]
fn closes_that_differ_from_the_stored_ones_are_reported() {
    let dates = weekdays(10);
    let prices = walk(16, 10, 0.01);
    let restated: Vec<f64> = prices.iter().map(|price| 0.97 * price).collect();
    for command in [["replay", "--save"], ["backfill", "--from"]] {
        let folder = Folder::new();
        folder
            .write("X.csv", daily_csv(&dates[..6], &[("Close", &prices[..6])]))
            .replay(&["--save", "X.csv"]);
        let outcome = folder
            .write("X.csv", daily_csv(&dates, &[("Close", &restated)]))
            .run(&[command[0], command[1], "X.csv"]);
        assert!(
            outcome.stderr.contains("disagree about X on 6 days"),
            "{}",
            outcome.stderr
        );
    }
}

#[test]
fn closes_that_stand_still_or_end_early_are_reported() {
    let dates = weekdays(60);
    let live = walk(17, 60, 0.01);
    let mut frozen = walk(18, 60, 0.01);
    let mut gone = walk(19, 60, 0.01);
    frozen[45..].fill(100.0);
    gone[50..].fill(f64::NAN);
    let folder = Folder::new();
    folder.write(
        "p.csv",
        daily_csv(
            &dates,
            &[("LIVE", &live), ("ICE", &frozen), ("GONE", &gone)],
        ),
    );
    for command in ["replay", "backtest"] {
        let outcome = folder.run(&[command, "p.csv"]);
        let said = outcome.stdout + &outcome.stderr;
        assert!(
            said.contains(&format!("stand still: ICE from {}", dates[45])),
            "{said}"
        );
        assert!(said.contains("the prices of GONE"), "{said}");
        assert!(said.contains("end early"), "{said}");
    }
    assert_eq!(
        folder.replay(&["p.csv"]).last().unwrap()["stale"],
        json!(["GONE"])
    );
}

#[test]
fn midnights_east_of_greenwich_keep_their_dates_when_written_in_utc() {
    let dates = weekdays(40);
    let prices = walk(20, 40, 0.01);
    for zone in [
        "Asia/Tokyo",
        "Australia/Sydney",
        "Australia/Brisbane",
        "Pacific/Auckland",
    ] {
        let row = |(date, price): (&jiff::civil::Date, &f64)| {
            format!("{},{price}\n", date.in_tz(zone).unwrap().timestamp())
        };
        let text =
            "Date,Close\n".to_owned() + &dates.iter().zip(&prices).map(row).collect::<String>();
        let messages = Folder::new().write("X.csv", text).replay(&["X.csv"]);
        let closed: Vec<_> = of_type(&messages, "close")
            .iter()
            .map(|close| &close["date"])
            .collect();
        assert_eq!(json!(closed), json!(dates), "{zone}");
    }
}

#[test]
fn a_settlement_or_an_adjusted_price_goes_before_the_last_trade() {
    let dates = weekdays(10);
    let right = walk(21, 10, 0.01);
    let wrong = walk(22, 10, 0.01);
    let bar = [("Open", &wrong[..]), ("High", &wrong), ("Low", &wrong)];
    for (other, name) in [
        ("Last", "Settle"),
        ("Close", "Adjusted Price"),
        ("Close", "Close (adjusted)"),
    ] {
        let folder = Folder::new();
        folder.write(
            "X.csv",
            daily_csv(
                &dates,
                &[&bar[..], &[(other, &wrong), (name, &right)]].concat(),
            ),
        );
        folder.replay(&["X.csv", "--history-out", "days.csv"]);
        assert_returns(&column(&folder, "days.csv", "return:X"), &right);
    }
}
