//! The findings as a table for a person.

use tickrisk_market::wording::percent;

use super::{LevelFindings, LiveVarFindings, PortfolioFindings};
use crate::report::table::{UNKNOWN, aligned, p_value, share, with_header};

const TITLE: &str = "Live VaR and day VaR, against the P&L of the following whole day";
const HEADER: [&str; 12] = [
    "portfolio",
    "level",
    "days",
    "samples",
    "live breached",
    "p",
    "day breached",
    "p",
    "loss ratio",
    "p",
    "close jump",
    "day jump",
];
const KEY: &str = "A loss ratio under 1 favours live VaR. The jumps to the next day's VaR are medians: \
                   from the last live VaR, and from the day VaR.";
const WARMING: &str =
    "All these samples were warming, so they say little of a book with a longer history.";
const NOTHING_JUDGED: &str = "No sample of live VaR could be judged. That takes a day VaR, and then two \
                              whole trading days in a row of ticks or bars.";

impl LiveVarFindings {
    /// A row for each portfolio and level, with what it takes to read them.
    pub fn text(&self) -> String {
        if self.portfolios.iter().all(|portfolio| portfolio.days == 0) {
            return NOTHING_JUDGED.to_owned();
        }
        let rows = self.portfolios.iter().flat_map(|portfolio| {
            let levels = portfolio.levels.iter();
            levels.map(move |level| row(portfolio, level))
        });
        let table = aligned(&with_header(&HEADER, rows));
        let mut lines = vec![TITLE, &table, KEY];
        if self.warming {
            lines.push(WARMING);
        }
        lines.join("\n")
    }
}

fn row(portfolio: &PortfolioFindings, level: &LevelFindings) -> Vec<String> {
    let loss_ratio = if level.loss_ratio.is_finite() {
        format!("{:.3}", level.loss_ratio)
    } else {
        UNKNOWN.to_owned()
    };
    vec![
        portfolio.name.clone(),
        percent(level.level),
        portfolio.days.to_string(),
        portfolio.samples.to_string(),
        share(level.live.breach_rate),
        p_value(level.live.breach_p),
        share(level.day.breach_rate),
        p_value(level.day.breach_p),
        loss_ratio,
        p_value(level.loss_p),
        share(level.close_jump),
        share(level.day_jump),
    ]
}
