//! Files with one row a day. They are read whole, apart from the stream of ticks.

mod collection;
mod dating;
mod returns;
mod rows;

pub use tickrisk_market::daily::{DailyFigures, DailyPrice, DailyReturn, DailySeries};

pub(super) use self::collection::Collection;
pub(super) use self::rows::{DailyFile, read_databento, read_rows};

/// In all the files together. Each takes some 80 bytes while they are read.
const MOST_DAILY_PRICES: usize = 30_000_000;
