//! Whether a memory model allows a combination of store-to-load flows. Program order counts only
//! where the model keeps it, and only a release and an acquire carry order between threads.
//!
//! An event here is one execution of a statement, so the facts are part of an execution graph. The
//! rules add the edges that every consistent completion of it has, and look for a forbidden cycle.
//! Two events of a statement that repeats may be the same one, and are then given as `twins`.

#![allow(
    clippy::clone_on_copy,
    clippy::unused_unit,
    unused_variables,
    reason = "in the code that `ascent!` generates"
)]

use crate::cycles::{self, Event, Reason};
use ascent::ascent;

pub type Cell = u32;

ascent! {
    /// The relations up to `loose` are the facts.
    pub struct Graph;
    // Program order, and those of its pairs that certainly share no location.
    relation order(Event, Event);
    relation apart(Event, Event);
    // Other pairs of happens-before.
    relation before(Event, Event, Reason);
    relation writes(Event, Cell);
    // A load, and the store that it reads.
    relation reads(Event, Event, Cell);
    relation twins(Event, Event);
    // The two halves of a read-modify-write.
    relation updates(Event, Event);
    relation atomic(Event);
    relation fence(Event);
    relation acquiring(Event);
    relation releasing(Event);
    relation seq_cst(Event);
    // Whether all threads see stores in one order, as under TSO. The next four matter only then.
    relation multi_copy_atomic();
    // A store that may wait in a buffer, and a load that does not wait for it.
    relation buffered(Event);
    relation overtaking(Event);
    // A store that is read by a load which shares no buffer with it.
    relation external(Event, Event);
    // It keeps no order with other locations.
    relation loose(Event);

    // Happens-before, and the order of the stores to each cell.
    relation edge(Event, Event);
    relation hb(Event, Event);
    relation mo(Event, Event, Cell);
    // The load reads a store that is earlier than this one.
    relation rb(Event, Event, Cell);
    relation infeasible(Event);

    // A compare-and-swap that has stored has the ordering of its success.
    acquiring(load) <-- updates(load, store), acquiring(store);
    seq_cst(load) <-- updates(load, store), seq_cst(store);

    // A store passes on what precedes a release, as does each update that goes on from it.
    relation released(Event, Event);
    released(store, store) <-- writes(store, _), releasing(store);
    released(f, store) <-- fence(f), releasing(f), order(f, store), writes(store, _), atomic(store);
    released(a, next) <-- released(a, store), reads(load, store, _), updates(load, next);
    edge(a, load) <-- released(a, store), reads(load, store, _), acquiring(load);
    edge(a, f) <--
        released(a, store), reads(load, store, _), atomic(load), order(load, f), fence(f), acquiring(f);
    edge(a, b) <-- order(a, b);
    edge(a, b) <-- before(a, b, _);
    hb(a, b) <-- edge(a, b);
    hb(a, c) <-- edge(a, b), hb(b, c);

    // No value comes out of thin air.
    relation causes(Event, Event);
    causes(store, load) <-- reads(load, store, _);
    causes(store, next) <-- causes(store, a), hb(a, b), reads(next, b, _);
    infeasible(store) <-- causes(store, load), hb(load, store);
    infeasible(a) <-- hb(a, a);
    infeasible(load) <-- reads(load, a, _), reads(load, b, _), if a != b, !twins(a, b);

    // Coherence: on one cell, no order contradicts happens-before, or another order that the model
    // wants to have no cycle with `mo` and `rb`.
    relation ahead(Event, Event);
    ahead(a, b) <-- hb(a, b);
    mo(a, b, cell) <-- writes(a, cell), writes(b, cell), ahead(a, b);
    mo(a, b, cell) <-- reads(load, b, cell), writes(a, cell), ahead(a, load), if a != b, !twins(a, b);
    mo(a, b, cell) <-- reads(load, a, cell), writes(b, cell), hb(load, b);
    mo(a, b, cell) <--
        reads(first, a, cell), reads(second, b, cell), hb(first, second), if a != b, !twins(a, b);
    mo(a, c, cell) <-- mo(a, b, cell), mo(b, c, cell);
    rb(load, b, cell) <-- reads(load, a, cell), mo(a, b, cell);
    infeasible(a) <-- mo(a, a, _);
    infeasible(load) <-- rb(load, store, _), ahead(store, load);

    // No store comes between the halves of an update.
    mo(own, b, cell) <-- updates(load, own), rb(load, b, cell), if own != b, !twins(own, b);
    mo(a, old, cell) <--
        updates(load, own), reads(load, old, cell), mo(a, own, cell), if a != old, !twins(a, old);

    // Under TSO one order holds all that reaches memory. Only a load may overtake a store.
    relation reordered(Event, Event);
    relation kept(Event, Event);
    relation global(Event, Event);
    reordered(a, b) <-- buffered(a), order(a, b), overtaking(b);
    kept(a, b) <-- multi_copy_atomic(), order(a, b), !reordered(a, b), !loose(a), !loose(b);
    kept(a, b) <-- multi_copy_atomic(), before(a, b, why), if *why != Reason::Past;
    kept(a, b) <-- multi_copy_atomic(), external(a, b);
    kept(a, b) <-- multi_copy_atomic(), mo(a, b, _);
    kept(a, b) <-- multi_copy_atomic(), rb(a, b, _);
    global(a, b), ahead(a, b) <-- kept(a, b);
    global(a, c), ahead(a, c) <-- kept(a, b), global(b, c);
    infeasible(a) <-- global(a, a);

    // Under RC11 only the `seq_cst` events have such an order, `psc`. A fence is in it by what
    // happens before and after it.
    relation touches(Event, Cell);
    relation opens(Event, Event);
    relation closes(Event, Event);
    relation leaves(Event, Event);
    relation scb(Event, Event);
    relation eco(Event, Event);
    relation psc(Event, Event);
    touches(a, cell) <-- writes(a, cell);
    touches(a, cell) <-- reads(a, _, cell);
    opens(a, a), closes(a, a) <-- seq_cst(a);
    opens(f, a) <-- seq_cst(f), fence(f), hb(f, a);
    closes(a, f) <-- seq_cst(f), fence(f), hb(a, f);
    leaves(s, c) <-- opens(s, a), apart(a, b), hb(b, c);
    scb(s, d) <-- leaves(s, c), apart(c, d);
    scb(s, b) <-- opens(s, a), order(a, b);
    scb(s, b) <-- opens(s, a), touches(a, cell), touches(b, cell), hb(a, b);
    scb(s, b) <-- opens(s, a), mo(a, b, _);
    scb(s, b) <-- opens(s, a), rb(a, b, _);
    psc(s, t) <-- scb(s, b), closes(b, t);
    eco(a, b) <-- mo(a, b, _);
    eco(a, b) <-- rb(a, b, _);
    eco(a, load) <-- reads(load, a, _);
    eco(a, load) <-- eco(a, store), reads(load, store, _);
    psc(f, g) <-- seq_cst(f), fence(f), hb(f, g), seq_cst(g), fence(g);
    psc(f, g) <-- seq_cst(f), fence(f), hb(f, a), eco(a, b), closes(b, g), fence(g);
    psc(a, c) <-- psc(a, b), psc(b, c);
    infeasible(a) <-- psc(a, a);
    // Were `b` before `a` in `mo` or `rb`, that would close a cycle.
    ahead(a, b) <-- psc(s, t), closes(a, s), opens(t, b);
}

