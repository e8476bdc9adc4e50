//! Moves the stored days of a renamed symbol to its present name.

use tickrisk_engine::renamed::RecordJoiner;
use tickrisk_market::renames::{Clash, Renames};

use super::StoreError;
use super::history::History;

impl History {
    /// The history must be linked afterwards. The days of a clash stay under the former name, where
    /// the book does not see them.
    pub(super) fn follow_renames(&self, renames: Renames) -> Result<Vec<Clash>, StoreError> {
        if renames.is_empty() {
            return Ok(Vec::new());
        }
        let mut joiner = RecordJoiner::new(renames);
        self.amend(|record| joiner.join(record))?;
        Ok(joiner.clashes)
    }
}
