//! The end of a run that deadlocks: who waits for what.

use super::judge::Replayer;
use crate::concrete::data::driver::Driver;
use crate::concrete::data::event::Event;
use crate::concrete::data::inputs::Source;
use crate::concrete::data::narration::Narration;
use crate::concrete::step::deadlocks::{Blocker, Deadlock, Deadlocks, Wait};
use crate::concrete::step::machine::Machine;
use crate::limits::SETTLING_FUEL;
use heddle_ir::LockMode;
use heddle_task::trace::{self, Blocked, Kind};

/// Refuses every event, and takes its inputs from another driver.
struct Settler<'a>(&'a mut dyn Driver);

impl Driver for Settler<'_> {
    fn permit(&mut self, _: &Event) -> bool {
        false
    }

    fn guesses(&mut self) -> bool {
        false
    }

    fn input(&mut self, source: &Source, offset: u64, bits: u32) -> u128 {
        self.0.input(source, offset, bits)
    }
}

impl Replayer<'_> {
    /// Runs each thread up to its next event, and looks at those that wait there.
    pub(crate) fn settle(&mut self, inputs: &mut dyn Driver) -> Deadlocks {
        for thread in 0..self.machine.state.threads() {
            let state = &self.machine.state;
            if state.is_running(thread)
                && state.stalled(thread).is_none()
                && state.exclusive().is_none()
            {
                self.machine.run(thread, &mut Settler(inputs), SETTLING_FUEL);
            }
        }
        self.machine.deadlocks()
    }
}

/// The waits that make up a deadlock, that at its check first. A cycle needs no others.
pub(crate) fn involved<'w>(deadlock: &Deadlock, waits: &'w [Wait]) -> Vec<&'w Wait> {
    let of = |thread| waits.binary_search_by_key(&thread, |wait| wait.thread).ok();
    let (mut found, mut seen, mut next) =
        (Vec::from_iter(of(deadlock.thread)), vec![false; waits.len()], 0);
    found.iter().for_each(|&index| seen[index] = true);
    while let Some(&index) = found.get(next) {
        let holders = waits[index].on.iter().filter_map(|&thread| of(thread));
        found.extend(holders.filter(|&index| !std::mem::replace(&mut seen[index], true)));
        next += 1;
    }
    if !matches!(deadlock.kind, Kind::Cycle | Kind::SelfDeadlock) {
        found.extend((0..waits.len()).filter(|&index| !seen[index]));
    }
    found.into_iter().map(|index| &waits[index]).collect()
}

pub(crate) fn describe(machine: &Machine, narration: &Narration, wait: &Wait) -> Blocked {
    let (thread, name) = (wait.thread, |id| narration.lock(machine.code, id));
    let waits_for = match wait.target {
        Blocker::Lock(id, LockMode::Exclusive) => format!("lock `{}`", name(id)),
        Blocker::Lock(id, _) => format!("lock `{}`, to read", name(id)),
        Blocker::Thread(_) => "the end of the thread".into(),
        Blocker::Semaphore(id) => format!("semaphore `{}`", name(id)),
        Blocker::Barrier(id) => format!("barrier `{}`", name(id)),
        Blocker::Queue(id) => format!("a signal on `{}`", name(id)),
    };
    let mut holds = Vec::new();
    for hold in machine.state.holds.iter().filter(|hold| hold.thread == thread) {
        let taken = narration.taken.get(&(thread, hold.lock)).map(|&site| (name(hold.lock), site));
        holds.extend(taken.filter(|it| !holds.contains(it)));
    }
    let stack = machine.stack(&machine.state.threads[thread].frames);
    Blocked {
        at: trace::Event { thread, site: wait.shown, stack },
        waits_for,
        on: wait.on.to_vec(),
        holds,
    }
}
