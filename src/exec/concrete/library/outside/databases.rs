//! The system's lists of users and hosts. Each call is given its static result last.

use super::syscall::Syscall;
use crate::concrete::data::object::{Cell, Kind, Object};
use crate::concrete::data::value::Value;
use std::net::Ipv4Addr;

pub fn find_nothing(call: &mut Syscall) -> Option<Value> {
    call.outputs.clear();
    call.give(0)
}

/// Writes a structure, and behind it its texts, which share the rest of the room equally.
fn give_record(call: &mut Syscall, head: &[u8], texts: &[&[u8]]) -> Option<Value> {
    let last = call.args.len() - 1;
    let (object, room) = (call.pointer(last)?, call.room(last)?);
    let each = room.checked_sub(head.len() as u64)? / texts.len() as u64;
    call.fill(last, head, room);
    for (index, text) in (0..).zip(texts) {
        for (at, &byte) in (0..each - 1).zip(*text) {
            call.store(
                object,
                head.len() as u64 + index * each + at,
                1,
                Value::plain(byte.into()),
            )?;
        }
    }
    call.give(1)
}

/// `getpwuid` of the superuser, and `getpwnam`, which may find any name.
pub fn user(call: &mut Syscall) -> Option<Value> {
    if call.name == "getpwnam" && call.variant(4) == 0 {
        return find_nothing(call);
    }
    let name = match call.name {
        "getpwuid" => call.integer(0).filter(|&id| id == 0).map(|_| b"root".to_vec())?,
        _ => call.string(0).filter(|name| name.first().is_some_and(u8::is_ascii_alphabetic))?,
    };
    let (id, home): (u32, &[u8]) = if name == b"root" { (0, b"/root") } else { (1000, b"/home") };
    let pointer = vec![0; call.word() as usize];
    let head = [&pointer.repeat(2)[..], &id.to_le_bytes().repeat(2), &pointer.repeat(3)].concat();
    give_record(call, &head, &[&name, b"x", &name, home, b"/bin/sh"])
}

/// `gethostbyname` finds nothing or one address, which is this host's unless it is given as numbers.
pub fn host(call: &mut Syscall) -> Option<Value> {
    if call.variant(8) == 0 {
        return find_nothing(call);
    }
    let (name, word) = (String::from_utf8(call.string(0)?).ok()?, call.word());
    let is_word = name.starts_with(char::is_alphabetic) && !name.contains(':');
    let address = match name.parse() {
        Ok(address) => address,
        Err(_) if is_word => Ipv4Addr::LOCALHOST,
        // A plain number is an address too.
        Err(_)
            if !name.starts_with('0')
                && let Ok(number) = name.parse::<u32>() =>
        {
            number.into()
        }
        Err(_) => return None,
    };
    let address = call.constant(&address.octets())?;
    let list = call.cpu.add_object(Object::new(Kind::Global, 2 * word)).ok()?;
    call.cpu.put(list, &[Cell::scalar(0, word, address)]);
    // No aliases, and the one address.
    call.keep_values(&[Value::address(list, word), Value::address(list, 0)]);
    let pointer = vec![0; word as usize];
    let head = [&pointer[..], &pointer, &[2, 0, 0, 0, 4, 0, 0, 0], &pointer].concat();
    give_record(call, &head, &[name.as_bytes()])
}
