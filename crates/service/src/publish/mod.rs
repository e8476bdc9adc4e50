//! Gets messages and metrics to their readers, without ever making the engine wait.

mod access;
mod archive;
mod cors;
pub mod hub;
pub mod human;
pub mod metrics;
pub mod page;
mod prose;
pub mod refusal;
pub mod routes;
pub mod sinks;
mod stream;
pub mod subscription;
