//! How far each sink has come. They have a database of their own, so they never hold up the outbox.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use rusqlite::{Connection, OptionalExtension, params};

use super::error::At;
use super::{StoreError, files};

const VERSION: u32 = 1;
const TABLES: &str = "CREATE TABLE cursors (name TEXT PRIMARY KEY, destination TEXT NOT NULL, seq INTEGER NOT NULL)";

#[derive(Debug)]
pub struct Cursors {
    path: PathBuf,
    connection: Mutex<Connection>,
}

impl Cursors {
    pub fn open(state_dir: &Path) -> Result<Self, StoreError> {
        let path = state_dir.join("sinks.sqlite");
        Ok(Self { connection: Mutex::new(files::database(&path, VERSION, TABLES)?), path })
    }

    /// Finds a sink by a digest of its destination or else by its name, so either may change.
    pub fn get(&self, name: &str, destination: &str) -> Result<Option<u64>, StoreError> {
        let query = "SELECT seq FROM cursors WHERE name = ?1 OR destination = ?2 ORDER BY destination = ?2 DESC, name = ?1 DESC";
        let connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        let seq =
            connection.query_row(query, [name, destination], |row| row.get::<_, i64>(0)).optional().at(&self.path)?;
        Ok(seq.map(|seq| seq as u64))
    }

    pub fn set(&self, name: &str, destination: &str, seq: u64) -> Result<(), StoreError> {
        let connection = self.connection.lock().unwrap_or_else(PoisonError::into_inner);
        connection
            .execute("INSERT OR REPLACE INTO cursors VALUES (?, ?, ?)", params![name, destination, seq as i64])
            .map(drop)
            .at(&self.path)
    }
}
