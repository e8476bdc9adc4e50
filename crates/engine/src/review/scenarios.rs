//! A portfolio under stress: scenarios, its worst year, and the likeliest way to lose a sum.

use tickrisk_market::wording::{list, percent, printable, some_of};

use super::PortfolioReview;
use super::figures::{AssetMove, ReverseStress, ScenarioLine, StressedLine};
use crate::controls::{Amount, Others, ScenarioKind};
use crate::message::Loser;
use crate::risk::valuation::Worth;
use crate::stress::{Held, Move, YearTail};

/// A scenario names no more of the holdings that lose.
const MOST_LOSERS: usize = 5;
/// From the Thursday before Easter to Easter Monday.
const LONGEST_WEEKEND_DAYS: i32 = 4;

impl PortfolioReview<'_> {
    /// The configured scenarios, and then the standard ones where those are shown.
    pub fn scenarios(&self) -> Vec<ScenarioLine> {
        let mut lines = self.configured_scenarios();
        if !self.review.spec.controls.shows_standard_scenarios() {
            return lines;
        }
        let worth = self.worth();
        let held = self.review.stress.held(&worth.at_risk);
        for trial in self.review.stress.standard(&worth.at_risk) {
            if lines.iter().any(|line| line.name == trial.name) {
                continue;
            }
            let description = match trial.shift.dates {
                Some((from, to)) => format!("from the close of {from} to that of {to}"),
                None => {
                    "the book's instruments fall by a tenth on average, each by its beta".into()
                }
            };
            let line = ScenarioLine {
                was_searched_for: trial.was_searched_for,
                ..ScenarioLine::unknown(trial.name, description)
            };
            lines.push(self.put_through(line, &trial.shift, &worth, &held));
        }
        lines
    }

    pub(super) fn configured_scenarios(&self) -> Vec<ScenarioLine> {
        let worth = self.worth();
        let held = self.review.stress.held(&worth.at_risk);
        let mut lines = Vec::new();
        for (scenario, outcome) in self.review.stress.configured() {
            let line = ScenarioLine::unknown(&scenario.name, describe(&scenario.kind));
            lines.push(match outcome {
                Ok(shift) => {
                    let mut line = self.put_through(line, shift, &worth, &held);
                    line.note = line.note.or(note_on_the_dates(&scenario.kind, shift));
                    line
                }
                Err(cause) => ScenarioLine {
                    note: Some(cause.to_string()),
                    ..line
                },
            });
        }
        lines
    }

    fn put_through(
        &self,
        line: ScenarioLine,
        shift: &Move,
        worth: &Worth,
        held: &Held<'_>,
    ) -> ScenarioLine {
        let spec = &self.review.spec;
        let pnl = shift.profit(held);
        let losing = self.moves(shift, held).into_iter();
        let losers = losing.filter(|asset| asset.pnl < 0.0).map(|asset| Loser {
            symbol: asset.symbol,
            loss: -asset.pnl,
        });
        ScenarioLine {
            from: shift.dates.map(|(from, _)| from),
            to: shift.dates.map(|(_, to)| to),
            pnl,
            pnl_share: (worth.nav > 0.0 && pnl.is_finite()).then(|| pnl / worth.nav),
            estimated: spec.names(shift.estimated(held)),
            left_out: spec.names(shift.left_out(held)),
            note: self.note_on(shift, held),
            losers: losers.take(MOST_LOSERS).collect(),
            ..line
        }
    }

    /// Why a move's P&L is unknown or hard to believe, if it is.
    fn note_on(&self, shift: &Move, held: &Held<'_>) -> Option<String> {
        let spec = &self.review.spec;
        if let Some(asset) = shift.low(held) {
            return Some(format!(
                "{} began or ended it near or below zero, where its move is no share of a price; \
                 give it a shock instead",
                printable(&spec.symbols[asset])
            ));
        }
        if shift.profit(held).is_nan() {
            return Some("no holding has a price and a move".into());
        }
        let is_newcomer = |&asset: &usize| self.review.stress.is_newcomer(asset);
        let newcomers = spec.names(shift.following(held).filter(is_newcomer));
        if !newcomers.is_empty() {
            let symbols = some_of(&newcomers);
            return Some(format!(
                "what follows by a few weeks' prices or less may be FAR OFF: {symbols}"
            ));
        }
        if let Some(asset) = shift.wild_follower(held) {
            return Some(format!(
                "{} follows by {:+.0}%, far further than any shock, since the shocks are many times \
                 the usual moves; others = \"still\" would leave it alone",
                printable(&spec.symbols[asset]),
                100.0 * shift.change(asset)
            ));
        }
        let frozen = spec.names(shift.frozen(held));
        (!frozen.is_empty()).then(|| {
            let symbols = some_of(&frozen);
            format!("prices that never moved, and may have been filled in, lose nothing: {symbols}")
        })
    }

    /// From the one that loses most.
    fn moves(&self, shift: &Move, held: &Held<'_>) -> Vec<AssetMove> {
        let profits = shift.profits(self.review.ledger.valuer(), held);
        let mut moves = Vec::new();
        for (asset, symbol) in self.review.spec.symbols.iter().enumerate() {
            if held.bears(asset) && !shift.change(asset).is_nan() {
                moves.push(AssetMove {
                    symbol: symbol.clone(),
                    change: shift.change(asset),
                    pnl: profits[asset],
                });
            }
        }
        moves.sort_by(|one, other| one.pnl.total_cmp(&other.pnl));
        moves
    }

    /// By horizon, and then by level. It is empty without a year of history, or without a VaR.
    pub fn stressed(&self) -> Vec<StressedLine> {
        let review = self.review;
        let worth = self.worth();
        let has_var = review.appraise(|appraiser| appraiser.tails(&worth.at_risk, 1).is_some());
        if !has_var {
            return Vec::new();
        }
        let held = review.stress.held(&worth.at_risk);
        let mut lines = Vec::new();
        for &horizon in &review.horizons {
            let line = |tail: YearTail| StressedLine {
                level: tail.level,
                horizon,
                var: tail.var.loss,
                var_from: tail.var.from,
                var_to: tail.var.to,
                es: tail.shortfall.loss,
                es_from: tail.shortfall.from,
                es_to: tail.shortfall.to,
                estimated: review.spec.names(tail.estimated),
            };
            let tails = (review.stress).worst_years(&held, &review.spec.risk.levels, horizon);
            lines.extend(tails.into_iter().map(line));
        }
        lines
    }

    /// None if there is no forecast, if the holdings cannot lose so much, or for a share of a NAV
    /// that is not positive.
    pub fn reverse(&self, loss: Amount) -> Option<ReverseStress> {
        let worth = self.worth();
        let loss = Some(loss.of(worth.nav)).filter(|&loss| loss > 0.0)?;
        let stress = &self.review.stress;
        let likeliest = stress.likeliest_move(&worth.at_risk, loss)?;
        Some(ReverseStress {
            loss,
            deviations: likeliest.deviations,
            moves: self.moves(&likeliest.shift, &stress.held(&worth.at_risk)),
        })
    }
}

