//! The sheets of an Excel or OpenDocument workbook, through calamine.
//!
//! calamine lays a sheet out as a full rectangle, however few its cells. So the newer Excel formats
//! are read cell by cell, and the others are measured first.

use std::fmt::Display;
use std::io::{self, Cursor, Read, Seek};

use calamine::{Cell, Data, DataRef, Ods, Reader, SheetType, Xls, XlsOptions, Xlsb, Xlsx};
use jiff::civil::DateTime;
use tickrisk_market::wording::quoted;
use zip::ZipArchive;

use super::error::{ConvertError, MOST_CELLS, MOST_SHEETS, MOST_UNPACKED_BYTES, damaged};
use super::grid::{Grid, Usage};
use super::ods;
use crate::file::archive::{ZIP_MAGIC, ZippedWorkbook};
use crate::file::guard::guarded;
use crate::file::layout::names_another_field;
use crate::file::{FileError, Input, Place, ReadOptions};

/// A workbook is held in memory whole.
const LARGEST_WORKBOOK_BYTES: u64 = 128 << 20;
const XLS_MAGIC: &[u8] = b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1";

/// Whether these first bytes are a workbook's. Any other zip archive has been opened up by then.
pub(super) fn is_workbook(head: &[u8]) -> bool {
    head.starts_with(ZIP_MAGIC) || head.starts_with(XLS_MAGIC)
}

/// An input for each sheet that has cells.
pub(super) fn sheets(
    input: &Input,
    head: &[u8],
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Input>, FileError> {
    let place = || Place::file(&input.name);
    let mut bytes = Vec::new();
    if input.size_bytes <= LARGEST_WORKBOOK_BYTES {
        input
            .open()?
            .take(LARGEST_WORKBOOK_BYTES + 1)
            .read_to_end(&mut bytes)
            .map_err(|error| place().unreadable(error))?;
    }
    if input.size_bytes.max(bytes.len() as u64) > LARGEST_WORKBOOK_BYTES {
        let cause = format!(
            "the workbook is larger than the limit of {} MiB",
            LARGEST_WORKBOOK_BYTES >> 20
        );
        return Err(place().needs_help(cause, "save the prices as CSV or Parquet"));
    }
    let mut book = Sheets {
        grids: Vec::new(),
        options,
    };
    guarded(input, || {
        if head.starts_with(XLS_MAGIC) {
            book.read_xls(&bytes)
        } else {
            book.read_zipped(&bytes)
        }
    })?;
    book.grids.retain(|(_, grid)| !grid.is_empty());
    if book.grids.is_empty() && !input.is_optional {
        return Err(place().no_table("the workbook is empty"));
    }
    let mut sheets = Vec::new();
    for (name, grid) in &book.grids {
        let label = format!("{}, sheet {}", input.name, quoted(name));
        if !options.every_sheet && book.grids.len() > 1 && names_another_field(name) {
            warnings.push(format!(
                "{label} is passed over: its name says that it holds no closes."
            ));
            continue;
        }
        let mut sheet = grid.save(input)?;
        sheet.name = label;
        sheet.sheet = Some(name.trim().to_owned());
        sheet.is_optional = true;
        sheets.push(sheet);
    }
    Ok(sheets)
}

/// Fails on an archive that unpacks to more than the limit, whatever sizes it states.
fn check_unpacked_size(archive: &mut ZipArchive<Cursor<&[u8]>>) -> Result<(), ConvertError> {
    if archive
        .decompressed_size()
        .is_some_and(|stated| stated > MOST_UNPACKED_BYTES.into())
    {
        return Err(ConvertError::TooLargeUnpacked);
    }
    let mut room = MOST_UNPACKED_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(damaged)?;
        room = room
            .checked_sub(size)
            .ok_or(ConvertError::TooLargeUnpacked)?;
    }
    Ok(())
}

fn worksheet_names<R: Read + Seek>(workbook: &impl Reader<R>) -> Result<Vec<String>, ConvertError> {
    let sheets = workbook.sheets_metadata();
    if sheets.len() > MOST_SHEETS {
        return Err(ConvertError::TooManySheets);
    }
    Ok(sheets
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .map(|sheet| sheet.name.clone())
        .collect())
}

/// The sheets read so far.
struct Sheets<'a> {
    grids: Vec<(String, Grid)>,
    options: &'a ReadOptions,
}

