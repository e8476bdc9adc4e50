//! How live VaR leads from one day's VaR into the next.

use tickrisk_estimators::internal::model::spec::{DecayOptions, HarOptions, ModelSpec};
use tickrisk_market::NANOS_PER_SECOND;
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_market::simulator::Simulator;
use tickrisk_testkit::session;

use super::*;

const HOUR: i64 = 3600;
const LEARNING_DAYS: i32 = 30;

/// A book with a long portfolio, a hedged one and one of its last asset alone.
fn three_portfolios() -> BookSpec {
    let portfolio = |name, units: [f64; 3]| PortfolioSpec::new(name, Holding::Units(units.into()));
    BookSpec {
        portfolios: vec![
            portfolio("long", [100.0, 100.0, 100.0]),
            portfolio("hedged", [100.0, -100.0, 0.0]),
            portfolio("last", [0.0, 0.0, 100.0]),
        ],
        ..book(3)
    }
}

fn highest_level(message: &Value, portfolio: usize, figure: &str) -> f64 {
    let level = &message["portfolios"][portfolio]["risk"][2];
    level[figure].as_f64().unwrap()
}

fn live_over_day(run: &Run, portfolio: usize) -> f64 {
    let risk = run.risk();
    highest_level(&risk, portfolio, "var") / highest_level(&risk, portfolio, "day_var")
}

fn between(ticks: &[Tick], from: Timestamp, to: Timestamp) -> &[Tick] {
    let place = |time| ticks.partition_point(|tick| tick.time < time);
    &ticks[place(from)..place(to)]
}

/// A run that stands at the open of a day after a month, and that busy day's ticks.
fn after_a_month(spec: BookSpec) -> (Run, Vec<Tick>) {
    let mut simulator = Simulator::new(Settings {
        shock_chance: 0.0,
        night_share: 0.0,
        ..Settings::default()
    });
    let today = session(LEARNING_DAYS);
    let mut run = Run::new(spec);
    run.engine.want_live_risk(false);
    for day in (0..LEARNING_DAYS).map(session) {
        run.ticks(&Vec::from_iter(simulator.day(day.open, day.close, 3000)));
    }
    run.event(Event::Time(today.open));
    run.engine.want_live_risk(true);
    (
        run,
        simulator.day(today.open, today.close, 40_000).collect(),
    )
}

/// The ticks with each asset's moves multiplied by `factor`, from its first price on.
fn with_moves_times(factor: f64, ticks: &[Tick]) -> Vec<Tick> {
    let mut firsts = [None; 3];
    let scaled = |tick: &Tick| {
        let first = *firsts[tick.symbol.index()].get_or_insert(tick.price);
        Tick::trade(
            tick.time,
            tick.symbol,
            first * (tick.price / first).powf(factor),
        )
    };
    ticks.iter().map(scaled).collect()
}

/// By portfolio, the mean size of the step to each forecast from live VaR a minute before its
/// close, over that from the day VaR.
fn shares_of_the_step_left(spec: BookSpec) -> [f64; 3] {
    let calendar = spec.calendar.clone();
    let mut run = Run::new(spec);
    let mut simulator = Simulator::new(Settings::default());
    let mut today = calendar.session_from(at(0, 0));
    let mut from_live = [0.0; 3];
    let mut from_day = [0.0; 3];
    for day in 0..LEARNING_DAYS + 20 {
        let ticks = Vec::from_iter(simulator.day(today.open, today.close, 2000));
        let last_minute = today.close.plus(-60 * NANOS_PER_SECOND);
        run.engine.want_live_risk(day >= LEARNING_DAYS);
        let risk = run.ticks(between(&ticks, today.open, last_minute)).risk();
        run.ticks(between(&ticks, last_minute, today.end))
            .event(Event::Time(today.end));
        today = calendar.session_from(today.end);
        if day < LEARNING_DAYS {
            continue;
        }
        let forecast = json!(run.said.last());
        for portfolio in 0..3 {
            let next = highest_level(&forecast, portfolio, "var");
            let step_from = |figure| (next / highest_level(&risk, portfolio, figure)).ln().abs();
            from_live[portfolio] += step_from("var");
            from_day[portfolio] += step_from("day_var");
        }
    }
    [0, 1, 2].map(|portfolio| from_live[portfolio] / from_day[portfolio])
}

#[test]
fn live_var_ends_the_day_at_the_next_forecast_whatever_the_model_and_the_hours() {
    for market in [Market::AlwaysOpen, Market::Xnys] {
        for model in [
            ModelSpec::Auto(HarOptions::default()),
            ModelSpec::Riskmetrics(DecayOptions::default()),
        ] {
            let name = model.name();
            let shares = shares_of_the_step_left(BookSpec {
                calendar: Calendar::new(market),
                models: vec![model],
                ..three_portfolios()
            });
            assert!(
                shares.iter().all(|&share| share < 0.3),
                "{name} on {market:?}: {shares:?}"
            );
        }
    }
}

#[test]
fn live_var_starts_from_the_day_var_and_takes_no_step_without_news() {
    let (mut run, ticks) = after_a_month(three_portfolios());
    let ticks = with_moves_times(2.0, &ticks);
    assert_close(live_over_day(&run, 0), 1.0, 1e-12);
    let mut quiet_seconds = 0;
    for second in 0..HOUR {
        let time = |second: i64| at(LEARNING_DAYS, second);
        let before = live_over_day(&run, 0);
        let news = between(&ticks, time(second), time(second + 1));
        run.ticks(news).event(Event::Time(time(second + 1)));
        // One price can move a young kernel by several percent. Without one, a step is the method's.
        if news.is_empty() {
            quiet_seconds += 1;
            assert_close(live_over_day(&run, 0), before, 0.002);
        }
    }
    assert!(quiet_seconds > HOUR / 4, "{quiet_seconds}");
    assert!(live_over_day(&run, 0) > 1.1);
}

