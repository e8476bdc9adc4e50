//! `auto`: `rewma` until 100 days, then `har-market`. For a history without realized covariances,
//! `riskmetrics` until 250 days, then `dcc`.

use serde::{Deserialize, Serialize};

use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::har_market::HarMarket;
use super::options::Options;
use super::spec::HarOptions;
use super::windowed::{Windowed, WindowedSpec};
use super::{Day, Model, Parameters, Refit};
use crate::estimate::{FitError, Report};
use crate::linalg::Matrix;

const COLD_DAYS: usize = 100;
const COLD_DAYS_OF_RETURNS: usize = 250;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Auto {
    cold: Ewma,
    warm: HarMarket,
    realized_days: usize,
    /// These serve until the first realized covariance.
    from_returns: Ewma,
    warm_from_returns: Windowed,
    days_of_returns: usize,
}

impl Auto {
    pub fn new(symbols: &[String], options: HarOptions) -> Self {
        let schedule = Options { window: Some(options.window), refit: options.refit, ..Options::default() };
        Self {
            cold: Ewma::realized(symbols.len(), REALIZED_DECAY),
            warm: HarMarket::new(symbols, options),
            realized_days: 0,
            from_returns: Ewma::riskmetrics(symbols.len(), RISKMETRICS_DECAY),
            warm_from_returns: Windowed::new(
                WindowedSpec { name: "dcc".into(), options: schedule, groups: Vec::new() },
                symbols,
            ),
            days_of_returns: 0,
        }
    }

    fn chosen(&self) -> &dyn Model {
        match (self.realized_days, self.days_of_returns) {
            (COLD_DAYS.., _) => &self.warm,
            (1.., _) => &self.cold,
            (0, COLD_DAYS_OF_RETURNS..) if self.warm_from_returns.is_fitted() => &self.warm_from_returns,
            (0, _) => &self.from_returns,
        }
    }
}

impl Model for Auto {
    fn name(&self) -> String {
        self.chosen().name()
    }

    fn is_realized(&self) -> bool {
        self.chosen().is_realized()
    }

    fn update(&mut self, day: &Day) {
        self.realized_days += usize::from(day.covariance.is_some());
        self.warm.update(day);
        if self.realized_days < COLD_DAYS {
            self.cold.update(day);
        }
        if self.realized_days == 0 {
            self.days_of_returns += 1;
            self.from_returns.update(day);
            self.warm_from_returns.update(day);
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        self.chosen().forecast(horizon)
    }

    fn is_repaired(&self, horizon: usize) -> bool {
        self.chosen().is_repaired(horizon)
    }

    fn fallback(&self) -> Option<String> {
        self.chosen().fallback()
    }

    fn effective_days(&self) -> f64 {
        self.chosen().effective_days()
    }

    fn is_degenerate(&self) -> bool {
        self.chosen().is_degenerate()
    }

    fn refit(&self) -> Option<Refit> {
        match self.realized_days {
            0 if self.days_of_returns + 1 == COLD_DAYS_OF_RETURNS => self.warm_from_returns.refit_now(),
            0 => (self.days_of_returns >= COLD_DAYS_OF_RETURNS).then(|| self.warm_from_returns.refit())?,
            days => (days + 1 >= COLD_DAYS).then(|| self.warm.refit())?,
        }
    }

    fn adopt(&mut self, parameters: Parameters) {
        if self.realized_days == 0 { self.warm_from_returns.adopt(parameters) } else { self.warm.adopt(parameters) }
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        match (self.realized_days, self.days_of_returns) {
            (COLD_DAYS.., _) => self.warm.fit_now(days),
            (1.., _) => self.cold.fit_now(days),
            (0, COLD_DAYS_OF_RETURNS..) => self.warm_from_returns.fit_now(days),
            (0, _) => self.from_returns.fit_now(days),
        }
    }
}
