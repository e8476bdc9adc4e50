//! Rolls: the instants at which a future's symbol moves on to its next contract.
//!
//! The price steps from one contract to the other, and that step is neither a return nor a profit.
//! Unlike a split, a roll takes effect with the first price of the new contract, and not with a
//! date, so a holding is always valued at a price that has traded.
//!
//! The serde forms of these types are in stored checkpoints, and must stay as they are.

use serde::{Deserialize, Serialize};

use crate::Timestamp;

/// A price below this share of an earlier one is too near zero for their ratio to mean anything.
pub const NEAR_ZERO: f64 = 0.25;

/// One change of contract.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Roll {
    /// Prices from this instant on are of the new contract.
    pub time: Timestamp,
    /// None if it was declared without one.
    pub size: Option<RollSize>,
    /// The step that a book has made for it. None until then, and in a declaration.
    pub taken: Option<Step>,
}

/// How much dearer the new contract is.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum RollSize {
    /// The new price less the old one.
    Gap(f64),
    /// The new price over the old one.
    Ratio(f64),
}

/// The prices of the two contracts at the roll.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Step {
    /// The old contract's.
    pub from: f64,
    /// The new contract's.
    pub to: f64,
}

impl RollSize {
    /// The new contract's price, when the old one's is `price`.
    pub fn applied_to(self, price: f64) -> f64 {
        match self {
            Self::Gap(gap) => price + gap,
            Self::Ratio(ratio) => price * ratio,
        }
    }
}

impl Step {
    /// The new price less the old one.
    pub fn gap(self) -> f64 {
        self.to - self.from
    }
}

impl Roll {
    /// What a return across it starts from, given the old contract's close. None if its size is
    /// not known, or leaves no price above zero.
    pub fn start_of_return(self, close: f64) -> Option<f64> {
        let measured = |step: Step| {
            if step.from.min(step.to) >= NEAR_ZERO * close {
                RollSize::Ratio(step.to / step.from)
            } else {
                RollSize::Gap(step.gap())
            }
        };
        let size = self.size.or(self.taken.map(measured))?;
        Some(size.applied_to(close)).filter(|&start| start > 0.0)
    }
}
