//! Opening and copying the state's SQLite databases.

use std::fs::File;
use std::path::Path;

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::error::At;
use super::{StoreError, files};

/// Each commit reaches the disk, the write-ahead log is cut back to 8 MiB, and the cache has 256
/// KiB.
const PRAGMAS: &str = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; \
    PRAGMA journal_size_limit = 8388608; PRAGMA cache_size = -256;";

/// An open SQLite database.
pub(super) struct Database {
    pub connection: Connection,
    /// Whether no other connection can be made.
    pub is_exclusive: bool,
}

/// Opens a database whose commits reach the disk before they return, and makes its tables if it is
/// new.
///
/// Connections share an index in a file. On a disk that is too full for that, one connection keeps
/// it in memory.
pub(super) fn open(path: &Path, version: u32, tables: &str) -> Result<Database, StoreError> {
    let shared = connect(path, version, tables, false).map(|connection| Database {
        connection,
        is_exclusive: false,
    });
    match shared {
        Err(error @ StoreError::Failed { .. }) => {
            let connection = connect(path, version, tables, true).map_err(|_| error)?;
            Ok(Database {
                connection,
                is_exclusive: true,
            })
        }
        shared => shared,
    }
}

fn connect(
    path: &Path,
    version: u32,
    tables: &str,
    is_exclusive: bool,
) -> Result<Connection, StoreError> {
    let blame = |error: rusqlite::Error| match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase | ErrorCode::DatabaseCorrupt) => {
            StoreError::damaged(path, error)
        }
        _ => StoreError::failed(path, error),
    };
    let connection = Connection::open(path).map_err(blame)?;
    // SQLite gives its other files the database's owner.
    files::give_to_folders_owner(path);
    if is_exclusive {
        connection
            .pragma_update(None, "locking_mode", "EXCLUSIVE")
            .map_err(blame)?;
    }
    let found: u32 = connection
        .pragma_query_value(None, "user_version", |row| row.get(0))
        .map_err(blame)?;
    StoreError::check_version(path, found, version)?;
    connection.execute_batch(PRAGMAS).map_err(blame)?;
    if found == 0 {
        let creation = format!("BEGIN; {tables}; PRAGMA user_version = {version}; COMMIT;");
        connection.execute_batch(&creation).map_err(blame)?;
    }
    Ok(connection)
}

/// Copies a database as it stands at one moment, whoever is writing to it.
pub(super) fn copy(from: &Path, to: &Path) -> Result<(), StoreError> {
    let connection =
        Connection::open_with_flags(from, OpenFlags::SQLITE_OPEN_READ_WRITE).at(from)?;
    connection
        .execute("VACUUM INTO ?", [to.to_string_lossy()])
        .at(from)?;
    File::open(to).and_then(|copy| copy.sync_all()).at(to)
}
