//! Whether a memory model allows a combination of store-to-load flows. Program order counts only
//! where the model keeps it, and only a release and an acquire carry order between threads.
//!
//! An event here is one execution of a statement, so the facts are part of an execution graph. The
//! rules add the edges that every consistent completion of it has, and look for a forbidden cycle.
//! Two events of a statement that repeats may be the same one, and are then given as `twins`.
//!
//! A proof puts thousands of small graphs to these rules, so their relations are matrices of bits.
//! `head |= a * &b` is the rule `head(x, z) :- a(x, y), b(y, z)`.

use crate::cycles::{self, Event, Reason};
use crate::matrix::{Events, Matrix, set};

pub type Cell = u32;

#[derive(Default)]
pub struct Graph {
    /// Program order, and those of its pairs that certainly share no location.
    pub order: Vec<(Event, Event)>,
    pub apart: Vec<(Event, Event)>,
    /// Other pairs of happens-before.
    pub before: Vec<(Event, Event, Reason)>,
    pub writes: Vec<(Event, Cell)>,
    /// A load, and the store that it reads.
    pub reads: Vec<(Event, Event, Cell)>,
    pub twins: Vec<(Event, Event)>,
    /// The two halves of a read-modify-write.
    pub updates: Vec<(Event, Event)>,
    pub atomic: Vec<(Event,)>,
    pub fence: Vec<(Event,)>,
    pub acquiring: Vec<(Event,)>,
    pub releasing: Vec<(Event,)>,
    pub seq_cst: Vec<(Event,)>,
    /// Whether all threads see stores in one order, as under TSO. The next four matter only then.
    pub multi_copy_atomic: Vec<()>,
    /// A store that may wait in a buffer, and a load that does not wait for it.
    pub buffered: Vec<(Event,)>,
    pub overtaking: Vec<(Event,)>,
    /// A store that is read by a load which shares no buffer with it.
    pub external: Vec<(Event, Event)>,
    /// It keeps no order with other locations.
    pub loose: Vec<(Event,)>,
}

/// What is known of one cell.
struct Accesses {
    stores: Events,
    /// From a store to the loads that read it, and back.
    rf: Matrix,
    source: Matrix,
    /// The order of its stores.
    mo: Matrix,
}

/// The least fixpoint of the rules, or as much of it as shows a contradiction.
struct Derived {
    is_infeasible: bool,
    hb: Matrix,
    mo: Matrix,
    /// The load reads a store that is earlier than this one.
    rb: Matrix,
}

fn marked(relation: &[(Event,)]) -> Events {
    set(relation.iter().map(|it| it.0))
}

impl Graph {
    /// One more than the greatest event in a pair.
    fn events(&self) -> usize {
        let pairs = [&self.order, &self.apart, &self.twins, &self.updates, &self.external];
        let all = (pairs.into_iter().flatten().map(|&(a, b)| a.max(b)))
            .chain(self.before.iter().map(|it| it.0.max(it.1)))
            .chain(self.reads.iter().map(|it| it.0.max(it.1)))
            .chain(self.writes.iter().map(|it| it.0));
        all.max().map_or(0, |last| last as usize + 1)
    }

    fn cells(&self, events: usize) -> Vec<Accesses> {
        let read = self.reads.iter().map(|it| it.2);
        let mut cells: Vec<Cell> = self.writes.iter().map(|it| it.1).chain(read).collect();
        cells.sort_unstable();
        cells.dedup();
        let accesses = |cell| {
            let reads = self.reads.iter().filter(|it| it.2 == cell);
            let source = Matrix::new(events, reads.map(|it| (it.0, it.1)));
            let stores = set(self.writes.iter().filter(|it| it.1 == cell).map(|it| it.0));
            Accesses { stores, rf: source.inverse(), source, mo: Matrix::new(events, []) }
        };
        cells.into_iter().map(accesses).collect()
    }

