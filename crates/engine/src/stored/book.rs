//! The stored forms of the book and its closes. Vectors are by asset, unless they say.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_market::actions::Actions;

use super::ledger::Ledger;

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
    #[serde(default)]
    pub mark: Option<LastClose>,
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
