//! What each limit measures, and when it is announced.

use std::convert::Infallible;

use serde_json::Value;
use tickrisk_engine::controls::{Amount, Limit, Measure, Reach};
use tickrisk_engine::message::Body;
use tickrisk_engine::record::Record;
use tickrisk_engine::review::Moment;
use tickrisk_engine::risk::portfolio::{Cash, Holding, PortfolioSpec};
use tickrisk_engine::{BookSpec, Engine, Event, Worker};
use tickrisk_testkit::{assert_close, at, trade};

use crate::support::{EURUSD, FIRST_PRICES, Run, SAP, global_book, number};

const SHARES: [f64; 5] = [100.0, 0.0, 0.0, 0.0, 0.0];
const A_DAY: Reach = Reach {
    level: 0.99,
    horizon: 1,
};

fn limited(mut spec: BookSpec, measure: Measure, max: Amount) -> BookSpec {
    spec.controls.limits.push(Limit {
        portfolio: Some("fund".into()),
        ..Limit::new(measure, max)
    });
    spec
}

/// A fund of SAP alone, at the start of its second day.
fn fund_of_one_share(measure: Measure, max: Amount) -> Run {
    let mut run = Run::new(limited(global_book(SHARES, &[]), measure, max));
    run.close();
    run
}

/// Ends a day with SAP at this multiple of its first price.
fn close_at(run: &mut Run, multiple: f64) {
    run.tick(SAP, multiple * FIRST_PRICES[SAP]);
    run.close();
}

fn limit_breaches(run: &Run) -> Vec<Value> {
    let mut breaches = run.all("breach");
    breaches.retain(|breach| breach["kind"] == "limit");
    breaches
}

fn value(run: &Run, limit: usize) -> f64 {
    number(&run.fund()["limits"][limit]["value"])
}

#[test]
fn a_loss_that_comes_with_the_last_price_is_announced_for_its_own_day_and_again_the_next() {
    let mut run = fund_of_one_share(Measure::Loss, Amount::Share(0.02));
    let nav = number(&run.fund()["nav"]);
    for (day, multiple) in [(1, 0.97), (2, 0.94)] {
        let last = trade(at(day, 86_399), SAP as u32, multiple * FIRST_PRICES[SAP]);
        run.event(Event::Ticks {
            feed: 0,
            ticks: &[last],
        });
        run.event(Event::Time(at(day + 1, 0)));
    }
    let breaches = limit_breaches(&run);
    let closes = run.all("close");
    assert_eq!(breaches.len(), 2);
    assert_eq!(breaches[0]["date"], closes[1]["date"]);
    assert_eq!(breaches[1]["date"], closes[2]["date"]);
    assert_close(number(&breaches[0]["value"]), 0.03 * nav, 1e-9);
    assert_close(number(&breaches[0]["limit"]), 0.02 * nav, 1e-9);
}

#[test]
fn a_drawdown_runs_from_the_best_close_and_money_paid_in_does_not_heal_it() {
    let mut run = fund_of_one_share(Measure::Drawdown, Amount::Share(0.1));
    for multiple in [1.05, 1.1, 1.03, 1.0] {
        close_at(&mut run, multiple);
    }
    let share_used = |run: &Run| 0.1 * number(&run.fund()["limits"][0]["use"]);
    assert_close(share_used(&run), 1.0 - 1.0 / 1.1, 1e-9);
    run.hold(SHARES.map(|units| 3.0 * units), &[]);
    run.restart();
    assert_close(share_used(&run), 1.0 - 1.0 / 1.1, 1e-9);
    assert!(limit_breaches(&run).is_empty());
    close_at(&mut run, 0.98);
    close_at(&mut run, 0.97);
    assert_eq!(limit_breaches(&run).len(), 1);
}

#[test]
fn money_paid_in_or_out_after_a_loss_moves_neither_its_limit_nor_the_drawdown() {
    let spec = global_book(SHARES, &[("USD", 100_000.0)]);
    let spec = limited(spec, Measure::Loss, Amount::Share(0.02));
    let mut run = Run::new(limited(spec, Measure::Drawdown, Amount::Share(0.02)));
    run.close();
    run.tick(SAP, 0.96 * FIRST_PRICES[SAP]);
    let before = run.fund()["limits"].clone();
    let assert_unmoved = |limit: &Value, was: &Value| {
        for figure in ["value", "limit", "use"] {
            assert_close(number(&limit[figure]), number(&was[figure]), 1e-9);
        }
    };
    for cash in [0.0, 1e6] {
        run.hold(SHARES, &[("USD", cash)]);
        run.restart();
        assert_unmoved(&run.fund()["limits"][0], &before[0]);
        assert_unmoved(&run.fund()["limits"][1], &before[1]);
    }
    run.close();
    let closing = &run.all("forecast").pop().unwrap()["portfolios"][0]["limits"];
    assert_unmoved(&closing[0], &before[0]);
    assert_unmoved(&closing[1], &before[1]);
    assert!(limit_breaches(&run).is_empty());
}

