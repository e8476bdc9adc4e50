//! `replay --test-live-var`, against sums made by hand from the messages.

use std::collections::BTreeMap;

use serde_json::Value;
use tickrisk_market::{Tick, Timestamp};

use crate::support::{
    Folder, SECOND, SYMBOLS, assert_relative, csv, items, market, midnight, number, of_type, string,
};

const UNITS: [f64; 2] = [300.0, -100.0];
const DAY: i64 = 86_400 * SECOND;

fn folder_with(ticks: &[Tick], more_configuration: &str) -> Folder {
    let [first, second, ..] = SYMBOLS;
    let [long, short] = UNITS;
    let folder = Folder::new();
    let portfolio =
        format!("name = 'desk'\npositions = {{ {first} = {long}, {second} = {short} }}");
    let configuration =
        format!("symbols = {SYMBOLS:?}\n[[portfolios]]\n{portfolio}\n{more_configuration}");
    folder
        .write("tickrisk.toml", configuration)
        .write("ticks.csv", csv(ticks));
    folder
}

/// The findings for the one portfolio, which follow the messages.
fn findings(folder: &Folder, flags: &[&str]) -> Value {
    let mut lines = folder.replay(&[&["ticks.csv", "--test-live-var"], flags].concat());
    let mut last = lines.pop().unwrap();
    assert_eq!(last["type"], "live-var-test");
    last["portfolios"][0].take()
}

fn time_of(message: &Value) -> Timestamp {
    string(&message["time"]).parse().unwrap()
}

#[test]
fn each_sample_is_held_against_the_marks_of_a_day_later_whatever_the_interval() {
    let folder = folder_with(&market(12, 3000), "");
    let messages = folder.replay(&["ticks.csv", "--risk-every", "1h"]);
    let risks: BTreeMap<Timestamp, &Value> = (of_type(&messages, "risk").into_iter())
        .map(|risk| (time_of(risk), risk))
        .collect();
    let value = |risk: &Value| number(&risk["portfolios"][0]["value"]);
    // Samples seven hours apart never fall due at another's time.
    for hours in [1, 7] {
        let findings = findings(&folder, &["--risk-every", &format!("{hours}h")]);
        for (name, figure) in [("live", "var"), ("day", "day_var")] {
            let mut losses = Vec::new();
            let mut breaches = 0;
            for (time, risk) in &risks {
                let portfolio = &risk["portfolios"][0];
                if time.0 % (hours * 3600 * SECOND) == 0
                    && portfolio["risk"][0]["day_var"].is_number()
                    && let Some(later) = risks.get(&time.plus(DAY))
                {
                    let margin = value(later) - value(risk) + number(&portfolio["risk"][0][figure]);
                    breaches += u32::from(margin < 0.0);
                    let loss = (0.05 - f64::from(margin < 0.0)) * margin;
                    losses.push(loss / number(&portfolio["gross"]));
                }
            }
            let coverage = &findings["levels"][0][name];
            assert!(breaches > 0);
            assert_eq!(findings["samples"], losses.len());
            assert_eq!(coverage["breaches"], breaches);
            let mean_loss = losses.iter().sum::<f64>() / losses.len() as f64;
            assert_relative(number(&coverage["quantile_loss"]), mean_loss, 1e-9);
        }
    }
}

#[test]
fn a_declared_split_is_no_loss() {
    let mut ticks = market(8, 3000);
    let plain = findings(&folder_with(&ticks, ""), &[]);
    for tick in &mut ticks {
        if tick.symbol.index() == 0 && tick.time >= midnight(5) {
            tick.price /= 4.0;
        }
    }
    let split = format!(
        "[[splits]]\nsymbol = '{}'\ndate = 2024-03-09\nratio = 4",
        SYMBOLS[0]
    );
    let with_a_split = findings(&folder_with(&ticks, &split), &[]);
    assert_eq!(with_a_split["samples"], plain["samples"]);
    let loss = |findings: &Value| number(&findings["levels"][2]["live"]["quantile_loss"]);
    assert_relative(loss(&with_a_split), loss(&plain), 1e-6);
}

#[test]
fn a_weekend_is_passed_over_but_a_lost_or_partial_day_is_left_out() {
    let mut ticks = market(12, 3000);
    let days_judged = |ticks: &[Tick]| {
        number(&findings(&folder_with(ticks, ""), &["--calendar", "weekdays"])["days"])
    };
    // Of the ten weekdays, the first has no day VaR and the last no day to follow.
    assert_eq!(days_judged(&ticks), 8.0);
    let wednesday_noon = midnight(9).plus(DAY / 2);
    ticks.retain(|tick| !(wednesday_noon..midnight(10)).contains(&tick.time));
    assert_eq!(days_judged(&ticks), 6.0);
    ticks.retain(|tick| !(midnight(9)..midnight(10)).contains(&tick.time));
    assert_eq!(days_judged(&ticks), 6.0);
}

#[test]
fn the_test_changes_no_message_and_prints_risk_only_if_asked_to() {
    let folder = folder_with(&market(5, 3000), "");
    let plain = folder.replay(&["ticks.csv", "--risk-every", "1h"]);
    let tested = folder.replay(&["ticks.csv", "--risk-every", "1h", "--test-live-var"]);
    assert_eq!(tested[..tested.len() - 1], plain);
    let quiet = folder.replay(&["ticks.csv", "--test-live-var"]);
    assert!(of_type(&quiet, "risk").is_empty());
    assert_eq!(quiet.last(), tested.last());

    let portfolio = &quiet.last().unwrap()["portfolios"][0];
    assert_eq!(portfolio["seconds_before_close"], 3600.0);
    for level in items(&portfolio["levels"]) {
        assert!(number(&level["close_jump"]) < number(&level["day_jump"]));
    }
    let text = folder
        .run(&["replay", "ticks.csv", "--test-live-var"])
        .stdout;
    assert!(
        text.contains("loss ratio") && text.contains("warming"),
        "{text}"
    );
}

#[test]
fn too_few_days_are_said_to_be_so_and_too_short_an_interval_is_refused() {
    let folder = folder_with(&market(2, 3000), "");
    let test = ["replay", "ticks.csv", "--test-live-var"];
    let text = folder.run(&test).stdout;
    assert!(
        text.contains("No sample of live VaR could be judged"),
        "{text}"
    );
    assert!(findings(&folder, &[])["levels"][0]["loss_ratio"].is_null());
    folder
        .run(&[&test[..], &["--risk-every", "5s"]].concat())
        .assert_refused(2, &["--test-live-var", "--risk-every 1m"]);
}
