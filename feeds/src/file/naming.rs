//! The symbols of files that name none, and the care that two assets never become one, nor one two.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use jiff::civil::Date;
use jiff::tz::Offset;

use super::layout::is_capitals;
use super::vendors::{LeanFile, binance_symbol};
use super::{FileError, Input, Place, ReadOptions, Reading};
use crate::Timestamp;
use crate::text::quoted;

/// The symbol of the rows in `input` that name none.
pub(super) fn file_symbol(input: &Input, options: &ReadOptions) -> String {
    if let Some(pattern) = &options.symbol_name {
        let file = input.sheet.as_deref().unwrap_or(input.stem());
        let word = file.split(['-', '_', '.', ' ']).next().unwrap_or_default();
        let path = std::path::absolute(&input.origin).unwrap_or_default();
        let folder = path
            .parent()
            .and_then(Path::file_name)
            .unwrap_or_default()
            .to_string_lossy();
        return pattern
            .replace("{file}", file)
            .replace("{word}", word)
            .replace("{folder}", &folder);
    }
    let given = input.symbol.clone().or_else(|| input.sheet.clone());
    given
        .or_else(|| vendors_symbol(input))
        .unwrap_or_else(|| with_class(input.stem()).to_owned())
}

fn vendors_symbol(input: &Input) -> Option<String> {
    LeanFile::named(input)
        .map(|file| file.symbol)
        .or_else(|| binance_symbol(input.stem()).map(str::to_owned))
}

/// A name up to its first dot, and on past it for a share class or a market in capitals, as in `BRK.B` or `7203.T`.
fn with_class(stem: &str) -> &str {
    let is_class = |part: &&str| {
        part.len() <= 4 && is_capitals(part) && part.bytes().all(|byte| byte.is_ascii_alphabetic())
    };
    let mut parts = stem.split('.');
    let root = parts.next().unwrap_or_default();
    &stem[..root.len()
        + parts
            .take_while(is_class)
            .map(|part| part.len() + 1)
            .sum::<usize>()]
}

/// A sentence for each set of symbols that differ only in case, since they are separate assets.
pub fn case_warnings<S: AsRef<str>>(symbols: &[S]) -> Vec<String> {
    let mut spellings: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
    for symbol in symbols {
        spellings
            .entry(symbol.as_ref().to_lowercase())
            .or_default()
            .insert(symbol.as_ref());
    }
    let warning = |names: BTreeSet<&str>| {
        let names: Vec<String> = names.into_iter().map(quoted).collect();
        format!(
            "The symbols {} differ only in case, and are read as separate assets.",
            names.join(" and ")
        )
    };
    spellings
        .into_values()
        .filter(|names| names.len() > 1)
        .map(warning)
        .collect()
}

/// The times that a file is known to reach.
#[derive(Clone, Copy, Debug)]
struct Span {
    first: Timestamp,
    last: Timestamp,
}

impl Span {
    /// Files of adjoining periods may share the row at which they meet.
    fn overlaps(self, other: Self) -> bool {
        (self.first < other.last && other.first < self.last) || self.first == other.first
    }
}

/// A file whose symbol comes from its name.
pub(super) struct NamedFile {
    pub input: Input,
    pub is_daily: bool,
    /// Its place among the daily files, or among the others.
    pub index: usize,
    span: Option<Span>,
    is_span_whole: bool,
}

impl NamedFile {
    pub fn daily(input: Input, index: usize, (first, last): (Date, Date)) -> Self {
        let midnight = |date: Date| {
            Offset::UTC
                .to_timestamp(date.into())
                .map_or(Timestamp::MAX, Timestamp::from_jiff)
        };
        let span = Some(Span {
            first: midnight(first),
            last: midnight(last),
        });
        Self {
            input,
            is_daily: true,
            index,
            span,
            is_span_whole: true,
        }
    }

    pub fn intraday(input: Input, index: usize) -> Self {
        Self {
            input,
            is_daily: false,
            index,
            span: None,
            is_span_whole: false,
        }
    }

    /// Reads from the start until `is_enough` says so of the span, or the file ends.
    fn scan(
        &mut self,
        options: &ReadOptions,
        is_enough: impl Fn(Span) -> bool,
    ) -> Result<(), FileError> {
        if self.is_span_whole || self.span.is_some_and(&is_enough) {
            return Ok(());
        }
        let mut source = super::open(&self.input, options)?;
        let mut reading = Reading::default();
        let mut ticks = Vec::new();
        while !self.is_span_whole && !self.span.is_some_and(&is_enough) {
            self.is_span_whole = !source.read(&mut reading, &mut ticks)?;
            for time in ticks.drain(..).map(|tick| tick.time) {
                let span = self.span.unwrap_or(Span {
                    first: time,
                    last: time,
                });
                self.span = Some(Span {
                    first: span.first.min(time),
                    last: span.last.max(time),
                });
            }
        }
        Ok(())
    }
}

