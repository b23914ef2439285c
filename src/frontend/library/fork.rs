//! Other processes. A run follows one process, so at a `fork` the caller goes on as the parent or
//! as the child.

use super::errno;
use super::meaning::{Call, Meaning, Table, expansion};
use super::notation::*;
use super::signals::delivery::has_handlers;
use crate::draft::{Builder, INT, Signature, int};
use heddle_ir::{Op, Operand, Predicate, Ty};

const HANDLERS: &str = "heddle.fork_handlers";
const GREATEST_PID: i128 = 1 << 22;
/// A `struct rusage`.
const USAGE: Extent = Words(18);

pub const TABLE: Table = &[
    ("fork", expansion("", fork)),
    ("_Fork", expansion("", split)),
    ("vfork", expansion("", share)),
    (
        "pthread_atfork register_atfork",
        expansion("ppp", |b, c| {
            let head = shared_word(b, HANDLERS);
            prepend(b, head, &c.args[..3]);
            int(0)
        }),
    ),
    // If one succeeds the run ends, so only failure is followed.
    (
        "execl execlp execle execv execvp execve execvpe",
        Meaning::Summary(Summary {
            rest: Read(Unbounded),
            nullable: 1 << 31,
            ..fallible(&[STRING], Range(-1, -1))
        })
        .reads_environment(),
    ),
    ("system", optional(1, &[STRING], ANY).waits().reads_environment()),
    (
        "posix_spawn posix_spawnp",
        optional(0b1, &[Write(Bytes(4)), STRING, Value, Value, Read(Unbounded)], NATURAL),
    ),
    (
        "posix_spawn_file_actions_init posix_spawn_file_actions_destroy \
         posix_spawn_file_actions_addclose posix_spawn_file_actions_adddup2 \
         posix_spawn_file_actions_addopen posix_spawnattr_init posix_spawnattr_destroy \
         posix_spawnattr_setflags posix_spawnattr_setsigmask posix_spawnattr_setsigdefault \
         posix_spawnattr_setpgroup",
        pure(&[], NATURAL),
    ),
    ("daemon", system(&[], STATUS)),
    ("wait", optional(1, &[Write(Bytes(4))], NUMBER).waits()),
    ("waitpid", optional(0b10, &[Value, Write(Bytes(4))], NUMBER).waits()),
    ("waitid", optional(0b100, &[Value, Value, Write(Bytes(128))], STATUS).waits()),
    ("wait3", optional(0b101, &[Write(Bytes(4)), Value, Write(USAGE)], NUMBER)),
    ("wait4", optional(0b1010, &[Value, Write(Bytes(4)), Value, Write(USAGE)], NUMBER)),
    ("getrusage", system(&[Value, Write(USAGE)], STATUS)),
];

/// Whether a child can be kept from the other threads by an atomic section, which also keeps out
/// signals and threads that are started out of sight.
fn child_is_alone(b: &Builder) -> bool {
    let features = &b.unit.features;
    features.uses(&["fork"])
        && has_threads(b)
        && !(features.unknown_code || has_handlers(b))
        && !features.uses(&["VERIFIER_atomic_begin", "mmap"])
}

/// Whether one that cannot is still left alone in some runs, to wait for a lock that a lost thread
/// holds.
fn child_may_be_alone(b: &Builder) -> bool {
    let features = &b.unit.features;
    let matters = features.checks_waits && features.uses(&["fork"]) && has_threads(b);
    child_is_alone(b) || (matters && !features.uses(&["VERIFIER_atomic_begin"]))
}

/// Comes before a thread is started. From there on a child has the old threads again, which is
/// more than can happen.
pub fn end_solitude(b: &mut Builder) {
    if child_may_be_alone(b) {
        b.emit(Op::AtomicEnd);
    }
}

/// A doubt that a run is spared if it has one thread, and no way yet to hear of the other process.
fn doubt_unless_alone(b: &mut Builder, call: &Call) {
    let features = &b.unit.features;
    if call.name != "fork" || features.checks_waits || features.uses(&["sem_open"]) {
        return doubt(b);
    }
    let is_alone = invoke(b, "heddle.is_alone", quiet(&[], Range(0, 1)), &[], INT);
    b.assume_set(is_alone);
}

fn split(b: &mut Builder, call: &Call) -> Operand {
    call.giving(INT).summarised(b, quiet(&[], NUMBER));
    let pid = input_between(b, INT, -1, GREATEST_PID);
    let (failed, is_child) = (b.equals(pid, -1), b.equals(pid, 0));
    b.when(failed, |b| errno::set(b, int(errno::AGAIN)));
    // The other process is not followed, and it may act on this one.
    if has_handlers(b) || b.unit.features.uses(&["mmap", "shmat", "sem_open"]) {
        doubt_unless_alone(b, call);
    }
    if has_threads(b) {
        b.when(is_child, |b| {
            doubt_unless_alone(b, call);
            if child_may_be_alone(b) {
                end_solitude(b);
                let is_alone = if child_is_alone(b) { int(1) } else { guess(b) };
                when(b, is_alone, |b| b.emit(Op::AtomicBegin));
            }
        });
    }
    pid
}

/// The child runs in the parent's memory, which is followed only if it leaves that as it was.
fn share(b: &mut Builder, call: &Call) -> Operand {
    let pid = split(b, call);
    if b.unit.features.vfork_child_writes {
        let is_parent = b.compare(Predicate::SLt, int(0), pid);
        b.when(is_parent, |b| _ = b.unsupported("what the child of `vfork` leaves in memory", &[]));
    }
    pid
}

/// The handlers that prepare run latest first, and the others earliest first.
fn fork(b: &mut Builder, call: &Call) -> Operand {
    if !b.unit.features.uses(&["pthread_atfork", "register_atfork"]) {
        return split(b, call);
    }
    let head = shared_word(b, HANDLERS);
    let (first, place) = (field(b, head, 0), b.place);
    let (name, signature) = ("heddle.fork", Signature::new(&[Ty::Ptr], &[INT]));
    let helper = b.unit.helper(name, signature.clone(), place, &mut |b, args| {
        let itself = b.unit.helper(name, signature.clone(), place, &mut |_, _| {});
        let run = |b: &mut Builder, handler| when(b, handler, |b| _ = b.call(handler, &[], &[]));
        let is_node = b.is_set(args[0]);
        let wrap = |b: &mut Builder| {
            let [next, prepare, parent, child] = [0, 1, 2, 3].map(|index| field(b, args[0], index));
            run(b, prepare);
            let pid = b.call(Operand::Func(itself), &[next], &[INT])[0];
            let is_child = b.equals(pid, 0);
            let after = b.select(is_child, child, parent);
            run(b, after);
            pid
        };
        let pid = b.choose(is_node, wrap, |b| split(b, call));
        b.ret(&[pid]);
    });
    b.call(Operand::Func(helper), &[first], &[INT])[0]
}
