//! The likelihood of a dynamic correlation, with its gradient carried forward through the days.

use std::ops::Range;

use nalgebra::{DMatrixView, DVector};

use super::innovations::{Driver, Innovations};
use super::measurement::Measurement;
use crate::estimate::{Likelihood, gaussian};
use crate::linalg::{self, Matrix, packed};
use crate::model::correlation::shocks::independent_log_likelihood;

/// Above this many assets the likelihood is the composite one of neighbouring pairs (Pakel et al.
/// 2021), whose cost grows only in step with the book.
const MOST_JOINT: usize = 30;

/// The days go in runs of about this many packed entries, which stay in the cache.
const RUN_ENTRIES: usize = 8192;

/// The normal likelihood of the shocks, as a function of the aₖ and then b.
///
/// Under [`Driver::Realized`] it is that of the realized correlations too, and the parameters of
/// their [`Measurement`] follow.
pub(in crate::model) struct DynamicLikelihood {
    /// One for the whole book, or one for each neighbouring pair.
    panels: Vec<Panel>,
}

/// The aₖ and b, and the measurement equation if the driver has one.
pub(super) fn split(driver: Driver, parameters: &[f64]) -> (&[f64], Option<Measurement>) {
    let (of_recursion, rest) = parameters.split_at(driver.parameters().len());
    let measurement = <[f64; 2]>::try_from(rest).ok().map(Measurement::from);
    (of_recursion, measurement)
}

impl DynamicLikelihood {
    /// `shocks` has a column for each day, and `realized` is what
    /// [the driver takes](Innovations::advance) of each.
    pub fn new(driver: Driver, shocks: &Matrix, realized: &[Matrix]) -> Self {
        Self::of_pairs(0..shocks.nrows() - 1, driver, shocks, realized)
    }

    /// The same, but for the pairs of a composite likelihood that lack `asset`.
    pub fn around(asset: usize, driver: Driver, shocks: &Matrix, realized: &[Matrix]) -> Self {
        let firsts = asset.saturating_sub(1)..(asset + 1).min(shocks.nrows() - 1);
        Self::of_pairs(firsts, driver, shocks, realized)
    }

    /// If it is composite, it has the pairs that start at these assets.
    fn of_pairs(
        firsts: Range<usize>,
        driver: Driver,
        shocks: &Matrix,
        realized: &[Matrix],
    ) -> Self {
        let pair = |first: usize| {
            let realized: Vec<Matrix> = realized
                .iter()
                .map(|matrix| linalg::select(matrix, &[first, first + 1]))
                .collect();
            Panel::new(driver, shocks.rows(first, 2).into_owned(), &realized)
        };
        let panels = if shocks.nrows() <= MOST_JOINT {
            vec![Panel::new(driver, shocks.clone(), realized)]
        } else {
            firsts.map(pair).collect()
        };
        Self { panels }
    }

    /// The realized correlations' part of it.
    pub fn of_measurement(&self, parameters: &[f64]) -> f64 {
        let panels = self.panels.iter();
        panels
            .map(|panel| panel.evaluate(parameters).of_measurement)
            .sum()
    }

    pub fn is_composite(&self) -> bool {
        self.panels.len() > 1
    }

    /// What it would be if the shocks were independent.
    pub fn if_independent(&self) -> f64 {
        self.panels
            .iter()
            .map(|panel| independent_log_likelihood(&panel.shocks))
            .sum()
    }
}

impl Likelihood for DynamicLikelihood {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let each = self
            .panels
            .iter()
            .map(|panel| panel.evaluate(parameters).daily);
        each.map(DVector::from_vec)
            .sum::<DVector<f64>>()
            .data
            .into()
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let mut sum = 0.0;
        let mut gradient = vec![0.0; parameters.len()];
        for panel in &self.panels {
            let evaluation = panel.evaluate(parameters);
            sum += evaluation.daily.iter().sum::<f64>();
            for (total, slope) in gradient.iter_mut().zip(evaluation.gradient) {
                *total += slope;
            }
        }
        (sum, gradient)
    }
}

/// The sample of some assets that are taken jointly. The matrices have a column for each day.
struct Panel {
    driver: Driver,
    shocks: Matrix,
    /// Q̄, packed.
    target: DVector<f64>,
    /// Each Nₖ, packed.
    innovations: Vec<Matrix>,
}

/// A panel's log likelihood.
struct Evaluation {
    daily: Vec<f64>,
    /// Of the sum of the days.
    gradient: Vec<f64>,
    /// The part of that sum which is the measurement equation's.
    of_measurement: f64,
}

impl Panel {
    fn new(driver: Driver, shocks: Matrix, realized: &[Matrix]) -> Self {
        let (size, days) = shocks.shape();
        let mut source = Innovations::new(driver, &shocks);
        let target = packed::pack(source.target());
        let mut series = vec![Vec::with_capacity(target.len() * days); driver.innovation_count()];
        for (day, shocks) in shocks.column_iter().enumerate() {
            let innovations = source.advance(&shocks.into_owned(), realized.get(day));
            for (series, innovation) in series.iter_mut().zip(innovations) {
                // A symmetric matrix's columns serve as its rows.
                for (row, entries) in innovation.as_slice().chunks(size).enumerate() {
                    series.extend_from_slice(&entries[..=row]);
                }
            }
        }
        let innovations = series
            .into_iter()
            .map(|series| Matrix::from_vec(target.len(), days, series))
            .collect();
        Self {
            driver,
            shocks,
            target,
            innovations,
        }
    }

