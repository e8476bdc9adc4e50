//! Ticks from Parquet and Arrow. Typed columns are read as they are; any other row goes to
//! [`RowReader`] as text.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchReader, StringArray};
use arrow_cast::cast;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_schema::{ArrowError, DataType, Schema, TimeUnit};
use jiff::tz::TimeZone;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use tickrisk_market::{SymbolId, SymbolTable, Tick, Timestamp};

use super::guard::guarded;
use super::layout::{Layout, Prices};
use super::rows::RowReader;
use super::{FileError, Input, Place, ReadOptions, Reading, RowSource, SkippedRows, TickSource};
use crate::text::{DecimalMark, Row};

const BATCH_ROWS: usize = 8192;
const SAMPLE_ROWS: usize = 1024;

/// The formats that yield Arrow's batches of columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Parquet,
    ArrowFile,
    ArrowStream,
}

/// The reader of a Parquet or Arrow file. Messages count its rows as lines.
pub(super) struct ColumnarTicks {
    input: Input,
    batches: Box<dyn RecordBatchReader + Send>,
    /// What is left of the batch at hand.
    pending: Option<RecordBatch>,
    rows: RowReader,
    rows_read: u64,
    /// What a row adds to the progress bar; zero where reading counts itself.
    bytes_a_row: f64,
}

fn unit_nanos(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1_000_000_000,
        TimeUnit::Millisecond => 1_000_000,
        TimeUnit::Microsecond => 1_000,
        TimeUnit::Nanosecond => 1,
    }
}

/// Writes instants with the offsets of their own zone, which Arrow cannot do by name. A daily index
/// is midnight only there.
fn with_zones_as_text(column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let DataType::Timestamp(unit, Some(zone)) = column.data_type() else {
        return Ok(column.clone());
    };
    let zone = jiff::fmt::temporal::DateTimeParser::new()
        .parse_time_zone(&**zone)
        .unwrap_or(TimeZone::UTC);
    let text = |count: i64| {
        let time = Timestamp(count.saturating_mul(unit_nanos(*unit))).to_jiff();
        let offset = zone.to_offset(time);
        // Local mean times have seconds in their offsets, which RFC 3339 would round away.
        let zoned = time.to_zoned(TimeZone::fixed(offset));
        format!("{}{}", offset.to_datetime(time), zoned.strftime("%:z"))
    };
    let counts = cast(column, &DataType::Int64)?;
    Ok(Arc::new(
        counts
            .as_primitive::<Int64Type>()
            .iter()
            .map(|count| count.map(text))
            .collect::<StringArray>(),
    ))
}

/// A batch's rows as a delimited file would have them, with an empty field for a null.
fn as_text(batch: &RecordBatch, first_line: u64) -> Result<Vec<Row>, ArrowError> {
    let columns = batch
        .columns()
        .iter()
        .map(with_zones_as_text)
        .collect::<Result<Vec<_>, _>>()?;
    let options = FormatOptions::default();
    let formatters: Vec<_> = columns
        .iter()
        .map(|column| ArrayFormatter::try_new(column, &options).ok())
        .collect();
    let fields = |row| {
        formatters.iter().map(move |formatter| {
            formatter
                .as_ref()
                .and_then(|formatter| formatter.value(row).try_to_string().ok())
                .unwrap_or_default()
        })
    };
    Ok((0..batch.num_rows())
        .map(|row| Row::of(first_line + row as u64, fields(row)))
        .collect())
}

fn column_names(schema: &Schema) -> Vec<String> {
    schema
        .fields()
        .iter()
        .map(|field| field.name().trim().to_owned())
        .collect()
}

/// Parquet stores symbols as numbers into a list of names. Reading them so spares a lookup for each
/// row.
fn keeping_symbol_dictionary(
    metadata: &ArrowReaderMetadata,
    options: &ReadOptions,
) -> Option<ArrowReaderMetadata> {
    let column = Layout::from_header(&column_names(metadata.schema()), &[], options)
        .ok()?
        .symbol?;
    let mut fields = metadata.schema().fields().to_vec();
    let dictionary = DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8));
    fields[column] = Arc::new(fields[column].as_ref().clone().with_data_type(dictionary));
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), options).ok()
}

