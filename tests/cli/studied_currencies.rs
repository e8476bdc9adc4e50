//! Studies of a book with other currencies, cash and futures, against plain arithmetic.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::{Date, date};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use serde_json::{Value, json};

use crate::studied_holdings::days_out;
use crate::support::{Folder, assert_relative, items, number, of_type};

const DAYS: usize = 340;
const LAST: usize = DAYS - 1;
const FIRST_JUDGED: usize = 301;
const INSTRUMENTS: &str = r#"
fixed_rates = { USDT = 0.5 }
[instruments]
DAX = { currency = "EUR" }
BP = { currency = "GBX" }
SONY = { currency = "JPY" }
COIN = { currency = "USDT" }
BUND = { kind = "future", currency = "EUR", multiplier = 1000 }
OIL = { kind = "future", multiplier = 100 }
EURUSD = { kind = "fx", base = "EUR", currency = "USD" }
EURGBP = { kind = "fx", base = "EUR", currency = "GBP" }
USDJPY = { kind = "fx", base = "USD", currency = "JPY" }
"#;
const FUND: &str = "positions = { DAX = 10, BP = 20000, SONY = -300, COIN = 50, BUND = 2 }\n\
                    cash = { USD = 250000, EUR = 40000, JPY = -1000000 }";

fn day(index: usize) -> Date {
    date(2022, 1, 1) + jiff::Span::new().days(index as i64)
}

