//! The innovations Nₖ that move a dynamic correlation, each taken about its long-run level.

use std::collections::VecDeque;

use nalgebra::DVector;

use crate::linalg::{self, Matrix, denoise};
use crate::model::stored::fitted::correlation as stored;

/// With fewer days than this for each asset, a large book's Q̄ has its eigenvalues cleaned.
const AMPLE_DAYS_PER_ASSET: usize = 5;

/// What moves the correlation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Driver {
    /// Nothing: it is constant (Bollerslev 1990).
    None,
    /// zz′ (Engle 2002).
    Shocks,
    /// zz′, and the correlation of a forecast Ŷ of the realized covariance (Liu 2012).
    ShocksAndForecast,
    /// The correlation of the last so many z (Tse and Tsui 2002).
    Recent(usize),
    /// The realized correlation (Yu's dissertation, 3.2).
    Realized,
}

impl Driver {
    /// The names of the aₖ and then of b, each with its usual value.
    pub(super) fn parameters(self) -> &'static [(&'static str, f64)] {
        match self {
            Self::None => &[],
            Self::Shocks => &[("a", 0.015), ("b", 0.96)],
            Self::ShocksAndForecast => &[("a", 0.01), ("c", 0.05), ("b", 0.85)],
            Self::Recent(_) => &[("theta1", 0.015), ("theta2", 0.96)],
            Self::Realized => &[("theta2", 0.15), ("theta1", 0.8)],
        }
    }

    /// How many innovations a day brings: one for each parameter but b.
    pub(super) fn innovation_count(self) -> usize {
        self.parameters().len().saturating_sub(1)
    }
}

/// Turns each day into its innovations, and keeps what that needs of the past.
#[derive(Clone, Debug)]
pub struct Innovations {
    driver: Driver,
    /// The long-run level Q̄.
    target: Matrix,
    /// The latest z, newest first, under [`Driver::Recent`].
    recent: VecDeque<DVector<f64>>,
}

impl Innovations {
    /// Takes the usual level from a sample, and stands before its first day.
    pub fn new(driver: Driver, shocks: &Matrix) -> Self {
        let (size, days) = shocks.shape();
        let products = linalg::sum_of_outer_products(shocks.as_slice(), shocks.as_slice(), size);
        let mut target = linalg::symmetric(&products) / days as f64;
        if size >= denoise::FEWEST_ASSETS && days < AMPLE_DAYS_PER_ASSET * size {
            target = denoise::denoised(&linalg::correlation(&target), &vec![days as f64; size]);
        } else if matches!(driver, Driver::Recent(_) | Driver::Realized) {
            target = linalg::correlation(&target);
        }
        Self {
            driver,
            target,
            recent: VecDeque::new(),
        }
    }

    /// The long-run level Q̄.
    pub fn target(&self) -> &Matrix {
        &self.target
    }

    /// Takes in a day's shocks, and returns its innovations.
    ///
    /// `realized` is the day's Y under [`Driver::Realized`], and the next day's Ŷ under
    /// [`Driver::ShocksAndForecast`].
    pub fn advance(&mut self, shocks: &DVector<f64>, realized: Option<&Matrix>) -> Vec<Matrix> {
        match (self.driver, realized) {
            (Driver::Shocks, _) => vec![self.of_shocks(shocks)],
            (Driver::ShocksAndForecast, Some(expected)) => {
                vec![self.of_shocks(shocks), self.of_realized(expected)]
            }
            (Driver::Recent(span), _) => {
                self.recent.push_front(shocks.clone());
                self.recent.truncate(span);
                let window = Matrix::from_columns(self.recent.make_contiguous());
                let recent = linalg::correlation(&(&window * window.transpose()));
                let innovation = (recent - &self.target).map(linalg::or_zero);
                // It counts only once the span is full.
                vec![innovation * f64::from(self.recent.len() == span)]
            }
            (Driver::Realized, Some(covariance)) => vec![self.of_realized(covariance)],
            (Driver::None, _) | (_, None) => Vec::new(),
        }
    }

    /// zz′ − Q̄.
    fn of_shocks(&self, shocks: &DVector<f64>) -> Matrix {
        let mut innovation = self.target.clone();
        innovation.ger(1.0, shocks, shocks, -1.0);
        innovation
    }

    /// The correlation of a realized covariance, or of its forecast, less Q̄.
    pub fn of_realized(&self, covariance: &Matrix) -> Matrix {
        linalg::correlation(covariance) - &self.target
    }
}

impl From<Innovations> for stored::Innovations {
    fn from(innovations: Innovations) -> Self {
        Self {
            driver: innovations.driver.into(),
            target: innovations.target,
            recent: innovations.recent.into(),
        }
    }
}

impl From<stored::Innovations> for Innovations {
    fn from(innovations: stored::Innovations) -> Self {
        Self {
            driver: innovations.driver.into(),
            target: innovations.target,
            recent: innovations.recent.into(),
        }
    }
}

impl From<Driver> for stored::Driver {
    fn from(driver: Driver) -> Self {
        match driver {
            Driver::None => Self::None,
            Driver::Shocks => Self::Shocks,
            Driver::ShocksAndForecast => Self::ShocksAndForecast,
            Driver::Recent(span) => Self::Recent(span),
            Driver::Realized => Self::Realized,
        }
    }
}

impl From<stored::Driver> for Driver {
    fn from(driver: stored::Driver) -> Self {
        match driver {
            stored::Driver::None => Self::None,
            stored::Driver::Shocks => Self::Shocks,
            stored::Driver::ShocksAndForecast => Self::ShocksAndForecast,
            stored::Driver::Recent(span) => Self::Recent(span),
            stored::Driver::Realized => Self::Realized,
        }
    }
}
