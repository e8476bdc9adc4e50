//! Measures an OpenDocument sheet before calamine unrolls it: a few bytes can repeat a cell a
//! billion times.

use std::io::{BufReader, Read};

use quick_xml::events::{BytesStart, Event};

use super::error::{ConvertError, MOST_CELLS, MOST_UNPACKED_BYTES, damaged};

/// How far the cells of one sheet reach. Empty rows and cells count only once something follows
/// them.
#[derive(Default)]
struct SheetExtent {
    next_row: u64,
    row_repeats: u64,
    next_column: u64,
    rows: u64,
    columns: u64,
    /// How many times the cell at hand is repeated, across and down.
    copies: u64,
}

impl SheetExtent {
    fn cells(&self) -> u64 {
        self.rows.saturating_mul(self.columns)
    }

    fn start_row(&mut self, row: &BytesStart<'_>) -> Result<(), ConvertError> {
        self.row_repeats = repeats(row, "table:number-rows-repeated")?.max(1);
        self.next_row = self.next_row.saturating_add(self.row_repeats);
        self.next_column = 0;
        Ok(())
    }

    fn start_cell(&mut self, cell: &BytesStart<'_>) -> Result<(), ConvertError> {
        let across = repeats(cell, "table:number-columns-repeated")?;
        self.next_column = self.next_column.saturating_add(across);
        self.copies = 0;
        let has_value = cell.contains("office:") || cell.contains("table:formula");
        if has_value {
            self.rows = self.next_row;
            self.columns = self.columns.max(self.next_column);
            self.copies = across.saturating_mul(self.row_repeats);
        }
        Ok(())
    }
}

/// How many times an element stands for itself, by the attribute of this name.
fn repeats(element: &BytesStart<'_>, name: &'static str) -> Result<u64, ConvertError> {
    match element.try_get_attribute(name) {
        Ok(Some(count)) => count.value.parse().map_err(|_| ConvertError::NoCount(name)),
        Ok(None) => Ok(1),
        Err(error) => Err(ConvertError::BadAttributes(error.to_string())),
    }
}

/// Fails if `content` is not well formed, or spans more cells than the limit.
pub(super) fn check_size(content: impl Read) -> Result<(), ConvertError> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(content));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut sheet = SheetExtent::default();
    let mut earlier_cells = 0_u64;
    let mut text_bytes = 0_u64;
    let mut depth = 0_usize;
    let mut open_tables = 0_usize;
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer).map_err(damaged)?;
        let mut bytes = event.len() as u64;
        match &event {
            Event::Eof if depth == 0 => return Ok(()),
            Event::Eof => return Err(ConvertError::CutShort),
            Event::End(element) => {
                depth = depth.saturating_sub(1);
                bytes = 0;
                match element.name().as_ref() {
                    "table:table" => open_tables = open_tables.saturating_sub(1),
                    "table:table-row" => sheet.copies = 0,
                    _ => {}
                }
            }
            Event::Start(element) => {
                depth += 1;
                match element.name().as_ref() {
                    "table:table" if open_tables > 0 => {
                        return Err(ConvertError::NestedTable);
                    }
                    "table:table" => {
                        open_tables += 1;
                        earlier_cells = earlier_cells.saturating_add(sheet.cells());
                        sheet = SheetExtent::default();
                    }
                    "table:table-row" => sheet.start_row(element)?,
                    "table:table-cell" | "table:covered-table-cell" => sheet.start_cell(element)?,
                    // A run of spaces.
                    "text:s" => bytes = repeats(element, "text:c")?,
                    _ => {}
                }
            }
            _ => {}
        }
        text_bytes = text_bytes.saturating_add(bytes.saturating_mul(sheet.copies));
        let cells = earlier_cells.saturating_add(sheet.cells());
        if cells > MOST_CELLS as u64 {
            return Err(ConvertError::TooManyCells);
        }
        if text_bytes > MOST_UNPACKED_BYTES {
            return Err(ConvertError::TooLargeUnpacked);
        }
    }
}
