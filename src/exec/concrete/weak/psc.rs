//! RC11's condition on `seq_cst` events: that `psc` has no cycle.
//!
//! The only edges from a new event back to older ones go through a later store to its location. So
//! each store keeps the events that such an edge would lead to, closed under `psc`, and an access
//! closes a cycle if those include one that comes before it. An event in no such set is forgotten.

use super::clock::{Clock, Frontier};
use super::history::{Event, History, Intent};
use super::location::{Events, Location};
use crate::concrete::data::event::LockId;
use heddle_ir::Ordering;
use std::rc::Rc;

pub fn slots(mut events: Events) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let slot = (events != 0).then(|| events.trailing_zeros() as usize)?;
        events &= events - 1;
        Some(slot)
    })
}

impl History {
    fn select(&self, among: Events, test: impl Fn(&Event) -> bool) -> Events {
        slots(among).filter(|&slot| test(&self.events[slot])).fold(0, |all, slot| all | 1 << slot)
    }

    pub fn happened_before(&self, among: Events, clock: &Clock) -> Events {
        self.select(among, |event| clock.covers(event.made))
    }

    /// Those that reach a clock by a step to another place, and then happens-before.
    pub fn moved_on_before(&self, clock: &Clock) -> Events {
        self.select(self.live, |event| event.moved_on.is_some_and(|it| clock.covers(it)))
    }

    /// Those that would come before a fence with this clock.
    pub fn before_fence(&self, clock: &Clock) -> Events {
        self.select(self.live, |event| event.fenced_by.is_reached(clock))
    }

    pub fn made_by(&self, thread: usize) -> Events {
        self.select(self.live, |event| event.made.thread as usize == thread)
    }

    /// Those of a thread that has done nothing elsewhere since.
    pub fn in_run(&self, thread: usize) -> Events {
        self.select(self.made_by(thread), |event| event.moved_on.is_none())
    }

    pub fn accesses_of(&self, location: &Location) -> Events {
        location.before(location.stores.len()) & !self.fences
    }

    /// Starts a thread's next event, which is an access to `place` or else no access.
    pub fn tick(&mut self, thread: usize, place: Option<LockId>) {
        let view = self.view_mut(thread);
        let moves_on = place.is_none() || place != view.run.0;
        if moves_on {
            view.run = (place, view.now.clone());
        }
        view.now.tick(thread);
        let epoch = view.now.epoch(thread);
        if moves_on {
            for slot in slots(self.in_run(thread)) {
                Rc::make_mut(&mut self.events)[slot].moved_on = Some(epoch);
            }
        }
    }

    /// The events with an edge to a `seq_cst` access that reads or follows a store, and has the
    /// clock `now`.
    fn sources(
        &self,
        thread: usize,
        now: &Clock,
        (at, index): (usize, usize),
        writes: bool,
    ) -> Events {
        let location = &self.locations[at];
        self.made_by(thread)
            | self.happened_before(self.fences | self.accesses_of(location), now)
            | self.moved_on_before(&self.views[thread].run.1)
            | if writes { location.before(index + 1) } else { 0 }
    }

    pub fn closes_cycle(
        &self,
        thread: usize,
        now: &Clock,
        store: (usize, usize),
        intent: Intent,
    ) -> bool {
        let (from_access, from_fence) = self.locations[store.0].after(store.1 + 1);
        from_fence & self.happened_before(self.fences, now) != 0
            || (intent.ordering == Ordering::SeqCst
                && from_access & self.sources(thread, now, store, intent.writes) != 0)
    }

