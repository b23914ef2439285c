//! What a thread finds in shared memory, and what it leaves there.

use super::state::Interpreter;
use crate::absint::{Footprint, Observer, Seen};
use crate::memory;
use crate::modular::effects::{Alarm, Channel};
use crate::modular::interference::{Input, Interference};
use crate::modular::path::{self, Context, Path};
use crate::modular::spinlocks::Role;
use heddle_analysis::model::{Access, Action, CellId, Object, Sharing, StmtId};
use heddle_domains::{Env, Values};
use heddle_ir::{Atomicity, Property};
use heddle_task::MemoryModel;

impl<'a> Interpreter<'a> {
    /// The stores of other threads that a load of a shared cell may read.
    pub fn candidates(&mut self, cell: CellId, context: &Context) -> Vec<&'a Interference<Values>> {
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
    /// In an atomic section, no other thread can make a scalar's real value differ again. Under a
    /// weak model only the library's own accesses are sure to find that value.
    fn pin(&mut self, cell: CellId) {
        let pass = self.interpreter.pass;
        let is_internal = |access: &Access| access.atomicity == Atomicity::Internal;
        if self.context.is_atomic()
            && pass.model.cells[cell].single
            && (pass.memory == MemoryModel::Sc
                || memory::scalar(pass.model, self.stmt).is_some_and(is_internal))
            && !self.context.exact.contains(&cell)
        {
            self.context.exact.push(cell);
        }
    }

    /// Ends the hold on a spin lock that a store may make free, or else notes that it is no lock.
    fn free_word(&mut self, cell: CellId, values: &Values, certain: bool) {
        let (pass, thread) = (self.interpreter.pass, self.interpreter.thread);
        let Some(word) = pass.word(cell).filter(|word| values.contains(word.free)) else { return };
        let role = pass.preanalysis.spin_locks.roles.get(&self.stmt);
        let releases = certain && matches!(role, Some(Role::Stores { releases: true, .. }));
        let is_birth = matches!(pass.model.stmts[self.stmt].action, Action::Alloc { .. });
        match self.context.held.iter_mut().find(|held| held.lock.address == word.address) {
            Some(held) if releases => held.count = 0,
            None if is_birth || pass.is_alone(thread, &self.context.phase) => {}
            _ if self.interpreter.last => self.interpreter.effects.broken.push(word.address),
            _ => {}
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
        self.free_word(cell, values, certain);
    }

    fn exposed(&mut self, env: &Env, cell: CellId) -> Option<(Values, bool)> {
        let (pass, thread) = (self.interpreter.pass, self.interpreter.thread);
        let is_sequential = pass.memory == MemoryModel::Sc;
        let is_hidden = pass.model.cells[cell].sharing != Sharing::Shared
            || is_sequential && self.context.is_atomic()
            || pass.is_alone(thread, &self.context.phase);
        (!is_hidden).then(|| {
            let var = pass.model.var_of(cell);
            // Under a weak model, the old bytes may be from any earlier store.
            let own = match is_sequential {
                true => pass.machine.values(env, var),
                false => pass.model.sort(var).values(),
            };
            let foreign = self.interpreter.foreign(cell, self.context);
            foreign.map_or((own.clone(), false), |other| (own.join(&other), true))
        })
    }

    fn wrote_meanwhile(&mut self, cell: CellId, values: &Values) {
        if self.interpreter.last {
            // A word that is half written may be free.
            let pass = self.interpreter.pass;
            let is_torn = pass.model.stmts[self.stmt].action.is_divisible();
            let word = pass.word(cell).filter(|_| is_torn);
            self.interpreter.effects.broken.extend(word.map(|word| word.address));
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
