//! History files, as users exchange them: one row a day with `date`, `return:SYM`, and `cov:SYM:SYM`
//! for one triangle of the realized covariance.

mod columns;
mod read;
mod write;

pub use read::HistoryFile;
pub use write::{Format, HistoryWriter};
