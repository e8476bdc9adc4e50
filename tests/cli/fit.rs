//! `fit` and `models`, and every model in the engine.

use serde_json::{Value, json};

use crate::support::{Folder, csv, market, matrix, midnight, number, of_type};

pub fn model_names() -> Vec<String> {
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

pub fn fit(folder: &Folder, file: &str, model: &str, more: &[&str]) -> Value {
    folder
        .run(&[&["fit", file, "--json", "--model", model], more].concat())
        .messages()
        .remove(0)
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
