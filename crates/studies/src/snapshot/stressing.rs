//! The figures that go beyond VaR: scenarios, stressed VaR, reverse stress and each position's part.

use std::collections::BTreeMap;

use tickrisk_engine::controls::Amount;
use tickrisk_engine::review::PortfolioReview;
use tickrisk_market::wording::some_of;

use super::figures::Statement;
use super::plan::Plan;

/// The figures that take long, or need an answer to a question, and so are made only if wished for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wishes {
    /// Each position's marginal and incremental VaR, and its best hedge.
    pub positions: bool,
    /// The loss whose likeliest cause is wanted.
    pub reverse: Option<Amount>,
    /// The morning report, with the last 250 days against their VaR.
    pub report: bool,
}

pub(super) fn add_to(statement: &mut Statement, portfolio: &PortfolioReview<'_>, wishes: Wishes) {
    statement.stressed = portfolio.stressed();
    statement.scenarios = portfolio.scenarios();
    statement.reverse = wishes.reverse.and_then(|loss| portfolio.reverse(loss));
    statement.track_record = Some(portfolio.track_record()).filter(|own| own.judged_days > 0);
    if wishes.positions {
        statement.take_parts(&portfolio.position_risks(usize::MAX));
    }

    // The engine was not given the lines that have no price, so it cannot name them.
    let unvalued = statement.unvalued();
    let has_nothing_else = !unvalued.is_empty() && unvalued.len() == statement.positions.len();
    for scenario in &mut statement.scenarios {
        scenario.left_out.extend(unvalued.iter().cloned());
        if has_nothing_else {
            scenario.pnl = f64::NAN;
            scenario.pnl_share = None;
        }
    }
    if has_nothing_else {
        statement.stressed.clear();
    }
}

/// Says so where a standard scenario is hard to believe, or a figure that was wished for cannot be
/// given.
pub(super) fn warnings(statements: &[Statement], plan: &Plan, wishes: Wishes) -> Vec<String> {
    let is_configured = |name: &str| plan.controls.scenarios.iter().any(|own| own.name == name);
    // The last is the total, or the only one.
    let scenarios = statements.last().into_iter().flat_map(|own| &own.scenarios);
    let mut by_note = BTreeMap::<&String, Vec<&String>>::new();
    for line in scenarios.filter(|line| !is_configured(&line.name)) {
        if let Some(note) = &line.note {
            by_note.entry(note).or_default().push(&line.name);
        }
    }
    let warning =
        |(note, names): (&String, Vec<&String>)| format!("in {}, {note}", some_of(&names));
    let mut warnings = Vec::from_iter(by_note.into_iter().map(warning));
    warnings.extend(of_reverse_stress(statements, wishes));
    warnings.extend(wishes.reverse.and_then(Amount::doubt));
    warnings
}

fn of_reverse_stress(statements: &[Statement], wishes: Wishes) -> Option<String> {
    let loss = wishes.reverse?;
    let lacking = statements.iter().filter(|own| own.reverse.is_none());
    let names = Vec::from_iter(lacking.map(|statement| &statement.name));
    (!names.is_empty()).then(|| {
        format!(
            "no move was found that loses {loss}, which is out of reach or a share of no positive \
             NAV: {}",
            some_of(&names)
        )
    })
}
