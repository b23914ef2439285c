//! Groups vertices and actions, so that the rules need not go through every pair of them. Any
//! grouping is sound. In a small graph each is alone, which gives the paper's rules.

use super::conditions::{Conditions, Formula};
use super::parts::{Action, Vertex};
use crate::absint::Lock;
use crate::limits::dataflow as limits;
use heddle_analysis::model::{Model, ThreadId};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// What holds at all of some vertices of one thread.
pub struct Class {
    thread: ThreadId,
    ended: bool,
    in_section: bool,
    held: Vec<Lock>,
    pub observed: Formula,
    /// The locks that are held at any.
    pub ever_held: BTreeSet<Lock>,
}

/// Some actions that lead from one class to another.
pub struct Move {
    pub members: Vec<u32>,
    needs: Formula,
}

pub struct Classes {
    pub of_vertex: Vec<u32>,
    pub classes: Vec<Class>,
    pub moves: Vec<Move>,
}

impl Classes {
    /// `None` if even the coarsest are too many.
    pub fn new(vertices: &[Vertex], actions: &[Action]) -> Option<Classes> {
        let of_vertex = group(vertices, actions)?;
        let mut classes: Vec<Class> = Vec::new();
        for (vertex, &number) in vertices.iter().zip(&of_vertex) {
            let Vertex { ref location, thread, observed, .. } = *vertex;
            if number as usize == classes.len() {
                let (ended, held, ever_held) =
                    (location.ended, location.held.to_vec(), BTreeSet::new());
                classes.push(Class { thread, ended, in_section: true, held, observed, ever_held });
            }
            let class = &mut classes[number as usize];
            class.in_section &= location.sections > 0;
            class.held.retain(|lock| location.held.contains(lock));
            class.observed = class.observed.join(observed);
            class.ever_held.extend(&location.held);
        }
        let (mut moves, mut numbers) = (Vec::new(), FxHashMap::default());
        for (number, action) in (0..).zip(actions) {
            let ends = [action.from, action.to].into_iter().chain(action.starts.iter().copied());
            let ends: Vec<u32> = ends.map(|vertex| of_vertex[vertex as usize]).collect();
            let at =
                *numbers.entry((ends, &action.acquired, &action.joined)).or_insert_with(|| {
                    moves.push(Move { members: Vec::new(), needs: action.needs });
                    moves.len() - 1
                });
            moves[at].members.push(number);
            moves[at].needs = moves[at].needs.join(action.needs);
        }
        Some(Classes { of_vertex, classes, moves })
    }

    /// Whether a move, of which `action` is one, may run while another thread is in a class.
    pub fn is_enabled(
        &self,
        (model, conditions): (&Model, &Conditions),
        (made, action): (&Move, &Action),
        other: &Class,
    ) -> bool {
        let from = &self.classes[self.of_vertex[action.from as usize] as usize];
        let mut holds = action.acquired.iter().chain(&from.held);
        let is_itself = from.thread == other.thread;
        let is_joined = action.joined.contains(&other.thread) && !other.ended;
        !other.in_section
            && !(model.threads[other.thread].unique && (is_itself || is_joined))
            && !holds.any(|hold| other.held.iter().any(|held| held.excludes(*hold)))
            && conditions.are_compatible(made.needs, other.observed)
    }
}

/// The class of each vertex, numbered in order of first use. They are told apart by as much as fits.
fn group(vertices: &[Vertex], actions: &[Action]) -> Option<Vec<u32>> {
    if vertices.len() <= limits::LOCATIONS {
        return Some((0..vertices.len() as u32).collect());
    }
    let phases = phases(vertices.len(), actions);
    (0..3).rev().find_map(|detail| {
        let mut numbers = FxHashMap::default();
        let number = |(vertex, &phase): (_, &u64)| {
            let Vertex { location, thread, observed, .. }: &Vertex = vertex;
            let locks = (location.held.clone(), location.sections > 0, phase);
            let finer = ((detail > 0).then_some(locks), (detail > 1).then_some(*observed));
            let next = numbers.len() as u32;
            *numbers.entry((*thread, location.ended, phase == 0, finer)).or_insert(next)
        };
        let classes: Vec<u32> = vertices.iter().zip(&phases).map(number).collect();
        let most = if detail > 1 { limits::OBSERVED_CLASSES } else { limits::LOCATIONS };
        (numbers.len() <= most).then_some(classes)
    })
}

/// For each vertex, a hash of the threads that its own may have started and joined.
fn phases(count: usize, actions: &[Action]) -> Vec<u64> {
    let (mut phases, mut changed) = (vec![0; count], true);
    while std::mem::take(&mut changed) {
        for action in actions {
            let started = action.started.iter().map(|thread| 1 << (thread.raw() % 32));
            let joined = action.joined.iter().map(|thread| 1 << (32 + thread.raw() % 32));
            let known = phases[action.from as usize] | phases[action.to as usize];
            let all = started.chain(joined).fold(known, |all, bit: u64| all | bit);
            changed |= std::mem::replace(&mut phases[action.to as usize], all) != all;
        }
    }
    phases
}
