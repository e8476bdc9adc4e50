//! How a journal or a checkpoint starts: eight letters, then its format version.

use std::path::Path;

use super::StoreError;

/// The magic letters, and the version as a little-endian u32.
pub(super) const HEADER_BYTES: usize = 12;

/// The header that this release writes for one kind of file.
pub(super) struct Header {
    pub magic: [u8; 8],
    pub version: u32,
}

impl Header {
    pub fn to_bytes(&self) -> Vec<u8> {
        [&self.magic[..], &self.version.to_le_bytes()].concat()
    }

    /// Returns the file's version, and what follows the header. A later version is refused.
    pub fn check<'a>(&self, path: &Path, bytes: &'a [u8]) -> Result<(u32, &'a [u8]), StoreError> {
        let after_magic = bytes.strip_prefix(&self.magic);
        let Some((version, rest)) = after_magic.and_then(<[u8]>::split_first_chunk) else {
            return Err(StoreError::damaged(path, "its header is missing"));
        };
        let version = u32::from_le_bytes(*version);
        StoreError::check_version(path, version, self.version)?;
        Ok((version, rest))
    }
}
