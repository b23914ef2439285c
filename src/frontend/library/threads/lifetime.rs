//! What happens as a thread starts and as it ends.

use crate::draft::{Builder, NULL, Signature, int};
use crate::library::emit::*;
use crate::library::signals::masks;
use crate::library::{fork, keys, process, robust};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{BinOp, Exit, Op, Operand, Ty, UpdateOp};

pub const ENDED: &str = "heddle.ended_threads";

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
pub fn closure(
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
    let pair = record(b, &[function, arg]);
    let wrapper = b.unit.synthesise("thread", signature, b.place, &mut |b, args| {
        let [function, arg] = [0, 1].map(|index| field(b, args[0], index));
        body(b, function, arg);
    });
    [Operand::Func(wrapper), pair]
}

/// `result` is the type that `function` returns.
pub fn spawn(
    b: &mut Builder,
    handle: Operand,
    function: Operand,
    arg: Operand,
    result: Ty,
) -> Operand {
    let [function, arg] = prepare(b, function, arg, result);
    b.emit(Op::Spawn { handle, function, arg });
    int(0)
}

/// All that comes before a thread starts. Gives the function and the argument to start it with.
pub fn prepare(b: &mut Builder, function: Operand, arg: Operand, result: Ty) -> [Operand; 2] {
    fork::end_solitude(b);
    if counts_threads(b) {
        count_threads(b, 1);
    }
    let mask = masks::bequeath_mask(b);
    let has_epilogue =
        keys::have_destructors(b) || counts_threads(b) || robust::is_used(b) || lists_ends(b);
    if result != Ty::Ptr || has_epilogue || mask.is_some() {
        closure(b, function, arg, &|b, function, arg| {
            masks::inherit_mask(b, mask);
            let value = b.call(function, &[arg], &[result])[0];
            let value = b.convert(value, Ty::Ptr, true);
            exit_thread(b, value);
        })
    } else {
        [function, arg]
    }
}

/// Starts a thread that stands for the system or another process. `body` is given `arg`.
pub fn in_background(
    b: &mut Builder,
    name: &str,
    arg: Operand,
    body: impl Fn(&mut Builder, Operand),
) {
    fork::end_solitude(b);
    let signature = Signature::new(&[Ty::Ptr], &[Ty::Ptr]);
    let function = b.unit.synthesise(name, signature, b.place, &mut |b, args| {
        body(b, args[0]);
        b.ret(&[NULL]);
    });
    let handle = b.scratch(b.word_bytes());
    b.emit(Op::Spawn { handle, function: Operand::Func(function), arg });
}

/// Starts as many threads as the input says.
pub fn spawn_any_number(b: &mut Builder, function: Operand, arg: Operand) {
    let handle = b.scratch(b.word_bytes());
    b.repeat(Builder::coin, |b| {
        spawn(b, handle, function, arg, Ty::Ptr);
    });
}

/// Whether a join that can give up must be kept from blocking.
pub fn lists_ends(b: &Builder) -> bool {
    let joins = ["pthread_tryjoin_np", "pthread_timedjoin_np", "pthread_clockjoin_np"];
    b.unit.features.checks_waits && b.unit.features.uses(&joins)
}

/// Ends the running thread, after its key destructors.
pub fn exit_thread(b: &mut Builder, result: Operand) {
    keys::destroy_values(b);
    robust::abandon_all(b);
    if counts_threads(b) {
        let others = count_threads(b, -1);
        let is_last = b.equals(others, 0);
        b.when(is_last, |b| process::exit_with(b, int(0)));
    }
    if lists_ends(b) {
        let (ended, own) = (shared_word(b, ENDED), own_handle(b));
        prepend(b, ended, &[own]);
    }
    b.exit(Exit::EndThread(result));
}
