//! A statistical test that has no reference to be compared with must hold its size and have power.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use tickrisk_testkit::normals;

use super::comparison::{CONFIDENCE_SET_SIZE, LossTable};
use super::coverage::VarTests;
use super::dominance::Dominance;
use super::outcome::VarOutcome;
use super::summary::frequency;

const RUNS: u64 = 200;

/// A source of standard normal numbers.
type Normals<'a> = &'a mut dyn FnMut() -> f64;

/// How often each of a test's p-values is below 5%.
fn rejections<const N: usize>(p_values: impl Fn(Normals<'_>) -> [f64; N]) -> [f64; N] {
    let runs: Vec<[f64; N]> = (0..RUNS).map(|seed| p_values(&mut normals(seed))).collect();
    std::array::from_fn(|test| frequency(runs.iter().map(|run| run[test] < 0.05)))
}

/// Whether each rate is within 5% and three standard errors of so many runs.
fn hold_their_size(rates: &[f64]) -> bool {
    let most = 0.05 + 3.0 * (0.05 * 0.95 / RUNS as f64).sqrt();
    rates.iter().all(|&rate| rate <= most)
}

fn exceed(rates: &[f64], power: f64) -> bool {
    rates.iter().all(|&rate| rate > power)
}

/// Tests a normal 95% VaR for the volatility that `believed` makes of the true one.
fn var_tests(normal: Normals<'_>, believed: fn(f64) -> f64) -> VarTests {
    let quantile = Normal::standard().inverse_cdf(0.95);
    let mut log_volatility = 0.0_f64;
    let mut outcomes = Vec::new();
    for _ in 0..1000 {
        log_volatility = 0.97 * log_volatility + 0.15 * normal();
        let volatility = log_volatility.exp();
        outcomes.push(VarOutcome {
            date: None,
            profit: volatility * normal(),
            var: quantile * believed(volatility),
            shortfall: believed(volatility) * Normal::standard().pdf(quantile) / 0.05,
        });
    }
    VarTests::of(&outcomes, 0.95)
}

/// The rates of three tests of the count and size of breaches, and then of five of their timing.
fn var_rejections(believed: fn(f64) -> f64) -> [f64; 8] {
    rejections(|normal| {
        let tests = var_tests(normal, believed);
        let [db1, db2, db3, db4] = tests.dynamic_binary_p;
        [
            tests.kupiec_p,
            tests.z2_p,
            db1,
            tests.christoffersen_p,
            tests.dq_p,
            db2,
            db3,
            db4,
        ]
    })
}

#[test]
fn the_var_tests_pass_a_true_var() {
    let rates = var_rejections(|truth| truth);
    assert!(hold_their_size(&rates), "{rates:?}");
    let [_, z2, ..] = rates;
    assert!(z2 > 0.01, "{rates:?}");
}

#[test]
fn the_var_tests_catch_a_low_var() {
    let rates = var_rejections(|truth| 0.8 * truth);
    assert!(exceed(&rates, 0.9), "{rates:?}");
}

#[test]
fn the_tests_of_timing_catch_a_sluggish_var() {
    let rates = var_rejections(|_| 1.35);
    assert!(exceed(&rates[3..], 0.7), "{rates:?}");
}

#[test]
fn no_breach_one_and_all_have_defined_statistics() {
    for (days, breaches) in [(500, 0), (500, 1), (500, 500), (1, 1), (3, 0)] {
        let outcome = |day| VarOutcome {
            date: None,
            profit: if day < breaches { -3.0 } else { 0.5 },
            var: 2.0,
            shortfall: 2.5,
        };
        let outcomes: Vec<VarOutcome> = (0..days).rev().map(outcome).collect();
        let tests = VarTests::of(&outcomes, 0.99);
        assert_eq!(tests.breaches, breaches);
        let json = serde_json::to_string(&tests).unwrap();
        assert!(!json.contains("null"), "{tests:?}");
        if days == 500 {
            assert!(tests.kupiec_p < 0.05, "{tests:?}");
        }
        if breaches == 500 {
            let others = tests.dq_p + tests.z2_p + tests.dynamic_binary_p[3];
            assert!(others < 1e-9, "{tests:?}");
        }
    }
}

/// Autocorrelated losses with a mean of `handicap`.
fn losses(normal: Normals<'_>, handicap: f64) -> Vec<f64> {
    let mut state = 0.0;
    let mut losses = Vec::new();
    for _ in 0..600 {
        state = 0.3 * state + normal();
        losses.push(state + handicap);
    }
    losses
}

/// How often the last of three models is told apart from the others.
fn comparison_rejections(handicap: f64) -> [f64; 4] {
    rejections(|normal| {
        let models = [0.0, 0.0, handicap].map(|mean| (String::new(), losses(normal, mean)));
        let table = LossTable::new(models).unwrap();
        let last = table.standings(300, 1).remove(2);
        [
            table.pair_test(2, 0, 1).p,
            last.range_p,
            last.semi_quadratic_p,
            last.max_p,
        ]
    })
}

#[test]
fn equal_models_are_told_apart_no_more_than_by_chance() {
    let rates = comparison_rejections(0.0);
    assert!(hold_their_size(&rates), "{rates:?}");
}

#[test]
fn a_worse_model_is_told_apart() {
    let rates = comparison_rejections(0.4);
    assert!(exceed(&rates, 0.9), "{rates:?}");
}

#[test]
fn models_with_the_same_losses_both_stay_in_the_set() {
    let losses: Vec<f64> = (0..50).map(f64::from).collect();
    let twins = LossTable::new(["a", "b"].map(|name| (name.into(), losses.clone()))).unwrap();
    assert_eq!(twins.pair_test(0, 1, 1).p, 1.0);
    for standing in twins.standings(100, 1) {
        assert!(standing.range_p.min(standing.max_p) > CONFIDENCE_SET_SIZE);
    }
}

/// The rates of LMW's two tests and then of KRS's, for normal returns against standard ones.
fn dominance_rejections(mean: f64, deviation: f64) -> [f64; 4] {
    rejections(|normal| {
        let (a, b): (Vec<f64>, Vec<f64>) = (0..500)
            .map(|_| (mean + deviation * normal(), normal()))
            .unzip();
        let test = Dominance::of(&a, &b);
        [
            test.lmw_subsampling_p,
            test.lmw_bootstrap_p,
            test.krs_subsampling_p,
            test.krs_bootstrap_p,
        ]
    })
}

#[test]
fn dominance_between_like_returns_is_neither_found_nor_denied() {
    let rates = dominance_rejections(0.0, 1.0);
    assert!(hold_their_size(&rates), "{rates:?}");
}

#[test]
fn dominance_is_found_for_higher_and_calmer_returns() {
    let rates = dominance_rejections(0.3, 0.6);
    let (lmw, krs) = rates.split_at(2);
    assert!(hold_their_size(lmw) && exceed(krs, 0.8), "{rates:?}");
}

#[test]
fn dominance_is_denied_for_lower_and_wilder_returns() {
    let rates = dominance_rejections(-0.1, 1.6);
    let (lmw, krs) = rates.split_at(2);
    assert!(exceed(lmw, 0.8) && hold_their_size(krs), "{rates:?}");
}
