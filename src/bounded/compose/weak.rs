//! What the weak memory models have in common, and x86-TSO.
//!
//! The clocks of the steps still give an order in which each read follows the write that it copies.
//! Beside its clock, a write has a place among the writes to its object, and a read copies the
//! last of those that it sees. Under TSO that place is the time at which it leaves the store buffer.

use super::composition::Composition;
use crate::skeleton::{Bytes, Effect, ObjectId, StepId};
use crate::solver::Stop;
use crate::term::Term;
use heddle_task::MemoryModel;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// For each object, the accesses that are parallel to one that they conflict with.
pub type Contested = BTreeMap<ObjectId, Vec<(Effect, Bytes)>>;

impl Composition<'_, '_> {
    pub(super) fn is_weak(&self) -> bool {
        !self.skeleton.effects.is_empty()
    }

    pub(super) fn place(&mut self, step: StepId, object: ObjectId) -> (StepId, Term) {
        (step, self.places.get(&(step, object)).copied().unwrap_or_else(|| self.clock(step)))
    }

    /// When one access to an object comes before another in coherence order.
    pub(super) fn coheres(&mut self, object: ObjectId, a: StepId, b: StepId) -> Term {
        if !self.is_weak() {
            return self.before(a, b);
        }
        if !self.skeleton.parallel(a, b) {
            return self.t.truth(a < b);
        }
        let (a, b) = (self.place(a, object), self.place(b, object));
        self.first(a, b)
    }

    /// When a read gets a write's value or a newer one.
    pub(super) fn sees(&mut self, object: ObjectId, write: StepId, read: StepId) -> Term {
        if self.settings.memory_model == MemoryModel::Tso && self.skeleton.parallel(write, read) {
            let (drained, now) = (self.place(write, object), self.clock(read));
            return self.first(drained, (read, now));
        }
        self.coheres(object, write, read)
    }

    /// Links every read, since even one whose value is not used may order others.
    pub(super) fn encode_weakly(&mut self, stop: Stop) -> bool {
        let contested = self.contested(stop);
        match self.settings.memory_model {
            MemoryModel::Tso => self.buffer_stores(&contested),
            _ => self.place_accesses(&contested),
        }
        (0..self.skeleton.reads.len()).take_while(|_| !stop()).for_each(|it| self.add_read(it));
        for read in (0..self.linked.len()).take_while(|_| !stop()) {
            self.widen(read);
            self.make_consistent(read);
        }
        if self.settings.memory_model == MemoryModel::Rc11 {
            self.synchronise(stop);
            self.order_accesses(&contested, stop);
        }
        !stop()
    }

    pub(super) fn contested(&self, stop: Stop) -> Contested {
        let mut all = Contested::new();
        for effect in &self.skeleton.effects {
            if let Some(bytes) = effect.bytes.filter(|bytes| bytes.object != ObjectId::LIBRARY) {
                all.entry(bytes.object).or_default().push((*effect, bytes));
            }
        }
        for accesses in all.values_mut() {
            let others = accesses.clone();
            accesses.retain(|(a, x)| {
                !stop()
                    && others.iter().any(|(b, y)| {
                        (x.writes || y.writes) && self.skeleton.parallel(a.point.step, b.point.step)
                    })
            });
        }
        all.retain(|_, accesses| !accesses.is_empty());
        all
    }

    /// Each thread's stores reach memory in order, and before its next full fence.
    fn buffer_stores(&mut self, contested: &Contested) {
        let t = self.t;
        let mut steps: BTreeMap<StepId, (Term, Vec<ObjectId>)> = BTreeMap::new();
        for Effect { point, .. } in self.skeleton.effects.iter().filter(|effect| effect.drains) {
            let (fence, _) = steps.entry(point.step).or_insert((Term::FALSE, Vec::new()));
            *fence = t.or(*fence, point.when);
        }
        for (effect, bytes) in
            contested.values().flatten().filter(|(it, bytes)| bytes.writes && !it.internal)
        {
            steps
                .entry(effect.point.step)
                .or_insert((Term::FALSE, Vec::new()))
                .1
                .push(bytes.object);
        }
        let mut latest = FxHashMap::default();
        for (step, (fence, objects)) in steps {
            let thread = self.skeleton.thread_of(step);
            if fence != Term::FALSE {
                if let Some(&drained) = latest.get(&thread) {
                    let now = self.clock(step);
                    self.require(t.implies(fence, t.no_later(drained, now)));
                }
                continue;
            }
            let (now, drained) = (self.clock(step), self.other_clock());
            for earlier in latest.insert(thread, drained).into_iter().chain([now]) {
                self.require(t.no_later(earlier, drained));
            }
            self.places.extend(objects.into_iter().map(|object| ((step, object), drained)));
        }
    }
}
