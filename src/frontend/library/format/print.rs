//! `printf` and its relatives.

use super::conversion::{Conversion, conversions, letters};
use super::list::{self, carry_out, may_count};
use crate::draft::{Builder, INT, NULL, int};
use crate::library::meaning::{Call, Table, expansion};
use crate::library::notation::*;
use crate::library::streams::{STDERR, STDOUT, through};
use crate::library::{heap, limits, process};
use heddle_ir::Atomicity::{Internal, Plain};
use heddle_ir::{Operand, Ty};

const LOG_NAME: &str = "heddle.log_name";
const BOUNDED: &[Use] = &[Write(Arg(1)), Value];

pub const TABLE: Table = &[
    ("printf", expansion("p", |b, c| print(b, c, &[])).on(STDOUT)),
    ("vprintf", expansion("p", |b, c| print_list(b, c, &[])).on(STDOUT)),
    ("printk", expansion("p", |b, c| print(b, c, &[]))),
    ("warn warnx", expansion("p", |b, c| print(b, c, &[])).on(STDERR)),
    ("vwarn vwarnx", expansion("p", |b, c| print_list(b, c, &[])).on(STDERR)),
    ("fprintf", expansion("pp", |b, c| print(b, c, &[Value])).on(through(0))),
    ("vfprintf", expansion("pp", |b, c| print_list(b, c, &[Value])).on(through(0))),
    ("dprintf", expansion("ip", |b, c| print(b, c, &[Value])).may_wait()),
    ("vdprintf", expansion("ip", |b, c| print_list(b, c, &[Value])).may_wait()),
    ("sprintf", expansion("pp", |b, c| print(b, c, &[Write(Unbounded)]))),
    ("vsprintf", expansion("pp", |b, c| print_list(b, c, &[Write(Unbounded)]))),
    ("snprintf", expansion("pzp", |b, c| print(b, c, BOUNDED))),
    ("vsnprintf", expansion("pzp", |b, c| print_list(b, c, BOUNDED))),
    ("asprintf", expansion("pp", |b, c| print_new(b, c, print))),
    ("vasprintf", expansion("pp", |b, c| print_new(b, c, print_list))),
    ("wprintf", expansion("p", |b, c| print_wide(b, c, &[])).on(STDOUT)),
    ("fwprintf", expansion("pp", |b, c| print_wide(b, c, &[Value])).on(through(0))),
    ("swprintf", expansion("pzp", |b, c| print_wide(b, c, &[Write(Unbounded), Value]))),
    ("syslog", expansion("ip", |b, c| log(b, c, print)).may_wait()),
    ("vsyslog", expansion("ip", |b, c| log(b, c, print_list)).may_wait()),
    ("openlog", expansion("p", |b, c| name_log(b, c[0]))),
    ("closelog", expansion("", |b, _| name_log(b, NULL))),
    ("err errx", expansion("ip", |b, c| print_and_exit(b, c, print))),
    ("verr verrx", expansion("ip", |b, c| print_and_exit(b, c, print_list))),
    ("error", expansion("iip", |b, c| complain(b, c, &[Value, Value])).may_wait()),
    (
        "error_at_line",
        expansion("iipip", |b, c| complain(b, c, &[Value, Value, STRING, Value])).may_wait(),
    ),
];

/// `before` describes the arguments that come before the format.
type Printer = fn(&mut Builder, &Call, before: &[Use]) -> Operand;

/// Whether what is printed may be read back.
fn may_return(b: &Builder, call: &Call) -> bool {
    let is_kept = call.name.ends_with("printf") && !matches!(call.name, "printf" | "vprintf");
    let is_shown = call.name.ends_with("fprintf") && !b.unit.features.other_streams;
    is_kept && !is_shown && may_carry(b, Carry::Out)
}

/// What a literal format does.
#[derive(Default)]
struct Printed {
    uses: Vec<Use>,
    /// The indices of the arguments that are printed with all the bits of an address.
    addresses: Vec<usize>,
    /// The most that is printed.
    longest: Option<u32>,
}

fn number(digits: &[u8]) -> Option<u32> {
    let digits: Vec<u8> = digits.iter().copied().filter(u8::is_ascii_digit).collect();
    if digits.is_empty() { Some(0) } else { std::str::from_utf8(&digits).ok()?.parse().ok() }
}

impl Conversion<'_> {
    fn precision(&self) -> Option<&[u8]> {
        self.options.split(|&byte| byte == b'.').nth(1)
    }

    fn longest(&self, word: u32) -> Option<u32> {
        let is_fixed = !self.options.iter().any(|byte| b"*'".contains(byte));
        let width = number(self.options.split(|&byte| byte == b'.').next().filter(|_| is_fixed)?)?;
        let precision = number(self.precision().unwrap_or_default())?;
        let length = match (self.letter, self.length) {
            (b'c', b"") => 1,
            (b's', b"") => self.precision().map(|_| precision)?,
            (b'd' | b'i' | b'u' | b'o' | b'x' | b'X', _) => {
                let greatest = u64::MAX >> (64 - 8 * self.integer_bytes(word));
                let prefix = if self.options.contains(&b'#') { 2 } else { 0 };
                let (digits, before) = match self.letter {
                    b'd' | b'i' => ((greatest / 2).ilog10(), 1),
                    b'u' => (greatest.ilog10(), 0),
                    b'o' => (greatest.ilog(8), prefix),
                    _ => (greatest.ilog(16), prefix),
                };
                precision.max(digits + 1).checked_add(before)?
            }
            _ => return None,
        };
        Some(length.max(width))
    }
}

