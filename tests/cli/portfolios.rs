//! A fund with a foreign share, a future and cash, held against plain arithmetic through its routes.

use serde_json::{Value, json};

use crate::delivery::assert_fits_the_schema;
use crate::live::start;
use crate::support::broker::{Broker, relay};
use crate::support::engine::{Engine, Process};
use crate::support::paths::walk;
use crate::support::venue::{Socket, Venue};
use crate::support::{Folder, HOUR, eventually, items, midnight, number, of_type, string};

pub const SYMBOLS: [&str; 4] = ["SPY", "DAX", "OIL", "EURUSD"];
pub const INSTRUMENTS: &str = "[instruments]\n\
    DAX = { currency = \"EUR\" }\n\
    OIL = { kind = \"future\", multiplier = 1000 }\n\
    EURUSD = { kind = \"fx\", base = \"EUR\", currency = \"USD\" }\n";
const FUND: &str = "[[portfolios]]\n\
    name = \"fund\"\n\
    positions = { SPY = 100, DAX = 20, OIL = -3 }\n\
    cash = { USD = 250000, EUR = 40000 }\n";
const CSV: [(&str, &str); 1] = [("Content-Type", "text/csv; charset=utf-8")];

/// In the order of [`SYMBOLS`].
type Prices = [f64; 4];

const FIRST_CLOSE: Prices = [500.0, 18_000.0, 80.0, 1.10];
const NOON: Prices = [502.0, 17_950.0, 80.5, 1.10];
const EVENING: Prices = [502.0, 17_950.0, 80.5, 1.104];

/// The fund's NAV, while its future has not been settled since the first close.
fn nav([spy, dax, oil, euro]: Prices) -> f64 {
    let margin = -3.0 * 1000.0 * (oil - FIRST_CLOSE[2]);
    100.0 * spy + (20.0 * dax + 40_000.0) * euro + 250_000.0 + margin
}

#[track_caller]
fn assert_money(actual: &Value, expected: f64) {
    assert!(
        (number(actual) - expected).abs() < 1e-6,
        "{actual} for {expected}"
    );
}

fn quotes(day: i64, hour: i64, prices: Prices) -> Value {
    let time = midnight(day).plus(hour * HOUR).to_string();
    let tick = |(symbol, price)| json!({"time": time, "symbol": symbol, "price": price});
    SYMBOLS.into_iter().zip(prices).map(tick).collect()
}

/// Sends these prices, and waits until they are the marks.
fn quote(socket: &mut Socket, engine: &Engine, day: i64, hour: i64, prices: Prices) {
    let ticks = quotes(day, hour, prices);
    socket.send(&ticks);
    eventually("the marks", || {
        let risk = engine.json("/v1/risk");
        let is_up_to_date = risk["time"] == ticks[0]["time"] && risk["prices"] == json!(prices);
        is_up_to_date.then_some(())
    });
}

/// A running fund, at noon after its first close.
struct Desk {
    venue: Venue,
    folder: Folder,
    engine: Engine,
    socket: Socket,
}

impl Desk {
    fn open() -> Self {
        let venue = Venue::new();
        let (folder, engine) = start(&Self::config(&venue, FUND));
        let socket = venue.accept();
        let mut desk = Self {
            venue,
            folder,
            engine,
            socket,
        };
        // A symbol's first price is no mark until later ones or the close bear it out.
        desk.socket.send(quotes(0, 23, FIRST_CLOSE));
        desk.quote(1, 12, NOON);
        desk
    }

    fn config(venue: &Venue, portfolios: &str) -> String {
        venue.config("json", &SYMBOLS, "feed") + INSTRUMENTS + portfolios
    }

    fn quote(&mut self, day: i64, hour: i64, prices: Prices) {
        quote(&mut self.socket, &self.engine, day, hour, prices);
    }

    fn fund(&self) -> Value {
        self.engine.json("/v1/portfolios/fund")
    }

    fn delete(&self, name: &str) -> u16 {
        self.engine
            .request("DELETE", &format!("/v1/portfolios/{name}"), &[], "")
            .0
    }

    fn names(&self) -> Value {
        let portfolios = self.engine.json("/v1/portfolios");
        items(&portfolios)
            .iter()
            .map(|each| each["name"].clone())
            .collect()
    }

