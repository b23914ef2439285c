//! Mutexes, read-write locks, spin locks and one-time initialisation.

mod conditions;

use super::cancellation;
use super::emit::*;
use super::errno::one_of;
use super::holds::{Lock, NORMAL, RECURSIVE};
use super::meaning::{Call, SUCCEEDS, Table, expansion};
use super::{clocks, errno, handlers, objects, robust};
use crate::draft::{BOOL, BYTE, Builder, INT, Signature, Unit, constant, int};
use heddle_ir::Atomicity::{self, Atomic, Internal, Plain};
use heddle_ir::LockMode::{Exclusive, Shared};
use heddle_ir::Ordering::{self, Acquire, Relaxed, Release};
use heddle_ir::{BinOp, Operand, Ty, Usage, lock_kind};

const CHECKING: Operand = Operand::Const(INT, lock_kind::ERROR_CHECKING);

/// `thrd_busy`, `thrd_error` and `thrd_timedout`.
const C11_BUSY: i32 = 1;
const C11_ERROR: i32 = 2;
const C11_TIMED_OUT: i32 = 4;

pub const TABLE: Table = &[
    ("pthread_mutex_init", expansion("pp", initialise_mutex)),
    (
        "mtx_init",
        expansion("pi", |b, c| {
            let kind = b.binary_with(BinOp::And, c[1], lock_kind::RECURSIVE as i128);
            objects::clear(b, c.name, c[0]);
            set_kind(b, c[0], kind)
        }),
    ),
    ("pthread_rwlock_init", expansion("pp", initialise_read_write)),
    (
        "pthread_spin_init pthread_cond_init cnd_init",
        expansion("p", |b, c| {
            objects::clear(b, c.name, c[0]);
            int(0)
        }),
    ),
    ("pthread_mutex_destroy", expansion("p", destroy_mutex)),
    (
        "mtx_destroy pthread_rwlock_destroy pthread_spin_destroy pthread_cond_destroy cnd_destroy",
        expansion("p", |b, c| {
            objects::destroy(b, c.name, c[0]);
            int(0)
        }),
    ),
    (
        "pthread_mutex_lock mtx_lock",
        expansion("p", |b, c| Lock::mutex(b, c).used(b).acquire(b, true)),
    ),
    ("pthread_mutex_trylock", expansion("p", |b, c| Lock::mutex(b, c).used(b).acquire(b, false))),
    (
        "mtx_trylock",
        expansion("p", |b, c| {
            let outcome = Lock::mutex(b, c).used(b).take(b, false);
            let failed = b.is_set(outcome);
            b.choose(failed, |_| int(C11_BUSY), |_| int(0))
        }),
    ),
    (
        "pthread_mutex_timedlock pthread_mutex_clocklock mtx_timedlock",
        expansion("pp", |b, c| Lock::mutex(b, c).used(b).acquire_in_time(b, c)),
    ),
    (
        "pthread_mutex_unlock",
        expansion("p", |b, c| {
            if b.unit.features.checks_locking {
                Lock::mutex(b, c).check_release(b);
            }
            robust::releasing(b, c[0]);
            Lock::plain(b, c).release(b)
        }),
    ),
    (
        "mtx_unlock pthread_rwlock_unlock pthread_spin_unlock",
        expansion("p", |b, c| Lock::plain(b, c).unlock(b)),
    ),
    ("pthread_spin_lock", expansion("p", |b, c| Lock::plain(b, c).used(b).take(b, true))),
    ("pthread_spin_trylock", expansion("p", |b, c| Lock::plain(b, c).used(b).take(b, false))),
    ("pthread_rwlock_rdlock pthread_rwlock_wrlock", expansion("p", wait_read_write)),
    (
        "pthread_rwlock_tryrdlock pthread_rwlock_trywrlock",
        expansion("p", |b, c| Lock::read_write(b, c).used(b).take(b, false)),
    ),
    (
        "pthread_rwlock_timedrdlock pthread_rwlock_clockrdlock pthread_rwlock_timedwrlock \
         pthread_rwlock_clockwrlock",
        expansion("pp", |b, c| {
            // Unlike a mutex, it looks at the deadline even if it need not wait.
            let is_valid = clocks::is_valid_deadline(b, c);
            let acquire = |b: &mut Builder| Lock::read_write(b, c).used(b).acquire_in_time(b, c);
            choose(b, is_valid, acquire, |_| int(errno::INVALID))
        }),
    ),
    ("pthread_cond_wait cnd_wait", expansion("pp", conditions::wait)),
    (
        "pthread_cond_timedwait pthread_cond_clockwait cnd_timedwait",
        expansion("ppp", conditions::timed_wait),
    ),
    ("pthread_cond_signal cnd_signal", expansion("p", |b, c| conditions::notify(b, c, false))),
    ("pthread_cond_broadcast cnd_broadcast", expansion("p", |b, c| conditions::notify(b, c, true))),
    ("pthread_once call_once", expansion("pp", once)),
    (
        "pthread_mutexattr_init",
        expansion("p", |b, c| {
            if has_kinds(b) || robust::is_used(b) {
                b.store(c[0], NORMAL, Internal);
            }
            int(0)
        }),
    ),
    (
        "pthread_mutexattr_settype pthread_mutexattr_setkind_np",
        expansion("pi", |b, c| {
            let is_valid = is_between(b, c[1], 0, 3);
            let kind = if robust::is_used(b) { b.convert(c[1], BYTE, false) } else { c[1] };
            when(b, is_valid, |b| b.store(c[0], kind, Internal));
            status(b, is_valid, errno::INVALID)
        }),
    ),
    (
        "pthread_mutexattr_gettype",
        expansion("pp", |b, c| {
            let kind = if has_kinds(b) { chosen_kind(b, c[0]) } else { NORMAL };
            b.store(c[1], kind, Plain);
            int(0)
        }),
    ),
    (
        "pthread_mutexattr_setpshared pthread_rwlockattr_setpshared pthread_condattr_setpshared \
         pthread_barrierattr_setpshared pthread_condattr_setclock",
        expansion("pi", |b, c| one_of(b, c[1], 2)),
    ),
    ("pthread_mutexattr_setprotocol", expansion("pi", |b, c| one_of(b, c[1], 3))),
    ("pthread_rwlockattr_init", expansion("p", |b, c| set_preference(b, c[0], int(0)))),
    ("pthread_rwlockattr_setkind_np", expansion("pi", |b, c| set_preference(b, c[0], c[1]))),
    (
        "pthread_mutexattr_destroy pthread_mutexattr_setprioceiling \
         pthread_rwlockattr_destroy pthread_condattr_init pthread_condattr_destroy",
        SUCCEEDS,
    ),
];

