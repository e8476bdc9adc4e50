//! A study tests the user's own portfolio on the files that the user has, and says what it could
//! not test.

use std::collections::HashMap;
use std::fmt::Write;

use jiff::civil::{Date, date};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::support::{Folder, csv, items, market, number, string};

const DAYS: usize = 601;
const BOOK: &str = "[[portfolios]]\nname = \"book\"\npositions = { BTC = 1, ETH = 4, SOL = 15 }\n";

fn day(index: usize) -> Date {
    date(2022, 1, 1) + jiff::Span::new().days(index as i64)
}

/// Daily closes by symbol, with NaN for a day without one.
struct Closes(Vec<(String, Vec<f64>)>);

impl Closes {
    /// Random walks that end on these prices.
    fn ending_on(last_prices: &[(&str, f64)]) -> Self {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(7);
        let walk = |&(symbol, last): &(&str, f64)| {
            let mut prices = vec![last; DAYS];
            for index in (1..DAYS).rev() {
                prices[index - 1] =
                    prices[index] * (0.02 * random.sample::<f64, _>(StandardNormal)).exp();
            }
            (symbol.to_owned(), prices)
        };
        Self(last_prices.iter().map(walk).collect())
    }

    /// At their last prices, [`BOOK`] is worth 50,000, of which 79% is the one bitcoin among its
    /// twenty units.
    fn of_coins() -> Self {
        Self::ending_on(&[("BTC", 39_500.0), ("ETH", 2_250.0), ("SOL", 100.0)])
    }

    fn of(&mut self, asset: usize) -> &mut [f64] {
        &mut self.0[asset].1
    }

    fn table(&self, prefix: &str, cell: impl Fn(&[f64], usize) -> f64) -> String {
        let names: Vec<String> = self
            .0
            .iter()
            .map(|(symbol, _)| format!("{prefix}{symbol}"))
            .collect();
        let mut text = format!("date,{}\n", names.join(","));
        for index in 0..DAYS {
            let cells: Vec<String> = self
                .0
                .iter()
                .map(|(_, prices)| cell(prices, index).to_string())
                .collect();
            writeln!(
                text,
                "{},{}",
                day(index),
                cells.join(",").replace("NaN", "")
            )
            .unwrap();
        }
        text
    }

    fn wide(&self) -> String {
        self.table("", |prices, index| prices[index])
    }

    /// A history file as the first release wrote them.
    fn history_without_prices(&self) -> String {
        self.table("return:", |prices, index| {
            (prices[index] / prices[index.saturating_sub(1)]).ln()
        })
    }

    fn folder(&self, configuration: &str) -> Folder {
        let folder = Folder::new();
        folder
            .write("p.csv", self.wide())
            .write("tickrisk.toml", configuration);
        folder
    }
}

fn backtest(folder: &Folder, file: &str, more: &[&str]) -> Value {
    let models: &[&str] = if more.contains(&"--models") {
        &[]
    } else {
        &["--models", "riskmetrics"]
    };
    let usual = [
        "backtest",
        file,
        "--method",
        "normal",
        "--levels",
        "0.99",
        "--days-out",
        "out.csv",
    ];
    folder.json(&[&usual, models, more].concat())
}

/// A column of the last backtest's days, by date.
pub fn days_out(folder: &Folder, column: &str) -> HashMap<Date, f64> {
    let mut reader = csv::Reader::from_path(folder.path("out.csv")).unwrap();
    let rows = reader
        .deserialize::<HashMap<String, String>>()
        .map(Result::unwrap);
    rows.map(|row| (row["date"].parse().unwrap(), row[column].parse().unwrap()))
        .collect()
}

#[track_caller]
fn assert_near(found: f64, expected: f64) {
    assert!(
        (found - expected).abs() < 1e-9 * expected.abs().max(1.0),
        "{found} is not {expected}"
    );
}

#[track_caller]
fn assert_warns(found: &Value, words: &[&str]) {
    let mut warnings = items(&found["warnings"])
        .iter()
        .map(|warning| warning.as_str().unwrap());
    assert!(
        warnings.any(|warning| words.iter().all(|word| warning.contains(word))),
        "{}",
        found["warnings"]
    );
}

