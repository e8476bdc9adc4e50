//! Ticks from Parquet and Arrow. Typed columns are read as they are; any other row goes to [`RowReader`] as text.

use std::panic::{AssertUnwindSafe, catch_unwind};

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, RecordBatch, RecordBatchReader};
use arrow_cast::cast;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{ArrowError, DataType, TimeUnit};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

use super::layout::{Layout, Prices};
use super::rows::RowReader;
use super::{FileError, Input, Place, ReadOptions, Reading, TickSource};
use crate::text::{DecimalMark, Record};
use crate::{Tick, Timestamp};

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

impl ColumnarTicks {
    pub fn open(container: Container, input: &Input, options: &ReadOptions) -> Result<Self, FileError> {
        let mut bytes_a_row = 0.0;
        let mut batches: Box<dyn RecordBatchReader + Send> =
            match container {
                Container::Parquet => {
                    let file = input.seekable(b"PAR1")?;
                    let builder = guarded(input, || Ok(ParquetRecordBatchReaderBuilder::try_new(file)?))?;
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
        let names: Vec<String> = batches.schema().fields().iter().map(|field| field.name().trim().to_owned()).collect();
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
        let symbols = layout.symbol.map(|column| cast(batch.column(column), &DataType::Utf8)).transpose().ok()?;
        let (times, symbols) =
            (times.as_primitive::<Int64Type>(), symbols.as_ref().map(|symbols| symbols.as_string::<i32>()));
        let prices: Vec<_> = prices.iter().map(|prices| prices.as_primitive::<Float64Type>()).collect();

        for row in 0..batch.num_rows() {
            let mut tick = || {
                let count = times.is_valid(row).then(|| times.value(row))?;
                let time = unit_nanos
                    .map_or_else(|| crate::text::from_epoch(count), |unit| Some(Timestamp(count.checked_mul(unit)?)))?;
                let time = Some(time).filter(|time| time.is_plausible())?.plus(self.rows.shift_nanos);
                let name = symbols.map_or(Some(&*self.rows.file_symbol), |symbols| {
                    symbols.is_valid(row).then(|| symbols.value(row))
                })?;
                let (symbol, price) = (reading.symbols.get(name.as_bytes())?, |side: usize| {
                    Some(prices[side].value(row)).filter(|price| price.is_finite() && prices[side].is_valid(row))
                });
                Some(match layout.prices {
                    Prices::Quote { .. } => self.rows.quote(time, symbol, price(0)?, price(1)?),
                    _ => Tick::trade(time, symbol, price(0)?),
                })
            };
            match tick() {
                Some(tick) => out.push(tick),
                None => {
                    // Typed times cannot be ambiguous, so this cannot fail but by reporting the row.
                    let record = as_text(batch, self.rows_read + 1, row..=row).unwrap_or_default();
                    record.iter().for_each(|record| drop(self.rows.take(record, reading, out)));
                }
            }
        }
        Some(())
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
