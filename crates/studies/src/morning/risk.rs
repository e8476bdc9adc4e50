//! VaR and shortfall at each horizon and level: now, in the worst year, and beside the benchmark.

use std::collections::BTreeSet;

use jiff::civil::Date;
use tickrisk_engine::message::Relative;
use tickrisk_market::wording::some_of;

use super::dossier::Dossier;
use super::marks::part;
use super::writing::{Money, UNKNOWN, day, percentage, reach};
use crate::report::html_table::{Column, HtmlTable};
use crate::report::markup::{Html, element};

const REACH: &str = "Period, confidence";

pub fn section(dossier: &Dossier) -> Html {
    if dossier.report.risk.iter().all(|line| line.var.is_nan()) {
        return Html::default();
    }
    let lead = "VaR is the loss that should not be passed, with the stated confidence. Shortfall \
                is the average loss when it is passed.";
    let content =
        element("p.lead", lead) + element("div.pairs", table(dossier)) + stress_note(dossier);
    let mut html = part("How much could be lost", content);
    if let Some(relative) = &dossier.report.relative {
        html += against_the_benchmark(relative, dossier.money);
    }
    html
}

fn table(dossier: &Dossier) -> HtmlTable {
    let money = dossier.money;
    let mut table = HtmlTable::new([
        Column::text(REACH),
        Column::figures("VaR"),
        Column::figures("Shortfall"),
        Column::figures("Stressed VaR"),
        Column::figures("Stressed shortfall"),
    ]);
    for line in &dossier.report.risk {
        let mut candidates = dossier.stressed.iter();
        let stressed =
            candidates.find(|own| own.horizon == line.horizon && own.level == line.level);
        let [stressed_var, stressed_es] = match stressed {
            Some(worst) => [
                money.cell(worst.var) + period(worst.var_from, worst.var_to),
                money.cell(worst.es) + period(worst.es_from, worst.es_to),
            ],
            None => [UNKNOWN.into(), UNKNOWN.into()],
        };
        table.push([
            reach(line.horizon, line.level).into(),
            money.cell(line.var),
            money.cell(line.es),
            stressed_var,
            stressed_es,
        ]);
    }
    table
}

fn period(from: Date, to: Date) -> Html {
    element("small", format!("{} to {}", day(from), day(to)))
}

fn stress_note(dossier: &Dossier) -> Html {
    if dossier.stressed.is_empty() {
        return element("p.note", "Stressed figures need 250 days of history.");
    }
    let mut note = "A stressed figure is what these holdings would have had in their worst 250 \
                    days of the history, which are given below it. In a storm, today's own figure \
                    can be higher."
        .to_owned();
    let estimated = dossier.stressed.iter().flat_map(|line| &line.estimated);
    let estimated = Vec::from_iter(BTreeSet::from_iter(estimated));
    if !estimated.is_empty() {
        note += &format!(
            " Estimated from the others, for want of prices on some of those days: {}.",
            some_of(&estimated)
        );
    }
    element("p.note", note)
}

fn against_the_benchmark(relative: &Relative, money: Money) -> Html {
    let mut table = HtmlTable::new([
        Column::text(REACH),
        Column::figures("Benchmark's VaR"),
        Column::figures("Ratio of the VaRs"),
        Column::figures("Active VaR"),
        Column::figures("Active shortfall"),
    ]);
    for line in &relative.risk {
        table.push([
            reach(line.horizon, line.level).into(),
            money.cell(line.benchmark_var),
            percentage(line.ratio, 1).into(),
            money.cell(line.active_var),
            money.cell(line.active_es),
        ]);
    }
    let lead = "The benchmark is scaled to the same NAV, so at a ratio above 100% the portfolio is \
                the riskier. The active figures say how far it could fall behind.";
    let heading = format!("Against the benchmark, {}", relative.benchmark);
    part(
        heading,
        element("p.lead", lead) + element("div.pairs", table),
    )
}
