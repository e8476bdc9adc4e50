//! The VaR that a subscriber gets from uneven histories and days, against the truth that they were
//! drawn from.

use std::fmt::Write;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::Value;

use crate::support::{Folder, SECOND, items, midnight, number, of_type, string};

const VOLATILITY: f64 = 0.02;
const CORRELATION: f64 = 0.98;
const VALUE: f64 = 1e6;
/// The first level's, at 95%, of the portfolio that is all AAA.
const TRUE_VAR: f64 = 1.645 * VOLATILITY * VALUE;
const BOOK: &str = r#"
symbols = ["AAA", "BBB"]

[[portfolios]]
name = "long"
weights = { AAA = 1 }
value = 1000000

[[portfolios]]
name = "hedged"
positions = { AAA = 10000, BBB = -10000 }
"#;

fn date_of(day: i64) -> String {
    midnight(day).to_jiff().strftime("%F").to_string()
}

/// Two close twins, half of whose variance falls between one day's last tick and the next one's
/// first.
struct Twins {
    random: ChaCha8Rng,
    log_prices: [f64; 2],
}

impl Twins {
    fn new() -> Self {
        Self {
            random: ChaCha8Rng::seed_from_u64(11),
            log_prices: [100_f64.ln(); 2],
        }
    }

    /// The returns over this share of a day's variance.
    fn returns(&mut self, share: f64) -> [f64; 2] {
        let common: f64 = self.random.sample(StandardNormal);
        [(); 2].map(|()| {
            let own: f64 = self.random.sample(StandardNormal);
            VOLATILITY
                * share.sqrt()
                * (CORRELATION.sqrt() * common + (1.0 - CORRELATION).sqrt() * own)
        })
    }

    /// A history file of daily returns, in which BBB is blank on the days that it `is_absent`.
    fn history(&mut self, days: i64, is_absent: impl Fn(i64) -> bool) -> String {
        let mut text = "date,return:AAA,return:BBB\n".to_owned();
        for day in -days..0 {
            let [first, second] = self.returns(1.0);
            let second = if is_absent(day) {
                String::new()
            } else {
                second.to_string()
            };
            writeln!(text, "{},{first},{second}", date_of(day)).unwrap();
        }
        text
    }

    fn step(&mut self, share: f64) {
        for (index, change) in self.returns(share).into_iter().enumerate() {
            self.log_prices[index] += change;
        }
    }

    /// Whole days with a price every five minutes.
    fn ticks(&mut self, days: i64) -> String {
        let mut text = "time,symbol,price\n".to_owned();
        for day in 0..days {
            self.step(0.5);
            for step in 0..288 {
                self.step(0.5 / 288.0);
                let time = midnight(day).plus((300 * step + 1) * SECOND);
                let [first, second] = self.log_prices.map(f64::exp);
                writeln!(text, "{time},AAA,{first}\n{time},BBB,{second}").unwrap();
            }
        }
        text
    }
}

fn book_with(history: &str, settings: &str) -> Folder {
    let folder = Folder::new();
    folder
        .write("tickrisk.toml", format!("{BOOK}{settings}"))
        .write("history.csv", history);
    folder.json(&["backfill", "--from", "history.csv"]);
    folder
}

fn var(message: &Value, portfolio: usize) -> f64 {
    number(&message["portfolios"][portfolio]["risk"][0]["var"])
}

#[test]
fn going_live_after_daily_returns_keeps_the_night_in_the_forecast_and_in_live_risk() {
    let mut twins = Twins::new();
    let folder = book_with(&twins.history(1000, |_| false), "");
    let messages = folder.write("ticks.csv", twins.ticks(8)).replay(&[
        "--save",
        "--risk-every",
        "6h",
        "ticks.csv",
    ]);
    for message in [of_type(&messages, "forecast"), of_type(&messages, "risk")].concat() {
        assert!(
            (0.85..1.15).contains(&(var(message, 0) / TRUE_VAR)),
            "{message}"
        );
        assert_eq!(message["warming"], false);
    }
    assert_eq!(
        of_type(&messages, "forecast").last().unwrap()["model"],
        "dcc"
    );
}

