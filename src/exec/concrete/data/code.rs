//! The program, decoded for running: blocks are laid end to end, and registers whose lives do not
//! overlap share a slot, which keeps frames small. A function is decoded when it is first called.

use super::instr::{Instr, Jump, Quick, Slot, Work};
use super::semantics::Semantics;
use super::value::{ObjectId, Value, mask};
use heddle_ir::{
    self, BlockId, Edge, FuncId, Function, GlobalId, Op, Operand, Program, Reg, Site, cfg,
};
use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;
use std::cell::OnceCell;

pub struct Code<'p> {
    pub program: &'p Program,
    pub semantics: Semantics,
    bodies: IndexVec<FuncId, OnceCell<Body<'p>>>,
    pub(crate) errno: Option<GlobalId>,
    /// Whether the program can tell which thread a handle names.
    pub(crate) uses_handles: bool,
    pub(crate) has_joins: bool,
    /// Whether a thread can ask for its own.
    pub(crate) uses_own_handle: bool,
    /// Whether the program may install a signal handler.
    pub has_interrupts: bool,
}

pub(crate) struct Body<'p> {
    pub function: &'p Function,
    pub instrs: Vec<Instr<'p>>,
    /// The same instructions.
    pub quick: Vec<Quick>,
    pub constants: Vec<Value>,
    pub params: SmallVec<[Slot; 4]>,
    /// Addresses in thread-local globals. They are put in the first slots on entry.
    pub thread_locals: Vec<(GlobalId, i64)>,
    pub frame_size: usize,
    /// For each instruction, the slots that are read in or after it.
    pub live: Vec<Slots>,
    pub slots: IndexVec<Reg, Option<Slot>>,
}

/// A set of slots.
#[derive(Clone, Default)]
pub(crate) struct Slots(SmallVec<[u64; 2]>);

impl Slots {
    fn insert(&mut self, slot: Slot) {
        let word = slot.0 as usize / 64;
        if self.0.len() <= word {
            self.0.resize(word + 1, 0);
        }
        self.0[word] |= 1 << (slot.0 % 64);
    }

    fn remove(&mut self, slot: Slot) {
        if let Some(word) = self.0.get_mut(slot.0 as usize / 64) {
            *word &= !(1 << (slot.0 % 64));
        }
    }

    fn first_absent(&self) -> u32 {
        let full = self.0.iter().take_while(|&&word| word == u64::MAX).count();
        64 * full as u32 + self.0.get(full).map_or(0, |word| word.trailing_ones())
    }

    pub fn for_each(&self, mut visit: impl FnMut(usize)) {
        for (index, mut word) in self.0.iter().copied().enumerate() {
            while word != 0 {
                visit(64 * index + word.trailing_zeros() as usize);
                word &= word - 1;
            }
        }
    }
}

