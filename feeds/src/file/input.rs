//! A named source of bytes that can be read more than once: a file, a copy of a pipe, or a member
//! of a zip archive.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::bufread::MultiGzDecoder;
use tempfile::TempPath;

use super::archive::{self, ZIP_MAGIC, ZipMember};
use super::endings::{file_name, is_data, may_be_data};
use super::{FileError, Place};
use crate::text::DateOrder;

/// Enough to tell any format by.
const HEAD_BYTES: usize = 16;

/// One file of prices, with what has been learned about it. Each [`Input::open`] starts it afresh.
#[derive(Clone, Debug)]
pub struct Input {
    /// How messages refer to it.
    pub name: String,
    /// As it is stored, which may be compressed.
    pub size_bytes: u64,
    /// Met in a folder, an archive or a workbook, and of a kind that often holds something else
    /// than prices.
    pub(super) is_optional: bool,
    /// The name of the sheet, where it stands for a symbol.
    pub(crate) sheet: Option<String>,
    /// The symbol of rows that name none, where the other files have had a say in it.
    pub(super) symbol: Option<String>,
    /// What every row has in its symbol column, where that decides the zone of its times.
    pub(super) only_symbol: Option<String>,
    /// The order of day and month, where the first rows do not show it.
    pub(super) date_order: Option<DateOrder>,
    /// The number that messages give its first line.
    pub(super) first_line: u64,
    /// The file's own path, or its path within its archive. It is the workbook's for a sheet.
    pub(super) origin: String,
    /// Where the bytes are, which may be in a temporary copy.
    path: PathBuf,
    /// Its place in the archive at `path`, if it is in one.
    member: Option<ZipMember>,
    /// Keeps alive the copy of a pipe, which could otherwise be read only once.
    _copy: Option<Arc<TempPath>>,
    bytes_read: Arc<AtomicU64>,
}

/// Finds the data files under a folder, in order of name.
fn walk(folder: &Path, found: &mut Vec<PathBuf>) -> io::Result<()> {
    let mut entries = std::fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    entries.sort_by_key(std::fs::DirEntry::file_name);
    for entry in entries {
        let name = entry.file_name().to_string_lossy().into_owned();
        // Links to folders are not followed, since they can form a loop.
        if entry.file_type()?.is_dir() && !name.starts_with('.') {
            walk(&entry.path(), found)?;
        } else if is_data(&name) || may_be_data(&name) {
            found.push(entry.path());
        } else if !name.starts_with('.') && !name.ends_with(".CHECKSUM") {
            tracing::warn!(
                "{} is passed over, as its name is not a data file's; name it to have it read",
                entry.path().display()
            );
        }
    }
    Ok(())
}

impl Input {
    /// Opens folders and archives up. `bytes_read` then follows all reading, for a progress bar.
    pub fn gather(paths: &[PathBuf], bytes_read: &Arc<AtomicU64>) -> Result<Vec<Self>, FileError> {
        let mut inputs = Vec::new();
        for path in paths {
            let place = Place::file(&path.display().to_string());
            let mut files = Vec::new();
            if path.is_dir() {
                walk(path, &mut files).map_err(|error| place.clone().unreadable(error))?;
            } else {
                files.push(path.clone());
            }
            let before = inputs.len();
            for file in files {
                let mut input = Self::new(&file, bytes_read.clone())?;
                input.is_optional = path.is_dir() && may_be_data(&input.name);
                inputs.extend(input.all_members()?);
            }
            if inputs.len() == before {
                return Err(place.unusable("it holds no data file"));
            }
        }
        Ok(inputs)
    }

