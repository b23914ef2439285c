//! What one instruction does to a state.

use super::accesses::Need;
use super::state::State;
use super::value::{Address, Life, Value, traits};
use super::walker::Walker;
use super::writers;
use heddle_domains::Values;
use heddle_ir::{Atomicity, Inst, Op, Operand, Property, Storage, UpdateOp, status};

impl Walker<'_, '_> {
    /// `None` if no execution gets past it.
    pub fn instruction(&mut self, mut state: State, inst: &Inst) -> Option<State> {
        self.site = inst.site;
        let waits =
            !state.alone && writers::waits(self.facts, self.solver.races, self.instance, inst);
        // What blocks looks at its pointer when it goes on.
        if waits && matches!(inst.op, Op::Await { .. }) {
            self.wait(&mut state);
        }
        match inst.op {
            Op::Call { ref results, callee, ref args } => {
                state = self.call(state, inst, results, callee, args)?
            }
            Op::Assume { condition } => self.assume(&mut state, condition, true).then_some(())?,
            _ => self.step(&mut state, inst),
        }
        if waits {
            self.wait(&mut state);
        }
        if let Op::Lock { mutex, size, .. } = inst.op {
            self.validate(&mut state, mutex, size.into(), false);
        }
        Some(state)
    }

    fn step(&mut self, state: &mut State, inst: &Inst) {
        let exactly = |this: &Self, operand| {
            let len = u64::from(this.bits(operand).div_ceil(8));
            Need::Bytes(len, len)
        };
        let any = |this: &Self, reg| Value::any(this.bits(Operand::Reg(reg)));
        match inst.op {
            Op::Alloc { dst, storage, size, .. } => {
                let size = self.sizes(state, size).0;
                let address = if storage == Storage::Heap {
                    self.block(dst, size)
                } else {
                    let set = self.facts.pointers.of(self.instance, Operand::Reg(dst)).set;
                    let mortal = &self.solver.memory.writers.mortal;
                    let ends = self.facts.pointers.objects_in(set).any(|id| mortal[id.index()]);
                    Address::start(
                        size,
                        if ends { Life::Local } else { Life::Forever },
                        traits::WRITABLE,
                    )
                };
                self.define(state, dst, address.into());
            }
            Op::Free { ptr } | Op::SizeOf { ptr, .. } => {
                let pointer = self.value(state, ptr);
                let mut is_block = |it: Address| {
                    it.traits & traits::BLOCK != 0 && self.mortal(state, ptr, it).is_none()
                };
                if !pointer.address.is_none_or(&mut is_block)
                    || !pointer.numbers().without(0).is_empty()
                {
                    self.alarm(Property::Bounds);
                }
                self.write(state, inst, Value::NONE, None);
                inst.op
                    .results()
                    .into_iter()
                    .for_each(|reg| self.define(state, reg, any(self, reg)));
            }
            Op::EndScope { ptr } => {
                let pointers = &self.facts.pointers;
                let ended = pointers.objects_in(pointers.of(self.instance, ptr).set);
                for (reg, value) in state.regs.iter_mut().filter(|it| it.1.address.is_some()) {
                    let mut targets =
                        pointers.objects_in(pointers.of(self.instance, Operand::Reg(*reg)).set);
                    if targets.any(|id| ended.clone().any(|other| id == other)) {
                        *value = value.lasting();
                    }
                }
            }
            Op::Load { dst, ptr, atomicity, .. } => {
                self.check(state, ptr, exactly(self, Operand::Reg(dst)), false, false);
                self.load(state, dst, ptr, atomicity);
            }
            Op::Store { ptr, value, .. } => {
                self.check(state, ptr, exactly(self, value), true, false);
                self.store(state, inst, ptr, value);
            }
            Op::Update { dst: old, ptr, value, .. }
            | Op::CompareExchange { old, ptr, new: value, .. } => {
                let is_certain = matches!(inst.op, Op::Update { .. });
                let need = exactly(self, value);
                // One that fails only reads, so nothing is learnt of whether it may write.
                self.check(&mut state.clone(), ptr, need, true, false);
                self.check(state, ptr, need, is_certain, false);
                self.load(state, old, ptr, Atomicity::Atomic);
                let stored = match inst.op {
                    Op::Update { op, .. } if op != UpdateOp::Swap => any(self, old),
                    _ => self.value(state, value),
                };
                self.write(state, inst, stored, None);
                if let Op::CompareExchange { swapped, .. } = inst.op {
                    self.define(state, swapped, Value::number(1));
                }
            }
            Op::Await { ptr, value, .. } => {
                self.check(&mut state.clone(), ptr, exactly(self, value), true, false);
                self.write(state, inst, Value::any(64), None);
            }
            Op::Copy { to, len, .. } | Op::Fill { to, len, .. } => {
                let (least, most) = self.sizes(state, len);
                if let Op::Copy { from, .. } = inst.op {
                    self.check(state, from, Need::Bytes(least, most), false, false);
                }
                self.check(state, to, Need::Bytes(least, most), true, false);
                self.write(state, inst, Value::any(64), self.term(to).map(|at| (at, most)));
            }
            Op::Lock { status: dst, mutex, size, .. } | Op::Unlock { status: dst, mutex, size } => {
                self.check(state, mutex, Need::Bytes(size.into(), size.into()), false, false);
                let most = match inst.op {
                    Op::Lock { blocking: true, kind: Operand::Const(_, 0), .. } => 0,
                    _ => status::DEADLOCK as i128,
                };
                self.define(state, dst, Value::of(&Values::range(0, most), 32));
            }
            Op::Spawn { handle, arg, .. } => {
                self.check(state, handle, exactly(self, handle), true, false);
                self.write(state, inst, Value::any(64), None);
                self.spawn(state, Some(self.value(state, arg)));
            }
            Op::Interrupts { arg, .. } => self.spawn(state, Some(self.value(state, arg))),
            Op::RegionBegin => self.alarm(Property::Atomicity),
            ref op => {
                if self.last && matches!(op, Op::Unsupported { .. }) {
                    self.findings.unsupported.get_or_insert(inst.site);
                }
                op.results().into_iter().for_each(|reg| self.compute(state, reg, op));
            }
        }
    }
}
