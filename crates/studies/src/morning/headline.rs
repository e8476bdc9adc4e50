//! A portfolio at a glance: six figures, and what they mean.

use tickrisk_engine::message::LimitStatus;
use tickrisk_market::wording::{counted, some_of};

use super::dossier::Dossier;
use super::writing::{UNKNOWN, day, odds, percentage};
use super::{limits, record};
use crate::report::markup::{Html, element, elements};

/// Two NAVs that differ by less than this share have only been added up in another order.
const SAME_NAV: f64 = 1e-9;

pub fn section(dossier: &Dossier) -> Html {
    let tiles = [nav, pnl, var, worst_scenario, limit_use, light];
    let tiles: Html = tiles.into_iter().map(|tile| tile(dossier)).collect();
    let mut html = element("dl.tiles", tiles);
    let passed = dossier.limits_that_are(LimitStatus::Over).into_iter();
    let excesses = Vec::from_iter(passed.map(|limit| limits::excess(limit, dossier.money)));
    if !excesses.is_empty() {
        html += element("div.verdict.alarm", elements("p", &excesses));
    }
    let mut cautions = limits::passed_and_regained(dossier);
    cautions.extend(self::cautions(dossier));
    if !cautions.is_empty() {
        html += element("div.warnings", elements("p", &cautions));
    }
    html + element("div.verdict", element("p", in_short(dossier)))
}

fn tile(label: impl Into<Html>, figure: impl Into<Html>, small_print: impl Into<Html>) -> Html {
    let value = element("b", figure) + element("small", small_print);
    element("div", element("dt", label) + element("dd", value))
}

fn of_nav(share: Option<f64>) -> String {
    let words = share.map(|share| format!("{} of NAV", percentage(share, 2)));
    words.unwrap_or_default()
}

fn nav(dossier: &Dossier) -> Html {
    let Dossier { money, report, .. } = dossier;
    let mut small_print = Html::from(format!("gross exposure {}", money.plain(report.gross)));
    let closing_nav = dossier.record.last_day.map(|day| day.nav);
    let is_another = |nav: &f64| (nav - report.nav).abs() > SAME_NAV * nav.abs();
    if let Some(nav) = closing_nav.filter(is_another) {
        let words = format!(
            "it closed at {}, and has since been reset to its weights or changed",
            money.plain(nav)
        );
        small_print += element("div", words);
    }
    tile(
        "Net asset value (NAV)",
        money.plain(report.nav),
        small_print,
    )
}

fn pnl(dossier: &Dossier) -> Html {
    let label = match dossier.record.last_day {
        Some(last) => format!("Profit or loss, {}", day(last.date)),
        None => "Profit or loss".to_owned(),
    };
    let share = dossier.pnl_share().map(|share| percentage(share, 2));
    let words = share.map(|share| format!("{share} of that day's opening NAV"));
    let mut small_print = Html::from(words.unwrap_or_default());
    if dossier.record.as_if_held && dossier.pnl().is_finite() {
        small_print += element("div", "on today's holdings");
    }
    tile(label, dossier.money.signed(dossier.pnl()), small_print)
}

fn var(dossier: &Dossier) -> Html {
    let var = dossier.headline().var;
    let label = format!("Value at risk (VaR), {}", dossier.headline_reach());
    tile(
        label,
        dossier.money.plain(var),
        of_nav(dossier.money.share(var)),
    )
}

fn worst_scenario(dossier: &Dossier) -> Html {
    const LABEL: &str = "Worst scenario";
    let Some(line) = dossier.worst_scenario() else {
        return tile(LABEL, UNKNOWN, "");
    };
    let share = of_nav(dossier.money.share(line.pnl));
    let mut name = line.name.clone();
    if !line.estimated.is_empty() {
        name += ", partly estimated";
    }
    let small_print = Html::from(share) + element("div", name);
    tile(LABEL, dossier.money.signed(line.pnl), small_print)
}

fn limit_use(dossier: &Dossier) -> Html {
    let small_print = match dossier.report.limits.len() {
        0 => String::new(),
        count => format!("{} in all", counted(count as u64, "limit")),
    };
    tile("Limits", limits::summary(dossier), small_print)
}

fn light(dossier: &Dossier) -> Html {
    let record = &dossier.record;
    tile(
        "VaR's traffic light",
        record::light(record),
        record::tally(record),
    )
}

/// What makes this portfolio's figures less than they seem.
fn cautions(dossier: &Dossier) -> Vec<String> {
    let report = &dossier.report;
    let mut cautions = Vec::new();
    for (what, names) in [
        (
            "Left out of NAV and P&L, for want of a price",
            &dossier.unpriced,
        ),
        (
            "Left out of the VaR, for want of a price or a forecast",
            &report.uncovered,
        ),
        (
            "Priced so near zero that the risk is a rough figure",
            &report.approximate,
        ),
    ] {
        if !names.is_empty() {
            cautions.push(format!("{what}: {}.", some_of(names)));
        }
    }
    if !dossier.money.has_shares() {
        let reason = match report.nav {
            _ if !dossier.unpriced.is_empty() => "not wholly known",
            ..0.0 => "negative",
            0.0 => "zero",
            _ => "unknown",
        };
        cautions.push(format!(
            "NAV is {reason}, so no figure is given as a share of it."
        ));
    }
    cautions
}

/// What the VaR and the shortfall mean, with their figures.
fn in_short(dossier: &Dossier) -> String {
    let money = dossier.money;
    let risk = dossier.headline();
    if !risk.var.is_finite() {
        "There is no VaR yet: it needs prices, and enough days of them for a forecast.".to_owned()
    } else if dossier.is_riskless() {
        "The model sees no risk in what is held.".to_owned()
    } else {
        format!(
            "With markets as they now are, a day's loss should exceed {} on only {}. On such days \
             it would average {}.",
            money.plain(risk.var),
            odds(risk.level),
            money.in_words(risk.es)
        )
    }
}
