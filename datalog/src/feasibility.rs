//! Whether a combination of store-to-load flows can occur: rules 1 to 6 of Kusano and Wang,
//! "Flow-Sensitive Composition of Thread-Modular Abstract Interpretation".
//!
//! Every event of a query is a statement that is known to have run, or to be about to. The paper
//! takes each to run at most once. Here that is a fact, `once`, and its one order becomes two:
//!
//! - `mhb(a, b)`: every execution of `a` is before every execution of `b`;
//! - `ran_before(a, b)`: some execution of `a` is before every execution of `b`.

use crate::cycles::{Event, Reason, shortest};
use ascent::ascent;

pub type Cell = u32;

#[derive(Clone, Debug, Default)]
pub struct Facts {
    /// It runs at most once in the whole execution.
    pub once: Vec<(Event,)>,
    /// It is about to run, and nothing has run since.
    pub pending: Vec<(Event,)>,
    /// The second never runs unless the first has.
    pub dominates: Vec<(Event, Event)>,
    /// Both belong to one instance of a thread, which cannot get from the second to the first.
    pub not_reachable_from: Vec<(Event, Event)>,
    /// The only statement that creates a thread, and that thread's start.
    pub creates: Vec<(Event, Event)>,
    /// A join, and the end of the one thread that its handle must name.
    pub joins: Vec<(Event, Event)>,
    /// Each of its executions overwrites the cell.
    pub must_store: Vec<(Event, Cell)>,
    /// Some execution of the load read the cell from some execution of the store.
    pub reads_from: Vec<(Event, Event, Cell)>,
}

ascent! {
    struct Rules;
    relation once(Event);
    relation pending(Event);
    relation dominates(Event, Event);
    relation not_reachable_from(Event, Event);
    relation creates(Event, Event);
    relation joins(Event, Event);
    relation must_store(Event, Cell);
    relation reads_from(Event, Event, Cell);

    relation mhb(Event, Event);
    relation ran_before(Event, Event);
    // The steps of `ran_before` that are not by transitivity.
    relation step(Event, Event, Reason);
    relation must_not_read_from(Event, Event);
    // The event at which a contradiction shows.
    relation infeasible(Event);

    // Rule 1. A dominator has run before, but may run again later unless it is out of reach.
    step(a, b, Reason::ProgramOrder) <-- dominates(a, b);
    mhb(a, b), step(a, b, Reason::ProgramOrder) <-- not_reachable_from(a, b);

    // Rule 2. Some creation precedes all of the child. A joined thread has a single instance.
    step(create, start, Reason::Creates) <-- creates(create, start);
    mhb(end, join), step(end, join, Reason::Joins) <-- joins(join, end);

    // A store precedes the execution of the load that reads it, which is the only one if `once`.
    step(store, load, Reason::ReadsFrom) <-- reads_from(load, store, _), once(load);
    step(store, later, Reason::ReadsFrom) <-- reads_from(load, store, _), mhb(load, later);
    // What a history holds is in the past of what is pending, whichever thread it is from.
    step(store, now, Reason::ReadsFrom) <-- reads_from(load, store, _), pending(now), if load != now;
    step(load, now, Reason::Past) <-- reads_from(load, _, _), pending(now), if load != now;
    step(a, now, Reason::Past) <-- pending(now), pending(other), if now != other, dominates(a, other);

    // Rule 3. All executions of `s2` follow the one of `s1` that was read, so had any of them
    // come before the load, the value would have been gone.
    step(load, s2, Reason::Overwrites) <--
        reads_from(load, s1, cell), must_store(s2, cell), if s1 != s2, mhb(s1, s2);

    // Rule 4. Transitivity holds because the event in the middle has run.
    ran_before(a, b) <-- step(a, b, _);
    ran_before(a, c) <-- step(a, b, _), ran_before(b, c);
    mhb(a, b) <-- ran_before(a, b), once(a);
    mhb(a, c) <-- not_reachable_from(a, b), ran_before(b, c);

    // Rule 5.
    must_not_read_from(load, store) <-- reads_from(load, store, _), mhb(load, store);

    // Rule 6. The only execution of `s1` was overwritten by `s2` before `l2` could read it.
    must_not_read_from(l2, s1) <--
        reads_from(l1, s1, cell), once(s1), must_store(s2, cell), mhb(l1, s2),
        reads_from(l2, s1, cell), ran_before(s2, l2);

    infeasible(load) <-- must_not_read_from(load, _);
    infeasible(a) <-- ran_before(a, a);
    // One execution of a load has one source.
    infeasible(load) <-- reads_from(load, s1, _), once(load), reads_from(load, s2, _), if s1 != s2;
}

