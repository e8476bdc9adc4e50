//! The words that every other crate uses: time, ticks, symbols, daily closes, instruments,
//! currencies, corporate actions and calendars.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release. What they write
//! may not: the serde forms of ticks, calendars and actions are in stored checkpoints.
#![doc(hidden)]

pub mod actions;
pub mod calendar;
pub mod conversion;
pub mod currency;
pub mod daily;
pub mod instruments;
#[cfg(feature = "simulator")]
pub mod renames;
pub mod rolls;
pub mod simulator;
mod symbols;
mod tick;
mod time;
pub mod wording;

pub use symbols::{LONGEST_NAME_BYTES, SymbolId, SymbolTable, check_name};
pub use tick::{BAR_NANOS, Form, Tick};
pub use time::{NANOS_PER_SECOND, Timestamp};
