//! The routes of scenarios, analysis, what-if and the morning report, on a fund with a year behind
//! it.

use jiff::civil::{Date, date};
use serde_json::{Value, json};

use crate::live::start;
use crate::portfolios::{INSTRUMENTS, SYMBOLS};
use crate::support::engine::Engine;
use crate::support::paths::{daily_csv, walk};
use crate::support::venue::{Socket, Venue};
use crate::support::{
    Folder, HOUR, SECOND, assert_relative, eventually, items, midnight, number, string,
};

const DAYS: usize = 300;
/// The places in the history of the closes that the scenario "autumn" runs between.
const AUTUMN: [usize; 2] = [130, 150];
const CONTROLS: &str = r#"
[[portfolios]]
name = "fund"
positions = { SPY = 1000, DAX = 500, OIL = -1 }
cash = { USD = 250000, EUR = 40000 }

[[portfolios]]
name = "<b>small"
positions = { SPY = 1 }

[[scenarios]]
name = "crash"
shocks = { SPY = -0.2, OIL = 0.1 }
others = "still"

[[scenarios]]
name = "autumn"
from = 2023-09-16
to = 2023-10-06

[[scenarios]]
name = "Lehman"
from = 2008-09-12
to = 2008-10-10

[[limits]]
portfolio = "fund"
name = "size"
measure = "gross"
max = 1000000
"#;

/// In the order of [`SYMBOLS`].
type Prices = [f64; 4];

/// A running fund, at noon on the day after its history.
struct Desk {
    engine: Engine,
    socket: Socket,
    closes: [Vec<f64>; 4],
    marks: Prices,
    venue: Venue,
    _folder: Folder,
}

impl Desk {
    fn open() -> Self {
        let mut closes = [1, 2, 3, 4].map(|seed| walk(seed, DAYS, 0.01));
        for rate in &mut closes[3] {
            *rate /= 100.0;
        }
        let first = date(2023, 5, 9);
        let dates: Vec<Date> = first.series(jiff::Span::new().days(1)).take(DAYS).collect();
        let columns = Vec::from_iter(SYMBOLS.into_iter().zip(closes.iter().map(Vec::as_slice)));
        let venue = Venue::new();
        let config = venue.config("json", &SYMBOLS, "feed")
            + "[forecast]\nmodel = \"riskmetrics\"\nhorizons = [10]\n"
            + INSTRUMENTS
            + CONTROLS;
        let folder = Folder::new();
        folder.write("tickrisk.toml", config);
        folder.write("prices.csv", daily_csv(&dates, &columns));
        folder.json(&["backfill", "--from", "prices.csv"]);

        let engine = Engine::run(&folder);
        let mut socket = venue.accept();
        let marks = closes.each_ref().map(|closes| closes[DAYS - 1] * 1.002);
        // A symbol's first price is no mark until later ones bear it out.
        for second in 0..10 {
            let time = midnight(0).plus(12 * HOUR + second * SECOND).to_string();
            let tick = |(symbol, price)| json!({"time": time, "symbol": symbol, "price": price});
            socket.send(Value::from_iter(SYMBOLS.into_iter().zip(marks).map(tick)));
        }
        let last = midnight(0).plus(12 * HOUR + 9 * SECOND).to_string();
        eventually("the marks", || {
            let risk = engine.json("/v1/risk");
            (risk["time"] == last && risk["prices"] == json!(marks)).then_some(())
        });
        Self {
            engine,
            socket,
            closes,
            marks,
            venue,
            _folder: folder,
        }
    }

    /// The fund's P&L, were the prices to grow by these factors.
    fn pnl_of(&self, growth: Prices) -> f64 {
        let worth = |[spy, dax, oil, euro]: Prices| {
            1000.0 * spy + (500.0 * dax + 40_000.0) * euro - 1000.0 * oil
        };
        let moved = std::array::from_fn(|asset| self.marks[asset] * growth[asset]);
        worth(moved) - worth(self.marks)
    }

