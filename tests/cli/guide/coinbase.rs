//! A stand-in for Coinbase on loopback, which trades for as long as anyone listens.

use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};
use tokio_tungstenite::tungstenite::{self, Message};

use crate::support::web::Call;

/// The addresses that the guide shows. They are only ever text here.
pub const REAL_FEED_URL: &str = "wss://ws-feed.exchange.coinbase.com";
pub const REAL_BARS_URL: &str = "https://api.exchange.coinbase.com";

const TRADE_EVERY: Duration = Duration::from_millis(20);

pub struct MockCoinbase {
    pub feed_url: String,
    pub bars_url: String,
}

impl MockCoinbase {
    pub fn start() -> Self {
        let feed = TcpListener::bind("127.0.0.1:0").unwrap();
        let bars = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self {
            feed_url: format!("ws://{}", feed.local_addr().unwrap()),
            bars_url: format!("http://{}", bars.local_addr().unwrap()),
        };
        std::thread::spawn(move || {
            for client in feed.incoming().flatten() {
                std::thread::spawn(move || trade(client));
            }
        });
        // The guide shows only the start of the warm start, so its pages of bars can be empty.
        std::thread::spawn(move || {
            for call in bars.incoming().flatten().filter_map(Call::read) {
                call.answer(200, "", "[]");
            }
        });
        mock
    }
}

/// Accepts a client's subscription, and sends trades in its products until it leaves.
fn trade(client: TcpStream) -> Option<()> {
    let mut socket = tungstenite::accept(client).ok()?;
    let request: Value = serde_json::from_slice(&socket.read().ok()?.into_data()).ok()?;
    let products = request["product_ids"].as_array()?;
    let mut send = |frame: Value| socket.send(Message::text(frame.to_string())).ok();
    send(json!({"type": "subscriptions"}))?;

    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut prices = vec![100.0; products.len()];
    for trade_id in 1_u64.. {
        for (product, price) in products.iter().zip(&mut prices) {
            *price *= 1.0 + random.random_range(-1e-4..1e-4);
            send(json!({
                "type": "match",
                "trade_id": trade_id,
                "product_id": product,
                "price": price.to_string(),
                "time": jiff::Timestamp::now().to_string(),
            }))?;
        }
        std::thread::sleep(TRADE_EVERY);
    }
    Some(())
}
