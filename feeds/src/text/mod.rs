//! Delimited text as people really save it: any usual encoding, delimiter, number and time.

mod clock;
mod decode;
mod lines;
mod loose_time;
mod number;
mod table;

pub use clock::{TimeParser, from_epoch};
pub use decode::{decode_text, field_text};
pub use lines::LONGEST_LINE_BYTES;
pub use loose_time::{DateOrder, Written};
pub use number::{DecimalMark, is_blank};
pub use table::{Record, Table};
pub use tickrisk_market::wording::quoted;

/// Why a field or a row cannot be used.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Fault {
    /// The row is broken, and the rest of the file may be fine.
    #[error("{0}")]
    Broken(String),
    /// Any reading would be a guess, so the file cannot be used without the user's help.
    #[error("{cause}\n  help: {help}")]
    Ambiguous { cause: String, help: String },
}
