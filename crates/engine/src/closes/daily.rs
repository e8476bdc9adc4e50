//! From the columns of daily files to each date's closes, as they traded.
//!
//! The book applies the declared actions to every price. So a source that has adjusted for them is
//! first turned back, and each action still counts once. What it has adjusted for without a
//! declaration stays in its prices.

use std::collections::BTreeMap;

use jiff::civil::Date;
use tickrisk_estimators::internal::model::Day;
use tickrisk_market::actions::Actions;
use tickrisk_market::daily::{DailyFigures, DailyPrice, DailyReturn, DailySeries};
use tickrisk_market::wording::some_of;

use super::linker::Linker;
use super::traded::{Column, Traded};
use crate::record::{PLAUSIBLE_PRICES, Record};

/// Where a table of returns starts its stand-in prices.
const FIRST_INDEX_LEVEL: f64 = 100.0;
/// A close that stands still for so many rows is more likely filled in than traded.
const FEWEST_FROZEN_ROWS: usize = 10;

/// One asset's close from a daily file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DailyClose {
    pub asset: usize,
    pub price: f64,
    pub basis: Basis,
}

/// What a daily close's return is to be worked out from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    /// The book's previous close and the declared actions.
    Traded,
    /// The source's prices allow for every action. Its own previous close, if it has one, is on the
    /// same footing.
    Adjusted { previous: Option<(Date, f64)> },
    /// The source gave this log return over one day, and the price is only an index.
    Return(f64),
}

/// The daily files' closes, for a book's symbols.
#[derive(Debug, Default)]
pub struct DailyCloses {
    pub by_date: BTreeMap<Date, Vec<DailyClose>>,
    /// What had to be assumed about the closes and the declared actions.
    pub warnings: Vec<String>,
}

impl DailyCloses {
    /// Series of other symbols are left out. `all_adjusted` vouches for closes that their files do
    /// not call adjusted.
    pub fn new(
        series: &[DailySeries],
        symbols: &[String],
        actions: &Actions,
        all_adjusted: bool,
    ) -> Self {
        let mut closes = Self::default();
        let mut with_dividends = Vec::new();
        let mut frozen = Vec::new();
        for DailySeries { symbol, figures } in series {
            let Some(asset) = symbols.iter().position(|listed| listed == symbol) else {
                continue;
            };
            match figures {
                DailyFigures::Returns(returns) => closes.add_returns(asset, returns),
                DailyFigures::Prices(rows) => {
                    let is_adjusted = all_adjusted || rows.iter().any(|row| row.adjusted.is_some());
                    let traded = Column {
                        symbol,
                        rows,
                        actions,
                        is_adjusted,
                    }
                    .as_traded(&mut closes.warnings);
                    frozen.extend(
                        last_frozen_run(rows)
                            .map(|(first, last)| format!("{symbol} from {first} to {last}")),
                    );
                    closes.add_prices(asset, rows, &traded, is_adjusted);
                    let mut within =
                        actions.between(symbol, rows[0].date, rows[rows.len() - 1].date);
                    if !is_adjusted && within.any(|action| !action.kind.is_split()) {
                        with_dividends.push(symbol.as_str());
                    }
                }
            }
        }
        if !with_dividends.is_empty() {
            closes.warnings.push(format!(
                "the declared dividends of {} are added to the returns; \
                 if the closes allow for them already, pass --adjusted",
                some_of(&with_dividends)
            ));
        }
        if !frozen.is_empty() {
            closes.warnings.push(format!(
                "some closes stand still: {}. Each counts as a day without a move, and \
                 lowers the VaR; if they were filled in, leave them blank",
                some_of(&frozen)
            ));
        }
        closes
    }

    fn add_returns(&mut self, asset: usize, returns: &[DailyReturn]) {
        let mut price = FIRST_INDEX_LEVEL;
        for &DailyReturn { date, log_return } in returns {
            price *= log_return.exp();
            self.by_date.entry(date).or_default().push(DailyClose {
                asset,
                price,
                basis: Basis::Return(log_return),
            });
        }
    }

    fn add_prices(
        &mut self,
        asset: usize,
        rows: &[DailyPrice],
        traded: &[Traded],
        is_adjusted: bool,
    ) {
        let mut previous = None;
        for (row, &Traded { price, start }) in rows.iter().zip(traded) {
            let basis = if is_adjusted {
                Basis::Adjusted { previous }
            } else {
                Basis::Traded
            };
            self.by_date.entry(row.date).or_default().push(DailyClose {
                asset,
                price,
                basis,
            });
            if PLAUSIBLE_PRICES.contains(&price) {
                previous = Some((row.date, start));
            }
        }
    }

    /// The days, with the returns that `linker` gives them.
    pub fn records(&self, symbols: &[String], linker: &mut Linker<'_>) -> Vec<Record> {
        let mut records = Vec::new();
        for (&date, closes) in &self.by_date {
            let day = Day::new(date, vec![f64::NAN; symbols.len()], None);
            let mut record = Record::new(symbols.to_vec(), day, vec![f64::NAN; symbols.len()]);
            for close in closes {
                match close.basis {
                    Basis::Return(log_return) => record.set_return(close.asset, log_return, 1),
                    _ if linker.can_take(&symbols[close.asset], close.price) => {
                        record.prices[close.asset] = close.price
                    }
                    _ => continue,
                }
                if close.basis != Basis::Traded {
                    record.set_adjusted(close.asset);
                }
                if let Basis::Adjusted {
                    previous: Some((date, price)),
                } = close.basis
                {
                    linker.start_from(close.asset, date, price);
                }
            }
            if !record.is_blank() {
                linker.link(&mut record);
                records.push(record);
            }
        }
        records
    }

    /// The closes that could not be used in these [`Self::records`], with their dates.
    pub fn refused(&self, records: &[Record]) -> impl Iterator<Item = (Date, &DailyClose)> {
        let is_a_mark = |date: Date, close: &DailyClose| {
            let place = records.binary_search_by_key(&date, |record| record.day.date);
            place.is_ok_and(|place| records[place].mark(close.asset).is_some())
        };
        let all = self
            .by_date
            .iter()
            .flat_map(|(&date, closes)| closes.iter().map(move |close| (date, close)));
        all.filter(move |&(date, close)| {
            !matches!(close.basis, Basis::Return(_))
                && !PLAUSIBLE_PRICES.contains(&close.price)
                && !is_a_mark(date, close)
        })
    }
}

/// The first and last dates of the latest long run of equal closes. A close that never moves at all
/// is cash.
fn last_frozen_run(rows: &[DailyPrice]) -> Option<(Date, Date)> {
    let mut runs = rows.chunk_by(|row, next| row.close == next.close);
    let run = runs.rfind(|run| (FEWEST_FROZEN_ROWS..rows.len()).contains(&run.len()))?;
    Some((run.first()?.date, run.last()?.date))
}
