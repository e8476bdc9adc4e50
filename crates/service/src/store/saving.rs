//! Writing an engine's days and checkpoints into the state.

use tickrisk_engine::Engine;
use tickrisk_engine::message::{Body, Message};
use tickrisk_engine::record::Record;

use super::history::Precedence;
use super::journal::{JournalWriter, StreamCursor};
use super::segments::Preamble;
use super::{StateDir, StoreError};

impl StateDir {
    /// Stores messages that were made outside a journal, as a replay's are. A [`Self::checkpoint`]
    /// must follow.
    pub fn import(&self, messages: &[Message]) -> Result<(), StoreError> {
        self.outbox.append(messages)?;
        self.store_days(messages)?;
        Ok(())
    }

    /// Makes `engine` the state that the next start finds.
    pub fn checkpoint(
        &self,
        engine: &Engine,
        cursor: Option<StreamCursor>,
    ) -> Result<(), StoreError> {
        self.start_segment(engine, cursor, false)?;
        Ok(())
    }

    /// Adds the closes among `messages` to the history, and returns whether there were any.
    pub(super) fn store_days(&self, messages: &[Message]) -> Result<bool, StoreError> {
        let mut days = closed_days(messages).peekable();
        let has_days = days.peek().is_some();
        self.history
            .store(days.map(Ok::<_, StoreError>), Precedence::New)?;
        Ok(has_days)
    }

    /// Writes a checkpoint, and opens its journal. `follows_journal` says whether the previous
    /// journal leads exactly to it.
    pub(super) fn start_segment(
        &self,
        engine: &Engine,
        cursor: Option<StreamCursor>,
        follows_journal: bool,
    ) -> Result<JournalWriter, StoreError> {
        let preamble = Preamble { cursor };
        let journal = self.segments.start(engine, preamble, follows_journal)?;
        self.take_inventory()?;
        Ok(journal)
    }
}

/// The day of each close among the messages.
pub(super) fn closed_days(messages: &[Message]) -> impl Iterator<Item = Record> {
    messages.iter().filter_map(|message| match &message.body {
        Body::Close(close) => Some(Record::of(close)),
        _ => None,
    })
}
