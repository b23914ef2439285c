//! Floating point: exact and rounding to nearest in single runs, and any value in proofs.

use super::cpu::Cpu;
use crate::concrete::data::driver::Need;
use crate::concrete::data::value::{Value, mask, signed};
use heddle_ir::FloatOp;
use rustc_apfloat::ieee::{Double, Half, Quad, Single, X87DoubleExtended};
use rustc_apfloat::{Float, FloatConvert, Round, Status};
use std::cmp::Ordering;

/// Calls a function that is generic in the float type with the type of the given width.
macro_rules! of_width {
    ($bits:expr, $function:ident($($arg:expr),*)) => {
        match $bits {
            16 => $function::<Half>($($arg),*),
            32 => $function::<Single>($($arg),*),
            64 => $function::<Double>($($arg),*),
            80 => $function::<X87DoubleExtended>($($arg),*),
            _ => $function::<Quad>($($arg),*),
        }
    };
}

impl Cpu<'_, '_> {
    pub fn float(&mut self, op: FloatOp, a: Value, b: Value, from: u32, to: u32) -> Value {
        let (a, b) = (self.expose(a, from), self.expose(b, from));
        if self.covering() {
            return self.opaque(0);
        }
        let from_integer = matches!(op, FloatOp::FromSigned | FloatOp::FromUnsigned);
        let need = if from_integer { Need::Arithmetic } else { Need::Float(from) };
        let (a, b) = (self.fix(a, from, need), self.fix(b, from, need));
        self.machine.work += 8;
        match evaluate(op, a.guess(from), b.guess(from), from, to) {
            Some(result) if a.is_plain() && b.is_plain() => Value::plain(result),
            result => self.opaque_from(&[a, b], result.unwrap_or(0)),
        }
    }
}

/// The bits of the result, unless it is undefined or cannot be computed exactly.
fn evaluate(op: FloatOp, a: u128, b: u128, from: u32, to: u32) -> Option<u128> {
    let sign = 1 << (from - 1);
    match op {
        FloatOp::Neg => Some(a ^ sign),
        FloatOp::Abs => Some(a & !sign),
        FloatOp::Sqrt if from == 32 => Some(f32::from_bits(a as u32).sqrt().to_bits().into()),
        FloatOp::Sqrt if from == 64 => Some(f64::from_bits(a as u64).sqrt().to_bits().into()),
        FloatOp::Resize => Some(of_width!(to, narrow(of_width!(from, widen(a))))),
        FloatOp::FromSigned => {
            let number = signed(a, from);
            Some(of_width!(to, from_integer(number.unsigned_abs(), number < 0)))
        }
        FloatOp::FromUnsigned => Some(of_width!(to, from_integer(a, false))),
        _ => of_width!(from, arithmetic(op, a, b, to)),
    }
}

fn arithmetic<F: Float>(op: FloatOp, a: u128, b: u128, to: u32) -> Option<u128> {
    let (a, b) = (F::from_bits(a), F::from_bits(b));
    let integer = match op {
        FloatOp::Add => return Some((a + b).value.to_bits()),
        FloatOp::Sub => return Some((a - b).value.to_bits()),
        FloatOp::Mul => return Some((a * b).value.to_bits()),
        FloatOp::Div => return Some((a / b).value.to_bits()),
        FloatOp::Rem => return Some(a.c_fmod(b).value.to_bits()),
        FloatOp::Compare(outcomes) => {
            let outcome = match a.partial_cmp(&b) {
                Some(Ordering::Equal) => 1,
                Some(Ordering::Greater) => 2,
                Some(Ordering::Less) => 4,
                None => 8,
            };
            return Some((outcomes & outcome != 0).into());
        }
        FloatOp::ToSigned => {
            a.to_i128_r(to as usize, Round::TowardZero, &mut false).map(|n| n as u128)
        }
        FloatOp::ToUnsigned => a.to_u128_r(to as usize, Round::TowardZero, &mut false),
        _ => return None,
    };
    (!integer.status.contains(Status::INVALID_OP)).then_some(integer.value & mask(to))
}

fn from_integer<F: Float>(magnitude: u128, negative: bool) -> u128 {
    let float = F::from_u128(magnitude).value;
    if negative { -float } else { float }.to_bits()
}

/// Quadruple precision holds every value of the other types.
fn widen<F: FloatConvert<Quad>>(bits: u128) -> Quad {
    F::from_bits(bits).convert(&mut false).value
}

fn narrow<F: Float>(wide: Quad) -> u128
where
    Quad: FloatConvert<F>,
{
    FloatConvert::<F>::convert(wide, &mut false).value.to_bits()
}
