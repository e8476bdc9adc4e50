//! Bytes to UTF-8.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

type Bytes = Box<dyn Read + Send>;

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Recognises UTF-16 by its byte-order mark, or by the zero bytes of ASCII letters.
fn utf16_encoding(head: &[u8]) -> Option<&'static Encoding> {
    match *head {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, 1..=0x7F, 0, ..] => Some(UTF_16LE),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, 1..=0x7F, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Drops a byte-order mark and transcodes UTF-16. Other bytes pass untouched.
pub(super) fn to_utf8(mut input: Bytes) -> io::Result<Bytes> {
    let mut head = Vec::new();
    input.by_ref().take(4).read_to_end(&mut head)?;
    let encoding = utf16_encoding(&head);
    if head.starts_with(UTF8_MARK) {
        head.drain(..UTF8_MARK.len());
    }
    let whole = Cursor::new(head).chain(input);
    Ok(match encoding {
        Some(_) => Box::new(
            DecodeReaderBytesBuilder::new()
                .encoding(encoding)
                .strip_bom(true)
                .build(whole),
        ),
        None => Box::new(whole),
    })
}

/// UTF-8 where it is valid, and otherwise Windows-1252.
pub fn field_text(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => Cow::Borrowed(text),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Decodes a whole small file, such as a configuration.
pub fn decode_text(bytes: &[u8]) -> String {
    match utf16_encoding(bytes) {
        Some(encoding) => encoding.decode_with_bom_removal(bytes).0.into_owned(),
        None => field_text(bytes.strip_prefix(UTF8_MARK).unwrap_or(bytes)).into_owned(),
    }
}
