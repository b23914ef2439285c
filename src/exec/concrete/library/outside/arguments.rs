//! The program's arguments, and `getopt` as glibc has it.

use super::reading::with_length;
use super::syscall::{Syscall, cells, plain};
use crate::concrete::data::driver::Text;
use crate::concrete::data::ranges::Ranges;
use crate::concrete::data::value::{Tag, Value, signed};
use crate::concrete::data::world::Options;
use crate::concrete::step::cpu::Cpu;
use heddle_ir::names::{ARGUMENT_BYTES, ARGUMENT_STRINGS};

/// Puts a word in one of the empty strings of `argv` or of the environment.
pub fn fill(call: &mut Syscall) -> Option<Value> {
    let Value { bits, tag: Tag::Address(object) } = call.args.first()?.0 else { return None };
    let room = call.cpu.machine.state.object(object)?.size.checked_sub(bits as u64 + 1)?;
    let (code, room) = (call.cpu.machine.code, room.min(ARGUMENT_BYTES - 1));
    let is_argument =
        code.global_at(object).is_some_and(|id| code.program.globals[id].name == ARGUMENT_STRINGS);
    let mut word = if is_argument && call.outside().given.iter().any(|it| it.arguments.is_some()) {
        Vec::new()
    } else if call.leaves_open() {
        let len = room.min(1 + call.cpu.driver.select(6) as u64);
        call.receive_open(len, &Ranges::between(b'!'.into(), b'~'.into()))
    } else {
        let wanted = if is_argument { Text::Argument } else { Text::Word };
        let new = |cpu: &mut Cpu| with_length(cpu.driver.text(cpu.site, wanted));
        let (mut word, _) = call.receive(0, room, new);
        word.truncate(word.iter().take_while(|&&byte| byte != 0).count());
        let subject = format!("argv[{}]", bits as u64 / ARGUMENT_BYTES);
        call.cpu.note_text(if is_argument { &subject } else { "the environment" }, &word);
        plain(&word)
    };
    word.push(Value::ZERO);
    call.cpu.put(object, &cells(bits as u64, &word));
    Some(Value::ZERO)
}

/// One call of `getopt`, `getopt_long` or `getopt_long_only`.
struct Parser<'c, 'v, 'm, 'p> {
    call: &'c mut Syscall<'v, 'm, 'p>,
    count: u64,
    /// The `+` or `-` that the list of options starts with, and the rest of it.
    mode: Option<u8>,
    letters: Vec<u8>,
    state: Options,
    /// What `optarg` is to be.
    value: Value,
}

/// The result of `getopt` or one of its kin.
pub fn find_option(call: &mut Syscall) -> Option<Value> {
    let (count, mut letters) = (u64::try_from(call.integer(0)?).ok()?, call.string(2)?);
    let mut state = call.outside().options;
    if let Some(variable) = call.variable("optind") {
        let given = variable.number()? as u64;
        state.next = (given, if given == state.next.0 { state.next.1 } else { 0 });
    }
    if state.next.0 == 0 || state.skipped.0 == 0 {
        let first = state.next.0.max(1);
        state = Options { next: (first, 0), skipped: (first, first) };
    }
    let mode = matches!(letters[..], [b'+' | b'-', ..]).then(|| letters.remove(0));
    let mut parser = Parser { call, count, mode, letters, state, value: Value::ZERO };
    let result = parser.next().filter(|&result| result != -2)?;
    parser.call.outside_mut().options = parser.state;
    parser.set_variable("optind", 4, Value::plain(parser.state.next.0.into()))?;
    parser.set_variable("optarg", parser.call.word(), parser.value)?;
    call.give(result)
}

impl Parser<'_, '_, '_, '_> {
    fn argument(&mut self, index: u64) -> Option<Value> {
        self.call.load(self.call.pointer(1)?, index * self.call.word(), self.call.word())
    }

    fn text(&mut self, index: u64) -> Option<Vec<u8>> {
        let argument = self.argument(index)?;
        self.call.string_at(argument)
    }

    fn is_option(&mut self, index: u64) -> Option<bool> {
        Some(matches!(self.text(index)?[..], [b'-', _, ..]))
    }

    fn set_variable(&mut self, name: &str, len: u64, value: Value) -> Option<()> {
        let code = self.call.cpu.machine.code;
        let Some(id) = code.program.global_named(name) else { return Some(()) };
        self.call.store(Value::address(code.global(id), 0), 0, len, value)
    }

    /// Moves the arguments that were passed over behind the options that came after them.
    fn permute(&mut self) -> Option<()> {
        let Options { next: (index, _), skipped: (first, end) } = self.state;
        let (end, word) = (end.min(index), self.call.word());
        let first = first.min(end);
        if first < end && end < index {
            let mut moved: Vec<_> =
                (first..index).map(|it| self.argument(it)).collect::<Option<_>>()?;
            moved.rotate_left((end - first) as usize);
            for (place, argument) in (first..).zip(moved) {
                self.call.store(self.call.pointer(1)?, place * word, word, argument)?;
            }
        }
        self.state.skipped = (first + (index - end), index);
        Some(())
    }

