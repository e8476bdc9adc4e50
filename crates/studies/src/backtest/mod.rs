//! Tests models' forecasts and VaR on a history, out of sample.
//!
//! Each model goes through the engine's own code, so that a day's VaR is the one that the engine
//! would have published. [`own`] runs the same tests on figures that were made elsewhere.

mod breach_list;
mod doubts;
pub mod own;
mod race;
mod realization;
mod results;
mod score;
mod scoresheet;
mod var_report;

use std::ops::Range;

use tickrisk_engine::risk::RiskSpec;
use tickrisk_estimators::internal::estimate::FitError;
use tickrisk_estimators::internal::model::catalog::{ENTRIES, Needs};
use tickrisk_estimators::internal::model::options::Options;
use tickrisk_estimators::internal::model::spec::ModelSpec;

pub use self::results::BacktestResults;
use crate::dataset::{Dataset, JudgedPeriod, TooFewDays, has_covariances};
use crate::holdings::Valuation;
use crate::progress::OnProgress;
pub use crate::statistics::comparison::USUAL_DRAWS;
pub use crate::statistics::losses::Loss;

/// The first columns of a backtest's CSV.
const LEADING_COLUMNS: &[&str] = &[
    "model",
    "horizon",
    "portfolio",
    "level",
    "days",
    "breaches",
    "expected",
];

/// What a backtest judges, and by what.
#[derive(Clone, Debug)]
pub struct BacktestSettings {
    pub period: JudgedPeriod,
    /// The days that a forecast spans: rising, and each at least one.
    pub horizons: Vec<usize>,
    pub risk: RiskSpec,
    /// What the models are compared by. By default it is the first of QLIKE, the log score and
    /// the portfolio's QLIKE that all of them have, or else the quantile loss.
    pub loss: Option<Loss>,
    /// The bootstrap's draws for the model confidence set.
    pub draws: usize,
}

/// One of the models that are compared.
pub struct Entrant {
    /// What the findings call it.
    pub name: String,
    /// Made for one asset, if its scope is each portfolio.
    pub model: ModelSpec,
    pub scope: Scope,
}

/// What a model is run on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// The assets together. It forecasts their covariance, which serves every portfolio.
    AllAssets,
    /// Each portfolio as a single index, with its own return and realized variance.
    EachPortfolio,
}

/// Why a backtest cannot be run.
#[derive(Debug, thiserror::Error)]
pub enum BacktestError {
    /// The settings have no horizon.
    #[error("there is no horizon to forecast")]
    NoHorizons,
    /// There are no entrants.
    #[error("there is no model to test")]
    NoModels,
    /// The period is shorter than the longest horizon.
    #[error(transparent)]
    TooFewDays(#[from] TooFewDays),
    /// A model needs realized covariances, which the history lacks.
    #[error(transparent)]
    UnsuitedModel(#[from] FitError),
}

/// A backtest that is ready for its models.
pub struct BacktestStudy<'a> {
    dataset: &'a Dataset,
    valuation: &'a Valuation,
    settings: BacktestSettings,
    /// Places in the history.
    judged: Range<usize>,
}

impl<'a> BacktestStudy<'a> {
    /// Finds the days on which the VaR of the valuation's portfolios will be judged.
    pub fn new(
        dataset: &'a Dataset,
        valuation: &'a Valuation,
        settings: BacktestSettings,
    ) -> Result<Self, BacktestError> {
        let &longest = settings.horizons.last().ok_or(BacktestError::NoHorizons)?;
        let judged = settings.period.within(&dataset.days, longest)?;
        Ok(Self {
            dataset,
            valuation,
            settings,
            judged,
        })
    }

    /// Takes the entrants through the history, on all cores, and scores them.
    pub fn run(
        &self,
        entrants: &[Entrant],
        on_progress: OnProgress<'_>,
    ) -> Result<BacktestResults<'_>, BacktestError> {
        if entrants.is_empty() {
            return Err(BacktestError::NoModels);
        }
        for entrant in entrants {
            self.dataset.check_suits(&entrant.model)?;
        }
        let finishers = race::run(self, entrants, on_progress);
        Ok(BacktestResults::new(self, finishers))
    }
}

/// The catalog's models that, with their usual options, have their data in this history and bear
/// its number of assets.
pub fn suitable_models(dataset: &Dataset) -> Vec<String> {
    let usual = Options::default();
    let has_covariances = has_covariances(&dataset.days);
    ENTRIES
        .iter()
        .filter(|entry| entry.most_assets(&usual) >= dataset.symbols.len())
        .filter(|entry| has_covariances || entry.needs(&usual) == Needs::Returns)
        .map(|entry| entry.name.clone())
        .collect()
}
