//! `cargo bench --bench scenarios [-- ASSETS PORTFOLIOS]`: what 50 scenarios cost a running book,
//! beside the same book without them.
//!
//! Each book is the real program, fed over a WebSocket and publishing live risk at its usual pace.
//! So a tick that finds the engine thread busy with scenarios waits, and that wait is counted.

#[path = "../tests/cli/support/mod.rs"]
#[allow(dead_code)]
mod support;

mod frame;

use std::fmt::Write;
use std::hint::black_box;
use std::process::Command;
use std::time::{Duration, Instant};

use frame::numbered_frame;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::Value;
use support::engine::Engine;
use support::venue::{Socket, Venue};
use support::{Folder, HOUR, eventually, items, midnight, number, numbered_symbols, run_tool};
use tickrisk_feeds::{SymbolId, Tick, Timestamp};
use tickrisk_service::store::peek::peek;
use tokio_tungstenite::tungstenite::Message;

const SCENARIOS: usize = 50;
const HISTORY_DAYS: i64 = 400;
/// One asset in five has no price before this day, which every historical scenario ends before.
const FIRST_DAY_OF_THE_YOUNG: i64 = -280;
const SECTORS: usize = 10;
/// Each has one breach of each portfolio, and a close.
const LIVE_DAYS: i64 = 3;
/// A portfolio holds one unit of each asset, and so many of an asset of its own. A fall of that
/// one then breaches it alone.
const OWN_UNITS: f64 = 10_000.0;
/// The pause before each breach is drawn up to this, so that they meet every phase of the cycle of
/// `risk` messages.
const LONGEST_PAUSE_MILLIS: u64 = 100;
/// An empty portfolio, which is changed to have live risk published at once.
const SPARE: &str = "spare";

#[derive(Clone, Copy)]
struct Size {
    assets: usize,
    portfolios: usize,
}

/// Prices that follow one common factor.
#[derive(Clone)]
struct Market {
    prices: Vec<f64>,
    random: ChaCha8Rng,
}

impl Market {
    /// Moves all prices by what this share of a day brings.
    fn advance(&mut self, share_of_a_day: f64) {
        let deviation = 0.01 * share_of_a_day.sqrt();
        let common: f64 = self.random.sample(StandardNormal);
        for price in &mut self.prices {
            let own: f64 = self.random.sample(StandardNormal);
            *price *= (deviation * (common + own)).exp();
        }
    }

    fn tick(&self, asset: usize, time: Timestamp) -> Tick {
        Tick::trade(time, SymbolId(asset as u32), self.prices[asset])
    }

    fn frame(&self, time: Timestamp) -> String {
        let tick = |asset| self.tick(asset, time);
        numbered_frame(&Vec::from_iter((0..self.prices.len()).map(tick)))
    }
}

fn date(day: i64) -> String {
    midnight(day).to_string()[.."YYYY-MM-DD".len()].to_owned()
}

/// The daily closes before day 0, as a file.
fn history(market: &mut Market) -> String {
    let mut text = "date,symbol,close\n".to_owned();
    for day in -HISTORY_DAYS..0 {
        market.advance(1.0);
        for (asset, price) in market.prices.iter().enumerate() {
            if asset % 5 != 4 || day >= FIRST_DAY_OF_THE_YOUNG {
                writeln!(text, "{},S{asset},{price:.2}", date(day)).unwrap();
            }
        }
    }
    text
}

/// All of the configuration but the scenarios and the limits.
fn book(venue: &Venue, size: Size) -> String {
    let mut text = venue
        .config("json", &numbered_symbols(size.assets), "feed")
        .replace("20ms", "250ms")
        // A book is paused while the others run.
        .replace("[serve]", "dead_after = '1h'\n[serve]");
    text += "[measure]\nclean = false\n[risk]\nlevels = [0.99]\n";
    for asset in 0..size.assets {
        let sector = asset % SECTORS;
        writeln!(text, "[instruments.S{asset}]\ntags.sector = '{sector}'").unwrap();
    }
    for portfolio in 0..size.portfolios {
        writeln!(text, "[[portfolios]]\nname = 'P{portfolio}'").unwrap();
        for asset in 0..size.assets {
            let units = if asset == portfolio { OWN_UNITS } else { 1.0 };
            writeln!(text, "positions.S{asset} = {units}").unwrap();
        }
    }
    text
}

