//! The start and end of the process, and jumps out of functions.

use super::notation::*;
use super::{Call, SUCCEEDS, Table, UNSUPPORTED, errno_address, expansion, handlers};
use crate::draft::{Builder, NULL, Signature, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{Exit, Initialiser, Op, Operand, Origin, Storage, Ty};

pub const TABLE: Table = &[
    (
        "exit",
        expansion("", |b, _| {
            exit_process(b);
            int(0)
        }),
    ),
    ("abort _exit _Exit quick_exit __stack_chk_fail __chk_fail", expansion("", halt)),
    ("atexit", expansion("p", |b, c| register(b, c[0], NULL))),
    ("__cxa_atexit", expansion("pp", |b, c| register(b, c[0], c[1]))),
    ("__errno_location __errno __error", expansion("", |b, _| errno_address(b))),
    ("setjmp _setjmp sigsetjmp", SUCCEEDS),
    (
        "longjmp _longjmp siglongjmp __longjmp_chk setcontext swapcontext makecontext \
         __cxa_throw __cxa_rethrow _Unwind_RaiseException _Unwind_Resume \
         _Unwind_ForcedUnwind",
        UNSUPPORTED,
    ),
    // The child is the calling thread going on alone, which is one of the schedules anyway.
    ("fork vfork", system(&[], NUMBER)),
    ("execl execlp execle execv execvp execve execvpe", expansion("p", replace_process)),
];

fn replace_process(b: &mut Builder, call: &Call) -> Operand {
    static FAILS: super::Summary = fallible(&[STRING], Range(-1, -1));
    call.summarised(b, &FAILS)
}

/// Gives the library's variables their first values.
pub fn initialise(b: &mut Builder) {
    for id in b.unit.program.globals.indices() {
        let global = &b.unit.program.globals[id];
        let (address, size) = (Operand::Global(id, 0), global.size);
        let value = match global.name.as_str() {
            _ if global.init.is_some() => continue,
            "optind" | "opterr" if size == 4 => int(1),
            _ if size != b.word_bytes() as u64 => continue,
            "optarg" => NULL,
            "stdin"
            | "stdout"
            | "stderr"
            | "__stdinp"
            | "__stdoutp"
            | "__stderrp"
            | "environ"
            | "__environ"
            | "program_invocation_name"
            | "program_invocation_short_name"
            | "__progname" => b.arbitrary(Ty::Ptr, Origin::Opaque),
            _ => continue,
        };
        let global = &mut b.unit.program.globals[id];
        (global.init, global.constant) = (Some(Initialiser::default()), false);
        b.store(address, value, Internal);
    }
}

fn registers_handlers(b: &Builder) -> bool {
    b.unit.features.uses(&["atexit", "cxa_atexit"])
}

pub(super) fn has_exit_handlers(b: &Builder) -> bool {
    registers_handlers(b) || !b.unit.features.destructors.is_empty()
}

/// The head of the list of exit handlers.
fn exit_handlers(b: &mut Builder) -> Operand {
    b.unit.state("heddle.exit_handlers", b.word_bytes() as u64, false)
}

fn register(b: &mut Builder, function: Operand, arg: Operand) -> Operand {
    let head = exit_handlers(b);
    let node = b.alloc(Storage::Heap, b.size(handlers::NODE_WORDS * b.word_bytes()), false);
    b.emit(Op::AtomicBegin);
    handlers::push(b, head, node, function, arg);
    b.emit(Op::AtomicEnd);
    int(0)
}

pub(super) fn halt(b: &mut Builder, _: &Call) -> Operand {
    b.exit(Exit::Halt);
    int(0)
}

/// Runs the exit handlers, latest first, then the destructors, and ends the process.
pub fn exit_process(b: &mut Builder) {
    if has_exit_handlers(b) {
        let run = b.unit.helper("heddle.exit", Signature::default(), b.place, &mut |b, _| {
            if registers_handlers(b) {
                let head = exit_handlers(b);
                handlers::run_all(b, head);
            }
            for destructor in b.unit.features.destructors.clone() {
                b.call(destructor, &[], &[]);
            }
            b.exit(Exit::Halt);
        });
        b.call(Operand::Func(run), &[], &[]);
    }
    b.exit(Exit::Halt);
}
