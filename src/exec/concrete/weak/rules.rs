//! What a thread's steps do to the history, under either model.

use super::history::{Gate, History, Intent, View};
use super::location::Store;
use crate::concrete::data::event::LockId;
use heddle_ir::{FuncId, Ordering};
use std::rc::Rc;

impl History {
    /// Comes before the parts of each access.
    pub fn begin_access(&mut self, thread: usize, place: Option<LockId>) {
        self.untidy += 1;
        if !self.is_tso {
            self.tick(thread, place);
        }
    }

    /// Whether an access may read, or put its own store just after, the store with some index at
    /// some location. That must not be below the thread's floor.
    pub fn allows(&self, thread: usize, store: (usize, usize), intent: Intent) -> bool {
        match self.is_tso {
            true => {
                !(intent.writes || intent.is_locked) || store.1 == self.locations[store.0].newest()
            }
            false => self.rc11_allows(thread, store, intent),
        }
    }

    /// Whether an access by a thread that has seen none of a location's stores would have gone
    /// differently, had more been remembered.
    pub fn misses(&self, at: usize, intent: Intent) -> bool {
        let location = &self.locations[at];
        match self.is_tso {
            true => !(intent.writes || intent.is_locked) || location.stores[0].is_plain,
            false => !intent.writes || location.had_gap,
        }
    }

    /// Whether reading the store `older` leaves every thread as free as reading the store `newer` does.
    pub fn is_no_worse(
        &self,
        thread: usize,
        at: usize,
        [older, newer]: [usize; 2],
        intent: Intent,
    ) -> bool {
        let (stores, now) = (&self.locations[at].stores, &self.views[thread].now);
        let taken = |index: usize| match self.is_tso && stores[index].made.thread as usize == thread
        {
            true => now.clone(),
            false => now.joined(&stores[index].clock),
        };
        if self.is_tso {
            let now = taken(older);
            return taken(newer).includes(&now) && stores[older + 1].clock.includes(&now);
        }
        let takes_clock = intent.ordering.acquires() || self.has_fences;
        intent.ordering != Ordering::SeqCst
            && self.fences == 0
            && (!takes_clock || taken(newer).includes(&stores[older].clock))
    }

    /// Makes an access that is allowed. Gives its store, for the caller to fill in and insert.
    pub fn access(
        &mut self,
        thread: usize,
        store: (usize, usize),
        intent: Intent,
    ) -> Option<Store> {
        self.updates += u64::from(intent.reads && intent.writes);
        match self.is_tso {
            true => self.tso_access(thread, store, intent),
            false => self.rc11_access(thread, store, intent),
        }
    }

    pub fn fence(&mut self, thread: usize, ordering: Ordering) {
        if !self.is_tso {
            self.rc11_fence(thread, ordering);
        } else if ordering == Ordering::SeqCst {
            self.drain(thread);
        }
    }

    /// Synchronises through a gate.
    pub fn pass(&mut self, thread: usize, gate: Gate, intent: Intent) {
        self.untidy += 1;
        match self.is_tso {
            true => self.tso_pass(thread, gate, intent),
            false => self.rc11_pass(thread, gate, intent),
        }
    }

    /// What creating, ending and joining a thread start with.
    pub fn settle(&mut self, thread: usize) {
        if self.is_tso { self.drain(thread) } else { self.tick(thread, None) }
    }

    pub fn spawn(&mut self, parent: usize, start: FuncId) {
        self.settle(parent);
        self.views.push(Rc::new(View::new(start, self.views[parent].now.clone())));
    }

    pub fn join(&mut self, thread: usize, ended: usize) {
        self.settle(thread);
        let last = self.views[ended].now.clone();
        self.view_mut(thread).now.join(&last);
    }
}
