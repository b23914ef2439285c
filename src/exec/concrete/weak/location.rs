//! The stores to some bytes, in modification order.

use super::clock::{Clock, Epoch, Frontier};
use super::lessons::{Class, Previous};
use crate::concrete::data::event::Access;
use crate::concrete::data::object::Cell;
use crate::concrete::data::value::ObjectId;
use heddle_ir::{FuncId, Site};
use heddle_task::trace::Step;
use smallvec::SmallVec;
use std::ops::Range;
use std::rc::Rc;

/// A set of `seq_cst` events, by their slots in [`History::events`](super::history::History).
pub type Events = u128;

/// Where a store stands in the order of `seq_cst` events.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ports {
    /// What comes after a `seq_cst` access that is before this store in coherence order,
    pub from_access: Events,
    /// and after a `seq_cst` fence that happens before any such access.
    pub from_fence: Events,
    /// The store if it is `seq_cst`, the fences that happen before it, and all such sets of the stores
    /// that have been dropped.
    pub written: Events,
    /// The same for its reads.
    pub read: Events,
}

#[derive(Clone, Debug, Default)]
pub struct Store {
    /// `None` for the newest, whose value is in the object.
    pub cells: Option<Rc<[Cell]>>,
    pub made: Epoch,
    /// `None` for what every thread starts from.
    pub site: Option<Site>,
    /// Whoever has come after one of these events can read no earlier store.
    pub seen: Frontier,
    /// What a reader synchronises with.
    pub clock: Clock,
    /// Whether it read the store before it, so that none may come between.
    pub is_update: bool,
    pub is_plain: bool,
    pub ports: Ports,
}

/// An access that a later one may race with.
#[derive(Clone, Debug)]
pub struct Record {
    pub made: Epoch,
    pub site: Site,
    pub access: Access,
    /// Only if the run is being narrated.
    pub told: Option<Rc<Told>>,
}

#[derive(Debug)]
pub struct Told {
    pub step: Step,
    pub stack: Vec<Site>,
    /// How many frames its thread had, and how many entries the narration.
    pub depth: usize,
    pub entries: usize,
}

/// Bytes that have only been accessed together.
#[derive(Clone, Debug)]
pub struct Location {
    pub object: ObjectId,
    pub class: Class,
    pub start: u64,
    pub end: u64,
    /// Never empty.
    pub stores: Vec<Store>,
    /// Whether a store could have been put between two of which the first has been dropped.
    pub had_gap: bool,
    /// Under `tso`, what comes before the reads of the newest store.
    pub readers: Clock,
    /// Under `rc11`, each thread's last release here. Its later stores continue that.
    pub heads: Vec<(usize, Clock)>,
    /// In proofs, each thread's last access.
    pub visits: SmallVec<[(u32, Site); 4]>,
    pub records: Vec<Record>,
    /// At least the events in its stores' ports.
    pub events: Events,
}

impl Location {
    pub fn new(object: ObjectId, class: Class, bytes: Range<u64>) -> Location {
        let first = Store { seen: Frontier::of(Epoch::default()), ..Store::default() };
        let (had_gap, readers, heads, visits, records, events) = Default::default();
        let (start, end, stores) = (bytes.start, bytes.end, vec![first]);
        Location {
            object,
            class,
            start,
            end,
            stores,
            had_gap,
            readers,
            heads,
            visits,
            records,
            events,
        }
    }

    pub fn bytes(&self) -> Range<u64> {
        self.start..self.end
    }

    pub fn newest(&self) -> usize {
        self.stores.len() - 1
    }

    /// The last store that a clock has seen, unless that has been dropped.
    #[inline]
    pub fn seen_by(&self, clock: &Clock) -> Option<usize> {
        self.stores.iter().rposition(|store| store.seen.is_reached(clock))
    }

    /// The last store that comes before a clock.
    pub fn made_before(&self, clock: &Clock) -> Option<usize> {
        self.stores.iter().rposition(|store| clock.covers(store.made))
    }

    /// The oldest store that a thread may read, unless that has been dropped. Under `tso` its clock
    /// does not cover the stores in its own buffer.
    pub fn floor(&self, thread: usize, clock: &Clock) -> Option<usize> {
        let is_seen = |it: &Store| it.made.thread as usize == thread || it.seen.is_reached(clock);
        self.stores.iter().rposition(is_seen)
    }

    pub fn previous(&self, thread: usize, start: FuncId) -> Previous {
        let visit = self.visits.iter().find(|visit| visit.0 as usize == thread);
        visit.map_or(Previous::Start(start), |visit| Previous::Access(visit.1))
    }

    pub fn visit(&mut self, thread: usize, site: Site) {
        match self.visits.iter_mut().find(|visit| visit.0 as usize == thread) {
            Some(visit) => visit.1 = site,
            None => self.visits.push((thread as u32, site)),
        }
    }

    /// The events that come after an access, and after a fence, that is before a store.
    pub fn after(&self, index: usize) -> (Events, Events) {
        let ports = self.stores[index..].iter().map(|store| store.ports);
        ports.fold((0, 0), |(access, fence), it| (access | it.from_access, fence | it.from_fence))
    }

    /// The events of the stores before one, and of their reads.
    pub fn before(&self, index: usize) -> Events {
        self.stores[..index]
            .iter()
            .fold(0, |all, store| all | store.ports.written | store.ports.read)
    }

    pub fn drop_oldest(&mut self, count: usize) {
        self.had_gap |= self.stores[1..=count].iter().any(|store| !store.is_update);
        self.stores[count].ports.written |= self.before(count);
        self.stores.drain(..count);
    }
}
