//! Analyses one thread against the interference of the others.

mod calls;
mod lifecycle;
mod loads;
mod locks;
mod sources;
mod spinning;
mod state;

use super::effects::Effects;
use super::feasibility::Oracle;
use super::history::{History, Read};
use super::interference::{Input, Rely};
use super::pass::Pass;
use super::path::{self, ATOMIC, Context, Growth, Path, Phase};
use crate::absint::fixpoint::Flow;
use crate::absint::{Completion, Lock, widening};
use crate::limits::modular as limits;
use crate::limits::widening::{HASTY_LOOP, LOOP};
use heddle_analysis::model::{Action, CellId, MAIN, NodeId, Sharing, StmtId, ThreadId};
use heddle_domains::{Env, Values};
use loads::Watcher;
use rustc_hash::{FxHashMap, FxHashSet};
use state::{Interpreter, Summaries};
use std::sync::Arc;

/// What the thread does, and what it has read of the others.
pub fn analyse(
    pass: &Pass,
    rely: &Rely,
    thread: ThreadId,
    oracle: &mut Oracle,
) -> (Effects, FxHashSet<Input>) {
    let Some(start) = start(pass, rely, thread) else { return Default::default() };
    let mut interpreter = Interpreter {
        pass,
        rely,
        thread,
        oracle,
        inputs: FxHashSet::default(),
        effects: Effects::default(),
        last: false,
        summaries: Summaries::default(),
        constants: FxHashMap::default(),
        steps: 0,
        stopped: false,
    };
    (interpreter.run_thread(start), interpreter.inputs)
}

fn start(pass: &Pass, rely: &Rely, id: ThreadId) -> Option<Path> {
    let (model, thread) = (pass.model, &pass.model.threads[id]);
    let (mut env, finished) = if id == MAIN {
        let mut env = Env::top(pass.kind);
        pass.packs.iter().for_each(|packs| env.set_packs(packs.clone()));
        pass.machine.initialise_shared(&mut env);
        let shared = model
            .cells
            .iter_enumerated()
            .filter(|(_, cell)| cell.sharing == Sharing::Shared && cell.single);
        shared
            .filter(|_| pass.ordering.is_some())
            .for_each(|(cell, _)| env.set(pass.origin(cell), Values::constant(-1)));
        (env, model.thread_set())
    } else {
        let start = rely.start(id)?;
        (start.value.clone(), start.phase.finished.clone())
    };
    pass.machine.initialise_private(&mut env, id);
    let mut absent = finished.clone();
    if thread.unique {
        absent.union_with(&thread.dependants);
    }
    let phase = Arc::new(Phase { absent, finished });
    let context = Context {
        held: Vec::new(),
        caller: 0,
        phase,
        history: History::default(),
        exact: Vec::new(),
        announced: id != MAIN,
    };
    Some(Path { env, context })
}

