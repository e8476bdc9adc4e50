//! What a positions file holds, and how lots add up.

use std::collections::BTreeMap;

use tickrisk_market::currency::Currency;
use tickrisk_market::instruments::{Instruments, KindName};

use super::signs::SharedSign;
use super::words::known_currency;

/// The value of a tag on which the lots of one symbol disagree.
pub const MIXED_TAG: &str = "mixed";

/// All that a positions file says.
///
/// Throughout the file a symbol has one currency, kind and multiplier, and is sized either by
/// quantity or by value.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PositionsFile {
    /// In the order of their first rows. There is at least one.
    pub portfolios: Vec<Portfolio>,
    /// One line that says which columns were used for what.
    pub understood: String,
    /// What was guessed, passed over or does not add up, each with its place.
    pub warnings: Vec<String>,
}

/// One account's positions.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Portfolio {
    /// From a portfolio or account column, or else from the titles or the sheets of a file that
    /// has several accounts.
    pub name: Option<String>,
    /// One for each symbol, in the order of their first rows.
    pub holdings: Vec<Holding>,
    /// One for each currency.
    pub cash: Vec<Cash>,
}

/// The lots of one symbol, added up. It has a quantity, a value or both.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Holding {
    pub symbol: String,
    /// Negative for a short. Where there is one, it alone is the size of the position.
    pub quantity: Option<f64>,
    /// Without a quantity, the size of the position. With one it is only for a cross-check, and
    /// none unless every lot states a value in the same currency.
    pub value: Option<f64>,
    /// What `value` is in, where the file says so: by a code or a sign in the cell, by the
    /// column's name, or else by the row's currency.
    pub value_currency: Option<Currency>,
    /// What the price is in.
    pub currency: Option<Currency>,
    /// A sign such as `$` on the price, for [`Portfolio::settle_signs`].
    pub price_sign: Option<SharedSign>,
    /// The same on the value.
    pub value_sign: Option<SharedSign>,
    pub kind: Option<KindName>,
    pub multiplier: Option<f64>,
    /// The market price that the file states, only for a cross-check. It is none if two lots
    /// state different ones.
    pub price: Option<f64>,
    /// By the column's name in lower case. See [`MIXED_TAG`].
    pub tags: BTreeMap<String, String>,
    /// That of the first lot.
    pub line: u64,
}

/// The cash in one currency, added up.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cash {
    /// None for the book's.
    pub currency: Option<Currency>,
    /// A sign such as `$` on the amount, for [`Portfolio::settle_signs`].
    pub sign: Option<SharedSign>,
    /// Negative for a loan.
    pub amount: f64,
    /// That of the first row.
    pub line: u64,
}

/// The warning of a symbol that is also a currency's code.
pub(super) fn may_be_cash(code: &str) -> String {
    format!("{code} is read as a symbol. If it is cash, write cash:{code}.")
}

impl PositionsFile {
    /// Withdraws the warnings that a symbol may be cash, for those that are known to be listed.
    pub fn vouch_for(&mut self, is_listed: impl Fn(&str) -> bool) {
        let holdings = self.portfolios.iter().flat_map(|each| &each.holdings);
        for row in holdings.filter(|row| known_currency(&row.symbol).is_some()) {
            if is_listed(&row.symbol) {
                let doubt = may_be_cash(&row.symbol.to_uppercase());
                self.warnings.retain(|warning| !warning.ends_with(&doubt));
            }
        }
    }

    /// All the accounts added up. It has a name only if the file has a single one.
    pub fn merged(&self) -> Portfolio {
        if let [only] = self.portfolios.as_slice() {
            return only.clone();
        }
        let holdings = self.portfolios.iter().flat_map(|each| &each.holdings);
        let cash = self.portfolios.iter().flat_map(|each| &each.cash);
        Portfolio::of_lots(None, holdings, cash)
    }
}

