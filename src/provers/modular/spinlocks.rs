//! The scalars that may be locks made of atomics.
//!
//! Such a *word* is taken by a read-modify-write that acquires and finds it free, and is given up by
//! a store that releases. Only one update can read each store, so that excludes other threads as a
//! mutex does, as long as none but the holder makes the word free. A pass trusts every word, and is
//! repeated without those for which it finds that untrue.

use crate::absint::Machine;
use crate::memory;
use heddle_analysis::model::{Action, Atom, CellId, Expr, Model, Sharing, StmtId, address};
use heddle_task::MemoryModel;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone, Copy)]
pub struct Word {
    /// Which is also that of the lock.
    pub address: i128,
    /// The value that it starts with.
    pub free: i128,
}

/// What a statement that may go to a word can do with it.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// The load of an update that acquires.
    Tests,
    Stores {
        acquires: bool,
        releases: bool,
    },
}

#[derive(Default)]
pub struct SpinLocks {
    pub words: FxHashMap<CellId, Word>,
    pub roles: FxHashMap<StmtId, Role>,
}

impl SpinLocks {
    pub fn find(machine: &Machine, memory: MemoryModel) -> SpinLocks {
        let (model, mut found) = (machine.model, SpinLocks::default());
        let halves = model.halves();
        let updates =
            model.atomic_accesses().filter(|it| it.1.writes && halves.contains_key(&it.0));
        let updated: FxHashSet<CellId> =
            updates.flat_map(|it| model.cells_of(it.0, true)).collect();
        let stores = model.stmts.iter_enumerated().take_while(|_| !updated.is_empty());
        let stores: Vec<_> = stores
            .filter(|(_, stmt)| matches!(stmt.action, Action::Store(..)))
            .map(|(id, _)| (id, model.cells_of(id, true)))
            .filter(|(_, cells)| cells.iter().any(|cell| updated.contains(cell)))
            .collect();
        for (stmt, id) in stores.iter().flat_map(|it| it.1.iter().map(|&cell| (it.0, cell))) {
            let cell = &model.cells[id];
            // A small value is the same number whatever the sign that it is read with.
            if let Some(free @ 0..128) = machine.initial(id).as_constant()
                && stored_constant(model, stmt) == Some(free)
                && (cell.single && cell.sharing == Sharing::Shared && cell.offsets.first >= 0)
                && updated.contains(&id)
            {
                let address = address::base(cell.object) + i128::from(cell.offsets.first);
                found.words.insert(id, Word { address, free });
            }
        }
        for (stmt, _) in
            stores.iter().filter(|it| it.1.iter().any(|it| found.words.contains_key(it)))
        {
            let acquires =
                halves.contains_key(stmt) && memory::acquires_or_is_fenced(model, memory, *stmt);
            let releases = memory::releases_or_is_fenced(model, memory, *stmt);
            found.roles.insert(*stmt, Role::Stores { acquires, releases });
            found.roles.extend(acquires.then(|| (halves[stmt], Role::Tests)));
        }
        found
    }
}

fn stored_constant(model: &Model, store: StmtId) -> Option<i128> {
    match model.stmts[store].action {
        Action::Store(_, Atom::Const(value)) => Some(value),
        Action::Store(_, Atom::Var(var)) => {
            match model.stmts.get(store.index().checked_sub(1)?)?.action {
                Action::Assign(made, Expr::Copy(Atom::Const(value))) if made == var => Some(value),
                _ => None,
            }
        }
        _ => None,
    }
}
