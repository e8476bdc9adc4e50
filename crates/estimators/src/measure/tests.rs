use proptest::prelude::*;
use tickrisk_market::simulator::{Settings, Simulator};
use tickrisk_testkit::{assert_close, at, normals, seeded, session, simulate, trade};

use super::kernel::{RunningKernel, realized_kernel};
use super::*;
use crate::linalg::{self, Matrix, Spectrum};

const KERNELS: [Kernel; 6] = [
    Kernel::Parzen,
    Kernel::Bartlett,
    Kernel::SecondOrder,
    Kernel::Epanechnikov,
    Kernel::Cubic,
    Kernel::TukeyHanning,
];
const RAW: MeasureSpec = MeasureSpec {
    clean: false,
    kernel: Kernel::Parzen,
    bandwidth: Bandwidth::Auto,
    jitter: 2,
    extra: Vec::new(),
    covariance: CovarianceSource::Blocks,
};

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

fn close_day(meter: &mut Meter, day: i32, ticks: &[Tick]) -> MeasuredDay {
    for tick in ticks
        .iter()
        .filter(|tick| (session(day).open..session(day).end).contains(&tick.time))
    {
        meter.push(tick, tick.time, &mut Drops::default());
    }
    meter.close(&session(day), &mut Drops::default())
}

fn steady(assets: usize) -> Settings {
    Settings {
        assets,
        shock_chance: 0.0,
        ..Settings::default()
    }
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn the_running_and_the_exact_kernel_equal_the_plain_twin_at_every_point(
        seed: u64, assets in 1..8_usize, vectors in 2..60_usize, bandwidth in 0..25_usize, kernel in prop::sample::select(&KERNELS),
    ) {
        let log_prices = noise(seed, assets * vectors);
        let mut running = RunningKernel::new(assets, kernel, bandwidth);
        running.extend(&log_prices[..assets]);
        for end in (2..=vectors).map(|count| count * assets) {
            running.extend(&log_prices[end - assets..end]);
            let twin = plain_kernel(&log_prices[..end], assets, kernel, bandwidth);
            let exact = realized_kernel(&log_prices[..end], assets, kernel, bandwidth, 1).unwrap();
            prop_assert!((Matrix::from_fn(assets, assets, |row, column| running.get(row, column)) - &twin).amax() < 1e-10);
            prop_assert!((exact - &twin).amax() < 1e-10);
        }
    }

    #[test]
    fn parzen_is_positive_semi_definite(seed: u64, assets in 1..8_usize, vectors in 6..80_usize, bandwidth in 1..40_usize, jitter in 1..4_usize) {
        let kernel = realized_kernel(&noise(seed, assets * vectors), assets, Kernel::Parzen, bandwidth, jitter).unwrap();
        prop_assert!(Spectrum::of(&kernel).values.iter().all(|&value| value > -1e-10));
    }

    #[test]
    fn the_running_estimate_follows_the_tapes_however_often_it_is_asked(seed: u64, every in 1..400_usize) {
        let spec = MeasureSpec { bandwidth: Bandwidth::Fixed(7), ..RAW };
        let (mut meter, mut drops) = (Meter::new(spec, 3), Drops::default());
        for batch in simulate(Settings { seed, ..steady(3) }, 1, 800).chunks(every) {
            batch.iter().for_each(|tick| meter.push(tick, tick.time, &mut drops));
            meter.catch_up(batch[batch.len() - 1].time.plus(1), &mut drops);
        }
        let twin = linalg::correlation(&plain_kernel(&refresh::synchronize(meter.tapes(), &[0, 1, 2]), 3, Kernel::Parzen, 7));
        assert_close(meter.running().unwrap().correlation(2, 0).unwrap(), twin[(2, 0)], 1e-9);
        assert_close(meter.running().unwrap().variance(1), plain_kernel(meter.tapes()[1].log_prices(), 1, Kernel::Parzen, 7)[0], 1e-9);
    }
}

