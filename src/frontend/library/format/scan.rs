//! `scanf` and its relatives.

use super::conversion::conversions;
use super::list;
use crate::draft::{Builder, INT, int};
use crate::library::meaning::{Call, Table, expansion};
use crate::library::notation::*;
use crate::library::streams::{self, STDIN, through};
use crate::library::{heap, limits};
use heddle_ir::Atomicity::Plain;
use heddle_ir::{Operand, Origin, Predicate, Ty};

pub const TABLE: Table = &[
    ("scanf", expansion("p", |b, c| scan(b, c, &[])).on(STDIN)),
    ("fscanf", expansion("pp", |b, c| scan(b, c, &[Value])).on(through(0))),
    ("sscanf", expansion("pp", |b, c| scan(b, c, &[STRING]))),
    ("vscanf", expansion("p", |b, c| scan_list(b, c, &[STRING])).on(STDIN)),
    ("vfscanf", expansion("pp", |b, c| scan_list(b, c, &[Value, STRING])).on(through(0))),
    ("vsscanf", expansion("pp", |b, c| scan_list(b, c, &[STRING, STRING]))),
];

/// What one conversion stores.
#[derive(Clone, Copy, PartialEq)]
enum Target {
    /// An integer of so many bytes, which the input chooses freely.
    Integer(u32),
    Address,
    /// The address of a new buffer.
    Allocated,
    Other(Extent),
}

fn scanned(format: &[u8], word: u32) -> Option<Vec<Target>> {
    let mut targets = Vec::new();
    for conversion in conversions(format, true)?.into_iter().filter(|c| !c.options.contains(&b'*'))
    {
        let width = std::str::from_utf8(conversion.options).ok()?.parse::<u32>().ok();
        let integer = conversion.integer_bytes(word);
        let is_integer = b"diuoxX".contains(&conversion.letter);
        targets.push(match (conversion.letter, conversion.length) {
            _ if conversion.allocates => Target::Allocated,
            _ if is_integer && width.is_none() => Target::Integer(integer),
            (letter, _) if is_integer || letter == b'n' => Target::Other(Bytes(integer)),
            (b'p', _) => Target::Address,
            (b'c', b"") => Target::Other(Bytes(width.unwrap_or(1))),
            (b's' | b'[', b"") => {
                Target::Other(width.map_or(Unbounded, |w| Bytes(w.saturating_add(1))))
            }
            (b'a' | b'e' | b'f' | b'g' | b'E' | b'G', b"") => Target::Other(Bytes(4)),
            (b'a' | b'e' | b'f' | b'g' | b'E' | b'G', b"l") => Target::Other(Bytes(8)),
            _ => Target::Other(Unbounded),
        });
    }
    (targets.len() + 2 <= limits::FORMAT_ARGUMENTS).then_some(targets)
}

fn scan(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    let (mut uses, word) = ([before, &[STRING]].concat(), b.word_bytes() as u32);
    let Some(targets) = literal(b, call[before.len()]).and_then(|it| scanned(&it, word)) else {
        let summary =
            Summary { rest: Write(Unbounded), carries: Carry::In, ..fallible(&[], NUMBER) };
        return call.using(b, &uses, summary);
    };
    let pointers = b.fit(&call.args[uses.len()..], &vec![Ty::Ptr; targets.len()]);
    let holds_address = |target: &Target| match *target {
        Target::Integer(bytes) | Target::Other(Bytes(bytes)) => bytes == word,
        other => other == Target::Address,
    };
    let carries =
        !before.is_empty() && targets.iter().any(holds_address) && may_carry(b, Carry::In);
    let are_free = targets.iter().all(|target| matches!(target, Target::Integer(_)));
    if are_free && before != [STRING] && streams::input_is_free(b) && !carries {
        // A single run may know the text, and then settles the inputs that follow.
        static TELLS: Summary = quiet(&[], ANY);
        call_summarised(b, "heddle.scan_integers", &TELLS, &call.args[..uses.len()], &[]);
        return read_integers(b, &pointers, &targets);
    }
    uses.extend(targets.iter().map(|target| match *target {
        Target::Integer(bytes) => Write(Bytes(bytes)),
        Target::Address => Write(Words(1)),
        Target::Allocated => Value,
        Target::Other(extent) => Write(extent),
    }));
    let carries = if carries { Carry::In } else { Carry::Nothing };
    let summary = Summary { carries, ..fallible(&[], Range(-1, targets.len() as i64)) };
    let count = call.giving(INT).using(b, &uses, summary);
    for (&pointer, _) in pointers.iter().zip(targets).filter(|it| it.1 == Target::Allocated) {
        let is_assigned = guess(b);
        b.when(is_assigned, |b| {
            let buffer = heap::fresh_object(b, call);
            b.store(pointer, buffer, Plain);
        });
    }
    count
}

/// Exactly the first few targets are assigned, each any value.
fn read_integers(b: &mut Builder, pointers: &[Operand], targets: &[Target]) -> Operand {
    let count = input_between(b, INT, -1, targets.len() as i128);
    for (index, (&pointer, target)) in (0..).zip(pointers.iter().zip(targets)) {
        let &Target::Integer(bytes) = target else { continue };
        let is_assigned = b.compare(Predicate::SLt, int(index), count);
        b.when(is_assigned, |b| {
            let value = b.arbitrary(Ty::Int(8 * bytes as u8), Origin::Input);
            b.store(pointer, value, Plain);
        });
    }
    count
}

fn scan_list(b: &mut Builder, call: &Call, uses: &[Use]) -> Operand {
    let cursor = list::cursor(b, call, uses.len());
    list::write_through(b, call, cursor);
    call.with(&call.args[..uses.len()]).using(b, uses, fallible(&[], NUMBER))
}
