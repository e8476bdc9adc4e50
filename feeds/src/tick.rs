use serde::{Deserialize, Serialize};

use crate::{SymbolId, Timestamp};

/// One price of one symbol: a trade, the middle of a quote, or a bar's close.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tick {
    pub time: Timestamp,
    pub price: f64,
    pub symbol: SymbolId,
    /// A quote's (ask − bid) / mid: negative when crossed, and zero for a trade.
    pub spread: f32,
}

impl Tick {
    pub const BYTES: usize = 24;

    pub fn trade(time: Timestamp, symbol: SymbolId, price: f64) -> Self {
        Self { time, price, symbol, spread: 0.0 }
    }

    /// A quote with an empty side has no middle. It gets the price zero, which the engine counts and drops.
    pub fn quote(time: Timestamp, symbol: SymbolId, bid: f64, ask: f64) -> Self {
        if !(bid > 0.0 && ask > 0.0) {
            return Self::trade(time, symbol, 0.0);
        }
        let price = bid.midpoint(ask);
        Self { time, price, symbol, spread: ((ask - bid) / price) as f32 }
    }

    /// The fields in order, little-endian.
    #[inline]
    pub fn to_bytes(self) -> [u8; Self::BYTES] {
        let mut bytes = [0; Self::BYTES];
        bytes[..8].copy_from_slice(&self.time.0.to_le_bytes());
        bytes[8..16].copy_from_slice(&self.price.to_le_bytes());
        bytes[16..20].copy_from_slice(&self.symbol.0.to_le_bytes());
        bytes[20..].copy_from_slice(&self.spread.to_le_bytes());
        bytes
    }

    #[inline]
    pub fn from_bytes(bytes: &[u8; Self::BYTES]) -> Self {
        let (words, halves) = (bytes.as_chunks::<8>().0, bytes.as_chunks::<4>().0);
        Self {
            time: Timestamp(i64::from_le_bytes(words[0])),
            price: f64::from_le_bytes(words[1]),
            symbol: SymbolId(u32::from_le_bytes(halves[4])),
            spread: f32::from_le_bytes(halves[5]),
        }
    }
}
