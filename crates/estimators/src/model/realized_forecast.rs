//! The forecast Ŷ of the realized covariance, which `dcc-x` and `bekk-x` take as a regressor.
//!
//! It is that of `arfima` (Liu 2012, 4.3): an ARFIMA(1, δ, 0) for each entry of Y's Cholesky
//! factor, so that it is always a covariance. A large book takes that of `rewma`.

use super::ewma::REALIZED_DECAY;
use super::realized::arfima::SeriesArfima;
use super::sample::{Sample, is_constant};
use super::stored::fitted::realized_forecast as stored;
use crate::estimate::{FitError, Fitting};
use crate::linalg::{self, Matrix, packed};

/// The entries, each with a search of its own, grow with the square of the assets.
const MOST_ARFIMA_ASSETS: usize = 12;
/// The entries of a Cholesky factor can be negative.
const IN_LOGS: bool = false;

/// A model of Y, standing after some day.
#[derive(Clone, Debug)]
pub enum RealizedForecast {
    /// One for each packed entry of the Cholesky factor.
    LongMemory(Vec<Entry>),
    /// The moving average itself.
    Average(Matrix),
}

/// The model of one entry of the Cholesky factor.
#[derive(Clone, Debug)]
pub enum Entry {
    Arfima(Box<SeriesArfima>),
    /// It never changed in the sample, as where a history gives no covariance of two assets.
    Constant(f64),
}

impl Entry {
    /// The model after these values, and what it expected after each of the next.
    fn fit(values: &[f64], fitting: &Fitting) -> Result<(Self, Vec<f64>), FitError> {
        if is_constant(values.iter().copied()) {
            return Ok((Self::Constant(values[0]), values.to_vec()));
        }
        let (model, mut expected) = SeriesArfima::fit(values, IN_LOGS, &mut fitting.aside())?;
        expected.remove(0);
        expected.extend(model.forecasts(1));
        Ok((Self::Arfima(Box::new(model)), expected))
    }

    fn forecasts(&self, horizon: usize) -> Vec<f64> {
        match self {
            Self::Arfima(model) => model.forecasts(horizon),
            Self::Constant(value) => vec![*value; horizon],
        }
    }
}

/// The covariance of each day, from the days of each entry of its factor.
fn covariances(by_entry: &[Vec<f64>]) -> Vec<Matrix> {
    let covariance = |day: usize| {
        let entries: Vec<f64> = by_entry.iter().map(|entry| entry[day]).collect();
        let factor = packed::triangular(&entries);
        linalg::symmetric(&(&factor * factor.transpose()))
    };
    (0..by_entry[0].len()).map(covariance).collect()
}

fn averaged(average: &Matrix, covariance: &Matrix) -> Matrix {
    average * REALIZED_DECAY + covariance * (1.0 - REALIZED_DECAY)
}

impl RealizedForecast {
    /// The model after the sample's last day, and the Ŷ that it had after each day for the next.
    pub fn fit(sample: &Sample, fitting: &mut Fitting) -> Result<(Self, Vec<Matrix>), FitError> {
        if sample.assets() <= MOST_ARFIMA_ASSETS {
            return Self::fit_long_memory(sample, fitting);
        }
        fitting.note(format!(
            "with over {MOST_ARFIMA_ASSETS} assets, the realized covariance is forecast by \
             `rewma`, and not by `arfima`"
        ));
        let realized = sample.covariances();
        let mut average = realized.iter().sum::<Matrix>() / realized.len() as f64;
        let mut expected = Vec::with_capacity(realized.len());
        for covariance in &realized {
            average = averaged(&average, covariance);
            expected.push(average.clone());
        }
        Ok((Self::Average(average), expected))
    }

    fn fit_long_memory(
        sample: &Sample,
        fitting: &Fitting,
    ) -> Result<(Self, Vec<Matrix>), FitError> {
        let factors = packed::pack_all(sample.covariances().iter().map(linalg::cholesky_factor));
        let mut entries = Vec::new();
        let mut expected = Vec::new();
        for (values, (row, column)) in factors.row_iter().zip(packed::cells(sample.assets())) {
            let values: Vec<f64> = values.iter().copied().collect();
            let (entry, own) = Entry::fit(&values, fitting).map_err(|error| {
                let [first, second] = [row, column].map(|asset| &sample.symbols[asset]);
                error.in_part(&format!(
                    "the realized covariance of {first:?} and {second:?}"
                ))
            })?;
            entries.push(entry);
            expected.push(own);
        }
        Ok((Self::LongMemory(entries), covariances(&expected)))
    }

    /// Takes in a day's realized covariance.
    pub fn update(&mut self, covariance: &Matrix) {
        match self {
            Self::LongMemory(entries) => {
                let values = packed::pack(&linalg::cholesky_factor(covariance));
                for (entry, &value) in entries.iter_mut().zip(&values) {
                    if let Entry::Arfima(model) = entry {
                        model.update(value);
                    }
                }
            }
            Self::Average(average) => *average = averaged(average, covariance),
        }
    }

    /// The next day's Ŷ.
    pub fn next_day(&self) -> Matrix {
        self.forecasts(1).swap_remove(0)
    }

    /// The Ŷ of each of the next `horizon` days.
    pub fn forecasts(&self, horizon: usize) -> Vec<Matrix> {
        match self {
            Self::LongMemory(entries) => {
                let by_entry: Vec<_> = entries.iter().map(|own| own.forecasts(horizon)).collect();
                covariances(&by_entry)
            }
            Self::Average(average) => vec![average.clone(); horizon],
        }
    }
}

impl From<RealizedForecast> for stored::RealizedForecast {
    fn from(model: RealizedForecast) -> Self {
        let stored_entry = |entry| match entry {
            Entry::Arfima(model) => stored::Entry::Arfima(Box::new((*model).into())),
            Entry::Constant(value) => stored::Entry::Constant(value),
        };
        match model {
            RealizedForecast::LongMemory(entries) => {
                Self::LongMemory(entries.into_iter().map(stored_entry).collect())
            }
            RealizedForecast::Average(average) => Self::Average(average),
        }
    }
}

impl From<stored::RealizedForecast> for RealizedForecast {
    fn from(model: stored::RealizedForecast) -> Self {
        let running_entry = |entry| match entry {
            stored::Entry::Arfima(model) => Entry::Arfima(Box::new((*model).into())),
            stored::Entry::Constant(value) => Entry::Constant(value),
        };
        match model {
            stored::RealizedForecast::LongMemory(entries) => {
                Self::LongMemory(entries.into_iter().map(running_entry).collect())
            }
            stored::RealizedForecast::Average(average) => Self::Average(average),
        }
    }
}