impl Flow for Interpreter<'_> {
    type State = Vec<Path>;

    fn transfer(&mut self, id: NodeId, mut paths: Vec<Path>, last: bool) -> Option<Vec<Path>> {
        let (model, node) = (self.pass.model, &self.pass.model.nodes[id]);
        self.limit_locksets(&mut paths, node.stmts.start);
        let regroups = node.preds.len() > 1 && self.pass.axioms().is_some();
        for path in &mut paths {
            // What joined threads have read is learnt anew from each load of what they left.
            let is_spent = regroups && self.pass.is_alone(self.thread, &path.context.phase);
            path.context.history.retain(|read| {
                !is_spent && !self.pass.expiry.is_over(read.load, self.thread, node.stmts.start)
            });
        }
        self.narrow_down(&mut paths, &node.flags);
        if last && self.pass.records_accesses && node.outer_loop == Some(id) {
            self.effects.heads.extend(paths.iter().map(|path| (id, path.env.clone())));
        }
        for stmt in node.statements() {
            self.last = last;
            let (before, alarms) = (paths.len(), self.effects.alarms.len());
            self.steps += before;
            paths = self.statement(stmt, paths);
            let raised = &mut self.effects.alarms[alarms..];
            let on_every_path = raised.iter().filter(|alarm| alarm.certain).count() >= before;
            raised.iter_mut().for_each(|alarm| alarm.certain &= on_every_path);
            if paths.is_empty() {
                return None;
            }
            paths.iter_mut().for_each(|path| path.env.forget_all(&model.stmts[stmt].dies));
            if paths.len() > before.max(self.pass.width.most) {
                self.narrow_down(&mut paths, model.stmts[stmt].action.defines().as_slice());
                if paths.len() > self.pass.width.most {
                    self.narrow_down(&mut paths, &[]);
                }
            }
        }
        Some(paths)
    }

    fn join(&mut self, node: NodeId, into: &mut Vec<Path>, mut paths: Vec<Path>) {
        paths.iter_mut().for_each(|path| path.env.forget_all(&self.pass.model.nodes[node].dead));
        if into.is_empty() { *into = paths } else { into.append(&mut paths) }
    }

    fn widen(&mut self, head: NodeId, paths: &mut Vec<Path>, next: &Vec<Path>, round: u32) -> bool {
        let (model, node) = (self.pass.model, &self.pass.model.nodes[head]);
        let body = node.stmts.start..node.loop_end.map_or(0, |end| model.nodes[end - 1].stmts.end);
        let constants = self.constants.entry(head).or_insert_with(|| {
            widening::compared_constants(model, body.clone().map(StmtId::from_raw))
        });
        let step = if self.pass.thorough { LOOP } else { HASTY_LOOP }.step(round, constants);
        let growth = Growth { model, most: self.pass.width.most / 2, flags: &node.flags, step };
        // What a load in the loop read last is of use only after the loop.
        let mut next = next.clone();
        next.iter_mut()
            .for_each(|path| path.context.history.retain(|read| !body.contains(&read.load.raw())));
        growth.absorb_all(paths, next)
    }

    fn deepest_restart(&self) -> u32 {
        if self.pass.thorough { limits::RESTARTED_LOOPS } else { 1 }
    }

    fn stopped(&mut self) -> bool {
        self.steps += 1;
        while self.steps >= limits::UNIT {
            self.steps -= limits::UNIT;
            self.stopped |= (self.pass.stop)();
        }
        self.stopped
    }
}