impl Lock {
    fn plain(b: &Builder, call: &Call) -> Lock {
        Lock { size: objects::size(b, call.name), ..Lock::at(call[0], NORMAL) }
    }

    fn mutex(b: &mut Builder, call: &Call) -> Lock {
        let mut kind = NORMAL;
        if has_kinds(b) {
            kind = load_at(b, INT, call[0], kind_at(b.unit), Internal);
            if !b.unit.features.mutex_kinds && !b.unit.features.checking_mutexes {
                kind = b.binary(BinOp::And, kind, RECURSIVE);
            }
        }
        Lock { kind, may_be_robust: call.name.contains("pthread"), ..Lock::plain(b, call) }
    }

    /// glibc tells a writer that asks again of the deadlock.
    fn read_write(b: &Builder, call: &Call) -> Lock {
        let mode = if call.name.contains("rdlock") { Shared } else { Exclusive };
        Lock { mode, kind: CHECKING, ..Lock::plain(b, call) }
    }

    fn used(self, b: &mut Builder) -> Lock {
        objects::check(b, self.mutex, Usage::Use);
        self
    }

    /// Whether POSIX has it tell a thread that does not hold it so.
    fn knows_holder(self, b: &mut Builder) -> Operand {
        if !self.may_be_robust {
            return constant(BOOL, 0);
        }
        let (has_kind, is_robust) = (is_between(b, self.kind, 1, 2), robust::is(b, self.mutex));
        either(b, has_kind, is_robust)
    }

    fn check_release(self, b: &mut Builder) {
        if b.unit.features.checks_locking {
            let check = |usage| {
                move |b: &mut Builder| {
                    objects::check(b, self.mutex, usage);
                    int(0)
                }
            };
            let knows = self.knows_holder(b);
            choose(b, knows, check(Usage::Use), check(Usage::Release));
        }
    }

    fn acquire(self, b: &mut Builder, blocking: bool) -> Operand {
        let outcome = self.take(b, blocking);
        if self.may_be_robust { robust::acquired(b, self.mutex, outcome) } else { outcome }
    }

    /// Whether the lock could be taken with this kind. It is left as it was.
    fn is_available(self, b: &mut Builder, kind: Operand) -> Operand {
        let outcome = Lock { mode: Exclusive, kind, ..self }.take(b, false);
        let is_taken = b.equals(outcome, 0);
        b.when(is_taken, |b| _ = self.release(b));
        is_taken
    }

