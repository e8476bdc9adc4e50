//! Tokens, other sites' pages, and limits.

use tokio_tungstenite::tungstenite::client::IntoClientRequest;
use tokio_tungstenite::tungstenite::{self};

use crate::live::start;
use crate::support::engine::Engine;
use crate::support::venue::Venue;
use crate::support::{Folder, SYMBOLS, numbered_symbols};

const BODY: &str = r#"{"positions": {"AAA": 1}}"#;

fn config(venue: &Venue, serve_keys: &str) -> String {
    venue
        .config("json", &SYMBOLS, "feed")
        .replace("[serve]\n", &format!("[serve]\n{serve_keys}\n"))
}

fn stream_status(engine: &Engine, headers: &[(&'static str, &str)]) -> u16 {
    let mut request = format!("ws://{}/v1/stream", engine.address)
        .into_client_request()
        .unwrap();
    for (name, value) in headers {
        request.headers_mut().insert(*name, value.parse().unwrap());
    }
    match tungstenite::connect(request) {
        Ok((_, response)) => response.status().as_u16(),
        Err(tungstenite::Error::Http(response)) => response.status().as_u16(),
        Err(error) => panic!("{error}"),
    }
}

/// The statuses of reading, subscribing, and changing positions.
fn statuses(engine: &Engine, headers: &[(&'static str, &str)]) -> [u16; 3] {
    [
        engine.request("GET", "/v1/messages", headers, "").0,
        stream_status(engine, headers),
        engine
            .request("PUT", "/v1/portfolios/equal-weight", headers, BODY)
            .0,
    ]
}

#[test]
fn a_token_is_needed_and_a_read_only_one_changes_nothing() {
    let venue = Venue::new();
    let folder = Folder::new();
    folder.write(
        "tickrisk.toml",
        config(&venue, "token_env = \"FULL\"\nread_token_env = \"READ\""),
    );
    let engine = Engine::spawn(
        folder
            .command(&["run"])
            .envs([("FULL", "full-secret"), ("READ", "read-secret")]),
    );
    for (credentials, expected) in [
        ("", [401; 3]),
        ("Bearer ", [401; 3]),
        ("Bearer full-secre", [401; 3]),
        ("Bearer read-secret", [200, 101, 403]),
        ("bearer full-secret", [200, 101, 200]),
    ] {
        assert_eq!(
            statuses(&engine, &[("authorization", credentials)]),
            expected,
            "{credentials}"
        );
    }
    assert_eq!(
        ["/metrics", "/v1/history", "/healthz", "/readyz"].map(|route| engine.get(route).0),
        [401, 401, 200, 200]
    );
    for route in [
        "/v1/scenarios",
        "/v1/report",
        "/v1/portfolios/equal-weight/analysis",
        "/page/state",
        "/page/holdings?portfolio=equal-weight",
    ] {
        assert_eq!(engine.get(route).0, 401, "{route}");
    }
    assert!(!engine.process.log().contains("secret"));
}

#[test]
fn another_sites_page_can_neither_read_nor_change() {
    let venue = Venue::new();
    let (_folder, engine) = start(&config(&venue, "origins = [\"https://desk.example\"]"));
    for headers in [
        [("origin", "https://other.example")].as_slice(),
        &[("origin", "null")],
        &[("origin", "http://127.0.0.1:1")],
        &[
            ("host", "other.example"),
            ("origin", "http://other.example"),
        ],
        &[("host", "localhost.other.example")],
    ] {
        assert_eq!(statuses(&engine, headers), [403; 3], "{headers:?}");
    }
    for header in [
        ("origin", &*format!("http://{}", engine.address)),
        ("origin", "https://desk.example"),
        ("host", "localhost:1"),
        ("host", "[::1]:1"),
    ] {
        assert_eq!(statuses(&engine, &[header]), [200, 101, 200], "{header:?}");
    }
}

#[test]
fn each_limit_is_refused_by_name() {
    let venue = Venue::new();
    let portfolios: String = (0..1000)
        .map(|index| format!("[[portfolios]]\nname = \"p{index}\"\npositions = {{}}\n"))
        .collect();
    let (folder, engine) = start(&(config(&venue, "max_subscribers = 1") + &portfolios));
    let subscriber = engine.subscribe("");
    assert_eq!(stream_status(&engine, &[]), 503);
    drop(subscriber);
    engine.await_metric("tickrisk_subscribers{", 0.0);

    let (status, answer) = engine.request("PUT", "/v1/portfolios/one-more", &[], BODY);
    assert_eq!(status, 400, "{answer}");
    assert!(answer.contains("at most 1000 portfolios"), "{answer}");
    let (status, answer) =
        engine.request("PUT", "/v1/portfolios/p1", &[], &" ".repeat((1 << 20) + 1));
    assert_eq!(status, 413, "{answer}");
    assert!(answer.contains("1 MiB"), "{answer}");
    let too_many = numbered_symbols(2001).join(",");
    folder
        .run(&["check", "--symbols", &too_many])
        .assert_refused(2, &["1 to 2000 symbols"]);

    // The engine hangs up in mid-frame, so the send may fail.
    let _ = venue
        .accept()
        .0
        .send(tungstenite::Message::text(" ".repeat((16 << 20) + 1)));
    engine.await_alert_saying("feed-lost", "16777216");
}

#[test]
#[ignore = "needs a subscriber to stay silent for 40 seconds"]
fn a_subscriber_that_does_not_read_is_disconnected() {
    let venue = Venue::new();
    let (_folder, engine) = start(&config(&venue, ""));
    let _stuck = engine.subscribe("");
    engine.await_metric("tickrisk_subscribers_dropped_total", 1.0);
    engine.await_metric("tickrisk_subscribers{", 0.0);
}
