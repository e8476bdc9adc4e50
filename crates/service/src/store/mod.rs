//! What is kept under `state_dir`.
//!
//! Writes keep one order: the journal, then the outbox, then the history, then a checkpoint. Each
//! can be redone from those before it, so a crash between any two loses nothing.

mod arrow;
mod audit;
pub mod backup;
pub(crate) mod cursors;
pub mod daily_table;
mod database;
mod error;
mod files;
mod header;
pub mod history;
pub mod history_file;
mod inventory;
pub mod journal;
mod linking;
mod month;
pub(crate) mod outbox;
pub(crate) mod path_file;
pub mod peek;
pub mod recorder;
pub mod recovery;
mod renaming;
pub mod repair;
mod saving;
mod seal;
mod seams;
pub mod segments;
pub mod staging;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::cursors::Cursors;
use self::error::At;
pub use self::error::StoreError;
use self::history::History;
use self::outbox::Outbox;
use self::segments::Segments;

const JOURNAL_FOLDER: &str = "journal";
const OUTBOX_FILE: &str = "outbox.sqlite";
const CURSORS_FILE: &str = "sinks.sqlite";

/// A state folder that this process alone may change, for as long as the value lives.
#[derive(Debug)]
pub struct StateDir {
    pub path: PathBuf,
    pub history: History,
    pub(crate) outbox: Arc<Outbox>,
    pub(crate) cursors: Arc<Cursors>,
    segments: Segments,
    _lock: File,
}

impl StateDir {
    /// Takes the folder's lock and opens its databases. What is not there yet is made.
    pub fn open(path: &Path) -> Result<Self, StoreError> {
        std::fs::create_dir_all(path).at(path)?;
        let lock_path = path.join("lock");
        let lock = File::options()
            .create(true)
            .write(true)
            .truncate(false)
            .open(&lock_path)
            .at(&lock_path)?;
        files::give_to_folders_owner(&lock_path);
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Err(StoreError::InUse(path.to_owned())),
            Err(TryLockError::Error(error)) => return Err(error).at(&lock_path),
        }
        let outbox = Arc::new(Outbox::open(&path.join(OUTBOX_FILE))?);
        let cursors = Arc::new(Cursors::open(&path.join(CURSORS_FILE))?);
        Ok(Self {
            path: path.to_owned(),
            history: History::new(path),
            outbox,
            cursors,
            segments: Segments::new(path.join(JOURNAL_FOLDER)),
            _lock: lock,
        })
    }
}

#[cfg(test)]
mod tests;
