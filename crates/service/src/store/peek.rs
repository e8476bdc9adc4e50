//! Looks at a state without its lock and without changing it, so that the engine may go on running.

use std::path::Path;

use tickrisk_engine::{Engine, Worker};

use super::segments::{Segment, Segments};
use super::{JOURNAL_FOLDER, StoreError, journal};

/// A close while the files are read has the reading start again. They do not come so often.
const MOST_ATTEMPTS: usize = 5;

/// A copy of a book's engine, as far as its journal has been written.
#[derive(Debug)]
pub struct Peek {
    /// Its models are blank if they were stored by another release.
    pub engine: Engine,
    /// Whether the journal ends in a broken frame, which may be one that is still being written.
    pub is_cut_short: bool,
}

/// None if the folder holds no book's state.
pub fn peek(state_dir: &Path) -> Result<Option<Peek>, StoreError> {
    let segments = Segments::new(state_dir.join(JOURNAL_FOLDER));
    for _ in 0..MOST_ATTEMPTS {
        let Some(newest) = segments.list()?.pop() else {
            return Ok(None);
        };
        let peek = read(&newest);
        if segments.list()?.last().map(Segment::name) == Some(newest.name()) {
            return peek.map(Some);
        }
    }
    let cause = "it kept changing while it was read; try again";
    Err(StoreError::failed(state_dir, cause))
}

fn read(segment: &Segment) -> Result<Peek, StoreError> {
    let mut engine = segment.load(Worker::inline())?.engine;
    let mut is_cut_short = false;
    // A checkpoint is written before its journal is made.
    if segment.journal().exists() {
        let extent = journal::read(&segment.journal(), |event| {
            engine.handle(event, &mut Vec::new());
            Ok::<_, StoreError>(())
        })?;
        is_cut_short = extent.lost_bytes > 0;
    }
    Ok(Peek {
        engine,
        is_cut_short,
    })
}
