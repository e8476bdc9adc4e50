//! A whole day of prices, and every measure of it.

use jiff::civil::Date;
use tickrisk_market::Timestamp;
use tickrisk_market::calendar::Session;

use super::error::{LONGEST_PERIOD_DAYS, MeasureError};
use super::options::KernelOptions;
use super::prices::Prices;
use crate::linalg;
use crate::matrix::Matrix;
use crate::measure::grid::NANOS_PER_MINUTE;
use crate::measure::joint::Estimator;
use crate::measure::kernel::Kernel;
use crate::measure::refresh::RefreshClock;
use crate::measure::statistics;
use crate::measure::tape::Tape;

const MINUTES_PER_DAY: i64 = 24 * 60;

/// The prices of some assets from one open to its close.
///
/// No measure of it covers the night before the open. The "day" may be any period up to a year.
#[derive(Clone, Debug)]
pub struct TradingDay {
    session: Session,
    tapes: Vec<Tape>,
}

/// The assets' prices at the instants at which all of them had traded anew.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Synchronized {
    /// The refresh times, rising.
    pub times: Vec<i64>,
    /// A row for each refresh time, and a column for each asset.
    pub log_prices: Matrix,
}

/// A day's realized kernel, and what it rests on.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RealizedKernel {
    /// The estimate of the day's covariance of log returns.
    pub covariance: Matrix,
    /// The number of lags that was used.
    pub bandwidth: usize,
    /// The number of refresh times, before the jitter.
    pub refresh_times: usize,
}

impl TradingDay {
    /// Takes the assets' prices from `open` to `close`, which are nanoseconds and both in the day.
    ///
    /// # Errors
    ///
    /// If there is no asset, if the close is not after the open or is over a year after it, or if
    /// a price lies outside those hours.
    pub fn new(open: i64, close: i64, assets: Vec<Prices>) -> Result<Self, MeasureError> {
        let longest = LONGEST_PERIOD_DAYS * MINUTES_PER_DAY * NANOS_PER_MINUTE;
        if !(1..=longest).contains(&close.saturating_sub(open)) {
            return Err(MeasureError::InvalidHours { open, close });
        }
        if assets.is_empty() {
            return Err(MeasureError::NoAssets);
        }
        for (asset, prices) in assets.iter().enumerate() {
            if let Some(time) = prices.times().find(|time| !(open..=close).contains(time)) {
                return Err(MeasureError::OutsideHours {
                    asset,
                    time,
                    open,
                    close,
                });
            }
        }
        let session = Session {
            // No measure reads the date.
            date: Date::ZERO,
            open: Timestamp(open),
            close: Timestamp(close),
            end: Timestamp(close).plus(1),
        };
        let tapes = assets.into_iter().map(|prices| prices.tape).collect();
        Ok(Self { session, tapes })
    }

    /// Lines the assets up at their refresh times (Barndorff-Nielsen, Hansen, Lunde and Shephard
    /// 2011).
    ///
    /// The first refresh time is the first instant at which every asset has a price. Each later one
    /// is the first at which every asset has a price stamped strictly after the one before. At
    /// each, an asset gives its last price at or before it.
    ///
    /// So the clock runs at the pace of the slowest asset, and one that halts stops it for all.
    pub fn synchronize(&self) -> Synchronized {
        let mut clock = RefreshClock::new(self.all_assets());
        let mut times = Vec::new();
        let mut log_prices = Vec::new();
        while let Some(vector) = clock.next(&self.tapes, Timestamp::MAX) {
            log_prices.extend_from_slice(vector);
            times.extend(clock.time(&self.tapes).map(|time| time.0));
        }
        let by_time = linalg::Matrix::from_row_slice(times.len(), self.tapes.len(), &log_prices);
        Synchronized {
            times,
            log_prices: Matrix::from_dense(&by_time),
        }
    }

    /// The multivariate realized kernel (Barndorff-Nielsen, Hansen, Lunde and Shephard 2011).
    ///
    /// With xⱼ the returns between [refresh times](Self::synchronize), after the
    /// [jitter](KernelOptions::jitter), H the [bandwidth](super::Bandwidth) and k the
    /// [weight function](Kernel), it is
    ///
    /// ```text
    /// K = Γ₀ + Σ k(h/(H + 1)) (Γₕ + Γₕ′)  over h = 1…H,   where Γₕ = Σⱼ xⱼ xⱼ₋ₕ′.
    /// ```
    ///
    /// This is not the flat-top kernel, which gives the first lag full weight and can be negative.
    /// It is the `kernel` of the program's `close` messages.
    ///
    /// Where each asset's prices are 55 minutes or more apart, there is no noise to remove. An
    /// automatic bandwidth is then zero, and there is no jitter.
    ///
    /// # Errors
    ///
    /// If an option is out of its range, or there are fewer refresh times than twice the jitter.
    pub fn realized_kernel(&self, options: KernelOptions) -> Result<RealizedKernel, MeasureError> {
        let spec = options.checked()?;
        let joint = Estimator::new(&spec, &self.session, &self.tapes).joint(&self.all_assets());
        if joint.matrix.iter().any(|entry| entry.is_nan()) {
            return Err(MeasureError::TooFewRefreshTimes {
                found: joint.refresh_times,
                needed: 2 * spec.jitter,
            });
        }
        Ok(RealizedKernel {
            covariance: Matrix::from_dense(&joint.matrix),
            bandwidth: joint.bandwidth,
            refresh_times: joint.refresh_times,
        })
    }

