//! One suite for every venue, against a server on loopback.

use std::io::{Read, Write};
use std::sync::Arc;

use serde_json::{Value, json};
use tickrisk_feeds::Timestamp;
use tokio_tungstenite::tungstenite::{self, Message, WebSocket};

use crate::support::engine::Engine;
use crate::support::venue::{Venue, accept};
use crate::support::web::Call;
use crate::support::{Folder, SECOND};

/// What a venue says, for the symbol that it calls `X-1` and the book calls `own`.
///
/// Each trade has a field `new`, as if the venue had added one, which must do no harm.
struct Script {
    venue: &'static str,
    /// What the client must send, in part, and the answer to each.
    handshake: Vec<(&'static str, Value)>,
    /// The frames that carry the trades with these ids.
    trades: fn(&[u64], Timestamp) -> Vec<Value>,
    quote: fn(Timestamp) -> Value,
    refusal: Value,
    /// What the log must say after the refusal.
    advice: &'static str,
}

/// The id of a trade whose sale condition keeps it from moving the price.
const SETS_NO_PRICE: u64 = 999;

fn millis(time: Timestamp) -> i64 {
    time.0 / 1_000_000
}

fn price(id: u64) -> f64 {
    100.0 + id as f64 / 100.0
}

fn coinbase() -> Script {
    fn trade(id: u64, time: Timestamp) -> Value {
        json!({
            "type": "match", "trade_id": id, "product_id": "X-1", "price": price(id).to_string(),
            "time": time.to_string(), "new": [1],
        })
    }
    Script {
        venue: "coinbase",
        handshake: vec![(r#"["X-1"]"#, json!({"type": "subscriptions"}))],
        trades: |ids, time| ids.iter().map(|&id| trade(id, time)).collect(),
        quote: |time| {
            json!({
                "type": "ticker", "product_id": "X-1", "best_bid": "99", "best_ask": "100",
                "time": time.to_string(),
            })
        },
        refusal: json!({
            "type": "error", "message": "Failed to subscribe",
            "reason": "X-1 is not a valid product",
        }),
        advice: "like BTC-USD",
    }
}

fn kraken() -> Script {
    fn trade(id: u64, time: Timestamp) -> Value {
        json!({
            "symbol": "X-1", "price": price(id), "trade_id": id, "timestamp": time.to_string(),
            "new": {},
        })
    }
    let subscribed = json!({"method": "subscribe", "success": true});
    Script {
        venue: "kraken",
        handshake: vec![(r#"["X-1"]"#, subscribed)],
        trades: |ids, time| {
            let trades: Value = ids.iter().map(|&id| trade(id, time)).collect();
            vec![json!({"channel": "trade", "type": "update", "data": trades})]
        },
        quote: |_| json!({"channel": "ticker", "data": [{"symbol": "X-1", "bid": 99, "ask": 1e2}]}),
        refusal: json!({
            "method": "subscribe", "success": false, "error": "Currency pair not supported X-1",
            "symbol": "X-1",
        }),
        advice: "like BTC/USD",
    }
}

fn binance() -> Script {
    fn trade(id: u64, time: Timestamp) -> Value {
        let data = json!({
            "e": "trade", "s": "X-1", "t": id, "p": price(id).to_string(), "T": millis(time),
            "new": 1,
        });
        json!({"stream": "x-1@trade", "data": data})
    }
    Script {
        venue: "binance",
        handshake: vec![("x-1@", json!({"result": null, "id": 1}))],
        trades: |ids, time| ids.iter().map(|&id| trade(id, time)).collect(),
        quote: |_| json!({"u": 5, "s": "X-1", "b": "99", "B": "1", "a": "100", "A": "1"}),
        refusal: json!({"error": {"code": 2, "msg": "Invalid request"}, "id": 1}),
        advice: "like BTCUSDT",
    }
}

fn alpaca() -> Script {
    fn trade(id: u64, time: Timestamp, condition: &str) -> Value {
        json!({
            "T": "t", "S": "X-1", "i": id, "x": "V", "p": price(id), "c": [" ", condition],
            "z": "A", "t": time.to_string(), "new": 1,
        })
    }
    let authenticated = json!([{"T": "success", "msg": "authenticated"}]);
    Script {
        venue: "alpaca",
        handshake: vec![
            (r#""secret":"hidden-2""#, authenticated),
            (r#"["X-1"]"#, json!([{"T": "subscription"}])),
        ],
        trades: |ids, time| {
            let regular = ids.iter().map(|&id| trade(id, time, "F"));
            vec![regular.chain([trade(SETS_NO_PRICE, time, "B")]).collect()]
        },
        quote: |time| {
            let time = time.to_string();
            json!([{"T": "q", "S": "X-1", "bp": 99, "ap": 100, "c": ["R"], "t": time}])
        },
        refusal: json!([{"T": "error", "code": 402, "msg": "auth failed"}]),
        advice: "check the key",
    }
}

fn massive() -> Script {
    fn trade(id: u64, time: Timestamp, condition: u32) -> Value {
        json!({
            "ev": "T", "sym": "X-1", "i": id.to_string(), "q": id, "x": 11, "p": price(id),
            "c": [condition], "t": millis(time), "new": 1,
        })
    }
    let status = |status| json!([{"ev": "status", "status": status}]);
    Script {
        venue: "massive",
        handshake: vec![
            ("hidden-1", status("auth_success")),
            (".X-1", status("success")),
        ],
        trades: |ids, time| {
            let regular = ids.iter().map(|&id| trade(id, time, 14));
            vec![regular.chain([trade(SETS_NO_PRICE, time, 2)]).collect()]
        },
        quote: |time| {
            json!([{
                "ev": "Q", "sym": "X-1", "bp": 99, "ap": 100, "c": 1, "i": [604], "q": 1,
                "t": millis(time),
            }])
        },
        refusal: json!([{
            "ev": "status", "status": "auth_failed", "message": "authentication failed",
        }]),
        advice: "check the key",
    }
}

fn scripts() -> [Script; 5] {
    [coinbase(), kraken(), binance(), alpaca(), massive()]
}

fn run(folder: &Folder, feed: &str) -> Engine {
    let portfolio = "[[portfolios]]\nname = \"p\"\npositions = { own = 2 }\n";
    let rest =
        "[measure]\nclean = false\n[serve]\nlisten = \"127.0.0.1:0\"\nrisk_every = \"20ms\"\n";
    folder.write(
        "tickrisk.toml",
        format!(
            "symbols = [\"own\"]\n\
             multipliers = {{ own = 50 }}\n\
             {feed}symbols = {{ own = \"X-1\" }}\n\
             {rest}{portfolio}"
        ),
    );
    let keys = [
        ("APCA_API_KEY_ID", "hidden-1"),
        ("APCA_API_SECRET_KEY", "hidden-2"),
        ("MASSIVE_API_KEY", "hidden-1"),
    ];
    Engine::spawn(
        folder
            .command(&["run"])
            .envs(keys)
            .env("SSL_CERT_FILE", folder.path("authority.pem"))
            .env("TICKRISK_LOG", "trace"),
    )
}

fn send<S: Read + Write>(socket: &mut WebSocket<S>, frames: impl IntoIterator<Item = Value>) {
    for frame in frames {
        socket.send(Message::text(frame.to_string())).unwrap();
    }
}

fn shake_hands<S: Read + Write>(mut socket: WebSocket<S>, script: &Script) -> WebSocket<S> {
    for (expected, answer) in &script.handshake {
        let request = std::iter::repeat_with(|| socket.read().unwrap())
            .find(Message::is_text)
            .unwrap()
            .to_string();
        assert!(request.contains(expected), "{}: {request}", script.venue);
        send(&mut socket, [answer.clone()]);
    }
    socket
}

fn await_price(engine: &Engine, price: f64) {
    let risk = engine
        .subscribe("types=risk")
        .until(|risk| risk["prices"][0] == price);
    assert_eq!(risk["portfolios"][0]["value"], 100.0 * price);
}

#[test]
fn trades_come_once_through_batches_a_drop_and_a_dead_socket_and_a_refusal_ends_the_run() {
    let suite = |script: Script| {
        let venue = Venue::new();
        let folder = Folder::new();
        let time = tickrisk_feeds::wall_time();
        let mut engine = run(
            &folder,
            &(venue.feed(script.venue) + "dead_after = \"3s\"\n"),
        );
        let mut socket = shake_hands(venue.accept().0, &script);
        send(
            &mut socket,
            [json!({"type": "new", "channel": "new", "e": "new", "T": "new", "ev": "new"})],
        );
        send(&mut socket, (script.trades)(&[1, 2, 2, 3], time));
        await_price(&engine, price(3));
        drop(socket);

        let mut socket = shake_hands(venue.accept().0, &script);
        send(&mut socket, (script.trades)(&[3], time));
        send(&mut socket, (script.trades)(&[4], time.plus(1_000_000)));
        await_price(&engine, price(4));
        let counts = [
            "ticks_total",
            "feed_duplicates",
            "feed_unknown",
            "feed_malformed",
            "feed_missed",
        ]
        .map(|name| engine.metric(&format!("tickrisk_{name}")));
        assert_eq!(counts, [4.0, 2.0, 1.0, 0.0, 0.0], "{}", script.venue);

        // The old socket stays open but answers no ping.
        let mut third = venue.accept().0;
        assert!(
            engine
                .json("/v1/alerts")
                .to_string()
                .contains("not even a pong")
        );
        send(&mut third, [script.refusal]);
        assert_eq!(engine.process.exit_status(), Some(1));
        assert!(engine.process.log().contains(script.advice));
        assert!(!engine.process.log().contains("hidden"));
    };
    std::thread::scope(|scope| {
        for script in scripts() {
            scope.spawn(|| suite(script));
        }
    });
}

#[test]
fn quotes_come_over_tls() {
    let certified = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let key = rustls::pki_types::PrivatePkcs8KeyDer::from(certified.signing_key.serialize_der());
    let builder =
        rustls::ServerConfig::builder_with_provider(tickrisk_feeds::tls::provider().into())
            .with_safe_default_protocol_versions()
            .unwrap();
    let tls = Arc::new(
        builder
            .with_no_client_auth()
            .with_single_cert(vec![certified.cert.der().clone()], key.into())
            .unwrap(),
    );
    for script in scripts() {
        let venue = Venue::new();
        let folder = Folder::new();
        let engine = run(
            folder.write("authority.pem", certified.cert.pem()),
            &(venue.feed(script.venue).replace("ws:", "wss:") + "price = \"mid\"\n"),
        );
        let stream = rustls::StreamOwned::new(
            rustls::ServerConnection::new(tls.clone()).unwrap(),
            accept(&venue.0),
        );
        let mut socket = shake_hands(tungstenite::accept(stream).unwrap(), &script);
        send(&mut socket, [(script.quote)(tickrisk_feeds::wall_time())]);
        await_price(&engine, 99.5);
    }
}

#[test]
fn a_quiet_market_that_answers_pings_keeps_its_connection() {
    let venue = Venue::new();
    let folder = Folder::new();
    let script = coinbase();
    let engine = run(&folder, &(venue.feed("coinbase") + "dead_after = \"3s\"\n"));
    let mut socket = shake_hands(venue.accept().0, &script);
    assert_eq!(
        std::iter::repeat_with(|| socket.read().unwrap())
            .filter(Message::is_ping)
            .take(6)
            .count(),
        6
    );
    assert_eq!(engine.metric("tickrisk_feed_reconnects_total"), 0.0);
}

#[test]
fn binance_is_replaced_before_its_cut_with_no_trade_lost_and_a_blocked_region_is_final() {
    let venue = Venue::new();
    let folder = Folder::new();
    let script = binance();
    let time = tickrisk_feeds::wall_time();
    let mut engine = run(&folder, &venue.feed("binance"));
    let mut old = shake_hands(venue.accept().0, &script);
    send(&mut old, (script.trades)(&[1], time));
    send(&mut old, [json!({"e": "serverShutdown"})]);
    send(&mut old, (script.trades)(&[2, 3], time));
    let mut new = shake_hands(venue.accept().0, &script);
    send(&mut new, (script.trades)(&[3, 4], time));
    await_price(&engine, price(4));
    assert_eq!(engine.metric("tickrisk_ticks_total"), 4.0);
    assert_eq!(engine.metric("feed_missed"), 0.0);
    assert_eq!(engine.json("/v1/alerts"), json!([]));

    drop(new);
    Call::next(&venue.0).answer(451, "", "");
    assert_eq!(engine.process.exit_status(), Some(1));
    assert!(engine.process.log().contains("region"));
}

#[test]
fn a_halt_is_told_and_a_tick_from_the_future_closes_no_day() {
    let venue = Venue::new();
    let folder = Folder::new();
    let script = alpaca();
    let engine = run(&folder, &venue.feed("alpaca"));
    let mut socket = shake_hands(venue.accept().0, &script);
    let now = tickrisk_feeds::wall_time();
    send(&mut socket, (script.trades)(&[1], now));
    send(
        &mut socket,
        (script.trades)(&[2], now.plus(200_000 * SECOND)),
    );
    send(
        &mut socket,
        [json!([{"T": "s", "S": "X-1", "sc": "H", "sm": "Trading Halt"}])],
    );
    engine.await_alert_saying("feed-notice", "is halted");
    engine.await_metric(r#"reason="future""#, 1.0);
    assert_eq!(engine.metric("tickrisk_feed_ticks_ahead_total"), 1.0);
    assert_eq!(engine.messages().len(), 0);
}
