//! A state of a program under sequential consistency, and what POSIX says of each thread's next
//! call there: whether it waits, and whether it is a misuse.

use super::code::{Code, Cursor, Step};
use super::stuck::{Status, Threads};
use super::syntax::*;

/// The objects by kind, and then the control of each function for `pthread_once`.
pub const SLOTS: usize = KINDS.len() * OBJECTS + FUNCTIONS;

/// How far a thread is in its present instruction.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Phase {
    #[default]
    Unborn,
    Before,
    /// On the queue of a condition, or held at a barrier.
    Queued,
    /// Woken, or about to wait for a thread.
    Leaving,
    Ended,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Thread {
    pub phase: Phase,
    pub cursor: Cursor,
    pub is_joinable: bool,
    pub joined: Threads,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Slot {
    pub holds: [u8; THREADS],
    /// A semaphore's value, or 1 for a lock that readers hold and for a control that has run.
    pub count: i8,
    pub is_destroyed: bool,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct State {
    pub threads: [Thread; THREADS],
    pub variables: [i8; VARIABLES],
    pub slots: [Slot; SLOTS],
    pub mutex_kinds: [u8; OBJECTS],
    pub is_misused: bool,
}

#[derive(Clone, Copy)]
pub enum Misuse {
    Harmless,
    Fatal,
    /// POSIX forbids it, but it is not among the misuses that `locking` promises to find.
    Unlisted,
}

pub fn slot(kind: Kind, index: i8) -> usize {
    kind as usize * OBJECTS + index as usize
}

pub fn once_slot(function: usize) -> usize {
    KINDS.len() * OBJECTS + function
}

impl Slot {
    pub fn holders(&self) -> Threads {
        self.holds.iter().rev().fold(0, |all, &holds| all << 1 | Threads::from(holds > 0))
    }

    pub fn take(&mut self, thread: usize, is_shared: bool) {
        self.holds[thread] += 1;
        self.count = is_shared.into();
    }

    pub fn release(&mut self, thread: usize) {
        self.holds[thread] = self.holds[thread].saturating_sub(1);
        self.count *= i8::from(self.holders() != 0);
    }
}

/// What comes of asking for a lock.
#[derive(PartialEq)]
pub enum Request {
    Granted,
    Refused,
    Busy(Threads),
}

pub struct View<'a> {
    pub code: &'a Code<'a>,
    pub state: &'a State,
}

impl View<'_> {
    pub fn id(&self, thread: usize) -> Id {
        self.code.instructions[self.state.threads[thread].cursor.at].id
    }

    /// `None` for a thread that has not started or has ended.
    pub fn step(&self, thread: usize) -> Option<Step<'_>> {
        let Thread { phase, cursor, .. } = self.state.threads[thread];
        (phase != Phase::Unborn && phase != Phase::Ended)
            .then(|| self.code.instructions[cursor.at].step)
    }

    pub fn action(&self, thread: usize) -> Option<&Action> {
        if let Step::Act(action) = self.step(thread)? { Some(action) } else { None }
    }

    pub fn locate(&self, thread: usize, kind: Kind, index: Value) -> usize {
        slot(kind, self.state.threads[thread].cursor.value(index))
    }

    pub fn is_mutex_of(&self, slot: usize, kind: MutexKind) -> bool {
        self.state.mutex_kinds.get(slot) == Some(&(kind as u8))
    }

    /// Whether it tells a thread that does not hold it so.
    pub fn knows_holder(&self, slot: usize) -> bool {
        slot < OBJECTS && !self.is_mutex_of(slot, MutexKind::Normal)
    }

    pub fn request(&self, thread: usize, slot: usize, is_shared: bool) -> Request {
        let lock = &self.state.slots[slot];
        let (is_mine, has_readers) = (lock.holds[thread] > 0, lock.count == 1);
        let is_read_write = slot / OBJECTS == Kind::ReadWrite as usize;
        if lock.holders() == 0
            || (is_shared && has_readers)
            || (is_mine && self.is_mutex_of(slot, MutexKind::Recursive))
        {
            Request::Granted
        } else if is_mine && (self.knows_holder(slot) || (is_read_write && !has_readers)) {
            Request::Refused
        } else {
            Request::Busy(lock.holders())
        }
    }

    /// The threads that wait on a condition or at a barrier.
    pub fn queue(&self, slot: usize) -> impl Iterator<Item = usize> {
        (0..THREADS).filter(move |&thread| {
            self.state.threads[thread].phase == Phase::Queued
                && match self.action(thread) {
                    Some(&Action::Wait { condition, .. }) => {
                        self.locate(thread, Kind::Condition, condition) == slot
                    }
                    Some(&Action::Call { object: Object(kind, index), .. }) => {
                        self.locate(thread, kind, index) == slot
                    }
                    _ => false,
                }
        })
    }

    /// The mutex of a wait on a condition that has begun.
    pub fn mutex_of_wait(&self, thread: usize) -> Option<usize> {
        let &Action::Wait { mutex, .. } = self.action(thread)? else { return None };
        let has_begun = self.state.threads[thread].phase != Phase::Before;
        has_begun.then(|| self.locate(thread, Kind::Mutex, mutex))
    }

    pub fn status(&self, thread: usize) -> Status {
        let Some(step) = self.step(thread) else { return Status::Absent };
        let at_lock = |slot, is_shared| match self.request(thread, slot, is_shared) {
            Request::Busy(holders) => Status::WaitsFor(holders),
            _ => Status::CanStep,
        };
        let action = match step {
            Step::Act(action) => action,
            Step::EnterOnce(function, _) => return at_lock(once_slot(function), false),
            _ => return Status::CanStep,
        };
        match (action, self.state.threads[thread].phase) {
            (Action::Wait { timed: false, .. } | Action::Call { .. }, Phase::Queued) => {
                Status::Sleeps
            }
            (&Action::Wait { mutex, .. }, Phase::Leaving) => {
                at_lock(self.locate(thread, Kind::Mutex, mutex), false)
            }
            (&Action::Join(other), Phase::Leaving) if self.step(other).is_some() => {
                Status::WaitsFor(1 << other)
            }
            (&Action::Call { call: call @ (Call::Take | Call::Share), object, .. }, _) => {
                let slot = self.locate(thread, object.0, object.1);
                match object.0 {
                    Kind::Semaphore if self.state.slots[slot].count == 0 => Status::Sleeps,
                    Kind::Semaphore | Kind::Barrier => Status::CanStep,
                    _ => at_lock(slot, call == Call::Share),
                }
            }
            _ => Status::CanStep,
        }
    }

    pub fn is_busy(&self, slot: usize) -> bool {
        let waits_for_it = |thread| {
            matches!(self.action(thread), Some(&Action::Call { object: Object(Kind::Semaphore, index), .. })
                if self.locate(thread, Kind::Semaphore, index) == slot && self.status(thread) == Status::Sleeps)
        };
        self.state.slots[slot].holders() != 0
            || self.queue(slot).next().is_some()
            || (0..THREADS).any(waits_for_it)
    }

    pub fn misuse_by_release(&self, thread: usize, slot: usize) -> Option<Misuse> {
        let lock = &self.state.slots[slot];
        (lock.holds[thread] == 0 && !self.knows_holder(slot))
            .then(|| if lock.holders() == 0 { Misuse::Harmless } else { Misuse::Fatal })
    }

    /// What is wrong with the call that a thread is about to begin, or with the mutex that it is
    /// to take again.
    pub fn misuse(&self, thread: usize) -> Option<Misuse> {
        let (state, harmless) = (self.state, |is_so: bool| is_so.then_some(Misuse::Harmless));
        if let Some(mutex) = self.mutex_of_wait(thread) {
            return state.slots[mutex].is_destroyed.then_some(Misuse::Unlisted);
        }
        match *self.action(thread).filter(|_| state.threads[thread].phase == Phase::Before)? {
            Action::Join(other) | Action::Detach(other) => {
                (!state.threads[other].is_joinable).then_some(Misuse::Fatal)
            }
            Action::Wait { condition, mutex, .. } => {
                let queue = self.locate(thread, Kind::Condition, condition);
                let mutex = self.locate(thread, Kind::Mutex, mutex);
                let has_other = self.queue(queue).any(|it| self.mutex_of_wait(it) != Some(mutex));
                let waits = state.slots[mutex].holds[thread] > 0 || !self.knows_holder(mutex);
                let is_destroyed =
                    state.slots[queue].is_destroyed || state.slots[mutex].is_destroyed;
                (self.misuse_by_release(thread, mutex))
                    .or(harmless(is_destroyed || (has_other && waits)))
                    .or(has_other.then_some(Misuse::Unlisted))
            }
            Action::Call { call, object: Object(kind, index), .. } => {
                let slot = self.locate(thread, kind, index);
                let is_destroyed = harmless(state.slots[slot].is_destroyed);
                match call {
                    Call::Initialise => self.is_busy(slot).then_some(Misuse::Fatal),
                    Call::Destroy => {
                        let is_awaited =
                            (0..THREADS).any(|it| self.mutex_of_wait(it) == Some(slot));
                        (harmless(self.is_busy(slot)).or(is_destroyed))
                            .or(is_awaited.then_some(Misuse::Unlisted))
                    }
                    Call::Give if kind != Kind::Semaphore => {
                        self.misuse_by_release(thread, slot).or(is_destroyed)
                    }
                    _ => is_destroyed,
                }
            }
            _ => None,
        }
    }

    /// The variable that a thread is about to access, whether it writes, and whether plainly.
    pub fn access(&self, thread: usize) -> Option<(usize, bool, bool)> {
        Some(match *self.action(thread)? {
            Action::Load { variable, order, .. } => (variable, false, order == Order::Plain),
            Action::Store { variable, order, .. } => (variable, true, order == Order::Plain),
            Action::Update { variable, .. } => (variable, true, false),
            Action::CompareExchange { variable, from, .. } => {
                let expected = self.state.threads[thread].cursor.value(from);
                (variable, self.state.variables[variable] == expected, false)
            }
            _ => return None,
        })
    }
}
