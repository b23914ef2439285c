//! Sockets whose other end is in another process, and the addresses of hosts.

use super::channels::{CLOEXEC, NONBLOCK};
use super::syscall::{Syscall, errno};
use crate::concrete::data::value::Value;
use crate::concrete::data::world::Role;
use crate::limits::MAX_DESCRIPTORS;
use std::net::Ipv4Addr;

const LOCAL: u8 = 1;
const INET: u8 = 2;
const INET6: u8 = 10;

pub fn socket(call: &mut Syscall) -> Option<Value> {
    let (family, kind) = (u8::try_from(call.integer(0)?).ok()?, call.integer(1)?);
    // SOCK_STREAM or SOCK_DGRAM, with its usual protocol.
    let role = match (family, kind & !(NONBLOCK | CLOEXEC), call.integer(2)?) {
        (INET | INET6, 1, 0 | 6) | (LOCAL, 1, 0) => Role::Socket(family),
        (INET | INET6, 2, 0 | 17) => Role::Datagram(family),
        _ => return None,
    };
    call.give_descriptor(role, kind & NONBLOCK == 0)
}

fn family(role: Role) -> Option<u8> {
    use Role::{Bound, Connected, Datagram, Listening, Socket};
    let (Socket(it) | Bound(it) | Listening(it) | Connected(it) | Datagram(it)) = role else {
        return None;
    };
    Some(it)
}

pub fn set_option(call: &mut Syscall) -> Option<Value> {
    family(call.role(0)?.1)?;
    let least = match (call.integer(1)?, call.integer(2)?) {
        // SO_REUSEADDR, SO_BROADCAST, the buffers' sizes, SO_KEEPALIVE, SO_REUSEPORT, TCP_NODELAY,
        // IP_TOS and IPV6_V6ONLY.
        (1, 2 | 6..=9 | 15) | (6 | 0, 1) | (41, 26) => 4,
        // SO_PRIORITY, TCP_CORK, the times of keep-alive, TCP_DEFER_ACCEPT, TCP_QUICKACK and IP_TTL.
        (1, 12) | (6, 3..=6 | 9 | 12) | (0, 2) => 4,
        // SO_LINGER and the timeouts.
        (1, 13) => 8,
        (1, 20 | 21) => 2 * call.word(),
        _ => return None,
    };
    (call.integer(4)? >= least.into() && call.byte(3, 0).is_some()).then(|| call.give(0))?
}

/// `getsockopt` of SO_ERROR, which finds none.
pub fn get_option(call: &mut Syscall) -> Option<Value> {
    family(call.role(0)?.1)?;
    let (1, 4, 4..) = (call.integer(1)?, call.integer(2)?, call.room(3)?) else { return None };
    call.fill(3, &[], 4);
    call.fill(4, &[4], 4);
    call.give(0)
}

/// `bind` or `connect`.
pub fn take_address(call: &mut Syscall) -> Option<Value> {
    let (descriptor, role @ (Role::Socket(family) | Role::Datagram(family))) = call.role(0)? else {
        return None;
    };
    let (connects, address) = (call.name == "connect", call.pointer(1)?);
    let least = match family {
        LOCAL => 3,
        INET => 16,
        _ => 28,
    };
    let port = if family == LOCAL { 1 } else { call.number_at(address, 2, 2)? as u16 };
    let fits = call.number_at(address, 0, 2)? == family.into()
        && (least..=128).contains(&call.integer(2)?);
    // Port 0 is any port, and the program may find out which.
    let [bound, connected] = &call.outside().ports;
    let is_datagram = matches!(role, Role::Datagram(_));
    let clashes = |ports: &[(u16, bool)], any: bool| {
        let is_same = |it: u16| it == port && port != 0 || (any && (it == 0 || port == 0));
        ports.iter().any(|it| it.1 == is_datagram && is_same(it.0))
    };
    if !fits || clashes(bound, connects) || (!connects && clashes(connected, true)) {
        return None;
    }
    call.outside_mut().ports[usize::from(connects)].push((port, is_datagram));
    let role = match role {
        _ if connects => Role::Connected(family),
        Role::Socket(_) => Role::Bound(family),
        datagram => datagram,
    };
    call.change(descriptor, |channel| channel.role = role);
    call.give(0)
}

pub fn listen(call: &mut Syscall) -> Option<Value> {
    let (descriptor, Role::Bound(family) | Role::Listening(family)) = call.role(0)? else {
        return None;
    };
    call.change(descriptor, |channel| channel.role = Role::Listening(family));
    call.give(0)
}

/// Port 40,000 of this host.
fn peer(family: u8) -> Vec<u8> {
    let start = [family, 0, 0x9c, 0x40];
    match family {
        LOCAL => start[..2].into(),
        INET => [&start[..], &[127, 0, 0, 1], &[0; 8]].concat(),
        _ => [&start[..], &[0; 19], &[1], &[0; 4]].concat(),
    }
}

