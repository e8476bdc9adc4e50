//! Markets with their own hours, and the estimates that stand for them while they are shut.

use jiff::civil::date;
use serde_json::{Value, json};
use tickrisk_engine::message::Message;
use tickrisk_engine::risk::portfolio::{Holding, PortfolioSpec};
use tickrisk_engine::{BookSpec, Clock, ClosedMarkets, Engine, Event, Worker};
use tickrisk_market::actions::{ActionKind, CorporateAction};
use tickrisk_market::calendar::Calendar;
use tickrisk_market::{NANOS_PER_SECOND, Tick, Timestamp};
use tickrisk_testkit::{assert_close, normals, trade};

use crate::support::number;

const SONY: usize = 0;
const SPY: usize = 1;
const STEP_NANOS: i64 = 900 * NANOS_PER_SECOND;

fn instant(text: &str) -> Timestamp {
    Timestamp::from_jiff(text.parse().unwrap())
}

fn calendar(name: &str) -> Calendar {
    Calendar::new(name.parse().unwrap())
}

/// Tokyo and New York, which are never open together. The day turns in New York.
fn book() -> BookSpec {
    let mut spec = BookSpec::new(vec!["SONY".into(), "SPY".into()]).for_replay();
    spec.calendar = calendar("XNYS");
    spec.instruments.describe("SONY").calendar = Some(calendar("XTKS"));
    spec.portfolios = vec![PortfolioSpec::new(
        "japan",
        Holding::Units(vec![1000.0, 0.0]),
    )];
    spec
}

/// Prices that never stop, every quarter of an hour from January 2024. SONY's moves are SPY's and
/// half as much again of its own.
fn true_prices(until: &str) -> Vec<Tick> {
    let mut normal = normals(7);
    let mut prices = [100.0, 100.0];
    let mut ticks = Vec::new();
    let mut time = instant("2024-01-09T00:00Z");
    while time <= instant(until) {
        let common = 0.001 * normal();
        prices[SONY] *= (common + 0.0005 * normal()).exp();
        prices[SPY] *= common.exp();
        ticks.extend([SONY, SPY].map(|asset| trade(time, asset as u32, prices[asset])));
        time = time.plus(STEP_NANOS);
    }
    ticks
}

struct Run {
    engine: Engine,
    said: Vec<Message>,
}

impl Run {
    fn new(spec: BookSpec, ticks: &[Tick]) -> Self {
        let mut run = Self {
            engine: Engine::new(spec, Worker::inline()),
            said: Vec::new(),
        };
        run.take(ticks);
        run
    }

    /// Gives each tick its own time first, so that either clock can be used.
    fn take(&mut self, ticks: &[Tick]) {
        for ticks in ticks.chunk_by(|one, next| one.time == next.time) {
            self.engine
                .handle(Event::Time(ticks[0].time), &mut self.said);
            self.engine
                .handle(Event::Ticks { feed: 0, ticks }, &mut self.said);
        }
    }

    fn all(&self, kind: &str) -> Vec<Value> {
        let wanted = self
            .said
            .iter()
            .filter(|message| message.kind().name() == kind);
        wanted.map(|message| json!(message)).collect()
    }

    fn risk(&self) -> Value {
        json!(self.engine.risk())
    }
}

