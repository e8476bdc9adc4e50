//! Prints each durable message once, however often it or the engine restarts.
//!
//! `cargo run --example subscriber -- ws://127.0.0.1:7470 cursor.txt`

use std::convert::Infallible;
use std::error::Error;
use std::path::Path;
use std::time::Duration;

use serde::Deserialize;
use tokio_tungstenite::tungstenite::{self, Message};

/// The fields that every close, forecast and breach has.
#[derive(Deserialize)]
struct Durable {
    /// Rises with each durable message, so it serves as the cursor.
    seq: u64,
    r#type: String,
    date: String,
}

/// Writes a draft and renames it, so that a kill leaves either the old cursor or the new one.
fn store_cursor(cursor: &Path, seq: u64) -> std::io::Result<()> {
    let draft = cursor.with_extension("draft");
    std::fs::write(&draft, seq.to_string())?;
    std::fs::rename(draft, cursor)
}

/// Takes the messages after the one in the cursor file, until the connection is lost.
fn follow(engine: &str, cursor: &Path) -> Result<Infallible, Box<dyn Error>> {
    let after: u64 = if cursor.exists() {
        std::fs::read_to_string(cursor)?.parse()?
    } else {
        0
    };
    let url = format!("{engine}/v1/stream?after={after}&types=close,forecast,breach");
    let (mut stream, _) = tungstenite::connect(url)?;
    loop {
        let Message::Text(frame) = stream.read()? else {
            continue;
        };
        let message: Durable = serde_json::from_str(&frame)?;
        println!("{} {} {}", message.seq, message.r#type, message.date);
        // In your own program, store the cursor in the same transaction as whatever the message
        // makes you do.
        store_cursor(cursor, message.seq)?;
    }
}

fn main() -> Result<(), &'static str> {
    let [_, engine, cursor] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: subscriber URL CURSOR-FILE");
    };
    loop {
        let Err(error) = follow(engine, Path::new(cursor));
        eprintln!("lost the engine ({error}); trying again");
        std::thread::sleep(Duration::from_secs(1));
    }
}