    /// A `kill -9`, and a start with these portfolios in the configuration.
    fn crash(&mut self, portfolios: &str) {
        self.engine.process.child.kill().unwrap();
        self.engine.process.exit_status();
        let config = Self::config(&self.venue, portfolios);
        self.engine = Engine::run(self.folder.write("tickrisk.toml", config));
        self.socket = self.venue.accept();
    }
}

fn sum_of_lines(portfolio: &Value, of_position: &str, of_balance: &str) -> f64 {
    let sum = |lines: &str, field: &str| -> f64 {
        let figure = |line: &Value| number(line.pointer(field).unwrap());
        items(&portfolio[lines]).iter().map(figure).sum()
    };
    sum("positions", of_position) + sum("balances", of_balance)
}

#[test]
fn nav_and_pnl_add_up_and_move_with_a_tick_of_the_rate() {
    let mut desk = Desk::open();
    for (hour, prices) in [(13, NOON), (18, EVENING)] {
        desk.quote(1, hour, prices);
        let [spy, dax, oil, euro] = prices;
        let fund = desk.fund();
        let pnl = nav(prices) - nav(FIRST_CLOSE);
        let live = &desk.engine.json("/v1/risk")["portfolios"][0];
        for shown in [&fund, live] {
            assert_money(&shown["nav"], nav(prices));
            assert_money(&shown["pnl"], pnl);
            assert_money(
                &shown["value"],
                100.0 * spy + 20.0 * dax * euro - 3000.0 * oil,
            );
            assert_money(
                &shown["gross"],
                100.0 * spy + 20.0 * dax * euro + 3000.0 * oil,
            );
        }
        assert_money(&fund["nav"], sum_of_lines(&fund, "/nav", "/value"));
        assert_money(&fund["pnl"], sum_of_lines(&fund, "/pnl", "/pnl"));
        assert_eq!(fund["positions"][2]["quantity"], -3.0);
        desk.engine
            .await_metric("tickrisk_portfolio_nav", number(&fund["nav"]));
        desk.engine
            .await_metric("tickrisk_portfolio_gross", number(&fund["gross"]));
    }
    assert_fits_the_schema(
        desk.engine
            .messages()
            .iter()
            .chain([&desk.engine.json("/v1/risk")]),
    );
    assert_eq!(desk.names(), json!(["fund"]));
    assert_eq!(desk.engine.get("/v1/portfolios/other").0, 404);
}

#[test]
fn a_futures_margin_is_settled_at_the_close_and_outlasts_a_crash() {
    let mut desk = Desk::open();
    assert_eq!(
        desk.fund()["cash"],
        json!({"EUR": 40_000.0, "USD": 250_000.0})
    );
    desk.quote(2, 1, NOON);
    for _ in 0..2 {
        let fund = desk.fund();
        assert_money(&fund["cash"]["USD"], 250_000.0 - 3000.0 * 0.5);
        assert_money(&fund["positions"][2]["nav"], 0.0);
        assert_money(&fund["nav"], nav(NOON));
        desk.crash(FUND);
    }
}

#[test]
fn what_is_shown_can_be_put_back_without_changing_nav_or_pnl() {
    let mut desk = Desk::open();
    let weights = r#"{"weights": {"DAX": 0.5, "OIL": 0.3}, "value": 1e6}"#;
    assert_eq!(desk.engine.put_portfolio("weights", weights), 201);
    // Some margin is settled, some comes from a trade, and some is still outstanding.
    desk.quote(2, 1, [501.0, 17_900.0, 80.9, 1.102]);
    let mut traded = desk.fund();
    traded["positions"][2]["quantity"] = json!(-5);
    assert_eq!(desk.engine.put_portfolio("fund", &traded.to_string()), 200);
    assert_money(&desk.fund()["nav"], number(&traded["nav"]));
    desk.quote(2, 2, [501.0, 17_900.0, 80.7, 1.101]);
    assert_money(&desk.fund()["positions"][2]["exposure"], -5000.0 * 80.7);

    for name in ["fund", "weights"] {
        let route = format!("/v1/portfolios/{name}");
        let before = desk.engine.json(&route);
        assert_eq!(desk.engine.put_portfolio(name, &before.to_string()), 200);
        let after = desk.engine.json(&route);
        for figure in ["nav", "value", "gross", "pnl"] {
            assert_money(&after[figure], number(&before[figure]));
        }
    }
    let without_cash = r#"{"positions": [{"symbol": "SPY", "quantity": 1}], "csah": {}}"#;
    assert_eq!(desk.engine.put_portfolio("fund", without_cash), 400);
}

