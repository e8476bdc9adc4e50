//! Factor models: F = W diag(h) W′, where each factor in W⁻¹ε has a GARCH(1,1) variance h or a
//! constant one.
//!
//! | model | the loadings W | source |
//! | --- | --- | --- |
//! | `o-garch` | the principal components of the standardized returns | Alexander 2001 |
//! | `go-garch` | an estimated rotation of them | van der Weide 2002 |
//! | `factor-garch` | the same with one GARCH factor, so F = Ω + λλ′h | Engle et al. 1990 |
//! | `full-factor-garch` | lower triangular | Vrontos et al. 2003 |
//!
//! The parameters are each GARCH factor's `omega`, `alpha` and `beta`, and its column of W where
//! that is estimated. The errors are first whitened, so the search is only for what mixes them
//! further.

mod garch;
pub(in crate::model) mod likelihood;

use nalgebra::DVector;

use self::garch::FactorGarch;
use self::likelihood::{FactorLikelihood, inverse};
use super::units::Units;
use crate::estimate::{FitError, Fitting, Likelihood, Named, Range, label};
use crate::linalg::pattern::Pattern;
use crate::linalg::{self, Matrix, Spectrum};
use crate::model::Day;
use crate::model::fitted::Fitted;
use crate::model::sample::Sample;
use crate::model::stored::fitted::joint as stored;

/// How a factor model finds its loadings.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FactorForm {
    /// They are the principal components, of which at most this many have a GARCH.
    Orthogonal(usize),
    /// They are an estimated rotation of the principal components.
    Rotated,
    /// The same, but only the first factor has a GARCH.
    Single,
    /// They are an estimated lower triangular matrix.
    Triangular,
}

impl FactorForm {
    fn estimates_loadings(self) -> bool {
        !matches!(self, Self::Orthogonal(_))
    }

    /// Loadings that give the errors their covariance: its Cholesky factor, or its principal
    /// components from the largest.
    fn first_loadings(self, errors: &Matrix) -> Matrix {
        let (size, days) = errors.shape();
        let covariance = linalg::symmetric(&(errors * errors.transpose())) / days as f64;
        if self == Self::Triangular {
            return linalg::cholesky_factor(&covariance);
        }
        let Spectrum { vectors, values } = Spectrum::of(&covariance);
        // An eigenvector's sign is arbitrary, so each is turned to have a positive sum.
        let component = |place: usize| {
            vectors.column(place) * values[place].sqrt().copysign(vectors.column(place).sum())
        };
        Matrix::from_columns(&(0..size).rev().map(component).collect::<Vec<_>>())
    }

    fn likelihood(self, whitened: Matrix) -> FactorLikelihood {
        let size = whitened.ncols();
        let garch_factors = match self {
            Self::Orthogonal(most) => most.min(size),
            Self::Single => 1,
            Self::Rotated | Self::Triangular => size,
        };
        // Mixing factors of constant variance with each other would change nothing.
        let mixing = Pattern::keyed(size, size, |row, column| {
            let is_free = self.estimates_loadings() && row > column && column < garch_factors;
            is_free.then_some((row, column))
        });
        FactorLikelihood {
            whitened,
            garch_factors,
            mixing,
            rotates: self != Self::Triangular,
        }
    }
}

/// A fitted factor model, in the units of the standardized errors.
#[derive(Clone, Debug)]
pub struct Factors {
    units: Units,
    /// W.
    loadings: Matrix,
    /// W⁻¹, which makes factors of errors.
    unmixing: Matrix,
    garches: Vec<FactorGarch>,
    /// The next day's h.
    variances: Vec<f64>,
}

