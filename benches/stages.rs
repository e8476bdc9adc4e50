//! The stages that `peers.py` sets against Python's libraries. Each prints its seconds, as the
//! median of several runs.

use std::hint::black_box;
use std::sync::Arc;
use std::time::Instant;

use tickrisk::internal::{
    BookSpec, Day, Engine, Event, HistoryFile, Holding, Kernel, ModelSpec, Options, PortfolioSpec,
    Record, Recorder, RefreshClock, RunningKernel, Setting, StateDir, Tape, Urgency, Worker,
    sum_of_outer_products,
};
use tickrisk_feeds::file::{Input, Merge, Preview, ReadOptions, Reading};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::{Tick, Timestamp};

const BANDWIDTH: usize = 20;
const ROUNDS: usize = 7;
const BATCH_TICKS: usize = 8192;
const HISTORY_DAYS: usize = 1000;

fn median(mut seconds: Vec<f64>) -> f64 {
    seconds.sort_by(f64::total_cmp);
    seconds[seconds.len() / 2]
}

fn timed<T>(work: impl FnOnce() -> T) -> f64 {
    let started = Instant::now();
    black_box(work());
    started.elapsed().as_secs_f64()
}

fn midnight(day: usize) -> Timestamp {
    Timestamp::from_seconds(1_709_510_400 + 86_400 * day as i64)
}

fn book(assets: usize) -> BookSpec {
    BookSpec::new((0..assets).map(|asset| format!("S{asset}")).collect()).for_replay()
}

/// The kernel, brought up to date after every batch. Gives the time of the clock and the kernel
/// alone, and then that with the filing of each tick's logarithm.
fn streaming(path: &str) -> [f64; 2] {
    let inputs = [Input::new(path.as_ref(), Arc::default()).unwrap()];
    let options = ReadOptions::default();
    let mut merge = Merge::streaming(&inputs, &options, &Preview::of(&inputs, &options).unwrap());
    let mut reading = Reading::default();
    let mut ticks = Vec::new();
    while merge.read(&mut reading, &mut ticks).unwrap() {}
    let assets = reading.symbols.names().len();

    let mut tapes = vec![Tape::default(); assets];
    let mut alone = Vec::new();
    let mut with_filing = Vec::new();
    for _ in 0..ROUNDS {
        for tape in &mut tapes {
            tape.clear();
        }
        let mut clock = RefreshClock::new((0..assets).collect());
        let mut kernel = RunningKernel::new(assets, Kernel::Parzen, BANDWIDTH);
        let mut in_the_kernel = 0.0;
        with_filing.push(timed(|| {
            for batch in ticks.chunks(BATCH_TICKS) {
                for tick in batch {
                    tapes[tick.symbol.index()].push(tick.time, tick.price);
                }
                in_the_kernel += timed(|| {
                    while let Some(log_prices) = clock.next(&tapes, batch[batch.len() - 1].time) {
                        kernel.extend(log_prices);
                    }
                });
            }
            kernel.get(0, 0)
        }));
        alone.push(in_the_kernel);
    }
    [median(alone), median(with_filing)]
}

/// The matrix product of a close.
fn product(assets: usize, returns: usize) -> f64 {
    let left: Vec<f64> = (0..assets * returns)
        .map(|place| (place as f64).sin())
        .collect();
    let right = left.clone();
    let round = |_| timed(|| sum_of_outer_products(&left, &right, assets));
    median((0..ROUNDS).map(round).collect())
}

/// A day of the history that ends on the eve of `midnight(0)`: the simulator's true covariance,
/// with each asset's volatility made to wobble.
fn past_day(simulator: &mut Simulator, assets: usize, index: usize) -> Day {
    let mut day = simulator.day(midnight(0), midnight(1), 100);
    // The true covariance runs up to the latest trade, so all are drawn first.
    while day.next().is_some() {}
    let wobble = |asset: usize| 1.0 + 0.2 * ((index * 7 + asset * asset * index) as f64).sin();
    let covariance = nalgebra::DMatrix::from_fn(assets, assets, |row, column| {
        day.true_covariance(row, column) * wobble(row) * wobble(column)
    });
    let returns = (0..assets)
        .map(|asset| 0.05 * (wobble(asset + 1) - 1.0))
        .collect();
    let age = jiff::Span::new().days((HISTORY_DAYS - index) as i64);
    Day::new(
        jiff::civil::date(2024, 3, 4) - age,
        returns,
        Some(covariance),
    )
}

