//! The journal folder. A segment is a checkpoint and the journal of all that followed it, both
//! named by a rising number and the trading day that was open.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_engine::{Engine, Worker};

use super::error::At;
use super::header::Header;
use super::journal::{JournalWriter, StreamCursor};
use super::{StoreError, files};

/// The format version of what [`Engine::save`] gives.
pub(crate) const CHECKPOINT_VERSION: u32 = 2;
const CHECKPOINT: Header = Header {
    magic: *b"TRISKCKP",
    version: CHECKPOINT_VERSION,
};
/// The segment before the newest is what a damaged checkpoint is made again from.
const ALWAYS_KEPT: usize = 2;

/// After its header, a checkpoint has a CRC-32 of the rest, this as MessagePack, and then the
/// engine.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Preamble {
    pub cursor: Option<StreamCursor>,
}

/// A checkpoint and its journal, by their name. Either file may be missing.
#[derive(Clone, Debug)]
pub struct Segment {
    checkpoint: PathBuf,
}

/// An engine as it was when a segment began.
pub struct Checkpoint {
    pub preamble: Preamble,
    pub engine: Engine,
    /// False if the models must learn the history again.
    pub has_models: bool,
    /// False for an earlier format, whose journal must not be added to.
    pub is_current: bool,
}

impl Segment {
    /// The segment that a checkpoint or a journal belongs to.
    pub fn of(path: &Path) -> Self {
        Self {
            checkpoint: path.with_extension("checkpoint"),
        }
    }

    /// The path of its journal.
    pub fn journal(&self) -> PathBuf {
        self.checkpoint.with_extension("journal")
    }

    pub(super) fn checkpoint(&self) -> &Path {
        &self.checkpoint
    }

    /// The name of both files, without an extension. Names rise as the segments do.
    pub(super) fn name(&self) -> String {
        self.checkpoint
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned()
    }

    pub(super) fn number(&self) -> Option<u64> {
        self.name_parts().map(|(number, _)| number)
    }

    fn name_parts(&self) -> Option<(u64, &str)> {
        let (number, date) = self.checkpoint.file_stem()?.to_str()?.split_once('-')?;
        Some((number.parse().ok()?, date))
    }

    /// The trading day that was open when it began, if any was.
    fn date(&self) -> Option<Date> {
        let (_, rest) = self.name_parts()?;
        rest.get(.."2024-03-04".len())?.parse().ok()
    }

    fn remove(&self) -> Result<(), StoreError> {
        let damaged = self.checkpoint.with_extension("damaged");
        for path in [&self.journal(), &damaged, &self.checkpoint] {
            if path.exists() {
                std::fs::remove_file(path).at(path)?;
            }
        }
        Ok(())
    }

    /// Whether the previous segment's journal leads exactly to this checkpoint. The name says so,
    /// as the checkpoint may be damaged.
    pub fn follows_journal(&self) -> bool {
        self.name_parts()
            .is_some_and(|(_, rest)| !rest.ends_with("start"))
    }

    /// Reads the checkpoint, and gives its engine `worker` for refits.
    pub fn load(&self, worker: Worker) -> Result<Checkpoint, StoreError> {
        let path = &self.checkpoint;
        if !path.exists() {
            return Err(StoreError::missing(
                path,
                "the open day and the positions that were set while running",
            ));
        }
        let bytes = std::fs::read(path).at(path)?;
        let (version, content) = CHECKPOINT.check(path, &bytes)?;
        let content = content
            .split_first_chunk()
            .filter(|(checksum, rest)| u32::from_le_bytes(**checksum) == crc32fast::hash(rest));
        let (_, mut rest) =
            content.ok_or_else(|| StoreError::damaged(path, "its checksum is wrong"))?;
        let preamble = rmp_serde::from_read(&mut rest).at(path)?;
        let (engine, has_models) = Engine::restore(rest, version, worker).at(path)?;
        Ok(Checkpoint {
            preamble,
            engine,
            has_models,
            is_current: version == CHECKPOINT.version,
        })
    }
}

/// A state's journal folder.
#[derive(Debug)]
pub struct Segments {
    folder: PathBuf,
}

impl Segments {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// The segments that have a checkpoint, oldest first.
    pub fn list(&self) -> Result<Vec<Segment>, StoreError> {
        let checkpoints = files::list(&self.folder, "checkpoint")?;
        Ok(checkpoints
            .iter()
            .map(|path| Segment::of(path))
            .filter(|segment| segment.name_parts().is_some())
            .collect())
    }

    pub(super) fn named(&self, name: &str) -> Segment {
        Segment::of(&self.folder.join(name))
    }

    /// Writes a checkpoint and opens its journal.
    pub(super) fn start(
        &self,
        engine: &Engine,
        preamble: Preamble,
        follows_journal: bool,
    ) -> Result<JournalWriter, StoreError> {
        // A journal may have outlived its checkpoint.
        let journals = files::list(&self.folder, "journal")?;
        let known = self
            .list()?
            .into_iter()
            .chain(journals.iter().map(|journal| Segment::of(journal)));
        let number = known
            .filter_map(|segment| segment.number())
            .max()
            .map_or(1, |number| number + 1);
        let mut name = format!("{number:08}");
        if let Some(date) = engine.date() {
            name += &format!("-{date}");
        }
        if !follows_journal {
            name += "-start";
        }
        let segment = self.named(&name);
        let preamble = rmp_serde::to_vec_named(&preamble).at(&self.folder)?;
        let state = engine.save();
        let mut checksum = crc32fast::Hasher::new();
        checksum.update(&preamble);
        checksum.update(&state);
        let header = CHECKPOINT.to_bytes();
        let checksum = checksum.finalize().to_le_bytes();
        files::replace(
            &segment.checkpoint,
            &[&header, &checksum, &preamble, &state],
        )?;
        JournalWriter::create(&segment.journal())
    }

    /// Removes the segments of trading days more than `days` days before `today`.
    pub(super) fn prune(&self, today: Date, days: u16) -> Result<(), StoreError> {
        let segments = self.list()?;
        let oldest_kept = today.saturating_sub(jiff::Span::new().days(days));
        let removable = segments.len().saturating_sub(ALWAYS_KEPT);
        for pair in segments.windows(2).take(removable) {
            // A segment may span several days, so it is its successor that tells where it ends. A
            // later date was a mistake.
            let end = pair[1].date();
            if end.is_some_and(|end| oldest_kept < end && end <= today) {
                break;
            }
            pair[0].remove()?;
        }
        Ok(())
    }
}