    fn all_assets(&self) -> Vec<usize> {
        (0..self.tapes.len()).collect()
    }
}

/// # Measures on a grid
///
/// The grid runs from the open to the close in steps of so many `minutes`, of which the last may be
/// short. Each point takes the last price at or before it, or the day's first price before there
/// is one. Below, xⱼ are the grid's M log returns. A vector has a figure for each asset.
///
/// Each fails with [`MeasureError::InvalidGrid`] if the step is zero or longer than the day, and
/// with [`MeasureError::TooFewPrices`] if an asset has only one price.
impl TradingDay {
    /// The realized variance Σ xⱼ² (Andersen and Bollerslev 1998).
    pub fn realized_variance(&self, minutes: u32) -> Result<Vec<f64>, MeasureError> {
        self.by_asset(minutes, statistics::variance)
    }

    /// The realized range Σ (log high − log low)² / (4 log 2) (Christensen and Podolskij 2005).
    ///
    /// A step's high and low include the price that it starts from. The measure estimates the
    /// variance, and falls short of it where a step has few prices.
    pub fn realized_range(&self, minutes: u32) -> Result<Vec<f64>, MeasureError> {
        self.by_asset(minutes, statistics::range)
    }

    /// The bipower variation (π/2) Σ |xⱼ| |xⱼ₋₁| (Barndorff-Nielsen and Shephard 2006).
    ///
    /// It estimates the variance without that of jumps. The grid must have two steps at least.
    pub fn bipower_variation(&self, minutes: u32) -> Result<Vec<f64>, MeasureError> {
        check_step(minutes, self.length_nanos() - 1)?;
        self.by_asset(minutes, statistics::bipower)
    }

    /// The power variation M^(z/2 − 1) Σ |xⱼ|^z / E|N(0, 1)|^z of `order` z (Barndorff-Nielsen and
    /// Shephard 2004).
    ///
    /// It estimates the volatility to the power z. The order must be above 0 and at most 2, and
    /// the lower it is, the less a jump counts.
    pub fn power_variation(&self, minutes: u32, order: f64) -> Result<Vec<f64>, MeasureError> {
        if !(order > 0.0 && order <= 2.0) {
            return Err(MeasureError::InvalidOrder { order });
        }
        self.by_asset(minutes, |tape, session, minutes| {
            statistics::power(tape, session, minutes, order)
        })
    }

    /// The realized covariance Σ xⱼxⱼ′, whose diagonal is the realized variance.
    pub fn realized_covariance(&self, minutes: u32) -> Result<Matrix, MeasureError> {
        self.by_pair(minutes, statistics::covariance)
    }

    /// The mean realized covariance of 30 grids, each a thirtieth of a step later than the last.
    ///
    /// It uses the prices between one grid's points too. A shifted grid has a short first step.
    pub fn subsampled_covariance(&self, minutes: u32) -> Result<Matrix, MeasureError> {
        self.by_pair(minutes, statistics::subsampled)
    }

    /// The [realized kernel](Self::realized_kernel) of the grid's returns, without jitter.
    ///
    /// The bandwidth follows Newey and West's rule, H = ⌊4 (M/100)^(2/9)⌋.
    pub fn grid_kernel(&self, minutes: u32, kernel: Kernel) -> Result<Matrix, MeasureError> {
        self.by_pair(minutes, |tapes, assets, session, minutes| {
            statistics::kernel(tapes, assets, session, minutes, kernel)
        })
    }

    fn by_asset(
        &self,
        minutes: u32,
        statistic: impl Fn(&Tape, &Session, i64) -> f64,
    ) -> Result<Vec<f64>, MeasureError> {
        let minutes = self.checked_step(minutes)?;
        let figures = self
            .tapes
            .iter()
            .map(|tape| statistic(tape, &self.session, minutes));
        Ok(figures.collect())
    }

    fn by_pair(
        &self,
        minutes: u32,
        statistic: impl Fn(&[Tape], &[usize], &Session, i64) -> linalg::Matrix,
    ) -> Result<Matrix, MeasureError> {
        let minutes = self.checked_step(minutes)?;
        let figures = statistic(&self.tapes, &self.all_assets(), &self.session, minutes);
        Ok(Matrix::from_dense(&figures))
    }

    fn length_nanos(&self) -> i64 {
        self.session.close.nanos_since(self.session.open)
    }

    /// The step of a grid on which every asset has a return.
    fn checked_step(&self, minutes: u32) -> Result<i64, MeasureError> {
        check_step(minutes, self.length_nanos())?;
        match self.tapes.iter().position(|tape| tape.len() < 2) {
            Some(asset) => Err(MeasureError::TooFewPrices { asset }),
            None => Ok(minutes.into()),
        }
    }
}

fn check_step(minutes: u32, longest_nanos: i64) -> Result<(), MeasureError> {
    let longest = longest_nanos / NANOS_PER_MINUTE;
    if !(1..=longest).contains(&minutes.into()) {
        return Err(MeasureError::InvalidGrid { minutes, longest });
    }
    Ok(())
}
