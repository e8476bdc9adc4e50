//! Finds the returns that no longer start from the price before them, once two sources' days have
//! been interleaved.

use std::collections::{BTreeMap, HashMap};

use jiff::civil::Date;
use tickrisk_engine::record::Record;

/// What a stored day took from a newly offered close.
#[derive(Clone, Copy)]
struct Taken {
    price: bool,
    log_return: bool,
}

/// The closes that one source has offered to the history.
#[derive(Default)]
pub(super) struct Seams {
    /// By symbol.
    offers: HashMap<String, BTreeMap<Date, Taken>>,
    /// By symbol, the latest date with a price that [`Self::loosen`] has been shown.
    latest_prices: HashMap<String, Date>,
}

impl Seams {
    /// Notes which of an offered day's figures the history takes. `standing` is the stored day, if
    /// its figures go before those of the `offered` one.
    pub fn note(&mut self, offered: &Record, standing: Option<&Record>) {
        let standing = standing.map(|stored| stored.clone().over(&offered.symbols));
        for (asset, symbol) in offered.symbols.iter().enumerate() {
            if offered.price(asset).is_none() {
                continue;
            }
            let taken = Taken {
                price: standing
                    .as_ref()
                    .is_none_or(|stored| stored.price(asset).is_none()),
                log_return: standing
                    .as_ref()
                    .is_none_or(|stored| stored.log_return(asset).is_none()),
            };
            self.offers
                .entry(symbol.clone())
                .or_default()
                .insert(offered.day.date, taken);
        }
    }

    /// The earliest day on which a price was offered.
    pub fn first_date(&self) -> Option<Date> {
        self.offers
            .values()
            .filter_map(|dates| dates.keys().next().copied())
            .min()
    }

    /// Takes the merged days in order of date. A return that leaps over a price gets a span of 0,
    /// to be linked anew.
    ///
    /// Returns whether the day has changed.
    pub fn loosen(&mut self, record: &mut Record) -> bool {
        let date = record.day.date;
        let mut has_changed = false;
        for asset in 0..record.symbols.len() {
            let symbol = &record.symbols[asset];
            let Some(offers) = self
                .offers
                .get(symbol)
                .filter(|_| record.price(asset).is_some())
            else {
                continue;
            };
            let Some(previous) = self.latest_prices.insert(symbol.clone(), date) else {
                continue;
            };
            let leaps = match offers.get(&date) {
                Some(taken) if taken.log_return => offers
                    .range(..date)
                    .next_back()
                    .is_some_and(|(&own_start, _)| own_start != previous),
                _ => offers.get(&previous).is_some_and(|taken| taken.price),
            };
            if leaps {
                record.set_return(asset, record.day.returns[asset], 0);
                has_changed = true;
            }
        }
        has_changed
    }
}
