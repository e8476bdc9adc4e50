//! A running engine: feed tasks, the engine thread and the server, joined by bounded queues.
//!
//! [`run`] starts them all. [`relay()`] starts only the feeds and the clock, and passes what they
//! say on to engines elsewhere.

mod engine_thread;
mod feed_watch;
mod input;
mod market_hours;
mod punctuality;
mod relay;
mod relay_client;
mod service;
mod signals;
#[cfg(test)]
mod simulator;
mod timekeeper;
mod warm_start;

pub use self::relay::relay;
pub use self::service::{ListenError, RunSettings, run};
pub(crate) use self::service::{Opened, RunningService, listen, metrics_and_worker};
