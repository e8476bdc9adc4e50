//! Writes days as a history file, one at a time and in any of its formats.

use std::io::{self, Write};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_ipc::writer::StreamWriter;
use flate2::write::GzEncoder;
use jiff::civil::Date;
use parquet::arrow::ArrowWriter;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::linalg::packed;
use tickrisk_estimators::internal::measure::extra::Series;

use crate::store::arrow;

/// How many numbers make one Arrow batch or Parquet row group.
const BATCH_NUMBERS: usize = 8 << 20;
/// A larger book that has no covariances gets no columns for them, since they grow with the square
/// of its size.
const MOST_SYMBOLS_WITH_BLANK_COVARIANCES: usize = 100;

/// What the days have, beside returns.
#[derive(Clone, Debug)]
pub struct Contents {
    pub has_covariances: bool,
    /// Whether any day has a price, or a return that does not span exactly one day.
    pub has_prices: bool,
    pub measures: Vec<String>,
}

/// How a history file is encoded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    GzippedCsv,
    Parquet,
    ArrowStream,
}

impl Format {
    /// The format that a file's extension calls for; CSV for any that is not known.
    pub fn of(path: &Path) -> Self {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("parquet" | "pq") => Self::Parquet,
            Some("arrows") => Self::ArrowStream,
            Some("gz") => Self::GzippedCsv,
            _ => Self::Csv,
        }
    }
}

enum Encoder<W: Write + Send> {
    Csv(csv::Writer<W>),
    GzippedCsv(csv::Writer<GzEncoder<W>>),
    Parquet(ArrowWriter<W>),
    ArrowStream(StreamWriter<W>),
}

impl<W: Write + Send> Encoder<W> {
    /// Writes the header or the schema: `date`, and then these names.
    fn start(output: W, format: Format, names: &[String]) -> io::Result<Self> {
        let schema = || batch(names, &[]).map(|batch| batch.schema());
        Ok(match format {
            Format::Csv => Self::Csv(with_header(output, names)?),
            Format::GzippedCsv => {
                let gzip = GzEncoder::new(output, Default::default());
                Self::GzippedCsv(with_header(gzip, names)?)
            }
            Format::Parquet => {
                let properties = arrow::parquet_properties(None);
                Self::Parquet(ArrowWriter::try_new(output, schema()?, Some(properties))?)
            }
            Format::ArrowStream => {
                let writer = StreamWriter::try_new(output, &*schema()?);
                Self::ArrowStream(writer.map_err(io::Error::other)?)
            }
        })
    }
}

/// A day that waits for its batch to fill.
struct PendingRow {
    date: Date,
    numbers: Vec<f64>,
}

/// A history file that is being written. What is unknown is left blank, or null.
pub struct HistoryWriter<W: Write + Send> {
    encoder: Encoder<W>,
    /// The columns after `date`.
    names: Vec<String>,
    /// The entries of the covariance that have a column.
    pairs: Vec<(usize, usize)>,
    has_prices: bool,
    measures: Vec<String>,
    rows: Vec<PendingRow>,
}

/// The entries of a measure that have a column: one triangle of a matrix, or one for each asset.
fn cells(measure: &str, assets: usize) -> Vec<(usize, usize)> {
    match Series::named(measure) {
        Some(Series::ByPair) => packed::cells(assets).collect(),
        _ => (0..assets).map(|asset| (asset, 0)).collect(),
    }
}

/// The columns after `date`: returns, covariances, other measures, prices and spans.
fn column_names(symbols: &[String], pairs: &[(usize, usize)], contents: &Contents) -> Vec<String> {
    let for_each_symbol = |prefix: &str| -> Vec<String> {
        symbols
            .iter()
            .map(|symbol| format!("{prefix}:{symbol}"))
            .collect()
    };
    let for_pair = |prefix: &str, (row, column): (usize, usize)| {
        format!("{prefix}:{}:{}", symbols[row], symbols[column])
    };
    let mut names = for_each_symbol("return");
    names.extend(pairs.iter().map(|&pair| for_pair("cov", pair)));
    for measure in &contents.measures {
        if Series::named(measure) == Some(Series::ByPair) {
            names.extend(packed::cells(symbols.len()).map(|pair| for_pair(measure, pair)));
        } else {
            names.extend(for_each_symbol(measure));
        }
    }
    if contents.has_prices {
        names.extend(for_each_symbol("price"));
        names.extend(for_each_symbol("span"));
    }
    names
}

