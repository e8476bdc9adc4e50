//! A close's summary as a few lines for a chat.

use serde_json::Value;
use tickrisk_market::wording::{count, counted, printable};

use crate::publish::human::{items, level, money, money_in, text};
use crate::publish::limits::{self, Concern};

/// With the book's name before it, this is within what Slack shows as one message.
const MOST_CHARACTERS: usize = 3000;
/// Kept free for the line that counts the portfolios that are left out.
const LAST_LINE_CHARACTERS: usize = 50;
const MOST_PORTFOLIOS: usize = 10;
const LONGEST_NAME: usize = 40;
const LONGEST_BOOK_DOUBTS: usize = 900;
const LONGEST_PORTFOLIO_DOUBTS: usize = 300;

/// How each status is counted in the first line.
const STATUSES: [(&str, &str); 6] = [
    ("over", "over a limit"),
    ("exception", "with a VaR exception"),
    ("passed", "past a limit during the day"),
    ("unknown", "with an unknown VaR or limit"),
    ("near", "near a limit"),
    ("doubtful", "with figures in doubt"),
];

/// A headline, the doubts, and a line for each of the gravest portfolios.
pub(super) fn lines(summary: &Value) -> String {
    let counts = summary["counts"].as_object().into_iter().flatten();
    let total: u64 = counts.filter_map(|(_, count)| count.as_u64()).sum();
    let mut lines = headline(summary, total);
    if let Some(doubts) = doubts(summary, LONGEST_BOOK_DOUBTS) {
        lines += &format!("\nDoubts: {doubts}.");
    }
    let mut untold = total;
    for portfolio in items(&summary["portfolios"]).iter().take(MOST_PORTFOLIOS) {
        let longer = format!("{lines}\n{}", line(summary, portfolio));
        if longer.chars().count() > MOST_CHARACTERS - LAST_LINE_CHARACTERS {
            break;
        }
        lines = longer;
        untold = untold.saturating_sub(1);
    }
    if untold > 0 {
        lines += &format!("\nAnd {} more, none graver than these.", count(untold));
    }
    lines
}

fn headline(summary: &Value, portfolios: u64) -> String {
    let finding = |(status, words): &(&str, &str)| {
        let number = summary["counts"][status].as_u64()?;
        Some(format!("{} {words}", count(number)))
    };
    let findings: Vec<String> = STATUSES.iter().filter_map(finding).collect();
    let date = text(&summary["date"]);
    let lead = format!(
        "Summary of {date}, for {}",
        counted(portfolios, "portfolio")
    );
    if findings.is_empty() {
        return format!("{lead}.");
    }
    format!("{lead}: {}.", findings.join(", "))
}

fn line(summary: &Value, portfolio: &Value) -> String {
    let sentences = [
        Some(figures(summary, portfolio)),
        portfolio.get("exception").map(exception),
        limits_of_concern(portfolio),
        passed(portfolio),
        portfolio.get("worst_scenario").map(worst_scenario),
        doubts(portfolio, LONGEST_PORTFOLIO_DOUBTS),
    ];
    let sentences: Vec<String> = sentences.into_iter().flatten().collect();
    format!("{}.", sentences.join(". "))
}

fn figures(summary: &Value, portfolio: &Value) -> String {
    let var = match portfolio["level"] {
        Value::Null => "VaR".to_owned(),
        _ => format!("{} VaR", level(portfolio)),
    };
    format!(
        "{}: NAV {}, P&L {}, {var} {} (was {})",
        name(&portfolio["name"]),
        money_in(summary, &portfolio["nav"]),
        money(&portfolio["pnl"]),
        money(&portfolio["var"]),
        money(&portfolio["previous_var"])
    )
}

fn exception(exception: &Value) -> String {
    format!(
        "Exception: it lost {}, more than its {} VaR of {}",
        money(&exception["loss"]),
        level(exception),
        money(&exception["var"])
    )
}

fn limits_of_concern(portfolio: &Value) -> Option<String> {
    let tell = |limit: &Value| {
        let name = name(&limit["name"]);
        let at_use = limits::percent_used(limit).map(|used| format!(", at {used}"));
        let at_use = at_use.unwrap_or_default();
        Some(match Concern::of(limit)? {
            Concern::Over => format!("\"{name}\" is over{at_use}"),
            Concern::Unknown => format!("\"{name}\" cannot be evaluated"),
            Concern::Near => format!("\"{name}\" is near{at_use}"),
        })
    };
    let told = items(&portfolio["limits"]).iter().filter_map(tell);
    listed("Limits", told.collect(), &portfolio["limits_left_out"])
}

fn passed(portfolio: &Value) -> Option<String> {
    let limits = items(&portfolio["passed"]).iter();
    let told = limits.map(|limit| format!("\"{}\"", name(limit))).collect();
    listed("Passed during the day", told, &portfolio["passed_left_out"])
}

/// None if there is nothing to tell.
fn listed(lead: &str, mut told: Vec<String>, left_out: &Value) -> Option<String> {
    if let Some(more @ 1..) = left_out.as_u64() {
        told.push(format!("and {more} more"));
    }
    (!told.is_empty()).then(|| format!("{lead}: {}", told.join("; ")))
}

fn worst_scenario(scenario: &Value) -> String {
    let mut marks = String::new();
    for (field, words) in [("estimated", "estimated"), ("left_out", "left out")] {
        if let Some(holdings @ 1..) = scenario[field].as_u64() {
            marks += &format!(", with {} {words}", counted(holdings, "holding"));
        }
    }
    format!(
        "Worst scenario: {}, P&L {}{marks}",
        name(&scenario["name"]),
        money(&scenario["pnl"])
    )
}

fn doubts(holder: &Value, longest: usize) -> Option<String> {
    let doubts: Vec<&str> = items(&holder["doubts"]).iter().map(text).collect();
    (!doubts.is_empty()).then(|| clipped(&doubts.join(". "), longest))
}

fn name(name: &Value) -> String {
    clipped(text(name), LONGEST_NAME)
}

/// Users' text, which can neither start a line nor crowd out the rest.
fn clipped(text: &str, longest: usize) -> String {
    match text.char_indices().nth(longest) {
        Some((cut, _)) => format!("{}…", printable(&text[..cut])),
        None => printable(text),
    }
}
