//! What reading has met besides ticks: symbols, bad rows, and things that had to be assumed.

use std::borrow::Cow;
use std::collections::BTreeMap;

use tickrisk_market::renames::Clash;
use tickrisk_market::wording::quoted;
use tickrisk_market::{LONGEST_NAME_BYTES, SymbolId, SymbolTable};

use super::Place;
use crate::text::RowError;

const MOST_EXAMPLES: usize = 10;

/// The rows that gave no tick.
#[derive(Clone, Debug, Default)]
pub struct SkippedRows {
    /// Those left out by their exchange, their conditions or their kind.
    pub excluded_rows: u64,
    /// Those that could not be read.
    pub bad_rows: u64,
    /// The first few bad rows, each with its place and cause.
    pub examples: Vec<String>,
    /// What had to be assumed, with the first place of each.
    pub notes: BTreeMap<&'static str, Place>,
    /// The former names whose ticks gave way to the present ones'.
    pub clashes: Vec<Clash>,
}

impl SkippedRows {
    pub(super) fn note(&mut self, place: impl FnOnce() -> Place, what: &'static str) {
        self.notes.entry(what).or_insert_with(place);
    }

    /// Takes in the report of a later file.
    pub fn absorb(&mut self, other: Self) {
        self.excluded_rows += other.excluded_rows;
        self.bad_rows += other.bad_rows;
        self.clashes.extend(other.clashes);
        self.examples.extend(other.examples);
        self.examples.truncate(MOST_EXAMPLES);
        for (what, place) in other.notes {
            self.note(|| place, what);
        }
    }

    pub(super) fn bad_row(&mut self, place: impl FnOnce() -> Place, cause: &str) {
        self.bad_rows += 1;
        if self.examples.len() < MOST_EXAMPLES {
            self.examples.push(format!("{}: {cause}", place()));
        }
    }
}

/// What one pass over the files has met so far.
#[derive(Debug, Default)]
pub struct Reading {
    /// Numbers the ticks' symbols. Start it with a book's, so that those keep their ids.
    pub symbols: SymbolTable,
    pub report: SkippedRows,
}

impl Reading {
    /// The id of a symbol as [`crate::text::field_text`] gave it, which owns its text only if that
    /// was not UTF-8.
    pub(super) fn symbol(
        &mut self,
        name: Cow<'_, str>,
        place: impl FnOnce() -> Place,
    ) -> Result<SymbolId, RowError> {
        if name.len() > LONGEST_NAME_BYTES || name.contains(char::is_control) {
            return Err(RowError::Broken(format!(
                "the symbol {} is too long or has a control character",
                quoted(&name)
            )));
        }
        if matches!(name, Cow::Owned(_)) {
            self.report.note(
                place,
                "a symbol is not UTF-8, so it was read as Windows-1252",
            );
        }
        Ok(self.symbols.intern(&name))
    }
}
