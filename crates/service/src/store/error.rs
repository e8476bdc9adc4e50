//! How the state's files fail. Each failure names its file.

use std::path::{Path, PathBuf};

const WAY_BACK: &str = "restore it from a backup, or run `tickrisk repair` to go on without it";

/// Why a state cannot be read or written.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// Another process holds the folder's lock.
    #[error(
        "{0} is in use by another tickrisk process\n  help: stop that one, or give this book its \
         own `state_dir`"
    )]
    InUse(PathBuf),
    /// A later release wrote the file.
    #[error(
        "{path} has format version {found}, and this tickrisk reads up to {known}\n  help: run a \
         newer tickrisk"
    )]
    Newer {
        path: PathBuf,
        found: u32,
        known: u32,
    },
    /// The bytes were read, and are not what was written.
    #[error("{path} is damaged: {cause}\n  help: {WAY_BACK}")]
    Damaged { path: PathBuf, cause: String },
    /// The inventory lists a file that is not there.
    #[error("{path} is missing, and with it {loss}\n  help: {WAY_BACK}")]
    Missing { path: PathBuf, loss: &'static str },
    /// Any other failure, such as a full disk, after which the file may still be sound.
    #[error("{path}: {cause}")]
    Failed { path: PathBuf, cause: String },
}

impl StoreError {
    pub(super) fn damaged(path: &Path, cause: impl ToString) -> Self {
        Self::Damaged {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }

    pub(super) fn missing(path: &Path, loss: &'static str) -> Self {
        Self::Missing {
            path: path.to_owned(),
            loss,
        }
    }

    pub(super) fn failed(path: &Path, cause: impl ToString) -> Self {
        Self::Failed {
            path: path.to_owned(),
            cause: cause.to_string(),
        }
    }

    /// Damage that was found in a copy, as damage to the original.
    pub(super) fn moved(mut self, copy: &Path, original: &Path) -> Self {
        if let Self::Damaged { path, .. } | Self::Missing { path, .. } = &mut self
            && let Ok(within) = path.strip_prefix(copy)
        {
            *path = original.join(within);
        }
        self
    }

    /// Refuses a format version above the one that this release knows.
    pub(super) fn check_version(path: &Path, found: u32, known: u32) -> Result<(), Self> {
        if found > known {
            Err(Self::Newer {
                path: path.to_owned(),
                found,
                known,
            })
        } else {
            Ok(())
        }
    }
}

/// Adds the file's name to any error.
pub(super) trait At<T> {
    fn at(self, path: &Path) -> Result<T, StoreError>;
}

impl<T, E: std::error::Error> At<T> for Result<T, E> {
    fn at(self, path: &Path) -> Result<T, StoreError> {
        self.map_err(|error| StoreError::Failed {
            path: path.to_owned(),
            cause: error.to_string(),
        })
    }
}
