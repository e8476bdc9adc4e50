//! The limits that keep a small file from filling the memory, and why a conversion fails.

use std::fmt::Display;

/// In one workbook or JSON document, with the empty cells that lie between the others.
pub(super) const MOST_CELLS: usize = 20_000_000;

/// What one workbook or document may take once it is unpacked.
pub(super) const MOST_UNPACKED_BYTES: u64 = 512 << 20;

pub(super) const MOST_SHEETS: usize = 2_000;

/// Why a workbook or a JSON document cannot be rewritten as text. The caller names the file.
#[derive(Debug, thiserror::Error)]
pub(super) enum ConvertError {
    /// It passes [`MOST_CELLS`].
    #[error(
        "it spans more than the limit of {} million cells; save the prices as CSV or Parquet",
        MOST_CELLS / 1_000_000
    )]
    TooManyCells,
    /// It passes [`MOST_UNPACKED_BYTES`].
    #[error(
        "it unpacks to more than the limit of {} MiB; save the prices as CSV or Parquet",
        MOST_UNPACKED_BYTES >> 20
    )]
    TooLargeUnpacked,
    /// It passes [`MOST_SHEETS`].
    #[error("it has more than the limit of {MOST_SHEETS} sheets; put the prices in one table")]
    TooManySheets,
    /// A cell comes before one that has been read already.
    #[error("its cells are out of order")]
    OutOfOrder,
    /// A parser has refused the workbook, in these words.
    #[error("the workbook cannot be read: {0}")]
    Damaged(String),
    /// The same for the old Excel format, where a password looks like damage.
    #[error("the workbook cannot be read: {0}; if it has a password, save it without")]
    DamagedOrLocked(String),
    /// A member of an archive is an archive too, and no workbook.
    #[error("it is a zip archive inside another archive; unpack the outer one")]
    NestedArchive,
    /// An OpenDocument file ends inside an element.
    #[error("the workbook is cut short")]
    CutShort,
    /// An OpenDocument table holds another, whose cells could not be counted.
    #[error("it has a table inside a table")]
    NestedTable,
    /// An OpenDocument element's attributes cannot be parsed, in the parser's words.
    #[error("{0}")]
    BadAttributes(String),
    /// The OpenDocument attribute of this name should be a whole number.
    #[error("its {0} is no count")]
    NoCount(&'static str),
    /// In a JSON array of arrays, the item of this number is something else.
    #[error("item {0} is no array, as the first is")]
    NoArray(usize),
    /// Among JSON rows that are objects, the item of this number is something else.
    #[error("item {0} is no object, as the rows must be")]
    NoObject(usize),
}

/// Wraps the error of any of the parsers that a workbook goes through.
pub(super) fn damaged(error: impl Display) -> ConvertError {
    ConvertError::Damaged(error.to_string())
}
