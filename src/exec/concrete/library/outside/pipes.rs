//! Pipes, pairs of sockets and event counters, which carry what the program itself puts in.

use super::channels::{CLOEXEC, NONBLOCK};
use super::syscall::{Syscall, errno};
use crate::concrete::data::event::{Access, Touch};
use crate::concrete::data::object::{Kind, Object};
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Channel, Outside, Pipe, Role};
use heddle_ir::Atomicity;
use std::collections::VecDeque;

/// A write of no more than this is never split, and a pipe holds at least as much.
const CAPACITY: usize = 4096;

/// The access that orders a call on a pipe among the others.
pub fn access(outside: &Outside, pipe: usize, touch: Touch) -> Option<Access> {
    let access = Access::plain(outside.pipe_words?, 4 * pipe as u64, 4, touch);
    Some(Access { atomicity: Atomicity::Internal, ..access })
}

fn new_pipe(call: &mut Syscall, pipe: Pipe) -> Option<usize> {
    if call.outside().pipe_words.is_none() {
        let id = call.cpu.add_object(Object::new(Kind::Global, Object::HUGE)).ok()?;
        call.cpu.machine.state.publish(Value::address(id, 0));
        call.outside_mut().pipe_words = Some(id);
    }
    let outside = call.outside_mut();
    outside.has_pipe = true;
    outside.pipes.push(pipe);
    Some(outside.pipes.len() - 1)
}

/// `pipe`, `pipe2`, and `socketpair` for streams.
pub fn make(call: &mut Syscall) -> Option<Value> {
    let (output, flags) = match call.name {
        "pipe" => (0, 0),
        "pipe2" => (0, call.integer(1)?),
        _ => (3, (call.integer(1)? ^ 1) | (call.integer(0)? ^ 1)),
    };
    if flags & !(NONBLOCK | CLOEXEC) != 0 || call.room(output)? < 8 {
        return None;
    }
    let forth = new_pipe(call, Pipe::Bytes(VecDeque::new()));
    let back = if output == 0 { None } else { new_pipe(call, Pipe::Bytes(VecDeque::new())) };
    let mut ends = Vec::new();
    for (reads, writes) in [(Some(forth?), back), (back, forth)] {
        let end =
            Channel { blocks: flags & NONBLOCK == 0, ..Channel::new(Role::Pipe { reads, writes }) };
        ends.extend((call.add(end)? as u32).to_le_bytes());
    }
    call.fill(output, &ends, 8);
    call.give(0)
}

/// `eventfd`
pub fn make_counter(call: &mut Syscall) -> Option<Value> {
    let (count, flags) = (call.integer(0)? as u32, call.integer(1)?);
    let counter =
        new_pipe(call, Pipe::Counter(count.into())).filter(|_| flags & !(NONBLOCK | CLOEXEC) == 0);
    call.give_descriptor(
        Role::Pipe { reads: Some(counter?), writes: counter },
        flags & NONBLOCK == 0,
    )
}

/// How many bytes a call asks to move.
fn length(call: &mut Syscall) -> Option<usize> {
    let name = call.name;
    match name {
        "eventfd_read" | "eventfd_write" => Some(8),
        // With no flag but MSG_NOSIGNAL.
        "send" | "recv" if call.integer(3)? & !0x4000 != 0 => None,
        "read" | "write" | "send" | "recv" => {
            call.integer(2)?.try_into().ok().filter(|&len| len > 0)
        }
        _ => None,
    }
}

pub fn write(call: &mut Syscall, pipe: usize) -> Option<Value> {
    let (len, &(data, _)) = (length(call)?, call.args.get(1)?);
    let reads = |role| matches!(role, Role::Pipe { reads, .. } if reads == Some(pipe));
    let old = call.outside().roles().any(reads).then(|| call.outside().pipes[pipe].clone())?;
    let contents = match old {
        Pipe::Counter(count) if len == 8 => {
            let added =
                if call.name == "write" { call.number_at(data, 0, 8)? } else { data.number()? };
            Pipe::Counter(count.checked_add(added as u64).filter(|&sum| sum < u64::MAX)?)
        }
        Pipe::Bytes(mut bytes) if bytes.len() + len <= CAPACITY => {
            for at in 0..len as u64 {
                let byte = call.load(data, at, 1)?;
                call.cpu.machine.state.publish(byte);
                bytes.push_back(byte);
            }
            Pipe::Bytes(bytes)
        }
        _ => return None,
    };
    call.outside_mut().pipes[pipe] = contents;
    call.cpu.machine.state.changes += 1;
    call.give(if call.name == "eventfd_write" { 0 } else { len as i128 })
}

/// A read that has to wait does not get here.
pub fn read(call: &mut Syscall, pipe: usize) -> Option<Value> {
    let len = length(call).filter(|&len| call.room(1) == Some(len as u64))?;
    if !call.outside().can_read(pipe) {
        return call.fail(errno::AGAIN);
    }
    let bytes: Vec<Value> = match &mut call.outside_mut().pipes[pipe] {
        Pipe::Counter(count) if len >= 8 => {
            std::mem::take(count).to_le_bytes().map(|byte| Value::plain(byte.into())).into()
        }
        Pipe::Counter(_) => return None,
        Pipe::Bytes(bytes) => bytes.drain(..len.min(bytes.len())).collect(),
    };
    call.outputs.clear();
    for (at, &byte) in (0..).zip(&bytes) {
        call.store(call.args[1].0, at, 1, byte)?;
    }
    call.give(if call.name == "eventfd_read" { 0 } else { bytes.len() as i128 })
}
