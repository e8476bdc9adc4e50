//! The wall clock, and ticks that disagree with it. The service's simulator has many more cases.

use serde_json::{Value, json};
use tickrisk_feeds::{NANOS_PER_SECOND, SymbolId, Tick, Timestamp};

use crate::crashes::{days_of_ticks, send_all, unbroken_run};
use crate::live::start;
use crate::support::engine::Engine;
use crate::support::venue::{Socket, Venue};
use crate::support::{Folder, SYMBOLS, csv, eventually, items, number, of_type};

const HOLDING: &str = "[[portfolios]]\nname = \"p\"\npositions = { AAA = 1000 }\n";

fn seconds(count: f64) -> i64 {
    (count * NANOS_PER_SECOND as f64) as i64
}

fn trade(time: Timestamp, price: f64) -> Tick {
    Tick::trade(time, SymbolId(0), price)
}

/// The keys of a calendar whose 24-hour days end at `close`, which must be a whole second.
pub fn days_that_end_at(close: Timestamp) -> String {
    let close = close.to_jiff();
    // A zone in which that day and the one before it are both weekdays.
    let mut zones = [0, -24, 24, -25, 25]
        .into_iter()
        .map(|hours| jiff::tz::Offset::from_hours(hours).unwrap());
    let is_weekday =
        |zone: &jiff::tz::Offset| zone.to_datetime(close).weekday().to_monday_one_offset() <= 5;
    let zone = zones.find(is_weekday).unwrap();
    let time = zone.to_datetime(close).time().strftime("%H:%M:%S");
    format!("name = \"weekdays\"\ntimezone = \"{zone}\"\nopen = \"{time}\"\nclose = \"{time}\"\n")
}

pub fn in_whole_seconds(count: i64) -> Timestamp {
    Timestamp::from_seconds(tickrisk_feeds::wall_time().0 / NANOS_PER_SECOND + count)
}

/// Sends a price every 50 ms, stamped `delay` ago, until the condition holds.
fn trade_until(
    socket: &mut Socket,
    delay: i64,
    price: impl Fn(Timestamp) -> f64,
    is_done: impl Fn() -> bool,
) {
    let mut last = Timestamp::MIN;
    eventually("the end of the trading", || {
        let time = tickrisk_feeds::wall_time().plus(-delay);
        if time.nanos_since(last) >= seconds(0.05) {
            socket.send_ticks(&[trade(time, price(time))]);
            last = time;
        }
        is_done().then_some(())
    });
}

fn alert_kinds(engine: &Engine) -> Vec<Value> {
    items(&engine.json("/v1/alerts"))
        .iter()
        .map(|alert| alert["kind"].clone())
        .collect()
}

#[test]
fn a_tick_stamped_55_seconds_ahead_does_not_freeze_the_mark() {
    let venue = Venue::new();
    let (_folder, engine) = start(&(venue.config("json", &["AAA"], "wall") + HOLDING));
    let mut socket = venue.accept();
    let mark = || engine.json("/v1/risk")["prices"][0].clone();
    trade_until(&mut socket, 0, |_| 100.0, || mark() == 100.0);
    let ahead = tickrisk_feeds::wall_time().plus(seconds(55.0));
    socket.send_ticks(&[trade(ahead, 100.0)]);
    trade_until(&mut socket, 0, |_| 90.0, || mark() == 90.0);
    assert!(tickrisk_feeds::wall_time() < ahead);
}

/// What keeps an engine from its work across a close.
enum Interruption {
    /// The process is suspended, and its connection stays.
    #[cfg(unix)]
    Pause,
    /// The process is killed, and the feed sends the next one its ticks again.
    Kill,
}

/// Stops the engine's work some seconds before a close, lets it go on after it, and only then
/// delivers the day's end.
fn close_across(interruption: Interruption) {
    let venue = Venue::new();
    let close = in_whole_seconds(8);
    let (folder, mut engine) =
        start(&(venue.config("json", &["AAA"], "wall") + &days_that_end_at(close) + HOLDING));
    let mut socket = venue.accept();
    let price = |time: Timestamp| {
        if time < close.plus(seconds(-1.5)) {
            99.45
        } else {
            94.48
        }
    };
    let times = (-100..30).map(|tenths| close.plus(seconds(f64::from(tenths) / 10.0 + 0.05)));
    let ticks: Vec<Tick> = times.map(|time| trade(time, price(time))).collect();
    let reach = |time: Timestamp| {
        eventually("the time", || {
            (tickrisk_feeds::wall_time() > time).then_some(())
        })
    };
    let (before, after) = ticks.split_at(70);
    for tick in before {
        reach(tick.time);
        socket.send_ticks(&[*tick]);
    }
    engine.await_metric("tickrisk_ticks_total", before.len() as f64);

    match interruption {
        #[cfg(unix)]
        Interruption::Pause => {
            engine.process.signal("STOP");
            reach(close.plus(seconds(3.0)));
            engine.process.signal("CONT");
        }
        Interruption::Kill => {
            drop(engine);
            drop(socket);
            reach(close.plus(seconds(3.0)));
            engine = Engine::run(&folder);
            socket = venue.accept();
            socket.send_ticks(before);
        }
    }
    // By now the engine has seen that the close is due.
    engine
        .subscribe("types=risk")
        .until(|risk| risk["time"].as_str() > Some(&close.plus(seconds(2.0)).to_string()));
    socket.send_ticks(after);
    let closed = engine.subscribe("after=0&types=close").next();
    assert_eq!(
        json!([closed["prices"], closed["doubtful"], closed["disturbed"]]),
        json!([[94.48], [], null])
    );
}

