//! One day's covariance, measured from its ticks.
//!
//! The sum of a day's squared returns would measure its variance ever better as the returns get
//! shorter, but for two things. Ticks are *noisy*: they bounce between bid and ask, which inflates
//! variances. And assets do not trade at the same instants, which pulls correlations toward zero.
//! There are two ways out.
//!
//! - The [realized kernel](TradingDay::realized_kernel) lines the assets up at their
//!   [refresh times](TradingDay::synchronize), and cancels the noise with the returns'
//!   autocovariances. Start with this one. [`RunningKernel`] keeps it up during the day.
//! - The [measures on a grid](TradingDay#measures-on-a-grid) look at the prices only every few
//!   minutes, where noise and timing matter little. They are simpler, but use less of the data.
//!
//! Put each asset's ticks into [`Prices`], and those into a [`TradingDay`]. Prices are taken as
//! they are, so remove bad prints first.
//!
//! ```
//! use tickrisk_estimators::realized::{Bandwidth, KernelOptions, Prices, TradingDay};
//!
//! const SECOND: i64 = 1_000_000_000;
//!
//! // For an hour the price only bounces between a bid and an ask, so its true variance is zero.
//! let times: Vec<i64> = (0..3600).map(|second| second * SECOND).collect();
//! let prices = [100.00, 100.01].repeat(1800);
//! let day = TradingDay::new(0, 3600 * SECOND, vec![Prices::new(&times, &prices)?])?;
//!
//! let with_lags = |lags| KernelOptions::default().bandwidth(Bandwidth::Fixed(lags));
//! let plain_sum = day.realized_kernel(with_lags(0))?.covariance[(0, 0)];
//! let kernel = day.realized_kernel(with_lags(30))?.covariance[(0, 0)];
//! assert!(kernel < plain_sum / 1000.0);
//! # Ok::<(), tickrisk_estimators::realized::MeasureError>(())
//! ```

mod day;
mod error;
mod options;
mod prices;
mod running;

pub use self::day::{RealizedKernel, Synchronized, TradingDay};
pub use self::error::MeasureError;
pub use self::options::KernelOptions;
pub use self::prices::Prices;
pub use self::running::RunningKernel;
pub use crate::measure::kernel::{Bandwidth, Kernel};