    /// Whether the running thread holds it exclusively.
    fn is_mine(self, b: &mut Builder) -> Operand {
        atomically(b, |b| {
            let [is_free, is_free_or_mine] = [NORMAL, RECURSIVE].map(|it| self.is_available(b, it));
            let is_held = not(b, is_free);
            both(b, is_held, is_free_or_mine)
        })
    }

    /// It may time out whenever it would have to wait.
    fn acquire_in_time(self, b: &mut Builder, call: &Call) -> Operand {
        let outcome = self.acquire(b, false);
        let is_busy = b.equals(outcome, errno::BUSY.into());
        let give_up = |b: &mut Builder| {
            let checks = is(b, self.kind, lock_kind::ERROR_CHECKING as i128);
            let is_mine = choose(b, checks, |b| self.is_mine(b), |_| checks);
            let error = time_out(b, call, int(timed_out(call)));
            b.select(is_mine, int(errno::DEADLOCK), error)
        };
        let may_be_abandoned = self.may_be_robust && robust::is_used(b);
        b.choose(is_busy, give_up, |_| if may_be_abandoned { outcome } else { int(0) })
    }
}

fn timed_out(call: &Call) -> i32 {
    if call.name.contains("pthread") { errno::TIMED_OUT } else { C11_TIMED_OUT }
}

/// `outcome`, unless the deadline is not valid.
fn time_out(b: &mut Builder, call: &Call, outcome: Operand) -> Operand {
    let is_valid = clocks::is_valid_deadline(b, call);
    let error = if call.name.contains("pthread") { errno::INVALID } else { C11_ERROR };
    b.select(is_valid, outcome, int(error))
}

/// Whether any mutex may be other than normal.
fn has_kinds(b: &Builder) -> bool {
    let setters = ["pthread_mutexattr_settype", "pthread_mutexattr_setkind_np", "mtx_init"];
    b.unit.features.mutex_kinds || b.unit.features.uses(&setters)
}

/// Where glibc keeps the kind, and so where its static initialisers put it.
fn kind_at(unit: &Unit) -> i64 {
    8 + i64::from(unit.program.pointer_bits / 8)
}

/// Whether an object of `size` bytes that starts with `bytes` may contain the initialiser of a
/// recursive or error-checking mutex: the kind, with zeros all round it.
pub fn may_hold_mutex_kind(unit: &Unit, bytes: &[u8], size: u64) -> bool {
    const FOLLOWING: usize = 11;
    let before = kind_at(unit) as usize;
    let is_kind = |at: usize| {
        matches!(bytes[at].into(), lock_kind::RECURSIVE | lock_kind::ERROR_CHECKING)
            && ((at + FOLLOWING) as u64) < size
            && bytes[at + 1..]
                .iter()
                .take(FOLLOWING)
                .chain(&bytes[at - before..at])
                .all(|&b| b == 0)
    };
    unit.features.uses_mutexes && (before..bytes.len()).step_by(4).any(is_kind)
}

/// A `pthread_mutexattr_t` has the kind in its low bits.
fn chosen_kind(b: &mut Builder, attributes: Operand) -> Operand {
    if !robust::is_used(b) {
        return b.load(INT, attributes, Internal);
    }
    let kind = b.load(BYTE, attributes, Internal);
    b.convert(kind, INT, false)
}

fn set_kind(b: &mut Builder, mutex: Operand, kind: Operand) -> Operand {
    if has_kinds(b) {
        store_at(b, mutex, kind_at(b.unit), kind, Internal);
    }
    int(0)
}

fn initialise_mutex(b: &mut Builder, call: &Call) -> Operand {
    let kind = b.variable_with(NORMAL);
    objects::clear(b, call.name, call[0]);
    if has_kinds(b) {
        when(b, call[1], |b| {
            let chosen = chosen_kind(b, call[1]);
            b.assign(kind, chosen);
        });
    }
    robust::initialise(b, call[0], call[1]);
    set_kind(b, call[0], Operand::Reg(kind))
}

fn destroy_mutex(b: &mut Builder, call: &Call) -> Operand {
    objects::destroy(b, call.name, call[0]);
    if !b.unit.features.reads_result(call.name) {
        return int(0);
    }
    let is_free = atomically(b, |b| Lock::plain(b, call).is_available(b, NORMAL));
    status(b, is_free, errno::BUSY)
}

/// Where a read-write lock has its [gate](wait_read_write), and where it says whether it uses that.
const GATE: i64 = 4;
/// `PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP`.
const PREFERS_WRITERS: i128 = 2;

