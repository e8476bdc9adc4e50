//! The statistical tests of `backtest`, against other implementations on the same input.

use super::{assert_within, reference, shared};
use crate::support::{Folder, items, number, string};

#[test]
#[ignore = "needs ../shared"]
fn the_var_tests_match_rugarch_and_gas() {
    let file = shared("reference/var-tests-input.csv");
    let study = Folder::new().json(&["backtest", "--var-file", &file]);
    let levels = items(&study["models"][0]["var"]);
    assert_eq!(levels.len(), 2);
    for (ours, their_level) in levels.iter().zip(["alpha0.05", "alpha0.01"]) {
        let theirs = &reference("var-tests")["results"][their_level];
        for (own, other) in [
            ("breaches", "/rugarch/actual.exceed"),
            ("kupiec", "/rugarch/uc.LRstat"),
            ("kupiec_p", "/rugarch/uc.LRp"),
            ("christoffersen", "/rugarch/cc.LRstat"),
            ("christoffersen_p", "/rugarch/cc.LRp"),
            ("dq_squared_return", "/GAS/DQ_stat"),
            ("dq_squared_return_p", "/GAS/DQ_p"),
            ("quantile_loss", "/GAS/mean_quantile_loss"),
        ] {
            let difference = number(&ours[own]) - number(theirs.pointer(other).unwrap());
            assert_within(&format!("{own} at {}", ours["level"]), difference, 1e-12);
        }
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_confidence_set_matches_arch() {
    const DRAWS: u32 = 50_000;
    let file = shared("reference/mcs-input.csv");
    let draws = DRAWS.to_string();
    let study = Folder::new().json(&["backtest", "--losses-file", &file, "--draws", &draws]);
    let standings = items(&study["comparisons"][0]["confidence_set"]);
    assert_eq!(standings.len(), 7);

    let arch = reference("mcs");
    for (own, other) in [("range_p", "R_reps50000"), ("max_p", "max_reps50000")] {
        let their_p_values = &arch["results"][other]["pvalues_in_elimination_order"];
        for standing in standings {
            let model = string(&standing["model"]);
            let expected = number(&their_p_values[model]);
            // That of the difference between two runs of so many draws.
            let standard_error = (2.0 * expected * (1.0 - expected) / f64::from(DRAWS)).sqrt();
            let difference = number(&standing[own]) - expected;
            assert_within(
                &format!("{own} of {model}"),
                difference,
                4.0 * standard_error,
            );
        }
    }
}
