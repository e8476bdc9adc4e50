//! Copies a state without its lock, so that the engine may go on running.
//!
//! The parts are copied in the order in which they are written. Each is then at least as new as the
//! one before it, which is all that a start after a crash can count on either.

use std::fs::File;
use std::path::Path;

use tickrisk_engine::Worker;

use super::error::At;
use super::history::History;
use super::inventory::Inventory;
use super::recovery::load_newest;
use super::segments::{Segment, Segments};
use super::{
    CURSORS_FILE, JOURNAL_FOLDER, OUTBOX_FILE, StateDir, StoreError, database, files, journal,
    path_file,
};

/// A close between the first file and the last has the copy start again. They do not come so often.
const MOST_ATTEMPTS: usize = 5;

/// Makes `target`, which must not exist, a state folder of its own. Returns how many days its
/// history has.
pub fn back_up(state_dir: &Path, target: &Path) -> Result<usize, StoreError> {
    if target.exists() {
        return Err(StoreError::failed(
            target,
            "it is there already; name a new folder",
        ));
    }
    let segments = Segments::new(state_dir.join(JOURNAL_FOLDER));
    let newest = || Ok::<_, StoreError>(segments.list()?.last().map(Segment::name));
    for _ in 0..MOST_ATTEMPTS {
        let Some(before) = newest()? else {
            return Err(StoreError::failed(state_dir, "it holds no book's state"));
        };
        let parent = target
            .parent()
            .filter(|parent| *parent != Path::new(""))
            .unwrap_or(Path::new("."));
        let draft = tempfile::Builder::new()
            .prefix(".backup")
            .tempdir_in(parent)
            .at(parent)?;
        let copied = copy_parts(state_dir, &segments, draft.path());
        if newest()? == Some(before) {
            let days = copied.map_err(|error| error.moved(draft.path(), state_dir))?;
            std::fs::rename(draft.keep(), target).at(target)?;
            return Ok(days);
        }
    }
    Err(StoreError::failed(
        state_dir,
        "it kept changing while it was copied; try again",
    ))
}

fn copy_parts(state_dir: &Path, segments: &Segments, target: &Path) -> Result<usize, StoreError> {
    let inventory = Inventory::read(state_dir)?;
    if state_dir.join(CURSORS_FILE).exists() {
        database::copy(&state_dir.join(CURSORS_FILE), &target.join(CURSORS_FILE))?;
    }
    let journals = target.join(JOURNAL_FOLDER);
    for segment in segments.list()? {
        copy_into(segment.checkpoint(), &journals)?;
        // A frame that is still being written would look like damage.
        let journal = segment.journal();
        if !journal.exists() {
            continue;
        }
        let whole_frames = journal::read(&journal, |_| Ok::<_, StoreError>(()))?.good_bytes;
        copy_into(&journal, &journals)?
            .set_len(whole_frames)
            .at(&journals)?;
    }
    database::copy(&state_dir.join(OUTBOX_FILE), &target.join(OUTBOX_FILE))?;
    for month in History::new(state_dir).months()? {
        copy_into(&month, &target.join("history"))?;
    }
    // Only the page's charts need it, and they read as much of it as is whole.
    drop(copy_into(&state_dir.join(path_file::FILE_NAME), target));
    if let Some(inventory) = inventory {
        inventory.write(target)?;
    }
    verify_copy(target)
}

/// Audits the copy as a start would, since a copy of a damaged state is no backup. Returns how many
/// days it has.
fn verify_copy(target: &Path) -> Result<usize, StoreError> {
    let copy = StateDir::open(target)?;
    copy.audit_history(&mut Vec::new())?;
    let copied_segments = copy.expected_segments(&mut Vec::new())?;
    let newest = load_newest(&copied_segments, &Worker::inline(), &mut Vec::new())?;
    if let Some(newest) = newest {
        copy.audit_against(&newest.checkpoint, &mut Vec::new())?;
    }
    copy.history
        .days()
        .try_fold(0, |days, record| record.map(|_| days + 1))
}

fn copy_into(file: &Path, folder: &Path) -> Result<File, StoreError> {
    let target = folder.join(file.file_name().unwrap_or_default());
    files::create_folder(folder).at(folder)?;
    std::fs::copy(file, &target).at(file)?;
    let copy = File::options().write(true).open(&target).at(&target)?;
    copy.sync_all().at(&target)?;
    Ok(copy)
}
