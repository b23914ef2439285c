//! What a segment runs in: the facts about the program, and the other threads.

use super::algebra::Vocabulary;
use super::conflicts::Touch;
use super::liveness::Liveness;
use super::memo::Memo;
use crate::absint::{Lock, Machine};
use fixedbitset::FixedBitSet;
use heddle_analysis::model::Offsets;
use heddle_analysis::model::{CellId, ObjectId, ProcId, StmtId, ThreadId};
use heddle_domains::Env;
use heddle_ir::Property;
use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};

/// The other threads, as one segment sees them.
pub trait World {
    fn is_free(&self, _lock: Lock) -> bool {
        true
    }

    fn has_ended(&self, _thread: ThreadId) -> bool {
        true
    }

    /// Whether the environment holds the result of a thread that has ended.
    fn has_result(&self, _thread: ThreadId) -> bool {
        false
    }

    /// As `Observer::follows_wrapping`.
    fn follows_wrapping(&self) -> bool {
        true
    }

    fn alarm(&mut self, stmt: StmtId, property: Property);

    fn unsupported(&mut self, stmt: StmtId);

    /// The segment makes an access from this state.
    fn touch(&mut self, env: &Env, touch: Touch);

    /// The segment reads or writes a cell.
    fn meet(&mut self, _cell: CellId) {}

    /// The segment takes, releases or waits for the lock or thread with this address, or for one
    /// that is not known.
    fn synchronise(&mut self, _address: Option<i128>) {}
}

pub struct Segments<'m> {
    pub(super) machine: &'m Machine<'m>,
    /// The statements whose accesses may conflict with another thread's.
    pub visible: FixedBitSet,
    /// The statements that `Run::milestone` tells of.
    pub milestones: FixedBitSet,
    /// Whether to go on with `a < b` and with `a > b` apart, since no convex set says `a != b`.
    pub splits_differences: bool,
    /// Whether a load and an assumption that follows it are one segment, so that it may block.
    pub waits_with_loads: bool,
    /// Needed by runs that have an algebra.
    pub vocabulary: Option<Vocabulary>,
    /// The locks that exclude nothing. An engine adds those that it finds overwritten.
    pub distrusted: BTreeSet<i128>,
    /// Whether runs go on past undefined behaviour that is certain.
    pub passes_cuts: bool,
    /// The statements that some run has got past, and those that have cut one, with the failure.
    pub(super) passed: RefCell<FixedBitSet>,
    pub(super) cuts: RefCell<BTreeMap<StmtId, Property>>,
    /// Where the locks lie that a signal handler may release.
    pub(super) interrupted: Vec<(ObjectId, Offsets)>,
    /// The registers that only ever hold constants.
    pub(super) flags: Vec<bool>,
    pub(super) liveness: Liveness,
    /// The calls of each procedure.
    pub(super) callers: BTreeMap<ProcId, Vec<StmtId>>,
    pub(super) memo: Option<Memo>,
}
