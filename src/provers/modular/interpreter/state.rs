//! What is kept while one thread is analysed.

use crate::modular::effects::Effects;
use crate::modular::feasibility::Oracle;
use crate::modular::interference::{Input, Rely};
use crate::modular::pass::Pass;
use crate::modular::path::{Context, Path};
use heddle_analysis::model::{NodeId, ProcId, ThreadId};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

pub struct Interpreter<'a> {
    pub pass: &'a Pass<'a>,
    pub rely: &'a Rely<'a>,
    pub thread: ThreadId,
    pub oracle: &'a mut Oracle,
    pub inputs: FxHashSet<Input>,
    /// Of the procedure being analysed.
    pub effects: Effects,
    /// Whether the states now cover every execution, so that effects are to be recorded.
    pub last: bool,
    pub summaries: Summaries,
    pub constants: FxHashMap<NodeId, Vec<i128>>,
    /// Statements run, on each path, since the pass was last asked whether to stop.
    pub steps: usize,
    pub stopped: bool,
}

#[derive(Default)]
pub struct Summary {
    /// The locks of each kind of call. A path's `caller` is an index into this.
    pub kinds: Vec<Context>,
    pub entry: Vec<Path>,
    pub exit: Vec<Path>,
    pub entry_growths: u32,
    pub exit_growths: u32,
    pub callers: BTreeSet<ProcId>,
    pub effects: Effects,
    pub running: bool,
}

#[derive(Default)]
pub struct Summaries {
    pub all: BTreeMap<ProcId, Summary>,
    pub stale: BTreeSet<ProcId>,
    /// The paths that have returned from the procedure being analysed.
    pub returned: Vec<Path>,
}
