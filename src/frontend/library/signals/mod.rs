//! Signals. One that has a handler may come from outside at any time, so sending one to another
//! thread or process, or setting a timer, adds no run.

pub mod delivery;
pub mod masks;
mod sets;
mod timers;

pub use delivery::{has_handlers, signal_mask};
pub(super) use sets::TABLE as SETS;
pub use timers::note_time;

use super::meaning::{Call, Table, expansion};
use super::notation::*;
use super::{errno, threads};
use crate::draft::{BOOL, Builder, INT, NULL, constant, int};
use delivery::{Action, NO_DEFER, RESET, RESTART};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{Awaited, BinOp, Op, Operand, Origin, Predicate, Ty, UpdateOp};
use sets::{SET_BYTES, UNCATCHABLE};

pub const HANDLERS_AS_THREADS: &str = "The trace is of version 1, so each signal handler ran as a \
    thread of its own. That allows more than can happen: check the program again to see whether \
    the failure remains.";

pub const TABLE: Table = &[
    ("signal bsd_signal ssignal", expansion("ip", |b, c| replace_handler(b, c, RESTART))),
    ("sysv_signal", expansion("ip", |b, c| replace_handler(b, c, RESET | NO_DEFER))),
    ("sigset", expansion("ip", |b, c| replace_handler(b, c, 0))),
    ("sigaction", expansion("ipp", change_action)),
    ("siginterrupt", expansion("ii", set_restart)),
    ("raise gsignal", expansion("i", |b, c| raise(b, c[0]))),
    ("kill sigqueue", expansion("ii", signal_process)),
    ("pthread_kill", expansion("zi", signal_thread)),
    ("sigprocmask", expansion("ipp", |b, c| change_mask(b, c, |b| errno::fail(b, errno::INVALID)))),
    ("pthread_sigmask", expansion("ipp", |b, c| change_mask(b, c, |_| int(errno::INVALID)))),
    ("sigpending", system(&[Write(Bytes(8))], Range(0, 0))),
    ("pause", expansion("", |b, _| suspend(b, NULL)).waits()),
    ("sigsuspend", expansion("p", |b, c| suspend(b, c[0])).waits()),
    (
        "sigwait",
        expansion("pp", |b, c| {
            let signal = accept(b, c[0]);
            b.store(c[1], signal, Plain);
            int(0)
        })
        .waits(),
    ),
    ("sigwaitinfo sigtimedwait", expansion("pp", accept_with_details).waits()),
    ("signalfd", system(&[Value, Read(Bytes(8))], NUMBER)),
    ("sigaltstack", optional(0b11, &[Read(Words(3)), Write(Words(3))], STATUS)),
    ("killpg tgkill", system(&[], STATUS)),
    ("alarm ualarm", pure(&[], NATURAL)),
    ("psignal", optional(0b10, &[Value, STRING], ANY)),
    ("sleep usleep", expansion("", sleep).waits()),
];

/// Returns the handler that it replaces.
fn install(b: &mut Builder, signal: Operand, [handler, mask, flags]: [Operand; 3]) -> Operand {
    let action = Action(signal);
    let slot = action.handler(b);
    let swap = |b: &mut Builder| b.update(UpdateOp::Swap, slot, handler, Internal);
    let old = if delivery::has_options(b) {
        let places = [action.mask(b), action.flags(b)];
        atomically(b, |b| {
            b.store(places[0], mask, Internal);
            b.store(places[1], flags, Internal);
            swap(b)
        })
    } else {
        swap(b)
    };
    if b.unit.features.handlers_as_threads {
        start_as_threads(b, signal, handler);
    } else {
        delivery::arm(b, signal, handler);
    }
    old
}

/// Version 1 traces have a thread for each run of a handler.
fn start_as_threads(b: &mut Builder, signal: Operand, handler: Operand) {
    let is_function = delivery::is_function(b, handler);
    when(b, is_function, |b| {
        b.unit.assume(HANDLERS_AS_THREADS);
        let number = b.convert(signal, Ty::Ptr, true);
        let [function, arg] = threads::closure(b, handler, number, &|b, handler, number| {
            let signal = b.convert(number, INT, true);
            delivery::call_handler(b, handler, signal);
            b.ret(&[NULL]);
        });
        threads::spawn_any_number(b, function, arg);
    });
}

fn replace_handler(b: &mut Builder, call: &Call, flags: i32) -> Operand {
    let is_catchable = sets::is_outside(b, call[0], UNCATCHABLE);
    let replace = |b: &mut Builder| install(b, call[0], [call[1], constant(LONG, 0), int(flags)]);
    choose(b, is_catchable, replace, |b| {
        let error = errno::fail(b, errno::INVALID);
        b.convert(error, Ty::Ptr, true)
    })
}

