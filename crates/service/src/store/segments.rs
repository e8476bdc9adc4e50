//! The journal folder. A segment is a checkpoint and the journal of all that followed it, both
//! named by a rising number and the trading day that was open.

use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_engine::{Engine, Worker};

use super::error::At;
use super::journal::{JournalWriter, StreamCursor};
use super::{StoreError, files};

pub(super) const HEADER_BYTES: usize = 12;
const CHECKPOINT: Header = Header {
    magic: *b"TRISKCKP",
    version: 2,
};
/// The segment before the newest is what a damaged checkpoint is made again from.
const ALWAYS_KEPT: usize = 2;

/// How a binary file starts: eight letters, then its format version.
pub(super) struct Header {
    pub magic: [u8; 8],
    pub version: u32,
}

impl Header {
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.magic[..], &self.version.to_le_bytes()].concat()
    }

    /// Returns the file's version, and what follows the header.
    pub fn check<'a>(&self, path: &Path, bytes: &'a [u8]) -> Result<(u32, &'a [u8]), StoreError> {
        let after_magic = bytes
            .strip_prefix(&self.magic)
            .and_then(<[u8]>::split_first_chunk);
        let (version, rest) =
            after_magic.ok_or_else(|| StoreError::damaged(path, "its header is missing"))?;
        let version = u32::from_le_bytes(*version);
        StoreError::check_version(path, version, self.version).map(|()| (version, rest))
    }
}

/// After its header, a checkpoint has a CRC-32 of the rest, this as MessagePack, and then the engine.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Preamble {
    pub cursor: Option<StreamCursor>,
}

#[derive(Clone, Debug)]
pub struct Segment {
    checkpoint: PathBuf,
}

pub struct Checkpoint {
    pub preamble: Preamble,
    pub engine: Engine,
    /// False if the models must learn the history again.
    pub has_models: bool,
    /// False for an earlier format, whose journal must not be added to.
    pub is_current: bool,
}

impl Segment {
    /// From either of its files.
    pub fn of(path: &Path) -> Self {
        Self {
            checkpoint: path.with_extension("checkpoint"),
        }
    }

    pub fn journal(&self) -> PathBuf {
        self.checkpoint.with_extension("journal")
    }

    pub(super) fn checkpoint(&self) -> &Path {
        &self.checkpoint
    }

    /// Names rise as the segments do.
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

    /// Whether the previous segment's journal leads exactly to this checkpoint. The name says so, as the checkpoint may be damaged.
    pub fn follows_journal(&self) -> bool {
        self.name_parts()
            .is_some_and(|(_, rest)| !rest.ends_with("start"))
    }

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

#[derive(Debug)]
pub struct Segments {
    folder: PathBuf,
}

impl Segments {
    pub fn new(folder: PathBuf) -> Self {
        Self { folder }
    }

    /// Oldest first.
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
        let parts = [
            Some(format!("{number:08}")),
            engine.date().map(|date| date.to_string()),
            (!follows_journal).then(|| "start".into()),
        ];
        let segment = Segment::of(
            &self
                .folder
                .join(parts.into_iter().flatten().collect::<Vec<_>>().join("-")),
        );
        let (preamble, state) = (
            rmp_serde::to_vec_named(&preamble).at(&self.folder)?,
            engine.save(),
        );
        let mut checksum = crc32fast::Hasher::new();
        [&preamble, &state]
            .into_iter()
            .for_each(|part| checksum.update(part));
        files::replace(
            &segment.checkpoint,
            &[
                &CHECKPOINT.to_bytes(),
                &checksum.finalize().to_le_bytes(),
                &preamble,
                &state,
            ],
        )?;
        JournalWriter::create(&segment.journal())
    }

    /// Removes the segments of trading days more than `days` days before `today`.
    pub(super) fn prune(&self, today: Date, days: u16) -> Result<(), StoreError> {
        let (segments, oldest_kept) = (
            self.list()?,
            today.saturating_sub(jiff::Span::new().days(days)),
        );
        let date_of = |segment: &Segment| {
            segment
                .name_parts()
                .and_then(|(_, rest)| rest.get(..10)?.parse::<Date>().ok())
        };
        // A segment may span several days, so it is its successor that tells where it ends. A later date was a mistake.
        let is_old = |pair: &&[Segment]| {
            date_of(&pair[1]).is_none_or(|next| next <= oldest_kept || next > today)
        };
        for pair in segments
            .windows(2)
            .take(segments.len().saturating_sub(ALWAYS_KEPT))
            .take_while(is_old)
        {
            for path in [
                pair[0].journal(),
                pair[0].checkpoint.with_extension("damaged"),
                pair[0].checkpoint.clone(),
            ]
            .iter()
            .filter(|path| path.exists())
            {
                std::fs::remove_file(path).at(path)?;
            }
        }
        Ok(())
    }
}
