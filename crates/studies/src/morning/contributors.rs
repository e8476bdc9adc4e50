//! The positions with the largest part in the VaR, and what closing or hedging each would do.

use tickrisk_engine::review::PositionRisk;
use tickrisk_market::wording::counted;

use super::dossier::Dossier;
use super::marks::{Bars, Tone, part};
use super::writing::{Money, UNKNOWN};
use crate::report::html_table::{Column, HtmlTable, words};
use crate::report::markup::{Html, element};
use crate::report::money::{Precision, quantity};

/// A hedge of so many units is given in whole ones.
const FEWEST_WHOLE_UNITS: f64 = 100.0;

const NOTE: &str = "The parts add up to the VaR, and a negative one offsets the others. \
    Incremental VaR is how much the VaR would fall if the position were closed. The best hedge is \
    the trade in that instrument alone which leaves the portfolio steadiest on ordinary days, \
    before costs. It may be far larger than the position. VaR rests on a few bad days, so a small \
    change in it can go either way.";

pub fn section(dossier: &Dossier) -> Html {
    if dossier.contributors.is_empty() {
        return Html::default();
    }
    let lead = format!(
        "The positions with the largest part in the {} VaR.",
        dossier.headline_reach()
    );
    let content = element("p.lead", lead) + table(dossier) + element("p.note", NOTE);
    part("Where the risk comes from", content)
}

fn table(dossier: &Dossier) -> HtmlTable {
    let Dossier {
        money,
        report,
        contributors,
        ..
    } = dossier;
    let var = dossier.headline().var;
    let exposures = contributors.iter().map(|risk| exposure_to(risk, dossier));
    let exposures = with_the_rest(exposures.collect(), report.value, *money);
    let components = contributors.iter().map(|risk| risk.component_var);
    let components = with_the_rest(components.collect(), var, *money);
    let rest = contributors.len();
    // The rest of a large portfolio would dwarf every position, and so gets no bar.
    let bars = Bars::spanning(components[..rest].iter().copied());

    let mut table = HtmlTable::new([
        Column::text("Position"),
        Column::figures("Exposure"),
        Column::figures("Part of VaR"),
        Column::bars(),
        Column::figures("Incremental VaR"),
        Column::figures("Best hedge"),
        Column::figures("VaR after hedge"),
    ]);
    let leading_cells = |name: &str, place: usize| {
        [
            words(name),
            money.cell(exposures[place]),
            money.plain(components[place]).into(),
        ]
    };
    for (place, risk) in contributors.iter().enumerate() {
        let own_cells = [
            bars.draw(Tone::Neutral, components[place]),
            money.plain(risk.incremental_var).into(),
            hedge(risk, *money),
            money.plain(risk.hedged_var).into(),
        ];
        table.push(
            leading_cells(&risk.symbol, place)
                .into_iter()
                .chain(own_cells),
        );
    }
    if let Some(name) = name_of_the_rest(dossier, components[rest]) {
        table.push(leading_cells(&name, rest));
    }
    table.push_total([
        "Total".into(),
        money.cell(report.value),
        money.plain(var).into(),
    ]);
    table
}

fn exposure_to(risk: &PositionRisk, dossier: &Dossier) -> f64 {
    let mut lines = dossier.report.positions.iter();
    let line = lines.find(|line| line.symbol == risk.symbol);
    line.map_or(f64::NAN, |line| line.exposure)
}

/// The parts and then what they leave of the total, rounded to add up to it.
fn with_the_rest(mut parts: Vec<f64>, total: f64, money: Money) -> Vec<f64> {
    let rest = total - parts.iter().sum::<f64>();
    // A rest that is only the error of arithmetic must not be given a step by the rounding.
    parts.push(if money.rounded(rest) == 0.0 {
        0.0
    } else {
        rest
    });
    money.apportion(&parts, total)
}

/// None if the listed positions are all there is.
fn name_of_the_rest(dossier: &Dossier, component: f64) -> Option<String> {
    let report = &dossier.report;
    let others = report.positions.len() - dossier.contributors.len();
    let has_foreign_cash = report
        .balances
        .iter()
        .any(|line| line.currency != report.currency);
    match (others, has_foreign_cash) {
        (0, true) => Some("Foreign cash".to_owned()),
        (0, false) => (component != 0.0).then(|| "Other".to_owned()),
        (_, true) => Some(format!(
            "{}, and foreign cash",
            counted(others as u64, "other")
        )),
        (_, false) => Some(counted(others as u64, "other")),
    }
}

fn hedge(risk: &PositionRisk, money: Money) -> Html {
    let units = risk.hedge_quantity.abs();
    if !units.is_finite() {
        return UNKNOWN.into();
    }
    if money.rounded(risk.hedge_exposure) == 0.0 {
        return "none".into();
    }
    let side = if risk.hedge_quantity < 0.0 {
        "sell"
    } else {
        "buy"
    };
    let units = if units >= FEWEST_WHOLE_UNITS {
        Precision::of(0).amount(units)
    } else if units >= 1.0 {
        Precision::of(2).amount(units)
    } else {
        quantity(units)
    };
    let worth = format!("worth {}", money.plain(risk.hedge_exposure.abs()));
    Html::from(format!("{side} {units}")) + element("small", worth)
}