    fn ask(&self, question: &Value) -> (u16, Value) {
        let (status, answer) =
            (self.engine).request("POST", "/v1/what-if", &[], &question.to_string());
        (status, serde_json::from_str(&answer).unwrap())
    }

    fn var_after(&self, symbol: &str, quantity: f64) -> f64 {
        let (_, answer) = self.ask(&json!({"portfolio": "fund", "trade": {symbol: quantity}}));
        number(&answer["risk"][2]["var"])
    }
}

#[track_caller]
fn assert_refused(engine: &Engine, path: &str, status: u16, words: &str) {
    let (actual, body) = engine.get(path);
    assert!(actual == status && body.contains(words), "{actual} {body}");
}

#[test]
fn a_scenarios_pnl_is_plain_arithmetic_and_reverse_stress_loses_the_stated_sum() {
    let desk = Desk::open();
    let all = desk.engine.json("/v1/scenarios");
    assert_eq!(items(&all["portfolios"]).len(), 2);
    assert_eq!([&all["as_of"], &all["currency"]], ["2024-03-03", "USD"]);
    let fund = &all["portfolios"][0];
    assert!(fund.get("reverse").is_none());
    let [crash, autumn, lehman] = items(&fund["scenarios"]) else {
        panic!("{fund}");
    };
    assert_relative(
        number(&crash["pnl"]),
        desk.pnl_of([0.8, 1.0, 1.1, 1.0]),
        1e-9,
    );
    let growth = (desk.closes.each_ref()).map(|closes| closes[AUTUMN[1]] / closes[AUTUMN[0]]);
    assert_relative(number(&autumn["pnl"]), desk.pnl_of(growth), 1e-9);
    assert!(lehman["pnl"].is_null() && lehman["note"].is_string());

    let nav = number(&fund["nav"]);
    for (loss, sum) in [("10%25", 0.1 * nav), ("10%", 0.1 * nav), ("5000", 5000.0)] {
        let one = desk
            .engine
            .json(&format!("/v1/scenarios?portfolio=fund&loss={loss}"));
        assert_eq!(items(&one["portfolios"]).len(), 1);
        let mut growth = [1.0; 4];
        for each in items(&one["portfolios"][0]["reverse"]["moves"]) {
            let asset = SYMBOLS.iter().position(|symbol| each["symbol"] == *symbol);
            growth[asset.unwrap()] += number(&each["change"]);
        }
        assert_relative(desk.pnl_of(growth), -sum, 1e-6);
    }
    assert_refused(&desk.engine, "/v1/scenarios?loss=-1", 400, "in `loss`");
    assert_refused(&desk.engine, "/v1/scenarios?los=1", 400, "`los`");
    assert_refused(&desk.engine, "/v1/scenarios?portfolio=x", 404, "portfolio");
}

#[test]
fn incremental_and_hedged_var_are_what_the_what_ifs_give() {
    let desk = Desk::open();
    let analysis = desk.engine.json("/v1/portfolios/fund/analysis");
    let var = desk.var_after("SPY", 0.0);
    assert_eq!(number(&analysis["var"]), var);
    let held = json!({"SPY": 1000, "DAX": 500, "OIL": -1});
    assert_eq!(items(&analysis["positions"]).len(), 3);
    for position in items(&analysis["positions"]) {
        let symbol = string(&position["symbol"]);
        let without = desk.var_after(symbol, -number(&held[symbol]));
        assert_relative(number(&position["incremental_var"]), var - without, 1e-9);
        let hedged = desk.var_after(symbol, number(&position["hedge_quantity"]));
        assert_relative(number(&position["hedged_var"]), hedged, 1e-9);
    }
    assert!(number(&analysis["stressed"][2]["var"]) > 0.0);
    assert_eq!(analysis["track_record"]["level"], 0.99);

    let largest = desk.engine.json("/v1/portfolios/fund/analysis?most=1");
    assert_eq!(
        items(&largest["positions"]),
        &items(&analysis["positions"])[..1]
    );
    assert_refused(&desk.engine, "/v1/portfolios/x/analysis", 404, "portfolio");
}

