//! Which writes can reach which locations of other threads: Figure 3 of Farzan and Kincaid,
//! "Verification of Parameterized Concurrent Programs by Modular Reasoning about Data and Control",
//! with thread creation.
//!
//! The rules follow two threads at a time. The others show only in `enabled`, which comes from
//! invariants that hold whatever they do, so the result holds for any number of threads.
//!
//! A location here may be a class of the program's, and an action a class of its actions, so that
//! the pairs stay few. The definitions that hold for a pair are one set.

#![allow(
    clippy::clone_on_copy,
    clippy::unused_unit,
    reason = "in the code that `ascent!` generates"
)]

use ascent::{Lattice, ascent};
use fixedbitset::FixedBitSet;
use std::cmp::Ordering;

pub type Location = u32;
/// One indivisible move of a thread from a location to another.
pub type Action = u32;

/// What an action does to definitions, each of which is a value that one action leaves in one set of
/// variables. All sets have the same length.
#[derive(Clone, Debug)]
pub struct Effect {
    pub makes: FixedBitSet,
    /// Those that may outlast it: of its own thread, and of another.
    pub carries: FixedBitSet,
    pub spares: FixedBitSet,
}

#[derive(Clone, Debug, Default)]
pub struct Facts {
    pub flow: Vec<(Location, Action, Location)>,
    /// The action starts a thread at the location.
    pub spawns: Vec<(Action, Location)>,
    /// The action may run while another thread is at the location.
    pub enabled: Vec<(Action, Location)>,
    /// By action.
    pub effects: Vec<Effect>,
}

#[derive(Debug)]
pub struct Flows {
    /// Two threads may be at these at once. Symmetric.
    pub coreachable: Vec<(Location, Location)>,
    /// The definitions that another thread may make while one is at the location.
    pub arriving: Vec<(Location, FixedBitSet)>,
    /// Those that may be the latest while one is there.
    pub reaching: Vec<(Location, FixedBitSet)>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Set(FixedBitSet);

impl Set {
    fn within(&self, mask: &FixedBitSet) -> Set {
        let mut set = self.clone();
        set.0.intersect_with(mask);
        set
    }
}

impl PartialOrd for Set {
    fn partial_cmp(&self, other: &Set) -> Option<Ordering> {
        match (self.0.is_subset(&other.0), other.0.is_subset(&self.0)) {
            (true, true) => Some(Ordering::Equal),
            (true, false) => Some(Ordering::Less),
            (false, true) => Some(Ordering::Greater),
            (false, false) => None,
        }
    }
}

impl Lattice for Set {
    fn meet_mut(&mut self, other: Set) -> bool {
        let shrinks = !self.0.is_subset(&other.0);
        self.0.intersect_with(&other.0);
        shrinks
    }

    fn join_mut(&mut self, other: Set) -> bool {
        let grows = !other.0.is_subset(&self.0);
        self.0.union_with(&other.0);
        grows
    }
}

ascent! {
    #![generate_run_timeout]
    struct Rules;
    relation flow(Location, Action, Location);
    relation spawns(Action, Location);
    relation enabled(Action, Location);
    lattice makes(Action, Set);
    lattice carries(Action, Set);
    lattice spares(Action, Set);

    relation coreachable(Location, Location);
    // A thread goes from the first location to the second while another is at the third. By `step`
    // it may also start a thread there.
    relation goes(Location, Location, Location, Action);
    relation step(Location, Location, Location, Action);
    // By the locations of the writer and of the reader.
    lattice may_reach(Location, Location, Set);
    lattice arriving(Location, Set);
    lattice reaching(Location, Set);

    // A new thread stands where its creator stood, so what held of the creator passes to it.
    goes(u0, u1, v, a), step(u0, u1, v, a) <-- coreachable(u0, v), flow(u0, a, u1), enabled(a, v);
    step(u0, start, v, a) <-- goes(u0, _, v, a), spawns(a, start);

    // Init-Coreach, for a program whose threads are created: a child runs beside its creator, and
    // beside any other that the same action starts.
    coreachable(u1, start) <-- spawns(a, start), flow(_, a, u1);
    coreachable(first, second) <-- spawns(a, first), spawns(a, second), if first != second;
    // Coreach-Sym and Coreach-Step.
    coreachable(v, u) <-- coreachable(u, v);
    coreachable(u1, v) <-- step(_, u1, v, _);

    // MayReach-Base.
    may_reach(u1, v, made.clone()), arriving(v, made.clone()) <-- goes(_, u1, v, a), makes(a, made);
    // MayReach-Step1: the writer moves on. It stays the writer if it creates a thread.
    may_reach(u2, v, set.within(&kept.0)) <--
        may_reach(u1, v, set), goes(u1, u2, v, a), carries(a, kept);
    // MayReach-Step2: the reader moves on, or creates the thread that will read.
    may_reach(u, v1, set.within(&kept.0)) <--
        may_reach(u, v0, set), step(v0, v1, u, a), spares(a, kept);
    // MayReach.
    reaching(v, set.clone()) <-- may_reach(_, v, set);
}

impl Facts {
    /// `None` if `stop` said to give up.
    pub fn derive(self, stop: &dyn Fn() -> bool) -> Option<Flows> {
        let mut rules = Rules::default();
        (rules.flow, rules.spawns, rules.enabled) = (self.flow, self.spawns, self.enabled);
        for (action, effect) in (0..).zip(self.effects) {
            rules.makes.extend((!effect.makes.is_clear()).then_some((action, Set(effect.makes))));
            rules.carries.push((action, Set(effect.carries)));
            rules.spares.push((action, Set(effect.spares)));
        }
        // Each run goes over all that is known again, so it must get longer to be sure to end.
        let mut slice = crate::limits::POLLING;
        while !rules.run_timeout(slice) {
            slice += slice / 2;
            if stop() {
                return None;
            }
        }
        let plain =
            |sets: Vec<(Location, Set)>| sets.into_iter().map(|it| (it.0, it.1.0)).collect();
        let (arriving, reaching) = (plain(rules.arriving), plain(rules.reaching));
        Some(Flows { coreachable: rules.coreachable, arriving, reaching })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Action 0 starts a reader at location 2 and leaves the writer at 1. Action 1 is the write,
    /// and action 2 takes the reader to location 3.
    fn readers(write_enabled_at: &[Location], reader_modifies: bool) -> Vec<Location> {
        let set = |has| FixedBitSet::with_capacity_and_blocks(1, [usize::from(has)]);
        let effect =
            |makes, keeps| Effect { makes: set(makes), carries: set(keeps), spares: set(keeps) };
        let facts = Facts {
            flow: vec![(0, 0, 1), (1, 1, 4), (2, 2, 3)],
            spawns: vec![(0, 2)],
            enabled: write_enabled_at.iter().map(|&at| (1, at)).chain([(2, 1), (2, 4)]).collect(),
            effects: vec![
                effect(false, true),
                effect(true, false),
                effect(false, !reader_modifies),
            ],
        };
        let reaching = facts.derive(&|| false).unwrap().reaching.into_iter();
        let mut readers: Vec<_> = reaching.filter(|it| it.1[0]).map(|it| it.0).collect();
        readers.sort_unstable();
        readers
    }

    #[test]
    fn a_write_flows_on_until_the_reader_modifies_the_variable() {
        assert_eq!(readers(&[2], false), [2, 3]);
        assert_eq!(readers(&[2], true), [2]);
    }

    #[test]
    fn a_write_arrives_only_where_it_is_enabled() {
        assert_eq!(readers(&[3], true), [3]);
        assert_eq!(readers(&[], false), []);
    }
}
