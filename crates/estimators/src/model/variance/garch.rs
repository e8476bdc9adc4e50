//! `arch`, `garch`, `gjr`, `pgarch` and their `-x` forms, as one recursion (Liu 2012, 2.3):
//!
//! σ^δ ← ω + (α + γ[ε < 0]) |ε|^δ / E|z|^δ + β σ^δ + γₓ x̂^(δ/2), with ε = r − μ − φ(r₋₁ − μ) − θε₋₁
//!
//! and x̂ the `arfima` forecast of realized variance. Dividing by the normal E|z|^δ keeps the
//! persistence at α + γ/2 + β for every δ.

use serde::{Deserialize, Serialize};

use crate::estimate::dual::{self, Dual, Recursion};
use crate::estimate::gaussian::LOG_TAU;
use crate::estimate::{FitError, Fitting, Named, Optimum, Range, label};
use crate::model::options::{Innovations, Mean};
use crate::model::realized::arfima::SeriesArfima;
use crate::model::sample::Sample;

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub enum Response {
    Arch,
    Garch,
    Gjr,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct GarchForm {
    pub response: Response,
    pub has_realized: bool,
    pub innovations: Innovations,
    pub mean: Mean,
}

/// μ, φ, θ, ω; α and α + γ, for rises and falls; β, δ, γₓ, and the degrees of freedom.
type Coefficients<T> = [T; 10];
const NEUTRAL: Coefficients<f64> = [0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 2.0, 0.0, 8.0];

/// Rounds the cusp of |ε|^δ within a hundredth of a deviation, where repeated returns would trap the search. It changes nothing at δ = 2.
const ROUNDING: f64 = 1e-4;

impl GarchForm {
    /// The places and ranges of the coefficients that are estimated.
    fn estimated(self) -> impl Iterator<Item = (usize, Range)> {
        let (is_asymmetric, lag) = (self.response >= Response::Gjr, Range::Within(-0.99, 0.99));
        let ranges = [
            (self.mean != Mean::Zero).then_some(Range::Free),
            matches!(self.mean, Mean::Ar | Mean::Arma).then_some(lag),
            matches!(self.mean, Mean::Ma | Mean::Arma).then_some(lag),
            Some(Range::POSITIVE),
            Some(Range::Share(if is_asymmetric { 0.5 } else { 1.0 })),
            is_asymmetric.then_some(Range::Share(0.5)),
            (self.response != Response::Arch).then_some(Range::Share(1.0)),
            (self.response == Response::Power).then_some(Range::Within(0.5, 4.0)),
            self.has_realized
                .then_some(Range::Within(0.0, f64::INFINITY)),
            (self.innovations == Innovations::StudentT).then_some(Range::Within(2.1, 200.0)),
        ];
        ranges
            .into_iter()
            .enumerate()
            .filter_map(|(place, range)| Some((place, range?)))
    }

    fn coefficients<const N: usize>(self, parameters: &[Dual<N>]) -> Coefficients<Dual<N>> {
        let mut all = NEUTRAL.map(Dual::from);
        self.estimated()
            .zip(parameters)
            .for_each(|((place, _), &value)| all[place] = value);
        if self.response < Response::Gjr {
            all[5] = all[4];
        }
        all
    }

    fn values(self, parameters: &[f64]) -> Coefficients<f64> {
        self.coefficients(&dual::plain(parameters))
            .map(|coefficient| coefficient.value)
    }

    /// The forms that this one contains, short of ARCH.
    fn nested(self) -> impl Iterator<Item = Self> {
        let simpler = [
            self.has_realized.then_some(Self {
                has_realized: false,
                ..self
            }),
            (self.response == Response::Power).then_some(Self {
                response: Response::Gjr,
                ..self
            }),
            (self.response == Response::Gjr).then_some(Self {
                response: Response::Garch,
                ..self
            }),
            matches!(self.mean, Mean::Ar | Mean::Ma).then_some(Self {
                mean: Mean::Constant,
                ..self
            }),
            (self.mean == Mean::Arma).then_some(Self {
                mean: Mean::Ar,
                ..self
            }),
        ];
        simpler.into_iter().flatten()
    }
}

/// The recursion, between two days.
struct Filter<const N: usize> {
    form: GarchForm,
    coefficients: Coefficients<Dual<N>>,
    /// E|z|^δ.
    moment: Dual<N>,
    /// The next day's mean return, and its σ^δ without the realized term.
    mean: Dual<N>,
    power: Dual<N>,
}

impl<const N: usize> Filter<N> {
    #[inline(always)]
    fn new(
        form: GarchForm,
        coefficients: Coefficients<Dual<N>>,
        mean: Dual<N>,
        power: Dual<N>,
    ) -> Self {
        let half = coefficients[7] * 0.5;
        let moment =
            (half * 2_f64.ln() + (half + 0.5).ln_gamma()).exp() / std::f64::consts::PI.sqrt();
        Self {
            form,
            coefficients,
            moment,
            mean,
            power,
        }
    }

    /// Starts at the sample's variance about μ.
    #[inline(always)]
    fn first(form: GarchForm, coefficients: Coefficients<Dual<N>>, sample_mean: f64) -> Self {
        let variance = (coefficients[0] - sample_mean).square() + 1.0;
        Self::new(
            form,
            coefficients,
            coefficients[0],
            variance.pow(coefficients[7] * 0.5),
        )
    }

    /// A variance as σ^δ.
    #[inline(always)]
    fn raised(&self, variance: Dual<N>) -> Dual<N> {
        if self.form.response == Response::Power {
            variance.pow(self.coefficients[7] * 0.5)
        } else {
            variance
        }
    }

    /// Adds the realized term, and returns the day's σ^δ and variance.
    #[inline(always)]
    fn today(&self, expected_realized: f64) -> (Dual<N>, Dual<N>) {
        let mut power = self.power;
        if self.form.has_realized {
            power = power + self.coefficients[8] * self.raised(expected_realized.into());
        }
        let is_power = self.form.response == Response::Power;
        (
            power,
            if is_power {
                power.pow(Dual::from(2.0) / self.coefficients[7])
            } else {
                power
            },
        )
    }

    /// Takes a day's return, and gives its error and its variance.
    #[inline(always)]
    fn step(&mut self, daily_return: f64, expected_realized: f64) -> (Dual<N>, Dual<N>) {
        let [mu, ar, ma, omega, rise, fall, beta, ..] = self.coefficients;
        let ((power, variance), error) = (
            self.today(expected_realized),
            (self.mean - daily_return) * -1.0,
        );
        let mut news = error.square();
        if self.form.response == Response::Power {
            news = (self.raised(news + ROUNDING) - self.raised(ROUNDING.into())) / self.moment;
        }
        let alpha = if self.form.response >= Response::Gjr {
            std::hint::select_unpredictable(error.value < 0.0, fall, rise)
        } else {
            rise
        };
        self.power = omega + alpha * news + beta * power;
        if !matches!(self.form.mean, Mean::Zero | Mean::Constant) {
            self.mean = mu - ar * (mu - daily_return) + ma * error;
        }
        (error, variance)
    }
}

pub(in crate::model) struct GarchLikelihood<'a> {
    pub form: GarchForm,
    /// With unit variance.
    pub returns: &'a [f64],
    pub sample_mean: f64,
    /// x̂ for each day. The first is zero, since the start covers it.
    pub expected_realized: &'a [f64],
}

