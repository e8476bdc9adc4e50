use proptest::prelude::*;
use serde_json::{Value, json};
use tickrisk_estimators::internal::estimate::{FitError, Report};
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::measure::drops::DropReason;
use tickrisk_estimators::internal::model::spec::{DecayOptions, HarOptions, ModelSpec};
use tickrisk_estimators::internal::model::{Day, Model, Parameters, Refit, Save};
use tickrisk_market::actions::ActionKind;
use tickrisk_market::calendar::{Calendar, Market};
use tickrisk_market::simulator::Settings;
use tickrisk_market::{NANOS_PER_SECOND, Tick};
use tickrisk_testkit::{assert_close, at, seeded, simulate, trade};

use super::*;
use crate::event::Silence;
use crate::forecaster::Forecaster;
use crate::risk::portfolio::{Holding, PortfolioSpec};
use crate::spec::Clock;

struct Run {
    engine: Engine,
    said: Vec<Message>,
}

impl Run {
    fn new(spec: BookSpec) -> Self {
        Self {
            engine: Engine::new(spec, Worker::inline()),
            said: Vec::new(),
        }
    }

    fn event(&mut self, event: Event<'_>) -> &mut Self {
        self.engine.handle(event, &mut self.said);
        self
    }

    fn ticks(&mut self, ticks: &[Tick]) -> &mut Self {
        self.event(Event::Ticks { feed: 0, ticks })
    }

    fn hold(&mut self, units: &[f64]) -> &mut Self {
        self.event(Event::Positions(&PositionChange {
            cash: Default::default(),
            portfolio: "core".into(),
            holding: Holding::Units(units.to_vec()),
            var_limit: None,
        }))
    }

    fn all(&self, kind: &str) -> Vec<Value> {
        self.said
            .iter()
            .filter(|message| message.kind().name() == kind)
            .map(|message| json!(message))
            .collect()
    }

    fn risk(&self) -> Value {
        json!(self.engine.risk())
    }

    fn transcript(&self) -> Vec<String> {
        self.said.iter().map(Message::to_json).collect()
    }

    /// Closes and forecasts without their numbers, which also count the breaches between them.
    fn figures(&self) -> Vec<String> {
        let wanted = self
            .said
            .iter()
            .filter(|message| matches!(message.body, Body::Close(_) | Body::Forecast(_)));
        wanted
            .map(|message| json!(message.body).to_string())
            .collect()
    }
}

/// A 24/7 book of the symbols A, B, C and so on, for one ordered stream.
fn book(assets: usize) -> BookSpec {
    BookSpec::new(('A'..).take(assets).map(String::from).collect()).for_replay()
}

fn market(assets: usize, days: i32) -> Vec<Tick> {
    simulate(
        Settings {
            assets,
            shock_chance: 0.0,
            night_share: 0.0,
            ..Settings::default()
        },
        days,
        3000,
    )
}

fn holding(units: &[f64], var_limit: Option<f64>) -> BookSpec {
    BookSpec {
        portfolios: vec![PortfolioSpec {
            cash: Default::default(),
            name: "core".into(),
            holding: Holding::Units(units.to_vec()),
            var_limit,
        }],
        ..book(units.len())
    }
}

/// A run that has closed one day and stands at the next open, with its first asset's close.
fn after_a_day(spec: BookSpec) -> (Run, f64) {
    let mut run = Run::new(spec);
    run.ticks(&market(run.engine.spec.symbols.len(), 1))
        .event(Event::Time(at(1, 0)));
    let close = run.all("close")[0]["prices"][0].as_f64().unwrap();
    (run, close)
}

fn prints(day: i32, first_second: i64, prices: &[f64]) -> Vec<Tick> {
    prices
        .iter()
        .zip(first_second..)
        .map(|(&price, second)| trade(at(day, second), 0, price))
        .collect()
}

/// Ticks with ties, bad prints and shocks.
fn rough_market(seed: u64) -> Vec<Tick> {
    let mut ticks = simulate(
        Settings {
            seed,
            shock_chance: 0.7,
            ..Settings::default()
        },
        4,
        700,
    );
    for (index, tick) in ticks.iter_mut().enumerate() {
        tick.time = Timestamp(tick.time.0 / (200 * NANOS_PER_SECOND) * (200 * NANOS_PER_SECOND));
        tick.price *= if index % 97 == 0 { 10.0 } else { 1.0 };
    }
    ticks
}

