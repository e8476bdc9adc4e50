//! Realized covariances from ticks, and models that forecast them.
//!
//! The work has two steps, and each is useful alone.
//!
//! 1. [`realized`] measures how much some assets moved, and moved together, on one day. It takes
//!    their ticks, and gives a *realized covariance*.
//! 2. [`forecast`] fits a model to many days, and forecasts the covariance of the days to come. It
//!    takes daily returns and, for the models that use them, those realized covariances.
//!
//! # From ticks to a forecast
//!
//! This simulates 300 days of two assets whose returns have a correlation of 0.6. It measures each
//! day with the realized kernel, and then fits one model to the daily returns and one to the
//! measures.
//!
//! ```
//! use tickrisk_estimators::forecast::{History, Model};
//! use tickrisk_estimators::realized::{KernelOptions, Prices, TradingDay};
//!
//! const MINUTE: i64 = 60_000_000_000;
//!
//! // A stand-in for your data: seeded draws that are close to normal.
//! let mut state = 1_u64;
//! let mut uniform = move || {
//!     state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
//!     (state >> 11) as f64 / (1_u64 << 53) as f64
//! };
//! let mut normal = move || (0..12).map(|_| uniform()).sum::<f64>() - 6.0;
//!
//! let mut history = History::new(&["AAA", "BBB"])?;
//! for date in 0..300 {
//!     // Each asset trades once a minute for 390 minutes. Volatility comes and goes in waves.
//!     let open = date * 1440 * MINUTE;
//!     let volatility = 0.0005 * (0.5 * (date as f64 / 15.0).sin()).exp();
//!     let times: Vec<i64> = (0..=390).map(|minute| open + minute * MINUTE).collect();
//!     let mut paths = [vec![100.0], vec![40.0]];
//!     for minute in 0..390 {
//!         let common = normal();
//!         let shocks = [common, 0.6 * common + 0.8 * normal()];
//!         for (path, shock) in paths.iter_mut().zip(shocks) {
//!             path.push(path[minute] * (volatility * shock).exp());
//!         }
//!     }
//!
//!     let assets = vec![Prices::new(&times, &paths[0])?, Prices::new(&times, &paths[1])?];
//!     let day = TradingDay::new(open, open + 390 * MINUTE, assets)?;
//!     let kernel = day.realized_kernel(KernelOptions::default())?;
//!     let returns = paths.map(|path| (path[390] / path[0]).ln());
//!     history.push(&returns, Some(&kernel.covariance))?;
//! }
//!
//! for name in ["dcc", "har-drd"] {
//!     let fit = Model::named(name).fit(&history)?;
//!     for parameter in fit.parameters() {
//!         println!("{}: {:.4}", parameter.name, parameter.value);
//!     }
//!     let tomorrow = fit.forecast(1)?.covariance;
//!     let correlation = tomorrow.correlation().expect("a forecast has positive variances");
//!     assert!((correlation[(0, 1)] - 0.6).abs() < 0.15);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Conventions
//!
//! - A time is an `i64` of nanoseconds from any origin, such as 1970.
//! - A return is a difference of natural logarithms, so 0.01 is a rise of about 1%. Variances are
//!   in the square of that unit. Nothing is annualised.
//! - Assets keep the order in which you give them, and every place is counted from zero.
//! - Bad input is an error that names the place and the cause. No result holds a NaN: a figure
//!   that may not exist is an `Option`.
//! - The same input gives the same numbers on any number of threads. They are those of the
//!   `tickrisk` program, which runs the same code.

#![deny(missing_docs)]

pub mod forecast;
pub mod realized;

mod estimate;
mod linalg;
mod matrix;
mod measure;
mod model;
mod rearrangement;

#[doc(hidden)]
pub mod internal;

pub use self::matrix::{Matrix, RaggedRows};

/// Runs the README's example with the other doctests.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;
