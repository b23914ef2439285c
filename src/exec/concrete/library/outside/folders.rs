//! The walks of `ftw` and `nftw`, over a plain file or a folder of plain files.

use super::files::{look, note, status};
use super::syscall::{Syscall, errno};
use crate::concrete::data::value::Value;
use crate::concrete::data::world::Presence;

/// What a callback is told that an entry is. A folder comes before its files, or after them.
const FILE: i128 = 0;
const FOLDER: i128 = 1;
const FOLDER_AFTER: i128 = 5;
const NONE: i128 = -1;
/// FTW_PHYS and FTW_MOUNT, which make no difference here, and FTW_DEPTH.
const HARMLESS: i128 = 3;
const FOLDER_LAST: i128 = 8;

/// The kind of the next entry, given the root, the flags, the last kind and the callback's answer.
/// It keeps the callback's other arguments, or else the result of the walk.
pub fn next_file(call: &mut Syscall) -> Option<Value> {
    let (root, flags) = (call.string(0)?, call.integer(1)? & !HARMLESS);
    let (last, answer) = (call.integer(2)?, call.integer(3)?);
    if flags & !FOLDER_LAST != 0 || call.word() != 8 || root.ends_with(b"/") {
        return None;
    }
    let variant = call.variant(12);
    let found = look(call, if variant < 9 { Presence::Folder } else { Presence::File })?;
    let (kind, is_inside) = match (found, last) {
        (Presence::Absent, NONE) => {
            let failure = call.fail(errno::NO_ENTRY)?;
            call.keep_values(&[failure]);
            return call.give(NONE);
        }
        _ if answer != 0 || last == FOLDER_AFTER => (NONE, false),
        (Presence::File, NONE) => (FILE, false),
        (Presence::Folder, NONE) if flags == 0 => (FOLDER, false),
        (Presence::Folder, _) if !variant.is_multiple_of(3) => (FILE, true),
        (Presence::Folder, _) if flags != 0 => (FOLDER_AFTER, false),
        (Presence::Opened, NONE) => return None,
        _ => (NONE, false),
    };
    if kind == NONE {
        call.keep_values(&[call.give(answer)?]);
        return call.give(NONE);
    }
    let mut path = root;
    if is_inside {
        let name = format!("file{}", call.outside().files.len());
        path.extend(format!("/{name}").bytes());
        note(call, name.into(), Presence::File);
    }
    let base = path.iter().rposition(|&byte| byte == b'/').map_or(0, |at| at as u32 + 1);
    let (mode, size) =
        if kind == FILE { (0o100644, [16, 0, 100][variant / 4]) } else { (0o40755, 4096) };
    let (status, position) =
        (status(call, mode, size), [base, is_inside.into()].map(u32::to_le_bytes));
    let args =
        [call.text(&path)?, call.constant(&status)?, call.constant(position.as_flattened())?];
    call.keep_values(&args);
    call.give(kind)
}
