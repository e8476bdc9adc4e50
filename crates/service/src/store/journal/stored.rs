//! The journal's rarer entries, in the forms that are written as MessagePack.
//!
//! The names and order of these variants and fields are the format. The engine's own types may
//! change, and only the conversions here follow them.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_engine::closes::daily::{Basis, DailyClose};
use tickrisk_engine::risk::portfolio::{Cash, Holding};
use tickrisk_engine::{PositionChange, Silence};
use tickrisk_market::{SymbolId, Tick, Timestamp};

/// The last message of a NATS stream that has been applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamCursor {
    pub sequence: u64,
    /// When the broker stored it, which tells the stream from another of the same name.
    pub stored_at: Timestamp,
}

/// Any entry but ticks and the time, which come too often to be written with their names.
#[derive(Serialize, Deserialize)]
pub(super) enum StoredEntry {
    Silence {
        feed: usize,
        silence: StoredSilence,
    },
    Connected {
        feed: usize,
    },
    Positions(StoredPositions),
    End,
    Cursor(StreamCursor),
    Bars(Vec<StoredBar>),
    Closes {
        date: Date,
        closes: Vec<StoredClose>,
    },
    Removal {
        portfolio: String,
    },
}

#[derive(Serialize, Deserialize)]
pub(super) enum StoredSilence {
    Brief,
    Long,
}

impl From<Silence> for StoredSilence {
    fn from(silence: Silence) -> Self {
        match silence {
            Silence::Brief => Self::Brief,
            Silence::Long => Self::Long,
        }
    }
}

impl From<StoredSilence> for Silence {
    fn from(stored: StoredSilence) -> Self {
        match stored {
            StoredSilence::Brief => Self::Brief,
            StoredSilence::Long => Self::Long,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPositions {
    portfolio: String,
    holding: StoredHolding,
    var_limit: Option<f64>,
    /// By currency.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    cash: BTreeMap<String, f64>,
}

#[derive(Serialize, Deserialize)]
enum StoredHolding {
    Units(Vec<f64>),
    Weights { weights: Vec<f64>, value: f64 },
    Even { value: f64 },
    Sums { money: Vec<f64>, units: Vec<f64> },
}

impl From<&PositionChange> for StoredPositions {
    fn from(change: &PositionChange) -> Self {
        let holding = match change.holding.clone() {
            Holding::Units(units) => StoredHolding::Units(units),
            Holding::Weights { weights, value } => StoredHolding::Weights { weights, value },
            Holding::Even { value } => StoredHolding::Even { value },
            Holding::Sums { money, units } => StoredHolding::Sums { money, units },
        };
        Self {
            portfolio: change.portfolio.clone(),
            holding,
            var_limit: change.var_limit,
            cash: change.cash.store(),
        }
    }
}

impl From<StoredPositions> for PositionChange {
    fn from(stored: StoredPositions) -> Self {
        let holding = match stored.holding {
            StoredHolding::Units(units) => Holding::Units(units),
            StoredHolding::Weights { weights, value } => Holding::Weights { weights, value },
            StoredHolding::Even { value } => Holding::Even { value },
            StoredHolding::Sums { money, units } => Holding::Sums { money, units },
        };
        Self {
            portfolio: stored.portfolio,
            holding,
            var_limit: stored.var_limit,
            cash: Cash::restore(stored.cash),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredBar {
    time: i64,
    price: f64,
    symbol: u32,
    /// The tick's form, packed as in its 24 bytes.
    spread: f32,
}

impl From<&Tick> for StoredBar {
    fn from(bar: &Tick) -> Self {
        Self {
            time: bar.time.0,
            price: bar.price,
            symbol: bar.symbol.0,
            spread: bar.spread,
        }
    }
}

impl From<StoredBar> for Tick {
    fn from(stored: StoredBar) -> Self {
        Self {
            time: Timestamp(stored.time),
            price: stored.price,
            symbol: SymbolId(stored.symbol),
            spread: stored.spread,
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredClose {
    asset: usize,
    price: f64,
    basis: StoredBasis,
}

#[derive(Serialize, Deserialize)]
enum StoredBasis {
    Traded,
    Adjusted { previous: Option<(Date, f64)> },
    Return(f64),
}

impl From<&DailyClose> for StoredClose {
    fn from(close: &DailyClose) -> Self {
        let basis = match close.basis {
            Basis::Traded => StoredBasis::Traded,
            Basis::Adjusted { previous } => StoredBasis::Adjusted { previous },
            Basis::Return(log_return) => StoredBasis::Return(log_return),
        };
        Self {
            asset: close.asset,
            price: close.price,
            basis,
        }
    }
}

impl From<StoredClose> for DailyClose {
    fn from(stored: StoredClose) -> Self {
        let basis = match stored.basis {
            StoredBasis::Traded => Basis::Traded,
            StoredBasis::Adjusted { previous } => Basis::Adjusted { previous },
            StoredBasis::Return(log_return) => Basis::Return(log_return),
        };
        Self {
            asset: stored.asset,
            price: stored.price,
            basis,
        }
    }
}
