//! The steps of threads under sequential consistency.

use super::code::{Cursor, Step};
use super::facts::{Facts, Likelihood};
use super::states::*;
use super::syntax::*;

/// One step of one thread.
pub struct Move<'a> {
    pub view: &'a View<'a>,
    pub thread: usize,
    pub next: State,
    pub facts: &'a mut Facts,
    pub successors: &'a mut Vec<State>,
}

impl Move<'_> {
    fn cursor(&mut self) -> &mut Cursor {
        &mut self.next.threads[self.thread].cursor
    }

    /// Adds the state in which the thread is still at its instruction.
    fn stay(&mut self, phase: Phase) {
        self.next.threads[self.thread].phase = phase;
        self.successors.push(self.next.clone());
    }

    /// Adds the state in which it is past that. It may be asked for again after further changes.
    fn pass(&mut self) {
        let mut state = self.next.clone();
        state.threads[self.thread].phase = Phase::Before;
        state.threads[self.thread].cursor.advance(self.view.code);
        self.successors.push(state);
    }

    pub fn make(mut self) {
        let (thread, code) = (self.thread, self.view.code);
        match self.view.step(thread) {
            Some(Step::Act(action)) => self.act(action),
            Some(Step::EnterOnce(function, after))
                if self.next.slots[once_slot(function)].count == 1 =>
            {
                self.cursor().go_to(code, after);
                self.stay(Phase::Before);
            }
            Some(Step::EnterOnce(function, _)) => {
                self.next.slots[once_slot(function)].take(thread, false);
                self.pass();
            }
            Some(Step::LeaveOnce(function)) => {
                self.next.slots[once_slot(function)] = Slot { count: 1, ..Slot::default() };
                self.pass();
            }
            // The process ends as `main` returns.
            _ if thread == 0 => {}
            _ => self.stay(Phase::Ended),
        }
    }

    fn act(&mut self, action: &Action) {
        let (view, thread) = (self.view, self.thread);
        let (Thread { phase, cursor, joined, .. }, variables) =
            (view.state.threads[thread], view.state.variables);
        match *action {
            Action::Load { to, variable, .. } => self.cursor().set(to, variables[variable]),
            Action::Store { variable, value, .. } => {
                self.next.variables[variable] = cursor.value(value)
            }
            Action::Update { to, variable, adds, value, .. } => {
                self.next.variables[variable] =
                    cursor.value(value) + i8::from(adds) * variables[variable];
                self.cursor().set(to, variables[variable]);
            }
            Action::CompareExchange { to, variable, from, new, .. } => {
                let is_equal = variables[variable] == cursor.value(from);
                if is_equal {
                    self.next.variables[variable] = cursor.value(new);
                }
                self.cursor().set(to, is_equal.into());
            }
            Action::Fence(_) => {}
            Action::Toss(to) => {
                self.cursor().set(to, 0);
                self.pass();
                self.cursor().set(to, 1);
            }
            Action::Call { to, call, object: Object(kind, index) } => {
                return self.call(to, call, kind, view.locate(thread, kind, index));
            }
            Action::Wait { mutex, .. } => {
                let mutex = view.locate(thread, Kind::Mutex, mutex);
                let lock = &mut self.next.slots[mutex];
                match phase {
                    Phase::Before if lock.holds[thread] == 0 && view.knows_holder(mutex) => {}
                    Phase::Before => {
                        lock.release(thread);
                        return self.stay(Phase::Queued);
                    }
                    Phase::Queued => return self.stay(Phase::Leaving),
                    _ => lock.take(thread, false),
                }
            }
            Action::Create { thread: child, function, argument } => {
                let cursor = view.code.start(function, cursor.value(argument));
                self.next.threads[child] =
                    Thread { phase: Phase::Before, cursor, is_joinable: true, joined: 0 };
            }
            Action::Join(other) if phase == Phase::Before => {
                self.next.threads[other].is_joinable = false;
                return self.stay(Phase::Leaving);
            }
            Action::Join(other) => self.next.threads[thread].joined |= 1 << other,
            Action::Detach(other) => self.next.threads[other].is_joinable = false,
            Action::Exit => return self.stay(Phase::Ended),
            Action::Check { ref probes, .. } => {
                self.facts.partial |=
                    probes.iter().any(|it| it.0.is_some_and(|it| joined >> it & 1 == 0));
                let read =
                    |&(of, at): &Probe| view.state.threads[of.unwrap_or(thread)].cursor.get(at);
                let likelihood = if view.state.is_misused {
                    Likelihood::Unspecified
                } else {
                    Likelihood::Certain
                };
                self.facts.observe(view.id(thread), probes.iter().map(read).collect(), likelihood);
            }
        }
        self.pass();
    }

    fn call(&mut self, to: Option<Register>, call: Call, kind: Kind, slot: usize) {
        let (view, thread, mut fails) = (self.view, self.thread, false);
        let object = &mut self.next.slots[slot];
        match (call, kind) {
            (Call::Destroy, _) => object.is_destroyed = true,
            (Call::Initialise, _) => {
                // It takes several steps, between which another thread might come.
                self.facts.partial |=
                    (0..THREADS).any(|it| it != thread && view.step(it).is_some());
                *object = Slot::default();
                self.next.mutex_kinds.get_mut(slot).into_iter().for_each(|kind| *kind = 0);
            }
            (Call::Give, Kind::Semaphore) => object.count += 1,
            (Call::Give, _) => object.release(thread),
            (_, Kind::Semaphore) => {
                fails = object.count == 0;
                object.count -= i8::from(!fails);
            }
            (_, Kind::Barrier)
                if view.queue(slot).count()
                    < view.code.program.barriers[slot % OBJECTS] as usize =>
            {
                return self.stay(Phase::Queued);
            }
            (_, Kind::Barrier) => {
                for other in view.queue(slot) {
                    self.next.threads[other].phase = Phase::Before;
                    self.next.threads[other].cursor.advance(view.code);
                }
            }
            (Call::Broadcast, _) => {
                view.queue(slot).for_each(|it| self.next.threads[it].phase = Phase::Leaving)
            }
            (Call::Signal, _) if view.queue(slot).next().is_some() => {
                for woken in view.queue(slot) {
                    self.next.threads[woken].phase = Phase::Leaving;
                    self.pass();
                    self.next.threads[woken].phase = Phase::Queued;
                }
                return;
            }
            (Call::Signal, _) => {}
            _ => {
                let is_shared = matches!(call, Call::Share | Call::TryShare);
                fails = view.request(thread, slot, is_shared) != Request::Granted;
                if !fails {
                    object.take(thread, is_shared);
                }
            }
        }
        to.inspect(|&to| self.cursor().set(to, fails.into()));
        self.pass();
    }
}
