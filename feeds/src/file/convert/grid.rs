//! Cells, gathered in order and saved as delimited text.

use std::io::{self, BufWriter, Write};

use super::error::{ConvertError, MOST_CELLS, MOST_UNPACKED_BYTES};
use crate::file::{FileError, Input, Place, ReadOptions};
use crate::text::DecimalMark;

/// Longer than any symbol, so that a cut cannot make one.
const LONGEST_CELL_BYTES: usize = 256;

/// One row that has something in it.
struct GridRow {
    row: usize,
    first_column: usize,
    last_column: usize,
    /// Where its cells start in the grid's text.
    start: usize,
}

/// One table's cells. Row and column count from 0.
pub(super) struct Grid {
    /// The cells of all the rows end to end, with commas between those of one row.
    text: String,
    lines: Vec<GridRow>,
    /// The first and the last column that has anything.
    columns: Option<(usize, usize)>,
    has_decimal_comma: bool,
    /// What earlier tables of the same file have used.
    used: Usage,
}

/// How much of the limits a file has used.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    cells: usize,
    bytes: u64,
}

impl Grid {
    pub fn new(used: Usage, options: &ReadOptions) -> Self {
        let has_decimal_comma = options.decimal == Some(DecimalMark::Comma);
        Self {
            text: String::new(),
            lines: Vec::new(),
            columns: None,
            has_decimal_comma,
            used,
        }
    }

    /// What the file has used so far, with this table.
    pub fn usage(&self) -> Usage {
        let width = self.columns.map_or(0, |(first, last)| last - first + 1);
        let empty_rows = self
            .lines
            .last()
            .map_or(0, |line| line.row + 1 - self.lines.len());
        let cells = self
            .lines
            .len()
            .saturating_mul(width)
            .saturating_add(empty_rows)
            .saturating_add(self.used.cells);
        Usage {
            cells,
            bytes: self.used.bytes + self.text.len() as u64,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.lines.is_empty()
    }

    /// Adds a cell that is known to be a number, in a way that no guess at the decimal mark can
    /// misread.
    pub fn number(&mut self, row: usize, column: usize, digits: &str) -> Result<(), ConvertError> {
        // 1.234 is written as 1.2340.
        let could_be_thousands = digits
            .split_once('.')
            .is_some_and(|(_, decimals)| decimals.len() == 3 && !decimals.contains(['e', 'E']));
        if self.has_decimal_comma {
            self.text(row, column, &digits.replace('.', ","))
        } else if could_be_thousands {
            self.text(row, column, &format!("{digits}0"))
        } else {
            self.text(row, column, digits)
        }
    }

    /// Adds a cell, which must come after all the earlier ones.
    pub fn text(&mut self, row: usize, column: usize, text: &str) -> Result<(), ConvertError> {
        let text = text[..text.floor_char_boundary(LONGEST_CELL_BYTES)].trim();
        if text.is_empty() {
            return Ok(());
        }
        let gap = match self.lines.last_mut() {
            Some(line) if (row, column) <= (line.row, line.last_column) => {
                return Err(ConvertError::OutOfOrder);
            }
            Some(line) if row == line.row => {
                column - std::mem::replace(&mut line.last_column, column)
            }
            _ => {
                self.lines.push(GridRow {
                    row,
                    first_column: column,
                    last_column: column,
                    start: self.text.len(),
                });
                0
            }
        };
        self.columns = Some(self.columns.map_or((column, column), |(first, last)| {
            (first.min(column), last.max(column))
        }));
        let usage = self.usage();
        if usage.cells > MOST_CELLS {
            return Err(ConvertError::TooManyCells);
        }
        if usage.bytes > MOST_UNPACKED_BYTES {
            return Err(ConvertError::TooLargeUnpacked);
        }
        self.text.extend(std::iter::repeat_n(',', gap));
        // Quotes keep a cell whole under the other delimiters too, and mark text that starts like
        // JSON as text.
        if text.contains([',', ';', '|', '"', '{']) || text.contains(char::is_control) {
            self.text += &format!(
                "\"{}\"",
                text.replace('"', "\"\"").replace(char::is_control, " ")
            );
        } else {
            self.text += text;
        }
        Ok(())
    }

    /// Writes each row on the line of its number, from the first column that has anything.
    fn write(&self, file: &mut impl Write) -> io::Result<()> {
        let (first, last) = self.columns.unwrap_or_default();
        let ends = self
            .lines
            .iter()
            .skip(1)
            .map(|line| line.start)
            .chain([self.text.len()]);
        let mut next_row = 0;
        for (line, end) in self.lines.iter().zip(ends) {
            let before = "\n".repeat(line.row - next_row) + &",".repeat(line.first_column - first);
            writeln!(
                file,
                "{before}{}{}",
                &self.text[line.start..end],
                ",".repeat(last - line.last_column)
            )?;
            next_row = line.row + 1;
        }
        file.flush()
    }

    /// The table as an input that stands in for `origin`.
    pub fn save(&self, origin: &Input) -> Result<Input, FileError> {
        let save = || {
            let file = tempfile::NamedTempFile::new()?;
            self.write(&mut BufWriter::new(file.as_file()))?;
            let size_bytes = file.as_file().metadata()?.len();
            Ok(origin.rewritten(file.into_temp_path(), size_bytes))
        };
        save().map_err(|error| {
            Place::file(&format!("a temporary copy of {}", origin.name)).unreadable(error)
        })
    }
}
