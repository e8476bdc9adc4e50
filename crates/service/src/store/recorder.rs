//! An engine whose every event is journalled, and whose durable messages reach the disk before
//! anyone.
//!
//! When a write fails, the engine goes on in memory and its durable messages are held back. The
//! journal then has a hole, so the way back is a new checkpoint.

use std::time::{Duration, Instant};

use tickrisk_engine::closes::linker::Doubt;
use tickrisk_engine::message::{Body, Message};
use tickrisk_engine::{Engine, Event};
use tickrisk_estimators::internal::measure::markets::MarketMemory;

use super::journal::{JournalWriter, StreamCursor};
use super::outbox::OutboxEntry;
use super::recovery::Recovered;
use super::{StateDir, StoreError};

/// How long to leave the disk alone after a write has failed.
const RETRY_AFTER: Duration = Duration::from_secs(3);
/// A disk that stays full for this many messages ends the run, which the journal's good part can
/// resume.
pub(crate) const MOST_HELD_MESSAGES: usize = 10_000;

/// Whether the journal leads to the engine as it is.
#[derive(Debug)]
enum Disk {
    /// It does, and takes every event.
    Sound(JournalWriter),
    /// It does not, and a new checkpoint is tried at this time.
    Unjournalled { retry_at: Instant },
}

/// An engine together with the state that it is kept in.
#[derive(Debug)]
pub struct Recorder {
    pub state: StateDir,
    engine: Engine,
    cursor: Option<StreamCursor>,
    journal_days: u16,
    disk: Disk,
    /// The messages of the latest event.
    fresh: Vec<Message>,
    /// Durable messages that are not yet in both the outbox and the history; the first `released`
    /// are in the outbox.
    held: Vec<Message>,
    released: usize,
}

/// How soon a commit must get the events to the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    /// Once they fill a frame, or have caused a durable message.
    WhenFull,
    /// To the system now, and to the disk within a quarter of a second.
    Soon,
    /// To the disk before the commit returns.
    Now,
}

impl Recorder {
    /// Takes over a recovered engine, and keeps its journals for `journal_days`. Where the disk is
    /// full, it starts without a journal, and the first [`Self::commit`] says why.
    pub fn start(state: StateDir, recovered: Recovered, journal_days: u16) -> Self {
        // Messages that recovery could not store must be written before any new journal.
        let disk = if recovered.unsaved.is_empty()
            && let Ok(journal) = state.open_journal(&recovered)
        {
            Disk::Sound(journal)
        } else {
            Disk::Unjournalled {
                retry_at: Instant::now(),
            }
        };
        Self {
            state,
            engine: recovered.engine,
            cursor: recovered.cursor,
            journal_days,
            disk,
            fresh: Vec::new(),
            held: recovered.unsaved,
            released: 0,
        }
    }

    /// The engine, which can be changed only through the recorder.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// How far a relay's stream has been applied.
    pub fn cursor(&self) -> Option<StreamCursor> {
        self.cursor
    }

    /// Whether events are being journalled.
    pub fn is_sound(&self) -> bool {
        matches!(self.disk, Disk::Sound(_))
    }

    /// How many durable messages wait to get into the outbox.
    pub fn held_messages(&self) -> usize {
        self.held.len() - self.released
    }

    /// Journals an event and gives it to the engine. Returns the messages that the event causes.
    /// Only those that are not durable may be sent on at once.
    pub fn apply(&mut self, event: Event<'_>) -> &[Message] {
        if let Disk::Sound(journal) = &mut self.disk {
            journal.push(event);
        }
        self.fresh.clear();
        self.engine.handle(event, &mut self.fresh);
        self.held.extend(
            self.fresh
                .iter()
                .filter(|message| message.number.is_some())
                .cloned(),
        );
        &self.fresh
    }

    /// Notes that a relay's stream has been applied up to `cursor`.
    pub fn advance(&mut self, cursor: StreamCursor) {
        self.cursor = Some(cursor);
        if let Disk::Sound(journal) = &mut self.disk {
            journal.push_cursor(cursor);
        }
    }

    /// Has the models learn the stored history again. No journal can say that, so a checkpoint
    /// follows.
    pub fn relearn(&mut self) -> Result<Vec<Doubt>, StoreError> {
        let doubts = self.state.learn_new_days(&mut self.engine)?;
        self.disk = Disk::Unjournalled {
            retry_at: Instant::now(),
        };
        Ok(doubts)
    }

    /// Has the engine take on what another has learned of the markets. No journal holds that, so
    /// the next commit is a checkpoint.
    pub fn recall_markets(&mut self, memory: &MarketMemory) {
        self.engine.recall_markets(memory);
        self.disk = Disk::Unjournalled {
            retry_at: Instant::now(),
        };
    }

    /// Ends a group of events that must be kept or lost together, and gives `release` the messages
    /// that are now on disk.
    #[inline]
    pub fn commit(
        &mut self,
        urgency: Urgency,
        release: impl FnOnce(Vec<OutboxEntry>),
    ) -> Result<(), StoreError> {
        let written = self.write(urgency, release);
        if written.is_err() {
            self.disk = Disk::Unjournalled {
                retry_at: Instant::now() + RETRY_AFTER,
            };
        }
        written
    }

    #[inline]
    fn write(
        &mut self,
        urgency: Urgency,
        release: impl FnOnce(Vec<OutboxEntry>),
    ) -> Result<(), StoreError> {
        let has_messages = !self.held.is_empty();
        match &mut self.disk {
            Disk::Sound(journal) if has_messages => {
                journal.sync()?;
                self.store_messages(release)?;
            }
            Disk::Sound(journal) if urgency == Urgency::Now => journal.sync()?,
            Disk::Sound(journal) if urgency == Urgency::Soon || journal.has_full_frame() => {
                journal.flush()?;
            }
            Disk::Unjournalled { retry_at }
                if urgency == Urgency::Now || Instant::now() >= *retry_at =>
            {
                self.store_messages(release)?;
            }
            _ => {}
        }
        if urgency == Urgency::Now {
            self.state.take_inventory()?;
        }
        Ok(())
    }

    /// Writes the outbox, then the history, and then a checkpoint if a day has closed or the
    /// journal has a hole.
    fn store_messages(&mut self, release: impl FnOnce(Vec<OutboxEntry>)) -> Result<(), StoreError> {
        release(self.state.outbox.append(&self.held[self.released..])?);
        self.held
            .retain(|message| matches!(message.body, Body::Close(_)));
        self.released = self.held.len();
        let has_closed_a_day = self.state.store_days(&self.held)?;
        let follows_journal = self.is_sound();
        if has_closed_a_day || !follows_journal {
            self.held = Vec::new();
            self.released = 0;
            let journal = self
                .state
                .start_segment(&self.engine, self.cursor, follows_journal)?;
            self.disk = Disk::Sound(journal);
            if let Some(today) = self.engine.date()
                && let Err(error) = self.state.segments.prune(today, self.journal_days)
            {
                tracing::warn!("cannot prune the journals: {error}");
            }
        }
        Ok(())
    }
}
