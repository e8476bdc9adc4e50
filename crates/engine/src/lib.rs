//! Positions, risk, and the state machine that turns events into messages.
//!
//! Start at [`Engine`], which names its parts. The crate touches no socket, file or clock.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

mod announcer;
mod appraisal;
mod book;
pub mod closes;
pub mod controls;
mod days;
pub mod detail;
mod engine;
mod event;
mod forecaster;
mod gate;
mod hours;
pub mod message;
mod models;
pub mod named_holding;
mod near_zero;
mod prices;
mod readout;
pub mod record;
mod rehearsal;
pub mod renamed;
pub mod report;
pub mod review;
pub mod risk;
mod spec;
pub mod standing;
mod stored;
pub mod stress;

pub use engine::{Counters, Engine};
pub use event::{Event, PositionChange, Silence};
pub use forecaster::{Forecaster, Worker};
pub use spec::{BookSpec, Clock, ClosedMarkets, MOST_PORTFOLIOS, MOST_SYMBOLS, check_horizon};
