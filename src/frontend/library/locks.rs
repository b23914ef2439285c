//! Mutexes, read-write locks, spin locks, condition variables and one-time initialisation.
//!
//! A wait may wake spuriously at any time, so signalling a condition has no effect to model.

use super::threads::cancellation_point;
use super::{Call, SUCCEEDS, Table, UNSUPPORTED, errno, expansion, unless_null};
use crate::draft::{Builder, INT, Unit, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::LockMode::{self, Exclusive, Shared};
use heddle_ir::{BinOp, Op, Operand, lock_kind};

const NORMAL: Operand = Operand::Const(INT, lock_kind::NORMAL);

/// `thrd_busy` and `thrd_timedout`.
const C11_BUSY: i32 = 1;
const C11_TIMED_OUT: i32 = 4;

pub const TABLE: Table = &[
    ("pthread_mutex_init", expansion("pp", initialise_mutex)),
    (
        "mtx_init",
        expansion("pi", |b, c| {
            let kind = b.binary_with(BinOp::And, c[1], lock_kind::RECURSIVE as i128);
            set_kind(b, c[0], kind)
        }),
    ),
    ("pthread_mutex_lock mtx_lock", expansion("p", |b, c| lock_mutex(b, c[0], true))),
    ("pthread_mutex_trylock", expansion("p", |b, c| lock_mutex(b, c[0], false))),
    ("mtx_trylock", expansion("p", |b, c| try_mutex(b, c[0], C11_BUSY))),
    (
        "pthread_mutex_timedlock pthread_mutex_clocklock",
        expansion("p", |b, c| try_mutex(b, c[0], errno::TIMED_OUT)),
    ),
    ("mtx_timedlock", expansion("p", |b, c| try_mutex(b, c[0], C11_TIMED_OUT))),
    (
        "pthread_mutex_unlock mtx_unlock pthread_rwlock_unlock pthread_spin_unlock",
        expansion("p", |b, c| unlock(b, c[0])),
    ),
    ("pthread_mutexattr_init", expansion("p", |b, c| set_attribute(b, c[0], NORMAL))),
    (
        "pthread_mutexattr_settype pthread_mutexattr_setkind_np",
        expansion("pi", |b, c| set_attribute(b, c[0], c[1])),
    ),
    (
        "pthread_mutexattr_gettype",
        expansion("pp", |b, c| {
            let kind = if has_kinds(b) { b.load(INT, c[0], Internal) } else { NORMAL };
            b.store(c[1], kind, Plain);
            int(0)
        }),
    ),
    ("pthread_rwlock_rdlock", expansion("p", |b, c| lock(b, c[0], Shared, NORMAL, true))),
    ("pthread_rwlock_tryrdlock", expansion("p", |b, c| lock(b, c[0], Shared, NORMAL, false))),
    (
        "pthread_rwlock_wrlock pthread_spin_lock",
        expansion("p", |b, c| lock(b, c[0], Exclusive, NORMAL, true)),
    ),
    (
        "pthread_rwlock_trywrlock pthread_spin_trylock",
        expansion("p", |b, c| lock(b, c[0], Exclusive, NORMAL, false)),
    ),
    (
        "pthread_rwlock_timedrdlock pthread_rwlock_clockrdlock",
        expansion("p", |b, c| try_lock(b, c[0], Shared, NORMAL, errno::TIMED_OUT)),
    ),
    (
        "pthread_rwlock_timedwrlock pthread_rwlock_clockwrlock",
        expansion("p", |b, c| try_lock(b, c[0], Exclusive, NORMAL, errno::TIMED_OUT)),
    ),
    ("pthread_cond_wait cnd_wait", expansion("pp", wait)),
    (
        "pthread_cond_timedwait pthread_cond_clockwait",
        expansion("pp", |b, c| timed_wait(b, c, errno::TIMED_OUT)),
    ),
    ("cnd_timedwait", expansion("pp", |b, c| timed_wait(b, c, C11_TIMED_OUT))),
    ("pthread_mutexattr_setrobust pthread_mutexattr_setrobust_np", UNSUPPORTED),
    ("pthread_once call_once", expansion("pp", once)),
    (
        "pthread_mutex_destroy mtx_destroy pthread_mutexattr_destroy pthread_mutexattr_setpshared \
         pthread_mutexattr_setprotocol pthread_mutexattr_setprioceiling \
         pthread_rwlock_init pthread_rwlock_destroy pthread_rwlockattr_init \
         pthread_rwlockattr_destroy pthread_rwlockattr_setpshared pthread_rwlockattr_setkind_np \
         pthread_spin_init pthread_spin_destroy \
         pthread_cond_init pthread_cond_destroy pthread_cond_signal pthread_cond_broadcast \
         pthread_condattr_init pthread_condattr_destroy pthread_condattr_setclock \
         pthread_condattr_setpshared cnd_init cnd_destroy cnd_signal cnd_broadcast",
        SUCCEEDS,
    ),
];

/// Whether any mutex may be other than normal.
fn has_kinds(b: &Builder) -> bool {
    let setters = ["pthread_mutexattr_settype", "pthread_mutexattr_setkind_np", "mtx_init"];
    b.unit.features.mutex_kinds || b.unit.features.uses(&setters)
}

/// Where glibc keeps the kind, and so where its static initialisers put it.
fn kind_offset(unit: &Unit) -> usize {
    8 + usize::from(unit.program.pointer_bits / 8)
}

fn kind_field(b: &mut Builder, mutex: Operand) -> Operand {
    b.offset(mutex, kind_offset(b.unit) as i64)
}

/// Whether an object of `size` bytes that starts with `bytes` may contain the initialiser of a
/// recursive or error-checking mutex: the kind, with zeros all round it.
pub fn may_hold_mutex_kind(unit: &Unit, bytes: &[u8], size: u64) -> bool {
    const FOLLOWING: usize = 11;
    let before = kind_offset(unit);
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

fn kind_of(b: &mut Builder, mutex: Operand) -> Operand {
    if !has_kinds(b) {
        return NORMAL;
    }
    let field = kind_field(b, mutex);
    b.load(INT, field, Internal)
}

fn set_kind(b: &mut Builder, mutex: Operand, kind: Operand) -> Operand {
    let field = kind_field(b, mutex);
    set_attribute(b, field, kind)
}

fn set_attribute(b: &mut Builder, field: Operand, kind: Operand) -> Operand {
    if has_kinds(b) {
        b.store(field, kind, Internal);
    }
    int(0)
}

fn initialise_mutex(b: &mut Builder, call: &Call) -> Operand {
    let kind = b.variable_with(NORMAL);
    if has_kinds(b) {
        unless_null(b, call[1], |b| {
            let chosen = b.load(INT, call[1], Internal);
            b.assign(kind, chosen);
        });
    }
    set_kind(b, call[0], Operand::Reg(kind))
}

fn lock(b: &mut Builder, mutex: Operand, mode: LockMode, kind: Operand, blocking: bool) -> Operand {
    b.value(INT, |status| Op::Lock { status, mutex, size: 1, mode, kind, blocking })
}

fn try_lock(b: &mut Builder, mutex: Operand, mode: LockMode, kind: Operand, error: i32) -> Operand {
    let status = lock(b, mutex, mode, kind, false);
    let failed = b.is_set(status);
    b.choose(failed, |_| int(error), |_| int(0))
}

fn lock_mutex(b: &mut Builder, mutex: Operand, blocking: bool) -> Operand {
    let kind = kind_of(b, mutex);
    lock(b, mutex, Exclusive, kind, blocking)
}

fn try_mutex(b: &mut Builder, mutex: Operand, error: i32) -> Operand {
    let kind = kind_of(b, mutex);
    try_lock(b, mutex, Exclusive, kind, error)
}

fn unlock(b: &mut Builder, mutex: Operand) -> Operand {
    b.value(INT, |status| Op::Unlock { status, mutex, size: 1 })
}

fn wait(b: &mut Builder, call: &Call) -> Operand {
    unlock(b, call[1]);
    lock_mutex(b, call[1], true);
    cancellation_point(b);
    int(0)
}

fn timed_wait(b: &mut Builder, call: &Call, error: i32) -> Operand {
    wait(b, call);
    let timed_out = b.coin();
    b.select(timed_out, int(error), int(0))
}

/// The control word is both the lock and the flag.
fn once(b: &mut Builder, call: &Call) -> Operand {
    lock(b, call[0], Exclusive, NORMAL, true);
    let done = b.load(INT, call[0], Internal);
    let is_first = b.equals(done, 0);
    b.when(is_first, |b| {
        b.call(call[1], &[], &[]);
        b.store(call[0], int(1), Internal);
    });
    unlock(b, call[0]);
    int(0)
}
