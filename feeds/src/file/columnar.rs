//! Ticks from Parquet and Arrow. Typed columns are read as they are; any other row goes to [`RowReader`] as text.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchReader};
use arrow_cast::cast;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, Schema, TimeUnit};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder};

use super::layout::{Layout, Prices};
use super::rows::RowReader;
use super::{FileError, Input, Place, ReadOptions, Reading, TickSource};
use crate::text::{DecimalMark, Record};
use crate::{SymbolId, SymbolTable, Tick, Timestamp};

const BATCH_ROWS: usize = 8192;
const SAMPLE_ROWS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Container {
    Parquet,
    ArrowFile,
    ArrowStream,
}

pub(super) struct ColumnarTicks {
    input: Input,
    batches: Box<dyn RecordBatchReader + Send>,
    /// What is left of the batch at hand.
    pending: Option<RecordBatch>,
    rows: RowReader,
    rows_read: u64,
    /// Zero where reading counts itself.
    bytes_a_row: f64,
}

/// These readers can panic on a damaged file.
fn guarded<T>(input: &Input, read: impl FnOnce() -> Result<T, ArrowError>) -> Result<T, FileError> {
    let outcome = catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(ArrowError::ParseError("the file is damaged".into())));
    outcome.map_err(|error| Place::file(&input.name).unusable(error))
}

/// An instant has no use for its zone's name, and Arrow can only format offsets.
fn with_plain_zones(batch: &RecordBatch) -> Result<Vec<ArrayRef>, ArrowError> {
    let plain = |column: &ArrayRef| match column.data_type() {
        DataType::Timestamp(unit, Some(_)) => {
            cast(&cast(column, &DataType::Int64)?, &DataType::Timestamp(*unit, Some("+00:00".into())))
        }
        _ => Ok(column.clone()),
    };
    batch.columns().iter().map(plain).collect()
}

fn as_text(batch: &RecordBatch, first_line: u64, rows: impl Iterator<Item = usize>) -> Result<Vec<Record>, ArrowError> {
    let (columns, options) = (with_plain_zones(batch)?, FormatOptions::default());
    let formatters: Vec<_> = columns.iter().map(|column| ArrayFormatter::try_new(column, &options).ok()).collect();
    let fields = |row| {
        formatters.iter().map(move |formatter| {
            formatter.as_ref().and_then(|formatter| formatter.value(row).try_to_string().ok()).unwrap_or_default()
        })
    };
    Ok(rows.map(|row| Record::of(first_line + row as u64, fields(row))).collect())
}

fn column_names(schema: &Schema) -> Vec<String> {
    schema.fields().iter().map(|field| field.name().trim().to_owned()).collect()
}

/// Parquet stores symbols as numbers into a list of names. Reading them so spares a lookup for each row.
fn keeping_symbol_dictionary(metadata: &ArrowReaderMetadata, options: &ReadOptions) -> Option<ArrowReaderMetadata> {
    let column = Layout::explained(&column_names(metadata.schema()), options).ok()?.symbol?;
    let mut fields = metadata.schema().fields().to_vec();
    let dictionary = DataType::Dictionary(Box::new(DataType::Int32), Box::new(DataType::Utf8));
    fields[column] = Arc::new(fields[column].as_ref().clone().with_data_type(dictionary));
    let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(fields)));
    ArrowReaderMetadata::try_new(metadata.metadata().clone(), options).ok()
}

/// Each row's symbol; none where it is null or not yet in the table.
fn symbol_ids(column: &ArrayRef, table: &SymbolTable) -> Option<Vec<Option<SymbolId>>> {
    if let Some(dictionary) =
        column.as_dictionary_opt::<Int32Type>().filter(|column| column.values().len() <= column.len())
    {
        let ids = symbol_ids(dictionary.values(), table)?;
        let id = |key: i32| *ids.get(key as usize)?;
        return Some(match dictionary.null_count() {
            0 => dictionary.keys().values().iter().map(|&key| id(key)).collect(),
            _ => dictionary.keys().iter().map(|key| id(key?)).collect(),
        });
    }
    let names = cast(column, &DataType::Utf8).ok()?;
    Some(names.as_string::<i32>().iter().map(|name| table.get(name?.as_bytes())).collect())
}

