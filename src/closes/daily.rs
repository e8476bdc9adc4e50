//! From the columns of daily files to each date's closes, as they traded.
//!
//! The book applies the declared actions to every price. So a source that has adjusted for them is first turned
//! back, and each action still counts once. What it has adjusted for without a declaration stays in its prices.

use std::collections::BTreeMap;

use jiff::civil::Date;
use tickrisk_feeds::file::{DailyFigures, DailyPrice, DailyReturn, DailySeries};

use super::actions::{Actions, CorporateAction};
use crate::model::Day;
use crate::record::{PLAUSIBLE_PRICES, Record};

/// Where a table of returns starts its stand-in prices.
const FIRST_INDEX_LEVEL: f64 = 100.0;

/// One asset's close from a daily file.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct DailyClose {
    pub asset: usize,
    pub price: f64,
    pub basis: Basis,
}

/// What a daily close's return is to be worked out from.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub enum Basis {
    /// The book's previous close and the declared actions.
    Traded,
    /// The source's prices allow for every action. Its own previous close, if it has one, is on the same footing.
    Adjusted { previous: Option<(Date, f64)> },
    /// The source gave this log return over one day, and the price is only an index.
    Return(f64),
}

/// The daily files' closes, for a book's symbols.
#[derive(Debug, Default)]
pub struct DailyCloses {
    pub by_date: BTreeMap<Date, Vec<DailyClose>>,
    /// What had to be assumed about the declared actions.
    pub warnings: Vec<String>,
}

impl DailyCloses {
    /// Series of other symbols are left out. `all_adjusted` vouches for closes that their files do not call adjusted.
    pub fn new(series: &[DailySeries], symbols: &[String], actions: &Actions, all_adjusted: bool) -> Self {
        let mut closes = Self::default();
        let mut with_dividends = Vec::new();
        for DailySeries { symbol, figures } in series {
            let Some(asset) = symbols.iter().position(|listed| listed == symbol) else { continue };
            match figures {
                DailyFigures::Returns(returns) => closes.add_returns(asset, returns),
                DailyFigures::Prices(rows) => {
                    let is_adjusted = all_adjusted || rows.iter().any(|row| row.adjusted.is_some());
                    let traded = closes.as_traded(symbol, rows, actions, is_adjusted);
                    closes.add_prices(asset, rows, &traded, is_adjusted);
                    let mut within = actions.between(symbol, rows[0].date, rows[rows.len() - 1].date);
                    if !is_adjusted && within.any(|action| !action.kind.is_split()) {
                        with_dividends.push(symbol.as_str());
                    }
                }
            }
        }
        if !with_dividends.is_empty() {
            closes.warnings.push(format!(
                "the declared dividends of {} are added to the returns; if the closes allow for them already, pass --adjusted",
                crate::publish::human::some_of(&with_dividends)
            ));
        }
        closes
    }

    fn add_returns(&mut self, asset: usize, returns: &[DailyReturn]) {
        let mut price = FIRST_INDEX_LEVEL;
        for &DailyReturn { date, log_return } in returns {
            price *= log_return.exp();
            self.by_date.entry(date).or_default().push(DailyClose { asset, price, basis: Basis::Return(log_return) });
        }
    }

    fn add_prices(&mut self, asset: usize, rows: &[DailyPrice], traded: &[f64], is_adjusted: bool) {
        let mut previous = None;
        for (row, &price) in rows.iter().zip(traded) {
            let basis = if is_adjusted { Basis::Adjusted { previous } } else { Basis::Traded };
            self.by_date.entry(row.date).or_default().push(DailyClose { asset, price, basis });
            if PLAUSIBLE_PRICES.contains(&price) {
                previous = Some((row.date, price));
            }
        }
    }

    /// Works back from the last close, which is taken to be as it traded. A price that cannot be used stays as it is.
    fn as_traded(&mut self, symbol: &str, rows: &[DailyPrice], actions: &Actions, is_adjusted: bool) -> Vec<f64> {
        let mut traded = vec![0.0; rows.len()];
        // A row that lacks its adjusted close is adjusted like the one after it.
        let mut adjustment = 1.0;
        let mut later: Option<Turned> = None;
        for (row, price) in rows.iter().zip(&mut traded).rev() {
            let written = row.adjusted.unwrap_or(row.close * adjustment);
            if !PLAUSIBLE_PRICES.contains(&written) {
                *price = written;
                continue;
            }
            let has_close = PLAUSIBLE_PRICES.contains(&row.close);
            if has_close && row.adjusted.is_some() {
                adjustment = written / row.close;
            }
            let turned = match later {
                None if has_close => Turned { date: row.date, price: row.close, scale: row.close / written },
                None => Turned { date: row.date, price: written, scale: 1.0 },
                Some(later) => {
                    let between: Vec<&CorporateAction> = actions.between(symbol, row.date, later.date).collect();
                    let scaled = written * later.scale;
                    let price = match is_adjusted {
                        true => between.iter().rev().fold(scaled, |price, action| action.kind.undo(price)),
                        false => self.without_splits_in_prices(scaled, &between, later.price),
                    };
                    let scale = if price == scaled { later.scale } else { price / written };
                    Turned { date: row.date, price, scale }
                }
            };
            *price = turned.price;
            later = Some(turned);
        }
        traded
    }

    /// Most sources adjust a column that they call the close for splits, though not for dividends.
    fn without_splits_in_prices(&mut self, mut price: f64, actions: &[&CorporateAction], next_price: f64) -> f64 {
        for action in actions {
            let restated = actions.iter().fold(price, |price, action| price / action.kind.ratio());
            if action.kind.is_in_prices(restated, next_price) {
                price = action.kind.undo(price);
                self.warnings.push(format!(
                    "the closes of {} allow for its split of {} already, so it is not applied to them again",
                    action.symbol, action.date
                ));
            }
        }
        price
    }

    /// The days, still without the returns that come from prices: a [`super::linker::Linker`] adds those.
    pub fn records<'a>(&'a self, symbols: &'a [String]) -> impl Iterator<Item = Record> + 'a {
        let record = |(&date, closes): (&Date, &Vec<DailyClose>)| {
            let day = Day::new(date, vec![f64::NAN; symbols.len()], None);
            let mut record = Record::new(symbols.to_vec(), day, vec![f64::NAN; symbols.len()]);
            for close in closes {
                match close.basis {
                    Basis::Return(log_return) => record.set_return(close.asset, log_return, 1),
                    _ if PLAUSIBLE_PRICES.contains(&close.price) => record.prices[close.asset] = close.price,
                    _ => continue,
                }
                if close.basis != Basis::Traded {
                    record.set_adjusted(close.asset);
                }
            }
            record
        };
        self.by_date.iter().map(record).filter(|record| !record.is_blank())
    }

    /// The closes that cannot be used, with their dates.
    pub fn refused(&self) -> impl Iterator<Item = (Date, &DailyClose)> {
        let all = self.by_date.iter().flat_map(|(&date, closes)| closes.iter().map(move |close| (date, close)));
        all.filter(|(_, close)| !matches!(close.basis, Basis::Return(_)) && !PLAUSIBLE_PRICES.contains(&close.price))
    }
}

/// A close that has been turned back into a traded price.
#[derive(Clone, Copy)]
struct Turned {
    date: Date,
    price: f64,
    /// The price over the figure in the file.
    scale: f64,
}
