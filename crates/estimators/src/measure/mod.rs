//! From ticks to one day's measurements.
//!
//! A [`Meter`] passes each asset's ticks through an `intake` (time order, [cleaning](clean), the
//! merging of ties) onto its [`tape`]. The [`running`] estimate follows the tapes during the day,
//! and the [`close`] reads them once more, when the best bandwidth is known.
//! Where [`markets`] have their own hours, it first fills the time in which they are shut.

mod blocks;
pub mod clean;
pub mod close;
mod coarse;
mod cores;
mod covariance;
mod coverage;
pub mod drops;
pub mod extra;
pub(crate) mod grid;
mod hours;
mod intake;
pub(crate) mod joint;
pub mod kernel;
pub mod markets;
mod memory;
mod meter;
pub mod profile;
pub mod refresh;
mod rolling;
pub mod running;
mod smoothing;
mod spec;
pub(crate) mod statistics;
pub mod stored;
pub mod tape;
mod unfinished;

pub use self::memory::Memory;
pub use self::meter::{Meter, Seen};
pub use self::spec::{CovarianceSource, MeasureSpec};
pub use self::unfinished::UnfinishedDay;

#[cfg(test)]
mod tests;
