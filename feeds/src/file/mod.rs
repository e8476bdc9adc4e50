//! Files of prices. Daily ones are read whole, and ticks and bars as one stream in time order.
//!
//! 1. [`Input::gather`] turns paths, folders and archives into inputs.
//! 2. [`Survey::of`] works out each one's format and columns, and reads those that are daily.
//! 3. [`Preview::of`] reads the start of the others, for their symbols and their order.
//! 4. [`Merge`] streams their ticks, while a [`Reading`] gathers symbols and bad rows.

mod archive;
mod bars;
mod columnar;
mod convert;
mod csv;
mod daily;
mod databento;
mod endings;
mod error;
mod guard;
mod input;
mod json_lines;
mod layout;
mod merge;
mod naming;
mod open;
mod options;
mod report;
mod rows;
mod sort;
mod source;
mod survey;
mod symbol;
mod vendors;

pub(crate) use convert::tables;
pub use error::{FileError, Place};
pub use input::Input;
pub use layout::ROLES;
pub use merge::{Merge, Preview};
pub use options::{BarStamp, ReadOptions, ReturnKind};
pub use report::{Reading, SkippedRows};
pub use survey::Survey;
pub use symbol::case_warnings;
pub use vendors::prefer_price_kind;

use self::source::{RowSource, TickSource};

#[cfg(test)]
mod tests;
