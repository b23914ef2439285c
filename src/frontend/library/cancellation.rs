//! Cancellation, and the cleanup handlers that run when a thread ends early.

use super::emit::*;
use super::locks::one_of;
use super::meaning::{Call, Point, SUCCEEDS, Table, expansion};
use super::{handlers, process, threads};
use crate::draft::{BOOL, Builder, INT, Signature, constant, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{Operand, Predicate, Ty, UpdateOp};

const STATE: &str = "heddle.cancel_state";
const TYPE: &str = "heddle.cancel_type";
/// The thread that was cancelled last, and whether any other was before it.
const TARGET: &str = "heddle.cancelled_thread";
const OTHERS: &str = "heddle.cancelled_others";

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
    threads::exit_thread(b, result);
    int(0)
}

fn cancel(b: &mut Builder, call: &Call) -> Operand {
    let (target, others) = (shared_word(b, TARGET), b.unit.state(OTHERS, 4, false));
    atomically(b, |b| {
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
        let (target, others) = (shared_word(b, TARGET), b.unit.state(OTHERS, 4, false));
        let target = b.load(b.word(), target, Internal);
        when(b, target, |b| {
            let own = threads::own_handle(b);
            let is_meant = b.compare(Predicate::Eq, own, target);
            let respond = |b: &mut Builder| match point {
                Point::Certain => constant(BOOL, 1),
                Point::Possible => b.coin(),
                Point::Unspecified => guess(b),
            };
            let ends = b.choose(is_meant, respond, |b| {
                let others = b.load(INT, others, Internal);
                let may_be_meant = b.is_set(others);
                b.choose(may_be_meant, guess, |_| constant(BOOL, 0))
            });
            b.when(ends, |b| {
                let cancelled = b.convert(int(-1), Ty::Ptr, true);
                unwind(b, cancelled);
            });
        });
        b.ret(&[]);
    });
    b.call(Operand::Func(test), &[], &[]);
}

/// Lets the thread end here if its cancellation is asynchronous. A point after each store and each
/// call is enough, since nothing else that a thread does leaves a trace.
pub fn asynchronous_cancellation_point(b: &mut Builder) {
    if is_used(b) && b.unit.features.passes_nonzero(&["pthread_setcanceltype"], 0) {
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
