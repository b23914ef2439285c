//! The program's arguments: the words in them, and `getopt` where none is an option.

use super::reading::with_length;
use super::syscall::Syscall;
use crate::concrete::data::object::Cell;
use crate::concrete::data::value::{Tag, Value};
use heddle_ir::names::ARGUMENT_BYTES;

/// Puts a word in one of the empty strings of `argv`.
pub fn fill(call: &mut Syscall) -> Option<Value> {
    let Value { bits, tag: Tag::Address(object) } = call.args.first()?.0 else { return None };
    let (mut word, _) = call.receive(ARGUMENT_BYTES - 1, |cpu| with_length(cpu.driver.word()));
    word.truncate(word.iter().take_while(|&&byte| byte != 0).count());
    if !word.is_empty() {
        call.cpu.put(object, &Cell::bytes(bits as u64, &word));
    }
    call.cpu.note_text(&format!("argv[{}]", bits as u64 / ARGUMENT_BYTES), &word);
    Some(Value::ZERO)
}

/// Gives 0 if `getopt` would return -1 and change nothing.
pub fn find_option(call: &mut Syscall) -> Option<Value> {
    let (count, word) = (call.integer(0)?, u64::from(call.cpu.pointer_bits / 8));
    let is_at_start = call.variable("optind").is_none_or(|index| index == Value::plain(1));
    // Such a list of options asks to be given the other arguments too.
    if !is_at_start || call.byte(2, 0)? == b'-' {
        return None;
    }
    for index in 1..count as u64 {
        let argument = call.load(call.args[1].0, index * word, word)?;
        call.load(argument, 0, 1)?.number().filter(|&first| first != u128::from(b'-'))?;
    }
    call.give(0)
}
