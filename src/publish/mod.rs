//! Gets messages and metrics to their readers, without ever making the engine wait.

mod access;
pub mod hub;
pub mod metrics;
mod refusal;
pub mod routes;
mod stream;
pub mod subscription;
