//! A future may trade below zero and roll to its next contract. Its P&L stays exact, and no return
//! comes of either.

use std::fmt::Write;
use std::ops::Range;

use jiff::civil::{Date, Weekday, date};
use serde_json::Value;

use crate::support::paths::*;
use crate::support::{Folder, number, of_type};

const DAYS: usize = 18;
/// One every five minutes from 09:30.
const TICKS: usize = 78;
const EVENT_DAY: usize = 14;
/// The tick of 12:00 on the day of the event.
const NOON: usize = EVENT_DAY * TICKS + 30;
const UNITS: f64 = 1000.0;
const GAP: f64 = 8.0;

/// A long and a short holding of one future, with its price at each tick.
struct Desk {
    folder: Folder,
    dates: Vec<Date>,
    prices: Vec<f64>,
}

impl Desk {
    fn new(rolls: &str) -> Self {
        let desk = Self {
            folder: Folder::new(),
            dates: weekdays(DAYS),
            prices: walk(7, DAYS * TICKS, 0.001),
        };
        desk.declare(rolls);
        desk
    }

    /// The next contract is dearer by [`GAP`] from this tick on.
    fn rolled_at(tick: usize, rolls: &str) -> Self {
        let mut desk = Self::new(rolls);
        desk.shift(tick.., GAP);
        desk
    }

    /// The price slides by 130 over the afternoon of the event, and back two days later.
    fn through_zero() -> Self {
        let mut desk = Self::new("");
        for step in 0..40 {
            desk.shift(NOON + step.., -3.25);
            desk.shift(NOON + 2 * TICKS + step.., 3.25);
        }
        desk
    }

    fn shift(&mut self, ticks: std::ops::RangeFrom<usize>, by: f64) {
        for price in &mut self.prices[ticks] {
            *price += by;
        }
    }

    fn declare(&self, roll: &str) {
        let mut config = format!(
            "symbols = [\"F\"]\n[calendar]\nname = \"XNYS\"\n[instruments.F]\nkind = \"future\"\n\
             [[portfolios]]\nname = \"long\"\npositions = {{ F = {UNITS} }}\n\
             [[portfolios]]\nname = \"short\"\npositions = {{ F = -{UNITS} }}\n"
        );
        if !roll.is_empty() {
            write!(config, "[[rolls]]\nsymbol = \"F\"\n{roll}\n").unwrap();
        }
        self.folder.write("tickrisk.toml", config);
    }

    fn close(&self, day: usize) -> f64 {
        self.prices[(day + 1) * TICKS - 1]
    }

    fn replay(&self, days: Range<usize>, flags: &[&str]) -> Vec<Value> {
        let mut text = "time,symbol,price\n".to_owned();
        for tick in days.start * TICKS..days.end * TICKS {
            let minutes = 570 + 5 * (tick % TICKS);
            let (date, price) = (self.dates[tick / TICKS], self.prices[tick]);
            let time = format!("{:02}:{:02}:00", minutes / 60, minutes % 60);
            writeln!(text, "{date} {time},F,{price}").unwrap();
        }
        self.folder.write("ticks.csv", text);
        self.folder.replay(&[&["ticks.csv"], flags].concat())
    }

    fn write_closes(&self) {
        let closes: Vec<f64> = (0..DAYS).map(|day| self.close(day)).collect();
        let text = daily_csv(&self.dates, &[("F", &closes)]);
        self.folder.write("daily.csv", text);
    }

    fn stored(&self, name: &str) -> Vec<Option<f64>> {
        self.folder.json(&["export", "stored.csv"]);
        column(&self.folder, "stored.csv", name)
    }

    /// The long holding's P&L at the last `risk` message of a day.
    fn profit(&self, messages: &[Value], day: usize) -> f64 {
        let is_of_the_day = |risk: &&Value| risk["date"] == self.dates[day].to_string();
        let risks = of_type(messages, "risk");
        number(&risks.into_iter().rfind(is_of_the_day).unwrap()["portfolios"][0]["pnl"])
    }
}

fn event_date() -> Date {
    weekdays(DAYS)[EVENT_DAY]
}

fn at_noon(size: &str) -> String {
    format!("time = \"{} 12:00\"\n{size}", event_date())
}

fn variance(close: &Value) -> f64 {
    number(&close["covariance"][0][0])
}

fn largest_loss(messages: &[Value]) -> f64 {
    let breaches = of_type(messages, "breach");
    let losses = breaches.iter().map(|breach| number(&breach["loss"]));
    losses.fold(0.0, f64::max)
}

