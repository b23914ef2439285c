//! The ends of the lives of stack objects, other than by a return.

use super::Unfolder;
use super::frame::Frame;
use crate::model::*;
use fixedbitset::FixedBitSet;
use heddle_ir::{Inst, Op, Operand, Reg};

impl Unfolder<'_> {
    /// Releasing an object that lives on only forgets what it holds, so all are released that the
    /// pointer may name.
    pub(super) fn end_scope(&mut self, frame: &Frame, ptr: Operand) {
        let known = self.value(frame, ptr).as_constant();
        for at in frame.first_local..self.locals.len() {
            let id = self.locals[at];
            let root = self.out.objects[id].root;
            if known.map_or_else(|| self.may_point(frame, ptr, root), |at| at == address::base(id))
            {
                let outlived = self.used_later(frame).any(|it| self.may_point(frame, it, root));
                self.out.objects[id].outlived |= outlived;
                self.emit(Action::Release(id));
            }
        }
    }

    pub(super) fn end_all_scopes(&mut self) {
        if self.out.threads[self.thread()].root != self.proc {
            self.end_in_calls.insert(self.thread());
        }
        for id in self.locals.clone() {
            if self.roots.escaping[self.out.objects[id].root.index()] {
                self.emit(Action::Release(id));
            }
        }
    }

    fn may_point(&self, frame: &Frame, operand: Operand, root: Root) -> bool {
        self.facts.pointers.position_in(self.facts.pointers.of(frame.id, operand), root).is_some()
    }

    /// Covers the registers that are live after the current instruction.
    fn used_later<'f>(&self, frame: &'f Frame) -> impl Iterator<Item = Operand> + use<'f> {
        let here = &self.program.sites[self.site];
        let block = &frame.function.blocks[here.block];
        let rest = block.insts[here.index as usize..].iter();
        let rest = rest.filter(|inst| !matches!(inst.op, Op::EndScope { .. }));
        let live_out =
            block.exit.edges().into_iter().flat_map(|edge| frame.shape.live_in(edge.target).ones());
        rest.flat_map(|inst| inst.op.operands())
            .chain(block.exit.operands())
            .chain(live_out.map(|reg| Operand::Reg(Reg::new(reg))))
    }

    /// Whether the current instruction, which allocates `object`, may run again in the same call
    /// before the object's scope has ended.
    pub(super) fn may_pile_up(&self, frame: &Frame, object: Reg) -> bool {
        let (here, blocks) = (&self.program.sites[self.site], &frame.function.blocks);
        let ends =
            |inst: &Inst| matches!(inst.op, Op::EndScope { ptr } if ptr == Operand::Reg(object));
        let mut seen = FixedBitSet::with_capacity(blocks.len());
        let mut stack = vec![(here.block, here.index as usize)];
        while let Some((block, from)) = stack.pop() {
            if !blocks[block].insts[from..].iter().any(ends) {
                let next = blocks[block].exit.edges().into_iter().map(|edge| edge.target);
                stack.extend(next.filter(|next| !seen.put(next.index())).map(|next| (next, 0)));
            }
        }
        seen[here.block.index()]
    }
}
