//! Files of prices. Daily ones are read whole, and ticks and bars as one stream in time order.

mod archive;
mod bars;
mod columnar;
mod convert;
mod csv;
mod daily;
mod databento;
mod error;
mod guard;
mod input;
mod json_lines;
mod layout;
mod merge;
mod naming;
mod report;
mod rows;
mod sort;
mod survey;
mod vendors;

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

pub use daily::{DailyFigures, DailyPrice, DailyReturn, DailySeries};
pub use error::{FileError, Place};
pub use input::Input;
use jiff::tz::TimeZone;
pub use layout::ROLES;
pub use merge::{Merge, Preview};
pub use naming::case_warnings;
pub use report::Report;
pub use survey::Survey;
pub use vendors::prefer;

use self::columnar::{ColumnarTicks, Container};
use self::rows::RowReader;
use crate::text::{DecimalMark, Fault, Record, quoted};
use crate::venue::PriceKind;
use crate::{LONGEST_NAME_BYTES, SaleFilter, SymbolId, SymbolTable, Tick, Timestamp};

/// Which end of a bar its time marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BarStamp {
    Start,
    End,
}

/// How a table of daily returns writes them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReturnKind {
    /// 0.01 for a rise of 1%.
    Simple,
    Log,
    /// 1 for a rise of 1%.
    Percent,
}

/// A market's calendar, as far as a reader of bars needs it.
pub trait TradingHours: std::fmt::Debug + Send + Sync {
    /// From the open to the close of the trading day that contains `time`, or else of the next one.
    fn day_from(&self, time: Timestamp) -> Range<Timestamp>;
}

impl TradingHours for tickrisk_market::calendar::Calendar {
    fn day_from(&self, time: Timestamp) -> Range<Timestamp> {
        let session = self.session_from(time);
        session.open..session.close
    }
}

/// What a file cannot say for itself.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// The zone of times that have no offset.
    pub zone: TimeZone,
    pub time_format: Option<String>,
    pub decimal: Option<DecimalMark>,
    pub bar_stamp: Option<BarStamp>,
    pub bar_nanos: Option<i64>,
    /// Roles, each with the name or the number of its column.
    pub columns: Vec<(String, String)>,
    /// Which to take from a file that has both trades and quotes.
    pub price: Option<PriceKind>,
    pub filter: SaleFilter,
    /// Where bars are cut off. Without it they keep their length.
    pub hours: Option<Arc<dyn TradingHours>>,
    /// Says that daily tables hold returns, and not prices.
    pub returns: Option<ReturnKind>,
    /// The symbol of files that name none. `{file}`, `{word}` and `{folder}` stand for parts of each file's path.
    pub symbol_name: Option<String>,
    /// Says that the columns beside the time are symbols, whatever they are called.
    pub wide: bool,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            zone: TimeZone::UTC,
            time_format: None,
            decimal: None,
            bar_stamp: None,
            bar_nanos: None,
            columns: Vec::new(),
            price: None,
            filter: SaleFilter::default(),
            hours: None,
            returns: None,
            symbol_name: None,
            wide: false,
        }
    }
}

/// What one pass over the files has met so far.
#[derive(Debug, Default)]
pub struct Reading {
    pub symbols: SymbolTable,
    pub report: Report,
}

impl Reading {
    /// The id of a symbol as [`crate::text::field_text`] gave it, which owns its text only if that was not UTF-8.
    fn symbol(
        &mut self,
        name: Cow<'_, str>,
        place: impl FnOnce() -> Place,
    ) -> Result<SymbolId, Fault> {
        if name.len() > LONGEST_NAME_BYTES || name.contains(char::is_control) {
            return Err(Fault::Broken(format!(
                "the symbol {} is too long or has a control character",
                quoted(&name)
            )));
        }
        if matches!(name, Cow::Owned(_)) {
            self.report.note(
                place,
                "a symbol is not UTF-8, so it was read as Windows-1252",
            );
        }
        Ok(self.symbols.intern(&name))
    }
}

trait TickSource: Send {
    /// Appends some ticks, perhaps none. Returns false once there are no more to come.
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError>;
}

/// A file of rows and columns, whose rows can also be had as text.
trait RowSource: TickSource {
    /// How its rows are to be understood.
    fn reader(&self) -> &RowReader;

    /// Appends some rows, perhaps none. Returns false once there are no more to come.
    fn read_rows(&mut self, report: &mut Report, out: &mut Vec<Record>) -> Result<bool, FileError>;
}

/// A file whose format and columns are known.
enum Opened {
    Rows(Box<dyn RowSource>),
    Databento(Box<databento::DbnTicks>),
}

impl Opened {
    fn new(input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let head = input.head()?;
        let first_letter = crate::text::decode_text(&head).trim_start().chars().next();
        let columnar = |container| {
            Ok(Self::Rows(Box::new(ColumnarTicks::open(
                container, input, options,
            )?)))
        };
        match head.as_slice() {
            [b'P', b'A', b'R', b'1', ..] => columnar(Container::Parquet),
            [b'A', b'R', b'R', b'O', b'W', b'1', ..] => columnar(Container::ArrowFile),
            [0xFF, 0xFF, 0xFF, 0xFF, ..] => columnar(Container::ArrowStream),
            [b'D', b'B', b'N', ..b' ', ..] => Ok(Self::Databento(Box::new(
                databento::DbnTicks::open(input, options)?,
            ))),
            _ if first_letter == Some('{') => Ok(Self::Rows(Box::new(
                json_lines::JsonTicks::open(input, options)?,
            ))),
            _ => Ok(Self::Rows(Box::new(csv::CsvTicks::open(input, options)?))),
        }
    }
}

/// Opens a file as ticks and bars.
fn open(input: &Input, options: &ReadOptions) -> Result<Box<dyn TickSource>, FileError> {
    match Opened::new(input, options)? {
        Opened::Rows(source) => {
            source.reader().check_bar_length()?;
            Ok(source)
        }
        Opened::Databento(source) => Ok(source),
    }
}
