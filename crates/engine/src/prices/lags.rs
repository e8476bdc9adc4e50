//! Splits and dividends of a market whose sessions straddle the book's days.
//!
//! The book takes an action with its own day of that date, and the market with its own session.
//! Between the two, the market's prices are put on the book's terms, so that they go with the units
//! held and with the previous close.

use std::ops::Range;

use jiff::ToSpan;
use tickrisk_market::actions::{ActionKind, Actions};
use tickrisk_market::calendar::Session;
use tickrisk_market::{Tick, Timestamp};

use crate::spec::BookSpec;

/// No day of a book holds a session whose date is further from its own, whatever the holidays.
const FURTHEST_DAYS: i64 = 14;

/// A stretch of the open day in which one asset trades on other terms than the book's.
#[derive(Clone, Debug)]
struct Lag {
    asset: usize,
    times: Range<Timestamp>,
    kind: ActionKind,
    /// Whether the market has taken the action and the book has not, rather than the reverse.
    is_market_ahead: bool,
}

/// All those of the open day, in the order in which they apply to a price. Mostly there are none.
#[derive(Clone, Debug, Default)]
pub(super) struct Lags(Vec<Lag>);

impl Lags {
    pub fn of(spec: &BookSpec, actions: &Actions, day: &Session) -> Self {
        let earliest = day.date.saturating_sub(FURTHEST_DAYS.days());
        let latest = day.date.saturating_add(FURTHEST_DAYS.days());
        let mut behind = Vec::new();
        let mut ahead = Vec::new();
        for (asset, symbol) in spec.symbols.iter().enumerate() {
            let Some(calendar) = &spec.instruments.get(symbol).calendar else {
                continue;
            };
            for action in actions.between(symbol, earliest, latest) {
                let Some(change) = calendar.start_of_terms(action.date) else {
                    continue;
                };
                let is_market_ahead = action.date > day.date;
                let (times, lags) = if is_market_ahead {
                    (change..day.end, &mut ahead)
                } else {
                    (day.open..change, &mut behind)
                };
                if !times.is_empty() {
                    lags.push(Lag {
                        asset,
                        times,
                        kind: action.kind,
                        is_market_ahead,
                    });
                }
            }
        }
        Self(behind.into_iter().chain(ahead.into_iter().rev()).collect())
    }

    /// The tick, on the terms of the book's day.
    pub fn restate(&self, mut tick: Tick) -> Tick {
        for lag in &self.0 {
            if lag.asset == tick.symbol.index() && lag.times.contains(&tick.time) {
                tick.price = if lag.is_market_ahead {
                    lag.kind.undo(tick.price)
                } else {
                    lag.kind.adjust(tick.price)
                };
            }
        }
        tick
    }
}
