//! Allocation, and the functions that move memory together with the pointers in it.

use super::{Call, Table, errno, expansion, set_errno};
use crate::draft::{BYTE, Builder, INT, NULL, int};
use heddle_ir::{Atomicity, BinOp, Op, Operand, Predicate, Storage, Ty};

pub const TABLE: Table = &[
    ("malloc valloc", expansion("z", |b, c| allocate(b, c[0], false))),
    ("aligned_alloc memalign", expansion("zz", |b, c| allocate(b, c[1], false))),
    (
        "calloc",
        expansion("zz", |b, c| with_product(b, c[0], c[1], |b, size| allocate(b, size, true))),
    ),
    ("realloc", expansion("pz", |b, c| reallocate(b, c[0], c[1]))),
    (
        "reallocarray",
        expansion("pzz", |b, c| with_product(b, c[1], c[2], |b, size| reallocate(b, c[0], size))),
    ),
    ("posix_memalign", expansion("pzz", allocate_into)),
    ("alloca", expansion("z", |b, c| b.alloc(Storage::Stack, c[0], false))),
    (
        "free cfree",
        expansion("p", |b, c| {
            b.emit(Op::Free { ptr: c[0] });
            int(0)
        }),
    ),
    (
        "memcpy memmove __memcpy_chk __memmove_chk",
        expansion("ppz", |b, c| copy(b, c[0], c[1], c[2])),
    ),
    ("bcopy", expansion("ppz", |b, c| copy(b, c[1], c[0], c[2]))),
    (
        "mempcpy __mempcpy_chk",
        expansion("ppz", |b, c| {
            copy(b, c[0], c[1], c[2]);
            b.element(c[0], c[2], 1, 0)
        }),
    ),
    ("memset __memset_chk", expansion("piz", |b, c| fill(b, c[0], c[1], c[2]))),
    ("bzero explicit_bzero", expansion("pz", |b, c| fill(b, c[0], int(0), c[1]))),
    ("qsort", expansion("pzzp", sort)),
    ("qsort_r", expansion("pzzpp", sort)),
];

fn out_of_memory(b: &mut Builder) -> Operand {
    set_errno(b, errno::NO_MEMORY);
    NULL
}

fn may_fail(b: &mut Builder, attempt: impl FnOnce(&mut Builder) -> Operand) -> Operand {
    if !b.unit.features.malloc_may_fail {
        return attempt(b);
    }
    let fails = b.coin();
    b.choose(fails, out_of_memory, attempt)
}

fn allocate(b: &mut Builder, size: Operand, zeroed: bool) -> Operand {
    may_fail(b, |b| b.alloc(Storage::Heap, size, zeroed))
}

fn allocate_into(b: &mut Builder, call: &Call) -> Operand {
    let object = may_fail(b, |b| {
        let object = b.alloc(Storage::Heap, call[2], false);
        b.store(call[0], object, Atomicity::Plain);
        object
    });
    let succeeded = b.is_set(object);
    b.select(succeeded, int(0), int(errno::NO_MEMORY))
}

/// Allocates `count * size` bytes. A product that does not fit is a failure to allocate.
fn with_product(
    b: &mut Builder,
    count: Operand,
    size: Operand,
    allocate: impl FnOnce(&mut Builder, Operand) -> Operand,
) -> Operand {
    let (word, bits) = (b.word(), b.unit.program.pointer_bits);
    let most = u128::MAX >> (128 - bits);
    let condition = match (count, size) {
        (Operand::Const(_, x), Operand::Const(_, y)) if x * y <= most => {
            return allocate(b, Operand::Const(word, x * y));
        }
        (Operand::Const(_, 1), other) | (other, Operand::Const(_, 1)) => return allocate(b, other),
        (Operand::Const(_, known), other) | (other, Operand::Const(_, known)) => {
            b.compare(Predicate::ULe, other, Operand::Const(word, most / known.max(1)))
        }
        _ => {
            let [x, y] = [count, size].map(|factor| b.convert(factor, Ty::Int(2 * bits), false));
            let exact = b.binary(BinOp::Mul, x, y);
            b.compare(Predicate::ULe, exact, Operand::Const(b.ty(exact), most))
        }
    };
    let attempt = |b: &mut Builder| {
        let product = b.binary(BinOp::Mul, count, size);
        allocate(b, product)
    };
    if b.unit.features.malloc_may_fail {
        return b.choose(condition, attempt, out_of_memory);
    }
    b.emit(Op::Assume { condition });
    attempt(b)
}

/// The object always moves. As in glibc, a new size of zero frees it and gives null.
fn reallocate(b: &mut Builder, old: Operand, size: Operand) -> Operand {
    let resize = |b: &mut Builder| {
        may_fail(b, |b| {
            let old_size = b.value(b.word(), |dst| Op::SizeOf { dst, ptr: old });
            let grows = b.compare(Predicate::ULt, old_size, size);
            let (kept, new) =
                (b.select(grows, old_size, size), b.alloc(Storage::Heap, size, false));
            copy(b, new, old, kept);
            b.emit(Op::Free { ptr: old });
            new
        })
    };
    let release = |b: &mut Builder| {
        b.emit(Op::Free { ptr: old });
        NULL
    };
    let (exists, has_size) = (b.is_set(old), b.is_set(size));
    b.choose(exists, |b| b.choose(has_size, resize, release), |b| allocate(b, size, false))
}

fn copy(b: &mut Builder, to: Operand, from: Operand, len: Operand) -> Operand {
    b.emit(Op::Copy { to, from, len });
    to
}

fn fill(b: &mut Builder, to: Operand, byte: Operand, len: Operand) -> Operand {
    let byte = b.convert(byte, BYTE, false);
    b.emit(Op::Fill { to, byte, len });
    to
}

/// A stable insertion sort. A summary could not say that the array keeps its pointers.
fn sort(b: &mut Builder, call: &Call) -> Operand {
    let (array, size) = (call[0], call[2]);
    let spare = b.alloc(Storage::Stack, size, false);
    let at = |b: &mut Builder, index| match size {
        Operand::Const(_, stride) => b.element(array, index, stride as i64, 0),
        _ => {
            let offset = b.binary(BinOp::Mul, index, size);
            b.element(array, offset, 1, 0)
        }
    };
    b.count_to(call[1], |b, next| {
        let (position, placed) = (b.variable_with(next), b.block());
        b.repeat(
            |b| b.is_set(Operand::Reg(position)),
            |b| {
                let before = b.binary_with(BinOp::Sub, Operand::Reg(position), 1);
                let (left, right) = (at(b, before), at(b, Operand::Reg(position)));
                let args = [&[left, right], &call.args[4..]].concat();
                let order = b.call(call[3], &args, &[INT])[0];
                let in_order = b.compare(Predicate::SLe, order, int(0));
                b.when(in_order, |b| b.jump(placed));
                for (to, from) in [(spare, left), (left, right), (right, spare)] {
                    copy(b, to, from, size);
                }
                b.assign(position, before);
            },
        );
        b.jump(placed);
        b.enter(placed);
    });
    int(0)
}