impl Facts {
    fn derive(self) -> Rules {
        let Facts {
            once,
            pending,
            dominates,
            not_reachable_from,
            creates,
            joins,
            must_store,
            reads_from,
        } = self;
        let mut rules = Rules::default();
        (rules.once, rules.pending, rules.dominates) = (once, pending, dominates);
        (rules.not_reachable_from, rules.creates, rules.joins) =
            (not_reachable_from, creates, joins);
        (rules.must_store, rules.reads_from) = (must_store, reads_from);
        rules.run();
        rules
    }

    /// False only if no execution has all of these flows.
    pub fn feasible(self) -> bool {
        self.derive().infeasible.is_empty()
    }

    /// A shortest cycle of events that must each come before the next. Empty if the flows are
    /// feasible, or fail only by giving one load two sources.
    pub fn cycle(self) -> Vec<(Event, Reason)> {
        let rules = self.derive();
        let mut steps = rules.step;
        steps.extend(
            rules.must_not_read_from.iter().map(|&(load, store)| (store, load, Reason::ReadsFrom)),
        );
        steps.sort_unstable();
        // From a contradiction the rules derive anything, so steps that restate a fact go first.
        let is_flow =
            |a, b| rules.reads_from.iter().any(|&(load, store, _)| (store, load) == (a, b));
        let mut plain = steps.clone();
        plain.retain(|&(a, b, reason)| a != b && (reason != Reason::ReadsFrom || is_flow(a, b)));
        plain.extend(
            rules.reads_from.iter().map(|&(load, store, _)| (store, load, Reason::ReadsFrom)),
        );
        shortest(&plain).or_else(|| shortest(&steps)).unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const X: Cell = 0;
    const FLAG: Cell = 1;

    /// Events 0 to 2 are `x = 4; x = 5; flag = 1`. Event 3 read the flag, and 4 is reading `x`.
    fn message_passing(single_writer: bool, source: Event) -> Facts {
        let writer = [(0, 1), (0, 2), (1, 2)];
        let mut facts = Facts {
            once: vec![(3,), (4,)],
            pending: vec![(4,)],
            dominates: [&writer[..], &[(3, 4)]].concat(),
            must_store: vec![(0, X), (1, X), (2, FLAG)],
            reads_from: vec![(3, 2, FLAG), (4, source, X)],
            ..Facts::default()
        };
        if single_writer {
            facts.once.extend([(0,), (1,), (2,)]);
            facts.not_reachable_from.extend(writer);
        }
        facts
    }

    #[test]
    fn an_overwritten_store_cannot_be_read() {
        assert!(message_passing(true, 1).feasible());
        assert!(!message_passing(true, 0).feasible());
        let cycle = message_passing(true, 0).cycle();
        assert!(cycle.contains(&(4, Reason::Overwrites)), "{cycle:?}");
    }

    #[test]
    fn a_second_instance_may_store_it_again() {
        assert!(message_passing(false, 0).feasible());
    }

    #[test]
    fn a_store_in_a_loop_may_be_read_after_it_was_overwritten() {
        // Event 1 reads store 0, event 2 overwrites it, and event 3 reads store 0.
        let facts = |once: &[Event]| Facts {
            once: once.iter().map(|&event| (event,)).collect(),
            pending: vec![(3,)],
            dominates: vec![(1, 2), (2, 3)],
            must_store: vec![(0, X), (2, X)],
            reads_from: vec![(1, 0, X), (3, 0, X)],
            ..Facts::default()
        };
        assert!(!facts(&[0, 1, 2, 3]).feasible());
        assert!(facts(&[1, 2, 3]).feasible());
    }

    #[test]
    fn creation_and_joining_order_threads() {
        // A load 0 that precedes creation 1 cannot read store 3 of the child that starts at 2.
        let early = Facts {
            once: (0..4).map(|event| (event,)).collect(),
            dominates: vec![(0, 1), (2, 3)],
            creates: vec![(1, 2)],
            reads_from: vec![(0, 3, X)],
            ..Facts::default()
        };
        assert!(!early.feasible());
        // A load 0 of a thread that ends at 1 cannot read store 3, which follows join 2.
        let late = Facts {
            not_reachable_from: vec![(0, 1)],
            joins: vec![(2, 1)],
            dominates: vec![(2, 3)],
            reads_from: vec![(0, 3, X)],
            ..Facts::default()
        };
        assert!(!late.feasible());
    }
}