#[test]
#[cfg(unix)]
fn a_close_waits_for_the_ticks_that_a_pause_has_held_up() {
    close_across(Interruption::Pause);
}

#[test]
fn a_close_waits_for_the_ticks_that_a_feed_sends_again_after_a_kill() {
    close_across(Interruption::Kill);
}

#[test]
fn a_close_that_no_feed_saw_is_marked_and_comes_with_an_alert() {
    let venue = Venue::new();
    let close = in_whole_seconds(6);
    let calendar = days_that_end_at(close) + "catch_up = \"2s\"\n";
    let (_folder, engine) = start(&(venue.config("json", &["AAA"], "wall") + &calendar + HOLDING));
    let mut socket = venue.accept();
    trade_until(
        &mut socket,
        0,
        |_| 99.45,
        || tickrisk_feeds::wall_time() > close.plus(seconds(-3.0)),
    );
    drop((socket, venue));
    let closed = engine.subscribe("after=0&types=close").next();
    assert_eq!(
        json!([
            closed["partial"],
            closed["doubtful"],
            closed["disturbed"]["causes"]
        ]),
        json!([true, ["AAA"], ["doubtful-close"]])
    );
    engine.await_alert("doubtful-close");
}

#[test]
fn a_close_is_in_doubt_after_a_silence_across_it_or_on_a_stale_price() {
    let close_of = |sends_bbb_on: bool| {
        let venue = Venue::new();
        let close = in_whole_seconds(12);
        let config = venue.config("json", &["AAA", "BBB"], "wall") + &days_that_end_at(close);
        let (_folder, engine) = start(&(config + "[risk]\nstale_after = \"2s\"\n"));
        let mut socket = venue.accept();
        let closed = eventually("the close", || {
            let now = tickrisk_feeds::wall_time();
            let is_silent = (close.plus(seconds(-8.0))..close.plus(seconds(3.0))).contains(&now);
            let ticks = [trade(now, 100.0), Tick::trade(now, SymbolId(1), 50.0)];
            socket.send_ticks(if !is_silent {
                &ticks
            } else if sends_bbb_on {
                &ticks[1..]
            } else {
                &[]
            });
            engine.messages().into_iter().next()
        });
        engine.await_alert("doubtful-close");
        json!([closed["doubtful"], closed["disturbed"]["causes"]])
    };
    assert_eq!(close_of(false), json!([["AAA", "BBB"], ["doubtful-close"]]));
    assert_eq!(close_of(true)[0], json!(["AAA"]));
}

#[test]
fn positions_that_are_edited_after_the_bell_mark_the_close_that_they_count_in() {
    let venue = Venue::new();
    let close = in_whole_seconds(5);
    let config = venue.config("json", &["AAA"], "wall")
        + &days_that_end_at(close)
        + "catch_up = \"1s\"\n"
        + HOLDING;
    let (folder, mut engine) = start(&config);
    trade_until(
        &mut venue.accept(),
        0,
        |_| 100.0,
        || engine.json("/v1/risk")["prices"][0] == 100.0,
    );
    engine.process.terminate();
    eventually("the bell", || {
        (tickrisk_feeds::wall_time() > close).then_some(())
    });
    let engine =
        Engine::run(folder.write("tickrisk.toml", config.replace("AAA = 1000", "AAA = 1")));
    let closed = engine.subscribe("after=0&types=close").next();
    assert!(
        items(&closed["disturbed"]["causes"]).contains(&json!("late-close")),
        "{closed}"
    );
}

