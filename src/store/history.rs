//! The stored days: one Parquet file a month, with a row for each day and symbol.
//!
//! The columns are the same whatever the symbols, so the folder opens as one table.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type};
use arrow_array::{Array, ArrayRef, BooleanArray, RecordBatch};
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use parquet::file::metadata::KeyValue;

use super::error::At;
use super::{StoreError, arrow, files};
use crate::linalg::Matrix;
use crate::model::Day;
use crate::record::Record;

const VERSION: u32 = 1;
const VERSION_KEY: &str = "tickrisk.version";

/// Whose figures stand where a stored day and a new one both have some.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precedence {
    New,
    /// Unless the stored day is partial and the new one is not.
    Stored,
}

#[derive(Clone, Debug)]
pub struct History {
    folder: PathBuf,
}

impl History {
    /// Reading needs no lock, since each file is replaced whole.
    pub fn new(state_dir: &Path) -> Self {
        Self { folder: state_dir.join("history") }
    }

    /// Oldest first, with one month in memory at a time.
    pub fn days(&self) -> impl Iterator<Item = Result<Record, StoreError>> + use<> {
        fn spread<T>(result: Result<Vec<T>, StoreError>) -> Vec<Result<T, StoreError>> {
            result.map_or_else(|error| vec![Err(error)], |items| items.into_iter().map(Ok).collect())
        }
        spread(files::list(&self.folder, "parquet"))
            .into_iter()
            .flat_map(|path| spread(path.and_then(|path| read_month(&path))))
    }

    /// The days on which any of these symbols is known.
    pub fn days_over(&self, symbols: &[String]) -> impl Iterator<Item = Result<Record, StoreError>> {
        self.days()
            .map(|record| Ok(record?.over(symbols)))
            .filter(|record| !record.as_ref().is_ok_and(Record::is_blank))
    }

    /// The names of the other measures that any day has.
    pub fn measure_names(&self) -> Result<Vec<String>, StoreError> {
        let mut names = std::collections::BTreeSet::new();
        self.days().try_for_each(|record| record.map(|record| names.extend(record.day.measures.into_keys())))?;
        Ok(names.into_iter().collect())
    }

    pub fn newest(&self) -> Result<Option<Record>, StoreError> {
        Ok(files::list(&self.folder, "parquet")?
            .last()
            .map(|path| read_month(path))
            .transpose()?
            .and_then(|mut days| days.pop()))
    }

    /// Storing the same days twice changes nothing. It is fastest for days in order of date.
    pub fn store<E: From<StoreError>>(
        &self,
        records: impl IntoIterator<Item = Result<Record, E>>,
        precedence: Precedence,
    ) -> Result<(), E> {
        let mut open: Option<(PathBuf, BTreeMap<Date, Record>)> = None;
        for record in records {
            let record = record?;
            let path = self.folder.join(record.day.date.strftime("%Y-%m.parquet").to_string());
            if let Some((path, days)) = open.take_if(|(open, _)| *open != path) {
                write_month(&path, &days)?;
            }
            if open.is_none() {
                let stored = if path.exists() { read_month(&path)? } else { Vec::new() };
                open = Some((path, stored.into_iter().map(|record| (record.day.date, record)).collect()));
            }
            let Some((_, days)) = &mut open else { continue };
            let merged = match days.remove(&record.day.date) {
                Some(stored) if precedence == Precedence::Stored && (record.partial || !stored.partial) => {
                    stored.filled_from(record)
                }
                Some(stored) => record.filled_from(stored),
                None => record,
            };
            days.insert(merged.day.date, merged);
        }
        Ok(open.map_or(Ok(()), |(path, days)| write_month(&path, &days))?)
    }
}

