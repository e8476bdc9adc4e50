//! Gathers entries into frames, and has a thread of its own get them to the disk.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender};
use tickrisk_engine::Event;

use super::entry::Entry;
use super::stored::StreamCursor;
use super::{FRAME_HEAD_BYTES, HEADER};
use crate::store::error::At;
use crate::store::header::HEADER_BYTES;
use crate::store::{StoreError, files};

/// A frame of this size is worth a write, however little time has passed.
const FULL_FRAME_BYTES: usize = 128 << 10;
const SYNC_EVERY: Duration = Duration::from_millis(250);

/// The open end of a journal.
#[derive(Debug)]
pub(crate) struct JournalWriter {
    path: PathBuf,
    file: Arc<File>,
    /// The frame that is being filled. It starts with room for its head.
    frame: Vec<u8>,
    sync_requests: Sender<()>,
    sync_failures: Receiver<io::Error>,
}

impl JournalWriter {
    /// Starts an empty journal.
    pub fn create(path: &Path) -> Result<Self, StoreError> {
        files::replace(path, &[&HEADER.to_bytes()])?;
        Self::append(path, HEADER_BYTES as u64)
    }

    /// Goes on after the first `length` bytes, and cuts off any others.
    pub fn append(path: &Path, length: u64) -> Result<Self, StoreError> {
        let file = Arc::new(File::options().append(true).open(path).at(path)?);
        File::options()
            .write(true)
            .open(path)
            .and_then(|file| file.set_len(length))
            .at(path)?;
        let (sync_requests, requests) = crossbeam_channel::bounded(1);
        let (failures, sync_failures) = crossbeam_channel::bounded(1);
        let synced = file.clone();
        std::thread::Builder::new()
            .name("journal".into())
            .spawn(move || keep_syncing(&synced, &requests, &failures))
            .at(path)?;
        Ok(Self {
            path: path.to_owned(),
            file,
            frame: vec![0; FRAME_HEAD_BYTES],
            sync_requests,
            sync_failures,
        })
    }

    /// Adds an event to the open frame, which is only in memory until [`Self::flush`].
    pub fn push(&mut self, event: Event<'_>) {
        Entry::Event(event).encode(&mut self.frame);
    }

    /// Notes how far a relay's stream has been read.
    pub fn push_cursor(&mut self, cursor: StreamCursor) {
        Entry::Cursor(cursor).encode(&mut self.frame);
    }

    pub fn has_full_frame(&self) -> bool {
        self.frame.len() >= FULL_FRAME_BYTES
    }

    /// Hands the entries to the system as one frame, which is then kept or lost whole. The disk has
    /// them within a quarter of a second.
    pub fn flush(&mut self) -> Result<(), StoreError> {
        if let Ok(error) = self.sync_failures.try_recv() {
            return Err(error).at(&self.path);
        }
        let (head, entries) = self.frame.split_at_mut(FRAME_HEAD_BYTES);
        if entries.is_empty() {
            return Ok(());
        }
        let (words, _) = head.as_chunks_mut();
        words[0] = (entries.len() as u32).to_le_bytes();
        words[1] = crc32fast::hash(entries).to_le_bytes();
        (&*self.file).write_all(&self.frame).at(&self.path)?;
        self.frame.truncate(FRAME_HEAD_BYTES);
        // A request that is waiting already covers this frame too.
        let _ = self.sync_requests.try_send(());
        Ok(())
    }

    /// Returns once the disk has every entry.
    pub fn sync(&mut self) -> Result<(), StoreError> {
        self.flush()?;
        self.file.sync_data().at(&self.path)
    }
}

/// Syncs the file at most once in [`SYNC_EVERY`], until the writer is gone.
fn keep_syncing(file: &File, requests: &Receiver<()>, failures: &Sender<io::Error>) {
    let mut is_dirty = false;
    let mut due = Instant::now() + SYNC_EVERY;
    loop {
        match requests.recv_deadline(due) {
            Ok(()) => is_dirty = true,
            Err(RecvTimeoutError::Timeout) => {}
            Err(RecvTimeoutError::Disconnected) => return,
        }
        if Instant::now() >= due {
            due = Instant::now() + SYNC_EVERY;
            if is_dirty && let Err(error) = file.sync_data() {
                let _ = failures.try_send(error);
            }
            is_dirty = false;
        }
    }
}
