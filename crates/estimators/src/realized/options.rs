//! The settings of a realized kernel.

use super::error::{MOST_JITTER, MeasureError, WIDEST_BANDWIDTH};
use crate::measure::MeasureSpec;
use crate::measure::kernel::{Bandwidth, Kernel};

/// The settings of [`TradingDay::realized_kernel`](super::TradingDay::realized_kernel).
///
/// The default is the program's: Parzen's weights, an automatic bandwidth and a jitter of 2.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct KernelOptions {
    kernel: Kernel,
    bandwidth: Bandwidth,
    jitter: usize,
}

impl Default for KernelOptions {
    fn default() -> Self {
        let usual = MeasureSpec::default();
        Self {
            kernel: usual.kernel,
            bandwidth: usual.bandwidth,
            jitter: usual.jitter,
        }
    }
}

impl KernelOptions {
    /// Sets the weight function.
    pub fn kernel(self, kernel: Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Sets the number of lags, which may be 10,000 at most.
    pub fn bandwidth(self, bandwidth: Bandwidth) -> Self {
        Self { bandwidth, ..self }
    }

    /// Sets how many log prices are averaged into one at each end of the day, from 1 to 100.
    ///
    /// The noise of the first and the last price has no neighbour to cancel it, and averaging
    /// shrinks it. With 1, nothing is averaged.
    pub fn jitter(self, jitter: usize) -> Self {
        Self { jitter, ..self }
    }

    /// The program's own form of these settings, if they are within their limits.
    pub(super) fn checked(self) -> Result<MeasureSpec, MeasureError> {
        if let Bandwidth::Fixed(bandwidth) = self.bandwidth {
            check_bandwidth(bandwidth)?;
        }
        if !(1..=MOST_JITTER).contains(&self.jitter) {
            return Err(MeasureError::InvalidJitter {
                jitter: self.jitter,
            });
        }
        Ok(MeasureSpec {
            kernel: self.kernel,
            bandwidth: self.bandwidth,
            jitter: self.jitter,
            ..MeasureSpec::default()
        })
    }
}

pub(super) fn check_bandwidth(bandwidth: usize) -> Result<(), MeasureError> {
    if bandwidth > WIDEST_BANDWIDTH {
        return Err(MeasureError::InvalidBandwidth { bandwidth });
    }
    Ok(())
}