fn weights(shares: &str) -> String {
    format!("[[portfolios]]\nname = \"book\"\nvalue = 1000\nweights = {{ {shares} }}\n")
}

#[test]
fn a_book_that_is_mostly_bitcoin_is_tested_as_such() {
    let mut closes = Closes::of_coins();
    let folder = closes.folder(BOOK);
    let found = backtest(&folder, "p.csv", &["--report", "r.html"]);
    let bitcoin = json!({
        "portfolio": "book", "symbol": "BTC", "units": 1.0, "multiplier": 1.0, "price": 39_500.0,
        "price_date": day(DAYS - 1), "exposure": 39_500.0, "weight": 0.79,
    });
    assert_eq!(found["holdings"][0], bitcoin);
    assert_eq!(found["warnings"], json!([]));
    // The first of the 601 closes has no return, and the default start is half of the other 600.
    assert_eq!(found["from"], json!(day(301)));
    let gains = [0.79, 0.18, 0.03].into_iter().enumerate();
    let gain = gains
        .map(|(asset, weight)| weight * (closes.of(asset)[400] / closes.of(asset)[399] - 1.0))
        .sum();
    assert_near(days_out(&folder, "return")[&day(400)], gain);

    let text = folder
        .run(&["backtest", "p.csv", "--models", "riskmetrics"])
        .stdout;
    for report in [text, folder.read("r.html")] {
        assert!(
            ["Holdings of book", "39500", "79.0%", "3 symbols"]
                .iter()
                .all(|part| report.contains(part)),
            "{report}"
        );
    }

    folder.replay(&["p.csv", "--history-out", "h.csv"]);
    let from_history = backtest(&folder, "h.csv", &[]);
    assert_eq!(from_history["holdings"], found["holdings"]);
    assert_eq!(from_history["models"], found["models"]);
}

#[test]
fn units_are_valued_with_their_multipliers_at_the_last_close_of_the_period() {
    let mut closes = Closes::of_coins();
    closes.of(1)[499..=500].fill(f64::NAN);
    let folder = closes.folder(&format!("multipliers = {{ SOL = 50 }}\n{BOOK}"));
    let found = backtest(&folder, "p.csv", &["--to", &day(500).to_string()]);
    let exposures = [
        closes.of(0)[500],
        4.0 * closes.of(1)[498],
        15.0 * 50.0 * closes.of(2)[500],
    ];
    for ((symbol, units), exposure) in [("BTC", 1.0), ("ETH", 4.0), ("SOL", 15.0)]
        .into_iter()
        .zip(exposures)
    {
        let line = items(&found["holdings"])
            .iter()
            .find(|line| line["symbol"] == symbol)
            .unwrap();
        assert_eq!(line["units"], units);
        assert_near(number(&line["exposure"]), exposure);
        assert_near(
            number(&line["weight"]),
            exposure / exposures.iter().sum::<f64>(),
        );
    }
    assert_warns(&found, &[&format!("ETH ({})", day(498)), "another day"]);
}

#[test]
fn units_without_a_price_are_refused_until_the_state_has_one() {
    let closes = Closes::of_coins();
    let folder = closes.folder(BOOK);
    folder.write("h.csv", closes.history_without_prices());
    for command in [
        &["backtest", "h.csv"][..],
        &["fit", "h.csv", "--portfolio", "book"],
    ] {
        folder.run(command).assert_refused(
            2,
            &["\"book\"", "BTC, ETH and SOL", "price:BTC", "`weights`"],
        );
    }
    folder.json(&["backfill", "--from", "p.csv"]);
    assert_eq!(
        backtest(&folder, "h.csv", &[])["holdings"][0]["weight"],
        0.79
    );
}

#[test]
fn units_are_those_after_a_declared_split_even_for_a_period_before_it() {
    let mut closes = Closes::of_coins();
    let unsplit = backtest(
        &closes.folder(BOOK),
        "p.csv",
        &["--to", &day(500).to_string()],
    );
    for price in &mut closes.of(0)[..550] {
        *price *= 4.0;
    }
    let folder = closes.folder(&format!(
        "{BOOK}[[splits]]\nsymbol = \"BTC\"\ndate = {}\nratio = 4\n",
        day(550)
    ));
    let found = backtest(&folder, "p.csv", &["--to", &day(500).to_string()]);
    assert_near(
        number(&found["holdings"][0]["weight"]),
        number(&unsplit["holdings"][0]["weight"]),
    );
    assert_warns(
        &found,
        &[
            "BTC",
            "split",
            &day(550).to_string(),
            &format!("held on {}", day(DAYS - 1)),
        ],
    );
}