#[test]
fn a_delayed_feed_keeps_its_days_end() {
    let venue = Venue::new();
    let delay = seconds(900.0);
    let close = in_whole_seconds(6).plus(-delay);
    let config = venue
        .config("json", &["AAA"], "wall")
        .replace("[serve]", "delay = \"15m\"\n[serve]");
    let (_folder, engine) = start(&(config + &days_that_end_at(close) + HOLDING));
    let mut socket = venue.accept();
    let price = |time: Timestamp| match time.nanos_since(close) {
        before if before < seconds(-1.0) => 100.0,
        before if before < 0 => 100.1,
        _ => 100.2,
    };
    trade_until(&mut socket, delay, price, || !engine.messages().is_empty());
    assert_eq!(engine.messages()[0]["prices"], json!([100.1]));
    assert_eq!(
        json!([engine.json("/v1/risk")["stale"], alert_kinds(&engine)]),
        json!([[], []])
    );
}

#[test]
fn a_steady_lag_is_told_once_with_the_key_that_mends_it() {
    let venue = Venue::new();
    let (_folder, engine) = start(&venue.config("json", &["AAA"], "wall"));
    let mut socket = venue.accept();
    trade_until(
        &mut socket,
        seconds(900.0),
        |_| 100.0,
        || alert_kinds(&engine).contains(&json!("feed-lag")),
    );
    let text = engine.await_alert("feed-lag")["text"].to_string();
    assert!(text.contains("15 minutes late"), "{text}");
    assert!(text.contains("`delay`"), "{text}");
}

#[test]
fn a_few_late_reports_raise_no_alert() {
    let venue = Venue::new();
    let (_folder, engine) = start(&venue.config("json", &["AAA"], "wall"));
    let mut socket = venue.accept();
    let start = tickrisk_feeds::wall_time();
    for late_ones in 1..=3 {
        let enough = engine.metric("tickrisk_ticks_total") + 60.0;
        trade_until(
            &mut socket,
            0,
            |_| 100.0,
            || engine.metric("tickrisk_ticks_total") >= enough,
        );
        socket.send_ticks(&[trade(start.plus(seconds(-10.0)), 100.0)]);
        engine.await_metric(r#"reason="late""#, f64::from(late_ones));
    }
    assert_eq!(alert_kinds(&engine), [Value::Null; 0]);
}

const YEAR_2099: Timestamp = Timestamp(4_070_908_800 * NANOS_PER_SECOND);

#[test]
fn one_tick_dated_2099_changes_no_message_live_or_in_a_saved_replay() {
    let venue = Venue::new();
    let ticks = days_of_ticks(3);
    let mut with_stray = ticks.clone();
    with_stray.insert(
        2000,
        Tick {
            time: YEAR_2099,
            ..ticks[2000]
        },
    );
    let (_folder, engine) = start(&venue.config("json", &SYMBOLS, "feed"));
    let _socket = send_all(&venue, &engine, &with_stray);
    assert_eq!(engine.messages(), unbroken_run(&ticks, ""));
    engine.await_alert_saying("mistimed-ticks", "2099");

    let saved_closes = |ticks: &[Tick]| {
        let messages = Folder::new()
            .write("t.csv", csv(ticks))
            .replay(&["--save", "t.csv"]);
        json!(of_type(&messages, "close"))
    };
    let with_stray_last = [
        ticks.as_slice(),
        &[Tick {
            time: YEAR_2099,
            ..ticks[0]
        }],
    ]
    .concat();
    assert_eq!(saved_closes(&with_stray_last), saved_closes(&ticks));
}

#[test]
fn a_book_that_wrong_dates_have_carried_off_says_so_and_can_be_taken_back() {
    let venue = Venue::new();
    let ticks = days_of_ticks(4);
    let (folder, mut engine) = start(&(venue.config("json", &SYMBOLS, "feed") + HOLDING));
    let third_day = ticks.partition_point(|tick| tick.time < crate::support::midnight(2));
    let strays = (0..9).map(|second| Tick {
        time: YEAR_2099.plus(seconds(second.into())),
        ..ticks[third_day]
    });
    let mut socket = send_all(
        &venue,
        &engine,
        &[&ticks[..third_day], &strays.collect::<Vec<_>>()].concat(),
    );
    socket.send_ticks(&ticks[third_day..][..50]);
    engine.await_alert_saying("book-ahead", "repair --back-to 2024-03-05");
    assert_eq!(engine.get("/readyz").0, 503);
    engine.process.terminate();

    folder.json(&["repair", "--back-to", "2024-03-05"]);
    let engine = Engine::run(&folder);
    let _socket = send_all(&venue, &engine, &ticks[third_day..]);
    assert_eq!(engine.get("/readyz").0, 200);
    let var = |forecast: &Value| number(&forecast["portfolios"][0]["risk"][2]["var"]);
    let said = engine.json("/v1/forecast");
    let due = unbroken_run(&ticks, HOLDING).pop().unwrap();
    assert_eq!(said["date"], due["date"]);
    assert_eq!(said["days"], due["days"]);
    assert!((var(&said) / var(&due) - 1.0).abs() < 1e-9, "{said}\n{due}");
}
