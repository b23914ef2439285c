//! The skeleton itself, and the order of its steps.

use super::contents::Unknown;
use super::ids::{EpochId, RegionId, StepId, ThreadId, VisitId};
use super::knowledge::{Footprints, Knowledge};
use super::records::*;
use super::value::{ObjectId, Value};
use crate::solver::Session;
use crate::term::{Term, Terms};
use heddle_ir::{Program, Site};
use heddle_task::Hints;
use index_vec::IndexVec;
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Skeleton<'a> {
    pub program: &'a Program,
    pub terms: &'a Terms,
    pub hints: Option<&'a Hints>,
    pub knowledge: Knowledge,
    pub threads: IndexVec<ThreadId, Thread>,
    pub epochs: IndexVec<EpochId, Epoch>,
    pub steps: IndexVec<StepId, Step>,
    pub visits: IndexVec<VisitId, Visit>,
    pub reads: Vec<Read>,
    pub writes: FxHashMap<ObjectId, Vec<Write>>,
    pub accesses: FxHashMap<ObjectId, Vec<Access>>,
    pub holds: Vec<Hold>,
    /// These two are recorded only for the properties about locks and waits.
    pub waits: Vec<Wait>,
    pub calls: Vec<Call>,
    /// Only under a weak memory model. Those of one thread are in program order.
    pub effects: Vec<Effect>,
    /// Where each marked region begins.
    pub regions: IndexVec<RegionId, Site>,
    pub meanings: FxHashMap<Term, Meaning>,
    pub events: Vec<(Event, Point)>,
    pub comparisons: Vec<Comparison>,
    /// The objects whose bytes a library call may carry out.
    pub carried: FxHashSet<ObjectId>,
    pub gaps: Vec<Gap>,
    pub cuts: Vec<Cut>,
    /// Where each object was allocated, or its thread spawned.
    pub origins: FxHashMap<ObjectId, VisitId>,
    /// The number of each run of unknown memory that was read.
    pub unknowns: FxHashMap<Unknown, u32>,
    /// Whether the pass relied on knowledge that it then disproved.
    pub stale: bool,
    /// A solver that has answered a question with no clocks in it, and whether that was linear.
    /// The next such question is spared the translation of the arithmetic that the two share.
    pub spare: Option<(Session<'a>, bool)>,
    pub(super) footprints: Footprints,
    pub(super) sizes: FxHashMap<ObjectId, Term>,
    pub(super) addresses: FxHashMap<ObjectId, Term>,
    pub(super) placeholders: FxHashMap<(StepId, ObjectId, Term, u32), Value>,
}

impl<'a> Skeleton<'a> {
    pub fn new(
        program: &'a Program,
        terms: &'a Terms,
        hints: Option<&'a Hints>,
        knowledge: Knowledge,
    ) -> Self {
        Skeleton {
            program,
            terms,
            hints,
            knowledge,
            threads: IndexVec::new(),
            epochs: IndexVec::new(),
            steps: IndexVec::new(),
            visits: IndexVec::new(),
            reads: Vec::new(),
            writes: FxHashMap::default(),
            accesses: FxHashMap::default(),
            holds: Vec::new(),
            waits: Vec::new(),
            calls: Vec::new(),
            effects: Vec::new(),
            regions: IndexVec::new(),
            meanings: FxHashMap::default(),
            events: Vec::new(),
            comparisons: Vec::new(),
            carried: FxHashSet::default(),
            gaps: Vec::new(),
            cuts: Vec::new(),
            origins: FxHashMap::default(),
            unknowns: FxHashMap::default(),
            stale: false,
            spare: None,
            footprints: Footprints::default(),
            sizes: FxHashMap::default(),
            addresses: FxHashMap::default(),
            placeholders: FxHashMap::default(),
        }
    }

    pub fn thread_of(&self, step: StepId) -> ThreadId {
        self.epochs[self.steps[step].epoch].thread
    }

    /// Whether the two may happen in parallel. If not, the lower comes first where both happen.
    pub fn parallel(&self, a: StepId, b: StepId) -> bool {
        self.epochs_parallel(self.steps[a].epoch, self.steps[b].epoch)
    }

    pub(super) fn epochs_parallel(&self, a: EpochId, b: EpochId) -> bool {
        self.epochs[a.max(b)].running.contains(self.epochs[a.min(b)].thread.index())
    }

    /// Whether `a` comes before `b` in every execution that has both.
    pub fn precedes(&self, a: StepId, b: StepId) -> bool {
        a < b && !self.parallel(a, b)
    }

    /// When other steps can see what a step does under `guard`.
    pub fn effective(&self, step: StepId, guard: Term) -> Term {
        self.terms.and(guard, self.steps[step].finished)
    }

    /// When other steps can see what happens at a point.
    pub fn happens(&self, point: Point) -> Term {
        self.effective(point.step, point.when)
    }

    /// When a thread has ended.
    pub fn ended(&self, thread: ThreadId) -> Term {
        self.threads[thread].end.map_or(Term::FALSE, |(_, when)| when)
    }

    /// A new truth variable.
    pub fn stands_for(&mut self, meaning: Meaning) -> Term {
        let variable = self.terms.fresh(1);
        self.meanings.insert(variable, meaning);
        variable
    }

    /// A constant of the pointer's width.
    pub fn word(&self, value: u64) -> Term {
        self.terms.constant(self.program.pointer_bits.into(), value.into())
    }
}