/// The files that are named for their symbols.
pub(super) struct Naming<'a> {
    pub files: Vec<NamedFile>,
    pub options: &'a ReadOptions,
}

impl Naming<'_> {
    fn symbol(&self, file: usize) -> String {
        file_symbol(&self.files[file].input, self.options)
    }

    /// The sets of two or more files that agree in `key`. Daily files are never in a set with others.
    fn sets(&self, key: impl Fn(usize) -> String) -> Vec<Vec<usize>> {
        let mut sets: BTreeMap<(bool, String), Vec<usize>> = BTreeMap::new();
        for file in 0..self.files.len() {
            sets.entry((self.files[file].is_daily, key(file)))
                .or_default()
                .push(file);
        }
        sets.into_values().filter(|set| set.len() > 1).collect()
    }

    /// Two of these files that overlap in time. Files are read no further than it takes to find them.
    fn find_overlap(&mut self, set: &[usize]) -> Result<Option<(usize, usize)>, FileError> {
        for reads_whole in [false, true] {
            for &file in set {
                let others = set.iter().filter(|&&other| other != file);
                let others: Vec<(usize, Span)> = others
                    .filter_map(|&other| Some((other, self.files[other].span?)))
                    .collect();
                let met = |span: Span| {
                    others
                        .iter()
                        .find(|(_, other)| other.overlaps(span))
                        .map(|&(other, _)| other)
                };
                // A vendor's dumps are large and named for their periods, so two that overlap also start together.
                let is_dump = vendors_symbol(&self.files[file].input).is_some();
                self.files[file].scan(self.options, |span| {
                    !reads_whole || is_dump || met(span).is_some()
                })?;
                if let Some(other) = self.files[file].span.and_then(met) {
                    return Ok(Some((other.min(file), other.max(file))));
                }
            }
        }
        Ok(None)
    }

    /// Keeps apart the files that would become one symbol although they overlap, or fails where their names cannot.
    pub fn keep_apart(&mut self) -> Result<(), FileError> {
        if self.options.symbol_name.is_some() {
            return Ok(());
        }
        for set in self.sets(|file| self.symbol(file)) {
            let Some((one, _)) = self.find_overlap(&set)? else {
                continue;
            };
            let input = &self.files[one].input;
            let stems: BTreeSet<&str> = set
                .iter()
                .map(|&file| self.files[file].input.stem())
                .collect();
            // What follows the dot tells assets apart, as in `abc.a`, unless it counts periods or downloads.
            let is_numbered = |stem: &&str| {
                stem.split_once('.')
                    .is_some_and(|(_, rest)| rest.contains(char::is_numeric))
            };
            if stems.len() > 1
                && !stems.iter().any(is_numbered)
                && input.sheet.is_none()
                && vendors_symbol(input).is_none()
            {
                for &file in &set {
                    let input = &mut self.files[file].input;
                    input.symbol = Some(input.stem().to_owned());
                }
            }
        }
        // Daily files are compared figure by figure when they are joined.
        for set in self.sets(|file| self.symbol(file)) {
            if !self.files[set[0]].is_daily
                && let Some((one, other)) = self.find_overlap(&set)?
            {
                let symbol = self.symbol(one);
                return Err(Place::file(&self.files[other].input.name).needs_help(
                    format!("it overlaps {} in time, and both would be the symbol {}", self.files[one].input.name, quoted(&symbol)),
                    format!("pass --symbol-name \"{{folder}}\" or \"{{file}}\" to keep them apart, or --symbol-name {symbol} if they are one"),
                ));
            }
        }
        Ok(())
    }

    /// A sentence for each set of files that look like one asset's periods, and are read as several assets.
    pub fn period_warnings(&mut self) -> Result<Vec<String>, FileError> {
        let leading_letters = |file: usize| {
            self.symbol(file)
                .chars()
                .take_while(|letter| letter.is_alphabetic())
                .collect()
        };
        let mut sets = self.sets(|_| String::new());
        sets.extend(self.sets(leading_letters));
        let mut warnings = Vec::new();
        let mut warned = BTreeSet::new();
        for set in sets {
            let symbols: BTreeSet<String> = set.iter().map(|&file| self.symbol(file)).collect();
            if symbols.len() < 2 || warned.contains(&set[0]) || self.find_overlap(&set)?.is_some() {
                continue;
            }
            let mut shown: Vec<String> = symbols
                .iter()
                .take(3)
                .map(|symbol| quoted(symbol))
                .collect();
            shown.extend((symbols.len() > 3).then(|| format!("{} more", symbols.len() - 3)));
            warnings.push(format!(
                "The files of {} never overlap in time, but their names make them separate assets. If they are periods \
                 of one, pass --symbol-name NAME, or --symbol-name \"{{word}}\" to name each file by its first word.",
                shown.join(" and ")
            ));
            warned.extend(set);
        }
        Ok(warnings)
    }
}
