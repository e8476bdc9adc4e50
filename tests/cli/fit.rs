//! `fit` and `models`, and every model in the engine.

use serde_json::{Value, json};

use crate::support::{Folder, csv, items, market, matrix, number, of_type, split_at_day, string};

pub fn model_names() -> Vec<String> {
    let models = Folder::new().json(&["models"]);
    let name = |model: &Value| string(&model["name"]).to_owned();
    items(&models).iter().map(name).collect()
}

pub fn fit(folder: &Folder, file: &str, model: &str, more: &[&str]) -> Value {
    folder.json(&[&["fit", file, "--model", model], more].concat())
}

#[test]
fn every_model_is_a_challenger_through_a_restart() {
    let folder = Folder::new();
    let ticks = market(256, 300);
    let names = model_names();
    let (early, late) = split_at_day(&ticks, 253);
    let challengers = json!(
        names
            .iter()
            .filter(|name| *name != "dcc")
            .collect::<Vec<_>>()
    );
    folder.write(
        "tickrisk.toml",
        format!(
            "groups = {{ pair = [\"AAA\", \"BBB\"] }}\n\
             [forecast]\n\
             model = \"dcc\"\n\
             challengers = {challengers}\n\
             horizons = [3]\n"
        ),
    );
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
            matrix(&forecast["covariance"]).cholesky().is_some(),
            "{forecast}"
        );
        assert!(
            number(&forecast["portfolios"][0]["risk"][2]["var"]) > 0.0,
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
    assert!((matrix(&close["covariance"]) - matrix(&close["rcov_5min"])).amax() < 1e-15);
    assert!(number(&close["measures"]["range-5min"][2]) > 0.0);
    folder.json(&["export", "stored.parquet"]);
    let other = Folder::new();
    other.json(&[
        "backfill",
        "--from",
        folder.path("stored.parquet").to_str().unwrap(),
    ]);
    other.json(&["export", "again.csv"]);
    assert!(
        folder
            .read("days.csv")
            .contains(",range-5min:CCC,subsampled-5min:AAA:AAA,")
    );
    assert_eq!(other.read("again.csv"), folder.read("days.csv"));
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
    assert!(cut_short.stdout.contains("\"converged\":false"));
    assert!(!cut_short.stdout.contains("forecast"));
}