fn write_month(path: &Path, days: &BTreeMap<Date, Record>) -> Result<(), StoreError> {
    let rows = || days.values().flat_map(|record| (0..record.symbols.len()).map(move |asset| (record, asset)));
    let covariances = || {
        rows().map(|(record, asset)| (record.day.covariance.as_ref().map(|matrix| arrow::row(matrix, asset)), asset))
    };
    let partial: ArrayRef = Arc::new(rows().map(|(record, _)| Some(record.partial)).collect::<BooleanArray>());
    let columns = [
        ("date", arrow::dates(rows().map(|(record, _)| record.day.date))),
        ("symbol", arrow::texts(rows().map(|(record, asset)| &record.symbols[asset]))),
        ("return", arrow::numbers(rows().map(|(record, asset)| record.day.returns[asset]))),
        ("price", arrow::numbers(rows().map(|(record, asset)| record.prices[asset]))),
        ("variance", arrow::numbers(covariances().map(|(row, asset)| row.map_or(f64::NAN, |row| row[asset])))),
        ("covariance", arrow::lists(covariances().map(|(row, _)| row))),
        ("partial", partial),
        ("measures", arrow::measures(rows().map(|(record, asset)| (&record.day.measures, asset))).at(path)?),
    ];
    let batch =
        RecordBatch::try_from_iter_with_nullable(columns.map(|(name, column)| (name, column, true))).at(path)?;
    let properties = arrow::parquet_properties(Some(KeyValue::new(VERSION_KEY.into(), VERSION.to_string())));
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).at(path)?;
    writer.write(&batch).at(path)?;
    files::replace(path, &[&writer.into_inner().at(path)?])
}

fn read_month(path: &Path) -> Result<Vec<Record>, StoreError> {
    let damaged = |cause: &dyn ToString| StoreError::damaged(path, cause.to_string());
    let builder =
        ParquetRecordBatchReaderBuilder::try_new(File::open(path).at(path)?).map_err(|error| damaged(&error))?;
    let metadata = builder.metadata().file_metadata();
    let version = metadata.key_value_metadata().into_iter().flatten().find(|entry| entry.key == VERSION_KEY);
    let version = version
        .and_then(|entry| entry.value.as_ref()?.parse().ok())
        .ok_or_else(|| damaged(&"it has no format version"))?;
    StoreError::check_version(path, version, VERSION)?;
    let rows = usize::try_from(metadata.num_rows()).unwrap_or(0).max(1);
    let batch = builder
        .with_batch_size(rows)
        .build()
        .map_err(|error| damaged(&error))?
        .next()
        .transpose()
        .map_err(|error| damaged(&error))?;
    batch
        .map_or(Some(Vec::new()), |batch| records(&batch))
        .ok_or_else(|| damaged(&"its columns are not those of a stored history"))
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
    let dates = batch.column_by_name("date")?.as_primitive_opt::<Date32Type>()?.values();
    let days = dates.chunk_by(|a, b| a == b).map(|dates| {
        let (day, size) = (batch.slice(start, dates.len()), dates.len());
        start += size;
        let rows = day.column_by_name("covariance")?.as_list_opt::<i32>()?.iter().flatten();
        let entries: Vec<f64> = rows.map(|row| floats(&row)).collect::<Option<Vec<_>>>()?.concat();
        let covariance =
            if entries.is_empty() { None } else { Some(Some(entries).filter(|entries| entries.len() == size * size)?) };
        Some(Record {
            symbols: day
                .column_by_name("symbol")?
                .as_string_opt::<i32>()?
                .iter()
                .map(|symbol| symbol.map(str::to_owned))
                .collect::<Option<_>>()?,
            day: Day {
                date: arrow::date_from_days(dates[0])?,
                returns: floats(day.column_by_name("return")?)?,
                spans: Vec::new(),
                covariance: covariance.map(|entries| Matrix::from_vec(size, size, entries)),
                measures: day.column_by_name("measures").map_or_else(|| Some(BTreeMap::new()), arrow::read_measures)?,
            },
            prices: floats(day.column_by_name("price")?)?,
            partial: day.column_by_name("partial")?.as_boolean_opt()?.value(0),
        })
    });
    days.collect()
}
