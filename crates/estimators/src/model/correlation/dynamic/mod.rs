//! Constant and dynamic conditional correlations, as one recursion.
//!
//! Q ← Q̄ + Σₖ aₖ Nₖ + b (Q − Q̄), with R the correlation of Q.
//!
//! Q̄ is not searched for, but set to the shocks' mean product. The models differ in their
//! innovations Nₖ, each taken about Q̄:
//!
//! | model | Nₖ | aₖ; b | source |
//! | --- | --- | --- | --- |
//! | `ccc` | none | | Bollerslev 1990 |
//! | `dcc` | zz′ | `a`; `b` | Engle 2002 |
//! | `dcc-x` | zz′, and the `arfima` forecast's correlation | `a`, `c`; `b` | Liu 2012, 2.4.2 |
//! | `dcc-tse-tsui` | the latest z's correlation | `theta1`; `theta2` | Tse and Tsui 2002 |
//! | `realized-dcc` | the realized correlation | `theta2`; `theta1` | Yu's dissertation, 3.2 |

mod innovations;
pub(in crate::model) mod likelihood;
mod measurement;
mod search;

use nalgebra::DVector;

pub use self::innovations::Driver;
use self::innovations::Innovations;
use self::measurement::Measurement;
use self::search::Search;
use super::shocks::Standardized;
use crate::estimate::{FitError, Fitting};
use crate::linalg::{self, Matrix};
use crate::model::realized_forecast::RealizedForecast;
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
    /// What gives Ŷ in a `dcc-x`.
    realized_forecast: Option<RealizedForecast>,
    /// What says which realized correlations later days will bring, in a `realized-dcc`.
    measurement: Option<Measurement>,
}

impl Dynamic {
    /// Fits the shocks, and returns the model after the last.
    pub fn fit(
        driver: Driver,
        standardized: &Standardized<'_>,
        previous: Option<&Self>,
        fitting: &mut Fitting,
    ) -> Result<Self, FitError> {
        let Standardized { sample, shocks, .. } = standardized;
        let size = sample.assets();
        let mut model = Self {
            innovations: Innovations::new(driver, shocks),
            parameters: Vec::new(),
            excess: Matrix::zeros(size, size),
            persistence: 0.0,
            realized_forecast: None,
            measurement: None,
        };
        if size == 1 {
            return Ok(model);
        }

        let realized = if driver == Driver::ShocksAndForecast {
            let (forecast, expected) = RealizedForecast::fit(sample, fitting)?;
            model.realized_forecast = Some(forecast);
            expected
        } else {
            sample.covariances()
        };
        let search = Search {
            driver,
            standardized,
            realized: &realized,
        };
        let found = search.run(previous.map(Self::all_parameters), fitting)?;
        if driver == Driver::None {
            let constant = linalg::correlation(model.innovations.target());
            let weights = DVector::from_element(sample.days(), 1.0);
            standardized.report_correlations("rho", &constant, &weights, fitting);
            return Ok(model);
        }

        let (parameters, measurement) = likelihood::split(driver, &found);
        model.parameters = parameters.to_vec();
        model.measurement = measurement;
        model.persistence = model.expected_persistence();
        for (day, shocks) in shocks.column_iter().enumerate() {
            model.advance(&shocks.into_owned(), realized.get(day));
        }
        fitting.add_persistence("correlation", model.persistence);
        Ok(model)
    }

    /// The parameters as the search has them.
    fn all_parameters(&self) -> Vec<f64> {
        let of_measurement = self.measurement.into_iter().flat_map(Measurement::to_array);
        self.parameters
            .iter()
            .copied()
            .chain(of_measurement)
            .collect()
    }

    /// An innovation is expected to be Q − Q̄, unless a model of its own says what it will be.
    fn expected_persistence(&self) -> f64 {
        match (
            &self.parameters[..],
            self.measurement,
            &self.realized_forecast,
        ) {
            (&[theta2, theta1], Some(measurement), _) => theta1 + theta2 * measurement.slope(),
            (&[a, _, b], _, Some(RealizedForecast::LongMemory(_))) => a + b,
            (parameters, ..) => parameters.iter().sum(),
        }
    }

    /// What such a model expects to be added to Q on each day after the next, up to `horizon`.
    fn expected_additions(&self, horizon: usize) -> Vec<Matrix> {
        match (
            &self.parameters[..],
            self.measurement,
            &self.realized_forecast,
        ) {
            _ if horizon <= 1 => Vec::new(),
            (&[theta2, theta1], Some(measurement), _) => {
                let offset = measurement.offset(self.innovations.target(), theta1 + theta2);
                vec![offset * theta2; horizon - 1]
            }
            (&[_, c, _], _, Some(model @ RealizedForecast::LongMemory(_))) => {
                let later_days = model.forecasts(horizon).into_iter().skip(1);
                later_days
                    .map(|expected| self.innovations.of_realized(&expected) * c)
                    .collect()
            }
            _ => Vec::new(),
        }
    }

    /// The weight b of the last Q − Q̄.
    fn decay(&self) -> f64 {
        self.parameters.last().copied().unwrap_or(0.0)
    }

    /// Moves Q past a day, of which [the driver takes](Innovations::advance) `realized`.
    fn advance(&mut self, shocks: &DVector<f64>, realized: Option<&Matrix>) {
        let decay = self.decay();
        self.excess *= decay;
        let innovations = self.innovations.advance(shocks, realized);
        for (innovation, &weight) in innovations.iter().zip(&self.parameters) {
            for (excess, innovation) in self.excess.iter_mut().zip(innovation) {
                *excess += weight * innovation;
            }
        }
    }

    /// Takes in a day's shocks and realized covariance.
    pub fn update(&mut self, shocks: &DVector<f64>, covariance: Option<&Matrix>) {
        if let (Some(model), Some(covariance)) = (&mut self.realized_forecast, covariance) {
            model.update(covariance);
        }
        let expected = self
            .realized_forecast
            .as_ref()
            .map(RealizedForecast::next_day);
        self.advance(shocks, expected.as_ref().or(covariance));
    }

    /// The correlation of each of the next `horizon` days.
    pub fn forecasts(&self, horizon: usize) -> impl Iterator<Item = Matrix> {
        // Each becomes all that has been added by its day, and is still left.
        let mut added = self.expected_additions(horizon);
        for day in 1..added.len() {
            let left = &added[day - 1] * self.persistence;
            added[day] += left;
        }
        (0..horizon).map(move |ahead| {
            let mut excess = &self.excess * self.persistence.powi(ahead as i32);
            if let Some(added) = ahead.checked_sub(1).and_then(|day| added.get(day)) {
                excess += added;
            }
            linalg::correlation(&(self.innovations.target() + excess))
        })
    }
}

impl From<Dynamic> for stored::Dynamic {
    fn from(model: Dynamic) -> Self {
        Self {
            innovations: model.innovations.into(),
            parameters: model.parameters,
            excess: model.excess,
            persistence: model.persistence,
            realized_forecast: model.realized_forecast.map(Into::into),
            measurement: model.measurement.map(Measurement::to_array),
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
            realized_forecast: model.realized_forecast.map(Into::into),
            measurement: model.measurement.map(Into::into),
        }
    }
}