/// `first` is the index of the argument after the format.
fn printed(format: &[u8], first: usize, word: u32) -> Option<Printed> {
    let mut found = Printed { longest: format.len().try_into().ok(), ..Printed::default() };
    for conversion in conversions(format, false)? {
        let Conversion { options, length, letter, .. } = conversion;
        found.uses.extend(options.iter().filter(|&&byte| byte == b'*').map(|_| Value));
        let spelling = (options.len() + length.len() + 2) as u32;
        found.longest =
            found.longest.and_then(|sum| (sum - spelling).checked_add(conversion.longest(word)?));
        let index = first + found.uses.len();
        found.uses.push(match (letter, length, conversion.precision()) {
            (b'm', ..) => continue,
            (b's', b"", None) => STRING,
            (b's', b"", Some(b"*")) => Read(Arg(u8::try_from(index - 1).ok()?)),
            (b's', b"", Some(digits)) => Read(Bytes(number(digits)?)),
            (b's' | b'S', ..) => Read(Unbounded),
            (b'n', ..) => Write(Bytes(conversion.integer_bytes(word))),
            _ if b"diouxXbBcCpeEfFgGaA".contains(&letter) => Value,
            _ => return None,
        });
        let is_wide = b"diouxX".contains(&letter) && conversion.integer_bytes(word) >= word;
        found.addresses.extend((letter == b'p' || is_wide).then_some(index));
    }
    while found.uses.last() == Some(&Value) {
        found.uses.pop();
    }
    (first + found.uses.len() <= limits::FORMAT_ARGUMENTS).then_some(found)
}

/// The call itself. `uses` describes the arguments before and after the format, and `rest` the others.
fn emit(b: &mut Builder, call: &Call, uses: [&[Use]; 2], rest: Use, returns: Returns) -> Operand {
    let [before, after] = uses;
    // glibc prints a null string as `(null)`, and a buffer of no bytes may be null.
    let mut nullable = u32::MAX << (before.len() + 1) | u32::from(before == BOUNDED);
    nullable |= u32::from(call.name.contains("warn") || call.name.contains("err")) << before.len();
    let summary = Summary { rest, nullable, ..fallible(&[], returns) };
    call.using(b, &[before, &[STRING], after].concat(), summary)
}

fn print(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    let (first, word) = (before.len() + 1, b.word_bytes() as u32);
    let Some(known) = literal(b, call[before.len()]).and_then(|it| printed(&it, first, word))
    else {
        let others = &call.args[first..];
        let has_pointers = others.iter().any(|&arg| b.ty(arg) == Ty::Ptr);
        let counts = match literal(b, call[before.len()]) {
            Some(format) => letters(&format).any(|letter| letter == b'n'),
            None => has_pointers && may_count(b),
        };
        let rest = if counts { ReadWrite(Unbounded) } else { Read(Unbounded) };
        if has_pointers && may_return(b, call) && b.unit.features.conversions.contains(&b'p') {
            carry_out(b, others);
        }
        return emit(b, call, [before, &[]], rest, NUMBER);
    };
    let given = known.addresses.iter().filter_map(|&index| call.args.get(index).copied());
    let addresses: Vec<Operand> = given.filter(|it| !matches!(it, Operand::Const(..))).collect();
    if !addresses.is_empty() && may_return(b, call) {
        carry_out(b, &addresses);
    }
    let longest = known.longest.filter(|&longest| longest < i32::MAX as u32);
    let (before, returns) = match (before, longest) {
        ([Write(Unbounded)], Some(most)) => (vec![Write(Bytes(most + 1))], Range(0, most.into())),
        ([Write(_), Value], Some(most)) => (before.to_vec(), Range(0, most.into())),
        _ => (before.to_vec(), NUMBER),
    };
    emit(b, call, [&before, &known.uses], Value, returns)
}

fn print_list(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    let (format, cursor) = (call[before.len()], list::cursor(b, call, before.len() + 1));
    let carries = may_return(b, call) && b.unit.features.conversions.contains(&b'p');
    when(b, format, |b| list::follow_format(b, format, cursor, carries));
    let args = [&call.args[..=before.len()], &[cursor]].concat();
    emit(b, &call.with(&args), [before, &[]], Value, NUMBER)
}

fn print_wide(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    let summary = Summary { rest: Read(Unbounded), nullable: 1 << 31, ..fallible(&[], NUMBER) };
    call.using(b, before, summary)
}

fn print_new(b: &mut Builder, call: &Call, print: Printer) -> Operand {
    let length = print(b, &call.giving(INT), &[Value]);
    let text = heap::fresh_object(b, call);
    b.store(call[0], text, Plain);
    if !b.unit.features.malloc_may_fail {
        return length;
    }
    let failed = b.equals(text, 0);
    b.select(failed, int(-1), length)
}

/// The log keeps the pointer, and reads the name for each message.
fn name_log(b: &mut Builder, name: Operand) -> Operand {
    if b.unit.features.passes_variable(&["openlog"], 0) {
        let place = shared_word(b, LOG_NAME);
        b.store(place, name, Internal);
    }
    int(0)
}

fn log(b: &mut Builder, call: &Call, print: Printer) -> Operand {
    if b.unit.features.passes_variable(&["openlog"], 0) {
        let place = shared_word(b, LOG_NAME);
        let name = b.load(Ty::Ptr, place, Internal);
        touch(b, call.name, STRING, Carry::Nothing, &[name]);
    }
    print(b, call, &[Value])
}

fn print_and_exit(b: &mut Builder, call: &Call, print: Printer) -> Operand {
    print(b, call, &[Value]);
    process::exit_with(b, call[0]);
    int(0)
}

fn complain(b: &mut Builder, call: &Call, before: &[Use]) -> Operand {
    print(b, call, before);
    when(b, call[0], |b| process::exit_with(b, call[0]));
    int(0)
}
