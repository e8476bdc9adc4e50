//! Ticks from venues and files. This crate knows nothing of risk.
//!
//! - [`venue`] follows live WebSockets, and hands their ticks over through a [`channel`].
//! - [`bars`] fetches the past that a live feed has missed.
//! - [`mod@file`] works out what a file of prices holds, and reads it with the help of [`text`].
//! - [`holdings`] reads files of positions and of instruments.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

mod backoff;
pub mod bars;
pub mod channel;
mod clock;
pub mod exercise;
pub mod file;
pub mod holdings;
pub mod http;
mod sales;
mod secrets;
pub mod text;
pub mod tls;
pub mod venue;

pub use clock::wall_time;
pub use sales::SaleFilter;
pub use tickrisk_market::{
    Form, LONGEST_NAME_BYTES, NANOS_PER_SECOND, SymbolId, SymbolTable, Tick, Timestamp, simulator,
};

#[cfg(test)]
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