#[test]
fn a_configured_portfolio_is_never_silently_cut_or_replaced() {
    let closes = Closes::of_coins();
    let folder = closes.folder(BOOK);
    folder
        .run(&["backtest", "p.csv", "--symbols", "BTC,ETH"])
        .assert_refused(2, &["hold SOL", "--symbols"]);

    let other_book =
        "symbols = [\"XBT\"]\n[[portfolios]]\nname = \"mine\"\npositions = { XBT = 1 }\n";
    let found = backtest(&closes.folder(other_book), "p.csv", &[]);
    assert_warns(&found, &["equal weights", "NOT the configured mine"]);

    let namesake = closes.folder(&BOOK.replace("book", "equal-weight"));
    let fit = namesake.json(&[
        "fit",
        "p.csv",
        "--model",
        "riskmetrics",
        "--portfolio",
        "equal-weight",
    ]);
    assert_eq!(fit["holdings"][0]["weight"], 0.79);
}

#[test]
fn a_verdict_is_in_doubt_while_there_are_warnings_and_every_report_has_them() {
    let mut closes = Closes::of_coins();
    let sound = backtest(&closes.folder(BOOK), "p.csv", &[]);
    assert!(
        string(&sound["verdict"]).starts_with("VaR passes"),
        "{}",
        sound["verdict"]
    );

    closes.of(2)[..350].fill(f64::NAN);
    let folder = closes.folder(BOOK);
    folder.write(
        "p.csv",
        closes.wide() + &format!("{},oops,2250,100\n", day(DAYS)),
    );
    let found = backtest(&folder, "p.csv", &["--report", "r.html"]);
    assert!(
        string(&found["verdict"]).starts_with("VaR is IN DOUBT"),
        "{}",
        found["verdict"]
    );
    assert_warns(&found, &["oops"]);
    assert_warns(&found, &["before the first return of SOL (50)", "left out"]);
    assert_warns(&found, &["riskmetrics had no forecast for SOL"]);
    let text = folder
        .run(&["backtest", "p.csv", "--models", "riskmetrics"])
        .stdout;
    for report in [text, folder.read("r.html")] {
        assert!(
            ["oops", "SOL (50)", "no forecast for SOL"]
                .iter()
                .all(|part| report.contains(part)),
            "{report}"
        );
    }
}

#[test]
fn a_move_across_missed_days_stays_in_the_profit_of_every_horizon_and_kind_of_model() {
    let mut closes = Closes::of_coins();
    for price in &mut closes.of(0)[405..] {
        *price *= 0.7;
    }
    closes.of(0)[398..408].fill(f64::NAN);
    let folder = closes.folder(&weights("BTC = 1"));
    let whole_move = (closes.of(0)[600] / closes.of(0)[300]).ln();
    for model in ["riskmetrics", "index:riskmetrics"] {
        for horizon in ["1", "5"] {
            let found = backtest(
                &folder,
                "p.csv",
                &["--models", model, "--horizons", horizon],
            );
            let gains = days_out(&folder, "return");
            assert_near(gains.values().map(|gain| gain.ln_1p()).sum(), whole_move);
            assert!(!gains.contains_key(&day(401)), "{model} {horizon}");
            assert!(gains.values().all(|&gain| gain != 0.0), "{model} {horizon}");
            assert_warns(&found, &["no return for BTC (10)"]);
            assert_warns(&found, &["across missed days for BTC (1)"]);
        }
    }
}

#[test]
fn a_holding_without_a_return_is_not_tested_as_a_calm_one() {
    let mut closes = Closes::of_coins();
    closes.of(0)[400..].fill(f64::NAN);
    let [with, without] = ["BTC = 0.9, ETH = 0.1", "ETH = 0.1"].map(|shares| {
        let folder = closes.folder(&weights(shares));
        backtest(&folder, "p.csv", &[]);
        days_out(&folder, "var")
    });
    assert!(with[&day(399)] > 5.0 * without[&day(399)]);
    assert_near(with[&day(450)], without[&day(450)]);
}

