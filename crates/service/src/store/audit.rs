//! Holds the parts of a state against each other before anything is built on them.

use std::path::Path;

use super::inventory::Inventory;
use super::segments::{Checkpoint, Segment};
use super::{StateDir, StoreError};

/// Something that the operator should know: an alert's kind, and its text.
pub type Finding = (&'static str, String);

impl StateDir {
    /// Notes what the folder holds now. It must follow each new segment, and each change of
    /// position.
    pub(super) fn take_inventory(&self) -> Result<(), StoreError> {
        let newest = self.segments.list()?.pop();
        let mut months = self.history.month_names()?;
        // A month that has gone while the engine ran must still be missed at the next start.
        if let Ok(Some(earlier)) = Inventory::read(&self.path) {
            months.extend(earlier.months);
        }
        months.sort();
        months.dedup();
        let mut inventory = Inventory::new(
            newest.as_ref().map(Segment::name),
            months,
            self.cursors.all()?,
        );
        let journal = newest.and_then(|newest| newest.journal().metadata().ok());
        inventory.journal_bytes = journal.map_or(0, |journal| journal.len());
        inventory.write(&self.path)
    }

    /// Tells of a journal that ends cleanly, but sooner than it once did.
    pub(super) fn audit_journal(
        &self,
        path: &Path,
        bytes: u64,
        findings: &mut Vec<Finding>,
    ) -> Result<(), StoreError> {
        let Some(Inventory {
            segment: Some(name),
            journal_bytes,
            ..
        }) = Inventory::read(&self.path)?
        else {
            return Ok(());
        };
        if self.segments.named(&name).journal() == path && bytes < journal_bytes {
            let text = format!(
                "{} has {bytes} bytes, and had {journal_bytes}. Ticks and changes of position are \
                 lost, so check the positions",
                path.display()
            );
            findings.push(("journal-damaged", text));
        }
        Ok(())
    }

    /// The segments, oldest first, with the newest among them even if its checkpoint is gone.
    pub(super) fn expected_segments(
        &self,
        findings: &mut Vec<Finding>,
    ) -> Result<Vec<Segment>, StoreError> {
        let mut segments = self.segments.list()?;
        let expected = Inventory::read(&self.path)?.and_then(|inventory| inventory.segment);
        let Some(expected) = expected.map(|name| self.segments.named(&name)) else {
            // Without an inventory, this cannot be told from a crash between the writing of the two
            // files.
            if let Some(journal) = segments
                .last()
                .map(Segment::journal)
                .filter(|journal| !journal.exists())
            {
                let text = format!(
                    "{} is missing; any ticks and changes of position in it are lost",
                    journal.display()
                );
                findings.push(("journal-damaged", text));
            }
            return Ok(segments);
        };
        if segments
            .last()
            .is_some_and(|newest| newest.name() > expected.name())
        {
            return Ok(segments);
        }
        if !expected.journal().exists() {
            let loss = "the open day's ticks and the changes of position since the last checkpoint";
            return Err(StoreError::missing(&expected.journal(), loss));
        }
        if segments.last().map(Segment::name) != Some(expected.name()) {
            segments.push(expected);
        }
        Ok(segments)
    }

    /// Fails if the history is not whole, and tells of files in it that are not its own.
    pub(super) fn audit_history(&self, findings: &mut Vec<Finding>) -> Result<(), StoreError> {
        self.history.verify()?;
        for stray in self.history.strays()? {
            let text = format!(
                "{} is not named for a month, and is ignored; move it away, or other readers of \
                 the folder will count its days",
                stray.display()
            );
            findings.push(("state-damaged", text));
        }
        Ok(())
    }

    /// Sees that the history and the outbox have come as far as a checkpoint, before whose writing
    /// both were written.
    pub(super) fn audit_against(
        &self,
        checkpoint: &Checkpoint,
        findings: &mut Vec<Finding>,
    ) -> Result<(), StoreError> {
        let engine = &checkpoint.engine;
        let newest = self.history.newest()?.map(|newest| newest.day.date);
        if let Some(closed) = engine.last_date().filter(|&closed| Some(closed) > newest) {
            return Err(StoreError::damaged(
                &self.history.month_of(closed),
                format!("it lacks the close of {closed}"),
            ));
        }
        let kept = self.outbox.last_seq(None)?;
        if kept < engine.seq() {
            let text = format!(
                "{} has lost the messages {} to {}, so no subscriber or sink can have them again. \
                 Restore it from a backup, or print the latest with `tickrisk replay {}`",
                self.outbox.path().display(),
                kept + 1,
                engine.seq(),
                self.path.display()
            );
            findings.push(("state-damaged", text));
        }
        if checkpoint.is_current && Inventory::read(&self.path)?.is_none() && engine.seq() > 0 {
            let path = Inventory::path(&self.path);
            let text = format!(
                "{} was missing, so the loss of other files could have gone unnoticed",
                path.display()
            );
            findings.push(("state-damaged", text));
        }
        Ok(())
    }

    /// Gives the sinks their cursors of the last checkpoint, if their database has been lost.
    pub(super) fn restore_cursors(&self, findings: &mut Vec<Finding>) -> Result<(), StoreError> {
        let noted = Inventory::read(&self.path)?
            .map(|inventory| inventory.cursors)
            .unwrap_or_default();
        if noted.is_empty() || !self.cursors.all()?.is_empty() {
            return Ok(());
        }
        for cursor in &noted {
            self.cursors.set(cursor)?;
        }
        let text = format!(
            "{} was lost; each sink goes back to where it stood at the last checkpoint, and may \
             send some messages again",
            self.cursors.path().display()
        );
        findings.push(("state-damaged", text));
        Ok(())
    }
}
