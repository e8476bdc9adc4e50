//! The lots and balances of a whole file, checked against each other and added up.

use std::collections::{BTreeMap, BTreeSet};

use tickrisk_market::wording::{quoted, some_of};

use super::error::{HoldingsError, unusable};
use super::portfolio::{Cash, Holding, MIXED_TAG, Portfolio, grouped};
use crate::file::Place;

/// Whose a row is.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Account {
    /// From the row's own cells.
    pub name: Option<String>,
    pub number: Option<String>,
    /// From a title above the row, or else from its sheet.
    pub title: Option<String>,
}

pub(super) enum Item {
    Lot(Holding),
    Cash(Cash),
}

/// One row that counts.
pub(super) struct Posting {
    pub place: Place,
    pub account: Account,
    pub item: Item,
    /// Whether it has the date or the number of a lot.
    pub is_marked_as_lot: bool,
}

impl Posting {
    pub fn lot(&self) -> Option<&Holding> {
        match &self.item {
            Item::Lot(lot) => Some(lot),
            Item::Cash(_) => None,
        }
    }

    fn cash(&self) -> Option<&Cash> {
        match &self.item {
            Item::Cash(cash) => Some(cash),
            Item::Lot(_) => None,
        }
    }
}

/// Adds up each account's rows.
pub(super) fn portfolios(
    postings: &[Posting],
    warnings: &mut Vec<String>,
) -> Result<Vec<Portfolio>, HoldingsError> {
    check_lots(postings, warnings)?;
    check_sizes(postings)?;
    let accounts = grouped(postings, |posting| &posting.account);
    let mut namesakes = BTreeMap::<_, usize>::new();
    for rows in &accounts {
        *namesakes.entry(&rows[0].account.name).or_default() += 1;
    }
    let mut portfolios = Vec::new();
    for rows in &accounts {
        let account = &rows[0].account;
        let name = match (&account.name, &account.number) {
            (Some(name), Some(number)) if namesakes[&account.name] > 1 => {
                Some(format!("{name} {number}"))
            }
            (Some(name), _) => Some(name.clone()),
            (None, _) => account.title.clone().filter(|_| accounts.len() > 1),
        };
        let lots = rows.iter().filter_map(|row| row.lot());
        let cash = rows.iter().filter_map(|row| row.cash());
        portfolios.push(Portfolio::of_lots(name, lots, cash));
    }
    Ok(portfolios)
}

/// Fails if any sum could overflow.
fn check_sizes(postings: &[Posting]) -> Result<(), HoldingsError> {
    let mut gross = 0.0;
    for posting in postings {
        gross += match &posting.item {
            Item::Lot(lot) => lot.quantity.iter().chain(&lot.value).map(|x| x.abs()).sum(),
            Item::Cash(cash) => cash.amount.abs(),
        };
        if !f64::is_finite(gross) {
            let cause = "the amounts are too large to add up";
            return Err(unusable(posting.place.clone(), cause, "correct them"));
        }
    }
    Ok(())
}

/// A symbol stands for one instrument, so its rows must agree, even across accounts.
fn check_lots(postings: &[Posting], warnings: &mut Vec<String>) -> Result<(), HoldingsError> {
    let mut firsts = BTreeMap::new();
    let mut tags = BTreeMap::new();
    let mut mixed = BTreeSet::new();
    for posting in postings {
        let Some(lot) = posting.lot() else {
            continue;
        };
        for (what, stated) in terms(lot) {
            let Some(stated) = stated else {
                continue;
            };
            let (first, place) = firsts
                .entry((&lot.symbol, what))
                .or_insert_with(|| (stated.clone(), &posting.place));
            if *first != stated {
                let earlier = match place.line {
                    Some(line) if place.file == posting.place.file => format!("line {line}"),
                    _ => place.to_string(),
                };
                let symbol = quoted(&lot.symbol);
                let cause = format!("the {what} of {symbol} is {stated}, but {first} on {earlier}");
                let help = match what {
                    "size" => "give all its rows a quantity, or all a value in one currency",
                    _ => "make the rows agree, or give two instruments two symbols",
                };
                return Err(unusable(posting.place.clone(), cause, help));
            }
        }
        for (name, tag) in &lot.tags {
            if *tags.entry((&lot.symbol, name)).or_insert(tag) != tag {
                mixed.insert(format!("the {name} of {}", lot.symbol));
            }
        }
    }
    if !mixed.is_empty() {
        warnings.push(format!(
            "{}: rows disagree on {}; where they are added up, the tag is \"{MIXED_TAG}\".",
            postings[0].place.file,
            some_of(&Vec::from_iter(mixed))
        ));
    }
    Ok(())
}

/// What the lots of one symbol must agree on, where they state it.
fn terms(lot: &Holding) -> [(&'static str, Option<String>); 4] {
    let size = match (lot.quantity, &lot.value_currency) {
        (Some(_), _) => "a quantity".to_owned(),
        (None, Some(currency)) => format!("a value in {currency}"),
        (None, None) => "a value".to_owned(),
    };
    [
        ("currency", lot.currency.as_ref().map(ToString::to_string)),
        ("multiplier", lot.multiplier.map(|each| each.to_string())),
        (
            "kind",
            lot.kind.map(|kind| format!("{kind:?}").to_lowercase()),
        ),
        ("size", Some(size)),
    ]
}