/// Daily closes by symbol, with NaN for a day without one.
#[derive(Clone)]
struct Closes(BTreeMap<&'static str, Vec<f64>>);

impl Closes {
    fn of(symbols: &[&str]) -> Self {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(15);
        let starts = [
            ("BP", 480.0),
            ("BUND", 130.0),
            ("COIN", 900.0),
            ("DAX", 15_000.0),
            ("EURGBP", 0.85),
            ("EURUSD", 1.1),
            ("OIL", 20.0),
            ("SONY", 12_000.0),
            ("USDJPY", 140.0),
        ];
        let walk = |(symbol, mut price): (&'static str, f64)| {
            let step = |_| {
                price *= (0.01 * random.sample::<f64, _>(StandardNormal)).exp();
                price
            };
            (symbol, (0..DAYS).map(step).collect())
        };
        let mut all: BTreeMap<_, _> = starts.into_iter().map(walk).collect();
        all.retain(|symbol, _| symbols.is_empty() || symbols.contains(symbol));
        Self(all)
    }

    fn growth(&self, symbol: &str, index: usize) -> f64 {
        self.0[symbol][index] / self.0[symbol][index - 1]
    }

    /// What one of a currency is worth in dollars.
    fn rate(&self, currency: &str, index: usize) -> f64 {
        match currency {
            "EUR" => self.0["EURUSD"][index],
            "GBX" => 0.01 * self.0["EURUSD"][index] / self.0["EURGBP"][index],
            "JPY" => 1.0 / self.0["USDJPY"][index],
            "USDT" => 0.5,
            _ => 1.0,
        }
    }

    fn in_dollars(&self, holdings: &[(&'static str, &str)]) -> Self {
        let converted = |&(symbol, currency): &(&'static str, &str)| {
            let price = |index: usize| self.0[symbol][index] * self.rate(currency, index);
            (symbol, (0..DAYS).map(price).collect())
        };
        Self(holdings.iter().map(converted).collect())
    }

    fn folder(&self, configuration: &str) -> Folder {
        let symbols: Vec<&str> = self.0.keys().copied().collect();
        let mut text = format!("date,{}\n", symbols.join(","));
        for index in 0..DAYS {
            let cells: Vec<_> = self.0.values().map(|own| own[index].to_string()).collect();
            text += &format!("{},{}\n", day(index), cells.join(",").replace("NaN", ""));
        }
        let folder = Folder::new();
        folder
            .write("p.csv", text)
            .write("tickrisk.toml", configuration);
        folder
    }

    fn holding(&self, portfolio: &str) -> Folder {
        self.folder(&format!(
            "{INSTRUMENTS}[[portfolios]]\nname = \"fund\"\n{portfolio}\n"
        ))
    }
}

fn backtest(folder: &Folder, model: &str) -> Value {
    let flags = [
        "--start",
        "300",
        "--levels",
        "0.95",
        "--days-out",
        "out.csv",
    ];
    folder.json(&[&["backtest", "p.csv", "--models", model], &flags[..]].concat())
}

#[track_caller]
fn assert_each_day(found: &HashMap<Date, f64>, expected: impl Fn(usize) -> f64) {
    assert_eq!(found.len(), DAYS - FIRST_JUDGED);
    for index in FIRST_JUDGED..DAYS {
        let found = found[&day(index)];
        let expected = expected(index);
        assert!(
            (found - expected).abs() < 1e-12,
            "{}: {found} is not {expected}",
            day(index)
        );
    }
}

#[test]
fn a_fund_of_many_currencies_adds_up_and_earns_what_a_ledger_says() {
    let closes = Closes::of(&[]);
    let spot = [
        ("DAX", "EUR", 10.0),
        ("BP", "GBX", 20_000.0),
        ("SONY", "JPY", -300.0),
        ("COIN", "USDT", 50.0),
    ];
    let cash = [("USD", 250_000.0), ("EUR", 40_000.0), ("JPY", -1e6)];
    let rate_growth =
        |currency, index| closes.rate(currency, index) / closes.rate(currency, index - 1);
    // What the last day's sums of money are worth after one day's moves, or after none.
    let worth_after = |index: Option<usize>| {
        let price = |symbol| {
            closes.0[symbol][LAST] * index.map_or(1.0, |index| closes.growth(symbol, index))
        };
        let rate = |currency| {
            closes.rate(currency, LAST) * index.map_or(1.0, |index| rate_growth(currency, index))
        };
        let spot = spot.map(|(symbol, currency, units)| units * price(symbol) * rate(currency));
        let cash = cash.map(|(currency, amount)| amount * rate(currency));
        let margin = 2_000.0 * (price("BUND") - closes.0["BUND"][LAST]) * rate("EUR");
        spot.iter().chain(&cash).sum::<f64>() + margin
    };
    let nav = worth_after(None);

    let folder = closes.holding(FUND);
    for model in ["index:riskmetrics", "riskmetrics"] {
        let found = backtest(&folder, model);
        assert_eq!(found["warnings"], json!([]));
        assert_relative(number(&found["totals"][0]["nav"]), nav, 1e-12);
        let parts = items(&found["holdings"])
            .iter()
            .map(|row| number(&row["nav"]));
        assert_relative(parts.sum(), nav, 1e-12);
        assert_each_day(&days_out(&folder, "return"), |index| {
            worth_after(Some(index)) / nav - 1.0
        });
    }
    let text = folder
        .run(&["backtest", "p.csv", "--models", "riskmetrics"])
        .stdout;
    let total = text.lines().find(|line| line.starts_with("total")).unwrap();
    assert!(total.contains(&format!("{nav:.2}")), "{text}");
    assert!(text.contains("cash:JPY") && text.contains("GBX"), "{text}");
}

#[test]
fn the_var_that_is_tested_is_the_one_that_the_engine_publishes() {
    let weights = "value = 1000\nweights = { DAX = 0.5, BP = 0.3, SONY = -0.2, BUND = 0.8 }";
    let model = "[forecast]\nmodel = \"riskmetrics\"";
    let folder = Closes::of(&[]).holding(&format!("{weights}\n{model}"));
    backtest(&folder, "riskmetrics");
    let messages = folder.replay(&["p.csv"]);
    let forecasts = of_type(&messages, "forecast");
    assert_each_day(&days_out(&folder, "var"), |index| {
        let is_due = |forecast: &&&Value| {
            forecast["for_date"] == json!(day(index)) && forecast["horizon"] == 1
        };
        let forecast = forecasts.iter().find(is_due).unwrap();
        number(&forecast["portfolios"][0]["risk"][0]["var"]) / 1000.0
    });
}

#[test]
fn foreign_cash_alone_has_risk_and_the_books_own_has_none() {
    let closes = Closes::of(&["DAX", "EURUSD", "USDJPY"]);
    let folder = closes.holding("cash = { JPY = 1000000 }");
    backtest(&folder, "riskmetrics");
    assert_each_day(&days_out(&folder, "return"), |index| {
        1.0 / closes.growth("USDJPY", index) - 1.0
    });

    let found = backtest(
        &closes.holding("cash = { USD = 5 }"),
        "riskmetrics,index:riskmetrics",
    );
    assert!(
        found["warnings"]
            .to_string()
            .contains("nothing in fund has any risk")
    );
}

#[test]
fn a_loan_in_its_currency_takes_the_rate_out_of_a_positions_var() {
    let closes = Closes::of(&["DAX", "EURUSD"]);
    let loan = -closes.0["DAX"][LAST];
    let hedged = closes.holding(&format!(
        "positions = {{ DAX = 1 }}\ncash = {{ EUR = {loan} }}"
    ));
    let found = backtest(&hedged, "riskmetrics");
    let weight = number(&found["holdings"][0]["weight"]);
    assert_each_day(&days_out(&hedged, "return"), |index| {
        weight * (closes.growth("DAX", index) - 1.0) * closes.growth("EURUSD", index)
    });
}

#[test]
fn an_even_split_leaves_the_exchange_rates_out() {
    let closes = Closes::of(&["DAX", "EURUSD", "OIL"]);
    let folder = closes.folder(INSTRUMENTS);
    backtest(&folder, "riskmetrics");
    assert_each_day(&days_out(&folder, "return"), |index| {
        let dax = closes.growth("DAX", index) * closes.growth("EURUSD", index);
        0.5 * (dax + closes.growth("OIL", index)) - 1.0
    });
}

#[test]
fn every_study_names_a_missing_rate() {
    let folder = Closes::of(&["DAX", "OIL"]).holding("positions = { DAX = 1 }");
    for arguments in [
        &["backtest", "p.csv"][..],
        &["allocate", "p.csv"],
        &["fit", "p.csv", "--portfolio", "fund"],
        &[
            "combine",
            "p.csv",
            "--portfolio",
            "fund",
            "--symbols",
            "DAX",
        ],
    ] {
        folder.run(arguments).assert_refused(2, &["DAX", "EURUSD"]);
    }
}

#[test]
fn a_day_without_the_rate_is_warned_of() {
    let mut closes = Closes::of(&["DAX", "EURUSD"]);
    closes.0.get_mut("EURUSD").unwrap()[320] = f64::NAN;
    let found = backtest(&closes.holding("positions = { DAX = 1 }"), "riskmetrics");
    assert!(
        found["warnings"]
            .to_string()
            .contains("no return for EURUSD (1)")
    );
}

#[test]
fn fits_and_allocations_equal_those_of_prices_converted_beforehand() {
    let mut closes = Closes::of(&["DAX", "BP", "SONY", "EURUSD", "EURGBP", "USDJPY"]);
    closes.0.get_mut("USDJPY").unwrap()[200] = f64::NAN;
    closes.0.get_mut("BP").unwrap()[250] = f64::NAN;
    let converted = closes.in_dollars(&[("DAX", "EUR"), ("BP", "GBX"), ("SONY", "JPY")]);
    let portfolio = "[[portfolios]]\nname = \"fund\"\npositions = { DAX = 3 }\n";
    let own = closes.folder(&format!("{INSTRUMENTS}{portfolio}"));
    let converted = converted.folder(portfolio);

    let fit = [
        "fit",
        "p.csv",
        "--portfolio",
        "fund",
        "--model",
        "riskmetrics",
    ];
    let variance = |folder: &Folder| number(&folder.json(&fit)["forecast"][0][0]);
    assert_relative(variance(&own), variance(&converted), 1e-9);

    let allocate = ["allocate", "p.csv", "--models", "riskmetrics"];
    let found = own.json(&allocate);
    let expected = converted.json(&allocate);
    assert_eq!(found["symbols"], expected["symbols"]);
    for asset in 0..3 {
        let weight = |findings: &Value| number(&findings["models"][0]["weights"][asset]);
        assert_relative(weight(&found), weight(&expected), 1e-6);
    }
    assert!(found["notes"].to_string().contains("are not bought"));
}

#[test]
fn a_futures_fall_below_zero_is_a_loss_and_a_breach() {
    let mut closes = Closes::of(&["OIL"]);
    let oil = closes.0.get_mut("OIL").unwrap();
    oil[320] = -37.0;
    let [before, after] = [oil[319], oil[321]];
    let folder = closes.holding("positions = { OIL = 1 }");
    let found = backtest(&folder, "riskmetrics");
    let returns = days_out(&folder, "return");
    assert_relative(returns[&day(320)], (-37.0 - before) / before, 1e-9);
    assert_relative(returns[&day(321)], (after + 37.0) / (before + 37.0), 1e-9);
    assert!(found["warnings"].to_string().contains("end on a mark"));
    let allocation = folder.json(&["allocate", "p.csv", "--models", "riskmetrics"]);
    assert!(
        allocation["warnings"]
            .to_string()
            .contains("NOT in these figures")
    );
}
