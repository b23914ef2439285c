//! What the process learns of its machine: one with two processors, where it runs as root.

use super::reading::with_length;
use super::syscall::Syscall;
use crate::concrete::data::driver::Text;
use crate::concrete::data::object::{Kind, Object};
use crate::concrete::data::value::{Value, signed};
use crate::concrete::library::call::Call;
use crate::concrete::library::format::render;
use crate::concrete::step::cpu::Cpu;
use crate::limits::{MAX_CHOSEN_BYTES, MAX_DESCRIPTORS, MAX_READ};

pub fn configuration(call: &mut Syscall) -> Option<Value> {
    let value = match call.integer(0)? {
        // _SC_ARG_MAX and _SC_CLK_TCK.
        0 => 1 << 21,
        2 => 100,
        // _SC_OPEN_MAX, _SC_IOV_MAX, and the room for a group and for a user.
        4 | 60 | 69 | 70 => 1024,
        // _SC_PAGESIZE, _SC_THREAD_STACK_MIN, the processors, and _SC_PHYS_PAGES.
        30 => 4096,
        75 => 16_384,
        83 | 84 => 2,
        85 => 1 << 18,
        // _SC_HOST_NAME_MAX and the size of a cache line.
        180 | 190 => 64,
        _ => return None,
    };
    call.give(value)
}

/// `getrlimit`, until a limit has been set.
pub fn limit(call: &mut Syscall) -> Option<Value> {
    // RLIMIT_STACK and RLIMIT_NOFILE.
    let (soft, hard): (u64, u64) = match call.integer(0)? {
        _ if call.word() != 8 || call.room(1)? < 16 || call.outside().has_set_limit => return None,
        3 => (8 << 20, u64::MAX),
        7 => (1024, 4096),
        _ => (u64::MAX, u64::MAX),
    };
    call.fill(1, &[soft.to_le_bytes(), hard.to_le_bytes()].concat(), 16);
    call.give(0)
}

/// `setrlimit`, where it leaves room for all that a run follows.
pub fn set_limit(call: &mut Syscall) -> Option<Value> {
    let [soft, hard] = [0, 8].map(|at| call.number_at(call.pointer(1)?, at, 8));
    let fits = match call.integer(0)? {
        7 => soft? >= MAX_DESCRIPTORS as u128 && hard? <= 1 << 20,
        _ => true,
    };
    call.outside_mut().has_set_limit = true;
    call.give(0).filter(|_| fits && soft <= hard && soft.is_some() && call.word() == 8)
}

pub fn host_name(call: &mut Syscall) -> Option<Value> {
    call.room(0).filter(|&room| room > 4)?;
    call.fill(0, b"host", 5);
    call.give(0)
}

/// `nanosleep`, which nothing interrupts.
pub fn sleep(call: &mut Syscall) -> Option<Value> {
    let (time, word) =
        (call.pointer(if call.name == "clock_nanosleep" { 2 } else { 0 })?, call.word());
    let is_valid = signed(call.number_at(time, 0, word)?, 8 * word as u32) >= 0
        && call.number_at(time, word, word)? < 1_000_000_000;
    is_valid.then(|| call.outputs.clear())?;
    call.give(0)
}

/// `setlocale` in an environment that names no locale.
pub fn locale(call: &mut Syscall) -> Option<Value> {
    let is_plain =
        call.pointer(1)? == Value::ZERO || matches!(&call.string(1)?[..], b"" | b"C" | b"POSIX");
    let name = is_plain.then(|| call.text(b"C"))??;
    call.give_pointer(name)
}

/// `getenv`. A variable is unset, or has a word in it, and stays so.
pub fn variable(call: &mut Syscall) -> Option<Value> {
    let name = call.string(0).filter(|_| !call.outside().has_set_variable)?;
    if let Some(known) = call.outside().variables.iter().find(|known| known.0 == name) {
        return call.give_pointer(known.1);
    }
    let given = call.outside().given.clone();
    if let Some((_, text)) = given.iter().flat_map(|it| &it.environment).rfind(|it| it.0 == name) {
        return given_variable(call, name, text);
    }
    let new = |cpu: &mut Cpu| {
        let (driver, site) = (&mut cpu.driver, cpu.site);
        let is_set = if given.is_some() { driver.fails(site) } else { driver.decide(site, None) };
        with_length(if is_set { driver.text(site, Text::Word) } else { Vec::new() })
    };
    let (word, _) = call.receive(0, MAX_CHOSEN_BYTES as u64, new);
    let mut value = Value::ZERO;
    if !word.is_empty() {
        // The front end may keep a string of its own, and ask only whether there is one.
        if own_string(call, &name).is_none() {
            call.cpu.note_text(&String::from_utf8_lossy(&name), &word);
        }
        value = call.text(&word)?;
    }
    call.outside_mut().variables.push((name, value));
    call.give_pointer(value)
}

