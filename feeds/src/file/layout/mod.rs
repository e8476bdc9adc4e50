//! Which column holds what, from a header's names, the first rows and the user's flags.

mod first_rows;
mod header;
mod levels;
mod names;
mod start;
mod tickers;
mod vendors;
mod wide;

use std::sync::Arc;

use jiff::civil::Date;
use jiff::tz::TimeZone;
use tickrisk_market::wording::quoted;

use self::header::ColumnNames;
pub(super) use self::names::is_capitals;
pub(super) use self::start::{FoundTable, find_table};
use super::{FileError, Place, ReadOptions};
use crate::text::{Row, RowError};

/// A complaint names no more of a header's columns than this.
const MOST_COLUMNS_NAMED: usize = 12;

/// The roles that the user can give to a column.
pub const ROLES: [&str; 11] = [
    "time",
    "date",
    "symbol",
    "price",
    "bid",
    "ask",
    "open",
    "close",
    "adjusted",
    "exchange",
    "condition",
];

/// The columns that hold prices.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Prices {
    Trade(usize),
    Quote {
        bid: usize,
        ask: usize,
    },
    Bar {
        close: usize,
        open: Option<usize>,
    },
    /// One or more columns for each symbol.
    Wide(Arc<[SymbolColumns]>),
}

/// One symbol's part of a wide table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct SymbolColumns {
    pub symbol: String,
    pub close: usize,
    pub open: Option<usize>,
    pub adjusted: Option<usize>,
}

impl SymbolColumns {
    /// A symbol that has just one column.
    fn single(symbol: &str, close: usize) -> Self {
        Self {
            symbol: symbol.to_owned(),
            close,
            open: None,
            adjusted: None,
        }
    }
}

/// What the names of the columns say that the figures are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Declared {
    Nothing,
    Returns,
    LogReturns,
}

/// The start of a date in a zone.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Midnight {
    pub date: Date,
    pub zone: TimeZone,
}

/// How a source marks the rows that it has withdrawn or distrusts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Withdrawal {
    pub column: usize,
    /// Any higher code in the column is such a mark.
    pub highest_sound: u32,
}

/// The meaning of a table's columns, which count from 0.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Layout {
    pub width: usize,
    /// Empty where there is no header.
    pub names: Arc<[String]>,
    pub time: usize,
    /// Where the date has a column of its own.
    pub date: Option<usize>,
    /// Where the name of the time's column states one.
    pub zone: Option<TimeZone>,
    /// Where times are milliseconds since this date's local midnight.
    pub midnight: Option<Midnight>,
    pub symbol: Option<usize>,
    /// TAQ's share class, which follows the symbol after a dot.
    pub suffix: Option<usize>,
    pub prices: Prices,
    /// The close that allows for splits and dividends, which only daily rows make use of.
    pub adjusted: Option<usize>,
    pub declared: Declared,
    /// Whether a close comes with an open, a high and a low, so that its time is usually the bar's
    /// start.
    pub has_whole_bars: bool,
    /// Where the rows themselves state it.
    pub bar_nanos: Option<i64>,
    /// What prices are to be divided by.
    pub scale: f64,
    pub exchange: Option<usize>,
    pub condition: Option<usize>,
    pub withdrawn: Option<Withdrawal>,
    /// The columns of a wide table that might have been taken for symbols, and were not.
    pub passed_over: Vec<usize>,
}

/// Whether a sheet's name says that it holds another part of the bars than their closes.
pub(super) fn names_another_field(name: &str) -> bool {
    let is_field = matches!(names::price_field(name), Some("open" | "high" | "low"))
        || names::is_accessory(name);
    names::is_volume(name) || (is_field && !is_capitals(name) && names::key(name) != "index")
}

impl Layout {
    /// A layout of a time and prices, and nothing else.
    pub fn plain(width: usize, time: usize, prices: Prices) -> Self {
        Self {
            width,
            names: Arc::default(),
            time,
            date: None,
            zone: None,
            midnight: None,
            symbol: None,
            suffix: None,
            prices,
            adjusted: None,
            declared: Declared::Nothing,
            has_whole_bars: false,
            bar_nanos: None,
            scale: 1.0,
            exchange: None,
            condition: None,
            withdrawn: None,
            passed_over: Vec::new(),
        }
    }

