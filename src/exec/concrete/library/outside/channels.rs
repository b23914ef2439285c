//! Descriptors and streams: opening, connecting, writing and closing. The constants are Linux's.

use super::Visit;
use crate::concrete::object::Kind;
use crate::concrete::value::Value;
use heddle_ir::Ty;

/// Well below the usual limit on open files.
const MOST_CHANNELS: usize = 256;
/// No C library's `FILE` is larger.
const STREAM_BYTES: u64 = 256;
const STANDARD_STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];

/// What a run has done to the world outside.
#[derive(Clone)]
pub struct Outside {
    /// By descriptor.
    channels: Vec<Option<Channel>>,
    /// The names of the files that were opened. What a second opening finds is not free.
    opened: Vec<Vec<u8>>,
    /// Whether a socket was bound, and whether one was connected. With both, a program may be
    /// talking to itself.
    roles: [bool; 2],
    pub(super) has_pipe: bool,
    /// Whether a call that was not followed may have changed any of this.
    pub(super) disturbed: bool,
}

#[derive(Clone, Copy)]
pub struct Channel {
    pub role: Role,
    stream: Option<Value>,
    /// Whether a read has met the end of its input.
    pub ended: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A terminal or a pipe from another process.
    Input,
    /// A file that is open for reading.
    File,
    Output,
    /// A new TCP socket of an address family.
    Socket(u8),
    Bound,
    Listening,
    Connected,
}

impl Channel {
    fn new(role: Role) -> Option<Channel> {
        Some(Channel { role, stream: None, ended: false })
    }
}

impl Default for Outside {
    fn default() -> Outside {
        Outside {
            channels: [Role::Input, Role::Output, Role::Output].map(Channel::new).into(),
            opened: Vec::new(),
            roles: [false; 2],
            has_pipe: false,
            disturbed: false,
        }
    }
}

impl Visit<'_, '_, '_> {
    /// The descriptor that an argument is, or is a stream on.
    pub(super) fn descriptor(&mut self, index: usize) -> Option<usize> {
        let &(value, ty) = self.args.get(index)?;
        if ty != Ty::Ptr {
            return self.integer(index)?.try_into().ok();
        }
        let is_on = |channel: &Option<Channel>| channel.is_some_and(|it| it.stream == Some(value));
        let opened = self.outside().channels.iter().position(is_on);
        let holds = |name: &&str| !value.is_plain() && self.variable(name) == Some(value);
        opened.or_else(|| STANDARD_STREAMS.iter().position(holds))
    }

    pub(super) fn channel(&self, descriptor: usize) -> Option<Channel> {
        *self.outside().channels.get(descriptor)?
    }

    pub(super) fn change(&mut self, descriptor: usize, change: impl FnOnce(&mut Channel)) {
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
        if channels.len() < MOST_CHANNELS && channels.iter().all(Option::is_some) {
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

pub fn open(visit: &mut Visit) -> Option<Value> {
    // O_CREAT, O_TRUNC, O_APPEND and O_CLOEXEC.
    const HARMLESS: i128 = 0o100 | 0o1000 | 0o2000 | 0o2000000;
    let role = match visit.integer(1)? {
        0 | 0o2000000 => Role::File,
        flags if flags & !HARMLESS == 1 => Role::Output,
        _ => return None,
    };
    let descriptor = visit.open_file(role)?;
    visit.give(descriptor as i128)
}

pub fn open_stream(visit: &mut Visit) -> Option<Value> {
    let role = match visit.string(1)?[..] {
        [b'r'] | [b'r', b'b' | b'e' | b't'] => Role::File,
        [b'w' | b'a'] | [b'w' | b'a', b'b' | b'e' | b't' | b'+'] => Role::Output,
        _ => return None,
    };
    let descriptor = visit.open_file(role)?;
    let stream = visit.allocate(Kind::Extern, STREAM_BYTES)?;
    visit.change(descriptor, |channel| channel.stream = Some(stream));
    Some(stream)
}

pub fn close(visit: &mut Visit) -> Option<Value> {
    let (descriptor, _) = visit.first().filter(|it| it.0 >= STANDARD_STREAMS.len())?;
    visit.outside_mut().channels[descriptor] = None;
    visit.give(0)
}

pub fn socket(visit: &mut Visit) -> Option<Value> {
    // AF_INET or AF_INET6, SOCK_STREAM, and the default protocol or TCP.
    let (family @ (2 | 10), 1, 0 | 6) = (visit.integer(0)?, visit.integer(1)?, visit.integer(2)?)
    else {
        return None;
    };
    let descriptor = visit.add(Role::Socket(family as u8))?;
    visit.give(descriptor as i128)
}

pub fn set_option(visit: &mut Visit) -> Option<Value> {
    let is_socket = !matches!(visit.first()?.1, Role::Input | Role::File | Role::Output);
    // SO_REUSEADDR, SO_KEEPALIVE, SO_REUSEPORT and TCP_NODELAY.
    let is_switch = matches!((visit.integer(1)?, visit.integer(2)?), (1, 2 | 9 | 15) | (6, 1));
    let has_value = visit.integer(4)? == 4 && visit.byte(3, 0).is_some();
    visit.give(0).filter(|_| is_socket && is_switch && has_value)
}

/// `bind`, once in a run, or else `connect`.
pub fn take_address(visit: &mut Visit) -> Option<Value> {
    let (descriptor, Role::Socket(family)) = visit.first()? else { return None };
    let (connects, [bound, connected]) = (visit.name == "connect", visit.outside().roles);
    let fits = [visit.byte(1, 0)?, visit.byte(1, 1)?] == [family, 0]
        && (if family == 2 { 16 } else { 28 }..=128).contains(&visit.integer(2)?);
    if !fits || bound || (connected && !connects) {
        return None;
    }
    visit.outside_mut().roles[usize::from(connects)] = true;
    visit.change(descriptor, |it| it.role = if connects { Role::Connected } else { Role::Bound });
    visit.give(0)
}

pub fn listen(visit: &mut Visit) -> Option<Value> {
    let (descriptor, Role::Bound) = visit.first()? else { return None };
    visit.change(descriptor, |channel| channel.role = Role::Listening);
    visit.give(0)
}

pub fn accept(visit: &mut Visit) -> Option<Value> {
    let (_, Role::Listening) = visit.first()? else { return None };
    let descriptor = visit.add(Role::Connected)?;
    visit.give(descriptor as i128)
}

/// All of it is written.
pub fn write(visit: &mut Visit) -> Option<Value> {
    let descriptor = visit.descriptor(if visit.name == "fwrite" { 3 } else { 0 })?;
    let count = match (visit.name, visit.channel(descriptor)?.role) {
        ("fflush", Role::Output) => 0,
        ("fwrite", Role::Output) if visit.integer(1)? > 0 => visit.integer(2)?,
        ("write", Role::Output | Role::Connected) => visit.integer(2)?,
        // With no flag but MSG_NOSIGNAL.
        ("send", Role::Connected) if visit.integer(3)? & !0x4000 == 0 => visit.integer(2)?,
        _ => return None,
    };
    visit.give(count).filter(|_| (0..1 << 30).contains(&count))
}
