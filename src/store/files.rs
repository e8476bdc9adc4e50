//! Writing files so that a crash leaves the old one or the new one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rusqlite::Connection;

use super::StoreError;
use super::error::At;

pub(super) fn replace(path: &Path, parts: &[&[u8]]) -> Result<(), StoreError> {
    let folder = path.parent().unwrap_or(Path::new("."));
    // The dot hides a leftover from pandas and DuckDB; the one name keeps leftovers from piling up.
    let draft = folder.join(".draft");
    let write = || -> io::Result<()> {
        fs::create_dir_all(folder)?;
        let mut file = File::create(&draft)?;
        parts.iter().try_for_each(|part| file.write_all(part))?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
    };
    write().inspect_err(|_| drop(fs::remove_file(&draft))).at(path)
}

/// The folder's files with this extension, in order of name. A folder that is not there has none.
pub(super) fn list(folder: &Path, extension: &str) -> Result<Vec<PathBuf>, StoreError> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let mut paths = fs::read_dir(folder)
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect::<io::Result<Vec<_>>>())
        .at(folder)?;
    paths.retain(|path| path.extension().is_some_and(|found| found == extension));
    paths.sort();
    Ok(paths)
}

/// Opens a database whose commits reach the disk before they return, and makes its tables if it is new.
pub(super) fn database(path: &Path, version: u32, tables: &str) -> Result<Connection, StoreError> {
    let connection = Connection::open(path).at(path)?;
    let found: u32 = connection.pragma_query_value(None, "user_version", |row| row.get(0)).at(path)?;
    StoreError::check_version(path, found, version)?;
    connection
        .execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608; PRAGMA cache_size = -256;")
        .at(path)?;
    if found == 0 {
        connection.execute_batch(&format!("BEGIN; {tables}; PRAGMA user_version = {version}; COMMIT;")).at(path)?;
    }
    Ok(connection)
}
