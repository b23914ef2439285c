//! The text of a generated program, with one statement on each line, and the ways to cut it down.

use rustc_hash::FxHashSet;

#[derive(Clone)]
pub struct Source {
    pub pointer_bits: u8,
    /// Each comes after those that it mentions, so `main` is last.
    definitions: Vec<Definition>,
}

#[derive(Clone)]
struct Definition {
    name: String,
    lines: Vec<Line>,
}

#[derive(Clone)]
struct Line {
    depth: usize,
    text: String,
}

#[derive(Clone, Copy)]
pub enum Cut {
    /// Drops a statement, with its block if it has one.
    Whole,
    /// Keeps only the inside of a statement's block.
    Shell,
}

pub fn identifiers(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').filter(|word| !word.is_empty())
}

impl Source {
    pub fn new(pointer_bits: u8) -> Source {
        Source { pointer_bits, definitions: Vec::new() }
    }

    pub fn add(&mut self, name: &str, text: &str) {
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
        let is_one_line = text.starts_with('#') || text.starts_with("typedef");
        let lines = if is_one_line { vec![Line { depth: 0, text }] } else { break_lines(&text) };
        self.definitions.push(Definition { name: name.to_owned(), lines });
    }

    fn lines(&self) -> impl Iterator<Item = &Line> {
        self.definitions.iter().flat_map(|definition| &definition.lines)
    }

    pub fn line_count(&self) -> usize {
        self.lines().count()
    }

    pub fn text(&self) -> String {
        self.lines().map(|line| "  ".repeat(line.depth) + &line.text + "\n").collect()
    }

    pub fn replace(&mut self, old: &str, new: &str) {
        for line in self.definitions.iter_mut().flat_map(|definition| &mut definition.lines) {
            line.text = line.text.replace(old, new);
        }
    }

    /// The program after a cut at a line, counted from the end, if that line starts a statement.
    /// Definitions that nothing needs any longer go too.
    pub fn cut(&self, mut from_end: usize, cut: Cut) -> Option<Source> {
        let mut smaller = self.clone();
        let mut definitions = smaller.definitions.iter_mut().rev();
        let lines = loop {
            let lines = &mut definitions.next()?.lines;
            match from_end.checked_sub(lines.len()) {
                Some(rest) => from_end = rest,
                None => break lines,
            }
        };
        // Within a definition the count runs forwards, so that a block is tried before its parts.
        let (start, Line { depth, text }) = (from_end, lines[from_end].clone());
        let length = lines[start + 1..].iter().take_while(|line| line.depth > depth).count();
        match cut {
            _ if depth == 0 || text == "}" || (depth == 1 && text.starts_with("return")) => {
                return None;
            }
            Cut::Whole => {
                _ = lines.drain(start..=start + length + usize::from(text.ends_with('{')))
            }
            Cut::Shell if length == 0 => return None,
            Cut::Shell => {
                lines[start + 1..=start + length].iter_mut().for_each(|line| line.depth -= 1);
                lines.remove(start + length + 1);
                lines.remove(start);
            }
        }
        smaller.prune();
        Some(smaller)
    }

    fn prune(&mut self) {
        let mut needed = FxHashSet::from_iter(["main".to_owned()]);
        for definition in self.definitions.iter().rev() {
            if needed.contains(&definition.name) {
                let mentioned = definition.lines.iter().flat_map(|line| identifiers(&line.text));
                needed.extend(mentioned.map(str::to_owned));
            }
        }
        self.definitions.retain(|definition| needed.contains(&definition.name));
    }
}

/// Breaks after each statement and each brace of a block. The braces of an initialiser count as
/// parentheses.
fn break_lines(text: &str) -> Vec<Line> {
    let (mut lines, mut start, mut depth, mut brackets) = (Vec::new(), 0, 0, 0);
    for (at, character) in text.char_indices() {
        match character {
            '(' => brackets += 1,
            '{' if brackets > 0 || text[..at].ends_with("= ") => brackets += 1,
            ')' | '}' if brackets > 0 => brackets -= 1,
            ';' | '{' | '}' if brackets == 0 => {
                depth -= usize::from(character == '}');
                lines.push(Line { depth, text: text[start..=at].trim().to_owned() });
                depth += usize::from(character == '{');
                start = at + 1;
            }
            _ => {}
        }
    }
    lines
}
