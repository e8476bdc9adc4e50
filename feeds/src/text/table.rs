//! Finds a table's header and delimiter, and splits its rows.

use std::io::{self, Read};

use super::decode::to_utf8;
use super::lines::LineWindow;
use super::row::{Row, splitter};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How far down the header is looked for, past titles and notes.
const HEADER_SEARCH_LINES: usize = 50;

/// A stream of rows.
pub struct Table {
    window: LineWindow,
    delimiter: u8,
    splitter: csv_core::Reader,
    next_line: u64,
}

impl Table {
    /// Starts at the first line, with commas for the delimiter until another is found.
    pub fn new(input: Box<dyn Read + Send>) -> io::Result<Self> {
        let mut window = LineWindow::new(to_utf8(input)?);
        window.extend()?;
        Ok(Self {
            window,
            delimiter: b',',
            splitter: splitter(b',', true),
            next_line: 1,
        })
    }

    /// Moves to the first row that `recognise` accepts under some delimiter, and leaves it unread.
    ///
    /// Failing that, returns the row that looks most like a header, for the error to show.
    pub fn seek<T>(&mut self, mut recognise: impl FnMut(&Row) -> Option<T>) -> Result<T, Row> {
        let mut widest = Row::default();
        let mut record = Row::default();
        let mut splitters = DELIMITERS.map(|delimiter| splitter(delimiter, true));
        let mut offset = 0;
        for line in (self.next_line..).take(HEADER_SEARCH_LINES) {
            let rest = &self.window.lines()[offset..];
            let Some(end) = memchr::memchr(b'\n', rest) else {
                break;
            };
            for (delimiter, splitter) in DELIMITERS.into_iter().zip(&mut splitters) {
                record.line = line;
                if record.split(splitter, &rest[..=end]).is_none() {
                    continue;
                }
                if let Some(found) = recognise(&record) {
                    self.window.consume(offset);
                    self.delimiter = delimiter;
                    self.splitter = std::mem::take(splitter);
                    self.next_line = line;
                    return Ok(found);
                }
                if record.len() > widest.len() && !record.is_empty() {
                    widest = record.clone();
                }
            }
            offset += end + 1;
        }
        Err(widest)
    }

    /// The first `count` rows that are not empty, under each delimiter that a file may have. They
    /// stay unread.
    pub fn rows_by_delimiter(&self, count: usize) -> Vec<(u8, Vec<Row>)> {
        DELIMITERS
            .into_iter()
            .map(|delimiter| {
                let rows = self.rows_in_window(delimiter).take(count).collect();
                (delimiter, rows)
            })
            .collect()
    }

    /// Takes a delimiter, and moves to a line that [`Self::rows_by_delimiter`] has shown.
    pub fn start_at(&mut self, delimiter: u8, line: u64) {
        let lines = line.saturating_sub(self.next_line);
        let skipped = self
            .window
            .lines()
            .split_inclusive(|&byte| byte == b'\n')
            .take(lines as usize);
        self.skip(skipped.map(<[u8]>::len).sum(), lines);
        self.delimiter = delimiter;
        self.splitter = splitter(delimiter, true);
    }

    /// Gives the next line another number.
    pub fn number_from(&mut self, line: u64) {
        self.next_line = line;
    }

    /// The byte between fields.
    pub fn delimiter(&self) -> u8 {
        self.delimiter
    }

    /// The line that is read next.
    pub fn line(&self) -> u64 {
        self.next_line
    }

    /// The rows now in the window, left unread. They show how the file writes numbers and dates.
    pub fn sample(&self) -> Vec<Row> {
        self.rows_in_window(self.delimiter).collect()
    }

    fn rows_in_window(&self, delimiter: u8) -> impl Iterator<Item = Row> {
        let mut splitter = splitter(delimiter, true);
        let mut rest = self.window.lines();
        let mut line = self.next_line;
        let records = std::iter::from_fn(move || {
            let mut record = Row::default();
            record.line = line;
            let length = record
                .split_row(&mut splitter, delimiter, rest)
                .unwrap_or_else(|open| open.line_length);
            let (row, later) = rest.split_at(length);
            rest = later;
            line += count_lines(row);
            (length > 0).then_some(record)
        });
        records.filter(|record| !record.is_empty())
    }

    /// Whole unread lines, for a caller that parses plain rows itself and then calls
    /// [`Self::skip`].
    #[inline]
    pub fn raw_lines(&mut self) -> io::Result<&[u8]> {
        if self.window.lines().is_empty() {
            self.window.extend()?;
        }
        Ok(self.window.lines())
    }

    /// Moves past whole lines that the caller has dealt with.
    #[inline]
    pub fn skip(&mut self, bytes: usize, lines: u64) {
        self.window.consume(bytes);
        self.next_line += lines;
    }

    /// Reads the next row, blank or not. Returns false at the end.
    pub fn read(&mut self, record: &mut Row) -> io::Result<bool> {
        if self.raw_lines()?.is_empty() {
            return Ok(false);
        }
        record.line = self.next_line;
        let length = loop {
            match record.split_row(&mut self.splitter, self.delimiter, self.window.lines()) {
                Ok(length) => break length,
                Err(_) if self.window.extend()? => {}
                Err(open) => break open.line_length,
            }
        };
        self.skip(length, count_lines(&self.window.lines()[..length]));
        Ok(true)
    }
}

fn count_lines(text: &[u8]) -> u64 {
    memchr::memchr_iter(b'\n', text).count() as u64
}
