//! Holds our prices and values against the broker's, to find pence taken for pounds, or a missing
//! multiplier or currency.

use std::collections::BTreeMap;

use super::account::Line;
use super::caveats::naming;
use super::market::Market;
use super::pairs::suggested_currency;
use super::plan::Plan;
use crate::report::table::amount;

/// A statement and a price file may be some days apart, in which few prices move by this factor.
const WIDEST_MOVE: f64 = 1.2;
/// A row's own quantity, price and value are of one moment, and differ only by rounding.
const WIDEST_ROUNDING: f64 = 1.02;

/// One for the figures that differ, and one for the names that suggest another currency.
pub(super) fn warnings(plan: &Plan, market: &Market) -> Vec<String> {
    let mut differences = BTreeMap::new();
    for line in plan.accounts.iter().flat_map(|account| &account.lines) {
        if let Some(difference) = difference(line, market) {
            differences.entry(&line.symbol).or_insert(difference);
        }
    }
    let mut suggestions = Vec::new();
    for symbol in plan.held() {
        let is_assumed =
            market.quote(symbol).is_some() && plan.instruments.get(symbol).currency.is_none();
        if let Some(currency) = suggested_currency(symbol)
            && is_assumed
            && currency != plan.instruments.currency
        {
            suggestions.push(format!("{symbol} ({currency}?)"));
        }
    }
    let differences = naming(
        "far from the positions file's figure, so check the currency, multiplier and date",
        differences.into_values().collect(),
    );
    let assumed = format!(
        "taken to be priced in {}, for want of a `currency`, though the name says otherwise",
        plan.instruments.currency
    );
    differences
        .into_iter()
        .chain(naming(&assumed, suggestions))
        .collect()
}

fn difference(line: &Line, market: &Market) -> Option<String> {
    let symbol = &line.symbol;
    let quantity = line.quantity()?;
    let price = market.price(symbol)?;
    let instruments = &market.spec().instruments;
    let currency = instruments.currency_of(symbol);
    let (whole, worth) = currency.whole();
    let told = |what: &str, ours: f64, theirs: f64| {
        Some(format!(
            "{symbol} ({what} {} against {})",
            amount(ours),
            amount(theirs)
        ))
    };

    // A broker may count in pounds what the prices have in pence.
    let stated_price = line.stated.price.filter(|&stated| stated != 0.0);
    if let Some(stated) = stated_price
        && !is_near(stated, price, WIDEST_MOVE)
        && !is_near(stated, price * worth, WIDEST_MOVE)
    {
        return told("price", price, stated);
    }

    let stated = line.stated.value.filter(|&stated| stated != 0.0)?.abs();
    let units = (quantity * instruments.multiplier(symbol)).abs();
    let rate = market.rate(currency)?;
    // Unless a value is plainly in another currency, it may be in the row's or in the book's.
    let rates = match &line.stated.value_currency {
        Some(other) if other.whole().0 != whole => vec![rate / market.rate(other)?],
        _ => vec![rate, worth, 1.0],
    };
    let ours = units * price.abs() * rates[0];
    // What brokers give as a future's value may be just its P&L.
    if instruments.is_future(symbol) && stated < ours {
        return None;
    }
    let (price, widest) = match stated_price {
        Some(stated) if rates.iter().all(|&rate| rate == 1.0) => (stated, WIDEST_ROUNDING),
        _ => (price, WIDEST_MOVE),
    };
    let agrees = |&rate: &f64| is_near(stated, units * price.abs() * rate, widest);
    if rates.iter().any(agrees) {
        return None;
    }
    told("value", ours, stated)
}

fn is_near(one: f64, other: f64, widest: f64) -> bool {
    (1.0 / widest..=widest).contains(&(one / other))
}
