//! A future's day goes on across a checkpoint, and across a change to its rolls, at any tick.

use serde_json::{Value, json};
use tickrisk_engine::message::Message;
use tickrisk_engine::risk::portfolio::Holding;
use tickrisk_engine::{BookSpec, Engine, Event, PositionChange, Worker};
use tickrisk_market::actions::{ActionKind, CorporateAction};
use tickrisk_market::instruments::Kind;
use tickrisk_market::rolls::{Roll, RollSize};
use tickrisk_market::{SymbolId, Tick};

use crate::support::paths::{assert_near, walk};
use crate::support::{HOUR, midnight, number, of_type};

const FORMAT_VERSION: u32 = 2;
const TICKS_A_DAY: usize = 48;
/// On the third day, which is the last but one.
const NOON: usize = 2 * TICKS_A_DAY + 24;
const GAP: f64 = 8.0;

/// An engine that holds one contract, and all that it has said.
struct Run {
    engine: Engine,
    said: Vec<Message>,
}

impl Run {
    fn new(spec: BookSpec) -> Self {
        let mut run = Self {
            engine: Engine::new(spec, Worker::inline()),
            said: Vec::new(),
        };
        let change = PositionChange {
            portfolio: "p".into(),
            holding: Holding::Units(vec![1.0]),
            cash: Default::default(),
            var_limit: None,
        };
        run.engine.handle(Event::Positions(&change), &mut run.said);
        run
    }

    fn take(&mut self, ticks: &[Tick]) {
        let event = Event::Ticks { feed: 0, ticks };
        self.engine.handle(event, &mut self.said);
    }

    fn restart(&mut self) {
        let saved = self.engine.save();
        (self.engine, _) = Engine::restore(&saved, FORMAT_VERSION, Worker::inline()).unwrap();
    }

    fn profit(&self) -> f64 {
        number(&json!(self.engine.risk())["portfolios"][0]["pnl"])
    }

    fn end(mut self) -> Vec<Value> {
        self.engine.handle(Event::End, &mut self.said);
        self.said.iter().map(|message| json!(message)).collect()
    }
}

/// A tick each half hour for four days, with `shift` added to each by its place.
fn ticks(shift: impl Fn(usize) -> f64) -> Vec<Tick> {
    let prices = walk(3, 4 * TICKS_A_DAY, 0.001).into_iter().enumerate();
    let tick = |(place, price): (usize, f64)| {
        let time = midnight(0).plus(place as i64 * HOUR / 2);
        Tick::trade(time, SymbolId(0), price + shift(place))
    };
    prices.map(tick).collect()
}

fn rolled_ticks() -> Vec<Tick> {
    ticks(|place| if place >= NOON { GAP } else { 0.0 })
}

/// A book of one future, perhaps with a roll at the tick of this place.
fn book(roll: Option<(usize, Option<RollSize>)>) -> BookSpec {
    let mut spec = BookSpec::new(vec!["F".into()]).for_replay();
    spec.portfolios.clear();
    spec.instruments.describe("F").kind = Kind::Future;
    let action = |(place, size): (usize, Option<RollSize>)| {
        let time = rolled_ticks()[place].time;
        CorporateAction {
            symbol: "F".into(),
            date: spec.calendar.date_at(time),
            kind: ActionKind::Roll(Roll {
                time,
                size,
                taken: None,
            }),
        }
    };
    let actions = roll.map(action).into_iter().collect();
    BookSpec { actions, ..spec }
}

#[test]
fn a_checkpoint_after_every_tick_changes_no_message() {
    let through_zero = ticks(|place| match place {
        NOON..160 => -130.0,
        _ => 0.0,
    });
    for (spec, ticks) in [
        (book(None), through_zero),
        (book(Some((NOON, None))), rolled_ticks()),
    ] {
        let mut whole = Run::new(spec.clone());
        let mut restarted = Run::new(spec);
        whole.take(&ticks);
        for tick in ticks {
            restarted.take(&[tick]);
            restarted.restart();
        }
        assert_eq!(restarted.end(), whole.end());
    }
}

#[test]
fn a_roll_that_is_declared_or_corrected_within_its_day_counts_once() {
    let ticks = rolled_ticks();
    let exact = Some((NOON, Some(RollSize::Gap(GAP))));
    let edit = NOON + 10;
    let end_of_day = 3 * TICKS_A_DAY;
    let outcome = |before, after| {
        let mut run = Run::new(book(before));
        run.take(&ticks[..edit]);
        run.engine.reconfigure(book(after));
        run.take(&ticks[edit..end_of_day]);
        let profit = run.profit();
        let messages = run.end();
        let close = of_type(&messages, "close")[2];
        [
            profit,
            number(&close["returns"][0]),
            number(&close["kernel"][0][0]),
        ]
    };
    let wrong_size = Some((NOON, Some(RollSize::Gap(GAP + 0.1))));
    let without_size = Some((NOON, None));
    for (before, after) in [
        (exact, exact),
        (None, exact),
        (wrong_size, exact),
        (without_size, without_size),
        (None, without_size),
    ] {
        let [profit, log_return, variance] = outcome(before, after);
        let [expected_profit, expected_return, expected_variance] = outcome(after, after);
        assert_near(profit, expected_profit);
        assert_near(log_return, expected_return);
        assert_near(variance, expected_variance);
        assert!(profit.abs() < 0.5 * GAP && variance < 1e-3);
    }
}
