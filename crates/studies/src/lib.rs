//! Judging forecasts after the fact: backtests, allocation, combination and fits.
//!
//! A study takes a [`dataset::Dataset`] and its settings, and gives its findings as text, JSON,
//! CSV or a page. It touches no file and no clock, and tells of its [`progress`] by a callback.
//!
//! | study | asks |
//! | --- | --- |
//! | [`backtest`] | whose forecasts were closest, and whether each model's VaR held |
//! | [`allocation`] | what the portfolios that the models chose would have earned |
//! | [`combination`] | whether many measures forecast a month's volatility better than one |
//! | [`fit`] | what one model makes of the whole history |
//! | [`live_var`] | whether live VaR held through a replay, and led into the next forecast |
//! | [`snapshot`] | what some holdings are worth and risk at the last close |
//!
//! The crate is an internal part of `tickrisk`, and its items may change in any release.
#![doc(hidden)]

pub mod allocation;
pub mod backtest;
pub mod combination;
pub mod dataset;
pub mod findings;
pub mod fit;
pub mod holdings;
pub mod live_var;
pub mod morning;
mod parallel;
pub mod progress;
pub mod report;
pub mod snapshot;
mod statistics;
mod walk;

#[cfg(test)]
mod tests;
