//! Execution graphs, and which of them each memory model allows.
//!
//! The relations have the names that they have in the RC11 model. A plain access counts as a
//! relaxed one, and a read-modify-write is one event that both reads and writes.

use super::relation::{Relation, Set};
use super::syntax::{Id, Order};
use heddle_task::MemoryModel;

#[derive(Clone, Copy)]
pub struct Event {
    pub id: Id,
    /// `None` for a fence, and for starting, ending, creating or joining a thread.
    pub location: Option<usize>,
    pub order: Order,
    /// The write that it reads from.
    pub source: Option<usize>,
    pub written: Option<i8>,
    pub is_fence: bool,
    /// Whether it is a full fence on x86, whatever its order.
    pub is_locked: bool,
    pub is_comparison: bool,
    /// The earlier events of its thread.
    pub earlier: Set,
    /// The events that come before it by those, and by creation and joining.
    pub started_after: Set,
}

pub struct Graph<'a> {
    events: &'a [Event],
    sb: Relation,
    /// `sb`, with creation and joining.
    threads: Relation,
    same_location: Relation,
    rf: Relation,
    mo: Relation,
    rb: Relation,
}

const ALL: Set = !0;

impl<'a> Graph<'a> {
    /// `orders` has the writes to each location, in modification order.
    pub fn new(events: &'a [Event], orders: &[Vec<usize>]) -> Self {
        let count = events.len();
        let from_sources = |row: fn(&Event) -> Set| Relation::new(count, |it| row(&events[it]));
        let mut mo = Relation::new(count, |_| 0);
        for order in orders {
            order.iter().rev().fold(0, |later, &write| {
                mo.0[write] = later;
                later | 1 << write
            });
        }
        let mut at = vec![0; orders.len()];
        for (index, event) in events.iter().enumerate() {
            event.location.inspect(|&location| at[location] |= 1 << index);
        }
        let reads_from = from_sources(|event| event.source.map_or(0, |write| 1 << write));
        Graph {
            events,
            sb: from_sources(|event| event.earlier).inverse(),
            threads: from_sources(|event| event.started_after).inverse(),
            same_location: Relation::new(count, |it| events[it].location.map_or(0, |it| at[it])),
            rf: reads_from.inverse(),
            rb: reads_from.then(&mo).without_same(),
            mo,
        }
    }

    fn those(&self, test: impl Fn(&Event) -> bool) -> Set {
        self.events.iter().rev().fold(0, |set, event| set << 1 | Set::from(test(event)))
    }

    fn communication(&self) -> Relation {
        self.rf.or(&self.mo).or(&self.rb)
    }

    pub fn is_sequentially_consistent(&self) -> bool {
        self.threads.or(&self.communication()).is_acyclic()
    }

    /// Whether the model allows it, given that no event depends on itself through `sb` and `rf`.
    pub fn is_allowed(&self, model: MemoryModel) -> bool {
        match model {
            MemoryModel::Tso => self.is_tso(),
            MemoryModel::Rc11 => self.is_rc11(),
            _ => self.is_sequentially_consistent(),
        }
    }

    /// Only a store and a later load may pass each other. The usual mapping makes a locked
    /// instruction of a `seq_cst` store or fence, and nothing of a weaker fence.
    fn is_tso(&self) -> bool {
        let fences = self.those(|it| {
            it.is_locked || (it.order == Order::SeqCst && (it.is_fence || it.written.is_some()))
        });
        let stores = self.those(|it| it.written.is_some()) & !fences;
        let loads = self.those(|it| it.source.is_some()) & !fences;
        let kept = stores | loads | fences;
        let ppo = self.threads.between(kept, kept).minus(&self.sb.between(stores, loads));
        let rfe = self.rf.minus(&self.sb);
        self.sb.and(&self.same_location).or(&self.communication()).is_acyclic()
            && ppo.or(&rfe).or(&self.mo).or(&self.rb).is_acyclic()
    }

    fn happens_before(&self) -> Relation {
        use Order::*;
        let releases = self.those(|it| matches!(it.order, Release | AcquireRelease | SeqCst));
        let acquires = self.those(|it| matches!(it.order, Acquire | AcquireRelease | SeqCst));
        let (fences, writes) =
            (self.those(|it| it.is_fence), self.those(|it| it.written.is_some()));
        let by_updates = self.rf.between(ALL, writes).closure().or_same();
        let rs =
            self.sb.and(&self.same_location).or_same().between(writes, writes).then(&by_updates);
        let from_release = self.sb.between(fences, ALL).or_same().between(releases, ALL);
        let to_acquire = self.sb.between(ALL, fences).or_same().between(ALL, acquires);
        let sw = from_release.then(&rs).then(&self.rf).then(&to_acquire);
        self.threads.or(&sw).closure()
    }

    fn is_rc11(&self) -> bool {
        let (hb, eco) = (self.happens_before(), self.communication().closure());
        let is_coherent = hb.then(&eco.or_same()).is_irreflexive();
        let is_atomic = eco.is_irreflexive() && self.rb.then(&self.mo).is_irreflexive();
        if !is_coherent || !is_atomic {
            return false;
        }
        let sc = self.those(|it| it.order == Order::SeqCst);
        let sc_fences = sc & self.those(|it| it.is_fence);
        let elsewhere = self.sb.minus(&self.same_location);
        let scb = (self.sb.or(&elsewhere.then(&hb).then(&elsewhere)))
            .or(&hb.and(&self.same_location))
            .or(&self.mo)
            .or(&self.rb);
        let from_sc = hb.between(sc_fences, ALL).or_same().between(sc, ALL);
        let to_sc = hb.between(ALL, sc_fences).or_same().between(ALL, sc);
        let psc_base = from_sc.then(&scb).then(&to_sc);
        let psc_f = hb.or(&hb.then(&eco).then(&hb)).between(sc_fences, sc_fences);
        psc_base.or(&psc_f).is_acyclic()
    }

    /// The pairs of accesses that race. Outside RC11 that is when both can be next at once, so when
    /// neither is needed for the other's thread to get that far.
    pub fn races(&self, model: MemoryModel) -> Relation {
        let plain = self.those(|it| it.order == Order::Plain);
        let writes = self.those(|it| it.written.is_some());
        let conflicts = self.same_location.between(writes, ALL).without_same();
        let conflicts = conflicts.between(plain, ALL).or(&conflicts.between(ALL, plain));
        let unordered = conflicts.minus(&self.threads).minus(&self.threads.inverse());
        if unordered.0.iter().all(|&row| row == 0) {
            return unordered;
        }
        let ordered = match model {
            MemoryModel::Rc11 => self.happens_before(),
            _ => self.threads.or(&self.rf).closure().then(&self.threads),
        };
        unordered.minus(&ordered).minus(&ordered.inverse())
    }
}
