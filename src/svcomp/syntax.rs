//! As much of C's syntax as a witness needs. The compiler places an instruction at its operator, and
//! a waypoint has to be at the start of a statement or at a call's bracket.

/// A source file in which comments, literals and directives are blank. Positions are byte offsets.
pub struct Text {
    bytes: Vec<u8>,
    /// Where each line starts.
    lines: Vec<usize>,
    /// The positions after each `;`, `{` and `}` that ends a statement or opens a block.
    boundaries: Vec<usize>,
    /// Whether a directive renumbers the lines.
    pub has_line_markers: bool,
}

/// What a position is a part of.
pub struct Enclosing {
    /// The start of the innermost statement, or of the controlling expression.
    pub expression: usize,
    /// The start of the statement that evaluates it. `None` if that may do so several times.
    pub statement: Option<usize>,
}

impl Text {
    pub fn new(source: &[u8]) -> Text {
        let breaks = source.iter().enumerate().filter(|it| *it.1 == b'\n').map(|it| it.0 + 1);
        let lines = [0].into_iter().chain(breaks).collect();
        let (bytes, has_line_markers) = blank(source);
        Text { boundaries: boundaries(&bytes), bytes, lines, has_line_markers }
    }

    /// Lines and columns count from 1.
    pub fn position(&self, line: u32, column: u32) -> Option<usize> {
        let start = self.lines.get(line.checked_sub(1)? as usize)?;
        Some(start + column.checked_sub(1)? as usize).filter(|&at| at < self.bytes.len())
    }

    pub fn line_and_column(&self, position: usize) -> (usize, usize) {
        let line = self.lines.partition_point(|&start| start <= position);
        (line, position - self.lines[line - 1] + 1)
    }

    /// The brackets of the call whose name starts at a position.
    pub fn brackets(&self, name: usize) -> Option<(usize, usize)> {
        let open = self.after_space(name + self.word(name).len());
        let mut depth = 0;
        let length = self.bytes[open..].iter().position(|&byte| {
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            depth <= 0
        })?;
        (length > 0).then_some((open, open + length))
    }

    pub fn enclosing(&self, position: usize) -> Enclosing {
        let boundary = self.boundaries.partition_point(|&boundary| boundary <= position);
        let mut start = self.after_space(self.boundaries[boundary - 1]);
        while start < position {
            let word = self.word(start);
            let end = self.after_space(start + word.len());
            let next = match (word, self.brackets(start)) {
                (b"if" | b"switch" | b"while" | b"for", Some((open, close)))
                    if position < close =>
                {
                    let clause = self.bytes[open..position].iter().rposition(|&byte| byte == b';');
                    let expression = self.after_space(open + clause.unwrap_or(0) + 1);
                    let statement = matches!(word, b"if" | b"switch").then_some(start);
                    return Enclosing { expression, statement };
                }
                (b"if" | b"switch" | b"while" | b"for", Some((_, close))) => close + 1,
                (b"else" | b"do", _) => end,
                _ if word == b"case" || self.bytes.get(end) == Some(&b':') => {
                    let colon = self.bytes[end..].iter().position(|&byte| byte == b':');
                    colon.map_or(position, |colon| end + colon + 1)
                }
                _ => break,
            };
            start = self.after_space(next);
        }
        let start = start.min(position);
        let repeats = matches!(self.word(start), b"while" | b"for" | b"do");
        // What opens a block here is the head of a function.
        let end = self.boundaries.get(boundary).map(|&after| self.bytes[after - 1]);
        let is_statement = end == Some(b';') && !repeats;
        Enclosing { expression: start, statement: is_statement.then_some(start) }
    }

    pub fn word(&self, start: usize) -> &[u8] {
        let rest = &self.bytes[start..];
        &rest[..rest.iter().take_while(|it| it.is_ascii_alphanumeric() || **it == b'_').count()]
    }

    fn after_space(&self, position: usize) -> usize {
        self.bytes.len() - self.bytes[position..].trim_ascii_start().len()
    }
}

/// Also says whether there are line markers.
fn blank(source: &[u8]) -> (Vec<u8>, bool) {
    let (mut bytes, mut has_markers) = (source.to_vec(), false);
    let mut at = 0;
    while at < source.len() {
        let rest = &source[at..];
        let until = |from: usize, end: &[u8]| {
            let mut index = from;
            while index < rest.len() && !rest[index..].starts_with(end) {
                index += if rest[index] == b'\\' && end != b"*/" { 2 } else { 1 };
            }
            rest.len().min(index + end.len())
        };
        let length = match rest {
            [b'/', b'*', ..] => until(2, b"*/"),
            [b'/', b'/', ..] => until(2, b"\n"),
            [b'"' | b'\'', ..] => until(1, &rest[..1]),
            [b'#', directive @ ..] => {
                let name = directive.trim_ascii_start();
                has_markers |=
                    name.starts_with(b"line") || name.first().is_some_and(u8::is_ascii_digit);
                until(1, b"\n")
            }
            _ => 0,
        };
        bytes[at..at + length].fill(b' ');
        at += length.max(1);
    }
    (bytes, has_markers)
}

/// Nothing ends inside brackets, or inside the braces of an initialiser.
fn boundaries(bytes: &[u8]) -> Vec<usize> {
    let (mut boundaries, mut depth, mut previous) = (vec![0], 0_usize, b';');
    for (at, &byte) in bytes.iter().enumerate().filter(|it| !it.1.is_ascii_whitespace()) {
        match byte {
            b'(' => depth += 1,
            b'{' if depth > 0 || previous == b'=' => depth += 1,
            b')' | b'}' if depth > 0 => depth -= 1,
            b';' | b'{' | b'}' if depth == 0 => boundaries.push(at + 1),
            _ => {}
        }
        previous = byte;
    }
    boundaries
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first words of the expression and of the statement around the `@`.
    fn around(source: &str) -> (String, Option<String>) {
        let text = Text::new(source.as_bytes());
        let found = text.enclosing(source.find('@').unwrap());
        let word = |start| String::from_utf8_lossy(text.word(start)).into_owned();
        (word(found.expression), found.statement.map(word))
    }

    #[test]
    fn an_operator_belongs_to_its_innermost_statement() {
        for (source, expression, statement) in [
            ("a; /* ; */ b = \"};\" +\n c @ d;", "b", Some("b")),
            ("{ if (a) b; else while (c) d @ 1; }", "d", Some("d")),
            ("{ if ((a) && b @ 1) c; }", "", Some("if")),
            ("{ switch (a) { case 1: again: b @ 1; } }", "b", Some("b")),
            ("{ for (a; b @ 1; c) d; }", "b", None),
            ("void f(int @) { a; }", "void", None),
            ("{ do { a; } while (b @ 1); }", "b", None),
            ("#define A ;\nint a[] = { 1, b @ 1 };", "int", Some("int")),
        ] {
            assert_eq!(
                around(source),
                (expression.into(), statement.map(String::from)),
                "{source}"
            );
        }
    }

    #[test]
    fn brackets_are_matched_across_lines_and_literals() {
        let text = Text::new(b"x;\n f (g(')'),\n 1); y");
        let (open, close) = text.brackets(text.position(2, 2).unwrap()).unwrap();
        assert_eq!([open, close].map(|at| text.line_and_column(at)), [(2, 4), (3, 3)]);
        assert!(text.brackets(0).is_none() && !text.has_line_markers);
        assert!(Text::new(b"# 1 \"a.c\"\n").has_line_markers);
    }
}
