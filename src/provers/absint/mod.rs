//! The sequential abstract interpreter: what one statement does to an environment, and the
//! iteration over a procedure's graph. It knows nothing of other threads. An engine adds them
//! through an [`Observer`], and gives the statements that synchronise their meaning.

mod bulk;
pub mod fixpoint;
mod footprint;
mod integers;
mod locks;
mod machine;
mod memory;
mod packs;
mod places;
mod pointers;
pub mod widening;

pub use footprint::{Footprint, Place, overlap};
pub use locks::{Lock, Relock};
pub use machine::{Completion, Machine, Observer, Seen};
pub use packs::packs;

use heddle_analysis::model::{
    Action, Atom, Expr, Model, ObjectKind, Sharing, StmtId, Test, ThreadId,
};
use heddle_domains::{Env, Var};
use index_vec::index_vec;

impl<'m> Machine<'m> {
    pub fn new(model: &'m Model<'m>, checks_memory: bool) -> Self {
        let mut preset = index_vec![Vec::new(); model.threads.len()];
        for (id, cell) in model.cells.iter_enumerated() {
            let object = &model.objects[cell.object];
            let preset_cell = matches!(object.kind, ObjectKind::Global(_)) || !object.single;
            if cell.sharing == Sharing::Private && preset_cell {
                preset[object.owner.unwrap_or(heddle_analysis::model::MAIN)].push(id);
            }
        }
        Machine { model, checks_memory, preset, columns: Default::default() }
    }

    /// Gives the shared cells the values that the program starts with.
    pub fn initialise_shared(&self, env: &mut Env) {
        let shared =
            self.model.cells.iter_enumerated().filter(|(_, cell)| cell.sharing == Sharing::Shared);
        shared.for_each(|(id, _)| env.set(self.model.var_of(id), self.initial(id)));
    }

    /// Gives a thread's private cells the values that it starts with.
    pub fn initialise_private(&self, env: &mut Env, thread: ThreadId) {
        self.preset[thread].iter().for_each(|&id| env.set(self.model.var_of(id), self.initial(id)));
    }

    /// Runs a statement. Dead registers are not forgotten.
    ///
    /// `Lock` and `Unlock` only check their pointer. `Spawn`, `Join`, `Call`, `Return`, `End`,
    /// `Unsupported` and the brackets of atomic sections do nothing here.
    pub fn step(&self, env: &mut Env, stmt: StmtId, observer: &mut dyn Observer) -> Completion {
        let action = &self.model.stmts[stmt].action;
        let completes = match *action {
            Action::Assign(dst, ref expr) => self.assign(env, dst, expr, observer),
            Action::Assume(test) => self.assume(env, test),
            Action::Load(dst, ref access) => self.load(env, stmt, dst, access, observer),
            Action::Store(ref access, value) => self.store(env, stmt, access, value, observer),
            Action::Touch(ref access) => self.touch(env, stmt, access, observer),
            Action::Fill(ref access, byte) => self.fill(env, stmt, access, byte, observer),
            Action::Copy { ref to, ref from } => self.copy(env, stmt, to, from, observer),
            Action::Free(ref access) => self.free(env, stmt, access, observer),
            Action::Lock { ref mutex, .. } | Action::Unlock { ref mutex, .. } => {
                self.locate(env, stmt, mutex, observer).is_some()
            }
            Action::Alloc { object, size, zeroed } => {
                self.allocate(env, object, size, zeroed, observer);
                true
            }
            Action::Release(object) => {
                self.release(env, object, observer);
                true
            }
            Action::Target(pointer) => {
                self.check_target(env, pointer, observer);
                true
            }
            Action::Alarm(property) => {
                observer.alarm(property, false);
                true
            }
            _ => true,
        };
        let may_fail = matches!(action, Action::Assign(_, Expr::Binary { .. }))
            || !action.accesses().is_empty();
        match completes {
            _ if env.is_bottom() => Completion::Blocks,
            true => Completion::Goes,
            false if may_fail => {
                action.defines().into_iter().for_each(|var| env.forget(var));
                Completion::Cut
            }
            false => Completion::Blocks,
        }
    }

    /// If a statement chooses a value by a test: the variable, and each side of the test with its
    /// value. An environment may not remember which side it has assumed, as with `a != b`.
    pub fn cases(&self, stmt: StmtId) -> Option<(Var, [(Test, Atom); 2])> {
        match self.model.stmts[stmt].action {
            Action::Assign(var, Expr::Select { test, then, otherwise }) => {
                Some((var, [(test, then), (test.negated(), otherwise)]))
            }
            _ => None,
        }
    }
}
