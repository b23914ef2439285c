//! The environment: the variables that the process started with, under a list of changes.

use super::errno;
use super::meaning::{Call, Table, expansion};
use super::notation::*;
use crate::draft::{BOOL, BYTE, Builder, INT, NULL, constant, int};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{BinOp, Operand, Origin, Predicate, Storage, Ty};

/// Linux's limit on one variable.
const LONGEST_VALUE: i128 = 1 << 17;
/// The head of the list of changes, latest first. Each has a text that starts with the name, or
/// null for every name, and the value unless it is in that text.
const CHANGES: &str = "heddle.environment_changes";

pub const TABLE: Table = &[
    ("getenv secure_getenv", expansion("p", |b, c| look_up(b, c[0])).reads_environment()),
    ("setenv", expansion("ppi", set)),
    ("unsetenv", expansion("p", |b, c| with_name(b, c, |b, name| change(b, name, NULL)))),
    (
        "putenv",
        expansion("p", |b, c| {
            touch(b, c.name, STRING, Carry::Nothing, &[c[0]]);
            change(b, c[0], NULL)
        }),
    ),
    ("clearenv", expansion("", |b, _| change(b, NULL, NULL))),
];

fn is_changed(b: &Builder) -> bool {
    b.unit.features.uses(&["setenv", "unsetenv", "putenv", "clearenv"])
}

/// The byte whose accesses stand for those of the whole environment.
fn whole(b: &mut Builder) -> Operand {
    b.unit.state("heddle.environment", 1, false)
}

/// A read of the environment, which races with any change.
pub fn consult(b: &mut Builder) {
    if is_changed(b) {
        let whole = whole(b);
        b.load(BYTE, whole, Plain);
    }
}

fn vector(b: &Builder) -> Option<Operand> {
    variable(b, "environ").or(variable(b, "__environ"))
}

/// The third argument of `main`, which `environ` starts as. In general it is the library's memory.
/// One case of that is spelled out, so that failures there can be confirmed.
pub fn first_vector(b: &mut Builder, is_wanted: bool) -> Operand {
    if !is_wanted && !b.unit.features.walks_environment {
        return NULL;
    }
    let spell_out = |b: &mut Builder| {
        let entry = initialised(b, "heddle.environment_text", 4, false, b"_=/");
        let vector = b.unit.state("heddle.envp", 2 * b.word_bytes() as u64, false);
        b.store(vector, entry, Internal);
        vector
    };
    let general = b.coin();
    let value = b.choose(general, |b| b.library_pointer(), spell_out);
    if let Some(place) = vector(b) {
        b.store(place, value, Internal);
    }
    value
}

fn change(b: &mut Builder, name: Operand, value: Operand) -> Operand {
    let (whole, changes) = (whole(b), shared_word(b, CHANGES));
    b.store(whole, constant(BYTE, 0), Plain);
    prepend(b, changes, &[name, value]);
    if let Some(place) = vector(b) {
        let moved = unknown_pointer(b);
        b.store(place, moved, Plain);
    }
    int(0)
}

fn copy_of(b: &mut Builder, text: Operand) -> Operand {
    let copy = invoke(b, "strdup", quiet(&[STRING], Fresh), &[text], Ty::Ptr);
    b.assume_set(copy);
    copy
}

/// Gives `then` a lasting copy of the name, which may be neither empty nor hold `=`.
fn with_name(
    b: &mut Builder,
    call: &Call,
    then: impl FnOnce(&mut Builder, Operand) -> Operand,
) -> Operand {
    let (name, is_valid) = match literal(b, call[0]) {
        Some(name) => (call[0], constant(BOOL, (!name.is_empty() && !name.contains(&b'=')).into())),
        None => (copy_of(b, call[0]), guess(b)),
    };
    choose(b, is_valid, |b| then(b, name), |b| errno::fail(b, errno::INVALID))
}

