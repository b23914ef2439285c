//! The program's arguments, and the functions that look for options in them.

use super::notation::*;
use super::stateful::somewhere_in;
use super::{Call, Table, call_summarised, expansion, store_if_wanted};
use crate::draft::{Builder, INT, NULL, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::names::{
    ARGUMENT_BYTES, ARGUMENT_STRINGS, ARGUMENT_VECTOR, FILL_ARGUMENT, FIND_OPTION,
};
use heddle_ir::summary::Summary;
use heddle_ir::{Operand, Origin, Predicate, Ty};

pub const TABLE: Table = &[
    ("getopt", expansion("ipp", next_option)),
    ("getopt_long getopt_long_only", expansion("ipppp", next_long_option)),
];

/// In general `argv` is the library's memory, of which nothing is known. One case of that is
/// spelled out, a few short strings, so that failures there can be confirmed.
pub fn argument_vector(b: &mut Builder, count: Operand) -> Operand {
    const MOST: i32 = 4;
    static FILLS: Summary = quiet(&[], ANY);
    let spell_out = |b: &mut Builder| {
        b.assume(Predicate::SLe, count, int(MOST));
        let strings = b.unit.state(ARGUMENT_STRINGS, MOST as u64 * ARGUMENT_BYTES, false);
        let vector =
            b.unit.state(ARGUMENT_VECTOR, (MOST as u64 + 1) * b.word_bytes() as u64, false);
        for index in 0..MOST {
            let mut entry = b.offset(strings, i64::from(index) * ARGUMENT_BYTES as i64);
            if index > 0 {
                let is_given = b.compare(Predicate::SLt, int(index), count);
                entry = b.select(is_given, entry, NULL);
                call_summarised(b, FILL_ARGUMENT, &FILLS, &[entry], &[]);
            }
            let slot = b.element(vector, int(index), b.word_bytes(), 0);
            b.store(slot, entry, Internal);
        }
        vector
    };
    let general = b.coin();
    b.choose(general, Builder::library_pointer, spell_out)
}

/// The argument vector may be reordered, and `optarg` points into one of its strings.
fn next_option(b: &mut Builder, call: &Call) -> Operand {
    static SCANS: Summary = quiet(&[Value, Read(Unbounded), STRING], NUMBER);
    let any_argument = |b: &mut Builder| {
        let index = b.arbitrary(INT, Origin::Opaque);
        b.assume(Predicate::ULt, index, call[0]);
        b.element(call[1], index, b.word_bytes(), 0)
    };
    let has_arguments = b.compare(Predicate::SLt, int(1), call[0]);
    let scan = |b: &mut Builder| {
        let slots = [any_argument(b), any_argument(b)];
        let [first, second] = slots.map(|slot| b.load(Ty::Ptr, slot, Plain));
        b.store(slots[0], second, Internal);
        b.store(slots[1], first, Internal);
        for name in ["optarg", "optind", "optopt"] {
            let Some(id) = b.unit.program.global_named(name) else {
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
    let look = |b: &mut Builder| {
        static LOOKS: Summary = quiet(&[], Range(0, 1));
        let found = Call { name: FIND_OPTION, result: INT, ..*call }.summarised(b, &LOOKS);
        let found = b.is_set(found);
        b.choose(found, scan, |_| int(-1))
    };
    b.choose(has_arguments, look, |_| int(-1))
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
