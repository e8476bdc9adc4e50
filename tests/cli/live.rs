//! `run` and `tail`, against venues on loopback.

use serde_json::{Value, json};
use tickrisk_feeds::{SymbolId, Tick};
use tokio_tungstenite::tungstenite::Message;

use crate::clocks::{days_that_end_at, in_whole_seconds};
use crate::support::engine::{Engine, Process};
use crate::support::venue::Venue;
use crate::support::{
    Folder, SYMBOLS, assert_relative, csv, eventually, market, midnight, number, of_type,
    repository, string,
};

/// The query for every close, forecast and breach from the first on.
pub const DURABLE: &str = "after=0&types=close,forecast,breach";

/// The ticks of some days, then one that starts the next; and the messages that a replay of those
/// days gives.
pub fn days_and_their_messages(days: i64) -> (Vec<Tick>, Vec<Value>) {
    let mut ticks = market(days, 2000);
    let messages = Folder::new().write("t.csv", csv(&ticks)).replay(&["t.csv"]);
    ticks.push(Tick {
        time: midnight(days),
        ..ticks[ticks.len() - 1]
    });
    (ticks, messages)
}

/// Runs an engine with this configuration in a new folder.
pub fn start(config: &str) -> (Folder, Engine) {
    let folder = Folder::new();
    let engine = Engine::run(folder.write("tickrisk.toml", config));
    (folder, engine)
}

#[test]
fn a_live_run_says_what_a_replay_says_on_every_route() {
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(6);
    let (folder, mut engine) = start(&venue.config("json", &SYMBOLS, "feed"));
    assert_eq!(engine.get("/healthz").0, 200);
    assert_eq!(engine.get("/v1/close").0, 404);
    assert_eq!(engine.get("/v1/forecast").0, 404);
    let mut subscriber = engine.subscribe(DURABLE);
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    assert!(!of_type(&expected, "breach").is_empty());
    assert_eq!(subscriber.take(expected.len()), expected);
    assert_eq!(
        engine
            .subscribe("after=3&types=close,forecast,breach")
            .next(),
        expected[3]
    );

    assert_eq!(&engine.json("/v1/close"), of_type(&expected, "close")[5]);
    for query in [
        "",
        "?model=auto",
        "?model=rewma&horizon=1",
        "?model=&horizon=",
    ] {
        assert_eq!(
            &engine.json(&format!("/v1/forecast{query}")),
            of_type(&expected, "forecast")[5]
        );
    }
    assert_eq!(engine.get("/v1/forecast?horizon=10").0, 404);
    assert_eq!(engine.get("/v1/forecast?horizon=x").0, 400);
    engine.await_metric("tickrisk_ticks_total", ticks.len() as f64);
    assert!(engine.metric("tickrisk_tick_latency_seconds_count") > 0.0);

    let tail = Process::spawn(&mut folder.command(&[
        "tail",
        &engine.address,
        "--json",
        "--after",
        "0",
        "--types",
        "close",
    ]));
    eventually("six closes", || {
        (tail.stdout().matches('\n').count() == 6).then_some(())
    });
    assert_eq!(
        serde_json::from_str::<Value>(tail.stdout().lines().next().unwrap()).unwrap(),
        expected[0]
    );
    assert_eq!(engine.process.terminate(), Some(0));
}

#[test]
fn two_feeds_far_apart_give_the_closes_of_one() {
    let venues = [Venue::new(), Venue::new()];
    let (mut ticks, expected) = days_and_their_messages(3);
    let (_folder, engine) =
        start(&(venues[0].config("json", &SYMBOLS, "feed") + &venues[1].feed("json")));
    ticks.push(ticks[ticks.len() - 1]);
    let mut sockets = venues.each_ref().map(Venue::accept);
    for (feed, socket) in sockets.iter_mut().enumerate() {
        let every_other: Vec<Tick> = ticks[feed..].iter().step_by(2).copied().collect();
        socket.send_ticks(&every_other);
    }
    let closes = engine.subscribe("after=0&types=close").take(3);
    for (live, replayed) in closes.iter().zip(of_type(&expected, "close")) {
        assert_eq!(live["kernel"], replayed["kernel"]);
        assert_eq!(live["covariance"], replayed["covariance"]);
    }
}

