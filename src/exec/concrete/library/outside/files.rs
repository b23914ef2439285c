//! Files and folders by name. A name stands for anything until the run has found out.

use super::channels::{CLOEXEC, NONBLOCK};
use super::syscall::{Syscall, errno};
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Channel, Presence, Role};
use crate::limits::MAX_READ;

const STATUS_BYTES: usize = 144;

/// What the first argument names.
enum Named {
    /// The last part of its path, and what is known of it.
    Entry(Vec<u8>, Option<Presence>),
    /// The user's file with this index, which the run has not changed.
    Given(usize),
    Null,
    Random,
    Tunnel,
    Folder,
}

fn last_part(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

fn given(call: &mut Syscall, path: &[u8]) -> Option<usize> {
    let (outside, name) = (call.outside(), last_part(path));
    let files = &outside.given.as_ref()?.files;
    let exact = files.iter().position(|file| file.0 == path);
    let index = exact.or_else(|| files.iter().position(|file| last_part(&file.0) == name))?;
    if outside.files.iter().any(|file| file.0 == name) {
        return None;
    } else if !outside.files_used.contains(&index) {
        let used = &mut call.outside_mut().files_used;
        used.insert(used.partition_point(|&other| other < index), index);
    }
    Some(index)
}

fn named(call: &mut Syscall) -> Option<Named> {
    let path = call.string(0).filter(|_| !call.outside().files_disturbed)?;
    let name = last_part(&path);
    match (&path[..], name) {
        _ if let Some(index) = given(call, &path) => Some(Named::Given(index)),
        (b"/dev/net/tun" | b"/dev/net/tap", _) if !call.is_to_fail() => Some(Named::Tunnel),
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

pub fn note(call: &mut Syscall, name: Vec<u8>, presence: Presence) {
    let files = &mut call.outside_mut().files;
    files.retain(|file| file.0 != name);
    files.push((name, presence));
}

/// What the first argument names: mostly what is `likely`, where that is open.
pub fn look(call: &mut Syscall, likely: Presence) -> Option<Presence> {
    match named(call)? {
        Named::Entry(_, Some(known)) => Some(known),
        Named::Entry(name, None) => {
            let found = if call.is_to_fail() { Presence::Absent } else { likely };
            note(call, name, found);
            Some(found)
        }
        Named::Folder => Some(Presence::Folder),
        Named::Given(_) => Some(Presence::File),
        Named::Null | Named::Random | Named::Tunnel => None,
    }
}

/// The new channel, or `Some(None)` if there is no such file.
fn open_file(call: &mut Syscall, role: Role, creates: bool) -> Option<Option<Channel>> {
    let (name, is_new) = match (named(call)?, role) {
        (Named::Null, _) => return Some(Some(Channel { ended: true, ..Channel::new(role) })),
        (Named::Random, Role::File) => return Some(Some(Channel::new(Role::Random))),
        (Named::Tunnel, Role::Output) => return Some(Some(Channel::new(Role::Datagram(0)))),
        (Named::Given(index), _) => {
            let given = call.outside().given.clone()?;
            let (path, contents) = &given.files[index];
            if role == Role::File {
                return Some(Some(Channel::holding(role, contents)));
            }
            (last_part(path).into(), false)
        }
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
    let mut flags = if call.name == "creat" { CREATE | 1 } else { call.integer(1)? & !HARMLESS };
    // With O_EXCL, on a name that the run has not met or knows to be free.
    if flags & (CREATE | 0o200) == CREATE | 0o200 {
        let Named::Entry(name, None | Some(Presence::Absent)) = named(call)? else { return None };
        note(call, Some(name).filter(|name| !name.is_empty())?, Presence::Absent);
        flags &= !0o200;
    }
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

/// What a stream is for, by its mode.
fn stream_role(call: &mut Syscall) -> Option<Role> {
    match call.string(1)?[..] {
        [b'r'] | [b'r', b'b' | b'e' | b't'] => Some(Role::File),
        [b'w' | b'a', ref rest @ ..] if rest.iter().all(|it| b"bet+".contains(it)) => {
            Some(Role::Output)
        }
        _ => None,
    }
}

/// `fopen`, given the new stream.
pub fn open_stream(call: &mut Syscall) -> Option<Value> {
    let role = stream_role(call)?;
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
    let (Named::Entry(..) | Named::Given(_)) = named(call)? else { return None };
    let name = last_part(&call.string(0)?).into();
    match look(call, Presence::File)? {
        Presence::Absent => call.fail(errno::NO_ENTRY),
        Presence::Folder => None,
        _ => {
            note(call, name, Presence::Absent);
            call.give(0)
        }
    }
}

/// `mkdir` makes its folder or finds it there. Another process may put anything in it.
pub fn make_folder(call: &mut Syscall) -> Option<Value> {
    if let Named::Entry(name, known @ (None | Some(Presence::Absent))) = named(call)?
        && !name.is_empty()
        && (known.is_some() || call.variant(2) == 1)
    {
        note(call, name, Presence::Folder);
        return call.give(0);
    }
    (look(call, Presence::Folder)? != Presence::Absent).then(|| call.fail(errno::EXISTS))?
}

/// `stat` and its kin, as on x86-64. The size of a file that was written is not followed.
pub fn describe(call: &mut Syscall) -> Option<Value> {
    let variant = call.variant(8);
    let known = match call.name {
        "fstat" => {
            call.descriptor(0).and_then(|it| Some(call.channel(it)?.known.as_ref()?.0.len()))
        }
        _ => call.string(0).and_then(|path| {
            let index = given(call, &path)?;
            Some(call.outside().given.as_ref()?.files[index].1.len())
        }),
    };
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
    if call.word() != 8 || call.room(1)? < STATUS_BYTES as u64 {
        return None;
    }
    let size = known.unwrap_or([16, 0, 1, 5, 64, 100, 4096, 4096][variant]);
    let bytes = status(call, kind, if kind == 0o10600 { 0 } else { size as u64 });
    call.fill(1, &bytes, STATUS_BYTES as u64);
    call.give(0)
}

/// A `struct stat`.
pub fn status(call: &Syscall, kind: u32, size: u64) -> [u8; STATUS_BYTES] {
    let inode = 2 + call.outside().files.len() as u64;
    let mut bytes = [0; STATUS_BYTES];
    // The device, the inode, the links, the mode, the size, and that of a block.
    for (at, field) in [(0, 1), (8, inode), (16, 1), (24, kind.into()), (48, size), (56, 4096)] {
        bytes[at..at + 8].copy_from_slice(&u64::to_le_bytes(field));
    }
    bytes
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

/// Fills in the template of a name that is new.
fn make_temporary(call: &mut Syscall, presence: Presence) -> Option<()> {
    let template = call.string(0).filter(|_| !call.outside().files_disturbed)?;
    let unique = format!("{:06}", call.outside().files.len());
    let path = [template.strip_suffix(b"XXXXXX")?, unique.as_bytes()].concat();
    call.fill(0, &path, path.len() as u64);
    note(call, last_part(&path).into(), presence);
    Some(())
}

/// `mkstemp`
pub fn open_temporary(call: &mut Syscall) -> Option<Value> {
    make_temporary(call, Presence::Opened)?;
    call.give_descriptor(Role::Output, true)
}

/// `mkdtemp`
pub fn make_temporary_folder(call: &mut Syscall) -> Option<Value> {
    make_temporary(call, Presence::Folder)?;
    call.give_pointer(call.pointer(0)?)
}

/// `freopen`, which is taken to keep the descriptor.
pub fn reopen(call: &mut Syscall) -> Option<Value> {
    let (role, (descriptor, _)) = (stream_role(call)?, call.role(2)?);
    let channel = open_file(call, role, role == Role::Output)??;
    call.change(descriptor, |old| *old = Channel { stream: old.stream, ..channel });
    call.give(0)
}

/// `realpath`, where no part of the path is a link.
pub fn resolve(call: &mut Syscall) -> Option<Value> {
    let path = call.string(0).filter(|it| it.starts_with(b"/") || !call.outside().has_moved)?;
    let likely = if call.variant(2) == 0 { Presence::File } else { Presence::Folder };
    if look(call, likely)? == Presence::Absent {
        return call.fail(errno::NO_ENTRY);
    }
    let mut parts: Vec<&[u8]> = if path.starts_with(b"/") { vec![] } else { vec![b"home"] };
    for part in path.split(|&byte| byte == b'/') {
        match part {
            b"" | b"." => {}
            b".." => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    let whole = [b"/", &parts.join(&b'/')[..]].concat();
    match call.room(1) {
        None => call.give_copy(&whole),
        Some(room) if room > whole.len() as u64 => {
            call.fill(1, &whole, whole.len() as u64 + 1);
            call.give_pointer(call.pointer(1)?)
        }
        _ => None,
    }
}

/// `mmap` of a file from its start, whose contents are kept for the call's next part. One that the
/// user has not given is as long as the mapping.
pub fn map(call: &mut Syscall) -> Option<Value> {
    const WRITE: i128 = 2;
    const SHARED: i128 = 1;
    let (descriptor, Role::File) = call.role(4)? else { return None };
    let len = usize::try_from(call.integer(1)?).ok().filter(|&len| len as u64 <= MAX_READ)?;
    if call.integer(5)? != 0 || (call.integer(2)? & WRITE != 0 && call.integer(3)? & SHARED != 0) {
        return None;
    }
    let channel = call.channel(descriptor)?;
    let was_known = channel.ended
        || channel.history.as_ref().is_none_or(|it| !it.is_empty())
        || channel.known.is_some();
    call.settle_contents(descriptor)?;
    let mut contents = call.channel(descriptor)?.known.as_ref()?.0.to_vec();
    if was_known && contents.len().div_ceil(4096) < len.div_ceil(4096) {
        return None;
    } else if !was_known {
        contents.truncate(len);
        let mut whole = contents.clone();
        whole.resize(len, 0);
        call.change(descriptor, |channel| channel.known = Some((whole.into(), 0)));
    }
    call.keep(contents);
    call.give(0)
}
