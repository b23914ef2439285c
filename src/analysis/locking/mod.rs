//! Which locks a thread may hold while it waits, and what follows for `lock-order`, `deadlock` and
//! `locking`.
//!
//! The `walk` takes symbolic states through each function that synchronises. States that hold
//! different locks stay apart, so each knows all that its thread holds. It leaves a `record`, from
//! which `cycles`, `stalls`, `misuse` and `handles` pick the checks that may fail.
//!
//! It works in rounds, each sound by itself. The first takes all shared memory to be able to change
//! at any time. The later ones know from the race analysis which loads are steady, and which threads
//! run together. No round rests on what an atomic load gives, so the memory model does not matter.

mod calls;
mod classes;
mod cycles;
mod frames;
mod handles;
mod join;
mod judge;
mod kinds;
mod memory;
mod misuse;
mod operations;
mod record;
mod relations;
mod scope;
mod stalls;
mod state;
mod values;
mod walk;
mod walker;

pub use cycles::Dependency;
pub use judge::Suspicion;

use crate::facts::Facts;
use crate::flow::{AreaId, Flow};
use crate::limits::locking::PATHS;
use crate::pointers::{InstanceId, MAIN};
use crate::races::Races;
use classes::Classes;
use heddle_ir::{Check, Inst, Op, Property, Site};
use index_vec::index_vec;
use judge::Judge;
use kinds::Kinds;
use record::{Latch, Record};
use rustc_hash::FxHashSet;
use scope::Scope;
use std::collections::BTreeMap;
use walker::{Plan, Walker};

/// What one round finds.
pub struct Findings {
    /// The checks that may fail. No others of the properties do.
    pub suspicions: BTreeMap<Check, Suspicion>,
    /// The locks, joins, waits and usages that may be reached.
    pub reached: FxHashSet<Site>,
    pub dependencies: Vec<Dependency>,
    pub contexts: u64,
}

pub struct Locking<'f> {
    facts: &'f Facts<'f>,
    properties: &'f [Property],
    flow: Flow<'f>,
    classes: Classes<'f>,
    kinds: Kinds,
    plan: Plan<'f>,
    stop: &'f dyn Fn() -> bool,
}

/// An instruction that is not modelled, and that some thread may reach.
pub fn unmodelled(facts: &Facts) -> Option<Site> {
    let mut all = facts.instructions();
    all.find(|it| matches!(it.1.op, Op::Unsupported { .. })).map(|it| it.1.site)
}

impl<'f> Locking<'f> {
    /// `None` if `stop` said to give up.
    pub fn new(
        facts: &'f Facts<'f>,
        properties: &'f [Property],
        rc11: bool,
        stop: &'f dyn Fn() -> bool,
    ) -> Option<Self> {
        let (flow, mut classes) = (Flow::new(facts, rc11, stop)?, Classes::new(facts));
        let kinds = Kinds::new(facts, &mut classes);
        let sleeps =
            facts.instructions().any(|it| matches!(it.1.op, Op::Sleep { timed: false, .. }));
        let seeks_latches = sleeps && properties.contains(&Property::Deadlock);
        let plan = Plan { races: None, paths: 1, seeks_latches, latches: Vec::new() };
        Some(Locking { facts, properties, flow, classes, kinds, plan, stop })
    }

    /// Whether the last round has learned of mutexes' kinds or of latches, for the next to use.
    pub fn has_news(&self) -> bool {
        self.kinds.vary() || !self.plan.latches.is_empty()
    }

    pub fn consult(&mut self, races: &'f Races) {
        self.plan.races = Some(races);
    }

    pub fn keep_paths_apart(&mut self) {
        self.plan.paths = PATHS;
    }

    /// `None` if it was told to stop, or took too much work.
    pub fn round(&mut self) -> Option<Findings> {
        let record = self.walk()?;
        self.kinds.learn(&record);
        let mut judge = Judge::new(self.facts, &mut self.classes, &record, self.plan.races);
        let wants = |property| self.properties.contains(&property);
        let mut dependencies = Vec::new();
        if wants(Property::LockOrder) || wants(Property::Deadlock) {
            dependencies = judge.find_cycles();
        }
        if wants(Property::Deadlock) {
            let latches = judge.latches();
            let planned = (0..).zip(&self.plan.latches);
            judge
                .find_stalls(planned.filter(|it| latches.contains(it.1)).map(|it| 1 << it.0).sum());
            self.plan.latches = latches;
        }
        if wants(Property::Locking) {
            judge.find_misuses();
            judge.find_second_joins();
        }
        let points = record.waits.iter().map(|it| it.at).chain(record.taken.iter().map(|it| it.0));
        let others =
            record.uses.iter().map(|it| it.at).chain(record.enlistings.iter().map(|it| it.at));
        let reached = points.chain(others).map(|at| at.site).collect();
        let contexts = record.runners.len() as u64;
        Some(Findings { suspicions: judge.suspicions, reached, dependencies, contexts })
    }

    fn foreign_writes(&mut self) -> AreaId {
        let (facts, flow, mut areas) = (self.facts, &mut self.flow, Vec::new());
        for (_, thread) in facts.pointers.threads.iter_enumerated().filter(|it| it.0 != MAIN) {
            areas.extend(thread.root.map(|root| flow.effects[root].writes));
            let unknown = thread.origin.and_then(|(at, site)| facts.unknown_access(at, site));
            areas.extend(unknown.filter(|_| thread.root.is_none()).map(|it| flow.areas.of(it)));
        }
        flow.areas.union(areas)
    }

    fn walk(&mut self) -> Option<Record> {
        let foreign_writes = self.foreign_writes();
        let Locking { facts, flow, classes, kinds, plan, stop, .. } = self;
        let mut matters = |instance: InstanceId, inst: &Inst| {
            let raises = |classes: &mut Classes, latch: &Latch| match inst.op {
                Op::Store { ptr, .. } => classes.of(instance, ptr, latch.flag.1) == latch.flag.0,
                _ => false,
            };
            kinds.is_set_by(instance, inst, classes)
                || plan.latches.iter().any(|it| raises(classes, &it.0))
        };
        let scope = Scope::new(facts, &mut matters);
        let (contexts, keys, bare, queue, record, depth, visits, gives_up) = Default::default();
        let counts = index_vec![0; facts.pointers.instances.len()];
        let mut walker = Walker {
            facts,
            flow,
            classes,
            kinds,
            plan,
            scope,
            foreign_writes,
            contexts,
            keys,
            bare,
            counts,
            queue,
            record,
            depth,
            visits,
            gives_up,
            stop: *stop,
        };
        let is_done = walker.run();
        tracing::debug!(walker.visits, contexts = walker.contexts.len(), is_done, "locking");
        is_done.then_some(walker.record)
    }
}
