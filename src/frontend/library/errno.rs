//! `errno`, and Linux's error numbers.

use super::emit::{is_between, status};
use crate::draft::{Builder, INT, int};
use heddle_ir::names::ERRNO;
use heddle_ir::{Atomicity, Operand, Origin};

pub const INTERRUPTED: i32 = 4;
pub const AGAIN: i32 = 11;
pub const NO_MEMORY: i32 = 12;
pub const BUSY: i32 = 16;
pub const INVALID: i32 = 22;
pub const RANGE: i32 = 34;
pub const DEADLOCK: i32 = 35;
pub const OVERFLOW: i32 = 75;
pub const TIMED_OUT: i32 = 110;
pub const OWNER_DEAD: i32 = 130;
pub const NOT_RECOVERABLE: i32 = 131;

pub fn address(b: &mut Builder) -> Operand {
    b.unit.state(ERRNO, 4, true)
}

pub fn set(b: &mut Builder, value: Operand) {
    if b.unit.features.uses(&["errno_location", "errno", "error"]) {
        let address = address(b);
        b.store(address, value, Atomicity::Internal);
    }
}

pub fn set_any(b: &mut Builder) {
    let value = b.arbitrary(INT, Origin::Opaque);
    set(b, value);
}

/// Sets `errno` and gives -1.
pub fn fail(b: &mut Builder, value: i32) -> Operand {
    set(b, int(value));
    int(-1)
}

/// The result of choosing among the first `count` numbers.
pub fn one_of(b: &mut Builder, choice: Operand, count: i128) -> Operand {
    let is_valid = is_between(b, choice, 0, count - 1);
    status(b, is_valid, INVALID)
}