impl<'p> Code<'p> {
    pub fn new(program: &'p Program) -> Code<'p> {
        Code::with(program, Semantics::default())
    }

    pub fn with(program: &'p Program, semantics: Semantics) -> Code<'p> {
        let ops = || program.functions.iter().flat_map(Function::insts).map(|inst| &inst.op);
        Code {
            program,
            semantics,
            bodies: program.functions.iter().map(|_| OnceCell::new()).collect(),
            errno: program.global_named(heddle_ir::names::ERRNO),
            uses_handles: ops().any(|op| matches!(op, Op::Join { .. } | Op::ThreadSelf { .. })),
            has_joins: ops().any(|op| matches!(op, Op::Join { .. })),
            uses_own_handle: ops().any(|op| matches!(op, Op::ThreadSelf { .. })),
            has_interrupts: ops().any(|op| matches!(op, Op::Interrupts { .. })),
        }
    }

    #[inline]
    pub(crate) fn body(&self, id: FuncId) -> &Body<'p> {
        self.bodies[id].get_or_init(|| Decoder::decode(self, &self.program.functions[id]))
    }

    /// Functions have the first object slots, and globals the next.
    pub(crate) fn global(&self, id: GlobalId) -> ObjectId {
        ObjectId::first_in(self.bodies.len() + id.index())
    }

    pub(crate) fn function_at(&self, object: ObjectId) -> Option<FuncId> {
        (object.slot() < self.bodies.len()).then(|| FuncId::new(object.slot()))
    }

    pub(crate) fn global_at(&self, object: ObjectId) -> Option<GlobalId> {
        let index = object.slot().checked_sub(self.bodies.len())?;
        (index < self.program.globals.len()).then(|| GlobalId::new(index))
    }

    pub(crate) fn is_static(&self, object: ObjectId) -> bool {
        object.slot() < self.bodies.len() + self.program.globals.len()
    }

    /// The value of an operand that is neither a register nor thread-local.
    pub(crate) fn constant(&self, operand: Operand) -> Value {
        match operand {
            Operand::Global(id, offset) => self.offset(self.global(id), offset),
            Operand::Func(id) => Value::address(ObjectId::first_in(id.index()), 0),
            Operand::Const(_, bits) => Value::plain(bits),
            Operand::Reg(_) => unreachable!("a register is no constant"),
        }
    }

    pub(crate) fn offset(&self, object: ObjectId, offset: i64) -> Value {
        Value::address(object, offset as u64 & mask(self.program.pointer_bits.into()) as u64)
    }
}

/// Colours the registers greedily, in an order where definitions come before uses.
struct Decoder<'c, 'p> {
    code: &'c Code<'p>,
    body: Body<'p>,
    /// Which slots are taken at the current instruction, counted from the first register's.
    taken: Slots,
    /// For the registers of the current block, the index of the last instruction that needs each.
    last_use: IndexVec<Reg, (BlockId, usize)>,
    block: BlockId,
}

impl<'c, 'p> Decoder<'c, 'p> {
    fn decode(code: &'c Code<'p>, function: &'p Function) -> Body<'p> {
        let thread_locals = thread_locals(code.program, function);
        let body = Body {
            function,
            instrs: Vec::new(),
            quick: Vec::new(),
            constants: Vec::new(),
            params: SmallVec::new(),
            frame_size: thread_locals.len(),
            thread_locals,
            live: Vec::new(),
            slots: index_vec![None; function.regs.len()],
        };
        let unused = (BlockId::new(function.blocks.len()), 0);
        let last_use = index_vec![unused; function.regs.len()];
        let mut decoder =
            Decoder { code, body, taken: Slots::default(), last_use, block: Function::ENTRY };
        let (order, live_in) = (cfg::reverse_postorder(function), cfg::live_in(function));
        let mut starts = index_vec![0; function.blocks.len()];
        let mut arrivals = index_vec![0u32; function.blocks.len()];
        for &id in &order {
            starts[id] = decoder.body.instrs.len();
            let edges = function.blocks[id].exit.edges();
            edges.iter().for_each(|edge| arrivals[edge.target] += 1);
            let live_out = edges.iter().flat_map(|edge| live_in[edge.target].ones());
            decoder.note_uses(id, live_out.map(Reg::new));
            decoder.block(live_in[id].ones().map(Reg::new));
        }
        for &id in &order {
            let at = starts[id] + function.blocks[id].insts.len();
            let exit = &function.blocks[id].exit;
            let jumps = exit
                .edges()
                .into_iter()
                .map(|edge| decoder.jump(edge, at, starts[edge.target], arrivals[edge.target] > 1));
            let work = Work::Exit(exit, jumps.collect());
            decoder.body.instrs[at].work = work;
        }
        let params = function.params().iter().map(|&reg| decoder.operand(Operand::Reg(reg)));
        let params = params.collect();
        let quick = decoder.body.instrs.iter().map(Quick::new).collect();
        Body { params, quick, ..decoder.body }
    }

    fn note_uses(&mut self, id: BlockId, live_out: impl Iterator<Item = Reg>) {
        self.block = id;
        let block = &self.body.function.blocks[id];
        let mut note = |operand, index: usize| {
            if let Operand::Reg(reg) = operand {
                let (known_in, known) = self.last_use[reg];
                self.last_use[reg] = (id, if known_in == id { known.max(index) } else { index });
            }
        };
        for (index, inst) in block.insts.iter().enumerate() {
            inst.op.operands().into_iter().for_each(|operand| note(operand, index));
        }
        block.bindings.iter().for_each(|binding| note(binding.value, binding.before as usize));
        let at_exit = block.exit.operands().into_iter().chain(live_out.map(Operand::Reg));
        at_exit.for_each(|operand| note(operand, block.insts.len()));
    }

    fn block(&mut self, live_in: impl Iterator<Item = Reg>) {
        let block = &self.body.function.blocks[self.block];
        self.taken = Slots::default();
        (0..self.body.thread_locals.len()).for_each(|slot| self.taken.insert(Slot(slot as u32)));
        live_in.filter_map(|reg| self.body.slots[reg]).for_each(|slot| self.taken.insert(slot));
        self.define(&block.params, 0);
        for (index, inst) in block.insts.iter().enumerate() {
            let (operands, results) = (inst.op.operands(), inst.op.results());
            let subject = match inst.op {
                Op::Store { value, .. } | Op::Await { value, .. } => Some(value),
                _ => operands.first().copied(),
            };
            let mut instr = self.instr(Work::Op(&inst.op), inst.site, &operands, subject);
            let bound = block.bindings.iter().filter(|binding| binding.before as usize == index);
            for operand in operands.into_iter().chain(bound.map(|binding| binding.value)) {
                if let Operand::Reg(reg) = operand {
                    self.release_unless_used(reg, index + 1);
                }
            }
            instr.results = self.define(&results, index + 1);
            if let Some(&reg) = results.first() {
                (instr.dst, instr.result_bits) = (instr.results[0], self.bits(Operand::Reg(reg)));
            }
            self.body.instrs.push(instr);
        }
        let mut operands = block.exit.operands();
        let passed: usize = block.exit.edges().iter().map(|edge| edge.args.len()).sum();
        operands.truncate(operands.len() - passed);
        let work = Work::Exit(&block.exit, Box::default());
        let instr = self.instr(work, block.exit_site, &operands, operands.first().copied());
        self.body.instrs.push(instr);
    }

    fn instr(
        &mut self,
        work: Work<'p>,
        site: Site,
        operands: &[Operand],
        subject: Option<Operand>,
    ) -> Instr<'p> {
        self.body.live.push(self.taken.clone());
        let operands: SmallVec<[Slot; 4]> = operands.iter().map(|&o| self.operand(o)).collect();
        Instr {
            work,
            site,
            bits: subject.map_or(0, |operand| self.bits(operand)),
            result_bits: 0,
            first: std::array::from_fn(|index| operands.get(index).copied().unwrap_or_default()),
            dst: Slot::default(),
            operands,
            results: SmallVec::new(),
        }
    }

