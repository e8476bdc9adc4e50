//! `backtest`, `allocate` and `combine`.

use serde_json::Value;

use crate::support::{Folder, csv, items, market, number, of_type};

/// The named columns of each row.
fn columns<const N: usize>(folder: &Folder, file: &str, names: [&str; N]) -> Vec<[String; N]> {
    let mut reader = csv::Reader::from_path(folder.path(file)).unwrap();
    let header = reader.headers().unwrap().clone();
    let places = names.map(|name| header.iter().position(|found| found == name).unwrap());
    reader
        .records()
        .map(Result::unwrap)
        .map(|row| places.map(|place| row[place].to_owned()))
        .collect()
}

#[test]
fn a_backtests_var_is_the_engines_and_no_later_day_changes_it() {
    let folder = Folder::new();
    let models = "model = \"auto\"\n\
                  challengers = [\"dcc\", \"har-war-diagonal+rewma\"]\n\
                  horizons = [5]\n\
                  options.dcc = { refit = 7, window = 200 }";
    folder.write(
        "tickrisk.toml",
        format!(
            "[forecast]\n\
             {models}\n\
             [[portfolios]]\n\
             name = \"p\"\n\
             value = 1\n\
             weights = {{ AAA = 1.5, CCC = -0.5 }}\n"
        ),
    );
    let messages =
        folder
            .write("t.csv", csv(&market(300, 300)))
            .replay(&["t.csv", "--history-out", "h.csv"]);
    let days = |file: &str| {
        folder.json(&[
            "backtest",
            file,
            "--start",
            "240",
            "--horizons",
            "1,5",
            "--levels",
            "0.99",
            "--days-out",
            "days.csv",
        ]);
        columns(
            &folder,
            "days.csv",
            ["date", "model", "horizon", "var", "es"],
        )
    };
    let whole = days("h.csv");
    let forecasts = of_type(&messages, "forecast");
    assert_eq!(whole.len(), 3 * (60 + 12));
    for [date, model, horizon, var, es] in &whole {
        let is_that_days = |forecast: &&&Value| {
            let is_that_model = match model.as_str() {
                "auto" => forecast["primary"] == true,
                name => forecast["model"] == name,
            };
            is_that_model
                && forecast["for_date"] == *date
                && forecast["horizon"].as_u64() == horizon.parse().ok()
        };
        let published = &forecasts.iter().find(is_that_days).unwrap()["portfolios"][0]["risk"][2];
        for (own, name) in [(var, "var"), (es, "es")] {
            let ratio = own.parse::<f64>().unwrap() / number(&published[name]);
            assert!((ratio - 1.0).abs() < 1e-12, "{name} of {model} on {date}");
        }
    }

    // From the 271st day on, each day takes the figures of the 10th.
    let history = folder.read("h.csv");
    let lines: Vec<&str> = history.lines().collect();
    let altered = lines.iter().enumerate().map(|(row, line)| {
        if row > 270 {
            format!("{}{}\n", &line[..10], &lines[10][10..])
        } else {
            format!("{line}\n")
        }
    });
    folder.write("altered.csv", altered.collect::<String>());
    let last_unaltered_forecast = &lines[271][..10];
    for (before, after) in whole.iter().zip(days("altered.csv")) {
        let date = before[0].as_str();
        assert_eq!(*before == after, date <= last_unaltered_forecast, "{date}");
    }
}

#[test]
fn single_index_models_stand_beside_the_others_and_names_stay_text() {
    let folder = Folder::new();
    let name = "=1+1<script>x</script>";
    folder
        .write("t.csv", csv(&market(200, 200)))
        .replay(&["--save", "t.csv"]);
    folder.write(
        "tickrisk.toml",
        format!("[[portfolios]]\nname = \"{name}\"\npositions = {{ AAA = 10, BBB = -5 }}\n"),
    );
    let arguments = [
        "backtest",
        "--models",
        "rewma,index:garch",
        "--from",
        "2024-07-01",
        "--to",
        "2024-08-31",
        "--report",
        "r.html",
        "--csv",
        "r.csv",
    ];
    let found = folder.json(&arguments);
    assert_eq!(found["days"], 62, "{found}");
    assert!(found["models"][1]["qlike"].is_null(), "{found}");
    assert_eq!(
        found["comparisons"][0]["loss"], "portfolio_qlike",
        "{found}"
    );
    assert!(folder.read("r.html").contains("=1+1&lt;script&gt;"));
    assert!(!folder.read("r.html").contains("<script"));
    assert_eq!(
        columns(&folder, "r.csv", ["portfolio"]),
        vec![[format!("'{name}")]; 6]
    );
    let text = folder.run(&arguments).stdout;
    assert!(text.starts_with("VaR "), "{text}");
    assert!(
        text.contains("a sample of 62; these tests say little"),
        "{text}"
    );
    folder
        .run(&["backtest", "--start", "900"])
        .assert_refused(2, &["has 200", "--start"]);
    folder
        .run(&["backtest", "--levels", "99"])
        .assert_refused(2, &["0.99"]);
}

