use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

/// Bounds the table when a file's symbol column is really something else, such as an order id.
const MOST_NAMES: usize = 1 << 16;
const LONGEST_NAME_BYTES: usize = 256;

/// A symbol's place in its [`SymbolTable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SymbolId(pub u32);

impl SymbolId {
    /// A symbol that no book lists.
    pub const UNLISTED: Self = Self(u32::MAX);

    pub const fn index(self) -> usize {
        self.0 as usize
    }
}

/// Numbers symbols in the order in which they are added.
#[derive(Clone, Debug, Default)]
pub struct SymbolTable {
    names: Vec<String>,
    ids: FxHashMap<Box<[u8]>, SymbolId>,
}

impl SymbolTable {
    pub fn new<S: AsRef<str>>(names: &[S]) -> Self {
        let mut table = Self::default();
        for name in names {
            table.intern(name.as_ref());
        }
        table
    }

    #[inline]
    pub fn get(&self, name: &[u8]) -> Option<SymbolId> {
        self.ids.get(name).copied()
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
        self.ids.insert(name.as_bytes().into(), id);
        id
    }

    pub fn names(&self) -> &[String] {
        &self.names
    }
}
