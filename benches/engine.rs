//! `cargo bench`. Each group holds the product's way and a plain peer, to be read as a ratio.

use std::fmt::Write;
use std::hint::black_box;
use std::sync::Arc;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use tickrisk::internal::{
    BookSpec, Engine, Event, Kernel, RunningKernel, Tape, Worker, realized_kernel, synchronize,
};
use tickrisk_feeds::file::{Input, Merge, Preview, ReadOptions, Reading};
use tickrisk_feeds::simulator::{Settings, Simulator};
use tickrisk_feeds::{Tick, Timestamp};

const ASSETS: usize = 100;
const BANDWIDTH: usize = 20;

fn one_day(ticks: usize) -> Vec<Tick> {
    let open = Timestamp::from_seconds(1_709_510_400);
    Simulator::new(Settings {
        assets: ASSETS,
        unevenness: 1.0,
        ..Settings::default()
    })
    .day(open, open.plus(86_400_000_000_000), ticks)
    .collect()
}

fn replay(criterion: &mut Criterion) {
    let ticks = one_day(5_000_000);
    let mut text = "time,symbol,price\n".to_owned();
    ticks.iter().for_each(|tick| {
        writeln!(
            text,
            "{:.6},S{},{:.2}",
            tick.time.to_jiff(),
            tick.symbol.0,
            tick.price
        )
        .unwrap()
    });
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();

    let mut group = criterion.benchmark_group("5M ticks in 100 symbols");
    group
        .sample_size(10)
        .throughput(Throughput::Elements(ticks.len() as u64));
    group.bench_function("peer: the csv crate, splitting only", |bencher| {
        bencher.iter(|| {
            let (mut reader, mut record) = (
                csv::Reader::from_path(&file).unwrap(),
                csv::ByteRecord::new(),
            );
            while reader.read_byte_record(&mut record).unwrap() {}
        });
    });
    group.bench_function("CSV to ticks", |bencher| {
        bencher.iter(|| {
            let (inputs, options) = (
                [Input::new(file.path(), Arc::default()).unwrap()],
                ReadOptions::default(),
            );
            let mut merge =
                Merge::streaming(&inputs, &options, &Preview::of(&inputs, &options).unwrap());
            let (mut reading, mut batch) = (Reading::default(), Vec::new());
            while merge.read(&mut reading, &mut batch).unwrap() {
                batch.clear();
            }
        });
    });
    for (name, live_risk) in [
        ("ticks to forecast", false),
        ("ticks to forecast, with the running kernel", true),
    ] {
        group.bench_function(name, |bencher| {
            bencher.iter(|| {
                let spec = BookSpec::new((0..ASSETS).map(|asset| format!("S{asset}")).collect())
                    .for_replay();
                let (mut engine, mut messages) = (Engine::new(spec, Worker::inline()), Vec::new());
                engine.want_live_risk(live_risk);
                engine.handle(
                    Event::Ticks {
                        feed: 0,
                        ticks: &ticks,
                    },
                    &mut messages,
                );
                engine.handle(Event::End, &mut messages);
                messages
            });
        });
    }
}

fn kernel(criterion: &mut Criterion) {
    let mut tapes = vec![Tape::default(); ASSETS];
    one_day(5_000_000)
        .iter()
        .for_each(|tick| tapes[tick.symbol.index()].push(tick.time, tick.price));
    let log_prices = synchronize(&tapes, &(0..ASSETS).collect::<Vec<_>>());
    let prices =
        nalgebra::DMatrix::from_column_slice(ASSETS, log_prices.len() / ASSETS, &log_prices);
    let count = prices.ncols() - 1;
    let returns = prices.columns(1, count) - prices.columns(0, count);

    let mut group = criterion.benchmark_group("a day's kernel");
    group.sample_size(10);
    group.bench_function("peer: one matrix product for each lag", |bencher| {
        let gamma =
            |lag| returns.columns(lag, count - lag) * returns.columns(0, count - lag).transpose();
        bencher.iter(|| {
            (1..=BANDWIDTH).fold(gamma(0), |sum, lag| {
                sum + gamma(lag) * Kernel::Parzen.weight(lag as f64 / (BANDWIDTH + 1) as f64)
            })
        });
    });
    group.bench_function("exact", |bencher| {
        bencher
            .iter(|| realized_kernel(black_box(&log_prices), ASSETS, Kernel::Parzen, BANDWIDTH, 2))
    });
    group.bench_function("running", |bencher| {
        bencher.iter(|| {
            RunningKernel::new(ASSETS, Kernel::Parzen, BANDWIDTH).extend(black_box(&log_prices))
        })
    });
}

criterion_group!(benches, replay, kernel);
criterion_main!(benches);
