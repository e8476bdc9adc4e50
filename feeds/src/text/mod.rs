//! Delimited text as people really save it: any usual encoding, delimiter, number and time.

mod decode;
mod lines;
mod loose_time;
mod number;
mod row;
mod table;
mod time;

pub use decode::{decode_text, field_text};
pub use loose_time::{DateOrder, Written};
pub use number::{DecimalMark, is_blank};
pub use row::Row;
pub use table::Table;
pub use time::{TimeParser, from_epoch};

/// Why a field or a row cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RowError {
    /// The row is broken, and the rest of the file may be fine.
    #[error("{0}")]
    Broken(String),
    /// Any reading would be a guess, so the file cannot be used without the user's help.
    #[error("{cause}\n  help: {help}")]
    Ambiguous { cause: String, help: String },
}

impl RowError {
    /// A question for the user: what is in doubt, and how to settle it.
    pub(crate) fn ambiguous(cause: impl Into<String>, help: impl Into<String>) -> Self {
        Self::Ambiguous {
            cause: cause.into(),
            help: help.into(),
        }
    }
}
