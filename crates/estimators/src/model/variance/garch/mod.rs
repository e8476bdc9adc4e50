//! `arch`, `garch`, `gjr`, `pgarch` and their `-x` forms, as one recursion (Liu 2012, 2.3).
//!
//! - ε = r − μ − φ(r₋₁ − μ) − θε₋₁
//! - σ^δ ← ω + (α + γ 1{ε < 0}) |ε|^δ / E|z|^δ + β σ^δ + γₓ x̂^(δ/2)
//!
//! x̂ is the `arfima` forecast of the realized variance. Dividing by the normal E|z|^δ keeps the
//! persistence at α + γ/2 + β for every δ.
//!
//! | model | estimates, beside ω and α | source |
//! | --- | --- | --- |
//! | `arch` | | Engle 1982 |
//! | `garch` | β | Bollerslev 1986 |
//! | `gjr` | β and the leverage term γ | Glosten et al. 1993 |
//! | `pgarch` | β, γ and δ, which is otherwise 2 | Ding et al. 1993 |
//! | any of them with `-x` | γₓ too | Liu 2012 |
//!
//! The option `mean` says which of μ, φ and θ are estimated, and Student-t `innovations` add their
//! degrees of freedom ν. [`Orders`] above one give φ, θ, α and β further lags.

mod filter;
mod form;
pub(in crate::model) mod lagged;
mod later_lags;
pub(in crate::model) mod likelihood;
mod orders;
mod partials;

use self::filter::Filter;
use self::form::Coefficients;
pub use self::form::{GarchForm, Response};
use self::lagged::{Filtered, LaggedLikelihood};
use self::later_lags::LaterLags;
use self::likelihood::GarchLikelihood;
use self::orders::AllCoefficients;
pub use self::orders::Orders;
use crate::estimate::dual::Dual;
use crate::estimate::{FitError, Fitting, Shocks, label};
use crate::model::realized::arfima::SeriesArfima;
use crate::model::sample::Sample;
use crate::model::stored::fitted::variance as stored;

/// A fitted member of the GARCH family.
#[derive(Clone, Debug)]
pub struct Garch {
    form: GarchForm,
    coefficients: Coefficients<f64>,
    /// What the returns are divided by: their standard deviation in the sample.
    scale: f64,
    /// The next day's mean return.
    mean: f64,
    /// The next day's σ^δ, without the realized term.
    power: f64,
    later_lags: LaterLags<0>,
    /// What gives x̂, in an `-x` form.
    realized: Option<SeriesArfima>,
}

impl Garch {
    /// Fits the days on which the asset is known, and returns the model with their shocks.
    pub fn fit(
        form: GarchForm,
        sample: &Sample,
        asset: usize,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        Self::fit_of_orders(form, Orders::ONE, sample, asset, previous, fitting)
    }

