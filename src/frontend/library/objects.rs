//! Synchronisation objects as memory. Their sizes come from the program's own headers, since
//! preprocessed files and other C libraries differ from this machine's.

use super::emit::load_at;
use crate::draft::{BYTE, Builder, constant};
use heddle_ir::{Atomicity, Op, Operand, Usage};

/// How the names of the functions on each type begin, and the type.
const TYPES: [(&str, &str); 8] = [
    ("pthread_mutex_", "pthread_mutex_t"),
    ("pthread_cond_", "pthread_cond_t"),
    ("pthread_rwlock_", "pthread_rwlock_t"),
    ("pthread_spin_", "pthread_spinlock_t"),
    ("pthread_barrier_", "pthread_barrier_t"),
    ("sem_", "sem_t"),
    ("mtx_", "mtx_t"),
    ("cnd_", "cnd_t"),
];

fn type_of(function: &str) -> Option<&'static str> {
    let function = function.trim_start_matches('_');
    TYPES.iter().find(|(start, _)| function.starts_with(start)).map(|&(_, ty)| ty)
}

pub fn may_take_one(function: &str) -> bool {
    type_of(function).is_some()
}

pub fn is_type(name: &str) -> bool {
    TYPES.iter().any(|&(_, ty)| ty == name)
}

/// The size of the object that a function works on. Only one byte counts if no variable's type
/// tells it.
pub fn size(b: &Builder, function: &str) -> u8 {
    let size = type_of(function).and_then(|ty| b.unit.features.type_sizes.get(ty));
    size.map_or(1, |&size| size.min(u8::MAX.into()) as u8)
}

/// A use of the object, which races with freeing and initialising it, and with no other use.
pub fn consult(b: &mut Builder, function: &str, object: Operand) {
    load_at(b, BYTE, object, i64::from(size(b, function)) - 1, Atomicity::Atomic);
}

/// The `locking` check of a call.
pub fn check(b: &mut Builder, object: Operand, usage: Usage) {
    if b.unit.features.checks_locking {
        b.emit(Op::Usage { object, usage });
    }
}

/// Begins a call that needs the object to be initialised, and leaves it so.
pub fn enter(b: &mut Builder, function: &str, object: Operand) {
    consult(b, function, object);
    check(b, object, Usage::Use);
}

pub fn destroy(b: &mut Builder, function: &str, object: Operand) {
    consult(b, function, object);
    check(b, object, Usage::Destroy);
}

/// The plain write of the whole object that initialises it.
pub fn clear(b: &mut Builder, function: &str, object: Operand) {
    check(b, object, Usage::Initialise);
    let len = b.size(size(b, function).into());
    b.emit(Op::Fill { to: object, byte: constant(BYTE, 0), len });
}
