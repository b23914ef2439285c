//! Functions that a summary alone cannot describe, mostly because they store or keep a pointer to
//! one of the program's objects.

use super::notation::*;
use super::threads::cancellation_point;
use super::{Call, Table, expansion, store_if_wanted, unless_null};
use crate::draft::{Builder, INT, constant, int};
use heddle_ir::Atomicity::Plain;
use heddle_ir::summary::Summary;
use heddle_ir::{BinOp, Op, Operand, Origin, Predicate, Ty};

pub const TABLE: Table = &[
    (
        "strtol strtoul strtoll strtoull strtoq strtouq strtod strtof strtold strtoimax strtoumax \
         strtol_internal strtoul_internal strtoll_internal strtoull_internal strtod_internal",
        expansion("pp", parse_number),
    ),
    (
        "strtok",
        expansion("pp", |b, c| {
            let saved = b.unit.state("heddle.strtok", b.word_bytes() as u64, false);
            next_token(b, c, saved)
        }),
    ),
    ("strtok_r", expansion("ppp", |b, c| next_token(b, c, c[2]))),
    ("strsep", expansion("pp", separate)),
    ("basename xpg_basename dirname", expansion("p", path_part)),
    ("strerror_r", expansion("ipz", describe_error)),
    ("getline", expansion("ppp", read_line)),
    ("getdelim", expansion("ppip", read_line)),
    ("getcwd", expansion("pz", |b, c| fill_or_allocate(b, c, 0, &WORKING_FOLDER))),
    ("realpath", expansion("pp", |b, c| fill_or_allocate(b, c, 1, &REAL_PATH))),
    (
        "time",
        expansion("p", |b, c| {
            let now = natural(b, c.result);
            store_if_wanted(b, c[0], now);
            now
        }),
    ),
    (
        "sleep usleep",
        expansion("", |b, c| {
            static INTERRUPTED: Summary = fallible(&[], NUMBER);
            cancellation_point(b);
            let has_handlers = b.unit.features.uses(&["signal", "sysv_signal", "sigaction"]);
            if has_handlers { c.summarised(b, &INTERRUPTED) } else { int(0) }
        }),
    ),
    ("abs", expansion("i", |b, c| absolute(b, c[0]))),
    ("labs", expansion("z", |b, c| absolute(b, c[0]))),
    (
        "llabs imaxabs",
        expansion("", |b, c| {
            let value = b.fit(c.args, &[Ty::Int(64)])[0];
            absolute(b, value)
        }),
    ),
    (
        "ctype_b_loc ctype_tolower_loc ctype_toupper_loc h_errno_location localeconv strerror \
         strsignal gai_strerror hstrerror inet_ntoa nl_langinfo",
        expansion("", |b, c| {
            static POINTS: Summary = quiet(&[], ANY);
            let pointer = Call { result: Ty::Ptr, ..*c }.summarised(b, &POINTS);
            b.assume_set(pointer);
            pointer
        }),
    ),
];

/// Any value that is not negative.
fn natural(b: &mut Builder, ty: Ty) -> Operand {
    let ty = if matches!(ty, Ty::Int(_)) { ty } else { INT };
    let value = b.arbitrary(ty, Origin::Input);
    b.assume(Predicate::SLe, constant(ty, 0), value);
    value
}

fn absolute(b: &mut Builder, value: Operand) -> Operand {
    let zero = constant(b.ty(value), 0);
    let is_negative = b.compare(Predicate::SLt, value, zero);
    b.choose(is_negative, |b| b.binary(BinOp::Sub, zero, value), |_| value)
}

/// Calls a part of a function, whose result is a pointer.
fn step(b: &mut Builder, call: &Call, summary: &'static Summary, args: &[Operand]) -> Operand {
    let name = format!("{} (part)", call.name);
    Call { name: &name, args, result: Ty::Ptr }.summarised(b, summary)
}

static FINDS: Summary = quiet(&[STRING], Into(0));

/// A pointer into the string at `start`, or null.
pub(super) fn somewhere_in(b: &mut Builder, call: &Call, start: Operand) -> Operand {
    step(b, call, &FINDS, &[start])
}

