use super::Place;

const MOST_EXAMPLES: usize = 10;

/// The rows that gave no tick.
#[derive(Clone, Debug, Default)]
pub struct Report {
    pub bad_rows: u64,
    /// The first few of them, each with its place and cause.
    pub examples: Vec<String>,
}

impl Report {
    pub(super) fn bad_row(&mut self, place: impl FnOnce() -> Place, cause: &str) {
        self.bad_rows += 1;
        if self.examples.len() < MOST_EXAMPLES {
            self.examples.push(format!("{}: {cause}", place()));
        }
    }
}