    /// The same with any number of lags.
    pub fn fit_of_orders(
        form: GarchForm,
        orders: Orders,
        sample: &Sample,
        asset: usize,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        let returns = sample.returns_of(asset);
        let scale = returns.variance().sqrt();
        let returns: Vec<f64> = returns.iter().map(|value| value / scale).collect();
        let days = returns.len();
        let sample_mean = returns.iter().sum::<f64>() / days as f64;

        let mut realized = None;
        let mut expected_realized = vec![0.0; days];
        if form.has_realized {
            let (model, expected) =
                SeriesArfima::fit(&sample.variances(asset), true, &mut fitting.aside())?;
            for day in 1..days {
                expected_realized[day] = expected[day] / (scale * scale);
            }
            realized = Some(model);
        }

        let first_order = GarchLikelihood {
            form,
            returns: &returns,
            sample_mean,
            expected_realized: &expected_realized,
        };
        let likelihood = LaggedLikelihood {
            first_order,
            orders,
        };
        let optimum = likelihood.maximize(previous.map(Self::all_coefficients), fitting)?;
        let Filtered {
            filter,
            later_lags,
            shocks,
        } = likelihood.filtered(&optimum.parameters);
        let model = Self {
            form,
            coefficients: likelihood.form().coefficients(&optimum.parameters).first,
            scale,
            mean: filter.mean.value,
            power: filter.power.value,
            later_lags,
            realized,
        };

        let own_label = |name: &str| label(name, &sample.symbols, &[asset]);
        let named = |parameters: &[f64]| {
            let named = likelihood.form().named(parameters, scale).into_iter();
            named
                .map(|(name, value)| (own_label(&name), value))
                .collect()
        };
        let shocks_at = |parameters: &[f64]| likelihood.filtered(parameters).shocks;
        fitting.explain_first_step(&likelihood, &optimum, named, shocks_at);
        fitting.report.log_likelihood += optimum.log_likelihood - days as f64 * scale.ln();
        let persistence = model.coefficients.persistence() + model.later_lags.persistence();
        fitting.add_persistence(own_label("variance"), persistence);
        fitting.add_shocks(|| Shocks {
            symbol: sample.symbols[asset].clone(),
            values: shocks.clone(),
            arma_terms: likelihood.form().arma_terms(),
        });
        Ok((model, shocks))
    }

    fn all_coefficients(&self) -> AllCoefficients<f64> {
        AllCoefficients {
            first: self.coefficients,
            later: self.later_lags.weights(),
        }
    }

    fn filter(&self) -> Filter<0> {
        let coefficients = self.coefficients.map(Dual::from);
        Filter::resume(self.form, coefficients, self.mean.into(), self.power.into())
    }

    /// x̂ for each of the next `horizon` days, on the scale of the divided returns.
    fn expected_realized(&self, horizon: usize) -> Vec<f64> {
        let Some(model) = &self.realized else {
            return vec![0.0; horizon];
        };
        let variances = model.forecasts(horizon).into_iter();
        variances
            .map(|variance| variance / (self.scale * self.scale))
            .collect()
    }

    /// Takes in a day, and returns its shock.
    pub fn update(&mut self, daily_return: f64, realized_variance: f64) -> f64 {
        let mut filter = self.filter();
        let residual = filter.step(daily_return / self.scale, self.expected_realized(1)[0]);
        let above_mu = daily_return / self.scale - self.coefficients.mu;
        self.later_lags
            .follow(&mut filter, above_mu.into(), &residual);
        self.mean = filter.mean.value;
        self.power = filter.power.value;
        if let Some(model) = &mut self.realized {
            model.update(realized_variance);
        }
        residual.shock()
    }

    /// The variance of each of the next `horizon` days, with each later error at its expected size.
    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        let mut filter = self.filter();
        let mut later_lags = self.later_lags.clone();
        let mut forecasts = Vec::with_capacity(horizon);
        for expected in self.expected_realized(horizon) {
            let power = filter.whole_power(expected);
            forecasts.push(filter.variance_of(power).value * self.scale * self.scale);
            filter.power = power * self.coefficients.persistence() + self.coefficients.omega;
            later_lags.follow_expected(&mut filter, power);
        }
        forecasts
    }
}

impl From<Garch> for stored::Garch {
    fn from(model: Garch) -> Self {
        Self {
            form: model.form.into(),
            coefficients: model.coefficients.into_array(),
            scale: model.scale,
            mean: model.mean,
            power: model.power,
            later_lags: model.later_lags.into(),
            realized: model.realized.map(Into::into),
        }
    }
}

impl From<stored::Garch> for Garch {
    fn from(model: stored::Garch) -> Self {
        Self {
            form: model.form.into(),
            coefficients: Coefficients::from_array(model.coefficients),
            scale: model.scale,
            mean: model.mean,
            power: model.power,
            later_lags: model.later_lags.into(),
            realized: model.realized.map(Into::into),
        }
    }
}
