//! Holds a replay's messages on disk until it is known to have succeeded.

use tempfile::TempDir;
use tickrisk_engine::message::{Kind, Message};

use super::error::At;
use super::history::Precedence;
use super::{StateDir, StoreError};

/// About a month's file of the history, which each write replaces.
const CLOSES_IN_A_WRITE: usize = 31;

/// A temporary state inside the real one, which is removed when this is dropped.
pub struct Staging {
    pending: Vec<Message>,
    closes: usize,
    store: StateDir,
    _folder: TempDir,
}

impl Staging {
    pub fn new(state: &StateDir) -> Result<Self, StoreError> {
        let folder = tempfile::Builder::new()
            .prefix(".staging")
            .tempdir_in(&state.path)
            .at(&state.path)?;
        Ok(Self {
            pending: Vec::new(),
            closes: 0,
            store: StateDir::open(folder.path())?,
            _folder: folder,
        })
    }

    /// Takes a durable message.
    pub fn push(&mut self, message: Message) -> Result<(), StoreError> {
        self.closes += usize::from(message.kind() == Kind::Close);
        self.pending.push(message);
        if self.closes == CLOSES_IN_A_WRITE {
            self.store.import(&self.pending)?;
            self.pending.clear();
            self.closes = 0;
        }
        Ok(())
    }

    /// Adds all the messages and their days to the real state. A [`StateDir::checkpoint`] must
    /// follow.
    pub fn move_into(self, state: &StateDir) -> Result<(), StoreError> {
        self.store.import(&self.pending)?;
        state.outbox.copy_from(&self.store.outbox)?;
        state
            .history
            .store(self.store.history.days(), Precedence::New)
    }
}
