//! The tables "VaR" and "The default model" of `docs/findings.md`, to the digits printed there.
//!
//! The averages of several models are left out, since they take long in an unoptimised build.

use serde_json::{Value, json};

use super::shared;
use crate::support::{Folder, items, number, of_type};

const DOW: &str = "data/daily/djia10.csv.gz";

/// Kupiec's and Christoffersen's tests both pass at 5%, at every level.
fn holds_its_coverage(model_or_portfolio: &Value) -> bool {
    let levels = items(&model_or_portfolio["var"]);
    assert_eq!(levels.len(), 3);
    levels
        .iter()
        .all(|test| number(&test["kupiec_p"]) > 0.05 && number(&test["christoffersen_p"]) > 0.05)
}

#[track_caller]
fn assert_rounds_to(figure: f64, printed: &str) {
    let decimals = printed.split_once('.').unwrap().1.len();
    assert_eq!(format!("{figure:.decimals$}"), printed);
}

/// A model's breaches at the three levels, and its quantile loss at 99% in percent.
#[track_caller]
fn assert_var(model: &Value, breaches: [u32; 3], quantile_loss: &str) {
    let levels = items(&model["var"]);
    let counted = Value::from_iter(levels.iter().map(|test| test["breaches"].clone()));
    assert_eq!(counted, json!(breaches));
    assert_rounds_to(100.0 * number(&levels[2]["quantile_loss"]), quantile_loss);
}

/// Backtests the named models, and holds each to its mean QLIKE.
#[track_caller]
fn backtest_with_qlikes(folder: &Folder, arguments: &[&str], qlikes: &[(&str, &str)]) -> Value {
    let names: Vec<&str> = qlikes.iter().map(|(name, _)| *name).collect();
    let study = folder.json(&[&["backtest", "--models", &names.join(",")], arguments].concat());
    assert_eq!(items(&study["models"]).len(), qlikes.len());
    for (model, (_, qlike)) in items(&study["models"]).iter().zip(qlikes) {
        assert_rounds_to(number(&model["qlike"]), qlike);
    }
    study
}

/// Diebold and Mariano's statistic, which is positive if the default beats `har-drd`.
fn lead_over_har_drd(study: &Value) -> f64 {
    let mut duels = items(&study["comparisons"][0]["diebold_mariano"]).iter();
    let duel = duels.find(|duel| duel["model"] == "har-drd" && duel["rival"] == "auto");
    number(&duel.unwrap()["statistic"])
}

#[test]
#[ignore = "needs ../shared"]
fn on_the_dow_stocks_the_default_holds_its_coverage_and_beats_har_drd() {
    let qlikes = [("auto", "2.253"), ("har-drd", "2.309")];
    let study = backtest_with_qlikes(&Folder::new(), &[&shared(DOW)], &qlikes);
    assert_eq!(study["days"], 1742);
    assert_rounds_to(lead_over_har_drd(&study), "5.2");

    let default = &study["models"][0];
    assert_var(default, [90, 46, 17], "0.0280");
    assert!(holds_its_coverage(default), "{default}");
    let har_drd = &study["models"][1];
    assert_var(har_drd, [84, 41, 18], "0.0288");
    assert!(holds_its_coverage(har_drd), "{har_drd}");
}

#[test]
#[ignore = "needs ../shared"]
fn on_the_dow_stocks_a_normal_var_is_breached_too_often() {
    let qlikes = [
        ("riskmetrics", "8.551"),
        ("har-drd", "2.309"),
        ("har-cholesky", "2.546"),
        ("rewma", "2.414"),
    ];
    let file = shared(DOW);
    let arguments = [
        &file, "--method", "normal", "--start", "500", "--window", "1000",
    ];
    let study = backtest_with_qlikes(&Folder::new(), &arguments, &qlikes);
    assert_eq!(study["days"], 1742);

    let riskmetrics = &study["models"][0];
    assert_var(riskmetrics, [107, 66, 38], "0.0326");
    assert!(!holds_its_coverage(riskmetrics), "{riskmetrics}");
    let har_drd = &study["models"][1];
    assert_var(har_drd, [100, 64, 30], "0.0289");
    assert!(!holds_its_coverage(har_drd), "{har_drd}");
}

#[test]
#[ignore = "needs ../shared"]
fn the_default_holds_its_coverage_for_long_short_dow_portfolios() {
    const HEDGED: &str = r#"
        [[portfolios]]
        name = "pair"
        value = 1
        weights = { BAC = 1, JPM = -1 }

        [[portfolios]]
        name = "sectors"
        value = 1
        weights = { BAC = 0.3, JPM = 0.3, AXP = 0.3, IBM = -0.3, MSFT = -0.3, KO = -0.3 }
    "#;
    let folder = Folder::new();
    folder.write("tickrisk.toml", HEDGED);
    let study = folder.json(&["backtest", &shared(DOW)]);
    let portfolios = items(&study["models"][0]["portfolios"]);
    assert_eq!(portfolios.len(), 2);
    assert!(portfolios.iter().all(holds_its_coverage), "{study}");
}

#[test]
#[ignore = "needs ../shared"]
fn on_crypto_the_default_holds_its_coverage_and_beats_har_drd() {
    let folder = Folder::new();
    folder.replay(&[&shared("data/crypto-5min"), "--history-out", "h.csv"]);
    let qlikes = [
        ("auto", "1.150"),
        ("har-drd", "1.171"),
        ("riskmetrics", "3.063"),
        ("har-cholesky", "1.127"),
        ("rewma", "1.262"),
    ];
    let study = backtest_with_qlikes(&folder, &["h.csv"], &qlikes);
    assert_eq!(study["days"], 894);
    assert_rounds_to(lead_over_har_drd(&study), "2.1");

    let default = &study["models"][0];
    assert_var(default, [51, 23, 10], "0.173");
    assert!(holds_its_coverage(default), "{default}");
}

#[test]
#[ignore = "needs ../shared"]
fn the_breaches_that_a_replay_of_crypto_publishes_pass_kupiecs_test() {
    /// The 95% quantile of χ² with one degree of freedom.
    const CRITICAL_RATIO: f64 = 3.841;
    let files =
        ["BTC", "ETH", "LTC"].map(|coin| shared(&format!("data/crypto-5min/{coin}USD.csv.gz")));
    let mut messages = Folder::new().replay(&files.each_ref().map(String::as_str));
    assert_eq!(messages[0]["date"], "2016-01-01");
    assert_eq!(messages[0]["missing"][0], "ETHUSD");

    // The first two years are left to learn from.
    messages.retain(|message| {
        message["date"]
            .as_str()
            .is_some_and(|date| ("2018".."2020").contains(&date))
    });
    let days = of_type(&messages, "close").len() as f64;
    assert!(days > 720.0);
    for level in [0.95, 0.975, 0.99] {
        let mut breaches = of_type(&messages, "breach");
        breaches.retain(|breach| breach["kind"] == "close" && breach["level"] == level);
        let breaches = breaches.len() as f64;
        let log_likelihood =
            |rate: f64| breaches * rate.ln() + (days - breaches) * (1.0 - rate).ln();
        let ratio = 2.0 * (log_likelihood(breaches / days) - log_likelihood(1.0 - level));
        assert!(ratio < CRITICAL_RATIO, "{breaches} breaches at {level}");
    }
}