    /// Fails with the words for what is missing, or with a question. `sample` has the first rows
    /// under the header.
    pub fn from_header(
        header: &[String],
        sample: &[Row],
        options: &ReadOptions,
    ) -> Result<Self, RowError> {
        ColumnNames::new(header, sample, options)?.layout()
    }

    /// Like [`Self::from_header`], with a complaint that also says what the header has.
    pub fn explained(
        header: &[String],
        sample: &[Row],
        options: &ReadOptions,
        place: Place,
    ) -> Result<Self, FileError> {
        Self::from_header(header, sample, options).map_err(|fault| explain(fault, header, place))
    }

    /// The columns of the closes, trades or quotes.
    pub fn price_columns(&self) -> Vec<usize> {
        match &self.prices {
            Prices::Trade(price) | Prices::Bar { close: price, .. } => vec![*price],
            Prices::Quote { bid, ask } => vec![*bid, *ask],
            Prices::Wide(symbols) => symbols.iter().map(|columns| columns.close).collect(),
        }
    }

    /// The column that shows the date, with or without a time of day.
    pub fn date_column(&self) -> usize {
        self.date.unwrap_or(self.time)
    }

    /// Whether the rows leave their symbol to the file's name.
    pub fn names_no_symbol(&self) -> bool {
        self.symbol.is_none() && !matches!(self.prices, Prices::Wide(_))
    }

    /// Whether the time's column is called a date.
    pub fn is_dated(&self) -> bool {
        self.names
            .get(self.time)
            .is_some_and(|name| names::key(name).contains("dat"))
    }

    /// A column as messages name it.
    pub fn label(&self, column: usize) -> String {
        let name = self.names.get(column).filter(|name| !name.is_empty());
        name.map_or_else(|| format!("column {}", column + 1), |name| quoted(name))
    }

    /// The column or columns of the time, as messages name them.
    pub fn describe_time(&self) -> String {
        match self.date {
            Some(date) => format!("{} with {}", self.label(date), self.label(self.time)),
            None => self.label(self.time),
        }
    }

    /// The columns that returns come from, which in daily rows are the adjusted ones.
    pub fn describe_prices(&self, is_daily: bool) -> String {
        let used =
            |close: usize, adjusted: Option<usize>| adjusted.filter(|_| is_daily).unwrap_or(close);
        let prices = match &self.prices {
            Prices::Trade(close) | Prices::Bar { close, .. } => {
                self.label(used(*close, self.adjusted))
            }
            Prices::Quote { bid, ask } => format!(
                "the middle of {} and {}",
                self.label(*bid),
                self.label(*ask)
            ),
            Prices::Wide(symbols) => {
                let first = symbols
                    .first()
                    .filter(|first| first.symbol != self.names[first.close]);
                match first.and_then(|first| {
                    names::Compound::split(&self.names[used(first.close, first.adjusted)])
                }) {
                    Some(compound) => format!("each symbol's {}", quoted(compound.field)),
                    None => "a column for each symbol".to_owned(),
                }
            }
        };
        match self.symbol {
            Some(symbol) => format!("{prices} by {}", self.label(symbol)),
            None => prices,
        }
    }
}

/// Adds to a complaint of a missing column the names that the header does have.
fn explain(fault: RowError, header: &[String], place: Place) -> FileError {
    let RowError::Broken(missing) = fault else {
        return place.fault(fault);
    };
    let names: Vec<String> = header
        .iter()
        .take(MOST_COLUMNS_NAMED)
        .map(|name| quoted(name))
        .collect();
    let help =
        "name them with --columns, as in time=when,price=cost, or by number if there is no header";
    place.no_table(format!(
        "{missing}; the columns are {}\n  help: {help}",
        names.join(", ")
    ))
}
