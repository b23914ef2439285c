//! What comes in through a channel: bytes and lines.

use super::syscall::{FOLLOWED, Syscall};
use crate::concrete::data::object::Kind;
use crate::concrete::data::value::{Tag, Value};
use crate::concrete::data::world::Role;
use crate::concrete::step::cpu::Cpu;
use crate::limits::{MAX_CHOSEN_BYTES, MAX_READ};

/// Where a call's source has how many bytes came, and the first of them. The others are zero.
const LENGTH: u64 = FOLLOWED + 4;
const TEXT: u64 = LENGTH + 4;
/// What glibc's `getline` allocates first.
const LINE_BUFFER: u64 = 120;

/// A few words and a line feed, or nothing if the input is to end.
fn new_line(cpu: &mut Cpu) -> Vec<u8> {
    if cpu.driver.decide(cpu.site, None) {
        return Vec::new();
    }
    let words: Vec<Vec<u8>> = (0..cpu.driver.select(4).max(1)).map(|_| cpu.driver.word()).collect();
    [words.join(&b' '), vec![b'\n']].concat()
}

impl Syscall<'_, '_, '_> {
    /// The first bytes that come in, and how many there are, which is at most `most`.
    pub(crate) fn receive(
        &mut self,
        most: u64,
        new: impl FnOnce(&mut Cpu) -> (Vec<u8>, u64),
    ) -> (Vec<u8>, u64) {
        let mut text = Vec::new();
        let len = self.choose(LENGTH, 32, |cpu| {
            let len;
            (text, len) = new(cpu);
            len.min(most).into()
        });
        let len = (len as u64).min(most);
        let byte = |index: usize| {
            let new = text.get(index).copied().unwrap_or(0);
            self.choose(TEXT + index as u64, 8, |_| new.into()) as u8
        };
        ((0..MAX_CHOSEN_BYTES.min(len as usize)).map(byte).collect(), len)
    }

    /// The next line, cut to `most` bytes. It is empty at the end of the input.
    fn receive_line(&mut self, descriptor: usize, most: u64) -> Option<Vec<u8>> {
        let mut line = Vec::new();
        if !self.has_ended(descriptor)? {
            line = self.receive(most, |cpu| with_length(new_line(cpu))).0;
        }
        if line.is_empty() {
            self.change(descriptor, |channel| channel.ended = true);
        } else {
            line.truncate(line.iter().take_while(|&&byte| byte != b'\n').count());
            line.extend(((line.len() as u64) < most).then_some(b'\n'));
            self.cpu.note_text(self.name, &line);
        }
        Some(line)
    }

    /// `None` if it cannot be read from.
    fn has_ended(&self, descriptor: usize) -> Option<bool> {
        let channel = self.channel(descriptor)?;
        matches!(channel.role, Role::Input | Role::File | Role::Connected).then_some(channel.ended)
    }

    /// Stores a line as a string, unless it is empty.
    fn store_line(&mut self, line: &[u8]) {
        self.fill(0, line, line.len() as u64 + u64::from(!line.is_empty()));
    }
}

pub fn with_length(text: Vec<u8>) -> (Vec<u8>, u64) {
    let len = text.len() as u64;
    (text, len)
}

/// `read`, `recv` and `fread`, which get a line, or all that they ask for.
pub fn bytes(call: &mut Syscall) -> Option<Value> {
    let (channel, buffer, item) =
        if call.name == "fread" { (3, 0, call.integer(1)?) } else { (0, 1, 1) };
    let (descriptor, most) = (call.descriptor(channel)?, call.room(buffer)?);
    let role = call.channel(descriptor)?.role;
    let is_plain = call.name != "recv" || (role == Role::Connected && call.integer(3)? == 0);
    if !is_plain || most > MAX_READ || item.checked_mul(call.integer(2)?)? != i128::from(most) {
        return None;
    }
    let (text, len) = match call.has_ended(descriptor)? {
        true => (Vec::new(), 0),
        false => call.receive(most, |cpu| match (new_line(cpu), cpu.driver.select(3)) {
            (line, kind) if line.is_empty() || kind == 0 => with_length(line),
            (line, 1) => (line, most),
            _ => (vec![cpu.driver.select(8) as u8], most),
        }),
    };
    // Only a single read of a terminal or a socket can be short with more to come.
    if len == 0 || (len < most && (role == Role::File || call.name == "fread")) {
        call.change(descriptor, |channel| channel.ended = true);
    }
    call.cpu.note_text(call.name, &text);
    call.fill(buffer, &text, len);
    call.give(i128::from(len) / item)
}

/// `fgets`
pub fn line(call: &mut Syscall) -> Option<Value> {
    let (descriptor, room) = (call.descriptor(2)?, call.room(0)?);
    if room < 2 || call.integer(1)? != i128::from(room) {
        return None;
    }
    let line = call.receive_line(descriptor, room - 1)?;
    call.store_line(&line);
    Some(if line.is_empty() { Value::ZERO } else { call.args[0].0 })
}

/// A buffer for `getline` if it has none. Lines are so short that it never has to grow.
pub fn line_buffer(call: &mut Syscall) -> Option<Value> {
    match call.args.first()?.0 {
        Value::ZERO => call.allocate(Kind::Heap, LINE_BUFFER),
        Value { bits: 0, tag: Tag::Address(_) } => Some(Value::ZERO),
        _ => None,
    }
}

/// `getline`, given its buffer, the buffer's size, and the stream.
pub fn whole_line(call: &mut Syscall) -> Option<Value> {
    let (descriptor, room, word) = (call.descriptor(2)?, call.room(0)?, call.room(1)?);
    if room < MAX_CHOSEN_BYTES as u64 + 2 {
        return None;
    }
    let line = call.receive_line(descriptor, room - 1)?;
    call.store_line(&line);
    call.fill(1, &room.to_le_bytes()[..word as usize], word);
    call.give(if line.is_empty() { -1 } else { line.len() as i128 })
}

/// The summary gives any character, which is right until the input has ended.
pub fn character(call: &mut Syscall) -> Option<Value> {
    let descriptor = if call.name == "getchar" { 0 } else { call.descriptor(0)? };
    call.give(-1).filter(|_| call.has_ended(descriptor) == Some(true))
}

/// `feof` and `ferror`. A read that was not followed may have failed with an error.
pub fn status(call: &mut Syscall) -> Option<Value> {
    let descriptor = call.descriptor(0)?;
    match (call.name, call.has_ended(descriptor)?) {
        ("feof", ended) => call.give(ended.into()),
        (_, ended) => call.give(0).filter(|_| ended),
    }
}
