use std::collections::BTreeSet;

use jiff::civil::date;
use serde_json::Value;
use tickrisk_market::simulator::Settings;
use tickrisk_market::{NANOS_PER_SECOND, Tick};
use tickrisk_testkit::{at, simulate, trade};

use super::{read, version_2};
use crate::controls::{Amount, Controls, Limit, Measure, Others, Reach, Scenario, ScenarioKind};
use crate::risk::portfolio::{Holding, PortfolioSpec};
use crate::{BookSpec, Engine, Event, Worker};

/// The forms of these belong to other crates.
const BORROWED: [&str; 6] = [
    "calendar", "cleaner", "measure", "meter", "models", "proxies",
];

fn every_kind_of_control() -> Controls {
    let reach = Reach {
        level: 0.99,
        horizon: 1,
    };
    let benchmark = || "A".to_owned();
    let measures = [
        Measure::Var(reach),
        Measure::Es(reach),
        Measure::Loss,
        Measure::Drawdown,
        Measure::Gross,
        Measure::Concentration { tag: None },
        Measure::Scenario { name: None },
        Measure::RelativeVar {
            reach,
            benchmark: benchmark(),
        },
        Measure::ActiveVar {
            reach,
            benchmark: benchmark(),
        },
    ];
    let kinds = [
        ScenarioKind::Historical {
            from: date(2008, 9, 12),
            to: date(2008, 10, 10),
        },
        ScenarioKind::Shocks {
            shocks: [("A".into(), -0.1)].into(),
            others: Others::Still,
        },
    ];
    let scenario = |kind| Scenario {
        name: format!("{kind:?}"),
        kind,
    };
    Controls {
        scenarios: kinds.map(scenario).into(),
        limits: measures
            .map(|measure| Limit::new(measure, Amount::Share(50.0)))
            .into(),
        ..Controls::default()
    }
}

/// An engine on the wall clock in the middle of its fourth day, just after its feed has broken.
fn busy_engine() -> Engine {
    let mut spec = BookSpec::new(["A", "B", "C"].map(String::from).to_vec());
    spec.portfolios.push(PortfolioSpec {
        cash: Default::default(),
        name: "units".into(),
        holding: Holding::Units(vec![100.0, -50.0, 0.0]),
        var_limit: Some(500.0),
    });
    spec.controls = every_kind_of_control();
    let mut engine = Engine::new(spec, Worker::inline());
    let mut said = Vec::new();
    let mut feed = |engine: &mut Engine, tick: Tick| {
        engine.handle(Event::Time(tick.time), &mut said);
        engine.handle(
            Event::Ticks {
                feed: 0,
                ticks: &[tick],
            },
            &mut said,
        );
    };
    let noon = at(3, 43_200);
    for tick in simulate(Settings::default(), 4, 3000) {
        if tick.time < noon {
            feed(&mut engine, tick);
        }
    }
    feed(&mut engine, trade(noon.plus(NANOS_PER_SECOND), 0, -1.0));
    engine.handle(Event::Connected { feed: 0 }, &mut said);
    engine
}

/// Adds the path of every field within `value`. Keys that are data, such as dates, are left out.
fn outline(value: &Value, path: &str, paths: &mut BTreeSet<String>) {
    match value {
        Value::Array(items) => {
            for item in items {
                outline(item, path, paths);
            }
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                if name.starts_with(|first: char| first.is_ascii_digit()) {
                    outline(field, path, paths);
                    continue;
                }
                let path = format!("{path}/{name}");
                if !BORROWED.contains(&name.as_str()) {
                    outline(field, &path, paths);
                }
                paths.insert(path);
            }
        }
        _ => {}
    }
}

#[test]
fn a_restored_engine_saves_the_same_bytes_and_has_the_same_risk() {
    let engine = busy_engine();
    let saved = engine.save();
    let (restored, has_models) = Engine::restore(&saved, 2, Worker::inline()).unwrap();
    assert!(has_models);
    assert!(restored.save() == saved);
    assert_eq!(restored.spec(), engine.spec());
    let risk = |engine: &Engine| engine.risk().unwrap().to_json();
    assert_eq!(risk(&restored), risk(&engine));
}

#[test]
fn the_fields_of_a_checkpoint_change_only_with_its_format_version() {
    let checkpoint = read(&busy_engine().save(), 2).unwrap();
    let written = serde_json::to_value(version_2::layout(checkpoint)).unwrap();
    let mut paths = BTreeSet::new();
    outline(&written, "", &mut paths);
    let pinned = include_str!("version_2.outline").lines();
    assert_eq!(paths, pinned.map(String::from).collect());
}
