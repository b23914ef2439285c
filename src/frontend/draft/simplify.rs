//! Local simplifications, and the removal of values that nothing reads.

use super::rewrite::{edges, exit_fields, fields, replace_insts};
use super::unit::Unit;
use super::values::{BOOL, constant};
use heddle_ir::*;
use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

pub fn registers(operands: impl IntoIterator<Item = Operand>) -> impl Iterator<Item = Reg> {
    operands.into_iter().filter_map(|operand| match operand {
        Operand::Reg(reg) => Some(reg),
        _ => None,
    })
}

/// Simplifies instructions as they are put in SSA form, and numbers their registers.
pub struct Folder<'a> {
    unit: &'a Unit,
    pub types: IndexVec<Reg, Ty>,
    /// How each register that a cast defines was made.
    casts: IndexVec<Reg, Option<(CastOp, Operand)>>,
}

impl<'a> Folder<'a> {
    pub fn new(unit: &'a Unit) -> Self {
        Folder { unit, types: IndexVec::new(), casts: IndexVec::new() }
    }

    pub fn register(&mut self, ty: Ty) -> Reg {
        self.casts.push(None);
        self.types.push(ty)
    }

    pub fn record(&mut self, op: &Op) {
        if let Op::Cast { dst, op, a } = *op {
            self.casts[dst] = Some((op, a));
        }
    }

    fn ty(&self, operand: Operand) -> Ty {
        match operand {
            Operand::Reg(reg) => self.types[reg],
            Operand::Const(ty, _) => ty,
            Operand::Global(..) | Operand::Func(_) => Ty::Ptr,
        }
    }

    fn cast_of(&self, operand: Operand) -> Option<(CastOp, Operand)> {
        registers([operand]).next().and_then(|reg| self.casts[reg])
    }

    fn signed(&self, ty: Ty, bits: u128) -> i128 {
        let spare = 128 - self.unit.program.bits(ty);
        (bits << spare) as i128 >> spare
    }