    /// `None` if there are too many events. Unless `is_thorough`, it stops at a contradiction.
    fn derive(&self, is_thorough: bool) -> Option<Derived> {
        const ANY: Events = Events::MAX;
        let events = Some(self.events()).filter(|&count| count <= Events::BITS as usize)?;
        let matrix = |pairs: &[(Event, Event)]| Matrix::new(events, pairs.iter().copied());
        let [order, apart, twins, updates, external, none] =
            [&self.order, &self.apart, &self.twins, &self.updates, &self.external, &Vec::new()]
                .map(|pairs| matrix(pairs));
        let before = |is_meant: fn(Reason) -> bool| {
            let pairs = self.before.iter().filter(|it| is_meant(it.2));
            Matrix::new(events, pairs.map(|it| (it.0, it.1)))
        };
        let mut cells = self.cells(events);
        let (alike, own_load) = (twins.or_same(ANY), updates.inverse());
        let rf = cells.iter().fold(none.clone(), |all, it| all | &it.rf);
        let stores = cells.iter().fold(0, |all, it| all | it.stores);
        let [atomic, fences, releasing] =
            [&self.atomic, &self.fence, &self.releasing].map(|it| marked(it));
        // A compare-and-swap that has stored has the ordering of its success.
        let [acquiring, seq_cst] = [&self.acquiring, &self.seq_cst]
            .map(|it| marked(it))
            .map(|it| it | updates.between(ANY, it).inverse().range());

        // A store passes on what precedes a release, as does each update that goes on from it.
        let released =
            order.between(fences & releasing, stores & atomic).or_same(stores & releasing);
        let received = released * &(&rf * &updates).repeated() * &rf;
        let acquired = order.between(atomic, fences & acquiring).or_same(acquiring);
        let hb = ((received * &acquired) | &order | &before(|_| true)).closed();

        // No value comes out of thin air, and a load has one source.
        let mut is_infeasible = hb.loops()
            || (&rf * &hb).closed().loops()
            || !(&rf * &rf.inverse() - &alike).is_empty();

        // Under TSO one order holds all that reaches memory. Only a load may overtake a store.
        let kept = (!self.multi_copy_atomic.is_empty()).then(|| {
            let reordered = order.between(marked(&self.buffered), marked(&self.overtaking));
            let firm = !marked(&self.loose);
            (&order - &reordered).between(firm, firm) | &before(|it| it != Reason::Past) | &external
        });

        // Under RC11 only the `seq_cst` events have such an order, `psc`. A fence is in it by what
        // happens before and after it.
        let barriers = seq_cst & fences;
        let (after_fence, before_fence) = (hb.between(barriers, ANY), hb.between(ANY, barriers));
        let (opens, closes) = (after_fence.or_same(seq_cst), before_fence.or_same(seq_cst));
        let mut scb = (&apart * &hb * &apart) | &order;
        for cell in &cells {
            let touching = cell.stores | cell.rf.range();
            scb |= hb.between(touching, touching);
        }

        // No order of one cell contradicts happens-before, or another order that the model wants to
        // have no cycle with `mo` and `rb`.
        let (mut ahead, mut mo, mut rb) = (hb.clone(), none.clone(), none);
        let mut has_grown = true;
        while std::mem::take(&mut has_grown) && (is_thorough || !is_infeasible) {
            for Accesses { stores, rf, source, mo: known } in &mut cells {
                let (from_stores, seen) = (ahead.between(*stores, ANY), &*rf * &hb);
                let mut own = (&from_stores | &seen).between(ANY, *stores);
                own |= (from_stores | &seen) * source - &alike;
                // No store comes between the halves of an update.
                own |= &own_load * source * known - &alike;
                own |= &*known * &own_load * source - &alike;
                let own = (own | known).closed();
                has_grown |= own != *known;
                rb |= &*source * &own;
                mo |= own.clone();
                *known = own;
            }
            let (mut further, coherence) = (ahead.clone(), &mo | &rb);
            if let Some(kept) = &kept {
                let global = (kept | &coherence).closed();
                is_infeasible |= global.loops();
                further |= global;
            }
            if seq_cst != 0 {
                let eco = (&coherence | &rf) * &rf.clone().repeated();
                let mut psc = &opens * &(&scb | &coherence) * &closes;
                psc |= after_fence.between(ANY, barriers);
                psc |= &after_fence * &eco * &closes.between(ANY, fences);
                let psc = psc.closed();
                is_infeasible |= psc.loops();
                // Were the second before the first in `mo` or `rb`, that would close a cycle.
                further |= &closes * &psc * &opens;
            }
            has_grown |= further != ahead;
            ahead = further;
            is_infeasible |= mo.loops() || (&rb * &ahead).loops();
        }
        Some(Derived { is_infeasible, hb, mo, rb })
    }

    /// False only if no consistent execution has all of these events and flows. With two events,
    /// also false if one happens before the other in every such execution.
    pub fn allows(self, unordered: Option<[Event; 2]>) -> bool {
        self.derive(false).is_none_or(|Derived { is_infeasible, hb, .. }| {
            !is_infeasible && !unordered.is_some_and(|[a, b]| hb.has(a, b) || hb.has(b, a))
        })
    }

