//! Functions that a summary alone cannot describe, mostly because they store or keep a pointer to
//! one of the program's objects.

use super::summary::notation::*;
use super::threads::cancellation_point;
use super::{Call, Summary, Table, expansion, store_if_wanted, unless_null};
use crate::frontend::draft::{Builder, INT, constant, int};
use crate::ir::Atomicity::{Internal, Plain};
use crate::ir::{BinOp, Op, Operand, Origin, Predicate, Ty};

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
    ("getopt", expansion("ipp", next_option)),
    ("getopt_long getopt_long_only", expansion("ipppp", next_long_option)),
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
fn somewhere_in(b: &mut Builder, call: &Call, start: Operand) -> Operand {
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

static CUTS: Summary = quiet(&[ReadWrite(super::Extent::String), STRING], Into(0));

fn next_token(b: &mut Builder, call: &Call, saved: Operand) -> Operand {
    let is_new = b.is_set(call[0]);
    let start = b.choose(is_new, |_| call[0], |b| b.load(Ty::Ptr, saved, Plain));
    let token = step(b, call, &CUTS, &[start, call[1]]);
    let rest = somewhere_in(b, call, start);
    b.assume_set(rest);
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
    static SHORTENS: Summary = Summary { args: &[ReadWrite(super::Extent::String)], ..READS };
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

/// A heap object of unknown size and contents, or null.
pub(super) fn fresh_object(b: &mut Builder, call: &Call) -> Operand {
    static ALLOCATES: Summary = quiet(&[], Fresh);
    step(b, call, &ALLOCATES, &[])
}

/// The buffer may be replaced by a larger one.
fn read_line(b: &mut Builder, call: &Call) -> Operand {
    static READS: Summary = Summary {
        nullable: 1,
        ..fallible(&[Write(Unbounded), ReadWrite(Words(1))], Range(-1, i64::MAX))
    };
    cancellation_point(b);
    let (old, new) = (b.load(Ty::Ptr, call[0], Plain), fresh_object(b, call));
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
    Call { args: &[buffer, call[1]], ..*call }.summarised(b, &READS)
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

/// The argument vector may be reordered, and `optarg` points into one of its strings.
fn next_option(b: &mut Builder, call: &Call) -> Operand {
    static SCANS: Summary = quiet(&[Value, Read(Unbounded), STRING], NUMBER);
    let any_argument = |b: &mut Builder| {
        let index = b.arbitrary(INT, Origin::Opaque);
        b.assume(Predicate::ULt, index, call[0]);
        b.element(call[1], index, b.word_bytes(), 0)
    };
    let has_options = b.compare(Predicate::SLt, int(1), call[0]);
    let scan = |b: &mut Builder| {
        let slots = [any_argument(b), any_argument(b)];
        let [first, second] = slots.map(|slot| b.load(Ty::Ptr, slot, Plain));
        b.store(slots[0], second, Internal);
        b.store(slots[1], first, Internal);
        for name in ["optarg", "optind", "optopt"] {
            let Some(id) = b.unit.program.globals.position(|global| global.name == name) else {
                continue;
            };
            let value = match name {
                "optarg" => somewhere_in(b, call, first),
                _ => b.arbitrary(INT, Origin::Opaque),
            };
            b.store(Operand::Global(id, 0), value, Plain);
        }
        Call { args: &call.args[..3], result: INT, ..*call }.summarised(b, &SCANS)
    };
    b.choose(has_options, scan, |_| int(-1))
}

/// A long option may also set the flag that its `struct option` points to.
fn next_long_option(b: &mut Builder, call: &Call) -> Operand {
    let option = next_option(b, call);
    let found = b.compare(Predicate::Ne, option, int(-1));
    b.when(found, |b| {
        let is_long = b.arbitrary(Ty::Int(1), Origin::Opaque);
        b.when(is_long, |b| {
            let (index, word) = (b.arbitrary(INT, Origin::Opaque), b.word_bytes());
            b.assume(Predicate::SLe, int(0), index);
            store_if_wanted(b, call[4], index);
            let [flag, value] =
                [2, 3].map(|field| b.element(call[3], index, 4 * word, field * word));
            let (flag, value) = (b.load(Ty::Ptr, flag, Plain), b.load(INT, value, Plain));
            store_if_wanted(b, flag, value);
        });
    });
    option
}