#[test]
fn positions_change_while_running_and_bad_ones_change_nothing() {
    let venue = Venue::new();
    let (ticks, _) = days_and_their_messages(1);
    let (_folder, engine) = start(&venue.config("json", &SYMBOLS, "feed"));
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    let prices = engine.subscribe(DURABLE).next()["prices"].clone();
    let short = r#"{"positions": {"AAA": -10}}"#;
    assert_eq!(engine.put_portfolio("equal-weight", short), 200);
    for (body, cause) in [
        (r#"{"positions": {"AAX": 1}}"#, "AAX"),
        (r#"{"position": {}}"#, "position"),
        ("{", "line 1"),
        (r#"{"positions": {"AAA": 1e300}}"#, "1e18"),
    ] {
        let (status, answer) = engine.request("PUT", "/v1/portfolios/equal-weight", &[], body);
        assert_eq!(status, 400, "{answer}");
        assert!(answer.contains(cause), "{answer}");
    }
    let value = number(&engine.json("/v1/risk")["portfolios"][0]["value"]);
    assert_relative(value, -10.0 * number(&prices[0]), 0.01);

    // Its name needs escaping in the route, in JSON and in the metrics.
    let over_its_limit = r#"{"positions": {"BBB": 1000}, "var_limit": 1}"#;
    assert_eq!(engine.put_portfolio("a%22b%5C", over_its_limit), 201);
    let breach = engine.subscribe("after=0&types=breach").next();
    assert_eq!(
        json!([breach["portfolio"], breach["kind"], breach["limit"]]),
        json!(["a\"b\\", "limit", 1.0])
    );
    assert_eq!(
        engine.metric(
            r#"breaches_total{book="default",portfolio="a\"b\\",level="0.99",kind="limit""#
        ),
        1.0
    );
}

#[test]
fn a_day_closes_on_the_wall_clock_with_no_further_tick() {
    let venue = Venue::new();
    let hours = days_that_end_at(in_whole_seconds(5));
    let (_folder, engine) = start(&(venue.config("json", &["AAA"], "wall") + &hours));
    let mut socket = venue.accept();
    let now = tickrisk_feeds::wall_time();
    socket.send_ticks(&[4, 3, 2, 1].map(|age| Tick::trade(now.plus(-age), SymbolId(0), 100.0)));
    assert_eq!(engine.subscribe(DURABLE).next()["ticks"], json!([4]));
}

fn coinbase_match(id: u64, price: &str) -> Value {
    json!({
        "type": "match",
        "trade_id": id,
        "product_id": "BTC-USD",
        "price": price,
        "side": "new-enum-value",
        "time": tickrisk_feeds::wall_time().to_string(),
    })
}

#[test]
fn odd_frames_are_counted_and_a_restarted_venue_is_subscribed_again() {
    let venue = Venue::new();
    let (_folder, engine) = start(&venue.config("coinbase", &["BTC-USD"], "wall"));
    let mut alerts = engine.subscribe("types=alert");
    let mut socket = venue.accept();
    let subscription = socket.next();
    assert_eq!(
        subscription,
        json!({
            "type": "subscribe",
            "product_ids": ["BTC-USD"],
            "channels": ["matches", "heartbeat"],
        })
    );
    for frame in [
        json!({"type": "auction"}),
        coinbase_match(1, "100"),
        coinbase_match(2, "NaN"),
        coinbase_match(3, "100"),
    ] {
        socket.send(frame);
    }
    assert!(string(&alerts.next()["text"]).contains("`price` is \"NaN\""));
    engine.await_metric("tickrisk_ticks_total", 2.0);
    drop(socket);

    let mut socket = venue.accept();
    assert_eq!(socket.next(), subscription);
    socket.send(coinbase_match(3, "100"));
    socket.send(coinbase_match(9, "100"));
    assert_eq!(
        json!([alerts.next()["kind"], alerts.next()["kind"]]),
        json!(["feed-lost", "feed-back"])
    );
    engine.await_metric("tickrisk_ticks_total", 3.0);
    let counts = ["unknown_frames", "malformed", "duplicates", "missed_trades"]
        .map(|name| engine.metric(&format!("tickrisk_feed_{name}_total")));
    assert_eq!(counts, [1.0, 1.0, 1.0, 6.0]);
}

#[test]
fn a_venue_that_sends_only_pings_leaves_risk_marked_stale() {
    let venue = Venue::new();
    let (_folder, engine) =
        start(&(venue.config("coinbase", &["BTC-USD"], "wall") + "[risk]\nstale_after = \"2s\"\n"));
    let mut risk = engine.subscribe("types=risk");
    let mut socket = venue.accept();
    for id in 1..=3 {
        socket.send(coinbase_match(id, "100"));
    }
    risk.until(|risk| risk["stale"] == json!([]));
    socket.0.send(Message::Ping(Default::default())).unwrap();
    risk.until(|risk| risk["stale"] == json!(["BTC-USD"]));
    assert_eq!(engine.metric("tickrisk_feed_up"), 1.0);
}

#[test]
fn an_unknown_product_ends_the_run_with_advice() {
    let venue = Venue::new();
    let (_folder, mut engine) = start(&venue.config("coinbase", &["BTCUSD"], "wall"));
    let mut socket = venue.accept();
    socket.send(json!({
        "type": "error",
        "message": "Failed to subscribe",
        "reason": "BTCUSD is not a valid product",
    }));
    assert_eq!(engine.process.exit_status(), Some(1));
    assert!(engine.process.log().contains("like BTC-USD"));
}

#[test]
fn what_if_prices_positions_and_trades_and_changes_nothing() {
    let venue = Venue::new();
    let (ticks, expected) = days_and_their_messages(3);
    let (_folder, engine) = start(
        &(venue.config("json", &SYMBOLS, "feed")
            + "[[portfolios]]\nname = \"p\"\npositions = { AAA = 100 }\n"),
    );
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    let risk = engine.subscribe("types=risk").until(|risk| {
        risk["date"] != expected.last().unwrap()["date"] && risk["time"] == midnight(3).to_string()
    });
    let ask = |body: &str| engine.request("POST", "/v1/what-if", &[], body);
    let var = |body: &str, pointer: &str| {
        let answer: Value = serde_json::from_str(&ask(body).1).unwrap();
        number(answer.pointer(pointer).unwrap())
    };
    let held = number(&risk["portfolios"][0]["risk"][2]["var"]);
    let trade = r#"{"portfolio": "p", "trade": {"AAA": -75}}"#;
    assert_eq!(var(r#"{"positions": {"AAA": 100}}"#, "/risk/2/var"), held);
    assert_eq!(var(trade, "/before/risk/2/var"), held);
    assert!((var(trade, "/risk/2/var") / held - 0.25).abs() < 1e-9);
    assert_eq!(ask(r#"{"positions": {"X": 1}}"#).0, 400);
    assert_eq!(ask(r#"{"trade": {}}"#).0, 400);
    assert_eq!(ask(r#"{"portfolio": "q", "trade": {}}"#).0, 404);
    assert_eq!(engine.json("/v1/risk")["portfolios"], risk["portfolios"]);
    let closing_breaches = engine
        .messages()
        .iter()
        .filter(|message| message["kind"] == "close")
        .count();
    assert!(closing_breaches > 0);
    assert_eq!(
        engine.metric("tickrisk_portfolio_exceptions{"),
        closing_breaches as f64
    );
}

#[test]
fn every_metric_family_is_there_before_the_first_tick_and_in_the_manual() {
    let venue = Venue::new();
    let (ticks, _) = days_and_their_messages(2);
    let (_folder, engine) = start(&venue.config("json", &SYMBOLS, "feed"));
    let families = || {
        engine
            .get("/metrics")
            .1
            .lines()
            .filter_map(|line| line.strip_prefix("# TYPE tickrisk_"))
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    let at_first = families();
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    engine.await_metric("tickrisk_closes_total", 2.0);
    assert_eq!(families(), at_first);
    let manual = std::fs::read_to_string(repository("docs/monitoring.md")).unwrap();
    for family in at_first {
        assert!(
            manual.contains(&format!("`{}`", family.split(' ').next().unwrap())),
            "{family}"
        );
    }
}
