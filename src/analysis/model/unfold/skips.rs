//! What stands in for the parts of a program that a slice leaves out.

use super::Unfolder;
use super::value::Value;
use crate::model::*;
use crate::pointers::{InstanceId, Kind};
use heddle_ir::Exit;

impl Unfolder<'_> {
    /// Stands in for a call, if the slice leaves it out, and says whether it does.
    pub(super) fn skip(&mut self, callee: InstanceId) -> bool {
        let Some(slice) = self.slice.filter(|slice| !slice.follows(callee)) else { return false };
        let (skipping, locks) = slice.skipping(callee);
        let locks = self.targets(&self.facts.set(locks));
        self.emit(Action::Skip { locks, ends_sections: skipping.ends_sections });
        if skipping.ends_thread {
            let from = self.node;
            self.fork(from);
            self.end_thread(Value::Untracked);
            self.fork(from);
        }
        let blocks = &self.facts.shape(callee).function.blocks;
        if !blocks.iter().any(|block| matches!(block.exit, Exit::Return(_))) {
            self.node = None;
        }
        true
    }

    /// Adds an object for all that each skipped allocation makes, so that an access which may go
    /// there is not taken to go elsewhere for certain.
    pub(super) fn add_stand_ins(&mut self) {
        let Some(slice) = self.slice else { return };
        for (root, object) in self.facts.pointers.objects.iter_enumerated() {
            let kind = match object.kind {
                Kind::Heap(instance, site) if !slice.has(instance) => ObjectKind::Heap(site),
                Kind::Stack(instance, site) if !slice.has(instance) => ObjectKind::Stack(site),
                Kind::Global(id) if self.program.globals[id].thread_local => ObjectKind::Outside,
                _ => continue,
            };
            self.out.objects.push(Object { repeats: true, ..Object::new(kind, root) });
        }
    }
}
