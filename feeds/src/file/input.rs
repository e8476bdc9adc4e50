//! A named source of bytes that can be read more than once.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::bufread::MultiGzDecoder;
use tempfile::TempPath;

use super::{FileError, Place};

#[derive(Clone, Debug)]
pub struct Input {
    /// How messages refer to it.
    pub name: String,
    pub size_bytes: u64,
    path: PathBuf,
    /// Keeps alive the copy of a pipe, which could otherwise be read only once.
    _copy: Option<Arc<TempPath>>,
    bytes_read: Arc<AtomicU64>,
}

impl Input {
    /// Checks that every path can be read. `bytes_read` then follows all reading, for a progress bar.
    pub fn gather(paths: &[PathBuf], bytes_read: &Arc<AtomicU64>) -> Result<Vec<Self>, FileError> {
        paths.iter().map(|path| Self::new(path, bytes_read.clone())).collect()
    }

    pub fn new(path: &Path, bytes_read: Arc<AtomicU64>) -> Result<Self, FileError> {
        let name = path.display().to_string();
        let locate = || {
            let mut file = File::open(path)?;
            let metadata = file.metadata()?;
            if metadata.is_file() {
                return Ok((path.to_owned(), metadata.len(), None));
            }
            let mut copy = tempfile::NamedTempFile::new()?;
            let size_bytes = io::copy(&mut file, &mut copy)?;
            Ok((copy.path().to_owned(), size_bytes, Some(Arc::new(copy.into_temp_path()))))
        };
        let (path, size_bytes, _copy) = locate().map_err(|error| Place::file(&name).unreadable(error))?;
        Ok(Self { name, size_bytes, path, _copy, bytes_read })
    }

    /// The file's name up to its first dot, which is the symbol of a file that names none.
    pub(super) fn stem(&self) -> &str {
        let file_name = self.name.rsplit(std::path::is_separator).next().unwrap_or_default();
        file_name.split('.').next().unwrap_or_default()
    }

    /// For formats that are read by seeking.
    pub fn file(&self) -> Result<File, FileError> {
        File::open(&self.path).map_err(|error| Place::file(&self.name).unreadable(error))
    }

    pub fn starts_with(&self, magic: &[u8]) -> Result<bool, FileError> {
        let mut head = Vec::new();
        self.file()?
            .take(magic.len() as u64)
            .read_to_end(&mut head)
            .map_err(|error| Place::file(&self.name).unreadable(error))?;
        Ok(head == magic)
    }

    /// The bytes, decompressed where their first few call for it.
    pub fn open(&self) -> Result<Box<dyn Read + Send>, FileError> {
        let open = || -> io::Result<Box<dyn Read + Send>> {
            let file = Counted { file: File::open(&self.path)?, bytes_read: self.bytes_read.clone() };
            let mut bytes = BufReader::new(file);
            Ok(match bytes.fill_buf()? {
                [0x1F, 0x8B, ..] => Box::new(MultiGzDecoder::new(bytes)),
                _ => Box::new(bytes),
            })
        };
        open().map_err(|error| Place::file(&self.name).unreadable(error))
    }
}

struct Counted {
    file: File,
    bytes_read: Arc<AtomicU64>,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.file.read(buffer)?;
        self.bytes_read.fetch_add(count as u64, Ordering::Relaxed);
        Ok(count)
    }
}