impl Graph {
    /// False only if no consistent execution has all of these events and flows. With two events,
    /// also false if one happens before the other in every such execution.
    pub fn allows(mut self, unordered: Option<[Event; 2]>) -> bool {
        self.run();
        let is_ordered =
            |[a, b]: [Event; 2]| self.hb.contains(&(a, b)) || self.hb.contains(&(b, a));
        self.infeasible.is_empty() && !unordered.is_some_and(is_ordered)
    }

    /// A shortest cycle of events that would each come before the next, if there is one.
    pub fn cycle(mut self) -> Vec<(Event, Reason)> {
        self.run();
        let mut steps = self.before.clone();
        steps.extend(self.order.iter().map(|&(a, b)| (a, b, Reason::ProgramOrder)));
        steps.extend(self.reads.iter().map(|&(load, store, _)| (store, load, Reason::ReadsFrom)));
        // From a contradiction the rules derive anything, so the plainest steps are tried first.
        let is_read = |load, store| self.reads.iter().any(|it| (it.0, it.1) == (load, store));
        let overwrites = self.rb.iter().filter(|it| !is_read(it.0, it.1));
        let overwrites = overwrites.map(|&(a, b, _)| (a, b, Reason::Overwrites)).collect();
        let coherence = self.mo.iter().map(|&(a, b, _)| (a, b, Reason::Coherence)).collect();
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
