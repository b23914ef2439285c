//! What any descriptor or stream allows: writing, copying, closing, and its flags.

use super::syscall::{Syscall, errno};
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Channel, Role};
use crate::concrete::library::call::Call;
use crate::concrete::library::format::render;

pub const NONBLOCK: i128 = 0o4000;
pub const CLOEXEC: i128 = 0o2000000;

pub fn close(call: &mut Syscall) -> Option<Value> {
    let descriptor = call.descriptor(0).filter(|_| !call.outside().disturbed)?;
    let outside = call.outside_mut();
    outside.channels.get_mut(descriptor)?.take()?;
    outside.watches.retain(|watch| descriptor != watch.descriptor && descriptor != watch.poller);
    // A reader of a pipe may now meet its end.
    call.cpu.machine.state.changes += 1;
    call.give(0)
}

/// `dup` and `dup2`, for channels that have no position to share.
pub fn duplicate(call: &mut Syscall) -> Option<Value> {
    let (old, role) = call.role(0)?;
    let is_empty = role == Role::File && call.channel(old)?.ended;
    if !matches!(role, Role::Output | Role::Input) && !is_empty {
        return None;
    }
    let copy =
        Channel { stream: None, ..call.channel(old).filter(|it| it.known.is_none())?.clone() };
    if call.name == "dup" {
        let descriptor = call.add(copy)?;
        return call.give(descriptor as i128);
    }
    let new = call.descriptor(1)?;
    let slot = call.outside_mut().channels.get_mut(new)?;
    *slot = Some(Channel { stream: slot.as_ref().and_then(|it| it.stream), ..copy });
    call.give(new as i128)
}

/// `fdopen`, given the new stream.
pub fn adopt(call: &mut Syscall) -> Option<Value> {
    let (descriptor, role) = call.role(0)?;
    let fits = match role {
        Role::Input | Role::File => call.byte(1, 0)? == b'r',
        Role::Output => call.byte(1, 0)? != b'r',
        _ => matches!(role, Role::Connected(_)),
    };
    let stream = call.pointer(2).filter(|_| fits)?;
    call.change(descriptor, |channel| channel.stream.replace(stream).is_none().then_some(()))??;
    call.give(0)
}

pub fn number(call: &mut Syscall) -> Option<Value> {
    let (descriptor, _) = call.role(0)?;
    call.give(descriptor as i128)
}

/// `fcntl`, to get and set flags.
pub fn control(call: &mut Syscall) -> Option<Value> {
    let (descriptor, role) = call.role(0)?;
    let flags = match (call.integer(1)?, role) {
        // F_GETFD, F_SETFD, F_GETFL and F_SETFL.
        (1 | 2, _) => 0,
        // F_SETLK and F_SETLKW, whose locks belong to the whole process.
        (6 | 7, Role::Output) => 0,
        (3, Role::Input | Role::File | Role::Pipe { writes: None, .. }) => 0,
        (3, Role::Output | Role::Pipe { reads: None, .. }) => 1,
        (3, _) => 2,
        (4, _) => {
            let blocks = call.integer(2)? & NONBLOCK == 0;
            call.change(descriptor, |channel| channel.blocks = blocks);
            0
        }
        _ => return None,
    };
    let tells_mode = call.integer(1)? == 3 && !call.channel(descriptor)?.blocks;
    call.give(flags | if tells_mode { NONBLOCK } else { 0 })
}

/// `ioctl` and the calls on terminals. No descriptor is one.
pub fn control_device(call: &mut Syscall) -> Option<Value> {
    let (descriptor, role) = call.role(0)?;
    match (call.name, call.integer(1)) {
        ("isatty", _) => call.fail(errno::NOT_A_TERMINAL).and(call.give(0)),
        // TCGETS and TIOCGWINSZ, then FIONBIO.
        ("tcgetattr" | "tcsetattr", _) | (_, Some(0x5401 | 0x5413)) => {
            call.fail(errno::NOT_A_TERMINAL)
        }
        // TUNSETIFF, for an interface whose name needs no number.
        (_, Some(0x4004_54ca)) if role == Role::Datagram(0) => {
            let name = call.string(2).filter(|name| !name.contains(&b'%'))?;
            if name.is_empty() {
                call.fill(2, b"tap0", 4);
            }
            call.outputs.clear();
            call.give(0)
        }
        (_, Some(0x5421)) => {
            let blocks = call.number_at(call.pointer(2)?, 0, 4)? == 0;
            call.change(descriptor, |channel| channel.blocks = blocks);
            call.outputs.clear();
            call.give(0)
        }
        _ => None,
    }
}

