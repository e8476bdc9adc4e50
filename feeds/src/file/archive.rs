//! Members of zip archives, each as a stream that owns its file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use super::input::{is_data, may_be_data};

#[derive(Clone, Copy, Debug)]
pub(super) struct Member {
    start: u64,
    pub stored_bytes: u64,
    is_deflated: bool,
    checksum: u32,
}

/// The data files by name, or the only file whatever its name. None if the archive is a workbook.
pub(super) fn members(file: File) -> Result<Option<Vec<(String, Member)>>, String> {
    let mut archive = ZipArchive::new(file).map_err(|error| error.to_string())?;
    if super::convert::Zipped::of(&archive).is_some() {
        return Ok(None);
    }
    let (mut members, count) = (Vec::new(), archive.len());
    for index in 0..count {
        let entry = archive
            .by_index_raw(index)
            .map_err(|error| error.to_string())?;
        let name = entry
            .name()
            .map_err(|error| error.to_string())?
            .into_owned();
        if !entry.is_file() || (count > 1 && !is_data(&name) && !may_be_data(&name)) {
            continue;
        }
        let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
        let is_plain =
            !entry.encrypted() && (is_deflated || entry.compression() == CompressionMethod::STORE);
        let start = entry.data_start().filter(|_| is_plain).ok_or_else(|| {
            format!("{name:?} is encrypted, or compressed by another method than deflate")
        })?;
        members.push((
            name,
            Member {
                start,
                stored_bytes: entry.compressed_size(),
                is_deflated,
                checksum: entry.crc32(),
            },
        ));
    }
    members.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(Some(members))
}

impl Member {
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
