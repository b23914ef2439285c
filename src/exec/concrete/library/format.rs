//! `sprintf` and `snprintf`.

use super::call::{Call, Exception, Try};
use crate::concrete::data::value::{Value, mask, signed};
use crate::limits::MAX_TEXT;

pub fn run(call: &mut Call, name: &str) -> Try<Value> {
    match name {
        "sprintf" | "snprintf" => {
            let room = if name == "sprintf" { u64::MAX } else { call.size(1)? };
            let mut text = render(call, 1 + usize::from(name == "snprintf"))?;
            let result = call.give_integer(text.len() as i128);
            if room > 0 {
                text.truncate((room - 1).min(2 * MAX_TEXT) as usize);
                text.push(0);
                call.write_bytes(call.pointer(0)?, &text)?;
            }
            result
        }
        _ => Err(Exception::Unknown),
    }
}

/// One conversion, from its `%` on.
#[derive(Default)]
struct Spec {
    flags: Vec<u8>,
    width: usize,
    precision: Option<usize>,
    /// 8 or 16 for `hh` and `h`.
    narrow: Option<u32>,
    long: bool,
    conversion: u8,
}

/// The text for the format with this index.
fn render(call: &mut Call, index: usize) -> Try<Vec<u8>> {
    let format = call.string(index)?;
    let (mut rest, mut next, mut text) = (&format[..], index + 1, Vec::new());
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'%' {
            text.push(byte);
            continue;
        }
        let spec = Spec::parse(call, &mut rest, &mut next)?;
        let (prefix, body) = match spec.conversion {
            b'%' => {
                text.push(b'%');
                continue;
            }
            // Some libraries print a null string, and others crash.
            b's' if spec.long || call.pointer(next)? == Value::ZERO => {
                return Err(Exception::Inexact);
            }
            b's' => ("", call.text(next, spec.precision.map_or(u64::MAX, |p| p as u64))?),
            b'c' if !spec.long => ("", vec![call.integer(next)?.0 as u8]),
            b'd' | b'i' | b'u' | b'x' | b'X' | b'o' => spec.integer(call.integer(next)?),
            b'f' => spec.fixed(call.float(next)?)?,
            _ => return Err(Exception::Inexact),
        };
        next += 1;
        spec.pad(prefix, &body, &mut text);
        if text.len() as u64 > MAX_TEXT {
            return Err(Exception::Inexact);
        }
    }
    Ok(text)
}

impl Spec {
    fn parse(call: &mut Call, rest: &mut &[u8], next: &mut usize) -> Try<Spec> {
        let mut spec = Spec { flags: take(rest, b"-+ #0").into(), ..Spec::default() };
        let width = number(call, rest, next)?;
        spec.flags.extend((width < 0).then_some(b'-'));
        spec.width = width.unsigned_abs() as usize;
        if !take(rest, b".").is_empty() {
            spec.precision = usize::try_from(number(call, rest, next)?).ok();
        }
        let length = take(rest, b"hlLqjzt");
        spec.narrow = length.starts_with(b"h").then(|| 32 >> length.len().min(2));
        spec.long = length.starts_with(b"l");
        spec.conversion = *rest.split_off_first().ok_or(Exception::Inexact)?;
        Ok(spec)
    }

    fn has(&self, flag: u8) -> bool {
        self.flags.contains(&flag)
    }

    fn sign(&self, negative: bool) -> &'static str {
        let signs = [(negative, "-"), (self.has(b'+'), "+"), (self.has(b' '), " ")];
        signs.iter().find(|sign| sign.0).map_or("", |sign| sign.1)
    }

    fn integer(&self, (number, bits): (i128, u32)) -> (&'static str, Vec<u8>) {
        let bits = self.narrow.unwrap_or(bits);
        let (unsigned, signed) = (number as u128 & mask(bits), signed(number as u128, bits));
        let marked = self.has(b'#') && unsigned != 0;
        let (prefix, mut digits) = match self.conversion {
            b'u' => ("", unsigned.to_string()),
            b'x' => (if marked { "0x" } else { "" }, format!("{unsigned:x}")),
            b'X' => (if marked { "0X" } else { "" }, format!("{unsigned:X}")),
            b'o' => ("", format!("{unsigned:o}")),
            _ => (self.sign(signed < 0), signed.unsigned_abs().to_string()),
        };
        if let Some(precision) = self.precision {
            digits = format!("{:0>precision$}", digits.trim_start_matches('0'));
        }
        if self.conversion == b'o' && self.has(b'#') && !digits.starts_with('0') {
            digits.insert(0, '0');
        }
        (prefix, digits.into_bytes())
    }

    fn fixed(&self, number: f64) -> Try<(&'static str, Vec<u8>)> {
        if !number.is_finite() || self.has(b'#') {
            return Err(Exception::Inexact);
        }
        let digits = format!("{:.*}", self.precision.unwrap_or(6), number.abs());
        Ok((self.sign(number.is_sign_negative()), digits.into_bytes()))
    }

    fn pad(&self, prefix: &str, body: &[u8], text: &mut Vec<u8>) {
        let room = self.width.saturating_sub(prefix.len() + body.len());
        let numeric = !matches!(self.conversion, b's' | b'c');
        let zeros =
            self.has(b'0') && numeric && (self.precision.is_none() || self.conversion == b'f');
        let (before, between, after) = match (self.has(b'-'), zeros) {
            (true, _) => (0, 0, room),
            (false, true) => (0, room, 0),
            (false, false) => (room, 0, 0),
        };
        text.extend(std::iter::repeat_n(b' ', before).chain(prefix.bytes()));
        text.extend(std::iter::repeat_n(b'0', between).chain(body.iter().copied()));
        text.extend(std::iter::repeat_n(b' ', after));
    }
}

/// Takes the bytes of a set from the start of a text.
pub fn take<'t>(rest: &mut &'t [u8], set: &[u8]) -> &'t [u8] {
    let (taken, others) = rest.split_at(rest.iter().take_while(|byte| set.contains(byte)).count());
    *rest = others;
    taken
}

/// A width or a precision.
fn number(call: &mut Call, rest: &mut &[u8], next: &mut usize) -> Try<i128> {
    let number = if take(rest, b"*").is_empty() {
        let digits = take(rest, b"0123456789").iter().map(|digit| i128::from(digit - b'0'));
        digits.fold(0, |number, digit| (10 * number + digit).min(1 << 32))
    } else {
        *next += 1;
        call.integer(*next - 1)?.0
    };
    if number.abs() > 4096 { Err(Exception::Inexact) } else { Ok(number) }
}