    fn evaluate(&self, all_parameters: &[f64]) -> Evaluation {
        let (parameters, measurement) = split(self.driver, all_parameters);
        let (size, days) = self.shocks.shape();
        let entries = self.target.len();
        let run_days = (RUN_ENTRIES / entries).next_multiple_of(gaussian::LANES);
        let mut excess = Excess::zero(entries, parameters.len());
        // For each parameter, the tangents of all the days of a run.
        let mut run_tangents = vec![Vec::new(); parameters.len()];
        let mut daily = Vec::new();
        let mut gradient = vec![0.0; all_parameters.len()];
        let mut of_measurement = 0.0;
        for first in (0..days).step_by(run_days) {
            let count = run_days.min(days - first);
            let mut path = Vec::with_capacity(entries * count);
            for day in first..first + count {
                let parts = excess.value.iter().zip(self.target.as_slice());
                path.extend(parts.map(|(excess, target)| excess + target));
                for (run, tangent) in run_tangents.iter_mut().zip(&excess.tangents) {
                    run.extend_from_slice(tangent);
                }
                excess.advance(&self.innovations, day, parameters);
            }
            let path = Matrix::from_vec(entries, count, path);
            let shocks = self.shocks.view((0, first), (size, count));
            let measured = measurement.map(|measurement| {
                let innovations = self.innovations[0].columns(first, count);
                let theta_sum = parameters.iter().sum();
                measurement.density(size, &self.target, theta_sum, &path, innovations)
            });
            let (mut terms, mut slopes) = density_under_correlation(path, shocks);
            if let Some(measured) = measured {
                for (term, own) in terms.iter_mut().zip(measured.daily) {
                    *term += own;
                    of_measurement += own;
                }
                slopes += measured.in_path;
                let direct = [
                    measured.in_theta,
                    measured.in_theta,
                    measured.in_phi,
                    measured.in_sigma,
                ];
                for (total, slope) in gradient.iter_mut().zip(direct) {
                    *total += slope;
                }
            }
            daily.extend(terms);
            for (total, run) in gradient.iter_mut().zip(&mut run_tangents) {
                *total += linalg::dot(slopes.as_slice(), run);
                run.clear();
            }
        }
        Evaluation {
            daily,
            gradient,
            of_measurement,
        }
    }
}

/// The packed Q − Q̄ of one day.
struct Excess {
    value: Vec<f64>,
    /// Its slope in each parameter.
    tangents: Vec<Vec<f64>>,
}

impl Excess {
    fn zero(entries: usize, parameters: usize) -> Self {
        Self {
            value: vec![0.0; entries],
            tangents: vec![vec![0.0; entries]; parameters],
        }
    }

    /// Moves on past `day`.
    #[inline]
    fn advance(&mut self, innovations: &[Matrix], day: usize, parameters: &[f64]) {
        let Some((&decay, weights)) = parameters.split_last() else {
            return;
        };
        let entries = self.value.len();
        let today = day * entries..(day + 1) * entries;

        // Each aₖ multiplies its innovation, and b the excess itself.
        for (parameter, tangent) in self.tangents.iter_mut().enumerate() {
            let input = match innovations.get(parameter) {
                Some(series) => &series.as_slice()[today.clone()],
                None => &self.value,
            };
            for (tangent, input) in tangent.iter_mut().zip(input) {
                *tangent = decay * *tangent + input;
            }
        }
        for value in &mut self.value {
            *value *= decay;
        }
        for (series, weight) in innovations.iter().zip(weights) {
            let innovation = &series.as_slice()[today.clone()];
            for (value, innovation) in self.value.iter_mut().zip(innovation) {
                *value += weight * innovation;
            }
        }
    }
}

/// Each day's log density of z under the correlation of its packed Q, and the slopes in Q.
///
/// With q the diagonal of Q, it is the density of z√q under Q, times the product of the √q.
fn density_under_correlation(path: Matrix, shocks: DMatrixView<'_, f64>) -> (Vec<f64>, Matrix) {
    let scales = Matrix::from_fn(shocks.nrows(), shocks.ncols(), |asset, day| {
        path[(packed::place(asset, asset), day)].sqrt()
    });
    let scaled = shocks.component_mul(&scales);
    let gaussian::Density {
        mut daily,
        mut slopes,
        solved,
    } = gaussian::density(path, &scaled);
    for (day, term) in daily.iter_mut().enumerate() {
        *term += scales.column(day).product().ln();
        for asset in 0..shocks.nrows() {
            let cell = (asset, day);
            slopes[(packed::place(asset, asset), day)] +=
                0.5 * (1.0 - solved[cell] * scaled[cell]) / scales[cell].powi(2);
        }
    }
    (daily, slopes)
}
