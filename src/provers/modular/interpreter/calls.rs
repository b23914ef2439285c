//! Calls that were not inlined. A procedure has one summary for each set of locks that it is
//! called with, from the join of its calls to the join of its returns.

use super::state::{Interpreter, Summary};
use crate::absint::fixpoint::{self, Flow};
use crate::limits::modular as limits;
use crate::limits::widening::SUMMARY;
use crate::modular::effects::Effects;
use crate::modular::history::History;
use crate::modular::path::{Context, Growth, Path};
use heddle_analysis::model::{ProcId, StmtId};
use heddle_domains::Var;

impl Interpreter<'_> {
    pub fn run_thread(&mut self, start: Path) -> Effects {
        let root = self.pass.model.threads[self.thread].root;
        self.summaries.all.entry(root).or_default().entry.push(start);
        self.summaries.stale.insert(root);
        // Sweeping in one direction lets changes gather before a procedure is analysed again.
        while !self.summaries.stale.is_empty() && !self.stopped() {
            for proc in self.summaries.stale.clone().into_iter().rev() {
                self.run_procedure(proc);
            }
        }
        if self.pass.checking {
            self.check_summaries();
        }
        let mut all = Effects::default();
        std::mem::take(&mut self.summaries.all)
            .into_values()
            .for_each(|summary| all.append(summary.effects));
        all
    }

    /// Analyses every procedure once more, and panics if a summary grows. Loads are split only while
    /// the allowance of queries lasts, so past that a second analysis is a coarser one.
    fn check_summaries(&mut self) {
        let procs: Vec<ProcId> = self.summaries.all.keys().copied().collect();
        for &proc in procs.iter().filter(|_| procs.len() > 1) {
            if !self.oracle.has_budget(self.pass.queries) {
                return;
            }
            self.summaries.stale.insert(proc);
            self.run_procedure(proc);
            assert!(self.stopped || self.summaries.stale.is_empty(), "a summary is no fixpoint");
        }
    }

    fn summary(&mut self, proc: ProcId) -> &mut Summary {
        self.summaries.all.entry(proc).or_default()
    }

    fn run_procedure(&mut self, proc: ProcId) {
        if !self.summaries.stale.remove(&proc) {
            return;
        }
        let (outer, last) = (std::mem::take(&mut self.effects), self.last);
        let outer_returned = std::mem::take(&mut self.summaries.returned);
        self.summary(proc).running = true;
        fixpoint::solve(self.pass.model, proc, self.summary(proc).entry.clone(), self);
        let effects = std::mem::replace(&mut self.effects, outer);
        let returned = std::mem::replace(&mut self.summaries.returned, outer_returned);
        self.last = last;
        let growths = self.summary(proc).exit_growths;
        let (growth, summary) = (self.growth(growths), self.summaries.all.entry(proc).or_default());
        if growth.absorb_all(&mut summary.exit, returned) {
            summary.exit_growths += 1;
            self.summaries.stale.extend(&summary.callers);
        }
        // A summary may rest on a lock that an earlier run gave up, so what that published stays.
        let earlier = std::mem::replace(&mut summary.effects, effects);
        summary.effects.keep_publications(earlier);
        summary.running = false;
    }

    fn growth<'g>(&self, growths: u32) -> Growth<'g>
    where
        Self: 'g,
    {
        let model = self.pass.model;
        Growth { model, most: 1, flags: &[], step: SUMMARY.step(growths, &[]) }
    }

    /// The variables that a procedure sees: some of its registers, and its cells.
    fn interface(&self, proc: ProcId, registers: &[Var]) -> Vec<Var> {
        let cells =
            self.pass.model.procs[proc].cells.iter().map(|&cell| self.pass.model.var_of(cell));
        registers.iter().copied().chain(cells).collect()
    }

    pub fn call(&mut self, stmt: StmtId, id: ProcId, mut paths: Vec<Path>) -> Vec<Path> {
        let (callee, caller) = (&self.pass.model.procs[id], self.pass.model.proc_of(stmt));
        let seen = self.interface(id, &callee.inputs);
        let known = self.summary(id).kinds.len();
        let mut kinds = Vec::new();
        let mut grew = false;
        for path in &mut paths {
            let kind = self.kind_of_call(stmt, id, path);
            let context = Context {
                caller: kind,
                history: History::default(),
                exact: Vec::new(),
                ..path.context.clone()
            };
            let growths = self.summary(id).entry_growths;
            grew |= self.growth(growths).absorb(
                &mut self.summary(id).entry,
                Path { env: path.env.project(&seen), context },
            );
            kinds.push(kind);
        }
        if grew {
            self.summary(id).entry_growths += 1;
            self.summaries.stale.insert(id);
        }
        // Without a first summary, the caller could not go on.
        if self.summary(id).kinds.len() > known && !self.summary(id).running {
            self.run_procedure(id);
        }
        self.summary(id).callers.insert(caller);
        let mut changed = self.interface(id, &callee.outputs);
        changed.extend(callee.cells.iter().map(|&cell| self.pass.origin(cell)));
        let mut next = Vec::new();
        for (mut path, kind) in paths.into_iter().zip(kinds) {
            path.env.forget_all(&changed);
            path.context.exact.clear();
            for exit in self.summary(id).exit.iter().filter(|exit| exit.context.caller == kind) {
                let mut path = path.clone();
                path.env.meet_with(&exit.env);
                path.context.held = exit.context.held.clone();
                path.context.announced = exit.context.announced;
                if callee.changes_threads {
                    path.context.phase = exit.context.phase.clone();
                }
                next.push(path);
            }
        }
        next
    }

    fn kind_of_call(&mut self, stmt: StmtId, callee: ProcId, path: &mut Path) -> u32 {
        let locks = Context { caller: 0, ..path.context.clone() };
        let kinds = &mut self.summary(callee).kinds;
        if let Some(at) = kinds.iter().position(|kind| kind.same_locks(&locks)) {
            return at as u32;
        }
        if kinds.len() >= limits::CALLING_LOCKSETS && !locks.held.is_empty() {
            self.effects.losses.insert(limits::Loss::Locksets);
            self.give_up(path, stmt, |_| true);
            return self.kind_of_call(stmt, callee, path);
        }
        kinds.push(locks);
        kinds.len() as u32 - 1
    }

    pub fn leave(&mut self, stmt: StmtId, paths: Vec<Path>) {
        let proc = self.pass.model.proc_of(stmt);
        let seen = self.interface(proc, &self.pass.model.procs[proc].outputs);
        let returned = paths.into_iter().map(|path| Path { env: path.env.project(&seen), ..path });
        self.summaries.returned.extend(returned);
    }
}
