//! Cancellation, and the cleanup handlers that run when a thread ends early.

use super::emit::*;
use super::errno::one_of;
use super::meaning::{Call, Point, SUCCEEDS, Table, expansion};
use super::threads::lifetime::exit_thread;
use super::{handlers, process};
use crate::draft::{BOOL, Builder, INT, Signature, constant, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{BinOp, Op, Operand, Predicate, Ty, UpdateOp};

const STATE: &str = "heddle.cancel_state";
const TYPE: &str = "heddle.cancel_type";
/// The thread that was cancelled last, and whether any other was before it.
const TARGET: &str = "heddle.cancelled_thread";
const OTHERS: &str = "heddle.cancelled_others";
/// How many threads are in a wait that a request would end.
const WAITING: &str = "heddle.cancellable_waits";

pub const TABLE: Table = &[
    ("pthread_exit thrd_exit", expansion("p", |b, c| unwind(b, c[0]))),
    ("pthread_cancel", expansion("z", cancel)),
    ("pthread_testcancel", SUCCEEDS.waits()),
    ("pthread_setcancelstate", expansion("ip", |b, c| swap_setting(b, STATE, c))),
    ("pthread_setcanceltype", expansion("ip", |b, c| swap_setting(b, TYPE, c))),
    (
        "__pthread_register_cancel __pthread_register_cancel_defer _pthread_cleanup_push",
        expansion("ppp", push_cleanup),
    ),
    (
        "__pthread_unregister_cancel __pthread_unregister_cancel_restore",
        expansion("p", |b, c| pop_cleanup(b, c[0], int(0))),
    ),
    ("_pthread_cleanup_pop", expansion("pi", |b, c| pop_cleanup(b, c[0], c[1]))),
    // Only a jump leads to it, and `unwind` needs none.
    ("__pthread_unwind_next", expansion("", process::halt)),
];

fn is_used(b: &Builder) -> bool {
    b.unit.features.uses(&["pthread_cancel"])
}

/// The head of the running thread's list of cleanup handlers, whose nodes are on its stack.
pub fn cleanups(b: &mut Builder) -> Operand {
    own_word(b, "heddle.cleanups")
}

fn push_cleanup(b: &mut Builder, call: &Call) -> Operand {
    let head = cleanups(b);
    handlers::push(b, head, call[0], call[1], call[2]);
    int(0)
}

fn pop_cleanup(b: &mut Builder, node: Operand, execute: Operand) -> Operand {
    let head = cleanups(b);
    handlers::pop(b, head, node, execute);
    int(0)
}

/// Ends the running thread, after its cleanup handlers.
fn unwind(b: &mut Builder, result: Operand) -> Operand {
    if b.unit.features.uses(&["gcc_personality_v0", "gxx_personality_v0"]) {
        b.unsupported("a thread that ends by unwinding, in code compiled with -fexceptions", &[]);
    }
    if is_used(b) {
        let state = b.unit.state(STATE, 4, true);
        b.store(state, int(1), Internal);
    }
    let pushers =
        ["pthread_register_cancel", "pthread_register_cancel_defer", "_pthread_cleanup_push"];
    if b.unit.features.uses(&pushers) || b.unit.features.leaves_once {
        let run = b.unit.helper("heddle.clean_up", Signature::default(), b.place, &mut |b, _| {
            let head = cleanups(b);
            handlers::run_all(b, head);
            b.ret(&[]);
        });
        b.call(Operand::Func(run), &[], &[]);
    }
    exit_thread(b, result);
    int(0)
}

fn cancel(b: &mut Builder, call: &Call) -> Operand {
    let (target, others) = (shared_word(b, TARGET), b.unit.state(OTHERS, 4, false));
    // The wait for a lock that such a request ends is not modelled.
    if ends_waits(b) && may_be_asynchronous(b) {
        doubt(b);
    }
    atomically(b, |b| {
        if ends_waits(b) {
            let waiting = b.unit.state(WAITING, 4, false);
            let waiting = b.load(INT, waiting, Internal);
            b.assume(Predicate::Eq, waiting, int(0));
        }
        let earlier = b.update(UpdateOp::Swap, target, call[0], Internal);
        when(b, earlier, |b| {
            let differs = b.compare(Predicate::Ne, earlier, call[0]);
            b.when(differs, |b| b.store(others, int(1), Internal));
        });
    });
    int(0)
}

/// Ends the running thread if it has been cancelled. Only the latest request is known exactly: once
/// there have been others, any thread may end, and that choice is opaque.
pub fn point(b: &mut Builder, point: Point) {
    if !is_used(b) {
        return;
    }
    let name = format!("heddle.cancellation.{point:?}");
    let test = b.unit.helper(&name, Signature::default(), b.place, &mut |b, _| {
        let state = b.unit.state(STATE, 4, true);
        let is_disabled = b.load(INT, state, Internal);
        when(b, is_disabled, |b| b.ret(&[]));
        let target = shared_word(b, TARGET);
        let target = b.load(b.word(), target, Internal);
        when(b, target, |b| {
            let ends = responds(b, target, point);
            b.when(ends, |b| {
                let cancelled = b.convert(int(-1), Ty::Ptr, true);
                unwind(b, cancelled);
            });
        });
        b.ret(&[]);
    });
    b.call(Operand::Func(test), &[], &[]);
}

/// Whether the running thread ends at such a point, when the latest request is for `target`.
fn responds(b: &mut Builder, target: Operand, point: Point) -> Operand {
    let (own, others) = (own_handle(b), b.unit.state(OTHERS, 4, false));
    let is_meant = b.compare(Predicate::Eq, own, target);
    let respond = |b: &mut Builder| match point {
        Point::Certain => constant(BOOL, 1),
        Point::Possible => b.coin(),
        Point::Unspecified => guess(b),
    };
    b.choose(is_meant, respond, |b| {
        let others = b.load(INT, others, Internal);
        let may_be_meant = b.is_set(others);
        b.choose(may_be_meant, guess, |_| constant(BOOL, 0))
    })
}

/// Whether it matters that a request ends a wait which has begun.
pub fn ends_waits(b: &Builder) -> bool {
    is_used(b) && b.unit.features.checks_waits
}

/// Whether the running thread would end at a [`Point::Certain`].
fn is_due(b: &mut Builder) -> Operand {
    let state = b.unit.state(STATE, 4, true);
    let is_disabled = b.load(INT, state, Internal);
    let is_disabled = b.is_set(is_disabled);
    let is_meant = |b: &mut Builder| {
        let target = shared_word(b, TARGET);
        let target = b.load(b.word(), target, Internal);
        responds(b, target, Point::Certain)
    };
    b.choose(is_disabled, |_| constant(BOOL, 0), is_meant)
}

/// Keeps requests out of a wait, in which the thread would miss them. No run is lost, since no
/// other thread can tell when a wait begins: it may as well begin after the request. `if_due` is
/// written for a thread that has been cancelled by then.
pub fn shielded<T>(
    b: &mut Builder,
    if_due: fn(&mut Builder),
    wait: impl FnOnce(&mut Builder) -> T,
) -> T {
    if !ends_waits(b) {
        return wait(b);
    }
    let count = |b: &mut Builder, change| {
        let waiting = b.unit.state(WAITING, 4, false);
        b.update(UpdateOp::Binary(BinOp::Add), waiting, int(change), Internal);
    };
    count(b, 1);
    let is_due = is_due(b);
    b.when(is_due, if_due);
    let result = wait(b);
    count(b, -1);
    result
}

/// Drops a run. Another, in which the thread takes its cancellation point later, stands for it.
pub fn too_late(b: &mut Builder) {
    b.emit(Op::Assume { condition: constant(BOOL, 0) });
}

fn may_be_asynchronous(b: &Builder) -> bool {
    b.unit.features.passes_nonzero(&["pthread_setcanceltype"], 0)
}

/// Lets the thread end here if its cancellation is asynchronous. A point after each store and each
/// call is enough, since nothing else that a thread does leaves a trace.
pub fn asynchronous_cancellation_point(b: &mut Builder) {
    if is_used(b) && may_be_asynchronous(b) {
        let test =
            b.unit.helper("heddle.cancellation", Signature::default(), b.place, &mut |b, _| {
                let setting = b.unit.state(TYPE, 4, true);
                let is_asynchronous = b.load(INT, setting, Internal);
                when(b, is_asynchronous, |b| point(b, Point::Unspecified));
                b.ret(&[]);
            });
        b.call(Operand::Func(test), &[], &[]);
    }
}

fn swap_setting(b: &mut Builder, name: &str, call: &Call) -> Operand {
    let (setting, is_valid) = (b.unit.state(name, 4, true), is_between(b, call[0], 0, 1));
    when(b, is_valid, |b| {
        let old = b.update(UpdateOp::Swap, setting, call[0], Internal);
        store_if_wanted(b, call[1], old);
    });
    one_of(b, call[0], 2)
}
