//! The forms in which editors and shells save text, and the mark of bitcode.

use serde::de::DeserializeOwned;
use std::io::BufRead;

const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// What is wrong with text of which [`is_wide`] holds, and the remedy.
pub const WIDE: &str = "it is in UTF-16 or UTF-32; save it as UTF-8";

pub fn is_wide(text: &[u8]) -> bool {
    matches!(
        text,
        [0xff, 0xfe, ..]
            | [0xfe, 0xff, ..]
            | [1..=255, 0, 1..=255, 0, ..]
            | [0, 1..=255, 0, 1..=255, ..]
    )
}

pub fn without_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text)
}

/// The error names the cause.
pub fn read_json<T: DeserializeOwned>(mut reader: impl BufRead) -> Result<T, String> {
    let start = reader.fill_buf().map_err(|error| error.to_string())?;
    if is_wide(start) {
        return Err(WIDE.to_owned());
    }
    let mark = start.len() - without_mark(start).len();
    reader.consume(mark);
    serde_json::from_reader(reader).map_err(|error| {
        let message = error.to_string();
        message.replace("invalid unicode code point", "text that is not UTF-8")
    })
}

pub fn is_bitcode(bytes: &[u8]) -> bool {
    bytes.starts_with(b"BC\xc0\xde") || bytes.starts_with(b"\xde\xc0\x17\x0b")
}
