//! The engine at work: its files, its bus, its routes and sinks, and the threads that join them.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

pub mod bar_history;
pub mod bus;
pub mod live;
pub mod progress;
pub mod publish;
pub mod settings;
pub mod store;
