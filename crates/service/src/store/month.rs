//! One month of the history as a Parquet file, with a row for each day and symbol.
//!
//! The columns are the same whatever the symbols, so the folder opens as one table.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type};
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch};
use bytes::Bytes;
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::KeyValue;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::linalg::{self, Matrix};
use tickrisk_estimators::internal::model::Day;

use super::error::At;
use super::history::by_date;
use super::seal::{self, Seal};
use super::{StoreError, arrow, files};

const VERSION: u32 = 1;
const VERSION_KEY: &str = "tickrisk.version";
/// Lets a file that has been given another month's name be told without decoding it.
const MONTH_KEY: &str = "tickrisk.month";
/// These are kept among a day's measures, where they are not the usual, so that old and new months have the same columns.
const SPAN: &str = "span";
const ADJUSTED: &str = "adjusted";

/// None unless the file is named like `2024-03.parquet`.
pub(super) fn first_day(path: &Path) -> Option<Date> {
    let name = path
        .file_stem()?
        .to_str()
        .filter(|name| name.len() == "2024-03".len())?;
    format!("{name}-01").parse().ok()
}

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

pub(super) fn write(path: &Path, days: &BTreeMap<Date, Record>) -> Result<(), StoreError> {
    let rows = || {
        days.values()
            .flat_map(|record| (0..record.symbols.len()).map(move |asset| (record, asset)))
    };
    let covariances = || {
        rows().map(|(record, asset)| {
            (
                record
                    .day
                    .covariance
                    .as_ref()
                    .map(|matrix| arrow::row(matrix, asset)),
                asset,
            )
        })
    };
    let measures: Vec<_> = days.values().map(stored_measures).collect();
    let by_day = days.values().zip(&measures);
    let measures = by_day.flat_map(|(record, measures)| {
        (0..record.symbols.len()).map(move |asset| (measures, asset))
    });
    let partial: ArrayRef = Arc::new(
        rows()
            .map(|(record, _)| Some(record.partial))
            .collect::<BooleanArray>(),
    );
    let columns = [
        (
            "date",
            arrow::dates(rows().map(|(record, _)| record.day.date)),
        ),
        (
            "symbol",
            arrow::texts(rows().map(|(record, asset)| &record.symbols[asset])),
        ),
        (
            "return",
            arrow::numbers(rows().map(|(record, asset)| record.day.returns[asset])),
        ),
        (
            "price",
            arrow::numbers(rows().map(|(record, asset)| record.prices[asset])),
        ),
        (
            "variance",
            arrow::numbers(
                covariances().map(|(row, asset)| row.map_or(f64::NAN, |row| row[asset])),
            ),
        ),
        (
            "covariance",
            arrow::lists(covariances().map(|(row, _)| row)),
        ),
        ("partial", partial),
        ("measures", arrow::measures(measures).at(path)?),
    ];
    let batch = RecordBatch::try_from_iter_with_nullable(
        columns.map(|(name, column)| (name, column, true)),
    )
    .at(path)?;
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

/// Fails if the file is damaged. One that has no checksum is written again with one, where the disk has room.
pub(super) fn verify(path: &Path) -> Result<(), StoreError> {
    if !open(path)?.is_sealed
        && let Err(error) = write(path, &by_date(read(path)?))
    {
        tracing::warn!("cannot add a checksum to {error}");
    }
    Ok(())
}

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

fn records(batch: &RecordBatch) -> Option<Vec<Record>> {
    let floats = |array: &dyn Array| {
        Some(
            array
                .as_primitive_opt::<Float64Type>()?
                .iter()
                .map(|value| value.unwrap_or(f64::NAN))
                .collect::<Vec<f64>>(),
        )
    };
    let mut start = 0;
    let dates = batch
        .column_by_name("date")?
        .as_primitive_opt::<Date32Type>()?
        .values();
    let days = dates.chunk_by(|a, b| a == b).map(|dates| {
        let (day, size) = (batch.slice(start, dates.len()), dates.len());
        start += size;
        let rows = day
            .column_by_name("covariance")?
            .as_list_opt::<i32>()?
            .iter()
            .flatten();
        let entries: Vec<f64> = rows
            .map(|row| floats(&row))
            .collect::<Option<Vec<_>>>()?
            .concat();
        let covariance = if entries.is_empty() {
            None
        } else {
            Some(Some(entries).filter(|entries| entries.len() == size * size)?)
        };
        let mut measures = day
            .column_by_name("measures")
            .map_or_else(|| Some(BTreeMap::new()), arrow::read_measures)?;
        let spans = measures
            .remove(SPAN)
            .map(|spans| spans.iter().map(|&span| span as u32).collect());
        let adjusted = measures
            .remove(ADJUSTED)
            .map(|flags| flags.iter().map(|&flag| flag == 1.0).collect());
        Some(Record {
            adjusted: adjusted.unwrap_or_default(),
            symbols: day
                .column_by_name("symbol")?
                .as_string_opt::<i32>()?
                .iter()
                .map(|symbol| symbol.map(str::to_owned))
                .collect::<Option<_>>()?,
            day: Day {
                date: arrow::date_from_days(dates[0])?,
                returns: floats(day.column_by_name("return")?)?,
                spans: spans.unwrap_or_default(),
                covariance: covariance.map(|entries| Matrix::from_vec(size, size, entries)),
                measures,
            },
            prices: floats(day.column_by_name("price")?)?,
            partial: day.column_by_name("partial")?.as_boolean_opt()?.value(0),
        })
    });
    days.collect()
}
