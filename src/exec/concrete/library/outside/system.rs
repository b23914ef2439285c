//! What the process learns of its machine: one with two processors, where it runs as root.

use super::syscall::Syscall;
use crate::concrete::data::value::{Value, signed};
use crate::limits::MAX_DESCRIPTORS;

pub fn configuration(call: &mut Syscall) -> Option<Value> {
    // _SC_CLK_TCK, _SC_OPEN_MAX, _SC_PAGESIZE, the processors, and _SC_PHYS_PAGES.
    match call.integer(0)? {
        2 => call.give(100),
        4 => call.give(1024),
        30 => call.give(4096),
        83 | 84 => call.give(2),
        85 => call.give(1 << 18),
        _ => None,
    }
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

/// `getenv` finds nothing.
pub fn variable(call: &mut Syscall) -> Option<Value> {
    call.give_pointer(Value::ZERO).filter(|_| !call.outside().has_set_variable)
}
