//! Machine integers: wrap-around, division, shifts and bit operations on sets of exact integers.
//!
//! The operands of each operation are within the type. The bounds of bit operations follow the
//! method of Warren, "Hacker's Delight", section 4-3. Their known low bits are a congruence.

use crate::int::Int;
use crate::interval::Interval;
use crate::values::{Congruence, Values};

/// An integer type of 1 to 128 bits, in two's complement if it is signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct IntType {
    pub bits: u32,
    pub signed: bool,
}

impl IntType {
    pub fn min(self) -> i128 {
        if self.signed { -1 << (self.bits - 1) } else { 0 }
    }

    /// The greatest value, saturated for the unsigned type of 128 bits.
    pub fn max(self) -> i128 {
        self.bounds().hi.saturated()
    }

    pub fn values(self) -> Values {
        self.bounds().into()
    }

    /// Reduces each value modulo `2^bits` into the type.
    pub fn wrap(self, values: &Values) -> Values {
        let bounds = self.bounds();
        if values.is_empty() || values.hull().within(&bounds) {
            return values.clone();
        }
        let period = Int::power_of_two(self.bits);
        let mut wrapped = Values::empty();
        for piece in values.intervals() {
            if piece.width() >= period {
                let congruence = values.stride().add(&Congruence::new(period, &Int::ZERO));
                return Values::from_pieces([bounds], congruence);
            }
            for end in [&piece.lo, &piece.hi] {
                let shift = self.shift_of(end);
                let part = piece.shift(&shift).meet(&bounds);
                wrapped = wrapped.join(&Values::from_pieces([part], values.stride().shift(&shift)));
            }
        }
        wrapped
    }

    /// The multiple of `2^bits` that takes every value into the type, if one does.
    pub fn wrap_shift(self, values: &Values) -> Option<i128> {
        let (hull, bounds) = (values.hull(), self.bounds());
        if values.is_empty() || hull.within(&bounds) {
            return Some(0);
        }
        let shift = hull.lo.is_finite().then(|| self.shift_of(&hull.lo))?;
        shift.small().filter(|_| hull.shift(&shift).within(&bounds))
    }

    fn bounds(self) -> Interval {
        let end = Int::power_of_two(self.bits - u32::from(self.signed));
        Interval::new(self.min().into(), end.previous())
    }

    /// What wrapping adds to a finite value.
    fn shift_of(self, value: &Int) -> Int {
        let above_min = value - &self.min().into();
        &above_min.modulo(&Int::power_of_two(self.bits)) - &above_min
    }

    fn unsigned(self) -> IntType {
        IntType { signed: false, ..self }
    }
}

/// C's truncating division. Zero divisors are left out, and the result is not wrapped.
pub fn div(ty: IntType, a: &Values, b: &Values) -> Values {
    by_signs(ty, a, b, |a, b, negative_a, negative_b| {
        let quotients = divide_down(a, b);
        if negative_a == negative_b { quotients } else { quotients.neg() }
    })
}

/// C's remainder, which has the sign of the dividend. Zero divisors are left out.
pub fn rem(ty: IntType, a: &Values, b: &Values) -> Values {
    by_signs(ty, a, b, |a, b, negative_a, _| {
        let remainders = a.memberwise(b, Int::modulo).unwrap_or_else(|| remainders(a, b));
        if negative_a { remainders.neg() } else { remainders }
    })
}

/// The exact product by a power of two, not wrapped. A count out of range gives any value.
pub fn shl(ty: IntType, a: &Values, b: &Values) -> Values {
    shift(ty, a, b, Values::mul)
}

/// An arithmetic shift if the type is signed, else a logical one. A count out of range gives any
/// value.
pub fn shr(ty: IntType, a: &Values, b: &Values) -> Values {
    shift(ty, a, b, divide_down)
}

pub fn and(ty: IntType, a: &Values, b: &Values) -> Values {
    for (value, mask) in [(a, b), (b, a)] {
        if let Some(mask @ 1..) = mask.as_constant()
            && mask.trailing_ones() == mask.count_ones()
        {
            return IntType { bits: mask.count_ones(), signed: false }.wrap(value);
        }
    }
    bitwise(ty, a, b, BitOp::And)
}

pub fn or(ty: IntType, a: &Values, b: &Values) -> Values {
    bitwise(ty, a, b, BitOp::Or)
}

pub fn xor(ty: IntType, a: &Values, b: &Values) -> Values {
    bitwise(ty, a, b, BitOp::Xor)
}

/// Joins the results of `op` on the magnitudes of dividends and divisors of each sign. It is told
/// which of the two are negative.
fn by_signs(
    ty: IntType,
    a: &Values,
    b: &Values,
    op: impl Fn(&Values, &Values, bool, bool) -> Values,
) -> Values {
    let bounds = ty.bounds();
    let magnitudes = |values: &Values, least: Int| {
        let positive = values.clamp(&Interval::new(least, bounds.hi.clone()));
        let negative = values.clamp(&Interval::new(bounds.lo.clone(), Int::Small(-1))).neg();
        [(positive, false), (negative, true)].into_iter().filter(|(part, _)| !part.is_empty())
    };
    let mut result = Values::empty();
    for (a, negative_a) in magnitudes(a, Int::ZERO) {
        for (b, negative_b) in magnitudes(b, Int::ONE) {
            result = result.join(&op(&a, &b, negative_a, negative_b));
        }
    }
    result
}

