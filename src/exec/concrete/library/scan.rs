//! `sscanf`, for decimal integers, words and characters.

use super::call::{Call, Exception, Try};
use super::format::take;
use super::numbers::is_space;
use crate::concrete::data::value::{Value, mask};

const DIGITS: &[u8] = b"0123456789";

pub fn run(call: &mut Call, name: &str) -> Try<Value> {
    if heddle_ir::names::plain_name(name) != "sscanf" {
        return Err(Exception::Unknown);
    }
    let (text, format) = (call.string(0)?, call.string(1)?);
    let (mut text, mut format, mut assigned) = (&text[..], &format[..], 0);
    while let Some(&wanted) = format.split_off_first() {
        if is_space(&wanted) {
            skip_space(&mut text);
            continue;
        }
        let (width, length, letter) = match wanted {
            b'%' => (take(&mut format, DIGITS), take(&mut format, b"hl"), format.split_off_first()),
            _ => Default::default(),
        };
        if wanted == b'%' && !matches!(letter, Some(b'd' | b'u' | b's' | b'c')) {
            return Err(Exception::Inexact);
        }
        if !matches!(letter, None | Some(b'c')) {
            skip_space(&mut text);
        }
        if text.is_empty() {
            return call.give_integer(if assigned == 0 { -1 } else { assigned });
        }
        let bytes = match (letter, width, length) {
            (None, ..) if text.split_off_first() == Some(&wanted) => continue,
            (None, ..) => break,
            (Some(b'c'), b"", b"") => Vec::from_iter(text.split_off_first().copied()),
            (Some(b's'), _, b"") => word(&mut text, width)?,
            (Some(letter @ (b'd' | b'u')), b"", _) => {
                match integer(&mut text, *letter == b'd', size(call, length)?)? {
                    Some(bytes) => bytes,
                    None => break,
                }
            }
            _ => return Err(Exception::Inexact),
        };
        call.write_bytes(call.pointer(2 + assigned as usize)?, &bytes)?;
        assigned += 1;
    }
    call.give_integer(assigned)
}

fn skip_space(text: &mut &[u8]) {
    *text = &text[text.iter().take_while(|byte| is_space(byte)).count()..];
}

fn decimal(digits: &[u8]) -> Option<u128> {
    std::str::from_utf8(digits).ok()?.parse().ok()
}

fn size(call: &Call, length: &[u8]) -> Try<u32> {
    match length {
        b"hh" => Ok(1),
        b"h" => Ok(2),
        b"" => Ok(4),
        b"l" => Ok(call.cpu.pointer_bits / 8),
        b"ll" => Ok(8),
        _ => Err(Exception::Inexact),
    }
}

/// The next word, with its zero.
fn word(text: &mut &[u8], width: &[u8]) -> Try<Vec<u8>> {
    let most = match width {
        b"" => usize::MAX,
        _ => decimal(width).filter(|most| (1..1 << 30).contains(most)).ok_or(Exception::Inexact)?
            as usize,
    };
    let word;
    (word, *text) = text.split_at(text.iter().take(most).take_while(|it| !is_space(it)).count());
    Ok([word, &[0]].concat())
}

/// The bytes of the next number, or `None` if none comes. One that does not fit is undefined.
fn integer(text: &mut &[u8], signed: bool, size: u32) -> Try<Option<Vec<u8>>> {
    let (signs, digits) = (take(text, b"+-"), take(text, DIGITS));
    if signs.len() > 1 || digits.is_empty() {
        // Libraries differ on a sign with nothing after it.
        return if signs.is_empty() { Ok(None) } else { Err(Exception::Inexact) };
    }
    let negative = signs == b"-";
    let fits =
        |&number: &u128| number <= mask(8 * size - u32::from(signed)) && (signed || !negative);
    let magnitude = decimal(digits).filter(fits).ok_or(Exception::Inexact)?;
    let number = if negative { magnitude.wrapping_neg() } else { magnitude };
    Ok(Some(number.to_le_bytes()[..size as usize].into()))
}