/// Deals the ticks out to three feeds, as `route` says over and over.
fn deal(ticks: &[Tick], route: &[usize]) -> [Vec<Tick>; 3] {
    let mut feeds = [Vec::new(), Vec::new(), Vec::new()];
    for (&tick, &feed) in ticks.iter().zip(route.iter().cycle()) {
        feeds[feed].push(tick);
    }
    feeds
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn batch_size_and_queries_change_no_durable_message(seed: u64, size in 1..500_usize) {
        let ticks = rough_market(seed);
        let spec = holding(&[100.0, -50.0, 80.0], Some(400.0));
        let mut whole = Run::new(spec.clone());
        whole.ticks(&ticks).event(Event::End);
        let mut cut = Run::new(spec);
        for batch in ticks.chunks(size) {
            cut.ticks(batch).risk();
        }
        cut.event(Event::End);
        prop_assert_eq!(whole.all("close").len(), 4);
        prop_assert_eq!(whole.transcript(), cut.transcript());
    }

    #[test]
    fn the_split_across_feeds_changes_no_close_or_forecast(
        seed: u64,
        route in prop::collection::vec(0..3_usize, 5..40),
        batch_sizes in prop::collection::vec(1..900_usize, 3),
    ) {
        let ticks = rough_market(seed);
        let feeds = deal(&ticks, &route);
        let mut batches = [0, 1, 2].map(|feed| feeds[feed].chunks(batch_sizes[feed]));
        let mut split = Run::new(BookSpec { feeds: 3, ..book(3) });
        for feed in (0..3).cycle().take(3 * ticks.len()) {
            let batch = batches[feed].next().unwrap_or_default();
            split.event(Event::Ticks { feed, ticks: batch });
        }
        split.event(Event::End);
        let mut joined = Run::new(book(3));
        joined.ticks(&ticks).event(Event::End);
        prop_assert_eq!(split.figures(), joined.figures());
    }
}

#[test]
fn a_worker_thread_changes_no_byte() {
    let ticks = simulate(Settings::default(), 110, 200);
    let mut threaded = Run {
        engine: Engine::new(book(3), Worker::spawn()),
        said: Vec::new(),
    };
    assert_eq!(
        threaded.ticks(&ticks).transcript(),
        Run::new(book(3)).ticks(&ticks).transcript()
    );
    assert_eq!(
        threaded.all("forecast").last().unwrap()["model"],
        "har-market"
    );
}

#[test]
fn a_close_is_followed_by_each_forecast_with_the_primary_first() {
    let models = vec![
        ModelSpec::Auto(HarOptions::default()),
        ModelSpec::Riskmetrics(DecayOptions::default()),
    ];
    let (run, _) = after_a_day(BookSpec {
        models,
        horizons: vec![1, 10],
        ..book(2)
    });
    let forecasts = run.all("forecast");
    let order: Vec<_> = forecasts
        .iter()
        .map(|forecast| {
            json!([
                forecast["seq"],
                forecast["model"],
                forecast["horizon"],
                forecast["primary"]
            ])
        })
        .collect();
    assert_eq!(
        json!(order),
        json!([
            [2, "rewma", 1, true],
            [3, "rewma", 10, true],
            [4, "riskmetrics", 1, false],
            [5, "riskmetrics", 10, false]
        ])
    );
    assert_eq!(
        (&forecasts[0]["for_date"], &forecasts[0]["warming"]),
        (&json!("2024-03-05"), &json!(true))
    );
    assert_close(
        forecasts[0]["portfolios"][0]["value"].as_f64().unwrap(),
        1e6,
        1e-12,
    );
}

#[test]
fn the_last_nanosecond_and_midnight_are_in_different_days() {
    let mut run = Run::new(book(1));
    run.ticks(&[
        trade(at(1, 0).plus(-1), 0, 100.0),
        trade(at(1, 0), 0, 100.1),
    ])
    .event(Event::End);
    assert_eq!(
        json!(
            run.all("close")
                .iter()
                .map(|close| json!([close["date"], close["ticks"]]))
                .collect::<Vec<_>>()
        ),
        json!([["2024-03-04", [1]], ["2024-03-05", [1]]])
    );
}

#[test]
fn a_weekend_is_no_day_and_a_missed_weekday_stays_in_the_next_return() {
    let mut run = Run::new(BookSpec {
        calendar: Calendar::new(Market::Weekdays),
        ..book(1)
    });
    for (day, price) in [(4, 100.0), (5, 500.0), (7, 110.0), (9, 130.0)] {
        run.ticks(&prints(day, 1, &[price; 6]));
    }
    let closes = run.event(Event::End).all("close");
    assert_eq!(
        json!(
            closes
                .iter()
                .map(|close| json!([close["date"], close["returns"][0], close["missed_days"]]))
                .collect::<Vec<_>>()
        ),
        json!([
            ["2024-03-08", 0.0, 0],
            ["2024-03-11", 1.1_f64.ln(), 0],
            ["2024-03-13", (130.0_f64 / 110.0).ln(), 1]
        ])
    );
    assert_eq!(run.engine.counters.drops.get(DropReason::OutsideHours), 6);
}

