//! The `printf` and `scanf` families. A format that is a literal says what is done with each
//! argument.

use super::notation::*;
use super::threads::cancellation_point;
use super::{Call, Table, expansion, plain_name, process, stateful};
use crate::draft::{Builder, INT, int};
use heddle_ir::summary::{Extent, Returns, Summary, Use};
use heddle_ir::{Atomicity, Operand, Origin, Predicate, Ty};
use std::sync::{Mutex, PoisonError};

pub const TABLE: Table = &[
    ("printf warn warnx printk", expansion("p", |b, c| print(b, c, &[]))),
    ("fprintf dprintf syslog printf_chk", expansion("", |b, c| print(b, c, &[Value]))),
    ("fprintf_chk syslog_chk", expansion("", |b, c| print(b, c, &[Value, Value]))),
    ("sprintf", expansion("pp", |b, c| print(b, c, &[Write(Unbounded)]))),
    ("snprintf", expansion("pzp", |b, c| print(b, c, &[Write(Arg(1)), Value]))),
    ("sprintf_chk", expansion("pizp", |b, c| print(b, c, &[Write(Unbounded), Value, Value]))),
    ("snprintf_chk", expansion("pzizp", |b, c| print(b, c, &[Write(Arg(1)), Value, Value, Value]))),
    (
        "asprintf",
        expansion("pp", |b, c| {
            store_new_text(b, c);
            print(b, c, &[Value])
        }),
    ),
    (
        "err errx",
        expansion("ip", |b, c| {
            print(b, c, &[Value]);
            process::exit_process(b);
            int(0)
        }),
    ),
    (
        "error",
        expansion("iip", |b, c| {
            print(b, c, &[Value, Value]);
            super::unless_null(b, c[0], process::exit_process);
            int(0)
        }),
    ),
    ("vprintf vwarn vwarnx", expansion("p", |b, c| print_list(b, c, &[]))),
    ("vfprintf vdprintf vsyslog", expansion("", |b, c| print_list(b, c, &[Value]))),
    ("vfprintf_chk vsyslog_chk", expansion("", |b, c| print_list(b, c, &[Value, Value]))),
    ("vsprintf", expansion("pp", |b, c| print_list(b, c, &[Write(Unbounded)]))),
    ("vsnprintf", expansion("pzp", |b, c| print_list(b, c, &[Write(Arg(1)), Value]))),
    (
        "vsnprintf_chk",
        expansion("pzizp", |b, c| print_list(b, c, &[Write(Arg(1)), Value, Value, Value])),
    ),
    (
        "vasprintf",
        expansion("pp", |b, c| {
            store_new_text(b, c);
            print_list(b, c, &[Value])
        }),
    ),
    ("scanf", expansion("p", |b, c| scan(b, c, &[]))),
    ("fscanf", expansion("pp", |b, c| scan(b, c, &[Value]))),
    ("sscanf", expansion("pp", |b, c| scan(b, c, &[STRING]))),
];

pub fn reads_format(name: &str) -> bool {
    let name = plain_name(name);
    TABLE.iter().any(|(names, _)| names.split(' ').any(|known| known == name))
}

/// A summary that lasts. There is one for each distinct list of uses, however often it is met.
fn intern(args: Vec<Use>, rest: Use, nullable: u32, returns: Returns) -> &'static Summary {
    static KNOWN: Mutex<Vec<&'static Summary>> = Mutex::new(Vec::new());
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    let wanted = (&args[..], rest, nullable, returns);
    if let Some(found) = known.iter().find(|s| (s.args, s.rest, s.nullable, s.returns) == wanted) {
        return found;
    }
    let summary = Box::leak(Box::new(Summary { rest, nullable, ..fallible(args.leak(), returns) }));
    known.push(summary);
    summary
}

/// The text of the argument with this index, if it is a constant.
fn literal(b: &Builder, call: &Call, index: usize) -> Option<Vec<u8>> {
    let &Operand::Global(id, offset) = call.args.get(index)? else { return None };
    b.unit.program.text_at(id, offset.try_into().ok()?).map(Vec::from)
}

/// One `%` and what follows it.
struct Conversion<'a> {
    /// Flags, width and precision.
    options: &'a [u8],
    length: &'a [u8],
    letter: u8,
}

/// `None` if the format is cut short or numbers its arguments.
fn conversions(mut text: &[u8]) -> Option<Vec<Conversion<'_>>> {
    let mut found = Vec::new();
    while let Some(start) = text.iter().position(|&byte| byte == b'%') {
        text = &text[start + 1..];
        let mut take = |set: &[u8]| {
            let taken;
            (taken, text) =
                text.split_at(text.iter().take_while(|byte| set.contains(byte)).count());
            taken
        };
        let (options, length) = (take(b"0123456789-+ #'.*"), take(b"hlLqjzZt"));
        let letter = *text.first().filter(|&&letter| letter != b'$')?;
        text = &text[1..];
        if letter == b'[' {
            let first = if text.first() == Some(&b'^') { 2 } else { 1 };
            text = &text[first + 1 + text.get(first..)?.iter().position(|&byte| byte == b']')?..];
        }
        if letter != b'%' {
            found.push(Conversion { options, length, letter });
        }
    }
    Some(found)
}

impl Conversion<'_> {
    /// The size of the integer that it stores.
    fn integer_bytes(&self, word: u32) -> u32 {
        match self.length {
            b"hh" => 1,
            b"h" => 2,
            b"" => 4,
            b"l" | b"z" | b"Z" | b"t" => word,
            _ => 8,
        }
    }
}

