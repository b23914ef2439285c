//! What comes in through a channel: bytes and lines.

use super::sockets;
use super::syscall::{Syscall, errno, plain};
use crate::concrete::data::driver::{Mode, Need, Text};
use crate::concrete::data::ranges::Ranges;
use crate::concrete::data::value::{Tag, Value, mask};
use crate::concrete::data::world::{Channel, FOLLOWED, Role};
use crate::concrete::library::scan::{Scanned, scan};
use crate::concrete::step::cpu::Cpu;
use crate::limits::{MAX_CHOSEN_BYTES, MAX_FILE_LINES, MAX_READ, MAX_SCANNED_LINES};

/// Where a call's source has how many bytes came, and the first of them. The others are zero.
const LENGTH: u64 = FOLLOWED + 4;
const TEXT: u64 = LENGTH + 4;
/// What glibc's `getline` allocates first.
const LINE_BUFFER: u64 = 120;

/// A line with its line feed, or nothing if the input is to end.
fn new_line(cpu: &mut Cpu, wanted: Text) -> Vec<u8> {
    if cpu.driver.decide(cpu.site, None) {
        return Vec::new();
    }
    let mut line = cpu.driver.text(cpu.site, wanted);
    line.truncate(MAX_CHOSEN_BYTES - 1);
    line.push(b'\n');
    line
}

impl Syscall<'_, '_, '_> {
    /// The first bytes that come in, and how many there are, which is at most `most`. A call that
    /// asks several times counts its `round`s.
    pub(crate) fn receive(
        &mut self,
        round: u64,
        most: u64,
        new: impl FnOnce(&mut Cpu) -> (Vec<u8>, u64),
    ) -> (Vec<u8>, u64) {
        let (mut text, start) = (Vec::new(), round * (TEXT + MAX_CHOSEN_BYTES as u64));
        let len = self.choose(start + LENGTH, 32, |cpu| {
            let len;
            (text, len) = new(cpu);
            len.min(most).into()
        });
        let len = (len as u64).min(most);
        let byte = |index: usize| {
            let new = text.get(index).copied().unwrap_or(0);
            self.choose(start + TEXT + index as u64, 8, |_| new.into()) as u8
        };
        ((0..MAX_CHOSEN_BYTES.min(len as usize)).map(byte).collect(), len)
    }

    /// Whether to leave the bytes that come in open, so that the program's own tests choose them.
    pub(crate) fn leaves_open(&mut self) -> bool {
        self.cpu.machine.mode == Mode::Sample && self.cpu.driver.fails(self.cpu.site)
    }

    /// The first of so many bytes, each an input. A replay reads them as [`Syscall::receive`] does.
    pub(crate) fn receive_open(&mut self, len: u64, each: &Ranges) -> Vec<Value> {
        self.choose(LENGTH, 32, |_| len.into());
        let byte = |index| self.cpu.draw(self.source, TEXT + index, 8, Some(each.clone()));
        (0..len.min(MAX_CHOSEN_BYTES as u64)).map(byte).collect()
    }

    fn new_line(&mut self, round: u64, wanted: Text) -> Vec<u8> {
        let mut line = self.receive(round, u64::MAX, |cpu| with_length(new_line(cpu, wanted))).0;
        if !line.is_empty() {
            line.truncate(line.iter().take_while(|&&byte| byte != b'\n').count());
            line.push(b'\n');
        }
        line
    }

    /// Chooses the rest of a file's contents, if all that has been read of it is known.
    pub(crate) fn settle_contents(&mut self, descriptor: usize) -> Option<()> {
        let channel = self.channel(descriptor)?;
        if let Some(history) = channel.history.clone() {
            let rounds = 0..if channel.ended { 0 } else { MAX_FILE_LINES };
            let fix = |&byte: &Value| self.cpu.fix(byte, 8, Need::Arithmetic).bits as u8;
            let mut contents = Vec::from_iter(history.iter().map(fix));
            let lines = rounds.map(|round| self.new_line(round, Text::Line));
            contents.extend(lines.take_while(|line| !line.is_empty()).flatten());
            if contents.len() > history.len() {
                self.cpu.note_text("a file", &contents[history.len()..]);
            }
            let known = Some((contents.into(), history.len()));
            self.change(descriptor, |channel| (channel.known, channel.history) = (known, None));
        }
        Some(())
    }

    /// Lets one more line come in, or the input end.
    fn refill(&mut self, descriptor: usize, round: u64, wanted: Text) {
        let known = self.change(descriptor, |channel| channel.take_known(line_length)).flatten();
        let line = known.unwrap_or_else(|| self.new_line(round, wanted));
        if !line.is_empty() {
            self.cpu.note_text(self.name, &line);
        }
        self.change(descriptor, |channel| {
            channel.ended = line.is_empty();
            channel.remember(plain(&line));
            channel.pending.extend(line);
        });
    }

    /// The next line, cut to `most` bytes. It is empty at the end of the input.
    fn receive_line(&mut self, descriptor: usize, most: u64) -> Option<Vec<u8>> {
        while let channel = self.readable(descriptor)?
            && !channel.ended
            && !channel.pending.contains(&b'\n')
            && (channel.pending.len() as u64) < most
        {
            self.refill(descriptor, 0, Text::Line);
        }
        self.change(descriptor, |Channel { pending, .. }| {
            pending.drain(..line_length(pending).min(most as usize)).collect()
        })
    }

    fn readable(&self, descriptor: usize) -> Option<&Channel> {
        use Role::{Connected, Datagram, File, Input, Random};
        self.channel(descriptor)
            .filter(|it| matches!(it.role, Input | File | Random | Connected(_) | Datagram(_)))
    }

    /// The stream that a call reads: the argument with this index, or else the standard input.
    fn stream(&mut self, index: usize) -> Option<usize> {
        if matches!(self.name, "getchar" | "scanf") { Some(0) } else { self.descriptor(index) }
    }

    /// Stores a line as a string, unless it is empty.
    fn store_line(&mut self, line: &[u8]) {
        self.fill(0, line, line.len() as u64 + u64::from(!line.is_empty()));
    }
}