/// Where the front end keeps the value of a variable, if it does.
fn own_string(call: &Syscall, name: &[u8]) -> Option<Value> {
    let code = call.cpu.machine.code;
    let id = code.program.global_named(&format!("heddle.variable.{}", name.escape_ascii()))?;
    Some(Value::address(code.global(id), 0))
}

fn given_variable(call: &mut Syscall, name: Vec<u8>, text: &[u8]) -> Option<Value> {
    call.cpu.note_text(&String::from_utf8_lossy(&name), text);
    let mut value = call.cpu.string(text).ok()?;
    call.cpu.note_name(value.tag.object()?, format!("${}", name.escape_ascii()));
    if let Some(place) = own_string(call, &name) {
        // Told of no string, it makes none, and finds this one.
        call.store(place, 0, call.word(), std::mem::replace(&mut value, Value::ZERO))?;
    }
    call.outside_mut().variables.push((name, value));
    call.give_pointer(value)
}

/// `uname`
pub fn system_name(call: &mut Syscall) -> Option<Value> {
    const FIELD: usize = 65;
    let fields =
        ["Linux", "host", "6.1.0", "#1", if call.word() == 8 { "x86_64" } else { "i686" }, ""];
    let bytes = fields.map(|field| format!("{field:\0<FIELD$}")).concat();
    call.room(0).filter(|&room| room >= bytes.len() as u64)?;
    call.fill(0, bytes.as_bytes(), bytes.len() as u64);
    call.give(0)
}

/// `getcwd`, until the program changes its folder.
pub fn working_folder(call: &mut Syscall) -> Option<Value> {
    let allocates =
        call.args.is_empty() || (call.pointer(0)? == Value::ZERO && call.integer(1)? == 0);
    if allocates && !call.outside().has_moved {
        return call.give_copy(b"/home");
    }
    call.room(0).filter(|&room| room > 5 && !call.outside().has_moved)?;
    call.fill(0, b"/home", 6);
    call.give_pointer(call.pointer(0)?)
}

/// `daemon`, before there are other threads to be left behind.
pub fn detach(call: &mut Syscall) -> Option<Value> {
    let closes = call.integer(1).filter(|_| call.cpu.machine.state.threads() == 1)? == 0;
    call.change(0, |input| input.ended |= closes);
    call.outside_mut().detachments += 1;
    call.give(0)
}

/// `asprintf` and `vasprintf`, whose text is kept for [`allocate_printed`].
pub fn print(call: &mut Syscall) -> Option<Value> {
    let has_list = call.name.starts_with('v');
    let text = render(&mut Call::new(call.cpu, call.args, None), 1, has_list).ok()?;
    let result = call.give(text.len() as i128);
    call.keep(text);
    result
}

pub fn allocate_printed(call: &mut Syscall) -> Option<Value> {
    let text = call.take_kept()?;
    call.give_copy(&text)
}

/// `getrandom`
pub fn random(call: &mut Syscall) -> Option<Value> {
    let room = call.room(0).filter(|&room| room <= MAX_READ)?;
    let (bytes, _) =
        call.receive(0, room, |cpu| with_length(cpu.driver.text(cpu.site, Text::Word)));
    call.fill(0, &bytes, room);
    call.give(room.into())
}

/// `shmget` makes a segment, which no other process uses.
pub fn make_segment(call: &mut Syscall) -> Option<Value> {
    const CREATE: i128 = 0o1000;
    let (key, size) = (call.integer(0)?, u64::try_from(call.integer(1)?).ok()?);
    let is_new = key == 0 || call.outside().segments.iter().all(|it| it.0 != key);
    if !is_new
        || call.outside().has_forked
        || call.integer(2)? & CREATE == 0
        || !(1..1 << 30).contains(&size)
    {
        return None;
    }
    call.outside_mut().segments.push((key, size, None));
    call.give(call.outside().segments.len() as i128)
}

/// `shmat`, once for each segment.
pub fn attach_segment(call: &mut Syscall) -> Option<Value> {
    let index = usize::try_from(call.integer(0)? - 1).ok()?;
    let (_, size, None) = *call.outside().segments.get(index)? else { return None };
    if call.pointer(1)? != Value::ZERO || call.integer(2)? != 0 {
        return None;
    }
    let id = call.cpu.add_object(Object::new(Kind::Global, size.next_multiple_of(4096))).ok()?;
    call.outside_mut().segments[index].2 = Some(Value::address(id, 0));
    call.give_pointer(Value::address(id, 0))
}

/// `strerror`, for the errors that a run can meet.
pub fn describe_error(call: &mut Syscall) -> Option<Value> {
    let text = match call.integer(0).filter(|_| !call.outside().has_locale)? {
        0 => "Success",
        2 => "No such file or directory",
        9 => "Bad file descriptor",
        11 => "Resource temporarily unavailable",
        17 => "File exists",
        22 => "Invalid argument",
        25 => "Inappropriate ioctl for device",
        29 => "Illegal seek",
        _ => return None,
    };
    call.text(text.as_bytes())
}