#[test]
fn the_record_names_a_limit_that_was_passed_for_a_moment_and_the_days_that_were_missed() {
    let mut run = fund_of_one_share(Measure::Gross, Amount::Money(30_000.0));
    run.wander();
    run.hold(SHARES.map(|units| 2.0 * units), &[]);
    run.hold(SHARES, &[]);
    let review = |run: &Run| run.engine.review(Moment::LastClose, &[]);
    let record = |run: &Run| review(run).portfolio("fund").unwrap().track_record();
    assert_eq!(record(&run).limits_passed_today, ["gross"]);
    run.close();
    run.restart();
    assert_eq!(record(&run).limits_passed, ["gross"]);

    run.close();
    run.close();
    run.live_through(1);
    assert!(record(&run).limits_passed.is_empty());
    let doubts = review(&run).doubts();
    let tells_of_them = |doubt: &String| doubt.contains("also covers 2 trading days");
    assert!(doubts.iter().any(tells_of_them), "{doubts:?}");
}

#[test]
fn days_that_the_engine_missed_count_toward_the_drawdown_once_it_learns_them() {
    let [mut there, mut away] =
        [(); 2].map(|()| fund_of_one_share(Measure::Drawdown, Amount::Money(1e6)));
    for multiple in [1.05, 1.1, 1.03, 0.99] {
        close_at(&mut there, multiple);
    }
    let records = there.said.iter().filter_map(|message| match &message.body {
        Body::Close(close) => Some(Ok::<_, Infallible>(Record::of(close))),
        _ => None,
    });
    let Ok(()) = away.engine.relearn(records);
    away.event(Event::Time(there.engine.now()));
    assert!(value(&there, 0) > 0.0);
    assert_close(value(&away, 0), value(&there, 0), 1e-9);
}

#[test]
fn a_share_of_nav_is_not_checked_until_every_holding_has_a_price() {
    let units = [100.0, 1000.0, 0.0, 0.0, 0.0];
    let concentration = Measure::Concentration { tag: None };
    let spec = limited(global_book(units, &[]), concentration, Amount::Share(0.6));
    let mut engine = Engine::new(spec.clone(), Worker::inline());
    let mut said = Vec::new();
    for (second, asset) in [(0, EURUSD), (10, SAP), (20, SAP)] {
        let ticks = &[trade(at(0, second), asset as u32, FIRST_PRICES[asset])];
        engine.handle(Event::Ticks { feed: 0, ticks }, &mut said);
    }
    let risk = serde_json::json!(engine.risk());
    assert_eq!(risk["portfolios"][0]["limits"][0]["status"], "unknown");
    assert!(said.iter().all(|message| message.number.is_none()));

    let limit = &Run::new(spec).fund()["limits"][0];
    assert_eq!(limit["status"], "within");
    assert_eq!(limit["subject"], "SONY");
}

#[test]
fn any_exposure_is_over_a_share_of_a_nav_that_is_gone() {
    let spec = global_book(SHARES, &[("USD", -1e6)]);
    let mut run = Run::new(limited(spec, Measure::Gross, Amount::Share(2.0)));
    run.wander();
    let limit = &run.fund()["limits"][0];
    assert_eq!(limit["status"], "over");
    assert_eq!(limit["limit"], 0.0);
    assert_eq!(limit_breaches(&run).len(), 1);
}

#[test]
fn a_fund_that_is_its_benchmark_twice_over_has_twice_its_var_whatever_their_sizes() {
    let mut spec = global_book(SHARES, &[]);
    let small = Holding::Units(SHARES.map(|units| units / 7.0).to_vec());
    spec.portfolios.push(PortfolioSpec::new("index", small));
    for benchmark in ["index", "SAP"].map(String::from) {
        let relative = Measure::RelativeVar {
            reach: A_DAY,
            benchmark: benchmark.clone(),
        };
        let active = Measure::ActiveVar {
            reach: A_DAY,
            benchmark,
        };
        let spec = limited(spec.clone(), relative, Amount::Share(1.5));
        let mut run = Run::new(limited(spec, active, Amount::Money(1e9)));
        run.live_through(25);
        run.wander();
        assert_close(value(&run, 0), 1.0, 1e-9);

        let nav = number(&run.fund()["nav"]);
        let var = number(&run.fund()["risk"][2]["var"]);
        let doubling = Holding::Units(SHARES.to_vec());
        let answer = (run.engine).what_if(Some("fund"), &doubling, &Cash::default(), 1);
        assert_eq!(answer.unwrap().limits_passed, ["relative-var 99% 1d"]);
        assert!(limit_breaches(&run).is_empty());

        run.hold(SHARES.map(|units| 2.0 * units), &[("USD", -nav)]);
        assert_close(value(&run, 0), 2.0, 1e-9);
        assert_close(value(&run, 1), var, 1e-9);
        assert_eq!(limit_breaches(&run)[0]["measure"], "relative-var");
    }
}

#[test]
fn a_limit_over_twenty_days_starts_from_that_horizons_forecast() {
    let reach = Reach {
        level: 0.975,
        horizon: 20,
    };
    let mut spec = limited(
        global_book(SHARES, &[]),
        Measure::Es(reach),
        Amount::Share(0.2),
    );
    spec.horizons = vec![1, 20];
    let mut run = Run::new(spec);
    run.live_through(25);
    let forecast = run.all("forecast").pop().unwrap();
    let shortfall = number(&forecast["portfolios"][0]["risk"][1]["es"]);
    assert_close(value(&run, 0), shortfall, 1e-12);
}
