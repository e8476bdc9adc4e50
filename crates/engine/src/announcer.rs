//! What the engine says. Durable messages are numbered without a gap, and none is said twice.
//!
//! The announcer also remembers the days that a fault has touched, since every figure that rests
//! on such a day carries its mark.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use tickrisk_market::Timestamp;

use crate::message::{Body, Cause, Disturbance, Identity, Message, Number};
use crate::stored;

/// After a month, a day has left the longest of the default model's averages.
const DAYS_MARKED: i32 = 31;

/// The one way out for an engine's messages.
#[derive(Debug, Default)]
pub(crate) struct Announcer {
    book: String,
    seq: u64,
    /// The time of the book's first tick, which tells its stream from an earlier book's.
    origin: Option<Timestamp>,
    /// Messages that are out although this state has not come to them, as after a damaged journal.
    said_already: Vec<Identity>,
    disturbances: BTreeMap<Date, BTreeSet<Cause>>,
    /// What the present event has caused so far.
    pending: Vec<Message>,
}

impl Announcer {
    pub fn new(book: &str) -> Self {
        Self {
            book: book.to_owned(),
            ..Self::default()
        }
    }

    pub fn rename(&mut self, book: &str) {
        book.clone_into(&mut self.book);
    }

    pub fn seq(&self) -> u64 {
        self.seq
    }

    #[inline(always)]
    pub fn see_tick(&mut self, time: Timestamp) {
        self.origin.get_or_insert(time);
    }

    pub fn has_seen_a_tick(&self) -> bool {
        self.origin.is_some()
    }

    /// Numbers a durable message, unless it is out already.
    pub fn publish(&mut self, time: Timestamp, body: Body) {
        let mut message = Message::new(&self.book, time, body);
        let is_the_same = |said: &Identity| *said == message.identity();
        if let Some(place) = self.said_already.iter().position(is_the_same) {
            self.said_already.remove(place);
            return;
        }
        self.seq += 1;
        message.number = Some(Number {
            seq: self.seq,
            origin: *self.origin.get_or_insert(time),
        });
        self.pending.push(message);
    }

    /// Raises an alert, which has no number.
    pub fn alert(&mut self, time: Timestamp, kind: &'static str, subject: &str, text: String) {
        let alert = Message::alert(&self.book, time, kind, subject, text);
        self.pending.push(alert);
    }

    /// Marks `date` as disturbed, and raises the alert that says why.
    pub fn alert_of_disturbance(
        &mut self,
        time: Timestamp,
        date: Date,
        cause: Cause,
        subject: &str,
        text: String,
    ) {
        self.disturb(date, cause);
        self.alert(time, cause.alert_kind(), subject, text);
    }

    /// Moves what the last event has caused to `out`.
    pub fn hand_over(&mut self, out: &mut Vec<Message>) {
        out.append(&mut self.pending);
    }

    /// Marks `date` as disturbed. Returns whether this cause is news for it.
    pub fn disturb(&mut self, date: Date, cause: Cause) -> bool {
        self.disturbances.entry(date).or_default().insert(cause)
    }

    /// The latest disturbance that a figure of `date` rests on.
    pub fn disturbance_of(&self, date: Date) -> Option<Disturbance> {
        let (&disturbed, causes) = self.disturbances.range(..=date).next_back()?;
        still_marks(disturbed, date).then(|| Disturbance {
            date: disturbed,
            causes: causes.clone(),
        })
    }

    pub fn forget_disturbances_long_before(&mut self, date: Date) {
        self.disturbances
            .retain(|&disturbed, _| still_marks(disturbed, date));
    }

    /// Numbers on from `last_seq`, and holds back each of `said` when the engine comes to it.
    pub fn acknowledge(
        &mut self,
        said: impl Iterator<Item = Identity>,
        last_seq: u64,
        origin: Timestamp,
    ) {
        self.said_already.extend(said);
        self.seq = self.seq.max(last_seq);
        self.origin = Some(origin);
    }

    /// The engine has passed `date`, and so will not come to messages of earlier days.
    pub fn forget_those_said_before(&mut self, date: Date) {
        self.said_already.retain(|said| said.date >= date);
    }

    pub fn forget_all_said(&mut self) {
        self.said_already.clear();
    }

    pub fn store(&self) -> stored::Announcer {
        stored::Announcer {
            seq: self.seq,
            origin: self.origin,
            said_already: self.said_already.clone(),
            disturbances: self.disturbances.clone(),
        }
    }

    pub fn restore(book: &str, stored: stored::Announcer) -> Self {
        Self {
            seq: stored.seq,
            origin: stored.origin,
            said_already: stored.said_already,
            disturbances: stored.disturbances,
            ..Self::new(book)
        }
    }
}

fn still_marks(disturbed: Date, date: Date) -> bool {
    (date - disturbed).get_days() <= DAYS_MARKED
}