impl ColumnarTicks {
    pub fn open(container: Container, input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let mut bytes_a_row = 0.0;
        let mut batches: Box<dyn RecordBatchReader + Send> =
            match container {
                Container::Parquet => {
                    let file = input.seekable(b"PAR1")?;
                    let metadata = guarded(input, || Ok(ArrowReaderMetadata::load(&file, Default::default())?))?;
                    let metadata = keeping_symbol_dictionary(&metadata, options).unwrap_or(metadata);
                    let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata);
                    bytes_a_row = input.size_bytes as f64 / builder.metadata().file_metadata().num_rows().max(1) as f64;
                    Box::new(guarded(input, || Ok(builder.with_batch_size(BATCH_ROWS).build()?))?)
                }
                Container::ArrowFile => {
                    Box::new(input.seekable(b"ARROW1").and_then(|file| {
                        guarded(input, || arrow_ipc::reader::FileReader::try_new_buffered(file, None))
                    })?)
                }
                Container::ArrowStream => Box::new(input.open().and_then(|bytes| {
                    guarded(input, || arrow_ipc::reader::StreamReader::try_new_buffered(bytes, None))
                })?),
            };
        let names = column_names(&batches.schema());
        let layout = Layout::explained(&names, options).map_err(|cause| Place::file(&input.name).unusable(cause))?;
        let pending = guarded(input, || {
            batches.find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0)).transpose()
        })?;
        let sample = guarded(input, || {
            pending.as_ref().map(|batch| as_text(batch, 1, 0..batch.num_rows().min(SAMPLE_ROWS))).transpose()
        })?;
        let is_typed =
            layout.price_columns().iter().all(|&column| batches.schema().field(column).data_type().is_numeric());
        let options =
            ReadOptions { decimal: is_typed.then_some(DecimalMark::Point).or(options.decimal), ..options.clone() };
        let rows = RowReader::new(layout, &sample.unwrap_or_default(), b',', input, &options)?;
        Ok(Self { input: input.clone(), batches, pending, rows, rows_read: 0, bytes_a_row })
    }

    /// None, with nothing read, if the batch's columns are not typed.
    fn read_typed(&mut self, batch: &RecordBatch, reading: &mut Reading, out: &mut Vec<Tick>) -> Option<()> {
        let layout = self.rows.layout.clone();
        let column = batch.column(layout.time);
        let unit_nanos = |unit: &TimeUnit| [1_000_000_000, 1_000_000, 1_000, 1][*unit as usize];
        let unit_nanos = match column.data_type() {
            DataType::Timestamp(unit, zone) if zone.is_some() || self.rows.times.is_utc() => Some(unit_nanos(unit)),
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
        let prices: Vec<ArrayRef> = layout.price_columns().into_iter().map(numeric).collect::<Option<_>>()?;
        let identify = |table: &SymbolTable| match layout.symbol {
            Some(column) => symbol_ids(batch.column(column), table),
            None => Some(vec![table.get(self.rows.file_symbol.as_bytes()); batch.num_rows()]),
        };
        let symbols = identify(&reading.symbols)?;
        let has_nulls = prices.iter().chain([&times]).any(|column| column.null_count() > 0);
        let is_null = |row: usize| has_nulls && prices.iter().chain([&times]).any(|column| column.is_null(row));
        let side = |side: usize| &prices[side.min(prices.len() - 1)].as_primitive::<Float64Type>().values()[..];
        let (is_quote, shift_nanos) = (matches!(layout.prices, Prices::Quote { .. }), self.rows.shift_nanos);
        let rows = times.as_primitive::<Int64Type>().values().iter().zip(symbols).zip(side(0).iter().zip(side(1)));

        for (row, ((&count, symbol), (&price, &ask))) in rows.enumerate() {
            let time = match unit_nanos {
                Some(unit) => count.checked_mul(unit).map(Timestamp),
                None => crate::text::from_epoch(count),
            };
            let is_sound =
                |time: &Timestamp| time.is_plausible() && price.is_finite() && ask.is_finite() && !is_null(row);
            let symbol = symbol.or_else(|| self.symbol_met_since(batch, row, &reading.symbols));
            match (time.filter(is_sound).map(|time| time.plus(shift_nanos)), symbol) {
                (Some(time), Some(symbol)) if is_quote => out.push(self.rows.quote(time, symbol, price, ask)),
                (Some(time), Some(symbol)) => out.push(Tick::trade(time, symbol, price)),
                _ => self.read_odd_row(batch, row, reading, out),
            }
        }
        Some(())
    }

    /// A symbol that an earlier row of the same batch has added to the table.
    #[cold]
    fn symbol_met_since(&self, batch: &RecordBatch, row: usize, table: &SymbolTable) -> Option<SymbolId> {
        match self.rows.layout.symbol {
            Some(column) => symbol_ids(&batch.column(column).slice(row, 1), table)?[0],
            None => table.get(self.rows.file_symbol.as_bytes()),
        }
    }

    /// Typed times cannot be ambiguous, so this cannot fail but by reporting the row.
    #[cold]
    fn read_odd_row(&mut self, batch: &RecordBatch, row: usize, reading: &mut Reading, out: &mut Vec<Tick>) {
        let record = as_text(batch, self.rows_read + 1, row..=row).unwrap_or_default();
        record.iter().for_each(|record| drop(self.rows.take(record, reading, out)));
    }
}

impl TickSource for ColumnarTicks {
    fn read(&mut self, reading: &mut Reading, out: &mut Vec<Tick>) -> Result<bool, FileError> {
        let next = self
            .pending
            .take()
            .map_or_else(|| guarded(&self.input, || self.batches.next().transpose()), |batch| Ok(Some(batch)))?;
        let Some(whole) = next else { return Ok(false) };
        let batch = whole.slice(0, whole.num_rows().min(BATCH_ROWS));
        self.pending = (whole.num_rows() > BATCH_ROWS).then(|| whole.slice(BATCH_ROWS, whole.num_rows() - BATCH_ROWS));
        if !self.rows.is_simple() || self.read_typed(&batch, reading, out).is_none() {
            let records = guarded(&self.input, || as_text(&batch, self.rows_read + 1, 0..batch.num_rows()))?;
            records.iter().try_for_each(|record| self.rows.take(record, reading, out))?;
        }
        self.rows_read += batch.num_rows() as u64;
        self.input.count_as_read((self.bytes_a_row * batch.num_rows() as f64) as u64);
        Ok(true)
    }
}
