//! Follows one model's weights through the history.

use tickrisk_engine::risk::{Method, RiskSpec};
use tickrisk_estimators::internal::linalg;
use tickrisk_estimators::internal::model::spec::ModelSpec;

use super::AllocationStudy;
use super::optimizer::FrontierPoint;
use super::rebalancing::Performance;
use crate::progress::StepCounter;
use crate::walk::{Troubles, Walk};

/// A portfolio within a basis point a year of its target has met it, to the solver's accuracy.
const TARGET_TOLERANCE: f64 = 1e-4;

/// What came of following one model.
pub struct Strategy {
    pub model: String,
    /// In the order of the study's rules.
    pub performances: Vec<Performance>,
    /// For the day after the last; NaN if there are none.
    pub next_weights: Vec<f64>,
    pub next_frontier: Vec<FrontierPoint>,
    unsolved_days: usize,
    short_of_target_days: usize,
    pub troubles: Troubles,
}

impl Strategy {
    /// Finds the model's weights on each eve, and then trades to them under each rule.
    pub fn follow(
        study: &AllocationStudy<'_>,
        model: &ModelSpec,
        has_spare_core: bool,
        progress: &StepCounter<'_>,
    ) -> Self {
        let assets = study.dataset.symbols.len();
        let next_day = study.judged.end;
        let walk = Walk {
            symbols: &study.dataset.symbols,
            days: &study.dataset.days,
            judged: study.judged.start..next_day + 1,
            has_spare_core,
            progress,
        };
        // The method does not change the published covariance, and this one needs no scenarios.
        let risk = RiskSpec {
            method: Method::Normal,
            levels: Vec::new(),
            ..RiskSpec::default()
        };
        let mut wanted = Vec::new();
        let mut next_frontier = Vec::new();
        let mut short_of_target_days = 0;
        let troubles = walk.run(model, |day, forecaster| {
            let covariance = match forecaster.outlook(1, &risk) {
                Some(outlook) => outlook.published(),
                None => linalg::unknown(assets),
            };
            let solution = study.optimizer.wanted(&covariance, day);
            if let (Some(solution), Some(target)) = (&solution, study.settings.target)
                && solution.expected_return < target - TARGET_TOLERANCE
            {
                short_of_target_days += 1;
            }
            wanted.push(solution.map(|solution| solution.weights));
            if day == next_day {
                next_frontier = study.optimizer.frontier(&covariance, day);
            }
        });
        let next_weights = wanted.pop().flatten();
        let performances = study
            .rules
            .iter()
            .map(|&rule| study.rebalancer.follow(&wanted, rule));
        Self {
            model: model.name(),
            performances: performances.collect(),
            next_weights: next_weights.unwrap_or_else(|| vec![f64::NAN; assets]),
            next_frontier,
            unsolved_days: wanted.iter().filter(|weights| weights.is_none()).count(),
            short_of_target_days,
            troubles,
        }
    }

    /// The performance under the first rule, which is the one that is charted and tested.
    pub fn under_first_rule(&self) -> &Performance {
        &self.performances[0]
    }

    /// The performance of the first day's weights, left alone.
    pub fn bought_and_held(&self) -> &Performance {
        &self.performances[self.performances.len() - 1]
    }

    /// A sentence for each way in which the model could not be followed as asked.
    pub fn notes(&self) -> Vec<String> {
        let model = &self.model;
        let mut notes = self.troubles.notes(model);
        if self.unsolved_days > 0 {
            notes.push(format!(
                "{model}: there were no weights on {} of the days, so the holdings stayed",
                self.unsolved_days
            ));
        }
        if self.short_of_target_days > 0 {
            notes.push(format!(
                "{model}: the target was out of reach on {} of the days",
                self.short_of_target_days
            ));
        }
        notes
    }
}
