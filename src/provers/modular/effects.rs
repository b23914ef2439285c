//! What the analysis of a thread finds.

use super::history::{History, Query};
use super::path::{Context, Lockset, Phase};
use crate::absint::Footprint;
use crate::limits::modular::Loss;
use heddle_analysis::model::{Access, CellId, Model, NodeId, StmtId, ThreadId};
use heddle_domains::{Env, Values};
use heddle_ir::{Property, Site};
use index_vec::IndexVec;
use std::collections::BTreeSet;
use std::sync::Arc;

/// What a pass has found at its fixpoint.
pub struct Outcome {
    pub threads: IndexVec<ThreadId, Effects>,
    /// How many combinations of reads were put to the Datalog rules, and how many they refuted.
    pub tried: u64,
    pub refuted: u64,
}

impl Outcome {
    pub fn effects(&self) -> impl Iterator<Item = &Effects> + Clone {
        self.threads.iter()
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
pub enum Publication {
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
    pub publications: Vec<(Publication, Env, Arc<Phase>)>,
    pub alarms: Vec<Alarm>,
    /// The assertions whose condition is reached.
    pub evaluated: Vec<Site>,
    pub unsupported: Vec<StmtId>,
    pub records: Vec<Record>,
    /// Each taking of a lock, and each access that would leave a lock in any state.
    pub takings: Vec<Record>,
    pub overwrites: Vec<Record>,
    /// The spin locks that another than their holder may make free.
    pub broken: Vec<i128>,
    /// The limits that the analysis has run into.
    pub losses: BTreeSet<Loss>,
    /// The state at the head of each outermost loop, if accesses are recorded.
    pub heads: Vec<(NodeId, Env)>,
    /// What each load gives.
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
        let grouped = |(publication, ..): &(Publication, _, _)| {
            matches!(publication, Publication::Group { .. })
        };
        self.publications.extend(earlier.publications.into_iter().filter(grouped));
    }

    pub fn append(&mut self, mut other: Effects) {
        self.values.append(&mut other.values);
        self.publications.append(&mut other.publications);
        self.alarms.append(&mut other.alarms);
        self.evaluated.append(&mut other.evaluated);
        self.unsupported.append(&mut other.unsupported);
        self.records.append(&mut other.records);
        self.takings.append(&mut other.takings);
        self.overwrites.append(&mut other.overwrites);
        self.broken.append(&mut other.broken);
        self.losses.append(&mut other.losses);
        self.heads.append(&mut other.heads);
        self.loaded.append(&mut other.loaded);
        self.joins.append(&mut other.joins);
        self.observed.append(&mut other.observed);
        self.refutations.append(&mut other.refutations);
    }
}
