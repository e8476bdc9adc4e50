//! The engine's input events, in frames that each carry a checksum.
//!
//! After the header, a frame is its length and its CRC-32 (both u32, little-endian) and then
//! entries: a tag byte followed by ticks (feed and count as u32, then 24 bytes each), by a time
//! (i64), or by the length and MessagePack of any other entry.

mod entry;
mod reader;
mod stored;
mod writer;

pub use self::reader::{Extent, read};
pub use self::stored::StreamCursor;
pub(crate) use self::writer::JournalWriter;
use super::header::Header;

const HEADER: Header = Header {
    magic: *b"TRISKJNL",
    version: 2,
};
/// A frame's length and its checksum.
const FRAME_HEAD_BYTES: usize = 8;
