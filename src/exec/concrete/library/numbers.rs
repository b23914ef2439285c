//! Conversions, character classes, and mathematical functions.

use super::call::{Call, Exception, Try};
use super::scan::{decimal, is_space};
use crate::concrete::data::object::{Cell, Object};
use crate::concrete::data::value::{Value, mask};
use heddle_ir::Ty;

pub fn run(call: &mut Call, name: &str) -> Try<Value> {
    match name {
        "htons" | "ntohs" | "htonl" | "ntohl" => {
            let (number, _) = call.integer(0)?;
            let swapped = (number as u32).swap_bytes() >> if name.ends_with('s') { 16 } else { 0 };
            call.give_integer(swapped.into())
        }
        "ffs" | "ffsl" | "ffsll" => {
            let (number, _) = call.integer(0)?;
            call.give_integer(if number == 0 { 0 } else { (number.trailing_zeros() + 1).into() })
        }
        "tolower" | "toupper" => {
            let character = ascii(call)?;
            call.give_integer(change_case(character.into(), name == "toupper").into())
        }
        "__ctype_b_loc" => table(call, 0, |c| classes(c).to_le_bytes().into()),
        "__ctype_tolower_loc" => table(call, 1, |c| change_case(c, false).to_le_bytes().into()),
        "__ctype_toupper_loc" => table(call, 2, |c| change_case(c, true).to_le_bytes().into()),
        "atof" | "strtod" | "strtod (part)" => {
            let whole = call.string(0)?;
            let text = &whole[whole.iter().take_while(|byte| is_space(byte)).count()..];
            let (len, number) = decimal(text).ok_or(Exception::Inexact)?;
            let number: f64 =
                number.parse().ok().filter(|_| len < 300).ok_or(Exception::Inexact)?;
            let end = if len == 0 { 0 } else { whole.len() - text.len() + len };
            match call.result_type() {
                Some(Ty::Float(64)) if !call.cpu.covering() => {
                    Ok(Value::plain(number.to_bits().into()))
                }
                _ if name.ends_with("(part)") && !call.cpu.covering() => {
                    call.give_pointer(call.pointer(0)?, Some(end as u64))
                }
                _ => Err(Exception::Inexact),
            }
        }
        "atoi" | "atol" | "atoll" => Numeral::read(call, 10)?.give(call, false),
        _ => match CLASSES.iter().position(|class| class.0 == name) {
            Some(class) => classify(call, class),
            None if name.contains("strto") => convert(call, name),
            None => mathematics(call, name),
        },
    }
}

/// `strtol` and its kin, or the part of them that finds the end of the number.
fn convert(call: &mut Call, name: &str) -> Try<Value> {
    let whole = name.strip_suffix(" (part)");
    let unsigned = match whole.map_or(name, |whole| whole.trim_end_matches("_internal")) {
        "strtol" | "strtoll" | "strtoimax" => false,
        "strtoul" | "strtoull" | "strtoumax" => true,
        _ => return Err(Exception::Unknown),
    };
    let base = call.integer(2)?.0;
    let numeral = Numeral::read(call, base)?;
    match whole {
        Some(_) => call.give_pointer(call.pointer(0)?, Some(numeral.end)),
        None => numeral.give(call, unsigned),
    }
}