#[test]
fn a_future_is_marked_through_zero_and_its_next_return_spans_the_days_there() {
    let desk = Desk::through_zero();
    let messages = desk.replay(0..DAYS, &["--risk-every", "5m"]);
    for day in [EVENT_DAY, EVENT_DAY + 1] {
        let close = close_on(&messages, desk.dates[day]);
        assert!(desk.close(day) < 0.0);
        assert_eq!(close["prices"][0], desk.close(day));
        assert!(close["returns"][0].is_null());
        assert_eq!(close["doubtful"][0], "F");
        assert_eq!(close["daily"], false);
    }
    for day in EVENT_DAY..DAYS - 1 {
        let change = desk.close(day) - desk.close(day - 1);
        assert_near(desk.profit(&messages, day), UNITS * change);
    }
    let fall = desk.close(EVENT_DAY - 1) - desk.close(EVENT_DAY);
    assert_near(breach_on(&messages, event_date()).unwrap(), UNITS * fall);

    let back = close_on(&messages, desk.dates[EVENT_DAY + 2]);
    let ratio = desk.close(EVENT_DAY + 2) / desk.close(EVENT_DAY - 1);
    assert_near(number(&back["returns"][0]), ratio.ln());
    assert_eq!(back["spans"][0], 3);
    assert_eq!(alert_kinds(&messages), ["price-near-zero"; 3]);
    for forecast in of_type(&messages, "forecast").iter().skip(EVENT_DAY) {
        assert!(number(&forecast["portfolios"][0]["risk"][0]["var"]) > 0.0);
    }
}

#[test]
fn stray_prints_far_below_a_future_move_nothing() {
    let mut desk = Desk::new("");
    let clean = desk.replay(0..DAYS, &[]);
    desk.prices[NOON..NOON + 8].fill(0.0);
    desk.prices[NOON + 12..NOON + 14].fill(-1.0);
    desk.prices[NOON + 20] = 0.01;
    let messages = desk.replay(0..DAYS, &[]);
    assert!(alert_kinds(&messages).is_empty());
    assert!(largest_loss(&messages) < 0.05 * UNITS * desk.close(EVENT_DAY));
    assert_eq!(
        close_on(&messages, event_date())["returns"],
        close_on(&clean, event_date())["returns"]
    );
}

#[test]
fn a_future_that_was_never_above_zero_is_marked_and_has_no_forecast() {
    let mut desk = Desk::new("");
    desk.shift(0.., -200.0);
    let messages = desk.replay(0..3, &["--risk-every", "5m"]);
    assert_eq!(
        close_on(&messages, desk.dates[2])["prices"][0],
        desk.close(2)
    );
    assert_near(
        desk.profit(&messages, 1),
        UNITS * (desk.close(1) - desk.close(0)),
    );
    assert!(breach_on(&messages, desk.dates[2]).is_none());
}

#[test]
fn a_mark_outlives_a_restart_and_a_history_file() {
    let desk = Desk::through_zero();
    let split = EVENT_DAY + 2;
    let whole = desk.replay(0..DAYS, &[]);
    desk.replay(0..split, &["--save", "--history-out", "days.csv"]);
    let restarted = desk.replay(split..DAYS, &["--save"]);
    assert_eq!(
        desk.stored("mark:F")[EVENT_DAY],
        Some(desk.close(EVENT_DAY))
    );

    let other = Desk::through_zero();
    other.folder.write("days.csv", desk.folder.read("days.csv"));
    other.folder.json(&["backfill", "--from", "days.csv"]);
    let relearned = other.replay(split..DAYS, &["--save"]);
    let date = desk.dates[split];
    for messages in [&restarted, &relearned] {
        for field in ["returns", "spans", "prices"] {
            assert_eq!(
                close_on(messages, date)[field],
                close_on(&whole, date)[field]
            );
        }
        assert_near(
            breach_on(messages, date).unwrap(),
            breach_on(&whole, date).unwrap(),
        );
    }
}

#[test]
fn daily_closes_below_zero_are_marks_in_a_replay_and_in_a_backfill() {
    let desk = Desk::through_zero();
    desk.write_closes();
    let messages = desk
        .folder
        .replay(&["daily.csv", "--history-out", "days.csv"]);
    let fall = desk.close(EVENT_DAY - 1) - desk.close(EVENT_DAY);
    assert_near(breach_on(&messages, event_date()).unwrap(), UNITS * fall);
    assert_eq!(alert_kinds(&messages), ["price-near-zero"; 2]);

    let outcome = desk.folder.run(&["backfill", "--from", "daily.csv"]);
    assert!(
        outcome.stderr.contains("too low to have a log return"),
        "{}",
        outcome.stderr
    );
    for name in ["return:F", "price:F", "span:F", "mark:F"] {
        assert_eq!(
            desk.stored(name),
            column(&desk.folder, "days.csv", name),
            "{name}"
        );
    }
}

