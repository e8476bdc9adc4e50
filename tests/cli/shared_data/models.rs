//! Fits to real histories, against those of R's packages.

use std::fmt::Write;

use serde_json::Value;

use super::{assert_within, largest_relative_error, read, reference, shared};
use crate::fit::{fit, model_names};
use crate::support::{Folder, items, matrix, number};

/// The references are fitted to returns in percent.
const PERCENT: f64 = 100.0;

fn likelihood_in_percent(fit: &Value) -> f64 {
    let returns = number(&fit["days"]) * items(&fit["symbols"]).len() as f64;
    number(&fit["log_likelihood"]) - returns * PERCENT.ln()
}

/// The parameters agree, and our likelihood is no lower. Each pair is our name and theirs.
#[track_caller]
fn assert_agrees(ours: &Value, theirs: &Value, names: &[(&str, &str)], tolerance: f64) {
    for (own, other) in names {
        let difference = number(&ours["parameters"][own]) - number(&theirs["coef"][other]);
        assert_within(
            &format!("{own} of {}", ours["model"]),
            difference,
            tolerance,
        );
    }
    let gain = likelihood_in_percent(ours) - number(&theirs["loglik"]);
    assert!(gain > -1e-6, "{ours}");
}

#[test]
#[ignore = "needs ../shared"]
fn garch_and_gjr_match_rugarch() {
    let file = shared("data/daily/dem-gbp.csv");
    let rugarch = reference("garch");
    for (model, innovations, their_name) in [
        ("garch", "normal", "sGARCH_norm"),
        ("gjr", "normal", "gjrGARCH_norm"),
        ("garch", "student-t", "sGARCH_std"),
        ("gjr", "student-t", "gjrGARCH_std"),
    ] {
        let option = format!("innovations={innovations}");
        let ours = fit(&Folder::new(), &file, model, &["--option", &option]);
        let theirs = &rugarch["results"][their_name];
        let mut names = vec![("alpha", "alpha1"), ("beta", "beta1")];
        if model == "gjr" {
            names.push(("gamma", "gamma1"));
        }
        assert_agrees(&ours, theirs, &names, 1e-4);

        // rugarch's robust errors also allow for autocorrelated scores.
        let ratio =
            number(&ours["standard_errors"]["beta"]) / number(&theirs["robust_se"]["beta1"]);
        assert_within("the standard error of beta", ratio - 1.0, 0.11);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn realized_garch_matches_rugarch() {
    let file = shared("data/daily/spy.csv");
    let ours = fit(&Folder::new(), &file, "realized-garch", &[]);
    let names = [("beta", "beta1"), ("gamma", "alpha1"), ("phi", "delta")];
    assert_agrees(&ours, &reference("realized-garch")["results"], &names, 1e-5);
}

#[test]
#[ignore = "needs ../shared"]
fn dcc_matches_rmgarch() {
    let file = shared("data/daily/dow30.csv.gz");
    let six = ["--symbols", "AA,AXP,BA,BAC,C,CAT"];
    let ours = fit(&Folder::new(), &file, "dcc", &six);
    let theirs = &reference("dcc")["results"]["k6"];
    let names = [("a", "[Joint]dcca1"), ("b", "[Joint]dccb1")];
    assert_agrees(&ours, theirs, &names, 1e-5);

    let our_forecast = matrix(&ours["forecast"]) * PERCENT.powi(2);
    let their_forecast = matrix(&theirs["H_forecast_1"]);
    let error = largest_relative_error(our_forecast.as_slice(), their_forecast.as_slice());
    assert_within("the forecast", error, 0.0013);
}

#[test]
#[ignore = "needs ../shared"]
fn each_bekk_passes_the_one_it_contains_and_the_best_of_bekks() {
    // The package's diagonal and full fits stop below its scalar one, so that is its best.
    let mut to_pass = number(&reference("bekk")["results"]["sbekk"]["loglik"]);
    let file = shared("data/daily/dow30.csv.gz");
    for (model, documented) in [
        ("bekk-scalar", -15_526.90),
        ("bekk-diagonal", -15_515.04),
        ("bekk", -15_481.58),
    ] {
        let ours = fit(&Folder::new(), &file, model, &["--symbols", "AA,AXP,BA"]);
        let log_likelihood = likelihood_in_percent(&ours);
        assert!(log_likelihood > to_pass, "{model}: {log_likelihood}");
        assert_within(model, log_likelihood - documented, 0.01);
        to_pass = log_likelihood;
    }
}

#[test]
#[ignore = "needs ../shared"]
fn har_is_the_least_squares_fit_of_highfrequency() {
    let mut history = "date,return:S,cov:S:S\n".to_owned();
    for line in read("data/daily/spy-measures.csv").lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        let date = cells[0];
        let five_minute_variance = cells[2];
        writeln!(history, "{date},0,{five_minute_variance}").unwrap();
    }
    let ours = fit(Folder::new().write("h.csv", history), "h.csv", "har", &[]);
    let theirs = &reference("har")["results"]["HAR"];
    for (own, other) in [
        ("/parameters/intercept", "/coef/(Intercept)"),
        ("/parameters/day", "/coef/RV1"),
        ("/parameters/week", "/coef/RV5"),
        ("/parameters/month", "/coef/RV22"),
        ("/forecast/0/0", "/next_day_forecast"),
    ] {
        let ratio = number(ours.pointer(own).unwrap()) / number(theirs.pointer(other).unwrap());
        assert_within(own, ratio - 1.0, 1e-12);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn every_model_has_a_definite_forecast_at_the_end_of_october_2008() {
    let text = read("data/daily/djia10.csv.gz");
    let (header, rows) = text.split_once('\n').unwrap();
    let days: Vec<&str> = rows.lines().take_while(|row| *row < "2008-11").collect();
    let last_thousand = days[days.len() - 1000..].join("\n");
    let folder = Folder::new();
    folder.write("h.csv", format!("{header}\n{last_thousand}"));

    for model in model_names() {
        let takes_few_assets = model.contains("bekk") || model == "dvec";
        let flags: &[&str] = if takes_few_assets {
            &["--symbols", "BAC,JPM,IBM,MSFT,XOM"]
        } else {
            &[]
        };
        let forecast = matrix(&fit(&folder, "h.csv", &model, flags)["forecast"]);
        assert_eq!(forecast, forecast.transpose(), "{model}");
        assert!(forecast.cholesky().is_some(), "{model}");
    }
}
