//! Files and folders by name. A name stands for anything until the run has found out.

use super::channels::{CLOEXEC, NONBLOCK};
use super::syscall::{Syscall, errno};
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Channel, Presence, Role};

/// What the first argument names.
enum Named {
    /// The last part of its path, and what is known of it.
    Entry(Vec<u8>, Option<Presence>),
    Null,
    Random,
    Folder,
}

fn named(call: &mut Syscall) -> Option<Named> {
    let path = call.string(0).filter(|_| !call.outside().files_disturbed)?;
    let name = path.rsplit(|&byte| byte == b'/').next()?;
    match (&path[..], name) {
        (b"/dev/null", _) => Some(Named::Null),
        (b"/dev/urandom" | b"/dev/random", _) => Some(Named::Random),
        // What these hold is not free, but they may be missing, as in a container.
        _ if ["/dev/", "/proc/", "/sys/"].iter().any(|it| path.starts_with(it.as_bytes())) => {
            let is_missing =
                call.outside().files.iter().any(|file| file.0 == path) || call.is_to_fail();
            is_missing.then(|| note(call, path.clone(), Presence::Absent))?;
            Some(Named::Entry(Vec::new(), Some(Presence::Absent)))
        }
        (b"", _) => Some(Named::Entry(Vec::new(), Some(Presence::Absent))),
        (_, b"" | b"." | b"..") | (b"/tmp", _) => Some(Named::Folder),
        _ => {
            let known = call.outside().files.iter().rfind(|file| file.0 == name);
            Some(Named::Entry(name.into(), known.map(|file| file.1)))
        }
    }
}

fn note(call: &mut Syscall, name: Vec<u8>, presence: Presence) {
    let files = &mut call.outside_mut().files;
    files.retain(|file| file.0 != name);
    files.push((name, presence));
}

/// What the first argument names: mostly what is `likely`, where that is open.
fn look(call: &mut Syscall, likely: Presence) -> Option<Presence> {
    match named(call)? {
        Named::Entry(_, Some(known)) => Some(known),
        Named::Entry(name, None) => {
            let found = if call.is_to_fail() { Presence::Absent } else { likely };
            note(call, name, found);
            Some(found)
        }
        Named::Folder => Some(Presence::Folder),
        Named::Null | Named::Random => None,
    }
}

/// The new channel, or `Some(None)` if there is no such file.
fn open_file(call: &mut Syscall, role: Role, creates: bool) -> Option<Option<Channel>> {
    let (name, is_new) = match (named(call)?, role) {
        (Named::Null, _) => return Some(Some(Channel { ended: true, ..Channel::new(role) })),
        (Named::Random, Role::File) => return Some(Some(Channel::new(Role::Random))),
        (Named::Entry(name, known), _) => (name, known.is_none()),
        _ => return None,
    };
    match (look(call, Presence::File)?, role) {
        (Presence::Absent, _) if !creates || is_new || name.is_empty() => return Some(None),
        (Presence::Folder, _) | (Presence::Opened, Role::File) => return None,
        _ => note(call, name, Presence::Opened),
    }
    Some(Some(Channel::new(role)))
}

pub fn open(call: &mut Syscall) -> Option<Value> {
    const CREATE: i128 = 0o100;
    // O_NOCTTY, O_LARGEFILE and O_NOFOLLOW.
    const HARMLESS: i128 = NONBLOCK | CLOEXEC | 0o400 | 0o100000 | 0o400000;
    let flags = if call.name == "creat" { CREATE | 1 } else { call.integer(1)? & !HARMLESS };
    let role = match flags {
        0 => Role::File,
        // With O_TRUNC or O_APPEND. What is open for reading too is followed until it is read.
        _ if matches!(flags & !(CREATE | 0o3000), 1 | 2) => Role::Output,
        _ => return None,
    };
    let Some(channel) = open_file(call, role, flags & CREATE != 0)? else {
        return call.fail(errno::NO_ENTRY);
    };
    let descriptor = call.add(channel)?;
    call.give(descriptor as i128)
}

/// `fopen`, given the new stream.
pub fn open_stream(call: &mut Syscall) -> Option<Value> {
    let role = match call.string(1)?[..] {
        [b'r'] | [b'r', b'b' | b'e' | b't'] => Role::File,
        [b'w' | b'a'] | [b'w' | b'a', b'b' | b'e' | b't' | b'+'] => Role::Output,
        _ => return None,
    };
    let stream = Some(call.pointer(2)?);
    let Some(channel) = open_file(call, role, role == Role::Output)? else {
        return call.fail(errno::NO_ENTRY);
    };
    call.add(Channel { stream, ..channel })?;
    call.give(0)
}

