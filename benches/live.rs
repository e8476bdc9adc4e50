//! `cargo bench --bench live`: what durability and subscribers cost, each beside its peer.

#[path = "../tests/cli/support/mod.rs"]
#[allow(dead_code)]
mod support;

use std::fmt::Write;
use std::time::{Duration, Instant};

use support::engine::Engine;
use support::venue::{Socket, Venue};
use support::{Folder, SYMBOLS, eventually, market, midnight};
use tickrisk::internal::{self, BookSpec, Event, Recorder, StateDir, Urgency, Worker};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::{Tick, Timestamp};

fn median(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64()
}

fn timed(work: impl FnOnce()) -> Duration {
    let started = Instant::now();
    work();
    started.elapsed()
}

fn journalling(symbols: &[String], ticks: &[Tick]) {
    let spec = BookSpec::new(symbols.to_vec()).for_replay();
    let batches = || {
        ticks
            .chunks(256)
            .map(|ticks| Event::Ticks { feed: 0, ticks })
    };
    let round = |_| {
        let mut bare = internal::Engine::new(spec.clone(), Worker::inline());
        let folder = Folder::new();
        let state = StateDir::open(&folder.path("state")).unwrap();
        let recovered = state.recover(spec.clone(), Worker::inline()).unwrap();
        let mut recorder = Recorder::start(state, recovered, 0);
        let record = |event| {
            recorder.apply(event);
            recorder.commit(Urgency::WhenFull, drop).unwrap();
        };
        (
            timed(|| batches().for_each(|event| bare.handle(event, &mut Vec::new()))),
            timed(|| batches().for_each(record)),
        )
    };
    let (bare, journalled): (Vec<_>, Vec<_>) = (0..5).map(round).unzip();
    let (bare, journalled) = (median(bare), median(journalled));
    println!(
        "engine thread, 10M ticks: {journalled:.2} s with the journal, {bare:.2} s without; it costs {:.0}% of throughput",
        100.0 * (1.0 - bare / journalled)
    );
}

fn restart(symbols: &[String], ticks: &[Tick]) {
    let (venue, folder) = (Venue::new(), Folder::new());
    folder.write(
        "tickrisk.toml",
        venue.config(
            "json",
            &symbols.iter().map(String::as_str).collect::<Vec<_>>(),
            "feed",
        ),
    );
    let (mut engine, mut socket) = (Engine::run(&folder), venue.accept());
    for batch in ticks.chunks(500) {
        let mut frame = String::from("[");
        batch.iter().for_each(|tick| {
            write!(
                frame,
                r#"{{"time":{},"symbol":"S{}","price":{:.2}}},"#,
                tick.time.0, tick.symbol.0, tick.price
            )
            .unwrap()
        });
        socket.send(frame.trim_end_matches(',').to_owned() + "]");
    }
    engine.await_metric("tickrisk_ticks_total", ticks.len() as f64);
    engine.process.terminate();
    let ready = timed(|| assert_eq!(Engine::run(&folder).get("/readyz").0, 200));
    println!(
        "restart after 10M ticks: ready in {:.2} s",
        ready.as_secs_f64()
    );
}

/// The median time from sending the tick that breaches until a subscriber has the breach.
fn breach_latency(bystanders: usize) -> f64 {
    const ROUNDS: usize = 40;
    let (venue, folder, ticks) = (Venue::new(), Folder::new(), market(1, 1000));
    let engine = Engine::run(
        folder.write(
            "tickrisk.toml",
            venue
                .config("json", &SYMBOLS, "feed")
                .replace("20ms", "250ms")
                + "[measure]\nclean = false\n[risk]\nlevels = [0.99]\n",
        ),
    );
    let mut socket = venue.accept();
    socket.send_ticks(&ticks);
    let mut others: Vec<Socket> = (0..bystanders).map(|_| engine.subscribe("")).collect();
    let (_stuck, mut watcher) = (others.pop(), engine.subscribe("types=breach,forecast"));
    others
        .into_iter()
        .for_each(|mut other| drop(std::thread::spawn(move || while other.0.read().is_ok() {})));

    let last = *ticks.iter().rfind(|tick| tick.symbol.0 == 0).unwrap();
    let round = |day: i64| {
        let at = |second: i64, share: f64| Tick {
            time: midnight(day).plus(second * 1_000_000_000),
            price: last.price * share,
            ..last
        };
        socket.send_ticks(&[at(10, 1.0)]);
        watcher.until(|message| message["type"] == "forecast");
        // Lets the close's own messages drain, and spreads the rounds over the cycle of `risk` messages.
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

fn memory() {
    let (venue, folder) = (Venue::new(), Folder::new());
    let engine = Engine::run(folder.write("tickrisk.toml", venue.config("json", &SYMBOLS, "feed")));
    let (mut socket, ticks) = (venue.accept(), market(3001, 500));
    let mut sent = 0;
    let resident = [100, 1000, 2000, 3000].map(|days| {
        let end = ticks.partition_point(|tick| tick.time < midnight(days)) + 5;
        socket.send_ticks(&ticks[std::mem::replace(&mut sent, end)..end]);
        eventually("the closes", || {
            (engine.metric("tickrisk_closes_total") >= days as f64).then_some(())
        });
        let status = std::fs::read_to_string(format!("/proc/{}/status", engine.process.child.id()))
            .unwrap_or_default();
        let kibibytes = status.lines().find_map(|line| {
            line.strip_prefix("VmRSS:")?
                .trim()
                .strip_suffix(" kB")?
                .parse::<f64>()
                .ok()
        });
        format!(
            "{:.1} MB after {days} days",
            kibibytes.unwrap_or(f64::NAN) * 1.024e-3
        )
    });
    println!("resident memory: {}", resident.join(", "));
}

fn main() {
    let symbols: Vec<String> = (0..100).map(|asset| format!("S{asset}")).collect();
    let mut simulator = Simulator::new(Settings {
        assets: symbols.len(),
        ..Settings::default()
    });
    let ticks: Vec<Tick> = simulator
        .day(
            midnight(0),
            Timestamp(midnight(1).0 - 3_600_000_000_000),
            10_000_000,
        )
        .collect();
    journalling(&symbols, &ticks);
    restart(&symbols, &ticks);
    let (alone, crowded) = (breach_latency(0), breach_latency(199));
    println!(
        "tick to breach: {:.2} ms among 200 subscribers, one of them stuck; {:.2} ms alone; ratio {:.2}",
        1e3 * crowded,
        1e3 * alone,
        crowded / alone
    );
    memory();
}
