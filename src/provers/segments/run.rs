//! A thread's place between segments, and its state within one.

use super::algebra::{Algebra, Vocabulary};
use crate::absint::Lock;
use heddle_analysis::model::{Action, Atom, CellId, Expr, Model, NodeId, StmtId, ThreadId};
use heddle_domains::{Env, Var};
use smallvec::SmallVec;
use std::collections::BTreeSet;

/// Where a thread is. It really holds these locks, and is at least this deep in atomic sections.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Location {
    pub node: NodeId,
    pub next: u32,
    /// Sorted, with a lock once for each time that it is held.
    pub held: SmallVec<[Lock; 1]>,
    pub sections: u8,
    pub ended: bool,
}

impl Location {
    pub fn start(model: &Model, thread: ThreadId) -> Location {
        let node = model.procs[model.threads[thread].root].entry();
        Location {
            node,
            next: model.nodes[node].stmts.start,
            held: SmallVec::new(),
            sections: 0,
            ended: false,
        }
    }

    pub fn thread(&self, model: &Model) -> ThreadId {
        model.procs[model.nodes[self.node].proc].thread
    }

    pub fn is_loop_head(&self, model: &Model) -> bool {
        let node = &model.nodes[self.node];
        !self.ended && node.loop_end.is_some() && self.next == node.stmts.start
    }
}

/// One way through a segment.
#[derive(Clone)]
pub struct Run {
    pub env: Env,
    pub algebra: Option<Algebra>,
    pub at: Location,
    /// What it has certainly locked and joined.
    pub acquired: SmallVec<[Lock; 1]>,
    pub joined: SmallVec<[ThreadId; 1]>,
    /// The threads that it has started. Their arguments are assigned in `env`.
    pub spawned: SmallVec<[ThreadId; 1]>,
    /// The cells that it may have read, and written.
    pub read: BTreeSet<CellId>,
    pub written: BTreeSet<CellId>,
    /// The cells whose values it has loaded and then tested.
    pub tested: BTreeSet<CellId>,
    /// Each register that it has computed from a load, with a cell that was read.
    sources: BTreeSet<(Var, CellId)>,
    /// Whether it ended on the back edge of a loop.
    pub looped: bool,
    /// The last of [`super::Segments::milestones`] that it has passed.
    pub milestone: Option<StmtId>,
    /// Whether it has done what others can see.
    pub(super) committed: bool,
    /// Whether that was no more than a load.
    pub(super) has_only_loaded: bool,
    pub(super) in_step: bool,
}

impl Run {
    pub fn new(at: Location, env: Env) -> Run {
        Run {
            env,
            algebra: None,
            // The others must get to see what an open section has done, even if the run then blocks.
            committed: at.sections > 0,
            at,
            acquired: SmallVec::new(),
            joined: SmallVec::new(),
            spawned: SmallVec::new(),
            read: BTreeSet::new(),
            written: BTreeSet::new(),
            tested: BTreeSet::new(),
            sources: BTreeSet::new(),
            looped: false,
            milestone: None,
            has_only_loaded: false,
            in_step: false,
        }
    }

    pub(super) fn forget(&mut self, vars: &[Var]) {
        self.env.forget_all(vars);
        self.sources.retain(|(var, _)| !vars.contains(var));
        self.algebra.iter_mut().for_each(|algebra| algebra.forget(vars));
    }

    pub(super) fn join_with(&mut self, other: Run, vocabulary: Option<&Vocabulary>) {
        self.env.join_with(&other.env);
        if let (Some(own), Some(other), Some(vocabulary)) =
            (&mut self.algebra, &other.algebra, vocabulary)
        {
            own.join_with(other, vocabulary);
        }
        self.acquired.retain(|lock| other.acquired.contains(lock));
        self.joined.retain(|thread| other.joined.contains(thread));
        self.has_only_loaded &= other.has_only_loaded;
        self.read.extend(other.read);
        self.written.extend(other.written);
        self.tested.extend(other.tested);
        self.sources.extend(other.sources);
    }

    /// Follows loaded values through a statement, to the tests that they reach.
    pub(super) fn trace_tests(&mut self, model: &Model, stmt: StmtId) {
        let action = &model.stmts[stmt].action;
        let used = action.data();
        let sources = self.sources.iter().filter(|&&(var, _)| used.contains(&Atom::Var(var)));
        let cells: Vec<CellId> = sources.map(|&(_, cell)| cell).collect();
        match *action {
            Action::Load(var, _) => {
                let read =
                    model.cells_of(stmt, false).into_iter().filter(|cell| self.read.contains(cell));
                self.sources.extend(read.map(|cell| (var, cell)));
            }
            Action::Assume(_) | Action::Assign(_, Expr::Select { .. }) => self.tested.extend(cells),
            Action::Assign(var, _) => {
                self.sources.extend(cells.into_iter().map(|cell| (var, cell)))
            }
            _ => {}
        }
    }
}
