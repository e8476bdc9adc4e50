use std::collections::BTreeMap;

use super::Place;

const MOST_EXAMPLES: usize = 10;

/// The rows that gave no tick.
#[derive(Clone, Debug, Default)]
pub struct Report {
    /// Those left out by their exchange, their conditions or their kind.
    pub excluded_rows: u64,
    pub bad_rows: u64,
    /// The first few bad rows, each with its place and cause.
    pub examples: Vec<String>,
    /// What had to be assumed, with the first place of each.
    pub notes: BTreeMap<&'static str, Place>,
}

impl Report {
    pub(super) fn note(&mut self, place: impl FnOnce() -> Place, what: &'static str) {
        self.notes.entry(what).or_insert_with(place);
    }

    /// Takes in the report of a later file.
    pub fn absorb(&mut self, other: Self) {
        self.excluded_rows += other.excluded_rows;
        self.bad_rows += other.bad_rows;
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