fn printed(format: &[u8], word: u32) -> Option<Vec<Use>> {
    let mut uses = Vec::new();
    for conversion in conversions(format)? {
        let Conversion { options, length, letter } = conversion;
        uses.extend(options.iter().filter(|&&byte| byte == b'*').map(|_| Value));
        uses.push(match (letter, length) {
            (b'm', ..) => continue,
            (b's', b"") if !options.contains(&b'.') => STRING,
            (b's' | b'S', ..) => Read(Unbounded),
            (b'n', ..) => Write(Bytes(conversion.integer_bytes(word))),
            _ if b"diouxXbBcCpeEfFgGaA".contains(&letter) => Value,
            _ => return None,
        });
    }
    Some(uses)
}

/// `before` describes the arguments that come before the format.
fn print(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    let mut args = [before, &[STRING]].concat();
    let known = literal(b, call, before.len()).and_then(|f| printed(&f, b.word_bytes() as u32));
    let rest = if known.is_some() { Value } else { Read(Unbounded) };
    if known.is_none()
        && call.args[args.len().min(call.args.len())..].iter().any(|&a| b.ty(a) == Ty::Ptr)
    {
        b.unit.assume(NO_PERCENT_N);
    }
    // glibc prints a null string as `(null)`, and a buffer of no bytes may be null.
    let nullable = u32::MAX << args.len() | u32::from(before.first() == Some(&Write(Arg(1))));
    args.extend(known.unwrap_or_default());
    while args.last() == Some(&Value) || args.len() > 31 {
        if args.pop() != Some(Value) {
            return call.summarised(b, &Summary::UNKNOWN);
        }
    }
    if !matches!(before.first(), Some(Write(_))) {
        cancellation_point(b);
    }
    call.summarised(b, intern(args, rest, nullable, NUMBER))
}

const NO_PERCENT_N: &str = "A printf format that is not a literal was taken to have no %n.";

const LIST_READS: &str = "What vprintf and its relatives read through a va_list was not checked \
    for races or invalid accesses, and their formats were taken to have no %n.";

fn print_list(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    b.unit.assume(LIST_READS);
    cancellation_point(b);
    let nullable = u32::from(before.first() == Some(&Write(Arg(1))));
    call.summarised(b, intern([before, &[STRING]].concat(), Value, nullable, NUMBER))
}

fn store_new_text(b: &mut Builder, call: &Call) {
    let text = stateful::fresh_object(b, call);
    b.store(call[0], text, Atomicity::Plain);
}

/// What each conversion writes, and whether that is an integer that the input chooses freely.
fn scanned(format: &[u8], word: u32) -> Option<Vec<(Extent, bool)>> {
    let mut targets = Vec::new();
    for conversion in conversions(format)?.into_iter().filter(|c| !c.options.contains(&b'*')) {
        let width = std::str::from_utf8(conversion.options).ok()?.parse::<u32>().ok();
        let integer = Bytes(conversion.integer_bytes(word));
        targets.push(match (conversion.letter, conversion.length) {
            (b'd' | b'i' | b'u' | b'o' | b'x' | b'X', _) => (integer, width.is_none()),
            (b'n', _) => (integer, false),
            (b'c', b"") => (Bytes(width.unwrap_or(1)), false),
            (b's' | b'[', b"") => (width.map_or(Unbounded, |w| Bytes(w.saturating_add(1))), false),
            (b'e' | b'f' | b'g' | b'E' | b'G', b"") => (Bytes(4), false),
            (b'e' | b'f' | b'g' | b'E' | b'G', b"l") => (Bytes(8), false),
            _ => return None,
        });
    }
    (targets.len() < 28).then_some(targets)
}

fn scan(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    let mut args = [before, &[STRING]].concat();
    let from_stream = before != [STRING];
    if from_stream {
        cancellation_point(b);
    }
    let Some(targets) =
        literal(b, call, before.len()).and_then(|f| scanned(&f, b.word_bytes() as u32))
    else {
        return call.summarised(b, intern(args, Write(Unbounded), 0, NUMBER));
    };
    if from_stream && targets.iter().all(|&(_, is_free)| is_free) {
        return read_integers(b, &call.args[args.len()..], &targets);
    }
    args.extend(targets.iter().map(|&(extent, _)| Write(extent)));
    call.summarised(b, intern(args, Value, 0, Range(-1, targets.len() as i64)))
}

/// Exactly the first few targets are assigned, each any value.
fn read_integers(b: &mut Builder, pointers: &[Operand], targets: &[(Extent, bool)]) -> Operand {
    let count = b.arbitrary(INT, Origin::Input);
    for (low, high) in [(int(-1), count), (count, int(targets.len() as i32))] {
        b.assume(Predicate::SLe, low, high);
    }
    let pointers = b.fit(pointers, &vec![Ty::Ptr; targets.len()]);
    for (index, (pointer, target)) in (0..).zip(pointers.into_iter().zip(targets)) {
        let &(Bytes(bytes), _) = target else { continue };
        let is_assigned = b.compare(Predicate::SLt, int(index), count);
        b.when(is_assigned, |b| {
            let value = b.arbitrary(Ty::Int(8 * bytes as u8), Origin::Input);
            b.store(pointer, value, Atomicity::Plain);
        });
    }
    count
}