/// Stores the other end's address through an argument, and its length through the next.
pub fn name_peer(call: &mut Syscall, index: usize, family: u8) -> Option<()> {
    if call.pointer(index)? != Value::ZERO {
        let (address, room) = (peer(family), call.number_at(call.pointer(index + 1)?, 0, 4)?);
        let len = address.len().min(room as usize);
        call.fill(index, &address[..len], len as u64);
        call.fill(index + 1, &(address.len() as u32).to_le_bytes(), 4);
    }
    Some(())
}

pub fn accept(call: &mut Syscall) -> Option<Value> {
    let (descriptor, Role::Listening(family)) = call.role(0)? else { return None };
    let is_full = call.outside().roles().count() == MAX_DESCRIPTORS;
    if !call.channel(descriptor)?.blocks && (call.variant(2) == 1 || is_full) {
        return call.fail(errno::AGAIN);
    }
    let blocks = call.name == "accept" || call.integer(3)? & NONBLOCK == 0;
    name_peer(call, 1, family)?;
    call.give_descriptor(Role::Connected(family), blocks)
}

pub fn describe_peer(call: &mut Syscall) -> Option<Value> {
    let (_, Role::Connected(family)) = call.role(0)? else { return None };
    name_peer(call, 1, family).and(call.give(0))
}

pub fn shut_down(call: &mut Syscall) -> Option<Value> {
    let (descriptor, Role::Connected(_)) = call.role(0)? else { return None };
    let only_writing = call.integer(1)? == 1;
    call.change(descriptor, |channel| {
        (channel.role, channel.ended) = (Role::Input, channel.ended || !only_writing)
    });
    call.give(0)
}

/// `inet_addr`, `inet_aton` and `inet_pton`, for four decimal numbers or for what is no number.
pub fn parse_address(call: &mut Syscall) -> Option<Value> {
    let first = usize::from(call.name == "inet_pton");
    let text = call.string(first)?;
    let address = std::str::from_utf8(&text).ok().and_then(|it| it.parse::<Ipv4Addr>().ok());
    let is_other = first == 1 && call.integer(0)? != INET.into();
    if is_other && call.integer(0)? == INET6.into() && !text.contains(&b':') {
        call.outputs.clear();
        return call.give(0);
    }
    if is_other || (address.is_none() && first == 0 && text.first().is_some_and(u8::is_ascii_digit))
    {
        return None;
    } else if call.name == "inet_addr" {
        return call.give(address.map_or(-1, |it| u32::from_le_bytes(it.octets()).into()));
    }
    address.into_iter().for_each(|address| call.fill(first + 1, &address.octets(), 4));
    call.outputs.clear();
    call.give(address.is_some().into())
}

/// `inet_ntop`
pub fn print_address(call: &mut Syscall) -> Option<Value> {
    let bits = call.number_at(call.pointer(1)?, 0, 4)? as u32;
    let text = Ipv4Addr::from(bits.to_le_bytes()).to_string();
    if call.integer(0)? != INET.into() || call.room(2)? <= text.len() as u64 {
        return None;
    }
    call.fill(2, text.as_bytes(), text.len() as u64 + 1);
    call.give_pointer(call.pointer(2)?)
}

/// `getaddrinfo` finds one IPv4 address, which is this host's unless it is given as numbers.
pub fn resolve(call: &mut Syscall) -> Option<Value> {
    let mut text = |index| match call.pointer(index)? {
        Value::ZERO => Some(None),
        _ => String::from_utf8(call.string(index)?).ok().map(Some),
    };
    let (host, service) = (text(0)?, text(1)?);
    let hints = call.pointer(2).filter(|&hints| hints != Value::ZERO)?;
    let [flags, family, kind] = [0, 4, 8].map(|at| call.number_at(hints, at, 4));
    // AI_PASSIVE, AI_V4MAPPED, AI_ALL, AI_ADDRCONFIG and AI_NUMERICSERV.
    let (0, 0 | 2, kind @ (1 | 2)) = (flags? & !0x439, family?, kind?) else { return None };
    let port: u16 = match service.as_deref() {
        None => host.as_ref().map(|_| 0)?,
        Some("http") if kind == 1 && flags? & 0x400 == 0 => 80,
        Some(number) => number.parse().ok()?,
    };
    let address = match host {
        None if flags? & 1 == 1 => Ipv4Addr::UNSPECIFIED,
        Some(host) if !host.starts_with(char::is_alphabetic) || host.contains(':') => {
            host.parse().ok()?
        }
        _ => Ipv4Addr::LOCALHOST,
    };
    let head = [flags? as u32, INET.into(), kind as u32, if kind == 1 { 6 } else { 17 }]
        .map(u32::to_le_bytes);
    let pointers = vec![0; 4 * call.word() as usize];
    let entry =
        [head.as_flattened(), &pointers, &[INET, 0], &port.to_be_bytes(), &address.octets()]
            .concat();
    call.keep(entry);
    call.give(0)
}

/// Writes the `struct addrinfo` that was found, with its address behind it.
pub fn store_resolved(call: &mut Syscall) -> Option<Value> {
    let (entry, room) = (call.take_kept()?, call.room(0)?);
    call.fill(0, &entry, room);
    call.keep(vec![16]);
    // It has no canonical name, and is the last.
    call.keep_values(&[Value::ZERO; 2]);
    Some(Value::ZERO)
}
