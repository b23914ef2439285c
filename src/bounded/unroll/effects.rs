//! Records the events of a weak memory model.

use super::state::{Place, State};
use super::unroller::Unroller;
use crate::skeleton::{Bytes, Effect};
use crate::term::Term;
use heddle_ir::{Atomicity, Op, Ordering};

impl Unroller<'_, '_> {
    fn is_weak(&self) -> bool {
        self.plan.task.settings.is_weak() && self.skeleton.threads.len() > 1
    }

    /// The instruction reads, writes, or does both at once.
    pub fn order(
        &mut self,
        state: &State,
        places: &[Place],
        [reads, writes]: [bool; 2],
        atomicity: Atomicity,
    ) {
        if !self.is_weak() {
            return;
        }
        let internal = atomicity == Atomicity::Internal;
        let (ordering, locked) = match self.skeleton.program.op(self.at.site) {
            Some(&Op::Load { ordering, .. }) => (ordering, false),
            Some(&Op::Store { ordering, .. }) => (ordering, ordering == Ordering::SeqCst),
            Some(&Op::Update { ordering, .. }) => (ordering, true),
            Some(&Op::CompareExchange { ordering, failure, .. }) => {
                (if writes { ordering } else { failure }, true)
            }
            Some(Op::Await { .. }) => (Ordering::Acquire, true),
            _ => (Ordering::Relaxed, false),
        };
        let drains = if internal { ordering != Ordering::Relaxed } else { locked };
        for &Place { object, offset, len, when } in places {
            let bytes = Some(Bytes { object, offset, len, reads, writes });
            let point = self.point(state, when);
            let effect = Effect { point, bytes, ordering, internal, drains };
            self.skeleton.effects.extend((point.when != Term::FALSE).then_some(effect));
        }
    }

    pub fn fence(&mut self, state: &State, ordering: Ordering) {
        self.unlocated(state, ordering, ordering == Ordering::SeqCst);
    }

    /// The instruction locks, unlocks, spawns, joins or begins an atomic section.
    pub fn synchronise(&mut self, state: &State) {
        self.unlocated(state, Ordering::Relaxed, true);
    }

    fn unlocated(&mut self, state: &State, ordering: Ordering, drains: bool) {
        if self.is_weak() {
            let point = self.point(state, Term::TRUE);
            self.skeleton.effects.push(Effect {
                point,
                bytes: None,
                ordering,
                internal: false,
                drains,
            });
        }
    }
}
