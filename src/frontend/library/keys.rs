//! Thread-specific data. No key is handed out twice, so a new one is null in every thread.

use super::emit::*;
use super::meaning::{Call, Table, expansion};
use super::{errno, limits};
use crate::draft::{Builder, INT, NULL, Signature, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Operand, Predicate, Ty, UpdateOp};

/// glibc's `PTHREAD_KEYS_MAX` and `PTHREAD_DESTRUCTOR_ITERATIONS`.
const KEYS_AT_ONCE: i32 = 1024;
const DESTRUCTOR_ROUNDS: i32 = 4;

const CREATED: &str = "heddle.keys";
const DELETED: &str = "heddle.deleted_keys";

pub const TABLE: Table = &[
    ("pthread_key_create tss_create", expansion("pp", create)),
    (
        "pthread_key_delete tss_delete",
        expansion("i", |b, c| {
            count(b, DELETED);
            set_destructor(b, c[0], NULL)
        }),
    ),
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
];

pub fn have_destructors(b: &Builder) -> bool {
    b.unit.features.passes_nonzero(&["pthread_key_create", "tss_create"], 1)
}

fn are_deleted(b: &Builder) -> bool {
    b.unit.features.uses(&["pthread_key_delete", "tss_delete"])
}

fn capacity(b: &Builder) -> i32 {
    if are_deleted(b) { limits::KEYS_EVER } else { KEYS_AT_ONCE }
}

fn key_slot(b: &mut Builder, table: &str, thread_local: bool, key: Operand) -> Operand {
    let table = b.unit.state(table, capacity(b) as u64 * b.word_bytes() as u64, thread_local);
    b.element(table, key, b.word_bytes(), 0)
}

fn key_value(b: &mut Builder, key: Operand) -> Operand {
    key_slot(b, "heddle.key_values", true, key)
}

fn key_destructor(b: &mut Builder, key: Operand) -> Operand {
    key_slot(b, "heddle.key_destructors", false, key)
}

fn set_destructor(b: &mut Builder, key: Operand, destructor: Operand) -> Operand {
    if have_destructors(b) {
        let slot = key_destructor(b, key);
        b.store(slot, destructor, Internal);
    }
    int(0)
}

/// Adds one to a counter, and returns what it was.
fn count(b: &mut Builder, name: &str) -> Operand {
    let counter = b.unit.state(name, 4, false);
    b.update(UpdateOp::Binary(BinOp::Add), counter, int(1), Internal)
}

fn counted(b: &mut Builder, name: &str) -> Operand {
    let counter = b.unit.state(name, 4, false);
    b.load(INT, counter, Internal)
}

fn create(b: &mut Builder, call: &Call) -> Operand {
    let key = count(b, CREATED);
    let mut is_left = b.compare(Predicate::ULt, key, int(capacity(b)));
    let has_room = are_deleted(b).then(|| {
        let deleted = counted(b, DELETED);
        let live = b.binary(BinOp::Sub, key, deleted);
        let has_room = b.compare(Predicate::SLt, live, int(KEYS_AT_ONCE));
        is_left = both(b, is_left, has_room);
        has_room
    });
    let take = |b: &mut Builder| {
        b.store(call[0], key, Plain);
        set_destructor(b, key, call[1])
    };
    b.choose(is_left, take, |b| {
        if let Some(has_room) = has_room {
            count(b, DELETED);
            b.when(has_room, doubt);
        }
        int(errno::AGAIN)
    })
}

/// Runs the destructors of the running thread's values.
pub fn destroy_values(b: &mut Builder) {
    if have_destructors(b) {
        let run =
            b.unit.helper("heddle.destroy_keys", Signature::default(), b.place, &mut |b, _| {
                b.count_to(int(DESTRUCTOR_ROUNDS), |b, _| destroy_keys(b));
                b.ret(&[]);
            });
        b.call(Operand::Func(run), &[], &[]);
    }
}

fn destroy_keys(b: &mut Builder) {
    let (count, most) = (counted(b, CREATED), int(capacity(b)));
    let is_valid = b.compare(Predicate::ULt, count, most);
    let count = b.select(is_valid, count, most);
    b.count_to(count, |b, key| {
        let slot = key_value(b, key);
        let value = b.load(Ty::Ptr, slot, Internal);
        when(b, value, |b| {
            let destructor = key_destructor(b, key);
            let destructor = b.load(Ty::Ptr, destructor, Internal);
            when(b, destructor, |b| {
                b.store(slot, NULL, Internal);
                b.call(destructor, &[value], &[]);
            });
        });
    });
}
