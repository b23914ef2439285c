//! What to unroll, and how far.

use heddle_ir::{Check, Property, Site};
use heddle_task::{MemoryModel, Task};
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone)]
pub struct Plan<'a> {
    pub task: Task<'a>,
    /// The checks whose failures are recorded.
    pub checks: FxHashSet<Check>,
    /// Whether accesses are recorded: all, or those at these sites.
    pub watched: Option<FxHashSet<Site>>,
    /// How often a loop goes round, a function recurs, and threads nest.
    pub bound: u32,
    /// Whether a round that is certain to be followed by another counts in full.
    pub strict: bool,
    /// Whether a loop that passes the bound is cut.
    pub cuts: bool,
    /// For some cut loops, how many of their rounds count as one.
    pub paces: FxHashMap<Site, u32>,
    /// Whether an execution goes on past undefined behaviour.
    pub lenient: bool,
    /// A pass stops going round loops and into calls after so many instructions, or terms.
    pub most_work: usize,
}

impl Plan<'_> {
    /// Whether it matters who waits for what.
    pub fn follows_waits(&self) -> bool {
        let properties = [Property::LockOrder, Property::Deadlock, Property::Locking];
        properties.into_iter().any(|property| self.task.settings.wants(property))
    }

    pub fn is_rc11(&self) -> bool {
        self.task.settings.memory_model == MemoryModel::Rc11
    }
}
