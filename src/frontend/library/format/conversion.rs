//! The parts of a format.

/// One `%` and what follows it.
pub struct Conversion<'a> {
    /// Flags, width and precision.
    pub options: &'a [u8],
    pub length: &'a [u8],
    pub letter: u8,
    /// Whether `scanf` is to make a buffer for it.
    pub allocates: bool,
}

/// `None` if the format is cut short or numbers its arguments.
pub fn conversions(mut text: &[u8], is_scanned: bool) -> Option<Vec<Conversion<'_>>> {
    let mut found = Vec::new();
    while let Some(start) = text.iter().position(|&byte| byte == b'%') {
        text = &text[start + 1..];
        let mut take = |set: &[u8]| {
            let taken;
            (taken, text) =
                text.split_at(text.iter().take_while(|byte| set.contains(byte)).count());
            taken
        };
        let (options, length) = (take(b"0123456789-+ #'.*"), take(b"hlLqjzZt"));
        let allocates = is_scanned && text.starts_with(b"m");
        text = &text[usize::from(allocates)..];
        let letter = *text.first().filter(|&&letter| letter != b'$')?;
        text = &text[1..];
        if letter == b'[' {
            let first = if text.first() == Some(&b'^') { 2 } else { 1 };
            text = &text[first + 1 + text.get(first..)?.iter().position(|&byte| byte == b']')?..];
        }
        if letter != b'%' {
            found.push(Conversion { options, length, letter, allocates });
        }
    }
    Some(found)
}

impl Conversion<'_> {
    /// The size of the integer that it stores.
    pub fn integer_bytes(&self, word: u32) -> u32 {
        match self.length {
            b"hh" => 1,
            b"h" => 2,
            b"" => 4,
            b"l" | b"z" | b"Z" | b"t" => word,
            _ => 8,
        }
    }
}

/// The letters of the conversions that a text would have as a format.
pub fn letters(text: &[u8]) -> impl Iterator<Item = u8> {
    let is_modifier = |byte: &&u8| b"0123456789-+#'.*$hlLqjzZt".contains(byte);
    let after_signs = text.split(|&byte| byte == b'%').skip(1);
    after_signs.filter_map(move |rest| rest.iter().find(|it| !is_modifier(it)).copied())
}
