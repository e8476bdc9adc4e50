//! The forms that findings take: text for a terminal, one HTML page with charts, and CSV.

pub(crate) mod chart;
mod csv_table;
mod document;
pub(crate) mod html_table;
pub(crate) mod markup;
pub(crate) mod money;
mod page;
pub(crate) mod ranking;
pub mod table;

pub use self::csv_table::CsvTable;
pub use self::document::Document;
pub(crate) use self::document::{Section, Terms};
