//! What a thread finds in shared memory, and what it leaves there.

use super::state::Interpreter;
use crate::absint::{Footprint, Observer, Seen};
use crate::limits::modular as limits;
use crate::modular::effects::{Alarm, Channel};
use crate::modular::history::Query;
use crate::modular::history::Read;
use crate::modular::interference::{Input, Interference};
use crate::modular::path::{self, Context, Path};
use heddle_analysis::model::{Access, Action, CellId, Object, Sharing, StmtId};
use heddle_domains::{Env, Values};
use heddle_ir::{Atomicity, Property};

impl<'a> Interpreter<'a> {
    /// The stores of other threads that a load of a shared cell may read.
    fn candidates(&mut self, cell: CellId, context: &Context) -> Vec<&'a Interference<Values>> {
        self.inputs.insert(Input::Cell(cell));
        let interferences = &self.rely.stores[cell];
        if interferences.is_empty() || context.exact.contains(&cell) {
            return Vec::new();
        }
        let locks = context.lockset();
        let seen = |interference: &&Interference<Values>| {
            !path::exclude(&interference.locks, &locks)
                && interference.is_visible(self.pass, self.thread, &context.phase)
        };
        interferences.iter().filter(seen).collect()
    }

    fn foreign(&mut self, cell: CellId, context: &Context) -> Option<Values> {
        self.candidates(cell, context)
            .into_iter()
            .map(|interference| interference.value.clone())
            .reduce(|a, b| a.join(&b))
    }

    /// Lets a cell's own view be one of these values instead.
    pub fn weak_update(&self, env: &mut Env, cell: CellId, values: &Values) {
        let var = self.pass.model.var_of(cell);
        env.set(var, self.pass.machine.values(env, var).join(values));
        env.forget(self.pass.origin(cell));
    }

    /// Runs a load once for each store that it can read.
    pub fn split(&mut self, load: StmtId, access: &Access, path: Path) -> Vec<Path> {
        let model = self.pass.model;
        let cell = self.pass.machine.cell_read(&path.env, load, access);
        let cell = cell.filter(|&cell| {
            model.cells[cell].sharing == Sharing::Shared
                && self.oracle.has_budget(self.pass.queries)
        });
        let interferences = cell.map_or(Vec::new(), |cell| self.candidates(cell, &path.context));
        let mut paths = Vec::new();
        if let Some(cell) = cell {
            paths.extend(
                interferences
                    .iter()
                    .filter_map(|interference| self.read_foreign(load, cell, &path, interference)),
            );
        }
        match cell.filter(|_| !interferences.is_empty()) {
            Some(cell) => paths.extend(self.read_own(load, cell, path)),
            None => paths.push(path),
        }
        self.step_all(load, &mut paths, cell);
        paths
    }

    fn read_foreign(
        &mut self,
        load: StmtId,
        cell: CellId,
        path: &Path,
        interference: &Interference<Values>,
    ) -> Option<Path> {
        let mut history = path.context.history.union(&interference.history);
        if let Some(store) = interference.store {
            let read = Read { load, cell, source: Some(store) };
            if !self.is_feasible(Query {
                past: history.clone(),
                pending: vec![load],
                current: Some(read),
            }) {
                return None;
            }
            history.record(read, |read| self.pass.model.thread_of(read.load) == self.thread);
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
        let read = |number: i128| Read {
            load,
            cell,
            source: u32::try_from(number).ok().map(StmtId::from_raw),
        };
        let Some(mut origins) = path.env.get(origin).enumerate(limits::ORIGINS) else {
            path.context.history.retain(|old| old.load != load);
            self.oracle.tried += 1;
            return Some(path);
        };
        origins.retain(|&number| {
            let past = path.context.history.clone();
            self.is_feasible(Query { past, pending: vec![load], current: Some(read(number)) })
        });
        match origins[..] {
            [] => return None,
            [only] => {
                path.env.set(origin, Values::constant(only));
                path.context
                    .history
                    .record(read(only), |read| self.pass.model.thread_of(read.load) == self.thread);
            }
            _ => {}
        }
        Some(path)
    }

    fn is_feasible(&mut self, query: Query) -> bool {
        let feasible = self.oracle.is_feasible(self.pass.ordering, &query);
        if !feasible && self.last && self.pass.records_refutations {
            self.effects.refutations.push(query);
        }
        feasible
    }

    /// Records the real values of all that a source line can name.
    pub fn observe(&mut self, stmt: StmtId, path: &Path) {
        let (model, mut env) = (self.pass.model, path.env.clone());
        for id in model.cells.indices().filter(|&id| model.cells[id].sharing == Sharing::Shared) {
            self.foreign(id, &path.context)
                .iter()
                .for_each(|other| self.weak_update(&mut env, id, other));
        }
        self.effects.observed.push((stmt, env));
    }
}

