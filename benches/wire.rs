//! `cargo bench --bench wire`: the running program on loopback, beside the least that a program could do.

#[path = "../tests/cli/support/mod.rs"]
#[allow(dead_code)]
mod support;

use std::io::Write;
use std::net::TcpStream;
use std::time::{Duration, Instant};

use hdrhistogram::Histogram;
use support::engine::Engine;
use support::venue::{Socket, Venue};
use support::{Folder, midnight};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::{Tick, Timestamp};
use tokio_tungstenite::tungstenite::{self, Message};

const ASSETS: usize = 100;
/// 100,000 ticks a second.
const FRAME_TICKS: usize = 20;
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
    let item = |tick: &Tick| {
        format!(
            r#"{{"time":{},"symbol":"S{}","price":{:.2}}}"#,
            tick.time.0, tick.symbol.0, tick.price
        )
    };
    Message::text(format!(
        "[{}]",
        ticks.iter().map(item).collect::<Vec<_>>().join(",")
    ))
}

fn connect(venue: &Venue) -> (Socket, Socket) {
    let address = venue.0.local_addr().unwrap();
    let client = std::thread::spawn(move || {
        Socket(
            tungstenite::client(
                format!("ws://{address}"),
                TcpStream::connect(address).unwrap(),
            )
            .unwrap()
            .0,
        )
    });
    let server = venue.accept();
    server.0.get_ref().set_nodelay(true).unwrap();
    (server, client.join().unwrap())
}

fn start(folder: &Folder, more_config: &str) -> (Engine, Socket) {
    let (venue, symbols): (_, Vec<String>) = (
        Venue::new(),
        (0..ASSETS).map(|asset| format!("S{asset}")).collect(),
    );
    let config = venue.config(
        "json",
        &symbols.iter().map(String::as_str).collect::<Vec<_>>(),
        "feed",
    );
    let engine = Engine::run(folder.write(
        "tickrisk.toml",
        config.replace("20ms", "250ms") + more_config,
    ));
    let feed = venue.accept();
    feed.0.get_ref().set_nodelay(true).unwrap();
    (engine, feed)
}

/// Prices bounce around 100, and each symbol in turn has one tick at 50, with which its frame ends.
fn day_of_frames(day: i64) -> Vec<Message> {
    let frames = (0..(ASSETS + 1) * FRAMES_BETWEEN_BREACHES).map(|index| {
        let tick = |place: usize| {
            let count = index * FRAME_TICKS + place;
            let time = midnight(day).plus(10_000_000_000 + 10_000 * count as i64);
            let (asset, price) = match place == FRAME_TICKS - 1 && breaches(index) {
                true => (index / FRAMES_BETWEEN_BREACHES - 1, 50.0),
                false => (count % ASSETS, 100.0 + (count * 7919 % 13) as f64 / 100.0),
            };
            Tick::trade(time, tickrisk_feeds::SymbolId(asset as u32), price)
        };
        frame(&(0..FRAME_TICKS).map(tick).collect::<Vec<_>>())
    });
    frames.collect()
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
            file.write_all(text.as_bytes())
                .and_then(|()| file.sync_data())
                .unwrap();
            subscriber.send(r#"{"kind":"intraday"}"#);
        }
    }
}

