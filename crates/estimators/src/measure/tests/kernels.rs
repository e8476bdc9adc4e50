//! The fast kernels against their definition.

use proptest::prelude::*;
use tickrisk_market::simulator::Simulator;
use tickrisk_testkit::{assert_close, at, normals, seeded, simulate};

use super::*;
use crate::linalg::{self, Matrix, Spectrum};
use crate::measure::kernel::{RunningKernel, realized_kernel};
use crate::measure::refresh;
use crate::measure::tape::Tape;

/// Γ₀ + Σ k(h/(H+1)) (Γₕ + Γₕ′), just as it is written.
fn plain_kernel(log_prices: &[f64], assets: usize, kernel: Kernel, bandwidth: usize) -> Matrix {
    let prices = Matrix::from_column_slice(assets, log_prices.len() / assets, log_prices);
    let returns: Vec<_> = (1..prices.ncols())
        .map(|index| prices.column(index) - prices.column(index - 1))
        .collect();
    let gamma = |lag: usize| {
        (lag..returns.len()).fold(Matrix::zeros(assets, assets), |sum, index| {
            sum + &returns[index] * returns[index - lag].transpose()
        })
    };
    (1..=bandwidth).fold(gamma(0), |sum, lag| {
        sum + (gamma(lag) + gamma(lag).transpose())
            * kernel.weight(lag as f64 / (bandwidth + 1) as f64)
    })
}

fn noise(seed: u64, count: usize) -> Vec<f64> {
    std::iter::repeat_with(normals(seed)).take(count).collect()
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn the_running_and_the_exact_kernel_equal_the_plain_twin_at_every_point(
        seed: u64,
        assets in 1..8_usize,
        vectors in 2..60_usize,
        bandwidth in 0..25_usize,
        kernel in prop::sample::select(&KERNELS),
    ) {
        let log_prices = noise(seed, assets * vectors);
        let mut running = RunningKernel::new(assets, kernel, bandwidth);
        running.extend(&log_prices[..assets]);
        for end in (2..=vectors).map(|count| count * assets) {
            running.extend(&log_prices[end - assets..end]);
            let twin = plain_kernel(&log_prices[..end], assets, kernel, bandwidth);
            let exact = realized_kernel(&log_prices[..end], assets, kernel, bandwidth, 1).unwrap();
            let so_far = Matrix::from_fn(assets, assets, |row, column| running.get(row, column));
            prop_assert!((so_far - &twin).amax() < 1e-10);
            prop_assert!((exact - &twin).amax() < 1e-10);
        }
    }

    #[test]
    fn parzen_is_positive_semi_definite(
        seed: u64,
        assets in 1..8_usize,
        vectors in 6..80_usize,
        bandwidth in 1..40_usize,
        jitter in 1..4_usize,
    ) {
        let log_prices = noise(seed, assets * vectors);
        let kernel = realized_kernel(&log_prices, assets, Kernel::Parzen, bandwidth, jitter);
        let eigenvalues = Spectrum::of(&kernel.unwrap()).values;
        prop_assert!(eigenvalues.iter().all(|&value| value > -1e-10));
    }

    #[test]
    fn the_running_estimate_follows_the_tapes_however_often_it_is_asked(
        seed: u64,
        every in 1..400_usize,
    ) {
        let spec = MeasureSpec { bandwidth: Bandwidth::Fixed(7), ..RAW };
        let mut meter = Meter::new(spec, 3);
        let mut drops = Drops::default();
        for batch in simulate(Settings { seed, ..steady(3) }, 1, 800).chunks(every) {
            for tick in batch {
                meter.push(tick, tick.time, &mut drops);
            }
            meter.catch_up(batch[batch.len() - 1].time.plus(1), &mut drops);
        }
        let running = meter.running().unwrap();
        let log_prices = refresh::synchronize(meter.tapes(), &[0, 1, 2]);
        let joint = linalg::correlation(&plain_kernel(&log_prices, 3, Kernel::Parzen, 7));
        assert_close(running.correlation(2, 0).unwrap(), joint[(2, 0)], 1e-9);
        let own = plain_kernel(meter.tapes()[1].log_prices(), 1, Kernel::Parzen, 7);
        assert_close(running.variance(1), own[0], 1e-9);
    }
}

#[test]
fn a_long_day_crosses_the_chunks_of_the_exact_kernel_without_a_seam() {
    let log_prices = noise(1, 2 * 40_000);
    let exact = realized_kernel(&log_prices, 2, Kernel::Cubic, 5, 1).unwrap();
    let twin = plain_kernel(&log_prices, 2, Kernel::Cubic, 5);
    assert!((exact - twin).amax() < 1e-7);
}

#[test]
fn jitter_averages_the_prices_at_each_end() {
    let jittered =
        realized_kernel(&[1.0, 3.0, 4.0, 2.0, 7.0, 9.0], 1, Kernel::Parzen, 2, 2).unwrap();
    assert_close(
        jittered[0],
        plain_kernel(&[2.0, 4.0, 2.0, 8.0], 1, Kernel::Parzen, 2)[0],
        1e-12,
    );
}

#[test]
fn refresh_times_wait_for_every_asset_and_take_all_ticks_of_an_instant() {
    let mut tapes = vec![Tape::default(); 2];
    for (asset, second) in [(0, 1), (0, 2), (0, 3), (0, 5), (1, 2), (1, 5), (1, 6)] {
        tapes[asset].push(at(0, second), (second as f64).exp());
    }
    assert_eq!(refresh::synchronize(&tapes, &[0, 1]), [2.0, 2.0, 5.0, 5.0]);
}

#[test]
fn the_kernel_recovers_the_true_covariance_where_tick_by_tick_sums_fail() {
    let mut simulator = Simulator::new(Settings {
        assets: 4,
        ..Settings::default()
    });
    let mut meter = Meter::new(MeasureSpec::default(), 4);
    let mut ratios = Matrix::zeros(4, 4);
    let mut errors = 0.0;
    let mut naive_errors = 0.0;
    for day in 0..20 {
        let mut simulated = simulator.day(session(day).open, session(day).close, 60_000);
        let ticks: Vec<Tick> = simulated.by_ref().collect();
        let truth = Matrix::from_fn(4, 4, |row, column| simulated.true_covariance(row, column));
        let mut tapes = vec![Tape::default(); 4];
        for tick in &ticks {
            tapes[tick.symbol.index()].push(tick.time, tick.price);
        }
        let log_prices = refresh::synchronize(&tapes, &[0, 1, 2, 3]);
        let naive = realized_kernel(&log_prices, 4, Kernel::Parzen, 0, 1).unwrap();
        let measured = close_day(&mut meter, day, &ticks);
        ratios += measured.covariance.component_div(&truth) / 20.0;
        errors += (measured.joint.matrix - &truth).norm() / truth.norm() / 20.0;
        naive_errors += (naive - &truth).norm() / truth.norm() / 20.0;
    }
    assert!(
        ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.1),
        "{ratios}"
    );
    assert!(
        errors < 0.2 && naive_errors > 5.0 * errors,
        "{errors} against {naive_errors}"
    );
}