type Class = (&'static str, fn(&u8) -> bool);

/// In the order of glibc's bits.
const CLASSES: [Class; 12] = [
    ("isupper", u8::is_ascii_uppercase),
    ("islower", u8::is_ascii_lowercase),
    ("isalpha", u8::is_ascii_alphabetic),
    ("isdigit", u8::is_ascii_digit),
    ("isxdigit", u8::is_ascii_hexdigit),
    ("isspace", is_space),
    ("isprint", |c| c.is_ascii_graphic() || *c == b' '),
    ("isgraph", u8::is_ascii_graphic),
    ("isblank", |c| matches!(c, b' ' | b'\t')),
    ("iscntrl", u8::is_ascii_control),
    ("ispunct", u8::is_ascii_punctuation),
    ("isalnum", u8::is_ascii_alphanumeric),
];

/// The other characters depend on the locale.
fn ascii(call: &mut Call) -> Try<u8> {
    u8::try_from(call.integer(0)?.0).ok().filter(u8::is_ascii).ok_or(Exception::Inexact)
}

fn classes(character: i32) -> u16 {
    let Ok(byte) = u8::try_from(character) else { return 0 };
    let bits = CLASSES.iter().enumerate().map(|(bit, class)| u16::from(class.1(&byte)) << bit);
    bits.sum::<u16>().swap_bytes()
}

fn change_case(character: i32, upper: bool) -> i32 {
    match u8::try_from(character) {
        Ok(byte) if upper => byte.to_ascii_uppercase().into(),
        Ok(byte) => byte.to_ascii_lowercase().into(),
        Err(_) if character == -1 => -1,
        Err(_) => character + 256,
    }
}

fn classify(call: &mut Call, class: usize) -> Try<Value> {
    let bit = classes(ascii(call)?.into()) & (1u16 << class).swap_bytes();
    // Which number stands for true is not specified.
    if bit != 0 && call.cpu.covering() {
        Err(Exception::Inexact)
    } else {
        call.give_integer(bit.into())
    }
}

/// A pointer to a pointer to entry 0 of one of the tables that glibc's macros index from -128.
fn table(call: &mut Call, index: usize, entry: fn(i32) -> Vec<u8>) -> Try<Value> {
    // A single run follows `setlocale` only to the C locale.
    let functions = &call.cpu.machine.code.program.functions;
    let may_differ = match call.cpu.covering() {
        true => functions.iter().any(|function| function.name == "setlocale"),
        false => call.cpu.machine.state.outside.has_locale,
    };
    if may_differ {
        return Err(Exception::Inexact);
    }
    let id = match call.cpu.machine.state.tables[index] {
        Some(id) => id,
        None => {
            let bytes: Vec<u8> = (-128..256).flat_map(entry).collect();
            let entries = call.cpu.add_object(Object::constant(&bytes)).map_err(Exception::Stop)?;
            let len = u64::from(call.cpu.pointer_bits / 8);
            let mut holder = Object::constant(&vec![0; len as usize]);
            let zero = Value::address(entries, bytes.len() as u64 / 3);
            holder.replace(0..0, &[Cell::scalar(0, len, zero)]);
            call.cpu.add_object(holder).map_err(Exception::Stop)?
        }
    };
    call.cpu.machine.state.tables[index] = Some(id);
    call.give_pointer(Value::address(id, 0), Some(0))
}

/// A number at the start of a string.
struct Numeral {
    negative: bool,
    magnitude: u128,
    /// The index of the first byte after it, or 0 if there is none.
    end: u64,
}

impl Numeral {
    /// Reads from the first argument.
    fn read(call: &mut Call, base: i128) -> Try<Numeral> {
        let (0 | 2..=36) = base else { return Err(Exception::Inexact) };
        let (start, mut at, mut base) = (call.pointer(0)?, 0, base as u32);
        call.try_byte(start, 0, b'1'..=b'9');
        while is_space(&call.byte(start, at)?) {
            at += 1;
        }
        let sign = call.byte(start, at)?;
        at += u64::from(matches!(sign, b'+' | b'-'));
        if call.byte(start, at)? == b'0' {
            match (base, call.byte(start, at + 1)?.to_ascii_lowercase()) {
                (0 | 16, b'x') if call.byte(start, at + 2)?.is_ascii_hexdigit() => {
                    (base, at) = (16, at + 2)
                }
                // C23 has changed this.
                (0 | 2, b'b') => return Err(Exception::Inexact),
                (0, _) => base = 8,
                _ => {}
            }
        }
        let (base, mut end, mut magnitude) = (if base == 0 { 10 } else { base }, 0, 0u128);
        while let Some(digit) = char::from(call.byte(start, at)?).to_digit(base) {
            magnitude = magnitude.saturating_mul(base.into()).saturating_add(digit.into());
            at += 1;
            end = at;
        }
        Ok(Numeral { negative: sign == b'-', magnitude, end })
    }

    /// Its value as the result, but for the cases that may set `errno`.
    fn give(&self, call: &Call, unsigned: bool) -> Try<Value> {
        let Some(Ty::Int(bits @ 8..=64)) = call.result_type() else {
            return Err(Exception::Inexact);
        };
        let greatest =
            mask(u32::from(bits) - u32::from(!unsigned)) + u128::from(!unsigned && self.negative);
        if self.magnitude > greatest
            || (self.end == 0 && call.cpu.covering() && call.cpu.machine.code.errno.is_some())
        {
            return Err(Exception::Inexact);
        }
        call.give_integer(self.magnitude as i128 * if self.negative { -1 } else { 1 })
    }
}

fn mathematics(call: &mut Call, name: &str) -> Try<Value> {
    let single = call.result_type() == Some(Ty::Float(32));
    let result = match name.strip_suffix('f').filter(|_| single).unwrap_or(name) {
        "floor" => call.float(0)?.floor(),
        "ceil" => call.float(0)?.ceil(),
        "trunc" => call.float(0)?.trunc(),
        "round" => call.float(0)?.round(),
        "rint" | "nearbyint" => call.float(0)?.round_ties_even(),
        "fabs" => call.float(0)?.abs(),
        "sqrt" => call.float(0)?.sqrt(),
        "fmod" => call.float(0)? % call.float(1)?,
        "fmin" => call.float(0)?.min(call.float(1)?),
        "fmax" => call.float(0)?.max(call.float(1)?),
        "copysign" => call.float(0)?.copysign(call.float(1)?),
        "difftime" => (call.integer(0)?.0 - call.integer(1)?.0) as f64,
        name if !single => elementary(call, name)?,
        _ => return Err(Exception::Unknown),
    };
    match call.result_type() {
        _ if result.is_nan() || call.cpu.covering() => Err(Exception::Inexact),
        Some(Ty::Float(32)) => Ok(Value::plain((result as f32).to_bits().into())),
        Some(Ty::Float(64)) => Ok(Value::plain(result.to_bits().into())),
        _ => Err(Exception::Inexact),
    }
}

/// What the C library that Heddle runs on gives, where that leaves `errno` alone. Libraries may
/// differ in the last bit, so such a run is one that can happen, and no proof uses it.
fn elementary(call: &mut Call, name: &str) -> Try<f64> {
    let result = match name {
        "log" => call.float(0)?.ln(),
        "log2" => call.float(0)?.log2(),
        "log10" => call.float(0)?.log10(),
        "exp" => call.float(0)?.exp(),
        "pow" => call.float(0)?.powf(call.float(1)?),
        "sin" => call.float(0)?.sin(),
        "cos" => call.float(0)?.cos(),
        "atan" => call.float(0)?.atan(),
        "atan2" => call.float(0)?.atan2(call.float(1)?),
        _ => return Err(Exception::Unknown),
    };
    let is_exact_zero = result == 0.0 && !matches!(name, "exp" | "pow" | "atan2");
    (result.is_normal() || is_exact_zero).then_some(result).ok_or(Exception::Inexact)
}