#[test]
fn on_the_wall_clock_a_day_closes_without_a_tick_and_never_by_one() {
    let mut run = Run::new(BookSpec {
        clock: Clock::Wall,
        lateness_nanos: NANOS_PER_SECOND,
        ..book(1)
    });
    run.event(Event::Time(at(0, 100)))
        .ticks(&prints(0, 90, &[100.0; 5]))
        .ticks(&prints(3, 0, &[100.0]));
    run.event(Event::Time(at(1, 0)))
        .ticks(&prints(0, 86_399, &[100.0]));
    assert!(run.said.is_empty());
    run.event(Event::Time(at(1, 1)))
        .ticks(&prints(0, 86_399, &[100.0]))
        .event(Event::Time(at(5, 0)));
    assert_eq!(
        json!(
            run.all("close")
                .iter()
                .map(|close| &close["ticks"])
                .collect::<Vec<_>>()
        ),
        json!([[6]])
    );
    assert_eq!(
        [DropReason::Future, DropReason::Late].map(|reason| run.engine.counters.drops.get(reason)),
        [1, 1]
    );
}

#[test]
fn a_silent_feed_holds_up_the_close_only_until_it_is_given_up() {
    let mut run = Run::new(BookSpec {
        feeds: 2,
        ..book(2)
    });
    assert!(
        run.ticks(&market(2, 2))
            .event(Event::Silence {
                feed: 1,
                silence: Silence::Brief
            })
            .said
            .is_empty()
    );
    assert_eq!(
        run.event(Event::Silence {
            feed: 1,
            silence: Silence::Long
        })
        .all("close")
        .len(),
        1
    );
}

#[test]
fn a_loss_breaches_each_level_once_at_its_first_tick_and_again_at_the_close() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    let var_99 = run.all("forecast")[0]["portfolios"][0]["risk"][2]["var"]
        .as_f64()
        .unwrap();
    let slide: Vec<f64> = (1..=200)
        .chain(1..=200)
        .map(|step| close * (1.0 - 0.0005 * f64::from(step)))
        .collect();
    let breaches = run
        .ticks(&prints(1, 0, &slide))
        .event(Event::End)
        .all("breach");
    let kinds: Vec<_> = breaches
        .iter()
        .map(|breach| json!([breach["kind"], breach["level"]]))
        .collect();
    assert_eq!(
        json!(kinds),
        json!([
            ["intraday", 0.95],
            ["intraday", 0.975],
            ["intraday", 0.99],
            ["close", 0.95],
            ["close", 0.975],
            ["close", 0.99]
        ])
    );
    let first_beyond = slide
        .iter()
        .position(|price| 1000.0 * (close - price) > var_99)
        .unwrap();
    assert_eq!(
        (&breaches[2]["time"], &breaches[2]["var"]),
        (
            &json!(at(1, first_beyond as i64).to_string()),
            &json!(var_99)
        )
    );
    assert_close(breaches[5]["loss"].as_f64().unwrap(), 100.0 * close, 1e-9);
}

#[test]
fn a_bad_print_raises_no_breach_and_a_real_gap_does() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    assert!(
        run.ticks(&prints(
            1,
            0,
            &[0.1 * close, close, close, 0.92 * close, 0.92 * close]
        ))
        .all("breach")
        .is_empty()
    );
    assert_eq!(
        run.ticks(&prints(1, 5, &[0.92 * close]))
            .all("breach")
            .len(),
        3
    );
}

#[test]
fn new_positions_move_live_risk_and_pnl_but_not_the_day_var() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    let before = run.ticks(&prints(1, 0, &[close + 0.01])).risk();
    let after = run.hold(&[3000.0]).risk();
    let figure =
        |risk: &Value, name: &str| risk["portfolios"][0]["risk"][2][name].as_f64().unwrap();
    assert_eq!(figure(&after, "day_var"), figure(&before, "day_var"));
    assert_close(figure(&after, "var"), 3.0 * figure(&before, "var"), 1e-12);
    assert_close(
        run.ticks(&prints(1, 1, &[close + 0.03])).risk()["portfolios"][0]["pnl"]
            .as_f64()
            .unwrap(),
        10.0 + 60.0,
        1e-9,
    );
}

