//! The settings of one run to a fixpoint.

use super::clusters::Expiry;
use super::feasibility::Ordering;
use super::groups::Groups;
use super::path::Phase;
use super::preanalysis::{Preanalysis, origin};
use crate::absint::Machine;
use crate::limits::modular::Width;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{CellId, Model, ThreadId};
use heddle_domains::{Kind, Var};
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
    pub preanalysis: &'a Preanalysis,
    pub records_accesses: bool,
    pub records_refutations: bool,
    /// Says when to give up. Each call counts as a unit of work.
    pub stop: &'a (dyn Fn() -> bool + Sync),
    /// If the fixpoint is to be checked, says when to give that up. It takes no allowance.
    pub check: Option<&'a (dyn Fn() -> bool + Sync)>,
    /// Whether this is that check.
    pub checking: bool,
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
