//! The process itself: who it runs as, and on what.

use super::syscall::Syscall;
use crate::concrete::data::value::Value;

fn is_alone(call: &Syscall) -> bool {
    let outside = call.outside();
    call.cpu.machine.state.threads() == 1 && !outside.has_pipe && outside.segments.is_empty()
}

/// Tells the front end after a `fork` that no thread is lost by it, and that the other process
/// shares nothing but files.
pub fn confirm_alone(call: &mut Syscall) -> Option<Value> {
    (is_alone(call) && call.outside().has_forked)
        .then(|| call.outside_mut().ignores_other = true)?;
    call.give(1)
}

/// `flock` and `lockf`, while no other thread or process can have the lock.
pub fn lock_file(call: &mut Syscall) -> Option<Value> {
    // A second lock on one file may have to wait for the first.
    let is_first = !std::mem::replace(&mut call.outside_mut().has_locked, true);
    call.role(0)
        .and(call.give(0))
        .filter(|_| is_first && is_alone(call) && !call.outside().has_forked)
}

/// The front end chooses which of the two processes the run goes on as.
pub fn fork(call: &mut Syscall) -> Option<Value> {
    is_alone(call).then(|| call.outside_mut().has_forked = true)?;
    call.give(0)
}

/// `setsid` in a child, and the superuser's changes of its user and its groups.
pub fn set_identity(call: &mut Syscall) -> Option<Value> {
    match call.name {
        // No process of this run knows its own number, once it has forked.
        "setsid" => return call.give(4243).filter(|_| call.outside().has_forked),
        _ if call.outside().has_set_user || call.outside().files_disturbed => return None,
        "setuid" | "seteuid" => {
            call.outside_mut().has_set_user = call.integer(0).filter(|&it| it >= 0)? != 0
        }
        "setgid" | "setegid" => {
            call.outside_mut().has_set_group |= call.integer(0).filter(|&it| it >= 0)? != 0
        }
        _ => {}
    }
    call.give(0)
}

/// `prctl`
pub fn control(call: &mut Syscall) -> Option<Value> {
    match call.integer(0)? {
        // PR_SET_PDEATHSIG, PR_SET_DUMPABLE, PR_SET_KEEPCAPS and PR_CAPBSET_DROP.
        1 | 4 | 8 | 24 if !call.outside().has_set_user => {}
        15 => call.outside_mut().has_set_name = true,
        16 if !call.outside().has_set_name && call.cpu.machine.state.threads() == 1 => {
            call.fill(1, b"program", 16)
        }
        _ => return None,
    }
    call.give(0)
}

/// `getrusage` of the children, of which none has ended, or of a process that has only just begun.
pub fn usage(call: &mut Syscall) -> Option<Value> {
    let (room, word) = (call.room(1).filter(|_| !call.outside().has_forked)?, call.word() as usize);
    let mut fields = vec![0; 5 * word];
    if call.integer(0).filter(|who| (-1..=1).contains(who))? != -1 {
        // A millisecond, and four megabytes.
        fields[word..word + 2].copy_from_slice(&1000u16.to_le_bytes());
        fields[4 * word + 1] = 16;
    }
    call.fill(1, &fields, room);
    call.give(0)
}

/// `sched_getaffinity`
pub fn processors(call: &mut Syscall) -> Option<Value> {
    let room = call.room(2).filter(|&room| room >= 8 && room.is_multiple_of(8))?;
    call.fill(2, &[0b11], room);
    call.give(0)
}

/// `CPU_COUNT`
pub fn count_processors(call: &mut Syscall) -> Option<Value> {
    let len = u64::try_from(call.integer(0)?).ok()?;
    let counts = (0..len).map(|at| call.byte(1, at).map(|byte| i128::from(byte.count_ones())));
    let count = counts.sum::<Option<i128>>()?;
    call.give(count)
}

/// The range of priorities of SCHED_OTHER, SCHED_FIFO or SCHED_RR.
pub fn priority(call: &mut Syscall) -> Option<Value> {
    match (call.integer(0)?, call.name.ends_with("max")) {
        (0, _) => call.give(0),
        (1 | 2, is_greatest) => call.give(if is_greatest { 99 } else { 1 }),
        _ => None,
    }
}

/// `pthread_setschedparam` and `sched_setscheduler`, with a priority that the policy has.
pub fn schedule(call: &mut Syscall) -> Option<Value> {
    let priority = call.number_at(call.pointer(2)?, 0, 4)?;
    let is_allowed = match (call.integer(1)?, priority) {
        (1 | 2, 1..=99) => !call.outside().has_set_user,
        other => other == (0, 0),
    };
    call.give(0).filter(|_| is_allowed)
}
