//! Days with ties, halts, silent assets and missing hours.

use tickrisk_testkit::{assert_close, at, simulate, trade};

use super::*;
use crate::linalg;

#[test]
fn a_bouncing_price_has_no_negative_variance_under_any_kernel() {
    let ticks: Vec<Tick> = (0..1440)
        .map(|minute| trade(at(0, 60 * minute), 0, [100.0, 100.01][minute as usize % 2]))
        .collect();
    for kernel in KERNELS {
        let spec = MeasureSpec {
            kernel,
            bandwidth: Bandwidth::Fixed(1),
            ..RAW
        };
        let day = close_day(&mut Meter::new(spec, 1), 0, &ticks);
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
    let with_halt: Vec<Tick> = ticks
        .iter()
        .filter(|tick| tick.symbol.0 != 2 || tick.time < at(1, 3600))
        .copied()
        .collect();
    let mut meter = Meter::new(RAW, 3);
    let before = close_day(&mut meter, 0, &with_halt);
    let halted = close_day(&mut meter, 1, &with_halt);
    let others: Vec<Tick> = ticks
        .into_iter()
        .filter(|tick| tick.symbol.0 != 2)
        .collect();
    let alone = close_day(&mut Meter::new(RAW, 2), 1, &others);
    assert_eq!(halted.halted, [2]);
    assert!(!halted.partial);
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
    for tick in &mut ticks {
        if tick.symbol.0 == 2 && tick.time >= at(1, 0) {
            tick.price = 50.0;
        }
    }
    let mut meter = Meter::new(RAW, 3);
    let first = close_day(&mut meter, 0, &ticks);
    let second = close_day(&mut meter, 1, &ticks);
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
    let last_day = |ticks: &[Tick], first_day| {
        let mut meter = Meter::new(RAW, 2);
        for day in first_day..5 {
            close_day(&mut meter, day, ticks);
        }
        close_day(&mut meter, 5, ticks)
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
    for tick in ticks.iter_mut().filter(|tick| is_morning(tick)) {
        tick.price = 100.0;
    }
    let mut meter = Meter::new(RAW, 1);
    for day in 0..3 {
        close_day(&mut meter, day, &ticks);
    }
    let shares: Vec<f64> = (0..=100)
        .map(|step| meter.profile().share(f64::from(step) / 100.0))
        .collect();
    assert!(shares.is_sorted_by(|a, b| a < b) && shares[0] == 0.0 && shares[45] < 0.15);
    assert_close(shares[100], 1.0, 1e-12);
}
