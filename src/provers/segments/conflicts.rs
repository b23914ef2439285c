//! Which accesses of different threads may conflict.

use crate::absint::{Footprint, Lock, Machine, overlap};
use fixedbitset::FixedBitSet;
use heddle_analysis::model::Offsets;
use heddle_analysis::model::order::Order;
use heddle_analysis::model::{Access, Action, Model, ObjectId, StmtId, ThreadId};
use heddle_ir::races::Manner;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::BTreeMap;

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
        self.races_as(model, other, |it| model.manner(it.stmt, it.access(model), it.in_section))
    }

    /// Whether they race, or would if a signal handler were any other thread.
    pub fn is_unordered(&self, model: &Model, other: &Touch) -> bool {
        let manner = |it: &Touch| Manner {
            in_section: it.in_section,
            ..Manner::new(it.writes, it.access(model).atomicity)
        };
        self.races_as(model, other, manner).is_some()
    }

    fn races_as(
        &self,
        model: &Model,
        other: &Touch,
        manner: impl Fn(&Touch) -> Manner,
    ) -> Option<ObjectId> {
        let [a, b] = [self, other].map(manner);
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
    // Whether `early` is over before a thread can exist.
    let precedes = |early: StmtId, child: ThreadId| {
        let parent = model.thread_of(early);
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
    let mut known = FxHashMap::default();
    let mut precedes = |early: StmtId, late: StmtId| {
        let child = model.thread_of(late);
        *known.entry((early, child)).or_insert_with(|| precedes(early, child))
    };
    for sketches in sketches(model).values() {
        let writers: Vec<&Sketch> = sketches.iter().filter(|it| it.writes).collect();
        let all: Vec<&Sketch> = sketches.iter().collect();
        for a in sketches {
            let thread = model.thread_of(a.stmt);
            let conflicts = |b: &&Sketch| {
                (thread != model.thread_of(b.stmt) || !model.threads[thread].unique)
                    && a.offsets.overlaps(a.size, b.offsets, b.size)
                    && !precedes(a.stmt, b.stmt)
                    && !precedes(b.stmt, a.stmt)
            };
            let others = if a.writes { &all } else { &writers };
            if !visible[a.stmt.index()] && others.iter().any(conflicts) {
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
