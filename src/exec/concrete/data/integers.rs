//! Operations on the bits of numbers.

use super::value::{mask, signed};
use heddle_ir::{BinOp, CastOp, Overflow, Predicate, Property};

/// The wrapped result, and the property that it violates, if any. The shift must be in range.
#[inline(always)]
pub(crate) fn compute(
    op: BinOp,
    overflow: Overflow,
    a: u128,
    b: u128,
    bits: u32,
) -> (u128, Option<Property>) {
    let (sa, sb) = (signed(a, bits), signed(b, bits));
    let result = match op {
        BinOp::Add => a.wrapping_add(b),
        BinOp::Sub => a.wrapping_sub(b),
        BinOp::Mul => a.wrapping_mul(b),
        BinOp::And => a & b,
        BinOp::Or => a | b,
        BinOp::Xor => a ^ b,
        BinOp::Shl => a << b,
        BinOp::LShr => a >> b,
        BinOp::AShr => (sa >> b) as u128,
        _ if b == 0 => return (0, Some(Property::Division)),
        BinOp::UDiv => a / b,
        BinOp::URem => a % b,
        _ if sb == -1 && a == 1 << (bits - 1) => return (a, Some(Property::Overflow)),
        BinOp::SDiv => (sa / sb) as u128,
        BinOp::SRem => (sa % sb) as u128,
    } & mask(bits);
    let fits = match (overflow, op) {
        (Overflow::Signed, BinOp::Add) => sa.checked_add(sb) == Some(signed(result, bits)),
        (Overflow::Signed, BinOp::Sub) => sa.checked_sub(sb) == Some(signed(result, bits)),
        (Overflow::Signed, BinOp::Mul) => sa.checked_mul(sb) == Some(signed(result, bits)),
        (Overflow::Signed, BinOp::Shl) => signed(result, bits) >> b == sa,
        (Overflow::Unsigned, BinOp::Add) => a.checked_add(b) == Some(result),
        (Overflow::Unsigned, BinOp::Sub) => a >= b,
        (Overflow::Unsigned, BinOp::Mul) => a.checked_mul(b) == Some(result),
        (Overflow::Unsigned, BinOp::Shl) => result >> b == a,
        _ => true,
    };
    (result, (!fits).then_some(Property::Overflow))
}

#[inline]
pub(crate) fn relates(predicate: Predicate, a: u128, b: u128, bits: u32) -> bool {
    match predicate {
        Predicate::Eq => a == b,
        Predicate::Ne => a != b,
        Predicate::SLt => signed(a, bits) < signed(b, bits),
        Predicate::SLe => signed(a, bits) <= signed(b, bits),
        Predicate::ULt => a < b,
        Predicate::ULe => a <= b,
    }
}

#[inline]
pub(crate) fn convert(op: CastOp, number: u128, from: u32, to: u32) -> u128 {
    (if op == CastOp::SExt { signed(number, from) as u128 } else { number }) & mask(to)
}

/// `base + index * scale + bytes`, at the pointer's width.
#[inline]
pub(crate) fn displace(base: u128, index: u128, scale: i64, bytes: i64, bits: u32) -> u128 {
    let distance = (index as i64).wrapping_mul(scale).wrapping_add(bytes);
    ((base as u64).wrapping_add_signed(distance) & u64::MAX >> (64 - bits)).into()
}

#[inline]
pub(crate) fn is_shift(op: BinOp) -> bool {
    matches!(op, BinOp::Shl | BinOp::LShr | BinOp::AShr)
}
