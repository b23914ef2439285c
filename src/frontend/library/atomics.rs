//! The functions that a compiler calls for atomic operations that the target has no instruction
//! for, and those of `stdatomic.h` where they are not macros.

use super::meaning::{Call, Meaning, SUCCEEDS, Table, expansion};
use crate::draft::{BOOL, BYTE, Builder, INT, constant, int};
use heddle_ir::Atomicity::{Atomic, Plain};
use heddle_ir::Ordering::{self, *};
use heddle_ir::{BinOp, Op, Operand, Predicate, Ty, UpdateOp};

const LOCKED: &str = "Atomic objects whose size is not 1, 2, 4, 8 or 16 bytes are accessed under a \
    lock, as libatomic does it, so weaker orderings on them were taken as seq_cst.";

const SEQ_CST: Operand = Operand::Const(INT, 5);

/// What each `memory_order` below `seq_cst` comes to, by its number. `None` is not allowed there,
/// and is taken as `seq_cst`, as compilers do.
type Orderings = [Option<Ordering>; 5];
const LOADS: Orderings = [Some(Relaxed), Some(Acquire), Some(Acquire), None, None];
const STORES: Orderings = [Some(Relaxed), None, None, Some(Release), None];
const UPDATES: Orderings =
    [Some(Relaxed), Some(Acquire), Some(Acquire), Some(Release), Some(AcquireRelease)];

pub const TABLE: Table = &[
    ("__atomic_load", expansion("zppi", load_object)),
    ("__atomic_store", expansion("zppi", store_object)),
    ("__atomic_exchange", expansion("zpppi", exchange_object)),
    ("__atomic_compare_exchange", expansion("zpppii", compare_exchange_object)),
    ("atomic_signal_fence", SUCCEEDS),
    ("atomic_thread_fence", expansion("i", |b, c| fence(b, c[0]))),
    ("__sync_synchronize", expansion("", |b, _| fence(b, SEQ_CST))),
    ("atomic_flag_test_and_set", expansion("p", |b, c| set_flag(b, c[0], SEQ_CST))),
    ("atomic_flag_test_and_set_explicit", expansion("pi", |b, c| set_flag(b, c[0], c[1]))),
    ("atomic_flag_clear", expansion("p", |b, c| store(b, c[0], constant(BYTE, 0), SEQ_CST))),
    ("atomic_flag_clear_explicit", expansion("pi", |b, c| store(b, c[0], constant(BYTE, 0), c[1]))),
];

/// The functions for one size, such as `__atomic_fetch_add_8`.
pub fn family(name: &str) -> Option<&'static Meaning> {
    static SIZED: Meaning = expansion("p", sized);
    split(name).map(|_| &SIZED)
}

fn split(name: &str) -> Option<(&str, Ty)> {
    let (operation, size) = name.strip_prefix("__atomic_")?.rsplit_once('_')?;
    Some((operation, integer(size.parse().ok()?)?))
}

fn integer(bytes: u128) -> Option<Ty> {
    [1, 2, 4, 8, 16].contains(&bytes).then(|| Ty::Int(8 * bytes as u8))
}

/// Writes `access` for the ordering that `order` names, or for each that it may name at run time.
fn ordered(
    b: &mut Builder,
    order: Operand,
    orderings: &[Option<Ordering>],
    access: &dyn Fn(&mut Builder, Ordering) -> Operand,
) -> Operand {
    match (order, orderings.split_last()) {
        (Operand::Const(_, number), _) => {
            access(b, orderings.get(number as usize).copied().flatten().unwrap_or(SeqCst))
        }
        (_, None) => access(b, SeqCst),
        (_, Some((None, lower))) => ordered(b, order, lower, access),
        (_, Some((&Some(ordering), lower))) => {
            let is_it = b.equals(order, lower.len() as i128);
            b.choose(is_it, |b| access(b, ordering), |b| ordered(b, order, lower, access))
        }
    }
}

fn fence(b: &mut Builder, order: Operand) -> Operand {
    ordered(b, order, &UPDATES, &|b, ordering| {
        b.fence(ordering);
        int(0)
    })
}

fn load(b: &mut Builder, ty: Ty, ptr: Operand, order: Operand) -> Operand {
    ordered(b, order, &LOADS, &|b, ordering| b.load(ty, ptr, (Atomic, ordering)))
}

fn store(b: &mut Builder, ptr: Operand, value: Operand, order: Operand) -> Operand {
    ordered(b, order, &STORES, &|b, ordering| {
        b.store(ptr, value, (Atomic, ordering));
        int(0)
    })
}

fn update(b: &mut Builder, op: UpdateOp, ptr: Operand, value: Operand, order: Operand) -> Operand {
    ordered(b, order, &UPDATES, &|b, ordering| b.update(op, ptr, value, (Atomic, ordering)))
}

fn set_flag(b: &mut Builder, flag: Operand, order: Operand) -> Operand {
    update(b, UpdateOp::Swap, flag, constant(BYTE, 1), order)
}

