//! RC11. A clock is what happens before a point. Coherence keeps an access at or after every store
//! that such events have made or read, and a store may be put anywhere after that.

use super::clock::{Clock, Frontier};
use super::history::{Gate, History, Intent};
use super::location::{Ports, Store};
use heddle_ir::Ordering;

impl History {
    pub(super) fn rc11_allows(
        &self,
        thread: usize,
        (at, index): (usize, usize),
        intent: Intent,
    ) -> bool {
        let stores = &self.locations[at].stores;
        let Some(next) = stores.get(index + 1) else { return true };
        if intent.writes && next.is_update {
            return false;
        } else if self.live == 0 {
            return true;
        }
        let mut now = self.views[thread].now.clone();
        if intent.reads && intent.ordering.acquires() {
            now.join(&stores[index].clock);
        }
        !self.closes_cycle(thread, &now, (at, index), intent)
    }

    pub(super) fn rc11_access(
        &mut self,
        thread: usize,
        (at, index): (usize, usize),
        intent: Intent,
    ) -> Option<Store> {
        let (mut clock, has_fences) = (Clock::default(), self.has_fences);
        let made = self.views[thread].now.epoch(thread);
        if intent.reads {
            let read = &mut self.location_mut(at).stores[index];
            read.seen.add(made);
            clock = read.clock.clone();
            let view = self.view_mut(thread);
            if intent.ordering.acquires() {
                view.now.join(&clock);
            } else if has_fences {
                view.pending.join(&clock);
            }
        }
        let (written, after) = self.order_access(thread, (at, index), intent);
        if !intent.writes {
            return None;
        }
        let view = &self.views[thread];
        let released = intent.ordering.releases().then(|| view.now.clone());
        clock.join(&view.fenced);
        let heads = &mut self.location_mut(at).heads;
        if let Some(released) = released {
            heads.retain(|head| head.0 != thread);
            heads.push((thread, released));
        }
        heads.iter().filter(|head| head.0 == thread).for_each(|head| clock.join(&head.1));
        let ports = Ports { from_access: after, from_fence: after, written, read: 0 };
        Some(Store { made, seen: Frontier::of(made), clock, ports, ..Store::default() })
    }

    pub(super) fn rc11_fence(&mut self, thread: usize, ordering: Ordering) {
        self.tick(thread, None);
        let view = self.view_mut(thread);
        if ordering.acquires() {
            let pending = std::mem::take(&mut view.pending);
            view.now.join(&pending);
        }
        if ordering.releases() {
            view.fenced = view.now.clone();
        }
        if ordering == Ordering::SeqCst {
            self.order_fence(thread);
        }
    }

    pub(super) fn rc11_pass(&mut self, thread: usize, gate: Gate, intent: Intent) {
        self.tick(thread, None);
        if let Some(clock) = self.gate(gate).filter(|_| intent.reads && intent.ordering.acquires())
        {
            let clock = clock.clone();
            self.view_mut(thread).now.join(&clock);
        }
        if intent.writes && intent.ordering.releases() {
            let now = self.views[thread].now.clone();
            let clock = self.gate_mut(gate);
            *clock = if intent.reads { clock.joined(&now) } else { now };
        }
    }
}
