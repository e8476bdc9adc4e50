//! F = W diag(h) W′, where each factor in W⁻¹ε is a GARCH(1,1) or has a constant variance.
//!
//! | model | W |
//! | --- | --- |
//! | `o-garch` (Alexander 2001) | the principal components of the standardized returns |
//! | `go-garch` (van der Weide 2002) | an estimated rotation of them |
//! | `factor-garch` (Engle, Ng and Rothschild 1990) | the same with one GARCH factor, which gives F = Ω + λλ′h |
//! | `full-factor-garch` (Vrontos, Dellaportas and Politis 2003) | lower triangular |

use nalgebra::DVector;
use serde::{Deserialize, Serialize};

use super::Units;
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting, Likelihood, Named, Range, label};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, Spectrum};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::sample::Sample;

/// ω, α and β.
type Garch = [f64; 3];
const CONSTANT: Garch = [1.0, 0.0, 0.0];
const USUAL: Garch = [0.03, 0.07, 0.9];
const RANGES: [Range; 3] = [Range::POSITIVE, Range::Share(1.0), Range::Share(1.0)];

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FactorForm {
    /// With this many GARCH factors at most.
    Orthogonal(usize),
    Rotated,
    Single,
    Triangular,
}

/// h for each day and for the one after the last. It starts at the factor's mean square.
fn variances([omega, alpha, beta]: Garch, factor: &[f64]) -> Vec<f64> {
    let mut variance = linalg::dot(factor, factor) / factor.len() as f64;
    let first = variance;
    let later = factor.iter().map(|value| {
        variance = omega + alpha * value * value + beta * variance;
        variance
    });
    std::iter::once(first).chain(later).collect()
}

fn term(value: f64, variance: f64) -> f64 {
    -0.5 * (LOG_TAU + variance.ln() + value * value / variance)
}

/// The log likelihood and its slopes in the parameters. `factor` is replaced by the slopes in it.
fn backpropagate(garch: Garch, factor: &mut [f64]) -> (f64, Garch) {
    let (variances, values) = (variances(garch, factor), factor.to_vec());
    let (mut sum, mut slopes, mut later) = (0.0, [0.0; 3], 0.0);
    for ((slope, &value), &variance) in factor.iter_mut().zip(&values).zip(&variances).rev() {
        sum += term(value, variance);
        slopes = [
            slopes[0] + later,
            slopes[1] + later * value * value,
            slopes[2] + later * variance,
        ];
        *slope = value * (2.0 * garch[1] * later - 1.0 / variance);
        later = 0.5 * (value * value / variance - 1.0) / variance + garch[2] * later;
    }
    factor
        .iter_mut()
        .zip(&values)
        .for_each(|(slope, value)| *slope += later * 2.0 * value / values.len() as f64);
    (sum, slopes)
}

/// Its parameters are each GARCH factor's, and then the cells of `mixing`.
pub(in crate::model) struct FactorLikelihood {
    /// Uncorrelated and with unit variance; a row for each day.
    pub whitened: Matrix,
    pub garch_factors: usize,
    /// Below the diagonal.
    pub mixing: Pattern,
    pub rotates: bool,
}

impl FactorLikelihood {
    /// Each factor's GARCH, and the matrix that makes the factors. Its determinant is one.
    fn split(&self, parameters: &[f64]) -> (Vec<Garch>, Matrix) {
        let (size, (garches, mut cells)) = (
            self.whitened.ncols(),
            parameters.split_at(3 * self.garch_factors),
        );
        let (lower, identity) = (self.mixing.matrix(&mut cells), Matrix::identity(size, size));
        // Cayley's transform of a skew-symmetric matrix is a rotation.
        let rotation = || {
            (&identity - &lower + lower.transpose())
                .try_inverse()
                .unwrap_or_else(|| linalg::unknown(size))
                * 2.0
                - &identity
        };
        let garches = garches
            .as_chunks()
            .0
            .iter()
            .copied()
            .chain(std::iter::repeat(CONSTANT));
        (
            garches.take(size).collect(),
            if self.rotates {
                rotation()
            } else {
                &identity + &lower
            },
        )
    }
}

impl Likelihood for FactorLikelihood {
    fn daily(&self, parameters: &[f64]) -> Vec<f64> {
        let ((garches, unmixing), mut daily) =
            (self.split(parameters), vec![0.0; self.whitened.nrows()]);
        for (factor, garch) in (&self.whitened * unmixing.transpose())
            .as_slice()
            .chunks(daily.len())
            .zip(garches)
        {
            daily
                .iter_mut()
                .zip(factor.iter().zip(variances(garch, factor)))
                .for_each(|(sum, (&value, variance))| *sum += term(value, variance));
        }
        daily
    }

