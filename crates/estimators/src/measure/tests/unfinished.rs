//! What is known of a day before its close.

use tickrisk_market::{NANOS_PER_SECOND, SymbolId, Tick, Timestamp};
use tickrisk_testkit::{assert_close, at, normals, session, simulate, trade};

use super::{RAW, close_day, steady};
use crate::measure::Meter;
use crate::measure::drops::Drops;

const HOUR: i64 = 3600;

fn take<'a>(meter: &mut Meter, ticks: impl IntoIterator<Item = &'a Tick>, settled: Timestamp) {
    for tick in ticks {
        meter.push(tick, tick.time, &mut Drops::default());
    }
    meter.catch_up(settled, &mut Drops::default());
}

#[test]
fn at_its_last_price_an_unfinished_day_is_what_the_close_measures() {
    // The busier day is thinned.
    for (ticks_a_day, tolerance) in [(3000, 1e-12), (400_000, 0.05)] {
        let ticks = simulate(steady(2), 1, ticks_a_day);
        let mut meter = Meter::new(RAW, 2);
        take(&mut meter, &ticks, session(0).end);
        let so_far = meter.unfinished_day(&session(0), &[]).unwrap();
        let closed = meter.close(&session(0), &mut Drops::default());
        for (&unfinished, &whole) in so_far.covariance.iter().zip(&closed.covariance) {
            assert_close(unfinished, whole, tolerance);
        }
        assert!(so_far.unseen.iter().all(|&share| share < 0.01));
    }
}

#[test]
fn the_hours_before_a_late_start_and_after_the_latest_price_are_unseen() {
    let mut ticks = simulate(steady(4), 1, 20_000);
    let hours_seen = [0..12, 6..12, 0..3, 0..0];
    ticks.retain(|tick| {
        let hours = &hours_seen[tick.symbol.index()];
        (at(0, hours.start * HOUR)..at(0, hours.end * HOUR)).contains(&tick.time)
    });
    let mut meter = Meter::new(RAW, 4);
    assert!(meter.unfinished_day(&session(0), &[]).is_none());
    take(&mut meter, &ticks, at(0, 12 * HOUR));
    let so_far = meter.unfinished_day(&session(0), &[]).unwrap();
    for (&unseen, expected) in so_far.unseen.iter().zip([0.5, 0.75, 0.875, 1.0]) {
        assert_close(unseen, expected, 0.02);
    }
    assert!(so_far.covariance[(3, 3)].is_nan());
    assert_close(meter.progress(2, &session(0)), 0.125, 0.02);
}

/// A day of hourly bars, and the sum of their squared returns.
fn hourly_bars(day: i32) -> (Vec<Tick>, f64) {
    let mut normal = normals(day as u64);
    let mut price = 100.0;
    let mut squares = 0.0;
    let mut bars = Vec::new();
    for hour in 0..24 {
        bars.push(Tick::bar_close(at(day, hour * HOUR), SymbolId(0), price));
        let change = 0.002 * normal();
        price *= change.exp();
        if hour < 23 {
            squares += change * change;
        }
    }
    (bars, squares)
}

#[test]
fn the_running_variance_of_bars_is_their_plain_sum_until_ticks_take_their_place() {
    let mut meter = Meter::new(RAW, 1);
    close_day(&mut meter, 0, &hourly_bars(0).0);
    let (bars, squares) = hourly_bars(1);
    for bar in &bars {
        take(&mut meter, [bar], bar.time.plus(NANOS_PER_SECOND));
    }
    assert_close(meter.running().unwrap().variance(0), squares, 1e-9);
    meter.close(&session(1), &mut Drops::default());

    // Their plain sum would be a thousand bounces.
    let bounce = 1e-4_f64;
    for second in 0..1000 {
        let price = 100.0 * (bounce * (second % 2) as f64).exp();
        take(&mut meter, &[trade(at(2, second), 0, price)], at(2, second));
    }
    assert!(meter.running().unwrap().variance(0) < 20.0 * bounce * bounce);
}
