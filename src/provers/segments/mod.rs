//! What `transactions` and `dataflow` share: running a thread from one place where others may step
//! in to the next.
//!
//! By Lipton, "Reduction: A Method of Proving Properties of Parallel Programs", a thread need not
//! be interrupted while it takes locks, joins, and makes accesses that conflict with nothing. A
//! *segment* is a run of such statements, then one that others can tell from its absence or one
//! atomic section, then whatever can neither block nor be seen. It also ends at a loop's head, a
//! call and a return, so it has no cycle.

mod algebra;
mod calls;
mod conflicts;
mod context;
mod job;
mod liveness;
mod memo;
mod merging;
mod run;
mod synchronise;

pub use algebra::{Algebra, Identities, Vocabulary};
pub use conflicts::{Touch, always_visible, visible};
pub use context::{Segments, World};
pub use job::{Job, Races};
pub use run::{Location, Run};

use crate::absint::{Completion, Footprint, Machine, Observer, Seen};
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{Access, Action, Atom, CellId, Expr, NodeId, StmtId, Test};
use heddle_domains::{Env, Values};
use heddle_ir::{Predicate, Property};
use liveness::Liveness;
use memo::Memo;
use smallvec::SmallVec;
use std::collections::{BTreeMap, BTreeSet};

pub const TOO_LARGE: &str = "the program is too large for this engine";

struct Watcher<'w> {
    world: &'w mut dyn World,
    stmt: StmtId,
    read: &'w mut BTreeSet<CellId>,
    written: SmallVec<[CellId; 2]>,
    footprints: SmallVec<[(bool, Footprint); 1]>,
    alarmed: Option<Property>,
}

impl Observer for Watcher<'_> {
    fn reading(&mut self, _: &mut Env, cell: CellId) -> Seen {
        self.read.insert(cell);
        self.world.meet(cell);
        Seen::Own
    }

    fn wrote(&mut self, _: &mut Env, cell: CellId, _: &Values, _: bool) {
        self.written.push(cell);
        self.world.meet(cell);
    }

    fn follows_wrapping(&self) -> bool {
        self.world.follows_wrapping()
    }

    fn accessed(&mut self, access: &Access, footprint: &Footprint) {
        self.footprints.push((access.writes, footprint.clone()));
    }

    fn alarm(&mut self, property: Property, _: bool) {
        self.alarmed = Some(property);
        self.world.alarm(self.stmt, property);
    }
}

/// Runs by the node and the statement that they have come to.
type Pending = BTreeMap<(NodeId, u32), Vec<Run>>;

/// What became of a run at a statement.
enum Progress {
    Went,
    /// It rests before the statement, or its thread has ended.
    Rests,
    /// It went on, or else rests as this run does, with part of a copy or a fill done.
    Divides(Box<Run>),
    Died,
}

impl<'m> Segments<'m> {
    pub fn new(machine: &'m Machine<'m>, mut visible: FixedBitSet) -> Self {
        // A read-modify-write is visible from its start if any part of it is.
        let mut step = None;
        for (id, stmt) in machine.model.stmts.iter_enumerated() {
            match stmt.action {
                Action::StepBegin => step = Some(id.index()),
                Action::StepEnd => step = None,
                _ => visible.extend(step.filter(|_| visible[id.index()])),
            }
        }
        Segments {
            machine,
            visible,
            milestones: FixedBitSet::new(),
            splits_differences: false,
            waits_with_loads: false,
            vocabulary: None,
            distrusted: machine.model.distrusted_locks(),
            passes_cuts: false,
            passed: FixedBitSet::with_capacity(machine.model.stmts.len()).into(),
            cuts: Default::default(),
            interrupted: synchronise::released_by_handlers(machine.model),
            flags: machine.model.flags(),
            liveness: Liveness::new(machine.model),
            callers: calls::callers(machine.model),
            memo: None,
        }
    }

    /// Undefined behaviour that has cut every run so far that came to it, as the end of a reason.
    pub fn total_cut(&self) -> Option<String> {
        let (model, cuts, passed) = (self.machine.model, self.cuts.borrow(), self.passed.borrow());
        let (&stmt, &failure) = cuts.iter().find(|(stmt, _)| !passed[stmt.index()])?;
        Some(crate::conclusions::past_cut(model, model.stmts[stmt].site, failure))
    }

