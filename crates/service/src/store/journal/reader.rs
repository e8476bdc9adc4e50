//! Reads a journal as far as its frames are whole.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use tickrisk_engine::Event;

use super::entry::{Decoder, Entry};
use super::stored::StreamCursor;
use super::{FRAME_HEAD_BYTES, HEADER};
use crate::store::StoreError;
use crate::store::error::At;
use crate::store::header::HEADER_BYTES;

/// No frame comes near this, so a larger length is damage.
const LARGEST_FRAME_BYTES: usize = 256 << 20;

/// How far a journal was sound.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    /// The length of the header and the good frames; 0 if even the header is damaged.
    pub good_bytes: u64,
    /// How many bytes follow the last good frame.
    pub lost_bytes: u64,
    /// The last cursor in the good frames.
    pub cursor: Option<StreamCursor>,
}

/// Gives each event of the journal's good frames to `apply`, and stops at the first frame that is
/// cut off or damaged.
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
    let mut reader = BufReader::new(file);
    let mut buffer = Vec::new();
    read_bytes(&mut reader, HEADER_BYTES, &mut buffer).at(path)?;
    match HEADER.check(path, &buffer) {
        Ok(_) => extent.good_bytes = HEADER_BYTES as u64,
        Err(StoreError::Damaged { .. }) => return Ok(extent),
        Err(error) => return Err(error.into()),
    }

    let mut decoder = Decoder::default();
    while read_frame(&mut reader, &mut buffer).at(path)? {
        let mut entries = buffer.as_slice();
        while !entries.is_empty() {
            match decoder.decode(&mut entries) {
                Some(Entry::Event(event)) => apply(event)?,
                Some(Entry::Cursor(cursor)) => extent.cursor = Some(cursor),
                None => {
                    return Err(StoreError::damaged(path, "a frame has an unknown entry").into());
                }
            }
        }
        extent.good_bytes += (FRAME_HEAD_BYTES + buffer.len()) as u64;
    }
    extent.lost_bytes = size.saturating_sub(extent.good_bytes);
    Ok(extent)
}

/// Leaves the next frame's entries in `buffer`, and returns whether there was a good one.
fn read_frame(reader: &mut impl Read, buffer: &mut Vec<u8>) -> io::Result<bool> {
    if !read_bytes(reader, FRAME_HEAD_BYTES, buffer)? {
        return Ok(false);
    }
    let (words, _) = buffer.as_chunks();
    let length = u32::from_le_bytes(words[0]) as usize;
    let checksum = u32::from_le_bytes(words[1]);
    Ok((1..LARGEST_FRAME_BYTES).contains(&length)
        && read_bytes(reader, length, buffer)?
        && crc32fast::hash(buffer) == checksum)
}

/// Returns whether the file had all `count` bytes. No more is allocated than it has.
fn read_bytes(reader: &mut impl Read, count: usize, buffer: &mut Vec<u8>) -> io::Result<bool> {
    buffer.clear();
    Ok(reader.take(count as u64).read_to_end(buffer)? == count)
}
