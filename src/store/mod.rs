//! What is kept under `state_dir`.
//!
//! Writes keep one order: the journal, then the outbox, then the history, then a checkpoint. Each
//! can be redone from those before it, so a crash between any two loses nothing.

pub mod arrow;
pub mod cursors;
pub mod daily_table;
mod error;
mod files;
pub mod history;
pub mod history_file;
pub mod journal;
mod linking;
pub mod outbox;
pub mod recorder;
pub mod recovery;
mod seams;
pub mod segments;
pub mod staging;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::error::At;
pub use self::error::StoreError;
use self::history::History;
use self::outbox::Outbox;
use self::segments::Segments;

/// A state folder that this process alone may change, for as long as the value lives.
#[derive(Debug)]
pub struct StateDir {
    pub path: PathBuf,
    pub history: History,
    pub outbox: Arc<Outbox>,
    segments: Segments,
    _lock: File,
}

impl StateDir {
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        std::fs::create_dir_all(path).at(path)?;
        let lock_path = path.join("lock");
        let lock = File::options().create(true).write(true).truncate(false).open(&lock_path).at(&lock_path)?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(StoreError::InUse(path.to_owned())),
            Err(TryLockError::Error(error)) => return Err(error).at(&lock_path),
        }
        let (history, segments) = (History::new(path), Segments::new(path.join("journal")));
        let outbox = Arc::new(Outbox::open(&path.join("outbox.sqlite"))?);
        Ok(Self { path: path.to_owned(), history, outbox, segments, _lock: lock })
    }
}

#[cfg(test)]
mod tests;
