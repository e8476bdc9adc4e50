//! The engine's input events, in frames that each carry a checksum.
//!
//! After the header, a frame is its length and its CRC-32 (both u32, little-endian) and then
//! entries: a tag byte followed by ticks (feed and count as u32, then 24 bytes each), by a time
//! (i64), or by the length and MessagePack of any other entry.

use std::fs::File;
use std::io::{self, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use jiff::civil::Date;
use serde::{Deserialize, Serialize};
use tickrisk_engine::closes::daily::DailyClose;
use tickrisk_engine::{Event, PositionChange, Silence};
use tickrisk_market::{Tick, Timestamp};

use super::error::At;
use super::segments::{HEADER_BYTES, Header};
use super::{StoreError, files};

const HEADER: Header = Header {
    magic: *b"TRISKJNL",
    version: 2,
};
const FRAME_HEAD_BYTES: usize = 8;
const FULL_FRAME_BYTES: usize = 128 << 10;
/// No frame comes near this, so a larger length is damage.
const LARGEST_FRAME_BYTES: usize = 256 << 20;
const SYNC_EVERY: Duration = Duration::from_millis(250);
const TICKS: u8 = 1;
const TIME: u8 = 2;
const OTHER: u8 = 3;

/// The last message of a NATS stream that has been applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct StreamCursor {
    pub sequence: u64,
    /// When the broker stored it, which tells the stream from another of the same name.
    pub stored_at: Timestamp,
}

#[derive(Serialize, Deserialize)]
enum Other {
    Silence { feed: usize, silence: Silence },
    Connected { feed: usize },
    Positions(PositionChange),
    End,
    Cursor(StreamCursor),
    Bars(Vec<Tick>),
    Closes { date: Date, closes: Vec<DailyClose> },
}

#[derive(Debug)]
pub(super) struct JournalWriter {
    path: PathBuf,
    file: Arc<File>,
    /// Starts with room for its head.
    frame: Vec<u8>,
    /// Asks the syncing thread for a sync, and hears of its failures.
    syncer: (Sender<()>, Receiver<io::Error>),
}

impl JournalWriter {
    pub fn create(path: &Path) -> Result<Self, StoreError> {
        files::replace(path, &[&HEADER.to_bytes()])?;
        Self::append(path, HEADER_BYTES as u64)
    }

    /// Goes on after the first `length` bytes.
    pub fn append(path: &Path, length: u64) -> Result<Self, StoreError> {
        let file = Arc::new(File::options().append(true).open(path).at(path)?);
        File::options()
            .write(true)
            .open(path)
            .and_then(|file| file.set_len(length))
            .at(path)?;
        let ((requests, requested), (fail, failures)) =
            (crossbeam_channel::bounded(1), crossbeam_channel::bounded(1));
        let synced = file.clone();
        std::thread::Builder::new()
            .name("journal".into())
            .spawn(move || keep_syncing(&synced, &requested, &fail))
            .at(path)?;
        Ok(Self {
            path: path.to_owned(),
            file,
            frame: vec![0; FRAME_HEAD_BYTES],
            syncer: (requests, failures),
        })
    }

    pub fn push(&mut self, event: Event<'_>) {
        match event {
            Event::Ticks { feed, ticks } => {
                self.frame.push(TICKS);
                self.frame.extend(
                    [feed as u32, ticks.len() as u32]
                        .into_iter()
                        .flat_map(u32::to_le_bytes),
                );
                ticks
                    .iter()
                    .for_each(|tick| self.frame.extend_from_slice(&tick.to_bytes()));
            }
            Event::Time(time) => self
                .frame
                .extend([TIME].into_iter().chain(time.0.to_le_bytes())),
            Event::Silence { feed, silence } => self.push_other(&Other::Silence { feed, silence }),
            Event::Connected { feed } => self.push_other(&Other::Connected { feed }),
            Event::Positions(change) => self.push_other(&Other::Positions(change.clone())),
            Event::Bars(bars) => self.push_other(&Other::Bars(bars.to_vec())),
            Event::Closes { date, closes } => self.push_other(&Other::Closes {
                date,
                closes: closes.to_vec(),
            }),
            Event::End => self.push_other(&Other::End),
        }
    }

    pub fn push_cursor(&mut self, cursor: StreamCursor) {
        self.push_other(&Other::Cursor(cursor));
    }

    fn push_other(&mut self, entry: &Other) {
        let bytes = rmp_serde::to_vec_named(entry).expect("an entry is plain data");
        self.frame.extend(
            [OTHER]
                .into_iter()
                .chain((bytes.len() as u32).to_le_bytes())
                .chain(bytes),
        );
    }

    pub fn has_full_frame(&self) -> bool {
        self.frame.len() >= FULL_FRAME_BYTES
    }

