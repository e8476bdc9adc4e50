//! A checksum of a whole Parquet file, kept in the file's own metadata so that other readers still
//! open it.
//!
//! The file is written with zeros in the checksum's place. The CRC-32 of those bytes then replaces
//! them, in hex.

use std::ops::Range;

use parquet::file::metadata::KeyValue;

const KEY: &str = "tickrisk.crc32";
const BLANK: &str = "00000000";
/// Between a key and its value, the footer has the value's field number and its length.
const BYTES_BEFORE_THE_VALUE: usize = 2;

/// Whether a file's bytes match its checksum.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Seal {
    Intact,
    Broken,
    /// As in the files of a release that had none.
    Absent,
}

/// The metadata that [`apply`] fills in.
pub(super) fn blank() -> KeyValue {
    KeyValue::new(KEY.into(), BLANK.to_owned())
}

/// Where in the file the checksum's hex digits are.
fn place(file: &[u8]) -> Option<Range<usize>> {
    let (before_tail, tail) = file.split_last_chunk::<8>()?;
    let footer_bytes = u32::from_le_bytes(*tail.first_chunk()?) as usize;
    let footer = before_tail.len().saturating_sub(footer_bytes);
    let in_footer = file[footer..]
        .windows(KEY.len())
        .rposition(|window| window == KEY.as_bytes())
        .map(|at| footer + at);
    // The footer's length may be the very thing that is damaged.
    let key = in_footer.or_else(|| {
        file.windows(KEY.len())
            .rposition(|window| window == KEY.as_bytes())
    })?;
    let start = key + KEY.len() + BYTES_BEFORE_THE_VALUE;
    Some(start..start + BLANK.len()).filter(|place| place.end <= file.len())
}

fn checksum(file: &[u8], place: &Range<usize>) -> String {
    let mut hasher = crc32fast::Hasher::new();
    for part in [&file[..place.start], BLANK.as_bytes(), &file[place.end..]] {
        hasher.update(part);
    }
    format!("{:08x}", hasher.finalize())
}

/// Fills in the checksum of a file that was written with [`blank`].
pub(super) fn apply(file: &mut [u8]) {
    let place = place(file).expect("the file was written with a blank seal");
    let checksum = checksum(file, &place);
    file[place].copy_from_slice(checksum.as_bytes());
}

pub(super) fn check(file: &[u8]) -> Seal {
    match place(file) {
        None => Seal::Absent,
        Some(place) if checksum(file, &place).as_bytes() == &file[place.clone()] => Seal::Intact,
        Some(_) => Seal::Broken,
    }
}
