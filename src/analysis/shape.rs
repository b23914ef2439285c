//! What is worked out once for a function, however many instances it has.

use fixedbitset::FixedBitSet;
use heddle_ir::cfg::{self, Region};
use heddle_ir::{
    BinOp, BlockId, CastOp, Definition, Definitions, Exit, FuncId, Function, Op, Operand, Overflow,
    Predicate, Program, Reg, Site,
};
use index_vec::{IndexVec, index_vec};
use std::sync::OnceLock;

/// The shape of each function that has a body and that the start function may name.
pub struct Shapes<'p> {
    program: &'p Program,
    all: IndexVec<FuncId, Option<Shape<'p>>>,
}

impl<'p> Shapes<'p> {
    pub fn new(program: &'p Program) -> Self {
        let mut all: IndexVec<FuncId, _> = program.functions.iter().map(|_| None).collect();
        let mut seen = rustc_hash::FxHashSet::default();
        let mut pending = vec![Operand::Func(program.start)];
        while let Some(operand) = pending.pop() {
            match operand {
                Operand::Func(id) if program.functions[id].has_body() && seen.insert(operand) => {
                    let function = &program.functions[id];
                    let exits = function.blocks.iter().flat_map(|block| block.exit.operands());
                    let operands =
                        function.insts().flat_map(|inst| inst.op.operands()).chain(exits);
                    pending.extend(
                        operands.filter(|it| matches!(it, Operand::Func(_) | Operand::Global(..))),
                    );
                    all[id] = Some(Shape::new(program, function));
                }
                Operand::Global(id, _) if seen.insert(Operand::Global(id, 0)) => {
                    let pointers = program.globals[id].init.iter().flat_map(|init| &init.pointers);
                    pending.extend(pointers.map(|&(_, pointer)| pointer));
                }
                _ => {}
            }
        }
        Shapes { program, all }
    }

    pub fn of(&self, id: FuncId) -> &Shape<'p> {
        self.all[id].as_ref().expect("only a function that is named can run")
    }

    pub fn functions(&self) -> impl Iterator<Item = FuncId> {
        self.all.iter_enumerated().filter(|it| it.1.is_some()).map(|it| it.0)
    }

    /// Whether an instruction lies in a loop of its function.
    pub fn repeats(&self, site: Site) -> bool {
        let info = &self.program.sites[site];
        self.of(info.function).innermost[info.block].is_some()
    }
}

pub struct Shape<'p> {
    pub program: &'p Program,
    pub function: &'p Function,
    pub definitions: Definitions<'p>,
    pub regions: Vec<Region>,
    /// The blocks, each after its dominators.
    pub order: Vec<BlockId>,
    pub preds: IndexVec<BlockId, Vec<BlockId>>,
    /// The immediate dominator of each block. The entry's is itself.
    pub dominator: IndexVec<BlockId, BlockId>,
    /// The header of the innermost loop that each block lies in.
    pub innermost: IndexVec<BlockId, Option<BlockId>>,
    /// For a header, that of the loop around its own.
    pub enclosing: IndexVec<BlockId, Option<BlockId>>,
    rank: IndexVec<BlockId, u32>,
    live: OnceLock<IndexVec<BlockId, FixedBitSet>>,
}

/// A comparison that is known to hold.
#[derive(Clone, Copy, Debug)]
pub struct Comparison {
    pub predicate: Predicate,
    pub a: Operand,
    pub b: Operand,
}

/// A parameter of a loop's header that changes by a constant in each turn.
#[derive(Clone, Copy, Debug)]
pub struct Counter {
    pub header: BlockId,
    pub first: Operand,
    pub step: i128,
    /// Whether a signed overflow of it ends the execution.
    pub checked: bool,
}

impl<'p> Shape<'p> {
    fn new(program: &'p Program, function: &'p Function) -> Self {
        let (order, count) = (cfg::reverse_postorder(function), function.blocks.len());
        let mut shape = Shape {
            program,
            function,
            definitions: Definitions::new(function),
            regions: Vec::new(),
            order: Vec::new(),
            preds: index_vec![Vec::new(); count],
            dominator: index_vec![Function::ENTRY; count],
            innermost: index_vec![None; count],
            enclosing: index_vec![None; count],
            rank: index_vec![0; count],
            live: OnceLock::new(),
        };
        for (&block, rank) in order.iter().zip(0..) {
            shape.rank[block] = rank;
            for edge in function.blocks[block].exit.edges() {
                shape.preds[edge.target].push(block);
            }
        }
        // The graph is reducible, so back edges change no dominator.
        for &block in &order[1..] {
            let forward = shape.preds[block].iter().filter(|&&p| shape.rank[p] < shape.rank[block]);
            let common = forward.copied().reduce(|a, b| shape.common_dominator(a, b));
            shape.dominator[block] = common.unwrap_or(Function::ENTRY);
        }
        let regions = cfg::regions(function);
        shape.note_loops(&regions, None);
        Shape { order, regions, ..shape }
    }

    fn note_loops(&mut self, regions: &[Region], around: Option<BlockId>) {
        for region in regions {
            match region {
                Region::Block(block) => self.innermost[*block] = around,
                Region::Loop { header, body, .. } => {
                    self.enclosing[*header] = around;
                    self.note_loops(body, Some(*header));
                }
            }
        }
    }

    fn common_dominator(&self, mut a: BlockId, mut b: BlockId) -> BlockId {
        while a != b {
            if self.rank[a] > self.rank[b] { a = self.dominator[a] } else { b = self.dominator[b] }
        }
        a
    }

