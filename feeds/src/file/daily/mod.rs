//! Files with one row a day. They are read whole, apart from the stream of ticks.

mod collection;
mod databento;
mod dating;
mod file;
mod gathered;
mod returns;
mod rows;

pub(super) use self::collection::Collection;
pub(super) use self::databento::read_databento;
pub(super) use self::file::DailyFile;
pub(super) use self::rows::read_rows;