#[test]
fn a_roll_is_no_return_no_variance_and_no_profit() {
    let plain = Desk::new("");
    let unrolled = plain.replay(0..DAYS, &[]);
    let unrolled = close_on(&unrolled, event_date());
    let before = plain.prices[NOON - 1];
    let unseen_move = plain.prices[NOON] - before;
    let by_date = format!("date = {}\ngap = {GAP}", event_date());
    let ratio = format!("ratio = {}", (before + GAP) / before);
    for (tick, roll, lost) in [
        (NOON, at_noon(&format!("gap = {GAP}")), 0.0),
        (NOON, at_noon(&ratio), 0.0),
        (NOON, at_noon(""), unseen_move),
        (EVENT_DAY * TICKS, by_date, 0.0),
    ] {
        let desk = Desk::rolled_at(tick, &roll);
        let messages = desk.replay(0..DAYS, &["--risk-every", "5m"]);
        let change = plain.close(EVENT_DAY) - plain.close(EVENT_DAY - 1);
        assert_near(desk.profit(&messages, EVENT_DAY), UNITS * (change - lost));
        assert!(largest_loss(&messages) < 0.5 * UNITS * GAP, "{roll}");
        assert!(alert_kinds(&messages).is_empty(), "{roll}");

        let close = close_on(&messages, event_date());
        assert_eq!(close["prices"][0], desk.close(EVENT_DAY));
        assert_eq!(close["ticks"][0], TICKS);
        // The same moves in money are a little less of the dearer contract.
        let difference = number(&close["returns"][0]) - number(&unrolled["returns"][0]);
        assert!(difference.abs() < 0.003, "{roll}: {difference}");
        assert!(variance(close) < 1.5 * variance(unrolled), "{roll}");
    }
}

#[test]
fn an_undeclared_roll_is_suspected_and_is_mended_once_declared() {
    let desk = Desk::rolled_at(NOON, "");
    let messages = desk.replay(0..DAYS - 2, &["--save"]);
    assert_eq!(alert_kinds(&messages), ["suspected-roll"]);
    let text = of_type(&messages, "alert")[0]["text"].as_str().unwrap();
    let time = format!("time = \"{}T16:00:00Z\"", event_date());
    assert!(text.contains("[[rolls]]") && text.contains(&time), "{text}");

    desk.declare(&time);
    desk.replay(DAYS - 2..DAYS - 1, &["--save"]);
    assert_eq!(desk.stored("return:F")[EVENT_DAY], None);
    assert_eq!(desk.stored("cov:F:F")[EVENT_DAY], None);

    desk.declare(&format!("{time}\ngap = {GAP}"));
    desk.replay(DAYS - 1..DAYS, &["--save"]);
    let ratio = desk.close(EVENT_DAY) / (desk.close(EVENT_DAY - 1) + GAP);
    assert_near(desk.stored("return:F")[EVENT_DAY].unwrap(), ratio.ln());
}

#[test]
fn a_measured_roll_stays_in_the_history_when_its_entry_is_tidied_away() {
    let desk = Desk::rolled_at(NOON, &at_noon(""));
    let messages = desk.replay(0..DAYS - 1, &["--save"]);
    let measured = close_on(&messages, event_date())["returns"][0].as_f64();
    desk.declare("");
    desk.replay(DAYS - 1..DAYS, &["--save"]);
    assert_near(
        desk.stored("return:F")[EVENT_DAY].unwrap(),
        measured.unwrap(),
    );
}

#[test]
fn on_daily_closes_a_roll_needs_its_size() {
    let date = format!("date = {}", event_date());
    let desk = Desk::rolled_at(EVENT_DAY * TICKS, &date);
    desk.write_closes();
    let messages = desk.folder.replay(&["daily.csv"]);
    let close = close_on(&messages, event_date());
    assert!(close["returns"][0].is_null());
    assert_eq!(close["doubtful"][0], "F");
    assert_eq!(alert_kinds(&messages), ["roll-without-size"]);
    assert!(breach_on(&messages, event_date()).is_none());
    let outcome = desk.folder.run(&["backfill", "--from", "daily.csv"]);
    assert!(
        outcome.stderr.contains("its gap or ratio"),
        "{}",
        outcome.stderr
    );
    assert_eq!(desk.stored("return:F")[EVENT_DAY], None);

    let desk = Desk::rolled_at(EVENT_DAY * TICKS, &format!("{date}\ngap = {GAP}"));
    desk.write_closes();
    let expected = (desk.close(EVENT_DAY) / (desk.close(EVENT_DAY - 1) + GAP)).ln();
    let messages = desk.folder.replay(&["daily.csv"]);
    assert_near(
        number(&close_on(&messages, event_date())["returns"][0]),
        expected,
    );
    assert!(largest_loss(&messages) < 0.5 * UNITS * GAP);
    desk.folder.json(&["backfill", "--from", "daily.csv"]);
    assert_near(desk.stored("return:F")[EVENT_DAY].unwrap(), expected);
}

