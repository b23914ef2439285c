//! `select`, `poll` and `epoll`, and which calls have to wait.

use super::pipes;
use super::syscall::Syscall;
use crate::concrete::data::event::{Access, Touch};
use crate::concrete::data::value::Value;
use crate::concrete::data::world::{Role, Watch};
use crate::limits::MAX_DESCRIPTORS;

/// The bits of `POLLIN`, `POLLOUT` and `POLLHUP`, which are those of epoll too.
const IN: u32 = 1;
const OUT: u32 = 4;
const HANG_UP: u32 = 16;
const EDGE_TRIGGERED: u32 = 1 << 31;
/// A `struct epoll_event`, as on x86.
const EVENT_BYTES: u64 = 12;

/// A descriptor that a call asks about.
struct Interest {
    /// Its place in the call's list.
    index: usize,
    /// The events that it has now, and those that another process may cause at any time.
    sure: u32,
    possible: u32,
    pipe: Option<usize>,
}

/// The descriptors that a call asks about, and whether it waits for as long as it takes.
fn interests(call: &mut Syscall) -> Option<(Vec<Interest>, bool)> {
    let mut asked: Vec<(usize, usize, u32)> = Vec::new();
    let for_ever = match call.name {
        "select" | "pselect" => {
            for descriptor in 0..usize::try_from(call.integer(0)?).ok().filter(|&it| it <= 1024)? {
                let mut events = 0;
                for (set, event) in [(call.pointer(1)?, IN), (call.pointer(2)?, OUT)] {
                    let byte = if set == Value::ZERO {
                        0
                    } else {
                        call.number_at(set, descriptor as u64 / 8, 1)?
                    };
                    events |= if byte >> (descriptor % 8) & 1 == 1 { event } else { 0 };
                }
                asked.extend((events != 0).then_some((descriptor, descriptor, events)));
            }
            call.pointer(4)? == Value::ZERO
        }
        "poll" => {
            let list = call.pointer(0)?;
            for index in 0..u64::try_from(call.integer(1)?).ok().filter(|&it| it <= 1024)? {
                let (descriptor, events) =
                    (call.number_at(list, 8 * index, 4)?, call.number_at(list, 8 * index + 4, 2)?);
                asked.extend((descriptor >> 31 == 0).then_some((
                    index as usize,
                    descriptor as usize,
                    events as u32,
                )));
            }
            call.integer(2)? < 0
        }
        _ => {
            let (poller, Role::Poller) = call.role(0)? else { return None };
            let watches =
                call.outside().watches.iter().enumerate().filter(|it| it.1.poller == poller);
            asked.extend(watches.map(|(index, watch)| (index, watch.descriptor, watch.events)));
            call.integer(3)? < 0
        }
    };
    let interest = |(index, descriptor, events): (usize, usize, u32)| {
        let (channel, outside) = (call.channel(descriptor)?, call.outside());
        let (sure, possible, pipe) = match channel.role {
            Role::Pipe { reads, writes } if events & EDGE_TRIGGERED == 0 => {
                let readable = reads.filter(|&pipe| outside.can_read(pipe));
                let input = readable
                    .map_or(0, |pipe| if outside.pipes[pipe].is_empty() { HANG_UP } else { IN });
                (input | writes.map_or(0, |_| OUT), 0, reads)
            }
            Role::File | Role::Random => (IN, 0, None),
            Role::Output => (OUT, 0, None),
            Role::Input | Role::Listening(_) | Role::Timer(_) => (0, IN, None),
            Role::Silent => (0, 0, None),
            Role::Connected(_) | Role::Datagram(_) if events & EDGE_TRIGGERED != 0 => (0, IN, None),
            Role::Connected(_) | Role::Datagram(_) => {
                (OUT | if channel.ended { IN } else { 0 }, IN, None)
            }
            _ => return None,
        };
        Some(Interest { index, sure: sure & (events | HANG_UP), possible: possible & events, pipe })
    };
    Some((asked.into_iter().map(interest).collect::<Option<_>>()?, for_ever))
}

