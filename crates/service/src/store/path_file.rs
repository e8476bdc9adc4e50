//! The file of the open day's P&L and live VaR, which only the page's charts read.
//!
//! No figure rests on it. So it is not in the inventory, it is never synced, and what cannot be read
//! of it is written over. After the header come frames: a length, a CRC-32, and an [`Entry`] in
//! MessagePack.

use std::fs::File;
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::error::At;
use super::header::Header;
use super::{StoreError, files};

pub(super) const FILE_NAME: &str = "today.paths";
const HEADER: Header = Header {
    magic: *b"TICKPATH",
    version: 1,
};

/// One step in the making of the paths.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Entry {
    Sample(Sample),
    /// The portfolio of this name has left the book.
    Removal(String),
}

/// Every portfolio at one moment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    pub date: Date,
    /// The book's.
    pub currency: String,
    /// The share of the day that had passed.
    pub elapsed: f64,
    /// Whether the process was down between the sample before and this one.
    pub follows_downtime: bool,
    pub portfolios: Vec<Figures>,
}

/// One portfolio's part of a [`Sample`]. What was unknown is NaN.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Figures {
    pub name: String,
    pub pnl: f64,
    /// The live VaR at the highest level.
    pub var: f64,
}

/// The file, and how much of it is sound.
#[derive(Debug)]
pub struct PathFile {
    path: PathBuf,
    /// The day of its samples.
    date: Option<Date>,
    good_bytes: u64,
}

impl PathFile {
    /// The file of this state folder, and its entries up to the first that cannot be read.
    pub fn open(state_dir: &Path) -> (Self, Vec<Entry>) {
        let mut file = Self {
            path: state_dir.join(FILE_NAME),
            date: None,
            good_bytes: 0,
        };
        let mut entries = Vec::new();
        if file.path.exists()
            && let Err(error) = file.read_into(&mut entries)
        {
            let cause = error.to_string();
            let cause = cause.lines().next().unwrap_or_default();
            tracing::warn!("the page's charts of today may lack a stretch: {cause}");
        }
        (file, entries)
    }

    fn read_into(&mut self, entries: &mut Vec<Entry>) -> Result<(), StoreError> {
        let bytes = std::fs::read(&self.path).at(&self.path)?;
        let (_, mut rest) = HEADER.check(&self.path, &bytes)?;
        while !rest.is_empty() {
            let Some((entry, after)) = read_frame(rest) else {
                return Err(StoreError::damaged(&self.path, "its end cannot be read"));
            };
            if let Entry::Sample(sample) = &entry {
                self.date = Some(sample.date);
            }
            entries.push(entry);
            rest = after;
            self.good_bytes = (bytes.len() - rest.len()) as u64;
        }
        Ok(())
    }

    /// Adds an entry. A sample of another day starts the file again.
    pub fn append(&mut self, entry: &Entry) -> Result<(), StoreError> {
        if let Entry::Sample(sample) = entry
            && self.date != Some(sample.date)
        {
            self.date = Some(sample.date);
            self.good_bytes = 0;
        }
        let payload = rmp_serde::to_vec(entry).at(&self.path)?;
        self.write_frame(&payload).at(&self.path)
    }

    /// The file is opened for each frame, so that one that was removed or cut short is made anew.
    fn write_frame(&mut self, payload: &[u8]) -> io::Result<()> {
        let mut file = File::options()
            .create(true)
            .write(true)
            .truncate(false)
            .open(&self.path)?;
        if file.metadata()?.len() < self.good_bytes {
            self.good_bytes = 0;
        }
        let mut bytes = Vec::new();
        if self.good_bytes == 0 {
            files::give_to_folders_owner(&self.path);
            bytes = HEADER.to_bytes();
        }
        bytes.extend((payload.len() as u32).to_le_bytes());
        bytes.extend(crc32fast::hash(payload).to_le_bytes());
        bytes.extend(payload);
        // Whatever follows the good part is damage, or is left of a write that failed.
        file.set_len(self.good_bytes)?;
        file.seek(SeekFrom::End(0))?;
        file.write_all(&bytes)?;
        self.good_bytes += bytes.len() as u64;
        Ok(())
    }
}

/// The first frame's entry and the bytes after it, if that frame is whole.
fn read_frame(bytes: &[u8]) -> Option<(Entry, &[u8])> {
    let (length, rest) = bytes.split_first_chunk()?;
    let (checksum, rest) = rest.split_first_chunk()?;
    let (payload, rest) = rest.split_at_checked(u32::from_le_bytes(*length) as usize)?;
    if crc32fast::hash(payload) != u32::from_le_bytes(*checksum) {
        return None;
    }
    Some((rmp_serde::from_slice(payload).ok()?, rest))
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    fn sample(day: i8, elapsed: f64) -> Entry {
        Entry::Sample(Sample {
            date: date(2024, 3, day),
            currency: "USD".into(),
            elapsed,
            follows_downtime: false,
            portfolios: vec![Figures {
                name: "fund".into(),
                pnl: -1.5,
                var: 20.0,
            }],
        })
    }

    fn write(folder: &Path, entries: &[Entry]) {
        let (mut file, _) = PathFile::open(folder);
        for entry in entries {
            file.append(entry).unwrap();
        }
    }

    #[test]
    fn only_the_latest_day_is_kept() {
        let folder = tempfile::tempdir().unwrap();
        write(folder.path(), &[sample(4, 0.1), sample(5, 0.2)]);
        write(folder.path(), &[sample(5, 0.3)]);
        let (_, entries) = PathFile::open(folder.path());
        assert_eq!(entries, [sample(5, 0.2), sample(5, 0.3)]);
    }

    #[test]
    fn damage_at_any_byte_costs_only_what_follows_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(FILE_NAME);
        let written = [sample(4, 0.1), Entry::Removal("old".into()), sample(4, 0.2)];
        write(folder.path(), &written);
        let sound = std::fs::read(&path).unwrap();
        for place in 0..sound.len() {
            let mut flipped = sound.clone();
            flipped[place] ^= 0x40;
            for damaged in [&flipped[..], &sound[..place]] {
                std::fs::write(&path, damaged).unwrap();
                write(folder.path(), &[sample(4, 0.3)]);
                let (_, mut entries) = PathFile::open(folder.path());
                assert_eq!(entries.pop(), Some(sample(4, 0.3)), "at {place}");
                assert!(entries.len() < written.len() && written.starts_with(&entries));
            }
        }
    }
}
