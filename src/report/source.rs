//! Source places, and the text at them.

use crate::limits::SOURCE_BYTES;
use heddle_ir::{FileId, FuncId, Program, Site};
use index_vec::IndexVec;
use serde::{Serialize, Serializer};
use std::borrow::Cow;
use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

/// A source file, read when its text is first asked for.
#[derive(Debug)]
pub struct File {
    pub name: String,
    pub path: PathBuf,
    lines: OnceLock<Vec<Vec<u8>>>,
    portable: OnceLock<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Location {
    pub file: Arc<File>,
    /// Counts from 1, and is 0 without debug information.
    pub line: u32,
    /// In bytes, as the compiler counts.
    pub column: u32,
    /// Empty in code that the front end made.
    pub function: Arc<str>,
}

/// Gives the sites of one program their locations.
pub struct Locator<'a> {
    program: &'a Program,
    files: IndexVec<FileId, Arc<File>>,
    functions: IndexVec<FuncId, Arc<str>>,
}

impl<'a> Locator<'a> {
    pub fn new(program: &'a Program) -> Self {
        let files = program.source.files.iter();
        let names = program.functions.iter().map(|f| if f.synthetic { "" } else { &f.name });
        Locator {
            program,
            files: files.map(|file| File::new(file.name.clone(), file.path.clone())).collect(),
            functions: names.map(Arc::from).collect(),
        }
    }

    pub fn locate(&self, site: Site) -> Location {
        let info = &self.program.sites[site];
        Location {
            file: Arc::clone(&self.files[info.place.file]),
            line: info.place.line,
            column: info.place.column,
            function: Arc::clone(&self.functions[info.function]),
        }
    }
}

impl File {
    pub fn new(name: String, path: PathBuf) -> Arc<File> {
        Arc::new(File { name, path, lines: OnceLock::new(), portable: OnceLock::new() })
    }

    pub fn base_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or(&self.name)
    }

    /// The path from the working folder if the file lies under it, so that it is the same in
    /// every checkout of a project.
    pub fn portable_path(&self) -> &str {
        self.portable.get_or_init(|| {
            let Ok(path) = self.path.canonicalize() else { return self.name.clone() };
            let here = std::env::current_dir().unwrap_or_default();
            path.strip_prefix(here).unwrap_or(&path).to_string_lossy().into_owned()
        })
    }

    /// Each line, safe to show. None if the file cannot be read.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.raw_lines().iter().map(|line| decode(line))
    }

    pub fn line_count(&self) -> usize {
        self.raw_lines().len()
    }

    /// Counts from 1.
    pub fn line(&self, number: usize) -> Option<String> {
        Some(decode(self.raw_lines().get(number.checked_sub(1)?)?))
    }

    fn raw_lines(&self) -> &[Vec<u8>] {
        self.lines.get_or_init(|| {
            // A `#line` directive can name a device or a pipe.
            let readable = |file: std::fs::Metadata| file.is_file() && file.len() <= SOURCE_BYTES;
            let bytes = self.path.metadata().is_ok_and(readable).then(|| std::fs::read(&self.path));
            bytes.and_then(Result::ok).map(split_lines).unwrap_or_default()
        })
    }
}

impl Location {
    /// The source line, safe to show, and the part of it that the column points at.
    pub fn excerpt(&self) -> Option<(String, Range<usize>)> {
        let raw = self.file.raw_lines().get(self.line.checked_sub(1)? as usize)?;
        let indent = raw.iter().take_while(|byte| byte.is_ascii_whitespace()).count();
        let column = (self.column as usize).checked_sub(1).filter(|&column| column < raw.len());
        let text = decode(raw);
        let start = decode(&raw[..column.unwrap_or(indent)]).len();
        // The column is inside a character only if the file has changed since it was compiled.
        let start = if text.is_char_boundary(start) { start } else { 0 };
        let rest = &text[start..];
        let length = if column.is_some() { token_length(rest) } else { rest.trim_end().len() };
        Some((text, start..start + length))
    }

    /// `queue.c:12`, without the folder.
    pub fn brief(&self) -> String {
        match self.line {
            0 if !self.function.is_empty() => format!("{}()", printable(&self.function)),
            0 => printable(self.file.base_name()).into_owned(),
            line => format!("{}:{line}", printable(self.file.base_name())),
        }
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&printable(&self.file.name))?;
        let mut numbers = [self.line, self.column].into_iter().take_while(|&number| number > 0);
        numbers.try_for_each(|number| write!(f, ":{number}"))
    }
}

