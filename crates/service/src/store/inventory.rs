//! What a state folder should hold, so that the loss of any one file is noticed.
//!
//! It is written after the files that it names. So a crash can leave it behind them, but never
//! ahead.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::cursors::SinkCursor;
use super::error::At;
use super::{StoreError, files};

const VERSION: u32 = 1;

/// The contents of `inventory.json`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Inventory {
    version: u32,
    /// The name of the newest checkpoint and of its journal, without an extension.
    pub segment: Option<String>,
    /// That journal was at least this long.
    pub journal_bytes: u64,
    /// The names of the history's files.
    pub months: Vec<String>,
    /// The sinks had come at least this far.
    pub cursors: Vec<SinkCursor>,
}

impl Inventory {
    pub fn new(segment: Option<String>, months: Vec<String>, cursors: Vec<SinkCursor>) -> Self {
        Self {
            version: VERSION,
            segment,
            journal_bytes: 0,
            months,
            cursors,
        }
    }

    pub fn path(state_dir: &Path) -> PathBuf {
        state_dir.join("inventory.json")
    }

    /// None for a state that is new, or is from a release that kept none.
    pub fn read(state_dir: &Path) -> Result<Option<Self>, StoreError> {
        #[derive(Deserialize)]
        struct Versioned {
            version: u32,
        }
        let path = Self::path(state_dir);
        let bytes = match std::fs::read(&path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            bytes => bytes.at(&path)?,
        };
        let damaged = |error| StoreError::damaged(&path, error);
        let Versioned { version } = serde_json::from_slice(&bytes).map_err(damaged)?;
        StoreError::check_version(&path, version, VERSION)?;
        serde_json::from_slice(&bytes).map(Some).map_err(damaged)
    }

    /// Replaces the file, unless it says the same already.
    pub fn write(&self, state_dir: &Path) -> Result<(), StoreError> {
        if Self::read(state_dir).is_ok_and(|written| written.as_ref() == Some(self)) {
            return Ok(());
        }
        let path = Self::path(state_dir);
        files::replace(&path, &[&serde_json::to_vec_pretty(self).at(&path)?])
    }
}