/// `lseek`, `fseek`, `ftell` and `rewind`, on a file whose contents are or can still be settled.
pub fn seek(call: &mut Syscall) -> Option<Value> {
    let descriptor = match call.role(0)? {
        (_, Role::Input | Role::Connected(_) | Role::Pipe { .. }) if call.name != "rewind" => {
            return call.fail(errno::NOT_SEEKABLE);
        }
        (descriptor, Role::File) => descriptor,
        _ => return None,
    };
    call.settle_contents(descriptor)?;
    let channel = call.channel(descriptor)?;
    let (contents, read) = channel.known.clone()?;
    let here = read.checked_sub(channel.pending.len())? as i128;
    let position = match call.name {
        // A stream reads ahead of its descriptor.
        "lseek" if channel.stream.is_some() => return None,
        "ftell" | "ftello" => return call.give(here),
        "rewind" => 0,
        _ => call.integer(1)? + [0, here, contents.len() as i128].get(call.integer(2)? as usize)?,
    };
    let Ok(place) = usize::try_from(position) else { return call.fail(errno::INVALID) };
    call.change(descriptor, |channel| {
        (channel.known, channel.ended, channel.pending) =
            (Some((contents, place)), false, Vec::new());
    });
    call.give(if call.name == "lseek" { position } else { 0 })
}

/// A call that succeeds on any open descriptor, and that no later one can tell.
pub fn settle(call: &mut Syscall) -> Option<Value> {
    let is_all = call.name == "fflush" && call.pointer(0) == Some(Value::ZERO);
    (is_all || !matches!(call.role(0)?.1, Role::Pipe { .. })).then(|| call.give(0))?
}

/// All of it is written.
pub fn write(call: &mut Syscall) -> Option<Value> {
    let role = match call.name {
        "puts" | "putchar" | "printf" | "vprintf" => call.channel(1)?.role,
        "fputs" | "fputc" | "putc" => call.role(1)?.1,
        "fwrite" => call.role(3)?.1,
        _ => call.role(0)?.1,
    };
    // MSG_DONTWAIT, MSG_NOSIGNAL and MSG_MORE.
    let flags = if call.name == "sendmsg" { 2 } else { 3 };
    let is_plain = !call.name.starts_with("send") || call.integer(flags)? & !0xc040 == 0;
    let count = match (call.name, role) {
        _ if !is_plain => return None,
        ("send", Role::Connected(_)) | ("sendto", Role::Connected(_) | Role::Datagram(_)) => {
            call.integer(2)?
        }
        ("write", Role::Datagram(0)) => call.integer(2)?,
        ("sendmsg", Role::Connected(_) | Role::Datagram(1..)) => call.integer(3)?,
        ("send" | "sendto" | "sendmsg", _) => return None,
        (_, Role::Output | Role::Connected(_)) if !call.cpu.is_result_used() => 0,
        (name, Role::Output | Role::Connected(_)) => match name {
            "write" | "pwrite" => call.integer(2)?,
            "writev" => call.integer(3)?,
            "fwrite" if call.integer(1)? > 0 => call.integer(2)?,
            "fwrite" => 0,
            "puts" => call.string(0)?.len() as i128 + 1,
            "fputs" => 1,
            "putchar" | "fputc" | "putc" => call.integer(0)? & 0xff,
            _ => {
                let format = usize::from(!matches!(name, "printf" | "vprintf"));
                let mut printing = Call::new(call.cpu, call.args, None);
                render(&mut printing, format, name.starts_with('v')).ok()?.len() as i128
            }
        },
        _ => return None,
    };
    call.give(count).filter(|_| (0..1 << 30).contains(&count))
}
