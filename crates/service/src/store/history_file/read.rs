//! Reads a history file, of delimited text or Parquet.

use std::collections::BTreeSet;
use std::path::Path;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::DataType;
use jiff::civil::Date;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use tickrisk_engine::record::Record;
use tickrisk_feeds::file::{FileError, Input, Place, ReadOptions};
use tickrisk_feeds::text::TimeParser;

use super::columns::{Columns, MOST_CELLS};
use super::error::BatchError;
use crate::store::daily_table::{self, DailyTable};

/// Half of all days move by less than this in any market, so a file in which they do not is in
/// percent.
const LARGEST_MEDIAN_RETURN: f64 = 0.15;

/// A shorter file may really be of a few wild days.
const FEWEST_DAYS_TO_JUDGE: usize = 10;
const MOST_DAYS_IN_A_BATCH: usize = 64;
const PARQUET_MAGIC: &[u8] = b"PAR1";

/// A day, and where the file has it.
type Row = (Place, Record);

/// One pass through a file.
struct Pass {
    symbols: Vec<String>,
    rows: Box<dyn Iterator<Item = Result<Row, FileError>>>,
}

/// A history file that has been read through once and found sound. One bad row refuses it all,
/// since every day counts.
#[derive(Debug)]
pub struct HistoryFile {
    pub symbols: Vec<String>,
    /// The days that it has, rising.
    pub dates: Vec<Date>,
    input: Input,
    options: ReadOptions,
}

impl HistoryFile {
    /// Checks the file at a path, which may be an archive of just that file.
    pub fn open(path: &Path, options: ReadOptions) -> Result<Self, FileError> {
        Self::of(daily_table::only_input(path)?, options)
    }

    /// Whether the header has a `return:SYM` column. A file that cannot be read is left for another
    /// reader to explain.
    pub fn is_one(input: &Input) -> bool {
        column_names(input).is_some_and(|names| Columns::names_a_return(names.iter()))
    }

    /// Reads the input through, and checks every row.
    pub fn of(input: Input, options: ReadOptions) -> Result<Self, FileError> {
        let Pass { symbols, rows } = start_pass(&input, &options)?;
        let mut dates = BTreeSet::new();
        let mut moves = 0;
        let mut large_moves = 0;
        for row in rows {
            let (place, record) = row?;
            if !dates.insert(record.day.date) {
                return Err(place.unusable(format!("the date {} is there twice", record.day.date)));
            }
            for log_return in &record.day.returns {
                moves += usize::from(log_return.abs() > 0.0);
                large_moves += usize::from(log_return.abs() > LARGEST_MEDIAN_RETURN);
            }
        }
        let whole = Place::file(&input.name);
        if dates.is_empty() {
            return Err(whole.unusable("there are no rows"));
        }
        if dates.len() >= FEWEST_DAYS_TO_JUDGE && 2 * large_moves > moves {
            return Err(whole.needs_help(
                "most returns are beyond 15%, so they seem to be in percent",
                "write them as decimals: 0.01 for 1%",
            ));
        }
        Ok(Self {
            symbols,
            dates: dates.into_iter().collect(),
            input,
            options,
        })
    }

    /// Reads the days again, in the file's order.
    pub fn days(
        &self,
    ) -> Result<impl Iterator<Item = Result<Record, FileError>> + use<>, FileError> {
        let pass = start_pass(&self.input, &self.options)?;
        Ok(pass.rows.map(|row| row.map(|(_, record)| record)))
    }
}

fn column_names(input: &Input) -> Option<Vec<String>> {
    if input.head().ok()?.starts_with(PARQUET_MAGIC) {
        let file = input.seekable(PARQUET_MAGIC).ok()?;
        let builder = ParquetRecordBatchReaderBuilder::try_new(file).ok()?;
        let fields = builder.schema().fields().iter();
        return Some(fields.map(|field| field.name().clone()).collect());
    }
    let is_header = |names: &[String]| Columns::names_a_return(names.iter());
    let table = DailyTable::open(input, &ReadOptions::default(), is_header).ok()?;
    Some(table.names())
}