    /// The file at `path`, or standard input for `-`. A pipe is copied to a temporary file first.
    pub fn new(path: &Path, bytes_read: Arc<AtomicU64>) -> Result<Self, FileError> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin {
            "stdin".to_owned()
        } else {
            path.display().to_string()
        };
        let stored =
            Rereadable::of(path, is_stdin).map_err(|error| Place::file(&name).unreadable(error))?;
        Ok(Self {
            origin: name.clone(),
            name,
            size_bytes: stored.size_bytes,
            is_optional: false,
            sheet: None,
            symbol: None,
            only_symbol: None,
            date_order: None,
            first_line: 1,
            path: stored.path,
            member: None,
            _copy: stored.copy.map(Arc::new),
            bytes_read,
        })
    }

    /// The same input, with its contents rewritten in a temporary file.
    pub(super) fn rewritten(&self, copy: TempPath, size_bytes: u64) -> Self {
        Self {
            size_bytes,
            path: copy.to_path_buf(),
            member: None,
            _copy: Some(Arc::new(copy)),
            ..self.clone()
        }
    }

    /// The data files in a zip archive, or else just this one.
    pub fn members(self) -> Result<Vec<Self>, FileError> {
        let mut members = self.all_members()?;
        if members.iter().any(|member| !member.is_optional) {
            members.retain(|member| !member.is_optional);
        }
        Ok(members)
    }

    fn all_members(self) -> Result<Vec<Self>, FileError> {
        if !self.starts_with(ZIP_MAGIC)? {
            return Ok(vec![self]);
        }
        let members = archive::members(self.file()?)
            .map_err(|cause| Place::file(&self.name).unusable(cause))?;
        let Some(members) = members else {
            return Ok(vec![self]);
        };
        let has_several = members.len() > 1;
        let input = |(name, member): (String, ZipMember)| Self {
            name: format!("{}/{name}", self.name),
            origin: format!("{}/{name}", self.name),
            size_bytes: member.stored_bytes,
            is_optional: has_several && may_be_data(&name),
            member: Some(member),
            ..self.clone()
        };
        Ok(members.into_iter().map(input).collect())
    }

    /// The file's name without the endings that tell its format.
    pub(super) fn stem(&self) -> &str {
        let mut stem = file_name(&self.origin);
        while is_data(stem) || may_be_data(stem) {
            stem = stem.rsplit_once('.').map_or("", |(before, _)| before);
        }
        stem
    }

    fn file(&self) -> Result<File, FileError> {
        File::open(&self.path).map_err(|error| Place::file(&self.name).unreadable(error))
    }

    /// For formats that are read by seeking and start with `magic`. A compressed one is first
    /// unpacked to a temporary file.
    pub fn seekable(&self, magic: &[u8]) -> Result<File, FileError> {
        if self.member.is_none() && self.starts_with(magic)? {
            return self.file();
        }
        let mut bytes = self.open()?;
        let unpack =
            tempfile::tempfile().and_then(|mut file| io::copy(&mut bytes, &mut file).map(|_| file));
        unpack.map_err(|error| Place::file(&self.name).unreadable(error))
    }

    fn starts_with(&self, magic: &[u8]) -> Result<bool, FileError> {
        Ok(self.first_bytes(self.file()?, magic.len())? == magic)
    }

    /// The first bytes once it is decompressed, which tell its format.
    pub fn head(&self) -> Result<Vec<u8>, FileError> {
        let uncounted = Self {
            bytes_read: Arc::default(),
            ..self.clone()
        };
        self.first_bytes(uncounted.open()?, HEAD_BYTES)
    }

    fn first_bytes(&self, bytes: impl Read, count: usize) -> Result<Vec<u8>, FileError> {
        let mut head = Vec::new();
        bytes
            .take(count as u64)
            .read_to_end(&mut head)
            .map_err(|error| Place::file(&self.name).unreadable(error))?;
        Ok(head)
    }

    pub(super) fn count_as_read(&self, bytes: u64) {
        self.bytes_read.fetch_add(bytes, Ordering::Relaxed);
    }

    /// The bytes, decompressed where their first few call for it.
    pub fn open(&self) -> Result<Box<dyn Read + Send>, FileError> {
        let file = self.file()?;
        let counted = |file| Counted {
            file,
            bytes_read: self.bytes_read.clone(),
        };
        let stored = match self.member {
            Some(member) => member.open(file, counted),
            None => Ok(Box::new(counted(file)) as _),
        };
        stored
            .and_then(decompressed)
            .map_err(|error| Place::file(&self.name).unreadable(error))
    }
}

/// Undoes gzip or zstd, going by the magic number. A zstd file may start with a skippable frame.
fn decompressed(stored: Box<dyn Read + Send>) -> io::Result<Box<dyn Read + Send>> {
    let mut bytes = BufReader::new(stored);
    Ok(match bytes.fill_buf()? {
        [0x1F, 0x8B, ..] => Box::new(MultiGzDecoder::new(bytes)),
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
            Box::new(zstd::Decoder::with_buffer(bytes)?)
        }
        [b'B', b'Z', b'h', b'1'..=b'9', ..] | [0xFD, b'7', b'z', b'X', b'Z', ..] => {
            return Err(io::Error::other(
                "bzip2 and xz are not read; unpack it into `tickrisk replay -`",
            ));
        }
        _ => Box::new(bytes),
    })
}

/// Where a path's bytes can be read again and again: in the file itself, or in a copy of a pipe.
struct Rereadable {
    path: PathBuf,
    size_bytes: u64,
    copy: Option<TempPath>,
}

impl Rereadable {
    fn of(path: &Path, is_stdin: bool) -> io::Result<Self> {
        if is_stdin {
            return Self::copy_of(io::stdin());
        }
        let metadata = path.metadata()?;
        if !metadata.is_file() {
            return Self::copy_of(File::open(path)?);
        }
        Ok(Self {
            path: path.to_owned(),
            size_bytes: metadata.len(),
            copy: None,
        })
    }

    fn copy_of(mut pipe: impl Read) -> io::Result<Self> {
        let mut copy = tempfile::NamedTempFile::new()?;
        let size_bytes = io::copy(&mut pipe, &mut copy)?;
        Ok(Self {
            path: copy.path().to_owned(),
            size_bytes,
            copy: Some(copy.into_temp_path()),
        })
    }
}

/// A file that adds what is read of it to a shared count.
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