/// `opendir`, given the new stream.
pub fn open_folder(call: &mut Syscall) -> Option<Value> {
    let stream = Some(call.pointer(1)?);
    match look(call, Presence::Folder)? {
        Presence::Absent => call.fail(errno::NO_ENTRY),
        Presence::Folder => {
            call.add(Channel { stream, ..Channel::new(Role::Folder) }).and(call.give(0))
        }
        _ => None,
    }
}

pub fn access(call: &mut Syscall) -> Option<Value> {
    let likely = if call.name == "chdir" { Presence::Folder } else { Presence::File };
    match look(call, likely)? {
        Presence::Absent => call.fail(errno::NO_ENTRY),
        found => call.give(0).filter(|_| likely != Presence::Folder || found == likely),
    }
}

pub fn remove(call: &mut Syscall) -> Option<Value> {
    let Named::Entry(name, _) = named(call)? else { return None };
    match look(call, Presence::File)? {
        Presence::Absent => call.fail(errno::NO_ENTRY),
        Presence::Folder => None,
        _ => {
            note(call, name, Presence::Absent);
            call.give(0)
        }
    }
}

/// `mkdir` finds its folder there already, so that what is in it stays open.
pub fn make_folder(call: &mut Syscall) -> Option<Value> {
    (look(call, Presence::Folder)? != Presence::Absent).then(|| call.fail(errno::EXISTS))?
}

/// `stat` and its kin, as on x86-64. The size of a file that was written is not followed.
pub fn describe(call: &mut Syscall) -> Option<Value> {
    const BYTES: usize = 144;
    let variant = call.variant(8);
    let kind: u32 = match call.name {
        "fstat" => match call.role(0)?.1 {
            Role::File => 0o100644,
            Role::Input => 0o10600,
            _ => return None,
        },
        _ => match look(call, if variant == 7 { Presence::Folder } else { Presence::File })? {
            Presence::Absent => return call.fail(errno::NO_ENTRY),
            Presence::File => 0o100644,
            Presence::Folder => 0o40755,
            Presence::Opened => return None,
        },
    };
    if call.word() != 8 || call.room(1)? < BYTES as u64 {
        return None;
    }
    let size = if kind == 0o10600 { 0 } else { [16, 0, 1, 5, 64, 100, 4096, 4096][variant] };
    let inode = 2 + call.outside().files.len() as u64;
    let mut bytes = [0; BYTES];
    // The device, the inode, the links, the mode, the size, and that of a block.
    for (at, field) in [(0, 1), (8, inode), (16, 1), (24, kind.into()), (48, size), (56, 4096)] {
        bytes[at..at + 8].copy_from_slice(&u64::to_le_bytes(field));
    }
    call.fill(1, &bytes, BYTES as u64);
    call.give(0)
}

/// `readdir`, given the entry to fill. It gives whether there was one more plain file.
pub fn next_entry(call: &mut Syscall) -> Option<Value> {
    let (descriptor, Role::Folder) = call.role(0)? else { return None };
    let ends = call.channel(descriptor)?.ended || call.variant(3) == 0;
    let name = format!("file{}", call.outside().files.len());
    call.room(1).filter(|&room| room > 40 && call.word() == 8)?;
    call.change(descriptor, |channel| channel.ended = ends);
    if !ends {
        // The inode, the offset, the length, DT_REG, and the name.
        let inode = (2 + call.outside().files.len() as u64).to_le_bytes();
        call.fill(1, &[&inode[..], &inode, &[40, 0, 8], name.as_bytes()].concat(), 40);
        note(call, name.into(), Presence::File);
    }
    call.outputs.clear();
    call.give((!ends).into())
}

/// The forms of `stat` in glibc before 2.33, which take a version first.
pub fn describe_versioned(call: &mut Syscall) -> Option<Value> {
    let (name, args) = (if call.name == "fxstat" { "fstat" } else { "stat" }, call.args.get(1..)?);
    call.outputs.iter_mut().for_each(|output| output.argument -= 1);
    describe(&mut Syscall { cpu: call.cpu, outputs: call.outputs, name, args, ..*call })
}

/// `mkstemp`
pub fn open_temporary(call: &mut Syscall) -> Option<Value> {
    let template = call.string(0).filter(|_| !call.outside().files_disturbed)?;
    let unique = format!("{:06}", call.outside().files.len());
    let path = [template.strip_suffix(b"XXXXXX")?, unique.as_bytes()].concat();
    call.fill(0, &path, path.len() as u64);
    note(call, path.rsplit(|&byte| byte == b'/').next()?.into(), Presence::Opened);
    call.give_descriptor(Role::Output, true)
}