#[test]
fn a_users_own_var_is_tested_whichever_its_sign() {
    let rows = |sign: &str| {
        (0..200)
            .map(|day| {
                format!(
                    "{};{sign}2,5\n",
                    if day % 50 == 0 { "-3,0" } else { "0,25" }
                )
            })
            .collect::<String>()
    };
    let folder = Folder::new();
    folder
        .write("a.csv", "PnL;VaR\n".to_owned() + &rows(""))
        .write("b.csv", "return;var_0,01\n".to_owned() + &rows("-"));
    let [first, second] = ["a.csv", "b.csv"].map(|file| {
        folder.json(&["backtest", "--var-file", file, "--levels", "0.99"])["models"][0]["var"]
            .take()
    });
    assert_eq!(first, second, "{first}");
    assert_eq!(first[0]["breaches"], 4, "{first}");
    assert_eq!(first[0]["mean_violation"], 0.5, "{first}");
    folder
        .run(&["backtest", "--var-file", "a.csv"])
        .assert_refused(2, &["names no level"]);
    folder
        .write("c.csv", "return,var:0.99\n0.1,0.2\n0.1,oops\n")
        .run(&["backtest", "--var-file", "c.csv"])
        .assert_refused(1, &["line 3", "oops"]);
}

#[test]
fn allocate_ends_on_the_weights_that_the_engine_publishes() {
    for (kind, flags) in [
        ("minimum-variance", &[][..]),
        ("long-only", &["--long-only"]),
    ] {
        let folder = Folder::new();
        folder.write(
            "tickrisk.toml",
            format!("[forecast]\nweights = \"{kind}\"\n"),
        );
        let messages = folder.write("t.csv", csv(&market(140, 200))).replay(&[
            "t.csv",
            "--history-out",
            "h.csv",
        ]);
        let found = folder.json(&[&["allocate", "h.csv"], flags].concat());
        let model = &found["models"][1];
        let weights = &messages[messages.len() - 1]["min_variance_weights"];
        assert_eq!(model["weights"], *weights);
        assert!((items(weights).iter().map(number).sum::<f64>() - 1.0).abs() < 1e-12);
        assert!(
            items(weights)
                .iter()
                .all(|weight| flags.is_empty() || number(weight) >= 0.0)
        );
        let turnovers: Vec<f64> = items(&model["rules"])
            .iter()
            .map(|rule| number(&rule["turnover"]))
            .collect();
        assert!(turnovers[0] > turnovers[1], "{turnovers:?}");
        assert!(turnovers[1] > turnovers[2], "{turnovers:?}");
        assert_eq!(turnovers[4], 0.0, "{turnovers:?}");

        let aimed = folder.json(
            &[
                &[
                    "allocate",
                    "h.csv",
                    "--target",
                    "0.1",
                    "--cash",
                    "0.02",
                    "--expected",
                    "AAA=0.05,BBB=0.1,CCC=0.2",
                ],
                flags,
            ]
            .concat(),
        );
        let earned: f64 = items(&aimed["models"][1]["weights"])
            .iter()
            .zip([0.03, 0.08, 0.18])
            .map(|(weight, excess)| number(weight) * excess)
            .sum();
        assert!((earned - 0.08).abs() < 1e-6);
        let frontier = items(&aimed["models"][1]["frontier"]);
        let volatilities = frontier.iter().map(|point| number(&point["volatility"]));
        assert!(volatilities.is_sorted_by(|lower, higher| lower < higher));
        folder
            .run(&["allocate", "h.csv", "--rebalance", "volume"])
            .assert_refused(2, &["x-volume"]);
    }
}

#[test]
fn combine_scores_each_combination_and_sells_straddles_that_are_dear() {
    let folder = Folder::new();
    folder.write(
        "tickrisk.toml",
        "[measure]\nextra = [\"bipower-30min\", \"power1-15min\"]\n",
    );
    folder
        .write("t.csv", csv(&market(400, 300)))
        .replay(&["t.csv", "--history-out", "h.csv"]);
    let arguments = ["combine", "h.csv", "--symbols", "AAA", "--start", "300"];
    let plain = folder.json(&arguments);
    assert_eq!(items(&plain["models"]).len(), 3 + 5);
    assert!(
        items(&plain["models"])
            .iter()
            .all(|model| number(&model["qlike"]) > 0.0 && model["straddle"].is_null())
    );
    let dear = columns(&folder, "h.csv", ["date"])
        .into_iter()
        .zip(0..)
        .map(|([date], day)| format!("{date},{}\n", 200 + day % 7));
    folder.write(
        "iv.csv",
        "date,implied\n".to_owned() + &dear.collect::<String>(),
    );
    let traded = folder.json(&[&arguments[..], &["--implied", "iv.csv"]].concat());
    let straddle = &traded["models"][0]["straddle"];
    assert_eq!(items(&traded["models"]).len(), 4 + 10, "{straddle}");
    assert_eq!(straddle["sold"], 79, "{straddle}");
    assert!(number(&straddle["mean_return"]) > 0.3, "{straddle}");
    folder
        .run(&["combine", "h.csv", "--start", "100"])
        .assert_refused(2, &["too little history"]);
}
