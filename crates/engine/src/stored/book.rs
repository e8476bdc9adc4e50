//! The stored forms of the closes and the positions. Vectors are by asset, unless they say.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_market::actions::Actions;

use super::spec::PortfolioSpec;

/// What is held, and what it was worth at the previous close.
pub(crate) struct Book {
    pub closes: Closes,
    pub ledger: Ledger,
    pub actions: Actions,
    pub terms_date: Option<Date>,
    pub knows_the_date: bool,
    pub edited_portfolios: Vec<String>,
}

/// The chain of closes.
#[derive(Serialize, Deserialize)]
pub(crate) struct Closes {
    pub assets: Vec<Link>,
    pub last_date: Option<Date>,
    pub last_saturday: Option<Date>,
    pub ends_daily: bool,
}

/// One asset's end of the chain.
#[derive(Serialize, Deserialize)]
pub(crate) struct Link {
    pub close: Option<LastClose>,
    pub unlinked_price: Option<f64>,
    pub idle_days: u32,
    pub usual_move: UsualMove,
}

/// A close as it traded, and on the terms of the stored day.
#[derive(Serialize, Deserialize)]
pub(crate) struct LastClose {
    pub date: Date,
    pub price: f64,
    pub restated: f64,
    pub split_ratio: f64,
    pub splits_in_price: Vec<Date>,
}

/// The size of an asset's recent returns.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct UsualMove {
    pub mean_square: f64,
    pub days: u32,
}

/// The portfolios and their prices, with NaN for one that is unknown.
#[derive(Serialize, Deserialize)]
pub(crate) struct Ledger {
    pub portfolios: Vec<Portfolio>,
    pub marks: Vec<f64>,
    /// Where the day's P&L starts.
    pub anchors: Vec<f64>,
}

/// One portfolio's running state.
#[derive(Serialize, Deserialize)]
pub(crate) struct Portfolio {
    pub spec: PortfolioSpec,
    pub positions: Vec<Position>,
    pub day_positions: Vec<Position>,
    /// By level.
    pub day_var: Vec<f64>,
    pub day_profit: f64,
    pub levels_breached: usize,
    pub trading_profit: f64,
    pub over_limit: bool,
    /// By day from the newest, the highest level that was breached, or zero.
    pub exceptions: Vec<f64>,
    pub statement: Option<Statement>,
    pub day_statement: Option<Statement>,
    pub configured_statement: Statement,
}

/// A position in one asset.
#[derive(Serialize, Deserialize)]
pub(crate) enum Position {
    Units(f64),
    Money(f64),
}

/// When some units were given, and what splits have made of them.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Statement {
    pub date: Option<Date>,
    pub edits: BTreeMap<usize, Option<Date>>,
    pub multiples: BTreeMap<usize, f64>,
}
