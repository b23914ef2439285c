//! The conversions of `scanf`, and `sscanf`.

use super::call::{Call, Exception, Try};
use super::format::take;
use crate::concrete::data::value::{Value, mask};

const DIGITS: &[u8] = b"0123456789";

pub fn run(call: &mut Call, name: &str) -> Try<Value> {
    if name != "sscanf" {
        return Err(Exception::Unknown);
    }
    let (text, format) = (call.string(0)?, call.string(1)?);
    let scanned =
        scan(&text, &format, call.cpu.pointer_bits as usize / 8).ok_or(Exception::Inexact)?;
    for (index, bytes) in (2..).zip(&scanned.values) {
        call.write_bytes(call.pointer(index)?, bytes)?;
    }
    call.give_integer(scanned.result)
}

#[derive(Default)]
pub struct Scanned {
    /// What is stored through each argument in turn.
    pub values: Vec<Vec<u8>>,
    pub result: i128,
    pub consumed: usize,
    /// Whether more text might have made a difference.
    pub met_end: bool,
}

/// `None` where the outcome is undefined, or where libraries differ.
pub fn scan(whole: &[u8], mut format: &[u8], word: usize) -> Option<Scanned> {
    let (mut text, mut scanned) = (whole, Scanned::default());
    while let Some(&wanted) = format.split_off_first() {
        let (mut skips, mut width, mut length, mut letter) = Default::default();
        if wanted == b'%' {
            skips = !take(&mut format, b"*").is_empty();
            (width, length) = (take(&mut format, DIGITS), take(&mut format, b"hlzjt"));
            letter = Some(*format.split_off_first()?);
        }
        if is_space(&wanted) || !matches!(letter, None | Some(b'c' | b'[' | b'n')) {
            text = &text[text.iter().take_while(|byte| is_space(byte)).count()..];
        }
        scanned.met_end |= text.is_empty() && letter != Some(b'n');
        if is_space(&wanted) {
            continue;
        } else if text.is_empty() && letter != Some(b'n') {
            scanned.result -= i128::from(scanned.result == 0);
            break;
        }
        let most = match (width, letter) {
            (b"", Some(b'c')) => 1,
            (b"", _) => usize::MAX,
            _ => std::str::from_utf8(width).ok()?.parse().ok().filter(|&most| most > 0)?,
        };
        let field = &text[..most.min(text.len())];
        let (len, bytes) = match (letter, length) {
            (None | Some(b'%'), _) if text[0] != wanted => break,
            (None | Some(b'%'), _) => (1, None),
            (Some(b'n'), _) => {
                (0, Some((whole.len() - text.len()).to_le_bytes()[..size(length, word)?].into()))
            }
            (Some(b'c'), b"") if field.len() == most => (most, Some(field.into())),
            (Some(b's'), b"") => string(field, |byte| !is_space(byte)),
            (Some(b'['), b"") => string(field, set(&mut format)?),
            (Some(b'p'), b"") => integer(field, b'x', word)?,
            (Some(letter @ (b'd' | b'i' | b'u' | b'o' | b'x' | b'X')), _) => {
                integer(field, letter, size(length, word)?)?
            }
            (Some(b'f' | b'e' | b'g'), b"" | b"l") => {
                let (len, number) = decimal(field)?;
                let (single, double) = (number.parse::<f32>(), number.parse::<f64>());
                (
                    len,
                    Some(if length == b"l" {
                        double.ok()?.to_le_bytes().into()
                    } else {
                        single.ok()?.to_le_bytes().into()
                    }),
                )
            }
            _ => return None,
        };
        if len == 0 && letter != Some(b'n') {
            break;
        }
        text = &text[len..];
        scanned.met_end |= text.is_empty() && bytes.is_some() && len < most && len > 0;
        if let Some(bytes) = bytes.filter(|_| !skips) {
            scanned.result += i128::from(letter != Some(b'n'));
            scanned.values.push(bytes);
        }
    }
    Some(Scanned { consumed: whole.len() - text.len(), ..scanned })
}

/// How many bytes of the text a conversion takes, which is none if it fails, and what it stores.
type Field = (usize, Option<Vec<u8>>);

fn size(length: &[u8], word: usize) -> Option<usize> {
    match length {
        b"hh" => Some(1),
        b"h" => Some(2),
        b"" => Some(4),
        b"l" | b"z" | b"t" => Some(word),
        b"ll" | b"j" => Some(8),
        _ => None,
    }
}

fn string(field: &[u8], belongs: impl Fn(&u8) -> bool) -> Field {
    let len = field.iter().take_while(|byte| belongs(byte)).count();
    (len, Some([&field[..len], &[0]].concat()))
}

/// Reads what follows `%[`.
fn set<'f>(format: &mut &'f [u8]) -> Option<impl Fn(&u8) -> bool + use<'f>> {
    let negated = format.starts_with(b"^");
    let rest = &format[negated.into()..];
    let members = &rest[..1 + rest.get(1..)?.iter().position(|&byte| byte == b']')?];
    *format = &rest[members.len() + 1..];
    Some(move |byte: &u8| {
        let is_dash = |at: usize| members[at] == b'-' && at > 0 && at + 1 < members.len();
        let has = |at: usize| match is_dash(at) {
            true => (members[at - 1]..=members[at + 1]).contains(byte),
            false => members[at] == *byte,
        };
        (0..members.len()).any(has) != negated
    })
}

fn integer(field: &[u8], letter: u8, size: usize) -> Option<Field> {
    let mut rest = field;
    let signs = take(&mut rest, b"+-");
    let is_marked = matches!(rest, [b'0', b'x' | b'X', ..]) && b"ixX".contains(&letter);
    let base = match letter {
        _ if is_marked => 16,
        b'x' | b'X' => 16,
        b'i' if matches!(rest, [b'0', b'b' | b'B', ..]) => return None,
        b'i' if rest.starts_with(b"0") => 8,
        b'o' => 8,
        _ => 10,
    };
    rest = &rest[2 * usize::from(is_marked)..];
    let digits = &rest[..rest.iter().take_while(|&&byte| char::from(byte).is_digit(base)).count()];
    if digits.is_empty() || signs.len() > 1 {
        return (signs.is_empty() && !is_marked && !field.starts_with(b"(")).then_some((0, None));
    }
    let (is_signed, negative) = (matches!(letter, b'd' | b'i'), signs == b"-");
    let fits = |&number: &u128| {
        number <= mask(8 * size as u32 - u32::from(is_signed)) && (is_signed || !negative)
    };
    let magnitude =
        u128::from_str_radix(std::str::from_utf8(digits).ok()?, base).ok().filter(fits)?;
    let number = if negative { magnitude.wrapping_neg() } else { magnitude };
    Some((field.len() - rest.len() + digits.len(), Some(number.to_le_bytes()[..size].into())))
}

/// The number with no exponent that a text starts with, and its length, which is 0 if there is none.
pub fn decimal(text: &[u8]) -> Option<(usize, &str)> {
    let mut rest = text;
    take(&mut rest, b"+-");
    take(&mut rest, b"0123456789.");
    let number = std::str::from_utf8(&text[..text.len() - rest.len()]).ok()?;
    let special: &[u8] = if number.is_empty() { b"iInN" } else { b"eExXiInN" };
    let is_plain = rest.first().is_none_or(|byte| !special.contains(byte));
    is_plain.then_some((number.len(), if number.is_empty() { "0" } else { number }))
}

pub fn is_space(character: &u8) -> bool {
    matches!(character, b' ' | b'\t'..=b'\r')
}
