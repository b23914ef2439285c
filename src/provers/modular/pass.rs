//! One run to a fixpoint: its settings, and what it finds.

use super::clusters::Expiry;
use super::feasibility::{Ordering, Query};
use super::groups::Groups;
use super::history::History;
use super::path::{Context, Lockset, Phase, Width};
use crate::absint::tuning::Constants;
use crate::absint::{Footprint, Machine};
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{Access, CellId, Model, Sharing, StmtId, ThreadId, loops};
use heddle_domains::{Env, Kind, Values, Var};
use heddle_ir::{Property, Site};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;
use std::sync::Arc;

/// How much creating and joining threads hides of their stores.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    Nothing,
    /// A load does not see threads that start after it.
    Creation,
    Full,
}

/// What passes need to know of the program's text.
pub struct Landmarks {
    /// Locks that may be released by a thread that does not hold them.
    pub distrusted: BTreeSet<i128>,
    /// The roots that a lock may lie in.
    pub lockable: FixedBitSet,
    /// The statements at which every instance of a thread has been joined.
    pub batch_joins: FxHashMap<StmtId, loops::BatchJoin>,
    /// The statements that pick a lock from an array, each with its index.
    pub lock_indices: FxHashMap<StmtId, Var>,
    pub constants: Constants,
    /// The variables of the shared cells, then those of their origins.
    pub shared: Vec<Var>,
}

impl Landmarks {
    pub fn new(model: &Model) -> Landmarks {
        let (distrusted, batch_joins) = (model.distrusted_locks(), loops::batch_joins(model));
        let cells =
            || model.cells.indices().filter(|&cell| model.cells[cell].sharing == Sharing::Shared);
        let shared = cells()
            .map(|cell| model.var_of(cell))
            .chain(cells().map(|cell| origin(model, cell)))
            .collect();
        Landmarks {
            distrusted,
            lockable: model.lockable_roots(),
            batch_joins,
            lock_indices: super::locks::indices(model),
            constants: Constants::new(model),
            shared,
        }
    }
}

#[derive(Clone)]
pub struct Pass<'a> {
    pub model: &'a Model<'a>,
    pub machine: &'a Machine<'a>,
    pub kind: Kind,
    pub packs: Option<Arc<[u32]>>,
    pub order: Order,
    pub width: Width,
    /// Whether the program is small enough to iterate longer for the sake of precision.
    pub thorough: bool,
    /// The loads at which each candidate store gets a path of its own.
    pub splits: FixedBitSet,
    pub expiry: Expiry,
    /// How many queries each thread may put to the Datalog rules.
    pub queries: usize,
    /// What the feasibility check needs, if there is one.
    pub ordering: Option<&'a Ordering<'a>>,
    pub groups: Groups,
    /// The locks that exclude nothing.
    pub distrusted: BTreeSet<i128>,
    pub landmarks: &'a Landmarks,
    pub records_accesses: bool,
    pub records_refutations: bool,
    pub stop: &'a (dyn Fn() -> bool + Sync),
}

fn origin(model: &Model, cell: CellId) -> Var {
    Var(model.vars() + cell.raw())
}

impl Pass<'_> {
    /// Holds the number of the store that a cell's own view comes from, or -1 for its first value.
    pub fn origin(&self, cell: CellId) -> Var {
        origin(self.model, cell)
    }

    /// Whether no other thread exists, or will see what this one does other than by inheritance.
    pub fn is_alone(&self, thread: ThreadId, phase: &Phase) -> bool {
        self.order == Order::Full
            && self.model.threads[thread].unique
            && phase.absent.count_ones(..) + 1 == self.model.threads.len()
    }
}

/// A way for a value to get from one thread to another.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Channel {
    Store {
        cell: CellId,
        stmt: StmtId,
        locks: Lockset,
        history: History,
    },
    /// What a cell that was written under a lock holds when that is released.
    Release {
        cell: CellId,
        stmt: StmtId,
        lock: i128,
    },
}

/// An environment that is handed to another thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Handover {
    /// The cells of a lock's group when it is released.
    Group {
        lock: i128,
        stmt: StmtId,
    },
    Start(ThreadId),
    End,
}

pub struct Alarm {
    pub stmt: StmtId,
    pub property: Property,
    /// It fails on every path that gets there.
    pub certain: bool,
    pub history: History,
}

/// An access to memory that another thread may reach, while one may run.
pub struct Record {
    pub stmt: StmtId,
    /// Its position among the statement's accesses.
    pub index: usize,
    pub footprint: Footprint,
    pub locks: Lockset,
    pub phase: Arc<Phase>,
    pub history: History,
}

impl Context {
    pub fn record(&self, stmt: StmtId, index: usize, footprint: Footprint) -> Record {
        let (locks, phase, mut history) =
            (self.lockset(), self.phase.clone(), self.history.clone());
        // A load that was split is in the history already, but has not happened yet.
        history.retain(|read| read.load != stmt);
        Record { stmt, index, footprint, locks, phase, history }
    }
}

impl Record {
    pub fn access<'m>(&self, model: &'m Model) -> &'m Access {
        model.stmts[self.stmt].action.accesses()[self.index]
    }
}

/// What a thread does under the interference that it was analysed with.
#[derive(Default)]
pub struct Effects {
    pub values: Vec<(Channel, Values, Arc<Phase>)>,
    pub handovers: Vec<(Handover, Env, Arc<Phase>)>,
    pub alarms: Vec<Alarm>,
    /// The assertions whose condition is reached.
    pub evaluated: Vec<Site>,
    pub unsupported: Vec<StmtId>,
    pub records: Vec<Record>,
    /// Each taking of a lock, and each access that would leave a lock in any state.
    pub takings: Vec<Record>,
    pub overwrites: Vec<Record>,
    /// What each load gives. Not kept for a large program.
    pub loaded: Vec<(StmtId, Values)>,
    /// The one thread that each join waits for, if that is known.
    pub joins: Vec<(StmtId, Option<ThreadId>)>,
    /// The real values at each `Observe`.
    pub observed: Vec<(StmtId, Env)>,
    /// Each combination that was refuted, for `heddle explain`.
    pub refutations: Vec<Query>,
}

impl Effects {
    /// Adds what an earlier analysis published when it released locks.
    pub fn keep_publications(&mut self, earlier: Effects) {
        let released = |(channel, ..): &(Channel, _, _)| matches!(channel, Channel::Release { .. });
        self.values.extend(earlier.values.into_iter().filter(released));
        let grouped =
            |(handover, ..): &(Handover, _, _)| matches!(handover, Handover::Group { .. });
        self.handovers.extend(earlier.handovers.into_iter().filter(grouped));
    }

    pub fn append(&mut self, mut other: Effects) {
        self.values.append(&mut other.values);
        self.handovers.append(&mut other.handovers);
        self.alarms.append(&mut other.alarms);
        self.evaluated.append(&mut other.evaluated);
        self.unsupported.append(&mut other.unsupported);
        self.records.append(&mut other.records);
        self.takings.append(&mut other.takings);
        self.overwrites.append(&mut other.overwrites);
        self.loaded.append(&mut other.loaded);
        self.joins.append(&mut other.joins);
        self.observed.append(&mut other.observed);
        self.refutations.append(&mut other.refutations);
    }
}