/// Whether a call has to wait now. Adds its accesses to the pipes that it uses.
pub fn must_wait(call: &mut Syscall, accesses: &mut Vec<Access>) -> Option<bool> {
    if call.name == "read"
        && let Some((descriptor, Role::Silent)) = call.role(0)
    {
        return Some(call.channel(descriptor)?.blocks);
    }
    match call.name {
        // No further client need ever come.
        "accept" | "accept4" => {
            let (descriptor, Role::Listening(_)) = call.role(0)? else { return None };
            Some(
                call.outside().roles().count() == MAX_DESCRIPTORS
                    && call.channel(descriptor)?.blocks,
            )
        }
        "select" | "pselect" | "poll" | "epoll_wait" | "epoll_pwait" => {
            let (interests, for_ever) = interests(call)?;
            let pipes = interests.iter().filter_map(|interest| interest.pipe);
            accesses
                .extend(pipes.filter_map(|pipe| pipes::access(call.outside(), pipe, Touch::Read)));
            Some(for_ever && interests.iter().all(|it| it.sure | it.possible == 0))
        }
        "read" | "recv" | "eventfd_read" | "write" | "send" | "eventfd_write" | "close"
            if !call.outside().pipes.is_empty() =>
        {
            let (descriptor, Role::Pipe { reads, writes }) = call.role(0)? else { return None };
            let is_read = matches!(call.name, "read" | "recv" | "eventfd_read");
            let pipe = if is_read { reads? } else { writes? };
            accesses.extend(pipes::access(call.outside(), pipe, Touch::Write));
            Some(is_read && call.channel(descriptor)?.blocks && !call.outside().can_read(pipe))
        }
        _ => None,
    }
}

/// What is ready: all that must be, and one thing that may be unless the time runs out first.
fn ready(call: &mut Syscall) -> Option<Vec<(usize, u32)>> {
    let (mut interests, for_ever) = interests(call)?;
    let may_be_idle = !for_ever || interests.iter().any(|interest| interest.sure != 0);
    let mut open: Vec<_> = interests.iter_mut().filter(|interest| interest.possible != 0).collect();
    let chosen = call.variant((open.len() + usize::from(may_be_idle)).max(1));
    open.get_mut(chosen).into_iter().for_each(|interest| interest.sure |= interest.possible);
    Some(interests.iter().filter(|it| it.sure != 0).map(|it| (it.index, it.sure)).collect())
}

pub fn select(call: &mut Syscall) -> Option<Value> {
    let (ready, mut count) = (ready(call)?, 0);
    let len = (call.integer(0)? as usize).div_ceil(8).next_multiple_of(call.word() as usize);
    for (argument, events) in [(1, IN | HANG_UP), (2, OUT), (3, 0)] {
        let mut set = vec![0; len];
        for &(descriptor, _) in ready.iter().filter(|it| it.1 & events != 0) {
            set[descriptor / 8] |= 1 << (descriptor % 8);
            count += 1;
        }
        call.fill(argument, &set, len as u64);
    }
    // No time is left, or else none has passed.
    call.fill(4, &[], if count == 0 { 2 * call.word() } else { 0 });
    call.give(count)
}

pub fn poll(call: &mut Syscall) -> Option<Value> {
    let ready = ready(call)?;
    for index in 0..call.integer(1)? as usize {
        let events = ready.iter().find(|it| it.0 == index).map_or(0, |it| it.1);
        call.store(call.args[0].0, 8 * index as u64 + 6, 2, Value::plain(events.into()))?;
    }
    call.outputs.clear();
    call.give(ready.len() as i128)
}

/// `epoll_ctl`, without EPOLLONESHOT.
pub fn watch(call: &mut Syscall) -> Option<Value> {
    let ((poller, Role::Poller), (descriptor, role)) = (call.role(0)?, call.role(2)?) else {
        return None;
    };
    let is_same = |watch: &Watch| (watch.poller, watch.descriptor) == (poller, descriptor);
    let (operation, is_known) = (call.integer(1)?, call.outside().watches.iter().any(is_same));
    if !matches!((operation, is_known), (1, false) | (2 | 3, true))
        || matches!(role, Role::File | Role::Output)
    {
        return None;
    }
    call.outside_mut().watches.retain(|watch| !is_same(watch));
    if operation != 2 {
        let event = call.pointer(3)?;
        let events = call.number_at(event, 0, 4).filter(|it| it >> 30 & 1 == 0)? as u32;
        let data = call.load(event, 4, call.word())?;
        call.cpu.machine.state.publish(data);
        call.outside_mut().watches.push(Watch { poller, descriptor, events, data });
    }
    call.give(0)
}

/// `epoll_wait`
pub fn collect(call: &mut Syscall) -> Option<Value> {
    let (mut ready, list) = (ready(call)?, call.pointer(1).filter(|_| call.word() == 8)?);
    ready.truncate(usize::try_from(call.integer(2)?).ok().filter(|&most| most > 0)?);
    for (at, &(index, events)) in (0..).step_by(EVENT_BYTES as usize).zip(&ready) {
        call.store(list, at, 4, Value::plain(events.into()))?;
        call.store(list, at + 4, 8, call.outside().watches[index].data)?;
    }
    call.outputs.clear();
    call.give(ready.len() as i128)
}
