//! A JSON document's rows: an array of arrays or of objects, or an object of objects, perhaps
//! inside a wrapper.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufReader, Read};

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;
use tickrisk_market::wording::quoted;

use super::error::{ConvertError, MOST_CELLS};
use super::grid::{Grid, Usage};
use crate::file::{FileError, Input, Place, ReadOptions};
use crate::text::decode_text;

/// A document is held in memory whole.
const LARGEST_DOCUMENT_BYTES: u64 = 128 << 20;
/// How many objects may be wrapped around the rows.
const DEEPEST_WRAPPING: usize = 3;

type Object<'a> = BTreeMap<String, &'a RawValue>;

fn parse<'a, T: Deserialize<'a>>(value: &'a RawValue) -> Option<T> {
    serde_json::from_str(value.get()).ok()
}

/// The document's table, or None if the input is no JSON document: JSON Lines, or another format.
pub(super) fn rows(
    input: &Input,
    head: &[u8],
    options: &ReadOptions,
) -> Result<Option<Input>, FileError> {
    let place = || Place::file(&input.name);
    let letters: Vec<char> = decode_text(head)
        .chars()
        .filter(|letter| !letter.is_whitespace())
        .take(2)
        .collect();
    let is_array = matches!(letters.as_slice(), ['['] | ['[', '[' | '{' | ']']);
    if !is_array && (letters.first() != Some(&'{') || !is_one_value(input)?) {
        return Ok(None);
    }
    let text = read_whole(input)?;
    let document: &RawValue = serde_json::from_str(&text)
        .map_err(|error| place().unusable(format!("it is not valid JSON: {error}")))?;
    let mut tables = Vec::new();
    find_tables(String::new(), document, DEEPEST_WRAPPING, &mut tables);
    let table = match tables.as_slice() {
        [] if !is_array && text.trim().lines().count() == 1 => return Ok(None),
        [] => return Err(place().no_table("the JSON document has no array of rows")),
        [(_, table)] => table,
        [(one, _), (other, _), ..] => {
            let cause = format!(
                "the JSON document has tables under both {} and {}",
                quoted(one),
                quoted(other)
            );
            return Err(place().no_table(cause + "; give each a file of its own"));
        }
    };
    let mut grid = Grid::new(Usage::default(), options);
    let has_header = fill(&mut grid, table).map_err(|cause| place().unusable(cause))?;
    let mut rows = grid.save(input)?;
    // Messages then count the document's own rows from 1.
    rows.first_line = u64::from(!has_header);
    Ok(Some(rows))
}

fn read_whole(input: &Input) -> Result<String, FileError> {
    let place = || Place::file(&input.name);
    let mut bytes = Vec::new();
    input
        .open()?
        .take(LARGEST_DOCUMENT_BYTES + 1)
        .read_to_end(&mut bytes)
        .map_err(|error| place().unreadable(error))?;
    if bytes.len() as u64 > LARGEST_DOCUMENT_BYTES {
        let cause = format!(
            "the JSON document is larger than the limit of {} MiB",
            LARGEST_DOCUMENT_BYTES >> 20
        );
        let help = "write it as JSON Lines, CSV or Parquet, which have no such limit";
        return Err(place().needs_help(cause, help));
    }
    Ok(decode_text(&bytes))
}

/// Whether nothing follows the first value. JSON Lines fail this by their second line.
fn is_one_value(input: &Input) -> Result<bool, FileError> {
    let mut bytes = input.open()?.take(LARGEST_DOCUMENT_BYTES + 1);
    let is_whole = serde_json::from_reader::<_, IgnoredAny>(BufReader::new(&mut bytes)).is_ok();
    Ok(is_whole || bytes.limit() == 0)
}

fn is_collection(value: &RawValue) -> bool {
    value.get().starts_with(['[', '{'])
}

/// Whether an object's keys are dates or epoch counts.
fn is_keyed_by_time(object: &Object<'_>) -> bool {
    let is_time = |key: &String| {
        key.len() >= 8
            && key
                .trim_start_matches('-')
                .starts_with(|letter: char| letter.is_ascii_digit())
    };
    !object.is_empty() && object.keys().all(is_time)
}

