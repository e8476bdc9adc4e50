//! Files of positions, as brokers and spreadsheets export them, and files of instruments.
//!
//! A positions file goes through these steps:
//!
//! 1. `sheet` turns its bytes into rows of text, and `interactive_brokers` picks the positions
//!    and the cash out of that broker's statements.
//! 2. `section` cuts the rows at each header, whose `columns` say where to find what.
//! 3. `number` settles the decimal mark.
//! 4. `entry` tells holdings from `cash`, `totals` and `notes`.
//! 5. `lots` finds those that another row repeats, and `ledger` adds up the rest.
//!
//! A row that may be a holding is either read or an error. Whatever else rests on a guess comes
//! with a warning.

mod cash;
mod class;
mod columns;
mod converted;
mod dates;
mod descriptions;
mod entry;
mod error;
mod fields;
mod instruments;
mod interactive_brokers;
mod ledger;
mod lots;
mod names;
mod notes;
mod number;
mod portfolio;
mod positions;
mod section;
mod sheet;
mod signs;
#[cfg(test)]
mod tests;
mod totals;
mod words;

pub use error::HoldingsError;
pub use instruments::{InstrumentRow, parse_instruments, read_instruments};
pub use portfolio::{Cash, Holding, MIXED_TAG, Portfolio, PositionsFile};
pub use positions::{parse_positions, read_positions};
pub use signs::SharedSign;
