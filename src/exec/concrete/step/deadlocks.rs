//! Who waits for what in a state, and the `lock-order` and `deadlock` checks that it fails.

use super::machine::Machine;
use crate::concrete::data::driver::Driver;
use crate::concrete::data::event::{Event, LockId, Order};
use crate::concrete::data::state::State;
use heddle_ir::{Awaited, Check, LockMode, Op, Program, Property, Site};
use heddle_task::trace::Kind;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Blocker {
    Lock(LockId, LockMode),
    Thread(usize),
    Semaphore(LockId),
    Barrier(LockId),
    /// A condition variable or a futex.
    Queue(LockId),
}

/// A thread that cannot step until another has.
#[derive(Clone, Debug)]
pub struct Wait {
    pub thread: usize,
    pub site: Site,
    /// As [`Event::shown`].
    pub shown: Site,
    pub target: Blocker,
    /// The threads whose holds keep it from the lock, or the one that it joins.
    pub on: SmallVec<[usize; 2]>,
}

/// A check that fails.
#[derive(Clone, Copy, Debug)]
pub struct Deadlock {
    pub check: Check,
    pub kind: Kind,
    /// The thread that waits at the check.
    pub thread: usize,
    /// What is not modelled, if it rests on that. The check's own site stands for a signal handler,
    /// which may end the wait.
    pub doubt: Option<Site>,
}

#[derive(Default)]
pub struct Deadlocks {
    pub waits: Vec<Wait>,
    pub failures: Vec<Deadlock>,
}

impl Wait {
    /// The wait for an event that is blocked in `state`, unless it is for the world outside.
    pub fn of(program: &Program, state: &State, event: &Event) -> Option<Wait> {
        let counter = || {
            let access = event.accesses.first()?;
            Some(LockId { object: access.object, offset: access.start })
        };
        let (target, on) = match (event.order, program.op(event.site)?) {
            (Order::Acquire(lock, mode), _) => {
                let holds = state.holds.iter().filter(|hold| hold.excludes(lock, mode));
                let mut on: SmallVec<_> = holds.map(|hold| hold.thread).collect();
                on.dedup();
                (Blocker::Lock(lock, mode), on)
            }
            (Order::Join(thread), _) => (Blocker::Thread(thread), smallvec![thread]),
            (Order::Sleep { queue, .. }, _) => (Blocker::Queue(queue), smallvec![]),
            (_, Op::Await { awaited: Awaited::Semaphore, .. }) => {
                (Blocker::Semaphore(counter()?), smallvec![])
            }
            (_, Op::Await { awaited: Awaited::Barrier, .. }) => {
                (Blocker::Barrier(counter()?), smallvec![])
            }
            _ => return None,
        };
        Some(Wait { thread: event.thread, site: event.site, shown: event.shown, target, on })
    }
}

/// The checks that fail in a state, given one wait for each of its threads that is blocked.
pub fn failures(state: &State, waits: &[Wait]) -> Vec<Deadlock> {
    let is_stuck = waits.len() == state.running() && !state.has_halted;
    let of_thread: FxHashMap<_, _> = waits.iter().map(|wait| (wait.thread, wait)).collect();
    let is_in_cycle = |start: &Wait| {
        let (mut seen, mut pending) = (FxHashSet::default(), start.on.clone());
        while let Some(wait) = pending.pop().map(|thread| of_thread.get(&thread)) {
            match wait {
                Some(wait) if wait.thread == start.thread => return true,
                Some(wait) if seen.insert(wait.thread) => pending.extend_from_slice(&wait.on),
                _ => {}
            }
        }
        false
    };
    let mut failures = Vec::new();
    for wait in waits {
        let (site, thread) = (wait.site, wait.thread);
        let mut fail = |property, kind, doubt: Option<Site>| {
            let doubt = state.doubt.or(state.overlap).or(doubt);
            failures.push(Deadlock { check: Check { site, property }, kind, thread, doubt });
        };
        if is_in_cycle(wait) {
            let kind = if wait.on.contains(&thread) { Kind::SelfDeadlock } else { Kind::Cycle };
            fail(Property::LockOrder, kind, None);
            fail(Property::Deadlock, kind, None);
        } else if is_stuck && wait.on.is_empty() {
            fail(Property::Deadlock, Kind::EndlessWait, state.has_handlers().then_some(site));
        } else if is_stuck && wait.on.iter().any(|&holder| !state.is_running(holder)) {
            fail(Property::Deadlock, Kind::AbandonedLock, None);
        }
    }
    failures
}

/// Refuses every event, and keeps the wait if there is one.
struct Prober<'a> {
    program: &'a Program,
    state: &'a State,
    wait: Option<Wait>,
}

impl Driver for Prober<'_> {
    fn permit(&mut self, _: &Event) -> bool {
        false
    }

    fn wakes(&mut self, _: &Event) -> bool {
        false
    }

    fn blocked(&mut self, event: &Event) {
        self.wait = Wait::of(self.program, self.state, event);
    }
}

impl Machine<'_> {
    /// Looks at the threads whose next instruction may block. The state stays as it is.
    pub fn deadlocks(&mut self) -> Deadlocks {
        if self.state.exclusive().is_some() {
            return Deadlocks::default();
        }
        let program = self.code.program;
        let (state, journal, alarms) = (self.state.clone(), self.journal.take(), self.alarms.len());
        let (mut waits, mut doubt) = (Vec::new(), None);
        for thread in 0..state.threads() {
            let Some(Op::Lock { .. } | Op::Join { .. } | Op::Await { .. } | Op::Sleep { .. }) =
                self.site(thread).and_then(|site| program.op(site))
            else {
                continue;
            };
            let mut prober = Prober { program, state: &state, wait: None };
            self.run(thread, &mut prober, 1);
            doubt = doubt.or(self.state.doubt.filter(|_| prober.wait.is_some()));
            waits.extend(prober.wait);
            self.state.clone_from(&state);
            self.work += 24 + state.weight();
        }
        self.journal = journal;
        self.alarms.truncate(alarms);
        let mut failures = failures(&state, &waits);
        failures.iter_mut().for_each(|failure| failure.doubt = doubt.or(failure.doubt));
        Deadlocks { waits, failures }
    }
}
