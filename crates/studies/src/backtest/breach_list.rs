//! The dates on which a VaR was breached, for the page.

use tickrisk_market::wording::percent;

use crate::report::chart::Axis;
use crate::report::markup::{Html, element};
use crate::report::table::amount;
use crate::statistics::outcome::VarOutcome;

/// What a backtest's returns and VaRs are counted in. Every chart and list of a report agrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Units {
    /// Shares of the portfolio, written in percent even where a future loses more than all.
    Shares,
    /// Whatever a user's own file has, such as money.
    AsGiven,
}

impl Units {
    /// A user's own figures are taken for shares if none of the profits is beyond one.
    pub fn guessed_from(profits: &[f64]) -> Self {
        if profits.iter().any(|profit| profit.abs() > 1.0) {
            Self::AsGiven
        } else {
            Self::Shares
        }
    }

    pub fn axis(self) -> Axis {
        match self {
            Self::Shares => Axis::Percent,
            Self::AsGiven => Axis::Number,
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Shares => "in percent of the portfolio",
            Self::AsGiven => "in the units of your file",
        }
    }

    fn written(self, value: f64) -> String {
        match self {
            Self::Shares => format!("{:.2}%", 100.0 * value),
            Self::AsGiven => amount(value),
        }
    }
}

/// One VaR's record at one level.
pub struct BreachList<'a> {
    pub level: f64,
    pub horizon: usize,
    pub outcomes: &'a [VarOutcome],
    pub units: Units,
}

impl BreachList<'_> {
    /// Such as "8 breaches of the 99% VaR".
    pub fn heading(&self) -> String {
        let count = self.outcomes.iter().filter(|day| day.is_breach()).count();
        let breaches = match count {
            0 => "no breach".to_owned(),
            1 => "1 breach".to_owned(),
            _ => format!("{count} breaches"),
        };
        format!("{breaches} of the {} VaR", percent(self.level))
    }

    /// Each breach's date, loss and VaR, from the earliest.
    pub fn entries(&self) -> Html {
        let mut entries = Html::default();
        for (index, outcome) in self.outcomes.iter().enumerate() {
            if !outcome.is_breach() {
                continue;
            }
            let when = match outcome.date {
                None => format!("day {}", index + 1),
                Some(date) if self.horizon > 1 => format!("from {date}"),
                Some(date) => date.to_string(),
            };
            let loss = self.units.written(-outcome.profit);
            let var = self.units.written(outcome.var);
            entries += element(
                "li",
                element("b", when) + format!(" lost {loss}, VaR {var}"),
            );
        }
        element("ul.breaches", entries)
    }
}
