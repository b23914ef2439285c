//! Locks. A thread knows its own holds, and what the others hold is left to the composition.

use super::state::State;
use super::unroller::Unroller;
use crate::skeleton::{Blocker, Hold, Meaning, Point, Value};
use crate::term::Term;
use heddle_ir::locks::{self, Acquire, Holder, Release};
use heddle_ir::{Atomicity, LockMode, lock_kind};

impl Unroller<'_, '_> {
    /// When the thread has a hold on a lock, for each hold, the latest first.
    pub fn own_holds(&self, state: &State, mutex: Value) -> Vec<(usize, Term)> {
        let t = self.t;
        let own = state.holds.iter().rev().map(|&(hold, held)| {
            let same = self.skeleton.holds[hold].mutex.same(t, mutex);
            (hold, t.and(state.guard.decide(t, held), same))
        });
        own.filter(|&(_, held)| held != Term::FALSE).collect()
    }

    fn touch_lock(&mut self, state: &mut State, mutex: Value, size: u8) {
        let places = self.locate(state, mutex, self.skeleton.word(size.into()), false);
        self.record(state, &places, false, Atomicity::Atomic);
        self.synchronise(state);
        self.note_change(state, self.t.truth(self.locks_are_tried));
    }

    /// Whether another thread holds a lock in a way that excludes this mode.
    pub fn busy(&mut self, state: &State, mutex: Value, mode: LockMode) -> Term {
        let step = self.step(state);
        match self.skeleton.threads.len() {
            1 => Term::FALSE,
            _ => self.skeleton.stands_for(Meaning::Busy { step, mutex, mode }),
        }
    }

    pub fn lock(
        &mut self,
        state: &mut State,
        (mutex, size): (Value, u8),
        mode: LockMode,
        kind: Term,
        blocking: bool,
    ) -> Value {
        let (t, unchanged) = (self.t, state.unchanged);
        self.touch_lock(state, mutex, size);
        let own = self.own_holds(state, mutex);
        let [owns, shares] = [LockMode::Exclusive, LockMode::Shared].map(|mode| {
            let alike = own.iter().filter(|(hold, _)| self.skeleton.holds[*hold].mode == mode);
            t.any(alike.map(|(_, held)| *held))
        });
        // Something about the outcome, if no other thread is in the way.
        let alone = |about: &dyn Fn(Acquire) -> Term| {
            let outcome = |holder| {
                let of = |kind| about(locks::acquire(holder, mode, kind, blocking));
                [lock_kind::RECURSIVE, lock_kind::ERROR_CHECKING]
                    .into_iter()
                    .fold(of(lock_kind::NORMAL), |rest, it| t.ite(t.is(kind, it), of(it), rest))
            };
            let rest =
                t.ite(shares, outcome(Holder::Me(LockMode::Shared)), outcome(Holder::Nobody));
            t.ite(owns, outcome(Holder::Me(LockMode::Exclusive)), rest)
        };
        let code =
            |outcome| t.constant(32, if let Acquire::Refused(it) = outcome { it } else { 0 });
        let (stuck, mut status) = (alone(&|it| t.truth(it == Acquire::Blocks)), alone(&code));
        let rival = Holder::Others(LockMode::Exclusive);
        let contended = locks::acquire(rival, mode, lock_kind::NORMAL, blocking);
        if contended != Acquire::Blocks {
            status = t.ite(self.busy(state, mutex, mode), code(contended), status);
        }
        let (index, early) = (self.skeleton.holds.len(), self.skeleton.threads.len() == 1);
        let free = if early { Term::TRUE } else { self.skeleton.stands_for(Meaning::Takes(index)) };
        let takes = t.is(status, 0);
        let goes = t.implies(takes, t.and(t.not(stuck), free));
        if blocking {
            self.wait(state, t.not(goes), Blocker::Lock { mutex, mode, own: stuck });
        }
        state.guard.require(t, goes);
        state.unchanged = t.ite(takes, state.unchanged, unchanged);
        let Point { step, visit, when: taken, .. } = self.point(state, takes);
        let releases = Vec::new();
        self.skeleton.holds.push(Hold { step, visit, taken, mutex, mode, releases, early });
        state.holds.push((index, takes));
        self.number(status)
    }

    pub fn unlock(&mut self, state: &mut State, mutex: Value, size: u8) -> Value {
        let t = self.t;
        self.touch_lock(state, mutex, size);
        let step = self.step(state);
        let mut found = Term::FALSE;
        for (hold, held) in self.own_holds(state, mutex) {
            let releases = t.and(held, t.not(found));
            found = t.or(found, held);
            self.skeleton.holds[hold].releases.push((step, state.guard.with(t, releases)));
            for (_, still) in state.holds.iter_mut().filter(|(known, _)| *known == hold) {
                *still = t.and(*still, t.not(releases));
            }
        }
        state.holds.retain(|&(_, held)| state.guard.decide(t, held) != Term::FALSE);
        let mut status = t.constant(32, 0);
        if found != Term::TRUE {
            let busy = self.busy(state, mutex, LockMode::Exclusive);
            let rival = Holder::Others(LockMode::Exclusive);
            for (holder, when) in [(Holder::Nobody, Term::TRUE), (rival, busy)] {
                let when = t.and(t.not(found), when);
                match locks::release(holder) {
                    Release::Gives => {}
                    Release::Refused(code) => status = t.ite(when, t.like(status, code), status),
                    Release::NotModelled => {
                        self.gap(state, when, Some("an unlock of a lock that another thread holds"))
                    }
                }
            }
        }
        self.number(status)
    }
}