#[test]
fn what_if_takes_a_horizon_and_names_the_limits_that_a_trade_would_pass() {
    let desk = Desk::open();
    let trade = |quantity: f64, horizon: Value| {
        desk.ask(&json!({"portfolio": "fund", "trade": {"SPY": quantity}, "horizon": horizon}))
    };
    let (_, small) = trade(1.0, json!(20));
    assert_eq!(small["horizon"], 20);
    assert_eq!(small["limits_passed"], json!([]));
    // Horizons that are not configured are worked out apart from those that are.
    let var_over = |days: u32| {
        let (_, answer) = desk.ask(&json!({"positions": {"SPY": 1}, "horizon": days}));
        number(&answer["risk"][2]["var"])
    };
    let forecast = desk.engine.json("/v1/forecast?horizon=10");
    let published = number(&forecast["portfolios"][1]["risk"][2]["var"]);
    assert_relative(var_over(10), published * 1.002, 1e-9);
    assert!(var_over(5) < var_over(10) && var_over(10) < var_over(20));

    let (_, large) = trade(20_000.0, json!(1));
    assert_eq!(large["limits_passed"], json!(["size"]));
    assert_eq!(large["before"]["limits"][0]["status"], "within");
    let crash = |portfolio: &Value| number(&portfolio["scenarios"][0]["pnl"]);
    let added = -0.2 * 20_000.0 * desk.marks[0];
    assert_relative(crash(&large) - crash(&large["before"]), added, 1e-9);
    let messages = desk.engine.messages();
    assert!(messages.iter().all(|message| message["type"] != "breach"));

    for (horizon, words) in [
        (json!(0), "1 to 260 days, not 0"),
        (json!(261), "1 to 260 days, not 261"),
        (json!(1.5), "whole number"),
        (json!("ten"), "whole number"),
    ] {
        let (status, refusal) = trade(1.0, horizon);
        assert!(
            status == 400 && string(&refusal["error"]).contains(words),
            "{refusal}"
        );
    }
}

#[test]
fn the_report_runs_no_script_and_tells_of_a_feed_that_is_down() {
    let Desk {
        engine,
        socket,
        venue,
        _folder,
        ..
    } = Desk::open();
    let response = engine.call("GET", "/v1/report", &[], "");
    let policy = response.headers()["content-security-policy"]
        .to_str()
        .unwrap();
    assert!(policy.starts_with("default-src 'none'") && !policy.contains("script-src"));
    let (_, whole) = engine.get("/v1/report");
    assert!(whole.contains("&lt;b&gt;small") && !whole.contains("<b>small"));
    assert!(whole.contains("Lehman") && !whole.contains("not connected now"));
    assert!(
        !engine
            .get("/v1/report?portfolio=fund")
            .1
            .contains("&gt;small")
    );
    assert_refused(&engine, "/v1/report?portfolio=x", 404, "portfolio");

    drop((venue, socket));
    eventually("the doubts", || {
        let (_, report) = engine.get("/v1/report");
        (report.contains("not connected now: json") && report.contains("alert at")).then_some(())
    });
}

#[test]
fn before_the_first_close_the_routes_know_no_figure_and_say_so() {
    let venue = Venue::new();
    let (_folder, engine) =
        start(&(venue.config("json", &SYMBOLS, "feed") + INSTRUMENTS + CONTROLS));
    assert_refused(&engine, "/v1/report", 404, "no day has closed");
    let scenarios = engine.json("/v1/scenarios?loss=1%25");
    assert_eq!(scenarios["warming"], true);
    let fund = &scenarios["portfolios"][0];
    assert_eq!(fund.get("reverse"), Some(&Value::Null));
    assert!(
        items(&fund["scenarios"])
            .iter()
            .all(|each| each["pnl"].is_null())
    );
    let analysis = engine.json("/v1/portfolios/fund/analysis");
    assert!(analysis["var"].is_null() && items(&analysis["positions"]).is_empty());
    assert_eq!(engine.get("/page/holdings?portfolio=fund").0, 200);
}
