//! `varfima` (Chiriac and Voev 2011): long memory in the entries of Y's Cholesky factor.

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::long_memory::{LongMemory, Series, Shape};
use crate::estimate::{FitError, Fitting, Named, label};
use crate::linalg::{self, Matrix, packed};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::sample::Sample;

/// The regressor that is the size of the day's fall.
pub const LEVERAGE: &str = "leverage";
const SUBSAMPLES: usize = 9;
/// There are d⁴/4 marginal effects.
const MOST_ASSETS_WITH_EFFECTS: usize = 10;

#[derive(Clone, Debug, PartialEq)]
pub struct VarfimaForm {
    pub is_full: bool,
    pub corrects_bias: bool,
    pub subsamples: bool,
    pub regressors: Vec<String>,
}

/// A figure for each asset, which acts on the entries of that asset's row.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Regressor {
    name: String,
    /// By asset.
    means_and_scales: Vec<(f64, f64)>,
}

fn figure(name: &str, day: &Day, asset: usize) -> f64 {
    if name == LEVERAGE {
        (-day.returns[asset]).max(0.0)
    } else {
        day.measures
            .get(name)
            .map_or(f64::NAN, |values| values[asset])
    }
}

impl Regressor {
    fn new(name: &str, sample: &Sample) -> Result<Self, FitError> {
        let moments = |asset: usize| {
            let known = DVector::from_vec(
                sample
                    .history
                    .iter()
                    .map(|day| figure(name, day, asset))
                    .filter(|value| !value.is_nan())
                    .collect(),
            );
            let cause = || {
                format!(
                    "the regressor `{name}` of {:?} is missing or constant; plain `varfima` needs none",
                    sample.symbols[asset]
                )
            };
            (known.variance() > 0.0)
                .then(|| (known.mean(), known.variance().sqrt()))
                .ok_or_else(|| FitError::Data(cause()))
        };
        Ok(Self {
            name: name.into(),
            means_and_scales: (0..sample.assets())
                .map(moments)
                .collect::<Result<_, _>>()?,
        })
    }

