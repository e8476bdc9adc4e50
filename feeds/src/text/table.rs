//! Finds a table's header and delimiter, and splits its rows.

use std::borrow::Cow;
use std::io::{self, Read};

use csv_core::ReadRecordResult;

use super::decode::{field_text, to_utf8};
use super::lines::LineWindow;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];
/// How far down the header is looked for, past titles and notes.
const HEADER_SEARCH_LINES: usize = 50;
/// A quote that stays open for longer is a stray one, and must not swallow the rows after it.
const MOST_LINES_IN_A_ROW: usize = 16;

/// One row's fields.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The line on which the row starts, from 1.
    pub line: u64,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Record {
    pub fn of<S: AsRef<str>>(line: u64, fields: impl Iterator<Item = S>) -> Self {
        let mut record = Self {
            line,
            ..Self::default()
        };
        for field in fields {
            record.bytes.extend_from_slice(field.as_ref().as_bytes());
            record.ends.push(record.bytes.len());
        }
        Self {
            count: record.ends.len(),
            ..record
        }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Whether the row has nothing but blanks.
    pub fn is_empty(&self) -> bool {
        self.fields().all(|field| field.is_empty())
    }

    /// The field without surrounding blanks; empty past the end of the row.
    pub fn field(&self, column: usize) -> Cow<'_, str> {
        if column >= self.count {
            return Cow::Borrowed("");
        }
        let start = column
            .checked_sub(1)
            .map_or(0, |previous| self.ends[previous]);
        match field_text(&self.bytes[start..self.ends[column]]) {
            Cow::Borrowed(text) => Cow::Borrowed(bare(text)),
            Cow::Owned(text) => Cow::Owned(bare(&text).to_owned()),
        }
    }

    pub fn fields(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.count).map(|column| self.field(column))
    }

    /// Splits the first row of `lines` and returns its length, or nothing if a quote is left open.
    fn split(&mut self, splitter: &mut csv_core::Reader, lines: &[u8]) -> Option<usize> {
        splitter.reset();
        self.count = 0;
        if lines.first() == Some(&b'\n') {
            return Some(1);
        }
        let (mut read, mut written) = (0, 0);
        while read < lines.len() {
            let (result, bytes_in, bytes_out, ends) = splitter.read_record(
                &lines[read..],
                &mut self.bytes[written..],
                &mut self.ends[self.count..],
            );
            read += bytes_in;
            written += bytes_out;
            self.count += ends;
            match result {
                ReadRecordResult::Record | ReadRecordResult::End => return Some(read),
                ReadRecordResult::InputEmpty => break,
                ReadRecordResult::OutputFull => self.bytes.resize(2 * self.bytes.len() + 64, 0),
                ReadRecordResult::OutputEndsFull => self.ends.resize(2 * self.ends.len() + 8, 0),
            }
        }
        None
    }

    /// Like [`Self::split`], but a stray quote counts as a letter, and so costs no more than its own line.
    fn split_row(
        &mut self,
        quoting: &mut csv_core::Reader,
        delimiter: u8,
        lines: &[u8],
    ) -> Result<usize, OpenQuote> {
        let first_line = memchr::memchr(b'\n', lines).map_or(lines.len(), |end| end + 1);
        if let Some(length) = self.split(quoting, &lines[..first_line]) {
            return Ok(length);
        }
        let reach = memchr::memchr_iter(b'\n', lines).nth(MOST_LINES_IN_A_ROW);
        let several_lines = &lines[..reach.map_or(lines.len(), |end| end + 1)];
        let closed = self.split(quoting, several_lines);
        if let Some(length) =
            closed.filter(|&length| self.may_span(&lines[first_line..length], delimiter))
        {
            return Ok(length);
        }
        let line_length = self
            .split(&mut splitter(delimiter, false), &lines[..first_line])
            .unwrap_or(first_line);
        if closed.is_none() && reach.is_none() {
            Err(OpenQuote { line_length })
        } else {
            Ok(line_length)
        }
    }

    /// A field may span lines, but not lines that are as wide as whole rows.
    fn may_span(&self, continuation: &[u8], delimiter: u8) -> bool {
        let delimiters = |line: &[u8]| memchr::memchr_iter(delimiter, line).count();
        let whole_lines = continuation
            .split_inclusive(|&byte| byte == b'\n')
            .rev()
            .skip(1);
        whole_lines
            .map(delimiters)
            .all(|count| count + 1 < self.len())
    }
}

/// A quote that lines yet to be read may close. Until then, the record is its first line alone.
struct OpenQuote {
    line_length: usize,
}

/// Strips blanks, and the quotes that a blank before them or Excel's `="…"` hid from the splitter.
fn bare(field: &str) -> &str {
    let field = field.trim_matches(|letter: char| {
        letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{1a}')
    });
    let unquoted = field
        .strip_prefix('=')
        .unwrap_or(field)
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'));
    unquoted.map_or(field, str::trim)
}

fn splitter(delimiter: u8, quoting: bool) -> csv_core::Reader {
    let terminator = csv_core::Terminator::Any(b'\n');
    csv_core::ReaderBuilder::new()
        .delimiter(delimiter)
        .terminator(terminator)
        .quoting(quoting)
        .build()
}

/// A stream of rows.
pub struct Table {
    window: LineWindow,
    delimiter: u8,
    splitter: csv_core::Reader,
    next_line: u64,
}

impl Table {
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
    pub fn seek<T>(
        &mut self,
        mut recognise: impl FnMut(&Record) -> Option<T>,
    ) -> Result<T, Record> {
        let mut widest = Record::default();
        let mut record = Record::default();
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
                    (self.delimiter, self.splitter, self.next_line) =
                        (delimiter, std::mem::take(splitter), line);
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

    /// The first `count` rows that are not empty, under each delimiter that a file may have. They stay unread.
    pub fn readings(&self, count: usize) -> Vec<(u8, Vec<Record>)> {
        DELIMITERS
            .into_iter()
            .map(|delimiter| {
                (
                    delimiter,
                    self.rows_in_window(delimiter).take(count).collect(),
                )
            })
            .collect()
    }

    /// Takes a delimiter, and moves to a line of one of the [`Self::readings`].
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

    pub fn delimiter(&self) -> u8 {
        self.delimiter
    }

    /// The line that is read next.
    pub fn line(&self) -> u64 {
        self.next_line
    }

    /// The rows now in the window, left unread. They show how the file writes numbers and dates.
    pub fn sample(&self) -> Vec<Record> {
        self.rows_in_window(self.delimiter).collect()
    }

    fn rows_in_window(&self, delimiter: u8) -> impl Iterator<Item = Record> {
        let mut splitter = splitter(delimiter, true);
        let mut rest = self.window.lines();
        let mut line = self.next_line;
        let records = std::iter::from_fn(move || {
            let mut record = Record {
                line,
                ..Record::default()
            };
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

    /// Whole unread lines, for a caller that parses plain rows itself and then calls [`Self::skip`].
    #[inline]
    pub fn raw_lines(&mut self) -> io::Result<&[u8]> {
        if self.window.lines().is_empty() {
            self.window.extend()?;
        }
        Ok(self.window.lines())
    }

    #[inline]
    pub fn skip(&mut self, bytes: usize, lines: u64) {
        self.window.consume(bytes);
        self.next_line += lines;
    }

    /// Reads the next row, blank or not. Returns false at the end.
    pub fn read(&mut self, record: &mut Record) -> io::Result<bool> {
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
