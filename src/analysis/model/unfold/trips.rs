//! Guesses how often a loop runs, by following its counters. A wrong guess costs only precision.

use super::Unfolder;
use super::frame::Frame;
use super::value::{self, Value, is_tracked};
use crate::limits::model as limits;
use heddle_ir::{BlockId, Definition, Exit, Op, Operand, Reg};

/// The values of a loop's header parameters in one round.
struct Round<'r> {
    blocks: &'r [BlockId],
    params: Vec<(Reg, Option<Value>)>,
}

impl Unfolder<'_> {
    /// How often the header runs, if that is known and the copies fit the budget; else 0.
    pub(super) fn rounds_to_unroll(
        &mut self,
        frame: &Frame,
        header: BlockId,
        blocks: &[BlockId],
    ) -> u64 {
        if self.plan.shares || self.emitted > limits::STATEMENTS / 2 {
            return 0;
        }
        let size = self.plan.size(frame.id, blocks.iter().copied()).saturating_mul(self.copies);
        let exits = || blocks.iter().map(|&block| &frame.function.blocks[block].exit);
        let Some(back) = exits().flat_map(Exit::edges).find(|edge| edge.target == header) else {
            return 0;
        };
        let params = &frame.function.blocks[header].params;
        let mut round =
            Round { blocks, params: params.iter().map(|&p| (p, Some(frame.regs[p]))).collect() };
        let most = if self.slice.is_some() { limits::UNROLLED_IN_SLICE } else { limits::UNROLLED };
        for count in 1..=limits::UNROLLED_ROUNDS.min(1 + most / size) {
            for exit in exits() {
                let Exit::Branch { condition, then, otherwise } = exit else { continue };
                let leaves =
                    [otherwise, then].map(|edge| blocks.binary_search(&edge.target).is_err());
                if leaves != [false; 2]
                    && let Some(bit) =
                        self.probe(frame, &round, *condition, 0).and_then(Value::as_constant)
                    && leaves[usize::from(bit != 0)]
                {
                    return count;
                }
            }
            let next: Vec<_> =
                back.args.iter().map(|&arg| self.probe(frame, &round, arg, 0)).collect();
            if next.iter().zip(&round.params).all(|(new, (_, old))| new.is_none() || new == old) {
                break;
            }
            round.params = params.iter().copied().zip(next).collect();
        }
        0
    }

    fn probe(
        &mut self,
        frame: &Frame,
        round: &Round,
        operand: Operand,
        depth: u32,
    ) -> Option<Value> {
        let Operand::Reg(reg) = operand else { return Some(self.value(frame, operand)) };
        if let Some(&(_, value)) = round.params.iter().find(|(param, _)| *param == reg) {
            return value;
        }
        let op = match frame.shape.definitions.of(reg) {
            _ if round.blocks.binary_search(&frame.shape.definitions.block(reg)).is_err() => {
                return Some(frame.regs[reg]);
            }
            Definition::Inst(_, inst) => &inst.op,
            Definition::Param(..) => return None,
        };
        let program = self.program;
        let bits = |operand| program.bits(frame.function.ty(operand));
        let mut get = |operand| {
            let tracked = depth < limits::PROBE_DEPTH && is_tracked(frame.function.ty(operand));
            tracked.then(|| self.probe(frame, round, operand, depth + 1)).flatten()
        };
        match *op {
            _ if !is_tracked(frame.function.regs[reg]) => None,
            Op::Binary { op, overflow, a, b, .. } => {
                value::binary(op, overflow, bits(a), get(a)?, get(b)?)
            }
            Op::Compare { predicate, a, b, .. } => {
                value::compare(predicate, bits(a), get(a)?, get(b)?)
            }
            Op::Cast { op, a, .. } => value::cast(op, bits(a), bits(operand), get(a)?),
            Op::Offset { base, index, scale, bytes, .. } => {
                value::offset(bits(base), get(base)?, get(index)?, scale, bytes)
            }
            Op::Load { ptr, .. } => {
                let pointer = get(ptr)?;
                self.constant_load(pointer, frame.function.regs[reg])
            }
            _ => None,
        }
    }
}
