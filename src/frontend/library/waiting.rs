//! Semaphores and barriers, as counters in the objects' own memory.

use super::notation::{ANY, STRING, system};
use super::threads::cancellation_point;
use super::{Call, SUCCEEDS, Table, errno, expansion, set_errno};
use crate::draft::{Builder, INT, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Op, Operand, Predicate, UpdateOp};

pub const TABLE: Table = &[
    (
        "sem_init",
        expansion("pii", |b, c| {
            b.store(c[0], c[2], Internal);
            int(0)
        }),
    ),
    (
        "sem_wait",
        expansion("p", |b, c| {
            cancellation_point(b);
            take(b, c[0])
        }),
    ),
    ("sem_trywait", expansion("p", |b, c| try_take(b, c[0], errno::AGAIN))),
    (
        "sem_timedwait sem_clockwait",
        expansion("p", |b, c| {
            cancellation_point(b);
            try_take(b, c[0], errno::TIMED_OUT)
        }),
    ),
    (
        "sem_post",
        expansion("p", |b, c| {
            b.update(UpdateOp::Binary(BinOp::Add), c[0], int(1), Internal);
            int(0)
        }),
    ),
    (
        "sem_getvalue",
        expansion("pp", |b, c| {
            let value = b.load(INT, c[0], Internal);
            b.store(c[1], value, Plain);
            int(0)
        }),
    ),
    ("sem_open", system(&[STRING], ANY)),
    ("pthread_barrier_init", expansion("ppi", initialise_barrier)),
    ("pthread_barrier_wait", expansion("p", pass_barrier)),
    (
        "sem_destroy sem_close sem_unlink pthread_barrier_destroy pthread_barrierattr_init \
         pthread_barrierattr_destroy pthread_barrierattr_setpshared",
        SUCCEEDS,
    ),
];

fn take(b: &mut Builder, semaphore: Operand) -> Operand {
    b.emit(Op::Await { ptr: semaphore, predicate: Predicate::Ne, value: int(0), add: -1 });
    int(0)
}

/// If another thread takes the last unit between the two steps, this one waits where it would
/// have failed. Nothing is lost, since the schedule with a later first step fails.
fn try_take(b: &mut Builder, semaphore: Operand, error: i32) -> Operand {
    let value = b.load(INT, semaphore, Internal);
    let is_empty = b.equals(value, 0);
    let fail = |b: &mut Builder| {
        set_errno(b, error);
        int(-1)
    };
    b.choose(is_empty, fail, |b| take(b, semaphore))
}

/// How many threads a round takes, how many have arrived, and a bit that flips with each round.
fn barrier_fields(b: &mut Builder, barrier: Operand) -> [Operand; 3] {
    [0, 4, 8].map(|offset| b.offset(barrier, offset))
}

fn initialise_barrier(b: &mut Builder, call: &Call) -> Operand {
    for (field, value) in barrier_fields(b, call[0]).into_iter().zip([call[2], int(0), int(0)]) {
        b.store(field, value, Internal);
    }
    int(0)
}

/// The last thread to arrive gets `PTHREAD_BARRIER_SERIAL_THREAD`.
fn pass_barrier(b: &mut Builder, call: &Call) -> Operand {
    let fields @ [_, arrived_field, round_field] = barrier_fields(b, call[0]);
    b.emit(Op::AtomicBegin);
    let [size, arrived, round] = fields.map(|field| b.load(INT, field, Internal));
    let arrived = b.binary_with(BinOp::Add, arrived, 1);
    let is_last = b.compare(Predicate::Eq, arrived, size);
    let release = |b: &mut Builder| {
        let next = b.binary_with(BinOp::Xor, round, 1);
        b.store(arrived_field, int(0), Internal);
        b.store(round_field, next, Internal);
        b.emit(Op::AtomicEnd);
        int(-1)
    };
    b.choose(is_last, release, |b| {
        b.store(arrived_field, arrived, Internal);
        b.emit(Op::AtomicEnd);
        b.emit(Op::Await { ptr: round_field, predicate: Predicate::Ne, value: round, add: 0 });
        int(0)
    })
}