    /// Remembers the last elements accessed of each array. All threads must share one environment.
    pub fn remembering(self) -> Self {
        Segments { memo: Some(Memo::new(self.machine.model)), ..self }
    }

    /// The ways through the segment that a new run starts. With `halfway`, only those that come to
    /// a visible access outside any atomic section, and only up to it.
    pub fn run(&self, first: Run, halfway: bool, world: &mut dyn World) -> Vec<Run> {
        let mut pending = BTreeMap::from([((first.at.node, first.at.next), vec![first])]);
        let mut done = Vec::new();
        while let Some((_, runs)) = pending.pop_first() {
            for run in self.thin(runs) {
                self.advance(run, halfway, world, &mut pending, &mut done);
            }
        }
        done.retain(|run| !halfway || (!run.committed && self.is_at_access(&run.at)));
        for run in &mut done {
            run.forget(&self.liveness.dead_at(self.machine.model, &run.at));
            self.memo.iter().for_each(|memo| memo.interrupt(&mut run.env));
        }
        done
    }

    /// Takes a run on until it ends, splits or leaves its node.
    fn advance(
        &self,
        mut run: Run,
        halfway: bool,
        world: &mut dyn World,
        pending: &mut Pending,
        done: &mut Vec<Run>,
    ) {
        while run.at.next < self.machine.model.nodes[run.at.node].stmts.end {
            let stmt = StmtId::from_raw(run.at.next);
            if matches!(self.machine.model.stmts[stmt].action, Action::Call(_) | Action::Return) {
                return self.transfer(stmt, run, done);
            }
            if let Some(sides) = self.cases(stmt) {
                for (test, chosen) in sides {
                    let mut side = run.clone();
                    if !self.machine.assume(&mut side.env, test) || !self.learn(&mut side, test) {
                        continue;
                    }
                    match self.statement(stmt, chosen, &mut side, halfway, world) {
                        Progress::Went => {
                            pending.entry((side.at.node, side.at.next)).or_default().push(side)
                        }
                        Progress::Rests => done.push(side),
                        Progress::Died | Progress::Divides(_) => {}
                    }
                }
                return;
            }
            match self.statement(stmt, None, &mut run, halfway, world) {
                Progress::Went => {}
                Progress::Divides(unfinished) => done.push(*unfinished),
                Progress::Rests => return done.push(run),
                Progress::Died => return,
            }
        }
        self.leave(run, pending, done);
    }

    fn is_at_access(&self, at: &Location) -> bool {
        let in_node = at.next < self.machine.model.nodes[at.node].stmts.end;
        !at.ended && at.sections == 0 && in_node && self.visible[at.next as usize]
    }

    fn leave(&self, run: Run, pending: &mut Pending, done: &mut Vec<Run>) {
        let model = self.machine.model;
        let node = run.at.node;
        // What it has done must stay for others to see, although the process is about to end.
        if model.nodes[node].succs.is_empty() && run.committed && run.at.sections == 0 {
            return done.push(run);
        }
        for &succ in &model.nodes[node].succs {
            let mut run = run.clone();
            run.forget(&model.nodes[succ].dead);
            (run.at.node, run.at.next, run.looped) =
                (succ, model.nodes[succ].stmts.start, succ <= node);
            match model.nodes[succ].loop_end {
                Some(_) => done.push(run),
                None => pending.entry((succ, run.at.next)).or_default().push(run),
            }
        }
    }

    /// Two tests that a run is to take in turn before a statement, if that gains precision, each
    /// with the value that it makes the statement choose.
    fn cases(&self, stmt: StmtId) -> Option<[(Test, Option<Atom>); 2]> {
        let model = self.machine.model;
        match model.stmts[stmt].action {
            Action::Assume(
                test @ Test {
                    predicate: Predicate::Ne,
                    a: a @ Atom::Var(var),
                    b: b @ Atom::Var(_),
                    ..
                },
            ) if self.splits_differences => {
                let predicate =
                    if model.sort(var).ty.signed { Predicate::SLt } else { Predicate::ULt };
                Some([(a, b), (b, a)].map(|(a, b)| (Test { predicate, a, b, ..test }, None)))
            }
            _ => Some(self.machine.cases(stmt)?.1.map(|(test, chosen)| (test, Some(chosen)))),
        }
    }

