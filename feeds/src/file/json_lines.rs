//! Ticks from JSON Lines: one flat object a line, whose keys serve as columns.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use tickrisk_market::Tick;

use super::layout::Layout;
use super::rows::RowReader;
use super::{FileError, Input, Place, ReadOptions, Reading, RowSource, SkippedRows, TickSource};
use crate::text::{Row, Table, field_text};
use crate::venue::wire::JsonField;

/// Every row is given a cell for every key, so a file whose keys are its data must not have them
/// all.
const MOST_KEYS: usize = 4096;

type Object<'a> = BTreeMap<String, JsonField<'a>>;

/// The reader of JSON Lines. Its columns are the keys that the first lines have.
pub(super) struct JsonTicks {
    table: Table,
    keys: Vec<String>,
    rows: RowReader,
}

fn lines(bytes: &[u8]) -> impl Iterator<Item = Cow<'_, str>> {
    bytes.split_inclusive(|&byte| byte == b'\n').map(field_text)
}

fn record(object: &Object<'_>, keys: &[String], line: u64) -> Row {
    Row::of(
        line,
        keys.iter()
            .map(|key| object.get(key).copied().unwrap_or_default().text()),
    )
}

impl JsonTicks {
    pub fn open(input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let unreadable = |error| Place::file(&input.name).unreadable(error);
        let mut table = Table::new(input.open()?).map_err(unreadable)?;
        let texts: Vec<String> = lines(table.raw_lines().map_err(unreadable)?)
            .map(String::from)
            .collect();
        let objects: Vec<(u64, Object<'_>)> = (1..)
            .zip(&texts)
            .filter_map(|(line, text)| Some((line, serde_json::from_str(text).ok()?)))
            .collect();
        if objects.is_empty() {
            return Err(Place::line(&input.name, 1).no_table(
                "it starts like JSON, but no line is one whole object, as JSON Lines needs",
            ));
        }
        let keys: BTreeSet<&String> = objects
            .iter()
            .flat_map(|(_, object)| object.keys())
            .collect();
        let keys: Vec<String> = keys.into_iter().take(MOST_KEYS).cloned().collect();
        let sample: Vec<Row> = objects
            .iter()
            .map(|(line, object)| record(object, &keys, *line))
            .collect();
        let layout = Layout::explained(&keys, &sample, options, Place::file(&input.name))?;
        Ok(Self {
            rows: RowReader::new(layout, &sample, b',', input, options)?,
            table,
            keys,
        })
    }
}

impl TickSource for JsonTicks {
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let mut records = Vec::new();
        let has_more = self.read_rows(&mut reading.report, &mut records)?;
        for record in &records {
            self.rows.take(record, reading, out)?;
        }
        Ok(has_more)
    }
}

impl RowSource for JsonTicks {
    fn reader(&self) -> &RowReader {
        &self.rows
    }

    fn read_rows(
        &mut self,
        report: &mut SkippedRows,
        out: &mut Vec<Row>,
    ) -> Result<bool, FileError> {
        let first = self.table.line();
        let mut count = 0;
        let bytes = self
            .table
            .raw_lines()
            .map_err(|error| Place::line(&self.rows.file_name, first).unreadable(error))?;
        for (line, text) in (first..).zip(lines(bytes)) {
            count += 1;
            match serde_json::from_str(&text) {
                Ok(object) => out.push(record(&object, &self.keys, line)),
                Err(_) if text.trim().is_empty() => {}
                Err(error) => report.bad_row(
                    || Place::line(&self.rows.file_name, line),
                    &format!("it is no JSON object, from column {}", error.column()),
                ),
            }
        }
        let length = bytes.len();
        self.table.skip(length, count);
        Ok(count > 0)
    }
}
