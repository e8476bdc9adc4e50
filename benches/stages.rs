//! The stages that `peers.py` sets against Python's libraries. Each prints its seconds, as the median of several runs.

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

fn median(rounds: usize, mut seconds: impl FnMut(usize) -> f64) -> f64 {
    let mut all: Vec<f64> = (0..rounds).map(&mut seconds).collect();
    all.sort_by(f64::total_cmp);
    all[rounds / 2]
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

/// The kernel, brought up to date after every batch: the clock and the kernel alone, and with the filing of each tick's logarithm.
fn streaming(path: &str) -> [f64; 2] {
    let (inputs, options) = (
        [Input::new(path.as_ref(), Arc::default()).unwrap()],
        ReadOptions::default(),
    );
    let mut merge = Merge::streaming(&inputs, &options, &Preview::of(&inputs, &options).unwrap());
    let (mut reading, mut ticks) = (Reading::default(), Vec::new());
    while merge.read(&mut reading, &mut ticks).unwrap() {}
    let assets = reading.symbols.names().len();
    let mut tapes = vec![Tape::default(); assets];
    let mut alone = [0.0; 7];
    let in_all = median(7, |round| {
        tapes.iter_mut().for_each(Tape::clear);
        let (mut clock, mut kernel) = (
            RefreshClock::new((0..assets).collect()),
            RunningKernel::new(assets, Kernel::Parzen, BANDWIDTH),
        );
        timed(|| {
            for batch in ticks.chunks(8192) {
                batch
                    .iter()
                    .for_each(|tick| tapes[tick.symbol.index()].push(tick.time, tick.price));
                alone[round] += timed(|| {
                    while let Some(log_prices) = clock.next(&tapes, batch[batch.len() - 1].time) {
                        kernel.extend(log_prices);
                    }
                });
            }
            kernel.get(0, 0)
        })
    });
    [median(7, |round| alone[round]), in_all]
}

fn product(assets: usize, returns: usize) -> f64 {
    let numbers: Vec<f64> = (0..assets * returns)
        .map(|place| (place as f64).sin())
        .collect();
    let others = numbers.clone();
    median(7, |_| {
        timed(|| sum_of_outer_products(&numbers, &others, assets))
    })
}

/// From the end of an uneven day until its forecast is on disk and handed to the subscribers; then until the next tick can be taken.
fn close(assets: usize, ticks: usize) -> [f64; 3] {
    let settings = Settings {
        assets,
        unevenness: 100.0,
        ..Settings::default()
    };
    let (spec, mut past) = (book(assets), Simulator::new(settings.clone()));
    let history = (0..1000).map(|index| {
        let mut day = past.day(midnight(0), midnight(1), 100);
        day.by_ref().count();
        let wobble = |asset: usize| 1.0 + 0.2 * ((index * 7 + asset * asset * index) as f64).sin();
        let covariance = nalgebra::DMatrix::from_fn(assets, assets, |row, column| {
            day.true_covariance(row, column) * wobble(row) * wobble(column)
        });
        let returns = (0..assets)
            .map(|asset| 0.05 * (wobble(asset + 1) - 1.0))
            .collect();
        let date = jiff::civil::date(2024, 3, 4) - jiff::Span::new().days(1000 - index as i64);
        let day = Day::new(date, returns, Some(covariance));
        Ok::<_, ()>(Record::new(
            spec.symbols.clone(),
            day,
            vec![f64::NAN; assets],
        ))
    });
    let folder = tempfile::tempdir().unwrap();
    let state = StateDir::open(folder.path()).unwrap();
    let mut recovered = state.recover(spec.clone(), Worker::spawn()).unwrap();
    let learning = timed(|| recovered.engine.relearn(history).unwrap());
    let (mut recorder, mut simulator) = (
        Recorder::start(state, recovered, 0),
        Simulator::new(settings),
    );
    let mut pauses = Vec::new();
    let published = median(5, |day| {
        let trades: Vec<Tick> = simulator
            .day(midnight(day), midnight(day + 1), ticks)
            .collect();
        for ticks in trades.chunks(8192) {
            recorder.apply(Event::Ticks { feed: 0, ticks });
            recorder.commit(Urgency::WhenFull, drop).unwrap();
        }
        recorder.commit(Urgency::Now, drop).unwrap();
        let (started, mut published) = (Instant::now(), 0.0);
        recorder.apply(Event::Time(midnight(day + 1)));
        recorder
            .commit(Urgency::Now, |_| {
                published = started.elapsed().as_secs_f64()
            })
            .unwrap();
        pauses.push(started.elapsed().as_secs_f64());
        published
    });
    [published, median(5, |day| pauses[day]), learning]
}

/// A day of ticks with one portfolio, and with a thousand that hold only a symbol which does not trade.
fn bystanders() -> [f64; 2] {
    let ticks: Vec<Tick> = Simulator::new(Settings {
        assets: 99,
        ..Settings::default()
    })
    .day(midnight(0), midnight(1), 2_000_000)
    .collect();
    let idle = |number| PortfolioSpec {
        name: format!("P{number}"),
        holding: Holding::Units((0..100).map(|asset| f64::from(asset == 99)).collect()),
        var_limit: None,
    };
    let run = |others| {
        let mut spec = book(100);
        spec.portfolios.extend((0..others).map(idle));
        let mut engine = Engine::new(spec, Worker::inline());
        timed(|| {
            engine.handle(
                Event::Ticks {
                    feed: 0,
                    ticks: &ticks,
                },
                &mut Vec::new(),
            )
        })
    };
    let turns = [(); 7].map(|()| [0, 999].map(run));
    [0, 1].map(|side| median(turns.len(), |turn| turns[turn][side]))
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
    let spec = ModelSpec::named(
        name,
        &Setting {
            options: &options,
            groups: Vec::new(),
            assets: file.symbols.len(),
        },
    )
    .unwrap();
    let rounds = (60 / file.symbols.len()).max(1) | 1;
    let mut refits = Vec::new();
    let first = median(rounds, |_| {
        let mut model = spec.build(&file.symbols);
        days[..days.len() - 1]
            .iter()
            .for_each(|day| model.update(day));
        let first = timed(|| model.fit_now(&days).unwrap());
        model.update(&days[days.len() - 1]);
        refits.push(timed(|| model.refit().unwrap()().unwrap()));
        first
    });
    [first, median(rounds, |round| refits[round])]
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
