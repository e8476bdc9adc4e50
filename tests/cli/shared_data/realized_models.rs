//! What `docs/findings.md` says of WAR and VARFIMA on five Dow stocks.

use serde_json::Value;

use super::{assert_within, shared};
use crate::support::{Folder, items, number};

/// Half of the last digit of a QLIKE that is printed with two decimals.
const ROUNDING: f64 = 0.005;

fn on_dow_five(command: &str, arguments: &[&str]) -> Value {
    let file = shared("data/daily/djia10.csv.gz");
    let data = [command, &file, "--symbols", "BAC,JPM,IBM,MSFT,XOM"];
    Folder::new().json(&[&data, arguments].concat())
}

/// The mean QLIKE of each model of a backtest, in which no refit may fail.
fn qlikes(arguments: &[&str]) -> Vec<f64> {
    let study = on_dow_five("backtest", arguments);
    let qlike = |model: &Value| {
        assert_eq!(model["failed_refits"], 0);
        number(&model["qlike"])
    };
    items(&study["models"]).iter().map(qlike).collect()
}

#[test]
#[ignore = "needs ../shared"]
fn war_beats_dcc_at_the_papers_window_and_loses_at_a_long_one() {
    let usual = qlikes(&["--models", "war,dcc"]);
    assert_within("war", usual[0] - 1.18, ROUNDING);
    assert_within("dcc", usual[1] - 1.78, ROUNDING);
    let long = qlikes(&["--models", "war", "--window", "1000", "--refit", "22"]);
    assert!(long[0] > usual[1], "{long:?}");
}

#[test]
#[ignore = "needs ../shared"]
fn varfima_forecasts_better_without_the_bias_correction() {
    let usual = qlikes(&["--models", "varfima"]);
    assert_within("varfima", usual[0] - 0.94, ROUNDING);
    let corrected = qlikes(&["--models", "varfima", "--option", "bias_correction=true"]);
    assert_within("with the correction", corrected[0] - 1.045, ROUNDING);
}

#[test]
#[ignore = "needs ../shared"]
fn varfima_finds_the_higher_peak_and_says_that_its_sigma_is_diagonal() {
    let fit = on_dow_five("fit", &["--model", "varfima"]);
    // The peak at δ = 0.63 is 19 points lower.
    let height = number(&fit["log_likelihood"]);
    assert_within("log likelihood", height - 147_916.04, 0.01);
    assert!(fit["notes"].to_string().contains("diagonal"), "{fit}");

    let full = on_dow_five("fit", &["--model", "varfima", "--option", "sigma=full"]);
    let height = number(&full["log_likelihood"]);
    assert_within("with a full Σ", height - 154_727.22, 0.01);
    assert!(!full["notes"].to_string().contains("diagonal"), "{full}");
}
