//! The moves to and from marks: prices, such as a future's below zero, that give no log return.

use std::collections::BTreeMap;
use std::ops::Range;

use tickrisk_engine::record::Record;

/// For each asset that has a mark, where it stood at the end of each of a study's days.
#[derive(Default)]
pub struct MarkedPaths(BTreeMap<usize, Vec<Standing>>);

/// Both figures are on the scale of the asset's chained returns, which no roll or split breaks.
#[derive(Clone, Copy)]
struct Standing {
    /// What it was valued at; NaN for a mark with no earlier price to compare it with.
    level: f64,
    /// Its last true close.
    close: f64,
    /// The kind of its latest price, on this day or before.
    is_on_a_mark: bool,
    /// Whether it had a price on this very day.
    is_fresh: bool,
}

impl Standing {
    /// As in the engine, what its forecast returns are shares of: the last close, or the distance
    /// that it has fallen since, if that is larger.
    fn risk_price(self) -> f64 {
        self.close.max(self.close - self.level)
    }
}

impl MarkedPaths {
    /// Follows the assets through all the records, and keeps the days that are studied.
    pub(super) fn of(records: &[Record], is_studied: impl Fn(&Record) -> bool) -> Self {
        let assets = records.first().map_or(0, |first| first.symbols.len());
        let has_a_mark = |&asset: &usize| records.iter().any(|day| mark(day, asset).is_some());
        let path_of = |asset| (asset, path(records, asset, &is_studied));
        Self((0..assets).filter(has_a_mark).map(path_of).collect())
    }

    /// Whether the day at this place gave the asset a mark.
    pub fn ends_on_a_mark(&self, asset: usize, day: usize) -> bool {
        let standing = self.0.get(&asset).map(|path| path[day]);
        standing.is_some_and(|standing| standing.is_on_a_mark && standing.is_fresh)
    }

    /// What a unit of exposure gained over these days, if it began or ended them on a mark. It can
    /// be below −1.
    pub fn simple_return(&self, asset: usize, days: Range<usize>) -> Option<f64> {
        let path = self.0.get(&asset)?;
        let from = path[days.start.checked_sub(1)?];
        let to = path[days.end - 1];
        let has_moved = path[days].iter().any(|standing| standing.is_fresh);
        let gain = (to.level - from.level) / from.risk_price();
        (has_moved && (from.is_on_a_mark || to.is_on_a_mark) && !gain.is_nan()).then_some(gain)
    }
}

/// What the asset was valued at, if the day gave it a mark and no return.
pub(super) fn mark(record: &Record, asset: usize) -> Option<f64> {
    record
        .mark(asset)
        .filter(|_| record.log_return(asset).is_none())
}

fn path(records: &[Record], asset: usize, is_studied: impl Fn(&Record) -> bool) -> Vec<Standing> {
    let mut standing = Standing {
        level: 1.0,
        close: 1.0,
        is_on_a_mark: false,
        is_fresh: false,
    };
    // The last true close as it was traded.
    let mut traded: Option<f64> = None;
    let mut path = Vec::new();
    for record in records {
        let price = record.price(asset);
        let growth = match record.log_return(asset) {
            Some(log_return) => Some(log_return.exp()),
            None => price.map(|price| traded.map_or(1.0, |traded| price / traded)),
        };
        standing.is_fresh = true;
        if let Some(growth) = growth {
            traded = price.or(traded.map(|traded| traded * growth));
            standing.close *= growth;
            standing.level = standing.close;
            standing.is_on_a_mark = false;
        } else if let Some(mark) = mark(record, asset) {
            standing.level = traded.map_or(f64::NAN, |traded| standing.close * mark / traded);
            standing.is_on_a_mark = true;
        } else {
            standing.is_fresh = false;
        }
        if is_studied(record) {
            path.push(standing);
        }
    }
    path
}
