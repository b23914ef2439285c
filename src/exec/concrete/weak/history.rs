//! The weak part of a state.

use super::clock::{Clock, Epoch, Frontier};
use super::location::{Events, Location};
use crate::concrete::data::event::LockId;
use crate::concrete::data::value::ObjectId;
use heddle_ir::{FuncId, Ordering};
use std::ops::Range;
use std::rc::Rc;

/// What a thread knows.
#[derive(Clone, Debug)]
pub struct View {
    pub start: FuncId,
    /// Under `rc11`, what happens before its next event. Under `tso`, the stores that reach memory
    /// before its next load.
    pub now: Clock,
    /// What a fence would add: the releases that its relaxed loads have read, or its buffered stores.
    pub pending: Clock,
    /// `now` at its last release fence.
    pub fenced: Clock,
    /// The place of its latest events, if they are accesses, and `now` before the first of them.
    pub run: (Option<LockId>, Clock),
}

impl View {
    pub fn new(start: FuncId, now: Clock) -> View {
        let (pending, fenced, run) = Default::default();
        View { start, now, pending, fenced, run }
    }
}

/// Something that threads synchronise through, and that has no older values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    /// A lock, or a word of the library's.
    At(LockId),
    /// Under `tso`, the reads of such a word.
    Read(LockId),
    Section,
}

impl Gate {
    pub fn place(self) -> Option<LockId> {
        if let Gate::At(place) | Gate::Read(place) = self { Some(place) } else { None }
    }
}

/// A `seq_cst` access or fence.
#[derive(Clone, Debug, Default)]
pub struct Event {
    pub made: Epoch,
    /// The next event of its thread that is at another place.
    pub moved_on: Option<Epoch>,
    /// It comes before a `seq_cst` fence that any of these happens before.
    pub fenced_by: Frontier,
}

/// What an access does to its location. With neither flag, it matters only for races.
#[derive(Clone, Copy, Debug)]
pub struct Intent {
    pub reads: bool,
    pub writes: bool,
    pub ordering: Ordering,
    /// Whether it is a locked instruction on x86, as a compare-exchange is even if it fails.
    pub is_locked: bool,
}

impl Intent {
    pub fn load(ordering: Ordering) -> Intent {
        Intent { reads: true, writes: false, ordering, is_locked: false }
    }

    pub fn store(ordering: Ordering) -> Intent {
        Intent { reads: false, writes: true, ordering, is_locked: ordering == Ordering::SeqCst }
    }

    pub fn update(ordering: Ordering) -> Intent {
        Intent { reads: true, writes: true, ordering, is_locked: true }
    }

    pub fn failed_update(ordering: Ordering) -> Intent {
        Intent { is_locked: true, ..Intent::load(ordering) }
    }
}

#[derive(Clone, Debug)]
pub struct History {
    pub is_tso: bool,
    pub has_fences: bool,
    pub views: Vec<Rc<View>>,
    /// Disjoint and ascending. Other bytes have one store, which every thread has seen.
    pub locations: Vec<Rc<Location>>,
    pub gates: Vec<(Gate, Clock)>,
    /// The `seq_cst` events that a later one could still be put before are the `live` ones.
    pub events: Rc<Vec<Event>>,
    pub live: Events,
    pub fences: Events,
    /// How many accesses there have been since it was tidied.
    pub untidy: usize,
    pub updates: u64,
}

impl History {
    pub fn new(is_tso: bool, has_fences: bool, start: FuncId) -> History {
        let (locations, gates, events, live, fences, untidy, updates) = Default::default();
        let views = vec![Rc::new(View::new(start, Clock::default()))];
        History {
            is_tso,
            has_fences,
            views,
            locations,
            gates,
            events,
            live,
            fences,
            untidy,
            updates,
        }
    }

    pub fn view_mut(&mut self, thread: usize) -> &mut View {
        Rc::make_mut(&mut self.views[thread])
    }

    pub fn location_mut(&mut self, at: usize) -> &mut Location {
        Rc::make_mut(&mut self.locations[at])
    }

    /// The indices of the locations that hold any of the bytes.
    pub fn overlapping(&self, object: ObjectId, bytes: Range<u64>) -> Range<usize> {
        let first =
            self.locations.partition_point(|it| (it.object, it.end) <= (object, bytes.start));
        let overlaps = |it: &&Rc<Location>| it.object == object && it.start < bytes.end;
        first..first + self.locations[first..].iter().take_while(overlaps).count()
    }

    pub fn gate(&self, gate: Gate) -> Option<&Clock> {
        self.gates.iter().find(|it| it.0 == gate).map(|it| &it.1)
    }

    pub fn gate_mut(&mut self, gate: Gate) -> &mut Clock {
        let index = self.gates.iter().position(|it| it.0 == gate).unwrap_or(self.gates.len());
        if index == self.gates.len() {
            self.gates.push((gate, Clock::default()));
        }
        &mut self.gates[index].1
    }

    /// Forgets an object that has died.
    pub fn remove(history: &mut Rc<History>, object: ObjectId) {
        let locations = history.overlapping(object, 0..u64::MAX);
        let is_in = |gate: &(Gate, Clock)| gate.0.place().is_some_and(|it| it.object == object);
        if !locations.is_empty() || history.gates.iter().any(is_in) {
            let history = Rc::make_mut(history);
            history.locations.drain(locations);
            history.gates.retain(|gate| !is_in(gate));
        }
    }
}
