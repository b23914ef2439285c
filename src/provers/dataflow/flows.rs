//! The flows between threads. The Datalog rules find them between classes, and reaching definitions
//! along each thread's own actions then tell the vertices of a class apart.

use super::classes::Classes;
use super::conditions::Conditions;
use super::parts::{Action, Vertex};
use fixedbitset::FixedBitSet;
use heddle_analysis::model::Model;
use heddle_datalog::interference::{Effect, Facts};
use std::collections::BTreeSet;
use std::ops::Range;

pub struct Flows {
    pub classes: Classes,
    /// For each class, those that another thread may be in at the same time.
    pub coreachable: Vec<FixedBitSet>,
    definitions: Definitions,
    /// For each vertex, the definitions of other threads that may be the latest there.
    reaching: Vec<FixedBitSet>,
}

/// Each is a partition and an action that modifies it. They are numbered in that order.
struct Definitions(Vec<(u32, u32)>);

impl Definitions {
    fn of(&self, partition: u32) -> Range<usize> {
        self.0.partition_point(|it| it.0 < partition)
            ..self.0.partition_point(|it| it.0 <= partition)
    }

    fn none(&self) -> FixedBitSet {
        FixedBitSet::with_capacity(self.0.len())
    }
}

/// For each action, the definitions that it makes, and those that it overwrites.
type Changes = Vec<Vec<(usize, Range<usize>)>>;

impl Flows {
    /// `None` if there are too many classes, or if `stop` said to give up.
    pub fn derive(
        context: (&Model, &Conditions),
        vertices: &[Vertex],
        actions: &[Action],
        stop: &dyn Fn() -> bool,
    ) -> Option<Flows> {
        let classes = Classes::new(vertices, actions)?;
        let all = (0..).zip(actions).flat_map(|(at, it)| it.leaves.keys().map(move |&x| (x, at)));
        let mut definitions = Definitions(all.collect());
        definitions.0.sort_unstable();
        let mut changes: Changes = vec![Vec::new(); actions.len()];
        for (number, &(partition, action)) in definitions.0.iter().enumerate() {
            changes[action as usize].push((number, definitions.of(partition)));
        }
        let spare = |action: usize, set: &mut FixedBitSet| {
            changes[action].iter().for_each(|it| set.remove_range(it.1.clone()))
        };
        let make = |action: usize, set: &mut FixedBitSet| {
            set.extend(changes[action].iter().map(|it| it.0))
        };
        let start = vec![definitions.none(); vertices.len()];
        let own = propagate(start, actions, false, stop, |action, _, set| {
            spare(action, set);
            make(action, set);
        })?;

        let (mut facts, class) =
            (Facts::default(), |vertex: u32| classes.of_vertex[vertex as usize]);
        for (number, made) in (0..).zip(&classes.moves) {
            let first = &actions[made.members[0] as usize];
            facts.flow.push((class(first.from), number, class(first.to)));
            facts.spawns.extend(first.starts.iter().map(|&start| (number, class(start))));
            let others = (0..).zip(&classes.classes);
            let enabled = others.filter(|it| classes.is_enabled(context, (made, first), it.1));
            facts.enabled.extend(enabled.map(|it| (number, it.0)));
            let [mut makes, mut carries, mut spares] = [(); 3].map(|()| definitions.none());
            for member in made.members.iter().map(|&member| member as usize) {
                let (mut carried, mut spared) =
                    (own[actions[member].from as usize].clone(), definitions.none());
                spared.insert_range(..);
                make(member, &mut makes);
                spare(member, &mut carried);
                spare(member, &mut spared);
                carries.union_with(&carried);
                spares.union_with(&spared);
            }
            facts.effects.push(Effect { makes, carries, spares });
        }
        let derived = facts.derive(stop)?;

        let count = classes.classes.len();
        let [arriving, possible] = [derived.arriving, derived.reaching].map(|sets| {
            let mut by_class = vec![definitions.none(); count];
            sets.into_iter().for_each(|(class, set)| by_class[class as usize] = set);
            by_class
        });
        let start =
            classes.of_vertex.iter().map(|&class| arriving[class as usize].clone()).collect();
        let reaching = propagate(start, actions, true, stop, |action, to, set| {
            spare(action, set);
            set.intersect_with(&possible[class(to) as usize]);
        })?;
        let mut coreachable = vec![FixedBitSet::with_capacity(count); count];
        derived.coreachable.iter().for_each(|&(u, v)| coreachable[u as usize].insert(v as usize));
        Some(Flows { classes, coreachable, definitions, reaching })
    }

    /// The actions of other threads that may have modified a partition last, at a vertex.
    pub fn sources(&self, vertex: u32, partition: u32) -> Vec<u32> {
        let Some(reaching) = self.reaching.get(vertex as usize) else { return Vec::new() };
        let numbers = self.definitions.of(partition).filter(|&number| reaching[number]);
        numbers.map(|number| self.definitions.0[number].1).collect()
    }
}

/// Closes the sets at the vertices under a change by each action on the way to a vertex. With
/// `inherits`, they pass to new threads too.
fn propagate(
    mut sets: Vec<FixedBitSet>,
    actions: &[Action],
    inherits: bool,
    stop: &dyn Fn() -> bool,
    change: impl Fn(usize, u32, &mut FixedBitSet),
) -> Option<Vec<FixedBitSet>> {
    let mut leaving = vec![Vec::new(); sets.len()];
    actions.iter().enumerate().for_each(|(number, it)| leaving[it.from as usize].push(number));
    let mut pending: BTreeSet<usize> = (0..sets.len()).collect();
    // Sweeping in one direction lets changes gather before a loop is gone round again.
    let mut next = 0;
    while let Some(&vertex) = pending.range(next..).next().or(pending.first()) {
        (vertex >= next || !stop()).then_some(())?;
        pending.remove(&vertex);
        next = vertex + 1;
        for &number in &leaving[vertex] {
            let Action { to, starts, .. } = &actions[number];
            for &to in starts.iter().filter(|_| inherits).chain([to]) {
                let mut set = sets[vertex].clone();
                change(number, to, &mut set);
                if !set.is_subset(&sets[to as usize]) {
                    sets[to as usize].union_with(&set);
                    pending.insert(to as usize);
                }
            }
        }
    }
    Some(sets)
}
