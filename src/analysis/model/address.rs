//! Pointers as integers, so that the numeric domains track them too.
//!
//! Each abstract object has a window of addresses far above any machine integer, and a pointer is
//! its object's base plus its offset. Numbers below the windows, null among them, are *plain*.
//! Thread handles and functions are objects too. Equal pointers have equal addresses, but the
//! converse holds only for an object that stands for a single one.

use super::ids::ObjectId;
use heddle_domains::Values;

const WINDOW_BITS: u32 = 68;
const FIRST: i128 = 1 << (WINDOW_BITS - 1);
const LAST: i128 = 1 << 100;

pub fn base(object: ObjectId) -> i128 {
    (i128::from(object.raw()) + 1) << WINDOW_BITS
}

pub fn is_symbolic(address: i128) -> bool {
    address >= FIRST
}

/// The object and offset of an address that is not plain.
pub fn split(address: i128) -> Option<(ObjectId, i128)> {
    let index = ((address.min(LAST) + FIRST) >> WINDOW_BITS) - 1;
    let object = ObjectId::from_raw(u32::try_from(index).ok()?);
    Some((object, address - base(object)))
}

/// Every address that is not plain.
pub fn symbolic() -> Values {
    Values::range(FIRST, LAST)
}

pub fn has_symbolic(values: &Values) -> bool {
    !values.is_empty() && values.max().is_none_or(is_symbolic)
}

/// The plain and the symbolic members.
pub fn parts(values: &Values) -> (Values, Values) {
    if has_symbolic(values) {
        (values.meet(&Values::range(-FIRST, FIRST - 1)), values.meet(&symbolic()))
    } else {
        (values.clone(), Values::empty())
    }
}

/// Every address in the objects `first..=last`. Offsets are signed, of the pointer's width.
pub fn windows(first: ObjectId, last: ObjectId, pointer_bits: u8) -> Values {
    let half = 1 << (pointer_bits - 1);
    Values::range(base(first) - half, base(last) + half - 1)
}

/// The object that all of `values` point into, if there is one.
pub fn sole_object(values: &Values) -> Option<ObjectId> {
    let (first, _) = split(values.min()?)?;
    (split(values.max()?)?.0 == first).then_some(first)
}
