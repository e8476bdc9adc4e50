//! A window of whole lines that slides over a stream.

use std::io::{self, Read};

const LONGEST_LINE_BYTES: usize = 16 << 20;
const WINDOW_BYTES: usize = 128 << 10;

/// A buffer that only ever shows whole lines, so that a row is parsed in place and never in two
/// halves.
pub(super) struct LineWindow {
    input: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// Where the unread lines begin.
    start: usize,
    /// Just past the last line feed in the buffer.
    lines_end: usize,
    /// How much of the buffer has been read into, with the start of a line that is not yet whole.
    filled: usize,
    exhausted: bool,
    /// Whether lines end in a lone carriage return; unknown until one has ended.
    classic_mac: Option<bool>,
}

impl LineWindow {
    pub fn new(input: Box<dyn Read + Send>) -> Self {
        let buffer = vec![0; WINDOW_BYTES];
        Self {
            input,
            buffer,
            start: 0,
            lines_end: 0,
            filled: 0,
            exhausted: false,
            classic_mac: None,
        }
    }

    /// The unread lines in the window, each with its line feed.
    #[inline]
    pub fn lines(&self) -> &[u8] {
        &self.buffer[self.start..self.lines_end]
    }

    #[inline]
    pub fn consume(&mut self, bytes: usize) {
        self.start += bytes;
    }

    /// Adds at least one more line to the window. Returns false at the end of the stream.
    pub fn extend(&mut self) -> io::Result<bool> {
        self.buffer.copy_within(self.start..self.filled, 0);
        self.filled -= self.start;
        self.lines_end -= self.start;
        self.start = 0;
        loop {
            if self.filled == self.buffer.len() {
                if self.filled >= LONGEST_LINE_BYTES {
                    let limit = LONGEST_LINE_BYTES >> 20;
                    return Err(io::Error::other(format!(
                        "the line is longer than the limit of {limit} MiB"
                    )));
                }
                self.buffer.resize(2 * self.filled, 0);
            }
            self.fill()?;
            let fresh = &mut self.buffer[self.lines_end..self.filled];
            if self.classic_mac.is_none() && memchr::memchr2(b'\n', b'\r', fresh).is_some() {
                self.classic_mac = Some(memchr::memchr(b'\n', fresh).is_none());
            }
            if self.classic_mac == Some(true) {
                for byte in fresh.iter_mut().filter(|byte| **byte == b'\r') {
                    *byte = b'\n';
                }
            }
            if let Some(last) = memchr::memrchr(b'\n', fresh) {
                self.lines_end += last + 1;
                return Ok(true);
            }
            if self.exhausted && self.filled == self.lines_end {
                return Ok(false);
            }
            // The last line may lack its line feed.
            if self.exhausted && self.filled < self.buffer.len() {
                self.buffer[self.filled] = b'\n';
                self.filled += 1;
            }
        }
    }

    fn fill(&mut self) -> io::Result<()> {
        while !self.exhausted && self.filled < self.buffer.len() {
            match self.input.read(&mut self.buffer[self.filled..]) {
                Ok(0) => self.exhausted = true,
                Ok(count) => self.filled += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(())
    }
}
