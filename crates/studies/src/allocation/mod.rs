//! Compares the portfolios that models would have chosen, after costs (Liu 2012, 3.3).
//!
//! On each eve a model's published covariance gives the weights of least variance. They are then
//! followed under each rule for rebalancing.

mod fee;
mod findings;
mod optimizer;
mod rebalancing;
mod strategy;

use std::ops::Range;

use tickrisk_engine::named_holding::unknown_symbol;
use tickrisk_estimators::internal::estimate::FitError;
use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::model::Day;
use tickrisk_estimators::internal::model::spec::ModelSpec;

use self::optimizer::Optimizer;
pub use self::rebalancing::RebalanceRule;
use self::rebalancing::Rebalancer;
use self::strategy::Strategy;
use crate::dataset::{Dataset, JudgedPeriod, TooFewDays, days_in_a_year};
use crate::findings::Findings;
use crate::parallel;
use crate::progress::{OnProgress, StepCounter};
use crate::statistics::summary::quantile;

/// The measure in which a history keeps each asset's traded volume.
const VOLUME: &str = "x-volume";
/// About a month. Fewer returns would say nothing of a portfolio's volatility.
const FEWEST_DAYS: usize = 20;

/// What the investor aims for, and how they trade. Rates are annual, and 0.08 is 8%.
#[derive(Clone, Debug)]
pub struct AllocationSettings {
    pub period: JudgedPeriod,
    /// The least return to aim for. Without one, the aim is the minimum variance.
    pub target: Option<f64>,
    /// Expected returns by symbol. Any other asset is expected to earn its mean so far.
    pub expected: Vec<(String, f64)>,
    /// What cash earns, if a portfolio with a target may hold or borrow any.
    pub cash_rate: Option<f64>,
    /// Bars short sales and borrowing.
    pub long_only: bool,
    /// The first is charted and tested. If there are none, all that the history allows are tried.
    pub rules: Vec<RebalanceRule>,
    /// The cost of trading, for each unit of money.
    pub cost: f64,
    /// The mean distance from the wanted weights at which [`RebalanceRule::Threshold`] trades.
    pub threshold: f64,
    /// For [`RebalanceRule::Volume`], a day is busy if its volume is above this quantile of those
    /// before the judged days.
    pub volume_quantile: f64,
}

/// Why an allocation study cannot be run.
#[derive(Debug, thiserror::Error)]
pub enum AllocationError {
    /// The period is too short.
    #[error(transparent)]
    TooFewDays(#[from] TooFewDays),
    /// Rebalancing by volume was asked for, and nothing shows what a busy day is.
    #[error(
        "the rule `volume` needs a column {VOLUME}:SYMBOL in the history, \
         with figures before the first judged day"
    )]
    NoVolumes,
    /// An expected return is for a `symbol` that is not among the `known` ones.
    #[error("{}", unknown_symbol(.symbol, .known))]
    UnknownSymbol { symbol: String, known: Vec<String> },
    /// There are no models.
    #[error("there is no model to follow")]
    NoModels,
    /// A model needs realized covariances, which the history lacks.
    #[error(transparent)]
    UnsuitedModel(#[from] FitError),
    /// The judged days have only covariances, so no portfolio could earn anything.
    #[error("the judged days have no returns")]
    NoReturns,
}

/// An allocation study that is ready for its models.
pub struct AllocationStudy<'a> {
    dataset: &'a Dataset,
    settings: AllocationSettings,
    /// Places in the history.
    judged: Range<usize>,
    /// Those that are tried, with buy-and-hold last.
    rules: Vec<RebalanceRule>,
    optimizer: Optimizer,
    rebalancer: Rebalancer<'a>,
}

impl<'a> AllocationStudy<'a> {
    /// Finds the judged days, the rules to try and the returns to expect.
    pub fn new(
        dataset: &'a Dataset,
        settings: AllocationSettings,
    ) -> Result<Self, AllocationError> {
        let days = &dataset.days;
        let judged = settings.period.within(days, FEWEST_DAYS)?;
        let busy_volume = busy_volume(&days[..judged.start], settings.volume_quantile);
        let rules = rules_to_try(&settings.rules, busy_volume.is_some())?;
        let is_busy = |day: &Day| {
            volume(day)
                .zip(busy_volume)
                .is_some_and(|(own, busy)| own > busy)
        };
        let days_in_a_year = days_in_a_year(days);
        let rebalancer = Rebalancer {
            days: &days[judged.clone()],
            follows_busy_day: judged.clone().map(|day| is_busy(&days[day - 1])).collect(),
            cost: settings.cost,
            cash_return: settings.cash_rate.unwrap_or(0.0) / days_in_a_year,
            threshold: settings.threshold,
            days_in_a_year,
        };
        let optimizer = Optimizer::new(dataset, &settings, days_in_a_year)?;
        Ok(Self {
            dataset,
            settings,
            judged,
            rules,
            optimizer,
            rebalancer,
        })
    }

    /// Follows each model's weights, on all cores. Fees and dominance are against the first model.
    pub fn run(
        &self,
        models: &[ModelSpec],
        on_progress: OnProgress<'_>,
    ) -> Result<Findings, AllocationError> {
        if models.is_empty() {
            return Err(AllocationError::NoModels);
        }
        for model in models {
            self.dataset.check_suits(model)?;
        }
        let mut returns = self.rebalancer.days.iter().flat_map(|day| &day.returns);
        if !returns.any(|value| value.is_finite()) {
            return Err(AllocationError::NoReturns);
        }
        // Each walk goes one day past the judged ones, for the next day's weights.
        let progress = StepCounter::start(models.len() * (self.judged.end + 1), on_progress);
        let has_spare_core = parallel::has_spare_core(models.len());
        let follow = |model: &ModelSpec| Strategy::follow(self, model, has_spare_core, &progress);
        let strategies = parallel::map(models, follow);
        Ok(findings::of(self, &strategies))
    }
}

/// The volume of all the assets together, if the day has any.
fn volume(day: &Day) -> Option<f64> {
    let total = day.measures.get(VOLUME)?.map(linalg::or_zero).sum();
    (!total.is_nan()).then_some(total)
}

/// The volume above which a day is busy, going by these `earlier` days.
fn busy_volume(earlier: &[Day], share: f64) -> Option<f64> {
    let volumes: Vec<f64> = earlier.iter().filter_map(volume).collect();
    (!volumes.is_empty()).then(|| quantile(&volumes, share))
}

fn rules_to_try(
    asked: &[RebalanceRule],
    has_volumes: bool,
) -> Result<Vec<RebalanceRule>, AllocationError> {
    use RebalanceRule::{BuyAndHold, Daily, Monthly, Threshold, Volume, Weekly};
    let mut rules = match asked {
        [] if has_volumes => vec![Daily, Weekly, Monthly, Threshold, Volume],
        [] => vec![Daily, Weekly, Monthly, Threshold],
        _ if asked.contains(&Volume) && !has_volumes => return Err(AllocationError::NoVolumes),
        _ => asked.to_vec(),
    };
    rules.retain(|&rule| rule != BuyAndHold);
    rules.push(BuyAndHold);
    Ok(rules)
}
