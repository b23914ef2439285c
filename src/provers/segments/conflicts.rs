//! Which accesses of different threads may conflict.

use crate::absint::{Footprint, Lock, Machine, overlap};
use crate::conclusions;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::Offsets;
use heddle_analysis::model::order::Order;
use heddle_analysis::model::{Access, Action, Model, ObjectId, StmtId};
use heddle_ir::Goal;
use heddle_task::{Candidates, Conflict};
use smallvec::SmallVec;
use std::collections::BTreeMap;
use std::sync::Arc;

/// An access that a segment makes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Touch {
    pub stmt: StmtId,
    pub writes: bool,
    pub footprint: Footprint,
    pub held: SmallVec<[Lock; 1]>,
    pub in_section: bool,
}

impl Touch {
    pub fn access<'m>(&self, model: &'m Model) -> &'m Access {
        let accesses = model.stmts[self.stmt].action.accesses();
        accesses[accesses.iter().position(|access| access.writes == self.writes).unwrap_or(0)]
    }

    /// An object in which the two may touch one byte while one of them writes.
    pub fn meets(&self, other: &Touch) -> Option<ObjectId> {
        let mut pairs = self
            .footprint
            .places
            .iter()
            .flat_map(|a| other.footprint.places.iter().map(move |b| (a, b)));
        let meeting = pairs.find(|(a, b)| {
            (self.writes || other.writes)
                && a.object == b.object
                && overlap(
                    (&a.offsets, self.footprint.longest),
                    (&b.offsets, other.footprint.longest),
                )
        });
        meeting.map(|(place, _)| place.object)
    }

    /// As [`Self::meets`], unless a lock keeps them apart.
    pub fn conflicts(&self, other: &Touch) -> Option<ObjectId> {
        self.meets(other)
            .filter(|_| !self.held.iter().any(|a| other.held.iter().any(|b| a.excludes(*b))))
    }

    /// As [`Self::conflicts`], for two that are not both atomic.
    pub fn races(&self, model: &Model, other: &Touch) -> Option<ObjectId> {
        let [a, b] = [self, other].map(|it| model.manner(it.stmt, it.access(model), it.in_section));
        let apart = [self, other].iter().all(|touch| model.is_thread_local(touch.access(model)));
        self.conflicts(other)
            .filter(|&object| a.races(b) && !apart && model.objects[object].escapes)
    }

    /// Those of its own thread's locks and of some others that it may leave in any state.
    pub fn overwritten<'t>(
        &'t self,
        machine: &'t Machine,
        others: impl Iterator<Item = &'t Lock>,
    ) -> impl Iterator<Item = i128> {
        let access = self.access(machine.model);
        let overwrites = machine.model.stmts[self.stmt].action.overwrites_locks(access);
        let locks = self.held.iter().chain(others).take_while(move |_| overwrites);
        locks.map(|it| it.address).filter(|&lock| machine.may_cover(access, &self.footprint, lock))
    }
}

/// The report's form of pairs that may race, each with the object that they meet in.
pub fn list_races<'t>(
    model: &Model,
    pairs: impl Iterator<Item = (&'t Touch, &'t Touch, ObjectId)>,
) -> Candidates {
    let accessor = |touch: &Touch| {
        Arc::new(conclusions::accessor(model, touch.stmt, touch.writes, &touch.held))
    };
    let mut candidates = Candidates::default();
    for (a, b, object) in pairs {
        let mut accesses = vec![accessor(a), accessor(b)];
        accesses.sort_by_key(|access| access.site);
        let goal = Goal::race(accesses[0].site, accesses[1].site);
        candidates
            .pairs
            .entry(goal)
            .or_insert(Conflict { variable: model.object_name(object).into(), accesses });
    }
    candidates
}

/// An access as the points-to analysis sees it.
struct Sketch {
    stmt: StmtId,
    offsets: Offsets,
    size: u64,
    writes: bool,
}

/// The statements that may conflict with another thread, going by the program's text.
pub fn visible(model: &Model) -> FixedBitSet {
    let mut visible = always_visible(model);
    let order = Order::new(model);
    // Whether `early` is over before the thread of `late` can exist.
    let precedes = |early: StmtId, late: StmtId| {
        let (parent, child) = (model.thread_of(early), model.thread_of(late));
        let spawns = model
            .threads
            .iter()
            .filter(|thread| thread.family[child.index()])
            .flat_map(|thread| &thread.spawns);
        model.threads[parent].unique
            && model.threads[parent].dependants[child.index()]
            && spawns
                .filter(|&&spawn| model.thread_of(spawn) == parent)
                .all(|&spawn| !order.may_reach(spawn, early))
    };
    for sketches in sketches(model).values() {
        for (a, b) in sketches.iter().flat_map(|a| sketches.iter().map(move |b| (a, b))) {
            let thread = model.thread_of(a.stmt);
            if !visible[a.stmt.index()]
                && (a.writes || b.writes)
                && (thread != model.thread_of(b.stmt) || !model.threads[thread].unique)
                && a.offsets.overlaps(a.size, b.offsets, b.size)
                && !precedes(a.stmt, b.stmt)
                && !precedes(b.stmt, a.stmt)
            {
                visible.insert(a.stmt.index());
            }
        }
    }
    visible
}

/// The statements that end the life of an object whose bounds another thread may check.
pub fn always_visible(model: &Model) -> FixedBitSet {
    let mut visible = FixedBitSet::with_capacity(model.stmts.len());
    for (id, stmt) in model.stmts.iter_enumerated() {
        let ends = matches!(stmt.action, Action::Release(object) if model.objects[object].escapes && model.objects[object].extent.is_some());
        visible.set(id.index(), ends);
    }
    visible
}

fn sketches(model: &Model) -> BTreeMap<ObjectId, Vec<Sketch>> {
    let mut all: BTreeMap<ObjectId, Vec<Sketch>> = BTreeMap::new();
    for (stmt, action) in model.stmts.iter_enumerated().map(|(id, stmt)| (id, &stmt.action)) {
        for access in action.accesses() {
            let size = access.constant_size().unwrap_or(1 << 40);
            for (object, offsets) in model
                .objects_met(stmt, access)
                .into_iter()
                .filter(|&(object, _)| model.objects[object].escapes)
            {
                all.entry(object).or_default().push(Sketch {
                    stmt,
                    offsets,
                    size,
                    writes: access.writes,
                });
            }
        }
    }
    all
}