/// The ways in which JSON holds a table.
enum JsonTable<'a> {
    /// Rows in order, each an array or an object.
    Array(&'a RawValue),
    /// Rows by their times, as Alpha Vantage writes.
    Rows(Object<'a>),
    /// Columns by their names, each with its cells by their times, as pandas writes.
    Columns(BTreeMap<String, Object<'a>>),
}

/// Gathers the tables in `value`, or up to `depth` objects down in it, each with the key that it is
/// under.
fn find_tables<'a>(
    key: String,
    value: &'a RawValue,
    depth: usize,
    found: &mut Vec<(String, JsonTable<'a>)>,
) {
    if let Some(items) = value.get().strip_prefix('[') {
        if items.trim_start().starts_with(['[', '{']) {
            found.push((key, JsonTable::Array(value)));
        }
        return;
    }
    let Some(object) = parse::<Object<'_>>(value) else {
        return;
    };
    if is_keyed_by_time(&object) && object.values().all(|row| is_collection(row)) {
        found.push((key, JsonTable::Rows(object)));
        return;
    }
    let is_column = |cells: &Object<'_>| {
        is_keyed_by_time(cells) && !cells.values().any(|cell| is_collection(cell))
    };
    let columns = parse::<BTreeMap<String, Object<'_>>>(value);
    if let Some(columns) =
        columns.filter(|columns| !columns.is_empty() && columns.values().all(is_column))
    {
        found.push((key, JsonTable::Columns(columns)));
        return;
    }
    if depth == 0 {
        return;
    }
    for (key, inner) in object {
        find_tables(key, inner, depth - 1, found);
    }
}

fn put(grid: &mut Grid, row: usize, column: usize, value: &RawValue) -> Result<(), ConvertError> {
    match value.get() {
        "null" => Ok(()),
        text if text.starts_with('"') => {
            grid.text(row, column, &parse::<String>(value).unwrap_or_default())
        }
        _ if is_collection(value) => Ok(()),
        digits => grid.number(row, column, digits),
    }
}

fn put_header<'a>(
    grid: &mut Grid,
    names: impl Iterator<Item = &'a str>,
) -> Result<(), ConvertError> {
    for (column, name) in names.enumerate() {
        grid.text(0, column, name)?;
    }
    Ok(())
}

/// Puts a table's cells in the grid. Returns whether it has put a header above the document's own
/// rows.
fn fill(grid: &mut Grid, table: &JsonTable<'_>) -> Result<bool, ConvertError> {
    match table {
        JsonTable::Array(array) => {
            // Counted first, since even the list of rows could fill the memory.
            if array.get().bytes().filter(|&byte| byte == b',').count() > MOST_CELLS {
                return Err(ConvertError::TooManyCells);
            }
            let rows: Vec<&RawValue> = parse(array).unwrap_or_default();
            let are_objects = rows
                .first()
                .is_some_and(|first| first.get().starts_with('{'));
            if !are_objects {
                fill_arrays(grid, &rows)?;
                return Ok(false);
            }
            fill_objects(grid, rows.iter().map(|&row| (None, row)))?;
        }
        JsonTable::Rows(rows) => {
            let timed = rows.iter().map(|(time, &row)| (Some(time.as_str()), row));
            fill_objects(grid, timed)?;
        }
        JsonTable::Columns(columns) => fill_columns(grid, columns)?,
    }
    Ok(true)
}

fn fill_arrays(grid: &mut Grid, rows: &[&RawValue]) -> Result<(), ConvertError> {
    for (row, &cells) in rows.iter().enumerate() {
        let cells: Vec<&RawValue> = parse(cells).ok_or(ConvertError::NoArray(row + 1))?;
        for (column, cell) in cells.into_iter().enumerate() {
            put(grid, row, column, cell)?;
        }
    }
    Ok(())
}

fn fill_columns(
    grid: &mut Grid,
    columns: &BTreeMap<String, Object<'_>>,
) -> Result<(), ConvertError> {
    let names = columns.keys().map(String::as_str);
    put_header(grid, std::iter::once("date").chain(names))?;
    let times: BTreeSet<&String> = columns.values().flat_map(Object::keys).collect();
    for (row, time) in (1..).zip(times) {
        grid.text(row, 0, time)?;
        for (column, cells) in (1..).zip(columns.values()) {
            if let Some(cell) = cells.get(time) {
                put(grid, row, column, cell)?;
            }
        }
    }
    Ok(())
}

/// Each row is an object, and comes with its time if that is its key.
fn fill_objects<'a>(
    grid: &mut Grid,
    rows: impl Iterator<Item = (Option<&'a str>, &'a RawValue)> + Clone,
) -> Result<(), ConvertError> {
    let mut keys = BTreeSet::new();
    for (index, (_, row)) in rows.clone().enumerate() {
        let object: Object<'_> = parse(row).ok_or(ConvertError::NoObject(index + 1))?;
        keys.extend(object.into_keys());
    }
    let time_name = rows
        .clone()
        .next()
        .and_then(|(time, _)| time)
        .map(|_| "date");
    put_header(
        grid,
        time_name.into_iter().chain(keys.iter().map(String::as_str)),
    )?;
    let columns: BTreeMap<&String, usize> = keys
        .iter()
        .zip(usize::from(time_name.is_some())..)
        .collect();
    for (row, (time, cells)) in (1..).zip(rows) {
        grid.text(row, 0, time.unwrap_or_default())?;
        for (key, cell) in parse::<Object<'_>>(cells).unwrap_or_default() {
            put(grid, row, columns[&key], cell)?;
        }
    }
    Ok(())
}
