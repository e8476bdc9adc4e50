//! Each kind of limit in a running engine: its breaches, its metrics and its words.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use tickrisk_feeds::{SymbolId, Tick, Timestamp};

use crate::crashes::days_of_ticks;
use crate::delivery::assert_fits_the_schema;
use crate::support::engine::{Engine, Process};
use crate::support::venue::{Socket, Venue};
use crate::support::{Folder, SECOND, SYMBOLS, assert_relative, eventually, number, string};

const NAV: f64 = 1e6;
/// Exposures to AAA over NAV: one that is far within every limit, and one that is far beyond.
const CAUTIOUS: f64 = 1.0;
const BOLD: f64 = 10.0;

const BOOK: &str = r#"
[measure]
clean = false
[instruments.AAA]
tags = { sector = "Energy" }
[[portfolios]]
name = "index"
positions = { AAA = 1 }
[[portfolios]]
name = "fund"
cash = { USD = 1000000 }
benchmark = "index"
var_limit = 150000
[[scenarios]]
name = "crash"
shocks = { "sector:Energy" = -0.2 }
[[scenarios]]
name = "1987"
from = 1987-10-16
to = 1987-10-19
"#;

/// Each limit's name, and its other keys. The last two are passed by prices, and the rest by size.
const LIMITS: [(&str, &str); 11] = [
    ("var", "measure = 'var'\nhorizon = 20\nmax = '70%'"),
    ("es", "measure = 'es'\nlevel = 0.975\nmax = 150000"),
    ("gross", "measure = 'gross'\nmax = '400%'"),
    ("holding", "measure = 'concentration'\nmax = '400%'"),
    (
        "sector",
        "measure = 'concentration'\ntag = 'sector'\nmax = 4e6",
    ),
    (
        "stress",
        "measure = 'scenario'\nscenario = 'crash'\nmax = '80%'",
    ),
    ("relative", "measure = 'relative-var'\nmax = '400%'"),
    ("active", "measure = 'active-var'\nmax = 150000"),
    ("blind", "measure = 'scenario'\nscenario = '1987'\nmax = 1"),
    ("loss", "measure = 'loss'\nmax = 50000"),
    ("drawdown", "measure = 'drawdown'\nmax = '5%'"),
];

/// A book with some days behind it, whose prices and positions the test moves.
struct Desk {
    engine: Engine,
    socket: Socket,
    venue: Venue,
    folder: Folder,
    now: Timestamp,
    /// AAA's previous close.
    close: f64,
}

impl Desk {
    fn open() -> Self {
        let venue = Venue::new();
        let table = |(name, keys): &(&str, &str)| {
            format!("[[limits]]\nportfolio = 'fund'\nname = '{name}'\n{keys}\n")
        };
        let limits: String = LIMITS.iter().map(table).collect();
        let folder = Folder::new();
        let config = venue.config("json", &SYMBOLS, "feed") + BOOK + &limits;
        let engine = Engine::run(folder.write("tickrisk.toml", config));
        let mut socket = venue.accept();
        let ticks = days_of_ticks(1);
        socket.send_ticks(&ticks);
        let close = engine.subscribe("after=0&types=close").next();
        let mut desk = Self {
            engine,
            socket,
            venue,
            folder,
            now: ticks[ticks.len() - 1].time,
            close: number(&close["prices"][0]),
        };
        desk.quote(1.0);
        desk
    }

    /// Prices AAA at this multiple of its close for some seconds, in each of which limits are checked.
    fn quote(&mut self, multiple: f64) {
        for _ in 0..5 {
            self.now = self.now.plus(SECOND);
            let tick = Tick::trade(self.now, SymbolId(0), multiple * self.close);
            self.socket.send_ticks(&[tick]);
        }
        eventually("the last tick", || {
            (self.engine.json("/v1/risk")["time"] == self.now.to_string()).then_some(())
        });
    }

    fn hold(&self, leverage: f64) {
        let holding = json!({
            "positions": {"AAA": leverage * NAV / self.close},
            "cash": {"USD": (1.0 - leverage) * NAV},
        });
        assert_eq!(self.engine.put_portfolio("fund", &holding.to_string()), 200);
    }

    fn kill_and_restart(&mut self) {
        self.engine.process.child.kill().unwrap();
        self.engine.process.exit_status();
        self.engine = Engine::run(&self.folder);
        self.socket = self.venue.accept();
    }

    fn breaches(&self) -> Vec<Value> {
        let mut messages = self.engine.messages();
        messages.retain(|message| message["kind"] == "limit");
        messages
    }

    /// Each limit that prices pass has had so many breaches, and each other that can be evaluated
    /// so many.
    #[track_caller]
    fn assert_announced(&self, by_size: usize, by_prices: usize) {
        let mut due: BTreeMap<String, usize> = BTreeMap::from([("var_limit".into(), by_size)]);
        for (name, _) in LIMITS {
            let count = match name {
                "blind" => 0,
                "loss" | "drawdown" => by_prices,
                _ => by_size,
            };
            due.insert(name.into(), count);
        }
        let mut announced: BTreeMap<_, _> = due.keys().map(|name| (name.clone(), 0)).collect();
        for breach in self.breaches() {
            *announced.entry(string(&breach["name"]).into()).or_default() += 1;
        }
        assert_eq!(announced, due);
    }

    /// The fund's series of a metric that has this label.
    fn metric(&self, name: &str, label: &str) -> Option<f64> {
        let text = self.engine.get("/metrics").1;
        let start = format!("tickrisk_{name}{{book=\"default\",portfolio=\"fund\"");
        let mut lines = text.lines();
        let line = lines.find(|line| line.starts_with(&start) && line.contains(label))?;
        line.rsplit(' ').next()?.parse().ok()
    }
}