/// Each row's symbol; none where it is null or not yet in the table.
fn symbol_ids(column: &ArrayRef, table: &SymbolTable) -> Option<Vec<Option<SymbolId>>> {
    if let Some(dictionary) = column
        .as_dictionary_opt::<Int32Type>()
        .filter(|column| column.values().len() <= column.len())
    {
        let ids = symbol_ids(dictionary.values(), table)?;
        let id = |key: i32| *ids.get(key as usize)?;
        return Some(match dictionary.null_count() {
            0 => dictionary
                .keys()
                .values()
                .iter()
                .map(|&key| id(key))
                .collect(),
            _ => dictionary.keys().iter().map(|key| id(key?)).collect(),
        });
    }
    let names = cast(column, &DataType::Utf8).ok()?;
    Some(
        names
            .as_string::<i32>()
            .iter()
            .map(|name| table.get(name?.as_bytes()))
            .collect(),
    )
}

impl ColumnarTicks {
    pub fn open(
        container: Container,
        input: &Input,
        options: &ReadOptions,
    ) -> Result<Self, FileError> {
        let mut bytes_a_row = 0.0;
        let mut batches: Box<dyn RecordBatchReader + Send> = match container {
            Container::Parquet => {
                let file = input.seekable(b"PAR1")?;
                let metadata = guarded(input, || {
                    ArrowReaderMetadata::load(&file, Default::default())
                })?;
                let metadata = keeping_symbol_dictionary(&metadata, options).unwrap_or(metadata);
                let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
                bytes_a_row = input.size_bytes as f64
                    / builder.metadata().file_metadata().num_rows().max(1) as f64;
                Box::new(guarded(input, || {
                    builder.with_batch_size(BATCH_ROWS).build()
                })?)
            }
            Container::ArrowFile => {
                let file = input.seekable(b"ARROW1")?;
                Box::new(guarded(input, || FileReader::try_new_buffered(file, None))?)
            }
            Container::ArrowStream => {
                let bytes = input.open()?;
                Box::new(guarded(input, || {
                    StreamReader::try_new_buffered(bytes, None)
                })?)
            }
        };
        let names = column_names(&batches.schema());
        let pending = guarded(input, || {
            batches
                .find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0))
                .transpose()
        })?;
        let sample = match &pending {
            Some(batch) => guarded(input, || {
                as_text(&batch.slice(0, batch.num_rows().min(SAMPLE_ROWS)), 1)
            })?,
            None => Vec::new(),
        };
        let layout = Layout::explained(&names, &sample, options, Place::file(&input.name))?;
        let is_typed = layout
            .price_columns()
            .iter()
            .all(|&column| batches.schema().field(column).data_type().is_numeric());
        let options = ReadOptions {
            decimal: is_typed.then_some(DecimalMark::Point).or(options.decimal),
            ..options.clone()
        };
        let rows = RowReader::new(layout, &sample, b',', input, &options)?;
        Ok(Self {
            input: input.clone(),
            batches,
            pending,
            rows,
            rows_read: 0,
            bytes_a_row,
        })
    }

    /// The fast path, which takes times and prices straight from their arrays. Gives none, with
    /// nothing read, if the batch's columns are not typed.
    fn read_typed(
        &mut self,
        batch: &RecordBatch,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) -> Option<()> {
        let layout = self.rows.layout.clone();
        let column = batch.column(layout.time);
        let unit_nanos = match column.data_type() {
            DataType::Timestamp(unit, zone) if zone.is_some() || self.rows.times.is_utc() => {
                Some(unit_nanos(*unit))
            }
            // An epoch count's size gives its unit.
            DataType::Int64 | DataType::UInt64 => None,
            _ => return None,
        };
        let times = cast(column, &DataType::Int64).ok()?;
        let numeric = |column: usize| {
            batch
                .column(column)
                .data_type()
                .is_numeric()
                .then(|| cast(batch.column(column), &DataType::Float64).ok())?
        };
        let open = match layout.prices {
            Prices::Bar { open, .. } => open,
            _ => None,
        };
        let prices: Vec<ArrayRef> = layout
            .price_columns()
            .into_iter()
            .chain(open)
            .map(numeric)
            .collect::<Option<_>>()?;
        let symbols = match layout.symbol {
            Some(column) => symbol_ids(batch.column(column), &reading.symbols)?,
            None => {
                let symbol = reading.symbols.get(self.rows.file_symbol.as_bytes());
                vec![symbol; batch.num_rows()]
            }
        };
        let has_nulls = prices
            .iter()
            .chain([&times])
            .any(|column| column.null_count() > 0);
        let is_null = |row: usize| {
            has_nulls
                && prices
                    .iter()
                    .chain([&times])
                    .any(|column| column.is_null(row))
        };
        // The second column is an ask or an open. Where there is none, the first stands in for it.
        let side = |side: usize| {
            &prices[side.min(prices.len() - 1)]
                .as_primitive::<Float64Type>()
                .values()[..]
        };
        let is_quote = matches!(layout.prices, Prices::Quote { .. });
        let is_bar = matches!(layout.prices, Prices::Bar { .. });
        let rows = times
            .as_primitive::<Int64Type>()
            .values()
            .iter()
            .zip(symbols)
            .zip(side(0).iter().zip(side(1)));

        for (row, ((&count, symbol), (&price, &second))) in rows.enumerate() {
            let time = match unit_nanos {
                Some(unit) => count.checked_mul(unit).map(Timestamp),
                None => crate::text::from_epoch(count),
            };
            let is_sound = |time: &Timestamp| {
                time.is_plausible() && price.is_finite() && second.is_finite() && !is_null(row)
            };
            let symbol = symbol.or_else(|| self.symbol_met_since(batch, row, &reading.symbols));
            match (time.filter(is_sound), symbol) {
                (Some(time), Some(symbol)) if is_quote => {
                    out.push(self.rows.quote(time, symbol, price, second))
                }
                (Some(time), Some(symbol)) if is_bar => {
                    let open = open.map(|_| second);
                    self.rows
                        .push_bar(time, symbol, &reading.symbols, open, price, out)
                }
                (Some(time), Some(symbol)) => out.push(Tick::trade(time, symbol, price)),
                _ => self.read_odd_row(batch, row, reading, out),
            }
        }
        Some(())
    }

    /// A symbol that an earlier row of the same batch has added to the table.
    #[cold]
    fn symbol_met_since(
        &self,
        batch: &RecordBatch,
        row: usize,
        table: &SymbolTable,
    ) -> Option<SymbolId> {
        match self.rows.layout.symbol {
            Some(column) => symbol_ids(&batch.column(column).slice(row, 1), table)?[0],
            None => table.get(self.rows.file_symbol.as_bytes()),
        }
    }

    /// Typed times cannot be ambiguous, so this cannot fail but by reporting the row.
    #[cold]
    fn read_odd_row(
        &mut self,
        batch: &RecordBatch,
        row: usize,
        reading: &mut Reading,
        out: &mut Vec<Tick>,
    ) {
        let line = self.rows_read + 1 + row as u64;
        for record in as_text(&batch.slice(row, 1), line).unwrap_or_default() {
            let _ = self.rows.take(&record, reading, out);
        }
    }

    /// The next rows, up to `most`. The caller counts them as read.
    fn next_batch(&mut self, most: usize) -> Result<Option<RecordBatch>, FileError> {
        let next = match self.pending.take() {
            Some(batch) => Some(batch),
            None => guarded(&self.input, || self.batches.next().transpose())?,
        };
        let Some(whole) = next else { return Ok(None) };
        self.pending =
            (whole.num_rows() > most).then(|| whole.slice(most, whole.num_rows() - most));
        Ok(Some(whole.slice(0, whole.num_rows().min(most))))
    }

    fn count_as_read(&mut self, batch: &RecordBatch) {
        self.rows_read += batch.num_rows() as u64;
        self.input
            .count_as_read((self.bytes_a_row * batch.num_rows() as f64) as u64);
    }
}

impl TickSource for ColumnarTicks {
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let Some(batch) = self.next_batch(BATCH_ROWS)? else {
            return Ok(false);
        };
        if !self.rows.is_simple() || self.read_typed(&batch, reading, out).is_none() {
            let records = guarded(&self.input, || as_text(&batch, self.rows_read + 1))?;
            for record in &records {
                self.rows.take(record, reading, out)?;
            }
        }
        self.count_as_read(&batch);
        Ok(true)
    }
}

impl RowSource for ColumnarTicks {
    fn reader(&self) -> &RowReader {
        &self.rows
    }

    fn read_rows(&mut self, _: &mut SkippedRows, out: &mut Vec<Row>) -> Result<bool, FileError> {
        let Some(batch) = self.next_batch(SAMPLE_ROWS)? else {
            return Ok(false);
        };
        out.extend(guarded(&self.input, || {
            as_text(&batch, self.rows_read + 1)
        })?);
        self.count_as_read(&batch);
        Ok(true)
    }
}
