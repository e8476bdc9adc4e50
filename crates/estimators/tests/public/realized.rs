use std::f64::consts::{FRAC_PI_2, LN_2, PI};

use tickrisk_estimators::Matrix;
use tickrisk_estimators::internal::measure::drops::Drops;
use tickrisk_estimators::internal::measure::{MeasureSpec, Meter};
use tickrisk_estimators::realized::{
    Bandwidth, Kernel, KernelOptions, MeasureError, Prices, RunningKernel, TradingDay,
};
use tickrisk_market::Tick;
use tickrisk_market::simulator::Settings;
use tickrisk_testkit::{assert_close, session, simulate};

use crate::assert_fails;

const MINUTE: i64 = 60_000_000_000;
const ASSETS: usize = 3;

/// A day of noisy ticks, from assets that trade at different instants.
fn ticks() -> Vec<Tick> {
    simulate(
        Settings {
            assets: ASSETS,
            ..Settings::default()
        },
        1,
        6000,
    )
}

fn prices_of(ticks: &[Tick], asset: usize) -> Prices {
    let own = ticks.iter().filter(|tick| tick.symbol.index() == asset);
    let (times, prices): (Vec<i64>, Vec<f64>) = own.map(|tick| (tick.time.0, tick.price)).unzip();
    Prices::merging_ties(&times, &prices).unwrap()
}

fn day_of(ticks: &[Tick]) -> TradingDay {
    let assets = (0..ASSETS).map(|asset| prices_of(ticks, asset)).collect();
    TradingDay::new(session(0).open.0, session(0).close.0, assets).unwrap()
}

/// A quarter of an hour, from each asset's minutes and log prices.
fn short_day(assets: &[&[(i64, f64)]]) -> TradingDay {
    let prices = |ticks: &&[(i64, f64)]| {
        let times: Vec<i64> = ticks.iter().map(|(minute, _)| minute * MINUTE).collect();
        let prices: Vec<f64> = ticks.iter().map(|(_, log_price)| log_price.exp()).collect();
        Prices::new(&times, &prices).unwrap()
    };
    TradingDay::new(0, 15 * MINUTE, assets.iter().map(prices).collect()).unwrap()
}

