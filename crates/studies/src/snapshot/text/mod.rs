//! A snapshot on one screen. Where there are too many lines, the smallest are added up into one.

mod accounts;
mod contributions;
mod layout;
mod stress;

use tickrisk_market::wording::{counted, percent, printable};

use self::contributions::Contributions;
use self::layout::{WIDTH, columns, wrapped};
use super::figures::{Risk, Snapshot, Statement};
use crate::report::money::{Precision, share};

/// The lines of a screen.
const HEIGHT: usize = 38;
/// Beyond these, warnings are only counted.
const MOST_WARNING_LINES: usize = 10;
/// Any advice fits in so many. What is longer is a list of symbols, whose start will do.
const MOST_LINES_OF_A_WARNING: usize = 4;
const LINES_OF_A_CUT_WARNING: usize = 2;
/// So many horizons fit side by side.
const HORIZONS_ABREAST: usize = 2;

/// Whether the scenarios get a table, or only a sentence.
#[derive(Clone, Copy)]
enum Room {
    Ample,
    Scarce,
}

impl Snapshot {
    /// For a person. Of several portfolios it shows each in a line, and their total in detail.
    pub fn text(&self) -> String {
        let Some(whole) = self.total.as_ref().or(self.portfolios.first()) else {
            return String::new();
        };
        let roomy = self.laid_out(whole, Room::Ample);
        if roomy.lines().count() <= HEIGHT {
            roomy
        } else {
            self.laid_out(whole, Room::Scarce)
        }
    }

    fn laid_out(&self, whole: &Statement, room: Room) -> String {
        let precision = Precision::for_amounts_like(whole.gross.max(whole.nav.abs()));
        let contributions = Contributions::new(whole, precision);
        let mut above = vec![
            self.heading(whole, &contributions.summary()),
            risk_tables(whole, precision),
        ];
        above[1].extend(stress::further_risk(whole, precision));
        if let Some(total) = &self.total {
            above.push(accounts::table(&self.portfolios, total, precision));
        }
        let mut scenarios = Vec::new();
        match room {
            Room::Ample => scenarios = stress::scenario_table(whole, precision),
            Room::Scarce => above[1].extend(stress::scenario_sentence(whole, precision)),
        }
        let mut below = vec![
            scenarios,
            stress::reverse(whole, precision),
            stress::limits(&self.portfolios, precision),
            self.warning_lines(),
        ];
        below.retain(|part| !part.is_empty());
        let taken: usize = above.iter().chain(&below).map(|part| part.len() + 1).sum();

        let mut parts = above;
        parts.push(contributions.table(HEIGHT.saturating_sub(taken)));
        parts.extend(below);
        parts.retain(|part| !part.is_empty());
        let paragraphs: Vec<String> = parts.iter().map(|part| part.join("\n")).collect();
        paragraphs.join("\n\n")
    }

    fn heading(&self, whole: &Statement, summary: &str) -> Vec<String> {
        let subject = match self.portfolios.len() {
            1 => whole.name.clone(),
            several => counted(several as u64, "portfolio"),
        };
        let basis = match self.method {
            "filtered" => format!("model {}", self.model),
            method => format!("{method} VaR, model {}", self.model),
        };
        let mut title = format!(
            "{subject} at the close of {}, in {} ({basis}, {})",
            self.as_of,
            self.currency,
            counted(self.days as u64, "day")
        );
        if !whole.left_out.is_empty() {
            let symbols = counted(whole.left_out.len() as u64, "symbol");
            title += &format!(": {symbols} LEFT OUT");
        }
        let mut lines = wrapped(&printable(&title), usize::MAX);
        lines.push(summary.to_owned());
        if let Some(shares) = whole.variance_shares {
            lines.push(format!(
                "of the variance, the market makes {}, other factors {} and the holdings' own {}",
                share(Some(shares.market)),
                share(Some(shares.factors)),
                share(Some(shares.rest))
            ));
        }
        lines
    }

    fn warning_lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        for (shown, warning) in self.warnings.iter().enumerate() {
            let text = format!("warning: {}", printable(warning));
            let mut own = wrapped(&text, usize::MAX);
            if own.len() > MOST_LINES_OF_A_WARNING {
                own = wrapped(&text, LINES_OF_A_CUT_WARNING);
            }
            if lines.len() + own.len() > MOST_WARNING_LINES {
                let rest = counted((self.warnings.len() - shown) as u64, "more warning");
                lines.push(format!("and {rest}; the JSON has them all in full"));
                break;
            }
            lines.extend(own);
        }
        lines
    }
}

/// A line for each level, with as many horizons side by side as fit.
fn risk_tables(statement: &Statement, precision: Precision) -> Vec<String> {
    let horizons: Vec<&[Risk]> = statement
        .risk
        .chunk_by(|a, b| a.horizon == b.horizon)
        .collect();
    let tables = |abreast| -> Vec<String> {
        horizons
            .chunks(abreast)
            .flat_map(|some| risk_table(some, precision))
            .collect()
    };
    let lines = tables(HORIZONS_ABREAST);
    if lines.iter().all(|line| line.len() <= WIDTH) {
        lines
    } else {
        tables(1)
    }
}

fn risk_table(horizons: &[&[Risk]], precision: Precision) -> Vec<String> {
    let mut rows = vec![vec!["level".to_owned()]];
    rows.extend(horizons[0].iter().map(|risk| vec![percent(risk.level)]));
    for levels in horizons {
        let var = format!("{}-day VaR", levels[0].horizon);
        rows[0].extend([&var, "of NAV", "shortfall", "of NAV"].map(String::from));
        for (row, risk) in rows[1..].iter_mut().zip(*levels) {
            row.extend([
                precision.amount(risk.var),
                share(risk.var_share),
                precision.amount(risk.es),
                share(risk.es_share),
            ]);
        }
    }
    columns(&rows)
}
