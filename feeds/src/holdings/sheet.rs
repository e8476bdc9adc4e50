//! A small file as rows of text, whatever its encoding, delimiter, compression or workbook format.

use std::io::{self, Cursor, Read, Write};
use std::path::Path;
use std::sync::Arc;

use super::error::{HoldingsError, unusable};
use crate::file::{self, FileError, Input, Place, ReadOptions};
use crate::text::{Row, Table};

/// The file is held in memory whole. This is room for some hundred thousand lots.
const LARGEST_TEXT_BYTES: u64 = 32 << 20;

/// How zip, old Excel, gzip and zstd files start.
const PACKED_MAGICS: [&[u8]; 4] = [
    b"PK\x03\x04",
    b"\xD0\xCF\x11\xE0",
    b"\x1F\x8B",
    b"\x28\xB5\x2F\xFD",
];

/// A row that is not blank.
#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    pub line: u64,
    pub cells: Vec<String>,
    /// Whether a blank row comes just before it.
    pub follows_gap: bool,
}

impl Record {
    /// Empty past the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// The cells that have something in them.
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        let cells = self.cells.iter().map(String::as_str);
        cells.filter(|cell| !cell.is_empty())
    }

    /// The whole row, for reading as a sentence.
    pub fn text(&self) -> String {
        self.filled().collect::<Vec<_>>().join(", ")
    }
}

/// The text of a file, or of one sheet of a workbook.
pub(super) struct Text {
    label: String,
    tab: Option<String>,
    bytes: Arc<[u8]>,
}

/// A [`Text`] that has been split into cells.
pub(super) struct Sheet {
    /// How messages refer to it.
    pub label: String,
    /// Its name in its workbook, if it is in one.
    pub tab: Option<String>,
    pub delimiter: u8,
    pub records: Vec<Record>,
}

impl Sheet {
    pub fn place(&self, line: u64) -> Place {
        Place::line(&self.label, line)
    }

    pub fn is_comma_separated(&self) -> bool {
        self.delimiter == b',' && self.tab.is_none()
    }

    /// Fails on a row that has spilt over its header, since its cells may be in the wrong columns.
    pub fn check_width(&self, header: &Record, record: &Record) -> Result<(), HoldingsError> {
        let mut beyond = record.cells.iter().skip(header.cells.len());
        if beyond.all(String::is_empty) {
            return Ok(());
        }
        Err(self.too_wide(header, record))
    }

    pub fn too_wide(&self, header: &Record, record: &Record) -> HoldingsError {
        let cause = format!(
            "the row has {} cells, and the header on line {} has {}",
            record.cells.len(),
            header.line,
            header.cells.len()
        );
        let help = "put quotes around a cell that has the delimiter in it, as in \"1,200.50\"";
        unusable(self.place(record.line), cause, help)
    }
}

impl Text {
    /// Splits the text at the delimiter under which some row `is_header`, or else at the one that
    /// makes the most cells.
    pub fn split(&self, is_header: impl Fn(&Record) -> bool) -> Result<Sheet, HoldingsError> {
        let unreadable = |error| Place::file(&self.label).unreadable(error);
        let cell_count = |records: &[Record]| records.iter().flat_map(Record::filled).count();
        let mut sheet = Sheet {
            label: self.label.clone(),
            tab: self.tab.clone(),
            delimiter: b',',
            records: Vec::new(),
        };
        for (delimiter, _) in self.table().map_err(unreadable)?.rows_by_delimiter(0) {
            let records = self.records(delimiter).map_err(unreadable)?;
            let has_header = records.iter().any(&is_header);
            if has_header || cell_count(&records) > cell_count(&sheet.records) {
                sheet.delimiter = delimiter;
                sheet.records = records;
            }
            if has_header {
                break;
            }
        }
        Ok(sheet)
    }

    fn table(&self) -> io::Result<Table> {
        Table::new(Box::new(Cursor::new(self.bytes.clone())))
    }

    fn records(&self, delimiter: u8) -> io::Result<Vec<Record>> {
        let mut table = self.table()?;
        table.start_at(delimiter, 1);
        let mut records = Vec::new();
        let mut row = Row::default();
        let mut follows_gap = false;
        while table.read(&mut row)? {
            if !row.is_empty() {
                records.push(Record {
                    line: row.line,
                    cells: row.fields().map(|cell| on_one_line(&cell)).collect(),
                    follows_gap,
                });
            }
            follows_gap = row.is_empty();
        }
        Ok(records)
    }
}

/// Makes one space of each run of blanks, and drops the marks that cannot be seen.
fn on_one_line(cell: &str) -> String {
    let visible = cell.replace(['\u{200b}', '\u{200e}', '\u{200f}', '\u{feff}'], "");
    visible.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The tables in the file at `path`.
pub(super) fn texts_at(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<Text>, FileError> {
    if path.is_dir() {
        let place = Place::file(&path.display().to_string());
        return Err(place.unusable("it is a folder; name the file in it"));
    }
    unpacked(Input::new(path, Arc::default())?, warnings)
}

/// The tables in a file's bytes. Plain text is read without touching the disk.
pub(super) fn texts_in(
    name: &str,
    bytes: &[u8],
    warnings: &mut Vec<String>,
) -> Result<Vec<Text>, FileError> {
    if !PACKED_MAGICS.iter().any(|magic| bytes.starts_with(magic)) {
        return Ok(vec![read_text(name, None, bytes)?]);
    }
    let unreadable = |error| Place::file(name).unreadable(error);
    let mut copy = tempfile::NamedTempFile::new().map_err(unreadable)?;
    copy.write_all(bytes).map_err(unreadable)?;
    let mut input = Input::new(copy.path(), Arc::default())?;
    input.name = name.to_owned();
    unpacked(input, warnings)
}

fn unpacked(input: Input, warnings: &mut Vec<String>) -> Result<Vec<Text>, FileError> {
    let options = ReadOptions {
        every_sheet: true,
        ..ReadOptions::default()
    };
    let mut texts = Vec::new();
    for member in input.members()? {
        for table in file::tables(&member, &options, warnings)? {
            texts.push(read_text(&table.name, table.sheet.clone(), table.open()?)?);
        }
    }
    Ok(texts)
}

fn read_text(label: &str, tab: Option<String>, source: impl Read) -> Result<Text, FileError> {
    let mut bytes = Vec::new();
    source
        .take(LARGEST_TEXT_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| Place::file(label).unreadable(error))?;
    if bytes.len() as u64 > LARGEST_TEXT_BYTES {
        return Err(Place::file(label).unusable(format!(
            "it is larger than the limit of {} MiB; is it a file of prices?",
            LARGEST_TEXT_BYTES >> 20
        )));
    }
    Ok(Text {
        label: label.to_owned(),
        tab,
        bytes: bytes.into(),
    })
}
