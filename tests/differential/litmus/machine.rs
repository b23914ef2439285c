//! The truth under sequential consistency: every state of a program, with POSIX's objects.
//!
//! POSIX says nothing of what follows a misuse. Where it is harmless the run goes on, and what
//! fails later is unspecified. Otherwise the enumeration is partial.

use super::code::Code;
use super::facts::{Facts, Likelihood};
use super::moves::Move;
use super::states::*;
use super::stuck::{self, Status};
use super::syntax::*;
use heddle_ir::Property;
use rustc_hash::FxHashSet;

const MOST_STATES: usize = 6_000;

pub fn enumerate(code: &Code) -> Facts {
    let mut first = State::default();
    first.threads[0] =
        Thread { phase: Phase::Before, cursor: code.start(0, 0), ..Thread::default() };
    first.mutex_kinds = code.program.mutex_kinds.map(|kind| kind as u8);
    for (index, value) in (0..).zip(code.program.semaphores) {
        first.slots[slot(Kind::Semaphore, index)].count = value;
    }
    let (mut facts, mut seen) = (Facts::default(), FxHashSet::default());
    let mut pending = vec![first];
    while let Some(state) = pending.pop() {
        if seen.len() == MOST_STATES {
            facts.partial = true;
            break;
        }
        if !seen.contains(&state) {
            View { code, state: &state }.visit(&mut facts, &mut pending);
            seen.insert(state);
        }
    }
    Facts { size: seen.len(), ..facts }
}

impl View<'_> {
    fn visit(&self, facts: &mut Facts, successors: &mut Vec<State>) {
        let unless = |is_open| if is_open { Likelihood::Unspecified } else { Likelihood::Certain };
        let statuses: [Status; THREADS] = std::array::from_fn(|thread| self.status(thread));
        let misuses: [_; THREADS] = std::array::from_fn(|thread| self.misuse(thread));
        let is_misused = self.state.is_misused;
        for (thread, property) in stuck::failures(statuses) {
            let is_open = is_misused || misuses.iter().any(Option::is_some);
            facts.fail(property, self.id(thread), unless(is_open));
        }
        for (thread, misuse) in misuses.into_iter().enumerate() {
            if let Some((variable, writes, is_plain)) = self.access(thread) {
                let races = |&other: &usize| {
                    (self.access(other)).is_some_and(|it| {
                        it.0 == variable && (writes || it.1) && (is_plain || it.2)
                    })
                };
                for other in (0..thread).filter(races) {
                    facts.race(self.id(thread), self.id(other), unless(is_misused));
                }
            }
            if let Some(misuse) = misuse {
                let is_open = is_misused || matches!(misuse, Misuse::Unlisted);
                facts.fail(Property::Locking, self.id(thread), unless(is_open));
            }
            let wakes_spuriously =
                self.mutex_of_wait(thread).is_some() && statuses[thread] == Status::Sleeps;
            if matches!(misuse, Some(Misuse::Fatal)) {
                facts.partial = true;
            } else if statuses[thread] == Status::CanStep || wakes_spuriously {
                let next =
                    State { is_misused: is_misused || misuse.is_some(), ..self.state.clone() };
                Move { view: self, thread, next, facts, successors }.make();
            }
        }
    }
}
