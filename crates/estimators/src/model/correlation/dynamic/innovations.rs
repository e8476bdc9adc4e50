//! The innovations Nₖ that move a dynamic correlation, each taken about its usual level.

use std::collections::VecDeque;

use nalgebra::DVector;

use crate::linalg::{self, Matrix, denoise};
use crate::model::ewma::REALIZED_DECAY;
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
    /// zz′, and the correlation of the `rewma` forecast (Liu 2012).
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
            Self::Realized => &[("theta2", 0.04), ("theta1", 0.9)],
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
    /// The `rewma` forecast under [`Driver::ShocksAndForecast`], and the mean realized correlation
    /// under [`Driver::Realized`].
    realized: Matrix,
}

impl Innovations {
    /// Takes the usual levels from a sample, and stands before its first day.
    pub fn new(driver: Driver, shocks: &Matrix, covariances: &[Matrix]) -> Self {
        let (size, days) = shocks.shape();
        let products = linalg::sum_of_outer_products(shocks.as_slice(), shocks.as_slice(), size);
        let mut target = linalg::symmetric(&products) / days as f64;
        if size >= denoise::FEWEST_ASSETS && days < AMPLE_DAYS_PER_ASSET * size {
            target = denoise::denoised(&linalg::correlation(&target), &vec![days as f64; size]);
        } else if matches!(driver, Driver::Recent(_) | Driver::Realized) {
            target = linalg::correlation(&target);
        }
        let realized = match driver {
            Driver::ShocksAndForecast => covariances.iter().sum::<Matrix>() / days as f64,
            Driver::Realized => {
                covariances.iter().map(linalg::correlation).sum::<Matrix>() / days as f64
            }
            Driver::None | Driver::Shocks | Driver::Recent(_) => Matrix::zeros(0, 0),
        };
        Self {
            driver,
            target,
            recent: VecDeque::new(),
            realized,
        }
    }

    /// The long-run level Q̄.
    pub fn target(&self) -> &Matrix {
        &self.target
    }

    /// Takes in a day's shocks and realized covariance, and returns its innovations.
    pub fn advance(&mut self, shocks: &DVector<f64>, covariance: Option<&Matrix>) -> Vec<Matrix> {
        match (self.driver, covariance) {
            (Driver::Shocks, _) => vec![self.of_shocks(shocks)],
            (Driver::ShocksAndForecast, Some(covariance)) => {
                self.realized =
                    &self.realized * REALIZED_DECAY + covariance * (1.0 - REALIZED_DECAY);
                let of_forecast = linalg::correlation(&self.realized) - &self.target;
                vec![self.of_shocks(shocks), of_forecast]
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

    /// A day's realized correlation less the usual one, under [`Driver::Realized`].
    pub fn of_realized(&self, covariance: &Matrix) -> Matrix {
        linalg::correlation(covariance) - &self.realized
    }
}

impl From<Innovations> for stored::Innovations {
    fn from(innovations: Innovations) -> Self {
        Self {
            driver: innovations.driver.into(),
            target: innovations.target,
            recent: innovations.recent.into(),
            realized: innovations.realized,
        }
    }
}

impl From<stored::Innovations> for Innovations {
    fn from(innovations: stored::Innovations) -> Self {
        Self {
            driver: innovations.driver.into(),
            target: innovations.target,
            recent: innovations.recent.into(),
            realized: innovations.realized,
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
