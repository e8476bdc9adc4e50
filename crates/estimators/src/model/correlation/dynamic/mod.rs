//! Constant and dynamic conditional correlations, as one recursion.
//!
//! Q ← Q̄ + Σₖ aₖ Nₖ + b (Q − Q̄), with R the correlation of Q.
//!
//! Q̄ is not searched for, but set to the shocks' mean product. The models differ in their
//! innovations Nₖ, each taken about its usual level:
//!
//! | model | Nₖ | aₖ; b | source |
//! | --- | --- | --- | --- |
//! | `ccc` | none | | Bollerslev 1990 |
//! | `dcc` | zz′ | `a`; `b` | Engle 2002 |
//! | `dcc-x` | zz′, and the `rewma` forecast's correlation | `a`, `c`; `b` | Liu 2012, 2.4.2 |
//! | `dcc-tse-tsui` | the latest z's correlation | `theta1`; `theta2` | Tse and Tsui 2002 |
//! | `realized-dcc` | the realized correlation | `theta2`; `theta1` | Yu's dissertation, 3.2 |

mod innovations;
pub(in crate::model) mod likelihood;

use nalgebra::DVector;

pub use self::innovations::Driver;
use self::innovations::Innovations;
use self::likelihood::DynamicLikelihood;
use super::shocks::report_correlations;
use crate::estimate::regression::Regression;
use crate::estimate::{FitError, Fitting, Likelihood, Range};
use crate::linalg::{self, Matrix, packed};
use crate::model::sample::Sample;
use crate::model::stored::fitted::correlation as stored;

/// A fitted constant or dynamic correlation.
#[derive(Clone, Debug)]
pub struct Dynamic {
    innovations: Innovations,
    /// The aₖ and then b. A constant correlation has none.
    parameters: Vec<f64>,
    /// The next day's Q − Q̄.
    excess: Matrix,
    /// The share of Q − Q̄ that is expected to be left a day later.
    persistence: f64,
}

impl Dynamic {
    /// Fits `shocks`, which has a column for each day, and returns the model after the last.
    pub fn fit(
        driver: Driver,
        sample: &Sample,
        shocks: &Matrix,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let size = sample.assets();
        let covariances = sample.covariances();
        let mut model = Self {
            innovations: Innovations::new(driver, shocks, &covariances),
            parameters: Vec::new(),
            excess: Matrix::zeros(size, size),
            persistence: 0.0,
        };
        if size == 1 {
            return Ok(model);
        }

        let likelihood = DynamicLikelihood::new(driver, shocks, &covariances);
        if likelihood.is_composite() {
            fitting.note(
                "the correlations' part of the likelihood is the composite one of neighbouring \
                 pairs",
            );
        }
        fitting.report.log_likelihood -= likelihood.if_independent();
        if driver == Driver::None {
            let (log_likelihood, _) = likelihood.with_gradient(&[]);
            fitting.report.log_likelihood += log_likelihood;
            let constant = model.forecast(0);
            let weights = vec![1.0; sample.days()];
            report_correlations("rho", &constant, shocks, &weights, &sample.symbols, fitting);
            return Ok(model);
        }

        let starts = Self::starts(driver, sample, shocks, previous, fitting);
        let ranges = vec![Range::Share(1.0); driver.parameters().len()];
        let optimum = fitting.maximize(&likelihood, &ranges, &starts)?;
        fitting.explain(&likelihood, &optimum, |parameters| {
            let names = driver.parameters().iter().map(|&(name, _)| name.to_owned());
            names.zip(parameters.iter().copied()).collect()
        });
        fitting.report.log_likelihood += optimum.log_likelihood;

        model.parameters = optimum.parameters;
        if driver == Driver::Realized {
            model.run_with_measurement(shocks, &covariances, fitting);
        } else {
            model.persistence = model.parameters.iter().sum();
            for (day, shocks) in shocks.column_iter().enumerate() {
                model.update(&shocks.into_owned(), covariances.get(day));
            }
        }
        fitting.add_persistence("correlation", model.persistence);
        Ok(model)
    }

