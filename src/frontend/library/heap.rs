//! Allocation, and the functions that move memory together with the pointers in it.

use super::errno;
use super::meaning::{Call, Table, expansion};
use super::notation::*;
use crate::draft::{BYTE, Builder, NULL, int};
use heddle_ir::{Atomicity, BinOp, Op, Operand, Predicate, Storage, Ty};

pub const TABLE: Table = &[
    ("malloc valloc pvalloc", expansion("z", |b, c| allocate(b, c[0], false))),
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
    ("memcpy memmove", expansion("ppz", |b, c| copy(b, c[0], c[1], c[2]))),
    ("bcopy", expansion("ppz", |b, c| copy(b, c[1], c[0], c[2]))),
    (
        "mempcpy",
        expansion("ppz", |b, c| {
            copy(b, c[0], c[1], c[2]);
            b.element(c[0], c[2], 1, 0)
        }),
    ),
    ("memset", expansion("piz", |b, c| fill(b, c[0], c[1], c[2]))),
    ("bzero explicit_bzero", expansion("pz", |b, c| fill(b, c[0], int(0), c[1]))),
    (
        "wmemcpy wmemmove",
        expansion("ppz", |b, c| {
            let len = b.binary_with(BinOp::Mul, c[2], 4);
            copy(b, c[0], c[1], len)
        }),
    ),
    ("strdup", expansion("p", |b, c| duplicate(b, c, fallible(&[STRING], Fresh)))),
    ("strndup", expansion("pz", |b, c| duplicate(b, c, fallible(&[Read(Arg(1))], Fresh)))),
    ("wcsdup", expansion("p", |b, c| duplicate(b, c, fallible(&[Read(Unbounded)], Fresh)))),
    (
        "malloc_usable_size",
        expansion("p", |b, c| b.value(b.word(), |dst| Op::SizeOf { dst, ptr: c[0] })),
    ),
    ("mallopt malloc_trim malloc_stats mtrace muntrace", pure(&[], Range(0, 1))),
];

fn out_of_memory(b: &mut Builder) -> Operand {
    errno::set(b, int(errno::NO_MEMORY));
    NULL
}

pub fn may_fail(b: &mut Builder, attempt: impl FnOnce(&mut Builder) -> Operand) -> Operand {
    if !b.unit.features.malloc_may_fail {
        return attempt(b);
    }
    let fails = b.coin();
    b.choose(fails, out_of_memory, attempt)
}

pub fn allocate(b: &mut Builder, size: Operand, zeroed: bool) -> Operand {
    may_fail(b, |b| b.alloc(Storage::Heap, size, zeroed))
}

/// A call that gives a new object.
fn duplicate(b: &mut Builder, call: &Call, summary: Summary) -> Operand {
    may_fail(b, |b| {
        let object = call.giving(Ty::Ptr).summarised(b, summary);
        b.assume_set(object);
        object
    })
}

/// A heap object of unknown size and contents.
pub fn fresh_object(b: &mut Builder, call: &Call) -> Operand {
    let name = format!("{} (part)", call.name);
    duplicate(b, &Call { name: &name, args: &[], ..*call }, quiet(&[], Fresh))
}

/// The alignment has to be a power of two, and at least a pointer's.
fn allocate_into(b: &mut Builder, call: &Call) -> Operand {
    let is_valid = |it: i128| it >= b.word_bytes().into() && it.count_ones() == 1;
    if known(call[1]).is_some_and(|alignment| !is_valid(alignment)) {
        return int(errno::INVALID);
    }
    let object = may_fail(b, |b| {
        let object = b.alloc(Storage::Heap, call[2], false);
        b.store(call[0], object, Atomicity::Plain);
        object
    });
    let succeeded = b.is_set(object);
    b.select(succeeded, int(0), int(errno::NO_MEMORY))
}

/// Allocates `count * size` bytes. A product that does not fit is a failure to allocate.
pub fn with_product(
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

/// The result is a new object. As in glibc, a new size of zero frees the old one and gives null.
fn reallocate(b: &mut Builder, old: Operand, size: Operand) -> Operand {
    let resize = |b: &mut Builder| {
        may_fail(b, |b| {
            let old_size = b.value(b.word(), |dst| Op::SizeOf { dst, ptr: old });
            let grows = b.compare(Predicate::ULt, old_size, size);
            let kept = b.select(grows, old_size, size);
            let moved = |b: &mut Builder, from: Operand| {
                let new = b.alloc(Storage::Heap, size, false);
                copy(b, new, from, kept);
                b.emit(Op::Free { ptr: from });
                new
            };
            // After a second move, it may have the address that it had at first.
            let from = if b.unit.features.compares_reallocated { moved(b, old) } else { old };
            moved(b, from)
        })
    };
    let release = |b: &mut Builder| {
        b.emit(Op::Free { ptr: old });
        NULL
    };
    let (exists, has_size) = (b.is_set(old), b.is_set(size));
    b.choose(exists, |b| b.choose(has_size, resize, release), |b| allocate(b, size, false))
}

pub fn copy(b: &mut Builder, to: Operand, from: Operand, len: Operand) -> Operand {
    b.emit(Op::Copy { to, from, len });
    to
}

fn fill(b: &mut Builder, to: Operand, byte: Operand, len: Operand) -> Operand {
    let byte = b.convert(byte, BYTE, false);
    b.emit(Op::Fill { to, byte, len });
    to
}