impl Portfolio {
    /// Gives a currency to what has only a sign such as `$`, and returns the warnings of it.
    /// An instrument whose currency is described keeps that.
    pub fn settle_signs(&mut self, instruments: &Instruments) -> Vec<String> {
        let home = &instruments.currency;
        let mut guesses = BTreeMap::<SharedSign, Vec<String>>::new();
        let mut guess = |sign: SharedSign, holding: &str| {
            let holdings = guesses.entry(sign).or_default();
            if holdings.last().is_none_or(|last| last != holding) {
                holdings.push(holding.to_owned());
            }
            sign.in_book_of(home)
        };
        for row in &mut self.holdings {
            let described = instruments.get(&row.symbol).currency.as_ref();
            let known = row.currency.clone().or(described.cloned());
            // Without a price, the value's sign is all that tells of the instrument.
            if let Some(sign) = row.price_sign.or(row.value_sign)
                && known.is_none()
            {
                row.currency = guess(sign, &row.symbol).filter(|read| read != home);
            }
            if let Some(sign) = row.value_sign
                && row.value_currency.is_none()
            {
                let own = known.filter(|own| row.price_sign == Some(sign) && sign.fits(own));
                row.value_currency = own.or_else(|| guess(sign, &row.symbol));
            }
        }
        for cash in self.cash.iter_mut().filter(|cash| cash.currency.is_none()) {
            cash.currency = cash.sign.and_then(|sign| guess(sign, "the cash"));
        }
        let doubts = guesses.iter();
        doubts
            .filter_map(|(sign, holdings)| sign.doubt(home, holdings))
            .collect()
    }

    /// Adds up lots that are known not to contradict each other.
    pub(super) fn of_lots<'a>(
        name: Option<String>,
        lots: impl IntoIterator<Item = &'a Holding>,
        balances: impl IntoIterator<Item = &'a Cash>,
    ) -> Self {
        let holdings = grouped(lots, |lot| &lot.symbol);
        let cash = grouped(balances, |balance| &balance.currency);
        let cash_sum = |balances: &Vec<&Cash>| Cash {
            amount: balances.iter().map(|balance| balance.amount).sum(),
            sign: balances.iter().find_map(|balance| balance.sign),
            ..balances[0].clone()
        };
        Self {
            name,
            holdings: holdings.iter().map(|lots| sum_of(lots)).collect(),
            cash: cash.iter().map(cash_sum).collect(),
        }
    }
}

/// The items that share a key, in the order of each key's first item. No group is empty.
pub(super) fn grouped<'a, T, K: Ord + 'a>(
    items: impl IntoIterator<Item = &'a T>,
    key: impl Fn(&'a T) -> &'a K,
) -> Vec<Vec<&'a T>> {
    let mut places = BTreeMap::new();
    let mut groups = Vec::new();
    for item in items {
        let place = *places.entry(key(item)).or_insert(groups.len());
        if place == groups.len() {
            groups.push(Vec::new());
        }
        groups[place].push(item);
    }
    groups
}

fn sum_of(lots: &[&Holding]) -> Holding {
    let first = lots[0];
    let values_add_up = lots
        .iter()
        .all(|lot| lot.value_currency == first.value_currency);
    let value: Option<f64> = lots.iter().map(|lot| lot.value).sum();
    let value = value.filter(|_| values_add_up);

    let mut prices = lots.iter().filter_map(|lot| lot.price);
    let price = prices.next();

    let mut tags = BTreeMap::new();
    for (name, tag) in lots.iter().flat_map(|lot| &lot.tags) {
        let known = tags.entry(name.clone()).or_insert_with(|| tag.clone());
        if known != tag {
            *known = MIXED_TAG.to_owned();
        }
    }

    Holding {
        symbol: first.symbol.clone(),
        quantity: lots.iter().map(|lot| lot.quantity).sum(),
        value,
        value_currency: value.and(first.value_currency.clone()),
        currency: lots.iter().find_map(|lot| lot.currency.clone()),
        price_sign: lots.iter().find_map(|lot| lot.price_sign),
        value_sign: lots.iter().find_map(|lot| lot.value_sign),
        kind: lots.iter().find_map(|lot| lot.kind),
        multiplier: lots.iter().find_map(|lot| lot.multiplier),
        price: price.filter(|&price| prices.all(|other| other == price)),
        tags,
        line: first.line,
    }
}
