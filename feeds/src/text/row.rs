//! One row of delimited text, split into fields in a way that survives stray quotes.

use std::borrow::Cow;

use csv_core::ReadRecordResult;

use super::decode::field_text;

/// A quote that stays open for longer is a stray one, and must not swallow the rows after it.
const MOST_LINES_IN_A_ROW: usize = 16;

/// One row's fields.
#[derive(Clone, Debug, Default)]
pub struct Row {
    /// The line on which the row starts, from 1.
    pub line: u64,
    /// The fields end to end, and where each ends. Both keep their size from row to row, so only
    /// the first `count` fields are this row's.
    bytes: Vec<u8>,
    ends: Vec<usize>,
    count: usize,
}

impl Row {
    /// A row of fields that have been split already, by a format that is not text.
    pub fn of<S: AsRef<str>>(line: u64, fields: impl Iterator<Item = S>) -> Self {
        let mut record = Self {
            line,
            ..Self::default()
        };
        for field in fields {
            record.bytes.extend_from_slice(field.as_ref().as_bytes());
            record.ends.push(record.bytes.len());
        }
        record.count = record.ends.len();
        record
    }

    /// The number of fields, blank or not.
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

    /// Each field, as [`Self::field`] gives it.
    pub fn fields(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.count).map(|column| self.field(column))
    }

    /// Splits the first row of `lines` and returns its length, or nothing if a quote is left open.
    pub(super) fn split(&mut self, splitter: &mut csv_core::Reader, lines: &[u8]) -> Option<usize> {
        splitter.reset();
        self.count = 0;
        if lines.first() == Some(&b'\n') {
            return Some(1);
        }
        let mut read = 0;
        let mut written = 0;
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

    /// Like [`Self::split`], but a stray quote counts as a letter, and so costs no more than its
    /// own line.
    pub(super) fn split_row(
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
pub(super) struct OpenQuote {
    pub line_length: usize,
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

pub(super) fn splitter(delimiter: u8, quoting: bool) -> csv_core::Reader {
    let terminator = csv_core::Terminator::Any(b'\n');
    csv_core::ReaderBuilder::new()
        .delimiter(delimiter)
        .terminator(terminator)
        .quoting(quoting)
        .build()
}
