//! Formats that cannot be streamed. Each is rewritten once as delimited text, and then read like
//! any other.

mod error;
mod grid;
mod json;
mod ods;
mod workbook;

use super::layout::is_capitals;
use super::{FileError, Input, ReadOptions};

/// The tables in `input`: a workbook's sheets, a JSON document's rows, or else the input as it is.
pub(crate) fn tables(
    input: &Input,
    options: &ReadOptions,
    warnings: &mut Vec<String>,
) -> Result<Vec<Input>, FileError> {
    let head = input.head()?;
    if workbook::is_workbook(&head) {
        return workbook::sheets(input, &head, options, warnings);
    }
    match json::rows(input, &head, options) {
        Err(FileError::NoTable { cause, .. }) if input.is_optional => {
            warnings.push(format!("{} is passed over: {cause}.", input.name));
            Ok(Vec::new())
        }
        rows => Ok(vec![rows?.unwrap_or_else(|| input.clone())]),
    }
}

/// Whether the name of a workbook's only table is a better symbol than the name of its file.
pub(super) fn is_symbol(sheet: &str) -> bool {
    let is_plain_word = ["DATA", "PRICES", "DAILY", "SHEET"]
        .iter()
        .any(|word| sheet.starts_with(word));
    is_capitals(sheet) && !sheet.contains(' ') && !is_plain_word
}
