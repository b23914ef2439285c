//! Operations on values.

use super::value::{Value, held_as};
use heddle_domains::{IntType, Values, machine};
use heddle_ir::{BinOp, Overflow, Predicate, Property};

/// The result where the operation does not fail, or any number if it always does.
pub fn binary(
    (op, overflow): (BinOp, Overflow),
    bits: u32,
    [a, b]: [Value; 2],
    mut alarm: impl FnMut(Property),
) -> Value {
    if bits > 64 {
        [Property::Overflow, Property::Division].into_iter().for_each(alarm);
        return Value::any(bits);
    }
    let signed = match (op, overflow) {
        (BinOp::SDiv | BinOp::SRem | BinOp::AShr, _) | (_, Overflow::Signed) => true,
        (BinOp::UDiv | BinOp::URem | BinOp::LShr, _) | (_, Overflow::Unsigned) => false,
        _ => held_as(bits).signed,
    };
    let ty = IntType { bits, signed };
    let (x, y) = (a.read_as(ty), b.read_as(ty));
    let mut exact = match op {
        BinOp::Add => x.add(&y),
        BinOp::Sub => x.sub(&y),
        BinOp::Mul => x.mul(&y),
        BinOp::Shl => {
            if overflow != Overflow::Wraps && !y.leq(&Values::range(0, i128::from(bits) - 1)) {
                alarm(Property::Overflow);
            }
            machine::shl(ty, &x, &y)
        }
        BinOp::SDiv | BinOp::UDiv | BinOp::SRem | BinOp::URem => {
            if y.contains(0) {
                alarm(Property::Division);
            }
            if signed && x.contains(ty.min()) && y.contains(-1) {
                alarm(Property::Overflow);
            }
            let divides = matches!(op, BinOp::SDiv | BinOp::UDiv);
            (if divides { machine::div } else { machine::rem })(ty, &x, &y.without(0))
        }
        BinOp::LShr | BinOp::AShr => machine::shr(ty, &x, &y),
        BinOp::And => machine::and(ty, &x, &y),
        BinOp::Or => machine::or(ty, &x, &y),
        BinOp::Xor => machine::xor(ty, &x, &y),
    };
    if overflow != Overflow::Wraps && !exact.leq(&ty.values()) {
        alarm(Property::Overflow);
        exact = exact.meet(&ty.values());
    }
    let mut result = if exact.is_empty() { Value::number(bits) } else { Value::of(&exact, bits) };
    result.tainted = a.may_be_address() || b.may_be_address();
    result
}

/// Truncates, or extends a value of type `from`.
pub fn resize(value: Value, from: IntType, to: u32) -> Value {
    if from.bits > 64 || to > 64 {
        return Value::any(to);
    }
    let mut result = Value::of(&value.read_as(from), to);
    result.tainted = value.may_be_address();
    result
}

/// What is left of two values where a comparison holds. `None` if it cannot.
pub fn compare(predicate: Predicate, bits: u32, [a, b]: [Value; 2]) -> Option<[Value; 2]> {
    let left = match predicate {
        _ if bits > 64 => [a, b],
        Predicate::Eq => [(a, b), (b, a)].map(|(own, other)| {
            let mut own = own.among(&other.read_as(held_as(bits)), bits);
            // The number that an address is, is not known, but it is not null.
            own.address = own.address.filter(|_| other.as_constant() != Some(0));
            own
        }),
        Predicate::Ne => [(a, b), (b, a)].map(|(own, other)| match other.as_constant() {
            Some(value) => own.among(&own.numbers().without(value.into()), bits),
            None => own,
        }),
        _ => {
            let signed = matches!(predicate, Predicate::SLt | Predicate::SLe);
            let ty = IntType { bits, signed };
            let gap = i128::from(matches!(predicate, Predicate::SLt | Predicate::ULt));
            let (least, most) = (a.read_as(ty).min()?, b.read_as(ty).max()?);
            [
                a.among(&Values::range(least, most - gap), bits),
                b.among(&Values::range(least + gap, most), bits),
            ]
        }
    };
    (!left[0].is_none() && !left[1].is_none()).then_some(left)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn ranges() -> impl Iterator<Item = (i128, i128)> + Clone {
        [(-128, -127), (-3, 2), (0, 0), (1, 4), (-1, -1), (126, 127)].into_iter()
    }

    #[test]
    fn a_comparison_keeps_every_pair_for_which_it_holds() {
        let holds = |predicate, x: i128, y: i128| match predicate {
            Predicate::Eq => x == y,
            Predicate::Ne => x != y,
            Predicate::SLt => x < y,
            Predicate::SLe => x <= y,
            Predicate::ULt => (x as u8) < y as u8,
            Predicate::ULe => (x as u8) <= y as u8,
        };
        use Predicate::*;
        for (a, b) in ranges().flat_map(|a| ranges().map(move |b| (a, b))) {
            for predicate in [Eq, Ne, SLt, SLe, ULt, ULe] {
                let left = compare(
                    predicate,
                    8,
                    [a, b].map(|it| Value::of(&Values::range(it.0, it.1), 8)),
                );
                for (x, y) in (a.0..=a.1).flat_map(|x| (b.0..=b.1).map(move |y| (x, y))) {
                    let kept = left
                        .is_some_and(|[a, b]| a.numbers().contains(x) && b.numbers().contains(y));
                    assert!(kept || !holds(predicate, x, y), "{x} {predicate:?} {y}");
                }
            }
        }
    }
}