#[test]
fn a_limit_breach_comes_again_only_after_var_has_fallen_a_tenth_below() {
    let var_of_1000 =
        after_a_day(holding(&[1000.0], None)).0.risk()["portfolios"][0]["risk"][2]["var"]
            .as_f64()
            .unwrap();
    let (mut run, _) = after_a_day(holding(&[1.0], Some(var_of_1000)));
    let counts = [990.0, 1010.0, 2000.0, 910.0, 1010.0, 890.0, 1010.0]
        .map(|units| run.hold(&[units]).all("breach").len());
    assert_eq!(counts, [0, 1, 1, 1, 1, 1, 2]);
    assert_eq!(
        (
            &run.all("breach")[0]["kind"],
            &run.all("breach")[0]["limit"]
        ),
        (&json!("limit"), &json!(var_of_1000))
    );
}

#[test]
fn a_wild_morning_raises_live_var_while_a_silent_asset_is_marked() {
    let (mut run, close) = after_a_day(holding(&[1000.0, 10.0], None));
    let swings = (0..2000).map(|step| {
        trade(
            at(1, 10 * step),
            0,
            close * (1.0 + 0.02 * (step as f64 / 20.0).sin()),
        )
    });
    let risk = run.ticks(&swings.collect::<Vec<_>>()).risk();
    let level = &risk["portfolios"][0]["risk"][2];
    assert!(level["var"].as_f64().unwrap() > 2.0 * level["day_var"].as_f64().unwrap());
    assert_eq!(risk["stale"], json!(["B"]));
    assert_close(
        risk["volatility"][1].as_f64().unwrap().powi(2),
        run.all("close")[0]["covariance"][1][1].as_f64().unwrap(),
        1e-9,
    );
}

#[test]
fn an_asset_that_never_trades_is_null_and_the_rest_go_on() {
    let mut run = Run::new(holding(&[1000.0, 10.0], None));
    let forecast = run
        .ticks(&market(1, 1))
        .event(Event::End)
        .all("forecast")
        .remove(0);
    assert_eq!(
        (
            &forecast["covariance"][1],
            &forecast["portfolios"][0]["uncovered"]
        ),
        (&json!([null, null]), &json!(["B"]))
    );
    assert!(
        forecast["portfolios"][0]["risk"][0]["var"]
            .as_f64()
            .unwrap()
            > 0.0
    );
}

#[test]
fn a_first_day_has_live_risk_from_its_own_ticks() {
    let ticks = market(2, 1);
    let risk = Run::new(book(2)).ticks(&ticks[..1500]).risk();
    let level = &risk["portfolios"][0]["risk"][2];
    assert!(risk["warming"] == true && level["day_var"].is_null());
    assert_close(
        level["var"].as_f64().unwrap(),
        after_a_day(book(2)).0.risk()["portfolios"][0]["risk"][2]["var"]
            .as_f64()
            .unwrap(),
        0.3,
    );
}

#[test]
fn bars_fill_the_hours_before_the_first_tick_and_no_others() {
    let ticks = market(1, 1);
    let bar = |index: i64| {
        trade(
            at(0, 300 * index).plus(-1),
            0,
            ticks[ticks.partition_point(|tick| tick.time < at(0, 300 * index)) - 1].price,
        )
    };
    let evening = &ticks[ticks.partition_point(|tick| tick.time < at(0, 72_000))..];
    let mut run = Run::new(book(1));
    run.ticks(&evening[..100])
        .event(Event::Bars(&(1..=288).map(bar).collect::<Vec<_>>()))
        .ticks(&evening[100..])
        .event(Event::End);
    let close = &run.all("close")[0];
    assert_eq!(
        json!([close["ticks"], close["partial"]]),
        json!([[240 + evening.len()], false])
    );
    assert_close(
        close["returns"][0].as_f64().unwrap(),
        (evening[evening.len() - 1].price / bar(1).price).ln(),
        1e-12,
    );
}

#[test]
fn a_split_that_is_declared_during_its_day_mends_the_pnl() {
    let (mut run, close) = after_a_day(holding(&[1000.0], None));
    assert_eq!(
        run.ticks(&prints(1, 0, &[0.5 * close + 0.01; 5]))
            .all("alert")[0]["kind"],
        "suspected-split"
    );
    let split = CorporateAction {
        symbol: "A".into(),
        date: tickrisk_testkit::session(1).date,
        kind: ActionKind::Split(2.0),
    };
    for _restart in 0..2 {
        run.engine.reconfigure(BookSpec {
            actions: [split.clone()].into_iter().collect(),
            ..holding(&[1000.0], None)
        });
        assert_close(
            run.risk()["portfolios"][0]["pnl"].as_f64().unwrap(),
            20.0,
            1e-9,
        );
    }
}

