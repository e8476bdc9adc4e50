//! Writing files so that a crash leaves the old one or the new one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use rusqlite::{Connection, ErrorCode, OpenFlags};

use super::StoreError;
use super::error::At;

pub(super) fn replace(path: &Path, parts: &[&[u8]]) -> Result<(), StoreError> {
    let folder = path.parent().unwrap_or(Path::new("."));
    // The dot hides a leftover from pandas and DuckDB; the one name keeps leftovers from piling up.
    let draft = folder.join(".draft");
    let write = || -> io::Result<()> {
        create_folder(folder)?;
        let mut file = File::create(&draft)?;
        give_to_folders_owner(&draft);
        parts.iter().try_for_each(|part| file.write_all(part))?;
        file.sync_all()?;
        fs::rename(&draft, path)?;
        if cfg!(unix) {
            File::open(folder)?.sync_all()
        } else {
            Ok(())
        }
    };
    write()
        .inspect_err(|_| drop(fs::remove_file(&draft)))
        .at(path)
}

pub(super) fn create_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    if let Some(parent) = folder.parent().filter(|parent| *parent != Path::new("")) {
        create_folder(parent)?;
    }
    fs::create_dir_all(folder)?;
    give_to_folders_owner(folder);
    Ok(())
}

/// What root writes into a service's state must stay the service's to open.
pub(super) fn give_to_folders_owner(path: &Path) {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, lchown};
        let folder = path.parent().and_then(|folder| fs::metadata(folder).ok());
        if let Some(folder) = folder
            .filter(|folder| fs::symlink_metadata(path).is_ok_and(|own| own.uid() != folder.uid()))
        {
            // Only root may give a file away, and for anyone else it stays as it is.
            let _ = lchown(path, Some(folder.uid()), Some(folder.gid()));
        }
    }
}

/// The folder's files with this extension, in order of name. A folder that is not there has none.
pub(super) fn list(folder: &Path, extension: &str) -> Result<Vec<PathBuf>, StoreError> {
    if !folder.exists() {
        return Ok(Vec::new());
    }
    let mut paths = fs::read_dir(folder)
        .and_then(|entries| {
            entries
                .map(|entry| Ok(entry?.path()))
                .collect::<io::Result<Vec<_>>>()
        })
        .at(folder)?;
    paths.retain(|path| path.extension().is_some_and(|found| found == extension));
    paths.sort();
    Ok(paths)
}

/// An open SQLite database.
pub(super) struct Database {
    pub connection: Connection,
    /// Whether no other connection can be made.
    pub is_exclusive: bool,
}

/// Opens a database whose commits reach the disk before they return, and makes its tables if it is new.
///
/// Connections share an index in a file. On a disk that is too full for that, one connection keeps it in memory.
pub(super) fn database(path: &Path, version: u32, tables: &str) -> Result<Database, StoreError> {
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
    give_to_folders_owner(path);
    if is_exclusive {
        connection
            .pragma_update(None, "locking_mode", "EXCLUSIVE")
            .map_err(blame)?;
    }
    let found: u32 = connection
        .pragma_query_value(None, "user_version", |row| row.get(0))
        .map_err(blame)?;
    StoreError::check_version(path, found, version)?;
    connection
        .execute_batch("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 8388608; PRAGMA cache_size = -256;")
        .map_err(blame)?;
    if found == 0 {
        let creation = format!("BEGIN; {tables}; PRAGMA user_version = {version}; COMMIT;");
        connection.execute_batch(&creation).map_err(blame)?;
    }
    Ok(connection)
}

/// Copies a database as it stands at one moment, whoever is writing to it.
pub(super) fn copy_database(from: &Path, to: &Path) -> Result<(), StoreError> {
    let connection =
        Connection::open_with_flags(from, OpenFlags::SQLITE_OPEN_READ_WRITE).at(from)?;
    connection
        .execute("VACUUM INTO ?", [to.to_string_lossy()])
        .at(from)?;
    File::open(to).and_then(|copy| copy.sync_all()).at(to)
}
