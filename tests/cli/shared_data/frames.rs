//! Frames that were recorded from real venues, played back on loopback.

use serde_json::Value;

use super::read;
use crate::live::start;
use crate::support::venue::Venue;
use crate::support::{number, string};

/// A recording with one frame on each line.
fn frames(name: &str) -> Vec<String> {
    let text = read(&format!("data/frames/{name}"));
    text.lines().map(str::to_owned).collect()
}

/// Plays the frames to an engine that takes this kind of `price` from them.
#[track_caller]
fn assert_ticks(name: &str, price: &str, symbols: [&str; 2], frames: &[String], ticks: usize) {
    assert!(ticks > 0, "{name}");
    let venue = Venue::new();
    let config = venue.config(name, &symbols, "feed");
    let (_folder, engine) =
        start(&config.replace("[serve]", &format!("price = \"{price}\"\n[serve]")));
    let mut socket = venue.accept();
    for frame in frames {
        socket.send(frame);
    }
    engine.await_metric("tickrisk_feed_frames_total", frames.len() as f64);
    engine.await_metric("tickrisk_ticks_total", ticks as f64);
    assert_eq!(engine.metric("feed_malformed"), 0.0, "{name}");
    assert_eq!(engine.metric("feed_missed"), 0.0, "{name}");
}

#[test]
#[ignore = "needs ../shared"]
fn the_recordings_give_exactly_their_trades() {
    for (name, symbols, trades) in [
        ("binance", ["BTCUSDT", "ETHUSDT"], 1163),
        ("coinbase", ["BTC-USD", "ETH-USD"], 435),
        ("kraken", ["BTC/USD", "ETH/USD"], 17),
    ] {
        let frames = frames(&format!("{name}.ndjson.gz"));
        assert_ticks(name, "trade", symbols, &frames, trades);
    }
}

#[test]
#[ignore = "needs ../shared"]
fn the_recordings_give_exactly_their_quotes() {
    // A log whose lines are a time and a frame, or else a note on the connection.
    let logged: Vec<String> = frames("coinbase-ticker.log.gz")
        .iter()
        .filter(|line| !line.starts_with("wss"))
        .filter_map(|line| Some(line.split_once(": ")?.1.to_owned()))
        .collect();
    assert_ticks("coinbase", "mid", ["SKL-USD", "SKL-BTC"], &logged, 107);

    // A log of both directions, with each frame wrapped in JSON.
    let received: Vec<String> = frames("binance-book-ticker.jsonl.zst")
        .iter()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter(|entry| entry["t"] == "recv")
        .map(|entry| string(&entry["data"]).to_owned())
        .collect();
    let is_quote = |frame: &&String| frame.contains("@bookTicker");
    let quotes = received.iter().filter(is_quote).count();
    assert_ticks("binance", "mid", ["COMPUSDT", "CRVUSDT"], &received, quotes);
}

#[test]
#[ignore = "needs ../shared"]
fn recorded_coinbase_frames_reach_a_subscriber_as_live_risk() {
    let venue = Venue::new();
    let (_folder, engine) = start(&venue.config("coinbase", &["BTC-USD", "ETH-USD"], "feed"));
    let mut subscriber = engine.subscribe("types=risk");
    let mut socket = venue.accept();
    let frames = frames("coinbase.ndjson.gz");
    for frame in &frames {
        socket.send(frame);
    }
    engine.await_metric("tickrisk_ticks_total", 435.0);

    let last_trade = frames
        .iter()
        .rfind(|frame| frame.contains(r#""type":"match""#) && frame.contains("BTC-USD"))
        .unwrap();
    let last_trade: Value = serde_json::from_str(last_trade).unwrap();
    let last_price: f64 = string(&last_trade["price"]).parse().unwrap();
    let risk = subscriber
        .until(|risk| risk["prices"][0] == last_price && risk["volatility"][1].is_number());
    assert_eq!(risk["warming"], true);
    assert!(number(&risk["portfolios"][0]["risk"][2]["var"]) > 0.0);
    assert_eq!(engine.metric("feed_missed_trades_total"), 0.0);
    assert_eq!(engine.metric("feed_malformed_total"), 0.0);
}
