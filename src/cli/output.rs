//! Standard output, and files that appear whole or not at all.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::NamedTempFile;

/// Whoever read the output has gone, which ends the program without a complaint.
#[derive(Debug, thiserror::Error)]
#[error("standard output is closed")]
pub(super) struct Closed;

fn explain(error: io::Error) -> anyhow::Error {
    if error.kind() == io::ErrorKind::BrokenPipe {
        Closed.into()
    } else {
        anyhow::Error::new(error).context("cannot write to standard output")
    }
}

/// Prints a line. Unlike `println!`, it does not panic when the reader has gone.
pub(super) fn print(line: &str) -> anyhow::Result<()> {
    writeln!(io::stdout(), "{line}").map_err(explain)
}

/// Copies all of `text` to standard output.
pub(super) fn print_all(text: &mut impl Read) -> anyhow::Result<()> {
    io::copy(text, &mut io::stdout().lock())
        .map(drop)
        .map_err(explain)
}

/// Where a file is written before it takes its name, so that a failure leaves the old one as it
/// was.
pub(super) struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// Starts a draft in the folder of `path`, so that one rename can put it in place.
    pub fn new(path: &Path) -> anyhow::Result<Self> {
        let is_special = path.metadata().is_ok_and(|metadata| !metadata.is_file());
        let folder = if is_special {
            std::env::temp_dir()
        } else {
            path.parent().unwrap_or(Path::new("")).to_owned()
        };
        // Opened as any file is, so that it gets the usual permissions.
        let file =
            tempfile::Builder::new().make_in(folder, |draft| std::fs::File::create_new(draft));
        Ok(Self {
            file: file.with_context(|| format!("cannot write {}", path.display()))?,
            path: path.to_owned(),
        })
    }

    /// Gives the finished file its name.
    pub fn keep(self) -> anyhow::Result<()> {
        let Self { file, path } = self;
        put_in_place(file, &path).with_context(|| format!("cannot write {}", path.display()))
    }
}

fn put_in_place(draft: NamedTempFile, path: &Path) -> io::Result<()> {
    // A link or a device is written through, and not replaced.
    if path
        .symlink_metadata()
        .is_ok_and(|metadata| !metadata.is_file())
    {
        io::copy(&mut draft.reopen()?, &mut std::fs::File::create(path)?)?;
    } else {
        draft.persist(path).map_err(|failure| failure.error)?;
    }
    Ok(())
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