/// A `struct sigaction` has a handler, a mask and flags. Only glibc's layout is known past the first.
fn change_action(b: &mut Builder, call: &Call) -> Operand {
    let (action, word) = (Action(call[0]), b.word_bytes());
    let fields = [(Ty::Ptr, 0), (LONG, word), (INT, word + SET_BYTES)];
    let known_fields = if b.unit.features.target.is_linux { 3 } else { 1 };
    let (is_catchable, only_asks) = (sets::is_outside(b, call[0], UNCATCHABLE), is(b, call[1], 0));
    let is_public = sets::is_outside(b, call[0], sets::RESERVED);
    let may_ask = both(b, only_asks, is_public);
    let is_allowed = either(b, is_catchable, may_ask);
    let change = |b: &mut Builder| {
        let places = [action.handler(b), action.mask(b), action.flags(b)];
        let wanted = if known(call[2]) == Some(0) { 0 } else { known_fields };
        let old: Vec<_> =
            (0..wanted).map(|at| b.load(fields[at].0, places[at], Internal)).collect();
        when(b, call[1], |b| {
            let new = [0, 1, 2].map(|index| match fields[index] {
                (ty, at) if index < known_fields => load_at(b, ty, call[1], at, Plain),
                (ty, _) => b.arbitrary(ty, Origin::Opaque),
            });
            install(b, call[0], new);
        });
        when(b, call[2], |b| {
            for (value, (_, at)) in old.into_iter().zip(fields) {
                store_at(b, call[2], at, value, Plain);
            }
        });
        int(0)
    };
    choose(b, is_allowed, change, |b| errno::fail(b, errno::INVALID))
}

fn set_restart(b: &mut Builder, call: &Call) -> Operand {
    sets::if_valid(b, call[0], |b| {
        let (place, restarts) = (Action(call[0]).flags(b), is(b, call[1], 0));
        let flags = b.load(INT, place, Internal);
        let [set, cleared] = [(BinOp::Or, RESTART), (BinOp::And, !RESTART)]
            .map(|(op, bits)| b.binary(op, flags, int(bits)));
        let flags = b.select(restarts, set, cleared);
        b.store(place, flags, Internal);
        int(0)
    })
}

/// The signal 0 only asks whether the receiver exists.
fn raise(b: &mut Builder, signal: Operand) -> Operand {
    let only_asks = is(b, signal, 0);
    let send = |b: &mut Builder| {
        sets::if_valid(b, signal, |b| {
            delivery::raise(b, signal);
            int(0)
        })
    };
    choose(b, only_asks, |_| int(0), send)
}

/// A process with one thread gets its own signal before the call returns. With more, any thread may
/// get it at any time.
fn signal_process(b: &mut Builder, call: &Call) -> Operand {
    let elsewhere = |b: &mut Builder| call.giving(INT).summarised(b, fallible(&[], STATUS));
    if !b.unit.features.uses(&["getpid"]) {
        return elsewhere(b);
    }
    let own = invoke(b, "getpid", quiet(&[], NATURAL), &[], INT);
    let is_own = b.compare(Predicate::Eq, own, call[0]);
    let to_itself = |b: &mut Builder| {
        let is_at_once = if has_threads(b) { b.coin() } else { constant(BOOL, 1) };
        choose(b, is_at_once, |b| raise(b, call[1]), leave_in_flight)
    };
    b.choose(is_own, to_itself, elsewhere)
}

/// A signal to another thread is sure to arrive, while in the model it only may.
fn leave_in_flight(b: &mut Builder) -> Operand {
    if has_handlers(b) && !b.unit.features.handlers_as_threads {
        doubt(b);
    }
    int(0)
}

fn signal_thread(b: &mut Builder, call: &Call) -> Operand {
    let (own, is_valid) = (own_handle(b), is_between(b, call[1], 0, sets::SIGNALS.into()));
    let is_own = b.compare(Predicate::Eq, own, call[0]);
    let is_raised = both(b, is_own, is_valid);
    let only_asks = is(b, call[1], 0);
    choose(
        b,
        is_raised,
        |b| raise(b, call[1]),
        |b| choose(b, only_asks, |_| int(0), leave_in_flight),
    );
    status(b, is_valid, errno::INVALID)
}

