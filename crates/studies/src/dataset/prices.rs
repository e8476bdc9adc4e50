//! The closes at which holdings are valued.

use jiff::civil::Date;
use tickrisk_engine::record::Record;

/// An asset's closing price, as it was traded on that date.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DatedPrice {
    pub date: Date,
    pub price: f64,
}

/// For each asset, its last close up to a date, or failing that its first one after.
#[derive(Clone, Debug)]
pub struct ValuationPrices {
    up_to: Option<Date>,
    pub(crate) by_asset: Vec<Option<DatedPrice>>,
}

impl ValuationPrices {
    /// Starts with no prices. Without a date, the last closes of all are kept.
    pub(crate) fn new(assets: usize, up_to: Option<Date>) -> Self {
        Self {
            up_to,
            by_asset: vec![None; assets],
        }
    }

    /// Whether a close of this date is early enough to be preferred.
    pub(crate) fn is_in_time(&self, date: Date) -> bool {
        self.up_to.is_none_or(|up_to| date <= up_to)
    }

    /// Takes the closes of the next day.
    pub(crate) fn take(&mut self, record: &Record) {
        let date = record.day.date;
        let is_in_time = self.is_in_time(date);
        for (kept, &price) in self.by_asset.iter_mut().zip(&record.prices) {
            if price > 0.0 && (is_in_time || kept.is_none()) {
                *kept = Some(DatedPrice { date, price });
            }
        }
    }

    /// Looks in `records` for the prices of those of `assets` that have none. The records are
    /// another history of the same symbols, in order of date.
    pub fn fill_in<E>(
        &mut self,
        assets: &[usize],
        records: impl IntoIterator<Item = Result<Record, E>>,
    ) -> Result<(), E> {
        let mut others = Self::new(self.by_asset.len(), self.up_to);
        for record in records {
            others.take(&record?);
        }
        for &asset in assets {
            self.by_asset[asset] = self.by_asset[asset].or(others.by_asset[asset]);
        }
        Ok(())
    }

    /// Whether each of these assets has a price.
    pub fn has_all(&self, assets: &[usize]) -> bool {
        assets.iter().all(|&asset| self.by_asset[asset].is_some())
    }
}