/// `place` holds the expected value, and gets the one that was found if they differ.
fn compare_exchange(
    b: &mut Builder,
    [ptr, place, new]: [Operand; 3],
    [success, failure]: [Operand; 2],
) -> Operand {
    let expected = b.load(b.ty(new), place, Plain);
    ordered(b, success, &UPDATES, &|b, success| {
        ordered(b, failure, &LOADS, &|b, failure| {
            let [old, swapped] = b.compare_exchange(ptr, expected, new, false, [success, failure]);
            let failed = b.equals(swapped, 0);
            b.when(failed, |b| b.store(place, old, Plain));
            swapped
        })
    })
}

/// The integer that covers the object of a call that takes its size first.
fn whole(call: &Call) -> Option<Ty> {
    if let Operand::Const(_, bytes) = call[0] { integer(bytes) } else { None }
}

fn load_object(b: &mut Builder, call: &Call) -> Operand {
    let Some(ty) = whole(call) else { return copies(b, call, &[(2, 1)]) };
    let value = load(b, ty, call[1], call[3]);
    b.store(call[2], value, Plain);
    int(0)
}

fn store_object(b: &mut Builder, call: &Call) -> Operand {
    let Some(ty) = whole(call) else { return copies(b, call, &[(1, 2)]) };
    let value = b.load(ty, call[2], Plain);
    store(b, call[1], value, call[3])
}

fn exchange_object(b: &mut Builder, call: &Call) -> Operand {
    let Some(ty) = whole(call) else { return copies(b, call, &[(3, 1), (1, 2)]) };
    let value = b.load(ty, call[2], Plain);
    let old = update(b, UpdateOp::Swap, call[1], value, call[4]);
    b.store(call[3], old, Plain);
    int(0)
}

fn compare_exchange_object(b: &mut Builder, call: &Call) -> Operand {
    let Some(ty) = whole(call) else { return compare_and_copy(b, call) };
    let new = b.load(ty, call[3], Plain);
    compare_exchange(b, [call[1], call[2], new], [call[4], call[5]])
}

/// The last argument is an ordering.
fn lock(b: &mut Builder, call: &Call) {
    if call.args.last() != Some(&SEQ_CST) {
        b.unit.assume(LOCKED);
    }
    b.emit(Op::AtomicBegin);
}

/// Copies between the arguments with these indices, as `(to, from)`, in one step.
fn copies(b: &mut Builder, call: &Call, moves: &[(usize, usize)]) -> Operand {
    lock(b, call);
    for &(to, from) in moves {
        b.emit(Op::Copy { to: call[to], from: call[from], len: call[0] });
    }
    b.emit(Op::AtomicEnd);
    int(0)
}

fn compare_and_copy(b: &mut Builder, call: &Call) -> Operand {
    let (len, object, expected) = (call[0], call[1], call[2]);
    lock(b, call);
    // Whole words are compared where that is possible, since the bytes of a pointer are not known.
    let (ty, step, count) = match len {
        Operand::Const(_, bytes) if bytes as i64 % b.word_bytes() == 0 => {
            (b.word(), b.word_bytes(), b.size(bytes as i64 / b.word_bytes()))
        }
        _ => (BYTE, 1, len),
    };
    let same = b.variable_with(constant(BOOL, 1));
    b.count_to(count, |b, index| {
        let [x, y] = [object, expected].map(|base| {
            let address = b.element(base, index, step, 0);
            b.load(ty, address, Plain)
        });
        let differ = b.compare(Predicate::Ne, x, y);
        b.when(differ, |b| b.assign(same, constant(BOOL, 0)));
    });
    let same = b.read(same);
    let (to, from) = (b.select(same, object, expected), b.select(same, call[3], object));
    b.emit(Op::Copy { to, from, len });
    b.emit(Op::AtomicEnd);
    same
}

fn sized(b: &mut Builder, call: &Call) -> Operand {
    let exact =
        split(call.name).and_then(|(operation, ty)| sized_operation(b, call, operation, ty));
    exact.unwrap_or_else(|| b.unsupported(&format!("a call of `{}`", call.name), &[call.result])[0])
}

fn sized_operation(b: &mut Builder, call: &Call, operation: &str, ty: Ty) -> Option<Operand> {
    // Some targets pass a wide value in pieces, which is not modelled.
    let value = call.args.get(1).copied().filter(|&value| b.ty(value) == ty);
    let order = call.args.last().copied().filter(|&order| b.ty(order) == INT)?;
    let op = match operation {
        "load" => return (call.result == ty).then(|| load(b, ty, call[0], order)),
        "store" => return Some(store(b, call[0], value?, order)),
        "compare_exchange" => {
            let &[ptr, _, new, .., success, _] = call.args else { return None };
            let place = b.fit(&call.args[1..], &[Ty::Ptr])[0];
            let fits = b.ty(new) == ty && b.ty(success) == INT;
            return fits.then(|| compare_exchange(b, [ptr, place, new], [success, order]));
        }
        "exchange" => UpdateOp::Swap,
        "fetch_add" => UpdateOp::Binary(BinOp::Add),
        "fetch_sub" => UpdateOp::Binary(BinOp::Sub),
        "fetch_and" => UpdateOp::Binary(BinOp::And),
        "fetch_or" => UpdateOp::Binary(BinOp::Or),
        "fetch_xor" => UpdateOp::Binary(BinOp::Xor),
        "fetch_nand" => UpdateOp::Nand,
        _ => return None,
    };
    Some(update(b, op, call[0], value?, order))
}
