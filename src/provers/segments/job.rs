//! What an engine is asked of one model, and how its findings get to the board.
//!
//! Segments interleave, so they speak for sequential consistency. By the DRF theorem that covers a
//! weak model too, if every load of memory that races or has weak orderings may give any value. So
//! under a weak model, nothing follows from a graph that has a race on other memory.

use super::conflicts::Touch;
use crate::conclusions;
use crate::limits::modular as limits;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{Model, ObjectId, Root, Slice};
use heddle_ir::{Check, Goal, Property};
use heddle_task::{Candidates, Conflict, Doubt, Engine, Task};
use rustc_hash::FxHashSet;
use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub struct Job<'j> {
    pub task: Task<'j>,
    pub engine: Engine,
    pub model: &'j Model<'j>,
    /// If the model is a slice's: the goals that it is for, and the slice.
    pub part: Option<(&'j [Goal], &'j Slice<'j>)>,
    /// The roots whose loads give any value.
    pub unordered: &'j FixedBitSet,
    /// Whether the memory model is weak, and no graph has yet shown that no other root races.
    pub is_tentative: Cell<bool>,
    /// The other roots that the latest graph found to race.
    pub racy: RefCell<BTreeSet<Root>>,
    /// Whether any graph has been finished.
    pub finished: Cell<bool>,
}

#[derive(Default)]
pub struct Races {
    /// The open goals that are possible, each with the object that its accesses meet in.
    pairs: BTreeMap<Goal, (Touch, Touch, ObjectId)>,
    racy: BTreeSet<Root>,
}

impl Races {
    pub fn is_listable(&self) -> bool {
        self.pairs.len() <= limits::RACES
    }

    fn new_goal(&self, job: &Job, a: &Touch, b: &Touch) -> Option<(Goal, ObjectId)> {
        let object = job.task.settings.wants(Property::Race).then(|| a.races(job.model, b))??;
        let goal = Goal::race(job.model.stmts[a.stmt].site, job.model.stmts[b.stmt].site);
        (!self.pairs.contains_key(&goal) && job.task.board.is_open(goal)).then_some((goal, object))
    }

    fn new_roots(&self, job: &Job, a: &Touch, b: &Touch) -> Vec<Root> {
        if !job.is_tentative.get() || !a.is_unordered(job.model, b) {
            return Vec::new();
        }
        let common = a.footprint.places.iter().map(|place| place.object);
        let common = common.filter(|&it| b.footprint.places.iter().any(|place| place.object == it));
        let roots = common.map(|object| job.model.objects[object].root);
        roots
            .filter(|root| !job.unordered.contains(root.index()) && !self.racy.contains(root))
            .collect()
    }

    /// Whether it would add anything if two accesses were about to happen together.
    pub fn is_news(&self, job: &Job, a: &Touch, b: &Touch) -> bool {
        self.new_goal(job, a, b).is_some() || !self.new_roots(job, a, b).is_empty()
    }

    /// Notes that they may be.
    pub fn add(&mut self, job: &Job, a: &Touch, b: &Touch) {
        let goal = self.new_goal(job, a, b);
        self.pairs.extend(goal.map(|(goal, object)| (goal, (a.clone(), b.clone(), object))));
        self.racy.extend(self.new_roots(job, a, b));
    }

    fn candidates(&self, model: &Model) -> Candidates {
        let conflict = |(&goal, (a, b, object)): (&Goal, &(Touch, Touch, ObjectId))| {
            let accessor = |it: &Touch| conclusions::accessor(model, it.stmt, it.writes, &it.held);
            let mut accesses = vec![Arc::new(accessor(a)), Arc::new(accessor(b))];
            accesses.sort_by_key(|access| access.site);
            (goal, Conflict { variable: model.object_name(*object).into(), accesses })
        };
        Candidates { pairs: self.pairs.iter().map(conflict).collect(), ..Candidates::default() }
    }
}

impl Job<'_> {
    pub fn doubt(&self, reason: impl Into<String>) -> Doubt {
        Doubt::new(self.engine, reason)
    }

    /// Whether nothing is left that it is for.
    pub fn is_over(&self) -> bool {
        let is_open = |&goal: &Goal| self.task.board.is_open(goal);
        self.task.over() || self.part.is_some_and(|(goals, _)| !goals.iter().any(is_open))
    }

    pub fn needs_races(&self) -> bool {
        self.task.settings.wants(Property::Race) || self.is_tentative.get()
    }

    /// Proves every open check that has no alarm, and rules out every race that is not listed.
    pub fn conclude(&self, alarms: &FxHashSet<Check>, races: Option<&Races>) {
        self.finished.set(true);
        if self.is_tentative.get() {
            let Some(races) = races else { return };
            self.racy.replace(races.racy.clone());
            if !races.racy.is_empty() {
                return;
            }
            self.is_tentative.set(false);
        }
        let (board, open) = (self.task.board, self.task.board.progress().0);
        let covers = |site| self.part.is_none_or(|(_, slice)| slice.covers(site));
        if let Some(races) = races.filter(|_| self.task.settings.wants(Property::Race)) {
            match self.part {
                None => board.list_races(self.engine, races.candidates(self.model)),
                Some(_) => board.prove_races(self.engine, false, |goal| {
                    races.pairs.contains_key(&goal)
                        || matches!(goal, Goal::Race(a, b) if !covers(a) || !covers(b))
                }),
            }
            let counter = format!("races.removed.{:?}", self.engine).to_lowercase();
            board.count(&counter, open.saturating_sub(board.progress().0) as u64);
        }
        for goal in board.open() {
            if matches!(goal, Goal::Check(check) if covers(check.site) && !alarms.contains(&check))
                && conclusions::is_watched(goal.property())
            {
                board.prove(goal, self.engine, false);
            }
        }
    }
}
