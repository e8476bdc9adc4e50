//! The realized kernel of a day that is still going on.

use tickrisk_market::Timestamp;

use super::error::{MOST_ASSETS, MeasureError};
use super::options::check_bandwidth;
use super::prices::check_next;
use crate::linalg;
use crate::matrix::Matrix;
use crate::measure::kernel::{self, Kernel};
use crate::measure::refresh::RefreshClock;
use crate::measure::tape::Tape;

/// The [realized kernel](super::TradingDay::realized_kernel) so far, kept up tick by tick.
///
/// At every point it equals, to rounding, the batch kernel of the same refresh times with a jitter
/// of 1. The bandwidth H must be chosen beforehand, and the previous day's automatic one serves
/// well. For d assets, a refresh time costs O(Hd + d²) however long the day has been.
///
/// It keeps the day's ticks, at 16 bytes each, so start a new one for each day.
///
/// ```
/// use tickrisk_estimators::realized::{Kernel, RunningKernel};
///
/// let mut running = RunningKernel::new(2, Kernel::Parzen, 5)?;
/// for (asset, time, price) in [(0, 1, 50.0), (1, 2, 8.0), (1, 3, 8.1), (0, 4, 50.5)] {
///     running.push(asset, time, price)?;
/// }
/// // Asset 1 might still trade at time 4, so that refresh time does not count yet.
/// assert_eq!(running.refresh_times(), 1);
/// assert_eq!(running.covariance(), None);
///
/// running.advance_to(5);
/// let covariance = running.covariance().unwrap();
/// assert!((covariance[(0, 1)] - 1.01_f64.ln() * 1.0125_f64.ln()).abs() < 1e-15);
/// # Ok::<(), tickrisk_estimators::realized::MeasureError>(())
/// ```
#[derive(Clone, Debug)]
pub struct RunningKernel {
    tapes: Vec<Tape>,
    clock: RefreshClock,
    sums: kernel::RunningKernel,
    /// No more ticks come before this time, and all refresh times before it are in the sums.
    reached: i64,
}

impl RunningKernel {
    /// A kernel of so many assets, with `bandwidth` lags, that has seen no tick.
    ///
    /// # Errors
    ///
    /// Unless there are 1 to 2,000 assets, and the bandwidth is 10,000 at most.
    pub fn new(assets: usize, kernel: Kernel, bandwidth: usize) -> Result<Self, MeasureError> {
        if assets == 0 {
            return Err(MeasureError::NoAssets);
        }
        if assets > MOST_ASSETS {
            return Err(MeasureError::TooManyAssets { assets });
        }
        check_bandwidth(bandwidth)?;
        Ok(Self {
            tapes: vec![Tape::default(); assets],
            clock: RefreshClock::new((0..assets).collect()),
            sums: kernel::RunningKernel::new(assets, kernel, bandwidth),
            reached: i64::MIN,
        })
    }

    /// Takes a price of the asset at place `asset`. The ticks of all assets come in one time order.
    ///
    /// A refresh time counts once a later time is reached, since until then another asset may
    /// trade at that same instant.
    ///
    /// # Errors
    ///
    /// If there is no such asset, if the price is not a finite number above zero, or if the time
    /// is before one that was reached or is that of the asset's last price. The kernel then stays
    /// as it was, and can take further ticks.
    pub fn push(&mut self, asset: usize, time: i64, price: f64) -> Result<(), MeasureError> {
        let assets = self.tapes.len();
        let Some(tape) = self.tapes.get_mut(asset) else {
            return Err(MeasureError::UnknownAsset { asset, assets });
        };
        check_next(tape, time, price)?;
        if time < self.reached {
            return Err(MeasureError::OutOfOrder {
                place: tape.len(),
                time,
                reached: self.reached,
            });
        }
        tape.push(Timestamp(time), price);
        self.advance_to(time);
        Ok(())
    }

    /// Says that no more ticks come before `time`, so that all refresh times before it count.
    ///
    /// After the day's last tick, pass `i64::MAX`. A time that was already reached does nothing.
    pub fn advance_to(&mut self, time: i64) {
        self.reached = self.reached.max(time);
        while let Some(log_prices) = self.clock.next(&self.tapes, Timestamp(self.reached)) {
            self.sums.extend(log_prices);
        }
    }

    /// How many refresh times have counted so far.
    pub fn refresh_times(&self) -> usize {
        self.sums.prices_seen()
    }

    /// The covariance of the day so far, or `None` until two refresh times have given a return.
    pub fn covariance(&self) -> Option<Matrix> {
        if self.refresh_times() < 2 {
            return None;
        }
        let size = self.tapes.len();
        let dense = linalg::Matrix::from_fn(size, size, |row, column| self.sums.get(row, column));
        Some(Matrix::from_dense(&dense))
    }
}
