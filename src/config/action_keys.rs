//! The keys of the tables that declare what has happened to a symbol.

use serde::Deserialize;
use toml::{Spanned, Value};

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct SplitKeys {
    pub symbol: Spanned<String>,
    pub date: Value,
    pub ratio: f64,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct DividendKeys {
    pub symbol: Spanned<String>,
    pub date: Value,
    pub amount: f64,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct RollKeys {
    pub symbol: Spanned<String>,
    pub date: Option<Value>,
    pub time: Option<Value>,
    pub gap: Option<f64>,
    pub ratio: Option<f64>,
}
