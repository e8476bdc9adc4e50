//! Symbols' names, and the small numbers that stand for them in ticks.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Bounds the table when a file's symbol column is really something else, such as an order id.
const MOST_NAMES: usize = 1 << 16;
/// The limit on the name of a symbol, a portfolio, a feed or a book.
pub const LONGEST_NAME_BYTES: usize = 128;

/// Returns the name if it is short, not blank and on one line, or else says why it is no name.
pub fn check_name(name: &str) -> Result<String, String> {
    if name.trim().is_empty() || name.len() > LONGEST_NAME_BYTES || name.contains(char::is_control)
    {
        return Err(format!(
            "{} cannot be a name, which has 1 to {LONGEST_NAME_BYTES} bytes and no control \
             characters",
            crate::wording::quoted(name)
        ));
    }
    Ok(name.to_owned())
}

/// A symbol's place in its [`SymbolTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SymbolId(pub u32);

impl SymbolId {
    /// A symbol that no book lists.
    pub const UNLISTED: Self = Self(u32::MAX);

    /// The symbol's place in every vector and matrix of its book.
    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// Numbers symbols in the order in which they are added.
#[derive(Clone, Debug, Default)]
pub struct SymbolTable {
    names: Vec<String>,
    short_ids: FxHashMap<ShortName, SymbolId>,
    long_ids: FxHashMap<Box<[u8]>, SymbolId>,
}

/// A name's first bytes, its last bytes and its length; see [`packed`].
type ShortName = (u64, u64, usize);

/// A name of up to 16 bytes as its two overlapping ends and its length, which compare without a
/// call to `memcmp`.
#[inline(always)]
fn packed(name: &[u8]) -> Option<ShortName> {
    let (head, tail) = match name.len() {
        1..4 => (
            u64::from(name[0]) << 8 | u64::from(name[name.len() / 2]),
            u64::from(name[name.len() - 1]),
        ),
        4..8 => (
            u32::from_le_bytes(*name.first_chunk()?).into(),
            u32::from_le_bytes(*name.last_chunk()?).into(),
        ),
        8..=16 => (
            u64::from_le_bytes(*name.first_chunk()?),
            u64::from_le_bytes(*name.last_chunk()?),
        ),
        _ => return None,
    };
    Some((head, tail, name.len()))
}

impl SymbolTable {
    /// Numbers `names` from zero. One that is repeated keeps its first number.
    pub fn new<S: AsRef<str>>(names: &[S]) -> Self {
        let mut table = Self::default();
        for name in names {
            table.intern(name.as_ref());
        }
        table
    }

    /// The id of a name that has been added. It takes bytes, so that a reader need not check each
    /// row's symbol for UTF-8.
    #[inline(always)]
    pub fn get(&self, name: &[u8]) -> Option<SymbolId> {
        match packed(name) {
            Some(key) => self.short_ids.get(&key).copied(),
            None => self.long_ids.get(name).copied(),
        }
    }

    /// Returns the name's id, adding it if there is room, and [`SymbolId::UNLISTED`] if not.
    pub fn intern(&mut self, name: &str) -> SymbolId {
        if let Some(id) = self.get(name.as_bytes()) {
            return id;
        }
        if self.names.len() >= MOST_NAMES || name.len() > LONGEST_NAME_BYTES {
            return SymbolId::UNLISTED;
        }
        let id = SymbolId(self.names.len() as u32);
        self.names.push(name.to_owned());
        match packed(name.as_bytes()) {
            Some(key) => self.short_ids.insert(key, id),
            None => self.long_ids.insert(name.as_bytes().into(), id),
        };
        id
    }

    /// Every name, in the order of the ids.
    pub fn names(&self) -> &[String] {
        &self.names
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_differ_in_any_byte_have_different_ids() {
        let with_b_at = |length: usize, place: usize| {
            (0..length)
                .map(|index| if index == place { 'B' } else { 'A' })
                .collect()
        };
        let names: Vec<String> = (1..20)
            .flat_map(|length| (0..=length).map(move |place| with_b_at(length, place)))
            .collect();
        let table = SymbolTable::new(&names);
        for (name, id) in names.iter().zip(0..) {
            assert_eq!(table.get(name.as_bytes()), Some(SymbolId(id)), "{name}");
        }
    }
}
