//! `cargo bench --bench wire`: the running program on loopback, beside the least that a program
//! could do.

#[path = "../tests/cli/support/mod.rs"]
#[allow(dead_code)]
mod support;

mod frame;

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use frame::numbered_frame;
use hdrhistogram::Histogram;
use support::engine::Engine;
use support::venue::{Socket, Venue};
use support::{Folder, HOUR, SECOND, midnight, numbered_symbols};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::{SymbolId, Tick, Timestamp};
use tokio_tungstenite::tungstenite::{self, Message};

const ASSETS: usize = 100;
const FRAME_TICKS: usize = 20;
/// That is 100,000 ticks a second.
const FRAME_EVERY: Duration = Duration::from_micros(200);
const FRAMES_BETWEEN_BREACHES: usize = 100;
const DAYS: i64 = 8;

#[derive(serde::Deserialize)]
struct Trade<'a> {
    time: i64,
    symbol: &'a str,
    price: f64,
}

fn frame(ticks: &[Tick]) -> Message {
    Message::text(numbered_frame(ticks))
}

/// Both ends of a new connection: the server's, and the client's.
fn connect(venue: &Venue) -> (Socket, Socket) {
    let address = venue.0.local_addr().unwrap();
    let client = std::thread::spawn(move || {
        let stream = TcpStream::connect(address).unwrap();
        let (socket, _) = tungstenite::client(format!("ws://{address}"), stream).unwrap();
        Socket(socket)
    });
    let server = venue.accept();
    server.0.get_ref().set_nodelay(true).unwrap();
    (server, client.join().unwrap())
}

/// An engine, and the socket of its feed.
fn start(folder: &Folder, more_config: &str) -> (Engine, Socket) {
    let venue = Venue::new();
    let config = venue.config("json", &numbered_symbols(ASSETS), "feed");
    folder.write(
        "tickrisk.toml",
        config.replace("20ms", "250ms") + more_config,
    );
    let engine = Engine::run(folder);
    let feed = venue.accept();
    feed.0.get_ref().set_nodelay(true).unwrap();
    (engine, feed)
}

/// The tick at this place in a series that takes the symbols in turn, at prices just above 100.
fn calm_tick(time: Timestamp, place: usize) -> Tick {
    let cents = place * 7919 % 13;
    Tick::trade(
        time,
        SymbolId((place % ASSETS) as u32),
        100.0 + cents as f64 / 100.0,
    )
}

/// Calm ticks that fill a day from `start` on, so that its close has a variance.
fn calm_day(start: Timestamp) -> Message {
    let tick = |place: usize| calm_tick(start.plus(40 * SECOND * place as i64), place);
    frame(&(0..2000).map(tick).collect::<Vec<_>>())
}

/// Calm frames, but for one tick at 50 of each symbol in turn, with which its frame ends.
fn day_of_frames(day: i64) -> Vec<Message> {
    let start = midnight(day).plus(10 * SECOND);
    let tick = |place: usize| calm_tick(start.plus(10_000 * place as i64), place);
    let mut frames = Vec::new();
    for index in 0..(ASSETS + 1) * FRAMES_BETWEEN_BREACHES {
        let first = index * FRAME_TICKS;
        let mut ticks: Vec<Tick> = (first..first + FRAME_TICKS).map(tick).collect();
        if breaches(index) {
            let last = &mut ticks[FRAME_TICKS - 1];
            last.symbol = SymbolId((index / FRAMES_BETWEEN_BREACHES - 1) as u32);
            last.price = 50.0;
        }
        frames.push(frame(&ticks));
    }
    frames
}

fn breaches(frame: usize) -> bool {
    frame > 0 && frame.is_multiple_of(FRAMES_BETWEEN_BREACHES)
}

/// Times each breach from the moment at which its frame was due, so that a stall counts in full.
fn time_breaches(
    feed: &mut Socket,
    watcher: &mut Socket,
    frames: Vec<Message>,
    micros: &mut Histogram<u64>,
) {
    let started = Instant::now() + Duration::from_millis(5);
    let due = |frame: usize| started + FRAME_EVERY * frame as u32;
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for (index, frame) in frames.into_iter().enumerate() {
                std::thread::sleep(due(index).saturating_duration_since(Instant::now()));
                feed.0.send(frame).unwrap();
            }
        });
        for breach in 1..=ASSETS {
            watcher.until(|message| message["kind"] == "intraday");
            micros
                .record(due(breach * FRAMES_BETWEEN_BREACHES).elapsed().as_micros() as u64)
                .unwrap();
        }
    });
}