/// The root mean square log error of SONY's closing marks, after a quarter to learn from.
fn error_of_the_closing_marks(closed_markets: ClosedMarkets) -> f64 {
    let ticks = true_prices("2024-12-31T00:00Z");
    let run = Run::new(
        BookSpec {
            closed_markets,
            ..book()
        },
        &ticks,
    );
    let mut squares = Vec::new();
    for close in &run.all("close")[60..] {
        let time = instant(close["time"].as_str().unwrap());
        let truth = ticks.iter().find(|tick| tick.time == time).unwrap().price;
        squares.push((number(&close["prices"][SONY]) / truth).ln().powi(2));
        assert_eq!(close["closed"], json!(["SONY"]));
    }
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

#[test]
fn an_estimate_is_nearer_the_truth_than_the_last_price_though_the_hours_never_overlap() {
    let estimated = error_of_the_closing_marks(ClosedMarkets::Estimate);
    let last = error_of_the_closing_marks(ClosedMarkets::Last);
    // Four fifths of SONY's variance is common, and New York trades in 6.5 of the 15 hours.
    let by_new_yorks_session_alone = (1.0 - 0.8 * 6.5 / 15.0_f64).sqrt();
    assert!(
        estimated < by_new_yorks_session_alone * last,
        "{estimated} against {last}"
    );
}

#[test]
fn the_estimate_of_an_instrument_whose_prices_have_ended_stops_moving() {
    let mut ticks = true_prices("2024-04-20T00:00Z");
    ticks.retain(|tick| tick.symbol.index() == SPY || tick.time < instant("2024-03-15T12:00Z"));
    let (before, after) =
        ticks.split_at(ticks.partition_point(|tick| tick.time <= instant("2024-04-01T18:00Z")));
    let mut run = Run::new(book(), before);
    let mark = run.risk()["prices"][SONY].clone();
    assert_eq!(run.all("close").pop().unwrap()["prices"][SONY], mark);
    run.take(after);
    assert_eq!(run.risk()["prices"][SONY], mark);
    assert_eq!(run.all("forecast").pop().unwrap()["stale"], json!(["SONY"]));
}

#[test]
fn a_holiday_is_unknown_but_neither_stale_nor_lost() {
    // Tokyo was shut on Monday 12 February.
    let ticks = true_prices("2024-02-15T00:00Z");
    let (before, after) =
        ticks.split_at(ticks.partition_point(|tick| tick.time <= instant("2024-02-12T18:00Z")));
    let mut run = Run::new(book(), before);
    assert_eq!(run.risk()["closed"], json!(["SONY"]));
    assert_eq!(run.risk()["stale"], json!([]));
    run.take(after);

    let closes = run.all("close");
    let holiday = closes
        .iter()
        .position(|close| close["date"] == json!(date(2024, 2, 12)))
        .unwrap();
    assert_eq!(closes[holiday]["returns"][SONY], Value::Null);
    assert_ne!(
        closes[holiday]["prices"][SONY],
        closes[holiday - 1]["prices"][SONY]
    );
    assert_eq!(closes[holiday + 1]["spans"], json!([1, 1]));
    let price = |close: &Value| number(&close["prices"][SONY]);
    let returns: f64 = closes[1..]
        .iter()
        .filter_map(|close| close["returns"][SONY].as_f64())
        .sum();
    assert_close(
        returns,
        (price(closes.last().unwrap()) / price(&closes[0])).ln(),
        1e-9,
    );
    for pair in closes.windows(2) {
        assert_close(
            number(&pair[1]["portfolios"][0]["pnl"]),
            1000.0 * (price(&pair[1]) - price(&pair[0])),
            1e-9,
        );
        assert_eq!(pair[1]["partial"], false);
        assert_eq!(pair[1]["halted"], json!([]));
    }
}

#[test]
fn a_fall_in_the_open_market_breaches_a_shut_one_and_says_that_it_is_an_estimate() {
    let ticks = true_prices("2024-03-05T16:00Z");
    let mut run = Run::new(book(), &ticks);
    run.said.clear();
    let last = ticks.last().unwrap();
    let fall: Vec<Tick> = (1..=30)
        .map(|step| {
            trade(
                last.time.plus(step * NANOS_PER_SECOND),
                SPY as u32,
                last.price * 0.998_f64.powi(step as i32),
            )
        })
        .collect();
    run.take(&fall);
    let breach = run.all("breach").pop().unwrap();
    assert_eq!(breach["kind"], "intraday");
    assert_eq!(breach["estimated"], json!(["SONY"]));
}

#[test]
fn a_restart_at_any_hour_changes_no_message() {
    let ticks = true_prices("2024-02-16T00:00Z");
    let whole = Run::new(book(), &ticks);
    let mut broken = Run::new(book(), &[]);
    for stretch in ticks.chunks(2 * 53) {
        broken.take(stretch);
        broken.engine = Engine::restore(&broken.engine.save(), 2, Worker::inline())
            .unwrap()
            .0;
        broken.engine.reconfigure(book());
    }
    for kind in ["close", "forecast"] {
        assert_eq!(broken.all(kind), whole.all(kind));
    }
    assert_eq!(broken.risk()["prices"], whole.risk()["prices"]);
}

#[test]
fn on_the_wall_clock_a_market_that_shut_on_time_raises_no_alert_and_one_that_fell_silent_is_stale()
{
    let spec = BookSpec {
        clock: Clock::Wall,
        ..book()
    };
    let mut ticks = true_prices("2024-01-17T18:00Z");
    let run = Run::new(spec.clone(), &ticks);
    assert_eq!(run.all("alert"), Vec::<Value>::new());
    assert_eq!(run.risk()["stale"], json!([]));

    ticks.retain(|tick| tick.symbol.index() == SPY || tick.time < instant("2024-01-17T01:00Z"));
    assert_eq!(Run::new(spec, &ticks).risk()["stale"], json!(["SONY"]));
}

#[test]
fn a_split_changes_no_nav_wherever_the_books_day_turns() {
    let ex_date = date(2024, 1, 17);
    let ticks = true_prices("2024-01-20T00:00Z");
    // London's day turns within New York's session, and Sydney's within Tokyo's.
    for (book_calendar, asset, own) in [
        ("XLON", SPY, "XNYS"),
        ("XASX", SONY, "XTKS"),
        ("24/7", SONY, "XASX"),
    ] {
        let mut spec = BookSpec {
            calendar: calendar(book_calendar),
            ..book()
        };
        let symbol = spec.symbols[asset].clone();
        spec.instruments.describe(&symbol).calendar = Some(calendar(own));
        spec.portfolios[0].holding = Holding::Units(vec![1000.0; 2]);
        let unsplit = Run::new(spec.clone(), &ticks);

        spec.actions = [CorporateAction {
            symbol,
            date: ex_date,
            kind: ActionKind::Split(10.0),
        }]
        .into_iter()
        .collect();
        let opening = calendar(own).session_on(ex_date).unwrap().open;
        let mut split_ticks = ticks.clone();
        for tick in &mut split_ticks {
            if tick.symbol.index() == asset && tick.time >= opening {
                tick.price /= 10.0;
            }
        }
        let split = Run::new(spec, &split_ticks);
        for (close, expected) in split.all("close").iter().zip(&unsplit.all("close")) {
            assert_close(
                number(&close["portfolios"][0]["nav"]),
                number(&expected["portfolios"][0]["nav"]),
                1e-9,
            );
        }
        assert_eq!(split.all("breach").len(), unsplit.all("breach").len());
        assert_eq!(split.all("alert").len(), unsplit.all("alert").len());
    }
}

#[test]
fn prices_that_go_on_after_their_day_was_closed_early_make_the_mark_stale() {
    let ticks = true_prices("2024-01-17T20:00Z");
    let early = ticks.partition_point(|tick| tick.time <= instant("2024-01-17T16:00Z"));
    let mut run = Run::new(book(), &ticks[..early]);
    run.engine.handle(Event::End, &mut run.said);
    run.take(&ticks[early..]);
    assert_eq!(run.risk()["stale"], json!(["SPY"]));
}
