//! The calls that create and join threads, and their attributes.

pub mod lifetime;

pub use lifetime::{closure, exit_thread, in_background, spawn, spawn_any_number};

use super::cancellation;
use super::errno::one_of;
use super::meaning::{Call, Point, SUCCEEDS, Table, expansion};
use super::notation::*;
use super::{errno, joins, objects};
use crate::draft::{BYTE, Builder, INT, constant, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::names::DETACHES;
use heddle_ir::{Op, Operand, Predicate, Ty, Usage};
use lifetime::{ENDED, lists_ends, prepare};

/// glibc's `PTHREAD_STACK_MIN`, and the longest name of a thread.
const LEAST_STACK: i64 = 16384;
const LONGEST_NAME: i128 = 15;
/// Where in a `pthread_attr_t` the detach state is kept.
const DETACH_STATE: i64 = 4;

pub const TABLE: Table = &[
    ("pthread_create", expansion("pppp", create)),
    ("thrd_create", expansion("ppp", |b, c| spawn(b, c[0], c[1], c[2], INT))),
    ("pthread_join", expansion("zp", |b, c| unless_own(b, c, |b| join(b, c, Ty::Ptr)))),
    ("thrd_join", expansion("zp", |b, c| unless_own(b, c, |b| join(b, c, INT)))),
    ("pthread_tryjoin_np", expansion("zp", |b, c| try_join(b, c, errno::BUSY))),
    (
        "pthread_timedjoin_np pthread_clockjoin_np",
        expansion("zp", |b, c| try_join(b, c, errno::TIMED_OUT)),
    ),
    ("pthread_self thrd_current", expansion("", |b, _| own_handle(b))),
    ("pthread_equal thrd_equal", expansion("zz", |b, c| b.compare(Predicate::Eq, c[0], c[1]))),
    (
        "pthread_detach thrd_detach",
        expansion("z", |b, c| {
            b.unit.state(DETACHES, 1, false);
            objects::check(b, c[0], Usage::Detach);
            int(0)
        }),
    ),
    (
        "pthread_attr_setdetachstate",
        expansion("pi", |b, c| {
            b.unit.state(DETACHES, 1, false);
            let is_valid = is_between(b, c[1], 0, 1);
            when(b, is_valid, |b| set_detach_state(b, c[0], c[1]));
            choose_attribute(b, c, 2)
        }),
    ),
    (
        "pthread_attr_init",
        expansion("p", |b, c| {
            set_detach_state(b, c[0], int(0));
            set_attribute(b, c, int(0))
        }),
    ),
    (
        "pthread_yield sched_yield thrd_yield pthread_setconcurrency pthread_getconcurrency \
         pthread_attr_destroy",
        SUCCEEDS,
    ),
    (
        "pthread_attr_setstack pthread_attr_setstackaddr \
         pthread_attr_setguardsize pthread_attr_setschedparam pthread_attr_setaffinity_np",
        expansion("p", |b, c| set_attribute(b, c, int(0))),
    ),
    ("pthread_attr_setinheritsched", expansion("pi", |b, c| choose_attribute(b, c, 2))),
    ("pthread_attr_setschedpolicy", expansion("pi", |b, c| choose_attribute(b, c, 3))),
    (
        "pthread_attr_setscope",
        expansion("pi", |b, c| {
            const NOT_SUPPORTED: i32 = 95;
            let (is_per_process, otherwise) = (is(b, c[1], 1), one_of(b, c[1], 1));
            b.select(is_per_process, int(NOT_SUPPORTED), otherwise)
        }),
    ),
    (
        "pthread_attr_setstacksize",
        expansion("pz", |b, c| {
            let is_enough = b.compare(Predicate::ULe, b.size(LEAST_STACK), c[1]);
            let outcome = status(b, is_enough, errno::INVALID);
            set_attribute(b, c, outcome)
        }),
    ),
    (
        "pthread_setname_np",
        expansion("zp", |b, c| {
            let length = string_length(b, c[1]);
            let fits = is_between(b, length, 0, LONGEST_NAME);
            status(b, fits, errno::RANGE)
        }),
    ),
    ("pthread_getname_np", pure(&[Value, Write(Arg(2))], NATURAL)),
    (
        "pthread_attr_getstack",
        expansion("ppp", |b, c| {
            let stack = unknown_pointer(b);
            b.store(c[1], stack, Plain);
            c.summarised(b, quiet(&[Value, Value, Write(Words(1))], Range(0, 0)))
        }),
    ),
    ("pthread_getattr_np pthread_setschedprio", pure(&[], NATURAL)),
    ("pthread_getcpuclockid", pure(&[Value, Write(Bytes(4))], NATURAL)),
    (
        "pthread_attr_getdetachstate pthread_attr_getscope pthread_attr_getschedpolicy \
         pthread_attr_getschedparam pthread_attr_getinheritsched pthread_mutexattr_getpshared \
         pthread_mutexattr_getprotocol pthread_mutexattr_getrobust pthread_condattr_getclock \
         pthread_condattr_getpshared pthread_rwlockattr_getpshared",
        pure(&[Value, Write(Bytes(4))], Range(0, 0)),
    ),
    (
        "pthread_attr_getstacksize pthread_attr_getguardsize",
        pure(&[Value, Write(Words(1))], Range(0, 0)),
    ),
    ("pthread_getschedparam", pure(&[Value, Write(Bytes(4)), Write(Bytes(4))], NATURAL)),
    ("pthread_setschedparam", pure(&[Value, Value, Read(Bytes(4))], NATURAL)),
    ("pthread_setaffinity_np", pure(&[Value, Value, Read(Arg(1))], NATURAL)),
    ("pthread_getaffinity_np", pure(&[Value, Value, Write(Arg(1))], NATURAL)),
];

/// Attributes have no effect, but their object has to be there unless the call is refused.
fn set_attribute(b: &mut Builder, call: &Call, outcome: Operand) -> Operand {
    let is_accepted = is(b, outcome, 0);
    when(b, is_accepted, |b| b.store(call[0], constant(BYTE, 0), Internal));
    outcome
}

fn choose_attribute(b: &mut Builder, call: &Call, count: i128) -> Operand {
    let outcome = one_of(b, call[1], count);
    set_attribute(b, call, outcome)
}

fn has_detach_states(b: &Builder) -> bool {
    let features = &b.unit.features;
    features.checks_locking && features.passes_nonzero(&["pthread_attr_setdetachstate"], 1)
}

fn set_detach_state(b: &mut Builder, attributes: Operand, state: Operand) {
    if has_detach_states(b) {
        store_at(b, attributes, DETACH_STATE, state, Internal);
    }
}

/// A thread that is created detached is detached before it can run, and free its own handle.
fn create(b: &mut Builder, call: &Call) -> Operand {
    let (handle, attributes) = (call[0], call[1]);
    let [function, arg] = prepare(b, call[2], call[3], Ty::Ptr);
    if !has_detach_states(b) || known(attributes) == Some(0) {
        b.emit(Op::Spawn { handle, function, arg });
        return int(0);
    }
    let has_attributes = b.is_set(attributes);
    let read = |b: &mut Builder| load_at(b, INT, attributes, DETACH_STATE, Internal);
    let is_detached = b.choose(has_attributes, read, |_| int(0));
    // Two writes of the handle in atomic sections would not race.
    b.load(b.word(), handle, Plain);
    atomically(b, |b| {
        b.emit(Op::Spawn { handle, function, arg });
        when(b, is_detached, |b| {
            let thread = b.load(b.word(), handle, Internal);
            objects::check(b, thread, Usage::Detach);
        });
    });
    int(0)
}

fn join(b: &mut Builder, call: &Call, ty: Ty) -> Operand {
    cancellation::point(b, Point::Possible);
    objects::check(b, call[0], Usage::Join);
    // A thread that has been cancelled goes on only if it need not wait.
    let result = cancellation::shielded(b, doubt, |b| {
        b.value(Ty::Ptr, |result| Op::Join { result, handle: call[0] })
    });
    let result = b.convert(result, ty, true);
    store_if_wanted(b, call[1], result);
    int(0)
}

/// A thread that has ended may still take any time to go, so giving up is always possible.
fn try_join(b: &mut Builder, call: &Call, error: i32) -> Operand {
    let gives_up = b.coin();
    let join_ended = |b: &mut Builder| {
        if lists_ends(b) {
            let ended = shared_word(b, ENDED);
            let node = find(b, ended, |b, node| {
                let thread = load_at(b, b.word(), node, b.word_bytes(), Internal);
                b.compare(Predicate::Eq, thread, call[0])
            });
            b.assume_set(node);
        }
        join(b, call, Ty::Ptr)
    };
    b.choose(gives_up, |_| int(error), |b| unless_own(b, call, join_ended))
}

/// A thread that joins itself is told so, and goes on.
fn unless_own(b: &mut Builder, call: &Call, join: impl FnOnce(&mut Builder) -> Operand) -> Operand {
    const C11_ERROR: i32 = 2;
    let joiners = &b.unit.features.self_joiners;
    if !joiners.contains(b.function_name()) && !joiners.contains(joins::ANY_FUNCTION) {
        return join(b);
    }
    let own = own_handle(b);
    let is_own = b.compare(Predicate::Eq, call[0], own);
    let error = if call.name.contains("pthread") { errno::DEADLOCK } else { C11_ERROR };
    choose(b, is_own, |_| int(error), join)
}
