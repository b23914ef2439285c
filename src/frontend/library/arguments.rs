//! The program's arguments, and the functions that look for options in them.

use super::meaning::{Call, Table, expansion};
use super::notation::*;
use super::{environment, limits};
use crate::draft::{BOOL, Builder, INT, NULL, constant, edge, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::names::{
    ARGUMENT_BYTES, ARGUMENT_STRINGS, ARGUMENT_VECTOR, FILL_ARGUMENT, FIND_OPTION,
};
use heddle_ir::{Exit, Op, Operand, Origin, Predicate, Ty};

pub const TABLE: Table = &[
    ("getopt", expansion("ipp", |b, c| next_option(b, c, false))),
    ("getopt_long getopt_long_only", expansion("ipppp", |b, c| next_option(b, c, true))),
    ("getsubopt", expansion("ppp", next_suboption)),
];

/// `argc`, `argv` and `envp`. Only those that are wanted have their true values.
pub fn main_arguments(b: &mut Builder, [count, vector, environment]: [bool; 3]) -> [Operand; 3] {
    let mut args = [int(1), NULL, environment::first_vector(b, environment)];
    if count || vector {
        args[0] = b.arbitrary(INT, Origin::Input);
        b.assume(Predicate::SLe, int(1), args[0]);
    }
    if vector {
        args[1] = argument_vector(b, args[0]);
    }
    args
}

/// In general `argv` is the library's memory, of which nothing is known. One case of that is
/// spelled out, a few short strings, so that failures there can be confirmed.
fn argument_vector(b: &mut Builder, count: Operand) -> Operand {
    const MOST: i32 = limits::ARGUMENTS;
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

/// A single run may find the option exactly. Otherwise any may come.
fn next_option(b: &mut Builder, call: &Call, is_long: bool) -> Operand {
    const NOT_FOUND: i64 = -2;
    let mut args = call.args[..if is_long { 5 } else { 3 }].to_vec();
    args.extend(call.name.ends_with("only").then_some(int(1)));
    let look = |b: &mut Builder| {
        let found = invoke(b, FIND_OPTION, quiet(&[], Range(NOT_FOUND, -1)), &args, INT);
        let is_open = b.equals(found, NOT_FOUND.into());
        b.choose(is_open, |b| any_option(b, call, is_long), |_| found)
    };
    let has_arguments = b.compare(Predicate::SLt, int(1), call[0]);
    b.choose(has_arguments, look, |_| int(-1))
}

/// The argument vector may be reordered, and `optarg` points into one of its strings.
fn any_option(b: &mut Builder, call: &Call, is_long: bool) -> Operand {
    let slots = [(); 2].map(|()| {
        let index = b.arbitrary(INT, Origin::Opaque);
        b.assume(Predicate::ULt, index, call[0]);
        b.element(call[1], index, b.word_bytes(), 0)
    });
    let [first, second] = slots.map(|slot| b.load(Ty::Ptr, slot, Plain));
    b.store(slots[0], second, Internal);
    b.store(slots[1], first, Internal);
    for name in ["optarg", "optind", "optopt"] {
        let Some(place) = variable(b, name) else { continue };
        let value = match name {
            "optarg" => call.part(b, quiet(&[STRING], Into(0)), &[first]),
            "optind" => {
                let index = opaque_between(b, INT, 1, i32::MAX.into());
                b.assume(Predicate::SLe, index, call[0]);
                index
            }
            _ => b.arbitrary(INT, Origin::Opaque),
        };
        b.store(place, value, Plain);
    }
    let is_long = if is_long { guess(b) } else { constant(BOOL, 0) };
    choose(b, is_long, |b| long_option(b, call), |b| short_option(b, call))
}

/// One of the letters in the list of options, `?`, or -1. The list's first bytes may ask for more.
fn short_option(b: &mut Builder, call: &Call) -> Operand {
    let scans = quiet(&[Value, Read(Unbounded), STRING], Range(-128, 255));
    let option = call.with(&call.args[..3]).giving(INT).summarised(b, scans);
    let Some(list) = literal(b, call[2]) else { return option };
    let is_quiet = matches!(list[..], [b':', ..] | [b'+' | b'-', b':', ..]);
    let letters = list.iter().filter(|&&letter| letter != b':' || is_quiet);
    let mut results: Vec<i32> = letters.map(|&letter| (letter as i8).into()).collect();
    results.extend([-1, b'?'.into()].into_iter().chain(list.starts_with(b"-").then_some(1)));
    results.sort_unstable();
    results.dedup();
    let (result, other, done) = (b.variable_with(option), b.block(), b.block());
    let blocks: Vec<_> = results.iter().map(|_| b.block()).collect();
    let cases = results.iter().zip(&blocks).map(|(&it, &block)| ((it as u32).into(), edge(block)));
    b.exit(Exit::Switch { value: option, cases: cases.collect(), default: edge(other) });
    b.enter(other);
    b.emit(Op::Assume { condition: constant(BOOL, 0) });
    for (value, block) in results.into_iter().zip(blocks) {
        b.enter(block);
        b.assign(result, int(value));
        b.jump(done);
    }
    b.enter(done);
    b.read(result)
}

/// A long option gives the value in its `struct option`, or stores that in the flag.
fn long_option(b: &mut Builder, call: &Call) -> Operand {
    let (index, word) = (opaque_between(b, INT, 0, i32::MAX.into()), b.word_bytes());
    store_if_wanted(b, call[4], index);
    let [flag, value] = [2, 3].map(|field| b.element(call[3], index, 4 * word, field * word));
    let (flag, value) = (b.load(Ty::Ptr, flag, Plain), b.load(INT, value, Plain));
    store_if_wanted(b, flag, value);
    let has_flag = b.is_set(flag);
    b.select(has_flag, int(0), value)
}

fn next_suboption(b: &mut Builder, call: &Call) -> Operand {
    let text = b.load(Ty::Ptr, call[0], Plain);
    for place in [call[0], call[2]] {
        let part = call.part(b, quiet(&[ReadWrite(TEXT)], Into(0)), &[text]);
        b.store(place, part, Plain);
    }
    call.summarised(b, quiet(&[Value, Read(Unbounded)], NUMBER))
}
