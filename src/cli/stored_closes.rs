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

/// Where one symbol's two closes differ most, and on how many days they do.
struct Disagreement {
    days: u64,
    date: Date,
    stored: f64,
    offered: f64,
}

fn difference(stored: f64, offered: f64) -> f64 {
    (offered / stored - 1.0).abs()
}

/// Warns of each symbol whose `offered` closes differ from the stored ones, which are the ones that stay.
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
            // An adjusted source changes its past with every dividend, and brings returns of its own.
            if record.is_adjusted(asset) || difference(stored, offered) <= USUAL_DIFFERENCE {
                continue;
            }
            let worst = by_symbol.entry(symbol).or_insert(Disagreement {
                days: 0,
                date,
                stored,
                offered,
            });
            worst.days += 1;
            if difference(stored, offered) > difference(worst.stored, worst.offered) {
                *worst = Disagreement {
                    days: worst.days,
                    date,
                    stored,
                    offered,
                };
            }
        }
    }
    let warning = |(
        symbol,
        Disagreement {
            days,
            date,
            stored,
            offered,
        },
    ): (&str, Disagreement)| {
        format!(
            "the files and the history disagree about {} on {}, as on {date}, with {offered} for the stored {stored}. \
             The stored closes stay; if the source has adjusted its past since, pass --adjusted, or the next return is false",
            printable(symbol),
            counted(days, "day")
        )
    };
    for warning in first_few(
        by_symbol.into_iter().map(warning).collect(),
        "symbols have other closes in the history",
    ) {
        tracing::warn!("{warning}");
    }
    Ok(())
}