#[test]
fn a_long_day_crosses_the_blocks_of_the_exact_kernel_without_a_seam() {
    let log_prices = noise(1, 2 * 40_000);
    assert!(
        (realized_kernel(&log_prices, 2, Kernel::Cubic, 5, 1).unwrap()
            - plain_kernel(&log_prices, 2, Kernel::Cubic, 5))
        .amax()
            < 1e-7
    );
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
    let (mut ratios, mut errors, mut naive_errors) = (Matrix::zeros(4, 4), 0.0, 0.0);
    for day in 0..20 {
        let mut simulated = simulator.day(session(day).open, session(day).close, 60_000);
        let ticks: Vec<Tick> = simulated.by_ref().collect();
        let truth = Matrix::from_fn(4, 4, |row, column| simulated.true_covariance(row, column));
        let mut tapes = vec![Tape::default(); 4];
        ticks
            .iter()
            .for_each(|tick| tapes[tick.symbol.index()].push(tick.time, tick.price));
        let naive = realized_kernel(
            &refresh::synchronize(&tapes, &[0, 1, 2, 3]),
            4,
            Kernel::Parzen,
            0,
            1,
        )
        .unwrap();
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

#[test]
fn a_bouncing_price_has_no_negative_variance_under_any_kernel() {
    let ticks: Vec<Tick> = (0..1440)
        .map(|minute| trade(at(0, 60 * minute), 0, [100.0, 100.01][minute as usize % 2]))
        .collect();
    for kernel in KERNELS {
        let day = close_day(
            &mut Meter::new(
                MeasureSpec {
                    kernel,
                    bandwidth: Bandwidth::Fixed(1),
                    ..RAW
                },
                1,
            ),
            0,
            &ticks,
        );
        assert!(day.covariance[0] > 0.0, "{kernel:?}");
        assert!(kernel != Kernel::Parzen || day.joint.matrix[0] > 0.0);
    }
}

#[test]
fn ten_ticks_on_a_grid_point_are_one_sample_at_their_median() {
    let ties = (0..10).map(|rank| trade(at(0, 300), 0, 101.0 + f64::from(rank * 7 % 10)));
    let ticks: Vec<Tick> = [trade(at(0, 0), 0, 100.0)]
        .into_iter()
        .chain(ties)
        .collect();
    let day = close_day(&mut Meter::new(RAW, 1), 0, &ticks);
    assert_eq!(day.ticks, [2]);
    assert_close(day.rcov_5min[0], 1.055_f64.ln().powi(2), 1e-12);
}

#[test]
fn a_halted_asset_does_not_stall_the_others() {
    let ticks = simulate(steady(3), 2, 20_000);
    let without_halt: Vec<Tick> = ticks
        .iter()
        .filter(|tick| tick.symbol.0 != 2 || tick.time < at(1, 3600))
        .copied()
        .collect();
    let (mut meter, mut pair) = (Meter::new(RAW, 3), Meter::new(RAW, 2));
    let before = close_day(&mut meter, 0, &without_halt);
    let halted = close_day(&mut meter, 1, &without_halt);
    let alone = close_day(
        &mut pair,
        1,
        &ticks
            .into_iter()
            .filter(|tick| tick.symbol.0 != 2)
            .collect::<Vec<_>>(),
    );
    assert_eq!((halted.halted, halted.partial), (vec![2], false));
    assert!((linalg::select(&halted.covariance, &[0, 1]) - &alone.covariance).amax() < 1e-15);
    assert!(linalg::is_definite(&linalg::correlation(
        &halted.covariance
    )));
    assert_close(halted.covariance[(2, 2)], before.covariance[(2, 2)], 0.25);
}

#[test]
fn a_silent_or_flat_asset_is_marked_and_its_variance_carried_over() {
    let mut ticks = simulate(steady(3), 2, 5_000);
    ticks.retain(|tick| tick.symbol.0 != 1 || tick.time < at(1, 0));
    ticks
        .iter_mut()
        .filter(|tick| tick.symbol.0 == 2 && tick.time >= at(1, 0))
        .for_each(|tick| tick.price = 50.0);
    let mut meter = Meter::new(RAW, 3);
    let (first, second) = (
        close_day(&mut meter, 0, &ticks),
        close_day(&mut meter, 1, &ticks),
    );
    assert_eq!(second.missing, [1, 2]);
    assert_eq!(
        second.covariance.diagonal().as_slice()[1..],
        first.covariance.diagonal().as_slice()[1..]
    );
    assert!(second.covariance.iter().all(|value| value.is_finite()));
    assert_eq!(second.joint.assets, [0, 2]);
}

#[test]
fn a_day_seen_in_part_is_marked_and_does_not_look_calm() {
    let ticks = simulate(steady(2), 6, 20_000);
    let evening: Vec<Tick> = ticks
        .iter()
        .filter(|tick| !(at(5, 0)..at(5, 72_000)).contains(&tick.time))
        .copied()
        .collect();
    let last_day = |ticks: &[Tick], days| {
        let mut meter = Meter::new(RAW, 2);
        (days..6)
            .map(|day| close_day(&mut meter, day, ticks))
            .reduce(|_, later| later)
            .unwrap()
    };
    let whole = last_day(&ticks, 0);
    assert!(!whole.partial);
    for partial in [last_day(&evening, 0), last_day(&evening, 5)] {
        assert!(partial.partial && partial.joint.matrix[0] < 0.5 * whole.covariance[0]);
        assert!((0.6..1.7).contains(&(partial.covariance[0] / whole.covariance[0])));
    }
}

#[test]
fn hours_in_which_prices_never_move_leave_the_profile_rising() {
    let mut ticks = simulate(steady(1), 3, 2_000);
    let is_morning = |tick: &Tick| tick.time.0 % 86_400_000_000_000 < 43_200_000_000_000;
    ticks
        .iter_mut()
        .filter(|tick| is_morning(tick))
        .for_each(|tick| tick.price = 100.0);
    let mut meter = Meter::new(RAW, 1);
    (0..3).for_each(|day| drop(close_day(&mut meter, day, &ticks)));
    let shares: Vec<f64> = (0..=100)
        .map(|step| meter.profile().share(f64::from(step) / 100.0))
        .collect();
    assert!(shares.is_sorted_by(|a, b| a < b) && shares[0] == 0.0 && shares[45] < 0.15);
    assert_close(shares[100], 1.0, 1e-12);
}

/// The true variance of the portfolio that has the least variance by `estimate`, over the least that there is.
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

/// Rates are spread 100 to 1, and one asset is silent for the half of the day that starts at `halt_second`.
fn compare_with_one_clock(assets: usize, ticks: usize, seed: u64, halt_second: i64) {
    let mut simulator = Simulator::new(Settings {
        seed,
        unevenness: 100.0,
        ..steady(assets)
    });
    let (mut meter, halted) = (Meter::new(MeasureSpec::default(), assets), assets / 3);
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
        batch
            .iter()
            .for_each(|tick| meter.push(tick, tick.time, &mut Drops::default()));
        meter.catch_up(batch[batch.len() - 1].time, &mut Drops::default());
    }
    let (running, correlation) = (meter.running().unwrap(), linalg::correlation(&truth));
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
        "{assets} assets, halt from {halt_second} s: errors {error:.3} {one_clock:.3} {grid:.3}; variances {excess:.2?}; \
         kept {:.3} {one_clock_share:.3}; least eigenvalue {least:.2}; running {running_error:.3}",
        day.share_kept()
    );
    assert_eq!(day.halted, [halted]);
    assert!(error <= 0.5 * one_clock && excess[0] < excess[1].min(excess[2]) && least > 0.05);
    assert!(day.share_kept() > 5.0 * one_clock_share && running_error < 0.2);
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
fn each_other_measure_estimates_the_true_variance_and_any_matrix_can_go_to_the_models() {
    let names = [
        "variance-5min",
        "range-15min",
        "bipower-5min",
        "power0.5-1min",
        "power1-5min",
        "power1.5-5min",
        "subsampled-5min",
        "rcov-30min",
        "parzen-1min",
        "bartlett-5min",
    ];
    let extra: Vec<Measure> = names.iter().map(|name| name.parse().unwrap()).collect();
    let mut meter = Meter::new(
        MeasureSpec {
            extra: extra.clone(),
            covariance: CovarianceSource::Grid(extra[6]),
            ..RAW
        },
        2,
    );
    let (mut normal, mut log_price, mut ratios) = (normals(1), 0.0, [0.0; 10]);
    for day in 0..20 {
        let both = |second| {
            log_price += 0.01 * normal() / 86_400_f64.sqrt();
            [
                trade(at(day, second), 0, log_price.exp()),
                trade(at(day, second), 1, (log_price + 1e-5 * normal()).exp()),
            ]
        };
        let measured = close_day(
            &mut meter,
            day,
            &(0..86_400).flat_map(both).collect::<Vec<_>>(),
        );
        assert!((&measured.covariance - &measured.measures["subsampled-5min"]).amax() < 1e-15);
        for (ratio, measure) in ratios.iter_mut().zip(&extra) {
            *ratio +=
                measured.measures[&measure.to_string()][0] / 0.01_f64.powf(measure.order()) / 20.0;
        }
    }
    assert!(
        ratios.iter().all(|ratio| (ratio - 1.0).abs() < 0.08),
        "{ratios:?}"
    );
}

#[test]
fn range_and_bipower_of_a_small_day_are_as_defined() {
    let ticks = [
        (0, 0.0),
        (600, 0.03),
        (1200, -0.01),
        (3600, 0.01),
        (5000, 0.02),
        (7200, -0.02),
    ]
    .map(|(second, log): (i64, f64)| trade(at(0, second), 0, log.exp()));
    let extra = ["range-60min", "bipower-60min"]
        .map(|name| name.parse().unwrap())
        .to_vec();
    let measures = close_day(&mut Meter::new(MeasureSpec { extra, ..RAW }, 1), 0, &ticks).measures;
    assert_close(
        measures["range-60min"][0],
        2.0 * 0.04 * 0.04 / (4.0 * 2_f64.ln()),
        1e-12,
    );
    assert_close(
        measures["bipower-60min"][0],
        std::f64::consts::FRAC_PI_2 * 0.01 * 0.03,
        1e-12,
    );
}