fn change_mask(b: &mut Builder, call: &Call, refuse: fn(&mut Builder) -> Operand) -> Operand {
    let (is_known, only_asks) = (is_between(b, call[0], 0, 2), is(b, call[1], 0));
    let is_valid = either(b, is_known, only_asks);
    let change = |b: &mut Builder| {
        let mask = signal_mask(b);
        let old = match mask {
            Some(mask) => b.load(LONG, mask, Internal),
            None => b.arbitrary(LONG, Origin::Opaque),
        };
        when(b, call[1], |b| {
            let given = b.load(LONG, call[1], Plain);
            let Some(mask) = mask else { return };
            let given = sets::without(b, given, constant(LONG, UNCATCHABLE));
            let [blocks, unblocks] = [0, 1].map(|how| is(b, call[0], how));
            let (more, fewer) = (b.binary(BinOp::Or, old, given), sets::without(b, old, given));
            let new = b.select(unblocks, fewer, given);
            let new = b.select(blocks, more, new);
            b.store(mask, new, Internal);
        });
        store_if_wanted(b, call[2], old);
        if known(call[0]) != Some(0) {
            delivery::deliver_pending(b, None);
        }
        int(0)
    };
    choose(b, is_valid, change, refuse)
}

/// Waits until a handler has run on this thread, with the mask in `set` meanwhile unless that is null.
fn suspend(b: &mut Builder, set: Operand) -> Operand {
    if b.unit.features.handlers_as_threads && has_handlers(b) {
        return errno::fail(b, errno::INTERRUPTED);
    }
    let ptr = delivery::interruption(b);
    b.store(ptr, int(0), Internal);
    with_mask(b, set, |b| {
        // Code that is not seen may have installed a handler.
        let waits = if b.unit.features.unknown_code { guess(b) } else { constant(BOOL, 1) };
        when(b, waits, |b| {
            b.emit(Op::Await {
                ptr,
                predicate: Predicate::Ne,
                value: int(0),
                add: 0,
                awaited: Awaited::Outside,
            })
        });
        int(0)
    });
    errno::fail(b, errno::INTERRUPTED)
}

/// Any signal of the set.
fn accept(b: &mut Builder, set: Operand) -> Operand {
    let set = b.load(LONG, set, Plain);
    let set = sets::without(b, set, constant(LONG, UNCATCHABLE));
    b.assume_set(set);
    let wanted = input_between(b, INT, 1, sets::SIGNALS.into());
    let is_member = sets::contains(b, set, wanted);
    let signal = b.choose(is_member, |_| wanted, |b| sets::lowest(b, set));
    delivery::withdraw(b, signal);
    signal
}

fn accept_with_details(b: &mut Builder, call: &Call) -> Operand {
    let may_fail = call.name.contains("timed") || has_handlers(b);
    let fails = if may_fail { guess(b) } else { constant(BOOL, 0) };
    let fail = |b: &mut Builder| {
        errno::set_any(b);
        int(-1)
    };
    choose(b, fails, fail, |b| {
        let signal = accept(b, call[0]);
        touch(b, call.name, Write(Bytes(128)), Carry::In, &[call[1]]);
        store_if_wanted(b, call[1], signal);
        signal
    })
}

fn sleep(b: &mut Builder, call: &Call) -> Operand {
    if has_handlers(b) { call.summarised(b, fallible(&[], NUMBER)) } else { int(0) }
}

/// Whether a handler ends a wait, which blocks if `would_block` says so. Unless `always`, one that
/// asks for calls to restart does not.
pub fn interrupts_wait(
    b: &mut Builder,
    always: bool,
    would_block: impl FnOnce(&mut Builder) -> Operand,
) -> Operand {
    if !has_handlers(b) || !(always || delivery::has_options(b)) {
        return constant(BOOL, 0);
    }
    let note = delivery::interruption(b);
    b.store(note, int(0), Internal);
    let blocks = would_block(b);
    let effect = b.load(INT, note, Internal);
    let is_interrupted = b.compare(Predicate::ULe, int(if always { 1 } else { 2 }), effect);
    both(b, blocks, is_interrupted)
}

/// Runs a wait with the mask in `set`, unless that is null.
pub fn with_mask(
    b: &mut Builder,
    set: Operand,
    wait: impl FnOnce(&mut Builder) -> Operand,
) -> Operand {
    let Some(mask) = signal_mask(b).filter(|_| known(set) != Some(0)) else { return wait(b) };
    let old = b.load(LONG, mask, Internal);
    when(b, set, |b| {
        let given = b.load(LONG, set, Plain);
        b.store(mask, given, Internal);
        delivery::deliver_pending(b, None);
    });
    let result = wait(b);
    b.store(mask, old, Internal);
    delivery::deliver_pending(b, None);
    result
}
