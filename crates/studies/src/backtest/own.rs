//! A backtest's tests, on a user's own VaR figures or losses.

use jiff::civil::Date;
use serde_json::json;

use super::LEADING_COLUMNS;
use super::breach_list::Units;
use super::var_report::{Evidence, TestedVar, VarReport};
use crate::dataset::JudgedPeriod;
use crate::findings::Findings;
use crate::report::ranking::Ranking;
use crate::report::{CsvTable, Document};
use crate::statistics::comparison::LossTable;
use crate::statistics::coverage::VarTests;
use crate::statistics::outcome::VarOutcome;

/// Why a user's own figures cannot be tested.
#[derive(Debug, thiserror::Error)]
pub enum OwnFiguresError {
    /// Two VaRs have this level.
    #[error("there are two VaR columns at the level {0}")]
    RepeatedLevel(f64),
    /// Some level has no day to judge, or there is no level.
    #[error("no day in the period has both a return and a VaR")]
    NoDays,
    /// Too few models have losses, or they have them on too few of the same days.
    #[error("a comparison needs two models with ten days in common")]
    NothingToCompare,
}

/// One-day VaR figures that were made elsewhere, with the profits that followed.
///
/// Each series has a figure for each of `dates`, and NaN for a blank. Any one unit will do.
pub struct OwnVar<'a> {
    /// What the findings call the model.
    pub name: &'a str,
    pub dates: &'a [Option<Date>],
    pub profits: &'a [f64],
    pub levels: Vec<OwnLevel<'a>>,
}

/// The figures of one level. Each series may be of losses, or of the profit's quantiles.
pub struct OwnLevel<'a> {
    pub level: f64,
    pub var: &'a [f64],
    pub shortfall: Option<&'a [f64]>,
}

impl OwnVar<'_> {
    /// Tests each level on the days between the period's dates.
    pub fn test(mut self, period: JudgedPeriod) -> Result<Findings, OwnFiguresError> {
        self.levels.sort_by(|a, b| a.level.total_cmp(&b.level));
        if let Some(pair) = self
            .levels
            .windows(2)
            .find(|pair| pair[0].level == pair[1].level)
        {
            return Err(OwnFiguresError::RepeatedLevel(pair[0].level));
        }
        let outcomes: Vec<_> = self
            .levels
            .iter()
            .map(|own| self.outcomes(own, period))
            .collect();
        let days = outcomes.iter().map(Vec::len).min().unwrap_or(0);
        if days == 0 {
            return Err(OwnFiguresError::NoDays);
        }
        let tests: Vec<VarTests> = outcomes
            .iter()
            .zip(&self.levels)
            .map(|(outcomes, own)| VarTests::of(outcomes, own.level))
            .collect();
        let report = VarReport {
            tested: &[TestedVar {
                model: self.name,
                portfolio: "yours",
                horizon: 1,
                outcomes: &outcomes,
                tests: &tests,
            }],
            over_days: "",
            evidence: Evidence::Sound,
            units: Units::guessed_from(self.profits),
        };
        let mut document = Document {
            title: format!("Backtest of {days} days of {}", self.name),
            verdict: report.verdict(),
            sections: vec![report.section()],
            ..Document::default()
        };
        let left_out = self
            .dates
            .iter()
            .filter(|&&date| period.covers(date))
            .count()
            - days;
        if left_out > 0 {
            let note = format!("{left_out} rows lack a return or a VaR, and were left out");
            document.notes.push(note);
        }
        Ok(Findings {
            document,
            table: CsvTable {
                rows: tests.iter().map(|tests| json!(tests)).collect(),
                leading: LEADING_COLUMNS,
            },
            figures: json!({"days": days, "models": [{"model": self.name, "var": tests}]}),
        })
    }

    fn outcomes(&self, own: &OwnLevel<'_>, period: JudgedPeriod) -> Vec<VarOutcome> {
        let var = as_losses(own.var);
        let shortfall = own.shortfall.map(as_losses);
        let outcome = |day: usize| VarOutcome {
            date: self.dates[day],
            profit: self.profits[day],
            var: var[day],
            shortfall: shortfall.as_ref().map_or(f64::NAN, |values| values[day]),
        };
        (0..self.dates.len())
            .map(outcome)
            .filter(|day| !(day.profit + day.var).is_nan() && period.covers(day.date))
            .collect()
    }
}

/// Turns the figures over if most are negative, since they are then the profit's quantiles.
fn as_losses(values: &[f64]) -> Vec<f64> {
    let known = values.iter().filter(|value| !value.is_nan());
    let majority: f64 = known.map(|value| value.signum()).sum();
    values
        .iter()
        .map(|value| majority.signum() * value)
        .collect()
}

/// Daily losses of models that were run elsewhere.
pub struct OwnLosses<'a> {
    pub dates: &'a [Option<Date>],
    /// Each model's name, and its loss on each of `dates`; NaN for a blank.
    pub models: Vec<(String, Vec<f64>)>,
    /// The days that each loss spans, and so overlaps its neighbours by.
    pub horizon: usize,
}

impl OwnLosses<'_> {
    /// Ranks the models on the days between the period's dates, with so many bootstrap `draws`.
    pub fn compare(
        mut self,
        period: JudgedPeriod,
        draws: usize,
    ) -> Result<Findings, OwnFiguresError> {
        for (_, losses) in &mut self.models {
            for (loss, &date) in losses.iter_mut().zip(self.dates) {
                if !period.covers(date) {
                    *loss = f64::NAN;
                }
            }
        }
        let table = LossTable::new(self.models)
            .filter(|table| table.models.len() > 1)
            .ok_or(OwnFiguresError::NothingToCompare)?;
        let days = table.days.len();
        let horizon = self.horizon.clamp(1, self.dates.len());
        let ranking = Ranking::new(table, "loss".into(), horizon, draws);
        Ok(Findings {
            document: Document {
                title: format!("Comparison over {days} days"),
                verdict: vec![ranking.verdict()],
                sections: vec![ranking.section(self.dates)],
                ..Document::default()
            },
            table: CsvTable {
                rows: ranking
                    .standings()
                    .iter()
                    .map(|standing| json!(standing))
                    .collect(),
                leading: LEADING_COLUMNS,
            },
            figures: json!({"days": days, "comparisons": [ranking.json()]}),
        })
    }
}
