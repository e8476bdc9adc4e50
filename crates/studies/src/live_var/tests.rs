use jiff::civil::Date;
use tickrisk_engine::BookSpec;
use tickrisk_testkit::{FIRST_DATE, assert_close, normals};

use super::sample::{Claim, Outcome};
use super::tally::Tallies;
use super::{LevelFindings, LiveVarFindings};

const SAMPLES_A_DAY: usize = 12;
/// The normal quantiles at the three usual levels.
const TRUE_VARS: [f64; 3] = [1.644_854, 1.959_964, 2.326_348];

fn spec() -> BookSpec {
    BookSpec::new(vec!["A".into()])
}

fn outcome(date: Date, warming: bool, live_scale: f64, profit: f64) -> Outcome {
    let claim = Claim {
        name: spec().portfolios[0].name.clone(),
        size: 1.0,
        live_vars: TRUE_VARS.map(|var| live_scale * var).into(),
        day_vars: TRUE_VARS.into(),
        assets: vec![0],
    };
    Outcome {
        date,
        ends_on: date.tomorrow().unwrap(),
        warming,
        portfolios: vec![(claim, profit)],
    }
}

/// The findings at 95% on a random walk whose day VaR is the true one.
fn on_a_random_walk(seed: u64, days: usize, live_scale: f64) -> LevelFindings {
    let mut normal = normals(seed);
    let steps: Vec<f64> = (0..(days + 1) * SAMPLES_A_DAY)
        .map(|_| normal() / (SAMPLES_A_DAY as f64).sqrt())
        .collect();
    let mut tallies = Tallies::new(&spec());
    let mut date = FIRST_DATE;
    for day in 0..days {
        for start in day * SAMPLES_A_DAY..(day + 1) * SAMPLES_A_DAY {
            let profit = steps[start..start + SAMPLES_A_DAY].iter().sum();
            tallies.portfolios[0].samples += 1;
            tallies.count(&outcome(date, false, live_scale, profit));
        }
        date = date.tomorrow().unwrap();
    }
    LiveVarFindings::of(&spec(), &tallies).portfolios[0].levels[0].clone()
}

#[test]
fn a_true_var_is_rejected_about_one_time_in_twenty_though_its_samples_overlap() {
    let is_rejected = |&seed: &u64| on_a_random_walk(seed, 750, 1.0).live.breach_p < 0.05;
    let rejections = (0..300).filter(is_rejected).count();
    assert!((6..=27).contains(&rejections), "{rejections} of 300");
}

#[test]
fn a_var_that_is_too_low_is_breached_too_often_and_loses_to_the_true_one() {
    let findings = on_a_random_walk(1, 2000, 0.7);
    assert_close(findings.live.breach_rate, 0.125, 0.1);
    assert!(findings.live.breach_p < 1e-6);
    assert!(findings.loss_ratio > 1.05 && findings.loss_p < 0.001);
}

#[test]
fn a_few_weeks_give_rates_but_no_p_values() {
    let findings = on_a_random_walk(1, 40, 0.7);
    assert!(findings.live.breach_rate.is_finite() && findings.loss_ratio.is_finite());
    assert!(findings.live.breach_p.is_nan() && findings.loss_p.is_nan());
}

#[test]
fn samples_that_were_warming_count_only_while_there_are_no_others() {
    let mut tallies = Tallies::new(&spec());
    tallies.portfolios[0].samples = 2;
    tallies.count(&outcome(FIRST_DATE, true, 1.0, -9.0));
    let findings = LiveVarFindings::of(&spec(), &tallies);
    assert!(findings.warming && findings.text().contains("warming"));
    assert_eq!(findings.portfolios[0].levels[0].live.breaches, 1);

    tallies.count(&outcome(FIRST_DATE.tomorrow().unwrap(), false, 1.0, 0.0));
    let findings = LiveVarFindings::of(&spec(), &tallies);
    let portfolio = &findings.portfolios[0];
    assert!(!findings.warming);
    assert_eq!([portfolio.samples, portfolio.left_out], [1, 1]);
    assert_eq!(portfolio.levels[0].live.breaches, 0);
}
