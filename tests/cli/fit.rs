//! `fit` and `models`, and every model in the engine.

use serde_json::{Value, json};

use crate::support::{Folder, csv, gunzip, market, midnight, number, of_type, reference, shared};

fn model_names() -> Vec<String> {
    let models = Folder::new()
        .run(&["models", "--json"])
        .messages()
        .remove(0);
    models
        .as_array()
        .unwrap()
        .iter()
        .map(|model| model["name"].as_str().unwrap().to_owned())
        .collect()
}

fn fit(folder: &Folder, file: &str, model: &str, more: &[&str]) -> Value {
    folder
        .run(&[&["fit", file, "--json", "--model", model], more].concat())
        .messages()
        .remove(0)
}

/// The references are fitted to returns in percent.
fn percent_likelihood(fit: &Value) -> f64 {
    number(&fit["log_likelihood"])
        - number(&fit["days"]) * fit["symbols"].as_array().unwrap().len() as f64 * 100_f64.ln()
}

fn matrix(rows: &Value) -> nalgebra::DMatrix<f64> {
    let size = rows.as_array().unwrap().len();
    nalgebra::DMatrix::from_fn(size, size, |row, column| number(&rows[row][column]))
}

#[track_caller]
fn assert_agrees(ours: &Value, theirs: &Value, names: &[(&str, &str)], tolerance: f64) {
    for (own, other) in names {
        assert!(
            (number(&ours["parameters"][own]) - number(&theirs["coef"][other])).abs() < tolerance,
            "{own}: {ours}"
        );
    }
    assert!(
        percent_likelihood(ours) > number(&theirs["loglik"]) - 1e-6,
        "{ours}"
    );
}

#[test]
#[ignore = "reads ../shared"]
fn garch_gjr_and_realized_garch_match_rugarch() {
    let (folder, garch) = (Folder::new(), reference("garch"));
    for (model, innovations, name) in [
        ("garch", "normal", "sGARCH_norm"),
        ("gjr", "normal", "gjrGARCH_norm"),
        ("garch", "student-t", "sGARCH_std"),
        ("gjr", "student-t", "gjrGARCH_std"),
    ] {
        let ours = fit(
            &folder,
            &shared("data/daily/dem-gbp.csv"),
            model,
            &["--option", &format!("innovations={innovations}")],
        );
        assert_agrees(
            &ours,
            &garch[name],
            &[("alpha", "alpha1"), ("beta", "beta1")],
            0.002,
        );
        // rugarch's robust errors also allow for autocorrelated scores.
        assert!(
            (number(&ours["standard_errors"]["beta"]) / number(&garch[name]["robust_se"]["beta1"])
                - 1.0)
                .abs()
                < 0.15
        );
    }
    let ours = fit(
        &folder,
        &shared("data/daily/spy.csv"),
        "realized-garch",
        &[],
    );
    assert_agrees(
        &ours,
        &reference("realized-garch"),
        &[("beta", "beta1"), ("gamma", "alpha1"), ("phi", "delta")],
        0.005,
    );
}

#[test]
#[ignore = "reads ../shared"]
fn dcc_matches_rmgarch_and_each_bekk_passes_the_one_it_contains() {
    let (folder, file, theirs) = (
        Folder::new(),
        shared("data/daily/dow30.csv.gz"),
        &reference("dcc")["k6"],
    );
    let ours = fit(&folder, &file, "dcc", &["--symbols", "AA,AXP,BA,BAC,C,CAT"]);
    assert_agrees(
        &ours,
        theirs,
        &[("a", "[Joint]dcca1"), ("b", "[Joint]dccb1")],
        0.002,
    );
    assert!(
        (matrix(&ours["forecast"]) * 1e4)
            .component_div(&matrix(&theirs["H_forecast_1"]))
            .add_scalar(-1.0)
            .amax()
            < 0.02
    );
    let heights = ["bekk-scalar", "bekk-diagonal", "bekk"]
        .map(|model| percent_likelihood(&fit(&folder, &file, model, &["--symbols", "AA,AXP,BA"])));
    assert!(
        number(&reference("bekk")["sbekk"]["loglik"]) <= heights[0]
            && heights.is_sorted_by(|a, b| a < b),
        "{heights:?}"
    );
}

#[test]
#[ignore = "reads ../shared"]
fn har_is_the_least_squares_fit_of_highfrequency() {
    let measures = std::fs::read_to_string(shared("data/daily/spy-measures.csv")).unwrap();
    let rows = measures
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect::<Vec<_>>())
        .map(|cells| format!("{},0,{}\n", cells[0], cells[2]));
    let ours = fit(
        Folder::new().write(
            "h.csv",
            "date,return:S,cov:S:S\n".to_owned() + &rows.collect::<String>(),
        ),
        "h.csv",
        "har",
        &[],
    );
    let theirs = &reference("har")["HAR"];
    for (own, other) in [
        ("intercept", "(Intercept)"),
        ("day", "RV1"),
        ("week", "RV5"),
        ("month", "RV22"),
    ] {
        assert!(
            (number(&ours["parameters"][own]) / number(&theirs["coef"][other]) - 1.0).abs() < 1e-7,
            "{ours}"
        );
    }
    assert!(
        (number(&ours["forecast"][0][0]) / number(&theirs["next_day_forecast"]) - 1.0).abs() < 1e-7
    );
}

