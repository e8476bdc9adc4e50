//! Models that fit the whole covariance of daily returns at once.

pub mod bekk;
pub mod factors;
mod units;