fn differences(values: &[f64]) -> Vec<f64> {
    values.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

/// One asset's returns, after its first and its last `jitter` log prices have become their means.
fn jittered_returns(log_prices: &Matrix, asset: usize, jitter: usize) -> Vec<f64> {
    let own: Vec<f64> = log_prices.rows().map(|row| row[asset]).collect();
    let mean = |values: &[f64]| vec![values.iter().sum::<f64>() / jitter as f64];
    let last = own.len() - jitter;
    differences(
        &[
            mean(&own[..jitter]),
            own[jitter..last].to_vec(),
            mean(&own[last..]),
        ]
        .concat(),
    )
}

/// Σᵢ Σⱼ k(|i − j|/(H + 1)) xᵢ yⱼ, over the pairs that are H apart at most.
fn plain_kernel(x: &[f64], y: &[f64], weight: fn(f64) -> f64, bandwidth: usize) -> f64 {
    let mut sum = 0.0;
    for (i, x) in x.iter().enumerate() {
        for (j, y) in y
            .iter()
            .enumerate()
            .take(i + bandwidth + 1)
            .skip(i.saturating_sub(bandwidth))
        {
            sum += weight(i.abs_diff(j) as f64 / (bandwidth + 1) as f64) * x * y;
        }
    }
    sum
}

fn plain_weight(kernel: Kernel) -> fn(f64) -> f64 {
    match kernel {
        Kernel::Parzen => |x| 2.0 * (1.0 - x).powi(3) - (1.0 - 2.0 * x).max(0.0).powi(3),
        Kernel::Bartlett => |x| 1.0 - x,
        Kernel::SecondOrder => |x| 1.0 - 2.0 * x + x * x,
        Kernel::Epanechnikov => |x| (1.0 - x) * (1.0 + x),
        Kernel::Cubic => |x| (1.0 - x).powi(2) * (1.0 + 2.0 * x),
        Kernel::TukeyHanning => |x| (PI * x / 2.0).cos().powi(2),
        other => panic!("{other:?} has no reference"),
    }
}

#[test]
fn refresh_times_wait_for_the_slowest_asset_and_take_the_last_price_of_the_others() {
    let busy = [(1, 0.1), (2, 0.2), (3, 0.3), (4, 0.4), (9, 0.9)];
    let slow = [(2, -0.2), (5, -0.5), (6, -0.6)];
    let synchronized = short_day(&[&busy, &slow]).synchronize();
    assert_eq!(synchronized.times, [2 * MINUTE, 5 * MINUTE, 9 * MINUTE]);
    let expected = [0.2, -0.2, 0.4, -0.5, 0.9, -0.6];
    assert_eq!(synchronized.log_prices.as_slice().len(), expected.len());
    for (&log_price, expected) in synchronized.log_prices.as_slice().iter().zip(expected) {
        assert_close(log_price, expected, 1e-14);
    }
}

#[test]
fn each_kernel_is_its_weighted_sum_of_products() {
    let day = day_of(&ticks());
    let log_prices = day.synchronize().log_prices;
    for (kernel, bandwidth, jitter) in [
        (Kernel::Parzen, 12, 2),
        (Kernel::Parzen, 0, 1),
        (Kernel::Bartlett, 5, 1),
        (Kernel::SecondOrder, 9, 3),
        (Kernel::Epanechnikov, 20, 2),
        (Kernel::Cubic, 7, 5),
        (Kernel::TukeyHanning, 15, 2),
    ] {
        let options = KernelOptions::default()
            .kernel(kernel)
            .bandwidth(Bandwidth::Fixed(bandwidth))
            .jitter(jitter);
        let measured = day.realized_kernel(options).unwrap();
        assert_eq!(measured.refresh_times, log_prices.row_count());
        for (row, column) in [(0, 0), (0, 2), (2, 1)] {
            let x = jittered_returns(&log_prices, row, jitter);
            let y = jittered_returns(&log_prices, column, jitter);
            let expected = plain_kernel(&x, &y, plain_weight(kernel), bandwidth);
            assert_close(measured.covariance[(row, column)], expected, 1e-9);
        }
    }
}

#[test]
fn the_automatic_bandwidth_is_the_mean_of_each_assets_best() {
    let ticks = ticks();
    let day = day_of(&ticks);
    let measured = day.realized_kernel(KernelOptions::default()).unwrap();
    let returns = (measured.refresh_times - 3) as f64;
    let mut sum = 0.0;
    for (asset, signal) in day.realized_variance(15).unwrap().into_iter().enumerate() {
        let mut moves = differences(prices_of(&ticks, asset).log_prices());
        moves.retain(|&change| change != 0.0);
        let noise = moves.iter().map(|x| x * x).sum::<f64>() / (2 * moves.len()) as f64;
        sum += 3.5134 * (noise / signal).powf(0.4) * returns.powf(0.6);
    }
    assert!(measured.bandwidth > 1);
    assert_eq!(measured.bandwidth, (sum / ASSETS as f64).ceil() as usize);
}

#[test]
fn every_figure_is_exactly_that_of_the_programs_close() {
    let names = [
        "range-15min",
        "bipower-5min",
        "power0.5-1min",
        "subsampled-5min",
        "cubic-1min",
    ];
    let spec = MeasureSpec {
        clean: false,
        extra: names.map(|name| name.parse().unwrap()).to_vec(),
        ..MeasureSpec::default()
    };
    let ticks = ticks();
    let mut meter = Meter::new(spec, ASSETS);
    for tick in &ticks {
        meter.push(tick, tick.time, &mut Drops::default());
    }
    let close = meter.close(&session(0), &mut Drops::default());

    let day = day_of(&ticks);
    let kernel = day.realized_kernel(KernelOptions::default()).unwrap();
    assert_eq!(kernel.covariance.as_slice(), close.joint.matrix.as_slice());
    assert_eq!(
        day.realized_covariance(5).unwrap().as_slice(),
        close.rcov_5min.as_slice()
    );
    let figures = [
        day.realized_range(15).unwrap(),
        day.bipower_variation(5).unwrap(),
        day.power_variation(1, 0.5).unwrap(),
        day.subsampled_covariance(5).unwrap().as_slice().to_vec(),
        day.grid_kernel(1, Kernel::Cubic)
            .unwrap()
            .as_slice()
            .to_vec(),
    ];
    for (name, figures) in names.into_iter().zip(figures) {
        assert_eq!(figures, close.measures[name].as_slice(), "{name}");
    }
}

#[test]
fn the_running_kernel_equals_the_batch_kernel_of_the_ticks_so_far() {
    let ticks = ticks();
    let options = KernelOptions::default()
        .bandwidth(Bandwidth::Fixed(8))
        .jitter(1);
    let mut running = RunningKernel::new(ASSETS, Kernel::Parzen, 8).unwrap();
    for (count, tick) in (1..).zip(&ticks) {
        running
            .push(tick.symbol.index(), tick.time.0, tick.price)
            .unwrap();
        if count % 500 == 0 {
            running.advance_to(tick.time.0 + 1);
            let batch = day_of(&ticks[..count]).realized_kernel(options).unwrap();
            assert_eq!(running.refresh_times(), batch.refresh_times);
            let so_far = running.covariance().unwrap();
            for (&own, &exact) in so_far.as_slice().iter().zip(batch.covariance.as_slice()) {
                assert_close(own, exact, 1e-9);
            }
        }
    }
}

#[test]
fn the_measures_on_a_grid_are_as_defined() {
    // The first asset's five-minute returns are 0.01, −0.03 and 0.02. The second's are double.
    let first = [(1, 0.0), (3, 0.04), (5, 0.01), (10, -0.02), (14, 0.0)];
    let second = first.map(|(minute, log_price)| (minute, 2.0 * log_price));
    let day = short_day(&[&first, &second]);
    let returns = [0.01, -0.03, 0.02];
    let variance = 14e-4;
    let close = |actual: f64, expected: f64| assert_close(actual, expected, 1e-12);

    close(day.realized_variance(5).unwrap()[1], 4.0 * variance);
    close(day.realized_covariance(5).unwrap()[(0, 1)], 2.0 * variance);
    close(
        day.realized_range(5).unwrap()[0],
        (16e-4 + 9e-4 + 4e-4) / (4.0 * LN_2),
    );
    close(
        day.bipower_variation(5).unwrap()[0],
        FRAC_PI_2 * (3e-4 + 6e-4),
    );
    close(
        day.power_variation(5, 1.0).unwrap()[0],
        0.06 * (FRAC_PI_2 / 3.0).sqrt(),
    );
    close(day.power_variation(5, 2.0).unwrap()[0], variance);
    let kernel = plain_kernel(&returns, &returns, plain_weight(Kernel::Bartlett), 1);
    close(
        day.grid_kernel(5, Kernel::Bartlett).unwrap()[(0, 0)],
        kernel,
    );
}

#[test]
fn the_subsampled_covariance_is_the_mean_over_shifted_grids() {
    // Twelve of the thirty grids have a point from minute 6 until minute 8, and see the spike.
    let day = short_day(&[&[(0, 0.0), (6, 0.1), (8, 0.0)]]);
    assert_close(
        day.subsampled_covariance(5).unwrap()[(0, 0)],
        0.02 * 12.0 / 30.0,
        1e-12,
    );
}

#[test]
fn ties_become_their_median_only_when_that_is_asked_for() {
    let times = [1, 2, 2, 2, 3, 3];
    let prices = [10.0, 14.0, 11.0, 12.0, 20.0, 22.0];
    let merged = Prices::merging_ties(&times, &prices).unwrap();
    assert_eq!(merged.times().collect::<Vec<_>>(), [1, 2, 3]);
    assert_eq!(merged.log_prices(), [10.0, 12.0, 21.0].map(f64::ln));
    let refused = Prices::new(&times, &prices);
    assert!(matches!(
        refused,
        Err(MeasureError::EqualTimes {
            place: 2,
            time: 2,
            ..
        })
    ));
}

#[test]
fn bad_ticks_are_refused_by_their_place() {
    for take in [Prices::new, Prices::merging_ties] {
        assert_eq!(take(&[], &[]).unwrap_err(), MeasureError::NoPrices);
        assert_fails(take(&[1, 2], &[1.0]), "there are 2 times, but 1 prices");
        assert_fails(
            take(&[1, 5, 4], &[1.0; 3]),
            "tick 2 has the time 4, which is before 5; sort the ticks by time",
        );
        for price in [0.0, -1.0, f64::NAN, f64::INFINITY] {
            let refused = take(&[1, 2], &[1.0, price]);
            assert!(matches!(
                refused,
                Err(MeasureError::InvalidPrice { place: 1, .. })
            ));
        }
        for time in [i64::MIN, i64::MAX] {
            let refused = take(&[time], &[1.0]);
            assert!(matches!(
                refused,
                Err(MeasureError::InvalidTime { place: 0, .. })
            ));
        }
    }
}

#[test]
fn a_day_needs_assets_and_hours_that_hold_their_prices() {
    let assets = || vec![Prices::new(&[10, 20], &[1.0, 2.0]).unwrap()];
    assert!(TradingDay::new(10, 20, assets()).is_ok());
    assert_eq!(
        TradingDay::new(10, 20, Vec::new()).unwrap_err(),
        MeasureError::NoAssets
    );
    assert_fails(
        TradingDay::new(10, 19, assets()),
        "asset 0 has a price at 20, outside the hours from 10 to 19",
    );
    for (open, close) in [
        (20, 10),
        (10, 10),
        (i64::MIN, i64::MAX),
        (i64::MAX, i64::MIN),
    ] {
        let refused = TradingDay::new(open, close, assets());
        assert!(matches!(refused, Err(MeasureError::InvalidHours { .. })));
    }
}

#[test]
fn settings_that_the_day_cannot_bear_are_refused() {
    let day = short_day(&[&[(0, 0.0), (6, 0.1), (8, 0.0)]]);
    let usual = KernelOptions::default();
    assert!(matches!(
        day.realized_kernel(usual),
        Err(MeasureError::TooFewRefreshTimes {
            found: 3,
            needed: 4,
            ..
        })
    ));
    assert!(day.realized_kernel(usual.jitter(1)).is_ok());
    for jitter in [0, 101, usize::MAX] {
        let refused = day.realized_kernel(usual.jitter(jitter));
        assert!(matches!(refused, Err(MeasureError::InvalidJitter { .. })));
    }
    assert_fails(
        day.realized_kernel(usual.bandwidth(Bandwidth::Fixed(10_001))),
        "the bandwidth is 10001, and must be 10000 at most",
    );
    for minutes in [0, 16, u32::MAX] {
        assert!(matches!(
            day.realized_range(minutes),
            Err(MeasureError::InvalidGrid { .. })
        ));
        assert!(day.subsampled_covariance(minutes).is_err());
    }
    for order in [0.0, 2.5, f64::NAN] {
        assert!(matches!(
            day.power_variation(5, order),
            Err(MeasureError::InvalidOrder { .. })
        ));
    }
}

#[test]
fn a_price_that_never_moves_has_no_variance() {
    let day = short_day(&[&[(0, 0.0), (1, 0.0), (2, 0.0), (3, 0.0), (4, 0.0)]]);
    let kernel = day.realized_kernel(KernelOptions::default()).unwrap();
    assert_eq!(kernel.covariance.as_slice(), [0.0]);
    assert_eq!(day.power_variation(5, 0.5).unwrap(), [0.0]);
}

#[test]
fn a_running_kernel_refuses_a_bad_tick_and_stays_as_it_was() {
    for (assets, bandwidth) in [(0, 5), (usize::MAX, 5), (2, usize::MAX)] {
        assert!(RunningKernel::new(assets, Kernel::Parzen, bandwidth).is_err());
    }
    let mut running = RunningKernel::new(2, Kernel::Parzen, 5).unwrap();
    running.push(0, 10, 50.0).unwrap();
    let before = format!("{running:?}");
    assert_fails(
        running.push(2, 11, 8.0),
        "there is no asset 2: there are 2, counted from zero",
    );
    assert!(matches!(
        running.push(1, 9, 8.0),
        Err(MeasureError::OutOfOrder { reached: 10, .. })
    ));
    assert!(matches!(
        running.push(0, 10, 51.0),
        Err(MeasureError::EqualTimes { .. })
    ));
    assert!(matches!(
        running.push(1, 11, f64::NAN),
        Err(MeasureError::InvalidPrice { .. })
    ));
    assert_eq!(format!("{running:?}"), before);
    assert_eq!(running.push(1, 10, 8.0), Ok(()));
}

#[test]
fn a_grid_without_a_return_to_measure_is_an_error_and_not_a_zero() {
    let hour = 3_600_000_000_000;
    let busy = Prices::new(&[0, hour], &[10.0, 11.0]).unwrap();
    let idle = Prices::new(&[5], &[10.0]).unwrap();
    let day = TradingDay::new(0, hour, vec![busy.clone(), idle]).unwrap();
    for error in [
        day.realized_variance(5).unwrap_err(),
        day.subsampled_covariance(5).unwrap_err(),
    ] {
        assert!(matches!(error, MeasureError::TooFewPrices { asset: 1, .. }));
    }

    let day = TradingDay::new(0, hour, vec![busy]).unwrap();
    assert!(day.realized_variance(60).is_ok() && day.bipower_variation(59).is_ok());
    let error = day.bipower_variation(60).unwrap_err();
    assert!(matches!(
        error,
        MeasureError::InvalidGrid { longest: 59, .. }
    ));
}
