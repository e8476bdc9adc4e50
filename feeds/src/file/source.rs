//! What the reader of each format offers.

use tickrisk_market::Tick;

use super::rows::RowReader;
use super::{FileError, Reading, SkippedRows};
use crate::text::Row;

/// Ticks in the order in which a file has them.
pub(super) trait TickSource: Send {
    /// Appends some ticks, perhaps none. Returns false once there are no more to come.
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError>;
}

/// A file of rows and columns, whose rows can also be had as text.
pub(super) trait RowSource: TickSource {
    /// How its rows are to be understood.
    fn reader(&self) -> &RowReader;

    /// Appends some rows, perhaps none. Returns false once there are no more to come.
    fn read_rows(
        &mut self,
        report: &mut SkippedRows,
        out: &mut Vec<Row>,
    ) -> Result<bool, FileError>;
}