    /// Hands the entries to the system as one frame, which is then kept or lost whole. The disk has them within a quarter of a second.
    pub fn flush(&mut self) -> Result<(), StoreError> {
        self.syncer
            .1
            .try_recv()
            .map_or(Ok(()), Err)
            .at(&self.path)?;
        let (head, entries) = self.frame.split_at_mut(FRAME_HEAD_BYTES);
        if entries.is_empty() {
            return Ok(());
        }
        head[..4].copy_from_slice(&(entries.len() as u32).to_le_bytes());
        head[4..].copy_from_slice(&crc32fast::hash(entries).to_le_bytes());
        (&*self.file).write_all(&self.frame).at(&self.path)?;
        self.frame.truncate(FRAME_HEAD_BYTES);
        // A request that is waiting already covers this frame too.
        let _ = self.syncer.0.try_send(());
        Ok(())
    }

    /// Returns once the disk has every entry.
    pub fn sync(&mut self) -> Result<(), StoreError> {
        self.flush()?;
        self.file.sync_data().at(&self.path)
    }
}

fn keep_syncing(file: &File, requests: &Receiver<()>, failures: &Sender<io::Error>) {
    let mut is_dirty = false;
    let mut due = std::time::Instant::now() + SYNC_EVERY;
    loop {
        match requests.recv_deadline(due) {
            Ok(()) => is_dirty = true,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if std::time::Instant::now() >= due {
            due = std::time::Instant::now() + SYNC_EVERY;
            if let Some(error) = std::mem::take(&mut is_dirty)
                .then(|| file.sync_data().err())
                .flatten()
            {
                let _ = failures.try_send(error);
            }
        }
    }
}

/// How far a journal was sound.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub good_bytes: u64,
    /// Those after the last good frame.
    pub lost_bytes: u64,
    pub cursor: Option<StreamCursor>,
}

/// Gives each event of the journal's good frames to `apply`, and stops at the first frame that is cut off or damaged.
pub fn read<E: From<StoreError>>(
    path: &Path,
    mut apply: impl FnMut(Event<'_>) -> Result<(), E>,
) -> Result<Extent, E> {
    let file = File::open(path).at(path)?;
    let size = file.metadata().at(path)?.len();
    let mut extent = Extent {
        good_bytes: 0,
        lost_bytes: size,
        cursor: None,
    };
    let (mut reader, mut frame, mut ticks) = (BufReader::new(file), Vec::new(), Vec::new());
    let mut take = |count: usize, into: &mut Vec<u8>| {
        into.clear();
        reader
            .by_ref()
            .take(count as u64)
            .read_to_end(into)
            .map(|read| read == count)
            .at(path)
    };
    take(HEADER_BYTES, &mut frame)?;
    match HEADER.check(path, &frame) {
        Err(StoreError::Damaged { .. }) => return Ok(extent),
        checked => drop(checked?),
    };
    extent.good_bytes = HEADER_BYTES as u64;
    while take(FRAME_HEAD_BYTES, &mut frame)? {
        let [length, checksum] = [0, 1].map(|word| u32::from_le_bytes(frame.as_chunks().0[word]));
        if !(1..LARGEST_FRAME_BYTES).contains(&(length as usize))
            || !take(length as usize, &mut frame)?
            || crc32fast::hash(&frame) != checksum
        {
            break;
        }
        let mut entries = frame.as_slice();
        while !entries.is_empty() {
            let mut other = None;
            match decode(&mut entries, &mut ticks, &mut other)
                .ok_or_else(|| StoreError::damaged(path, "a frame has an unknown entry"))?
            {
                Ok(event) => apply(event)?,
                Err(cursor) => extent.cursor = Some(cursor),
            }
        }
        extent.good_bytes += (FRAME_HEAD_BYTES + frame.len()) as u64;
    }
    extent.lost_bytes = size.saturating_sub(extent.good_bytes);
    Ok(extent)
}

/// Takes one entry off the front: an event, or else a cursor.
fn decode<'a>(
    entries: &mut &[u8],
    ticks: &'a mut Vec<Tick>,
    other: &'a mut Option<Other>,
) -> Option<Result<Event<'a>, StreamCursor>> {
    let word = |entries: &mut &[u8]| {
        Some(u32::from_le_bytes(entries.split_off(..4)?.try_into().ok()?) as usize)
    };
    Some(Ok(match *entries.split_off_first()? {
        TICKS => {
            let (feed, count) = (word(entries)?, word(entries)?);
            ticks.clear();
            ticks.extend(
                entries
                    .split_off(..count * Tick::BYTES)?
                    .as_chunks()
                    .0
                    .iter()
                    .map(Tick::from_bytes),
            );
            Event::Ticks { feed, ticks }
        }
        TIME => Event::Time(Timestamp(i64::from_le_bytes(
            entries.split_off(..8)?.try_into().ok()?,
        ))),
        OTHER => {
            let length = word(entries)?;
            match other.insert(rmp_serde::from_slice(entries.split_off(..length)?).ok()?) {
                &mut Other::Silence { feed, silence } => Event::Silence { feed, silence },
                &mut Other::Connected { feed } => Event::Connected { feed },
                Other::Positions(change) => Event::Positions(change),
                Other::Bars(bars) => Event::Bars(bars),
                Other::Closes { date, closes } => Event::Closes {
                    date: *date,
                    closes,
                },
                Other::End => Event::End,
                &mut Other::Cursor(cursor) => return Some(Err(cursor)),
            }
        }
        _ => return None,
    }))
}
