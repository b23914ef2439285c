//! What tells the nodes of a graph apart.

use crate::segments::{Location, Run};
use heddle_analysis::model::{MAIN, Model, StmtId, ThreadId};

/// One instance of a thread that may have many.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Instance {
    pub at: Location,
    /// The last one that it passed.
    pub milestone: Option<StmtId>,
    /// The unique threads that have passed one since, as bits.
    pub overtaken_by: u32,
}

/// One of the threads that a node has a location for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Member {
    pub thread: ThreadId,
    /// Its place among the instances, unless it is unique.
    pub slot: Option<usize>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    /// `None` for a thread that has not started, or is not unique.
    pub locations: Vec<Option<Location>>,
    /// By [`super::instances::Instances::seniority`], and then in the order in which they started or
    /// last passed a milestone.
    pub instances: Vec<Instance>,
    /// The threads whose next transaction is covered from another node, as bits.
    pub asleep: u32,
    /// The thread that comes first in the order.
    pub turn: u32,
}

impl Key {
    pub fn start(model: &Model) -> Key {
        let mut locations = vec![None; model.threads.len()];
        locations[MAIN.index()] = Some(Location::start(model, MAIN));
        Key { locations, instances: Vec::new(), asleep: 0, turn: 0 }
    }

    /// The unique threads that have started, from the one whose turn it is, and then the instances.
    pub fn members<'k>(&'k self, model: &'k Model) -> impl Iterator<Item = (Member, &'k Location)> {
        let count = self.locations.len();
        let unique = (0..count).filter_map(move |step| {
            let thread = ThreadId::new((step + self.turn as usize) % count);
            Some((Member { thread, slot: None }, self.locations[thread.index()].as_ref()?))
        });
        let instances = self.instances.iter().enumerate().map(|(slot, Instance { at, .. })| {
            (Member { thread: at.thread(model), slot: Some(slot) }, at)
        });
        unique.chain(instances)
    }

    /// Whether no other member is in an atomic section.
    pub fn may_move(&self, model: &Model, member: Member) -> bool {
        self.members(model).all(|(other, at)| other == member || at.sections == 0)
    }

    /// With a member at the end of its run, and the unique threads that this has started.
    pub fn after(&self, model: &Model, member: Member, run: &Run) -> Key {
        let mut next = self.clone();
        match member.slot {
            Some(slot) => next.instances[slot].at = run.at.clone(),
            None => next.locations[member.thread.index()] = Some(run.at.clone()),
        }
        for &child in run.spawned.iter().filter(|&&child| model.threads[child].unique) {
            next.locations[child.index()] = Some(Location::start(model, child));
        }
        next
    }

    /// How far the members have got.
    pub fn rank(&self) -> u64 {
        let all = self.locations.iter().flatten().chain(self.instances.iter().map(|it| &it.at));
        all.map(|at| 1 + u64::from(if at.ended { u32::MAX } else { at.next })).sum()
    }
}
