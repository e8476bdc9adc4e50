//! Books whose markets have their own hours, and the estimates that stand for a shut market.
//!
//! An asset's *gap* runs from the time that its market shuts to its next real price. Its *news* is
//! the sum of its log moves at real prices, each from the mark before, so that an opening counts
//! only by its *surprise* against the estimate. During a gap, the asset's log mark moves by
//!
//! ```text
//! Σⱼ βⱼ xⱼ,   where xⱼ is the news of leader j since the gap began.
//! ```
//!
//! The leaders are the other markets' assets, or baskets of them, and the slopes β
//! come from past gaps, so the markets' hours need not overlap. Marks then move only on what was
//! not known before, and their realized covariance is that of prices which never stop. A leader's
//! news counts within bounds, so that a crash of its own is not taken for everyone's.
//!
//! The marks follow the ticks live, in order of arrival. At the close they are worked out
//! again from the tapes by a sweep in time order, and the day is measured on them.

mod day;
mod layout;
mod live;
mod memory;
mod news;
mod plan;
mod slopes;
mod state;
mod sweep;

pub use self::layout::{Class, Listing, Markets};
pub use self::memory::MarketMemory;
pub(super) use self::state::MarketState;
