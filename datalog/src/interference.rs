//! Which writes can reach which locations of other threads: Figure 3 of Farzan and Kincaid,
//! "Verification of Parameterized Concurrent Programs by Modular Reasoning about Data and Control",
//! with thread creation.
//!
//! The rules follow two threads at a time. The others show only in `enabled`, which comes from
//! invariants that hold whatever they do, so the result holds for any number of threads.

#![allow(
    clippy::clone_on_copy,
    clippy::unused_unit,
    reason = "in the code that `ascent!` generates"
)]

use ascent::ascent;

pub type Location = u32;
/// One indivisible move of a thread from a location to another.
pub type Action = u32;
/// A set of variables that flow together.
pub type Partition = u32;

#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub flow: Vec<(Location, Action, Location)>,
    /// The action starts a thread at the location.
    pub spawns: Vec<(Action, Location)>,
    pub modifies: Vec<(Action, Partition)>,
    /// The action may run while another thread is at the location.
    pub enabled: Vec<(Action, Location)>,
}

#[derive(Debug)]
pub struct Flows {
    /// Two threads may be at these at once. Symmetric.
    pub coreachable: Vec<(Location, Location)>,
    /// What the action leaves in the partition may be there while another thread is at the location.
    pub edges: Vec<(Action, Partition, Location)>,
}

ascent! {
    #![generate_run_timeout]
    struct Rules;
    relation flow(Location, Action, Location);
    relation spawns(Action, Location);
    relation modifies(Action, Partition);
    relation enabled(Action, Location);

    relation coreachable(Location, Location);
    // A thread goes from the first location to the second while another is at the third.
    relation step(Location, Location, Location, Action);
    relation may_reach(Action, Partition, Location, Location);
    relation edge(Action, Partition, Location);

    // A new thread stands where its creator stood, so what held of the creator passes to it.
    step(u0, u1, v, a) <-- coreachable(u0, v), flow(u0, a, u1), enabled(a, v);
    step(u0, start, v, a) <-- coreachable(u0, v), flow(u0, a, _), spawns(a, start), enabled(a, v);

    // Init-Coreach, for a program whose threads are created: a child runs beside its creator, and
    // beside any other that the same action starts.
    coreachable(u1, start) <-- spawns(a, start), flow(_, a, u1);
    coreachable(first, second) <-- spawns(a, first), spawns(a, second), if first != second;
    // Coreach-Sym and Coreach-Step.
    coreachable(v, u) <-- coreachable(u, v);
    coreachable(u1, v) <-- step(_, u1, v, _);

    // MayReach-Base.
    may_reach(a, x, u1, v) <-- step(_, u1, v, a), flow(_, a, u1), modifies(a, x);
    // MayReach-Step1: the writer moves on. It stays the writer if it creates a thread.
    may_reach(def, x, u2, v) <--
        may_reach(def, x, u1, v), step(u1, u2, v, a), flow(u1, a, u2), !modifies(a, x);
    // MayReach-Step2: the reader moves on, or creates the thread that will read.
    may_reach(def, x, u, v1) <-- may_reach(def, x, u, v0), step(v0, v1, u, a), !modifies(a, x);
    // MayReach.
    edge(def, x, v) <-- may_reach(def, x, _, v);
}

impl Facts {
    /// `None` if `stop` said to give up.
    pub fn derive(self, stop: &dyn Fn() -> bool) -> Option<Flows> {
        let mut rules = Rules::default();
        (rules.flow, rules.spawns, rules.modifies, rules.enabled) =
            (self.flow, self.spawns, self.modifies, self.enabled);
        while !rules.run_timeout(crate::limits::POLLING) {
            if stop() {
                return None;
            }
        }
        let mut flows = Flows { coreachable: rules.coreachable, edges: rules.edge };
        flows.coreachable.sort_unstable();
        flows.edges.sort_unstable();
        Some(flows)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Action 0 starts a reader at location 2 and leaves the writer at 1. Action 1 is the write,
    /// and action 2 takes the reader to location 3.
    fn edges(
        write_enabled_at: &[Location],
        reader_modifies: bool,
    ) -> Vec<(Action, Partition, Location)> {
        let facts = Facts {
            flow: vec![(0, 0, 1), (1, 1, 4), (2, 2, 3)],
            spawns: vec![(0, 2)],
            modifies: [(1, 0)].into_iter().chain(reader_modifies.then_some((2, 0))).collect(),
            enabled: write_enabled_at.iter().map(|&at| (1, at)).chain([(2, 1), (2, 4)]).collect(),
        };
        facts.derive(&|| false).unwrap().edges.into_iter().filter(|edge| edge.0 == 1).collect()
    }

    #[test]
    fn a_write_flows_on_until_the_reader_modifies_the_variable() {
        assert_eq!(edges(&[2], false), [(1, 0, 2), (1, 0, 3)]);
        assert_eq!(edges(&[2], true), [(1, 0, 2)]);
    }

    #[test]
    fn a_write_arrives_only_where_it_is_enabled() {
        assert_eq!(edges(&[3], true), [(1, 0, 3)]);
        assert_eq!(edges(&[], false), []);
    }
}