fn parse_number(b: &mut Builder, call: &Call) -> Operand {
    static PARSES: Summary = fallible(&[STRING], ANY);
    unless_null(b, call[1], |b| {
        let end = step(b, call, &FINDS, call.args);
        b.assume_set(end);
        b.store(call[1], end, Plain);
    });
    call.summarised(b, &PARSES)
}

static CUTS: Summary = quiet(&[ReadWrite(heddle_ir::summary::Extent::String), STRING], Into(0));

fn next_token(b: &mut Builder, call: &Call, saved: Operand) -> Operand {
    static SKIPS: Summary = quiet(&[STRING, STRING], Into(0));
    let is_new = b.is_set(call[0]);
    let start = b.choose(is_new, |_| call[0], |b| b.load(Ty::Ptr, saved, Plain));
    let args = &[start, call[1]];
    let rest = step(b, call, &SKIPS, args);
    b.assume_set(rest);
    let token = Call { args, result: Ty::Ptr, ..*call }.summarised(b, &CUTS);
    b.store(saved, rest, Plain);
    token
}

fn separate(b: &mut Builder, call: &Call) -> Operand {
    let start = b.load(Ty::Ptr, call[0], Plain);
    unless_null(b, start, |b| {
        let rest = step(b, call, &CUTS, &[start, call[1]]);
        b.store(call[0], rest, Plain);
    });
    start
}

/// The result is a part of the path, or a constant such as `"."`.
fn path_part(b: &mut Builder, call: &Call) -> Operand {
    static READS: Summary = Summary { nullable: 1, ..FINDS };
    static SHORTENS: Summary =
        Summary { args: &[ReadWrite(heddle_ir::summary::Extent::String)], ..READS };
    let summary = if call.name == "basename" { &READS } else { &SHORTENS };
    or_library_pointer(b, call, summary)
}

/// glibc's version returns the buffer or a constant, and that of POSIX a number.
fn describe_error(b: &mut Builder, call: &Call) -> Operand {
    static GNU: Summary = fallible(&[Value, Write(Arg(2))], Into(1));
    static POSIX: Summary = Summary { returns: ANY, ..GNU };
    if call.result == Ty::Ptr {
        or_library_pointer(b, call, &GNU)
    } else {
        call.summarised(b, &POSIX)
    }
}

fn or_library_pointer(b: &mut Builder, call: &Call, summary: &'static Summary) -> Operand {
    let inside = Call { result: Ty::Ptr, ..*call }.summarised(b, summary);
    let is_inside = b.is_set(inside);
    b.choose(is_inside, |_| inside, Builder::library_pointer)
}

static ALLOCATES: Summary = quiet(&[], Fresh);

/// A heap object of unknown size and contents, or null.
pub(super) fn fresh_object(b: &mut Builder, call: &Call) -> Operand {
    step(b, call, &ALLOCATES, &[])
}

/// The buffer may be replaced by a larger one.
fn read_line(b: &mut Builder, call: &Call) -> Operand {
    static READS: Summary = Summary {
        nullable: 1,
        ..fallible(&[Write(Unbounded), ReadWrite(Words(1))], Range(-1, i64::MAX))
    };
    cancellation_point(b);
    let old = b.load(Ty::Ptr, call[0], Plain);
    let new = step(b, call, &ALLOCATES, &[old]);
    let grows = b.is_set(new);
    let buffer = b.choose(
        grows,
        |b| {
            b.emit(Op::Free { ptr: old });
            b.store(call[0], new, Plain);
            new
        },
        |_| old,
    );
    Call { args: &[buffer, call[1], call[2]], ..*call }.summarised(b, &READS)
}

static WORKING_FOLDER: Summary = fallible(&[Write(Arg(1))], Into(0));
static REAL_PATH: Summary = fallible(&[STRING, Write(Unbounded)], Into(1));

/// A function that allocates its result if the argument with the index `buffer` is null.
fn fill_or_allocate(
    b: &mut Builder,
    call: &Call,
    buffer: usize,
    fills: &'static Summary,
) -> Operand {
    let is_given = b.is_set(call[buffer]);
    let call = &Call { result: Ty::Ptr, ..*call };
    b.choose(is_given, |b| call.summarised(b, fills), |b| fresh_object(b, call))
}
