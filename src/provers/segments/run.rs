//! A thread's place between segments, and its state within one.

use super::Segments;
use super::algebra::{Algebra, Vocabulary};
use crate::absint::Lock;
use heddle_analysis::model::{Action, Atom, CellId, Expr, Model, NodeId, StmtId, ThreadId};
use heddle_domains::{Env, Var};
use smallvec::SmallVec;
use std::collections::BTreeSet;

/// Runs of one segment that reach one place are merged past this many.
const MOST_RUNS: usize = 8;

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
    pub(super) in_step: bool,
}

impl Run {
    pub fn new(at: Location, env: Env) -> Run {
        Run {
            env,
            algebra: None,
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
            committed: false,
            in_step: false,
        }
    }

    pub(super) fn forget(&mut self, vars: &[Var]) {
        self.env.forget_all(vars);
        self.sources.retain(|(var, _)| !vars.contains(var));
        self.algebra.iter_mut().for_each(|algebra| algebra.forget(vars));
    }

    fn join_with(&mut self, other: Run, vocabulary: Option<&Vocabulary>) {
        self.env.join_with(&other.env);
        if let (Some(own), Some(other), Some(vocabulary)) =
            (&mut self.algebra, &other.algebra, vocabulary)
        {
            own.join_with(other, vocabulary);
        }
        self.acquired.retain(|lock| other.acquired.contains(lock));
        self.joined.retain(|thread| other.joined.contains(thread));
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

impl Segments<'_> {
    /// Merges runs that are at one statement, if there are many. Those whose flags differ, as after
    /// `a && b`, stay apart for longer.
    pub(super) fn thin(&self, runs: Vec<Run>) -> Vec<Run> {
        let flags = |run: &Run| {
            let flags = run
                .env
                .vars()
                .into_iter()
                .filter(|var| self.flags.get(var.0 as usize) == Some(&true));
            Vec::from_iter(flags.filter_map(|flag| Some((flag, run.env.get(flag).as_constant()?))))
        };
        let runs = self.merge(runs, |a, b| {
            flags(a) == flags(b) && a.algebra.iter().zip(&b.algebra).all(|(a, b)| a.is_like(b))
        });
        self.merge(runs, |_, _| true)
    }

    fn merge(&self, runs: Vec<Run>, are_alike: impl Fn(&Run, &Run) -> bool) -> Vec<Run> {
        if runs.len() <= MOST_RUNS {
            return runs;
        }
        let key = |run: &Run| {
            (run.at.clone(), run.spawned.clone(), run.milestone, run.committed, run.in_step)
        };
        let mut kept: Vec<Run> = Vec::new();
        for run in runs {
            match kept.iter_mut().find(|other| key(other) == key(&run) && are_alike(other, &run)) {
                Some(other) => other.join_with(run, self.vocabulary.as_ref()),
                None => kept.push(run),
            }
        }
        kept
    }
}
