//! The lines on stressed and relative VaR, scenarios, reverse stress and limits.

use tickrisk_engine::message::{LimitStatus, LimitUse};
use tickrisk_engine::review::{AssetMove, ScenarioLine, StressedLine};
use tickrisk_market::wording::{counted, list, percent, printable};

use super::layout::{WIDTH, columns, wrapped};
use crate::report::money::{Precision, share};
use crate::report::table::UNKNOWN;
use crate::snapshot::figures::Statement;

/// The worst so many are shown, and the rest counted.
const MOST_SCENARIOS: usize = 14;
const MOST_LIMITS: usize = 10;
/// Between two tables that stand side by side.
const ALLEY: &str = "      ";
/// Marks a figure in which some holdings had no prices, and follow the others.
const ESTIMATED: &str = "*";

/// The highest level's one-day VaR in the worst year, and beside the benchmark's.
pub(super) fn further_risk(statement: &Statement, precision: Precision) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(worst) = shown_year(statement) {
        lines.push(format!(
            "stressed 1-day {} VaR {} (the year from {}), shortfall {} (from {}){}",
            percent(worst.level),
            precision.amount(worst.var),
            worst.var_from,
            precision.amount(worst.es),
            worst.es_from,
            mark(&worst.estimated)
        ));
    }
    if let Some(relative) = &statement.relative
        && let Some(risk) = relative.risk.last()
    {
        let text = format!(
            "{}-day {} VaR is {} times that of {}, and the VaR of the difference is {}",
            risk.horizon,
            percent(risk.level),
            Precision::of(2).amount(risk.ratio),
            printable(&relative.benchmark),
            precision.amount(risk.active_var)
        );
        lines.extend(wrapped(&text, usize::MAX));
    }
    lines
}

fn shown_year(statement: &Statement) -> Option<&StressedLine> {
    statement.stressed.iter().rfind(|line| line.horizon == 1)
}

fn mark(estimated: &[String]) -> &'static str {
    if estimated.is_empty() { "" } else { ESTIMATED }
}

/// The worst, in that order, and how many others there are.
fn worst_first(statement: &Statement) -> (Vec<&ScenarioLine>, usize) {
    let mut scenarios = Vec::from_iter(&statement.scenarios);
    scenarios.sort_by(|one, other| known_first(one.pnl).total_cmp(&known_first(other.pnl)));
    scenarios.truncate(MOST_SCENARIOS);
    let unshown = statement.scenarios.len() - scenarios.len();
    (scenarios, unshown)
}

/// Each P&L as a share of NAV, or else as an amount.
pub(super) fn scenario_sentence(statement: &Statement, precision: Precision) -> Vec<String> {
    let (scenarios, unshown) = worst_first(statement);
    if scenarios.is_empty() {
        return Vec::new();
    }
    let entry = |line: &&ScenarioLine| {
        let pnl = match line.pnl_share {
            Some(share) => format!("{:.1}%", 100.0 * share),
            None => precision.amount(line.pnl),
        };
        format!("{}{}: {pnl}", printable(&line.name), mark(&line.estimated))
    };
    let mut entries = Vec::from_iter(scenarios.iter().map(entry));
    entries.extend(notes(statement, &scenarios, unshown));
    wrapped(&format!("scenarios: {}", entries.join("; ")), usize::MAX)
}

/// In two columns where they fit.
pub(super) fn scenario_table(statement: &Statement, precision: Precision) -> Vec<String> {
    let (scenarios, unshown) = worst_first(statement);
    if scenarios.is_empty() {
        return Vec::new();
    }
    let table = |some: &[&ScenarioLine]| {
        let mut rows = vec![["scenario", "P&L", "of NAV"].map(String::from).to_vec()];
        rows.extend(some.iter().map(|line| scenario_row(line, precision)));
        columns(&rows)
    };
    let (left, right) = scenarios.split_at(scenarios.len().div_ceil(2));
    let abreast = (!right.is_empty()).then(|| side_by_side(table(left), table(right)));
    let mut lines = abreast.flatten().unwrap_or_else(|| table(&scenarios));
    let notes = notes(statement, &scenarios, unshown);
    lines.extend((!notes.is_empty()).then(|| notes.join("; ")));
    lines
}