fn start_pass(input: &Input, options: &ReadOptions) -> Result<Pass, FileError> {
    if input.head()?.starts_with(PARQUET_MAGIC) {
        parquet_pass(input, options)
    } else {
        text_pass(input, options)
    }
}

fn text_pass(input: &Input, options: &ReadOptions) -> Result<Pass, FileError> {
    let is_header = |names: &[String]| Columns::looks_like_a_header(names.iter());
    let mut table = DailyTable::open(input, options, is_header)?;
    let columns =
        Columns::new(table.names()).map_err(|cause| table.header_place().unusable(cause))?;
    table.use_columns(Some(columns.date), &columns.figure_places(), options)?;
    let symbols = columns.symbols.clone();
    let mut next = move || {
        let Some((place, Some(date))) = table.next_row()? else {
            return Ok(None);
        };
        match columns.record(date, |column| table.number(column)) {
            Ok(record) => Ok(Some((place, record))),
            Err(cause) => Err(place.unusable(cause)),
        }
    };
    let rows = Box::new(std::iter::from_fn(move || next().transpose()));
    Ok(Pass { symbols, rows })
}

fn parquet_pass(input: &Input, options: &ReadOptions) -> Result<Pass, FileError> {
    let dates = TimeParser::new(jiff::tz::TimeZone::UTC, options.time_format.clone());
    let place = Place::file(&input.name);
    let builder = ParquetRecordBatchReaderBuilder::try_new(input.seekable(PARQUET_MAGIC)?)
        .map_err(|error| place.clone().unusable(error))?;
    let fields = builder.schema().fields().iter();
    let names = fields.map(|field| field.name().trim().to_owned()).collect();
    let columns = Columns::new(names).map_err(|cause| place.clone().unusable(cause))?;
    let days_at_once = (MOST_CELLS / columns.cells_in_a_day()).clamp(1, MOST_DAYS_IN_A_BATCH);
    let batches = builder
        .with_batch_size(days_at_once)
        .build()
        .map_err(|error| place.clone().unusable(error))?;
    let symbols = columns.symbols.clone();
    let rows = Box::new(batches.flat_map(move |batch| {
        let batch = batch.map_err(BatchError::from);
        let row = |record| Ok((place.clone(), record));
        match batch.and_then(|batch| batch_records(&batch, &columns, &dates)) {
            Ok(records) => records.into_iter().map(row).collect(),
            Err(cause) => vec![Err(place.clone().unusable(cause))],
        }
    }));
    Ok(Pass { symbols, rows })
}

fn batch_records(
    batch: &RecordBatch,
    columns: &Columns,
    dates: &TimeParser,
) -> Result<Vec<Record>, BatchError> {
    let strict = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    let mut numbers = vec![None; batch.num_columns()];
    for place in columns.figure_places() {
        let cast = cast_with_options(batch.column(place), &DataType::Float64, &strict);
        let cast = cast.map_err(|cause| BatchError::Column {
            column: columns.names[place].clone(),
            cause,
        })?;
        numbers[place] = Some(cast.as_primitive::<Float64Type>().clone());
    }
    let mut date_column = batch.column(columns.date).clone();
    // Arrow formats only fixed offsets, and a day is meant to be that of the stored instant in UTC.
    if let DataType::Timestamp(unit, Some(_)) = *date_column.data_type() {
        date_column = cast_with_options(&date_column, &DataType::Timestamp(unit, None), &strict)?;
    }
    let date_texts = ArrayFormatter::try_new(&date_column, &FormatOptions::default())?;
    let mut records = Vec::new();
    for row in 0..batch.num_rows() {
        let date = dates.parse_date(&date_texts.value(row).to_string());
        let date = date.map_err(|fault| BatchError::Date(fault.to_string()))?;
        let number = |place: usize| match &numbers[place] {
            Some(values) if values.is_valid(row) => Ok(values.value(row)),
            _ => Ok(f64::NAN),
        };
        let record = columns.record(date, number);
        records.push(record.map_err(|cause| BatchError::Row { date, cause })?);
    }
    Ok(records)
}
