//! The search for a dynamic correlation's parameters, and their report.

use super::innovations::Driver;
use super::likelihood::DynamicLikelihood;
use super::measurement::Measurement;
use crate::estimate::{FitError, Fitting, Likelihood, Optimum, Range};
use crate::linalg::Matrix;
use crate::model::correlation::shocks::Standardized;

/// What a dynamic correlation is fitted to.
pub(super) struct Search<'a> {
    pub driver: Driver,
    pub standardized: &'a Standardized<'a>,
    /// What [the driver takes](super::innovations::Innovations::advance) of each day.
    pub realized: &'a [Matrix],
}

impl Search<'_> {
    /// The parameters of the [`DynamicLikelihood`], perhaps from the `previous` ones.
    pub fn run(
        &self,
        previous: Option<Vec<f64>>,
        fitting: &mut Fitting,
    ) -> Result<Vec<f64>, FitError> {
        let likelihood = self.likelihood();
        if likelihood.is_composite() {
            fitting.note(
                "the correlations' part of the likelihood is the composite one of neighbouring \
                 pairs",
            );
        }
        fitting.report.log_likelihood -= likelihood.if_independent();
        if self.driver == Driver::None {
            let (log_likelihood, _) = likelihood.with_gradient(&[]);
            fitting.report.log_likelihood += log_likelihood;
            return Ok(Vec::new());
        }
        let optimum = self.maximize(&likelihood, previous, fitting)?;
        fitting.report.log_likelihood += optimum.log_likelihood;
        self.explain(&likelihood, &optimum, fitting);
        Ok(optimum.parameters)
    }

    fn likelihood(&self) -> DynamicLikelihood {
        DynamicLikelihood::new(self.driver, &self.standardized.shocks, self.realized)
    }

    /// Something for each parameter, from that of the recursion's and of a measurement equation's.
    fn joined<T>(&self, of_recursion: impl Iterator<Item = T>, of_measurement: [T; 2]) -> Vec<T> {
        let mut all: Vec<T> = of_recursion.collect();
        if self.driver == Driver::Realized {
            all.extend(of_measurement);
        }
        all
    }

    /// Starts from the previous or the usual parameters, and then from the models that this one
    /// contains.
    fn maximize(
        &self,
        likelihood: &DynamicLikelihood,
        previous: Option<Vec<f64>>,
        fitting: &Fitting,
    ) -> Result<Optimum, FitError> {
        let listed = self.driver.parameters();
        let measurement = Measurement::USUAL.to_array();
        let usual = self.joined(listed.iter().map(|&(_, usual)| usual), measurement);
        let constant = self.joined(listed.iter().map(|_| 0.0), measurement);

        let previous = previous.filter(|previous| !self.is_stranded(previous));
        let is_first = previous.is_none();
        let mut starts = vec![previous.unwrap_or(usual), constant];
        if self.driver == Driver::ShocksAndForecast && is_first {
            let plain = Self {
                driver: Driver::Shocks,
                ..*self
            };
            if let Ok(optimum) = plain.maximize(&plain.likelihood(), None, fitting)
                && let [a, b] = optimum.parameters[..]
            {
                starts.push(vec![a, 0.0, b]);
            }
        }
        let shares = listed.iter().map(|_| Range::Share(1.0));
        fitting.maximize(
            likelihood,
            &self.joined(shares, Measurement::RANGES),
            &starts,
        )
    }

    /// Whether a model with a realized term has given every innovation a weight of zero. Then b has
    /// no slope, and a refit from there could miss a higher peak at another b.
    fn is_stranded(&self, parameters: &[f64]) -> bool {
        let weights = &parameters[..self.driver.innovation_count()];
        matches!(self.driver, Driver::ShocksAndForecast | Driver::Realized)
            && weights.iter().all(|&weight| weight == 0.0)
    }

    fn explain(&self, likelihood: &DynamicLikelihood, optimum: &Optimum, fitting: &mut Fitting) {
        let listed = self.driver.parameters().iter();
        let names = self.joined(listed.map(|&(name, _)| name), Measurement::NAMES);
        let named = |parameters: &[f64]| {
            let names = names.iter().map(|&name| name.to_owned());
            names.zip(parameters.iter().copied()).collect()
        };
        let gradient = |asset: usize, shocks: &Matrix| {
            let moved = DynamicLikelihood::around(asset, self.driver, shocks, self.realized);
            let (_, gradient) = moved.with_gradient(&optimum.parameters);
            gradient
        };
        let Standardized { shocks, errors, .. } = self.standardized;
        let inherited = || errors.inherited_scores(shocks, names.len(), gradient);
        fitting.explain_second_step(likelihood, optimum, named, inherited);

        if self.driver == Driver::Realized && fitting.reports {
            let part = likelihood.of_measurement(&optimum.parameters);
            let details = &mut fitting.report.details;
            details.insert("measurement_log_likelihood", part.into());
            fitting.note(format!(
                "{part:.2} of the log likelihood is that of the realized correlations, which other \
                 models leave out"
            ));
        }
    }
}
