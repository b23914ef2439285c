//! What every pass needs to know of the program's text.

use super::spinlocks::SpinLocks;
use crate::absint::Machine;
use crate::absint::widening::Constants;
use fixedbitset::FixedBitSet;
use heddle_analysis::model::{Action, Atom, CellId, Expr, Model, Sharing, StmtId, loops};
use heddle_domains::Var;
use heddle_task::MemoryModel;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

pub struct Preanalysis {
    /// Locks that may be released by a thread that does not hold them.
    pub distrusted: BTreeSet<i128>,
    /// The roots that a lock may lie in.
    pub lockable: FixedBitSet,
    /// The statements at which every instance of a thread has been joined.
    pub batch_joins: FxHashMap<StmtId, loops::BatchJoin>,
    /// The statements that pick a lock from an array, each with its index.
    pub lock_indices: FxHashMap<StmtId, Var>,
    pub spin_locks: SpinLocks,
    pub constants: Constants,
    /// The variables of the shared cells, then those of their origins.
    pub shared: Vec<Var>,
}

impl Preanalysis {
    pub fn new(machine: &Machine, memory: MemoryModel) -> Preanalysis {
        let model = machine.model;
        let (distrusted, batch_joins) = (model.distrusted_locks(), loops::batch_joins(model));
        let cells =
            || model.cells.indices().filter(|&cell| model.cells[cell].sharing == Sharing::Shared);
        let shared = cells()
            .map(|cell| model.var_of(cell))
            .chain(cells().map(|cell| origin(model, cell)))
            .collect();
        Preanalysis {
            distrusted,
            lockable: model.lockable_roots(),
            batch_joins,
            lock_indices: lock_indices(model),
            spin_locks: SpinLocks::find(machine, memory),
            constants: Constants::new(model),
            shared,
        }
    }
}

pub fn origin(model: &Model, cell: CellId) -> Var {
    Var(model.vars() + cell.raw())
}

/// The statements that pick a lock from an array, each with its index.
fn lock_indices(model: &Model) -> FxHashMap<StmtId, Var> {
    let (mut picks, mut found) = (FxHashMap::default(), FxHashMap::default());
    for (id, stmt) in model.stmts.iter_enumerated() {
        match stmt.action {
            Action::Assign(var, Expr::Offset { index: Atom::Var(index), .. }) => {
                _ = picks.insert(var, (id, index))
            }
            Action::Assign(
                var,
                Expr::Offset { base: Atom::Var(from), .. } | Expr::Copy(Atom::Var(from)),
            ) => {
                picks.extend(picks.get(&from).map(|&pick| (var, pick)));
            }
            Action::Lock { ref mutex, .. } => found
                .extend(mutex.pointer.and_then(|pointer| picks.get(&pointer.as_var()?).copied())),
            _ => {}
        }
    }
    found
}
