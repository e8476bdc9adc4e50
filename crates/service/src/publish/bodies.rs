//! The forms that a request's body may have.

use std::collections::BTreeMap;

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::http::{HeaderMap, header};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
use tickrisk_engine::named_holding::NamedHolding;

use super::refusal::Refusal;

pub(super) const LARGEST_BYTES: usize = 1 << 20;

/// The type only tells a file from JSON. Which format it has is read from its bytes.
const FILE_TYPES: [&str; 6] = [
    "text/csv",
    "application/csv",
    "text/tab-separated-values",
    "application/vnd.ms-excel",
    "application/vnd.oasis.opendocument.spreadsheet",
    "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
];

/// A portfolio as its route shows it. All its other fields follow from these.
#[derive(Deserialize)]
struct ShownPortfolio {
    positions: Vec<ShownPosition>,
    /// Required, since a misspelt key is not refused here.
    cash: BTreeMap<String, f64>,
    var_limit: Option<f64>,
}

#[derive(Deserialize)]
struct ShownPosition {
    symbol: String,
    /// Null for a sum of money that waits for its first price. The key must be there.
    #[serde(deserialize_with = "Option::deserialize")]
    quantity: Option<f64>,
    exposure: Option<f64>,
}

impl ShownPortfolio {
    fn holding(self) -> Result<NamedHolding, Refusal> {
        let mut positions = BTreeMap::new();
        let mut values = BTreeMap::new();
        for line in self.positions {
            match (line.quantity, line.exposure) {
                (Some(quantity), _) => *positions.entry(line.symbol).or_default() += quantity,
                (None, Some(exposure)) => *values.entry(line.symbol).or_default() += exposure,
                (None, None) => {
                    let cause = format!("in the body: {:?} has no `quantity`", line.symbol);
                    return Err(Refusal::bad_request(cause));
                }
            }
        }
        Ok(NamedHolding {
            positions: Some(positions),
            values: Some(values).filter(|values| !values.is_empty()),
            cash: Some(self.cash).filter(|cash| !cash.is_empty()),
            var_limit: self.var_limit,
            ..NamedHolding::default()
        })
    }
}

/// The body, unless it is too large or was cut off.
pub(super) fn whole(body: Result<Bytes, BytesRejection>) -> Result<Bytes, Refusal> {
    body.map_err(|rejection| {
        let cause = format!("{}; a body may have 1 MiB", rejection.body_text());
        Refusal::new(rejection.status(), cause)
    })
}

/// Whether the body is said to be delimited text or a workbook.
pub(super) fn is_positions_file(headers: &HeaderMap) -> bool {
    let stated = headers.get(header::CONTENT_TYPE);
    let stated = stated.and_then(|value| value.to_str().ok()?.split(';').next());
    let is_stated = |known: &&str| known.eq_ignore_ascii_case(stated.unwrap_or_default().trim());
    FILE_TYPES.iter().any(is_stated)
}

/// A holding in JSON: as the configuration has it, or as a portfolio's route has shown it.
pub(super) fn holding(body: &[u8]) -> Result<NamedHolding, Refusal> {
    match serde_json::from_slice::<Value>(body) {
        Ok(fields) if fields["positions"].is_array() => parse::<ShownPortfolio>(body)?.holding(),
        Err(error) if !body.trim_ascii_start().starts_with(b"{") => Err(Refusal::bad_request(
            format!("in the body: {error}; send a positions file with `Content-Type: text/csv`"),
        )),
        _ => parse(body),
    }
}

pub(super) fn parse<T: DeserializeOwned>(body: &[u8]) -> Result<T, Refusal> {
    serde_json::from_slice(body)
        .map_err(|error| Refusal::bad_request(format!("in the body: {error}")))
}