fn notes(statement: &Statement, scenarios: &[&ScenarioLine], unshown: usize) -> Vec<String> {
    let mut notes = Vec::new();
    let is_marked = |estimated: &[String]| !estimated.is_empty();
    if scenarios.iter().any(|line| is_marked(&line.estimated))
        || shown_year(statement).is_some_and(|line| is_marked(&line.estimated))
    {
        notes.push(format!(
            "{ESTIMATED} some holdings had no prices then, and follow the others"
        ));
    }
    if unshown > 0 {
        let rest = counted(unshown as u64, "more scenario");
        notes.push(format!("the JSON has {rest}"));
    }
    notes
}

fn known_first(pnl: f64) -> f64 {
    if pnl.is_nan() { f64::INFINITY } else { pnl }
}

/// A stretch that was found, and not named, is known by its last day.
fn scenario_row(line: &ScenarioLine, precision: Precision) -> Vec<String> {
    let when = line.to.filter(|_| line.was_searched_for);
    let when = when.map(|date| format!(", to {date}")).unwrap_or_default();
    vec![
        format!("  {}{when}{}", line.name, mark(&line.estimated)),
        precision.amount(line.pnl),
        share(line.pnl_share),
    ]
}

/// None if the two would not fit on the screen.
fn side_by_side(left: Vec<String>, right: Vec<String>) -> Option<Vec<String>> {
    let width_of = |lines: &[String]| lines.iter().map(|line| line.chars().count()).max();
    let width = width_of(&left)?;
    if width + ALLEY.len() + width_of(&right)? > WIDTH {
        return None;
    }
    let mut right = right.into_iter();
    let join = |line: String| match right.next() {
        Some(beside) => format!("{line:width$}{ALLEY}{beside}"),
        None => line,
    };
    Some(left.into_iter().map(join).collect())
}

/// The moves that lose most, in one sentence.
pub(super) fn reverse(statement: &Statement, precision: Precision) -> Vec<String> {
    let Some(reverse) = &statement.reverse else {
        return Vec::new();
    };
    let entry =
        |asset: &AssetMove| format!("{} {:+.1}%", printable(&asset.symbol), 100.0 * asset.change);
    let text = format!(
        "the likeliest way to lose {} is {:.1} daily standard deviations away: {}",
        precision.amount(reverse.loss),
        reverse.deviations,
        list(reverse.moves.iter().map(entry), ", ")
    );
    wrapped(&text, usize::MAX)
}

/// Every portfolio's, from the most used. None that is over is left out.
pub(super) fn limits(statements: &[Statement], precision: Precision) -> Vec<String> {
    let mut limits = Vec::new();
    for statement in statements {
        limits.extend(statement.limits.iter().map(|limit| (statement, limit)));
    }
    if limits.is_empty() {
        return Vec::new();
    }
    limits
        .sort_by(|(_, one), (_, other)| known_first(other.used).total_cmp(&known_first(one.used)));
    let troubled = limits
        .iter()
        .filter(|(_, own)| own.status != LimitStatus::Within);
    let unshown = limits.split_off(troubled.count().max(MOST_LIMITS).min(limits.len()));

    let header = ["limit", "value", "maximum", "use", ""];
    let mut rows = vec![header.map(String::from).to_vec()];
    for (statement, limit) in limits {
        let mut row = limit_row(limit, precision);
        row[0] = match statements {
            [_] => format!("  {}", row[0]),
            _ => format!("  {}: {}", statement.name, row[0]),
        };
        rows.push(row);
    }
    let mut lines = columns(&rows);
    if !unshown.is_empty() {
        lines.push(format!(
            "  and {}, used less",
            counted(unshown.len() as u64, "other")
        ));
    }
    lines
}

fn limit_row(limit: &LimitUse, money: Precision) -> Vec<String> {
    let precision = if limit.is_a_ratio() {
        Precision::of(2)
    } else {
        money
    };
    let status = match limit.status {
        LimitStatus::Within => "",
        LimitStatus::Over => "OVER",
        LimitStatus::Unknown => "NOT CHECKED",
    };
    let subject = (limit.subject.as_ref()).filter(|own| !limit.name.contains(*own));
    let subject = subject.map(|own| format!(" ({own})")).unwrap_or_default();
    vec![
        format!("{}{subject}", limit.name),
        precision.amount(limit.value),
        precision.amount(limit.limit),
        if limit.used.is_finite() {
            format!("{:.1}%", 100.0 * limit.used)
        } else {
            UNKNOWN.to_owned()
        },
        status.to_owned(),
    ]
}