    fn next(&mut self) -> Option<i128> {
        if self.state.next.1 > 0 {
            return self.short_option();
        } else if self.state.next.0 > self.count {
            return None;
        }
        self.permute()?;
        while self.mode.is_none()
            && self.state.next.0 < self.count
            && !self.is_option(self.state.next.0)?
        {
            self.state.next.0 += 1;
            self.state.skipped.1 += 1;
        }
        let index = self.state.next.0;
        let text = if index < self.count { self.text(index)? } else { Vec::new() };
        if index == self.count || text == b"--" {
            self.state.next.0 = self.count.min(index + 1);
            self.permute()?;
            (self.state.next.0, self.state.skipped.1) = (self.state.skipped.0, self.count);
            return Some(-1);
        }
        let has_long = self.call.pointer(3).is_some_and(|table| table != Value::ZERO);
        let is_long_only = has_long && self.call.integer(5).is_some_and(|flag| flag != 0);
        match text[..] {
            [b'-', b'-', ..] if has_long => self.long_option(&text, 2),
            [b'-', letter, ref rest @ ..]
                if is_long_only && !(rest.is_empty() && self.letters.contains(&letter)) =>
            {
                self.long_option(&text, 1)
            }
            [b'-', _, ..] => self.short_option(),
            _ if self.mode == Some(b'+') => Some(-1),
            _ => self.take_value(Some(0), true).and(Some(1)),
        }
    }

    /// Goes on to the next argument. The option's value is `attached` at an offset, or else is that
    /// argument. Gives whether it has all that it needs.
    fn take_value(&mut self, attached: Option<usize>, required: bool) -> Option<bool> {
        let index = self.state.next.0;
        self.state.next = (index + 1, 0);
        match attached {
            Some(at) => {
                self.value =
                    self.argument(index).map(|it| Value { bits: it.bits + at as u128, ..it })?
            }
            None if required && index + 1 == self.count => return Some(false),
            None if required => {
                (self.value, self.state.next.0) = (self.argument(index + 1)?, index + 2)
            }
            None => {}
        }
        Some(true)
    }

    fn refuse(&mut self, option: u128, lacks_value: bool) -> Option<i128> {
        self.set_variable("optopt", 4, Value::plain(option))?;
        Some(if lacks_value && self.letters.starts_with(b":") { b':' } else { b'?' }.into())
    }

    fn short_option(&mut self) -> Option<i128> {
        let (index, offset) = (self.state.next.0, self.state.next.1.max(1));
        let text = self.text(index)?;
        let letter = *text.get(offset).filter(|letter| letter.is_ascii())?;
        let attached = Some(offset + 1).filter(|&at| at < text.len());
        let place = self.letters.iter().position(|&it| it == letter && !b":;".contains(&letter));
        let result = match place.map(|place| &self.letters[place + 1..]) {
            Some([b':', rest @ ..]) => {
                let is_whole = self.take_value(attached, !rest.starts_with(b":"))?;
                return if is_whole {
                    Some(letter.into())
                } else {
                    self.refuse(letter.into(), true)
                };
            }
            Some([b';', ..]) => return None,
            Some(_) => letter.into(),
            None => self.refuse(letter.into(), false)?,
        };
        self.state.next = attached.map_or((index + 1, 0), |at| (index, at));
        Some(result)
    }

    /// An abbreviation of more than one option is not followed.
    fn long_option(&mut self, text: &[u8], dashes: usize) -> Option<i128> {
        let (table, word) = (self.call.pointer(3)?, self.call.word());
        let equals = text.iter().position(|&byte| byte == b'=');
        let (wanted, mut rows) = (text.get(dashes..equals.unwrap_or(text.len()))?, Vec::new());
        for row in 0.. {
            let name = match self.call.load(table, 4 * word * row, word)? {
                Value::ZERO => break,
                name => self.call.string_at(name)?,
            };
            if name == wanted {
                rows = vec![row];
                break;
            }
            rows.extend(name.starts_with(wanted).then_some(row));
        }
        let row = match rows[..] {
            [] if dashes == 1 && self.letters.contains(&text[1]) => return self.short_option(),
            [] => return self.take_value(None, false).and(self.refuse(0, false)),
            [row] => row,
            _ => return None,
        };
        let field = |number| (4 * row + number) * word;
        let [has_value, code] = [1, 3].map(|number| self.call.number_at(table, field(number), 4));
        let (has_value, code, flag) = (has_value?, code?, self.call.load(table, field(2), word)?);
        if has_value == 0 && equals.is_some() {
            return self.take_value(None, false).and(self.refuse(code, false));
        } else if !self.take_value(equals.map(|at| at + 1), has_value == 1)? {
            return self.refuse(code, true);
        }
        for (place, number) in [(flag, code), (self.call.pointer(4)?, row.into())] {
            if place != Value::ZERO {
                self.call.store(place, 0, 4, Value::plain(number))?;
            }
        }
        Some(if flag == Value::ZERO { signed(code, 32) } else { 0 })
    }
}
