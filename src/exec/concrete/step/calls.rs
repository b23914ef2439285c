//! Calls and returns.

use super::cpu::{Cpu, Flow};
use crate::concrete::data::event::Order;
use crate::concrete::data::instr::{Instr, Work};
use crate::concrete::data::value::{ObjectId, Tag, Value};
use crate::limits::{MAX_FRAMES, MAX_SINGLE_RUN_FRAMES};
use heddle_ir::{Exit, FuncId, Op, Operand, Property, Ty};
use smallvec::SmallVec;

impl<'p> Cpu<'_, 'p> {
    pub fn call(&mut self, op: &'p Op, instr: &'p Instr<'p>) -> Flow<()> {
        let Op::Call { callee, args: operands, results } = op else { unreachable!() };
        let mut args = SmallVec::<[Value; 6]>::new();
        instr.operands[1..].iter().for_each(|&slot| args.push(self.get(slot)));
        let caller = self.body.function;
        let mut result = None;
        if let Some(id) = self.callee(self.get(instr.first[0]))? {
            let function = &self.machine.code.program.functions[id];
            let types = operands.iter().map(|&operand| caller.ty(operand));
            if function.has_body() {
                if !matches!(callee, Operand::Func(_)) {
                    self.match_arguments(id, &mut args, types);
                }
                self.give_arguments(id, &mut args)?;
                return self.enter(id, &args);
            }
            let args: SmallVec<[_; 6]> = args.into_iter().zip(types).collect();
            match self.call_library(id, &args, results.first().map(|&reg| caller.regs[reg]))? {
                Some(value) => result = Some(value),
                None => return Ok(()),
            }
        }
        for &slot in &instr.results {
            self.set(slot, result.take().unwrap_or(self.opaque(0)));
        }
        self.pc += 1;
        Ok(())
    }

    /// The function that a pointer names, or `None` if that is not modelled.
    pub fn callee(&mut self, pointer: Value) -> Flow<Option<FuncId>> {
        let pointer = self.resolve(pointer);
        let function = pointer.tag.object().and_then(|id| self.machine.code.function_at(id));
        match pointer.tag {
            Tag::Address(_) if function.is_some() && pointer.bits == 0 => Ok(function),
            Tag::Address(_) => Err(self.fault(Property::Bounds)),
            Tag::Plain | Tag::Lazy(_) => {
                let property = self.stray(pointer);
                Err(self.fault(property))
            }
            _ => {
                self.depend_on(pointer);
                self.not_modelled("the target of a call is not known");
                Ok(None)
            }
        }
    }

    /// Makes missing and mistyped arguments of an indirect call opaque.
    pub fn match_arguments(
        &self,
        callee: FuncId,
        args: &mut SmallVec<[Value; 6]>,
        mut types: impl Iterator<Item = Ty>,
    ) {
        let function = &self.machine.code.program.functions[callee];
        args.resize(function.params().len(), Value::ZERO);
        for (arg, &param) in args.iter_mut().zip(function.params()) {
            if types.next() != Some(function.regs[param]) {
                *arg = self.opaque(0);
            }
        }
    }

    pub fn enter(&mut self, function: FuncId, args: &[Value]) -> Flow<()> {
        let depth = self.thread.frames.len();
        if depth >= if self.covering() { MAX_FRAMES } else { MAX_SINGLE_RUN_FRAMES } {
            return Err(self.give_up("calls are nested too deeply"));
        }
        self.note_call(function);
        self.thread.frames[depth - 1].pc = self.pc as u32;
        self.machine.push_frame(self.thread, function, args);
        self.resume();
        Ok(())
    }

    pub fn resume(&mut self) {
        let frame = self.thread.frames[self.thread.frames.len() - 1];
        self.body = self.machine.code.body(frame.function);
        (self.pc, self.base) = (frame.pc as usize, frame.base as usize);
    }

    pub fn leave(&mut self, instr: &Instr) -> Flow<()> {
        let Work::Exit(Exit::Return(operands), _) = instr.work else { unreachable!() };
        let callee = self.body.function;
        let mut values = SmallVec::<[Value; 2]>::new();
        instr.operands.iter().for_each(|&slot| values.push(self.get(slot)));
        let typed = |cpu: &Self, index: usize, ty| match operands.get(index) {
            Some(&operand) if callee.ty(operand) == ty => values[index],
            _ => cpu.opaque(0),
        };
        let depth = self.thread.frames.len() - 1;
        if depth == 0 {
            return self.end_thread(typed(self, 0, Ty::Ptr));
        }
        let frame = self.thread.frames[depth];
        if self.thread.stack.len() > frame.stack_base as usize {
            let dying: SmallVec<[ObjectId; 8]> =
                self.thread.stack[frame.stack_base as usize..].into();
            self.deallocate(&dying, Order::None)?;
            self.thread.stack.truncate(frame.stack_base as usize);
        }
        self.thread.frames.pop();
        self.thread.slots.truncate(frame.base as usize);
        self.resume();
        if self.thread.suspended.pop_if(|last| last.depth == depth).is_some() {
            return Ok(());
        }
        let answer = typed(self, 0, Ty::Int(32));
        if let Some(search) = self.thread.searches.last_mut().filter(|s| s.depth == depth) {
            search.answer = Some(answer);
            return Ok(());
        }
        let call = &self.body.instrs[self.pc];
        let Work::Op(Op::Call { results, .. }) = call.work else { unreachable!() };
        for (index, (&slot, &reg)) in call.results.iter().zip(results).enumerate() {
            self.set(slot, typed(self, index, self.body.function.regs[reg]));
        }
        self.pc += 1;
        Ok(())
    }
}
