//! The order in which threads may take locks.

use super::{Location, Locator};
use heddle_task::LockEdge;
use std::collections::{BTreeMap, VecDeque};

/// A thread may wait for one lock while it holds another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub struct Edge {
    pub held: String,
    pub wanted: String,
    pub taken_at: Location,
    pub waits_at: Location,
    pub thread: String,
    /// Whether it is on a cycle that is not ruled out.
    #[serde(skip)]
    pub suspect: bool,
}

impl Edge {
    pub fn new(locator: &Locator, edge: &LockEdge) -> Edge {
        let LockEdge { held, taken_at, wanted, waits_at, thread, suspect } = edge.clone();
        let [taken_at, waits_at] = [taken_at, waits_at].map(|site| locator.locate(site));
        Edge { held, wanted, taken_at, waits_at, thread, suspect }
    }
}

/// The parts of a graph that share no lock, each in order and without repeats.
pub fn components(edges: impl Iterator<Item = Edge>) -> Vec<Vec<Edge>> {
    let mut edges: Vec<Edge> = edges.collect();
    edges.sort();
    edges.dedup();
    let mut neighbours: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for Edge { held, wanted, .. } in &edges {
        neighbours.entry(held).or_default().push(wanted);
        neighbours.entry(wanted).or_default().push(held);
    }
    let mut parts: Vec<Vec<Edge>> = Vec::new();
    let mut part_of: BTreeMap<&str, usize> = BTreeMap::new();
    for edge in &edges {
        if !part_of.contains_key(&*edge.held) {
            let mut pending = vec![&*edge.held];
            while let Some(lock) = pending.pop() {
                if part_of.insert(lock, parts.len()).is_none() {
                    pending.extend(&neighbours[lock]);
                }
            }
            parts.push(Vec::new());
        }
        parts[part_of[&*edge.held]].push(edge.clone());
    }
    parts
}

/// An edge that waits at a place, and then a shortest way back to the lock that it holds.
pub fn cycle_through<'a>(edges: &'a [Edge], at: &Location) -> Vec<&'a Edge> {
    let Some(first) = edges.iter().find(|edge| edge.waits_at == *at) else { return Vec::new() };
    let mut leaving: BTreeMap<&str, Vec<&Edge>> = BTreeMap::new();
    edges.iter().for_each(|edge| leaving.entry(&edge.held).or_default().push(edge));
    let mut reached_by = BTreeMap::from([(&*first.wanted, first)]);
    let mut pending = VecDeque::from([&*first.wanted]);
    while let Some(lock) = pending.pop_front() {
        for &edge in leaving.get(lock).into_iter().flatten() {
            reached_by.entry(&edge.wanted).or_insert_with(|| {
                pending.push_back(&edge.wanted);
                edge
            });
        }
    }
    let mut cycle = Vec::new();
    let mut lock = &*first.held;
    while let Some(&edge) = reached_by.get(lock).filter(|_| lock != first.wanted) {
        cycle.push(edge);
        lock = &edge.held;
    }
    cycle.push(first);
    cycle.reverse();
    cycle
}