    /// The previous or the usual parameters, and then the models that this one contains.
    fn starts(
        driver: Driver,
        sample: &Sample,
        shocks: &Matrix,
        previous: Option<&Self>,
        fitting: &Fitting,
    ) -> Vec<Vec<f64>> {
        let first = match previous {
            Some(previous) => previous.parameters.clone(),
            None => driver
                .parameters()
                .iter()
                .map(|&(_, usual)| usual)
                .collect(),
        };
        let constant = vec![0.0; driver.parameters().len()];
        let mut starts = vec![first, constant];
        if driver == Driver::ShocksAndForecast
            && previous.is_none()
            && let Ok(plain) = Self::fit(Driver::Shocks, sample, shocks, None, &mut fitting.aside())
            && let [a, b] = plain.parameters[..]
        {
            starts.push(vec![a, 0.0, b]);
        }
        starts
    }

    /// Runs a `realized-dcc` through the sample, and fits its measurement equation on the way.
    ///
    /// That is RR = π + φR + ε below the diagonal, for the realized correlation RR. It says what
    /// innovations later days will bring, which makes the persistence b + aφ.
    fn run_with_measurement(
        &mut self,
        shocks: &Matrix,
        covariances: &[Matrix],
        fitting: &mut Fitting,
    ) {
        let pairs: Vec<(usize, usize)> = packed::cells(shocks.nrows())
            .filter(|(row, column)| row != column)
            .collect();
        let mut expected = Vec::new();
        let mut realized = Vec::new();
        for (shocks, covariance) in shocks.column_iter().zip(covariances) {
            let innovation = self.innovations.of_realized(covariance);
            for &pair in &pairs {
                expected.push(self.excess[pair]);
                realized.push(innovation[pair]);
            }
            self.update(&shocks.into_owned(), Some(covariance));
        }
        let design = Matrix::from_vec(expected.len(), 1, expected);
        let regression = Regression::of(&design, &DVector::from_vec(realized));
        let phi = regression.coefficients[0];

        // The pairs of one day are not independent, so their influences are summed first.
        let days = regression.influences.as_slice().chunks(pairs.len());
        let variance: f64 = days.map(|day| day.iter().sum::<f64>().powi(2)).sum();
        fitting.add("phi".into(), phi, variance.sqrt());
        self.persistence = (self.decay() + self.parameters[0] * phi).clamp(0.0, 1.0);
    }

    /// The weight b of the last Q − Q̄.
    fn decay(&self) -> f64 {
        self.parameters.last().copied().unwrap_or(0.0)
    }

    /// Takes in a day's shocks and realized covariance.
    pub fn update(&mut self, shocks: &DVector<f64>, covariance: Option<&Matrix>) {
        let decay = self.decay();
        self.excess *= decay;
        let innovations = self.innovations.advance(shocks, covariance);
        for (innovation, &weight) in innovations.iter().zip(&self.parameters) {
            for (excess, innovation) in self.excess.iter_mut().zip(innovation) {
                *excess += weight * innovation;
            }
        }
    }

    /// The correlation `ahead` days after the next.
    pub fn forecast(&self, ahead: usize) -> Matrix {
        let excess = &self.excess * self.persistence.powi(ahead as i32);
        linalg::correlation(&(self.innovations.target() + excess))
    }
}

impl From<Dynamic> for stored::Dynamic {
    fn from(model: Dynamic) -> Self {
        Self {
            innovations: model.innovations.into(),
            parameters: model.parameters,
            excess: model.excess,
            persistence: model.persistence,
        }
    }
}

impl From<stored::Dynamic> for Dynamic {
    fn from(model: stored::Dynamic) -> Self {
        Self {
            innovations: model.innovations.into(),
            parameters: model.parameters,
            excess: model.excess,
            persistence: model.persistence,
        }
    }
}
