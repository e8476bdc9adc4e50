//! Dates, numbers and matrices as Arrow, where what is unknown is null.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow_array::builder::{Float64Builder, ListBuilder, MapBuilder, StringBuilder};
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{
    Array, ArrayRef, Date32Array, Float64Array, ListArray, RecordBatch, StringArray,
};
use arrow_ipc::writer::StreamWriter;
use arrow_schema::ArrowError;
use jiff::civil::{Date, date};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::measure::extra::Series;

const EPOCH: Date = date(1970, 1, 1);

fn known(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// A column of numbers, with null for any that is not finite.
pub(super) fn numbers(values: impl Iterator<Item = f64>) -> ArrayRef {
    Arc::new(values.map(known).collect::<Float64Array>())
}

/// The reverse of [`numbers`], with NaN for null. None for a column of another type.
pub(super) fn read_numbers(array: &dyn Array) -> Option<Vec<f64>> {
    let values = array.as_primitive_opt::<Float64Type>()?.iter();
    Some(values.map(|value| value.unwrap_or(f64::NAN)).collect())
}

/// A column of dates, as days since 1970.
pub(super) fn dates(values: impl Iterator<Item = Date>) -> ArrayRef {
    Arc::new(Date32Array::from_iter_values(
        values.map(|date| (date - EPOCH).get_days()),
    ))
}

pub(super) fn date_from_days(days: i32) -> Option<Date> {
    EPOCH
        .checked_add(jiff::Span::new().try_days(days).ok()?)
        .ok()
}

pub(super) fn texts<'a>(values: impl Iterator<Item = &'a String>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(values))
}

/// A column with a list of numbers in each row, or null.
pub(super) fn lists<'a>(rows: impl Iterator<Item = Option<&'a [f64]>>) -> ArrayRef {
    Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(
        rows.map(|row| row.map(|row| row.iter().copied().map(known))),
    ))
}

/// A row of a symmetric matrix, for which its column serves.
pub(super) fn row(matrix: &Matrix, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

/// For each of a day's symbols, a map from each measure's name to the symbol's row of it.
pub(super) fn measures<'a>(
    rows: impl Iterator<Item = (&'a BTreeMap<String, Matrix>, usize)>,
) -> Result<ArrayRef, ArrowError> {
    let mut maps = MapBuilder::new(
        None,
        StringBuilder::new(),
        ListBuilder::new(Float64Builder::new()),
    );
    for (measures, asset) in rows {
        for (name, values) in measures {
            maps.keys().append_value(name);
            maps.values()
                .append_value(values.row(asset).iter().copied().map(known));
        }
        maps.append(true)?;
    }
    Ok(Arc::new(maps.finish()))
}

/// The reverse of [`measures`], for the rows of one day.
pub(super) fn read_measures(maps: &ArrayRef) -> Option<BTreeMap<String, Matrix>> {
    let size = maps.len();
    let mut by_name = BTreeMap::<String, Vec<f64>>::new();
    for map in maps.as_map_opt()?.iter().flatten() {
        let names = map.column(0).as_string_opt::<i32>()?;
        let rows = map.column(1).as_list_opt::<i32>()?;
        for (name, row) in names.iter().zip(rows.iter()) {
            by_name
                .entry(name?.to_owned())
                .or_default()
                .extend(read_numbers(&row?)?);
        }
    }
    let matrix = |(name, values): (String, Vec<f64>)| {
        let columns = if Series::named(&name) == Some(Series::ByPair) {
            size
        } else {
            1
        };
        (values.len() == size * columns)
            .then(|| (name, Matrix::from_row_slice(size, columns, &values)))
    };
    by_name.into_iter().map(matrix).collect()
}

/// Prices and covariances neither repeat nor compress, so nothing is spent on trying.
pub(super) fn parquet_properties(metadata: Option<Vec<KeyValue>>) -> WriterProperties {
    WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_key_value_metadata(metadata)
        .build()
}

/// An IPC stream with one row for each symbol: its name, and its row of each matrix.
pub(super) fn matrices(
    symbols: &[String],
    matrices: &[(&str, &Matrix)],
) -> Result<Vec<u8>, ArrowError> {
    let columns = matrices.iter().map(|(name, matrix)| {
        (
            *name,
            lists((0..symbols.len()).map(|index| Some(row(matrix, index)))),
        )
    });
    let batch = RecordBatch::try_from_iter(
        [("symbol", texts(symbols.iter()))]
            .into_iter()
            .chain(columns),
    )?;
    let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
    writer.write(&batch)?;
    writer.into_inner()
}
