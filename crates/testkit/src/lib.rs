//! What the unit tests of every crate share: seeded draws, a few days of a simulated market, and
//! assertions.

use jiff::civil::{Date, date};
use proptest::test_runner::{Config, RngSeed};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use tickrisk_market::calendar::{Calendar, Market, Session};
use tickrisk_market::simulator::{Settings, Simulator};
use tickrisk_market::{NANOS_PER_SECOND, SymbolId, Tick, Timestamp};

/// A Monday, and day zero of [`session`] and [`at`].
pub const FIRST_DATE: Date = date(2024, 3, 4);

/// Makes a property test try the same `cases` on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// Endless standard normal draws.
pub fn normals(seed: u64) -> impl FnMut() -> f64 {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    move || random.sample(StandardNormal)
}

/// A day of the 24/7 calendar, counted from [`FIRST_DATE`].
pub fn session(day: i32) -> Session {
    Calendar::new(Market::AlwaysOpen)
        .session_on(FIRST_DATE + jiff::Span::new().days(day))
        .unwrap()
}

/// The instant `second` seconds after the open of [`session`]`(day)`.
pub fn at(day: i32, second: i64) -> Timestamp {
    session(day).open.plus(second * NANOS_PER_SECOND)
}

/// A trade of the book's asset of this number.
pub fn trade(time: Timestamp, asset: u32, price: f64) -> Tick {
    Tick::trade(time, SymbolId(asset), price)
}

/// The trades of a simulated market's first `days`, in order of time.
pub fn simulate(settings: Settings, days: i32, ticks_a_day: usize) -> Vec<Tick> {
    let mut simulator = Simulator::new(settings);
    let mut ticks = Vec::new();
    for day in (0..days).map(session) {
        ticks.extend(simulator.day(day.open, day.close, ticks_a_day));
    }
    ticks
}

/// Fails unless `actual` is within the share `relative` of `expected`. A NaN always fails.
#[track_caller]
pub fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert!(
        (actual - expected).abs() <= relative * expected.abs(),
        "{actual} is not within {relative} of {expected}"
    );
}