/// The close of an uneven day. Gives the time until its forecast is on disk and handed to the
/// subscribers, the time until the next tick can be taken, and that of learning the history.
fn close(assets: usize, ticks: usize) -> [f64; 3] {
    const DAYS: usize = 5;
    let settings = Settings {
        assets,
        unevenness: 100.0,
        ..Settings::default()
    };
    let spec = book(assets);
    let mut past = Simulator::new(settings.clone());
    let history = (0..HISTORY_DAYS).map(|index| {
        let day = past_day(&mut past, assets, index);
        let unknown_prices = vec![f64::NAN; assets];
        Ok::<_, ()>(Record::new(spec.symbols.clone(), day, unknown_prices))
    });
    let folder = tempfile::tempdir().unwrap();
    let state = StateDir::open(folder.path()).unwrap();
    let mut recovered = state.recover(spec.clone(), Worker::spawn()).unwrap();
    let learning = timed(|| recovered.engine.relearn(history).unwrap());

    let mut recorder = Recorder::start(state, recovered, 0);
    let mut simulator = Simulator::new(settings);
    let mut until_published = Vec::new();
    let mut until_free = Vec::new();
    for day in 0..DAYS {
        let trades: Vec<Tick> = simulator
            .day(midnight(day), midnight(day + 1), ticks)
            .collect();
        for ticks in trades.chunks(BATCH_TICKS) {
            recorder.apply(Event::Ticks { feed: 0, ticks });
            recorder.commit(Urgency::WhenFull, drop).unwrap();
        }
        recorder.commit(Urgency::Now, drop).unwrap();

        let started = Instant::now();
        let mut published = 0.0;
        recorder.apply(Event::Time(midnight(day + 1)));
        recorder
            .commit(Urgency::Now, |_| {
                published = started.elapsed().as_secs_f64()
            })
            .unwrap();
        until_free.push(started.elapsed().as_secs_f64());
        until_published.push(published);
    }
    [median(until_published), median(until_free), learning]
}

/// A day of ticks with one portfolio, and then with 999 more that hold only a symbol which does not
/// trade.
fn bystanders() -> [f64; 2] {
    const TRADED: usize = 99;
    let mut simulator = Simulator::new(Settings {
        assets: TRADED,
        ..Settings::default()
    });
    let ticks: Vec<Tick> = simulator.day(midnight(0), midnight(1), 2_000_000).collect();
    let idle = |number| PortfolioSpec {
        cash: Default::default(),
        name: format!("P{number}"),
        holding: Holding::Units(
            (0..=TRADED)
                .map(|asset| f64::from(asset == TRADED))
                .collect(),
        ),
        var_limit: None,
    };
    let run = |idle_portfolios| {
        let mut spec = book(TRADED + 1);
        spec.portfolios.extend((0..idle_portfolios).map(idle));
        let mut engine = Engine::new(spec, Worker::inline());
        let ticks = &ticks;
        timed(|| engine.handle(Event::Ticks { feed: 0, ticks }, &mut Vec::new()))
    };
    let mut alone = Vec::new();
    let mut crowded = Vec::new();
    for _ in 0..ROUNDS {
        alone.push(run(0));
        crowded.push(run(999));
    }
    [median(alone), median(crowded)]
}

/// A first fit with its standard errors, and a refit a day later.
fn fit(name: &str, path: &str) -> [f64; 2] {
    let file = HistoryFile::open(path.as_ref(), ReadOptions::default()).unwrap();
    let days: Vec<Day> = file
        .days()
        .unwrap()
        .map(|record| record.unwrap().day)
        .collect();
    let options = |_: &str| Options {
        window: Some(days.len()),
        refit: Some(1),
        ..Options::default()
    };
    let setting = Setting {
        options: &options,
        groups: Vec::new(),
        assets: file.symbols.len(),
    };
    let spec = ModelSpec::named(name, &setting).unwrap();
    let (last_day, earlier_days) = days.split_last().unwrap();

    // Fewer for a larger book, and an odd number so that there is a middle one.
    let rounds = (60 / file.symbols.len()) | 1;
    let mut first_fits = Vec::new();
    let mut refits = Vec::new();
    for _ in 0..rounds {
        let mut model = spec.build(&file.symbols);
        for day in earlier_days {
            model.update(day);
        }
        first_fits.push(timed(|| model.fit_now(&days).unwrap()));
        model.update(last_day);
        refits.push(timed(|| model.refit().unwrap()().unwrap()));
    }
    [median(first_fits), median(refits)]
}

fn main() {
    let arguments: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let number = |place: usize| arguments[place].parse().unwrap();
    let seconds = match arguments.first().map(String::as_str) {
        Some("streaming") => streaming(&arguments[1]).to_vec(),
        Some("product") => vec![product(number(1), number(2))],
        Some("close") => close(number(1), number(2)).to_vec(),
        Some("fit") => fit(&arguments[1], &arguments[2]).to_vec(),
        Some("bystanders") => bystanders().to_vec(),
        _ => return eprintln!("`python benches/peers.py` runs these stages"),
    };
    println!("{seconds:?}");
}
