//! Turns one symbol's column of closes back into the prices that were traded.
//!
//! Sources adjust old closes for later splits, and some for dividends too, each as of the day of
//! its download. The last close is taken to be as it traded, and the others are worked out from
//! there backward.

use tickrisk_market::actions::{Actions, CorporateAction, DAYS_OF_A_SLIP, SMALLEST_VISIBLE_SPLIT};
use tickrisk_market::daily::DailyPrice;

use crate::record::PLAUSIBLE_PRICES;

/// One row, turned back.
#[derive(Clone, Copy, Debug)]
pub(super) struct Traded {
    /// One that cannot be used stays as it is written.
    pub price: f64,
    /// What the next return starts from, before the declared actions. It is lower by any dividend
    /// that only the source knows of.
    pub start: f64,
}

/// The row after the one that is being turned.
#[derive(Clone, Copy)]
struct Later<'a> {
    row: &'a DailyPrice,
    price: f64,
    /// The figure that its return is read from.
    written: f64,
    /// The price over the unadjusted close.
    scale: f64,
}

/// One symbol's closes, in order of date.
pub(super) struct Column<'a> {
    pub symbol: &'a str,
    pub rows: &'a [DailyPrice],
    pub actions: &'a Actions,
    /// Whether its returns allow for every action.
    pub is_adjusted: bool,
}

/// How far apart two prices are, as a log return.
fn distance(price: f64, other: f64) -> f64 {
    (price / other).ln().abs()
}

fn nearest<const N: usize>(candidates: [f64; N], price: f64) -> f64 {
    candidates
        .into_iter()
        .min_by(|&a, &b| distance(a, price).total_cmp(&distance(b, price)))
        .unwrap_or(price)
}

impl Column<'_> {
    /// One for each row. `warnings` are told what had to be assumed.
    pub fn as_traded(&self, warnings: &mut Vec<String>) -> Vec<Traded> {
        let has_both_closes = self
            .rows
            .iter()
            .any(|row| row.adjusted.is_some_and(|adjusted| adjusted != row.close));
        let mut traded = Vec::with_capacity(self.rows.len());
        // A row that lacks its adjusted close is adjusted like the one after it.
        let mut adjustment = 1.0;
        let mut later: Option<Later<'_>> = None;
        for row in self.rows.iter().rev() {
            let written = row.adjusted.unwrap_or(row.close * adjustment);
            if !PLAUSIBLE_PRICES.contains(&written) {
                traded.push(Traded {
                    price: written,
                    start: written,
                });
                continue;
            }
            let close = if PLAUSIBLE_PRICES.contains(&row.close) {
                row.close
            } else {
                written / adjustment
            };
            adjustment = written / close;
            let turned = match later {
                None => Traded {
                    price: close,
                    start: close,
                },
                Some(later) if has_both_closes => self.turn_with_both(row, close, written, later),
                Some(later) => self.turn(row, written, later, warnings),
            };
            traded.push(turned);
            later = Some(Later {
                row,
                price: turned.price,
                written,
                scale: turned.price / close,
            });
        }
        traded.reverse();
        traded
    }

    fn actions_between(&self, row: &DailyPrice, later: Later<'_>) -> Vec<&CorporateAction> {
        self.actions
            .between(self.symbol, row.date, later.row.date)
            .collect()
    }

    /// The unadjusted close gives the price, and the adjusted one the start of the return.
    fn turn_with_both(
        &self,
        row: &DailyPrice,
        close: f64,
        adjusted: f64,
        later: Later<'_>,
    ) -> Traded {
        let actions = self.actions_between(row, later);
        let start = undone(later.price * (adjusted / later.written), &actions);
        let scaled = close * later.scale;
        let splits: f64 = actions.iter().map(|action| action.kind.ratio()).product();
        if row.file != later.row.file {
            // Two downloads are adjusted as of different days, so only their unadjusted closes can
            // be compared.
            let without_a_move = undone(later.price, &actions);
            let price = nearest([scaled, scaled * splits, close], without_a_move);
            if distance(price, without_a_move)
                < distance(start, without_a_move) + SMALLEST_VISIBLE_SPLIT
            {
                return Traded {
                    price,
                    start: price,
                };
            }
        }
        let price = nearest([scaled, scaled * splits], start);
        // A split that nobody has declared stays in the prices, so that units keep their value
        // across it.
        Traded {
            price: if distance(price, start) < SMALLEST_VISIBLE_SPLIT {
                price
            } else {
                start
            },
            start,
        }
    }

    /// For a source with one close, which gives both.
    fn turn(
        &self,
        row: &DailyPrice,
        written: f64,
        later: Later<'_>,
        warnings: &mut Vec<String>,
    ) -> Traded {
        let actions = self.actions_between(row, later);
        let scaled = written * later.scale;
        let mut price = if self.is_adjusted {
            undone(scaled, &actions)
        } else {
            self.without_splits_in_prices(scaled, &actions, later.price, warnings)
        };
        // An earlier file may have been downloaded before the splits that the later one allows for.
        let without_a_move = undone(later.price, &actions);
        let is_older_download = row.file != later.row.file
            && distance(price, written) > SMALLEST_VISIBLE_SPLIT
            && distance(written, without_a_move) < distance(price, without_a_move);
        if is_older_download {
            price = written;
        }
        Traded {
            price,
            start: price,
        }
    }

    /// Most sources adjust a column that they call the close for splits, though not for dividends.
    fn without_splits_in_prices(
        &self,
        mut price: f64,
        actions: &[&CorporateAction],
        next_price: f64,
        warnings: &mut Vec<String>,
    ) -> f64 {
        for action in actions {
            let restated = actions
                .iter()
                .fold(price, |price, action| price / action.kind.ratio());
            if !action.kind.is_in_prices(restated, next_price) {
                continue;
            }
            let CorporateAction { symbol, date, .. } = action;
            match self.day_that_shows(action) {
                Some(row) => warnings.push(format!(
                    "the split of {symbol} is declared for {date}, but its closes show it on {}; \
                     correct the date",
                    row.date
                )),
                None => {
                    price = action.kind.undo(price);
                    warnings.push(format!(
                        "the closes of {symbol} allow for its split of {date} already, \
                         so it is not applied to them again"
                    ));
                }
            }
        }
        price
    }

    /// A row of the same file near the declared date, into which the close jumps as the split would
    /// make it.
    fn day_that_shows(&self, split: &CorporateAction) -> Option<&DailyPrice> {
        let shows_it = |pair: &&[DailyPrice]| {
            let [before, row] = pair else { return false };
            let is_near = (row.date - split.date).get_days().abs() <= DAYS_OF_A_SLIP;
            let is_declared = self
                .actions
                .between(self.symbol, before.date, row.date)
                .any(|other| other.kind.is_split());
            let is_its_jump = distance(split.kind.adjust(before.close), row.close)
                < 0.25 * split.kind.ratio().ln().abs();
            is_near && is_its_jump && !is_declared && before.file == row.file
        };
        self.rows.windows(2).find(shows_it).map(|pair| &pair[1])
    }
}

/// A price on the terms before these actions.
fn undone(price: f64, actions: &[&CorporateAction]) -> f64 {
    actions
        .iter()
        .rev()
        .fold(price, |price, action| action.kind.undo(price))
}