    /// The value of `op`, whose result is a `ty`, if that needs no instruction. Otherwise `op`
    /// may be left in a simpler form.
    pub fn fold(&self, op: &mut Op, ty: Ty) -> Option<Operand> {
        match op {
            Op::Cast { op, a, .. } => self.fold_cast(op, a, ty),
            Op::Compare {
                predicate, a: Operand::Const(of, a), b: Operand::Const(_, b), ..
            } => {
                let holds = match predicate {
                    Predicate::Eq => a == b,
                    Predicate::Ne => a != b,
                    Predicate::ULt => a < b,
                    Predicate::ULe => a <= b,
                    Predicate::SLt => self.signed(*of, *a) < self.signed(*of, *b),
                    Predicate::SLe => self.signed(*of, *a) <= self.signed(*of, *b),
                };
                Some(constant(BOOL, holds.into()))
            }
            Op::Compare { predicate: Predicate::Ne, a, b: Operand::Const(_, 0), .. } => {
                let (cast, inner) = self.cast_of(*a)?;
                (cast == CastOp::ZExt && self.ty(inner) == BOOL).then_some(inner)
            }
            Op::Select { condition: Operand::Const(_, bit), then, otherwise, .. } => {
                Some(if *bit == 1 { *then } else { *otherwise })
            }
            Op::Offset { base, index: Operand::Const(word, index), scale, bytes, span, .. } => {
                let total = (*index as i64).wrapping_mul(*scale).wrapping_add(*bytes);
                (*index, *scale, *bytes) = (0, 0, self.signed(*word, total as u128) as i64);
                match *base {
                    _ if *bytes == 0 && *span == 0 => Some(*base),
                    Operand::Global(id, at) => Some(Operand::Global(id, at.checked_add(*bytes)?)),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    fn fold_cast(&self, op: &mut CastOp, a: &mut Operand, ty: Ty) -> Option<Operand> {
        use CastOp::*;
        if self.ty(*a) == ty {
            return Some(*a);
        }
        if let Operand::Const(from, bits) = *a {
            let value = if *op == SExt { self.signed(from, bits) } else { bits as i128 };
            return Some(constant(ty, value));
        }
        match (self.cast_of(*a)?, *op) {
            ((ZExt | SExt, inner), Trunc)
            | ((PtrToInt, inner), IntToPtr)
            | ((Bits, inner), Bits)
                if self.ty(inner) == ty =>
            {
                return Some(inner);
            }
            ((IntToPtr, inner), PtrToInt) => return Some(inner),
            ((first @ ZExt, inner), ZExt | SExt) | ((first @ SExt, inner), SExt) => {
                (*op, *a) = (first, inner);
            }
            _ => {}
        }
        None
    }

    /// A call through a pointer whose target became known stays indirect unless the types match.
    /// Returns the instruction that then has to come before it.
    pub fn hide_mismatched_callee(&mut self, inst: &mut Inst) -> Option<Inst> {
        let Op::Call { results, callee, args } = &mut inst.op else { return None };
        let Operand::Func(id) = *callee else { return None };
        let signature = &self.unit.signatures[id];
        let fits = args.iter().map(|&arg| self.ty(arg)).eq(signature.params.iter().copied())
            && results.iter().map(|&reg| self.types[reg]).eq(signature.results.iter().copied());
        if fits || self.unit.program.functions[id].summary.is_some() {
            return None;
        }
        let dst = self.register(Ty::Ptr);
        let a = std::mem::replace(callee, Operand::Reg(dst));
        Some(Inst { site: inst.site, op: Op::Cast { dst, op: CastOp::Bits, a } })
    }
}

/// Whether `op` is of no interest once its result is unused.
fn is_removable(op: &Op) -> bool {
    use BinOp::*;
    match op {
        Op::Binary { op: SDiv | UDiv | SRem | URem, .. } => false,
        Op::Binary { overflow, .. } => *overflow == Overflow::Wraps,
        Op::Arbitrary { origin, .. } => *origin != Origin::Input,
        Op::Compare { .. }
        | Op::Cast { .. }
        | Op::Float { .. }
        | Op::Select { .. }
        | Op::Offset { .. }
        | Op::ThreadSelf { .. } => true,
        _ => false,
    }
}

fn needed_registers(function: &Function) -> IndexVec<Reg, bool> {
    let mut inputs: IndexVec<Reg, SmallVec<[Reg; 4]>> =
        index_vec![SmallVec::new(); function.regs.len()];
    let mut pending = function.params().to_vec();
    // A name alone is no reason to keep the value of a local that is assigned before it is read.
    let mut uninitialised = index_vec![false; function.regs.len()];
    for inst in function.insts() {
        if let Op::Arbitrary { dst, origin: heddle_ir::Origin::Uninitialised } = inst.op {
            uninitialised[dst] = true;
        }
    }
    for block in &function.blocks {
        for Inst { op, .. } in &block.insts {
            if is_removable(op) {
                inputs[op.results()[0]].extend(registers(op.operands()));
            } else {
                pending.extend(registers(op.operands()).chain(op.results()));
            }
        }
        let mut reads = block.exit.operands();
        for edge in block.exit.edges() {
            reads.truncate(reads.len() - edge.args.len());
            for (&param, &arg) in function.blocks[edge.target].params.iter().zip(&edge.args) {
                inputs[param].extend(registers([arg]));
            }
        }
        pending.extend(registers(reads));
        let bound = registers(block.bindings.iter().map(|binding| binding.value));
        pending.extend(bound.into_iter().filter(|&reg| !uninitialised[reg]));
    }
    let mut needed = index_vec![false; function.regs.len()];
    while let Some(reg) = pending.pop() {
        if !std::mem::replace(&mut needed[reg], true) {
            pending.extend(&inputs[reg]);
        }
    }
    needed
}

/// Removes unused values, and numbers the registers without gaps.
pub fn tidy(function: &mut Function) {
    let needed = needed_registers(function);
    let old = std::mem::take(&mut function.regs);
    let number: IndexVec<Reg, Reg> = old
        .iter_enumerated()
        .map(|(reg, &ty)| if needed[reg] { function.regs.push(ty) } else { reg })
        .collect();
    let renumber = |operand: &mut Operand| {
        if let Operand::Reg(reg) = operand {
            *reg = number[*reg];
        }
    };
    let params: IndexVec<BlockId, Vec<Reg>> =
        function.blocks.iter_mut().map(|block| std::mem::take(&mut block.params)).collect();
    for (id, block) in function.blocks.iter_mut_enumerated() {
        block.params.extend(params[id].iter().filter(|&&reg| needed[reg]).map(|&reg| number[reg]));
        replace_insts(block, |mut inst, out| {
            if !is_removable(&inst.op) || needed[inst.op.results()[0]] {
                let (results, operands) = fields(&mut inst.op);
                results.into_iter().for_each(|reg| *reg = number[*reg]);
                operands.into_iter().for_each(renumber);
                out.push(inst);
            }
        });
        block
            .bindings
            .retain(|binding| !matches!(binding.value, Operand::Reg(reg) if !needed[reg]));
        block.bindings.iter_mut().for_each(|binding| renumber(&mut binding.value));
        exit_fields(&mut block.exit).0.iter_mut().for_each(renumber);
        for edge in edges(&mut block.exit) {
            let mut kept = params[edge.target].iter().map(|&param| needed[param]);
            edge.args.retain(|_| kept.next() == Some(true));
            edge.args.iter_mut().for_each(renumber);
        }
    }
}
