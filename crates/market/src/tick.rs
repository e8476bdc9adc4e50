//! A price at an instant: a trade, a quote or one end of a bar, in 24 bytes.

use serde::{Deserialize, Serialize};

use crate::{NANOS_PER_SECOND, SymbolId, Timestamp};

/// The spread of a quote without a bid, which no quote with two sides reaches. One without an ask
/// has its negative.
const ONE_SIDED: f32 = 2.0;
/// Stands in a bar's close for the spread. A bar's open has the negative, less the bar's length in
/// seconds.
const BAR: f32 = 4.0;

/// The length of the bars that stand in for missed ticks.
pub const BAR_NANOS: i64 = 300 * NANOS_PER_SECOND;

/// One price of one symbol.
///
/// Its serde form is in stored checkpoints, and [`Tick::to_bytes`] is in journals, so both must
/// stay as they are.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Tick {
    /// When the price was made, by the venue's clock.
    pub time: Timestamp,
    /// A trade's price or a quote's middle. It is as the source gave it, and has not been cleaned.
    pub price: f64,
    /// What the price is of.
    pub symbol: SymbolId,
    /// The tick's [`Form`], packed so that a tick takes 24 bytes. It is zero for a trade, and a
    /// quote's spread.
    pub spread: f32,
}

/// What kind of price a tick has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// A sale.
    Trade,
    /// The middle of a quote. Its spread is (ask − bid) / mid, which is negative when it is
    /// crossed.
    Quote { spread: f64 },
    /// Nobody bids, as at limit down. The price is the ask, or zero if nobody asks either.
    AskOnly,
    /// Nobody asks, as at limit up.
    BidOnly,
    /// A bar's first price. It comes just before the bar's close, and has the same time, so that
    /// files stay in order.
    BarOpen { start: Timestamp },
    /// A bar's last price, at the bar's last instant.
    BarClose,
}

impl Tick {
    /// The length of [`Self::to_bytes`].
    pub const BYTES: usize = 24;

    /// A sale at `price`.
    pub fn trade(time: Timestamp, symbol: SymbolId, price: f64) -> Self {
        Self {
            time,
            price,
            symbol,
            spread: 0.0,
        }
    }

    /// The middle of a bid and an ask, or the one side that there is.
    ///
    /// A side that is zero is empty. A quote with a negative side keeps its middle, for the engine
    /// to report.
    pub fn quote(time: Timestamp, symbol: SymbolId, bid: f64, ask: f64) -> Self {
        let middle = bid.midpoint(ask);
        let (price, spread) = if bid > 0.0 && ask > 0.0 {
            (middle, ((ask - bid) / middle) as f32)
        } else if ask > 0.0 {
            (ask, ONE_SIDED)
        } else if bid > 0.0 {
            (bid, -ONE_SIDED)
        } else if middle < 0.0 {
            (middle, 0.0)
        } else {
            (0.0, ONE_SIDED)
        };
        Self {
            time,
            price,
            symbol,
            spread,
        }
    }

    /// A bar's last price. `last_instant` is the last one that is in the bar.
    pub fn bar_close(last_instant: Timestamp, symbol: SymbolId, price: f64) -> Self {
        Self {
            time: last_instant,
            price,
            symbol,
            spread: BAR,
        }
    }

    /// A bar's first price. The bar's length is kept to the second.
    pub fn bar_open(
        start: Timestamp,
        last_instant: Timestamp,
        symbol: SymbolId,
        price: f64,
    ) -> Self {
        let seconds = last_instant.seconds_since(start).round().max(0.0);
        Self {
            time: last_instant,
            price,
            symbol,
            spread: -BAR - seconds as f32,
        }
    }

    /// Unpacks the kind of price from [`Self::spread`].
    #[inline]
    pub fn form(&self) -> Form {
        match self.spread {
            0.0 => Form::Trade,
            spread if spread.abs() < ONE_SIDED => Form::Quote {
                spread: spread.into(),
            },
            spread if spread >= BAR => Form::BarClose,
            spread if spread <= -BAR => {
                let seconds = (-spread - BAR) as i64;
                let length_nanos = seconds.saturating_mul(NANOS_PER_SECOND).max(1);
                Form::BarOpen {
                    start: self.time.plus(1 - length_nanos),
                }
            }
            spread if spread > 0.0 => Form::AskOnly,
            _ => Form::BidOnly,
        }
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

    /// The reverse of [`Self::to_bytes`].
    #[inline]
    pub fn from_bytes(bytes: &[u8; Self::BYTES]) -> Self {
        let words = bytes.as_chunks::<8>().0;
        let halves = bytes.as_chunks::<4>().0;
        Self {
            time: Timestamp(i64::from_le_bytes(words[0])),
            price: f64::from_le_bytes(words[1]),
            symbol: SymbolId(u32::from_le_bytes(halves[4])),
            spread: f32::from_le_bytes(halves[5]),
        }
    }
}
