//! Robust mutexes. A thread lists those that it holds, and gives them up as it ends.

use super::emit::*;
use super::errno::{self, one_of};
use super::holds::{Lock, NORMAL};
use super::meaning::{Table, expansion};
use crate::draft::{BOOL, BYTE, Builder, INT, constant, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{Operand, Predicate};

/// Where a mutex keeps its state, which is 0 unless it is robust.
const STATE: i64 = 4;
const HEALTHY: i32 = 1;
const ABANDONED: i32 = 2;
const INCONSISTENT: i32 = 3;
const LOST: i32 = 4;
/// The byte of a `pthread_mutexattr_t` that says whether it is robust.
const ATTRIBUTE: i64 = 1;
const HELD: &str = "heddle.robust_mutexes";

pub const TABLE: Table = &[
    (
        "pthread_mutexattr_setrobust pthread_mutexattr_setrobust_np",
        expansion("pi", |b, c| {
            let choice = b.convert(c[1], BYTE, false);
            store_at(b, c[0], ATTRIBUTE, choice, Internal);
            one_of(b, c[1], 2)
        }),
    ),
    (
        "pthread_mutex_consistent pthread_mutex_consistent_np",
        expansion("p", |b, c| {
            let was_inconsistent = change(b, c[0], INCONSISTENT, HEALTHY);
            status(b, was_inconsistent, errno::INVALID)
        }),
    ),
];

pub fn is_used(b: &Builder) -> bool {
    b.unit.features.uses(&["pthread_mutexattr_setrobust", "pthread_mutexattr_setrobust_np"])
}

pub fn is(b: &mut Builder, mutex: Operand) -> Operand {
    if !is_used(b) {
        return constant(BOOL, 0);
    }
    let state = load_at(b, INT, mutex, STATE, Internal);
    b.is_set(state)
}

/// Changes the state if it is `from`, and tells whether it was.
fn change(b: &mut Builder, mutex: Operand, from: i32, to: i32) -> Operand {
    let state = load_at(b, INT, mutex, STATE, Internal);
    let applies = b.equals(state, from.into());
    b.when(applies, |b| store_at(b, mutex, STATE, int(to), Internal));
    applies
}

pub fn initialise(b: &mut Builder, mutex: Operand, attributes: Operand) {
    if is_used(b) {
        when(b, attributes, |b| {
            let choice = load_at(b, BYTE, attributes, ATTRIBUTE, Internal);
            when(b, choice, |b| store_at(b, mutex, STATE, int(HEALTHY), Internal));
        });
    }
}

/// The result of a call whose attempt at the lock gave `outcome`.
pub fn acquired(b: &mut Builder, mutex: Operand, outcome: Operand) -> Operand {
    if !is_used(b) {
        return outcome;
    }
    let result = b.variable_with(outcome);
    let is_taken = b.equals(outcome, 0);
    b.when(is_taken, |b| {
        let state = load_at(b, INT, mutex, STATE, Internal);
        when(b, state, |b| {
            let is_lost = b.equals(state, LOST.into());
            let refuse = |b: &mut Builder| {
                Lock::at(mutex, NORMAL).release(b);
                int(errno::NOT_RECOVERABLE)
            };
            let outcome = b.choose(is_lost, refuse, |b| {
                let list = own_word(b, HELD);
                prepend(b, list, &[mutex]);
                let was_abandoned = change(b, mutex, ABANDONED, INCONSISTENT);
                b.select(was_abandoned, int(errno::OWNER_DEAD), int(0))
            });
            b.assign(result, outcome);
        });
    });
    b.read(result)
}

/// Comes before each unlocking of a mutex.
pub fn releasing(b: &mut Builder, mutex: Operand) {
    if !is_used(b) {
        return;
    }
    let list = own_word(b, HELD);
    let before = b.variable_with(list);
    let node = find(b, list, |b, node| {
        let listed = field(b, node, 1);
        let is_it = b.compare(Predicate::Eq, listed, mutex);
        let kept = b.select(is_it, Operand::Reg(before), node);
        b.assign(before, kept);
        is_it
    });
    when(b, node, |b| {
        let next = field(b, node, 0);
        set_field(b, Operand::Reg(before), 0, next);
        change(b, mutex, INCONSISTENT, LOST);
    });
}

/// Comes at the end of each thread.
pub fn abandon_all(b: &mut Builder) {
    if is_used(b) {
        let list = own_word(b, HELD);
        find(b, list, |b, node| {
            let mutex = field(b, node, 1);
            store_at(b, mutex, STATE, int(ABANDONED), Internal);
            Lock::at(mutex, NORMAL).release(b);
            constant(BOOL, 0)
        });
    }
}
