//! The care that, among files named for their symbols, two assets never become one, nor one two.

use std::collections::{BTreeMap, BTreeSet};

use jiff::civil::Date;
use jiff::tz::Offset;
use tickrisk_market::Timestamp;
use tickrisk_market::wording::quoted;

use super::open::open_ticks;
use super::symbol::{file_symbol, vendors_symbol};
use super::{FileError, Input, Place, ReadOptions, Reading};

/// A warning names this many symbols, and counts the rest.
const MOST_NAMED: usize = 3;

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
    /// Whether the file has been read to its end, so that `span` is all of it.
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
        let mut source = open_ticks(&self.input, options)?;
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

    /// The sets of two or more files that agree in `key`. Daily files are never in a set with
    /// others.
    fn sets(&self, key: impl Fn(usize) -> String) -> Vec<Vec<usize>> {
        let mut sets: BTreeMap<(bool, String), Vec<usize>> = BTreeMap::new();
        for file in 0..self.files.len() {
            sets.entry((self.files[file].is_daily, key(file)))
                .or_default()
                .push(file);
        }
        sets.into_values().filter(|set| set.len() > 1).collect()
    }

    /// Two of these files that overlap in time. Files are read no further than it takes to find
    /// them.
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
                // A vendor's dumps are large and named for their periods, so two that overlap also
                // start together.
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

    /// Keeps apart the files that would become one symbol although they overlap, or fails where
    /// their names cannot.
    pub fn keep_apart(&mut self) -> Result<(), FileError> {
        if self.options.symbol_name.is_some() {
            return Ok(());
        }
        for set in self.sets(|file| self.symbol(file)) {
            if let Some((one, _)) = self.find_overlap(&set)?
                && self.stems_tell_apart(&set, one)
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
                return Err(self.clash(one, other));
            }
        }
        Ok(())
    }

    /// Whether what follows the dot tells these files' assets apart, as in `abc.a`. It does not
    /// where it counts periods or downloads, or where the symbol of the `overlapping` file is not
    /// from its stem.
    fn stems_tell_apart(&self, set: &[usize], overlapping: usize) -> bool {
        let input = &self.files[overlapping].input;
        let stems: BTreeSet<&str> = set
            .iter()
            .map(|&file| self.files[file].input.stem())
            .collect();
        let is_numbered = |stem: &&str| {
            stem.split_once('.')
                .is_some_and(|(_, rest)| rest.contains(char::is_numeric))
        };
        stems.len() > 1
            && !stems.iter().any(is_numbered)
            && input.sheet.is_none()
            && vendors_symbol(input).is_none()
    }

    fn clash(&self, one: usize, other: usize) -> FileError {
        let symbol = self.symbol(one);
        let cause = format!(
            "it overlaps {} in time, and both would be the symbol {}",
            self.files[one].input.name,
            quoted(&symbol)
        );
        let help = format!(
            "pass --symbol-name \"{{folder}}\" or \"{{file}}\" to keep them apart, \
             or --symbol-name {symbol} if they are one"
        );
        Place::file(&self.files[other].input.name).needs_help(cause, help)
    }

    /// A sentence for each set of files that look like one asset's periods, and are read as several
    /// assets.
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
            let renames = &self.options.renames;
            let present_symbol = |&file: &usize| renames.present(&self.symbol(file)).to_owned();
            let symbols: BTreeSet<String> = set.iter().map(present_symbol).collect();
            if symbols.len() < 2 || warned.contains(&set[0]) || self.find_overlap(&set)?.is_some() {
                continue;
            }
            let mut shown: Vec<String> = symbols
                .iter()
                .take(MOST_NAMED)
                .map(|symbol| quoted(symbol))
                .collect();
            if symbols.len() > MOST_NAMED {
                shown.push(format!("{} more", symbols.len() - MOST_NAMED));
            }
            warnings.push(format!(
                "The files of {} never overlap in time, but their names make them separate \
                 assets. If they are periods of one, pass --symbol-name NAME, or --symbol-name \
                 \"{{word}}\" to name each file by its first word. If it was renamed, add to the \
                 configuration: [instruments.NEW] formerly = [\"OLD\"]",
                shown.join(" and ")
            ));
            warned.extend(set);
        }
        Ok(warnings)
    }
}
