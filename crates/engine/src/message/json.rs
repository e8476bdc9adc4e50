//! How times and matrices are written in a message.

use std::collections::BTreeMap;

use serde::Serializer;
use tickrisk_estimators::internal::linalg::Matrix;
use tickrisk_estimators::internal::measure::extra::Series;
use tickrisk_market::Timestamp;

pub(crate) fn rfc3339<S: Serializer>(time: &Timestamp, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(time)
}

/// The matrices are symmetric, so their columns serve as rows.
pub(crate) fn rows<S: Serializer>(matrix: &Matrix, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(matrix.as_slice().chunks(matrix.nrows().max(1)))
}

/// Whether the measure of this name has a figure for each pair, and not for each asset.
pub(super) fn is_matrix(name: &str) -> bool {
    Series::named(name) == Some(Series::ByPair)
}

/// A day's marks go with its measures into the history. A message has them among its prices.
fn is_shown(name: &str) -> bool {
    name != Series::MARK
}

pub(super) fn has_no_measures(measures: &BTreeMap<String, Matrix>) -> bool {
    !measures.keys().any(|name| is_shown(name))
}

/// Each measure as rows or as one list, whichever it is.
pub(super) fn measures<S: Serializer>(
    measures: &BTreeMap<String, Matrix>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let json = |name: &str, values: &Matrix| {
        if is_matrix(name) {
            let rows: Vec<&[f64]> = values.as_slice().chunks(values.nrows()).collect();
            serde_json::json!(rows)
        } else {
            serde_json::json!(values.as_slice())
        }
    };
    let entries = measures
        .iter()
        .filter(|(name, _)| is_shown(name))
        .map(|(name, values)| (name, json(name, values)));
    serializer.collect_map(entries)
}
