use std::io::{self, Write};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_ipc::writer::StreamWriter;
use parquet::arrow::ArrowWriter;
use tickrisk_engine::record::Record;
use tickrisk_estimators::internal::linalg::packed;
use tickrisk_estimators::internal::measure::extra::Series;

use crate::store::arrow;

/// How many numbers make one Arrow batch or Parquet row group.
const BATCH_NUMBERS: usize = 8 << 20;
/// A larger book that has no covariances gets no columns for them, since they grow with the square of its size.
const MOST_SYMBOLS_WITH_BLANK_COVARIANCES: usize = 100;

/// What the days have, beside returns.
#[derive(Clone, Debug)]
pub struct Contents {
    pub has_covariances: bool,
    /// Or any span but one day.
    pub has_prices: bool,
    pub measures: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Csv,
    GzippedCsv,
    Parquet,
    ArrowStream,
}

impl Format {
    pub fn of(path: &Path) -> Self {
        match path
            .extension()
            .map(|extension| extension.to_ascii_lowercase())
            .as_ref()
            .and_then(|extension| extension.to_str())
        {
            Some("parquet" | "pq") => Self::Parquet,
            Some("arrows") => Self::ArrowStream,
            Some("gz") => Self::GzippedCsv,
            _ => Self::Csv,
        }
    }
}

enum Encoder<W: Write + Send> {
    Csv(csv::Writer<W>),
    GzippedCsv(csv::Writer<flate2::write::GzEncoder<W>>),
    Parquet(ArrowWriter<W>),
    ArrowStream(StreamWriter<W>),
}

/// What is unknown is left blank, or null.
pub struct HistoryWriter<W: Write + Send> {
    encoder: Encoder<W>,
    /// Those after `date`.
    names: Vec<String>,
    pairs: Vec<(usize, usize)>,
    has_prices: bool,
    measures: Vec<String>,
    rows: Vec<(jiff::civil::Date, Vec<f64>)>,
}

fn cells(measure: &str, assets: usize) -> Vec<(usize, usize)> {
    match Series::named(measure) {
        Some(Series::ByPair) => packed::cells(assets).collect(),
        _ => (0..assets).map(|asset| (asset, 0)).collect(),
    }
}

fn batch(names: &[String], rows: &[(jiff::civil::Date, Vec<f64>)]) -> io::Result<RecordBatch> {
    let numbers = names.iter().enumerate().map(|(column, name)| {
        (
            name.as_str(),
            arrow::numbers(rows.iter().map(|row| row.1[column])),
            true,
        )
    });
    let dates = ("date", arrow::dates(rows.iter().map(|row| row.0)), false);
    RecordBatch::try_from_iter_with_nullable([dates].into_iter().chain(numbers))
        .map_err(io::Error::other)
}

fn with_header<W: Write>(output: W, names: &[String]) -> io::Result<csv::Writer<W>> {
    let mut writer = csv::Writer::from_writer(output);
    writer.write_record(["date"].into_iter().chain(names.iter().map(String::as_str)))?;
    Ok(writer)
}

impl<W: Write + Send> HistoryWriter<W> {
    pub fn new(
        output: W,
        format: Format,
        symbols: &[String],
        contents: Contents,
    ) -> io::Result<Self> {
        let Contents {
            has_covariances,
            has_prices,
            measures,
        } = contents;
        let has_pairs = has_covariances || symbols.len() <= MOST_SYMBOLS_WITH_BLANK_COVARIANCES;
        let pairs: Vec<(usize, usize)> =
            packed::cells(if has_pairs { symbols.len() } else { 0 }).collect();
        let covariances = pairs
            .iter()
            .map(|&(first, second)| format!("cov:{}:{}", symbols[first], symbols[second]));
        let others = measures.iter().flat_map(|name| {
            cells(name, symbols.len())
                .into_iter()
                .map(move |(first, second)| match Series::named(name) {
                    Some(Series::ByPair) => {
                        format!("{name}:{}:{}", symbols[first], symbols[second])
                    }
                    _ => format!("{name}:{}", symbols[first]),
                })
        });
        let each = |prefix: &'static str| {
            symbols
                .iter()
                .map(move |symbol| format!("{prefix}:{symbol}"))
        };
        let prices = each("price").chain(each("span")).filter(|_| has_prices);
        let names: Vec<String> = each("return")
            .chain(covariances)
            .chain(others)
            .chain(prices)
            .collect();
        let schema = || batch(&names, &[]).map(|batch| batch.schema());
        let encoder = match format {
            Format::Csv => Encoder::Csv(with_header(output, &names)?),
            Format::GzippedCsv => Encoder::GzippedCsv(with_header(
                flate2::write::GzEncoder::new(output, Default::default()),
                &names,
            )?),
            Format::Parquet => Encoder::Parquet(ArrowWriter::try_new(
                output,
                schema()?,
                Some(arrow::parquet_properties(None)),
            )?),
            Format::ArrowStream => Encoder::ArrowStream(
                StreamWriter::try_new(output, &*schema()?).map_err(io::Error::other)?,
            ),
        };
        Ok(Self {
            encoder,
            names,
            pairs,
            has_prices,
            measures,
            rows: Vec::new(),
        })
    }

    pub fn push(&mut self, record: &Record) -> io::Result<()> {
        let day = &record.day;
        let covariances = self.pairs.iter().map(|&pair| {
            day.covariance
                .as_ref()
                .map_or(f64::NAN, |covariance| covariance[pair])
        });
        let others = self.measures.iter().flat_map(|name| {
            cells(name, day.returns.len()).into_iter().map(|cell| {
                day.measures
                    .get(name)
                    .map_or(f64::NAN, |values| values[cell])
            })
        });
        let span = |asset: usize| {
            record
                .log_return(asset)
                .map_or(f64::NAN, |_| day.span(asset).into())
        };
        let mut numbers: Vec<f64> = day
            .returns
            .iter()
            .copied()
            .chain(covariances)
            .chain(others)
            .collect();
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
            Encoder::Parquet(_) | Encoder::ArrowStream(_) => self.rows.push((day.date, numbers)),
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
