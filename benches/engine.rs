//! `cargo bench --bench engine`. Each group holds the product's way and a plain peer, to be read as
//! a ratio.

use std::fmt::Write;
use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use nalgebra::DMatrix;
use tickrisk::internal::{
    BookSpec, Engine, Event, Holding, Kernel, PortfolioSpec, RunningKernel, Tape, Worker,
    realized_kernel, synchronize,
};
use tickrisk_feeds::file::{Input, Merge, Preview, ReadOptions, Reading};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::{NANOS_PER_SECOND, Tick, Timestamp};
use tickrisk_market::SymbolId;
use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::Kind;

const ASSETS: usize = 100;
const TICKS: usize = 5_000_000;
const BANDWIDTH: usize = 20;
const JITTER: usize = 2;
/// Midnight on Monday 4 March 2024.
const OPEN: Timestamp = Timestamp(1_709_510_400 * NANOS_PER_SECOND);

/// A round-the-clock day on which all assets are equally busy.
fn one_day() -> Vec<Tick> {
    let close = OPEN.plus(86_400 * NANOS_PER_SECOND);
    let mut simulator = Simulator::new(Settings {
        assets: ASSETS,
        unevenness: 1.0,
        ..Settings::default()
    });
    simulator.day(OPEN, close, TICKS).collect()
}

fn csv_file(ticks: &[Tick]) -> tempfile::NamedTempFile {
    let mut text = "time,symbol,price\n".to_owned();
    for tick in ticks {
        let time = tick.time.to_jiff();
        writeln!(text, "{time:.6},S{},{:.2}", tick.symbol.0, tick.price).unwrap();
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

fn split_into_fields(path: &Path) {
    let mut reader = csv::Reader::from_path(path).unwrap();
    let mut record = csv::ByteRecord::new();
    while reader.read_byte_record(&mut record).unwrap() {}
}

fn read_ticks(path: &Path) {
    let inputs = [Input::new(path, Arc::default()).unwrap()];
    let options = ReadOptions::default();
    let preview = Preview::of(&inputs, &options).unwrap();
    let mut merge = Merge::streaming(&inputs, &options, &preview);
    let mut reading = Reading::default();
    let mut batch = Vec::new();
    while merge.read(&mut reading, &mut batch).unwrap() {
        batch.clear();
    }
}

fn replay(criterion: &mut Criterion) {
    let ticks = one_day();
    let file = csv_file(&ticks);

    let mut group = criterion.benchmark_group("5M ticks in 100 symbols");
    group.sample_size(10);
    group.throughput(Throughput::Elements(ticks.len() as u64));
    group.bench_function("peer: the csv crate, splitting only", |bencher| {
        bencher.iter(|| split_into_fields(file.path()));
    });
    group.bench_function("CSV to ticks", |bencher| {
        bencher.iter(|| read_ticks(file.path()));
    });
    for (name, live_risk) in [
        ("ticks to forecast", false),
        ("ticks to forecast, with the running kernel", true),
    ] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let symbols = (0..ASSETS).map(|asset| format!("S{asset}")).collect();
                let mut engine = Engine::new(BookSpec::new(symbols).for_replay(), Worker::inline());
                engine.want_live_risk(live_risk);
                let mut messages = Vec::new();
                let ticks = &ticks;
                engine.handle(Event::Ticks { feed: 0, ticks }, &mut messages);
                engine.handle(Event::End, &mut messages);
                messages
            });
        });
    }
}

/// The work of the kernel as it is defined: one matrix product for each lag. Each column of
/// `returns` is a refresh time.
fn weighted_autocovariances(returns: &DMatrix<f64>) -> DMatrix<f64> {
    let autocovariance = |lag| {
        let count = returns.ncols() - lag;
        returns.columns(lag, count) * returns.columns(0, count).transpose()
    };
    let mut sum = autocovariance(0);
    for lag in 1..=BANDWIDTH {
        sum += autocovariance(lag) * Kernel::Parzen.weight(lag as f64 / (BANDWIDTH + 1) as f64);
    }
    sum
}

