//! An engine whose every event is journalled, and whose durable messages reach the disk before anyone.
//!
//! When a write fails, the engine goes on in memory and its durable messages are held back. The
//! journal then has a hole, so the way back is a new checkpoint.

use std::time::{Duration, Instant};

use tickrisk_engine::closes::linker::Doubt;
use tickrisk_engine::message::{Body, Message};
use tickrisk_engine::{Engine, Event};

use super::journal::{JournalWriter, StreamCursor};
use super::outbox::Stored;
use super::recovery::Recovered;
use super::{StateDir, StoreError};

const RETRY_AFTER: Duration = Duration::from_secs(3);
/// A disk that stays full for this many messages ends the run, which the journal's good part can resume.
pub const MOST_HELD_MESSAGES: usize = 10_000;

#[derive(Debug)]
enum Disk {
    Sound(JournalWriter),
    Unjournalled { retry_at: Instant },
}

#[derive(Debug)]
pub struct Recorder {
    pub state: StateDir,
    engine: Engine,
    cursor: Option<StreamCursor>,
    journal_days: u16,
    disk: Disk,
    fresh: Vec<Message>,
    /// Durable messages that are not yet in both the outbox and the history; the first `released` are in the outbox.
    held: Vec<Message>,
    released: usize,
}

/// How soon a commit must get the events to the disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Urgency {
    WhenFull,
    Soon,
    Now,
}

impl Recorder {
    /// Where the disk is full, it starts without a journal, and the first [`Self::commit`] says why.
    pub fn start(state: StateDir, recovered: Recovered, journal_days: u16) -> Self {
        let journal = recovered
            .unsaved
            .is_empty()
            .then(|| state.open_journal(&recovered).ok())
            .flatten();
        let disk = journal.map_or_else(
            || Disk::Unjournalled {
                retry_at: Instant::now(),
            },
            Disk::Sound,
        );
        let Recovered {
            engine,
            cursor,
            unsaved,
            ..
        } = recovered;
        Self {
            state,
            engine,
            cursor,
            journal_days,
            disk,
            fresh: Vec::new(),
            held: unsaved,
            released: 0,
        }
    }

    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    pub fn cursor(&self) -> Option<StreamCursor> {
        self.cursor
    }

    pub fn is_sound(&self) -> bool {
        matches!(self.disk, Disk::Sound(_))
    }

    pub fn held_messages(&self) -> usize {
        self.held.len() - self.released
    }

    /// Returns the messages that the event causes. Only those that are not durable may be sent on at once.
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

    pub fn advance(&mut self, cursor: StreamCursor) {
        self.cursor = Some(cursor);
        if let Disk::Sound(journal) = &mut self.disk {
            journal.push_cursor(cursor);
        }
    }

    /// Has the models learn the stored history again. No journal can say that, so a checkpoint follows.
    pub fn relearn(&mut self) -> Result<Vec<Doubt>, StoreError> {
        let doubts = self.state.learn_new_days(&mut self.engine)?;
        self.disk = Disk::Unjournalled {
            retry_at: Instant::now(),
        };
        Ok(doubts)
    }

    /// Ends a group of events that must be kept or lost together, and gives `release` the messages that are now on disk.
    #[inline]
    pub fn commit(
        &mut self,
        urgency: Urgency,
        release: impl FnOnce(Vec<Stored>),
    ) -> Result<(), StoreError> {
        let has_messages = !self.held.is_empty();
        let written = match &mut self.disk {
            Disk::Sound(journal) if has_messages => {
                journal.sync().and_then(|()| self.store_messages(release))
            }
            Disk::Sound(journal) if urgency == Urgency::Now => journal.sync(),
            Disk::Sound(journal) if urgency == Urgency::Soon || journal.has_full_frame() => {
                journal.flush()
            }
            Disk::Unjournalled { retry_at }
                if urgency == Urgency::Now || Instant::now() >= *retry_at =>
            {
                self.store_messages(release)
            }
            _ => Ok(()),
        };
        let written = written.and_then(|()| {
            if urgency == Urgency::Now {
                self.state.take_inventory()
            } else {
                Ok(())
            }
        });
        written.inspect_err(|_| {
            self.disk = Disk::Unjournalled {
                retry_at: Instant::now() + RETRY_AFTER,
            }
        })
    }

    fn store_messages(&mut self, release: impl FnOnce(Vec<Stored>)) -> Result<(), StoreError> {
        release(self.state.outbox.append(&self.held[self.released..])?);
        self.held
            .retain(|message| matches!(message.body, Body::Close(_)));
        self.released = self.held.len();
        if self.state.store_days(&self.held)? || !self.is_sound() {
            (self.held, self.released) = (Vec::new(), 0);
            self.disk = Disk::Sound(self.state.start_segment(
                &self.engine,
                self.cursor,
                self.is_sound(),
            )?);
            if let Some(Err(error)) = self
                .engine
                .date()
                .map(|today| self.state.segments.prune(today, self.journal_days))
            {
                tracing::warn!("cannot prune the journals: {error}");
            }
        }
        Ok(())
    }
}