fn line_length(text: &[u8]) -> usize {
    text.iter().position(|&byte| byte == b'\n').map_or(text.len(), |at| at + 1)
}

pub fn with_length(text: Vec<u8>) -> (Vec<u8>, u64) {
    let len = text.len() as u64;
    (text, len)
}

/// `read`, `recv`, `recvfrom` and `fread`, which get a line, or all that they ask for.
pub fn bytes(call: &mut Syscall) -> Option<Value> {
    let (channel, buffer, item) =
        if call.name == "fread" { (3, 0, call.integer(1)?) } else { (0, 1, 1) };
    let (descriptor, most) = (call.descriptor(channel)?, call.room(buffer)?);
    let &Channel { role, ended, ref pending, ref known, .. } = call.readable(descriptor)?;
    let is_known = known.is_some();
    let is_socket = matches!(role, Role::Connected(_) | Role::Datagram(_));
    // With no flag but MSG_DONTWAIT and MSG_NOSIGNAL.
    let is_plain = (pending.is_empty() || (is_known && call.name == "fread"))
        && (!call.name.starts_with("recv") || (is_socket && call.integer(3)? & !0x4040 == 0));
    if !is_plain
        || (most > MAX_READ && !is_known)
        || item.checked_mul(call.integer(2)?)? != i128::from(most)
    {
        return None;
    }
    if is_socket && !ended && !call.channel(descriptor)?.blocks && call.variant(3) == 1 {
        return call.fail(errno::AGAIN);
    }
    match role {
        Role::Datagram(family) if call.name == "recvfrom" => sockets::name_peer(call, 4, family)?,
        _ => {}
    }
    let known = call.change(descriptor, |channel| {
        let mut text =
            Vec::from_iter(channel.pending.drain(..channel.pending.len().min(most as usize)));
        text.extend(channel.take_known(|_| most as usize - text.len())?);
        Some(text)
    });
    let mut open = None;
    let (text, len) = match role {
        _ if let Some(text) = known.flatten() => with_length(text),
        _ if !ended && call.leaves_open() => {
            let is_full = role == Role::Random || call.cpu.driver.select(2) == 0;
            let len = if is_full { most } else { most.min(MAX_CHOSEN_BYTES as u64) };
            open = Some(call.receive_open(len, &Ranges::of_width(8)));
            (Vec::new(), len)
        }
        _ if ended => (Vec::new(), 0),
        Role::Random => (call.receive(0, most, |cpu| (new_line(cpu, Text::Line), most)).0, most),
        _ => call.receive(0, most, |cpu| match (new_line(cpu, Text::Line), cpu.driver.select(3)) {
            (line, kind) if line.is_empty() || kind == 0 => with_length(line),
            (line, 1) => (line, most),
            _ => (vec![cpu.driver.select(8) as u8], most),
        }),
    };
    // Only a single read of a terminal or a socket can be short with more to come.
    let is_short = len == 0 || (len < most && (role == Role::File || call.name == "fread"));
    if is_short && !matches!(role, Role::Datagram(_)) {
        call.change(descriptor, |channel| channel.ended = true);
    }
    call.cpu.note_text(call.name, &text);
    let bytes = open.unwrap_or_else(|| plain(&text));
    let all = bytes.iter().copied().chain(std::iter::repeat(Value::ZERO)).take(len as usize);
    call.change(descriptor, |channel| channel.remember(all));
    call.fill_with(buffer, &bytes, len);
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
    call.give_pointer(if line.is_empty() { Value::ZERO } else { call.args[0].0 })
}