fn kernel(criterion: &mut Criterion) {
    let mut tapes = vec![Tape::default(); ASSETS];
    for tick in one_day() {
        tapes[tick.symbol.index()].push(tick.time, tick.price);
    }
    let log_prices = synchronize(&tapes, &(0..ASSETS).collect::<Vec<_>>());
    let prices = DMatrix::from_column_slice(ASSETS, log_prices.len() / ASSETS, &log_prices);
    let count = prices.ncols() - 1;
    let returns = prices.columns(1, count) - prices.columns(0, count);

    let mut group = criterion.benchmark_group("a day's kernel");
    group.sample_size(10);
    group.bench_function("peer: one matrix product for each lag", |bencher| {
        bencher.iter(|| weighted_autocovariances(&returns));
    });
    group.bench_function("exact", |bencher| {
        bencher.iter(|| {
            let log_prices = black_box(&log_prices);
            realized_kernel(log_prices, ASSETS, Kernel::Parzen, BANDWIDTH, JITTER)
        });
    });
    group.bench_function("running", |bencher| {
        bencher.iter(|| {
            RunningKernel::new(ASSETS, Kernel::Parzen, BANDWIDTH).extend(black_box(&log_prices));
        });
    });
}

/// A dollar book of shares in euros and their rate, which comes first. Each of its portfolios holds
/// so many of the shares.
fn book_in_euros(portfolios: usize, positions: usize) -> Engine {
    const SHARES: usize = 500;
    let symbols: Vec<String> = (0..=SHARES).map(|asset| format!("S{asset}")).collect();
    let mut spec = BookSpec::new(symbols.clone()).for_replay();
    let euro: Currency = "EUR".parse().unwrap();
    for symbol in &symbols[1..] {
        spec.instruments.describe(symbol).currency = Some(euro.clone());
    }
    spec.instruments.describe(&symbols[0]).kind = Kind::Fx { base: euro };
    let units: Vec<f64> = (0..=SHARES)
        .map(|asset| f64::from((1..=positions).contains(&asset)))
        .collect();
    let portfolio =
        |number| PortfolioSpec::new(&format!("P{number}"), Holding::Units(units.clone()));
    spec.portfolios = (0..portfolios).map(portfolio).collect();
    spec.measure.clean = false;

    let mut engine = Engine::new(spec, Worker::inline());
    engine.want_live_risk(false);
    let first_price = |asset| Tick::trade(OPEN, SymbolId(asset as u32), 1.1);
    let ticks: Vec<Tick> = (0..=SHARES).map(first_price).collect();
    engine.handle(
        Event::Ticks {
            feed: 0,
            ticks: &ticks,
        },
        &mut Vec::new(),
    );
    engine
}

/// The cost must go with the portfolios, and not with their positions.
fn rate(criterion: &mut Criterion) {
    const RATE_TICKS: i64 = 200_000;
    let tick = |count: i64| {
        Tick::trade(
            OPEN.plus(count * 1_000_000),
            SymbolId(0),
            1.1 + 1e-5 * (count % 7) as f64,
        )
    };
    let ticks: Vec<Tick> = (1..=RATE_TICKS).map(tick).collect();
    let mut group = criterion.benchmark_group("a rate's ticks");
    group
        .sample_size(10)
        .throughput(Throughput::Elements(RATE_TICKS as u64));
    for (name, portfolios, positions) in [
        ("peer: 100 portfolios of 1 position", 100, 1),
        ("100 portfolios of 500 positions", 100, 500),
        ("1,000 portfolios of 1 position", 1000, 1),
    ] {
        group.bench_function(name, |bencher| {
            let take = |engine: &mut Engine| {
                engine.handle(
                    Event::Ticks {
                        feed: 0,
                        ticks: &ticks,
                    },
                    &mut Vec::new(),
                )
            };
            bencher.iter_batched_ref(
                || book_in_euros(portfolios, positions),
                take,
                BatchSize::PerIteration,
            );
        });
    }
}

criterion_group!(benches, replay, kernel, rate);
criterion_main!(benches);
