//! The scenarios and limits of a simulated book.
//!
//! The core portfolio starts with 100,000 in A, which a client may change to between 50,000 and
//! 300,000, and which may crash by 5% on any day but the first. Each maximum lies where some of
//! those changes and crashes pass it, and others come back within it.

use tickrisk_engine::BookSpec;
use tickrisk_engine::controls::{Amount, Limit, Measure, Others, Reach, Scenario, ScenarioKind};
use tickrisk_market::calendar::Session;

/// The limit on a day's loss.
pub const MOST_LOSS: f64 = 3500.0;
const VAR_LIMIT: f64 = 2500.0;
const BENCHMARK: &str = "B";
const FALL_OF_A: &str = "A falls";

/// Gives the book every kind of scenario, and each of its portfolios every kind of limit.
pub fn add_to(book: &mut BookSpec, sessions: &[Session]) {
    for symbol in ["A", "B"] {
        let tags = &mut book.instruments.describe(symbol).tags;
        tags.insert("sector".into(), "Energy".into());
    }
    for portfolio in &mut book.portfolios {
        portfolio.var_limit = Some(VAR_LIMIT);
        let benchmarks = &mut book.controls.benchmarks;
        benchmarks.insert(portfolio.name.clone(), BENCHMARK.into());
    }
    book.controls.scenarios = scenarios(sessions);
    book.controls.limits = limits();
}

fn scenarios(sessions: &[Session]) -> Vec<Scenario> {
    let shock = |target: &str, change, others| ScenarioKind::Shocks {
        shocks: [(target.to_owned(), change)].into(),
        others,
    };
    // It is unknown until the second close.
    let second_day = ScenarioKind::Historical {
        from: sessions[0].date,
        to: sessions[1].date,
    };
    let kinds = [
        (FALL_OF_A, shock("A", -0.2, Others::Still)),
        ("energy", shock("sector:Energy", -0.1, Others::Follow)),
        ("second day", second_day),
    ];
    let scenario = |(name, kind): (&str, _)| Scenario {
        name: name.into(),
        kind,
    };
    kinds.map(scenario).into()
}

/// Each has the name that it would get by default.
pub fn limits() -> Vec<Limit> {
    let reach = |level, horizon| Reach { level, horizon };
    let sector = Some("sector".to_owned());
    let fall_of_a = Some(FALL_OF_A.to_owned());
    let relative_var = Measure::RelativeVar {
        reach: reach(0.99, 1),
        benchmark: BENCHMARK.into(),
    };
    let active_var = Measure::ActiveVar {
        reach: reach(0.99, 1),
        benchmark: BENCHMARK.into(),
    };
    let limits = [
        (Measure::Var(reach(0.99, 5)), Amount::Money(6000.0)),
        (Measure::Es(reach(0.975, 1)), Amount::Share(0.015)),
        (Measure::Loss, Amount::Money(MOST_LOSS)),
        (Measure::Drawdown, Amount::Share(0.01)),
        (Measure::Gross, Amount::Money(220_000.0)),
        (
            Measure::Concentration { tag: None },
            Amount::Money(140_000.0),
        ),
        (
            Measure::Concentration { tag: sector },
            Amount::Money(250_000.0),
        ),
        (
            Measure::Scenario { name: fall_of_a },
            Amount::Money(36_000.0),
        ),
        (Measure::Scenario { name: None }, Amount::Money(30_000.0)),
        (relative_var, Amount::Share(1.5)),
        (active_var, Amount::Money(3500.0)),
    ];
    limits.map(|(measure, max)| Limit::new(measure, max)).into()
}
