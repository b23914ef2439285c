//! `sprintf` and its kin.

use super::call::{Call, Exception, Try};
use crate::concrete::data::value::{Value, mask, signed};
use crate::limits::MAX_TEXT;
use heddle_ir::Ty;

pub fn run(call: &mut Call, name: &str) -> Try<Value> {
    let (is_bounded, has_list) = match name {
        "sprintf" | "vsprintf" => (false, name == "vsprintf"),
        "snprintf" | "vsnprintf" => (true, name == "vsnprintf"),
        _ => return Err(Exception::Unknown),
    };
    let room = if is_bounded { call.size(1)? } else { u64::MAX };
    let mut text = render(call, 1 + usize::from(is_bounded), has_list)?;
    let result = call.give_integer(text.len() as i128);
    if room > 0 {
        text.truncate((room - 1).min(2 * MAX_TEXT) as usize);
        text.push(0);
        call.write_bytes(call.pointer(0)?, &text)?;
    }
    result
}

/// Where the next argument is.
enum Next {
    Index(usize),
    /// In the packed arguments of a variadic function, where each takes up whole words.
    Packed(Value),
}

impl Next {
    /// Gives the index of the next argument, which the format says has this type.
    fn take(&mut self, call: &mut Call, ty: Ty) -> Try<usize> {
        match self {
            Next::Index(index) => Ok(std::mem::replace(index, *index + 1)),
            Next::Packed(pointer) => {
                let program = call.cpu.machine.code.program;
                let after = call.moved(*pointer, program.bytes(ty).max(program.bytes(Ty::Ptr)));
                call.unpack(std::mem::replace(pointer, after), ty)
            }
        }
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
    /// The width of an integer argument.
    bits: u8,
    long: bool,
    conversion: u8,
}

/// The text for the format with this index. If it `has_list`, a pointer to the arguments follows.
pub fn render(call: &mut Call, index: usize, has_list: bool) -> Try<Vec<u8>> {
    let format = call.string(index)?;
    let mut next =
        if has_list { Next::Packed(call.pointer(index + 1)?) } else { Next::Index(index + 1) };
    let (mut rest, mut text) = (&format[..], Vec::new());
    while let Some(&byte) = rest.split_off_first() {
        if byte != b'%' {
            text.push(byte);
            continue;
        }
        let spec = Spec::parse(call, &mut rest, &mut next)?;
        let ty = match spec.conversion {
            b'%' => {
                text.push(b'%');
                continue;
            }
            b's' | b'p' => Ty::Ptr,
            b'f' | b'e' | b'g' => Ty::Float(64),
            _ => Ty::Int(spec.bits),
        };
        let index = next.take(call, ty)?;
        let (prefix, body) = match spec.conversion {
            b's' if spec.long => return Err(Exception::Inexact),
            // The compiler may have made `strcpy` of the call, which crashes where glibc prints.
            b's' if call.pointer(index)? == Value::ZERO => return Err(Exception::Inexact),
            b's' => ("", call.text(index, spec.precision.map_or(u64::MAX, |p| p as u64))?),
            b'c' if !spec.long => ("", vec![call.integer(index)?.0 as u8]),
            b'd' | b'i' | b'u' | b'x' | b'X' | b'o' => spec.integer(call.integer(index)?),
            b'p' if spec.flags.is_empty() && spec.precision.is_none() => {
                let pointer = call.pointer(index)?;
                match call.cpu.expose(pointer, call.cpu.pointer_bits).number() {
                    Some(0) => ("", b"(nil)".into()),
                    Some(address) => ("0x", format!("{address:x}").into()),
                    None => return Err(Exception::Inexact),
                }
            }
            b'f' | b'e' | b'g' => spec.real(call.float(index)?)?,
            _ => return Err(Exception::Inexact),
        };
        spec.pad(prefix, &body, &mut text);
        if text.len() as u64 > MAX_TEXT {
            return Err(Exception::Inexact);
        }
    }
    Ok(text)
}

impl Spec {
    fn parse(call: &mut Call, rest: &mut &[u8], next: &mut Next) -> Try<Spec> {
        let mut spec = Spec { flags: take(rest, b"-+ #0").into(), ..Spec::default() };
        let width = number(call, rest, next)?;
        spec.flags.extend((width < 0).then_some(b'-'));
        spec.width = width.unsigned_abs() as usize;
        if !take(rest, b".").is_empty() {
            spec.precision = usize::try_from(number(call, rest, next)?).ok();
        }
        let length = take(rest, b"hlLqjzt");
        spec.narrow = length.starts_with(b"h").then(|| 32 >> length.len().min(2));
        spec.bits = match length {
            b"l" | b"z" | b"t" => call.cpu.pointer_bits as u8,
            b"ll" | b"q" | b"j" => 64,
            b"" | b"h" | b"hh" => 32,
            _ => return Err(Exception::Inexact),
        };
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
        let bits = self.narrow.unwrap_or(bits.min(self.bits.into()));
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

    fn real(&self, number: f64) -> Try<(&'static str, Vec<u8>)> {
        if !number.is_finite() || self.has(b'#') {
            return Err(Exception::Inexact);
        }
        let (precision, magnitude) = (self.precision.unwrap_or(6), number.abs());
        let decimals = if self.conversion == b'g' { precision.max(1) - 1 } else { precision };
        let scientific = format!("{magnitude:.decimals$e}");
        let (mantissa, exponent) = scientific.split_once('e').ok_or(Exception::Inexact)?;
        let exponent: isize = exponent.parse().map_err(|_| Exception::Inexact)?;
        let (mut digits, suffix) = match (self.conversion, decimals.checked_add_signed(-exponent)) {
            (b'f', _) => (format!("{magnitude:.decimals$}"), String::new()),
            (b'g', Some(decimals)) if exponent >= -4 => {
                (format!("{magnitude:.decimals$}"), String::new())
            }
            _ => (mantissa.to_owned(), format!("e{exponent:+03}")),
        };
        if self.conversion == b'g' && digits.contains('.') {
            digits.truncate(digits.trim_end_matches('0').trim_end_matches('.').len());
        }
        digits += &suffix;
        Ok((self.sign(number.is_sign_negative()), digits.into_bytes()))
    }

    fn pad(&self, prefix: &str, body: &[u8], text: &mut Vec<u8>) {
        let room = self.width.saturating_sub(prefix.len() + body.len());
        let numeric = !matches!(self.conversion, b's' | b'c');
        let zeros = self.has(b'0')
            && numeric
            && (self.precision.is_none() || b"feg".contains(&self.conversion));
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
fn number(call: &mut Call, rest: &mut &[u8], next: &mut Next) -> Try<i128> {
    let number = if take(rest, b"*").is_empty() {
        let digits = take(rest, b"0123456789").iter().map(|digit| i128::from(digit - b'0'));
        digits.fold(0, |number, digit| (10 * number + digit).min(1 << 32))
    } else {
        let index = next.take(call, Ty::Int(32))?;
        call.integer(index)?.0
    };
    if number.abs() > 4096 { Err(Exception::Inexact) } else { Ok(number) }
}
