//! How far each sink has come. They have a database of their own, so they never hold up the outbox.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::{Connection, OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::error::At;
use super::{StoreError, database};

const VERSION: u32 = 1;
const TABLES: &str =
    "CREATE TABLE cursors (name TEXT PRIMARY KEY, destination TEXT NOT NULL, seq INTEGER NOT NULL)";
/// Made when it is first needed, since version 1 was released without it.
const RECEIPTS: &str = "CREATE TABLE IF NOT EXISTS receipts (name TEXT, seq INTEGER, place \
    INTEGER NOT NULL, PRIMARY KEY (name, seq))";
/// Far more than a broker can have acknowledged and not yet have on its disk.
const RECEIPTS_KEPT: u64 = 10_000;

/// The last `seq` that a sink has delivered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SinkCursor {
    pub name: String,
    /// A digest of its URL, which may be a secret.
    pub destination: String,
    pub seq: u64,
}

/// Where in its stream a broker has stored a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Receipt {
    pub seq: u64,
    pub place: u64,
}

/// The database of the sinks' cursors and receipts.
#[derive(Debug)]
pub struct Cursors {
    path: PathBuf,
    connection: Mutex<Connection>,
}

impl Cursors {
    pub(super) fn open(path: &Path) -> Result<Self, StoreError> {
        Ok(Self {
            connection: Mutex::new(database::open(path, VERSION, TABLES)?.connection),
            path: path.to_owned(),
        })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    fn with<T>(
        &self,
        work: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        let connection = self
            .connection
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        work(&connection).at(&self.path)
    }

    /// Finds a sink by its destination or else by its name, so either may change.
    pub fn get(&self, name: &str, destination: &str) -> Result<Option<u64>, StoreError> {
        let query = "SELECT seq FROM cursors WHERE name = ?1 OR destination = ?2 ORDER BY \
            destination = ?2 DESC, name = ?1 DESC";
        let seq = self.with(|connection| {
            connection
                .query_row(query, [name, destination], |row| row.get::<_, i64>(0))
                .optional()
        })?;
        Ok(seq.map(|seq| seq as u64))
    }

    pub(super) fn all(&self) -> Result<Vec<SinkCursor>, StoreError> {
        self.with(|connection| {
            let mut statement =
                connection.prepare("SELECT name, destination, seq FROM cursors ORDER BY name")?;
            let cursor = |row: &rusqlite::Row<'_>| {
                Ok(SinkCursor {
                    name: row.get(0)?,
                    destination: row.get(1)?,
                    seq: row.get::<_, i64>(2)? as u64,
                })
            };
            statement.query_map([], cursor)?.collect()
        })
    }

    /// Saves a sink's cursor under its name.
    pub fn set(&self, cursor: &SinkCursor) -> Result<(), StoreError> {
        let row = params![cursor.name, cursor.destination, cursor.seq as i64];
        self.with(|connection| {
            connection
                .execute("INSERT OR REPLACE INTO cursors VALUES (?, ?, ?)", row)
                .map(drop)
        })
    }

    /// Saves a sink's newest receipt, and forgets the oldest.
    pub fn keep_receipt(
        &self,
        name: &str,
        Receipt { seq, place }: Receipt,
    ) -> Result<(), StoreError> {
        self.with(|connection| {
            let transaction = connection.unchecked_transaction()?;
            transaction.execute(RECEIPTS, [])?;
            // Any later ones are of a stream that has lost them, or of a book that has been reset.
            let outdated = "DELETE FROM receipts WHERE name = ?1 AND (seq >= ?2 OR seq < ?3)";
            transaction.execute(
                outdated,
                params![name, seq as i64, seq.saturating_sub(RECEIPTS_KEPT) as i64],
            )?;
            transaction.execute(
                "INSERT INTO receipts VALUES (?, ?, ?)",
                params![name, seq as i64, place as i64],
            )?;
            transaction.commit()
        })
    }

    /// A sink's latest receipts, oldest first.
    pub fn receipts(&self, name: &str) -> Result<Vec<Receipt>, StoreError> {
        self.with(|connection| {
            if !connection.table_exists(None, "receipts")? {
                return Ok(Vec::new());
            }
            let mut statement = connection
                .prepare("SELECT seq, place FROM receipts WHERE name = ? ORDER BY seq")?;
            let receipt = |row: &rusqlite::Row<'_>| {
                Ok(Receipt {
                    seq: row.get::<_, i64>(0)? as u64,
                    place: row.get::<_, i64>(1)? as u64,
                })
            };
            statement.query_map([name], receipt)?.collect()
        })
    }
}
