//! What the unit tests of every crate share: seeded draws, a few days of a simulated market, and assertions.

use jiff::civil::{Date, date};
use proptest::test_runner::{Config, RngSeed};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use tickrisk_market::calendar::{Calendar, Market, Session};
use tickrisk_market::simulator::{Settings, Simulator};
use tickrisk_market::{SymbolId, Tick, Timestamp};

pub const FIRST_DATE: Date = date(2024, 3, 4);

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

pub fn at(day: i32, second: i64) -> Timestamp {
    session(day).open.plus(second * 1_000_000_000)
}

pub fn trade(time: Timestamp, asset: u32, price: f64) -> Tick {
    Tick::trade(time, SymbolId(asset), price)
}

pub fn simulate(settings: Settings, days: i32, ticks_a_day: usize) -> Vec<Tick> {
    let mut simulator = Simulator::new(settings);
    (0..days)
        .flat_map(|day| {
            simulator
                .day(session(day).open, session(day).close, ticks_a_day)
                .collect::<Vec<_>>()
        })
        .collect()
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, relative: f64) {
    assert!(
        (actual - expected).abs() <= relative * expected.abs(),
        "{actual} is not within {relative} of {expected}"
    );
}
