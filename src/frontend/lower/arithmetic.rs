//! The arithmetic intrinsics, in terms of plain operations.

use crate::draft::{BOOL, Builder, constant};
use heddle_ir::BinOp::*;
use heddle_ir::Predicate::*;
use heddle_ir::{FloatOp, Operand, Origin, Ty};

/// One lane of the intrinsic whose name has these words, if it is understood.
pub fn compute(b: &mut Builder, name: &[&str], args: &[Operand], ty: Ty) -> Option<Operand> {
    let bits = b.bits(ty);
    Some(match (name, args) {
        (["abs", ..], &[x, _]) => {
            let (negative, negated) = (is_negative(b, x), b.binary(Sub, constant(ty, 0), x));
            b.select(negative, negated, x)
        }
        (["ctpop", ..], &[x]) => count_ones(b, x),
        (["ctlz", ..], &[mut x, _]) => {
            for step in (0..7).map(|power| 1 << power).filter(|&step| step < bits) {
                let shifted = b.binary_with(LShr, x, step.into());
                x = b.binary(Or, x, shifted);
            }
            let above = b.binary_with(Xor, x, -1);
            count_ones(b, above)
        }
        (["cttz", ..], &[x, _]) => {
            let (inverse, less) = (b.binary_with(Xor, x, -1), b.binary_with(Sub, x, 1));
            let below = b.binary(And, inverse, less);
            count_ones(b, below)
        }
        (["bswap", ..], &[x]) => reverse(b, x, 8),
        (["bitreverse", ..], &[x]) => reverse(b, x, 1),
        ([side @ ("fshl" | "fshr"), ..], &[high, low, by]) if bits > 1 => {
            funnel_shift(b, *side == "fshl", high, low, by)
        }
        ([operation @ ("uadd" | "usub" | "sadd" | "ssub"), "sat", ..], &[x, y]) => {
            let [value, overflows] = with_overflow(b, operation, x, y);
            let limit = match *operation {
                "uadd" => constant(ty, -1),
                "usub" => constant(ty, 0),
                _ => {
                    let (negative, least) = (is_negative(b, x), i128::MIN >> (128 - bits));
                    b.select(negative, constant(ty, least), constant(ty, !least))
                }
            };
            b.select(overflows, limit, value)
        }
        ([order @ ("scmp" | "ucmp"), ..], &[x, y]) => {
            let less = if *order == "scmp" { SLt } else { ULt };
            let (below, above) = (b.compare(less, x, y), b.compare(less, y, x));
            let rest = b.convert(above, ty, false);
            b.select(below, constant(ty, -1), rest)
        }
        (["ptrmask", ..], &[pointer, mask]) => {
            let address = b.convert(pointer, b.ty(mask), false);
            let masked = b.binary(And, address, mask);
            let change = b.binary(Sub, masked, address);
            b.element(pointer, change, 1, 0)
        }
        (["fabs", ..], [_]) => b.float(FloatOp::Abs, args, ty),
        (["sqrt", ..], [_]) => b.float(FloatOp::Sqrt, args, ty),
        (["fmuladd", ..], &[x, y, z]) => {
            let product = b.float(FloatOp::Mul, &[x, y], ty);
            b.float(FloatOp::Add, &[product, z], ty)
        }
        (["copysign", ..], &[x, sign]) => {
            let sign = b.convert(sign, Ty::Int(bits as u8), false);
            let (negative, size) = (is_negative(b, sign), b.float(FloatOp::Abs, &[x], ty));
            let negated = b.float(FloatOp::Neg, &[size], ty);
            b.select(negative, negated, size)
        }
        (["is", "fpclass", ..], &[x, Operand::Const(_, classes)]) => float_class(b, x, classes)?,
        ([operation, ..], &[x, y]) => combine(b, operation, x, y)?,
        _ => return None,
    })
}

/// The operations that vectors are reduced by.
pub fn combine(b: &mut Builder, operation: &str, x: Operand, y: Operand) -> Option<Operand> {
    let keeps_first = match operation {
        "smin" => b.compare(SLt, x, y),
        "umin" => b.compare(ULt, x, y),
        "smax" => b.compare(SLt, y, x),
        "umax" => b.compare(ULt, y, x),
        "add" => return Some(b.binary(Add, x, y)),
        "mul" => return Some(b.binary(Mul, x, y)),
        "and" => return Some(b.binary(And, x, y)),
        "or" => return Some(b.binary(Or, x, y)),
        "xor" => return Some(b.binary(Xor, x, y)),
        "fadd" => return Some(b.float(FloatOp::Add, &[x, y], b.ty(x))),
        "fmul" => return Some(b.float(FloatOp::Mul, &[x, y], b.ty(x))),
        _ => return None,
    };
    Some(b.select(keeps_first, x, y))
}

