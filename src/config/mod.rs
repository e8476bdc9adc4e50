//! `tickrisk.toml`: reading it, checking it, and turning it into a book.
//!
//! `file` has the keys as serde reads them. Each of the other modules adds to [`Config`] the
//! methods that check one table, so that a command checks only what it uses, and every complaint
//! has its line.

mod action_keys;
mod actions;
mod book;
mod calendar;
mod calendar_keys;
mod connections;
mod control_keys;
mod controls;
mod feed;
mod file;
mod forecast;
mod instruments;
mod limits;
mod measure;
mod models;
mod named_files;
mod portfolios;
mod renames;
mod risk;
mod scenarios;
mod service;
mod sinks;
mod snapshot;
mod symbols;
mod values;

use std::fmt::Display;
use std::ops::Range;
use std::path::{Path, PathBuf};

use tickrisk_feeds::text::decode_text;
use tickrisk_market::wording::nearest;
use toml::Spanned;

pub use self::controls::Nameable;
use self::file::ConfigFile;
pub use self::forecast::check_horizons;
pub use self::models::model_named;
use self::named_files::NamedFiles;
pub use self::portfolios::PortfolioSource;
pub use self::risk::check_levels;
pub use self::symbols::check_symbols;
pub use self::values::{parse_duration, parse_interval, parse_zone};

/// Where the configuration is, unless `--config` says otherwise.
pub const DEFAULT_PATH: &str = "tickrisk.toml";

/// A wrong call or configuration, which ends the program with status 2.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct UsageError(pub String);

/// A configuration that parses. Its parts are checked as they are asked for.
#[derive(Debug, Default)]
pub struct Config {
    /// None where there is no file, and all is default.
    path: Option<PathBuf>,
    text: String,
    file: ConfigFile,
    named_files: NamedFiles,
}

impl Config {
    /// Reads the named file, or else `tickrisk.toml` if there is one.
    pub fn find(path: Option<&Path>) -> Result<Self, UsageError> {
        match path {
            None if !Path::new(DEFAULT_PATH).exists() => Ok(Self::default()),
            _ => Self::require(path),
        }
    }

    /// Reads the named file, or else `tickrisk.toml`, which must exist.
    pub fn require(path: Option<&Path>) -> Result<Self, UsageError> {
        let path = path.unwrap_or(Path::new(DEFAULT_PATH));
        let unreadable = |error| {
            UsageError(format!(
                "{}: {error}\n  help: `tickrisk init` writes a configuration",
                path.display()
            ))
        };
        let bytes = std::fs::read(path).map_err(unreadable)?;
        Self::parse(path, &decode_text(&bytes))
    }

    /// Parses the text of the file at `path`, which complaints name and relative paths start from.
    pub fn parse(path: &Path, text: &str) -> Result<Self, UsageError> {
        // Some editors end a file with Ctrl-Z, and its lines with carriage returns.
        let text = text
            .trim_end_matches('\u{1a}')
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        // Text pasted from a web page brings no-break spaces.
        let text = text.replace('\u{a0}', " ");
        let mut config = Self {
            path: Some(path.to_owned()),
            text,
            ..Self::default()
        };
        config.file = toml::from_str(&config.text)
            .map_err(|error| config.error(error.span(), with_suggestion(error.message())))?;
        Ok(config)
    }

    /// A complaint that names the file, and the line where `span` starts.
    fn error(&self, span: Option<Range<usize>>, cause: impl Display) -> UsageError {
        let Some(path) = &self.path else {
            return UsageError(cause.to_string());
        };
        let Some(span) = span else {
            return UsageError(format!("{}: {cause}", path.display()));
        };
        let before = self.text.bytes().take(span.start);
        let line = 1 + before.filter(|&byte| byte == b'\n').count();
        UsageError(format!("{}, line {line}: {cause}", path.display()))
    }

    /// Fails if a key is there that makes no sense where it is.
    fn refuse<T>(&self, key: &Option<Spanned<T>>, cause: &str) -> Result<(), UsageError> {
        match key {
            Some(key) => Err(self.error_at(key, cause)),
            None => Ok(()),
        }
    }

    /// A relative path starts at the configuration's folder.
    fn beside(&self, path: &Path) -> PathBuf {
        let folder = self.path.as_deref().and_then(Path::parent);
        folder.unwrap_or(Path::new("")).join(path)
    }

    fn error_at<T>(&self, value: &Spanned<T>, cause: impl Display) -> UsageError {
        self.error(Some(value.span()), cause)
    }

    /// Converts an optional value, and places any complaint about it.
    fn convert<T, U, E: Display>(
        &self,
        value: &Option<Spanned<T>>,
        convert: impl FnOnce(&T) -> Result<U, E>,
    ) -> Result<Option<U>, UsageError> {
        value
            .as_ref()
            .map(|value| convert(value.get_ref()).map_err(|cause| self.error_at(value, cause)))
            .transpose()
    }
}

/// Rewrites serde's "unknown field `x`, expected one of `a`, `b`".
pub fn with_suggestion(message: &str) -> String {
    let what = match message.split('`').next() {
        Some("unknown field ") => "key",
        Some("unknown variant ") => "value",
        _ => return message.trim_end().to_owned(),
    };
    let mut names = message.split('`').skip(1).step_by(2);
    let given = names.next().unwrap_or_default();
    let known: Vec<&str> = names.collect();
    let closest = nearest(given, known.iter().copied()).unwrap_or_default();
    format!(
        "unknown {what} `{given}`\n  help: did you mean `{closest}`? The {what}s here are {}",
        known.join(", ")
    )
}

#[cfg(test)]
mod tests;
