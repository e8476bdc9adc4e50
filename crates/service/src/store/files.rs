//! Writing files so that a crash leaves the old one or the new one.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::StoreError;
use super::error::At;

/// Makes `parts`, one after another, the file's contents. It returns once the disk has them.
pub(super) fn replace(path: &Path, parts: &[&[u8]]) -> Result<(), StoreError> {
    let folder = path.parent().unwrap_or(Path::new("."));
    // The dot hides a leftover from pandas and DuckDB; the one name keeps leftovers from piling up.
    let draft = folder.join(".draft");
    let write = || -> io::Result<()> {
        create_folder(folder)?;
        let mut file = File::create(&draft)?;
        give_to_folders_owner(&draft);
        for part in parts {
            file.write_all(part)?;
        }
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

/// Makes a folder and any that are missing above it, each owned as its parent is.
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

/// Gives a file the owner of its folder. What root writes into a service's state must stay the
/// service's to open.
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
