//! The `futex` system call.

use super::errno;
use super::meaning::Call;
use super::notation::*;
use crate::draft::{Builder, INT, NULL, constant, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{BinOp, Op, Operand, Ordering, Predicate, Ty};

const WAIT: i128 = 0;
const WAKE: i128 = 1;
const WAIT_BITSET: i128 = 9;
const WAKE_BITSET: i128 = 10;
const REQUEUES: [i128; 2] = [3, 4];
/// Those that wait for a lock with priority inheritance.
const OTHER_WAITS: [i128; 3] = [6, 11, 13];

/// `other` is written for the operations that neither just wait nor just wake.
pub fn call(b: &mut Builder, call: &Call, other: impl FnOnce(&mut Builder) -> Operand) -> Operand {
    let args = b.fit(&call.args[1..], &[Ty::Ptr, INT, INT]);
    let (queue, value) = (args[0], args[2]);
    let operation = match call.args.get(2).copied().and_then(known) {
        Some(operation) => constant(INT, operation & 0x7f),
        None => b.binary_with(BinOp::And, args[1], 0x7f),
    };
    let is_among = |b: &mut Builder, numbers: &[i128]| {
        let tests: Vec<Operand> = numbers.iter().map(|&it| is(b, operation, it)).collect();
        tests[1..].iter().fold(tests[0], |any, &test| either(b, any, test))
    };
    // What is not followed wakes nobody, and leaves a deadlock a candidate.
    let is_followed = is_among(b, &[WAIT, WAKE, WAIT_BITSET, WAKE_BITSET]);
    if b.unit.features.checks_waits {
        let (is_lost, may_block) = (not(b, is_followed), is_among(b, &OTHER_WAITS));
        when(b, is_lost, doubt);
        when(b, may_block, |b| {
            b.emit(Op::Enlist { queue, mutex: NULL });
            b.emit(Op::Sleep { queue, timed: false });
        });
    }
    let waits = is_among(b, &[WAIT, WAIT_BITSET]);
    let wakes = is_among(b, &[WAKE, WAKE_BITSET, REQUEUES[0], REQUEUES[1]]);
    let has_bitset = is(b, operation, WAKE_BITSET);
    let wake = |b: &mut Builder| {
        let mut reaches_all = is_followed;
        if b.unit.features.checks_waits && known(has_bitset) != Some(0) {
            let bitset = call.args.get(6).copied().and_then(known);
            if bitset.is_none_or(|bits| bits as i32 != -1) {
                when(b, has_bitset, doubt);
                reaches_all = is(b, operation, WAKE);
            }
        }
        when(b, reaches_all, |b| wake(b, queue, value));
        let most = b.binary_with(BinOp::And, value, i32::MAX.into());
        invoke(b, "futex", quiet(&[], UpToArg(0)), &[most], INT)
    };
    let rest = |b: &mut Builder| {
        let other = |b: &mut Builder| {
            let result = other(b);
            b.convert(result, INT, true)
        };
        choose(b, wakes, wake, other)
    };
    choose(b, waits, |b| wait(b, call, queue, value), rest)
}

/// Entering the kernel empties the store buffer. The word is the thread's own, so no other thread
/// acquires anything.
fn drain_stores(b: &mut Builder) {
    let word = b.unit.state("heddle.system_call", 4, true);
    b.store(word, int(0), (Internal, Ordering::Release));
}

/// The kernel compares the newest value and joins the queue in one step.
fn wait(b: &mut Builder, call: &Call, queue: Operand, expected: Operand) -> Operand {
    let compare = |b: &mut Builder| {
        let value = b.load(INT, queue, Internal);
        let is_expected = b.compare(Predicate::Eq, value, expected);
        b.when(is_expected, |b| b.emit(Op::Enlist { queue, mutex: NULL }));
        is_expected
    };
    drain_stores(b);
    let is_expected =
        if b.unit.features.checks_waits { atomically(b, compare) } else { compare(b) };
    let sleep = |timed| {
        move |b: &mut Builder| {
            b.emit(Op::Sleep { queue, timed });
            int(0)
        }
    };
    let waits = |b: &mut Builder| {
        let timeout = call.args.get(4).copied().unwrap_or(int(0));
        let is_endless = is(b, timeout, 0);
        choose(b, is_endless, sleep(false), sleep(true));
        match b.unit.features.reads_result(call.name) {
            true => invoke(b, "futex", fallible(&[], STATUS), &[], INT),
            false => int(0),
        }
    };
    b.choose(is_expected, waits, |b| errno::fail(b, errno::AGAIN))
}

/// It wakes at least one thread, whatever the count.
fn wake(b: &mut Builder, queue: Operand, count: Operand) {
    drain_stores(b);
    let notify = |b: &mut Builder, all| {
        b.emit(Op::Notify { queue, all });
        int(0)
    };
    let is_one = is_between(b, count, i32::MIN.into(), 1);
    choose(
        b,
        is_one,
        |b| notify(b, false),
        |b| {
            let is_few = is_between(b, count, 2, i128::from(i32::MAX) - 1);
            let each = |b: &mut Builder| {
                atomically(b, |b| b.count_to(count, |b, _| _ = notify(b, false)));
                int(0)
            };
            if b.unit.features.checks_waits {
                choose(b, is_few, each, |b| notify(b, true))
            } else {
                notify(b, true)
            }
        },
    );
}