impl Sheets<'_> {
    fn new_grid(&self) -> Grid {
        Grid::new(
            self.grids
                .last()
                .map_or_else(Usage::default, |(_, grid)| grid.usage()),
            self.options,
        )
    }

    fn read_xls(&mut self, bytes: &[u8]) -> Result<(), ConvertError> {
        let mut options = XlsOptions::default();
        options.max_cells = MOST_CELLS;
        match Xls::new_with_options(Cursor::new(bytes), options) {
            Ok(workbook) => self.read_ranges(workbook),
            Err(calamine::XlsError::CellLimitExceeded { .. }) => Err(ConvertError::TooManyCells),
            Err(error) => Err(ConvertError::DamagedOrLocked(error.to_string())),
        }
    }

    fn read_zipped(&mut self, bytes: &[u8]) -> Result<(), ConvertError> {
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(damaged)?;
        let kind = ZippedWorkbook::of(&archive).ok_or(ConvertError::NestedArchive)?;
        check_unpacked_size(&mut archive)?;
        match kind {
            ZippedWorkbook::Xlsx => {
                let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
                for name in worksheet_names(&workbook)? {
                    let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
                    self.read_cells(name.clone(), || cells.next_cell().map_err(damaged))?;
                }
            }
            ZippedWorkbook::Xlsb => {
                let mut workbook = Xlsb::new(Cursor::new(bytes)).map_err(damaged)?;
                for name in worksheet_names(&workbook)? {
                    let mut cells = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
                    self.read_cells(name.clone(), || cells.next_cell().map_err(damaged))?;
                }
            }
            ZippedWorkbook::Ods => {
                ods::check_size(archive.by_name("content.xml").map_err(damaged)?)?;
                self.read_ranges(Ods::new(Cursor::new(bytes)).map_err(damaged)?)?;
            }
        }
        Ok(())
    }

    fn read_cells<'c>(
        &mut self,
        name: String,
        mut next: impl FnMut() -> Result<Option<Cell<DataRef<'c>>>, ConvertError>,
    ) -> Result<(), ConvertError> {
        let mut grid = self.new_grid();
        while let Some(cell) = next()? {
            let (row, column) = cell.get_position();
            let row = row as usize;
            let column = column as usize;
            match cell.get_value() {
                DataRef::SharedString(text) => grid.text(row, column, text)?,
                value => put(&mut grid, row, column, &value.clone().into())?,
            }
        }
        self.grids.push((name, grid));
        Ok(())
    }

    fn read_ranges<R: Read + Seek>(
        &mut self,
        mut workbook: impl Reader<R, Error: Display>,
    ) -> Result<(), ConvertError> {
        for name in worksheet_names(&workbook)? {
            let range = workbook.worksheet_range(&name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            let mut grid = self.new_grid();
            for (row, column, value) in range.used_cells() {
                put(&mut grid, top as usize + row, left as usize + column, value)?;
            }
            self.grids.push((name, grid));
        }
        Ok(())
    }
}

fn put(grid: &mut Grid, row: usize, column: usize, value: &Data) -> Result<(), ConvertError> {
    let text = match value {
        Data::Empty => return Ok(()),
        Data::Float(number) => return grid.number(row, column, &number.to_string()),
        Data::DateTime(time) => date_text(time),
        // OpenDocument writes a time of day as PT09H30M00S.
        Data::DurationIso(text) => text
            .trim_start_matches("PT")
            .trim_end_matches('S')
            .replace(['H', 'M'], ":"),
        other => other.to_string(),
    };
    grid.text(row, column, &text)
}

/// A date cell in ISO 8601, without the date or the time of day if it has none.
fn date_text(cell: &calamine::ExcelDateTime) -> String {
    let (year, month, day, hour, minute, second, millis) = cell.to_ymd_hms_milli();
    let since_midnight = jiff::SignedDuration::new(
        i64::from(hour) * 3600 + i64::from(minute) * 60 + i64::from(second),
        i32::from(millis) * 1_000_000,
    );
    let midnight = DateTime::new(year as i16, month as i8, day as i8, 0, 0, 0, 0);
    match midnight.and_then(|midnight| midnight.checked_add(since_midnight)) {
        Ok(time) if (0.0..1.0).contains(&cell.as_f64()) => time.time().to_string(),
        Ok(time) if cell.as_f64() > 0.0 && time.time() == jiff::civil::Time::midnight() => {
            time.date().to_string()
        }
        Ok(time) if cell.as_f64() > 0.0 => time.to_string(),
        _ => cell.as_f64().to_string(),
    }
}