/// That of an operation such as `sadd`.
pub fn operator(operation: &str) -> heddle_ir::BinOp {
    match &operation[1..] {
        "add" => Add,
        "sub" => Sub,
        _ => Mul,
    }
}

/// The wrapped result of an operation such as `sadd`, and whether it overflowed.
pub fn with_overflow(b: &mut Builder, operation: &str, x: Operand, y: Operand) -> [Operand; 2] {
    let op = operator(operation);
    let (value, bits) = (b.binary(op, x, y), b.bits(b.ty(x)));
    let signed = operation.starts_with('s');
    let overflows = match op {
        Add if !signed => b.compare(ULt, value, x),
        Sub if !signed => b.compare(ULt, x, y),
        Add | Sub => {
            let fell = if op == Add { b.compare(SLt, value, x) } else { b.compare(SLt, x, value) };
            let should_fall = is_negative(b, y);
            b.compare(Ne, fell, should_fall)
        }
        _ if bits > 64 => b.arbitrary(BOOL, Origin::Opaque),
        _ => {
            let [x, y, wrapped] =
                [x, y, value].map(|v| b.convert(v, Ty::Int(2 * bits as u8), signed));
            let exact = b.binary(Mul, x, y);
            b.compare(Ne, exact, wrapped)
        }
    };
    [value, overflows]
}

fn is_negative(b: &mut Builder, x: Operand) -> Operand {
    b.compare(SLt, x, constant(b.ty(x), 0))
}

/// Adds neighbouring fields of 1, 2, 4 and more bits.
fn count_ones(b: &mut Builder, mut x: Operand) -> Operand {
    let bits = b.bits(b.ty(x));
    for width in (0..7).map(|power| 1u32 << power).filter(|&width| width < bits) {
        let even_fields = (u128::MAX / ((1 << width) + 1)) as i128;
        let shifted = b.binary_with(LShr, x, width.into());
        let [low, high] = [x, shifted].map(|half| b.binary_with(And, half, even_fields));
        x = b.binary(Add, low, high);
    }
    x
}

/// Reverses the order of the fields of `width` bits.
fn reverse(b: &mut Builder, x: Operand, width: u32) -> Operand {
    let bits = b.bits(b.ty(x));
    let mut result = constant(b.ty(x), 0);
    for from in (0..bits / width).map(|field| field * width) {
        let shifted = b.binary_with(LShr, x, from.into());
        let field = b.binary_with(And, shifted, (1 << width) - 1);
        let moved = b.binary_with(Shl, field, (bits - width - from).into());
        result = b.binary(Or, result, moved);
    }
    result
}

/// The far half moves in two steps, so that no shift is by the whole width.
fn funnel_shift(b: &mut Builder, left: bool, high: Operand, low: Operand, by: Operand) -> Operand {
    let bits = i128::from(b.bits(b.ty(by)));
    let by = b.binary_with(URem, by, bits);
    let rest = b.binary(Sub, constant(b.ty(by), bits - 1), by);
    let (near, forward, far, back) =
        if left { (high, Shl, low, LShr) } else { (low, LShr, high, Shl) };
    let (near, far) = (b.binary(forward, near, by), b.binary_with(back, far, 1));
    let far = b.binary(back, far, rest);
    b.binary(Or, near, far)
}

/// The tests that `isnan`, `isinf` and `isfinite` make. `x - x` is zero only if `x` is finite.
fn float_class(b: &mut Builder, x: Operand, classes: u128) -> Option<Operand> {
    const NAN: u128 = 0x3;
    const INFINITE: u128 = 0x204;
    const FINITE: u128 = 0x1f8;
    let is_nan = |b: &mut Builder, value| b.float(FloatOp::Compare(8), &[value, value], BOOL);
    let difference = b.float(FloatOp::Sub, &[x, x], b.ty(x));
    let (nan, not_finite) = (is_nan(b, x), is_nan(b, difference));
    match classes {
        NAN => Some(nan),
        INFINITE => Some(b.binary(Xor, not_finite, nan)),
        FINITE => Some(b.binary_with(Xor, not_finite, 1)),
        _ => None,
    }
}