impl Factors {
    /// Fits the sample, and returns the model after its last day.
    pub fn fit(form: FactorForm, sample: &Sample, fitting: &mut Fitting) -> Result<Self, FitError> {
        let days = sample.days();
        let units = Units::of(&sample.returns);
        let errors = units.all_errors(&sample.returns);
        let first_loadings = form.first_loadings(&errors);
        let likelihood = form.likelihood((inverse(first_loadings.clone()) * errors).transpose());
        let loadings_at =
            |parameters: &[f64]| &first_loadings * inverse(likelihood.unmixing(parameters));

        let mut parameters = fit_each_factor(form, &likelihood, fitting)?;
        if form.estimates_loadings() {
            let mut ranges = FactorGarch::RANGES.repeat(likelihood.garch_factors);
            ranges.resize(ranges.len() + likelihood.mixing.cells.len(), Range::Free);
            parameters.resize(ranges.len(), 0.0);
            let optimum = fitting.maximize(&likelihood, &ranges, &[parameters])?;
            fitting.explain(&likelihood, &optimum, |parameters| {
                let loadings = loadings_at(parameters);
                named(&likelihood, parameters, &loadings, &units, &sample.symbols)
            });
            parameters = optimum.parameters;
        }

        let (of_whitened, _) = likelihood.with_gradient(&parameters);
        let of_errors = of_whitened - days as f64 * first_loadings.determinant().abs().ln();
        fitting.report.log_likelihood += of_errors + units.log_jacobian(days);
        let garches = likelihood.garches(&parameters);
        for (factor, garch) in garches[..likelihood.garch_factors].iter().enumerate() {
            fitting.add_persistence(format!("factor:{}", factor + 1), garch.persistence());
        }

        let factors = likelihood.factors(&likelihood.unmixing(&parameters));
        let variances = factors
            .as_slice()
            .chunks(days)
            .zip(&garches)
            .map(|(values, garch)| garch.variances(values)[days])
            .collect();
        let loadings = loadings_at(&parameters);
        Ok(Self {
            units,
            unmixing: inverse(loadings.clone()),
            loadings,
            garches,
            variances,
        })
    }
}

/// The GARCH parameters of each whitened series by itself. They are the whole fit where the
/// loadings are fixed, and otherwise its start.
fn fit_each_factor(
    form: FactorForm,
    likelihood: &FactorLikelihood,
    fitting: &mut Fitting,
) -> Result<Vec<f64>, FitError> {
    let starts = [FactorGarch::USUAL, FactorGarch::CONSTANT].map(|start| start.to_array().to_vec());
    let mut parameters = Vec::new();
    for factor in 0..likelihood.garch_factors {
        let alone = likelihood.of_one(factor);
        let optimum = fitting.maximize(&alone, &FactorGarch::RANGES, &starts)?;
        if !form.estimates_loadings() {
            fitting.explain(&alone, &optimum, |own| alone.garches(own)[0].named(factor));
        }
        parameters.extend(optimum.parameters);
    }
    Ok(parameters)
}

/// The GARCH factors' parameters, and then their loadings in the returns' own units.
fn named(
    likelihood: &FactorLikelihood,
    parameters: &[f64],
    loadings: &Matrix,
    units: &Units,
    symbols: &[String],
) -> Named {
    let garches = likelihood.garches(parameters);
    let mut named = Named::new();
    for (factor, garch) in garches[..likelihood.garch_factors].iter().enumerate() {
        named.extend(garch.named(factor));
    }
    for factor in 0..likelihood.garch_factors {
        let name = format!("loading{}", factor + 1);
        let first_asset = if likelihood.rotates { 0 } else { factor };
        for asset in first_asset..symbols.len() {
            let loading = loadings[(asset, factor)] * units.scales()[asset];
            named.push((label(&name, symbols, &[asset]), loading));
        }
    }
    named
}

impl Fitted for Factors {
    fn update(&mut self, day: &Day) {
        let values = &self.unmixing * self.units.errors(&day.returns);
        for ((variance, garch), &value) in self.variances.iter_mut().zip(&self.garches).zip(&values)
        {
            *variance = garch.step(*variance, value);
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        let sums = self
            .garches
            .iter()
            .zip(&self.variances)
            .map(|(garch, &next)| garch.forecast(next, horizon))
            .collect();
        let of_factors = Matrix::from_diagonal(&DVector::from_vec(sums));
        let of_errors = &self.loadings * of_factors * self.loadings.transpose();
        self.units.unstandardize(&linalg::symmetric(&of_errors))
    }
}

impl From<Factors> for stored::Factors {
    fn from(model: Factors) -> Self {
        Self {
            units: model.units.into(),
            mixing: model.loadings,
            unmixing: model.unmixing,
            garches: model
                .garches
                .into_iter()
                .map(FactorGarch::to_array)
                .collect(),
            variances: model.variances,
        }
    }
}

impl From<stored::Factors> for Factors {
    fn from(model: stored::Factors) -> Self {
        Self {
            units: model.units.into(),
            loadings: model.mixing,
            unmixing: model.unmixing,
            garches: model.garches.into_iter().map(Into::into).collect(),
            variances: model.variances,
        }
    }
}
