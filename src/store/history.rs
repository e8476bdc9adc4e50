//! The stored days: one Parquet file a month, with a row for each day and symbol.
//!
//! The columns are the same whatever the symbols, so the folder opens as one table.

use std::collections::{BTreeMap, BTreeSet};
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
use super::history_file::Contents;
use super::seams::Seams;
use super::{StoreError, arrow, files};
use crate::linalg::{self, Matrix};
use crate::model::Day;
use crate::record::Record;

const VERSION: u32 = 1;
const VERSION_KEY: &str = "tickrisk.version";
/// These are kept among a day's measures, where they are not the usual, so that old and new months have the same columns.
const SPAN: &str = "span";
const ADJUSTED: &str = "adjusted";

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

    /// What a history file needs columns for, to hold all the days.
    pub fn contents(&self) -> Result<Contents, StoreError> {
        let mut measures = BTreeSet::new();
        let mut has_covariances = false;
        let mut has_prices = false;
        for record in self.days() {
            let Record { day, prices, .. } = record?;
            has_prices |= prices.iter().any(|price| !price.is_nan()) || day.spans.iter().any(|&span| span != 1);
            has_covariances |= day.covariance.is_some();
            measures.extend(day.measures.into_keys());
        }
        Ok(Contents { has_covariances, has_prices, measures: measures.into_iter().collect() })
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
        let mut seams = Seams::default();
        for record in records {
            let record = record?;
            let path = self.month_of(record.day.date);
            if let Some((path, days)) = open.take_if(|(open, _)| *open != path) {
                write_month(&path, &days)?;
            }
            if open.is_none() {
                let stored = if path.exists() { read_month(&path)? } else { Vec::new() };
                open = Some((path, by_date(stored)));
            }
            let Some((_, days)) = &mut open else { continue };
            let stored = days.remove(&record.day.date);
            let stands = |stored: &Record| precedence == Precedence::Stored && (record.partial || !stored.partial);
            if precedence == Precedence::Stored {
                seams.note(&record, stored.as_ref().filter(|stored| stands(stored)));
            }
            let merged = match stored {
                Some(stored) if stands(&stored) => stored.filled_from(record),
                Some(stored) => record.filled_from(stored),
                None => record,
            };
            days.insert(merged.day.date, merged);
        }
        if let Some((path, days)) = open {
            write_month(&path, &days)?;
        }
        if let Some(first) = seams.first_date() {
            self.amend_from(&self.month_of(first), |record| seams.loosen(record))?;
        }
        Ok(())
    }

    fn month_of(&self, date: Date) -> PathBuf {
        self.folder.join(date.strftime("%Y-%m.parquet").to_string())
    }

    /// Shows `change` every day, oldest first, and writes the months in which it says that it has changed one.
    pub fn amend(&self, change: impl FnMut(&mut Record) -> bool) -> Result<(), StoreError> {
        self.amend_from(&self.folder, change)
    }

    fn amend_from(&self, first_month: &Path, mut change: impl FnMut(&mut Record) -> bool) -> Result<(), StoreError> {
        for path in files::list(&self.folder, "parquet")?.into_iter().filter(|path| path.as_path() >= first_month) {
            let mut days = read_month(&path)?;
            let mut has_changed = false;
            for record in &mut days {
                has_changed |= change(record);
            }
            if has_changed {
                write_month(&path, &by_date(days))?;
            }
        }
        Ok(())
    }
}

fn by_date(days: Vec<Record>) -> BTreeMap<Date, Record> {
    days.into_iter().map(|record| (record.day.date, record)).collect()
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

fn write_month(path: &Path, days: &BTreeMap<Date, Record>) -> Result<(), StoreError> {
    let rows = || days.values().flat_map(|record| (0..record.symbols.len()).map(move |asset| (record, asset)));
    let covariances = || {
        rows().map(|(record, asset)| (record.day.covariance.as_ref().map(|matrix| arrow::row(matrix, asset)), asset))
    };
    let measures: Vec<_> = days.values().map(stored_measures).collect();
    let by_day = days.values().zip(&measures);
    let measures = by_day.flat_map(|(record, measures)| (0..record.symbols.len()).map(move |asset| (measures, asset)));
    let partial: ArrayRef = Arc::new(rows().map(|(record, _)| Some(record.partial)).collect::<BooleanArray>());
    let columns = [
        ("date", arrow::dates(rows().map(|(record, _)| record.day.date))),
        ("symbol", arrow::texts(rows().map(|(record, asset)| &record.symbols[asset]))),
        ("return", arrow::numbers(rows().map(|(record, asset)| record.day.returns[asset]))),
        ("price", arrow::numbers(rows().map(|(record, asset)| record.prices[asset]))),
        ("variance", arrow::numbers(covariances().map(|(row, asset)| row.map_or(f64::NAN, |row| row[asset])))),
        ("covariance", arrow::lists(covariances().map(|(row, _)| row))),
        ("partial", partial),
        ("measures", arrow::measures(measures).at(path)?),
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
        let mut measures =
            day.column_by_name("measures").map_or_else(|| Some(BTreeMap::new()), arrow::read_measures)?;
        let spans = measures.remove(SPAN).map(|spans| spans.iter().map(|&span| span as u32).collect());
        let adjusted = measures.remove(ADJUSTED).map(|flags| flags.iter().map(|&flag| flag == 1.0).collect());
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