    fn bits(&self, operand: Operand) -> u8 {
        self.code.program.bits(self.body.function.ty(operand)) as u8
    }

    /// Gives distinct slots to registers that are defined just before instruction `next`.
    fn define(&mut self, regs: &[Reg], next: usize) -> SmallVec<[Slot; 4]> {
        let mut slots = SmallVec::new();
        for &reg in regs {
            let slot = Slot(self.taken.first_absent());
            self.taken.insert(slot);
            self.body.slots[reg] = Some(slot);
            self.body.frame_size = self.body.frame_size.max(slot.0 as usize + 1);
            slots.push(slot);
        }
        regs.iter().for_each(|&reg| self.release_unless_used(reg, next));
        slots
    }

    fn release_unless_used(&mut self, reg: Reg, from: usize) {
        let (block, last) = self.last_use[reg];
        if let Some(slot) = self.body.slots[reg].filter(|_| block != self.block || last < from) {
            self.taken.remove(slot);
        }
    }

    fn operand(&mut self, operand: Operand) -> Slot {
        match operand {
            Operand::Reg(reg) => self.body.slots[reg].expect("a definition dominates its uses"),
            Operand::Global(id, offset) if self.code.program.globals[id].thread_local => {
                Slot(self.body.thread_locals.partition_point(|&known| known < (id, offset)) as u32)
            }
            _ => {
                self.body.constants.push(self.code.constant(operand));
                Slot(Slot::CONSTANT + self.body.constants.len() as u32 - 1)
            }
        }
    }

    fn jump(&mut self, edge: &Edge, from: usize, target: usize, joins: bool) -> Jump {
        let params = &self.body.function.blocks[edge.target].params;
        let moves = params.iter().zip(&edge.args);
        let moves = moves.map(|(&reg, &arg)| (self.operand(Operand::Reg(reg)), self.operand(arg)));
        let moves = moves.filter(|(param, arg)| param != arg || target <= from).collect();
        Jump { target, moves, backward: target <= from, joins }
    }
}

fn thread_locals(program: &Program, function: &Function) -> Vec<(GlobalId, i64)> {
    let exits = function.blocks.iter().flat_map(|block| block.exit.operands());
    let operands = function.insts().flat_map(|inst| inst.op.operands()).chain(exits);
    let mut found: Vec<_> = operands
        .filter_map(|operand| match operand {
            Operand::Global(id, offset) if program.globals[id].thread_local => Some((id, offset)),
            _ => None,
        })
        .collect();
    found.sort_unstable();
    found.dedup();
    found
}