    /// By entry, in standard deviations. What is unknown counts as the mean.
    fn standard(&self, day: &Day) -> DVector<f64> {
        let entry = |(asset, _): (usize, usize)| {
            let (mean, scale) = self.means_and_scales[asset];
            linalg::or_zero((figure(&self.name, day, asset) - mean) / scale)
        };
        DVector::from_vec(packed::cells(day.returns.len()).map(entry).collect())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Varfima {
    model: LongMemory,
    regressors: Vec<Regressor>,
    /// The mean of UU′ for the factor's errors U, which the square of its forecast lacks (their equation 7).
    bias: Matrix,
}

impl Varfima {
    pub fn fit(
        form: &VarfimaForm,
        sample: &Sample,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let regressors: Vec<Regressor> = form
            .regressors
            .iter()
            .map(|name| Regressor::new(name, sample))
            .collect::<Result<_, _>>()?;
        let series_of = |days: &[Day]| {
            let by_day = |figures: &dyn Fn(&Day) -> DVector<f64>| {
                Matrix::from_columns(&days.iter().map(figures).collect::<Vec<_>>())
            };
            let figures = regressors
                .iter()
                .map(|regressor| by_day(&|day| regressor.standard(day)))
                .collect();
            Series::new(
                if form.is_full {
                    Shape::Full
                } else {
                    Shape::Scalar
                },
                &by_day(&super::factor_entries),
                figures,
            )
        };
        let named = |series: &Series, parameters: &[f64]| {
            named(series, parameters, &regressors, &sample.symbols)
        };
        let series = series_of(&sample.history);
        let optimum = series.maximize(
            previous.map(|previous| &previous.model.coefficients),
            fitting,
        )?;
        fitting.explain(&series, &optimum, |parameters| named(&series, parameters));
        fitting.report.log_likelihood = optimum.height + series.log_jacobian();
        if form.subsamples && fitting.reports {
            let (length, whole) = (sample.days() / 3, series.coefficients(&optimum.parameters));
            let refit = |part: usize| {
                let series = series_of(
                    &sample.history[part * (sample.days() - length) / (SUBSAMPLES - 1)..][..length],
                );
                Ok(DVector::from_vec(
                    named(&series, &series.maximize(Some(&whole), fitting)?.parameters)
                        .into_iter()
                        .map(|named| named.1)
                        .collect(),
                ))
            };
            let parts = Matrix::from_columns(
                &(0..SUBSAMPLES)
                    .map(refit)
                    .collect::<Result<Vec<_>, FitError>>()?,
            );
            for (estimate, parts) in fitting.report.estimates.iter_mut().zip(parts.row_iter()) {
                estimate.error =
                    (parts.variance() * length as f64 / (sample.days() - length) as f64).sqrt();
            }
            fitting.report.notes.push(format!(
                "the standard errors are from {SUBSAMPLES} subsamples of {length} days"
            ));
        }
        let (model, errors) = series.finish(&optimum.parameters);
        fitting.report.persistence.push((
            "memory".into(),
            model
                .coefficients
                .memories
                .iter()
                .copied()
                .fold(f64::MIN, f64::max),
        ));
        let bias = errors
            .as_slice()
            .chunks(errors.nrows())
            .map(super::squared)
            .sum::<Matrix>()
            * (f64::from(form.corrects_bias) / sample.days() as f64);
        let model = Self {
            model,
            regressors,
            bias,
        };
        if fitting.reports && sample.assets() <= MOST_ASSETS_WITH_EFFECTS {
            fitting
                .report
                .details
                .insert("marginal_effects", model.marginal_effects(sample));
        }
        Ok(model)
    }

    /// For each entry of the last Y, the slope of the next day's forecast in it (their equations 9 and 10).
    fn marginal_effects(&self, sample: &Sample) -> serde_json::Value {
        let last = super::realized(&sample.history[sample.days() - 1]);
        let factor = |covariance: &Matrix| packed::pack(&linalg::cholesky_factor(covariance));
        let next = self
            .model
            .forecasts()
            .next()
            .map_or_else(|| factor(last), |next| next.0);
        let effect = |(row, column): (usize, usize)| {
            let step = 1e-6 * (last[(row, row)] * last[(column, column)]).sqrt();
            let moved = last.map_with_location(|i, j, value| {
                if (i.max(j), i.min(j)) == (row, column) {
                    value + step
                } else {
                    value
                }
            });
            let response = &next + self.model.first_response(&(factor(&moved) - factor(last)));
            let slopes =
                (super::squared(response.as_slice()) - super::squared(next.as_slice())) / step;
            (
                format!("cov:{}:{}", sample.symbols[row], sample.symbols[column]),
                serde_json::json!(
                    slopes
                        .as_slice()
                        .chunks(sample.assets())
                        .collect::<Vec<_>>()
                ),
            )
        };
        serde_json::Value::Object(packed::cells(sample.assets()).map(effect).collect())
    }
}

fn named(
    series: &Series,
    parameters: &[f64],
    regressors: &[Regressor],
    symbols: &[String],
) -> Named {
    let (coefficients, scales) = (series.coefficients(parameters), &series.scales);
    let cells: Vec<(usize, usize)> = packed::cells(symbols.len()).collect();
    let name = |name: &str, entry: usize| label(name, symbols, &[cells[entry].0, cells[entry].1]);
    let (mut named, entries) = (vec![("phi".to_owned(), coefficients.ar)], 0..cells.len());
    if series.shape == Shape::Full {
        named.extend(
            entries
                .clone()
                .map(|entry| (name("delta", entry), coefficients.memories[entry])),
        );
        let pairs = entries
            .clone()
            .flat_map(|to| entries.clone().map(move |from| (to, from)));
        named.extend(pairs.map(|(to, from)| {
            (
                name(&name("theta", to), from),
                coefficients.ma[(to, from)] * scales[to] / scales[from],
            )
        }));
    } else {
        named.extend([
            ("delta".into(), coefficients.memories[0]),
            ("theta".into(), coefficients.ma[0]),
        ]);
    }
    for (regressor, effects) in regressors.iter().zip(&coefficients.effects) {
        let effect = |entry: usize| {
            effects[entry] * scales[entry] / regressor.means_and_scales[cells[entry].0].1
        };
        named.extend(
            entries
                .clone()
                .map(|entry| (name(&regressor.name, entry), effect(entry))),
        );
    }
    named
}

impl Fitted for Varfima {
    fn update(&mut self, day: &Day) {
        self.model.update(
            &super::factor_entries(day),
            self.regressors
                .iter()
                .map(|regressor| regressor.standard(day))
                .collect(),
        );
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        self.model
            .forecasts()
            .take(horizon)
            .map(|(entries, spread)| super::squared(entries.as_slice()) + &self.bias * spread)
            .sum()
    }
}
