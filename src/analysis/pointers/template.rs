//! Which registers of a function need a set of their own. Most pointers are another one moved by a
//! known amount, and share its set.

use super::members;
use super::offsets::{Offsets, Position};
use crate::shape::Shape;
use heddle_ir::{
    BinOp, BlockId, CastOp, Definition, FuncId, GlobalId, Op, Operand, Origin, Program, Reg,
    SourceType, Ty,
};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// One of the sets that each instance of the function has.
    Local(u32),
    Global(GlobalId),
    Function(FuncId),
}

/// `None` for a value that holds no address.
pub type Derived = Option<(Source, Position)>;

pub struct Template {
    regs: IndexVec<Reg, Derived>,
    pub locals: u32,
    /// Values that flow into a local set without any access to memory.
    pub flows: Vec<(Source, Position, u32)>,
    /// One of each kind of load, by its address and its result.
    pub loads: Vec<(Operand, Reg)>,
    /// Pointers that are subtracted from each other. Such a distance is not followed further.
    pub subtracted: Vec<Source>,
    /// The sums of an address and a number, which may be a distance, and so lead to its other end.
    pub sums: Vec<u32>,
}

impl Template {
    pub fn new(shape: &Shape) -> Template {
        let function = shape.function;
        let mut template = Template {
            regs: index_vec![None; function.regs.len()],
            locals: 0,
            flows: Vec::new(),
            loads: Vec::new(),
            subtracted: Vec::new(),
            sums: Vec::new(),
        };
        let (carries, mut loads) = (carriers(shape), FxHashMap::default());
        for &id in &shape.order {
            let block = &function.blocks[id];
            for &param in block.params.iter().filter(|&&reg| carries[reg]) {
                template.regs[param] = template.merge(&[]);
            }
            for inst in &block.insts {
                match inst.op {
                    Op::Load { dst, .. } if !carries[dst] => {}
                    Op::Binary { dst, .. } if !carries[dst] => {}
                    // Loads from the same places share a set.
                    Op::Load { dst, ptr, .. } => {
                        let key = (template.of(shape.program, ptr), function.regs[dst]);
                        template.regs[dst] = *loads.entry(key).or_insert_with(|| {
                            template.loads.push((ptr, dst));
                            template.merge(&[])
                        });
                    }
                    _ => template.define(shape, id, &inst.op),
                }
            }
        }
        for edge in function.blocks.iter().flat_map(|block| block.exit.edges()) {
            for (&arg, &param) in edge.args.iter().zip(&function.blocks[edge.target].params) {
                if let (Some((source, by)), Some(to)) =
                    (template.of(shape.program, arg), template.local(param))
                {
                    template.flows.push((source, by, to));
                }
            }
        }
        template
    }

    pub fn of(&self, program: &Program, operand: Operand) -> Derived {
        match operand {
            Operand::Reg(reg) => self.regs[reg],
            constant => of_constant(program, constant),
        }
    }

    /// The set of a register that has one of its own.
    pub fn local(&self, reg: Reg) -> Option<u32> {
        match self.regs[reg] {
            Some((Source::Local(index), _)) => Some(index),
            _ => None,
        }
    }

    /// A new set that these flow into.
    fn merge(&mut self, inputs: &[Derived]) -> Derived {
        let local = self.locals;
        self.locals += 1;
        self.flows.extend(inputs.iter().flatten().map(|&(source, by)| (source, by, local)));
        Some((Source::Local(local), Position::ZERO))
    }

    fn either(&mut self, a: Derived, b: Derived) -> Derived {
        if a.is_none() || b.is_none() || a == b { a.or(b) } else { self.merge(&[a, b]) }
    }

