//! The long-memory model behind `arfima` and `varfima` (Chiriac and Voev 2011).
//!
//! (1 − φL)(1 − L)^δ X = (1 + ΘL)ε + B z₋₁
//!
//! X is several standardized series, L the lag and z the regressors. A [`Series`] is a sample to
//! fit, and a [`LongMemory`] the fitted model, which goes on from day to day.

mod coefficients;
mod fractional;
mod noise;
mod search;
mod series;

use nalgebra::DVector;

pub use self::coefficients::Coefficients;
use self::coefficients::subtract_ma;
use self::fractional::{LAGS, weights};
pub use self::series::{Series, Shape};
use crate::linalg::{self, Matrix};
use crate::model::stored::fitted::realized as stored;

/// Only a series whose δ is below this is stationary.
const STATIONARY_MEMORY: f64 = 0.5;

/// What a reader must know of a fit with these δ, if any is not stationary.
pub fn note_of_nonstationary(memories: &[f64]) -> Option<String> {
    let is_past = |memory: &f64| *memory >= STATIONARY_MEMORY;
    let past: Vec<f64> = memories.iter().copied().filter(is_past).collect();
    let largest = past.iter().copied().reduce(f64::max)?;
    let which = match memories.len() {
        1 => format!("is {largest:.3}"),
        all => format!(
            "of {} of the {all} entries reaches up to {largest:.3}",
            past.len()
        ),
    };
    Some(format!(
        "delta {which}, past {STATIONARY_MEMORY}, so the model is not stationary: it has no \
         long-run variance, and its standard errors are only rough"
    ))
}

/// A fitted long-memory model, standing after some day.
#[derive(Clone, Debug)]
pub struct LongMemory {
    coefficients: Coefficients,
    /// Each series' mean in the sample.
    means: DVector<f64>,
    /// Each series' standard deviation in the sample.
    scales: DVector<f64>,
    /// Each series' latest X, newest first.
    past: Vec<Vec<f64>>,
    /// The last day's (1 − L)^δ X.
    differences: DVector<f64>,
    /// The last day's ε.
    errors: DVector<f64>,
    /// The last day's z, by regressor.
    regressors: Vec<DVector<f64>>,
}

/// The forecast of one day.
pub struct Forecast {
    /// Each series' expected value, in its own units.
    pub values: DVector<f64>,
    /// The variance of its error, over that of a forecast one day ahead.
    pub error_growth: f64,
}

impl LongMemory {
    /// The model after the last day of `series`, and each day's errors in the series' own units.
    pub fn after(series: &Series, parameters: &[f64]) -> (Self, Matrix) {
        let coefficients = series.coefficients(parameters);
        let errors = series.errors(&coefficients);
        let last_day = |matrix: &Matrix| matrix.column(matrix.ncols() - 1).into_owned();
        let differences = last_day(&series.differences(&coefficients.memories).values);
        let past = series
            .values
            .row_iter()
            .map(|values| values.iter().rev().take(LAGS).copied().collect())
            .collect();
        let model = Self {
            coefficients,
            means: series.means.clone(),
            scales: series.scales().clone(),
            past,
            differences,
            errors: last_day(&errors),
            regressors: series.regressors.iter().map(last_day).collect(),
        };
        let errors = errors.map_with_location(|series, _, error| error * model.scales[series]);
        (model, errors)
    }

    /// What was fitted.
    pub fn coefficients(&self) -> &Coefficients {
        &self.coefficients
    }

    /// The next day's expected (1 − L)^δ X.
    fn expected_differences(&self) -> DVector<f64> {
        let Coefficients {
            ar, ma, effects, ..
        } = &self.coefficients;
        let mut expected = &self.differences * *ar;
        subtract_ma(&-ma, self.errors.as_slice(), expected.as_mut_slice());
        for (effects, values) in effects.iter().zip(&self.regressors) {
            expected += effects.component_mul(values);
        }
        expected
    }

