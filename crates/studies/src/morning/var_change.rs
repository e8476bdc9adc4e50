//! What took the VaR from the close before to this one.

use tickrisk_engine::review::VarChange;

use super::dossier::Dossier;
use super::marks::{Bars, Tone, part, titled};
use super::writing::Money;
use crate::report::html_table::{Column, HtmlTable};
use crate::report::markup::{Html, element};

const HEADING: &str = "What changed the VaR";

/// One reason for the change.
struct Cause {
    name: &'static str,
    meaning: &'static str,
    amount: fn(&VarChange) -> f64,
}

const CAUSES: [Cause; 5] = [
    Cause {
        name: "Trades",
        meaning: "what was bought and sold",
        amount: |change| change.trades,
    },
    Cause {
        name: "Prices",
        meaning: "the holdings are worth more, or less",
        amount: |change| change.prices,
    },
    Cause {
        name: "Volatility",
        meaning: "how far each is expected to move",
        amount: |change| change.volatility,
    },
    Cause {
        name: "Correlation",
        meaning: "how much they move together",
        amount: |change| change.correlation,
    },
    Cause {
        name: "Other",
        meaning: "mostly which days are now the worst",
        amount: |change| change.other,
    },
];

pub fn section(dossier: &Dossier) -> Html {
    if dossier.headline().var.is_nan() {
        return Html::default();
    }
    let Some(change) = dossier.record.last_day.and_then(|day| day.var_change) else {
        let reason = "This cannot be told until the portfolio has had a VaR at two closes on end.";
        return part(HEADING, element("p.lead", reason));
    };
    let money = dossier.money;
    let difference = money.rounded(change.after) - money.rounded(change.before);
    let movement = match difference {
        0.0 => "did not change".to_owned(),
        ..0.0 => format!("fell by {}", money.plain(-difference)),
        _ => format!("rose by {}", money.plain(difference)),
    };
    let reach = dossier.headline_reach();
    let mut lead = format!("The {reach} VaR {movement} since the close before.");
    if dossier.record.as_if_held {
        lead += " Today's holdings are taken for that close's too, so no trade can show here.";
    }
    part(
        HEADING,
        element("p.lead", lead) + element("div.causes", table(&change, difference, money)),
    )
}

/// The causes are rounded so that the column adds up as it is printed.
fn table(change: &VarChange, difference: f64, money: Money) -> HtmlTable {
    let amounts = money.apportion(&CAUSES.map(|cause| (cause.amount)(change)), difference);
    let bars = Bars::spanning(amounts.iter().copied());
    let mut table = HtmlTable::new([
        Column::text("Cause"),
        Column::figures("VaR"),
        Column::bars(),
    ]);
    let end = |name: &str, var: f64| [name.into(), money.plain(var).into(), Html::default()];
    table.push_total(end("At the close before", change.before));
    for (cause, amount) in CAUSES.iter().zip(amounts) {
        let tone = if amount > 0.0 { Tone::Bad } else { Tone::Good };
        table.push([
            titled(cause.name, cause.meaning),
            money.signed(amount).into(),
            bars.draw(tone, amount),
        ]);
    }
    table.push_total(end("At this close", change.after));
    table
}
