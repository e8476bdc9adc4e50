//! One month of the history as a Parquet file, with a row for each day and symbol.
//!
//! The columns are the same whatever the symbols, so the folder opens as one table.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::Date32Type;
use arrow_array::{ArrayRef, BooleanArray, RecordBatch};
use arrow_schema::ArrowError;
use bytes::Bytes;
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::KeyValue;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Day;

use super::error::At;
use super::seal::{self, Seal};
use super::{StoreError, arrow, files};

const VERSION: u32 = 1;
const VERSION_KEY: &str = "tickrisk.version";
/// Lets a file that has been given another month's name be told without decoding it.
const MONTH_KEY: &str = "tickrisk.month";
/// These are kept among a day's measures, where they are not the usual, so that old and new months
/// have the same columns.
const SPAN: &str = "span";
const ADJUSTED: &str = "adjusted";

/// The first day of the month that a file is named for. None unless the file is named like
/// `2024-03.parquet`.
pub(super) fn first_day(path: &Path) -> Option<Date> {
    let name = path
        .file_stem()?
        .to_str()
        .filter(|name| name.len() == "2024-03".len())?;
    format!("{name}-01").parse().ok()
}

/// The days as [`write`] takes them.
pub(super) fn by_date(days: Vec<Record>) -> BTreeMap<Date, Record> {
    days.into_iter()
        .map(|record| (record.day.date, record))
        .collect()
}

/// A day's measures, with its spans and flags among them.
fn stored_measures(record: &Record) -> BTreeMap<String, Matrix> {
    let mut measures = record.day.measures.clone();
    if record.day.spans.iter().any(|&span| span != 1) {
        let spans: Vec<f64> = record.day.spans.iter().copied().map(f64::from).collect();
        measures.insert(SPAN.into(), linalg::column(&spans));
    }
    if record.adjusted.contains(&true) {
        let flags: Vec<f64> = record.adjusted.iter().copied().map(f64::from).collect();
        measures.insert(ADJUSTED.into(), linalg::column(&flags));
    }
    measures
}

/// Replaces the file with one of these days, sealed with its checksum.
pub(super) fn write(path: &Path, days: &BTreeMap<Date, Record>) -> Result<(), StoreError> {
    let batch = to_batch(days).at(path)?;
    let month = first_day(path).map(|first| first.to_string());
    let metadata = vec![
        KeyValue::new(VERSION_KEY.into(), VERSION.to_string()),
        KeyValue::new(MONTH_KEY.into(), month),
        seal::blank(),
    ];
    let properties = arrow::parquet_properties(Some(metadata));
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).at(path)?;
    writer.write(&batch).at(path)?;
    let mut bytes = writer.into_inner().at(path)?;
    seal::apply(&mut bytes);
    files::replace(path, &[&bytes])
}

/// One symbol on one day.
struct Row<'a> {
    record: &'a Record,
    measures: &'a BTreeMap<String, Matrix>,
    asset: usize,
}

impl Row<'_> {
    fn covariances(&self) -> Option<&[f64]> {
        Some(arrow::row(self.record.day.covariance.as_ref()?, self.asset))
    }

    fn variance(&self) -> f64 {
        self.covariances().map_or(f64::NAN, |row| row[self.asset])
    }
}

fn to_batch(days: &BTreeMap<Date, Record>) -> Result<RecordBatch, ArrowError> {
    let measures: Vec<_> = days.values().map(stored_measures).collect();
    let mut rows = Vec::new();
    for (record, measures) in days.values().zip(&measures) {
        for asset in 0..record.symbols.len() {
            rows.push(Row {
                record,
                measures,
                asset,
            });
        }
    }
    let dates = rows.iter().map(|row| row.record.day.date);
    let symbols = rows.iter().map(|row| &row.record.symbols[row.asset]);
    let returns = rows.iter().map(|row| row.record.day.returns[row.asset]);
    let prices = rows.iter().map(|row| row.record.prices[row.asset]);
    let partial: BooleanArray = rows.iter().map(|row| Some(row.record.partial)).collect();
    let measures = rows.iter().map(|row| (row.measures, row.asset));
    let columns: [(&str, ArrayRef); _] = [
        ("date", arrow::dates(dates)),
        ("symbol", arrow::texts(symbols)),
        ("return", arrow::numbers(returns)),
        ("price", arrow::numbers(prices)),
        ("variance", arrow::numbers(rows.iter().map(Row::variance))),
        (
            "covariance",
            arrow::lists(rows.iter().map(Row::covariances)),
        ),
        ("partial", Arc::new(partial)),
        ("measures", arrow::measures(measures)?),
    ];
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true)))
}

/// A file whose checksum, version and month are as they should be, so far as it states them.
struct Opened {
    builder: ParquetRecordBatchReaderBuilder<Bytes>,
    is_sealed: bool,
}

