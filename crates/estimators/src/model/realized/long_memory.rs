//! (1 − φL)(1 − L)^δ (X − mean) = (1 + ΘL)ε + B z₋₁ for several series X, with the fractional difference cut at 1,000 lags.
//!
//! It is fitted by the conditional normal likelihood (Beran 1995), with each series' own error variance.

use std::cell::RefCell;

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting, Likelihood, Optimum, Range};
use crate::linalg::{self, Matrix};

const LAGS: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Shape {
    /// One δ and no Θ.
    Autoregressive,
    /// One δ and one θ.
    Scalar,
    /// A δ for each series, and a matrix Θ.
    Full,
}

/// The weights of (1 − L)^δ from lag zero, each with its slope in δ.
fn weights(memory: f64) -> impl Iterator<Item = (f64, f64)> {
    let later = (1..=LAGS).scan((1.0, 0.0), move |(weight, slope), lag| {
        let ratio = (lag as f64 - 1.0 - memory) / lag as f64;
        (*weight, *slope) = (*weight * ratio, *slope * ratio - *weight / lag as f64);
        Some((*weight, *slope))
    });
    std::iter::once((1.0, 0.0)).chain(later)
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Coefficients {
    pub ar: f64,
    /// By series.
    pub memories: Vec<f64>,
    /// One number, or a matrix.
    pub ma: Matrix,
    /// By regressor, and then by series.
    pub effects: Vec<DVector<f64>>,
}

impl Coefficients {
    /// Subtracts Θ times `from`.
    fn take_ma(ma: &Matrix, from: &[f64], to: &mut [f64]) {
        if ma.len() == 1 {
            return to
                .iter_mut()
                .zip(from)
                .for_each(|(to, from)| *to -= ma[0] * from);
        }
        for (column, from) in ma.as_slice().chunks_exact(to.len()).zip(from) {
            to.iter_mut()
                .zip(column)
                .for_each(|(to, weight)| *to -= weight * from);
        }
    }
}

/// Its parameters are φ, the δ, Θ by columns, and B by regressors.
pub struct Series {
    pub shape: Shape,
    /// With mean zero and variance one, and a column for each day; so are the regressors.
    values: Matrix,
    regressors: Vec<Matrix>,
    means: DVector<f64>,
    pub scales: DVector<f64>,
    /// The last δ of each series, with the differences and their slopes; most steps of a standard error leave them.
    cache: RefCell<(Vec<f64>, Matrix, Matrix)>,
}

impl Series {
    pub fn new(shape: Shape, values: &Matrix, regressors: Vec<Matrix>) -> Self {
        let means = values.column_mean();
        let scales = DVector::from_iterator(
            values.nrows(),
            values
                .row_iter()
                .map(|row| row.variance().sqrt().max(1e-150)),
        );
        let values =
            values.map_with_location(|series, _, value| (value - means[series]) / scales[series]);
        let cache = RefCell::new((
            vec![f64::NAN; values.nrows()],
            values.clone(),
            values.clone(),
        ));
        Self {
            shape,
            values,
            regressors,
            means,
            scales,
            cache,
        }
    }

    /// How many δ there are, and the side of Θ.
    fn counts(&self) -> (usize, usize) {
        match self.shape {
            Shape::Autoregressive => (1, 0),
            Shape::Scalar => (1, 1),
            Shape::Full => (self.values.nrows(), self.values.nrows()),
        }
    }

    pub fn coefficients(&self, parameters: &[f64]) -> Coefficients {
        let ((memories, side), size) = (self.counts(), self.values.nrows());
        let (ma, effects) = parameters[1 + memories..].split_at(side * side);
        Coefficients {
            ar: parameters[0],
            memories: parameters[1..=memories].repeat(size / memories),
            ma: if side == 0 {
                Matrix::zeros(1, 1)
            } else {
                Matrix::from_column_slice(side, side, ma)
            },
            effects: effects
                .chunks(size)
                .map(DVector::from_column_slice)
                .collect(),
        }
    }

    fn difference(&self, memories: &[f64]) {
        let ((known, differences, slopes), days) =
            (&mut *self.cache.borrow_mut(), self.values.ncols());
        for series in 0..memories.len() {
            if std::mem::replace(&mut known[series], memories[series]) == memories[series] {
                continue;
            }
            let (taps, slope_taps): (Vec<f64>, Vec<f64>) =
                weights(memories[series]).take(days).unzip();
            let padded: Vec<f64> = std::iter::repeat_n(0.0, taps.len() - 1)
                .chain(self.values.row(series).iter().copied())
                .collect();
            let mut out = vec![0.0; days];
            for (taps, matrix) in [(&taps, &mut *differences), (&slope_taps, &mut *slopes)] {
                linalg::filter(&padded, 1, taps, &mut out);
                matrix.row_mut(series).copy_from_slice(&out);
            }
        }
    }

    fn errors(&self, coefficients: &Coefficients) -> Matrix {
        self.difference(&coefficients.memories);
        let (differences, size) = (&self.cache.borrow().1, self.values.nrows());
        let mut errors = differences.clone();
        let later = &mut errors.as_mut_slice()[size..];
        later
            .iter_mut()
            .zip(differences.as_slice())
            .for_each(|(error, before)| *error -= coefficients.ar * before);
        for (effects, regressor) in coefficients.effects.iter().zip(&self.regressors) {
            later
                .iter_mut()
                .zip(regressor.iter().zip(effects.iter().cycle()))
                .for_each(|(error, (value, effect))| *error -= effect * value);
        }
        errors
            .as_mut_slice()
            .chunks_exact_mut(size)
            .reduce(|before, day| {
                Coefficients::take_ma(&coefficients.ma, before, day);
                day
            });
        errors
    }

    pub fn maximize(
        &self,
        warm: Option<&Coefficients>,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        let ((memories, side), size) = (self.counts(), self.values.nrows());
        let lag = Range::Within(-0.99, 0.99);
        let ma = vec![if side > 1 { Range::Free } else { lag }; side * side];
        let ranges = [
            vec![lag],
            vec![Range::Within(-0.49, 0.99); memories],
            ma,
            vec![Range::Free; size * self.regressors.len()],
        ]
        .concat();
        let start = |from: &Coefficients| {
            let ma = if from.ma.nrows() == side {
                from.ma.clone()
            } else {
                Matrix::identity(side, side) * from.ma[0]
            };
            let all = [from.ar]
                .into_iter()
                .chain(from.memories[..memories].iter().copied())
                .chain(ma.iter().copied());
            all.chain(from.effects.iter().flatten().copied())
                .chain(std::iter::repeat(0.0))
                .take(ranges.len())
                .collect::<Vec<_>>()
        };
        if let Some(optimum) =
            warm.and_then(|warm| fitting.maximize(self, &ranges, &[start(warm)]).ok())
        {
            return Ok(optimum);
        }
        let (ar, ma) = if self.shape == Shape::Autoregressive {
            (0.0, 0.0)
        } else {
            (0.2, -0.4)
        };
        let mut first = Coefficients {
            ar,
            memories: vec![0.4; size],
            ma: Matrix::from_element(1, 1, ma),
            effects: Vec::new(),
        };
        if self.shape == Shape::Full || !self.regressors.is_empty() {
            let regressors = if self.shape == Shape::Full {
                self.regressors.clone()
            } else {
                Vec::new()
            };
            let nested = Self::new(Shape::Scalar, &self.values, regressors);
            first = nested.coefficients(&nested.maximize(None, fitting)?.parameters);
        }
        fitting.maximize(self, &ranges, &[start(&first)])
    }

    /// What the likelihood lacks to be one of the series in their own units.
    pub fn log_jacobian(&self) -> f64 {
        -(self.values.ncols() as f64) * self.scales.map(f64::ln).sum()
    }

    /// The model after the last day, and its errors in the series' own units.
    pub fn finish(self, parameters: &[f64]) -> (LongMemory, Matrix) {
        let (coefficients, last) = (self.coefficients(parameters), self.values.ncols() - 1);
        let errors = self.errors(&coefficients);
        let model = LongMemory {
            past: self
                .values
                .row_iter()
                .map(|series| series.iter().rev().take(LAGS).copied().collect())
                .collect(),
            differences: self.cache.borrow().1.column(last).into_owned(),
            errors: errors.column(last).into_owned(),
            regressors: self
                .regressors
                .iter()
                .map(|regressor| regressor.column(last).into_owned())
                .collect(),
            coefficients,
            means: self.means,
            scales: self.scales.clone(),
        };
        (
            model,
            errors.map_with_location(|series, _, error| error * self.scales[series]),
        )
    }
}

/// A cost that is negligible until an eigenvalue of Θ nears the unit circle, and its slopes.
///
/// Beyond the circle the errors cannot be recovered from the series, yet a finite sample's likelihood may lead there.
fn barrier(ma: &Matrix) -> (f64, Matrix) {
    const WEIGHT: f64 = 100.0;
    const SQUARINGS: usize = 6;
    let powers: Vec<Matrix> = std::iter::successors(Some(ma.clone()), |power| Some(power * power))
        .take(SQUARINGS + 1)
        .collect();
    let weight = if ma.len() > 1 { WEIGHT } else { 0.0 };
    let back =
        |slopes: Matrix, power: &Matrix| &slopes * power.transpose() + power.transpose() * &slopes;
    (
        weight * powers[SQUARINGS].norm_squared(),
        powers[..SQUARINGS]
            .iter()
            .rev()
            .fold(&powers[SQUARINGS] * (2.0 * weight), back),
    )
}

fn mean_squares(errors: &Matrix) -> DVector<f64> {
    errors.component_mul(errors).column_mean().add_scalar(1e-12)
}

impl Likelihood for Series {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let coefficients = self.coefficients(parameters);
        let errors = self.errors(&coefficients);
        let variances = mean_squares(&errors);
        let constant = variances.map(|variance| LOG_TAU + variance.ln()).sum()
            + 2.0 * barrier(&coefficients.ma).0 / errors.ncols() as f64;
        errors
            .column_iter()
            .map(|day| {
                -0.5 * (constant
                    + day
                        .iter()
                        .zip(&variances)
                        .map(|(error, variance)| error * error / variance)
                        .sum::<f64>())
            })
            .collect()
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let (coefficients, (size, days), (memories, side)) = (
            self.coefficients(parameters),
            self.values.shape(),
            self.counts(),
        );
        let errors = self.errors(&coefficients);
        let (variances, (_, differences, in_memory)) =
            (mean_squares(&errors), &*self.cache.borrow());
        // The slopes in each day's error, with all that it does to the later ones.
        let (mut slopes, back) = (
            errors.map_with_location(|series, _, error| -error / variances[series]),
            coefficients.ma.transpose(),
        );
        slopes
            .as_mut_slice()
            .chunks_exact_mut(size)
            .rev()
            .reduce(|later, day| {
                Coefficients::take_ma(&back, later, day);
                day
            });
        let by_series = |earlier: &Matrix| {
            -slopes
                .columns(1, days - 1)
                .component_mul(&earlier.columns(0, days - 1))
                .column_sum()
        };
        let by_memory =
            slopes.component_mul(in_memory).column_sum() + by_series(in_memory) * coefficients.ar;
        let mut gradient = vec![by_series(differences).sum()];
        gradient.extend(
            by_memory
                .as_slice()
                .chunks(size / memories)
                .map(|shared| shared.iter().sum::<f64>()),
        );
        let (cost, in_cost) = barrier(&coefficients.ma);
        match side {
            0 => {}
            1 => gradient.push(by_series(&errors).sum()),
            _ => gradient.extend(
                &(-in_cost
                    - linalg::sum_of_outer_products(
                        &slopes.as_slice()[size..],
                        &errors.as_slice()[..size * (days - 1)],
                        size,
                    )),
            ),
        }
        self.regressors
            .iter()
            .for_each(|regressor| gradient.extend(&by_series(regressor)));
        (
            -0.5 * days as f64
                * variances
                    .map(|variance| LOG_TAU + variance.ln() + 1.0)
                    .sum()
                - cost,
            gradient,
        )
    }

    fn usual_error(&self) -> Option<f64> {
        let sharing = if self.shape == Shape::Full {
            1
        } else {
            self.values.nrows()
        };
        Some(1.0 / ((sharing * self.values.ncols()) as f64).sqrt())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LongMemory {
    pub coefficients: Coefficients,
    means: DVector<f64>,
    scales: DVector<f64>,
    /// By series, newest first.
    past: Vec<Vec<f64>>,
    /// The last day's.
    differences: DVector<f64>,
    errors: DVector<f64>,
    regressors: Vec<DVector<f64>>,
}

impl LongMemory {
    /// The next day's expected differences, and what the past adds to them.
    fn expected(&self) -> (DVector<f64>, DVector<f64>) {
        let Coefficients {
            ar,
            memories,
            ma,
            effects,
        } = &self.coefficients;
        let mut differences = &self.differences * *ar;
        Coefficients::take_ma(&-ma, self.errors.as_slice(), differences.as_mut_slice());
        effects
            .iter()
            .zip(&self.regressors)
            .for_each(|(effects, values)| differences += effects.component_mul(values));
        let (mut taps, mut taps_of) = (Vec::new(), f64::NAN);
        let from_past = DVector::from_fn(self.past.len(), |series, _| {
            if taps_of != memories[series] {
                (taps, taps_of) = (
                    weights(memories[series])
                        .skip(1)
                        .map(|(weight, _)| -weight)
                        .collect(),
                    memories[series],
                );
            }
            linalg::dot(&self.past[series], &taps[..self.past[series].len()])
        });
        (differences, from_past)
    }

    /// Without `values`, takes the day to be as expected. Returns the day's values.
    fn step(
        &mut self,
        values: Option<&DVector<f64>>,
        regressors: Vec<DVector<f64>>,
    ) -> DVector<f64> {
        let (differences, from_past) = self.expected();
        let standard = values.map_or_else(
            || &differences + &from_past,
            |values| (values - &self.means).component_div(&self.scales),
        );
        self.differences = &standard - from_past;
        (self.errors, self.regressors) = (&self.differences - differences, regressors);
        for (past, &value) in self.past.iter_mut().zip(&standard) {
            past.insert(0, value);
            past.truncate(LAGS);
        }
        standard.component_mul(&self.scales) + &self.means
    }

    pub fn update(&mut self, values: &DVector<f64>, regressors: Vec<DVector<f64>>) {
        self.step(Some(values), regressors);
    }

    /// Each day ahead, with its error variance over the first day's. Regressors are taken at their means.
    pub fn forecasts(&self) -> impl Iterator<Item = (DVector<f64>, f64)> + use<> {
        let Coefficients {
            ar, memories, ma, ..
        } = &self.coefficients;
        let (ar, ma, memory) = (
            *ar,
            ma.diagonal().mean(),
            memories.iter().sum::<f64>() / memories.len() as f64,
        );
        let responses = weights(-memory).scan(
            (0.0, 0.0, 0.0),
            move |(before, response, sum), (weight, _)| {
                *response = weight + ma * std::mem::replace(before, weight) + ar * *response;
                *sum += *response * *response;
                Some(*sum)
            },
        );
        let mut future = self.clone();
        responses.map(move |spread| (future.step(None, Vec::new()), spread))
    }

    /// How the next day's forecast moves with the last day's values.
    pub fn first_response(&self, change: &DVector<f64>) -> DVector<f64> {
        let (
            Coefficients {
                ar, memories, ma, ..
            },
            standard,
        ) = (&self.coefficients, change.component_div(&self.scales));
        let mut response = DVector::from_fn(change.len(), |series, _| {
            (ar + memories[series]) * standard[series]
        });
        Coefficients::take_ma(&-ma, standard.as_slice(), response.as_mut_slice());
        response.component_mul(&self.scales)
    }
}
