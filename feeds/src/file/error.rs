//! Errors that name their file and line.

use std::{fmt, io};

use crate::text::RowError;

/// A file, and a line in it where one is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub file: String,
    pub line: Option<u64>,
}

impl Place {
    /// The file as a whole.
    pub fn file(name: &str) -> Self {
        Self {
            file: name.to_owned(),
            line: None,
        }
    }

    /// One line of the file, counted from 1.
    pub fn line(name: &str, line: u64) -> Self {
        Self {
            file: name.to_owned(),
            line: Some(line),
        }
    }

    /// The error of failing to get the bytes here.
    pub fn unreadable(self, error: io::Error) -> FileError {
        FileError::Unreadable { place: self, error }
    }

    /// The error of a field or a row here that ends the reading.
    pub fn fault(self, fault: RowError) -> FileError {
        FileError::Unusable { place: self, fault }
    }

    /// The error of contents here that are wrong, for this cause.
    pub fn unusable(self, cause: impl fmt::Display) -> FileError {
        self.fault(RowError::Broken(cause.to_string()))
    }

    pub(super) fn no_table(self, cause: impl Into<String>) -> FileError {
        FileError::NoTable {
            place: self,
            cause: cause.into(),
        }
    }

    /// The error of contents here that the user must explain or change, as `help` says.
    pub fn needs_help(self, cause: impl Into<String>, help: impl Into<String>) -> FileError {
        self.fault(RowError::ambiguous(cause, help))
    }
}

impl fmt::Display for Place {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.line {
            Some(line) => write!(formatter, "{}, line {line}", self.file),
            None => formatter.write_str(&self.file),
        }
    }
}

/// Why a file cannot be read. A single bad row is no error, and goes into the [`super::SkippedRows`].
#[derive(Debug, thiserror::Error)]
pub enum FileError {
    /// The bytes could not be had: no such file, or a damaged archive.
    #[error("{place}: {error}")]
    Unreadable { place: Place, error: io::Error },
    /// The bytes are not what they should be.
    #[error("{place}: {fault}")]
    Unusable { place: Place, fault: RowError },
    /// The bytes are sound, but hold no table of prices.
    #[error("{place}: {cause}")]
    NoTable { place: Place, cause: String },
    /// Time goes backwards in a file, so the pass must start again with [`super::Merge::sorting`].
    #[error("{file} is not in time order")]
    Unsorted { file: String },
}
