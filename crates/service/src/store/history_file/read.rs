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
use tickrisk_market::wording::quoted;

use super::columns::{Columns, MOST_CELLS};
use crate::store::daily_table::{self, DailyTable};

/// Half of all days move by less than this in any market, so a file in which they do not is in percent.
const LARGEST_MEDIAN_RETURN: f64 = 0.15;

type Rows = Box<dyn Iterator<Item = Result<(Place, Record), FileError>>>;

/// A history file that has been read through once and found sound. One bad row refuses it all, since every day counts.
#[derive(Debug)]
pub struct HistoryFile {
    pub symbols: Vec<String>,
    /// Rising.
    pub dates: Vec<Date>,
    input: Input,
    options: ReadOptions,
}

impl HistoryFile {
    pub fn open(path: &Path, options: ReadOptions) -> Result<Self, FileError> {
        Self::of(daily_table::only_input(path)?, options)
    }

    /// Whether the header has a `return:SYM` column. A file that cannot be read is left for another reader to explain.
    pub fn is_one(input: &Input) -> bool {
        let names = || -> Option<Vec<String>> {
            if input.head().ok()?.starts_with(b"PAR1") {
                let builder =
                    ParquetRecordBatchReaderBuilder::try_new(input.seekable(b"PAR1").ok()?).ok()?;
                return Some(
                    builder
                        .schema()
                        .fields()
                        .iter()
                        .map(|field| field.name().clone())
                        .collect(),
                );
            }
            let is_header = |names: &[String]| Columns::names_a_return(names.iter());
            Some(
                DailyTable::open(input, &ReadOptions::default(), is_header)
                    .ok()?
                    .names(),
            )
        };
        names().is_some_and(|names| Columns::names_a_return(names.iter()))
    }

    pub fn of(input: Input, options: ReadOptions) -> Result<Self, FileError> {
        let (symbols, rows) = rows(&input, &options)?;
        let (mut dates, mut moves, mut large_moves) = (BTreeSet::new(), 0, 0);
        for row in rows {
            let (place, record) = row?;
            if !dates.insert(record.day.date) {
                return Err(place.unusable(format!("the date {} is there twice", record.day.date)));
            }
            moves += record
                .day
                .returns
                .iter()
                .filter(|value| value.abs() > 0.0)
                .count();
            large_moves += record
                .day
                .returns
                .iter()
                .filter(|value| value.abs() > LARGEST_MEDIAN_RETURN)
                .count();
        }
        let whole = Place::file(&input.name);
        match dates.len() {
            0 => Err(whole.unusable("there are no rows")),
            10.. if 2 * large_moves > moves => Err(whole.needs_help(
                "most returns are beyond 15%, so they seem to be in percent",
                "write them as decimals: 0.01 for 1%",
            )),
            _ => Ok(Self {
                symbols,
                dates: dates.into_iter().collect(),
                input,
                options,
            }),
        }
    }

    /// In the file's order.
    pub fn days(
        &self,
    ) -> Result<impl Iterator<Item = Result<Record, FileError>> + use<>, FileError> {
        Ok(rows(&self.input, &self.options)?.1.map(|row| Ok(row?.1)))
    }
}

fn rows(input: &Input, options: &ReadOptions) -> Result<(Vec<String>, Rows), FileError> {
    if input.head()?.starts_with(b"PAR1") {
        return parquet_rows(
            input,
            TimeParser::new(jiff::tz::TimeZone::UTC, options.time_format.clone()),
        );
    }
    let mut table = DailyTable::open(input, options, |names| {
        Columns::looks_like_a_header(names.iter())
    })?;
    let columns =
        Columns::new(table.names()).map_err(|cause| table.header_place().unusable(cause))?;
    table.use_columns(
        Some(columns.date),
        &columns
            .figures
            .iter()
            .map(|figure| figure.0)
            .collect::<Vec<_>>(),
        options,
    )?;
    let symbols = columns.symbols.clone();
    let mut next = move || {
        let Some((place, Some(date))) = table.next_row()? else {
            return Ok(None);
        };
        let record = columns
            .record(date, |column| table.number(column))
            .map_err(|cause| place.clone().unusable(cause))?;
        Ok(Some((place, record)))
    };
    Ok((
        symbols,
        Box::new(std::iter::from_fn(move || next().transpose())),
    ))
}

fn parquet_rows(input: &Input, dates: TimeParser) -> Result<(Vec<String>, Rows), FileError> {
    let place = Place::file(&input.name);
    let builder = ParquetRecordBatchReaderBuilder::try_new(input.seekable(b"PAR1")?)
        .map_err(|error| place.clone().unusable(error))?;
    let names = builder
        .schema()
        .fields()
        .iter()
        .map(|field| field.name().trim().to_owned())
        .collect();
    let columns = Columns::new(names).map_err(|cause| place.clone().unusable(cause))?;
    let days_at_once = (MOST_CELLS / columns.cells_in_a_day()).clamp(1, 64);
    let batches = builder
        .with_batch_size(days_at_once)
        .build()
        .map_err(|error| place.clone().unusable(error))?;
    let symbols = columns.symbols.clone();
    let rows = batches.flat_map(move |batch| {
        match batch
            .map_err(|error| error.to_string())
            .and_then(|batch| batch_records(&batch, &columns, &dates))
        {
            Ok(records) => records
                .into_iter()
                .map(|record| Ok((place.clone(), record)))
                .collect(),
            Err(cause) => vec![Err(place.clone().unusable(cause))],
        }
    });
    Ok((symbols, Box::new(rows)))
}

fn batch_records(
    batch: &RecordBatch,
    columns: &Columns,
    dates: &TimeParser,
) -> Result<Vec<Record>, String> {
    let strict = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    let mut numbers = vec![None; batch.num_columns()];
    for &(column, _) in &columns.figures {
        let cast = cast_with_options(batch.column(column), &DataType::Float64, &strict);
        numbers[column] = Some(
            cast.map_err(|error| format!("in {}: {error}", quoted(&columns.names[column])))?
                .as_primitive::<Float64Type>()
                .clone(),
        );
    }
    let date_column = match batch.column(columns.date).data_type() {
        // Arrow formats only fixed offsets, and a day is meant to be that of the stored instant in UTC.
        DataType::Timestamp(unit, Some(_)) => cast_with_options(
            batch.column(columns.date),
            &DataType::Timestamp(*unit, None),
            &strict,
        )
        .map_err(|error| error.to_string())?,
        _ => batch.column(columns.date).clone(),
    };
    let date_texts = ArrayFormatter::try_new(&date_column, &FormatOptions::default())
        .map_err(|error| error.to_string())?;
    let record = |row: usize| {
        let date = dates
            .parse_date(&date_texts.value(row).to_string())
            .map_err(|fault| fault.to_string())?;
        let number = |column: usize| {
            Ok(numbers[column]
                .as_ref()
                .filter(|values| values.is_valid(row))
                .map_or(f64::NAN, |values| values.value(row)))
        };
        columns
            .record(date, number)
            .map_err(|cause| format!("on {date}: {cause}"))
    };
    (0..batch.num_rows()).map(record).collect()
}