fn set(b: &mut Builder, call: &Call) -> Operand {
    with_name(b, call, |b, name| {
        let only_adds = is(b, call[2], 0);
        let old = choose(b, only_adds, |b| look_up(b, name), |_| NULL);
        let is_new = is(b, old, 0);
        let replace = |b: &mut Builder| {
            let value = copy_of(b, call[1]);
            change(b, name, value)
        };
        choose(b, is_new, replace, |_| int(0))
    })
}

fn look_up(b: &mut Builder, wanted: Operand) -> Operand {
    if !is_changed(b) {
        return first_value(b, wanted);
    }
    let length = match literal(b, wanted) {
        Some(name) => b.size(name.len() as i64),
        None => string_length(b, wanted),
    };
    let (changes, value) = (shared_word(b, CHANGES), b.variable_with(NULL));
    let ends_with_name = |b: &mut Builder, node: Operand, name: Operand| {
        let [end, inside] = [0, 1].map(|more| b.element(name, length, 1, more));
        let (next, apart) = (b.load(BYTE, end, Internal), field(b, node, 2));
        let [is_whole, is_assigned] = [0, b'='].map(|byte| b.equals(next, byte.into()));
        let matches = either(b, is_whole, is_assigned);
        b.when(matches, |b| {
            let found = b.select(is_assigned, inside, apart);
            b.assign(value, found);
        });
        matches
    };
    let latest = find(b, changes, |b, node| {
        let name = field(b, node, 1);
        let clears = b.equals(name, 0);
        b.choose(
            clears,
            |_| clears,
            |b| {
                let compares = quiet(&[Read(Arg(2)), Read(Arg(2))], ANY);
                let order = invoke(b, "strncmp", compares, &[name, wanted, length], INT);
                let is_prefix = b.equals(order, 0);
                b.choose(is_prefix, |b| ends_with_name(b, node, name), |_| is_prefix)
            },
        )
    });
    let is_changed = b.is_set(latest);
    b.choose(is_changed, |b| b.read(value), |b| first_value(b, wanted))
}

/// If the program names each variable by a literal, each is a string of its own, which is made when
/// it is first asked for. Otherwise they are the library's memory.
fn first_value(b: &mut Builder, wanted: Operand) -> Operand {
    let ask = |b: &mut Builder| invoke(b, "getenv", quiet(&[STRING], ANY), &[wanted], Ty::Ptr);
    let features = &b.unit.features;
    let is_apart =
        !features.walks_environment && !features.passes_variable(&["getenv", "secure_getenv"], 0);
    let is_replaced = features.assigned.contains("environ");
    let Some(name) = literal(b, wanted).filter(|_| is_apart) else {
        let Some(place) = vector(b).filter(|_| is_replaced) else { return ask(b) };
        let (is_own, vector) = (guess(b), b.load(Ty::Ptr, place, Plain));
        return choose(b, is_own, |b| reach(b, vector, |_, _| {}), ask);
    };
    let name = format!("heddle.variable.{}", name.escape_ascii());
    let place = b.unit.state(&name, 2 * b.word_bytes() as u64, false);
    atomically(b, |b| {
        let is_decided = load_at(b, BYTE, place, b.word_bytes(), Internal);
        let is_open = b.equals(is_decided, 0);
        b.when(is_open, |b| {
            store_at(b, place, b.word_bytes(), constant(BYTE, 1), Internal);
            let answer = ask(b);
            when(b, answer, |b| {
                let text = any_string(b);
                b.store(place, text, Internal);
            });
        });
        b.load(Ty::Ptr, place, Internal)
    })
}

fn any_string(b: &mut Builder) -> Operand {
    let length = b.arbitrary(b.word(), Origin::Input);
    b.assume(Predicate::ULt, length, constant(b.word(), LONGEST_VALUE));
    let size = b.binary_with(BinOp::Add, length, 1);
    let text = b.alloc(Storage::Heap, size, false);
    let end = b.element(text, length, 1, 0);
    b.store(end, constant(BYTE, 0), Internal);
    text
}