fn latency() {
    let portfolio =
        |asset| format!("[[portfolios]]\nname = \"P{asset}\"\npositions = {{ S{asset} = 1 }}\n");
    let (folder, portfolios): (_, String) = (Folder::new(), (0..ASSETS).map(portfolio).collect());
    let (engine, mut feed) = start(
        &folder,
        &format!("[measure]\nclean = false\n[risk]\nlevels = [0.99]\n{portfolios}"),
    );
    let mut watcher = engine.subscribe("types=breach,forecast");
    let venue = Venue::new();
    let ((mut relay_feed, relay_in), (relay_out, mut relay_watcher)) =
        (connect(&venue), connect(&venue));
    let file = std::fs::File::create(folder.path("relay")).unwrap();
    std::thread::spawn(move || bare_relay(relay_in, relay_out, file));

    let calm = |day: i64, from: usize| {
        let tick = |count: usize| {
            let time = midnight(day).plus(((from + count) * 40_000_000_000) as i64);
            Tick::trade(
                time,
                tickrisk_feeds::SymbolId((count % ASSETS) as u32),
                100.0 + (count * 7919 % 13) as f64 / 100.0,
            )
        };
        frame(&(0..2000).map(tick).collect::<Vec<_>>())
    };
    let [mut ours, mut theirs] = [(); 2].map(|()| Histogram::new(3).unwrap());
    feed.0.send(calm(0, 0)).unwrap();
    for day in 1..=DAYS {
        feed.send(format!(
            r#"{{"time":{},"symbol":"S0","price":100}}"#,
            midnight(day).0 + 5_000_000_000
        ));
        watcher.until(|message| message["type"] == "forecast");
        // The relay's turn comes first, and leaves the engine time to finish its checkpoint.
        time_breaches(
            &mut relay_feed,
            &mut relay_watcher,
            day_of_frames(day),
            &mut theirs,
        );
        time_breaches(&mut feed, &mut watcher, day_of_frames(day), &mut ours);
        feed.0.send(calm(day, 10)).unwrap();
    }
    for (name, quantile) in [("median", 0.5), ("p99", 0.99)] {
        let [ours, theirs] =
            [&ours, &theirs].map(|micros| micros.value_at_quantile(quantile) as f64 / 1e3);
        println!(
            "frame to breach at 100,000 ticks a second, {name}: {ours:.2} ms; bare relay {theirs:.2} ms; ratio {:.2}",
            ours / theirs
        );
    }
}

fn throughput() {
    let mut simulator = Simulator::new(Settings {
        assets: ASSETS,
        ..Settings::default()
    });
    let ticks: Vec<Tick> = simulator
        .day(
            midnight(0),
            Timestamp(midnight(0).0 + 3_600_000_000_000),
            10_000_000,
        )
        .collect();
    let frames: Vec<Message> = ticks.chunks(FRAME_TICKS).map(frame).collect();
    let rate = |feed: &mut Socket, wait: &mut dyn FnMut()| {
        let started = Instant::now();
        frames
            .iter()
            .for_each(|frame| feed.0.write(frame.clone()).unwrap());
        feed.0.flush().unwrap();
        wait();
        ticks.len() as f64 / started.elapsed().as_secs_f64() / 1e6
    };

    let count = ticks.len();
    let turn = |()| {
        let (mut feed, mut client) = connect(&Venue::new());
        let mut parser = Some(std::thread::spawn(move || {
            let mut parsed = 0;
            while parsed < count {
                let text = client.0.read().unwrap().into_text().unwrap();
                let trades: Vec<Trade<'_>> = serde_json::from_str(&text).unwrap();
                parsed += trades
                    .iter()
                    .filter(|trade| trade.time > 0 && trade.price > 0.0 && !trade.symbol.is_empty())
                    .count();
            }
        }));
        let (theirs, folder) = (
            rate(&mut feed, &mut || parser.take().unwrap().join().unwrap()),
            Folder::new(),
        );
        let (engine, mut feed) = start(&folder, "");
        let ours = rate(&mut feed, &mut || {
            engine.await_metric("tickrisk_ticks_total", count as f64)
        });
        assert_eq!(engine.metric("reason=\"late\""), 0.0);
        (ours, theirs)
    };
    let mut turns = [(); 5].map(turn);
    turns.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    let (ours, theirs) = turns[turns.len() / 2];
    println!(
        "sustained ticks, journal on: {ours:.2}M a second; a client that only parses {theirs:.2}M; ratio {:.2}",
        ours / theirs
    );
}

fn main() {
    latency();
    throughput();
}
