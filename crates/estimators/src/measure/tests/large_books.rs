//! Books of hundreds of assets that trade at very different rates.

use tickrisk_market::simulator::Simulator;
use tickrisk_testkit::{at, simulate};

use super::*;
use crate::linalg::{self, Matrix, Spectrum};

/// The true variance of the safest portfolio by `estimate`, over the true least.
fn excess_variance(estimate: &Matrix, truth: &Matrix) -> f64 {
    let variance = |by: &Matrix| {
        let spectrum = Spectrum::of(by);
        let negligible = 1e-10 * spectrum.values[by.nrows() - 1];
        let weights = spectrum
            .apply(|value| if value > negligible { 1.0 / value } else { 0.0 })
            .column_sum();
        weights.dot(&(truth * &weights)) / weights.sum().powi(2)
    };
    variance(estimate) / variance(truth)
}

/// Rates are spread 100 to 1, and one asset is silent for half a day from `halt_second`.
fn compare_with_one_clock(assets: usize, ticks: usize, seed: u64, halt_second: i64) {
    let mut simulator = Simulator::new(Settings {
        seed,
        unevenness: 100.0,
        ..steady(assets)
    });
    let mut meter = Meter::new(MeasureSpec::default(), assets);
    let halted = assets / 3;
    let halt = at(0, halt_second)..at(0, halt_second + 43_200);
    let mut simulated = simulator.day(session(0).open, session(0).close, ticks);
    let ticks: Vec<Tick> = simulated
        .by_ref()
        .filter(|tick| tick.symbol.index() != halted || !halt.contains(&tick.time))
        .collect();
    let truth = Matrix::from_fn(assets, assets, |row, column| {
        simulated.true_covariance(row, column)
    });
    for batch in ticks.chunks(ticks.len() / 200) {
        for tick in batch {
            meter.push(tick, tick.time, &mut Drops::default());
        }
        meter.catch_up(batch[batch.len() - 1].time, &mut Drops::default());
    }
    let running = meter.running().unwrap();
    let correlation = linalg::correlation(&truth);
    let pairs = (0..assets).flat_map(|row| (0..row).map(move |column| (row, column)));
    let errors = pairs.filter(|pair| pair.0 != halted && pair.1 != halted);
    let errors = errors
        .map(|pair| (running.correlation(pair.0, pair.1).unwrap() - correlation[pair]).powi(2));
    let running_error = (errors.sum::<f64>() / (assets * assets / 2) as f64).sqrt();

    let day = meter.close(&session(0), &mut Drops::default());
    let estimates = [&day.covariance, &day.joint.matrix, &day.rcov_5min];
    let [error, one_clock, grid] =
        estimates.map(|estimate| (estimate - &truth).norm() / truth.norm());
    let excess = estimates.map(|estimate| excess_variance(estimate, &truth));
    let least = Spectrum::of(&linalg::correlation(&day.covariance)).values[0];
    let one_clock_share = (day.joint.refresh_times * assets) as f64 / ticks.len() as f64;
    println!(
        "{assets} assets, halt from {halt_second} s: errors {error:.3} {one_clock:.3} {grid:.3}; \
         variances {excess:.2?}; kept {:.3} {one_clock_share:.3}; \
         least eigenvalue {least:.2}; running {running_error:.3}",
        day.share_kept()
    );
    assert_eq!(day.halted, [halted]);
    assert!(error <= 0.5 * one_clock && excess[0] < excess[1].min(excess[2]) && least > 0.05);
    assert!(day.share_kept() > 5.0 * one_clock_share && running_error < 0.2);
    assert!(error < grid.min(0.21) && excess[0] < 1.3 && least > 0.2 && day.share_kept() > 0.12);
}

#[test]
fn blocks_halve_the_error_of_one_clock_for_100_uneven_assets() {
    for (seed, halt_second) in [
        (1, 43_200),
        (2, 21_600),
        (3, 0),
        (4, 21_600),
        (5, 21_600),
        (6, 43_200),
    ] {
        compare_with_one_clock(100, 1_000_000, seed, halt_second);
    }
}

#[test]
fn blocks_halve_the_error_of_one_clock_for_500_uneven_assets() {
    for (seed, halt_second) in [(1, 43_200), (2, 21_600)] {
        compare_with_one_clock(500, 5_000_000, seed, halt_second);
    }
}

#[test]
fn the_number_of_threads_changes_no_figure() {
    let uneven = Settings {
        unevenness: 100.0,
        ..steady(12)
    };
    let ticks = simulate(uneven, 1, 150_000);
    let measured_on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| close_day(&mut Meter::new(RAW, 12), 0, &ticks))
    };
    let on_one = measured_on(1);
    assert!(on_one.blocks.len() > 1);
    assert_eq!(format!("{on_one:?}"), format!("{:?}", measured_on(4)));
}
