//! Tells a file's format by its first bytes, whatever its name, and starts the reader for it.

use super::columnar::{ColumnarTicks, Container};
use super::csv::CsvTicks;
use super::databento::DbnTicks;
use super::json_lines::JsonTicks;
use super::{FileError, Input, ReadOptions, RowSource, TickSource};
use crate::text::decode_text;

/// A file whose format and columns are known.
pub(super) enum Opened {
    Rows(Box<dyn RowSource>),
    Databento(Box<DbnTicks>),
}

impl Opened {
    pub fn new(input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let head = input.head()?;
        let columnar = |container| ColumnarTicks::open(container, input, options).map(Box::new);
        let is_json = decode_text(&head).trim_start().starts_with('{');
        Ok(match head.as_slice() {
            [b'P', b'A', b'R', b'1', ..] => Self::Rows(columnar(Container::Parquet)?),
            [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Self::Rows(columnar(Container::ArrowFile)?),
            [0xFF, 0xFF, 0xFF, 0xFF, ..] => Self::Rows(columnar(Container::ArrowStream)?),
            // The version that follows is no letter, so a column called DBN is not taken for it.
            [b'D', b'B', b'N', ..b' ', ..] => {
                Self::Databento(Box::new(DbnTicks::open(input, options)?))
            }
            _ if is_json => Self::Rows(Box::new(JsonTicks::open(input, options)?)),
            _ => Self::Rows(Box::new(CsvTicks::open(input, options)?)),
        })
    }
}

/// Opens a file as ticks and bars.
pub(super) fn open_ticks(
    input: &Input,
    options: &ReadOptions,
) -> Result<Box<dyn TickSource>, FileError> {
    match Opened::new(input, options)? {
        Opened::Rows(source) => {
            source.reader().check_bar_length()?;
            Ok(source)
        }
        Opened::Databento(source) => Ok(source),
    }
}