/// Escapes the characters that could steer a terminal or reorder the text around them.
pub fn printable(text: &str) -> Cow<'_, str> {
    let steers = |c: char| {
        (c.is_control() && c != '\t')
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(steers) {
        return Cow::Borrowed(text);
    }
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if steers(c) { escaped.extend(c.escape_default()) } else { escaped.push(c) }
    }
    Cow::Owned(escaped)
}

/// The first so many characters.
pub fn clip(text: &str, characters: usize) -> Cow<'_, str> {
    match text.char_indices().nth(characters) {
        Some((end, _)) => Cow::Owned(format!("{}...", &text[..end])),
        None => Cow::Borrowed(text),
    }
}

/// UTF-8 if it is valid, and Latin-1 otherwise.
fn decode(bytes: &[u8]) -> String {
    let latin_1 = |_| Cow::Owned(bytes.iter().copied().map(char::from).collect());
    let text = std::str::from_utf8(bytes).map_or_else(latin_1, Cow::Borrowed);
    printable(text.trim_start_matches('\u{feff}')).into_owned()
}

/// Splits where clang does: at LF, CRLF and a lone CR.
fn split_lines(bytes: Vec<u8>) -> Vec<Vec<u8>> {
    let from_utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = rest.chunks_exact(2).map(|pair| unit([pair[0], pair[1]])).collect();
        String::from_utf16_lossy(&units).into_bytes()
    };
    let bytes = match &bytes[..] {
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
        _ => bytes,
    };
    let lines = bytes.strip_suffix(b"\n").unwrap_or(&bytes).split(|&byte| byte == b'\n');
    lines
        .flat_map(|line| line.strip_suffix(b"\r").unwrap_or(line).split(|&byte| byte == b'\r'))
        .map(<[u8]>::to_vec)
        .collect()
}

/// The length of the name, call or operator that `text` starts with.
fn token_length(text: &str) -> usize {
    let run = |belongs: fn(char) -> bool| text.find(|c| !belongs(c)).unwrap_or(text.len());
    let name = run(|c| c.is_alphanumeric() || c == '_');
    if name == 0 {
        let first = text.chars().next().map_or(0, char::len_utf8);
        return run(|c| "+-*/%=<>&|^".contains(c)).max(first);
    }
    if !text[name..].trim_start().starts_with('(') {
        return name;
    }
    let mut depth = 0;
    let close = text.find(|c| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        c == ')' && depth == 0
    });
    close.map_or(text.trim_end().len(), |index| index + 1)
}

impl Serialize for File {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.name)
    }
}

impl Ord for File {
    fn cmp(&self, other: &Self) -> Ordering {
        if std::ptr::eq(self, other) {
            return Ordering::Equal;
        }
        (&self.name, &self.path).cmp(&(&other.name, &other.path))
    }
}

impl PartialOrd for File {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for File {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for File {}

#[cfg(test)]
mod tests {
    use super::*;

    fn underlined(source: &[u8], line: u32, column: u32) -> Option<String> {
        let file = File::new("a.c".into(), PathBuf::new());
        file.lines.set(split_lines(source.to_vec())).unwrap();
        let (text, span) = Location { file, line, column, function: "f".into() }.excerpt()?;
        Some(text[span].to_owned())
    }

    #[test]
    fn columns_count_bytes_in_any_encoding() {
        assert_eq!(underlined(b"a\r\n/*\xe9*/ f(g(1)); h", 2, 7).unwrap(), "f(g(1))");
        assert_eq!(underlined("a\r/*é*/ x += 1".as_bytes(), 2, 10).unwrap(), "+=");
        assert_eq!(underlined(b"\xff\xfea\0\n\0b\0c\0", 2, 1).unwrap(), "bc");
    }

    #[test]
    fn a_place_outside_the_text_is_harmless() {
        assert_eq!(underlined(b"  x = 1; \n", 1, 99).unwrap(), "x = 1;");
        assert_eq!(underlined(b"x\n", 2, 1), None);
        assert_eq!(underlined(b"x\n", 0, 0), None);
    }

    #[test]
    fn control_characters_are_escaped() {
        assert_eq!(printable("\x1b[2J\u{202e}\té"), "\\u{1b}[2J\\u{202e}\té");
    }
}