/// Half are stretches from before the young assets began, and half are shocks that the others follow.
fn scenarios(size: Size) -> String {
    let mut text = String::new();
    for number in 0..SCENARIOS / 2 {
        let first_day = 1 - HISTORY_DAYS + 3 * number as i64;
        let from = date(first_day);
        let to = date(first_day + 20);
        let sector = number % SECTORS;
        let asset = (number + 1) % size.assets;
        writeln!(
            text,
            "[[scenarios]]\nname = 'past {number}'\nfrom = {from}\nto = {to}\n\
             [[scenarios]]\nname = 'shock {number}'\nothers = 'follow'\n\
             shocks = {{ 'sector:{sector}' = -0.1, S{asset} = -0.2 }}"
        )
        .unwrap();
    }
    text
}

/// Reads up to a message with these words. Parsing each would be timed as well.
fn await_words(subscriber: &mut Socket, words: &str) {
    loop {
        if let Message::Text(text) = subscriber.0.read().unwrap()
            && text.contains(words)
        {
            return;
        }
    }
}

/// One book's timings, in seconds.
#[derive(Default)]
struct Timings {
    breaches: Vec<f64>,
    risk_messages: Vec<f64>,
    closes: Vec<f64>,
}

/// One running book, and what it has taken so far.
struct Run {
    folder: Folder,
    engine: Engine,
    feed: Socket,
    market: Market,
    timings: Timings,
}

impl Run {
    /// Starts from a copy of the state in `warm`, with these tables added to the book.
    fn start(warm: &Folder, market: &Market, size: Size, tables: &str) -> Self {
        let venue = Venue::new();
        let folder = Folder::new();
        run_tool(
            Command::new("cp")
                .arg("-R")
                .args([warm.path("state"), folder.path("state")]),
        );
        let engine = Engine::run(folder.write("tickrisk.toml", book(&venue, size) + tables));
        Self {
            feed: venue.accept(),
            market: market.clone(),
            timings: Timings::default(),
            folder,
            engine,
        }
    }

    /// Trades a day, and closes it.
    fn trade(&mut self, day: i64) {
        let evening = midnight(day).plus(23 * HOUR);
        for minutes_before in (0..20).rev() {
            // Calm, so that no portfolio is breached before its turn.
            self.market.advance(0.002);
            let time = evening.plus(-minutes_before * HOUR / 60);
            self.feed.send(self.market.frame(time));
        }
        let risk = self.risk_at(evening);
        let mut subscriber = self.engine.subscribe("types=breach,forecast");
        self.time_breaches(evening, &risk, &mut subscriber);

        let started = Instant::now();
        self.feed
            .send(self.market.frame(midnight(day + 1).plus(HOUR / 60)));
        await_words(
            &mut subscriber,
            &format!("\"for_date\":\"{}\"", date(day + 1)),
        );
        self.timings.closes.push(started.elapsed().as_secs_f64());
    }

