//! The functions that a compiler calls for atomic operations that the target has no instruction
//! for.

use super::WEAK_ORDERINGS;
use super::meaning::{Call, Meaning, SUCCEEDS, Table, expansion};
use crate::draft::{BOOL, BYTE, Builder, constant, int};
use heddle_ir::Atomicity::{Atomic, Plain};
use heddle_ir::{BinOp, Op, Operand, Predicate, Ty, UpdateOp};

const SEQ_CST: u128 = 5;

pub const TABLE: Table = &[
    ("__atomic_load", expansion("zppi", |b, c| copies(b, c, &[(2, 1)]))),
    ("__atomic_store", expansion("zppi", |b, c| copies(b, c, &[(1, 2)]))),
    ("__atomic_exchange", expansion("zpppi", |b, c| copies(b, c, &[(3, 1), (1, 2)]))),
    ("__atomic_compare_exchange", expansion("zpppii", compare_exchange)),
    ("atomic_thread_fence atomic_signal_fence __sync_synchronize", SUCCEEDS),
    (
        "atomic_flag_test_and_set atomic_flag_test_and_set_explicit",
        expansion("p", |b, c| b.update(UpdateOp::Swap, c[0], constant(BYTE, 1), Atomic)),
    ),
    (
        "atomic_flag_clear atomic_flag_clear_explicit",
        expansion("p", |b, c| {
            b.store(c[0], constant(BYTE, 0), Atomic);
            int(0)
        }),
    ),
];

/// The functions for one size, such as `__atomic_fetch_add_8`.
pub fn family(name: &str) -> Option<&'static Meaning> {
    static SIZED: Meaning = expansion("p", sized);
    split(name).map(|_| &SIZED)
}

fn split(name: &str) -> Option<(&str, Ty)> {
    let (operation, size) = name.strip_prefix("__atomic_")?.rsplit_once('_')?;
    let size = size.parse().ok().filter(|size| [1u8, 2, 4, 8, 16].contains(size))?;
    Some((operation, Ty::Int(8 * size)))
}

/// The last argument is an ordering.
fn note_ordering(b: &mut Builder, call: &Call) {
    if !matches!(call.args.last(), Some(Operand::Const(_, SEQ_CST))) {
        b.unit.assume(WEAK_ORDERINGS);
    }
}

/// Copies between the arguments with these indices, as `(to, from)`, in one step.
fn copies(b: &mut Builder, call: &Call, moves: &[(usize, usize)]) -> Operand {
    note_ordering(b, call);
    b.emit(Op::AtomicBegin);
    for &(to, from) in moves {
        b.emit(Op::Copy { to: call[to], from: call[from], len: call[0] });
    }
    b.emit(Op::AtomicEnd);
    int(0)
}

fn compare_exchange(b: &mut Builder, call: &Call) -> Operand {
    let (len, object, expected) = (call[0], call[1], call[2]);
    note_ordering(b, call);
    b.emit(Op::AtomicBegin);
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
    note_ordering(b, call);
    let exact =
        split(call.name).and_then(|(operation, ty)| sized_operation(b, call, operation, ty));
    exact.unwrap_or_else(|| b.unsupported(&format!("a call of `{}`", call.name), &[call.result])[0])
}

fn sized_operation(b: &mut Builder, call: &Call, operation: &str, ty: Ty) -> Option<Operand> {
    // Some targets pass a wide value in pieces, which is not modelled.
    let value = call.args.get(1).copied().filter(|&value| b.ty(value) == ty);
    let op = match operation {
        "load" => return (call.result == ty).then(|| b.load(ty, call[0], Atomic)),
        "store" => {
            b.store(call[0], value?, Atomic);
            return Some(int(0));
        }
        "compare_exchange" => {
            let new = call.args.get(2).copied().filter(|&new| b.ty(new) == ty)?;
            let place = b.fit(&call.args[1..], &[Ty::Ptr])[0];
            let expected = b.load(ty, place, Plain);
            let [old, swapped] = b.compare_exchange(call[0], expected, new, false);
            let failed = b.equals(swapped, 0);
            b.when(failed, |b| b.store(place, old, Plain));
            return Some(swapped);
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
    Some(b.update(op, call[0], value?, Atomic))
}
