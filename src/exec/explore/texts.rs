//! The arguments and the lines that a random run is given.

use super::sampler::{Knowledge, Sampler};
use crate::concrete::{Need, Ranges, Text};
use heddle_ir::Site;

/// Numbers at which a size or a count is apt to go wrong.
const EDGES: [i128; 8] = [0, -1, 256, 65_536, 1 << 29, 1 << 30, (1 << 31) - 1, (1 << 32) - 1];

impl Sampler {
    pub fn text(&mut self, site: Site, wanted: Text, knowledge: &Knowledge) -> Vec<u8> {
        self.focus(site);
        let vocabulary = knowledge.vocabulary();
        match wanted {
            Text::Argument
                if let Some((option, takes_value)) = self.one_of(&vocabulary.options)
                    && !self.one_in(3) =>
            {
                let value = if *takes_value { self.word(knowledge) } else { Vec::new() };
                [option.clone(), value].concat()
            }
            Text::Argument | Text::Word => self.word(knowledge),
            Text::Formatted(format) if !self.one_in(8) => self.instance(format, knowledge),
            _ if let Some(format) = self.one_of(&vocabulary.formats)
                && self.one_in(2) =>
            {
                self.instance(format, knowledge)
            }
            _ if let Some(keyword) = self.one_of(&vocabulary.keywords)
                && self.one_in(2) =>
            {
                let separator = [" ", " ", "=", " = ", ": ", ""][self.select(6)].as_bytes();
                [keyword, separator, &self.word(knowledge)].concat()
            }
            _ => {
                let words: Vec<_> =
                    (0..self.select(4).max(1)).map(|_| self.word(knowledge)).collect();
                words.join(&b' ')
            }
        }
    }

    fn one_of<'a, T>(&mut self, items: &'a [T]) -> Option<&'a T> {
        items.get(self.select(items.len().max(1)))
    }

    /// A number, a character, an address of some kind, or one of the program's own words.
    fn word(&mut self, knowledge: &Knowledge) -> Vec<u8> {
        let vocabulary = knowledge.vocabulary();
        match self.select(16) {
            0..2 if let Some(keyword) = self.one_of(&vocabulary.keywords) => {
                keyword.trim_ascii().into()
            }
            0..4 if let Some(&word) = self.one_of(&vocabulary.words) => word.into(),
            4..7 => match u8::try_from(self.constant(knowledge)) {
                Ok(character) if character.is_ascii_graphic() => vec![character],
                _ => vec![b'a' + self.select(26) as u8],
            },
            7 => [
                "127.0.0.1",
                "127.0.0.1",
                "127.0.0.1:80",
                "http://127.0.0.1/a",
                "a@b.org",
                "/tmp/a",
            ][self.select(6)]
            .into(),
            _ => self.number(knowledge),
        }
    }

    fn number(&mut self, knowledge: &Knowledge) -> Vec<u8> {
        let number = match self.one_in(2) {
            true => 1 + self.select(4) as i128,
            false if self.one_in(4) => EDGES[self.select(EDGES.len())],
            false => self.value(&Ranges::of_width(32), Need::Arithmetic, knowledge),
        };
        number.to_string().into()
    }

    /// A text that a format of `scanf` is likely to match.
    fn instance(&mut self, mut format: &[u8], knowledge: &Knowledge) -> Vec<u8> {
        let mut text = Vec::new();
        while let Some(&byte) = format.split_off_first() {
            if byte != b'%' {
                text.push(if byte == b'\n' { b' ' } else { byte });
                continue;
            }
            format = &format
                [format.iter().take_while(|byte| b"*0123456789hlLzjt".contains(byte)).count()..];
            match format.split_off_first() {
                Some(b'[') => {
                    let end = format.iter().skip(1).position(|&byte| byte == b']');
                    let set = format.split_off(..end.map_or(0, |end| end + 2)).unwrap_or_default();
                    text.extend(if set.starts_with(b"^") {
                        self.word(knowledge)
                    } else {
                        set.first().copied().into_iter().collect()
                    });
                }
                Some(b's') => text.extend(self.word(knowledge)),
                Some(b'c') => text.extend(self.word(knowledge).first()),
                Some(b'%') => text.push(b'%'),
                Some(b'n') | None => {}
                Some(_) => text.extend(self.number(knowledge)),
            }
        }
        text
    }
}
