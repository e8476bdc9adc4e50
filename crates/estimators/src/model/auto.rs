//! `auto`: `rewma` until 100 days, then `har-market`. For a history without realized covariances,
//! `riskmetrics` until 250 days, then `dcc`.
//!
//! One of these is given days of one kind only. For a history of both, the engine's forecaster runs two.

use serde::{Deserialize, Serialize};

use super::ewma::{Ewma, FEWEST_RETURNS, REALIZED_DECAY, RISKMETRICS_DECAY};
use super::har_market::HarMarket;
use super::options::Options;
use super::spec::{Counterpart, HarOptions, ModelSpec};
use super::windowed::{Windowed, WindowedSpec};
use super::{Day, Hindsight, Model, Parameters, Refit};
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
        let schedule = Options {
            window: Some(options.window),
            refit: options.refit,
            ..Options::default()
        };
        Self {
            cold: Ewma::realized(symbols.len(), REALIZED_DECAY),
            warm: HarMarket::new(symbols, options),
            realized_days: 0,
            from_returns: Ewma::riskmetrics(symbols.len(), RISKMETRICS_DECAY),
            warm_from_returns: Windowed::new(
                WindowedSpec {
                    name: "dcc".into(),
                    options: schedule,
                    groups: Vec::new(),
                },
                symbols,
            ),
            days_of_returns: 0,
        }
    }

    /// Whether it turned to realized covariances after its returns had earned residuals, as an earlier release let it.
    pub(super) fn has_changed_scale(&self) -> bool {
        self.realized_days > 0 && self.days_of_returns > FEWEST_RETURNS
    }

    fn chosen(&self) -> &dyn Model {
        match (self.realized_days, self.days_of_returns) {
            (COLD_DAYS.., _) => &self.warm,
            (1.., _) => &self.cold,
            (0, COLD_DAYS_OF_RETURNS..) if self.warm_from_returns.is_fitted() => {
                &self.warm_from_returns
            }
            (0, _) => &self.from_returns,
        }
    }
}

/// Whether a fit to the realized covariances would leave out an asset, the present, or most of the history.
fn is_better_served_by_returns(days: &[Day]) -> bool {
    let gaps = |days: &[Day]| days.iter().filter(|day| !day.is_mostly_measured()).count();
    let measured = days.len() - gaps(days);
    let has_only_returns = |asset: usize| {
        let moves = days
            .iter()
            .filter(|day| day.returns[asset].abs() > 0.0)
            .count();
        moves > FEWEST_RETURNS && !days.iter().any(|day| day.is_measured(asset))
    };
    let is_new = measured < COLD_DAYS_OF_RETURNS && gaps(days) > measured.max(FEWEST_RETURNS);
    let is_stale = gaps(&days[days.len().saturating_sub(FEWEST_RETURNS)..]) > FEWEST_RETURNS / 2;
    is_new
        || is_stale
        || days
            .first()
            .is_some_and(|day| (0..day.returns.len()).any(has_only_returns))
}

impl Model for Auto {
    fn name(&self) -> String {
        self.chosen().name()
    }

    fn is_realized(&self) -> bool {
        self.chosen().is_realized()
    }

    fn counterpart(&self) -> Option<Counterpart> {
        let spec = ModelSpec::Auto(self.warm.options());
        Some(Counterpart {
            spec,
            symbols: self.warm.symbols().to_vec(),
            is_by_design: true,
        })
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

    fn hindsight(&self, days: usize) -> Option<Hindsight<'_>> {
        self.chosen().hindsight(days)
    }

    fn refit(&self) -> Option<Refit> {
        match self.realized_days {
            0 if self.days_of_returns + 1 == COLD_DAYS_OF_RETURNS => {
                self.warm_from_returns.refit_now()
            }
            0 => (self.days_of_returns >= COLD_DAYS_OF_RETURNS)
                .then(|| self.warm_from_returns.refit())?,
            days => (days + 1 >= COLD_DAYS).then(|| self.warm.refit())?,
        }
    }

    fn adopt(&mut self, parameters: Parameters) {
        if self.realized_days == 0 {
            self.warm_from_returns.adopt(parameters)
        } else {
            self.warm.adopt(parameters)
        }
    }

    fn fit_now(&mut self, days: &[Day]) -> Result<Report, FitError> {
        if self.realized_days > 0 && is_better_served_by_returns(days) {
            let returns: Vec<Day> = days.iter().map(Day::returns_only).collect();
            *self = Self::new(self.warm.symbols(), self.warm.options());
            for day in &returns {
                self.update(day);
            }
            let mut report = self.fit_now(&returns)?;
            report.notes.push(
                "too many days or assets lack realized covariances, so only the returns are used"
                    .into(),
            );
            return Ok(report);
        }
        match (self.realized_days, self.days_of_returns) {
            (COLD_DAYS.., _) => self.warm.fit_now(days),
            (1.., _) => self.cold.fit_now(days),
            (0, COLD_DAYS_OF_RETURNS..) => self.warm_from_returns.fit_now(days),
            (0, _) => self.from_returns.fit_now(days),
        }
    }
}
