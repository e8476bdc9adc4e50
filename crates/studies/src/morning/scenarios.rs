//! What each scenario would do to the holdings, and the likeliest way to lose a tenth of NAV.

use tickrisk_engine::review::{ReverseStress, ScenarioLine};
use tickrisk_market::wording::{counted, percent, some_of};

use super::dossier::{Dossier, REVERSE_LOSS};
use super::marks::{Bars, Tone, badge, part, titled};
use super::writing::{Money, day, percentage};
use crate::report::html_table::{Column, HtmlTable, words};
use crate::report::markup::{Html, element};

/// So many of the holdings that lose most are named beside a scenario.
const MOST_LOSERS: usize = 3;
/// The likeliest move is shown for so many assets.
const MOST_MOVES: usize = 6;

pub fn section(dossier: &Dossier) -> Html {
    let Dossier {
        money, scenarios, ..
    } = dossier;
    if scenarios.is_empty() {
        return Html::default();
    }
    let bars = Bars::spanning(scenarios.iter().map(|line| line.pnl));
    let mut table = HtmlTable::new([
        Column::text("Scenario"),
        Column::figures("Profit or loss"),
        Column::bars(),
    ]);
    for line in scenarios {
        let tone = if line.pnl < 0.0 {
            Tone::Bad
        } else {
            Tone::Good
        };
        table.push([
            titled(&line.name, story(line)) + cautions(line),
            money.signed_cell(line.pnl),
            bars.draw(tone, line.pnl),
        ]);
    }
    let lead = "What today's holdings would gain or lose, if nothing were traded meanwhile.";
    let mut content = element("p.lead", lead) + element("div.scenarios", table);
    if scenarios.iter().any(|line| !line.estimated.is_empty()) {
        let note = "An estimated holding had no prices then, mostly because it is younger than \
                    the scenario. It is moved as it now tends to move with the others.";
        content += element("p.note", note);
    }
    part("Scenarios", content)
}

fn story(line: &ScenarioLine) -> String {
    let mut story = match line.from.zip(line.to) {
        Some((from, to)) => format!("close of {} to {}", day(from), day(to)),
        None => line.description.clone(),
    };
    let losers = line.losers.iter().take(MOST_LOSERS);
    let losers: Vec<&str> = losers.map(|loser| loser.symbol.as_str()).collect();
    if !losers.is_empty() {
        story += &format!(" · loses most on {}", losers.join(", "));
    }
    story
}

fn cautions(line: &ScenarioLine) -> Html {
    let caution =
        |label: &str, text: &str| element("small", badge(Tone::Watch, label) + " " + text);
    let mut html = Html::default();
    for (label, names) in [("estimated", &line.estimated), ("left out", &line.left_out)] {
        if !names.is_empty() {
            html += caution(label, &some_of(names));
        }
    }
    if let Some(note) = &line.note {
        let label = if line.pnl.is_nan() {
            "no figure"
        } else {
            "doubtful"
        };
        html += caution(label, note);
    }
    html
}

pub fn reverse_section(dossier: &Dossier) -> Html {
    let money = dossier.money;
    if !money.has_shares() || dossier.headline().var.is_nan() {
        return Html::default();
    }
    let heading = format!("The likeliest way to lose {} of NAV", percent(REVERSE_LOSS));
    let Some(reverse) = &dossier.reverse else {
        let none = "The model finds no move of the market that would lose so much.";
        return part(heading, element("p.lead", none));
    };
    let lead = format!(
        "Of all the moves that would lose {}, the model finds this one the least unusual. It is \
         {:.1} times the size of an ordinary day's move (one standard deviation). That does \
         not make it impossible, since calm markets can turn wild within days.",
        money.plain(reverse.loss),
        reverse.deviations
    );
    part(heading, element("p.lead", lead) + moves(reverse, money))
}

fn moves(reverse: &ReverseStress, money: Money) -> HtmlTable {
    // In a hedged portfolio, the large gains are as much of the story as the large losses.
    let mut moves: Vec<_> = reverse.moves.iter().collect();
    moves.sort_by(|one, other| other.pnl.abs().total_cmp(&one.pnl.abs()));
    let (shown, others) = moves.split_at(moves.len().min(MOST_MOVES));
    let mut pnls: Vec<f64> = shown.iter().map(|asset| asset.pnl).collect();
    pnls.push(others.iter().map(|asset| asset.pnl).sum());
    let pnls = money.apportion(&pnls, -reverse.loss);

    let mut table = HtmlTable::new([
        Column::text("Instrument"),
        Column::figures("Price moves by"),
        Column::figures("Profit or loss"),
    ]);
    for (asset, &pnl) in shown.iter().zip(&pnls) {
        let plus = if asset.change > 0.0 { "+" } else { "" };
        let change = format!("{plus}{}", percentage(asset.change, 1));
        table.push([words(&asset.symbol), change.into(), money.signed_cell(pnl)]);
    }
    if !others.is_empty() {
        let name = counted(others.len() as u64, "other");
        table.push([
            name.into(),
            Html::default(),
            money.signed_cell(pnls[shown.len()]),
        ]);
    }
    table.push_total([
        "Total".into(),
        Html::default(),
        money.signed_cell(-reverse.loss),
    ]);
    table
}
