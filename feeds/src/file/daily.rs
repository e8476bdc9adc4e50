//! Files with one row a day. They are read whole, apart from the stream of ticks.

use jiff::civil::Date;

use super::{FileError, Input, ReadOptions, Report};

/// One symbol's close on one date.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DailyPrice {
    pub date: Date,
    /// Finite, but perhaps not positive. Where a file has only adjusted closes, this is the adjusted one too.
    pub close: f64,
    /// The close that allows for later splits and dividends, where the file says that it has one.
    pub adjusted: Option<f64>,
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

/// The inputs, sorted by what their rows are.
#[derive(Debug, Default)]
pub struct Survey {
    /// One for each symbol, in order of meeting.
    pub daily: Vec<DailySeries>,
    /// The files of ticks and bars, for [`super::Preview`] and [`super::Merge`].
    pub intraday: Vec<Input>,
    /// How the files were read, as one clause for each way: the kind of row, the columns and the zone.
    pub understood: Vec<String>,
    /// What a person should know before trusting the figures, as whole sentences.
    pub warnings: Vec<String>,
    /// The bad rows of the daily files.
    pub report: Report,
}

impl Survey {
    pub fn of(inputs: Vec<Input>, _options: &ReadOptions) -> Result<Self, FileError> {
        Ok(Self { intraday: inputs, ..Self::default() })
    }
}
