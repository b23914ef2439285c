//! Sets of integers: lattice laws, arithmetic and widening.

use std::collections::BTreeSet;

use heddle_domains::{Thresholds, Values};
use proptest::collection::vec;
use proptest::prelude::*;

const OBJECT: i128 = 1 << 70;

/// A union of strided ranges that start near `starts`.
pub fn values(starts: impl Strategy<Value = i128>) -> impl Strategy<Value = Values> {
    let piece = (starts, prop_oneof![Just(0), 0..25i128], prop_oneof![Just(1), 1..7i128]);
    vec(piece, 0..8).prop_map(|pieces| {
        pieces.into_iter().fold(Values::empty(), |all, (lo, width, step)| {
            all.join(&Values::strided(lo, lo.saturating_add(width), step))
        })
    })
}

fn small() -> impl Strategy<Value = Values> {
    values(-60..60i128)
}

pub fn members(values: &Values) -> BTreeSet<i128> {
    values.enumerate(1 << 20).expect("the set is small").into_iter().collect()
}

fn set_of(members: impl IntoIterator<Item = i128>) -> Values {
    members.into_iter().fold(Values::empty(), |all, member| all.join(&Values::constant(member)))
}

proptest! {
    #![proptest_config(crate::config())]

    #[test]
    fn queries_agree_with_the_members(a in small()) {
        let all = members(&a);
        prop_assert_eq!(&all, &(-70..100).filter(|&x| a.contains(x)).collect());
        prop_assert_eq!((a.min(), a.max()), (all.first().copied(), all.last().copied()));
        prop_assert_eq!(a.is_empty(), all.is_empty());
        prop_assert_eq!(a.as_constant(), a.min().filter(|_| all.len() == 1));
        let (modulus, remainder) = a.congruence();
        for x in all {
            prop_assert_eq!(x.checked_rem_euclid(modulus).unwrap_or(x), remainder);
            prop_assert!(a.pieces().any(|(lo, hi)| lo <= x && x <= hi));
        }
    }

    #[test]
    fn lattice_operations_bound_the_set_operations(a in small(), b in small(), x in -60..60i128) {
        let (in_a, in_b) = (members(&a), members(&b));
        prop_assert_eq!(a.leq(&b), in_a.is_subset(&in_b));
        prop_assert!(members(&a.join(&b)).is_superset(&(&in_a | &in_b)));
        let met = a.meet(&b);
        prop_assert!(members(&met).is_superset(&(&in_a & &in_b)) && met.leq(&a));
        prop_assert_eq!(met.is_empty(), in_a.is_disjoint(&in_b));
        prop_assert!(met.leq(&a.narrow(&b)) && a.narrow(&b).leq(&a));
        let rest = a.without(x);
        prop_assert!(rest.leq(&a) && in_a.iter().all(|&y| y == x || rest.contains(y)));
        prop_assert!(!rest.contains(x) || a.pieces().count() == 6);
    }

    #[test]
    fn lattice_laws_hold(a in small(), b in small()) {
        prop_assert_eq!(members(&a.join(&b)), members(&b.join(&a)));
        for same in [a.join(&a), a.meet(&a), a.meet(&a.join(&b)), a.join(&a.meet(&b))] {
            prop_assert_eq!(&same, &a);
        }
        prop_assert_eq!(&a.meet(&Values::top()), &a);
        prop_assert_eq!(&a.join(&Values::empty()), &a);
        prop_assert!(a.join(&Values::top()).is_top() && a.meet(&Values::empty()).is_empty());
    }

    #[test]
    fn a_few_constants_stay_exact(constants in vec(any::<i128>(), 0..=6)) {
        prop_assert_eq!(members(&set_of(constants.clone())), constants.into_iter().collect());
    }

    #[test]
    fn arithmetic_is_sound_with_exact_bounds(a in small(), b in small()) {
        type Op = fn(i128, i128) -> i128;
        let cases: [(Values, Op); 3] =
            [(a.add(&b), |x, y| x + y), (a.sub(&b), |x, y| x - y), (a.mul(&b), |x, y| x * y)];
        let in_b = members(&b);
        for (result, op) in cases {
            let exact: BTreeSet<i128> =
                members(&a).into_iter().flat_map(|x| in_b.iter().map(move |&y| op(x, y))).collect();
            prop_assert!(exact.iter().all(|&z| result.contains(z)));
            prop_assert_eq!(result.min(), exact.first().copied());
            prop_assert_eq!(result.max(), exact.last().copied());
        }
        prop_assert_eq!(members(&a.neg()), members(&a).iter().map(|x| -x).collect());
    }

    #[test]
    fn arithmetic_never_overflows(a in small(), x in any::<i128>(), y in any::<i128>()) {
        let product = Values::constant(x).mul(&Values::constant(y));
        prop_assert_eq!(a.add(&product).sub(&product), a);
    }

    #[test]
    fn widening_is_an_upper_bound(a in small(), b in small(), stops in vec(-70..70i128, 0..6)) {
        let widened = a.widen(&b, &Thresholds::new(stops));
        prop_assert!(a.leq(&widened) && b.leq(&widened));
    }

    #[test]
    fn widening_terminates(
        start in small(),
        steps in vec((prop_oneof![-9..9i128, Just(OBJECT), Just(-OBJECT)], any::<bool>()), 1..4),
        stops in vec(-70..70i128, 0..4),
    ) {
        let (mut current, thresholds, mut changes) = (start, Thresholds::new(stops), 0);
        for &(step, fill) in steps.iter().cycle().take(200) {
            let from = if fill { 0 } else { step };
            let step = Values::range(step.min(from), step.max(from));
            let widened = current.widen(&current.add(&step), &thresholds);
            changes += usize::from(widened != current);
            current = widened;
        }
        prop_assert!(changes < 30, "{changes} steps to {current}");
    }
}

#[test]
fn widening_keeps_null_apart_from_an_object() {
    let null = Values::constant(0);
    let pointers = |size| null.join(&Values::strided(OBJECT, OBJECT + size, 4));
    assert_eq!(null.widen(&pointers(40), &Thresholds::default()), pointers(40));
    assert_eq!(pointers(40).widen(&pointers(44), &Thresholds::new([OBJECT + 402])), pointers(400));
    let unbounded = pointers(40).widen(&pointers(44), &Thresholds::default());
    assert_eq!(Vec::from_iter(unbounded.pieces()), [(0, 0), (OBJECT, i128::MAX)]);
}

#[test]
fn sets_are_displayed_compactly() {
    let growing = Values::constant(0).widen(&Values::constant(1), &Thresholds::default());
    assert_eq!(growing.to_string(), "[0, +inf]");
    assert_eq!(Values::constant(0).join(&Values::range(5, 9)).to_string(), "{0, 5..9}");
    assert_eq!(Values::strided(1, 44, 4).to_string(), "[1, 41] (1 mod 4)");
    assert_eq!(set_of([2, 4]).to_string(), "{2, 4}");
    assert_eq!(Values::empty().to_string(), "{}");
}
