//! The start and end of the process, and jumps out of functions.

use super::meaning::{Call, SUCCEEDS, Table, UNSUPPORTED, expansion};
use super::notation::*;
use super::signals::masks;
use super::{cookies, errno, handlers, streams};
use crate::draft::{Builder, INT, NULL, Signature, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{Exit, Initialiser, Operand, Origin, Ty};

const EXIT_HANDLERS: &str = "heddle.exit_handlers";
const QUICK_HANDLERS: &str = "heddle.quick_exit_handlers";
const EXIT_STATUS: &str = "heddle.exit_status";

/// The functions by which threads may wait for each other in the kernel.
const CHANNELS: &[&str] =
    &["pipe", "pipe2", "socketpair", "eventfd", "flock", "lockf", "semop", "msgrcv", "mq_receive"];
const WAITS_END: &str = "A wait for a descriptor, a file lock or a message is taken to end, even if \
    only the program's own threads can end it.";

pub const TABLE: Table = &[
    (
        "exit",
        expansion("i", |b, c| {
            exit_with(b, c[0]);
            int(0)
        }),
    ),
    ("abort _exit _Exit __stack_chk_fail __chk_fail __fortify_fail", expansion("", halt)),
    ("atexit", expansion("p", |b, c| register(b, EXIT_HANDLERS, c[0], NULL))),
    ("__cxa_atexit", expansion("pp", |b, c| register(b, EXIT_HANDLERS, c[0], c[1]))),
    ("on_exit", expansion("pp", register_with_status)),
    (
        "at_quick_exit cxa_at_quick_exit",
        expansion("p", |b, c| register(b, QUICK_HANDLERS, c[0], NULL)),
    ),
    (
        "quick_exit",
        expansion("", |b, c| {
            let head = shared_word(b, QUICK_HANDLERS);
            handlers::run_all(b, head);
            halt(b, c)
        }),
    ),
    ("__errno_location __errno __error", expansion("", |b, _| errno::address(b))),
    ("setjmp _setjmp sigsetjmp", SUCCEEDS),
    (
        "longjmp _longjmp siglongjmp setcontext swapcontext makecontext __cxa_throw __cxa_rethrow \
         _Unwind_RaiseException _Unwind_Resume _Unwind_ForcedUnwind",
        UNSUPPORTED,
    ),
];

/// Gives the library's variables their first values.
pub fn initialise(b: &mut Builder) {
    for id in b.unit.program.globals.indices() {
        let global = &b.unit.program.globals[id];
        if global.init.is_some() {
            continue;
        }
        let (name, size) = (global.name.clone(), global.size);
        let (mut init, mut is_unknown) = (Initialiser::default(), false);
        match name.trim_start_matches('_') {
            "optind" | "opterr" if size == 4 => init.bytes = vec![1],
            "optopt" if size == 4 => init.bytes = vec![b'?'],
            "in6addr_any" => {}
            "tzname" => is_unknown = true,
            _ if size != b.word_bytes() as u64 => continue,
            "optarg" | "environ" => {}
            name @ ("stdin" | "stdout" | "stderr" | "stdinp" | "stdoutp" | "stderrp") => {
                init.pointers.push((0, streams::standard(b, name.trim_end_matches('p'))))
            }
            "program_invocation_name" | "program_invocation_short_name" | "progname" => {
                is_unknown = true
            }
            _ => continue,
        }
        let global = &mut b.unit.program.globals[id];
        (global.init, global.constant) = (Some(init), false);
        for offset in (0..size as i64).step_by(b.word_bytes() as usize).filter(|_| is_unknown) {
            let value = unknown_pointer(b);
            b.store(Operand::Global(id, offset), value, Internal);
        }
    }
    if b.unit.features.checks_waits && b.unit.features.uses(CHANNELS) {
        b.unit.assume(WAITS_END);
    }
    masks::initialise(b);
}

fn registers_handlers(b: &Builder) -> bool {
    b.unit.features.uses(&["atexit", "cxa_atexit", "on_exit"])
}

pub fn has_exit_handlers(b: &Builder) -> bool {
    registers_handlers(b) || cookies::are_used(b) || !b.unit.features.destructors.is_empty()
}

fn register(b: &mut Builder, list: &str, function: Operand, arg: Operand) -> Operand {
    let head = shared_word(b, list);
    prepend(b, head, &[function, arg]);
    int(0)
}

fn register_with_status(b: &mut Builder, call: &Call) -> Operand {
    let signature = Signature::new(&[Ty::Ptr], &[]);
    let adapter = b.unit.helper("heddle.on_exit", signature, b.place, &mut |b, args| {
        let [function, arg] = [0, 1].map(|index| field(b, args[0], index));
        let status = b.unit.state(EXIT_STATUS, 4, true);
        let status = b.load(INT, status, Internal);
        b.call(function, &[status, arg], &[]);
        b.ret(&[]);
    });
    let pair = record(b, &call.args[..2]);
    register(b, EXIT_HANDLERS, Operand::Func(adapter), pair)
}

/// As [`exit_with`], where the status is not known.
pub fn exit_process(b: &mut Builder) {
    let status = b.arbitrary(INT, Origin::Opaque);
    exit_with(b, status);
}

pub fn halt(b: &mut Builder, _: &Call) -> Operand {
    b.exit(Exit::Halt);
    int(0)
}

/// Runs the exit handlers, latest first, then the destructors, and ends the process.
pub fn exit_with(b: &mut Builder, status: Operand) {
    if b.unit.features.uses(&["on_exit"]) {
        let place = b.unit.state(EXIT_STATUS, 4, true);
        b.store(place, status, Internal);
    }
    if has_exit_handlers(b) {
        let run = b.unit.helper("heddle.exit", Signature::default(), b.place, &mut |b, _| {
            if registers_handlers(b) {
                let head = shared_word(b, EXIT_HANDLERS);
                handlers::run_all(b, head);
            }
            for destructor in b.unit.features.destructors.clone() {
                b.call(destructor, &[], &[]);
            }
            cookies::operate(b, NULL);
            b.exit(Exit::Halt);
        });
        b.call(Operand::Func(run), &[], &[]);
    }
    b.exit(Exit::Halt);
}
