//! Starting, ending and joining threads. Each hands the own view of shared memory on.

use super::state::Interpreter;
use crate::modular::effects::Publication;
use crate::modular::interference::{Entry, Input};
use crate::modular::pass::Order;
use crate::modular::path::{self, Path, Phase};
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{Atom, CellId, StmtId, ThreadId};
use heddle_domains::{Env, Var};
use std::sync::Arc;

impl Interpreter<'_> {
    /// The own view of shared memory, and one register.
    fn shared_part(&self, env: &Env, register: Var) -> Env {
        env.project(&[&[register], &self.pass.preanalysis.shared[..]].concat())
    }

    pub fn spawn(&mut self, stmt: StmtId, child: ThreadId, arg: Atom, path: &mut Path) {
        let thread = &self.pass.model.threads[child];
        if thread.callbacks {
            // A callback that is run at once can enter the locks that its caller holds.
            self.give_up(path, stmt, |held| held.reentrant);
        }
        self.announce(stmt, path);
        if self.last {
            let mut env = path.env.clone();
            self.pass.machine.copy_atom(&mut env, thread.argument, arg);
            let finished = path.context.phase.finished.clone();
            let phase = Arc::new(Phase { absent: finished.clone(), finished });
            self.effects.publications.push((
                Publication::Start(child),
                self.shared_part(&env, thread.argument),
                phase,
            ));
        }
        if !path.context.phase.absent.is_disjoint(&thread.family) {
            Arc::make_mut(&mut path.context.phase).absent.difference_with(&thread.family);
        }
    }

    pub fn end_thread(&mut self, stmt: StmtId, mut path: Path) {
        if self.last {
            self.release(&mut path, stmt, true, |_| true);
            let env = self.shared_part(&path.env, self.pass.model.threads[self.thread].result);
            self.effects.publications.push((Publication::End, env, path.context.phase));
        }
    }

    pub fn join_thread(
        &mut self,
        stmt: StmtId,
        result: Var,
        handle: Atom,
        mut path: Path,
        next: &mut Vec<Path>,
    ) {
        let model = self.pass.model;
        let (threads, certain) = self.pass.machine.threads_named(&path.env, handle);
        path.env.forget(result);
        if self.last {
            let only = threads
                .first()
                .copied()
                .filter(|&thread| certain && threads.len() == 1 && model.threads[thread].unique);
            self.effects.joins.push((stmt, only));
        }
        for thread in threads {
            self.inputs.insert(Input::End(thread));
            let Some(end) = self.rely.end(thread) else { continue };
            let mut joined = path.clone();
            if model.threads[thread].unique && self.pass.order == Order::Full {
                self.take_over(&mut joined, thread, end);
            }
            let results = self.pass.machine.values(&end.value, model.threads[thread].result);
            self.pass.machine.copy_values(&mut joined.env, result, results);
            next.extend((!joined.env.is_bottom()).then_some(joined));
        }
        if !certain {
            next.push(path);
        }
    }

    /// Every instance of a thread has ended, if there was any.
    pub fn join_all(&mut self, thread: ThreadId, path: &mut Path) {
        if self.pass.order != Order::Full {
            return;
        }
        self.inputs.insert(Input::End(thread));
        let mut gone = self.pass.model.thread_set();
        gone.insert(thread.index());
        let cells = self.retire(path, &gone);
        for (end, cell) in self
            .rely
            .end(thread)
            .into_iter()
            .flat_map(|end| cells.iter().map(move |&cell| (end, cell)))
        {
            self.weak_update(
                &mut path.env,
                cell,
                &self.pass.machine.values(&end.value, self.pass.model.var_of(cell)),
            );
        }
    }

    /// Notes that threads have ended for good, and gives the cells that the own view must now
    /// cover their stores to.
    fn retire(&mut self, path: &mut Path, gone: &FixedBitSet) -> Vec<CellId> {
        let mut cells = Vec::new();
        for newly in gone.difference(&path.context.phase.absent) {
            let (written, locks) = &self.rely.written[newly];
            self.inputs.insert(Input::Written(ThreadId::new(newly)));
            let grouped = locks.iter().flat_map(|&lock| self.pass.groups.of(lock));
            written.iter().chain(grouped).for_each(|&cell| path::insert(&mut cells, cell));
        }
        let phase = Arc::make_mut(&mut path.context.phase);
        phase.absent.union_with(gone);
        phase.finished.union_with(gone);
        cells
    }

    /// Makes the own view cover what a thread that has ended stored, so that its stores need no
    /// longer be seen as interference.
    fn take_over(&mut self, path: &mut Path, thread: ThreadId, end: &Entry<Env>) {
        let (pass, rely) = (self.pass, self.rely);
        let mut gone = &end.phase.absent & &pass.model.threads[thread].dependants;
        gone.union_with(&end.phase.finished);
        gone.insert(thread.index());
        let cells = self.retire(path, &gone);
        let phase = &path.context.phase;

        // The ended thread's view can replace ours if we still see every store that it saw.
        self.inputs.extend(cells.iter().map(|&cell| Input::Cell(cell)));
        let replaceable = |cell: &CellId| {
            let mut seen_by_it = rely.stores[*cell]
                .iter()
                .flat_map(|interference| interference.visible_writers(pass, thread, &end.phase));
            seen_by_it.all(|writer| writer.is_visible(pass, self.thread, phase))
        };
        let mut replaced: Vec<CellId> = cells
            .iter()
            .copied()
            .filter(|_| path.context.held.is_empty())
            .filter(replaceable)
            .collect();
        // A group must come from one view as a whole.
        let split = |group: &&Vec<CellId>, replaced: &[CellId]| {
            let inside = group.iter().filter(|cell| replaced.binary_search(cell).is_ok()).count();
            (1..group.len()).contains(&inside)
        };
        while let Some(group) = pass.groups.guarded.values().find(|group| split(group, &replaced)) {
            replaced.retain(|cell| group.binary_search(cell).is_err());
        }
        for &cell in cells.iter().filter(|cell| replaced.binary_search(cell).is_err()) {
            let origin = pass.origin(cell);
            let origins = pass.axioms().map(|_| path.env.get(origin).join(&end.value.get(origin)));
            self.weak_update(
                &mut path.env,
                cell,
                &pass.machine.values(&end.value, pass.model.var_of(cell)),
            );
            origins.into_iter().for_each(|origins| path.env.set(origin, origins));
        }
        let origins = replaced.iter().map(|&cell| pass.origin(cell));
        let vars: Vec<Var> =
            replaced.iter().map(|&cell| pass.model.var_of(cell)).chain(origins).collect();
        path.env.forget_all(&vars);
        let related = pass
            .groups
            .with_steady(pass.model, &replaced)
            .into_iter()
            .chain(vars.into_iter().skip(replaced.len()));
        path.env.meet_with(&end.value.project(&related.collect::<Vec<_>>()));
    }
}