impl Recursion for GarchLikelihood<'_> {
    #[inline(always)]
    fn run<const N: usize>(&self, parameters: &[Dual<N>], mut term: impl FnMut(Dual<N>)) {
        let mut filter = Filter::first(
            self.form,
            self.form.coefficients(parameters),
            self.sample_mean,
        );
        let freedom = filter.coefficients[9];
        let tail = (freedom + 1.0) * 0.5;
        let constant = tail.ln_gamma()
            - (freedom * 0.5).ln_gamma()
            - ((freedom - 2.0) * std::f64::consts::PI).ln() * 0.5;
        for (&daily_return, &expected) in self.returns.iter().zip(self.expected_realized) {
            let (error, variance) = filter.step(daily_return, expected);
            let distance = error.square() / variance;
            term(match self.form.innovations {
                Innovations::Normal => (variance.ln() + distance + LOG_TAU) * -0.5,
                Innovations::StudentT => {
                    constant - variance.ln() * 0.5 - tail * (distance / (freedom - 2.0) + 1.0).ln()
                }
            });
        }
    }
}

impl GarchLikelihood<'_> {
    fn maximize(
        &self,
        warm: Option<Coefficients<f64>>,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        let form = self.form;
        let ranges: Vec<Range> = form.estimated().map(|(_, range)| range).collect();
        let climb = |starts: &[Coefficients<f64>]| {
            let own =
                |all: &Coefficients<f64>| form.estimated().map(|(place, _)| all[place]).collect();
            fitting.maximize(self, &ranges, &starts.iter().map(own).collect::<Vec<_>>())
        };
        if let Some(optimum) = warm.and_then(|warm| climb(&[warm]).ok()) {
            return Ok(optimum);
        }
        let optimum_of = |form: GarchForm| {
            Some(
                form.values(
                    &Self { form, ..*self }
                        .maximize(None, fitting)
                        .ok()?
                        .parameters,
                ),
            )
        };
        let (omega, alpha, beta) = if form.response == Response::Arch {
            (0.7, 0.3, 0.0)
        } else {
            (0.03, 0.08, 0.89)
        };
        let usual = [
            self.sample_mean,
            0.0,
            0.0,
            omega,
            alpha,
            alpha,
            beta,
            2.0,
            0.0,
            8.0,
        ];
        let starts: Vec<_> = form
            .nested()
            .filter_map(optimum_of)
            .chain([usual])
            .collect();
        let optimum = climb(&starts)?;
        // Where the variance hardly clusters, the likelihood has a second top at a short memory.
        let gain = optimum.height + 0.5 * self.returns.len() as f64 * (LOG_TAU + 1.0);
        if form.response == Response::Garch && gain < 20.0 {
            let arch = optimum_of(GarchForm {
                response: Response::Arch,
                ..form
            });
            return climb(
                &[form.values(&optimum.parameters)]
                    .into_iter()
                    .chain(arch)
                    .collect::<Vec<_>>(),
            );
        }
        Ok(optimum)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Garch {
    form: GarchForm,
    coefficients: Coefficients<f64>,
    scale: f64,
    mean: f64,
    power: f64,
    realized: Option<SeriesArfima>,
}

fn named(form: GarchForm, coefficients: Coefficients<f64>, scale: f64) -> Named {
    let [
        mu,
        ar,
        ma,
        omega,
        rise,
        fall,
        beta,
        delta,
        realized,
        freedom,
    ] = coefficients;
    let names = [
        "mu", "ar", "ma", "omega", "alpha", "gamma", "beta", "delta", "gamma_x", "nu",
    ];
    let values = [
        mu * scale,
        ar,
        ma,
        omega * scale.powf(delta),
        rise,
        fall - rise,
        beta,
        delta,
        realized,
        freedom,
    ];
    form.estimated()
        .map(|(place, _)| (names[place].to_owned(), values[place]))
        .collect()
}

fn persistence([.., rise, fall, beta, _, _, _]: Coefficients<f64>) -> f64 {
    0.5 * (rise + fall) + beta
}

impl Garch {
    pub fn fit(
        form: GarchForm,
        sample: &Sample,
        asset: usize,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<(Self, Vec<f64>), FitError> {
        let returns = sample.returns_of(asset);
        let scale = returns.variance().sqrt();
        let returns: Vec<f64> = returns.iter().map(|value| value / scale).collect();
        let (mut realized, mut expected_realized) = (None, vec![0.0; returns.len()]);
        if form.has_realized {
            let (model, expected) =
                SeriesArfima::fit(&sample.variances(asset), true, &mut fitting.aside())?;
            (1..returns.len())
                .for_each(|day| expected_realized[day] = expected[day] / (scale * scale));
            realized = Some(model);
        }
        let sample_mean = returns.iter().sum::<f64>() / returns.len() as f64;
        let likelihood = GarchLikelihood {
            form,
            returns: &returns,
            sample_mean,
            expected_realized: &expected_realized,
        };
        let optimum =
            likelihood.maximize(previous.map(|previous| previous.coefficients), fitting)?;
        let coefficients = form.values(&optimum.parameters);

        let labelled =
            |(name, value): (String, f64)| (label(&name, &sample.symbols, &[asset]), value);
        fitting.explain(&likelihood, &optimum, |parameters| {
            named(form, form.values(parameters), scale)
                .into_iter()
                .map(labelled)
                .collect()
        });
        fitting.report.log_likelihood += optimum.height - returns.len() as f64 * scale.ln();
        fitting
            .report
            .persistence
            .push(labelled(("variance".into(), persistence(coefficients))));

        let mut filter = Filter::<0>::first(form, coefficients.map(Dual::from), sample_mean);
        let steps = returns
            .iter()
            .zip(expected_realized)
            .map(|(&daily_return, expected)| filter.step(daily_return, expected));
        let shocks = steps
            .map(|(error, variance)| error.value / variance.value.sqrt())
            .collect();
        Ok((
            Self {
                form,
                coefficients,
                scale,
                mean: filter.mean.value,
                power: filter.power.value,
                realized,
            },
            shocks,
        ))
    }

    fn filter(&self) -> Filter<0> {
        Filter::new(
            self.form,
            self.coefficients.map(Dual::from),
            self.mean.into(),
            self.power.into(),
        )
    }

    fn expected_realized(&self, horizon: usize) -> Vec<f64> {
        let expected = self
            .realized
            .as_ref()
            .map_or_else(|| vec![0.0; horizon], |model| model.forecasts(horizon));
        expected
            .into_iter()
            .map(|variance| variance / (self.scale * self.scale))
            .collect()
    }

    pub fn update(&mut self, daily_return: f64, realized_variance: f64) -> f64 {
        let mut filter = self.filter();
        let (error, variance) =
            filter.step(daily_return / self.scale, self.expected_realized(1)[0]);
        (self.mean, self.power) = (filter.mean.value, filter.power.value);
        self.realized
            .iter_mut()
            .for_each(|model| model.update(realized_variance));
        error.value / variance.value.sqrt()
    }

    pub fn forecasts(&self, horizon: usize) -> Vec<f64> {
        let mut filter = self.filter();
        let each_day = self.expected_realized(horizon).into_iter().map(|expected| {
            let (power, variance) = filter.today(expected);
            filter.power = power * persistence(self.coefficients) + self.coefficients[3];
            variance.value * self.scale * self.scale
        });
        each_day.collect()
    }
}
