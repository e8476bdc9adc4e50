//! Members of zip archives, each as a stream that owns its file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::endings::{is_data, may_be_data};

pub(super) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// Why the files in an archive cannot be had.
#[derive(Debug, thiserror::Error)]
pub(super) enum ArchiveError {
    /// Its directory cannot be read.
    #[error(transparent)]
    Damaged(#[from] zip::result::ZipError),
    /// The file of this name is stored in a way that is not read.
    #[error("{0:?} is encrypted, or compressed by another method than deflate")]
    Unsupported(String),
}

/// The kinds of workbook that are zip archives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ZippedWorkbook {
    Xlsx,
    Xlsb,
    Ods,
}

impl ZippedWorkbook {
    /// None for an archive that is no workbook.
    pub fn of<R: Read + Seek>(archive: &ZipArchive<R>) -> Option<Self> {
        let parts = [
            ("xl/workbook.xml", Self::Xlsx),
            ("xl/workbook.bin", Self::Xlsb),
            ("content.xml", Self::Ods),
        ];
        parts
            .into_iter()
            .find(|(part, _)| archive.index_for_name(part).is_some())
            .map(|(_, kind)| kind)
    }
}

/// Where one file lies in its archive.
#[derive(Clone, Copy, Debug)]
pub(super) struct ZipMember {
    start: u64,
    pub stored_bytes: u64,
    is_deflated: bool,
    checksum: u32,
}

/// The data files by name, or the only file whatever its name. None if the archive is a workbook.
pub(super) fn members(file: File) -> Result<Option<Vec<(String, ZipMember)>>, ArchiveError> {
    let mut archive = ZipArchive::new(file)?;
    if ZippedWorkbook::of(&archive).is_some() {
        return Ok(None);
    }
    let mut members = Vec::new();
    let count = archive.len();
    for index in 0..count {
        let entry = archive.by_index_raw(index)?;
        let name = entry.name()?.into_owned();
        if !entry.is_file() || (count > 1 && !is_data(&name) && !may_be_data(&name)) {
            continue;
        }
        let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
        let is_plain =
            !entry.encrypted() && (is_deflated || entry.compression() == CompressionMethod::STORE);
        let Some(start) = entry.data_start().filter(|_| is_plain) else {
            return Err(ArchiveError::Unsupported(name));
        };
        let member = ZipMember {
            start,
            stored_bytes: entry.compressed_size(),
            is_deflated,
            checksum: entry.crc32(),
        };
        members.push((name, member));
    }
    members.sort_by(|(one, _), (other, _)| one.cmp(other));
    Ok(Some(members))
}

impl ZipMember {
    /// The member's bytes, unpacked. `wrap` is given the archive's `file`, so that it sees them as
    /// they are stored.
    pub fn open<R: Read + Send + 'static>(
        self,
        mut file: File,
        wrap: impl FnOnce(File) -> R,
    ) -> io::Result<Box<dyn Read + Send>> {
        file.seek(SeekFrom::Start(self.start))?;
        let stored = wrap(file).take(self.stored_bytes);
        let bytes: Box<dyn Read + Send> = if self.is_deflated {
            Box::new(DeflateDecoder::new(stored))
        } else {
            Box::new(stored)
        };
        Ok(Box::new(Checked {
            bytes: CrcReader::new(bytes),
            checksum: self.checksum,
        }))
    }
}

/// Bytes that fail at their end if their checksum is wrong.
struct Checked {
    bytes: CrcReader<Box<dyn Read + Send>>,
    checksum: u32,
}

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.bytes.read(buffer)? {
            0 if !buffer.is_empty() && self.bytes.crc().sum() != self.checksum => Err(
                io::Error::other("the archive is damaged: the checksum is wrong"),
            ),
            count => Ok(count),
        }
    }
}
