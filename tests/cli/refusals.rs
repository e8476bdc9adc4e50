//! Venues that refuse a connection, a symbol or a plan, and proxies on the way to them.

use std::io::Write;
use std::net::TcpListener;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use serde_json::{Value, json};

use crate::live::start;
use crate::support::engine::{Engine, Process};
use crate::support::venue::{Socket, Venue, accept};
use crate::support::web::Call;
use crate::support::{Folder, eventually, items, numbered_symbols};
use crate::warm_start::{BarServer, UNKNOWN_SYMBOL};

fn acknowledge_coinbase(venue: &Venue) -> Socket {
    let mut socket = venue.accept();
    socket.next();
    socket.send(json!({"type": "subscriptions"}));
    socket
}

fn with_bars(config: String, bars: &BarServer) -> String {
    config.replace(
        "[serve]",
        &format!(
            "history_url = \"{}\"\nkey_env = \"KEY\"\nsecret_env = \"KEY\"\n[serve]",
            bars.url
        ),
    )
}

fn run_with_key(folder: &Folder, config: String) -> Engine {
    Engine::spawn(
        folder
            .write("tickrisk.toml", config)
            .command(&["run"])
            .env("KEY", "key"),
    )
}

fn await_history(engine: &Engine, days: u64) -> Value {
    eventually("the history", || {
        Some(engine.json("/v1/forecast")).filter(|forecast| forecast["days"] == days)
    })
}

#[test]
fn a_passing_403_ends_neither_the_feed_nor_the_warm_start() {
    let venue = Venue::new();
    let bars = BarServer::new();
    let folder = Folder::new();
    bars.breaks_at.store(0, SeqCst);
    let engine = run_with_key(
        &folder,
        with_bars(venue.config("coinbase", &["X"], "wall"), &bars) + "[backfill]\ndays = 3\n",
    );
    let socket = acknowledge_coinbase(&venue);
    engine.await_metric("tickrisk_feed_up", 1.0);
    drop(socket);
    for _ in 0..4 {
        Call::next(&venue.0).answer(403, "", "");
    }
    let _socket = acknowledge_coinbase(&venue);
    engine.await_alert("feed-back");

    engine.await_alert_saying("backfill-failed", "403");
    bars.breaks_at.store(usize::MAX, SeqCst);
    await_history(&engine, 3);
}

#[test]
fn kraken_and_coinbase_go_on_without_a_symbol_that_they_refuse() {
    let now = tickrisk_feeds::wall_time().to_string();
    let kraken = [
        json!({
            "method": "subscribe",
            "success": false,
            "error": "Currency pair not supported GONE",
            "symbol": "GONE",
        }),
        json!({"method": "subscribe", "success": true, "result": {"symbol": "X"}}),
        json!({
            "channel": "trade",
            "type": "update",
            "data": [{"symbol": "X", "price": 7, "trade_id": 1, "timestamp": now}],
        }),
    ];
    let coinbase = [
        json!({
            "type": "error",
            "message": "Failed to subscribe",
            "reason": "GONE is not a valid product",
        }),
        json!({"type": "subscriptions"}),
        json!({"type": "match", "trade_id": 1, "product_id": "X", "price": "7", "time": now}),
    ];
    for (name, [refusal, acknowledgement, trade]) in [("kraken", kraken), ("coinbase", coinbase)] {
        let venue = Venue::new();
        let (_folder, engine) =
            start(&(venue.config(name, &["GONE", "X"], "wall") + "[measure]\nclean = false\n"));
        let mut socket = venue.accept();
        socket.next();
        socket.send(refusal);
        if name == "coinbase" {
            assert_eq!(socket.next()["product_ids"], json!(["X"]));
        }
        socket.send(acknowledgement);
        socket.send(trade);
        let risk = engine
            .subscribe("types=risk")
            .until(|risk| risk["prices"][1] == 7.0);
        assert!(items(&risk["stale"]).contains(&json!("GONE")));
        engine.await_alert_saying("feed-notice", "GONE");
    }
}

#[test]
fn a_symbol_without_bars_leaves_the_others_their_history() {
    let bars = BarServer::new();
    let folder = Folder::new();
    let config = with_bars(
        Venue::new().config("binance", &[UNKNOWN_SYMBOL, "X"], "wall"),
        &bars,
    );
    let engine = run_with_key(&folder, config + "[backfill]\ndays = 3\n");
    engine.await_alert_saying("backfill-failed", UNKNOWN_SYMBOL);
    assert!(await_history(&engine, 3)["covariance"][1][1].is_number());
}

#[test]
fn a_start_outside_market_hours_raises_no_alert_about_the_bars() {
    let hour = tickrisk_feeds::wall_time()
        .to_jiff()
        .to_zoned(jiff::tz::TimeZone::UTC)
        .hour();
    // It is about six in the morning there.
    let zone = jiff::tz::Offset::from_hours(6 - hour).unwrap();
    let hours = format!(
        "name = \"weekdays\"\ntimezone = \"{zone}\"\nopen = \"09:30\"\nclose = \"16:00\"\n"
    );
    for name in ["alpaca", "massive"] {
        let bars = BarServer::new();
        let folder = Folder::new();
        let venue = Venue::new();
        let config = with_bars(venue.config(name, &["X"], "wall"), &bars)
            + &hours
            + "[backfill]\ndays = 3\n";
        let engine = run_with_key(&folder, config);
        await_history(&engine, 3);
        assert!(
            !engine
                .json("/v1/alerts")
                .to_string()
                .contains("backfill-failed")
        );
    }
}

