//! The program's arguments, and `getopt` as glibc has it, but for putting them in another order.

use super::reading::with_length;
use super::syscall::Syscall;
use crate::concrete::data::driver::Text;
use crate::concrete::data::object::Cell;
use crate::concrete::data::value::{Tag, Value, signed};
use crate::concrete::step::cpu::Cpu;
use heddle_ir::names::{ARGUMENT_BYTES, ARGUMENT_STRINGS};

/// Puts a word in one of the empty strings of `argv` or of the environment.
pub fn fill(call: &mut Syscall) -> Option<Value> {
    let Value { bits, tag: Tag::Address(object) } = call.args.first()?.0 else { return None };
    let room = call.cpu.machine.state.object(object)?.size.checked_sub(bits as u64 + 1)?;
    let code = call.cpu.machine.code;
    let is_argument =
        code.global_at(object).is_some_and(|id| code.program.globals[id].name == ARGUMENT_STRINGS);
    let wanted = if is_argument { Text::Argument } else { Text::Word };
    let new = |cpu: &mut Cpu| with_length(cpu.driver.text(cpu.site, wanted));
    let (mut word, _) = call.receive(0, room.min(ARGUMENT_BYTES - 1), new);
    word.truncate(word.iter().take_while(|&&byte| byte != 0).count());
    call.cpu.put(object, &Cell::bytes(bits as u64, &[&word[..], &[0]].concat()));
    let subject = format!("argv[{}]", bits as u64 / ARGUMENT_BYTES);
    call.cpu.note_text(if is_argument { &subject } else { "the environment" }, &word);
    Some(Value::ZERO)
}

/// What one call finds.
struct Found {
    result: i128,
    /// The next `optind`, and the place within that argument.
    next: (u64, usize),
    value: Value,
}

impl Syscall<'_, '_, '_> {
    fn argument(&mut self, index: u64) -> Option<Value> {
        self.load(self.pointer(1)?, index * self.word(), self.word())
    }

    fn argument_text(&mut self, index: u64) -> Option<Vec<u8>> {
        let argument = self.argument(index)?;
        self.string_at(argument)
    }

    fn set_variable(&mut self, name: &str, len: u64, value: Value) -> Option<()> {
        let code = self.cpu.machine.code;
        let Some(id) = code.program.global_named(name) else { return Some(()) };
        self.store(Value::address(code.global(id), 0), 0, len, value)
    }

    /// An option whose value, if it has one, is `attached` at an offset or else is the next argument.
    fn with_value(
        &mut self,
        result: i128,
        index: u64,
        attached: Option<usize>,
        required: bool,
    ) -> Option<Found> {
        let (value, after) = match attached {
            Some(at) => {
                (self.argument(index).map(|it| Value { bits: it.bits + at as u128, ..it })?, 1)
            }
            None if required => (self.argument(index + 1).filter(|&it| it != Value::ZERO)?, 2),
            None => (Value::ZERO, 1),
        };
        Some(Found { result, next: (index + after, 0), value })
    }
}

/// The result of `getopt` or `getopt_long`. An option that lacks its value is not followed.
pub fn find_option(call: &mut Syscall) -> Option<Value> {
    let (count, options) = (u64::try_from(call.integer(0)?).ok()?, call.string(2)?);
    let (mut index, mut offset) = call.outside().next_option;
    if let Some(variable) = call.variable("optind") {
        let given = variable.number()? as u64;
        (index, offset) = (given, if given == index { offset } else { 0 });
    }
    let index = index.max(1);
    let text = if index < count { call.argument_text(index)? } else { Vec::new() };
    let has_long = call.pointer(3).is_some_and(|table| table != Value::ZERO);
    let is_long_only = call.integer(5).is_some_and(|flag| flag != 0);
    let end = |next| Found { result: -1, next: (next, 0), value: Value::ZERO };
    let found = match text[..] {
        _ if options.starts_with(b"-") && index < count => return None,
        [b'-', b'-'] => end(index + 1),
        [b'-', b'-', ..] if has_long => long_option(call, index, &text)?,
        [b'-', _, ..] if is_long_only => return None,
        [b'-', _, ..] => short_option(call, (index, offset.max(1)), &text, &options)?,
        _ => {
            for later in (index + 1..count).filter(|_| !options.starts_with(b"+")) {
                call.argument_text(later).filter(|text| !text.starts_with(b"-"))?;
            }
            end(index)
        }
    };
    call.outside_mut().next_option = found.next;
    call.set_variable("optind", 4, Value::plain(found.next.0.into()))?;
    call.set_variable("optarg", call.word(), found.value)?;
    call.give(found.result).filter(|_| found.result != -2)
}

fn short_option(
    call: &mut Syscall,
    (index, offset): (u64, usize),
    text: &[u8],
    options: &[u8],
) -> Option<Found> {
    let letter = *text.get(offset).filter(|letter| letter.is_ascii())?;
    let attached = Some(offset + 1).filter(|&at| at < text.len());
    let place = options.iter().position(|&known| known == letter && !b":;+".contains(&letter));
    let result = match place.map(|place| &options[place + 1..]) {
        Some([b':', rest @ ..]) => {
            return call.with_value(letter.into(), index, attached, !rest.starts_with(b":"));
        }
        Some([b';', ..]) => return None,
        Some(_) => letter,
        None => call.set_variable("optopt", 4, Value::plain(letter.into())).and(Some(b'?'))?,
    };
    let next = attached.map_or((index + 1, 0), |at| (index, at));
    Some(Found { result: result.into(), next, value: Value::ZERO })
}

/// Only an option that is spelled out in full is followed.
fn long_option(call: &mut Syscall, index: u64, text: &[u8]) -> Option<Found> {
    let (table, word) = (call.pointer(3)?, call.word());
    let equals = text.iter().position(|&byte| byte == b'=');
    let mut row = 0;
    loop {
        let name = call.load(table, 4 * word * row, word)?;
        if call.string_at(name)? == text[2..equals.unwrap_or(text.len())] {
            break;
        }
        row += 1;
    }
    let field = |number| (4 * row + number) * word;
    let has_value = call.number_at(table, field(1), 4).filter(|&it| it != 0 || equals.is_none())?;
    let (flag, code) = (call.load(table, field(2), word)?, call.number_at(table, field(3), 4)?);
    let result = if flag == Value::ZERO { signed(code, 32) } else { 0 };
    let found = call.with_value(result, index, equals.map(|at| at + 1), has_value == 1)?;
    for (place, number) in [(flag, code), (call.pointer(4)?, row.into())] {
        if place != Value::ZERO {
            call.store(place, 0, 4, Value::plain(number))?;
        }
    }
    Some(found)
}