    /// Adds the edges of an access, before its own store is there. Gives the events that the store,
    /// if it makes one, has for [`Ports::written`](super::location::Ports) and after it.
    pub fn order_access(
        &mut self,
        thread: usize,
        (at, index): (usize, usize),
        intent: Intent,
    ) -> (Events, Events) {
        let is_seq_cst = intent.ordering == Ordering::SeqCst;
        if self.live == 0 && !(is_seq_cst && intent.writes) {
            return (0, 0);
        }
        let now = self.views[thread].now.clone();
        let fences = self.happened_before(self.fences, &now);
        let (from_access, from_fence) = self.locations[at].after(index + 1);
        self.link(fences, from_fence);
        let mut own = 0;
        if is_seq_cst {
            let sources = self.sources(thread, &now, (at, index), intent.writes);
            own = self.add_event(thread);
            self.link(sources, own | from_access);
        }
        let location = &self.locations[at];
        let earlier = match intent.writes {
            true => location.before(index + 1),
            false => (location.before(index) | location.stores[index].ports.written) & self.fences,
        };
        if earlier | own | fences != 0 {
            let events = Rc::make_mut(&mut self.events);
            slots(earlier).for_each(|slot| events[slot].fenced_by.add(now.epoch(thread)));
            for later in &location.stores[index + 1..] {
                slots(own).for_each(|slot| events[slot].fenced_by.add(later.made));
                for &epoch in later.seen.epochs() {
                    slots(fences).for_each(|slot| events[slot].fenced_by.add(epoch));
                }
            }
        }
        let after = if is_seq_cst { own | from_access } else { 0 };
        let location = self.location_mut(at);
        location.events |= own | fences | after;
        if !intent.writes {
            location.stores[index].ports.read |= own | fences;
        }
        (own | fences, after)
    }

    pub fn order_fence(&mut self, thread: usize) {
        let now = self.views[thread].now.clone();
        let (sources, own) = (self.before_fence(&now), self.add_event(thread));
        self.fences |= own;
        self.link(sources, own);
        for location in self.locations.iter_mut().filter(|it| it.stores.len() > 1) {
            let Some(seen @ 1..) = location.seen_by(&now) else { continue };
            let location = Rc::make_mut(location);
            location.events |= own;
            location.stores[seen].ports.from_fence |= own;
            if let Some(made) = location.made_before(&now) {
                let ports = &mut location.stores[made].ports;
                ports.from_access |= own;
                ports.from_fence |= own;
            }
        }
    }

    /// The caller has seen to it that a slot is free.
    fn add_event(&mut self, thread: usize) -> Events {
        let (slot, made) =
            (self.live.trailing_ones() as usize, self.views[thread].now.epoch(thread));
        let events = Rc::make_mut(&mut self.events);
        events.resize_with(events.len().max(slot + 1), Event::default);
        events[slot] = Event { made, moved_on: None, fenced_by: Frontier::of(made) };
        self.live |= 1 << slot;
        1 << slot
    }

    /// Puts `targets`, which are closed under `psc`, after all that leads to one of `sources`.
    fn link(&mut self, sources: Events, targets: Events) {
        for location in
            self.locations.iter_mut().filter(|it| targets != 0 && it.events & sources != 0)
        {
            if location.after(1).1 & sources == 0 {
                continue;
            }
            let location = Rc::make_mut(location);
            location.events |= targets;
            for ports in location.stores[1..].iter_mut().map(|store| &mut store.ports) {
                for set in [&mut ports.from_access, &mut ports.from_fence] {
                    *set |= if *set & sources != 0 { targets } else { 0 };
                }
            }
        }
    }

    /// Frees the slots of the events that no store leads to.
    pub fn forget_events(&mut self) {
        if self.live == 0 {
            return;
        }
        let live = self.locations.iter().fold(0, |live, location| live | location.after(1).1);
        (self.live, self.fences) = (live, self.fences & live);
        for location in self.locations.iter_mut().filter(|it| it.events & !live != 0) {
            let location = Rc::make_mut(location);
            location.events &= live;
            for ports in location.stores.iter_mut().map(|store| &mut store.ports) {
                ports.from_access &= live;
                ports.from_fence &= live;
                ports.written &= live;
                ports.read &= live;
            }
        }
    }
}
