//! What a fit or a combination is of: a history's own assets, or one portfolio of them.

use super::single_index::single_index;
use super::valuation::Valuation;
use crate::dataset::gaps::Gaps;
use crate::dataset::{Dataset, MarkedPaths, ValuationPrices};

/// A portfolio has no history, because too much of it lacks a return on every day.
#[derive(Debug, thiserror::Error)]
#[error("no day has returns for enough of the holdings of {portfolio:?}")]
pub struct NoCommonDays {
    pub portfolio: String,
}

/// The series that a study forecasts. Its history's warnings tell of their gaps.
pub struct Subject {
    pub(crate) dataset: Dataset,
    /// What the series holds, if it is a portfolio.
    pub(crate) valuation: Option<Valuation>,
}

impl Subject {
    /// Takes the history's assets as they are.
    pub fn assets(mut dataset: Dataset) -> Self {
        let gaps = Gaps::of(&dataset);
        let doubts = [gaps.blanks(|_| true), gaps.unseen_marks(|_| true)];
        dataset.warnings.extend(doubts.into_iter().flatten());
        Self {
            dataset,
            valuation: None,
        }
    }

    /// Takes the valuation's first portfolio as a single asset, whose symbol is `name`.
    pub fn portfolio(
        mut dataset: Dataset,
        name: &str,
        mut valuation: Valuation,
    ) -> Result<Self, NoCommonDays> {
        let weights = &valuation.portfolios[0];
        let mut warnings = std::mem::take(&mut dataset.warnings);
        warnings.append(&mut valuation.warnings);
        let gaps = Gaps::of(&dataset);
        warnings.extend(gaps.late_starts(|asset| weights.always_holds(asset)));
        warnings.extend(gaps.blanks(|asset| weights.may_hold(asset)));
        warnings.extend(gaps.unseen_marks(|asset| weights.may_hold(asset)));

        let mut days = single_index(&dataset.days, weights);
        days.retain(|day| !day.returns[0].is_nan() || day.covariance.is_some());
        if days.is_empty() {
            return Err(NoCommonDays {
                portfolio: name.into(),
            });
        }
        let lost = dataset.days.len() - days.len();
        if lost > 0 {
            warnings.push(format!(
                "{lost} days are left out, on which too much of {name} has no return"
            ));
        }
        let index = Dataset {
            symbols: vec![name.into()],
            days,
            marked: MarkedPaths::default(),
            prices: ValuationPrices::new(1, None),
            understood: dataset.understood,
            warnings,
        };
        Ok(Self {
            dataset: index,
            valuation: Some(valuation),
        })
    }

    /// The names of the series, for each of which a model needs a place.
    pub fn symbols(&self) -> &[String] {
        &self.dataset.symbols
    }
}