#[test]
fn a_future_is_never_advised_to_declare_a_split() {
    let mut desk = Desk::new("");
    jump(&mut desk.prices, EVENT_DAY * TICKS, 0.5);
    desk.write_closes();
    for messages in [
        desk.replay(0..DAYS, &[]),
        desk.folder.replay(&["daily.csv"]),
    ] {
        assert_eq!(alert_kinds(&messages), ["suspected-roll"]);
    }
    let outcome = desk.folder.run(&["backfill", "--from", "daily.csv"]);
    assert!(outcome.stderr.contains("[[rolls]]") && !outcome.stderr.contains("split"));
}

#[test]
fn a_faulty_roll_is_refused_with_its_line() {
    let desk = Desk::new("");
    desk.write_closes();
    let refusal = || desk.folder.run(&["replay", "daily.csv"]);
    for (roll, words) in [
        ("gap = 1", "either `date`"),
        ("date = 2023-03-08\ngap = 1\nratio = 2", "not both"),
        ("date = \"2023-03-08 12:00\"", "write it as `time`"),
        ("time = 2023-03-08", "write it as `date`"),
        ("date = 2023-03-08\ngap = nan", "cannot be NaN"),
    ] {
        desk.declare(roll);
        refusal().assert_refused(2, &["line 13", words]);
    }
    let of_a_share = "[[rolls]]\nsymbol = \"F\"\ndate = 2023-03-08\n";
    desk.folder.write("tickrisk.toml", of_a_share);
    refusal().assert_refused(2, &["line 2", "only a future rolls"]);
}

#[test]
fn an_instruments_own_holiday_is_no_missed_day() {
    let folder = Folder::new();
    let dates = weekdays(14);
    let shut = 3..11;
    let holidays: Vec<String> = dates[shut.clone()].iter().map(Date::to_string).collect();
    let config = format!(
        "[calendar]\nname = \"XNYS\"\n[calendars.own]\nholidays = [{}]\n\
         [instruments.X]\ncalendar = \"own\"\n",
        holidays.join(", ")
    );
    let mut own = walk(1, dates.len(), 0.01);
    own[shut.clone()].fill(f64::NAN);
    own[shut.end + 1] = f64::NAN;
    let other = walk(2, dates.len(), 0.01);
    folder.write(
        "tickrisk.toml",
        format!("symbols = [\"X\", \"Y\"]\n{config}"),
    );
    folder.write(
        "daily.csv",
        daily_csv(&dates, &[("X", &own), ("Y", &other)]),
    );

    let messages = folder.replay(&["daily.csv"]);
    for forecast in of_type(&messages, "forecast") {
        assert_eq!(forecast["stale"], serde_json::json!([]));
    }
    folder.json(&["backfill", "--from", "daily.csv"]);
    folder.json(&["export", "days.csv"]);
    for (day, span) in [(shut.end, 1), (shut.end + 2, 2)] {
        assert_eq!(close_on(&messages, dates[day])["spans"][0], span);
        assert_eq!(
            column(&folder, "days.csv", "span:X")[day],
            Some(f64::from(span))
        );
    }
}

#[test]
fn a_week_from_sunday_to_thursday_misses_only_its_own_days() {
    let folder = Folder::new();
    let lost_sunday = date(2023, 3, 19);
    let days = date(2023, 3, 5).series(jiff::Span::new().days(1)).take(19);
    let dates: Vec<Date> = days
        .filter(|day| !matches!(day.weekday(), Weekday::Friday | Weekday::Saturday))
        .filter(|&day| day != lost_sunday)
        .collect();
    let prices = walk(1, dates.len(), 0.002);
    folder.write(
        "tickrisk.toml",
        "[calendar]\nname = \"weekdays\"\nweek = \"Sun-Thu\"\n",
    );
    folder.write("ticks.csv", tick_csv(&dates, &[("X", &prices)]));
    let messages = folder.replay(&["ticks.csv"]);
    for &day in &dates[1..] {
        let missed = u32::from(day.yesterday().unwrap() == lost_sunday);
        assert_eq!(close_on(&messages, day)["missed_days"], missed);
        assert_eq!(close_on(&messages, day)["spans"][0], 1 + missed);
    }
}
