//! Whether a column of values that does not say so has been converted to one currency.

use std::collections::BTreeSet;

use tickrisk_market::currency::Currency;

use super::cash;
use super::class::Class;
use super::fields::{Fields, ValueUnit};

/// A row's quantity times its price misses its value by less than this share, if both are in one
/// currency,
const WIDEST_MISS: f64 = 0.01;
/// apart from the rounding of the price.
const HALF_A_CENT: f64 = 0.005;

/// What the priced rows of a table show of its values.
#[derive(Default)]
pub(super) struct Converted {
    /// The currencies in which no row's value is its quantity times its price.
    from: BTreeSet<Currency>,
    /// The one in which they are.
    to: Option<Currency>,
}

impl Converted {
    pub fn shown_by<'a>(rows: impl Iterator<Item = Fields<'a>>) -> Self {
        let mut all = BTreeSet::new();
        let mut from = BTreeSet::new();
        let mut kept = BTreeSet::new();
        for row in rows.filter(|row| row.value_unit == ValueUnit::Local) {
            if let Ok(Some(cash)) = cash::read(&row, 0, &mut Vec::new()) {
                all.extend(cash.currency);
            } else if let Some(currency) = row.currency.as_ref().or(row.price_currency.as_ref()) {
                let whole = currency.whole().0;
                match is_local(&row, &whole) {
                    Some(true) => kept.insert(whole.clone()),
                    Some(false) => from.insert(whole.clone()),
                    None => false,
                };
                all.insert(whole);
            }
        }
        from.retain(|currency| !kept.contains(currency));
        // Rows that are out for another cause, such as a missing multiplier, show nothing.
        if from.is_empty() || all.len() < 2 || kept.len() > 1 {
            return Self::default();
        }
        let to = kept.pop_first();
        Self { from, to }
    }

    /// Corrects what the row's value is in. Returns a doubt if its size rests on a guess at that.
    pub fn correct(&self, row: &mut Fields<'_>) -> Option<String> {
        if self.from.is_empty() || row.value_unit != ValueUnit::Local {
            return None;
        }
        let own = row.currency.as_ref().or(row.price_currency.as_ref());
        let own = own.map(|currency| currency.whole().0);
        let doubt = match (&self.to, own) {
            (Some(to), own) => {
                row.value_unit = ValueUnit::Stated(to.clone());
                own.filter(|own| own != to)?;
                format!("the value is read as {to}, as those of the priced rows are.")
            }
            (None, Some(own)) if !self.from.contains(&own) => format!(
                "the value is read as {own}, though those of the priced rows have been converted. \
                 Name their currency in the header, as in \"Value (USD)\"."
            ),
            (None, own) => {
                row.value_unit = ValueUnit::Base;
                own?;
                "the value is read in the book's currency, as the priced rows show that values \
                 have been converted."
                    .to_owned()
            }
        };
        (row.quantity.is_none() && row.value.is_some()).then_some(doubt)
    }
}

/// Whether the row's value is in the currency of its price, if it shows that.
fn is_local(row: &Fields<'_>, currency: &Currency) -> Option<bool> {
    let price = row.price?.abs();
    let worth = (row.quantity? * price * row.multiplier.unwrap_or(1.0)).abs();
    let value = row.value?.abs();
    // What brokers give as a future's value may be just its P&L.
    if worth == 0.0 || value == 0.0 || row.is(Class::Future) || row.is(Class::Swap) {
        return None;
    }
    let agrees = |worth: f64| (value / worth - 1.0).abs() < WIDEST_MISS + HALF_A_CENT / price;
    let in_whole_units = currency.subunit().map(|pence| worth * pence.whole().1);
    Some(agrees(worth) || in_whole_units.is_some_and(agrees))
}
