//! Starting, joining, cancelling and ending threads, and their keys.

use super::notation::*;
use super::{
    Call, SUCCEEDS, Table, errno, expansion, handlers, process, store_if_wanted, unless_null,
};
use crate::draft::{BOOL, Builder, INT, NULL, Signature, constant, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Exit, Op, Operand, Origin, Predicate, Storage, Ty, UpdateOp};

/// The least that POSIX allows for `PTHREAD_KEYS_MAX` and `PTHREAD_DESTRUCTOR_ITERATIONS`.
const KEYS: i32 = 128;
const DESTRUCTOR_ROUNDS: i32 = 4;

const CANCEL_TYPE: &str = "heddle.cancel_type";

pub const TABLE: Table = &[
    ("pthread_create", expansion("pppp", |b, c| spawn(b, c[0], c[2], c[3], Ty::Ptr))),
    ("thrd_create", expansion("ppp", |b, c| spawn(b, c[0], c[1], c[2], INT))),
    ("pthread_join", expansion("zp", |b, c| join(b, c, Ty::Ptr))),
    ("thrd_join", expansion("zp", |b, c| join(b, c, INT))),
    ("pthread_tryjoin_np", expansion("zp", |b, c| try_join(b, c, errno::BUSY))),
    (
        "pthread_timedjoin_np pthread_clockjoin_np",
        expansion("zp", |b, c| try_join(b, c, errno::TIMED_OUT)),
    ),
    ("pthread_exit thrd_exit", expansion("p", |b, c| unwind(b, c[0]))),
    (
        "pthread_self thrd_current",
        expansion("", |b, _| b.value(b.word(), |dst| Op::ThreadSelf { dst })),
    ),
    ("pthread_equal thrd_equal", expansion("zz", |b, c| b.compare(Predicate::Eq, c[0], c[1]))),
    (
        "pthread_detach thrd_detach pthread_yield sched_yield thrd_yield pthread_setconcurrency \
         pthread_attr_init pthread_attr_destroy pthread_attr_setdetachstate pthread_attr_setscope \
         pthread_attr_setstacksize pthread_attr_setstack pthread_attr_setguardsize \
         pthread_attr_setschedpolicy pthread_attr_setschedparam pthread_attr_setinheritsched \
         pthread_attr_setaffinity_np pthread_setname_np",
        SUCCEEDS,
    ),
    (
        "pthread_attr_getdetachstate pthread_attr_getscope pthread_attr_getschedpolicy \
         pthread_attr_getschedparam pthread_attr_getinheritsched",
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
    ("pthread_key_create tss_create", expansion("pp", create_key)),
    ("pthread_key_delete tss_delete", expansion("i", |b, c| set_destructor(b, c[0], NULL))),
    (
        "pthread_getspecific tss_get",
        expansion("i", |b, c| {
            let slot = key_value(b, c[0]);
            b.load(Ty::Ptr, slot, Internal)
        }),
    ),
    (
        "pthread_setspecific tss_set",
        expansion("ip", |b, c| {
            let slot = key_value(b, c[0]);
            b.store(slot, c[1], Internal);
            int(0)
        }),
    ),
    ("pthread_cancel", expansion("z", cancel)),
    (
        "pthread_testcancel",
        expansion("", |b, _| {
            cancellation_point(b);
            int(0)
        }),
    ),
    ("pthread_setcancelstate", expansion("ip", |b, c| swap_setting(b, "heddle.cancel_state", c))),
    ("pthread_setcanceltype", expansion("ip", |b, c| swap_setting(b, CANCEL_TYPE, c))),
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

pub fn creates_key(name: &str) -> bool {
    matches!(name, "pthread_key_create" | "tss_create")
}

/// Whether the exit handlers may be run by whichever thread ends last.
fn counts_threads(b: &Builder) -> bool {
    process::has_exit_handlers(b) && b.unit.features.uses(&["pthread_exit", "thrd_exit"])
}

/// Adds to the number of threads besides one, and returns what it was.
fn count_threads(b: &mut Builder, change: i32) -> Operand {
    let count = b.unit.state("heddle.other_threads", 4, false);
    b.update(UpdateOp::Binary(BinOp::Add), count, int(change), Internal)
}

/// A thread function and its argument that together run `body` on `function` and `arg`.
pub(super) fn closure(
    b: &mut Builder,
    function: Operand,
    arg: Operand,
    body: &dyn Fn(&mut Builder, Operand, Operand),
) -> [Operand; 2] {
    let signature = Signature::new(&[Ty::Ptr], &[Ty::Ptr]);
    if let Operand::Func(id) = function {
        let name = b.unit.program.functions[id].name.clone();
        let wrapper =
            b.unit.synthesise(&name, signature, b.place, &mut |b, args| body(b, function, args[0]));
        return [Operand::Func(wrapper), arg];
    }
    let pair = b.alloc(Storage::Heap, b.size(2 * b.word_bytes()), false);
    let second = b.offset(pair, b.word_bytes());
    b.store(pair, function, Internal);
    b.store(second, arg, Internal);
    let wrapper = b.unit.synthesise("thread", signature, b.place, &mut |b, args| {
        let second = b.offset(args[0], b.word_bytes());
        let [function, arg] = [args[0], second].map(|field| b.load(Ty::Ptr, field, Internal));
        body(b, function, arg);
    });
    [Operand::Func(wrapper), pair]
}

fn spawn(b: &mut Builder, handle: Operand, function: Operand, arg: Operand, result: Ty) -> Operand {
    if counts_threads(b) {
        count_threads(b, 1);
    }
    let [function, arg] =
        if result != Ty::Ptr || b.unit.features.key_destructors || counts_threads(b) {
            closure(b, function, arg, &|b, function, arg| {
                let value = b.call(function, &[arg], &[result])[0];
                let value = b.convert(value, Ty::Ptr, true);
                exit_thread(b, value);
            })
        } else {
            [function, arg]
        };
    b.emit(Op::Spawn { handle, function, arg });
    int(0)
}

/// Starts as many threads as the input says.
pub fn spawn_any_number(b: &mut Builder, function: Operand, arg: Operand) {
    let handle = b.scratch(b.word_bytes());
    b.repeat(Builder::coin, |b| {
        spawn(b, handle, function, arg, Ty::Ptr);
    });
}

fn join(b: &mut Builder, call: &Call, ty: Ty) -> Operand {
    cancellation_point(b);
    let result = b.value(Ty::Ptr, |result| Op::Join { result, handle: call[0] });
    let result = b.convert(result, ty, true);
    store_if_wanted(b, call[1], result);
    int(0)
}

/// A thread that has ended may still take any time to go, so giving up is always possible.
fn try_join(b: &mut Builder, call: &Call, error: i32) -> Operand {
    let gives_up = b.coin();
    b.choose(gives_up, |_| int(error), |b| join(b, call, Ty::Ptr))
}

/// Ends the running thread, after its key destructors.
pub fn exit_thread(b: &mut Builder, result: Operand) {
    if b.unit.features.key_destructors {
        let run =
            b.unit.helper("heddle.destroy_keys", Signature::default(), b.place, &mut |b, _| {
                b.count_to(int(DESTRUCTOR_ROUNDS), |b, _| destroy_keys(b));
                b.ret(&[]);
            });
        b.call(Operand::Func(run), &[], &[]);
    }
    if counts_threads(b) {
        let others = count_threads(b, -1);
        let is_last = b.equals(others, 0);
        b.when(is_last, process::exit_process);
    }
    b.exit(Exit::EndThread(result));
}

/// The head of the running thread's list of cleanup handlers, whose nodes are on its stack.
fn cleanups(b: &mut Builder) -> Operand {
    b.unit.state("heddle.cleanups", b.word_bytes() as u64, true)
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
    let pushers =
        ["pthread_register_cancel", "pthread_register_cancel_defer", "_pthread_cleanup_push"];
    if b.unit.features.uses(&pushers) {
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

fn cancel_requested(b: &mut Builder) -> Operand {
    b.unit.state("heddle.cancel_requested", 4, false)
}

fn cancel(b: &mut Builder, _: &Call) -> Operand {
    let flag = cancel_requested(b);
    b.store(flag, int(1), Internal);
    int(0)
}

/// Once any thread has been cancelled, any thread may end here. That is more than can happen, so
/// the choice is opaque.
pub(super) fn cancellation_point(b: &mut Builder) {
    if b.unit.features.uses(&["pthread_cancel"]) {
        let flag = cancel_requested(b);
        let requested = b.load(INT, flag, Internal);
        unless_null(b, requested, |b| {
            let acts = b.arbitrary(BOOL, Origin::Opaque);
            b.when(acts, |b| {
                let cancelled = b.convert(constant(INT, -1), Ty::Ptr, true);
                unwind(b, cancelled);
            });
        });
    }
}

/// Lets the thread end here if its cancellation is asynchronous. A point after each store and each
/// call is enough, since nothing else that a thread does leaves a trace.
pub fn asynchronous_cancellation_point(b: &mut Builder) {
    if b.unit.features.asynchronous_cancellation && b.unit.features.uses(&["pthread_cancel"]) {
        let point =
            b.unit.helper("heddle.cancellation", Signature::default(), b.place, &mut |b, _| {
                let setting = b.unit.state(CANCEL_TYPE, 4, true);
                let is_asynchronous = b.load(INT, setting, Internal);
                unless_null(b, is_asynchronous, cancellation_point);
                b.ret(&[]);
            });
        b.call(Operand::Func(point), &[], &[]);
    }
}

fn swap_setting(b: &mut Builder, name: &str, call: &Call) -> Operand {
    let setting = b.unit.state(name, 4, true);
    let old = b.update(UpdateOp::Swap, setting, call[0], Internal);
    store_if_wanted(b, call[1], old);
    int(0)
}

fn key_slot(b: &mut Builder, table: &str, thread_local: bool, key: Operand) -> Operand {
    let table = b.unit.state(table, KEYS as u64 * b.word_bytes() as u64, thread_local);
    b.element(table, key, b.word_bytes(), 0)
}

fn key_value(b: &mut Builder, key: Operand) -> Operand {
    key_slot(b, "heddle.key_values", true, key)
}

fn key_destructor(b: &mut Builder, key: Operand) -> Operand {
    key_slot(b, "heddle.key_destructors", false, key)
}

fn key_count(b: &mut Builder) -> Operand {
    b.unit.state("heddle.keys", 4, false)
}

fn set_destructor(b: &mut Builder, key: Operand, destructor: Operand) -> Operand {
    if b.unit.features.key_destructors {
        let slot = key_destructor(b, key);
        b.store(slot, destructor, Internal);
    }
    int(0)
}

fn create_key(b: &mut Builder, call: &Call) -> Operand {
    let count = key_count(b);
    let key = b.update(UpdateOp::Binary(BinOp::Add), count, int(1), Internal);
    let is_left = b.compare(Predicate::ULt, key, int(KEYS));
    let take = |b: &mut Builder| {
        b.store(call[0], key, Plain);
        set_destructor(b, key, call[1])
    };
    b.choose(is_left, take, |_| int(errno::AGAIN))
}

fn destroy_keys(b: &mut Builder) {
    let count = key_count(b);
    let count = b.load(INT, count, Internal);
    let is_valid = b.compare(Predicate::ULt, count, int(KEYS));
    let count = b.select(is_valid, count, int(KEYS));
    b.count_to(count, |b, key| {
        let slot = key_value(b, key);
        let value = b.load(Ty::Ptr, slot, Internal);
        unless_null(b, value, |b| {
            let destructor = key_destructor(b, key);
            let destructor = b.load(Ty::Ptr, destructor, Internal);
            unless_null(b, destructor, |b| {
                b.store(slot, NULL, Internal);
                b.call(destructor, &[value], &[]);
            });
        });
    });
}