impl Interpreter<'_> {
    fn narrow_down(&mut self, paths: &mut Vec<Path>, flags: &[heddle_domains::Var]) {
        let is_own = |read: &Read| self.pass.model.thread_of(read.load) == self.thread;
        if !path::narrow_down(paths, self.pass.width, flags, is_own) {
            self.effects.losses.insert(limits::Loss::Paths);
        }
    }

    fn limit_locksets(&mut self, paths: &mut [Path], next_stmt: u32) {
        let most = limits::LOCKSETS.max(self.pass.width.most * 2 / 3);
        if paths.len() <= most {
            return;
        }
        let mut locksets: Vec<_> =
            paths.iter().map(|path| (path.context.caller, path.context.lockset())).collect();
        locksets.sort_unstable();
        locksets.dedup();
        let stmt = StmtId::from_raw(next_stmt);
        for same_caller in locksets.chunk_by(|a, b| a.0 == b.0).filter(|sets| sets.len() > most) {
            self.effects.losses.insert(limits::Loss::Locksets);
            let common = |lock: &Lock| same_caller.iter().all(|(_, set)| set.contains(lock));
            for path in paths.iter_mut().filter(|path| path.context.caller == same_caller[0].0) {
                self.give_up(path, stmt, |held| !common(&held.lock));
            }
        }
    }

    fn statement(&mut self, stmt: StmtId, mut paths: Vec<Path>) -> Vec<Path> {
        let machine = self.pass.machine;
        let action = &self.pass.model.stmts[stmt].action;
        if let Some((var, sides)) = machine.cases(stmt) {
            let side = |path: &Path, (test, chosen)| {
                let mut path = path.clone();
                machine.assume(&mut path.env, test).then(|| {
                    machine.copy_atom(&mut path.env, var, chosen);
                    path
                })
            };
            return paths
                .iter()
                .flat_map(|path| sides.map(|it| side(path, it)))
                .flatten()
                .collect();
        }
        if let Some(&index) = self.pass.preanalysis.lock_indices.get(&stmt) {
            paths = paths.into_iter().flat_map(|path| self.split_on_index(index, path)).collect();
        }
        if self.pass.preanalysis.spin_locks.roles.contains_key(&stmt) {
            let mut next = Vec::new();
            for path in paths {
                let cell = machine.cell_read(&path.env, stmt, action.accesses()[0]);
                let word = cell.and_then(|cell| self.pass.word(cell));
                for path in self.run(stmt, vec![path]) {
                    self.spin(stmt, word, path, &mut next);
                }
            }
            return next;
        }
        let mut paths = self.run(stmt, paths);
        let mut next = Vec::new();
        match *action {
            Action::Lock { ref mutex, mode, kind } => paths
                .into_iter()
                .for_each(|path| self.lock(stmt, mutex, mode, kind, path, &mut next)),
            Action::AtomicBegin => {
                paths.into_iter().for_each(|path| self.begin_atomic(path, &mut next))
            }
            Action::Join { result, handle } => paths
                .into_iter()
                .for_each(|path| self.join_thread(stmt, result, handle, path, &mut next)),
            Action::Call(callee) => next = self.call(stmt, callee, paths),
            Action::Return if self.last => self.leave(stmt, paths),
            Action::Return => {}
            Action::End => paths.into_iter().for_each(|path| self.end_thread(stmt, path)),
            _ => {
                paths.iter_mut().for_each(|path| self.annotate(stmt, action, path));
                return paths;
            }
        }
        next
    }

    /// Runs the sequential part of a statement, and keeps the histories up with it.
    fn run(&mut self, stmt: StmtId, mut paths: Vec<Path>) -> Vec<Path> {
        match &self.pass.model.stmts[stmt].action {
            Action::Load(_, access) if self.pass.splits.contains(stmt.index()) => {
                let run = |path| {
                    let (mut paths, settled) = self.split(stmt, access, path);
                    self.step_all(stmt, &mut paths, settled);
                    paths
                };
                return paths.into_iter().flat_map(run).collect();
            }
            Action::Store(..)
                if let Some(&load) = self.pass.axioms().and_then(|it| it.halves.get(&stmt)) =>
            {
                self.step_all(stmt, &mut paths, None);
                paths.iter_mut().for_each(|path| path.context.history.complete(load));
            }
            _ => self.step_all(stmt, &mut paths, None),
        }
        paths
    }

    /// The part of a statement that neither splits nor ends a path, and that the machine leaves.
    fn annotate(&mut self, stmt: StmtId, action: &Action, path: &mut Path) {
        match *action {
            Action::Unlock { status, ref mutex } => self.unlock(stmt, mutex, status, path),
            Action::Skip { locks, ends_sections } => self.skip(stmt, locks, ends_sections, path),
            Action::AtomicEnd => self.count_down(path, stmt, |lock| lock == ATOMIC),
            Action::Spawn { thread, arg } => self.spawn(stmt, thread, arg, path),
            Action::Assume(_) if let Some(batch) = self.pass.preanalysis.batch_joins.get(&stmt) => {
                self.join_all(batch.thread, path)
            }
            Action::StepEnd => path.env.forget(self.pass.found()),
            Action::Evaluate(site) if self.last => self.effects.evaluated.push(site),
            Action::Unsupported(_) if self.last => self.effects.unsupported.push(stmt),
            Action::Observe { .. } if self.last => self.observe(stmt, path),
            _ => {}
        }
    }

    /// Runs the sequential part of a statement. The own view of `settled` is its real value.
    fn step_all(&mut self, stmt: StmtId, paths: &mut Vec<Path>, settled: Option<CellId>) {
        let mut cut = Vec::new();
        paths.retain_mut(|path| {
            let completion = self.step(stmt, path, settled);
            cut.extend((completion == Completion::Cut).then(|| path.clone()));
            completion == Completion::Goes
        });
        if paths.is_empty() {
            *paths = cut;
        }
    }

    fn step(&mut self, stmt: StmtId, path: &mut Path, settled: Option<CellId>) -> Completion {
        let pass = self.pass;
        let mut watcher = Watcher { interpreter: self, context: &mut path.context, stmt, settled };
        let completion = pass.machine.step(&mut path.env, stmt, &mut watcher);
        if let (true, Action::Load(var, _)) =
            (completion != Completion::Blocks && self.last, &pass.model.stmts[stmt].action)
        {
            self.effects.loaded.push((stmt, pass.machine.values(&path.env, *var)));
        }
        completion
    }
}
