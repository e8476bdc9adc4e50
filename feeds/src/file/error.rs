use std::{fmt, io};

use crate::text::Fault;

/// A file, and a line in it where one is known.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub file: String,
    pub line: Option<u64>,
}

impl Place {
    pub fn file(name: &str) -> Self {
        Self {
            file: name.to_owned(),
            line: None,
        }
    }

    pub fn line(name: &str, line: u64) -> Self {
        Self {
            file: name.to_owned(),
            line: Some(line),
        }
    }

    pub fn unreadable(self, error: io::Error) -> FileError {
        FileError::Unreadable { place: self, error }
    }

    pub fn fault(self, fault: Fault) -> FileError {
        FileError::Unusable { place: self, fault }
    }

    pub fn unusable(self, cause: impl fmt::Display) -> FileError {
        self.fault(Fault::Broken(cause.to_string()))
    }

    pub(super) fn no_table(self, cause: impl Into<String>) -> FileError {
        FileError::NoTable {
            place: self,
            cause: cause.into(),
        }
    }

    pub fn needs_help(self, cause: impl Into<String>, help: impl Into<String>) -> FileError {
        self.fault(Fault::Ambiguous {
            cause: cause.into(),
            help: help.into(),
        })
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

#[derive(Debug, thiserror::Error)]
pub enum FileError {
    /// The bytes could not be had: no such file, or a damaged archive.
    #[error("{place}: {error}")]
    Unreadable { place: Place, error: io::Error },
    /// The bytes are not what they should be.
    #[error("{place}: {fault}")]
    Unusable { place: Place, fault: Fault },
    /// The bytes are sound, but hold no table of prices.
    #[error("{place}: {cause}")]
    NoTable { place: Place, cause: String },
    /// Time goes backwards in a file, so the pass must start again with [`super::Merge::sorting`].
    #[error("{file} is not in time order")]
    Unsorted { file: String },
}
