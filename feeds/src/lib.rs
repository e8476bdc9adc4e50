//! Ticks from venues, files and a simulator. This crate knows nothing of risk.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

pub mod bars;
pub mod channel;
pub mod exercise;
pub mod file;
pub mod http;
mod sales;
pub mod simulator;
mod symbols;
pub mod text;
mod tick;
mod time;
pub mod tls;
pub mod venue;

pub use sales::SaleFilter;
pub use symbols::{LONGEST_NAME_BYTES, SymbolId, SymbolTable};
pub use tick::{Form, Tick};
pub use time::{NANOS_PER_SECOND, Timestamp};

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
