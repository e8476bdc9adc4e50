//! `arfima` (Liu 2012, 4.3.2): ARFIMA(1, δ, 0) on one variance or its log, or on each entry of Y's Cholesky factor.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::long_memory::{LongMemory, Series, Shape};
use crate::estimate::{FitError, Fitting, label};
use crate::linalg::{Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::sample::Sample;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SeriesArfima {
    model: LongMemory,
    /// For a model of logs, the log of the mean of exp(error).
    log_smearing: Option<f64>,
}

impl SeriesArfima {
    /// With what it expected of each day on the day before.
    pub fn fit(
        values: &[f64],
        in_logs: bool,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        let values = Matrix::from_iterator(
            1,
            values.len(),
            values
                .iter()
                .map(|&value| if in_logs { value.ln() } else { value }),
        );
        let series = Series::new(Shape::Autoregressive, &values, Vec::new());
        let optimum = series.maximize(None, fitting)?;
        fitting.explain(&series, &optimum, |parameters| {
            vec![
                ("phi".into(), parameters[0]),
                ("delta".into(), parameters[1]),
            ]
        });
        fitting.report.log_likelihood += optimum.height + series.log_jacobian();
        fitting
            .report
            .persistence
            .push(("memory".into(), optimum.parameters[1]));
        let (model, errors) = series.finish(&optimum.parameters);
        let model = Self {
            model,
            log_smearing: in_logs.then(|| errors.map(f64::exp).mean().ln()),
        };
        let expected = (values - errors)
            .iter()
            .map(|&value| model.level(value, 1.0))
            .collect();
        Ok((model, expected))
    }

    fn level(&self, value: f64, spread: f64) -> f64 {
        self.log_smearing
            .map_or(value, |smearing| (value + spread * smearing).exp())
    }

    pub fn update(&mut self, value: f64) {
        self.model.update(
            &DVector::from_element(
                1,
                if self.log_smearing.is_some() {
                    value.ln()
                } else {
                    value
                },
            ),
            Vec::new(),
        );
    }

    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        self.model
            .forecasts()
            .take(horizon)
            .map(|(value, spread)| self.level(value[0], spread))
            .collect()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Arfima(Vec<SeriesArfima>);

fn entries(day: &Day) -> DVector<f64> {
    if day.returns.len() == 1 {
        packed::pack(super::realized(day))
    } else {
        super::factor_entries(day)
    }
}

impl Arfima {
    pub fn fit(in_logs: bool, sample: &Sample, fitting: &mut Fitting) -> Result<Self, FitError> {
        let (all, mut models) = (
            Matrix::from_columns(&sample.history.iter().map(entries).collect::<Vec<_>>()),
            Vec::new(),
        );
        for (values, (row, column)) in all.row_iter().zip(packed::cells(sample.assets())) {
            let (values, before) = (
                values.iter().copied().collect::<Vec<_>>(),
                fitting.report.estimates.len(),
            );
            models.push(SeriesArfima::fit(&values, in_logs && sample.assets() == 1, fitting)?.0);
            let names = fitting.report.estimates[before..]
                .iter_mut()
                .map(|estimate| &mut estimate.name);
            for name in names.chain(
                fitting
                    .report
                    .persistence
                    .last_mut()
                    .map(|part| &mut part.0),
            ) {
                *name = label(name, &sample.symbols, &[row, column]);
            }
        }
        Ok(Self(models))
    }
}

impl Fitted for Arfima {
    fn update(&mut self, day: &Day) {
        self.0
            .iter_mut()
            .zip(&entries(day))
            .for_each(|(model, &value)| model.update(value));
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let by_entry = Matrix::from_row_iterator(
            self.0.len(),
            horizon,
            self.0.iter().flat_map(|model| model.forecasts(horizon)),
        );
        by_entry
            .as_slice()
            .chunks(self.0.len())
            .map(if self.0.len() == 1 {
                packed::symmetric
            } else {
                super::squared
            })
            .sum()
    }
}
