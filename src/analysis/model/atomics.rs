//! The statements that a memory model gives a meaning.

use super::{Access, Action, Model, StmtId};
use heddle_ir::Atomicity;
use rustc_hash::FxHashMap;

impl Model<'_> {
    /// The program's own atomic loads and stores.
    pub fn atomic_accesses(&self) -> impl Iterator<Item = (StmtId, &Access)> {
        self.stmts.iter_enumerated().filter_map(|(id, stmt)| match &stmt.action {
            Action::Load(_, it) | Action::Store(it, _) | Action::Touch(it) => {
                (it.atomicity == Atomicity::Atomic).then_some((id, it))
            }
            _ => None,
        })
    }

    /// For each half of an indivisible read-modify-write, the other.
    pub fn halves(&self) -> FxHashMap<StmtId, StmtId> {
        let (mut halves, mut in_step, mut load) = (FxHashMap::default(), false, None);
        for (id, stmt) in self.stmts.iter_enumerated() {
            match &stmt.action {
                Action::StepBegin => (in_step, load) = (true, None),
                Action::StepEnd => (in_step, load) = (false, None),
                Action::Load(..) if in_step => load = Some(id),
                Action::Store(access, _)
                    if matches!(access.atomicity, Atomicity::Atomic | Atomicity::Internal) =>
                {
                    halves.extend(load.take().into_iter().flat_map(|it| [(it, id), (id, it)]))
                }
                _ => {}
            }
        }
        halves
    }
}
