//! Gets messages and metrics to their readers, without ever making the engine wait.
//!
//! The engine thread leaves its messages in the `hub` and its figures in the `metrics`. The
//! `routes`, each [`Subscriber`] and the `sinks` read them there at their own pace. The only way
//! back to the engine is a `request`, and what is heavy is worked out on one of the `reviews`.

mod access;
mod analysis;
mod archive;
mod basis;
mod bodies;
mod cors;
pub(crate) mod hub;
pub mod human;
mod limits;
pub(crate) mod metrics;
mod page;
pub(crate) mod pnl_paths;
mod portfolios;
mod prose;
pub(crate) mod refusal;
mod report;
pub(crate) mod request;
pub(crate) mod reviews;
pub(crate) mod routes;
mod scenarios;
pub(crate) mod sinks;
pub(crate) mod state;
mod stream;
mod subscriber;
mod what_if;

pub use self::hub::ReadError;
pub use self::sinks::SinkError;
pub use self::subscriber::{Subscriber, UnknownKind, parse_kinds};