#[test]
fn each_kind_of_limit_is_announced_once_armed_again_and_kept_over_a_kill() {
    let mut desk = Desk::open();
    desk.hold(CAUTIOUS);
    desk.quote(1.0);
    desk.assert_announced(0, 0);

    desk.hold(BOLD);
    desk.assert_announced(1, 0);
    desk.quote(0.994);
    desk.quote(0.993);
    desk.assert_announced(1, 1);

    // What was over stays announced.
    desk.kill_and_restart();
    desk.quote(0.993);
    desk.assert_announced(1, 1);
    // A loss of 48,000 is within its limit, but not by enough to arm it.
    desk.quote(0.9952);
    desk.kill_and_restart();
    desk.quote(0.994);
    desk.assert_announced(1, 1);

    // What was armed stays armed.
    desk.quote(1.0);
    desk.hold(CAUTIOUS);
    desk.kill_and_restart();
    desk.hold(BOLD);
    desk.quote(0.994);
    desk.assert_announced(2, 2);

    let breaches = desk.breaches();
    for breach in &breaches {
        assert!(
            number(&breach["value"]) > number(&breach["limit"]),
            "{breach}"
        );
    }
    assert_fits_the_schema(
        desk.engine
            .messages()
            .iter()
            .chain([&desk.engine.json("/v1/risk")]),
    );
}

#[test]
fn limits_scenarios_and_exposures_are_metrics_and_tail_tells_each_breach_in_its_own_terms() {
    let mut desk = Desk::open();
    desk.hold(BOLD);
    let metric = |name, label| desk.metric(name, label).unwrap();
    for (name, label, expected) in [
        ("limit_value", "\"gross\"", BOLD * NAV),
        ("limit_max", "\"gross\"", 4.0 * NAV),
        ("limit_use_ratio", "\"gross\"", 2.5),
        ("limit_over", "\"gross\"", 1.0),
        ("limit_breaches_total", "\"es\"", 1.0),
        ("limit_unknown", "\"blind\"", 1.0),
        ("scenario_pnl", "\"crash\"", -0.2 * BOLD * NAV),
        ("portfolio_unknown_scenarios", "", 1.0),
        ("portfolio_relative_var_ratio", "\"0.99\"", BOLD),
        ("portfolio_tag_exposure", "\"Energy\"", BOLD * NAV),
        ("portfolio_currency_exposure", "\"USD\"", NAV),
    ] {
        assert_relative(metric(name, label), expected, 1e-9);
    }
    for name in ["limit_use_ratio", "limit_value", "limit_over"] {
        assert_eq!(desk.metric(name, "\"blind\""), None);
    }
    assert_eq!(desk.metric("scenario_pnl", "\"1987\""), None);
    assert_eq!(
        metric("breaches_total", r#"level="0.99",kind="limit""#),
        desk.breaches().len() as f64
    );

    // The fund has lost more than it had.
    desk.quote(0.85);
    eventually("an infinite use", || {
        (desk.metric("limit_use_ratio", "\"gross\"") == Some(f64::INFINITY)).then_some(())
    });
    assert_eq!(desk.metric("limit_over", "\"gross\""), Some(1.0));
    let risk = desk.engine.json("/v1/risk");
    assert_fits_the_schema([&risk]);

    let tail =
        Process::spawn(
            &mut desk
                .folder
                .command(&["tail", &desk.engine.address, "--after=0"]),
        );
    let printed = eventually("live risk", || {
        Some(tail.stdout()).filter(|printed| printed.contains("[unknown: "))
    });
    for words in [
        "fund: gross exposure is 10,000,000, over the limit \"gross\" of 4,000,000",
        "fund: exposure to AAA is 10,000,000, over the limit \"holding\" of 4,000,000",
        "fund: loss in the scenario crash is 2,000,000, over the limit \"stress\" of 800,000",
        "fund: 1-day 99% VaR over that of index is 1000.0%, over the limit \"relative\" of 400.0%",
        "fund: the day's loss is 1,500,000, over the limit \"loss\" of 50,000; most on AAA",
        "fund: 20-day 99% VaR is ",
        "fund: 1-day 97.5% shortfall is ",
        "fund: live 99% VaR ",
    ] {
        assert!(printed.contains(words), "{words}\n{printed}");
    }
}

#[test]
fn a_replay_of_daily_prices_shows_and_counts_the_limits_that_were_passed() {
    let closes = [100, 101, 90, 91, 80, 81].into_iter().zip(4..);
    let rows = closes.map(|(close, day)| format!("2024-03-{day:02},{close}\n"));
    let config = "symbols = ['AAA']\n\
                  [[portfolios]]\nname = 'fund'\npositions = { AAA = 100 }\n\
                  [[limits]]\nname = 'stop'\nmeasure = 'loss'\nmax = 1000\n";
    let printed = Folder::new()
        .write("tickrisk.toml", config)
        .write(
            "prices.csv",
            "date,AAA\n".to_owned() + &rows.collect::<String>(),
        )
        .run(&["replay", "prices.csv"])
        .stdout;
    let words = Vec::from_iter(printed.split_whitespace()).join(" ");
    for expected in [
        "The latest limits passed: 2024-03-06 fund: the day's loss is 1,100, over the limit \
         \"stop\" of 1,000; most on AAA 1,100",
        "fund stop 2 2024-03-06 2024-03-08",
    ] {
        assert!(words.contains(expected), "{printed}");
    }
}
