//! History files, as users exchange them: one row a day with `date`, `return:SYM`, `cov:SYM:SYM`
//! for one triangle of the realized covariance, `price:SYM`, and `span:SYM` for the days that a
//! return covers.

mod columns;
mod error;
mod read;
mod write;

pub use read::HistoryFile;
pub use write::{Contents, Format, HistoryWriter};
