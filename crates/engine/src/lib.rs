//! Positions, risk, and the state machine that turns events into messages.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

pub mod closes;
mod engine;
pub mod named_holding;
pub mod record;
pub mod risk;

pub use engine::*;