impl ScenarioLine {
    fn unknown(name: &str, description: String) -> Self {
        Self {
            name: name.to_owned(),
            description,
            from: None,
            to: None,
            was_searched_for: false,
            pnl: f64::NAN,
            pnl_share: None,
            estimated: Vec::new(),
            left_out: Vec::new(),
            note: None,
            losers: Vec::new(),
        }
    }
}

/// Says so if a close had to be taken from further back than a weekend with its holidays.
fn note_on_the_dates(kind: &ScenarioKind, shift: &Move) -> Option<String> {
    let (ScenarioKind::Historical { from, to }, Some((first, last))) = (kind, shift.dates) else {
        return None;
    };
    let furthest = (*from - first).get_days().max((*to - last).get_days());
    (furthest > LONGEST_WEEKEND_DAYS)
        .then(|| format!("the history lacks its dates, so it runs from {first} to {last}"))
}

fn describe(kind: &ScenarioKind) -> String {
    match kind {
        ScenarioKind::Historical { from, to } => {
            format!("from the close of {from} to that of {to}")
        }
        ScenarioKind::Shocks { shocks, others } => {
            let signed = |(key, &shock): (&String, &f64)| {
                let plus = if shock > 0.0 { "+" } else { "" };
                format!("{} {plus}{}", printable(key), percent(shock))
            };
            let others = match others {
                Others::Follow => "follow",
                Others::Still => "stand still",
            };
            format!(
                "{}; the others {others}",
                list(shocks.iter().map(signed), ", ")
            )
        }
    }
}
