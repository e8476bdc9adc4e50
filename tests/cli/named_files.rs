//! The configuration's `positions_file` and `instruments_file`.

use serde_json::{Value, json};

use crate::portfolios::{INSTRUMENTS, SYMBOLS};
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{Folder, items, repository, string};

const ACCOUNTS: &str = "Account,Symbol,Quantity\nAlpha,SPY,10\nBeta,SPY,5\nBeta,cash:EUR,100\n";

fn entry(name: &str) -> String {
    format!("[[portfolios]]\nname = \"{name}\"\npositions_file = \"holdings.csv\"\n")
}

fn book(portfolios: &str) -> String {
    format!("symbols = {}\n{INSTRUMENTS}{portfolios}", json!(SYMBOLS))
}

/// Runs the book in `desk/`, from the folder above it.
fn run(folder: &Folder, files: &[(&str, &str)]) -> Engine {
    std::fs::create_dir(folder.path("desk")).unwrap();
    for (name, text) in files {
        folder.write(&format!("desk/{name}"), text);
    }
    Engine::spawn(&mut folder.command(&["run", "--config", "desk/book.toml"]))
}

#[test]
fn an_entry_takes_its_own_account_or_else_all_and_the_cash_adds_up() {
    let venue = Venue::new();
    let held = |portfolios: String| {
        let config = venue.config("json", &SYMBOLS, "feed") + INSTRUMENTS + &portfolios;
        let folder = Folder::new();
        let engine = run(
            &folder,
            &[("book.toml", &config), ("holdings.csv", ACCOUNTS)],
        );
        let portfolios = engine.json("/v1/portfolios");
        let summary = |each: &Value| json!([each["positions"][0]["quantity"], each["cash"]]);
        let summaries = Value::from_iter(items(&portfolios).iter().map(summary));
        (summaries, engine.process.log())
    };
    let (apart, log) = held(entry("Alpha") + &entry("beta"));
    assert_eq!(apart, json!([[10.0, {}], [5.0, {"EUR": 100.0}]]));
    assert!(!log.contains("holdings.csv"), "{log}");

    let (together, log) = held(entry("all") + "cash = { eur = 1, EUR = 20, USD = 7 }\n");
    assert_eq!(together, json!([[15.0, {"EUR": 121.0, "USD": 7.0}]]));
    assert_eq!(log.matches("Alpha, Beta are added up").count(), 1, "{log}");

    let (_, log) = held(entry("Alpha"));
    assert!(log.contains("Beta are in no portfolio"), "{log}");
}

#[test]
fn a_table_wins_over_the_instruments_file_key_by_key() {
    let instruments = "symbol,kind,currency,base,multiplier,calendar,region\n\
                       DAX,future,CHF,,25,nowhere,Europe\n\
                       EURUSD,fx,GBP,EUR,,,\n\
                       OTHER,fx,JPY,,,nowhere,\n";
    let venue = Venue::new();
    let config = format!(
        "instruments_file = \"instruments.csv\"\n{}\
         [instruments]\n\
         DAX = {{ currency = \"EUR\", calendar = \"24/7\" }}\n\
         EURUSD = {{ currency = \"USD\" }}\n\
         [[portfolios]]\nname = \"p\"\npositions = {{ DAX = 2 }}\n",
        venue.config("json", &SYMBOLS, "feed")
    );
    let folder = Folder::new();
    let engine = run(
        &folder,
        &[("book.toml", &config), ("instruments.csv", instruments)],
    );
    let line = &engine.json("/v1/portfolios/p")["positions"][0];
    assert_eq!(
        json!([
            line["kind"],
            line["currency"],
            line["multiplier"],
            line["tags"]
        ]),
        json!(["future", "EUR", 25.0, {"region": "Europe"}])
    );
}

