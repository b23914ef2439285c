//! x86-TSO, without buffers. Stores are made in the order in which they reach memory, and a load is
//! taken to have happened as early as it can have, which may be before its thread's last stores.
//!
//! A clock is the stores that must come before a point, by program order other than from a store to
//! a load, by reads from other threads, by modification order, and from a read to the next store.

use super::clock::{Clock, Frontier};
use super::history::{Gate, History, Intent};
use super::location::Store;
use std::rc::Rc;

impl History {
    pub(super) fn tso_access(
        &mut self,
        thread: usize,
        (at, index): (usize, usize),
        intent: Intent,
    ) -> Option<Store> {
        let location = Rc::make_mut(&mut self.locations[at]);
        let (view, source) = (Rc::make_mut(&mut self.views[thread]), &location.stores[index]);
        let mut store = None;
        if intent.writes {
            for clock in [&view.now, &source.clock, &std::mem::take(&mut location.readers)] {
                view.pending.join(clock);
            }
            view.pending.tick(thread);
            let (made, clock) = (view.pending.epoch(thread), view.pending.clone());
            store = Some(Store { made, seen: Frontier::of(made), clock, ..Store::default() });
        } else if source.made.thread as usize != thread {
            view.now.join(&source.clock);
        }
        if intent.is_locked {
            view.now.join(&view.pending);
        }
        match location.stores.get(index + 1) {
            _ if intent.writes => {}
            None => location.readers.join(&view.now),
            Some(next) => {
                let (next, now) = (next.made, view.now.clone());
                self.delay(&now, |clock| clock.covers(next));
            }
        }
        store
    }

    /// Puts all that is after a store after a read that has missed it.
    fn delay(&mut self, read: &Clock, is_after: impl Fn(&Clock) -> bool) {
        let lacks = |clock: &Clock| is_after(clock) && !clock.includes(read);
        let mend = |clock: &mut Clock| {
            if is_after(clock) {
                clock.join(read);
            }
        };
        for view in self.views.iter_mut().filter(|view| lacks(&view.now) || lacks(&view.pending)) {
            let view = Rc::make_mut(view);
            mend(&mut view.now);
            mend(&mut view.pending);
        }
        for location in &mut self.locations {
            if lacks(&location.readers) || location.stores.iter().any(|store| lacks(&store.clock)) {
                let location = Rc::make_mut(location);
                mend(&mut location.readers);
                location.stores.iter_mut().for_each(|store| mend(&mut store.clock));
            }
        }
        self.gates.iter_mut().for_each(|gate| mend(&mut gate.1));
    }

    pub(super) fn drain(&mut self, thread: usize) {
        let view = self.view_mut(thread);
        view.now.join(&view.pending);
    }

    pub(super) fn tso_pass(&mut self, thread: usize, gate: Gate, intent: Intent) {
        self.drain(thread);
        let mut now = self.views[thread].now.clone();
        let reads = gate.place().map(Gate::Read);
        let before = std::iter::once(gate).chain(reads.filter(|_| intent.writes));
        before.filter_map(|gate| self.gate(gate)).for_each(|clock| now.join(clock));
        if intent.writes {
            self.gates.retain(|other| Some(other.0) != reads);
        }
        self.gate_mut(reads.filter(|_| !intent.writes).unwrap_or(gate)).join(&now);
        self.view_mut(thread).now = now;
    }
}
