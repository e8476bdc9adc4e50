//! A named source of bytes that can be read more than once: a file, a copy of a pipe, or a member of a zip archive.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flate2::bufread::MultiGzDecoder;
use tempfile::TempPath;

use super::archive::{self, Member};
use super::{FileError, Place};
use crate::text::DateOrder;

#[derive(Clone, Debug)]
pub struct Input {
    /// How messages refer to it.
    pub name: String,
    pub size_bytes: u64,
    /// Met in a folder, an archive or a workbook, and of a kind that often holds something else than prices.
    pub(super) is_optional: bool,
    /// The name of the sheet, where it stands for a symbol.
    pub(super) sheet: Option<String>,
    /// The symbol of rows that name none, where the other files have had a say in it.
    pub(super) symbol: Option<String>,
    /// The order of day and month, where the first rows do not show it.
    pub(super) date_order: Option<DateOrder>,
    /// The number that messages give its first line.
    pub(super) first_line: u64,
    /// The file's own path, or its path within its archive. It is the workbook's for a sheet.
    pub(super) origin: String,
    path: PathBuf,
    member: Option<Member>,
    /// Keeps alive the copy of a pipe, which could otherwise be read only once.
    _copy: Option<Arc<TempPath>>,
    bytes_read: Arc<AtomicU64>,
}

/// The endings of files that are taken for data when they are met in a folder or an archive.
const DATA_ENDINGS: [&str; 14] = [
    "csv", "tsv", "gz", "zst", "zstd", "zip", "parquet", "pq", "arrow", "arrows", "feather",
    "jsonl", "ndjson", "dbn",
];
/// These are as often notes or a download's manifest.
const DOUBTFUL_ENDINGS: [&str; 7] = ["xlsx", "xlsm", "xlsb", "xls", "ods", "json", "txt"];

fn has_ending(name: &str, endings: &[&str]) -> bool {
    let name = name
        .rsplit(std::path::is_separator)
        .next()
        .unwrap_or_default()
        .to_lowercase();
    // Excel keeps a lock file named `~$…` beside an open workbook.
    let is_hidden = name.starts_with('.') || name.starts_with("~$");
    !is_hidden
        && name
            .rsplit_once('.')
            .is_some_and(|(_, ending)| endings.contains(&ending))
}

pub(super) fn is_data(name: &str) -> bool {
    has_ending(name, &DATA_ENDINGS)
}

pub(super) fn may_be_data(name: &str) -> bool {
    has_ending(name, &DOUBTFUL_ENDINGS)
}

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
            let (place, mut files) = (Place::file(&path.display().to_string()), Vec::new());
            if path.is_dir() {
                walk(path, &mut files).map_err(|error| place.clone().unreadable(error))?
            } else {
                files.push(path.clone())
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

    /// The path `-` is standard input.
    pub fn new(path: &Path, bytes_read: Arc<AtomicU64>) -> Result<Self, FileError> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin {
            "stdin".to_owned()
        } else {
            path.display().to_string()
        };
        let locate = || {
            let mut pipe: Box<dyn Read> = match is_stdin {
                true => Box::new(io::stdin()),
                false if path.metadata()?.is_file() => {
                    return Ok((path.to_owned(), path.metadata()?.len(), None));
                }
                false => Box::new(File::open(path)?),
            };
            let mut copy = tempfile::NamedTempFile::new()?;
            let size_bytes = io::copy(&mut pipe, &mut copy)?;
            Ok((
                copy.path().to_owned(),
                size_bytes,
                Some(Arc::new(copy.into_temp_path())),
            ))
        };
        let (path, size_bytes, _copy) =
            locate().map_err(|error| Place::file(&name).unreadable(error))?;
        Ok(Self {
            origin: name.clone(),
            name,
            size_bytes,
            is_optional: false,
            sheet: None,
            symbol: None,
            date_order: None,
            first_line: 1,
            path,
            member: None,
            _copy,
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
        if !self.starts_with(b"PK\x03\x04")? {
            return Ok(vec![self]);
        }
        let members = archive::members(self.file()?)
            .map_err(|cause| Place::file(&self.name).unusable(cause))?;
        let Some(members) = members else {
            return Ok(vec![self]);
        };
        let has_several = members.len() > 1;
        let input = |(name, member): (String, Member)| Self {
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
        let mut stem = self
            .origin
            .rsplit(std::path::is_separator)
            .next()
            .unwrap_or_default();
        while is_data(stem) || may_be_data(stem) {
            stem = stem.rsplit_once('.').map_or("", |(before, _)| before);
        }
        stem
    }

    fn file(&self) -> Result<File, FileError> {
        File::open(&self.path).map_err(|error| Place::file(&self.name).unreadable(error))
    }

    /// For formats that are read by seeking and start with `magic`. A compressed one is first unpacked to a temporary file.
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
        self.first_bytes(
            Self {
                bytes_read: Arc::default(),
                ..self.clone()
            }
            .open()?,
            16,
        )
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
        let open = || -> io::Result<Box<dyn Read + Send>> {
            let counted = |file| Counted {
                file,
                bytes_read: self.bytes_read.clone(),
            };
            let mut bytes = BufReader::new(match self.member {
                Some(member) => member.open(file, counted)?,
                None => Box::new(counted(file)),
            });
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