#[test]
fn a_shock_between_two_rehearsals_raises_live_var_at_once() {
    let (mut run, ticks) = after_a_month(three_portfolios());
    let time = |seconds: i64| at(LEARNING_DAYS, 23 * HOUR + seconds);
    run.ticks(between(&ticks, at(0, 0), time(120)));
    let rehearsed = |run: &Run| run.engine.models.rehearsal().unwrap().store().time;
    let rehearsed_before = rehearsed(&run);
    let before = live_over_day(&run, 0);
    run.ticks(&with_moves_times(
        40.0,
        between(&ticks, time(120), time(1500)),
    ));
    assert_eq!(rehearsed(&run), rehearsed_before);
    assert!(live_over_day(&run, 0) > 1.5 * before);
}

#[test]
fn a_calm_day_lowers_live_var_but_a_halt_a_lost_feed_or_a_late_start_does_not() {
    let time = |seconds: i64| at(LEARNING_DAYS, seconds);
    let evening = time(23 * HOUR);
    let late_in_the_day = |is_seen: &dyn Fn(&Tick) -> bool| {
        let (mut run, ticks) = after_a_month(three_portfolios());
        let mut ticks = with_moves_times(0.1, between(&ticks, time(0), evening));
        ticks.retain(is_seen);
        // The calm prices stay near the previous close, however late they start.
        run.ticks(&ticks).event(Event::Time(evening));
        live_over_day(&run, 2)
    };
    let calm = late_in_the_day(&|_| true);
    assert!(calm < 0.98, "{calm}");
    let is_early = |tick: &Tick| tick.time < time(HOUR);
    let halt = late_in_the_day(&|tick| is_early(tick) || tick.symbol.index() != 2);
    let lost_feed = late_in_the_day(&is_early);
    let late_start = late_in_the_day(&|tick| tick.time > time(22 * HOUR));
    for unknown in [halt, lost_feed, late_start] {
        assert!(
            1.0 - unknown < 0.35 * (1.0 - calm),
            "{halt}, {lost_feed} and {late_start} against {calm}"
        );
    }
}

#[test]
fn restarts_and_queries_change_neither_live_var_nor_a_limit_breach() {
    let (run, _) = after_a_month(three_portfolios());
    let mut spec = three_portfolios();
    spec.portfolios[0].var_limit = Some(1.5 * highest_level(&run.risk(), 0, "var"));
    let (mut steady, ticks) = after_a_month(spec.clone());
    let (mut restarted, _) = after_a_month(spec.clone());
    let (mut asked, _) = after_a_month(spec);
    let said_before = steady.said.len();

    let ticks = with_moves_times(4.0, &ticks);
    steady.ticks(&ticks);
    for batch in ticks.chunks(1297) {
        let risk = asked.ticks(batch).risk();
        let saved = restarted.ticks(batch).engine.save();
        restarted.engine = Engine::restore(&saved, 2, Worker::inline()).unwrap().0;
        assert_eq!(restarted.risk(), risk);
    }
    let is_of_the_limit = |message: &Message| json!(message)["kind"] == "limit";
    assert!(steady.said[said_before..].iter().any(is_of_the_limit));
    assert_eq!(restarted.transcript(), steady.transcript());
    assert!(asked.engine.save() == steady.engine.save());
}

#[test]
fn a_newcomer_stays_uncovered_until_its_first_close_and_the_contributions_add_up() {
    let mut ticks = market(3, 3);
    ticks.retain(|tick| tick.symbol.index() < 2 || tick.time > at(2, 0));
    let mut run = Run::new(three_portfolios());
    let risk = run
        .ticks(between(&ticks, at(0, 0), at(2, 20 * HOUR)))
        .risk();
    assert!(run.engine.models.rehearsal().is_some());
    let long = &risk["portfolios"][0];
    assert_eq!(long["uncovered"], json!(["C"]));
    let contributions = long["risk"][2]["es_contributions"].as_array().unwrap();
    let sum = contributions.iter().filter_map(Value::as_f64).sum();
    assert_close(sum, highest_level(&risk, 0, "es"), 1e-12);
    assert!(risk["portfolios"][2]["risk"][2]["var"].is_null());
}

#[test]
fn a_changed_book_is_rehearsed_anew() {
    let (mut run, ticks) = after_a_month(three_portfolios());
    let noon = at(LEARNING_DAYS, 12 * HOUR);
    run.ticks(between(&ticks, at(0, 0), noon));
    let before = live_over_day(&run, 0);
    let mut spec = three_portfolios();
    spec.portfolios.pop();
    run.engine.reconfigure(spec);
    assert!(run.engine.models.rehearsal().is_none());
    run.event(Event::Time(noon));
    assert!(run.engine.models.rehearsal().is_some());
    assert_close(live_over_day(&run, 0), before, 0.02);
}

#[test]
fn nothing_is_rehearsed_where_nobody_wants_live_risk() {
    let (mut run, ticks) = after_a_month(three_portfolios());
    run.engine.want_live_risk(false);
    assert!(run.ticks(&ticks).engine.models.rehearsal().is_none());
}