/// Room for the next line and its zero.
fn line_room(channel: &Channel) -> u64 {
    let next = match &channel.known {
        Some((contents, position)) => line_length(contents.get(*position..).unwrap_or_default()),
        None => MAX_CHOSEN_BYTES,
    };
    (channel.pending.len() + next + 2) as u64
}

/// A buffer for `getline`, unless the one that it has is sure to do.
pub fn line_buffer(call: &mut Syscall) -> Option<Value> {
    let needed = call.outside().channels.iter().flatten().map(line_room).max().unwrap_or(0);
    match call.args.first()?.0 {
        Value { bits: 0, tag: Tag::Address(id) }
            if call.cpu.machine.state.object(id)?.size >= needed =>
        {
            Some(Value::ZERO)
        }
        Value { bits: 0, tag: Tag::Address(_) | Tag::Plain } => {
            call.allocate(LINE_BUFFER.max(needed))
        }
        _ => None,
    }
}

/// `getline`, given its buffer, the buffer's size, and the stream.
pub fn whole_line(call: &mut Syscall) -> Option<Value> {
    let has_delimiter = call.name == "getdelim";
    if has_delimiter && call.integer(2)? != b'\n'.into() {
        return None;
    }
    let (descriptor, room, word) =
        (call.descriptor(2 + usize::from(has_delimiter))?, call.room(0)?, call.room(1)?);
    if room < line_room(call.channel(descriptor)?) {
        return None;
    }
    let line = call.receive_line(descriptor, room - 1)?;
    call.store_line(&line);
    call.fill(1, &room.to_le_bytes()[..word as usize], word);
    call.give(if line.is_empty() { -1 } else { line.len() as i128 })
}

