//! `tickrisk.toml`: reading it, checking it, and turning it into a book.

mod book;
mod feed;
mod file;
mod instruments;
mod models;
mod service;
mod sinks;

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::Duration;

use tickrisk_feeds::text::decode_text;
use tickrisk_market::wording::nearest;
use toml::Spanned;

pub use self::book::{check_horizons, check_levels, check_symbols};
use self::file::ConfigFile;
pub use self::models::model_named;
use self::sinks::SinkKind;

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
}

impl Config {
    /// Reads the named file, or else `tickrisk.toml` if there is one.
    pub fn find(path: Option<&Path>) -> Result<Self, UsageError> {
        match path {
            None if !Path::new(DEFAULT_PATH).exists() => Ok(Self::default()),
            _ => Self::require(path),
        }
    }

    pub fn require(path: Option<&Path>) -> Result<Self, UsageError> {
        let path = path.unwrap_or(Path::new(DEFAULT_PATH));
        let unreadable = |error| {
            UsageError(format!(
                "{}: {error}\n  help: `tickrisk init` writes a configuration",
                path.display()
            ))
        };
        Self::parse(
            path,
            &decode_text(&std::fs::read(path).map_err(unreadable)?),
        )
    }

    pub fn parse(path: &Path, text: &str) -> Result<Self, UsageError> {
        let text = text
            .trim_end_matches('\u{1a}')
            .replace("\r\n", "\n")
            .replace('\r', "\n");
        // Text pasted from a web page brings no-break spaces.
        let text = text.replace('\u{a0}', " ");
        let mut config = Self {
            path: Some(path.to_owned()),
            text,
            file: ConfigFile::default(),
        };
        config.file = toml::from_str(&config.text)
            .map_err(|error| config.error(error.span(), with_suggestion(error.message())))?;
        Ok(config)
    }

    fn error(&self, span: Option<Range<usize>>, cause: impl std::fmt::Display) -> UsageError {
        let Some(path) = &self.path else {
            return UsageError(cause.to_string());
        };
        let line = span.map(|span| {
            1 + self
                .text
                .bytes()
                .take(span.start)
                .filter(|&byte| byte == b'\n')
                .count()
        });
        let line = line
            .map(|line| format!(", line {line}"))
            .unwrap_or_default();
        UsageError(format!("{}{line}: {cause}", path.display()))
    }

    fn error_at<T>(&self, value: &Spanned<T>, cause: impl std::fmt::Display) -> UsageError {
        self.error(Some(value.span()), cause)
    }

    /// Converts an optional value, and places any complaint about it.
    fn convert<T, U, E: std::fmt::Display>(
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
    let (given, known) = (names.next().unwrap_or_default(), names.collect::<Vec<_>>());
    let closest = nearest(given, known.iter().copied()).unwrap_or_default();
    format!(
        "unknown {what} `{given}`\n  help: did you mean `{closest}`? The {what}s here are {}",
        known.join(", ")
    )
}

/// Parses a length of time such as `500ms`, `30s`, `5m` or `1h`.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let duration = text
        .parse::<jiff::SignedDuration>()
        .ok()
        .and_then(|duration| Duration::try_from(duration).ok());
    let up_to_a_day = duration.filter(|duration| duration.as_secs() <= 86_400);
    up_to_a_day.ok_or_else(|| {
        format!("{text:?} is not a length of time up to 24h, such as 500ms, 30s or 5m")
    })
}

pub fn parse_interval(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text)?)
        .filter(|interval| interval.as_millis() > 0)
        .ok_or_else(|| format!("{text:?} is less than 1ms"))
}

/// Parses a zone's name, or a fixed offset such as `-05:00`.
pub fn parse_zone(name: &str) -> Result<jiff::tz::TimeZone, String> {
    let zone = jiff::fmt::temporal::DateTimeParser::new().parse_time_zone(name);
    zone.map_err(|_| {
        format!("there is no time zone {name:?}; write a name such as Europe/London, or an offset such as +01:00")
    })
}

#[cfg(test)]
mod tests;
