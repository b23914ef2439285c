//! Semaphores and barriers, as counters in the objects' own memory.

use super::meaning::{Call, SUCCEEDS, Table, expansion};
use super::notation::*;
use super::{cancellation, clocks, errno, objects, signals};
use crate::draft::{Builder, INT, NULL, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::Ordering::{Acquire, Release};
use heddle_ir::{Awaited, BinOp, Op, Operand, Predicate, Storage, Ty, UpdateOp};

pub const TABLE: Table = &[
    ("sem_init", expansion("pii", initialise_semaphore)),
    ("sem_wait", expansion("p", wait).waits()),
    ("sem_trywait", expansion("p", |b, c| try_take(b, c, |b| errno::fail(b, errno::AGAIN)))),
    ("sem_timedwait sem_clockwait", expansion("pp", timed_wait).waits()),
    ("sem_post", expansion("p", post)),
    (
        "sem_getvalue",
        expansion("pp", |b, c| {
            objects::enter(b, c.name, c[0]);
            let value = b.load(INT, c[0], Internal);
            b.store(c[1], value, Plain);
            int(0)
        }),
    ),
    ("sem_open", expansion("pi", open_semaphore)),
    ("sem_unlink", system(&[STRING], STATUS)),
    ("pthread_barrier_init", expansion("ppi", initialise_barrier)),
    ("pthread_barrier_wait", expansion("p", pass_barrier)),
    (
        "sem_destroy",
        expansion("p", |b, c| {
            objects::destroy(b, c.name, c[0]);
            int(0)
        }),
    ),
    (
        "sem_close",
        expansion("p", |b, c| {
            objects::enter(b, c.name, c[0]);
            int(0)
        }),
    ),
    (
        "pthread_barrier_destroy",
        expansion("p", |b, c| {
            objects::destroy(b, c.name, c[0]);
            let ptr = b.offset(c[0], LEAVING);
            b.emit(Op::Await {
                ptr,
                predicate: Predicate::Eq,
                value: int(0),
                add: 0,
                awaited: Awaited::Outside,
            });
            int(0)
        }),
    ),
    ("pthread_barrierattr_init pthread_barrierattr_destroy", SUCCEEDS),
];

fn initialise_semaphore(b: &mut Builder, call: &Call) -> Operand {
    objects::clear(b, call.name, call[0]);
    b.store(call[0], call[2], Internal);
    let fits = is_between(b, call[2], 0, i32::MAX.into());
    choose(b, fits, |_| int(0), |b| errno::fail(b, errno::INVALID))
}

/// A semaphore that the program's only `sem_open` creates is its own. Any other is the library's
/// memory, which other processes may change.
fn open_semaphore(b: &mut Builder, call: &Call) -> Operand {
    const CREATES_ANEW: i128 = 0o300;
    let features = &b.unit.features;
    let is_own = features.calls_once("sem_open") && !features.uses(&["fork", "system", "popen"]);
    if !is_own || known(call[1]).is_none_or(|flags| flags & CREATES_ANEW != CREATES_ANEW) {
        return call.giving(Ty::Ptr).summarised(b, fallible(&[STRING], ANY));
    }
    b.unit.assume("No other process uses the semaphore that sem_open creates.");
    let value = b.fit(call.args.get(3..).unwrap_or_default(), &[INT])[0];
    let outcome = call.giving(INT).summarised(b, fallible(&[STRING], STATUS));
    let create = |b: &mut Builder| {
        let size = objects::size(b, call.name).max(4);
        let semaphore = b.alloc(Storage::Heap, b.size(size.into()), true);
        b.store(semaphore, value, Internal);
        semaphore
    };
    let failed = b.is_set(outcome);
    b.choose(failed, |_| NULL, create)
}

/// Only a program that looks at the result can tell that the count has a limit.
fn post(b: &mut Builder, call: &Call) -> Operand {
    objects::enter(b, call.name, call[0]);
    let add = |b: &mut Builder| {
        b.update(UpdateOp::Binary(BinOp::Add), call[0], int(1), (Internal, Release));
        int(0)
    };
    if !b.unit.features.reads_result(call.name) {
        return add(b);
    }
    let value = b.load(INT, call[0], Internal);
    let is_full = b.equals(value, i32::MAX.into());
    b.choose(is_full, |b| errno::fail(b, errno::OVERFLOW), add)
}

fn take(b: &mut Builder, semaphore: Operand, awaited: Awaited) -> Operand {
    b.emit(Op::Await { ptr: semaphore, predicate: Predicate::Ne, value: int(0), add: -1, awaited });
    int(0)
}

fn is_empty(b: &mut Builder, semaphore: Operand) -> Operand {
    let value = b.load(INT, semaphore, Internal);
    b.equals(value, 0)
}

fn wait(b: &mut Builder, call: &Call) -> Operand {
    objects::enter(b, call.name, call[0]);
    let gives_up = signals::interrupts_wait(b, false, |b| is_empty(b, call[0]));
    choose(
        b,
        gives_up,
        |b| errno::fail(b, errno::INTERRUPTED),
        |b| {
            cancellation::shielded(b, cancellation::too_late, |b| {
                take(b, call[0], Awaited::Semaphore)
            })
        },
    )
}

/// No handler lets a wait with a deadline go on.
fn timed_wait(b: &mut Builder, call: &Call) -> Operand {
    let is_valid = clocks::is_valid_deadline(b, call);
    let gives_up = signals::interrupts_wait(b, true, |b| is_empty(b, call[0]));
    let attempt = |b: &mut Builder| try_take(b, call, |b| errno::fail(b, errno::TIMED_OUT));
    let wait =
        |b: &mut Builder| choose(b, gives_up, |b| errno::fail(b, errno::INTERRUPTED), attempt);
    choose(b, is_valid, wait, |b| errno::fail(b, errno::INVALID))
}

/// If another thread takes the last unit between the two steps, this one waits where it would
/// have failed. That is no deadlock, and nothing is lost, since the schedule with a later first step
/// fails.
fn try_take(b: &mut Builder, call: &Call, fail: impl FnOnce(&mut Builder) -> Operand) -> Operand {
    objects::enter(b, call.name, call[0]);
    let is_empty = is_empty(b, call[0]);
    choose(b, is_empty, fail, |b| take(b, call[0], Awaited::Outside))
}

/// Where a barrier counts the threads that it has released and that still use it. Destroying it waits
/// for those.
const LEAVING: i64 = 12;

fn counts_leavers(b: &Builder) -> bool {
    b.unit.features.checks_waits || b.unit.features.uses(&["pthread_barrier_destroy"])
}

/// How many threads a round takes, how many have arrived, and a bit that flips with each round.
fn barrier_fields(b: &mut Builder, barrier: Operand) -> [Operand; 3] {
    [0, 4, 8].map(|offset| b.offset(barrier, offset))
}

fn initialise_barrier(b: &mut Builder, call: &Call) -> Operand {
    objects::clear(b, call.name, call[0]);
    for (field, value) in barrier_fields(b, call[0]).into_iter().zip([call[2], int(0), int(0)]) {
        b.store(field, value, Internal);
    }
    if counts_leavers(b) {
        store_at(b, call[0], LEAVING, int(0), Internal);
    }
    let has_threads = b.is_set(call[2]);
    status(b, has_threads, errno::INVALID)
}

/// The last thread to arrive gets `PTHREAD_BARRIER_SERIAL_THREAD`. Each passes on what those before
/// it released. For `locking`, those that wait are on the barrier's queue.
fn pass_barrier(b: &mut Builder, call: &Call) -> Operand {
    objects::enter(b, call.name, call[0]);
    let (queue, is_queued) = (call[0], b.unit.features.checks_locking);
    let is_exact = b.unit.features.checks_waits;
    let [size_field, arrived_field, round_field] = barrier_fields(b, call[0]);
    b.emit(Op::AtomicBegin);
    let size = b.load(INT, size_field, Internal);
    let arrived = b.load(INT, arrived_field, (Internal, Acquire));
    let round = b.load(INT, round_field, Internal);
    let arrived = b.binary_with(BinOp::Add, arrived, 1);
    let is_last = b.compare(Predicate::Eq, arrived, size);
    let count_leavers = |b: &mut Builder| {
        let (leaving, others) = (b.offset(call[0], LEAVING), b.binary_with(BinOp::Sub, size, 1));
        let change = b.select(is_last, others, int(-1));
        b.update(UpdateOp::Binary(BinOp::Add), leaving, change, Internal)
    };
    let release = |b: &mut Builder| {
        // A thread of the round before that has not yet looked would miss both flips.
        if is_exact {
            let stragglers = count_leavers(b);
            b.assume(Predicate::Eq, stragglers, int(0));
        }
        let next = b.binary_with(BinOp::Xor, round, 1);
        b.store(arrived_field, int(0), Internal);
        b.store(round_field, next, (Internal, Release));
        if is_queued {
            b.emit(Op::Notify { queue, all: true });
        }
        b.emit(Op::AtomicEnd);
        int(-1)
    };
    let outcome = b.choose(is_last, release, |b| {
        b.store(arrived_field, arrived, (Internal, Release));
        if is_queued {
            b.emit(Op::Enlist { queue, mutex: NULL });
        }
        b.emit(Op::AtomicEnd);
        let (predicate, awaited) = (Predicate::Ne, Awaited::Barrier);
        b.emit(Op::Await { ptr: round_field, predicate, value: round, add: 0, awaited });
        if is_queued {
            b.emit(Op::Sleep { queue, timed: true });
        }
        if is_exact {
            count_leavers(b);
        }
        int(0)
    });
    if counts_leavers(b) && !is_exact {
        count_leavers(b);
    }
    outcome
}