    /// Waits until the engine has come to this time, and gives its live risk then.
    fn risk_at(&self, time: Timestamp) -> Value {
        // The first live risk after a rehearsal is slow, and the engine then rests from it for so
        // long that no breach would meet another. A change of position ends the rest.
        let fresh_risk = || {
            self.engine.put_portfolio(SPARE, r#"{"positions": {}}"#);
            self.engine.json("/v1/risk")
        };
        eventually("the day's ticks", || {
            (fresh_risk()["time"] == time.to_string()).then_some(())
        });
        fresh_risk()
    }

    /// Takes each portfolio past its day VaR in turn. The feed's time runs at the true pace, so
    /// that limits are checked as often as they are live.
    fn time_breaches(&mut self, from: Timestamp, risk: &Value, subscriber: &mut Socket) {
        let began = Instant::now();
        let mut pauses = ChaCha8Rng::seed_from_u64(from.0 as u64);
        let portfolios = items(&risk["portfolios"]).iter();
        for (place, portfolio) in portfolios.filter(|each| each["name"] != SPARE).enumerate() {
            let room = number(&portfolio["risk"][0]["day_var"]) + number(&portfolio["pnl"]);
            assert!(room > 0.0, "P{place} is breached already");
            self.market.prices[place] -= 1.1 * room / OWN_UNITS + 0.02;
            let pause = pauses.random_range(0..LONGEST_PAUSE_MILLIS);
            std::thread::sleep(Duration::from_millis(pause));
            let time = from.plus(1 + began.elapsed().as_nanos() as i64);
            let frame = numbered_frame(&[self.market.tick(place, time)]);
            let words = format!("\"portfolio\":\"P{place}\",\"kind\":\"intraday\"");
            let started = Instant::now();
            self.feed.send(frame);
            await_words(subscriber, &words);
            self.timings.breaches.push(started.elapsed().as_secs_f64());
        }
    }

    /// Stops the program, and times the `risk` message of the engine that it leaves.
    fn finish(mut self, scenarios: usize) -> Timings {
        self.engine.process.signal("CONT");
        self.engine.process.terminate();
        let engine = peek(&self.folder.path("state")).unwrap().unwrap().engine;
        let risk: Value = serde_json::from_str(&engine.risk().unwrap().to_json()).unwrap();
        assert_has_figures(&risk["portfolios"][0], scenarios);
        for _ in 0..15 {
            let started = Instant::now();
            black_box(engine.risk().unwrap().to_json());
            let seconds = started.elapsed().as_secs_f64();
            self.timings.risk_messages.push(seconds);
        }
        self.timings
    }
}

/// A scenario without a figure would cost nothing.
fn assert_has_figures(portfolio: &Value, scenarios: usize) {
    let results = portfolio.get("scenarios").map_or(&[][..], items);
    let known = results.iter().filter(|result| result["pnl"].is_number());
    assert_eq!(known.count(), scenarios);
    let with_young = results
        .iter()
        .filter(|result| result["estimated"].as_u64() > Some(0));
    assert_eq!(with_young.count(), scenarios / 2);
}

fn quantile(times: &[f64], rank: f64) -> f64 {
    let mut times = times.to_vec();
    times.sort_by(f64::total_cmp);
    times[(rank * (times.len() - 1) as f64).round() as usize]
}

fn mean(times: &[f64]) -> f64 {
    times.iter().sum::<f64>() / times.len() as f64
}

fn compare(title: &str, own: &Timings, peer: &Timings) {
    println!("{title}");
    let line = |what: &str, figure: fn(&Timings) -> f64| {
        println!(
            "  {what:<32} {:>8.2} ms; {:>8.2} ms without; ratio {:.2}",
            1e3 * figure(own),
            1e3 * figure(peer),
            figure(own) / figure(peer)
        );
    };
    line("tick to breach, median", |all| quantile(&all.breaches, 0.5));
    line("tick to breach, mean", |all| mean(&all.breaches));
    line("tick to breach, 99th percentile", |all| {
        quantile(&all.breaches, 0.99)
    });
    line("the risk message, median", |all| {
        quantile(&all.risk_messages, 0.5)
    });
    line("the close, median", |all| quantile(&all.closes, 0.5));
}

fn size_asked_for() -> Size {
    let numbers = std::env::args().filter_map(|argument| argument.parse().ok());
    let (assets, portfolios) = match numbers.collect::<Vec<usize>>()[..] {
        [] => (500, 100),
        [assets, portfolios] if assets >= SECTORS.max(portfolios) => (assets, portfolios),
        _ => panic!(
            "give the numbers of assets and portfolios; the first is the larger, and 10 or more"
        ),
    };
    Size { assets, portfolios }
}

fn main() {
    let size = size_asked_for();
    let mut market = Market {
        prices: vec![100.0; size.assets],
        random: ChaCha8Rng::seed_from_u64(1),
    };
    let warm = Folder::new();
    warm.write("tickrisk.toml", book(&Venue::new(), size))
        .write("prices.csv", history(&mut market));
    let backfill = warm.run(&["backfill", "--from", "prices.csv"]);
    assert_eq!(backfill.status, Some(0), "{}", backfill.stderr);

    let scenarios = scenarios(size);
    let with_a_limit = scenarios.clone() + "[[limits]]\nmeasure = 'scenario'\nmax = '99%'\n";
    let mut runs = ["", &scenarios, &with_a_limit].map(|tables| {
        let run = Run::start(&warm, &market, size, tables);
        run.engine.process.signal("STOP");
        run
    });
    // The books take turns, so that a busy spell of the machine falls on all. Those that wait are
    // paused, since even an idle one works out its live risk.
    for day in 0..LIVE_DAYS {
        for run in &mut runs {
            run.engine.process.signal("CONT");
            run.trade(day);
            run.engine.process.signal("STOP");
        }
    }
    let [plain, stressed, limited] = runs;
    let plain = plain.finish(0);
    println!(
        "{} assets and {} portfolios; {} breaches and {LIVE_DAYS} closes of each book",
        size.assets,
        size.portfolios,
        plain.breaches.len()
    );
    let stressed = stressed.finish(SCENARIOS);
    compare(&format!("with {SCENARIOS} scenarios"), &stressed, &plain);
    let limited = limited.finish(SCENARIOS);
    compare(
        "and with a limit on each portfolio's worst",
        &limited,
        &plain,
    );
}