/// Reads every frame, and passes on a breach after one write and one sync.
fn bare_relay(mut feed: Socket, mut subscriber: Socket, mut file: std::fs::File) {
    while let Ok(Message::Text(text)) = feed.0.read() {
        if text.ends_with(":50.00}]") {
            file.write_all(text.as_bytes()).unwrap();
            file.sync_data().unwrap();
            subscriber.send(r#"{"kind":"intraday"}"#);
        }
    }
}

/// The time from a frame to its breach at a subscriber, under a steady load.
fn latency() {
    let portfolio =
        |asset| format!("[[portfolios]]\nname = \"P{asset}\"\npositions = {{ S{asset} = 1 }}\n");
    let folder = Folder::new();
    let portfolios: String = (0..ASSETS).map(portfolio).collect();
    let (engine, mut feed) = start(
        &folder,
        &format!("[measure]\nclean = false\n[risk]\nlevels = [0.99]\n{portfolios}"),
    );
    let mut watcher = engine.subscribe("types=breach,forecast");
    let venue = Venue::new();
    let (mut relay_feed, relay_in) = connect(&venue);
    let (relay_out, mut relay_watcher) = connect(&venue);
    let file = std::fs::File::create(folder.path("relay")).unwrap();
    std::thread::spawn(move || bare_relay(relay_in, relay_out, file));

    let mut ours = Histogram::new(3).unwrap();
    let mut theirs = Histogram::new(3).unwrap();
    feed.0.send(calm_day(midnight(0))).unwrap();
    for day in 1..=DAYS {
        let opening = calm_tick(midnight(day).plus(5 * SECOND), 0);
        feed.0.send(frame(&[opening])).unwrap();
        watcher.until(|message| message["type"] == "forecast");
        // The relay's turn comes first, and leaves the engine time to finish its checkpoint.
        time_breaches(
            &mut relay_feed,
            &mut relay_watcher,
            day_of_frames(day),
            &mut theirs,
        );
        time_breaches(&mut feed, &mut watcher, day_of_frames(day), &mut ours);
        feed.0
            .send(calm_day(midnight(day).plus(400 * SECOND)))
            .unwrap();
    }
    for (name, quantile) in [("median", 0.5), ("p99", 0.99)] {
        let [ours, theirs] =
            [&ours, &theirs].map(|micros| micros.value_at_quantile(quantile) as f64 / 1e3);
        println!(
            "frame to breach at 100,000 ticks a second, {name}: {ours:.2} ms; \
             bare relay {theirs:.2} ms; ratio {:.2}",
            ours / theirs
        );
    }
}

/// Reads frames and parses them, until it has seen so many trades.
fn parse_only(mut client: Socket, count: usize) {
    let is_sound = |trade: &&Trade| trade.time > 0 && trade.price > 0.0 && !trade.symbol.is_empty();
    let mut parsed = 0;
    while parsed < count {
        let text = client.0.read().unwrap().into_text().unwrap();
        let trades: Vec<Trade<'_>> = serde_json::from_str(&text).unwrap();
        parsed += trades.iter().filter(is_sound).count();
    }
}

/// The seconds to send the frames as fast as they are taken, and for the reader to finish.
fn flood(feed: &mut Socket, frames: &[Message], await_reader: impl FnOnce()) -> f64 {
    let started = Instant::now();
    for frame in frames {
        feed.0.write(frame.clone()).unwrap();
    }
    feed.0.flush().unwrap();
    await_reader();
    started.elapsed().as_secs_f64()
}

/// Millions of ticks a second, in one turn of each side.
struct Rates {
    ours: f64,
    theirs: f64,
}

impl Rates {
    fn measure(frames: &[Message], ticks: usize) -> Self {
        let (mut feed, client) = connect(&Venue::new());
        let parser = std::thread::spawn(move || parse_only(client, ticks));
        let their_seconds = flood(&mut feed, frames, || parser.join().unwrap());

        let folder = Folder::new();
        let (engine, mut feed) = start(&folder, "");
        let our_seconds = flood(&mut feed, frames, || {
            engine.await_metric("tickrisk_ticks_total", ticks as f64);
        });
        assert_eq!(engine.metric("reason=\"late\""), 0.0);

        let millions = ticks as f64 / 1e6;
        Self {
            ours: millions / our_seconds,
            theirs: millions / their_seconds,
        }
    }

    fn ratio(&self) -> f64 {
        self.ours / self.theirs
    }
}

/// The most ticks a second that the program takes without dropping one.
fn throughput() {
    const TURNS: usize = 5;
    let mut simulator = Simulator::new(Settings {
        assets: ASSETS,
        ..Settings::default()
    });
    let open = midnight(0);
    let ticks: Vec<Tick> = simulator.day(open, open.plus(HOUR), 10_000_000).collect();
    let frames: Vec<Message> = ticks.chunks(FRAME_TICKS).map(frame).collect();

    let mut turns: Vec<Rates> = (0..TURNS)
        .map(|_| Rates::measure(&frames, ticks.len()))
        .collect();
    turns.sort_by(|a, b| a.ratio().total_cmp(&b.ratio()));
    let median = &turns[TURNS / 2];
    println!(
        "sustained ticks, journal on: {:.2}M a second; a client that only parses {:.2}M; \
         ratio {:.2}",
        median.ours,
        median.theirs,
        median.ratio()
    );
}

fn main() {
    latency();
    throughput();
}