#[test]
fn a_row_that_the_book_cannot_take_is_refused_with_its_line_and_a_way_out() {
    let folder = Folder::new();
    folder.write("tickrisk.toml", book(&entry("p")));
    for (rows, words) in [
        (
            "symbol,quantity\nSPY,1\nSPI,2\n",
            ["line 3", "nearest is \"SPY\""],
        ),
        (
            "symbol,quantity,currency\nSPY,1,CAD\n",
            ["[instruments.SPY]", "currency = \"CAD\""],
        ),
        (
            "symbol,quantity,kind\nSPY,1,future\n",
            ["[instruments.SPY]", "kind = \"future\""],
        ),
        (
            "symbol,quantity,multiplier\nOIL,1,500\n",
            ["[instruments.OIL]", "multiplier = 500"],
        ),
        (
            "symbol,value,currency\nDAX,1000,EUR\n",
            ["line 2", "give its quantity"],
        ),
        ("symbol,quantity\nSPY,1\ncash:JPY,5\n", ["line 3", "JPYUSD"]),
    ] {
        let outcome = folder.write("holdings.csv", rows).run(&["check"]);
        outcome.assert_refused(2, &["holdings.csv, line", words[0], words[1]]);
    }
    // The way out that the refusal of a foreign value names, and a position that is closed.
    folder.write(
        "holdings.csv",
        "symbol,value (USD),currency\nDAX,1000,EUR\nSOLD,0,USD\n",
    );
    assert_eq!(folder.json(&["check"])["warnings"], json!([]));
    folder.write("holdings.csv", "symbol,value\nDAX,1000\n");
    assert!(string(&folder.json(&["check"])["warnings"][0]).contains("taken to be in USD"));
}

#[test]
fn a_mistake_about_the_files_names_its_place() {
    let folder = Folder::new();
    folder.write("holdings.csv", ACCOUNTS);
    folder.write("bad.csv", "symbol,calendar\nSPY,XNYS\nDAX,XETRO\n");
    folder.write(
        "rates.csv",
        "symbol,kind,base,currency\nDAX,,,EUR\nEURUSD,fx,EUR,USD\n",
    );
    for (config, words) in [
        (
            book(&(entry("Alpha") + &entry("Gamma"))),
            ["tickrisk.toml, line 10", "Alpha, Beta"],
        ),
        (
            book(&(entry("p") + "positions = { SPY = 1 }")),
            ["tickrisk.toml, line 8", "only one"],
        ),
        (
            book(&entry("p").replace("holdings", "absent")),
            ["tickrisk.toml, line 8", "absent.csv"],
        ),
        (
            "instruments_file = \"bad.csv\"".into(),
            ["bad.csv, line 3", "XETRO"],
        ),
        (
            "instruments_file = \"rates.csv\"\nsymbols = [\"DAX\"]".into(),
            ["EUR to USD", "\"EURUSD\" is described"],
        ),
    ] {
        let outcome = folder.write("tickrisk.toml", config).run(&["check"]);
        outcome.assert_refused(2, &words);
    }
}

#[test]
fn without_symbols_the_book_has_what_is_described_or_held_and_check_shows_its_rates() {
    let folder = Folder::new();
    let config = "currency = \"CHF\"\nfixed_rates = { USDT = 0.9 }\n[instruments]\n\
                  BP = { currency = \"GBX\" }\n\
                  GBPUSD = { kind = \"fx\", base = \"GBP\", currency = \"USD\" }\n\
                  CHFUSD = { kind = \"fx\", base = \"CHF\", currency = \"USD\" }\n";
    folder.write("tickrisk.toml", config.to_owned() + &entry("p"));
    folder.write(
        "holdings.csv",
        "symbol,quantity,currency\nNESN,5,CHF\nBP,9,GBP\nSOLD,0,CHF\n",
    );
    let report = folder.json(&["check"]);
    assert_eq!(report["symbols"], json!(["BP", "CHFUSD", "GBPUSD", "NESN"]));
    assert_eq!(report["currency"], "CHF");
    assert_eq!(
        report["rates"],
        json!({
            "GBP": "1 / CHFUSD * GBPUSD", "GBX": "0.01 / CHFUSD * GBPUSD",
            "USD": "1 / CHFUSD", "USDT": "0.9",
        })
    );
    assert!(
        folder
            .run(&["check"])
            .stdout
            .contains("p from holdings.csv")
    );
}

#[test]
fn the_global_example_is_valid_and_raises_no_doubt() {
    let config = repository("deploy/examples/global/tickrisk.toml");
    let report = Folder::new().json(&["check", "--config", &config]);
    assert_eq!(report["warnings"], json!([]));
    assert_eq!(report["rates"]["JPY"], "1 / USDJPY");
}