    fn with_gradient(&self, parameters: &[f64]) -> (f64, Vec<f64>) {
        let ((garches, unmixing), (days, size)) = (self.split(parameters), self.whitened.shape());
        let mut factors = &self.whitened * unmixing.transpose();
        let each = factors
            .as_mut_slice()
            .chunks_mut(days)
            .zip(garches)
            .map(|(factor, garch)| backpropagate(garch, factor));
        let (sums, in_garches): (Vec<f64>, Vec<Garch>) = each.unzip();
        let mut in_cells = factors.tr_mul(&self.whitened);
        if self.rotates {
            let inverse = (unmixing + Matrix::identity(size, size)).transpose() * 0.5;
            let in_skew = &inverse * in_cells * &inverse * 2.0;
            in_cells = &in_skew - in_skew.transpose();
        }
        (
            sums.iter().sum(),
            [
                in_garches[..self.garch_factors].concat(),
                self.mixing.slopes(&in_cells),
            ]
            .concat(),
        )
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Factors {
    units: Units,
    /// W and its inverse, in the errors' units.
    mixing: Matrix,
    unmixing: Matrix,
    garches: Vec<Garch>,
    /// The next day's h.
    variances: Vec<f64>,
}

/// Columns that give the errors their covariance: Cholesky's, or the principal components from the largest.
fn first_mixing(form: FactorForm, errors: &Matrix) -> Matrix {
    let (size, covariance) = (
        errors.nrows(),
        linalg::symmetric(&(errors * errors.transpose())) / errors.ncols() as f64,
    );
    if form == FactorForm::Triangular {
        return linalg::cholesky_factor(&covariance);
    }
    let Spectrum { vectors, values } = Spectrum::of(&covariance);
    let component = |place: usize| {
        vectors.column(place) * values[place].sqrt().copysign(vectors.column(place).sum())
    };
    Matrix::from_columns(&(0..size).rev().map(component).collect::<Vec<_>>())
}

fn garch_names(factor: usize, garch: &[f64]) -> Named {
    ["omega", "alpha", "beta"]
        .iter()
        .zip(garch)
        .map(|(name, &value)| (format!("{name}:{}", factor + 1), value))
        .collect()
}

impl Factors {
    pub fn fit(form: FactorForm, sample: &Sample, fitting: &mut Fitting) -> Result<Self, FitError> {
        let ((units, errors), size) = (Units::of(sample), sample.assets());
        let first = first_mixing(form, &errors);
        let inverse = |matrix: &Matrix| {
            matrix
                .clone()
                .try_inverse()
                .unwrap_or_else(|| linalg::unknown(size))
        };
        let garch_factors = match form {
            FactorForm::Orthogonal(most) => most.min(size),
            FactorForm::Single => 1,
            _ => size,
        };
        let is_fixed = matches!(form, FactorForm::Orthogonal(_));
        let mixing = Pattern::keyed(size, size, |row, column| {
            (!is_fixed && row > column && column < garch_factors).then_some((row, column))
        });
        let whitened = (inverse(&first) * errors).transpose();
        let likelihood = FactorLikelihood {
            whitened,
            garch_factors,
            mixing,
            rotates: form != FactorForm::Triangular,
        };

        let mut parameters = Vec::new();
        for factor in 0..garch_factors {
            let whitened = likelihood.whitened.columns(factor, 1).into_owned();
            let alone = FactorLikelihood {
                whitened,
                garch_factors: 1,
                mixing: Pattern::keyed(1, 1, |_, _| None::<()>),
                rotates: false,
            };
            let optimum =
                fitting.maximize(&alone, &RANGES, &[USUAL.to_vec(), CONSTANT.to_vec()])?;
            if is_fixed {
                fitting.explain(&alone, &optimum, |garch| garch_names(factor, garch));
            }
            parameters.extend(optimum.parameters);
        }
        if !is_fixed {
            let cells = likelihood.mixing.cells.len();
            let ranges = [RANGES.repeat(garch_factors), vec![Range::Free; cells]].concat();
            let optimum = fitting.maximize(
                &likelihood,
                &ranges,
                &[[parameters, vec![0.0; cells]].concat()],
            )?;
            fitting.explain(&likelihood, &optimum, |parameters| {
                let (garches, unmixing) = likelihood.split(parameters);
                let mixing = &first * inverse(&unmixing);
                let cells = (0..garch_factors)
                    .flat_map(|factor| (0..size).map(move |asset| (asset, factor)));
                let cells = cells.filter(|(asset, factor)| likelihood.rotates || asset >= factor);
                let loading = |(asset, factor): (usize, usize)| {
                    (
                        label(&format!("loading{}", factor + 1), &sample.symbols, &[asset]),
                        mixing[(asset, factor)] * units.scales[asset],
                    )
                };
                (0..garch_factors)
                    .flat_map(|factor| garch_names(factor, &garches[factor]))
                    .chain(cells.map(loading))
                    .collect()
            });
            parameters = optimum.parameters;
        }

        let (garches, unmixing) = likelihood.split(&parameters);
        let factors = &likelihood.whitened * unmixing.transpose();
        let next = |(factor, &garch): (&[f64], &Garch)| variances(garch, factor)[sample.days()];
        let variances = factors
            .as_slice()
            .chunks(sample.days())
            .zip(&garches)
            .map(next)
            .collect();
        fitting.report.log_likelihood += likelihood.with_gradient(&parameters).0
            - sample.days() as f64 * first.determinant().abs().ln()
            + units.log_jacobian(sample.days());
        fitting
            .report
            .persistence
            .extend((0..garch_factors).map(|factor| {
                (
                    format!("factor:{}", factor + 1),
                    garches[factor][1] + garches[factor][2],
                )
            }));
        let mixing = first * inverse(&unmixing);
        Ok(Self {
            units,
            unmixing: inverse(&mixing),
            mixing,
            garches,
            variances,
        })
    }
}

impl Fitted for Factors {
    fn update(&mut self, day: &Day) {
        let factors = &self.unmixing * self.units.errors(&day.returns);
        for ((variance, [omega, alpha, beta]), factor) in
            self.variances.iter_mut().zip(&self.garches).zip(&factors)
        {
            *variance = omega + alpha * factor * factor + beta * *variance;
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let sum = |(&next, [omega, alpha, beta]): (&f64, &Garch)| {
            std::iter::successors(Some(next), |variance| {
                Some(omega + (alpha + beta) * variance)
            })
            .take(horizon)
            .sum()
        };
        let sums = Matrix::from_diagonal(&DVector::from_vec(
            self.variances.iter().zip(&self.garches).map(sum).collect(),
        ));
        linalg::scaled(
            &linalg::symmetric(&(&self.mixing * sums * self.mixing.transpose())),
            &self.units.scales,
        )
    }
}