#[test]
fn fit_and_allocate_take_a_file_for_each_symbol_and_say_what_is_missing() {
    let mut closes = Closes::of_coins();
    closes.of(1)[400..403].fill(f64::NAN);
    let folder = closes.folder("");
    for (symbol, prices) in &closes.0 {
        let rows = prices
            .iter()
            .enumerate()
            .filter(|(_, price)| !price.is_nan());
        let rows =
            rows.map(|(index, price)| format!("{},{price}\n", day(index).strftime("%d.%m.%Y")));
        folder.write(
            &format!("{symbol}.csv"),
            "when,cost\n".to_owned() + &rows.collect::<String>(),
        );
    }
    let files = [
        "BTC.csv",
        "ETH.csv",
        "SOL.csv",
        "--columns",
        "time=when,close=cost",
        "--time-format",
        "%d.%m.%Y",
    ];
    for (command, figures) in [
        (["fit", "--model", "riskmetrics"], "forecast"),
        (["allocate", "--models", "riskmetrics"], "models"),
    ] {
        let found = folder.json(&[&command[..], &files, &["--calendar", "24/7"]].concat());
        assert_eq!(
            found[figures],
            folder.json(&[&command[..], &["p.csv"]].concat())[figures]
        );
        assert_warns(&found, &["no return for ETH (3)"]);
    }
    assert_eq!(
        folder.json(&["fit", "p.csv", "--model", "riskmetrics"])["days"],
        DAYS - 1
    );
    folder
        .run(&["combine", "p.csv"])
        .assert_refused(1, &["realized variances"]);
}

#[test]
fn the_holdings_of_a_large_book_are_cut_short_only_in_text() {
    let symbols: Vec<String> = (0..20).map(|asset| format!("S{asset:02}")).collect();
    let last_prices: Vec<(&str, f64)> = symbols
        .iter()
        .map(|symbol| (symbol.as_str(), 50.0))
        .collect();
    let entries: Vec<String> = symbols
        .iter()
        .zip(1..)
        .map(|(symbol, units)| format!("{symbol} = {units}"))
        .collect();
    let book = format!(
        "[[portfolios]]\nname = \"book\"\npositions = {{ {} }}\n",
        entries.join(", ")
    );
    let folder = Closes::ending_on(&last_prices).folder(&book);
    let text = folder
        .run(&[
            "backtest",
            "p.csv",
            "--models",
            "riskmetrics",
            "--start",
            "590",
        ])
        .stdout;
    assert!(text.contains("\nS19 "), "{text}");
    assert!(!text.contains("\nS00 "), "{text}");
    assert!(text.contains("and 5 more"), "{text}");
    let found = backtest(&folder, "p.csv", &["--start", "590", "--report", "r.html"]);
    assert_eq!(found["holdings"][19]["symbol"], "S00");
    assert!(folder.read("r.html").contains(">S00<"));
}

#[test]
fn a_history_made_from_ticks_carries_the_prices_that_value_its_units() {
    let folder = Folder::new();
    let ticks = market(30, 200);
    folder
        .write("t.csv", csv(&ticks))
        .replay(&["t.csv", "--history-out", "h.parquet"]);
    folder.write(
        "tickrisk.toml",
        "[[portfolios]]\nname = \"book\"\npositions = { BBB = -3 }\n",
    );
    let last = ticks
        .iter()
        .rfind(|tick| tick.symbol.index() == 1)
        .unwrap()
        .price;
    let holding = &backtest(&folder, "h.parquet", &[])["holdings"][0];
    assert_near(number(&holding["exposure"]), -3.0 * last);
    assert_eq!(holding["weight"], -1.0);
}

#[test]
fn the_weekends_of_a_history_file_are_no_gaps_though_its_calendar_is_not_named() {
    let folder = Folder::new();
    folder.write("t.csv", csv(&market(60, 400))).replay(&[
        "t.csv",
        "--calendar",
        "XNYS",
        "--history-out",
        "h.csv",
    ]);
    let unnamed = backtest(&folder, "h.csv", &[]);
    assert_eq!(unnamed["warnings"], json!([]));
    assert_eq!(
        unnamed["models"],
        backtest(&folder, "h.csv", &["--calendar", "XNYS"])["models"]
    );
}
