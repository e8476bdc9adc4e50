//! The engine at work: its files, its bus, its routes and sinks, and the threads that join them.
//!
//! The program fills in [`settings`] and calls one of these:
//!
//! | entry point | job |
//! | --- | --- |
//! | [`live::run`] | runs a book on its feeds, until a signal stops it |
//! | [`live::relay`] | passes the feeds on to NATS, for engines elsewhere |
//! | [`demo::run`] | runs a book on a simulated venue |
//! | [`backfill`] | gives a book the days that its history lacks |
//! | [`probe`] | tries a book's feeds and sinks |
//! | [`follow`] | reads a running engine's messages |
//!
//! They are built from [`store`] (what is kept on disk), [`bus`] (NATS) and [`publish`] (routes,
//! sinks and metrics). [`positions_file`] turns a broker's export into a holding.
//!
//! It is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

pub mod backfill;
pub mod bus;
pub mod demo;
pub mod follow;
#[cfg(test)]
mod format_tests;
mod former_names;
pub mod live;
pub mod positions_file;
pub mod probe;
pub mod publish;
pub mod settings;
pub mod store;
