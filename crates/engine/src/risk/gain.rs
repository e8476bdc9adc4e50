//! The one rule for what a position gains.
//!
//! The P&L calls it with the day's moves, and the scenarios with theirs. Another kind of instrument
//! is another case of [`Settlement`].

/// When the money for a position changes hands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Settlement {
    /// In full when it is bought. So it adds its whole price to NAV, in its own currency.
    Upfront,
    /// Only its gains and losses, at each close.
    Daily,
}

/// A move of a price or of an exchange rate.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub from: f64,
    pub by: f64,
}

impl Change {
    /// The price of cash in its own currency.
    pub const CASH: Self = Self::none(1.0);

    /// A level that stays where it is.
    pub const fn none(level: f64) -> Self {
        Self {
            from: level,
            by: 0.0,
        }
    }

    /// The move from one level to another.
    #[inline]
    pub fn between(from: f64, to: f64) -> Self {
        Self {
            from,
            by: to - from,
        }
    }
}

/// What `units` gain in the book's currency, as their `price` and their currency's `rate` move.
#[inline]
pub fn gain(settlement: Settlement, units: f64, price: Change, rate: Change) -> f64 {
    let from_the_price = units * price.by * (rate.from + rate.by);
    match settlement {
        Settlement::Upfront => from_the_price + units * price.from * rate.by,
        Settlement::Daily => from_the_price,
    }
}