#[test]
fn a_websocket_goes_through_the_proxy_unless_no_proxy_names_its_host() {
    let venue = Venue::new();
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let folder = Folder::new();
    folder.write(
        "tickrisk.toml",
        venue
            .config("json", &["AAA"], "wall")
            .replace("ws:", "wss:"),
    );
    let run = |exceptions: &str| {
        let mut command = folder.command(&["run"]);
        for (name, value) in [
            (
                "https_proxy",
                format!("http://{}", proxy.local_addr().unwrap()),
            ),
            ("no_proxy", exceptions.into()),
        ] {
            command.env(name, &value).env(name.to_uppercase(), &value);
        }
        Engine::spawn(&mut command)
    };
    let starts_tls = |stream: &std::net::TcpStream| {
        let mut first = [0];
        stream.peek(&mut first).unwrap();
        first == [0x16]
    };
    let engine = run("other.example");
    let mut tunnel = accept(&proxy);
    let call = Call::read(tunnel.try_clone().unwrap()).unwrap();
    assert_eq!(call.target, venue.0.local_addr().unwrap().to_string());
    tunnel.write_all(b"HTTP/1.1 200 OK\r\n\r\n").unwrap();
    assert!(starts_tls(&tunnel));
    drop(engine);

    let _engine = run("127.0.0.1");
    assert!(starts_tls(&accept(&venue.0)));
}

#[test]
fn massives_refusals_of_a_plan_are_final_and_say_what_it_lacks() {
    let cases = [
        (
            "",
            "You don't have access real-time data. If you're already subscribed, \
             connect to the delayed URL",
            "wss://delayed",
        ),
        ("/delayed", "not authorized", "the plan has no trades\n"),
    ];
    for (path, message, advice) in cases {
        let venue = Venue::new();
        let folder = Folder::new();
        let config = venue.config("massive", &["X"], "wall").replace(
            "\"\n[serve]",
            &format!("{path}\"\nkey_env = \"KEY\"\n[serve]"),
        );
        let mut engine = run_with_key(&folder, config);
        let mut socket = venue.accept();
        socket.send(json!([{"ev": "status", "status": "error", "message": message}]));
        assert_eq!(engine.process.exit_status(), Some(1));
        assert!(engine.process.log().contains(advice));
    }
}

#[test]
fn check_waits_for_every_answer_and_tries_the_bars() {
    let venue = Venue::new();
    let bars = BarServer::new();
    let folder = Folder::new();
    let check = |config: String| {
        Process::spawn(
            folder
                .write("tickrisk.toml", config)
                .command(&["check", "--connect"])
                .env("KEY", "key"),
        )
    };
    let mut process = check(venue.config("kraken", &["X", "GONE"], "wall"));
    let mut socket = venue.accept();
    socket.send(json!({"method": "subscribe", "success": true, "result": {"symbol": "X"}}));
    socket.send(json!({
        "method": "subscribe",
        "success": false,
        "error": "Currency pair not supported GONE",
        "symbol": "GONE",
    }));
    assert_eq!(process.exit_status(), Some(1));
    assert!(process.log().contains("GONE"));

    for (breaks_at, status) in [(usize::MAX, 0), (0, 1)] {
        bars.breaks_at.store(breaks_at, SeqCst);
        let mut process = check(with_bars(venue.config("coinbase", &["X"], "wall"), &bars));
        let _socket = acknowledge_coinbase(&venue);
        assert_eq!(process.exit_status(), Some(status));
        assert_eq!(process.log().contains("the bars \"coinbase\""), status == 1);
    }
}

#[test]
fn a_second_subscription_that_is_never_answered_is_told_of() {
    let names = numbered_symbols(101);
    let venue = Venue::new();
    let (_folder, engine) = start(&venue.config("kraken", &names, "wall"));
    let mut socket = venue.accept();
    for symbol in items(&socket.next()["params"]["symbol"]) {
        socket.send(json!({"method": "subscribe", "success": true, "result": {"symbol": symbol}}));
    }
    let text = engine.await_alert("feed-notice")["text"].clone();
    assert_eq!(text, "there is no answer to the subscription of \"S100\"");
}

#[test]
fn a_shutdown_that_each_new_connection_announces_is_met_with_a_growing_delay() {
    let venue = Venue::new();
    let (_folder, _engine) = start(&venue.config("binance", &["X"], "wall"));
    let started = Instant::now();
    let announce = |_| {
        let mut socket = venue.accept();
        socket.next();
        socket.send(json!({"result": null, "id": 1}));
        socket.send(json!({"e": "serverShutdown"}));
        socket
    };
    let _sockets: Vec<Socket> = (0..6).map(announce).collect();
    // The five delays double from a quarter of a second, and the jitter takes at most half.
    assert!(started.elapsed().as_secs_f64() >= 7.75 / 2.0);
}
