//! Holds the closes in new files against those that the history has already.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::Date;
use tickrisk_engine::record::Record;
use tickrisk_market::wording::{counted, printable};
use tickrisk_service::store::StoreError;
use tickrisk_service::store::history::History;

use super::past::first_few;

/// A day's last trade and its official close differ by less than this share.
const USUAL_DIFFERENCE: f64 = 0.005;

/// One symbol's two closes of one date.
#[derive(Clone, Copy)]
struct ClosePair {
    date: Date,
    stored: f64,
    offered: f64,
}

impl ClosePair {
    fn difference(self) -> f64 {
        (self.offered / self.stored - 1.0).abs()
    }
}

/// On how many days one symbol's two closes differ, and where they differ most.
struct Disagreement {
    days: u64,
    worst: ClosePair,
}

impl Disagreement {
    fn add(&mut self, pair: ClosePair) {
        self.days += 1;
        if pair.difference() > self.worst.difference() {
            self.worst = pair;
        }
    }

    fn warning(&self, symbol: &str) -> String {
        let ClosePair {
            date,
            stored,
            offered,
        } = self.worst;
        format!(
            "the files and the history disagree about {} on {}, as on {date}, with {offered} \
             for the stored {stored}. The stored closes stay; if the source has adjusted its \
             past since, pass --adjusted, or the next return is false",
            printable(symbol),
            counted(self.days, "day")
        )
    }
}

/// Warns of each symbol whose `offered` closes differ from the stored ones, which are the ones that
/// stay.
pub(super) fn warn_of_disagreements(
    history: &History,
    offered: &[Record],
) -> Result<(), StoreError> {
    let by_date: HashMap<Date, &Record> = offered
        .iter()
        .map(|record| (record.day.date, record))
        .collect();
    let mut by_symbol: BTreeMap<&str, Disagreement> = BTreeMap::new();
    for stored in history.days() {
        let stored = stored?;
        let date = stored.day.date;
        let Some(record) = by_date.get(&date).filter(|_| !stored.partial) else {
            continue;
        };
        let stored = stored.over(&record.symbols);
        for (asset, symbol) in record.symbols.iter().enumerate() {
            let Some((stored, offered)) = stored.price(asset).zip(record.price(asset)) else {
                continue;
            };
            let pair = ClosePair {
                date,
                stored,
                offered,
            };
            // An adjusted source changes its past with every dividend, and brings returns of its
            // own.
            if record.is_adjusted(asset) || pair.difference() <= USUAL_DIFFERENCE {
                continue;
            }
            let none_yet = Disagreement {
                days: 0,
                worst: pair,
            };
            by_symbol.entry(symbol).or_insert(none_yet).add(pair);
        }
    }
    let warnings = by_symbol
        .iter()
        .map(|(symbol, disagreement)| disagreement.warning(symbol))
        .collect();
    for warning in first_few(warnings, "symbols have other closes in the history") {
        tracing::warn!("{warning}");
    }
    Ok(())
}