    /// A shortest cycle of events that would each come before the next, if there is one.
    pub fn cycle(self) -> Vec<(Event, Reason)> {
        let Some(Derived { mo, rb, .. }) = self.derive(true) else { return Vec::new() };
        let mut steps = self.before.clone();
        steps.extend(self.order.iter().map(|&(a, b)| (a, b, Reason::ProgramOrder)));
        steps.extend(self.reads.iter().map(|&(load, store, _)| (store, load, Reason::ReadsFrom)));
        // From a contradiction the rules derive anything, so the plainest steps are tried first.
        let is_read = |load, store| self.reads.iter().any(|it| (it.0, it.1) == (load, store));
        let overwrites = rb.pairs().filter(|it| !is_read(it.0, it.1));
        let overwrites = overwrites.map(|(a, b)| (a, b, Reason::Overwrites)).collect();
        let coherence = mo.pairs().map(|(a, b)| (a, b, Reason::Coherence)).collect();
        let mut found = [Vec::new(), overwrites, coherence].into_iter().filter_map(|more| {
            steps.extend(more);
            steps.retain(|&(a, b, _)| a != b);
            steps.sort_unstable();
            cycles::shortest(&steps)
        });
        found.next().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const INITIAL: Event = 9;

    fn each(events: &[Event]) -> Vec<(Event,)> {
        events.iter().map(|&event| (event,)).collect()
    }

    /// Relaxed accesses to the cells 0 and 1, of which events 0 and 1 are one thread's, 2 and 3 the
    /// next one's, and 4 and 5 the third's.
    fn litmus(writes: &[(Event, Cell)], reads: &[(Event, Event, Cell)]) -> Graph {
        let order = vec![(0, 1), (2, 3), (4, 5)];
        Graph {
            apart: order.clone(),
            order,
            before: (0..8).map(|event| (INITIAL, event, Reason::Past)).collect(),
            writes: [writes, &[(INITIAL, 0), (INITIAL, 1)]].concat(),
            reads: reads.to_vec(),
            atomic: each(&[0, 1, 2, 3, 4, 5, 6, 7]),
            ..Graph::default()
        }
    }

    fn stale_message() -> Graph {
        litmus(&[(0, 0), (1, 1)], &[(2, 1, 1), (3, INITIAL, 0)])
    }

    fn store_buffering() -> Graph {
        litmus(&[(0, 0), (2, 1)], &[(1, INITIAL, 1), (3, INITIAL, 0)])
    }

    /// Stores 6 and 7 are seen in opposite orders by two readers.
    fn independent_reads() -> Graph {
        let reads = [(0, 6, 0), (1, INITIAL, 1), (2, 7, 1), (3, INITIAL, 0)];
        let graph = litmus(&[(6, 0), (7, 1)], &reads);
        Graph { releasing: each(&[6, 7]), acquiring: each(&[0, 1, 2, 3]), ..graph }
    }

    #[test]
    fn a_message_needs_both_a_release_and_an_acquire() {
        assert!(Graph { releasing: each(&[1]), ..stale_message() }.allows(None));
        assert!(Graph { acquiring: each(&[2]), ..stale_message() }.allows(None));
        let both = || Graph { releasing: each(&[1]), acquiring: each(&[2]), ..stale_message() };
        assert!(!both().allows(None));
        assert!(both().cycle().contains(&(3, Reason::Overwrites)));
    }

    #[test]
    fn a_load_overtakes_a_store_unless_something_forbids_it() {
        assert!(Graph { seq_cst: each(&[0, 1, 2]), ..store_buffering() }.allows(None));
        assert!(!Graph { seq_cst: each(&[0, 1, 2, 3]), ..store_buffering() }.allows(None));
        let tso = |buffered| Graph {
            multi_copy_atomic: vec![()],
            buffered: each(buffered),
            overtaking: each(&[1, 3]),
            ..store_buffering()
        };
        assert!(tso(&[0]).allows(None));
        assert!(!tso(&[]).allows(None));
    }

    #[test]
    fn only_tso_shows_stores_to_all_threads_at_once() {
        assert!(independent_reads().allows(None));
        let (multi_copy_atomic, external) = (vec![()], vec![(6, 0), (7, 2)]);
        assert!(!Graph { multi_copy_atomic, external, ..independent_reads() }.allows(None));
    }

    #[test]
    fn two_updates_read_one_store_only_if_they_may_be_one() {
        let updates = |twins| Graph {
            updates: vec![(0, 1), (2, 3)],
            twins,
            ..litmus(&[(1, 0), (3, 0)], &[(0, INITIAL, 0), (2, INITIAL, 0)])
        };
        assert!(!updates(Vec::new()).allows(None));
        assert!(updates(vec![(1, 3), (3, 1)]).allows(None));
    }
}
