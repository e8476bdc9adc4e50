//! A WebSocket server on loopback that the test speaks through.

use std::net::{TcpListener, TcpStream};

use serde_json::{Value, json};
use tickrisk_feeds::Tick;
use tokio_tungstenite::tungstenite::{self, Message, WebSocket};

use super::{DEADLINE, SYMBOLS, eventually};

/// Stands in for a market data venue. What it says is up to the test.
pub struct Venue(pub TcpListener);

/// Either end of a WebSocket.
pub struct Socket(pub WebSocket<TcpStream>);

/// The next connection, within the deadline.
pub fn accept(listener: &TcpListener) -> TcpStream {
    listener.set_nonblocking(true).unwrap();
    let (stream, _) = eventually("a connection", || listener.accept().ok());
    stream.set_nonblocking(false).unwrap();
    stream.set_read_timeout(Some(DEADLINE)).unwrap();
    stream
}

impl Venue {
    pub fn new() -> Self {
        Self(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    /// A configuration whose one feed is this server. It ends in the `[calendar]` table.
    pub fn config(&self, venue: &str, symbols: &[impl AsRef<str>], clock: &str) -> String {
        let symbols = Value::from_iter(symbols.iter().map(AsRef::as_ref));
        let feed = self.feed(venue);
        format!(
            "symbols = {symbols}\n\
             {feed}\
             [serve]\n\
             listen = \"127.0.0.1:0\"\n\
             risk_every = \"20ms\"\n\
             [calendar]\n\
             clock = \"{clock}\"\n"
        )
    }

    /// Only the `[[feeds]]` table.
    pub fn feed(&self, venue: &str) -> String {
        format!(
            "[[feeds]]\nvenue = \"{venue}\"\nurl = \"ws://{}\"\n",
            self.0.local_addr().unwrap()
        )
    }

    pub fn accept(&self) -> Socket {
        // A client that was killed may have left a dead connection in the queue.
        eventually("a handshake", || {
            tungstenite::accept(accept(&self.0)).ok().map(Socket)
        })
    }
}

impl Socket {
    pub fn send(&mut self, frame: impl ToString) {
        self.0.send(Message::text(frame.to_string())).unwrap();
    }

    /// In the `json` venue's form.
    pub fn send_ticks(&mut self, ticks: &[Tick]) {
        let item = |tick: &Tick| {
            let symbol = SYMBOLS[tick.symbol.index()];
            json!({"time": tick.time.to_string(), "symbol": symbol, "price": tick.price})
        };
        for batch in ticks.chunks(100) {
            self.send(Value::from_iter(batch.iter().map(item)));
        }
    }

    pub fn next(&mut self) -> Value {
        self.until(|_| true)
    }

    /// Reads up to the first message that is wanted, and gives that.
    #[track_caller]
    pub fn until(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        let started = std::time::Instant::now();
        while started.elapsed() < DEADLINE {
            if let Message::Text(text) = self.0.read().unwrap() {
                let message = serde_json::from_str(&text).unwrap();
                if wanted(&message) {
                    return message;
                }
            }
        }
        panic!("the message never came");
    }

    pub fn take(&mut self, count: usize) -> Vec<Value> {
        (0..count).map(|_| self.next()).collect()
    }
}
