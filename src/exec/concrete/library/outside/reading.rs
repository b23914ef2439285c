//! What comes in through a channel: bytes and lines.

use super::channels::Role;
use super::{FOLLOWED, Visit};
use crate::concrete::machine::Cpu;
use crate::concrete::object::Kind;
use crate::concrete::value::{Tag, Value};

/// Where a call's source has how many bytes came, and the first of them. The others are zero.
const LENGTH: u64 = FOLLOWED + 4;
const TEXT: u64 = LENGTH + 4;
const LONGEST_TEXT: usize = 64;
const LONGEST_READ: u64 = 1 << 20;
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

impl Visit<'_, '_, '_> {
    /// The first bytes that come in, and how many there are, which is at most `most`.
    pub(super) fn receive(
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
        ((0..LONGEST_TEXT.min(len as usize)).map(byte).collect(), len)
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
pub fn bytes(visit: &mut Visit) -> Option<Value> {
    let (channel, buffer, item) =
        if visit.name == "fread" { (3, 0, visit.integer(1)?) } else { (0, 1, 1) };
    let (descriptor, most) = (visit.descriptor(channel)?, visit.room(buffer)?);
    let role = visit.channel(descriptor)?.role;
    let is_plain = visit.name != "recv" || (role == Role::Connected && visit.integer(3)? == 0);
    if !is_plain || most > LONGEST_READ || item.checked_mul(visit.integer(2)?)? != i128::from(most)
    {
        return None;
    }
    let (text, len) = match visit.has_ended(descriptor)? {
        true => (Vec::new(), 0),
        false => visit.receive(most, |cpu| match (new_line(cpu), cpu.driver.select(3)) {
            (line, kind) if line.is_empty() || kind == 0 => with_length(line),
            (line, 1) => (line, most),
            _ => (vec![cpu.driver.select(8) as u8], most),
        }),
    };
    // Only a single read of a terminal or a socket can be short with more to come.
    if len == 0 || (len < most && (role == Role::File || visit.name == "fread")) {
        visit.change(descriptor, |channel| channel.ended = true);
    }
    visit.cpu.note_text(visit.name, &text);
    visit.fill(buffer, &text, len);
    visit.give(i128::from(len) / item)
}

/// `fgets`
pub fn line(visit: &mut Visit) -> Option<Value> {
    let (descriptor, room) = (visit.descriptor(2)?, visit.room(0)?);
    if room < 2 || visit.integer(1)? != i128::from(room) {
        return None;
    }
    let line = visit.receive_line(descriptor, room - 1)?;
    visit.store_line(&line);
    Some(if line.is_empty() { Value::ZERO } else { visit.args[0].0 })
}

/// A buffer for `getline` if it has none. Lines are so short that it never has to grow.
pub fn line_buffer(visit: &mut Visit) -> Option<Value> {
    match visit.args.first()?.0 {
        Value::ZERO => visit.allocate(Kind::Heap, LINE_BUFFER),
        Value { bits: 0, tag: Tag::Address(_) } => Some(Value::ZERO),
        _ => None,
    }
}

/// `getline`, given its buffer, the buffer's size, and the stream.
pub fn whole_line(visit: &mut Visit) -> Option<Value> {
    let (descriptor, room, word) = (visit.descriptor(2)?, visit.room(0)?, visit.room(1)?);
    if room < LONGEST_TEXT as u64 + 2 {
        return None;
    }
    let line = visit.receive_line(descriptor, room - 1)?;
    visit.store_line(&line);
    visit.fill(1, &room.to_le_bytes()[..word as usize], word);
    visit.give(if line.is_empty() { -1 } else { line.len() as i128 })
}

/// The summary gives any character, which is right until the input has ended.
pub fn character(visit: &mut Visit) -> Option<Value> {
    let descriptor = if visit.name == "getchar" { 0 } else { visit.descriptor(0)? };
    visit.give(-1).filter(|_| visit.has_ended(descriptor) == Some(true))
}

/// `feof` and `ferror`. A read that was not followed may have failed with an error.
pub fn status(visit: &mut Visit) -> Option<Value> {
    let descriptor = visit.descriptor(0)?;
    match (visit.name, visit.has_ended(descriptor)?) {
        ("feof", ended) => visit.give(ended.into()),
        (_, ended) => visit.give(0).filter(|_| ended),
    }
}