/// Connects one step of the machine to the other threads.
pub struct Watcher<'w, 'a> {
    pub interpreter: &'w mut Interpreter<'a>,
    pub context: &'w mut Context,
    pub stmt: StmtId,
    pub settled: Option<CellId>,
}

impl Watcher<'_, '_> {
    /// In an atomic section, no other thread can make a scalar's real value differ again.
    fn pin(&mut self, cell: CellId) {
        if self.context.is_atomic()
            && self.interpreter.pass.model.cells[cell].single
            && !self.context.exact.contains(&cell)
        {
            self.context.exact.push(cell);
        }
    }
}

impl Observer for Watcher<'_, '_> {
    fn reading(&mut self, env: &mut Env, cell: CellId) -> Seen {
        let interpreter = &mut *self.interpreter;
        if interpreter.pass.model.cells[cell].sharing != Sharing::Shared {
            return Seen::Own;
        }
        match interpreter.foreign(cell, self.context).filter(|_| self.settled != Some(cell)) {
            Some(other) if self.context.is_atomic() => interpreter.weak_update(env, cell, &other),
            Some(other) => return Seen::OwnOr(other),
            None => {}
        }
        self.pin(cell);
        Seen::Own
    }

    fn wrote(&mut self, env: &mut Env, cell: CellId, values: &Values, certain: bool) {
        let (pass, stmt, interpreter) = (self.interpreter.pass, self.stmt, &mut *self.interpreter);
        if pass.model.cells[cell].sharing != Sharing::Shared {
            return;
        }
        if pass.ordering.is_some() && pass.model.cells[cell].single {
            let own = Values::constant(stmt.raw().into());
            env.set(
                pass.origin(cell),
                if certain { own } else { own.join(&env.get(pass.origin(cell))) },
            );
        }
        if pass.is_alone(interpreter.thread, &self.context.phase) {
            self.context.announced = false;
        } else {
            self.context.held.iter_mut().for_each(|held| path::insert(&mut held.written, cell));
            self.wrote_meanwhile(cell, values);
        }
        if certain {
            self.pin(cell);
        }
    }

    fn exposed(&mut self, env: &Env, cell: CellId) -> Option<(Values, bool)> {
        let (pass, thread) = (self.interpreter.pass, self.interpreter.thread);
        let is_hidden = pass.model.cells[cell].sharing != Sharing::Shared
            || self.context.is_atomic()
            || pass.is_alone(thread, &self.context.phase);
        (!is_hidden).then(|| {
            let own = pass.machine.values(env, pass.model.var_of(cell));
            let foreign = self.interpreter.foreign(cell, self.context);
            foreign.map_or((own.clone(), false), |other| (own.join(&other), true))
        })
    }

    fn wrote_meanwhile(&mut self, cell: CellId, values: &Values) {
        if self.interpreter.last {
            let ordered = self.interpreter.pass.ordering.is_some();
            let history = if ordered { self.context.history.clone() } else { Default::default() };
            let channel =
                Channel::Store { cell, stmt: self.stmt, locks: self.context.lockset(), history };
            self.interpreter.effects.values.push((
                channel,
                values.clone(),
                self.context.phase.clone(),
            ));
        }
    }

    fn accessed(&mut self, access: &Access, footprint: &Footprint) {
        let (pass, context) = (self.interpreter.pass, &*self.context);
        if !self.interpreter.last || footprint.longest == 0 {
            return;
        }
        let (model, stmt, effects) = (pass.model, self.stmt, &mut self.interpreter.effects);
        let action = &model.stmts[stmt].action;
        let index = usize::from(matches!(action, Action::Copy { .. }) && !access.writes);
        let record = |keeps: &dyn Fn(&Object) -> bool| {
            let kept = footprint.places.iter().filter(|place| keeps(&model.objects[place.object]));
            let footprint = Footprint { places: kept.cloned().collect(), ..*footprint };
            (footprint.wide || !footprint.places.is_empty())
                .then(|| context.record(stmt, index, footprint))
        };
        if matches!(action, Action::Lock { .. }) {
            effects.takings.extend(record(&|object| object.escapes));
        } else if action.overwrites_locks(access) {
            effects.overwrites.extend(record(&|it| pass.preanalysis.lockable[it.root.index()]));
        }
        if pass.records_accesses
            && access.atomicity != Atomicity::Internal
            && !pass.is_alone(self.interpreter.thread, &context.phase)
        {
            effects.records.extend(record(&|object| object.escapes && !object.fixed));
        }
    }

    fn alarm(&mut self, property: Property, certain: bool) {
        if self.interpreter.last {
            let history = self.context.history.clone();
            self.interpreter.effects.alarms.push(Alarm {
                stmt: self.stmt,
                property,
                certain,
                history,
            });
        }
    }
}