    pub fn dominates(&self, a: BlockId, mut b: BlockId) -> bool {
        while self.rank[b] > self.rank[a] {
            b = self.dominator[b];
        }
        a == b
    }

    pub fn is_in_loop(&self, block: BlockId, header: BlockId) -> bool {
        std::iter::successors(self.innermost[block], |&inner| self.enclosing[inner])
            .any(|around| around == header)
    }

    /// The blocks from which a loop goes round again.
    pub fn latches(&self, header: BlockId) -> impl Iterator<Item = BlockId> {
        self.preds[header].iter().copied().filter(move |&p| self.rank[p] >= self.rank[header])
    }

    /// The registers that are read in or after a block, and defined before it.
    pub fn live_in(&self, block: BlockId) -> &FixedBitSet {
        &self.live.get_or_init(|| cfg::live_in(self.function))[block]
    }

    /// Each value that a block's parameter may be given, with the block that gives it.
    pub fn incoming(&self, block: BlockId, index: usize) -> Vec<(BlockId, Operand)> {
        let from = |&pred: &BlockId| {
            let edges = self.function.blocks[pred].exit.edges().into_iter();
            edges.filter(move |edge| edge.target == block).map(move |edge| (pred, edge.args[index]))
        };
        self.preds[block].iter().flat_map(from).collect()
    }

    /// The comparison that a condition has to be `true` or `false` by.
    pub fn comparison(&self, condition: Operand, holds: bool) -> Option<Comparison> {
        let &Op::Compare { predicate, a, b, .. } = self.definitions.op(condition)? else {
            return None;
        };
        let comparison = Comparison { predicate, a, b };
        Some(if holds { comparison } else { comparison.negated() })
    }

    /// What holds on the way from one block straight to another.
    pub fn test_between(&self, from: BlockId, to: BlockId) -> Option<Comparison> {
        match &self.function.blocks[from].exit {
            Exit::Branch { condition, then, otherwise } if then.target != otherwise.target => {
                self.comparison(*condition, then.target == to)
            }
            _ => None,
        }
    }

    /// The tests that every path to a block has passed, the latest first.
    pub fn tests_before(&self, block: BlockId) -> impl Iterator<Item = Comparison> {
        let up = |&block: &BlockId| (block != Function::ENTRY).then(|| self.dominator[block]);
        std::iter::successors(Some(block), up).filter_map(|block| match self.preds[block][..] {
            [only] => self.test_between(only, block),
            _ => None,
        })
    }

    pub fn signed(&self, operand: Operand) -> Option<i128> {
        let Operand::Const(ty, bits) = operand else { return None };
        let spare = 128 - self.program.bits(ty);
        Some((bits << spare) as i128 >> spare)
    }

    /// The operand before any extension, and any change between a pointer and an integer.
    pub fn before_widening(&self, operand: Operand) -> Operand {
        self.definitions.before_casts(operand, |cast| cast != CastOp::Trunc)
    }

    /// The pointer that another is at a constant distance from.
    pub fn before_offsets(&self, mut operand: Operand) -> Operand {
        while let Some(&Op::Offset {
            base: base @ Operand::Reg(_),
            index: Operand::Const(..),
            ..
        }) = self.definitions.op(operand)
        {
            operand = base;
        }
        operand
    }

    /// Whether an integer is a pointer that has just been cast.
    pub fn is_address(&self, operand: Operand) -> bool {
        matches!(self.definitions.op(operand), Some(Op::Cast { op: CastOp::PtrToInt, .. }))
    }

    /// Whether an instruction subtracts one pointer from another.
    pub fn is_distance(&self, op: &Op) -> bool {
        matches!(*op, Op::Binary { op: BinOp::Sub, a, b, .. } if self.is_address(a) && self.is_address(b))
    }

    pub fn counter(&self, reg: Reg) -> Option<Counter> {
        let Definition::Param(header, index) = self.definitions.of(reg) else { return None };
        let (mut first, mut step) = (None, None);
        for (pred, value) in self.incoming(header, index) {
            if self.rank[pred] < self.rank[header] {
                (*first.get_or_insert(value) == value).then_some(())?;
                continue;
            }
            let &Op::Binary { op, overflow, a, b, .. } = self.definitions.op(value)? else {
                return None;
            };
            let by = match op {
                BinOp::Add if a == Operand::Reg(reg) => self.signed(b)?,
                BinOp::Sub if a == Operand::Reg(reg) => self.signed(b)?.checked_neg()?,
                _ => return None,
            };
            let this = (by, overflow == Overflow::Signed);
            (*step.get_or_insert(this) == this).then_some(())?;
        }
        let (step, checked) = step?;
        Some(Counter { header, first: first?, step, checked })
    }
}

impl Comparison {
    pub fn negated(self) -> Comparison {
        let (predicate, a, b) = negated(self.predicate, self.a, self.b);
        Comparison { predicate, a, b }
    }
}

/// The comparison that holds where the given one does not.
pub(crate) fn negated<T>(predicate: Predicate, a: T, b: T) -> (Predicate, T, T) {
    match predicate {
        Predicate::Eq => (Predicate::Ne, a, b),
        Predicate::Ne => (Predicate::Eq, a, b),
        Predicate::SLt => (Predicate::SLe, b, a),
        Predicate::SLe => (Predicate::SLt, b, a),
        Predicate::ULt => (Predicate::ULe, b, a),
        Predicate::ULe => (Predicate::ULt, b, a),
    }
}
