//! Machine arithmetic against the processor's.

use heddle_domains::{IntType, Values, machine};
use proptest::prelude::*;
use proptest::sample::select;

use crate::values::{members, values};

const INT: IntType = IntType { bits: 32, signed: true };

fn int_type() -> impl Strategy<Value = IntType> {
    (select(vec![1, 3, 8, 32, 64, 127, 128]), any::<bool>())
        .prop_map(|(bits, signed)| IntType { bits, signed })
}

/// Values near zero and near the limits of the type.
fn near_limits(ty: IntType) -> impl Strategy<Value = Values> {
    let start = (select(vec![0, 0, ty.min(), ty.max()]), -40..40i128);
    values(start.prop_map(|(limit, offset)| limit.saturating_add(offset)))
}

/// A set within the type, and some of its members.
fn operand(ty: IntType) -> impl Strategy<Value = (Values, Vec<i128>)> {
    (near_limits(ty), any::<bool>()).prop_map(move |(set, single)| {
        let set = set.meet(&ty.values());
        let set = set.max().filter(|_| single).map_or(set, Values::constant);
        let samples = samples(&set);
        (set, samples)
    })
}

fn samples(set: &Values) -> Vec<i128> {
    let near = |(lo, hi): (i128, i128)| {
        (0..12).flat_map(move |step| [lo.saturating_add(step), hi.saturating_sub(step)])
    };
    set.pieces().flat_map(near).filter(|&x| set.contains(x)).collect()
}

fn wrap(ty: IntType, value: i128) -> Option<i128> {
    let spare = 128 - ty.bits;
    if ty.signed {
        return Some(value << spare >> spare);
    }
    i128::try_from((value as u128) << spare >> spare).ok()
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn wrapping_is_sound((ty, a) in int_type().prop_flat_map(|ty| (Just(ty), near_limits(ty)))) {
        let wrapped = ty.wrap(&a);
        prop_assert!(wrapped.leq(&ty.values()));
        for (x, expected) in samples(&a).into_iter().filter_map(|x| Some((x, wrap(ty, x)?))) {
            prop_assert!(wrapped.contains(expected));
            prop_assert!(ty.wrap_shift(&a).is_none_or(|shift| x + shift == expected));
        }
    }

    #[test]
    fn operations_are_sound_and_exact_on_constants(
        (ty, (a, xs), (b, ys)) in
            int_type().prop_flat_map(|ty| (Just(ty), operand(ty), operand(ty))),
    ) {
        let count = |y: i128| u32::try_from(y).ok().filter(|&count| count < ty.bits);
        type Op<'a> = &'a dyn Fn(i128, i128) -> Option<i128>;
        let cases: [(Values, Op); 7] = [
            (machine::div(ty, &a, &b), &i128::checked_div),
            (machine::rem(ty, &a, &b), &i128::checked_rem),
            (machine::shl(ty, &a, &b), &|x, y| x.checked_mul(2i128.checked_pow(count(y)?)?)),
            (machine::shr(ty, &a, &b), &|x, y| Some(x >> count(y)?)),
            (machine::and(ty, &a, &b), &|x, y| Some(x & y)),
            (machine::or(ty, &a, &b), &|x, y| Some(x | y)),
            (machine::xor(ty, &a, &b), &|x, y| Some(x ^ y)),
        ];
        for (index, (result, op)) in cases.iter().enumerate() {
            for z in xs.iter().flat_map(|&x| ys.iter().filter_map(move |&y| op(x, y))) {
                prop_assert!(result.contains(z), "operation {index} gave {result}, without {z}");
            }
            if let Some(z) = a.as_constant().zip(b.as_constant()).and_then(|(x, y)| op(x, y)) {
                prop_assert_eq!(result.as_constant(), Some(z));
            }
        }
    }

    #[test]
    fn bit_operations_have_exact_bounds(
        (x, y) in (0..200i128, 0..200i128),
        (m, n) in (0..50i128, 0..50i128),
    ) {
        let (a, b) = (Values::range(x, x + m), Values::range(y, y + n));
        type Op = fn(i128, i128) -> i128;
        let cases: [(Values, Op); 3] = [
            (machine::and(INT, &a, &b), |x, y| x & y),
            (machine::or(INT, &a, &b), |x, y| x | y),
            (machine::xor(INT, &a, &b), |x, y| x ^ y),
        ];
        for (result, op) in cases {
            let exact = || (x..=x + m).flat_map(|x| (y..=y + n).map(move |y| op(x, y)));
            prop_assert_eq!((result.min(), result.max()), (exact().min(), exact().max()));
        }
    }
}

#[test]
fn wrapping_keeps_pieces_and_congruences() {
    let byte = IntType { bits: 8, signed: false };
    assert_eq!(byte.wrap(&Values::range(-2, 1)).to_string(), "{0..1, 254..255}");
    assert_eq!(byte.wrap(&Values::strided(1, 9999, 12)), Values::strided(1, 255, 4));
    assert_eq!(byte.wrap(&Values::top()), byte.values());
    assert_eq!(byte.wrap_shift(&Values::range(-9, -1)), Some(256));
    assert_eq!(byte.wrap_shift(&Values::range(-9, 0)), None);
}

#[test]
fn common_idioms_are_precise() {
    let (any, constant) = (INT.values(), Values::constant);
    assert_eq!(machine::rem(INT, &any, &constant(10)), Values::range(-9, 9));
    assert_eq!(machine::rem(INT, &Values::strided(1, 999, 2), &constant(2)), constant(1));
    assert_eq!(members(&machine::and(INT, &any, &constant(4))), [0, 4].into());
    assert_eq!(machine::and(INT, &any, &constant(-8)).congruence(), (8, 0));
    assert_eq!(machine::or(INT, &any, &constant(1)).congruence(), (2, 1));
    assert!(machine::div(INT, &any, &constant(0)).is_empty());
    assert!(any.leq(&machine::shl(INT, &constant(1), &constant(32))));
}