/// Where glibc keeps the preference, and so where its static initialiser puts it.
fn preference_at(unit: &Unit) -> i64 {
    6 * i64::from(unit.program.pointer_bits / 8)
}

/// Whether an object that starts with `bytes` may contain the initialiser of a lock that prefers
/// writers, where that matters.
pub fn may_hold_preference(unit: &Unit, bytes: &[u8]) -> bool {
    let before = preference_at(unit) as usize;
    let is_it = |at: usize| {
        i128::from(bytes[at]) == PREFERS_WRITERS && bytes[at - before..at].iter().all(|&b| b == 0)
    };
    unit.features.checks_waits
        && unit.features.uses(&["pthread_rwlock_rdlock"])
        && (before..bytes.len()).step_by(4).any(is_it)
}

fn has_preferences(b: &Builder) -> bool {
    let features = &b.unit.features;
    features.checks_waits
        && (features.mutex_kinds || features.passes_nonzero(&["pthread_rwlockattr_setkind_np"], 1))
}

fn set_preference(b: &mut Builder, attributes: Operand, preference: Operand) -> Operand {
    let is_valid = is_between(b, preference, 0, PREFERS_WRITERS);
    if has_preferences(b) {
        when(b, is_valid, |b| b.store(attributes, preference, Internal));
    }
    status(b, is_valid, errno::INVALID)
}

fn initialise_read_write(b: &mut Builder, call: &Call) -> Operand {
    objects::clear(b, call.name, call[0]);
    if has_preferences(b) {
        when(b, call[1], |b| {
            let preference = b.load(INT, call[1], Internal);
            store_at(b, call[0], preference_at(b.unit), preference, Internal);
        });
    }
    int(0)
}

/// In a lock that prefers writers, one that waits keeps new readers out. It does so by holding a
/// gate, through which every thread passes.
fn wait_read_write(b: &mut Builder, call: &Call) -> Operand {
    let lock = Lock::read_write(b, call).used(b);
    if !has_preferences(b) {
        return lock.take(b, true);
    }
    let preference = load_at(b, INT, call[0], preference_at(b.unit), Internal);
    let is_gated = b.equals(preference, PREFERS_WRITERS);
    let pass = |b: &mut Builder| {
        let gate = Lock::at(b.offset(call[0], GATE), NORMAL);
        gate.take(b, true);
        let outcome = lock.take(b, true);
        gate.release(b);
        outcome
    };
    b.choose(is_gated, pass, |b| lock.take(b, true))
}

/// Callers that find the routine done take no lock, and so do not order each other. Only a weak
/// memory model can tell.
fn once(b: &mut Builder, call: &Call) -> Operand {
    if b.unit.features.is_weak {
        // Only the library's own accesses may write the byte that is the lock.
        let flag = b.offset(call[0], 1);
        let done = b.load(BYTE, flag, (Atomic, Acquire));
        let is_due = b.equals(done, 0);
        b.when(is_due, |b| run_once(b, call, (flag, BYTE), [(Atomic, Acquire), (Atomic, Release)]));
    } else {
        run_once(b, call, (call[0], INT), [(Internal, Relaxed); 2]);
    }
    int(0)
}

/// The control word is both the lock and the flag.
fn run_once(
    b: &mut Builder,
    call: &Call,
    (flag, ty): (Operand, Ty),
    [reading, writing]: [(Atomicity, Ordering); 2],
) {
    let lock = Lock::at(call[0], NORMAL);
    lock.take(b, true);
    let done = b.load(ty, flag, reading);
    let is_first = b.equals(done, 0);
    b.when(is_first, |b| {
        if b.unit.features.leaves_once {
            run_or_abandon(b, call);
        } else {
            b.call(call[1], &[], &[]);
        }
        b.store(flag, constant(ty, 1), writing);
    });
    lock.release(b);
}

/// If the thread ends inside the routine, the next caller runs it again.
fn run_or_abandon(b: &mut Builder, call: &Call) {
    let signature = Signature::new(&[Ty::Ptr], &[]);
    let abandon = b.unit.helper("heddle.abandon_once", signature, b.place, &mut |b, args| {
        Lock::at(args[0], NORMAL).release(b);
        b.ret(&[]);
    });
    let (head, node) =
        (cancellation::cleanups(b), b.scratch(handlers::NODE_WORDS * b.word_bytes()));
    handlers::push(b, head, node, Operand::Func(abandon), call[0]);
    b.call(call[1], &[], &[]);
    handlers::pop(b, head, node, int(0));
}
