//! What a checkpoint holds, in types of its own.
//!
//! These types are the format on disk: MessagePack, with each field under its name. They have no
//! behaviour, and no running type is among them, so those are free to change. A change here needs a
//! new format version, and a reader for the old one beside [`version_1`].
//!
//! The few types that they borrow have forms that are released in their own right: ticks, times,
//! calendars and actions; a model's name and options; and words of the messages. The meter's and
//! the models' states are those of `tickrisk-estimators`, and each model's has its own version.

mod book;
mod controls;
mod gate;
mod instruments;
mod ledger;
mod models;
mod spec;
mod version_1;
mod version_2;

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::measure::stored::{Cleaner, Meter};
use tickrisk_market::{Tick, Timestamp};

pub(crate) use self::book::*;
pub(crate) use self::controls::*;
pub(crate) use self::gate::*;
pub(crate) use self::instruments::*;
pub(crate) use self::ledger::*;
pub(crate) use self::models::*;
pub(crate) use self::spec::*;
use crate::message::{Cause, Identity};

/// An engine's state, part by part. Each format version has its own layout of it.
pub(crate) struct Checkpoint {
    pub spec: BookSpec,
    pub gate: Gate,
    pub days: Days,
    pub prices: Prices,
    pub book: Book,
    pub models: Models,
    pub announcer: Announcer,
}

/// The checkpoint in the present format version.
pub(crate) fn write(checkpoint: Checkpoint) -> Vec<u8> {
    version_2::write(checkpoint)
}

/// Reads a checkpoint of any `version` up to the present one.
pub(crate) fn read(bytes: &[u8], version: u32) -> Result<Checkpoint, rmp_serde::decode::Error> {
    match version {
        1 => version_1::read(bytes),
        _ => version_2::read(bytes),
    }
}

/// The engine's place in its calendar.
pub(crate) struct Days {
    pub current: Option<OpenDay>,
    pub held: Vec<Tick>,
    pub next_pulse: Timestamp,
}

/// The trading day that is open, or that opens next.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct OpenDay {
    pub session: Session,
    pub previous_end: Timestamp,
    pub missed_days: usize,
    pub has_ticks: bool,
}

/// A trading day's hours.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Session {
    pub date: Date,
    pub open: Timestamp,
    pub close: Timestamp,
    pub end: Timestamp,
}

/// The open day's prices.
pub(crate) struct Prices {
    pub markers: Vec<Marker>,
    pub meter: Meter,
}

/// What decides whether an asset's next tick moves its mark.
#[derive(Serialize, Deserialize)]
pub(crate) struct Marker {
    pub cleaner: Cleaner,
    pub newest_tick: Timestamp,
    pub marked_at: Option<Timestamp>,
    pub refused: Option<Tick>,
    pub closing_tick: Option<Timestamp>,
    #[serde(default)]
    pub future: Option<FutureDay>,
}

/// What is kept of a future's open day, beside its cleaners.
#[derive(Serialize, Deserialize)]
pub(crate) struct FutureDay {
    pub first: Option<Tick>,
    pub low_price: Option<f64>,
    pub has_been_low: bool,
    pub held: Vec<Tick>,
}

/// The numbering of the messages, and the days that mark them.
pub(crate) struct Announcer {
    pub seq: u64,
    pub origin: Option<Timestamp>,
    pub said_already: Vec<Identity>,
    pub disturbances: BTreeMap<Date, BTreeSet<Cause>>,
}

#[cfg(test)]
mod tests;