#[test]
fn cash_at_home_is_riskless_and_other_cash_is_not() {
    const DAYS: usize = 30;
    let venue = Venue::new();
    let (_folder, engine) = start(&Desk::config(&venue, FUND));
    let mut socket = venue.accept();
    let paths = [1, 2, 3, 4].map(|seed| walk(seed, 24 * DAYS, 0.002));
    let prices_at = |step: usize| {
        [0, 1, 2, 3].map(|asset| FIRST_CLOSE[asset] * paths[asset][step] / paths[asset][0])
    };
    for step in 0..24 * DAYS {
        socket.send(quotes(0, step as i64, prices_at(step)));
    }
    let last = prices_at(24 * DAYS - 1).map(|price| (price * 1e4).round() / 1e4);
    quote(&mut socket, &engine, DAYS as i64, 0, last);

    let ask = |question: Value| {
        let (status, answer) = engine.request("POST", "/v1/what-if", &[], &question.to_string());
        assert_eq!(status, 200, "{answer}");
        serde_json::from_str::<Value>(&answer).unwrap()
    };
    let var = |answer: &Value| number(&answer["risk"][2]["var"]);
    assert_eq!(var(&ask(json!({"cash": {"USD": 1e6}}))), 0.0);
    let euros = ask(json!({"cash": {"EUR": 1e6}}));
    assert_money(&euros["nav"], 1e6 * last[3]);
    // The rate's daily volatility is about 1%.
    assert!(
        (0.01..0.05).contains(&(var(&euros) / (1e6 * last[3]))),
        "{euros}"
    );
    let more_dollars = ask(json!({"portfolio": "fund", "cash": {"USD": 5e5}}));
    assert_money(
        &more_dollars["nav"],
        number(&more_dollars["before"]["nav"]) + 5e5,
    );
    assert_eq!(var(&more_dollars), var(&more_dollars["before"]));

    let fund = engine.json("/v1/portfolios/fund");
    let parts = "/es_contributions/2";
    assert_money(&fund["risk"][2]["es"], sum_of_lines(&fund, parts, parts));
    let (status, refusal) = engine.request("POST", "/v1/what-if", &[], r#"{"cash": {"JPY": 1}}"#);
    assert!(status == 400 && refusal.contains("JPYUSD"), "{refusal}");
}

#[test]
fn a_positions_file_is_put_with_its_warnings_and_outlasts_a_crash() {
    let mut desk = Desk::open();
    let file = "Symbol,Quantity,Currency\nSPY,\"1,200\",USD\nDAX,(5),EUR\nSPY,300,USD\n\
                cash:EUR,1000,\nTotal,7,\n";
    let (status, answer) = desk
        .engine
        .request("PUT", "/v1/portfolios/sent", &CSV, file);
    assert_eq!(status, 201, "{answer}");
    let answer: Value = serde_json::from_str(&answer).unwrap();
    assert!(
        string(&answer["warnings"][0]).contains("line 6"),
        "{answer}"
    );
    let nav = 1500.0 * NOON[0] + (1000.0 - 5.0 * NOON[1]) * NOON[3];
    assert_money(&answer["portfolios"][1]["nav"], nav);
    desk.crash(FUND);
    assert_money(&desk.engine.json("/v1/portfolios/sent")["nav"], nav);

    for (file, words) in [
        ("symbol,quantity\nSPY,1\nSPX,1\n", "line 3"),
        ("symbol,quantity,currency\nSPY,1,CAD\n", "[instruments.SPY]"),
        ("symbol,quantity\ncash:JPY,1\n", "JPYUSD"),
        ("portfolio,symbol,quantity\nfund,SPY,1\n", "none for"),
        ("", "the body"),
    ] {
        let (status, refusal) = desk
            .engine
            .request("PUT", "/v1/portfolios/sent", &CSV, file);
        assert!(
            status == 400 && refusal.contains(words),
            "{file}: {refusal}"
        );
    }
    let (_, untyped) = desk.engine.request("PUT", "/v1/portfolios/sent", &[], file);
    assert!(untyped.contains("text/csv"), "{untyped}");
    assert_money(&desk.engine.json("/v1/portfolios/sent")["nav"], nav);
}

#[test]
fn a_deleted_portfolio_stays_deleted_until_its_entry_is_edited() {
    let mut desk = Desk::open();
    assert_eq!([desk.delete("fund"), desk.delete("fund")], [200, 404]);
    desk.crash(FUND);
    assert_eq!(desk.names(), json!([]));
    assert!(desk.engine.process.log().contains("\"fund\" was deleted"));
    desk.crash(&format!("{FUND}[risk]\nstale_after = \"1m\"\n"));
    assert_eq!(desk.names(), json!([]));
    desk.crash(&FUND.replace("SPY = 100", "SPY = 101"));
    assert_money(&desk.fund()["nav"], nav(NOON) + NOON[0] + 3000.0 * 0.5);
    assert!(!desk.engine.process.log().contains("was deleted"));
}

#[test]
fn a_book_without_portfolios_goes_on_and_forgets_their_series() {
    let mut desk = Desk::open();
    let url = format!("ws://{}", desk.engine.address);
    let tail = Process::spawn(&mut desk.folder.command(&["tail", &url, "--risk-every=1ms"]));
    let chosen = |engine: &Engine| engine.json("/page/state")["day"]["chosen"].take();
    assert_eq!(items(&chosen(&desk.engine)["path"]["points"]).len(), 1);
    assert_eq!(desk.delete("fund"), 200);
    assert!(!desk.engine.get("/metrics").1.contains("fund"));
    assert_eq!(chosen(&desk.engine), Value::Null);
    eventually("tail", || {
        tail.stdout().contains("no portfolios").then_some(())
    });

    desk.quote(1, 18, EVENING);
    assert_eq!(
        desk.engine.put_portfolio("fund", r#"{"cash": {"USD": 1}}"#),
        201
    );
    assert_eq!(
        chosen(&desk.engine)["path"]["points"],
        json!([[0.75, 0.0, null]])
    );
    assert_eq!(desk.delete("fund"), 200);
    desk.quote(2, 1, EVENING);
    let messages = eventually("the second forecast", || {
        Some(desk.engine.messages()).filter(|messages| of_type(messages, "forecast").len() == 2)
    });
    assert_eq!(of_type(&messages, "forecast")[1]["portfolios"], json!([]));
}

#[test]
fn only_the_write_token_deletes() {
    let venue = Venue::new();
    let keys = "[serve]\ntoken_env = \"WRITE\"\nread_token_env = \"READ\"\n\
                origins = [\"https://desk.example\"]\n";
    let folder = Folder::new();
    folder.write(
        "tickrisk.toml",
        Desk::config(&venue, FUND).replace("[serve]\n", keys),
    );
    let engine = Engine::spawn(
        folder
            .command(&["run"])
            .envs([("WRITE", "w"), ("READ", "r")]),
    );
    let route = "/v1/portfolios/fund";
    let status = |method, token| {
        engine
            .request(method, route, &[("Authorization", token)], "")
            .0
    };
    assert_eq!(engine.get("/v1/portfolios").0, 401);
    assert_eq!(status("DELETE", ""), 401);
    assert_eq!(status("DELETE", "Bearer r"), 403);
    assert_eq!(status("GET", "Bearer r"), 200);
    assert_eq!(status("DELETE", "Bearer w"), 200);
    let preflight = engine.call("OPTIONS", route, &[("Origin", "https://desk.example")], "");
    let methods = &preflight.headers()["access-control-allow-methods"];
    assert!(methods.to_str().unwrap().contains("DELETE"));
}

#[test]
fn a_symbol_may_leave_with_its_entry_but_not_from_under_a_position_that_was_put() {
    let mut desk = Desk::open();
    let holding = r#"{"positions": {"SPY": 1}, "cash": {"EUR": 5}}"#;
    assert_eq!(
        desk.engine
            .put_portfolio("fund", r#"{"positions": {"OIL": 1}}"#),
        200
    );
    assert_eq!(desk.engine.put_portfolio("sent", holding), 201);
    desk.engine.process.terminate();
    let tick = format!(
        "time,symbol,price\n{},SPY,502\n",
        midnight(1).plus(13 * HOUR)
    );
    let replay = |config: String| {
        desk.folder
            .write("tickrisk.toml", config)
            .write("t.csv", &tick);
        desk.folder.run(&["replay", "t.csv", "--save"])
    };
    let only_spy = desk.venue.config("json", &["SPY"], "feed");
    replay(only_spy).assert_refused(1, &["\"sent\"", "cash in EUR", "exchange rate"]);
    // The rate's symbol stays, but is no longer known for one.
    let undescribed = desk.venue.config("json", &SYMBOLS, "feed");
    replay(undescribed).assert_refused(1, &["cash in EUR"]);

    let rate = "[instruments.EURUSD]\nkind = \"fx\"\nbase = \"EUR\"\n";
    let without_the_fund = replay(desk.venue.config("json", &["SPY", "EURUSD"], "feed") + rate);
    assert_eq!(
        without_the_fund.status,
        Some(0),
        "{}",
        without_the_fund.stderr
    );
    assert!(!without_the_fund.stderr.contains("went with"));
}

#[test]
#[ignore = "needs nats-server"]
fn cash_files_and_removals_reach_a_twin_through_the_relay() {
    let broker = Broker::new();
    let venue = Venue::new();
    let _relay = relay(&(venue.config("json", &SYMBOLS, "feed") + &broker.sink()));
    let feed = broker
        .sink()
        .replace("sinks", "feeds")
        .replace("kind", "venue");
    let config = Desk::config(&venue, FUND).replace(&venue.feed("json"), &feed);
    let (_first_folder, first) = start(&config);
    let (second_folder, second) = start(&config);
    let mut socket = venue.accept();
    socket.send(quotes(0, 23, FIRST_CLOSE));
    quote(&mut socket, &second, 1, 1, FIRST_CLOSE);
    drop(second);

    let file = "symbol,value\nSPY,50000\ncash:EUR,1000\n";
    assert_eq!(
        first.request("PUT", "/v1/portfolios/sent", &CSV, file).0,
        201
    );
    assert_eq!(
        first.request("DELETE", "/v1/portfolios/fund", &[], "").0,
        200
    );
    let second = Engine::run(&second_folder);
    quote(&mut socket, &second, 1, 12, NOON);
    let portfolios = second.json("/v1/portfolios");
    assert_eq!(items(&portfolios).len(), 1);
    assert_money(&portfolios[0]["nav"], 100.0 * NOON[0] + 1000.0 * NOON[3]);
    eventually("the twins agree", || {
        (first.json("/v1/portfolios") == second.json("/v1/portfolios")).then_some(())
    });
}

#[test]
fn a_feed_whose_markets_are_shut_is_neither_silent_nor_lost() {
    let [tokyo, home] = [Venue::new(), Venue::new()];
    let opens = (jiff::Timestamp::now() + jiff::SignedDuration::from_hours(3))
        .to_zoned(jiff::tz::TimeZone::UTC);
    let hour = opens.hour();
    let config = format!(
        "symbols = [\"FAR\", \"NEAR\"]\n\
         {}name = \"tokyo\"\nsymbols = [\"FAR\"]\n\
         {}name = \"home\"\nsymbols = [\"NEAR\"]\n\
         [serve]\nlisten = \"127.0.0.1:0\"\nrisk_every = \"20ms\"\n\
         [risk]\nstale_after = \"300ms\"\n\
         [calendars.later]\ntimezone = \"UTC\"\nopen = \"{hour}:00\"\nclose = \"{hour}:30\"\n\
         [instruments.FAR]\ncalendar = \"later\"\n",
        tokyo.feed("json"),
        home.feed("json")
    );
    let (_folder, engine) = start(&config);
    let sockets = [tokyo.accept(), home.accept()];
    engine.await_alert_saying("feed-silent", "stale are NEAR");
    assert_eq!(
        engine.metric("tickrisk_asset_market_closed{book=\"default\",symbol=\"FAR\""),
        1.0
    );
    assert_eq!(engine.metric("tickrisk_asset_market_closed"), 1.0);
    assert_eq!(engine.metric("tickrisk_feed_excused"), 1.0);
    drop((sockets, tokyo, home));
    engine.await_metric("tickrisk_feed_up", 0.0);
    engine.await_alert("feed-lost");
    let alerts = engine.json("/v1/alerts");
    assert!(
        items(&alerts)
            .iter()
            .all(|alert| alert["subject"] != "tokyo"),
        "{alerts}"
    );
}
