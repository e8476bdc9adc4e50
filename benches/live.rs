//! `cargo bench --bench live`: what durability and subscribers cost, each beside its peer.

#[path = "../tests/cli/support/mod.rs"]
#[allow(dead_code)]
mod support;

mod frame;

use std::time::{Duration, Instant};

use frame::numbered_frame;
use support::engine::Engine;
use support::venue::{Socket, Venue};
use support::{Folder, HOUR, SECOND, SYMBOLS, eventually, market, midnight, numbered_symbols};
use tickrisk::internal::{self, BookSpec, Event, Recorder, StateDir, Urgency, Worker};
use tickrisk_feeds::Tick;
use tickrisk_feeds::simulator::{Settings, Simulator};

/// In seconds.
fn median(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64()
}

fn timed(work: impl FnOnce()) -> Duration {
    let started = Instant::now();
    work();
    started.elapsed()
}

/// The engine thread's time for the ticks, with the journal and without.
fn journalling(symbols: &[String], ticks: &[Tick]) {
    const ROUNDS: usize = 5;
    let spec = BookSpec::new(symbols.to_vec()).for_replay();
    let batches = || {
        ticks
            .chunks(256)
            .map(|ticks| Event::Ticks { feed: 0, ticks })
    };
    let mut bare_times = Vec::new();
    let mut journalled_times = Vec::new();
    for _ in 0..ROUNDS {
        let mut engine = internal::Engine::new(spec.clone(), Worker::inline());
        let folder = Folder::new();
        let state = StateDir::open(&folder.path("state")).unwrap();
        let recovered = state.recover(spec.clone(), Worker::inline()).unwrap();
        let mut recorder = Recorder::start(state, recovered, 0);
        bare_times.push(timed(|| {
            for event in batches() {
                engine.handle(event, &mut Vec::new());
            }
        }));
        journalled_times.push(timed(|| {
            for event in batches() {
                recorder.apply(event);
                recorder.commit(Urgency::WhenFull, drop).unwrap();
            }
        }));
    }
    let bare = median(bare_times);
    let journalled = median(journalled_times);
    println!(
        "engine thread, 10M ticks: {journalled:.2} s with the journal, {bare:.2} s without; \
         it costs {:.0}% of throughput",
        100.0 * (1.0 - bare / journalled)
    );
}

/// The time to be ready again, with all the ticks to read back from the journal.
fn restart(symbols: &[String], ticks: &[Tick]) {
    let venue = Venue::new();
    let folder = Folder::new();
    folder.write("tickrisk.toml", venue.config("json", symbols, "feed"));
    let mut engine = Engine::run(&folder);
    let mut socket = venue.accept();
    for batch in ticks.chunks(500) {
        socket.send(numbered_frame(batch));
    }
    engine.await_metric("tickrisk_ticks_total", ticks.len() as f64);
    engine.process.terminate();
    let ready = timed(|| assert_eq!(Engine::run(&folder).get("/readyz").0, 200));
    println!(
        "restart after 10M ticks: ready in {:.2} s",
        ready.as_secs_f64()
    );
}

/// The median time from sending the tick that breaches until a subscriber has the breach. Of the
/// other subscribers, one never reads.
fn breach_latency(bystanders: usize) -> f64 {
    const ROUNDS: usize = 40;
    let venue = Venue::new();
    let config = venue
        .config("json", &SYMBOLS, "feed")
        .replace("20ms", "250ms")
        + "[measure]\nclean = false\n[risk]\nlevels = [0.99]\n";
    let folder = Folder::new();
    let engine = Engine::run(folder.write("tickrisk.toml", config));
    let mut socket = venue.accept();
    let ticks = market(1, 1000);
    socket.send_ticks(&ticks);
    let mut others: Vec<Socket> = (0..bystanders).map(|_| engine.subscribe("")).collect();
    let _stuck = others.pop();
    let mut watcher = engine.subscribe("types=breach,forecast");
    for mut other in others {
        std::thread::spawn(move || while other.0.read().is_ok() {});
    }

    let last = *ticks.iter().rfind(|tick| tick.symbol.0 == 0).unwrap();
    let round = |day: i64| {
        let at = |second: i64, share: f64| Tick {
            time: midnight(day).plus(second * SECOND),
            price: last.price * share,
            ..last
        };
        socket.send_ticks(&[at(10, 1.0)]);
        watcher.until(|message| message["type"] == "forecast");
        // Lets the close's own messages drain, and spreads the rounds over the cycle of `risk`
        // messages.
        std::thread::sleep(Duration::from_millis(100 + 7 * day as u64 % 100));
        let latency = timed(|| {
            socket.send_ticks(&[at(20, 0.5)]);
            watcher.until(|message| message["kind"] == "intraday");
        });
        socket.send_ticks(&[at(30, 1.0)]);
        latency
    };
    median((1..=ROUNDS as i64).map(round).collect())
}

/// None on a system without Linux's `/proc`.
fn resident_megabytes(engine: &Engine) -> Option<f64> {
    let status = format!("/proc/{}/status", engine.process.child.id());
    let status = std::fs::read_to_string(status).ok()?;
    let size = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    let kibibytes: f64 = size.trim().strip_suffix(" kB")?.parse().ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}

/// Shows whether memory stops growing once the models' windows are full.
fn memory() {
    let venue = Venue::new();
    let folder = Folder::new();
    let engine = Engine::run(folder.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed")));
    let mut socket = venue.accept();
    let ticks = market(3001, 500);
    let mut sent = 0;
    for days in [100, 1000, 2000, 3000] {
        // A few ticks of the next day close the last.
        let end = ticks.partition_point(|tick| tick.time < midnight(days)) + 5;
        socket.send_ticks(&ticks[sent..end]);
        sent = end;
        eventually("the closes", || {
            (engine.metric("tickrisk_closes_total") >= days as f64).then_some(())
        });
        match resident_megabytes(&engine) {
            Some(size) => println!("resident memory after {days} days: {size:.1} MB"),
            None => println!("resident memory after {days} days: unknown"),
        }
    }
}

fn main() {
    let symbols = numbered_symbols(100);
    let mut simulator = Simulator::new(Settings {
        assets: symbols.len(),
        ..Settings::default()
    });
    let open = midnight(0);
    let ticks: Vec<Tick> = simulator
        .day(open, open.plus(23 * HOUR), 10_000_000)
        .collect();
    journalling(&symbols, &ticks);
    restart(&symbols, &ticks);

    let alone = breach_latency(0);
    let crowded = breach_latency(199);
    println!(
        "tick to breach: {:.2} ms among 200 subscribers, one of them stuck; {:.2} ms alone; \
         ratio {:.2}",
        1e3 * crowded,
        1e3 * alone,
        crowded / alone
    );
    memory();
}