fn batch(names: &[String], rows: &[PendingRow]) -> io::Result<RecordBatch> {
    let dates = arrow::dates(rows.iter().map(|row| row.date));
    let mut columns = vec![("date", dates, false)];
    for (place, name) in names.iter().enumerate() {
        let numbers = arrow::numbers(rows.iter().map(|row| row.numbers[place]));
        columns.push((name, numbers, true));
    }
    RecordBatch::try_from_iter_with_nullable(columns).map_err(io::Error::other)
}

fn with_header<W: Write>(output: W, names: &[String]) -> io::Result<csv::Writer<W>> {
    let mut writer = csv::Writer::from_writer(output);
    writer.write_record(["date"].into_iter().chain(names.iter().map(String::as_str)))?;
    Ok(writer)
}

impl<W: Write + Send> HistoryWriter<W> {
    /// Starts a file with columns for these symbols, and for what `contents` says that the days
    /// have.
    pub fn new(
        output: W,
        format: Format,
        symbols: &[String],
        contents: Contents,
    ) -> io::Result<Self> {
        let has_pairs =
            contents.has_covariances || symbols.len() <= MOST_SYMBOLS_WITH_BLANK_COVARIANCES;
        let pairs = if has_pairs {
            packed::cells(symbols.len()).collect()
        } else {
            Vec::new()
        };
        let names = column_names(symbols, &pairs, &contents);
        Ok(Self {
            encoder: Encoder::start(output, format, &names)?,
            names,
            pairs,
            has_prices: contents.has_prices,
            measures: contents.measures,
            rows: Vec::new(),
        })
    }

    /// Adds a day, which must be over the writer's symbols.
    pub fn push(&mut self, record: &Record) -> io::Result<()> {
        let day = &record.day;
        let mut numbers = day.returns.clone();
        for &pair in &self.pairs {
            let covariance = day.covariance.as_ref();
            numbers.push(covariance.map_or(f64::NAN, |matrix| matrix[pair]));
        }
        for name in &self.measures {
            let values = day.measures.get(name);
            for cell in cells(name, day.returns.len()) {
                numbers.push(values.map_or(f64::NAN, |values| values[cell]));
            }
        }
        let span = |asset: usize| match record.log_return(asset) {
            Some(_) => day.span(asset).into(),
            None => f64::NAN,
        };
        let first_price = numbers.len();
        if self.has_prices {
            numbers.extend(&record.prices);
            numbers.extend((0..record.symbols.len()).map(span));
        }
        let text = |(column, number): (usize, &f64)| match number.is_finite() {
            true if column < first_price => format!("{number:e}"),
            true => number.to_string(),
            false => String::new(),
        };
        let cells = [day.date.to_string()]
            .into_iter()
            .chain(numbers.iter().enumerate().map(text));
        match &mut self.encoder {
            Encoder::Csv(writer) => writer.write_record(cells)?,
            Encoder::GzippedCsv(writer) => writer.write_record(cells)?,
            Encoder::Parquet(_) | Encoder::ArrowStream(_) => self.rows.push(PendingRow {
                date: day.date,
                numbers,
            }),
        }
        if self.rows.len() * self.names.len() >= BATCH_NUMBERS {
            self.flush_rows()
        } else {
            Ok(())
        }
    }

    fn flush_rows(&mut self) -> io::Result<()> {
        let rows = std::mem::take(&mut self.rows);
        match &mut self.encoder {
            Encoder::Parquet(writer) => Ok(writer
                .write(&batch(&self.names, &rows)?)
                .and_then(|()| writer.flush())?),
            Encoder::ArrowStream(writer) => writer
                .write(&batch(&self.names, &rows)?)
                .map_err(io::Error::other),
            Encoder::Csv(_) | Encoder::GzippedCsv(_) => Ok(()),
        }
    }

    /// Writes what is left and the file's end, and gives the output back.
    pub fn finish(mut self) -> io::Result<W> {
        self.flush_rows()?;
        match self.encoder {
            Encoder::Csv(writer) => writer.into_inner().map_err(csv::IntoInnerError::into_error),
            Encoder::GzippedCsv(writer) => writer
                .into_inner()
                .map_err(csv::IntoInnerError::into_error)?
                .finish(),
            Encoder::Parquet(writer) => Ok(writer.into_inner()?),
            Encoder::ArrowStream(writer) => writer.into_inner().map_err(io::Error::other),
        }
    }
}
