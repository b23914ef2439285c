//! Signal handlers. The calls of one are a thread with any number of instances. That it may be the
//! only one to run until it returns, as a real handler is, is one of that thread's schedules.

use super::Unfolder;
use super::frame::Frame;
use super::value::Value;
use crate::model::*;
use heddle_ir::{GlobalId, Operand, Ty};

impl Unfolder<'_> {
    pub(super) fn in_handler(&self) -> bool {
        self.out.threads[self.thread()].interrupts
    }

    pub(super) fn install_handler(&mut self, frame: &Frame, arg: Operand) {
        let callees = self.facts.pointers.callees(frame.id, self.site).iter();
        let mut handlers = callees.filter_map(|&callee| self.facts.entered(callee));
        let Some(id) = handlers.find(|&id| self.slice.is_none_or(|slice| slice.has(id))) else {
            return;
        };
        let (given, arg) = (self.value(frame, arg), self.operand(frame, arg));
        let Some(head) = self.begin_loop() else { return };
        let thread = self.own_thread(id, given);
        self.out.threads[thread].interrupts = true;
        self.out.threads[thread].name = "a signal handler".to_owned();
        self.fork(Some(head));
        self.emit(Action::Spawn { thread, arg });
        self.end_loop(head, &Vec::from_iter(self.node));
        self.fork(Some(head));
    }

    /// The address of any thread's copy of a thread-local. The handler's own copy stands for those
    /// of the threads that never name it.
    pub(super) fn interrupted_local(&mut self, id: GlobalId, offset: i64) -> Value {
        self.global(id);
        let var = self.new_var(self.sort(Ty::Ptr, true));
        self.interrupted.extend(self.node.map(|node| (node, self.drafts[node].len(), id)));
        self.emit(Action::Assign(var, Expr::Any));
        Value::Moved(var, offset)
    }

    /// Fills in the copies, now that all threads are known.
    pub(super) fn list_interrupted_locals(&mut self) {
        for &(node, position, id) in &self.interrupted {
            let copies = self.out.objects.iter_enumerated().filter(|(_, object)| {
                object.kind == ObjectKind::Global(id) && object.owner.is_some()
            });
            let addresses = copies.fold(Values::empty(), |all, (copy, _)| {
                all.join(&Values::constant(address::base(copy)))
            });
            if let Action::Assign(_, expr) = &mut self.drafts[node][position].0 {
                *expr = Expr::OneOf(addresses);
            }
        }
    }
}
