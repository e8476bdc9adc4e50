//! The layout of format version 2: a pair of one flat map and the list of forecasters.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_estimators::internal::measure::stored::Meter;
use tickrisk_market::actions::Actions;
use tickrisk_market::{Tick, Timestamp};

use super::{
    Announcer, Arrivals, Book, BookSpec, Checkpoint, Closes, Days, Forecaster, Gate, Ledger,
    Marker, MistimedTicks, Models, OpenDay, Overlap, PastDay, Prices, Rehearsal, Timeline,
};
use crate::message::{Cause, Identity};

#[derive(Serialize, Deserialize)]
struct State {
    spec: BookSpec,
    timeline: Timeline,
    arrivals: Arrivals,
    overlaps: Vec<Overlap>,
    leaping: Vec<(usize, Tick)>,
    mistimed_ticks: MistimedTicks,
    day: Option<OpenDay>,
    waiting: Vec<Tick>,
    next_pulse: Timestamp,
    markers: Vec<Marker>,
    meter: Meter,
    closes: Closes,
    ledger: Ledger,
    actions: Actions,
    terms_date: Option<Date>,
    knows_the_date: bool,
    edited_portfolios: Vec<String>,
    #[serde(default)]
    rehearsal: Option<Rehearsal>,
    #[serde(default)]
    past: Option<Vec<PastDay>>,
    days: usize,
    owes_forecasts: bool,
    seq: u64,
    origin: Option<Timestamp>,
    said_already: Vec<Identity>,
    disturbances: BTreeMap<Date, BTreeSet<Cause>>,
}

pub(super) fn write(checkpoint: Checkpoint) -> Vec<u8> {
    rmp_serde::to_vec_named(&layout(checkpoint)).expect("the state is plain data")
}

/// What is written, before it is encoded.
pub(super) fn layout(checkpoint: Checkpoint) -> impl Serialize {
    let Checkpoint {
        spec,
        gate,
        days,
        prices,
        book,
        models,
        announcer,
    } = checkpoint;
    let state = State {
        spec,
        timeline: gate.timeline,
        arrivals: gate.arrivals,
        overlaps: gate.overlaps,
        leaping: gate.leaping,
        mistimed_ticks: gate.mistimed_ticks,
        day: days.current,
        waiting: days.held,
        next_pulse: days.next_pulse,
        markers: prices.markers,
        meter: prices.meter,
        closes: book.closes,
        ledger: book.ledger,
        actions: book.actions,
        terms_date: book.terms_date,
        knows_the_date: book.knows_the_date,
        edited_portfolios: book.edited_portfolios,
        rehearsal: models.rehearsal,
        past: models.past,
        days: models.days,
        owes_forecasts: models.owes_forecasts,
        seq: announcer.seq,
        origin: announcer.origin,
        said_already: announcer.said_already,
        disturbances: announcer.disturbances,
    };
    (state, models.forecasters)
}

pub(super) fn read(bytes: &[u8]) -> Result<Checkpoint, rmp_serde::decode::Error> {
    let (state, forecasters): (State, Vec<Forecaster>) = rmp_serde::from_slice(bytes)?;
    Ok(Checkpoint {
        spec: state.spec,
        gate: Gate {
            timeline: state.timeline,
            arrivals: state.arrivals,
            overlaps: state.overlaps,
            leaping: state.leaping,
            mistimed_ticks: state.mistimed_ticks,
        },
        days: Days {
            current: state.day,
            held: state.waiting,
            next_pulse: state.next_pulse,
        },
        prices: Prices {
            markers: state.markers,
            meter: state.meter,
        },
        book: Book {
            closes: state.closes,
            ledger: state.ledger,
            actions: state.actions,
            terms_date: state.terms_date,
            knows_the_date: state.knows_the_date,
            edited_portfolios: state.edited_portfolios,
        },
        models: Models {
            forecasters,
            rehearsal: state.rehearsal,
            past: state.past,
            days: state.days,
            owes_forecasts: state.owes_forecasts,
        },
        announcer: Announcer {
            seq: state.seq,
            origin: state.origin,
            said_already: state.said_already,
            disturbances: state.disturbances,
        },
    })
}