fn open(path: &Path) -> Result<Opened, StoreError> {
    let bytes = std::fs::read(path).at(path)?;
    let seal = seal::check(&bytes);
    if seal == Seal::Broken {
        return Err(StoreError::damaged(path, "its checksum is wrong"));
    }
    let builder = ParquetRecordBatchReaderBuilder::try_new(Bytes::from(bytes))
        .map_err(|error| StoreError::damaged(path, error))?;
    let entries = builder.metadata().file_metadata().key_value_metadata();
    let entry = |key: &str| {
        entries?
            .iter()
            .find(|entry| entry.key == key)?
            .value
            .clone()
    };
    let version = entry(VERSION_KEY).and_then(|version| version.parse().ok());
    let version = version.ok_or_else(|| StoreError::damaged(path, "it has no format version"))?;
    StoreError::check_version(path, version, VERSION)?;
    match entry(MONTH_KEY) {
        Some(_) if seal == Seal::Absent => Err(StoreError::damaged(path, "its checksum is gone")),
        Some(month) if month.parse().ok() != first_day(path) => Err(is_of_another_month(path)),
        _ => Ok(Opened {
            builder,
            is_sealed: seal == Seal::Intact,
        }),
    }
}

fn is_of_another_month(path: &Path) -> StoreError {
    StoreError::damaged(path, "it holds the days of another month")
}

/// Fails if the file is damaged. One that has no checksum is written again with one, where the disk
/// has room.
pub(super) fn verify(path: &Path) -> Result<(), StoreError> {
    if !open(path)?.is_sealed
        && let Err(error) = write(path, &by_date(read(path)?))
    {
        tracing::warn!("cannot add a checksum to {error}");
    }
    Ok(())
}

/// The month's days, oldest first.
pub(super) fn read(path: &Path) -> Result<Vec<Record>, StoreError> {
    let damaged = |cause: &dyn ToString| StoreError::damaged(path, cause.to_string());
    let Opened { builder, .. } = open(path)?;
    let metadata = builder.metadata().file_metadata();
    let rows = usize::try_from(metadata.num_rows()).unwrap_or(0).max(1);
    let batch = builder
        .with_batch_size(rows)
        .build()
        .map_err(|error| damaged(&error))?
        .next()
        .transpose()
        .map_err(|error| damaged(&error))?;
    let days = batch.map_or(Some(Vec::new()), |batch| records(&batch));
    let days = days.ok_or_else(|| damaged(&"its columns are not those of a stored history"))?;
    if days
        .iter()
        .any(|record| Some(record.day.date.first_of_month()) != first_day(path))
    {
        return Err(is_of_another_month(path));
    }
    Ok(days)
}

/// None if the columns are not as [`to_batch`] makes them.
fn records(batch: &RecordBatch) -> Option<Vec<Record>> {
    let dates = batch.column_by_name("date")?;
    let dates = dates.as_primitive_opt::<Date32Type>()?.values();
    let mut records = Vec::new();
    let mut start = 0;
    for rows in dates.chunk_by(|a, b| a == b) {
        let date = arrow::date_from_days(rows[0])?;
        records.push(record(date, &batch.slice(start, rows.len()))?);
        start += rows.len();
    }
    Some(records)
}

/// One day, from its rows.
fn record(date: Date, rows: &RecordBatch) -> Option<Record> {
    let size = rows.num_rows();
    let column = |name| rows.column_by_name(name);
    let mut entries = Vec::new();
    for row in column("covariance")?.as_list_opt::<i32>()?.iter().flatten() {
        entries.extend(arrow::read_numbers(&row)?);
    }
    let covariance = match entries.len() {
        0 => None,
        count if count == size * size => Some(Matrix::from_vec(size, size, entries)),
        _ => return None,
    };
    let mut measures = match column("measures") {
        Some(maps) => arrow::read_measures(maps)?,
        None => BTreeMap::new(),
    };
    let spans = measures.remove(SPAN);
    let adjusted = measures.remove(ADJUSTED);
    let day = Day {
        date,
        returns: arrow::read_numbers(column("return")?)?,
        spans: spans.iter().flatten().map(|&span| span as u32).collect(),
        covariance,
        measures,
    };
    let symbols = column("symbol")?.as_string_opt::<i32>()?.iter();
    Some(Record {
        symbols: symbols
            .map(|symbol| symbol.map(str::to_owned))
            .collect::<Option<_>>()?,
        day,
        prices: arrow::read_numbers(column("price")?)?,
        partial: column("partial")?.as_boolean_opt()?.value(0),
        adjusted: adjusted.iter().flatten().map(|&flag| flag == 1.0).collect(),
    })
}
