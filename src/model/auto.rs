//! `auto`: `rewma` until 100 days, then `har-drd`; `riskmetrics` for a history without realized covariances.

use serde::{Deserialize, Serialize};

use super::ewma::{Ewma, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::har_drd::HarDrd;
use super::{Day, Model, Parameters, Refit};
use crate::linalg::Matrix;

const COLD_DAYS: usize = 100;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Auto {
    cold: Ewma,
    warm: HarDrd,
    from_returns: Ewma,
    realized_days: usize,
}

impl Auto {
    pub fn new(assets: usize, warm: HarDrd) -> Self {
        let (cold, from_returns) =
            (Ewma::realized(assets, REALIZED_DECAY), Ewma::riskmetrics(assets, RISKMETRICS_DECAY));
        Self { cold, warm, from_returns, realized_days: 0 }
    }

    fn chosen(&self) -> &dyn Model {
        match self.realized_days {
            COLD_DAYS.. => &self.warm,
            _ if self.cold.has_seen_a_day() => &self.cold,
            _ => &self.from_returns,
        }
    }
}

impl Model for Auto {
    fn name(&self) -> &'static str {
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
            self.from_returns.update(day);
        }
    }

    fn forecast(&self, horizon: usize) -> Matrix {
        self.chosen().forecast(horizon)
    }

    fn fallback(&self) -> Option<String> {
        self.chosen().fallback()
    }

    fn is_degenerate(&self) -> bool {
        self.chosen().is_degenerate()
    }

    fn refit(&self) -> Option<Refit> {
        (self.realized_days + 1 >= COLD_DAYS).then(|| self.warm.refit()).flatten()
    }

    fn adopt(&mut self, parameters: Parameters) {
        self.warm.adopt(parameters);
    }
}