    /// Tells the algebra of a test that the environment has assumed. False if it cannot hold.
    fn learn(&self, run: &mut Run, test: Test) -> bool {
        let both = run.algebra.as_mut().zip(self.vocabulary.as_ref());
        both.is_none_or(|(algebra, words)| algebra.assume(self.machine, words, &run.env, test))
    }

    fn statement(
        &self,
        id: StmtId,
        chosen: Option<Atom>,
        run: &mut Run,
        halfway: bool,
        world: &mut dyn World,
    ) -> Progress {
        let model = self.machine.model;
        let (stmt, visible) = (&model.stmts[id], self.visible[id.index()]);
        let open = run.at.sections == 0 && !run.in_step;
        if halfway && visible && run.at.sections == 0 {
            return Progress::Rests;
        }
        let trailing = run.committed && open;
        let node = &model.nodes[stmt.node];
        let is_side = id.raw() == node.stmts.start
            && matches!(node.preds[..], [pred] if model.nodes[pred].succs.len() > 1);
        let harmless = match &stmt.action {
            // An index is easier to relate to others than the address that is made of it.
            Action::Assign(_, Expr::Offset { .. }) => false,
            Action::Assign(..) | Action::Evaluate(_) | Action::Fence(_) | Action::End => true,
            Action::Assume(_) => is_side || self.waits_with_loads && run.has_only_loaded,
            Action::Load(_, access) | Action::Store(access, _) => {
                !visible && access.constant_address().is_some()
            }
            Action::Release(_) => !visible,
            _ => false,
        };
        if trailing && !harmless {
            return Progress::Rests;
        }
        // A copy makes the changes that follow it dearer, so it is made only if it is needed.
        let looks_back = trailing || run.algebra.is_some() || !stmt.action.accesses().is_empty();
        let before = if looks_back { run.env.clone() } else { Env::top(run.env.kind()) };
        let (read, written) = (&mut run.read, SmallVec::new());
        let mut watcher =
            Watcher { world, stmt: id, read, written, footprints: SmallVec::new(), alarmed: None };
        let completion = match stmt.action.defines().zip(chosen) {
            Some((var, value)) => {
                self.machine.copy_atom(&mut run.env, var, value);
                if run.env.is_bottom() { Completion::Blocks } else { Completion::Goes }
            }
            None => self.machine.step(&mut run.env, id, &mut watcher),
        };
        let Watcher { footprints, alarmed, written, .. } = watcher;
        match (completion, alarmed) {
            (Completion::Goes, _) => self.passed.borrow_mut().insert(id.index()),
            (Completion::Cut, Some(failure)) => _ = self.cuts.borrow_mut().insert(id, failure),
            _ => {}
        }
        let completes =
            completion == Completion::Goes || (completion == Completion::Cut && self.passes_cuts);
        if trailing
            && (alarmed.is_some() || !completes)
            && !matches!(stmt.action, Action::Assume(_))
        {
            run.env = before;
            return Progress::Rests;
        }
        let divides = visible && open && stmt.action.is_divisible();
        written.iter().filter(|_| divides).for_each(|&cell| run.env.forget(model.var_of(cell)));
        self.memo
            .iter()
            .for_each(|memo| memo.update(self.machine, id, &before, &mut run.env, &footprints));
        if let Some(algebra) = run.algebra.as_mut().filter(|_| completes) {
            algebra.follow(self.machine, id, [&before, &run.env], &footprints, &written);
        }
        run.written.extend(written);
        for (writes, footprint) in footprints {
            let (held, in_section) = (run.at.held.clone(), run.at.sections > 0);
            world.touch(&before, Touch { stmt: id, writes, footprint, held, in_section });
        }
        let refuted = |run| matches!(stmt.action, Action::Assume(test) if !self.learn(run, test));
        if !completes || refuted(run) || !self.synchronise(id, run, world) {
            return Progress::Died;
        }
        if visible {
            run.has_only_loaded = open && !run.committed && matches!(stmt.action, Action::Load(..));
        }
        run.committed |= visible;
        run.milestone = self.milestones.contains(id.index()).then_some(id).or(run.milestone);
        run.trace_tests(model, id);
        if run.at.ended {
            return Progress::Rests;
        }
        let unfinished = divides.then(|| {
            let mut unfinished = Box::new(run.clone());
            unfinished.looped = true;
            unfinished
        });
        run.forget(&stmt.dies);
        run.at.next += 1;
        unfinished.map_or(Progress::Went, Progress::Divides)
    }
}
