//! The table of several portfolios and their total.

use tickrisk_market::wording::{counted, percent};

use super::layout::columns;
use crate::report::money::{Precision, Steps, share};
use crate::report::table::UNKNOWN;
use crate::snapshot::figures::Statement;

/// With the line for the rest.
const MOST_ACCOUNTS: usize = 4;

/// The figures of one line that add up.
#[derive(Clone, Copy, Default)]
struct Sums {
    nav: Steps,
    value: Steps,
    gross: Steps,
    var: Steps,
    es: Steps,
}

impl Sums {
    fn of(statement: &Statement, precision: Precision) -> Self {
        let risk = &statement.risk[statement.headline()];
        Self {
            nav: precision.round(statement.nav),
            value: precision.round(statement.value),
            gross: precision.round(statement.gross),
            var: precision.round(risk.var),
            es: precision.round(risk.es),
        }
    }

    fn plus(self, times: Steps, other: Self) -> Self {
        Self {
            nav: self.nav + times * other.nav,
            value: self.value + times * other.value,
            gross: self.gross + times * other.gross,
            var: self.var + times * other.var,
            es: self.es + times * other.es,
        }
    }

    /// The line of one `statement`, or of a sum that has no share of NAV.
    fn row(self, name: &str, statement: Option<&Statement>, precision: Precision) -> Vec<String> {
        let risk = statement.map(|statement| &statement.risk[statement.headline()]);
        let is_known = risk.is_none_or(|risk| risk.var.is_finite());
        let at_risk = |steps| {
            if is_known {
                precision.print(steps)
            } else {
                UNKNOWN.to_owned()
            }
        };
        vec![
            name.to_owned(),
            precision.print(self.nav),
            precision.print(self.value),
            precision.print(self.gross),
            at_risk(self.var),
            risk.map(|risk| share(risk.var_share)).unwrap_or_default(),
            at_risk(self.es),
        ]
    }
}

/// The riskiest come first. What they offset of each other's risk and gross exposure has a line of
/// its own, so that each column adds up.
pub(super) fn table(
    accounts: &[Statement],
    total: &Statement,
    precision: Precision,
) -> Vec<String> {
    let whole = Sums::of(total, precision);
    let apportioned = |figure: fn(&Statement) -> f64, total| {
        precision.apportion(&Vec::from_iter(accounts.iter().map(figure)), total)
    };
    let navs = apportioned(|account| account.nav, whole.nav);
    let values = apportioned(|account| account.value, whole.value);
    let mut lines = Vec::new();
    for (place, account) in accounts.iter().enumerate() {
        let sums = Sums {
            nav: navs[place],
            value: values[place],
            ..Sums::of(account, precision)
        };
        lines.push((account, sums));
    }
    lines.sort_by_key(|(_, sums)| -sums.var);
    let add_up = |lines: &[(&Statement, Sums)]| {
        lines
            .iter()
            .fold(Sums::default(), |sum, (_, sums)| sum.plus(1, *sums))
    };
    let shown = if lines.len() > MOST_ACCOUNTS {
        MOST_ACCOUNTS - 1
    } else {
        lines.len()
    };
    let (largest, rest) = lines.split_at(shown);

    let var = format!("{} VaR", percent(total.risk[total.headline()].level));
    let header = [
        "by portfolio",
        "NAV",
        "net",
        "gross",
        &var,
        "of NAV",
        "shortfall",
    ];
    let mut rows = vec![header.map(String::from).to_vec()];
    for (account, sums) in largest {
        rows.push(sums.row(&format!("  {}", account.name), Some(account), precision));
    }
    if !rest.is_empty() {
        let name = format!("  {}", counted(rest.len() as u64, "other"));
        rows.push(add_up(rest).row(&name, None, precision));
    }
    rows.push(
        whole
            .plus(-1, add_up(&lines))
            .row("  (offsets)", None, precision),
    );
    rows.push(whole.row("total", Some(total), precision));
    columns(&rows)
}
