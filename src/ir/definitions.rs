//! Where each register comes from.

use crate::{BlockId, CastOp, Function, Inst, Op, Operand, Reg};
use index_vec::{IndexVec, index_vec};

#[derive(Clone, Copy, Debug)]
pub enum Definition<'f> {
    /// The parameter with this index. Those of the entry block are the function's.
    Param(BlockId, usize),
    Inst(BlockId, &'f Inst),
}

/// The definition of each register of one function.
pub struct Definitions<'f>(IndexVec<Reg, Definition<'f>>);

impl<'f> Definitions<'f> {
    pub fn new(function: &'f Function) -> Self {
        let mut all = index_vec![Definition::Param(Function::ENTRY, 0); function.regs.len()];
        for (id, block) in function.blocks.iter_enumerated() {
            for (index, &param) in block.params.iter().enumerate() {
                all[param] = Definition::Param(id, index);
            }
            for inst in &block.insts {
                inst.op.results().into_iter().for_each(|reg| all[reg] = Definition::Inst(id, inst));
            }
        }
        Definitions(all)
    }

    pub fn of(&self, reg: Reg) -> Definition<'f> {
        self.0[reg]
    }

    pub fn block(&self, reg: Reg) -> BlockId {
        let (Definition::Param(block, _) | Definition::Inst(block, _)) = self.0[reg];
        block
    }

    /// The instruction whose result the operand is.
    pub fn inst(&self, operand: Operand) -> Option<&'f Inst> {
        match operand {
            Operand::Reg(reg) => match self.0[reg] {
                Definition::Inst(_, inst) => Some(inst),
                Definition::Param(..) => None,
            },
            _ => None,
        }
    }

    pub fn op(&self, operand: Operand) -> Option<&'f Op> {
        self.inst(operand).map(|inst| &inst.op)
    }

    /// The operand before the casts that `skips` accepts.
    pub fn before_casts(&self, mut operand: Operand, skips: impl Fn(CastOp) -> bool) -> Operand {
        while let Some(&Op::Cast { op, a, .. }) = self.op(operand)
            && skips(op)
        {
            operand = a;
        }
        operand
    }
}