#[test]
#[ignore = "reads ../shared"]
fn every_model_has_a_definite_forecast_at_the_end_of_october_2008() {
    let (text, folder) = (gunzip(&shared("data/daily/djia10.csv.gz")), Folder::new());
    let days: Vec<&str> = text
        .lines()
        .skip(1)
        .take_while(|line| *line < "2008-11")
        .collect();
    folder.write(
        "h.csv",
        [&[text.lines().next().unwrap()], &days[days.len() - 1000..]]
            .concat()
            .join("\n"),
    );
    for model in model_names() {
        let five: &[&str] = if model.contains("bekk") || model == "dvec" {
            &["--symbols", "BAC,JPM,IBM,MSFT,XOM"]
        } else {
            &[]
        };
        let forecast = matrix(&fit(&folder, "h.csv", &model, five)["forecast"]);
        assert!(
            forecast == forecast.transpose() && forecast.cholesky().is_some(),
            "{model}"
        );
    }
}

#[test]
fn every_model_is_a_challenger_through_a_restart() {
    let (folder, ticks, names) = (Folder::new(), market(256, 300), model_names());
    let (early, late) = ticks.split_at(ticks.partition_point(|tick| tick.time < midnight(253)));
    let challengers = json!(
        names
            .iter()
            .filter(|name| *name != "dcc")
            .collect::<Vec<_>>()
    );
    folder.write("tickrisk.toml", format!("groups = {{ pair = [\"AAA\", \"BBB\"] }}\n[forecast]\nmodel = \"dcc\"\nchallengers = {challengers}\nhorizons = [3]\n"));
    let whole = folder
        .write("all.csv", csv(&ticks))
        .write("early.csv", csv(early))
        .write("late.csv", csv(late))
        .replay(&["all.csv"]);
    assert_eq!(
        [
            folder.replay(&["--save", "early.csv"]),
            folder.replay(&["--save", "late.csv"])
        ]
        .concat(),
        whole
    );
    assert_eq!(of_type(&whole, "alert"), [&Value::Null; 0]);
    for forecast in &whole[whole.len() - 2 * names.len()..] {
        assert!(
            matrix(&forecast["covariance"]).cholesky().is_some()
                && number(&forecast["portfolios"][0]["risk"][2]["var"]) > 0.0,
            "{forecast}"
        );
        assert!(forecast["fallback"].is_null(), "{forecast}");
    }
}

#[test]
fn other_measures_reach_the_close_the_history_and_the_models() {
    let folder = Folder::new();
    folder.write(
        "tickrisk.toml",
        "[measure]\nextra = [\"range-5min\", \"subsampled-5min\"]\ncovariance = \"rcov-5min\"\n",
    );
    let messages = folder.write("t.csv", csv(&market(3, 5000))).replay(&[
        "--save",
        "t.csv",
        "--history-out",
        "days.csv",
    ]);
    let close = of_type(&messages, "close")[2];
    assert!(
        (matrix(&close["covariance"]) - matrix(&close["rcov_5min"])).amax() < 1e-15
            && number(&close["measures"]["range-5min"][2]) > 0.0
    );
    folder
        .run(&["export", "stored.parquet", "--json"])
        .messages();
    let other = Folder::new();
    other
        .run(&[
            "backfill",
            "--json",
            "--from",
            folder.path("stored.parquet").to_str().unwrap(),
        ])
        .messages();
    other.run(&["export", "again.csv", "--json"]).messages();
    assert!(
        folder
            .read("days.csv")
            .contains(",range-5min:CCC,subsampled-5min:AAA:AAA,")
            && other.read("again.csv") == folder.read("days.csv")
    );
    let last = fit(
        &folder,
        "days.csv",
        "rewma",
        &["--measure", "subsampled-5min", "--option", "decay=1e-12"],
    );
    assert!(
        (matrix(&last["forecast"]) - matrix(&close["measures"]["subsampled-5min"])).amax() < 1e-12
    );
}

#[test]
fn a_fit_says_what_it_found_or_why_it_cannot() {
    let folder = Folder::new();
    folder
        .write("t.csv", csv(&market(150, 200)))
        .replay(&["--save", "t.csv"]);
    let table = folder
        .run(&["fit", "--model", "gjr", "--portfolio", "equal-weight"])
        .stdout;
    assert!(
        ["robust error", "\ngamma ", "persistence", "equal-weight"]
            .iter()
            .all(|part| table.contains(part)),
        "{table}"
    );
    for (arguments, status, words) in [
        (
            &["--model", "bekk"][..],
            1,
            &["too little history", "250", "`riskmetrics`"][..],
        ),
        (&["--model", "garh"], 2, &["did you mean `garch`"]),
        (
            &["--model", "garch", "--option", "decay=0.9"],
            2,
            &["no option `decay`", "innovations"],
        ),
        (
            &["--model", "garch", "--option", "innovations=t"],
            2,
            &["student-t"],
        ),
        (
            &["--model", "dcc", "--option", "margins=bekk"],
            2,
            &["univariate"],
        ),
        (&["--symbols", "AAB"], 2, &["\"AAB\"", "nearest"]),
    ] {
        folder
            .run(&[&["fit"], arguments].concat())
            .assert_refused(status, words);
    }
    let cut_short = folder.run(&[
        "fit",
        "--json",
        "--model",
        "garch",
        "--option",
        "iterations=1",
    ]);
    cut_short.assert_refused(1, &["did not converge"]);
    assert!(
        cut_short.stdout.contains("\"converged\":false") && !cut_short.stdout.contains("forecast")
    );
}
