//! Runs a load once for each store that it can read.

use super::state::Interpreter;
use crate::limits::modular as limits;
use crate::memory;
use crate::modular::history::{History, Query, Read};
use crate::modular::interference::Interference;
use crate::modular::path::Path;
use heddle_analysis::model::{Access, Action, Atom, CellId, MAIN, Model, Sharing, StmtId, address};
use heddle_domains::Values;

impl Interpreter<'_> {
    /// The paths that are to run a load, and the cell whose own view is then what they read.
    pub fn split(
        &mut self,
        load: StmtId,
        access: &Access,
        mut path: Path,
    ) -> (Vec<Path>, Option<CellId>) {
        let model = self.pass.model;
        if self.pass.axioms().is_some() {
            path.context.history.forget_own(load);
        }
        let cell = self.pass.machine.cell_read(&path.env, load, access);
        let Some(cell) = cell.filter(|&cell| model.cells[cell].sharing == Sharing::Shared) else {
            return (vec![path], None);
        };
        if !self.oracle.has_budget(self.pass.queries) {
            self.effects.losses.insert(limits::Loss::Queries);
            return (vec![path], None);
        }
        let interferences = self.candidates(cell, &path.context);
        let foreign =
            interferences.iter().filter_map(|it| self.read_foreign(load, cell, &path, it));
        let mut paths: Vec<Path> = foreign.collect();
        match self.read_each_own(load, cell, &path) {
            Some(more) => paths.extend(more),
            // What is stored with no history in an early round would hide what later ones refute.
            None if interferences.is_empty() && self.pass.axioms().is_none() => paths.push(path),
            None => paths.extend(self.read_own(load, cell, path)),
        }
        (paths, Some(cell))
    }

    /// A path's history together with that of a store which it reads.
    fn inherit(&self, load: StmtId, path: &Path, from: &Interference<Values>) -> History {
        let (model, memory) = (self.pass.model, self.pass.memory);
        if self.pass.axioms().is_none() {
            return path.context.history.union(&from.history);
        }
        let is_ordered = from.store.is_some_and(|store| {
            path.context.phase.finished[model.thread_of(store).index()]
                || memory::scalar(model, store).is_some_and(|it| memory::releases(memory, it))
                    && memory::scalar(model, load).is_some_and(|it| memory::acquires(memory, it))
        });
        path.context.history.union(&from.history.handed_over(is_ordered))
    }

    fn record(&self, history: &mut History, read: Option<Read>) {
        let is_axiomatic = self.pass.axioms().is_some();
        let most = if is_axiomatic { limits::LONG_HISTORY } else { limits::HISTORY };
        history.record(read, most, |read| self.pass.model.thread_of(read.load) == self.thread);
    }

    fn read_foreign(
        &mut self,
        load: StmtId,
        cell: CellId,
        path: &Path,
        interference: &Interference<Values>,
    ) -> Option<Path> {
        let mut history = self.inherit(load, path, interference);
        if let Some(store) = interference.store {
            let read = Read::new(load, cell, Some(store));
            self.is_feasible(&history, read).then_some(())?;
            self.record(&mut history, Some(read));
        }
        let mut path = path.clone();
        path.context.history = history;
        path.env.set(self.pass.model.var_of(cell), interference.value.clone());
        match interference.store.filter(|_| self.pass.ordering.is_some()) {
            Some(store) => {
                path.env.set(self.pass.origin(cell), Values::constant(store.raw().into()))
            }
            None => path.env.forget(self.pass.origin(cell)),
        }
        Some(path)
    }

    fn read_own(&mut self, load: StmtId, cell: CellId, mut path: Path) -> Option<Path> {
        let origin = self.pass.origin(cell);
        let read = |number| Read::new(load, cell, u32::try_from(number).ok().map(StmtId::from_raw));
        let Some(mut origins) = path.env.get(origin).enumerate(limits::ORIGINS) else {
            path.context.history.retain(|old| old.load != load);
            self.oracle.tried += 1;
            return Some(path);
        };
        origins.retain(|&number| self.is_feasible(&path.context.history, read(number)));
        match origins[..] {
            [] => return None,
            [only] => {
                path.env.set(origin, Values::constant(only));
                self.record(&mut path.context.history, Some(read(only)));
            }
            _ => {}
        }
        Some(path)
    }

    /// Reads the own view with a path for each store that it may come from, and for each history of
    /// that store. After joins, that relates what several threads have left behind.
    fn read_each_own(&mut self, load: StmtId, cell: CellId, path: &Path) -> Option<Vec<Path>> {
        let (pass, model, stores) = (self.pass, self.pass.model, &self.rely.stores[cell]);
        let (writers, origin) = (pass.axioms()?.writers.get(&cell)?, pass.origin(cell));
        let origins = path.env.get(origin);
        let number = |source: Option<StmtId>| source.map_or(-1, |it| i128::from(it.raw()));
        let sources = writers.iter().copied().map(Some).chain([None]);
        let sources: Vec<_> = sources.filter(|&it| origins.contains(number(it))).collect();
        let is_joined = |&it: &StmtId| path.context.phase.finished[model.thread_of(it).index()];
        let is_telling = !origins.is_top() || sources.iter().flatten().any(is_joined);
        (sources.len() <= limits::SOURCES && is_telling).then_some(())?;
        let mut paths = Vec::new();
        for source in sources {
            // The first thread's stores are no interference while it is alone.
            let is_listed = source
                .is_some_and(|it| ![MAIN, self.thread].contains(&model.thread_of(it)))
                && stores.iter().all(|it| it.store.is_some());
            let ways: Vec<(History, Values)> = match source {
                _ if is_listed => {
                    let listed = stores.iter().filter(|it| it.store == source);
                    listed.map(|it| (self.inherit(load, path, it), it.value.clone())).collect()
                }
                Some(store) => vec![(path.context.history.clone(), stored(model, store, cell))],
                None => vec![(path.context.history.clone(), pass.machine.initial(cell))],
            };
            for (mut history, values) in ways {
                let (read, mut path) = (Read::new(load, cell, source), path.clone());
                path.env.refine(model.var_of(cell), &values);
                path.env.set(origin, Values::constant(number(source)));
                if !path.env.is_bottom() && self.is_feasible(&history, read) {
                    // To have read a joined thread's only store says no more than its history.
                    let is_implied = writers.len() == 1 && source.as_ref().is_some_and(is_joined);
                    self.record(&mut history, (!is_implied).then_some(read));
                    path.context.history = history;
                    paths.push(path);
                }
            }
        }
        Some(paths)
    }

    fn is_feasible(&mut self, past: &History, read: Read) -> bool {
        let (past, sides) = (past.clone(), Vec::new());
        let query = Query { past, sides, pending: vec![read.load], current: Some(read) };
        let feasible = self.oracle.is_feasible(self.pass.ordering, &query);
        if !feasible && self.last && self.pass.records_refutations {
            self.effects.refutations.push(query);
        }
        feasible
    }
}

/// What a statement leaves in a cell, going by its text.
fn stored(model: &Model, stmt: StmtId, id: CellId) -> Values {
    let cell = &model.cells[id];
    let start = address::base(cell.object) + i128::from(cell.offsets.first);
    match model.stmts[stmt].action {
        Action::Store(ref access, Atom::Const(value))
            if (access.constant_address(), access.constant_size())
                == (Some(start), Some(cell.size))
                && !address::is_symbolic(value) =>
        {
            model.sort(model.var_of(id)).ty.wrap(&Values::constant(value))
        }
        Action::Alloc { zeroed: true, .. } => Values::constant(0),
        _ => Values::top(),
    }
}
