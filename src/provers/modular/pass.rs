//! The settings of one run to a fixpoint.

use super::clusters::Expiry;
use super::groups::Groups;
use super::ordering::{Axioms, Ordering};
use super::path::Phase;
use super::preanalysis::{Preanalysis, origin};
use super::spinlocks::Word;
use crate::absint::Machine;
use crate::limits::modular::Width;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{CellId, MAIN, Model, ThreadId};
use heddle_domains::{Kind, Var};
use heddle_task::MemoryModel;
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
    pub memory: MemoryModel,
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

impl<'a> Pass<'a> {
    /// Present if combinations of reads go to the rules of the memory model.
    pub fn axioms(&self) -> Option<&'a Axioms> {
        self.ordering?.axioms.as_ref()
    }

    /// Holds what an update that may take a spin lock has read.
    pub fn found(&self) -> Var {
        origin(self.model, self.model.cells.next_idx())
    }

    /// The spin lock that a cell is trusted to be.
    pub fn word(&self, cell: CellId) -> Option<Word> {
        let word = self.preanalysis.spin_locks.words.get(&cell).copied();
        word.filter(|word| !self.distrusted.contains(&word.address))
    }

    /// Holds the number of the store that a cell's own view comes from, or -1 for its first value.
    pub fn origin(&self, cell: CellId) -> Var {
        origin(self.model, cell)
    }

    /// Whether no other thread exists, or will see what this one does other than by inheritance.
    pub fn is_alone(&self, thread: ThreadId, phase: &Phase) -> bool {
        self.order == Order::Full
            && self.model.threads[thread].unique
            && (thread == MAIN || self.axioms().is_none())
            && phase.absent.count_ones(..) + 1 == self.model.threads.len()
    }
}
