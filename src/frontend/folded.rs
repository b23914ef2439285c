//! The overflows in initial values. clang computes those itself, and leaves no trace of them but
//! its warnings.

use std::path::{Path, PathBuf};

/// clang finds these by evaluating, so they are never in an operand that is skipped.
const EVALUATED: &str = "-Winteger-overflow";
const OF_SIGNED: &[&str] =
    &[EVALUATED, "-Wshift-overflow", "-Wshift-sign-overflow", "-Wshift-negative-value"];
const OF_ANY: &[&str] = &["-Wshift-count-overflow", "-Wshift-count-negative", CONVERSION];
const CONVERSION: &str = "-Wliteral-conversion";

/// What may keep an operand from being evaluated.
const SKIPPING: &[&str] = &["?", "&&", "||", "_Generic", "__builtin_choose_expr"];

/// A warning that an operation on constants is undefined.
#[derive(Clone)]
pub struct Folded {
    pub file: PathBuf,
    pub line: u32,
    pub column: u32,
    is_evaluated: bool,
    is_in_macro: bool,
}

/// The options that ask for those warnings and no others.
pub fn options(wraps: bool) -> impl Iterator<Item = &'static str> {
    let signed = if wraps { &[] } else { OF_SIGNED };
    ["-Wno-everything", "-Wno-error"].iter().chain(signed).chain(OF_ANY).copied()
}

/// Those in what clang said, when it ran in `folder`.
pub fn parse(said: &str, folder: &Path) -> Vec<Folded> {
    let parse_one = |line: &str| {
        let (place, message) = line.split_once(": warning: ")?;
        let flag = message.strip_suffix(']')?.rsplit_once('[')?.1;
        let is_undefined = match flag {
            CONVERSION => message.contains("out of range"),
            _ => OF_SIGNED.contains(&flag) || OF_ANY.contains(&flag),
        };
        let (place, column) = place.rsplit_once(':').filter(|_| is_undefined)?;
        let (file, line) = place.rsplit_once(':')?;
        let (file, line, column) = (folder.join(file), line.parse().ok()?, column.parse().ok()?);
        Some(Folded { file, line, column, is_evaluated: flag == EVALUATED, is_in_macro: false })
    };
    let mut found = Vec::new();
    for line in said.lines() {
        found.extend(parse_one(line));
        if let Some(last) = found.last_mut() {
            last.is_in_macro |= line.contains(": note: expanded from macro");
        }
    }
    found
}

impl Folded {
    /// `None` if it is not in the initialiser of the variable that `line` of `text` declares.
    /// Otherwise, whether the operation is sure to be evaluated.
    pub fn is_certain_in(&self, text: Option<&[u8]>, name: &str, line: u32) -> Option<bool> {
        let Some(text) = text else { return (line == self.line).then_some(self.is_evaluated) };
        let mut lines = text.split_inclusive(|&byte| byte == b'\n').skip(line as usize - 1);
        let mut before =
            lines.by_ref().take(self.line.checked_sub(line)? as usize).collect::<Vec<_>>().concat();
        before.extend(lines.next()?.iter().take(self.column as usize));
        let before = code(&String::from_utf8_lossy(&before));
        let statement = before.rsplit(';').next()?;
        // A name that a macro makes is not in the text.
        let declaration = match before.find(name) {
            Some(_) if line == self.line => &statement[statement.find(name)?..],
            Some(start) => Some(&before[start..]).filter(|rest| !rest.contains(';'))?,
            None => return (line == self.line).then_some(false),
        };
        let may_be_skipped = self.is_in_macro || SKIPPING.iter().any(|it| declaration.contains(it));
        let initialises = declaration.contains('=');
        (initialises || self.is_in_macro)
            .then_some(initialises && (self.is_evaluated || !may_be_skipped))
    }
}

/// C without its comments and the insides of its literals.
fn code(mut text: &str) -> String {
    let mut kept = String::new();
    while let Some(first) = text.chars().next() {
        let after = |end| text[2..].split_once(end).map_or("", |(_, rest)| rest);
        text = if text.starts_with("/*") {
            after("*/")
        } else if text.starts_with("//") {
            after("\n")
        } else if first == '"' || first == '\'' {
            let mut is_escaped = false;
            let closes = |it| {
                !std::mem::replace(&mut is_escaped, false) && {
                    is_escaped = it == '\\';
                    it == first
                }
            };
            text[1..].split_once(closes).map_or("", |(_, rest)| rest)
        } else {
            kept.push(first);
            &text[first.len_utf8()..]
        };
    }
    kept
}
