//! Signals. Once installed, a handler runs as a thread, at any time and in any number of
//! instances.

use super::notation::*;
use super::threads::{closure, spawn_any_number};
use super::{Call, Table, expansion, store_if_wanted, unless_null};
use crate::draft::{Builder, INT, NULL, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Exit, Operand, Origin, Predicate, Ty, UpdateOp};

/// A power of two above every signal's number.
const SIGNALS: i64 = 128;

const SET: heddle_ir::summary::Extent = Bytes(128);

pub const TABLE: Table = &[
    ("signal sysv_signal bsd_signal sigset", expansion("ip", |b, c| install(b, c[0], c[1]))),
    ("sigaction", expansion("ipp", change_action)),
    ("raise", expansion("i", |b, c| raise(b, c[0]))),
    ("sigemptyset sigfillset", pure(&[Write(SET)], Range(0, 0))),
    ("sigaddset sigdelset", system(&[ReadWrite(SET)], STATUS)),
    ("sigismember", system(&[Read(SET)], Range(-1, 1))),
    ("sigprocmask", optional(0b110, &[Value, Read(SET), Write(SET)], STATUS)),
    ("pthread_sigmask", optional(0b110, &[Value, Read(SET), Write(SET)], NATURAL)),
    ("sigpending", system(&[Write(SET)], STATUS)),
    ("sigsuspend", system(&[Read(SET)], Range(-1, -1))),
    ("sigwait", system(&[Read(SET), Write(Bytes(4))], NATURAL)),
    (
        "sigwaitinfo sigtimedwait",
        optional(0b110, &[Read(SET), Write(Bytes(128)), Read(Words(2))], NUMBER),
    ),
    ("kill killpg siginterrupt", system(&[], STATUS)),
    ("pthread_kill alarm ualarm", pure(&[], NATURAL)),
    ("pause", system(&[], Range(-1, -1))),
];

fn handler_slot(b: &mut Builder, signal: Operand) -> Operand {
    let table = b.unit.state("heddle.signal_handlers", (SIGNALS * b.word_bytes()) as u64, false);
    let index = b.binary_with(BinOp::And, signal, (SIGNALS - 1).into());
    b.element(table, index, b.word_bytes(), 0)
}

/// Writes `then`, to run unless `handler` is `SIG_DFL` or `SIG_IGN`.
fn if_function(b: &mut Builder, handler: Operand, then: impl FnOnce(&mut Builder)) {
    match handler {
        Operand::Const(..) => {}
        Operand::Func(_) => then(b),
        _ => unless_null(b, handler, |b| {
            let is_function = b.compare(Predicate::Ne, handler, Operand::Const(Ty::Ptr, 1));
            b.when(is_function, then);
        }),
    }
}

fn call_handler(b: &mut Builder, handler: Operand, signal: Operand) {
    let [info, context] = [(); 2].map(|()| b.arbitrary(Ty::Ptr, Origin::Opaque));
    b.call(handler, &[signal, info, context], &[]);
}

/// Returns the handler that it replaces.
fn install(b: &mut Builder, signal: Operand, handler: Operand) -> Operand {
    let slot = handler_slot(b, signal);
    let old = b.update(UpdateOp::Swap, slot, handler, Internal);
    if_function(b, handler, |b| {
        let number = b.convert(signal, Ty::Ptr, true);
        let [function, arg] = closure(b, handler, number, &|b, handler, number| {
            let signal = b.convert(number, INT, true);
            call_handler(b, handler, signal);
            b.ret(&[NULL]);
        });
        spawn_any_number(b, function, arg);
    });
    old
}

/// The handler is the first field of a `struct sigaction`.
fn change_action(b: &mut Builder, call: &Call) -> Operand {
    static REPORTS: super::Summary = quiet(&[Value, Value, Write(Unbounded)], Range(0, 0));
    let slot = handler_slot(b, call[0]);
    let old = b.load(Ty::Ptr, slot, Internal);
    unless_null(b, call[1], |b| {
        let handler = b.load(Ty::Ptr, call[1], Plain);
        install(b, call[0], handler);
    });
    unless_null(b, call[2], |b| {
        call.summarised(b, &REPORTS);
    });
    store_if_wanted(b, call[2], old);
    int(0)
}

fn raise(b: &mut Builder, signal: Operand) -> Operand {
    /// A bit for each signal whose default action lets the process go on.
    const HARMLESS: u128 = 1 | 0x7f << 17 | 1 << 28;
    let slot = handler_slot(b, signal);
    let handler = b.load(Ty::Ptr, slot, Internal);
    if_function(b, handler, |b| call_handler(b, handler, signal));
    if matches!(signal, Operand::Const(_, number @ ..64) if HARMLESS >> number & 1 == 0) {
        let is_default = b.equals(handler, 0);
        b.when(is_default, |b| b.exit(Exit::Halt));
    }
    int(0)
}
