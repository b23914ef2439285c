//! What two threads may do at the same time.

use super::conditions::Conditions;
use super::flows::Flows;
use super::parts::Vertex;
use crate::absint::Machine;
use crate::segments::{Job, Races, Touch};
use fixedbitset::FixedBitSet;
use heddle_analysis::model::ObjectId;
use rustc_hash::FxHashMap;
use std::collections::{BTreeMap, BTreeSet};

/// The locks that may be overwritten while they are held.
pub fn overwritten(machine: &Machine, vertices: &[Vertex], flows: &Flows) -> BTreeSet<i128> {
    let held = |others: &FixedBitSet| -> BTreeSet<_> {
        others.ones().flat_map(|other| &flows.classes.classes[other].ever_held).copied().collect()
    };
    let beside: Vec<_> = flows.coreachable.iter().map(held).collect();
    let mut found = BTreeSet::new();
    for (vertex, &class) in vertices.iter().zip(&flows.classes.of_vertex) {
        let touches = vertex.touches.iter();
        found.extend(touches.flat_map(|it| it.overwritten(machine, beside[class as usize].iter())));
    }
    found
}

/// The accesses that two threads may be about to make together. `None` if they cannot be listed.
pub fn races(
    job: &Job,
    (visible, conditions): (&FixedBitSet, &Conditions),
    vertices: &[Vertex],
    flows: &Flows,
) -> Option<Races> {
    let (classes, mut races) = (&flows.classes.classes, Races::default());
    let mut beside = flows.coreachable.clone();
    for (class, beside) in classes.iter().zip(&mut beside) {
        let apart =
            |other: usize| !conditions.are_compatible(class.observed, classes[other].observed);
        (0..classes.len()).filter(|&other| apart(other)).for_each(|other| beside.remove(other));
    }
    // Each access, with the classes that make it and those that may be beside them.
    let (mut all, mut numbers) = (Vec::<(&Touch, [FixedBitSet; 2])>::new(), FxHashMap::default());
    let mut by_object: BTreeMap<ObjectId, Vec<usize>> = BTreeMap::new();
    for (vertex, &class) in vertices.iter().zip(&flows.classes.of_vertex) {
        for touch in vertex.touches.iter().filter(|touch| visible[touch.stmt.index()]) {
            (!touch.footprint.wide).then_some(())?;
            let at = *numbers.entry(touch).or_insert_with(|| {
                let objects = touch.footprint.places.iter().map(|place| place.object);
                objects.for_each(|object| by_object.entry(object).or_default().push(all.len()));
                all.push((touch, [(); 2].map(|()| FixedBitSet::with_capacity(classes.len()))));
                all.len() - 1
            });
            all[at].1[0].insert(class as usize);
            all[at].1[1].union_with(&beside[class as usize]);
        }
    }
    for members in by_object.values() {
        for (a, [_, beside]) in members.iter().map(|&at| &all[at]).filter(|it| it.0.writes) {
            (!job.task.over() && races.is_listable()).then_some(())?;
            let others = members.iter().map(|&at| &all[at]);
            for (b, _) in others.filter(|(_, [at, _])| !at.is_disjoint(beside)) {
                races.add(job, a, b);
            }
        }
    }
    Some(races)
}
