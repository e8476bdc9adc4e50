//! What can be wrong with a history file's header or rows. The reader adds the place.

use arrow_schema::ArrowError;
use jiff::civil::Date;
use tickrisk_market::wording::quoted;

use crate::store::daily_table::NotANumber;

/// Why a header is not that of a history file.
#[derive(Debug, thiserror::Error)]
pub(super) enum HeaderError {
    /// Nothing says which day a row is.
    #[error("no `date` column")]
    NoDate,
    /// Nothing says which symbols there are.
    #[error("no `return:SYMBOL` column")]
    NoReturns,
    /// This column is about a symbol that the file does not have.
    #[error("{} names a symbol without a `return:` column", quoted(.0))]
    UnknownSymbol(String),
    /// This column holds the same figure as an earlier one.
    #[error("the column {} is there twice", quoted(.0))]
    Repeated(String),
    /// One day would take too much memory.
    #[error(
        "the matrices of {symbols} symbols would have over {millions} million entries a day; keep \
         the columns of fewer symbols"
    )]
    TooLarge { symbols: usize, millions: usize },
}

/// Why a row is no day of a history.
#[derive(Debug, thiserror::Error)]
pub(super) enum RowError {
    /// No calendar reaches its date.
    #[error("the date {0} is outside the years 1800 to 2199")]
    FarDate(Date),
    /// A cell of text cannot be read.
    #[error(transparent)]
    NotANumber(#[from] NotANumber),
    /// A number cannot be what its column holds.
    #[error("{value} in {} {complaint}", quoted(column))]
    Implausible {
        value: f64,
        column: String,
        complaint: &'static str,
    },
}

/// Why a Parquet file's rows cannot be used.
#[derive(Debug, thiserror::Error)]
pub(super) enum BatchError {
    /// The rows or their dates cannot be decoded.
    #[error(transparent)]
    Arrow(#[from] ArrowError),
    /// A column of figures does not hold numbers.
    #[error("in {}: {cause}", quoted(column))]
    Column { column: String, cause: ArrowError },
    /// A date cannot be read, for the reason that the parser gives.
    #[error("{0}")]
    Date(String),
    /// A row is at fault. It has no line, so its date stands for its place.
    #[error("on {date}: {cause}")]
    Row { date: Date, cause: RowError },
}
