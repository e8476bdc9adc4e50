//! `arfima`: long memory in each series by itself (Andersen et al. 2003; Liu 2012, 4.3.2).
//!
//! (1 − φL)(1 − L)^δ (X − mean) = ε
//!
//! For one asset, X is its realized variance or the log of it. For several, each entry of Y's
//! Cholesky factor is an X with its own `phi` and `delta`.

use nalgebra::DVector;

use super::long_memory::{self, LongMemory, Series, Shape};
use super::{covariance_of, factor_entries, from_factor_entries};
use crate::estimate::{FitError, Fitting, label};
use crate::linalg::{Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::sample::Sample;
use crate::model::stored::fitted::realized as stored;

/// A fitted ARFIMA(1, δ, 0) of one series, or of its log.
#[derive(Clone, Debug)]
pub struct SeriesArfima {
    model: LongMemory,
    /// For a model of logs, the log of the mean of exp(ε). Without it, the exponential of a
    /// forecast would fall short of the mean.
    log_smearing: Option<f64>,
}

impl SeriesArfima {
    /// Fits the series, and returns the model with what it expected of each day on the day before.
    pub fn fit(
        values: &[f64],
        in_logs: bool,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        Self::fit_labelled(values, in_logs, &str::to_owned, fitting)
    }

    /// The same, with each name in the report passed through `label`.
    fn fit_labelled(
        values: &[f64],
        in_logs: bool,
        label: &dyn Fn(&str) -> String,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        let mut values = Matrix::from_row_slice(1, values.len(), values);
        if in_logs {
            values = values.map(f64::ln);
        }
        let series = Series::new(Shape::Autoregressive, &values, Vec::new());
        let optimum = series.maximize(None, fitting)?;
        let (model, errors) = LongMemory::after(&series, &optimum.parameters);

        fitting.explain(&series, &optimum, |parameters| {
            let names = ["phi", "delta"].into_iter().map(label);
            names.zip(parameters.iter().copied()).collect()
        });
        fitting.report.log_likelihood += optimum.log_likelihood + series.log_jacobian();
        fitting.add_persistence(label("memory"), model.coefficients().longest_memory());

        let log_smearing = in_logs.then(|| errors.map(f64::exp).mean().ln());
        let model = Self {
            model,
            log_smearing,
        };
        let expected = (values - errors)
            .iter()
            .map(|&value| model.mean(value, 1.0))
            .collect();
        Ok((model, expected))
    }

    /// The series' expected value, from a forecast of X whose error variance is `error_growth`
    /// times that of one day.
    fn mean(&self, forecast: f64, error_growth: f64) -> f64 {
        match self.log_smearing {
            Some(smearing) => (forecast + error_growth * smearing).exp(),
            None => forecast,
        }
    }

    /// Takes in a day's value of the series.
    pub fn update(&mut self, value: f64) {
        let in_logs = self.log_smearing.is_some();
        let value = if in_logs { value.ln() } else { value };
        self.model
            .update(&DVector::from_element(1, value), Vec::new());
    }

    /// The series' expected value on each of the next `horizon` days.
    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        self.model
            .forecasts()
            .take(horizon)
            .map(|day| self.mean(day.values[0], day.error_growth))
            .collect()
    }
}

/// A fitted `arfima`.
#[derive(Clone, Debug)]
pub struct Arfima {
    /// One for each of a day's [`entries`].
    series: Vec<SeriesArfima>,
}

/// What is modelled of a day: a lone asset's variance, or the entries of Y's Cholesky factor.
fn entries(day: &Day) -> DVector<f64> {
    if day.returns.len() == 1 {
        packed::pack(covariance_of(day))
    } else {
        factor_entries(covariance_of(day))
    }
}

/// The inverse of [`entries`].
fn from_entries(entries: &[f64]) -> Matrix {
    if entries.len() == 1 {
        packed::symmetric(entries)
    } else {
        from_factor_entries(entries)
    }
}

impl Arfima {
    /// Fits the sample, and returns the model after its last day.
    ///
    /// Only a lone asset is modelled `in_logs`, since a Cholesky factor's entries can be negative.
    pub fn fit(in_logs: bool, sample: &Sample, fitting: &mut Fitting) -> Result<Self, FitError> {
        let in_logs = in_logs && sample.assets() == 1;
        let days: Vec<DVector<f64>> = sample.history.iter().map(entries).collect();
        let mut series = Vec::new();
        for (entry, (row, column)) in packed::cells(sample.assets()).enumerate() {
            let values: Vec<f64> = days.iter().map(|day| day[entry]).collect();
            let own_label = |name: &str| label(name, &sample.symbols, &[row, column]);
            let (model, _) = SeriesArfima::fit_labelled(&values, in_logs, &own_label, fitting)?;
            series.push(model);
        }
        let memory_of = |series: &SeriesArfima| series.model.coefficients().longest_memory();
        let memories: Vec<f64> = series.iter().map(memory_of).collect();
        if let Some(note) = long_memory::note_of_nonstationary(&memories) {
            fitting.note(note);
        }
        Ok(Self { series })
    }
}

impl Fitted for Arfima {
    fn update(&mut self, day: &Day) {
        for (model, &value) in self.series.iter_mut().zip(&entries(day)) {
            model.update(value);
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let count = self.series.len();
        let forecasts = self
            .series
            .iter()
            .flat_map(|model| model.forecasts(horizon));
        let by_day = Matrix::from_row_iterator(count, horizon, forecasts);
        by_day.as_slice().chunks(count).map(from_entries).sum()
    }
}

impl From<SeriesArfima> for stored::SeriesArfima {
    fn from(series: SeriesArfima) -> Self {
        Self {
            model: series.model.into(),
            log_smearing: series.log_smearing,
        }
    }
}

impl From<stored::SeriesArfima> for SeriesArfima {
    fn from(series: stored::SeriesArfima) -> Self {
        Self {
            model: series.model.into(),
            log_smearing: series.log_smearing,
        }
    }
}

impl From<Arfima> for stored::Arfima {
    fn from(model: Arfima) -> Self {
        Self(model.series.into_iter().map(Into::into).collect())
    }
}

impl From<stored::Arfima> for Arfima {
    fn from(stored::Arfima(series): stored::Arfima) -> Self {
        Self {
            series: series.into_iter().map(Into::into).collect(),
        }
    }
}
