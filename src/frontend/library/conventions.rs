//! Assertions, the SV-COMP conventions and Heddle's own markers.

use super::meaning::{Call, Expand, Meaning, Table, expansion};
use super::notation::{ANY, Arg, Write, quiet};
use crate::draft::{BOOL, BYTE, Builder, INT, int};
use heddle_ir::summary::{Fidelity, Summary};
use heddle_ir::{Exit, Op, Operand, Origin, Ty};

const fn convention(expand: Expand) -> Meaning {
    expansion("", expand).overriding()
}

pub const TABLE: Table = &[
    ("__assert_fail reach_error __VERIFIER_error", convention(fail)),
    (
        "__assert_perror_fail __assert __assert2 __assert13 __assert_rtn __assert_func _assert _wassert",
        expansion("", |b, c| if c.args.len() == 1 { check(b, c) } else { fail(b, c) }),
    ),
    ("assert __VERIFIER_assert", expansion("", check)),
    (
        "__VERIFIER_nondet_memory",
        Meaning::Summary(Summary { fidelity: Fidelity::Free, ..quiet(&[Write(Arg(1))], ANY) }),
    ),
    ("__VERIFIER_assume", expansion("", assume)),
    ("__VERIFIER_atomic_begin", convention(|b, _| mark(b, Op::AtomicBegin))),
    ("__VERIFIER_atomic_end", convention(|b, _| mark(b, Op::AtomicEnd))),
    ("heddle_region_begin", convention(|b, _| mark(b, Op::RegionBegin))),
    ("heddle_region_end", convention(|b, _| mark(b, Op::RegionEnd))),
];

pub fn family(name: &str) -> Option<&'static Meaning> {
    static NONDET: Meaning = expansion("", any_value);
    name.starts_with("__VERIFIER_nondet_").then_some(&NONDET)
}

fn fail(b: &mut Builder, _: &Call) -> Operand {
    b.exit(Exit::Fail);
    int(0)
}

fn mark(b: &mut Builder, op: Op) -> Operand {
    b.emit(op);
    int(0)
}

/// Whether the first argument, of whatever type, is not zero.
fn truth(b: &mut Builder, call: &Call) -> Operand {
    match call.args.first().map(|&value| (value, b.ty(value))) {
        Some((value, BOOL)) => value,
        Some((value, Ty::Int(_) | Ty::Ptr)) => b.is_set(value),
        _ => b.arbitrary(BOOL, Origin::Opaque),
    }
}

fn check(b: &mut Builder, call: &Call) -> Operand {
    let (holds, after, failure) = (truth(b, call), b.block(), b.block());
    b.branch(holds, after, failure);
    b.enter(failure);
    fail(b, call);
    b.enter(after);
    int(0)
}

fn assume(b: &mut Builder, call: &Call) -> Operand {
    let condition = truth(b, call);
    mark(b, Op::Assume { condition })
}

/// The name gives the type, since the declaration is often missing or says `int`.
fn any_value(b: &mut Builder, call: &Call) -> Operand {
    let (ty, signed) = match call.name.trim_start_matches("__VERIFIER_nondet_") {
        "bool" | "_Bool" => (BOOL, false),
        "char" | "schar" => (BYTE, true),
        "uchar" | "u8" | "unsigned_char" => (BYTE, false),
        "short" => (Ty::Int(16), true),
        "ushort" | "u16" => (Ty::Int(16), false),
        "int" => (INT, true),
        "uint" | "unsigned" | "u32" => (INT, false),
        _ => (call.result, false),
    };
    let is_narrower = matches!(call.result, Ty::Int(_)) && b.bits(ty) < b.bits(call.result);
    let value = b.arbitrary(if is_narrower { ty } else { call.result }, Origin::Input);
    b.convert(value, call.result, signed)
}