#[test]
fn one_edit_may_change_the_symbols_and_declare_a_split_late() {
    let split = CorporateAction {
        symbol: "A".into(),
        date: tickrisk_testkit::session(1).date,
        kind: ActionKind::Split(2.0),
    };
    for units in [&[1000.0][..], &[1000.0, 0.0, 10.0]] {
        let (mut run, close) = after_a_day(holding(&[1000.0, 0.0], None));
        run.ticks(&prints(1, 0, &[0.5 * close; 5]))
            .event(Event::Time(at(2, 0)));
        run.engine.reconfigure(BookSpec {
            actions: [split.clone()].into_iter().collect(),
            ..holding(units, None)
        });
        let value = run.risk()["portfolios"][0]["value"].as_f64().unwrap();
        assert_close(value, 1000.0 * close, 1e-12);
    }
}

#[test]
fn a_break_is_a_gap_only_if_it_takes_in_trading_hours() {
    for (back_at, gaps) in [
        ("2024-03-05T09:30:01-05:00", 0),
        ("2024-03-05T10:00:00-05:00", 1),
        ("2024-03-06T09:30:01-05:00", 1),
    ] {
        let mut run = Run::new(BookSpec {
            calendar: Calendar::new(Market::Xnys),
            ..book(1)
        });
        let print = |time: &str| [trade(time.parse().unwrap(), 0, 100.0)];
        run.ticks(&print("2024-03-04T15:59:59-05:00"))
            .event(Event::Connected { feed: 0 })
            .ticks(&print(back_at));
        assert_eq!(run.all("alert").len(), gaps, "{back_at}");
    }
}

/// Forecasts its one parameter as the variance; its refit on the second day fails.
#[derive(Clone, Debug)]
struct Stepper {
    days: u32,
    variance: f64,
}

impl Save for Stepper {
    fn save(&self) -> Vec<u8> {
        unreachable!("this test makes no checkpoint")
    }
}

impl Model for Stepper {
    fn name(&self) -> String {
        "stepper".into()
    }

    fn is_realized(&self) -> bool {
        false
    }

    fn update(&mut self, _: &Day) {
        self.days += 1;
    }

    fn forecast(&self, _: usize) -> Matrix {
        Matrix::from_element(1, 1, self.variance)
    }

    fn refit(&self) -> Option<Refit> {
        let days = self.days;
        Some(Box::new(move || {
            if days == 2 {
                Err("no convergence".into())
            } else {
                Ok(Box::new(f64::from(days)))
            }
        }))
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.variance = *parameters.downcast().unwrap();
    }

    fn fit_now(&mut self, _: &[Day]) -> Result<Report, FitError> {
        unreachable!("the engine never fits on its own thread")
    }
}

#[test]
fn a_refit_takes_effect_at_the_next_close_and_a_failed_one_raises_an_alert() {
    let mut run = Run::new(book(1));
    let stepper = Stepper {
        days: 0,
        variance: 0.5,
    };
    run.engine
        .models
        .replace_primary(Forecaster::new(Box::new(stepper), 1));
    let forecasts = run.ticks(&market(1, 4)).event(Event::End).all("forecast");
    assert_eq!(
        json!(
            forecasts
                .iter()
                .map(|forecast| &forecast["covariance"][0][0])
                .collect::<Vec<_>>()
        ),
        json!([0.5, 1.0, 1.0, 3.0])
    );
    assert_eq!(
        json!(
            run.all("alert")
                .iter()
                .map(|alert| &alert["kind"])
                .collect::<Vec<_>>()
        ),
        json!(["refit-failed"])
    );
}

#[test]
fn residuals_keep_about_unit_variance_however_many_assets_there_are_for_each_day() {
    for assets in [16, 30, 60] {
        let symbols: Vec<String> = (0..assets).map(|asset| format!("S{asset}")).collect();
        let model = ModelSpec::Riskmetrics(DecayOptions::default()).build(&symbols);
        let mut forecaster = Forecaster::new(model, assets);
        let mut normal = tickrisk_testkit::normals(1);
        for _ in 0..400 {
            let market = normal();
            let returns = (0..assets).map(|_| 0.01 * (market + normal())).collect();
            forecaster
                .take_in(
                    &Day::new(tickrisk_testkit::FIRST_DATE, returns, None),
                    &Worker::inline(),
                )
                .unwrap();
        }
        let variance = forecaster
            .residuals()
            .completed(&(0..assets).collect::<Vec<_>>())
            .variance();
        assert!(
            (0.8..1.3).contains(&variance),
            "{assets} assets: {variance}"
        );
    }
}