#[test]
fn a_realized_model_on_daily_returns_keeps_its_name_and_says_what_stands_in() {
    let mut twins = Twins::new();
    let folder = book_with(
        &twins.history(600, |_| false),
        "[forecast]\nmodel = \"har-drd\"\n",
    );
    let messages = folder
        .write("ticks.csv", twins.ticks(2))
        .replay(&["--save", "ticks.csv"]);
    let forecast = *of_type(&messages, "forecast").last().unwrap();
    assert_eq!(forecast["model"], "har-drd");
    assert!(
        string(&forecast["fallback"]).contains("dcc stands in"),
        "{forecast}"
    );
    assert!(
        (0.85..1.15).contains(&(var(forecast, 0) / TRUE_VAR)),
        "{forecast}"
    );
}

#[test]
fn an_asset_that_was_mostly_absent_keeps_its_volatility_and_is_in_short_history() {
    let mut twins = Twins::new();
    let folder = book_with(&twins.history(420, |day| (-400..-20).contains(&day)), "");
    let messages = folder
        .write("ticks.csv", twins.ticks(1))
        .replay(&["--save", "ticks.csv"]);
    let forecast = *of_type(&messages, "forecast").last().unwrap();
    assert_eq!(forecast["short_history"], serde_json::json!(["BBB"]));
    assert!(
        (0.7..1.3).contains(&(number(&forecast["covariance"][1][1]).sqrt() / VOLATILITY)),
        "{forecast}"
    );
    assert!(var(forecast, 1) < 0.4 * TRUE_VAR, "{forecast}");
}

#[test]
fn a_few_dozen_ticks_at_midday_leave_a_hedge_its_forecast() {
    let mut twins = Twins::new();
    let folder = book_with(&twins.history(600, |_| false), "");
    // Each bounces between its bid and its ask, with no regard for the other.
    let mut ticks = "time,symbol,price\n".to_owned();
    for second in 0..40 {
        for symbol in ["AAA", "BBB"] {
            let price = if twins.random.random() { 100.01 } else { 99.99 };
            writeln!(
                ticks,
                "{},{symbol},{price}",
                midnight(0).plus((43_200 + second) * SECOND)
            )
            .unwrap();
        }
    }
    let messages =
        folder
            .write("ticks.csv", ticks)
            .replay(&["--save", "--risk-every", "5s", "ticks.csv"]);
    let truth = TRUE_VAR * (2.0 - 2.0 * CORRELATION).sqrt();
    let risks: Vec<&Value> = of_type(&messages, "risk")
        .into_iter()
        .skip(1)
        .take(6)
        .collect();
    assert_eq!(risks.len(), 6);
    for risk in risks {
        assert!((0.8..1.2).contains(&(var(risk, 1) / truth)), "{risk}");
    }
}

#[test]
fn after_a_collapse_no_figure_of_a_long_position_exceeds_its_value() {
    for method in ["filtered", "student-t", "normal"] {
        let mut twins = Twins::new();
        let history = twins.history(30, |_| false) + &format!("{},-9,0\n", date_of(0));
        let folder = book_with(
            &history,
            &format!("[forecast]\nhorizons = [1, 10]\n[risk]\nmethod = \"{method}\"\n"),
        );
        let messages = folder.write("ticks.csv", twins.ticks(3)).replay(&[
            "--save",
            "--risk-every",
            "6h",
            "ticks.csv",
        ]);
        let mut largest = 0.0_f64;
        for message in [of_type(&messages, "forecast"), of_type(&messages, "risk")].concat() {
            let long = &message["portfolios"][0];
            let Some(value) = long["value"].as_f64().filter(|&value| value > 0.0) else {
                continue;
            };
            for level in items(&long["risk"]) {
                assert!(number(&level["var"]) <= number(&level["es"]), "{message}");
                assert!(number(&level["es"]) <= value, "{message}");
                assert_eq!(level["es_contributions"][0], level["es"]);
                largest = largest.max(number(&level["var"]) / value);
            }
        }
        assert_eq!(largest, 1.0, "{method}");
    }
}

#[test]
fn fit_uses_the_returns_of_a_history_whose_covariances_have_only_just_begun() {
    let mut twins = Twins::new();
    let folder = book_with(&twins.history(600, |day| day < -30), "");
    folder
        .write("ticks.csv", twins.ticks(2))
        .replay(&["--save", "ticks.csv"]);
    let fit = folder.json(&["fit"]);
    assert_eq!(fit["model"], "dcc");
    assert!(
        (0.85..1.15).contains(&(number(&fit["forecast"][0][0]).sqrt() / VOLATILITY)),
        "{fit}"
    );
    assert!(
        fit["notes"].to_string().contains("stands in for 1 of 2"),
        "{fit}"
    );
}