/// `getc` and its kin give an input, so that a run can meet any test on it. Unlike the other calls,
/// they are followed in every run.
pub fn character(call: &mut Syscall) -> Option<Value> {
    let descriptor = call.stream(0)?;
    let channel = call.readable(descriptor)?;
    if channel.pending.is_empty() {
        call.change(descriptor, |channel| {
            if let Some(next) = channel.take_known(|_| 1) {
                (channel.ended, channel.pending) = (next.is_empty(), next);
            }
        });
    }
    let channel = call.readable(descriptor)?;
    if !channel.pending.is_empty() {
        let byte = call.change(descriptor, |channel| channel.pending.remove(0))?;
        return call.give(byte.into());
    } else if channel.ended {
        return call.give(-1);
    }
    let least = if channel.role == Role::Random { 0 } else { -1 };
    let end = call.give(-1).filter(|end| end.bits == mask(32))?;
    let character = call.cpu.draw(call.source, 0, 32, Some(Ranges::between(least, 255)));
    if call.cpu.test(character, 32, end.bits, 1, None) {
        call.change(descriptor, |channel| channel.ended = true);
    } else {
        call.change(descriptor, |channel| channel.remember([character]));
    }
    Some(call.cpu.settled(character, 32))
}

/// `ungetc`
pub fn push_back(call: &mut Syscall) -> Option<Value> {
    let (character, descriptor) = (call.integer(0)?, call.descriptor(1)?);
    call.readable(descriptor)?;
    if character == -1 {
        return call.give(-1);
    }
    call.change(descriptor, |channel| channel.pending.insert(0, character as u8));
    call.give(character & 0xff)
}

/// Takes what a format matches from a channel.
fn scan_channel(call: &mut Syscall, descriptor: usize, format: &[u8]) -> Option<Scanned> {
    for round in 0..MAX_SCANNED_LINES {
        let channel = call.readable(descriptor)?;
        let scanned = scan(&channel.pending, format, call.word() as usize)?;
        if !scanned.met_end || channel.ended {
            call.change(descriptor, |channel| drop(channel.pending.drain(..scanned.consumed)));
            return Some(scanned);
        }
        call.refill(descriptor, round, Text::Formatted(format));
    }
    None
}

/// `scanf` and `fscanf`
pub fn formatted(call: &mut Syscall) -> Option<Value> {
    let (descriptor, first) = (call.stream(0)?, 1 + usize::from(call.name != "scanf"));
    let format = call.string(first - 1)?;
    let scanned = scan_channel(call, descriptor, &format)?;
    for (index, bytes) in (first..).zip(&scanned.values) {
        if call.room(index).is_none_or(|room| room < bytes.len() as u64) {
            call.change(descriptor, |channel| channel.role = Role::Lost);
            return None;
        }
        call.fill(index, bytes, bytes.len() as u64);
    }
    call.outputs.clear();
    call.give(scanned.result)
}

/// The front end makes free inputs of the count and the integers that a `scanf` reads. This comes
/// first, with the stream, if any, and the format. It settles them if the user has given the text.
pub fn settle_integers(call: &mut Syscall) -> Option<()> {
    let last = call.args.len().checked_sub(1).filter(|_| call.outside().given.is_some())?;
    let descriptor = if last == 0 { 0 } else { call.descriptor(0)? };
    call.channel(descriptor)?.known.as_ref()?;
    let format = call.string(last)?;
    let Scanned { result, values, .. } = scan_channel(call, descriptor, &format)?;
    let number =
        |bytes: &Vec<u8>| bytes.iter().rfold(0, |number, &byte| number << 8 | u128::from(byte));
    let (thread, numbers) =
        (call.cpu.index, [result as u128].into_iter().chain(values.iter().map(number)));
    call.outside_mut().scanned.extend(numbers.map(|number| (thread, number)));
    Some(())
}

/// `feof` and `ferror`. No read that is followed has an error.
pub fn status(call: &mut Syscall) -> Option<Value> {
    let descriptor = call.descriptor(0)?;
    let channel = call.channel(descriptor)?;
    let is_at_end = channel.ended && channel.pending.is_empty() && channel.role != Role::Output;
    call.give((call.name == "feof" && is_at_end).into())
}
