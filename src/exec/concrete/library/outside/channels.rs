//! Descriptors and streams: opening, connecting, writing and closing. The constants are Linux's.

use super::syscall::Syscall;
use crate::concrete::data::object::Kind;
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Channel, Role};
use crate::limits::MAX_DESCRIPTORS;
use heddle_ir::Ty;

/// No C library's `FILE` is larger.
const STREAM_BYTES: u64 = 256;
const STANDARD_STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];

impl Syscall<'_, '_, '_> {
    /// The descriptor that an argument is, or is a stream on.
    pub(crate) fn descriptor(&mut self, index: usize) -> Option<usize> {
        let &(value, ty) = self.args.get(index)?;
        if ty != Ty::Ptr {
            return self.integer(index)?.try_into().ok();
        }
        let is_on = |channel: &Option<Channel>| channel.is_some_and(|it| it.stream == Some(value));
        let opened = self.outside().channels.iter().position(is_on);
        let holds = |name: &&str| !value.is_plain() && self.variable(name) == Some(value);
        opened.or_else(|| STANDARD_STREAMS.iter().position(holds))
    }

    pub(crate) fn channel(&self, descriptor: usize) -> Option<Channel> {
        *self.outside().channels.get(descriptor)?
    }

    pub(crate) fn change(&mut self, descriptor: usize, change: impl FnOnce(&mut Channel)) {
        self.outside_mut().channels[descriptor].as_mut().map(change);
    }

    /// The descriptor and the role of the first argument.
    fn first(&mut self) -> Option<(usize, Role)> {
        let descriptor = self.descriptor(0)?;
        Some((descriptor, self.channel(descriptor)?.role))
    }

    /// Takes the lowest free descriptor.
    fn add(&mut self, role: Role) -> Option<usize> {
        let channels = &mut self.outside_mut().channels;
        if channels.len() < MAX_DESCRIPTORS && channels.iter().all(Option::is_some) {
            channels.push(None);
        }
        let free = channels.iter().position(Option::is_none)?;
        channels[free] = Channel::new(role);
        Some(free)
    }

    /// Opens the file that the first argument names, if it could have any contents.
    fn open_file(&mut self, role: Role) -> Option<usize> {
        let path = self.string(0)?;
        let name = path.rsplit(|&byte| byte == b'/').next()?.to_owned();
        let is_special =
            ["/dev/", "/proc/", "/sys/"].iter().any(|it| path.starts_with(it.as_bytes()));
        let is_folder = matches!(&name[..], b"" | b"." | b"..");
        if is_special || is_folder || self.outside().opened.contains(&name) {
            return None;
        }
        self.outside_mut().opened.push(name);
        self.add(role)
    }
}

pub fn open(call: &mut Syscall) -> Option<Value> {
    // O_CREAT, O_TRUNC, O_APPEND and O_CLOEXEC.
    const HARMLESS: i128 = 0o100 | 0o1000 | 0o2000 | 0o2000000;
    let role = match call.integer(1)? {
        0 | 0o2000000 => Role::File,
        flags if flags & !HARMLESS == 1 => Role::Output,
        _ => return None,
    };
    let descriptor = call.open_file(role)?;
    call.give(descriptor as i128)
}

pub fn open_stream(call: &mut Syscall) -> Option<Value> {
    let role = match call.string(1)?[..] {
        [b'r'] | [b'r', b'b' | b'e' | b't'] => Role::File,
        [b'w' | b'a'] | [b'w' | b'a', b'b' | b'e' | b't' | b'+'] => Role::Output,
        _ => return None,
    };
    let descriptor = call.open_file(role)?;
    let stream = call.allocate(Kind::Extern, STREAM_BYTES)?;
    call.change(descriptor, |channel| channel.stream = Some(stream));
    Some(stream)
}

pub fn close(call: &mut Syscall) -> Option<Value> {
    let (descriptor, _) = call.first().filter(|it| it.0 >= STANDARD_STREAMS.len())?;
    call.outside_mut().channels[descriptor] = None;
    call.give(0)
}

pub fn socket(call: &mut Syscall) -> Option<Value> {
    // AF_INET or AF_INET6, SOCK_STREAM, and the default protocol or TCP.
    let (family @ (2 | 10), 1, 0 | 6) = (call.integer(0)?, call.integer(1)?, call.integer(2)?)
    else {
        return None;
    };
    let descriptor = call.add(Role::Socket(family as u8))?;
    call.give(descriptor as i128)
}

pub fn set_option(call: &mut Syscall) -> Option<Value> {
    let is_socket = !matches!(call.first()?.1, Role::Input | Role::File | Role::Output);
    // SO_REUSEADDR, SO_KEEPALIVE, SO_REUSEPORT and TCP_NODELAY.
    let is_switch = matches!((call.integer(1)?, call.integer(2)?), (1, 2 | 9 | 15) | (6, 1));
    let has_value = call.integer(4)? == 4 && call.byte(3, 0).is_some();
    call.give(0).filter(|_| is_socket && is_switch && has_value)
}

/// `bind`, once in a run, or else `connect`.
pub fn take_address(call: &mut Syscall) -> Option<Value> {
    let (descriptor, Role::Socket(family)) = call.first()? else { return None };
    let (connects, [bound, connected]) = (call.name == "connect", call.outside().roles);
    let fits = [call.byte(1, 0)?, call.byte(1, 1)?] == [family, 0]
        && (if family == 2 { 16 } else { 28 }..=128).contains(&call.integer(2)?);
    if !fits || bound || (connected && !connects) {
        return None;
    }
    call.outside_mut().roles[usize::from(connects)] = true;
    call.change(descriptor, |it| it.role = if connects { Role::Connected } else { Role::Bound });
    call.give(0)
}

pub fn listen(call: &mut Syscall) -> Option<Value> {
    let (descriptor, Role::Bound) = call.first()? else { return None };
    call.change(descriptor, |channel| channel.role = Role::Listening);
    call.give(0)
}

pub fn accept(call: &mut Syscall) -> Option<Value> {
    let (_, Role::Listening) = call.first()? else { return None };
    let descriptor = call.add(Role::Connected)?;
    call.give(descriptor as i128)
}

/// All of it is written.
pub fn write(call: &mut Syscall) -> Option<Value> {
    let descriptor = call.descriptor(if call.name == "fwrite" { 3 } else { 0 })?;
    let count = match (call.name, call.channel(descriptor)?.role) {
        ("fflush", Role::Output) => 0,
        ("fwrite", Role::Output) if call.integer(1)? > 0 => call.integer(2)?,
        ("write", Role::Output | Role::Connected) => call.integer(2)?,
        // With no flag but MSG_NOSIGNAL.
        ("send", Role::Connected) if call.integer(3)? & !0x4000 == 0 => call.integer(2)?,
        _ => return None,
    };
    call.give(count).filter(|_| (0..1 << 30).contains(&count))
}
