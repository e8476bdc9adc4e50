//! Closes and returns that come one a day.

use jiff::civil::Date;

/// One symbol's close on one date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DailyPrice {
    pub date: Date,
    /// Finite, but perhaps not positive. Where a file has only adjusted closes, this is the
    /// adjusted one too.
    pub close: f64,
    /// The close that allows for later splits and dividends, where the file says that it has one.
    pub adjusted: Option<f64>,
    /// Which of the files it is from. Two files may have been adjusted as of different days.
    pub file: usize,
}

/// One symbol's log return up to one date's close.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DailyReturn {
    pub date: Date,
    pub log_return: f64,
}

/// At least one figure, in rising order of date and with no date twice.
#[derive(Clone, Debug, PartialEq)]
pub enum DailyFigures {
    Prices(Vec<DailyPrice>),
    Returns(Vec<DailyReturn>),
}

/// All that the daily files hold of one symbol.
#[derive(Clone, Debug, PartialEq)]
pub struct DailySeries {
    pub symbol: String,
    pub figures: DailyFigures,
}
