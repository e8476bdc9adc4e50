//! Several portfolios in one table, each with a link to its own pages.

use tickrisk_engine::message::LimitStatus;
use tickrisk_engine::risk::exceptions::Zone;

use super::dossier::Dossier;
use super::marks::{Tone, badge};
use super::writing::{UNKNOWN, beside};
use super::{limits, record};
use crate::report::html_table::{Column, HtmlTable};
use crate::report::markup::{Html, element};
use crate::report::table::listed;

/// The `dossiers` are not empty.
pub fn section(dossiers: &[Dossier]) -> Html {
    let mut table = HtmlTable::new([
        Column::text("Portfolio"),
        Column::figures("NAV"),
        Column::figures("Day's P&L"),
        Column::figures(format!("{} VaR", dossiers[0].headline_reach())),
        Column::figures("Worst scenario"),
        Column::text("Limits"),
        Column::text("Traffic light"),
    ]);
    for (place, dossier) in dossiers.iter().enumerate() {
        if dossier.is_total {
            table.push_total(row(place, dossier));
        } else {
            table.push(row(place, dossier));
        }
    }
    let note = "NAV is net asset value, and P&L is profit or loss. VaR, value at risk, is a loss \
                that should be passed only rarely; the traffic light says whether it has been. \
                Grey figures are shares of NAV. The risks of several portfolios do not add up.";
    let content = element("h2", "Overview") + attention(dossiers) + table + element("p.note", note);
    element("div.overview", content)
}

/// The heading that the overview's row at this place links to. A name could not serve as an anchor.
pub fn heading(place: usize, dossier: &Dossier) -> Html {
    let mut name = Html::from(&dossier.name);
    if dossier.is_total {
        name += element("small", "The other portfolios, held as one");
    }
    Html::trusted(format!(
        "<h2 class=\"name\" id=\"portfolio-{place}\">{name}</h2>"
    ))
}

fn row(place: usize, dossier: &Dossier) -> [Html; 7] {
    let money = dossier.money;
    let name = element("span.long", &dossier.name);
    let mut link = Html::trusted(format!("<a href=\"#portfolio-{place}\">{name}</a>"));
    if !dossier.unpriced.is_empty() || !dossier.report.uncovered.is_empty() {
        link += badge(Tone::Watch, "holdings left out");
    }
    let worst = dossier.worst_scenario();
    [
        link,
        money.plain(dossier.report.nav).into(),
        beside(money.signed(dossier.pnl()), dossier.pnl_share()),
        money.cell(dossier.headline().var),
        worst.map_or_else(|| UNKNOWN.into(), |line| money.signed_cell(line.pnl)),
        limits::summary(dossier),
        record::light(&dossier.record),
    ]
}

/// Names the portfolios that must not be overlooked in a long table.
fn attention(dossiers: &[Dossier]) -> Html {
    let dossiers = Vec::from_iter(dossiers.iter().filter(|dossier| !dossier.is_total));
    let naming = |tone, what: &str, applies: &dyn Fn(&Dossier) -> bool| {
        let concerned = dossiers.iter().filter(|dossier| applies(dossier));
        let names: Vec<String> = concerned.map(|dossier| dossier.name.clone()).collect();
        if names.is_empty() {
            return Html::default();
        }
        let count = format!(" {} of {}: ", names.len(), dossiers.len());
        element("p", badge(tone, what) + count + listed(&names))
    };
    let has = |dossier: &Dossier, status| !dossier.limits_that_are(status).is_empty();
    let is_over = |dossier: &Dossier| has(dossier, LimitStatus::Over);
    let is_unchecked = |dossier: &Dossier| has(dossier, LimitStatus::Unknown);
    let is_red = |dossier: &Dossier| dossier.record.zone == Zone::Red;
    naming(Tone::Bad, "over a limit", &is_over)
        + naming(Tone::Watch, "a limit not checked", &is_unchecked)
        + naming(Tone::Bad, "red light", &is_red)
}
