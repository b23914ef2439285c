//! Mapped memory. Each mapping is a heap object of whole pages.

use super::meaning::{Call, Table, expansion};
use super::notation::*;
use super::{errno, heap, threads};
use crate::draft::{BOOL, BYTE, Builder, INT, NULL, Signature, constant, int};
use heddle_ir::Atomicity::Internal;
use heddle_ir::{BinOp, Op, Operand, Origin, Predicate, Storage, Ty};

const PAGE: i128 = 4096;
const READ: i128 = 1;
const WRITE: i128 = 2;
const SHARED: i128 = 1;
const PRIVATE: i128 = 2;
const FIXED: i128 = 0x10;
const ANONYMOUS: i128 = 0x20;
const FIXED_IF_FREE: i128 = 0x10_0000;
/// The head of the list of mappings. Each has its start, or null once it is gone, and its size.
const MAPPINGS: &str = "heddle.mappings";

const PROTECTION: &str = "Mapped memory was taken to allow every access, whatever its protection.";
const PLACEMENT: &str = "A mapping whose flags and address are not constants was taken to be reached \
    only through the pointer that `mmap` returns.";

pub const TABLE: Table = &[
    ("mmap", expansion("pziii", map)),
    ("munmap", expansion("pz", |b, c| unmap(b, c, c[1]))),
    ("mremap", expansion("pzz", remap)),
    ("madvise", expansion("pzi", advise)),
    ("mprotect pkey_mprotect", expansion("pzi", protect)),
    ("msync mlock munlock mlockall munlockall posix_madvise shmdt", system(&[], STATUS)),
    ("shmget", system(&[], NUMBER)),
    ("shmat", system(&[], ANY)),
    ("shmctl msgctl", optional(0b100, &[Value, Value, ReadWrite(Bytes(120))], NUMBER)),
];

fn whole_pages(b: &mut Builder, length: Operand) -> Operand {
    if let Some(length) = known(length) {
        return constant(b.word(), (length + PAGE - 1) & -PAGE);
    }
    let padded = b.binary_with(BinOp::Add, length, PAGE - 1);
    b.binary_with(BinOp::And, padded, -PAGE)
}

fn failure(b: &mut Builder) -> Operand {
    errno::set_any(b);
    b.convert(int(-1), Ty::Ptr, true)
}

/// Any mapping may fail, and one of no bytes does.
fn attempt(
    b: &mut Builder,
    length: Operand,
    create: impl FnOnce(&mut Builder) -> Operand,
) -> Operand {
    let most = if b.word_bytes() == 8 { 1 << 47 } else { i32::MAX.into() };
    let (is_valid, has_room) = (is_between(b, length, 1, most), b.coin());
    choose(b, is_valid, |b| choose(b, has_room, create, failure), failure)
}

fn new_mapping(b: &mut Builder, length: Operand) -> [Operand; 2] {
    let size = whole_pages(b, length);
    let start = b.alloc(Storage::Heap, size, true);
    if b.unit.features.uses(&["munmap", "mremap"]) {
        let list = shared_word(b, MAPPINGS);
        prepend(b, list, &[start, size]);
    }
    [start, size]
}

/// Whether `protection` forbids reading or writing, if invalid accesses are looked for.
fn is_protected(b: &mut Builder, protection: Operand) -> Operand {
    let [reads, writes] = [READ, WRITE].map(|bit| has_bits(b, protection, bit));
    let is_open = both(b, reads, writes);
    if b.unit.features.checks_bounds {
        return not(b, is_open);
    } else if known(is_open).is_none_or(|it| it == 0) {
        b.unit.assume(PROTECTION);
    }
    constant(BOOL, 0)
}

fn protect(b: &mut Builder, call: &Call) -> Operand {
    let is_protected = is_protected(b, call[2]);
    when(b, is_protected, |b| _ = b.unsupported("memory that `mprotect` has protected", &[]));
    call.summarised(b, fallible(&[], STATUS))
}

/// Any access to a protected mapping may be invalid, as it would be if the mapping were gone.
/// Traces know the function by its name, and do not tell of a free.
fn forbid(b: &mut Builder, start: Operand) {
    let signature = Signature::new(&[Ty::Ptr], &[]);
    let helper = b.unit.helper("heddle.protect", signature, b.place, &mut |b, args| {
        let is_lost = guess(b);
        b.when(is_lost, |b| b.emit(Op::Free { ptr: args[0] }));
        b.ret(&[]);
    });
    b.call(Operand::Func(helper), &[start], &[]);
}

