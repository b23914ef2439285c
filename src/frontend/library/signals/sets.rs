//! Sets of signals. Only the first 64 bits of a `sigset_t` have a meaning.

use crate::draft::{BYTE, Builder, INT, constant, int};
use crate::library::emit::*;
use crate::library::errno;
use crate::library::meaning::{Call, Table, expansion};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Operand};

/// The size of glibc's `sigset_t`.
pub const SET_BYTES: i64 = 128;
pub const SIGNALS: i64 = 64;
/// `SIGKILL` and `SIGSTOP`, and the two signals that glibc keeps for itself.
pub const UNCATCHABLE: i128 = 1 << 8 | 1 << 18 | RESERVED;
pub const RESERVED: i128 = 3 << 31;

pub const TABLE: Table = &[
    ("sigemptyset", expansion("p", |b, c| assign(b, c[0], constant(LONG, 0)))),
    ("sigfillset", expansion("p", |b, c| assign(b, c[0], constant(LONG, !RESERVED)))),
    (
        "sigaddset",
        expansion("pi", |b, c| change(b, c, |b, set, bit| b.binary(BinOp::Or, set, bit))),
    ),
    ("sigdelset", expansion("pi", |b, c| change(b, c, without))),
    (
        "sigismember",
        expansion("pi", |b, c| {
            if_valid(b, c[1], |b| {
                let set = b.load(LONG, c[0], Plain);
                let is_member = contains(b, set, c[1]);
                b.convert(is_member, INT, false)
            })
        }),
    ),
    ("sigorset", expansion("ppp", |b, c| combine(b, c, BinOp::Or))),
    ("sigandset", expansion("ppp", |b, c| combine(b, c, BinOp::And))),
    ("libc_current_sigrtmin", expansion("", |_, _| int(34))),
    ("libc_current_sigrtmax", expansion("", |_, _| int(64))),
];

/// A signal's place in sets and tables.
pub fn index(b: &mut Builder, signal: Operand) -> Operand {
    let last = i128::from(SIGNALS - 1);
    if let Some(number) = known(signal) {
        return constant(LONG, (number - 1) & last);
    }
    let wide = b.convert(signal, LONG, false);
    let index = b.binary_with(BinOp::Sub, wide, 1);
    b.binary_with(BinOp::And, index, last)
}

pub fn bit(b: &mut Builder, signal: Operand) -> Operand {
    let index = index(b, signal);
    let shifted = |index: i128| constant(LONG, 1 << index);
    known(index).map_or_else(|| b.binary(BinOp::Shl, shifted(0), index), shifted)
}

pub fn contains(b: &mut Builder, set: Operand, signal: Operand) -> Operand {
    let bit = bit(b, signal);
    if let Some(mask) = known(bit) {
        return has_bits(b, set, mask);
    }
    let common = b.binary(BinOp::And, set, bit);
    b.is_set(common)
}

fn complement(b: &mut Builder, set: Operand) -> Operand {
    known(set).map_or_else(|| b.binary_with(BinOp::Xor, set, -1), |set| constant(LONG, !set))
}

pub fn without(b: &mut Builder, set: Operand, others: Operand) -> Operand {
    let kept = complement(b, others);
    b.binary(BinOp::And, set, kept)
}

/// The lowest signal of a set that is not empty.
pub fn lowest(b: &mut Builder, mut set: Operand) -> Operand {
    let mut signal = int(1);
    for width in [32, 16, 8, 4, 2, 1] {
        let is_low = has_bits(b, set, (1 << width) - 1);
        let high = b.binary_with(BinOp::LShr, set, width.into());
        let step = b.select(is_low, int(0), int(width));
        (set, signal) = (b.select(is_low, set, high), b.binary(BinOp::Add, signal, step));
    }
    signal
}

/// Whether the number is that of a signal which is not in a set.
pub fn is_outside(b: &mut Builder, signal: Operand, set: i128) -> Operand {
    let is_valid = is_between(b, signal, 1, SIGNALS.into());
    let is_member = contains(b, constant(LONG, set), signal);
    let is_other = not(b, is_member);
    both(b, is_valid, is_other)
}

/// Fails with `EINVAL` unless the number is that of a signal.
pub fn if_valid(
    b: &mut Builder,
    signal: Operand,
    then: impl FnOnce(&mut Builder) -> Operand,
) -> Operand {
    let is_valid = is_between(b, signal, 1, SIGNALS.into());
    choose(b, is_valid, then, |b| errno::fail(b, errno::INVALID))
}

fn assign(b: &mut Builder, set: Operand, value: Operand) -> Operand {
    b.store(set, value, Plain);
    let features = &b.unit.features;
    if features.checks_bounds && features.target.is_linux {
        store_at(b, set, SET_BYTES - 1, constant(BYTE, 0), Internal);
    }
    int(0)
}

fn change(
    b: &mut Builder,
    call: &Call,
    how: fn(&mut Builder, Operand, Operand) -> Operand,
) -> Operand {
    let is_public = is_outside(b, call[1], RESERVED);
    let apply = |b: &mut Builder| {
        let (old, bit) = (b.load(LONG, call[0], Plain), bit(b, call[1]));
        let new = how(b, old, bit);
        assign(b, call[0], new)
    };
    choose(b, is_public, apply, |b| errno::fail(b, errno::INVALID))
}

fn combine(b: &mut Builder, call: &Call, op: BinOp) -> Operand {
    let [left, right] = [1, 2].map(|index| b.load(LONG, call[index], Plain));
    let set = b.binary(op, left, right);
    assign(b, call[0], set)
}