    /// What the past adds to the next day's (1 − L)^δ X, to make it X.
    fn part_of_the_past(&self) -> DVector<f64> {
        let mut parts = DVector::zeros(self.past.len());
        // The series mostly share one δ, and so its weights.
        let mut taps = Vec::new();
        let mut memory_of_taps = None;
        for (series, past) in self.past.iter().enumerate() {
            let memory = self.coefficients.memories[series];
            if memory_of_taps != Some(memory) {
                taps = weights(memory)
                    .skip(1)
                    .map(|weight| -weight.value)
                    .collect();
                memory_of_taps = Some(memory);
            }
            parts[series] = linalg::dot(past, &taps[..past.len()]);
        }
        parts
    }

    /// Moves on by a day with this X, or else with the expected one. Returns the day's X.
    fn step(
        &mut self,
        observed: Option<DVector<f64>>,
        regressors: Vec<DVector<f64>>,
    ) -> DVector<f64> {
        let expected_differences = self.expected_differences();
        let from_past = self.part_of_the_past();
        let values = observed.unwrap_or_else(|| &expected_differences + &from_past);
        self.differences = &values - from_past;
        self.errors = &self.differences - expected_differences;
        self.regressors = regressors;
        for (past, &value) in self.past.iter_mut().zip(&values) {
            past.insert(0, value);
            past.truncate(LAGS);
        }
        values
    }

    /// Takes in a day's values, in the series' own units, and its standardized regressors.
    pub fn update(&mut self, values: &DVector<f64>, regressors: Vec<DVector<f64>>) {
        let standardized = (values - &self.means).component_div(&self.scales);
        self.step(Some(standardized), regressors);
    }

    /// Each day ahead in turn. Later regressors are taken at their means.
    pub fn forecasts(&self) -> impl Iterator<Item = Forecast> + use<> {
        let mut future = self.clone();
        self.error_growths().map(move |error_growth| {
            let standardized = future.step(None, Vec::new());
            let values = standardized.component_mul(&future.scales) + &future.means;
            Forecast {
                values,
                error_growth,
            }
        })
    }

    /// For each day ahead, the sum of the squared impulse responses up to it.
    ///
    /// They are those of one series with the mean δ and the mean of Θ's diagonal.
    fn error_growths(&self) -> impl Iterator<Item = f64> + use<> {
        let Coefficients {
            ar,
            ref memories,
            ref ma,
            ..
        } = self.coefficients;
        let ma = ma.diagonal().mean();
        let memory = memories.iter().sum::<f64>() / memories.len() as f64;
        let mut last_weight = 0.0;
        let mut response = 0.0;
        let mut squares = 0.0;
        weights(-memory).map(move |weight| {
            response = weight.value + ma * last_weight + ar * response;
            last_weight = weight.value;
            squares += response * response;
            squares
        })
    }

    /// How the next day's forecast moves with a `change` in the last day's values.
    pub fn first_response(&self, change: &DVector<f64>) -> DVector<f64> {
        let Coefficients {
            ar, memories, ma, ..
        } = &self.coefficients;
        let change = change.component_div(&self.scales);
        let mut response = DVector::from_fn(change.len(), |series, _| {
            (ar + memories[series]) * change[series]
        });
        subtract_ma(&-ma, change.as_slice(), response.as_mut_slice());
        response.component_mul(&self.scales)
    }
}

impl From<LongMemory> for stored::LongMemory {
    fn from(model: LongMemory) -> Self {
        Self {
            coefficients: model.coefficients.into(),
            means: model.means,
            scales: model.scales,
            past: model.past,
            differences: model.differences,
            errors: model.errors,
            regressors: model.regressors,
        }
    }
}

impl From<stored::LongMemory> for LongMemory {
    fn from(model: stored::LongMemory) -> Self {
        Self {
            coefficients: model.coefficients.into(),
            means: model.means,
            scales: model.scales,
            past: model.past,
            differences: model.differences,
            errors: model.errors,
            regressors: model.regressors,
        }
    }
}
