//! Standard output, and files that appear whole or not at all.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use anyhow::Context;
use tempfile::NamedTempFile;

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

pub(super) fn print(line: &str) -> anyhow::Result<()> {
    writeln!(io::stdout(), "{line}").map_err(explain)
}

pub(super) fn print_all(text: &mut impl Read) -> anyhow::Result<()> {
    io::copy(text, &mut io::stdout().lock())
        .map(drop)
        .map_err(explain)
}

/// Where a file is written before it takes its name, so that a failure leaves the old one as it was.
pub(super) struct Draft {
    file: NamedTempFile,
    path: PathBuf,
}

impl Draft {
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

    pub fn keep(self) -> anyhow::Result<()> {
        let keep = || match self.path.symlink_metadata() {
            // A link or a device is written through, and not replaced.
            Ok(metadata) if !metadata.is_file() => io::copy(
                &mut self.file.reopen()?,
                &mut std::fs::File::create(&self.path)?,
            )
            .map(drop),
            _ => self
                .file
                .persist(&self.path)
                .map(drop)
                .map_err(|error| error.error),
        };
        keep().with_context(|| format!("cannot write {}", self.path.display()))
    }
}

impl Write for Draft {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}
