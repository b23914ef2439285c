//! The interference skeleton (Sinha and Wang, "Staged Concurrent Program Analysis"): what the
//! threads do to each other, as guarded steps in a partial order.
//!
//! Steps are numbered as they are made, and a thread is unrolled where it is spawned. So a later
//! step never has to come before an earlier one, and the numbering is itself a schedule.

mod contents;
mod sharing;
mod sources;
mod value;

pub use contents::{Contents, Data, Patch, Unknown};
pub use sharing::{Changes, Knowledge, Spot};
pub use sources::{Piece, Source};
pub use value::{Kind, ObjectId, Value};

use super::term::{Term, Terms};
use fixedbitset::FixedBitSet;
use heddle_ir::races::Manner;
use heddle_ir::{Check, LockMode, Program, Site};
use heddle_task::Hints;
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;
use std::rc::Rc;

define_index_type! { pub struct ThreadId = u32; }
define_index_type! { pub struct EpochId = u32; }
define_index_type! { pub struct StepId = u32; }
define_index_type! { pub struct VisitId = u32; }
define_index_type! { pub struct RegionId = u32; }

pub struct Thread {
    /// Also the thread's name from one pass to the next.
    pub handle: ObjectId,
    pub spawn: Option<VisitId>,
    /// Its last step, and when it gets there.
    pub end: Option<(StepId, Term)>,
}

/// A stretch of one thread in which it neither spawns nor joins.
pub struct Epoch {
    pub thread: ThreadId,
    /// The threads that were unrolled before, and may not have ended.
    pub running: Rc<FixedBitSet>,
    /// How many threads it has spawned.
    pub spawned: u32,
}

/// What runs without interruption: an instruction, or an atomic section.
pub struct Step {
    pub epoch: EpochId,
    /// When it starts.
    pub guard: Term,
    /// When an atomic section is left. Others never see what an unfinished one did.
    pub finished: Term,
    pub section: bool,
}

/// An instruction that a replay must know of.
pub struct Visit {
    pub step: StepId,
    pub site: Site,
    /// When it is executed to its end.
    pub guard: Term,
    pub input: Option<Term>,
}

/// A point just before an instruction, and when it is reached.
#[derive(Clone, Copy)]
pub struct Point {
    pub step: StepId,
    pub site: Site,
    /// The instruction's visit. The thread's earlier visits have lower numbers.
    pub visit: VisitId,
    pub when: Term,
}

/// A read whose value is a placeholder, since another thread may decide it.
pub struct Read {
    pub step: StepId,
    pub spot: Spot,
    pub offset: Term,
    pub size: u32,
    pub value: Value,
    /// The load, where hints about it apply.
    pub site: Option<Site>,
    /// What the hints say of its value.
    pub fact: Term,
}

pub struct Write {
    pub step: StepId,
    pub guard: Term,
    pub patch: Patch,
    pub site: Site,
    pub visit: VisitId,
    /// Whether it is neither atomic nor the library's or the engine's bookkeeping.
    pub plain: bool,
    /// Whether it stands for any number of writes by the earlier rounds of a cut loop.
    pub repeats: bool,
}

/// An access that may be part of a race or of an atomicity violation.
pub struct Access {
    pub point: Point,
    pub offset: Term,
    pub len: Term,
    pub manner: Manner,
    /// The marked regions that it lies in.
    pub regions: Vec<RegionId>,
    /// The locks that are certainly held.
    pub locks: Vec<(Value, LockMode)>,
}

/// One holding of a lock.
pub struct Hold {
    pub step: StepId,
    pub visit: VisitId,
    pub taken: Term,
    pub mutex: Value,
    pub mode: LockMode,
    pub releases: Vec<(StepId, Term)>,
    /// Whether it was taken before any other thread existed.
    pub early: bool,
}

/// What gives a variable its meaning. A truth variable may always be false, and the thread then
/// goes no further. That is how every prefix of an execution is an execution too.
#[derive(Clone, Copy)]
pub enum Meaning {
    /// It is part of the value of the read with this index.
    Read(usize),
    /// The hold with this index begins.
    Takes(usize),
    /// Another thread holds the lock in a way that excludes this mode.
    Busy {
        step: StepId,
        mutex: Value,
        mode: LockMode,
    },
    /// The hold with this index lasts over the step.
    Held {
        hold: usize,
        step: StepId,
    },
    /// The thread with this handle has ended.
    Joins {
        step: StepId,
        handle: ObjectId,
    },
    /// The step is finished.
    Finishes(StepId),
    Satisfies(Term),
}

/// A place past which executions are not all covered.
pub struct Gap {
    pub point: Point,
    /// What is not modelled, or `None` if it is the bound that was reached.
    pub reason: Option<String>,
}

/// A loop that is represented by one round, which may be any.
#[derive(Clone)]
pub struct Cut {
    pub entered: Term,
    /// A variable in the guard of the round, which says that the invariants are assumed.
    pub assumed: Term,
    /// When the round is followed by another.
    pub repeats: Term,
    pub variables: Vec<Variable>,
    /// Whether it also writes at offsets that vary.
    pub fills: bool,
    /// How many terms and visits are older than the round.
    pub first_term: usize,
    pub first_visit: VisitId,
}

/// A value before a cut loop, at the start of its round, and at the end.
#[derive(Clone)]
pub struct Variable {
    pub entry: Term,
    pub now: Term,
    pub next: Term,
}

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
    /// Where each marked region begins.
    pub regions: IndexVec<RegionId, Site>,
    pub meanings: FxHashMap<Term, Meaning>,
    pub failures: Vec<(Check, Point)>,
    pub gaps: Vec<Gap>,
    pub cuts: Vec<Cut>,
    /// Where each object was allocated.
    pub origins: FxHashMap<ObjectId, VisitId>,
    /// The number of each run of unknown memory that was read.
    pub unknowns: FxHashMap<Unknown, u32>,
    /// Whether the pass relied on knowledge that it then disproved.
    pub stale: bool,
    footprints: sharing::Footprints,
    sizes: FxHashMap<ObjectId, Term>,
    addresses: FxHashMap<ObjectId, Term>,
    placeholders: FxHashMap<(StepId, ObjectId, Term, u32), Value>,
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
            regions: IndexVec::new(),
            meanings: FxHashMap::default(),
            failures: Vec::new(),
            gaps: Vec::new(),
            cuts: Vec::new(),
            origins: FxHashMap::default(),
            unknowns: FxHashMap::default(),
            stale: false,
            footprints: sharing::Footprints::default(),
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

    fn epochs_parallel(&self, a: EpochId, b: EpochId) -> bool {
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
