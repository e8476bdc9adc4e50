//! The files that the configuration names. Each is read once, so that all its uses agree.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use tickrisk_feeds::holdings::{self, HoldingsError, InstrumentRow, PositionsFile};
use toml::Spanned;

use super::{Config, UsageError};

/// What has been read, by path.
type Shelf<T> = Mutex<BTreeMap<PathBuf, Arc<T>>>;

#[derive(Debug, Default)]
pub(super) struct NamedFiles {
    positions: Shelf<PositionsFile>,
    instruments: Shelf<Vec<InstrumentRow>>,
    /// The warnings that the user has been given.
    told: Mutex<BTreeSet<String>>,
}

/// A file's contents, and its path as messages show it.
pub(super) struct Named<T> {
    pub name: String,
    pub contents: Arc<T>,
}

impl Config {
    pub(super) fn positions_file(
        &self,
        key: &Spanned<PathBuf>,
    ) -> Result<Named<PositionsFile>, UsageError> {
        self.read(key, &self.named_files.positions, |path| {
            holdings::read_positions(path)
        })
    }

    pub(super) fn instruments_file(&self) -> Result<Option<Named<Vec<InstrumentRow>>>, UsageError> {
        let read = |key| {
            self.read(key, &self.named_files.instruments, |path| {
                holdings::read_instruments(path)
            })
        };
        self.file.instruments_file.as_ref().map(read).transpose()
    }

    /// Those of the warnings that have not been given yet, which from now on have.
    pub(super) fn untold(&self, mut warnings: Vec<String>) -> Vec<String> {
        let told = &self.named_files.told;
        let mut told = told.lock().unwrap_or_else(PoisonError::into_inner);
        warnings.retain(|warning| told.insert(warning.clone()));
        warnings
    }

    fn read<T>(
        &self,
        key: &Spanned<PathBuf>,
        shelf: &Shelf<T>,
        read: impl FnOnce(&Path) -> Result<T, HoldingsError>,
    ) -> Result<Named<T>, UsageError> {
        let path = self.beside(key.get_ref());
        let name = path.display().to_string();
        let mut shelf = shelf.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(contents) = shelf.get(&path).cloned() {
            return Ok(Named { name, contents });
        }
        let contents = read(&path).map(Arc::new).map_err(|error| match error {
            HoldingsError::File(error) => {
                let help = "a relative path starts at the configuration's folder";
                self.error_at(key, format!("{error}\n  help: {help}"))
            }
            in_the_file => UsageError(in_the_file.to_string()),
        })?;
        shelf.insert(path, contents.clone());
        Ok(Named { name, contents })
    }
}