    fn define(&mut self, shape: &Shape, at: BlockId, op: &Op) {
        let moved = |this: &Self, operand, by: Position| {
            this.of(shape.program, operand).map(|(source, position)| (source, position.plus(by)))
        };
        let derived = match *op {
            Op::Compare { .. } | Op::InObject { .. } | Op::SizeOf { .. } => return,
            Op::Lock { .. } | Op::Unlock { .. } => return,
            Op::Arbitrary { dst, origin } => {
                let is_outside = origin == Origin::Opaque && shape.function.regs[dst] == Ty::Ptr;
                if is_outside { self.merge(&[]) } else { return }
            }
            Op::Cast { op: CastOp::Trunc, a, .. } => moved(self, a, Position::ANY),
            Op::Cast { a, .. } => moved(self, a, Position::ZERO),
            Op::Select { then, otherwise, .. } => {
                let [a, b] = [then, otherwise].map(|it| moved(self, it, Position::ZERO));
                self.either(a, b)
            }
            Op::Offset { base: Operand::Const(..), index, .. } => moved(self, index, Position::ANY),
            Op::Offset { base, index, scale, bytes, span, .. } => {
                let by =
                    Offsets::scaled(shape.range(index, at), scale).plus(Offsets::at(bytes.into()));
                moved(self, base, Position::member(by, span))
            }
            Op::Binary { a, b, .. } if shape.is_distance(op) => {
                let ends = [a, b].map(|end| self.of(shape.program, end));
                return self.subtracted.extend(ends.into_iter().flatten().map(|end| end.0));
            }
            Op::Binary { op: op @ (BinOp::Add | BinOp::Sub), a, b, .. }
                if let Some(by) = shape.signed(b) =>
            {
                let by = if op == BinOp::Add { by } else { by.wrapping_neg() };
                moved(self, a, Offsets::at(by).into())
            }
            Op::Binary { op, a, b, .. } => {
                let inputs = [a, b].map(|it| moved(self, it, Position::ANY));
                if matches!(op, BinOp::Add | BinOp::Sub)
                    && (shape.is_address(a) || shape.is_address(b))
                {
                    self.sums.push(self.locals);
                    self.merge(&inputs)
                } else {
                    self.either(inputs[0], inputs[1])
                }
            }
            Op::Float { ref args, .. } => args.iter().fold(None, |so_far, &arg| {
                let next = moved(self, arg, Position::ANY);
                self.either(so_far, next)
            }),
            _ => return op.results().into_iter().for_each(|reg| self.regs[reg] = self.merge(&[])),
        };
        self.regs[op.results()[0]] = derived;
    }
}

/// The registers that are pointers, or that may pass an address on. Most numbers are only compared
/// or used as an index.
fn carriers(shape: &Shape) -> IndexVec<Reg, bool> {
    let function = shape.function;
    let mut pending: Vec<Operand> = function
        .regs
        .indices()
        .filter(|&reg| function.regs[reg] == Ty::Ptr)
        .map(Operand::Reg)
        .collect();
    for block in &function.blocks {
        for inst in &block.insts {
            match inst.op {
                Op::Store { value, .. }
                | Op::Update { value, .. }
                | Op::CompareExchange { new: value, .. }
                | Op::Fill { byte: value, .. }
                | Op::Join { handle: value, .. } => pending.push(value),
                Op::Call { .. } | Op::Spawn { .. } | Op::Interrupts { .. } => {
                    pending.extend(inst.op.operands())
                }
                Op::Compare { a, b, .. }
                    if [a, b].iter().any(|&it| {
                        matches!(shape.definitions.op(it), Some(Op::ThreadSelf { .. }))
                    }) =>
                {
                    pending.extend([a, b])
                }
                _ => {}
            }
        }
        pending.extend(block.exit.operands().into_iter().filter(|_| block.exit.edges().is_empty()));
    }
    let mut carries = index_vec![false; function.regs.len()];
    while let Some(operand) = pending.pop() {
        let Operand::Reg(reg) = operand else { continue };
        if function.regs[reg] == Ty::Int(1) || std::mem::replace(&mut carries[reg], true) {
            continue;
        }
        match shape.definitions.of(reg) {
            Definition::Param(block, index) => {
                pending.extend(shape.incoming(block, index).iter().map(|it| it.1))
            }
            Definition::Inst(_, inst) => match inst.op {
                Op::Offset { base: Operand::Const(..), index, .. } => pending.push(index),
                Op::Binary { .. } | Op::Cast { .. } | Op::Float { .. } | Op::Select { .. } => {
                    pending.extend(inst.op.operands())
                }
                _ => {}
            },
        }
    }
    carries
}

pub fn of_constant(program: &Program, operand: Operand) -> Derived {
    match operand {
        Operand::Reg(_) | Operand::Const(..) => None,
        Operand::Func(id) => Some((Source::Function(id), Position::ZERO)),
        Operand::Global(id, offset) => {
            let span = array_at(program, id, offset).unwrap_or(0);
            Some((Source::Global(id), Position::member(Offsets::at(offset.into()), span)))
        }
    }
}

/// The size of the member array that starts at an offset in a global.
fn array_at(program: &Program, id: GlobalId, offset: i64) -> Option<u32> {
    let ty = program.source.variables[program.globals[id].variable?].ty?;
    let (member, size) = members::member_at(program, ty, offset.try_into().ok()?)?;
    matches!(program.source.types[member], SourceType::Array { .. })
        .then_some(size.try_into().ok()?)
}