fn map(b: &mut Builder, call: &Call) -> Operand {
    let is_protected = is_protected(b, call[2]);
    let (wanted, flags) = (call[0], call[3]);
    let is_anonymous = has_bits(b, flags, ANONYMOUS);
    let (is_of_file, is_placed) = (not(b, is_anonymous), has_bits(b, flags, FIXED | FIXED_IF_FREE));
    let create = |b: &mut Builder| {
        let [start, size] = new_mapping(b, call[1]);
        when(b, is_of_file, |b| {
            let outcome = call.giving(INT).summarised(b, quiet(&[], STATUS));
            b.assume(Predicate::Eq, outcome, int(0));
            touch(b, call.name, Write(Arg(1)), Carry::In, &[start, size]);
        });
        let is_shared = has_bits(b, flags, SHARED);
        let has_sharers =
            if b.unit.features.uses(&["fork"]) { constant(BOOL, 1) } else { is_of_file };
        let is_changed = both(b, is_shared, has_sharers);
        when(b, is_changed, |b| share(b, start, size));
        when(b, is_protected, |b| forbid(b, start));
        start
    };
    let place = |b: &mut Builder| {
        doubt(b);
        let is_object = b.value(BOOL, |dst| Op::InObject { dst, ptr: wanted });
        let replace = |b: &mut Builder| {
            when(b, is_protected, |b| _ = b.unsupported("a mapping that protects an object", &[]));
            touch(b, call.name, Write(Arg(1)), Carry::In, &[wanted, call[1]]);
            wanted
        };
        choose(b, is_object, replace, |b| {
            if known(flags).is_some() || known(wanted).is_some() {
                return b.unsupported("a mapping at a fixed address", &[Ty::Ptr])[0];
            }
            b.unit.assume(PLACEMENT);
            create(b)
        })
    };
    let has_kind = has_bits(b, flags, SHARED | PRIVATE);
    let succeed = |b: &mut Builder| {
        // The system may take an address that is only a hint.
        let is_hint = known(wanted).is_some_and(|address| address != 0);
        let (is_placed, is_null) = (if is_hint { guess(b) } else { is_placed }, is(b, wanted, 0));
        let has_place = not(b, is_null);
        let is_placed = both(b, has_place, is_placed);
        choose(b, is_placed, place, create)
    };
    let is_closed = is(b, call[4], -1);
    let lacks_file = both(b, is_of_file, is_closed);
    let has_source = not(b, lacks_file);
    let is_valid = both(b, has_kind, has_source);
    choose(b, is_valid, |b| attempt(b, call[1], succeed), failure)
}

/// Another process may write any bytes at any time, until the mapping is gone.
fn share(b: &mut Builder, start: Operand, size: Operand) {
    let mapping = record(b, &[start, size]);
    threads::in_background(b, "another process", mapping, |b, mapping| {
        let (start, size) =
            (field(b, mapping, 0), load_at(b, b.word(), mapping, b.word_bytes(), Internal));
        b.repeat(guess, |b| {
            let (index, byte) =
                (b.arbitrary(b.word(), Origin::Opaque), b.arbitrary(BYTE, Origin::Opaque));
            b.assume(Predicate::ULt, index, size);
            let place = b.element(start, index, 1, 0);
            b.store(place, byte, Internal);
        });
    });
}

/// A whole mapping is freed. Of one that loses a part, proofs allow that all of it or none is gone.
fn unmap(b: &mut Builder, call: &Call, length: Operand) -> Operand {
    let (list, size) = (shared_word(b, MAPPINGS), whole_pages(b, length));
    let node = find(b, list, |b, node| {
        let (start, whole) =
            (field(b, node, 1), load_at(b, b.word(), node, 2 * b.word_bytes(), Internal));
        let (starts, covers) =
            (b.compare(Predicate::Eq, start, call[0]), b.compare(Predicate::ULe, whole, size));
        b.choose(starts, |_| covers, |_| starts)
    });
    let is_whole = b.is_set(node);
    let release = |b: &mut Builder| {
        set_field(b, node, 1, NULL);
        b.emit(Op::Free { ptr: call[0] });
        int(0)
    };
    b.choose(is_whole, release, |b| {
        let is_lost = guess(b);
        b.when(is_lost, |b| {
            let distance = b.arbitrary(b.word(), Origin::Opaque);
            let ptr = b.element(call[0], distance, 1, 0);
            b.emit(Op::Free { ptr });
        });
        call.giving(INT).summarised(b, fallible(&[], STATUS))
    })
}

/// Without leave to move it, a mapping that grows keeps an address that the model cannot give it.
fn remap(b: &mut Builder, call: &Call) -> Operand {
    const MAY_MOVE: i128 = 1;
    attempt(b, call[2], |b| {
        let grows = b.compare(Predicate::ULt, call[1], call[2]);
        let relocate = |b: &mut Builder| {
            let flags = b.fit(&call.args[3..], &[INT])[0];
            let may_move = has_bits(b, flags, MAY_MOVE);
            let stays = not(b, may_move);
            when(b, stays, |b| _ = b.unsupported("a mapping that grows in place", &[]));
            let [start, _] = new_mapping(b, call[2]);
            heap::copy(b, start, call[0], call[1]);
            unmap(b, call, call[1]);
            start
        };
        b.choose(grows, relocate, |_| call[0])
    })
}

/// Some advice throws the contents away.
fn advise(b: &mut Builder, call: &Call) -> Operand {
    let keeps = matches!(known(call[2]), Some(0..=3 | 10..=17));
    let uses: &[Use] = if keeps { &[] } else { &[Write(Arg(1))] };
    call.using(b, uses, fallible(&[], STATUS))
}
