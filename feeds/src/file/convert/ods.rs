//! Measures an OpenDocument sheet before calamine unrolls it: a few bytes can repeat a cell a billion times.

use std::io::{BufReader, Read};

use quick_xml::events::{BytesStart, Event};

use super::grid::{MOST_CELLS, MOST_UNPACKED_BYTES, too_large_unpacked, too_many_cells};

/// How far the cells of one sheet reach. Empty rows and cells count only once something follows them.
#[derive(Default)]
struct Extent {
    next_row: u64,
    row_repeats: u64,
    next_column: u64,
    rows: u64,
    columns: u64,
    /// How many times the cell at hand is repeated, across and down.
    copies: u64,
}

fn number(element: &BytesStart<'_>, name: &str) -> Result<u64, String> {
    let attribute = element
        .try_get_attribute(name)
        .map_err(|error| error.to_string())?;
    attribute.map_or(Ok(1), |attribute| {
        attribute
            .value
            .parse()
            .map_err(|_| format!("its {name} is no count"))
    })
}

/// Fails if `content` is not well formed, or spans more cells than the limit.
pub(super) fn check_size(content: impl Read) -> Result<(), String> {
    let mut reader = quick_xml::Reader::from_reader(BufReader::new(content));
    reader.config_mut().expand_empty_elements = true;
    let mut buffer = Vec::new();
    let mut sheet = Extent::default();
    let mut earlier_cells = 0_u64;
    let mut text_bytes = 0_u64;
    let mut depth = 0_usize;
    let mut open_tables = 0_usize;
    loop {
        buffer.clear();
        let event = reader
            .read_event_into(&mut buffer)
            .map_err(|error| format!("the workbook cannot be read: {error}"))?;
        let mut bytes = event.len() as u64;
        match &event {
            Event::Eof if depth == 0 => return Ok(()),
            Event::Eof => return Err("the workbook is cut short".into()),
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
                        return Err("it has a table inside a table".into());
                    }
                    "table:table" => {
                        open_tables += 1;
                        earlier_cells =
                            earlier_cells.saturating_add(sheet.rows.saturating_mul(sheet.columns));
                        sheet = Extent::default();
                    }
                    "table:table-row" => {
                        sheet.row_repeats = number(element, "table:number-rows-repeated")?.max(1);
                        sheet.next_row = sheet.next_row.saturating_add(sheet.row_repeats);
                        sheet.next_column = 0;
                    }
                    "table:table-cell" | "table:covered-table-cell" => {
                        let repeats = number(element, "table:number-columns-repeated")?;
                        sheet.next_column = sheet.next_column.saturating_add(repeats);
                        sheet.copies = 0;
                        if element.contains("office:") || element.contains("table:formula") {
                            sheet.rows = sheet.next_row;
                            sheet.columns = sheet.columns.max(sheet.next_column);
                            sheet.copies = repeats.saturating_mul(sheet.row_repeats);
                        }
                    }
                    "text:s" => bytes = number(element, "text:c")?,
                    _ => {}
                }
            }
            _ => {}
        }
        text_bytes = text_bytes.saturating_add(bytes.saturating_mul(sheet.copies));
        let cells = earlier_cells.saturating_add(sheet.rows.saturating_mul(sheet.columns));
        if cells > MOST_CELLS as u64 {
            return Err(too_many_cells());
        }
        if text_bytes > MOST_UNPACKED_BYTES {
            return Err(too_large_unpacked());
        }
    }
}