/// Quotients by positive divisors, rounded down.
fn divide_down(a: &Values, b: &Values) -> Values {
    a.memberwise(b, Int::div_floor).unwrap_or_else(|| {
        let congruence = b.as_point().map_or(Congruence::ALL, |b| a.stride().divide(b));
        a.pairwise(b, congruence, |a, b| a.corners(b, Int::div_floor))
    })
}

/// Remainders of non-negative dividends by positive divisors.
fn remainders(a: &Values, b: &Values) -> Values {
    let multiples = Congruence::new(b.stride().modulus.gcd(&b.stride().remainder), &Int::ZERO);
    if a.hull().hi < b.hull().lo {
        return a.clone();
    }
    a.pairwise(b, a.stride().add(&multiples), |a, b| {
        let any = Interval::new(Int::ZERO, b.hi.previous());
        a.sub(&a.corners(b, Int::div_floor).corners(b, |q, b| q * b)).meet(&any)
    })
}

fn shift(ty: IntType, a: &Values, b: &Values, op: fn(&Values, &Values) -> Values) -> Values {
    let valid = b.clamp(&Interval::new(Int::ZERO, i128::from(ty.bits - 1).into()));
    if a.is_empty() || b.is_empty() {
        return Values::empty();
    }
    let counts = valid.enumerate(ty.bits as usize).unwrap_or_default();
    let powers = counts.into_iter().map(|count| Interval::point(Int::power_of_two(count as u32)));
    let result = op(a, &Values::from_pieces(powers, Congruence::ALL));
    if b.leq(&valid) { result } else { result.join(&ty.values()) }
}

#[derive(Clone, Copy)]
enum BitOp {
    And,
    Or,
    Xor,
}

/// The least and greatest of some unsigned words.
type Span = (u128, u128);

impl BitOp {
    fn apply(self, a: u128, b: u128) -> u128 {
        match self {
            BitOp::And => a & b,
            BitOp::Or => a | b,
            BitOp::Xor => a ^ b,
        }
    }

    fn span(self, a: Span, b: Span) -> Span {
        let not = |(lo, hi): Span| (!hi, !lo);
        match self {
            BitOp::Or => (least_or(a, b), greatest_or(a, b)),
            BitOp::And => not(BitOp::Or.span(not(a), not(b))),
            BitOp::Xor => {
                let (only_a, only_b) = (BitOp::And.span(a, not(b)), BitOp::And.span(not(a), b));
                (only_a.0 | only_b.0, greatest_or((0, only_a.1), (0, only_b.1)))
            }
        }
    }

    /// The congruence that the known low bits of the operands give the result.
    fn congruence(self, ty: IntType, a: &Values, b: &Values) -> Congruence {
        let low_bits = |values: &Values| {
            let Congruence { modulus, remainder } = values.stride();
            let unknown = u128::MAX.checked_shl(modulus.low_bits().trailing_zeros()).unwrap_or(0);
            (remainder.low_bits() & !unknown, unknown)
        };
        let ((ones_a, unknown_a), (ones_b, unknown_b)) = (low_bits(a), low_bits(b));
        let ones = self.apply(ones_a, ones_b);
        let unknown = match self {
            BitOp::Xor => unknown_a | unknown_b,
            _ => ones ^ self.apply(ones_a | unknown_a, ones_b | unknown_b),
        };
        let modulus = Int::power_of_two(unknown.trailing_zeros().min(ty.bits));
        Congruence::new(modulus, &Int::from_u128(ones))
    }
}

/// The set bits of a word, highest first.
fn bits_of(mut word: u128) -> impl Iterator<Item = u128> {
    std::iter::from_fn(move || {
        let bit = 1 << word.checked_ilog2()?;
        word ^= bit;
        Some(bit)
    })
}

/// Where only one lower bound has a bit, the other can take it for free and clear those below.
fn least_or(a: Span, b: Span) -> u128 {
    let raise = |bit: u128| {
        let (lacking, other) = if a.0 & bit == 0 { (a, b) } else { (b, a) };
        let raised = (lacking.0 | bit) & !(bit - 1);
        (raised <= lacking.1).then_some(raised | other.0)
    };
    bits_of(a.0 ^ b.0).find_map(raise).unwrap_or(a.0 | b.0)
}

/// Where both upper bounds have a bit, one can give it up and set all those below.
fn greatest_or(a: Span, b: Span) -> u128 {
    let can_lower = |(lo, hi): Span, bit: u128| (hi ^ bit) | (bit - 1) >= lo;
    let spare = bits_of(a.1 & b.1).find(|&bit| can_lower(a, bit) || can_lower(b, bit));
    a.1 | b.1 | spare.map_or(0, |bit| bit - 1)
}

fn bitwise(ty: IntType, a: &Values, b: &Values, op: BitOp) -> Values {
    let exact = |a: &Int, b: &Int| {
        let word = op.apply(a.low_bits(), b.low_bits());
        if ty.signed { Int::Small(word as i128) } else { Int::from_u128(word) }
    };
    if let Some(result) = a.memberwise(b, exact) {
        return result;
    }
    let (a, b) = (ty.unsigned().wrap(a), ty.unsigned().wrap(b));
    let span = |piece: &Interval| (piece.lo.low_bits(), piece.hi.low_bits());
    ty.wrap(&a.pairwise(&b, op.congruence(ty, &a, &b), |a, b| {
        let (lo, hi) = op.span(span(a), span(b));
        Interval::new(Int::from_u128(lo), Int::from_u128(hi))
    }))
}
