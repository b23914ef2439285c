//! Runs one thread, instruction by instruction, for as long as a [`Driver`] lets it.

use super::cpu::{Cpu, Flow};
use super::machine::{Machine, Progress};
use crate::concrete::data::driver::{Driver, Lap, Stop};
use crate::concrete::data::event::Order;
use crate::concrete::data::instr::{Instr, Jump, Work};
use crate::concrete::data::state::Thread;
use crate::concrete::data::value::{Tag, Value};
use heddle_ir::{Exit, Op, Operand, Predicate, Property, Ty};
use rustc_hash::FxHasher;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

impl Machine<'_> {
    /// Runs a running thread for about `fuel` instructions at most. The caller must not run any
    /// thread but [`State::exclusive`] while there is one.
    pub fn run(&mut self, thread: usize, driver: &mut dyn Driver, fuel: u64) -> Stop {
        let limit = self.work.saturating_add(fuel);
        let mut taken = Rc::clone(&self.stand_in);
        self.state.threads.swap(thread, &mut taken);
        let own = Rc::make_mut(&mut taken);
        own.digest.take();
        self.state.doubt = self.state.doubt.or(own.doubt.take());
        let frame = *own.frames.last().expect("the thread is running");
        let body = self.code.body(frame.function);
        let mut cpu = Cpu {
            site: body.instrs[frame.pc as usize].site,
            pointer_bits: self.code.program.pointer_bits.into(),
            pc: frame.pc as usize,
            base: frame.base as usize,
            machine: self,
            driver,
            thread: own,
            index: thread,
            body,
            forked: false,
            interrupt: None,
            last_lap: None,
        };
        let stop = cpu.run(limit);
        let Cpu { thread: own, pc, .. } = cpu;
        if matches!(stop, Stop::Ended | Stop::Halted) {
            *own = Thread {
                handle: own.handle,
                events: own.events,
                vacant: own.vacant,
                doubt: own.doubt,
                ..Thread::default()
            };
            self.state.running -= 1;
            self.state.has_halted |= stop == Stop::Halted;
        } else if let Some(frame) = own.frames.last_mut() {
            frame.pc = pc as u32;
        }
        self.state.threads.swap(thread, &mut taken);
        stop
    }
}

impl<'p> Cpu<'_, 'p> {
    fn run(&mut self, limit: u64) -> Stop {
        loop {
            let mut outcome = self.run_quickly(limit);
            if outcome.is_ok() {
                if self.machine.work >= limit {
                    return Stop::OutOfFuel;
                }
                let (was_real, events) = (self.machine.state.doubt.is_none(), self.thread.events);
                outcome = self.step();
                if was_real
                    && self.machine.state.doubt.is_some()
                    && events == self.thread.events
                    && self.stalls()
                {
                    outcome = outcome.and(Err(Stop::Paused));
                }
            }
            if outcome.is_err() && self.machine.code.has_interrupts {
                if outcome == Err(Stop::Halted) {
                    outcome = self.ask(Order::Tick, &[]).and(outcome);
                }
                if let Some((handler, suspended)) = self.interrupt.take() {
                    outcome = self.enter_handler(handler, suspended);
                }
            }
            if let Err(stop) = outcome {
                let progress = &mut self.machine.progress[self.site];
                *progress = Progress::Reached.max(*progress);
                return stop;
            }
        }
    }

    /// Keeps a doubt that has just arisen to the thread, if the driver is to stop that here.
    fn stalls(&mut self) -> bool {
        let stalls = !self.in_section() && !self.driver.guesses();
        if stalls {
            self.thread.doubt = self.machine.state.doubt.take();
        }
        stalls
    }

    /// Runs any one instruction.
    fn step(&mut self) -> Flow<()> {
        let instr = &self.body.instrs[self.pc];
        self.site = instr.site;
        self.machine.work += 4;
        match instr.work {
            Work::Op(op) => self.op(op, instr)?,
            Work::Exit(exit, ref jumps) => self.exit(exit, jumps, instr)?,
        }
        self.machine.instructions += 1;
        self.machine.progress[instr.site] = Progress::Completed;
        Ok(())
    }

    #[inline]
    fn op(&mut self, op: &'p Op, instr: &'p Instr<'p>) -> Flow<()> {
        let [a, b, c] = instr.first;
        let (bits, result_bits) = (u32::from(instr.bits), u32::from(instr.result_bits));
        let result = match *op {
            Op::Binary { op, overflow, .. } => {
                self.binary(op, overflow, self.get(a), self.get(b), bits)?
            }
            Op::Compare { predicate, .. } => {
                self.compare(predicate, self.get(a), self.get(b), bits)
            }
            Op::Cast { op, .. } => self.cast(op, self.get(a), bits, result_bits),
            Op::Float { op, .. } => {
                let second = instr.operands.get(1).map_or(Value::ZERO, |&slot| self.get(slot));
                self.float(op, self.get(a), second, bits, result_bits)
            }
            Op::Select { .. } => self.select(self.get(a), self.get(b), self.get(c), result_bits),
            Op::Offset { scale, bytes, .. } => self.offset(self.get(a), self.get(b), scale, bytes),
            Op::Arbitrary { origin, .. } => self.arbitrary(origin, result_bits),
            Op::Alloc { storage, zeroed, .. } => self.alloc(storage, self.get(a), zeroed)?,
            Op::SizeOf { .. } => self.size_of(self.get(a))?,
            Op::Load { dst, atomicity, ordering, .. } => {
                self.load(self.get(a), self.body.function.regs[dst], (atomicity, ordering))?
            }
            Op::Update { dst, op, atomicity, ordering, .. } => {
                let ty = self.body.function.regs[dst];
                self.update(op, self.get(a), self.get(b), ty, (atomicity, ordering))?
            }
            Op::CompareExchange { old, weak, ordering, failure, .. } => {
                let (ty, values) = (self.body.function.regs[old], [self.get(b), self.get(c)]);
                let (old, swapped) =
                    self.compare_exchange(self.get(a), values, ty, weak, [failure, ordering])?;
                self.set(instr.results[1], Value::plain(swapped.into()));
                old
            }
            Op::Lock { size, mode, blocking, .. } => {
                self.lock(self.get(a), size, mode, self.get(b), blocking)?
            }
            Op::Unlock { size, .. } => self.unlock(self.get(a), size)?,
            Op::Join { .. } => self.join(self.get(a))?,
            Op::ThreadSelf { .. } => Value::address(self.thread.handle, 0),
            Op::InObject { .. } => match self.resolve(self.get(a)).tag {
                Tag::Address(_) | Tag::Within(_) => Value::plain(1),
                Tag::Plain | Tag::Lazy(_) => Value::ZERO,
                _ => self.opaque_from(&[self.get(a)], 1),
            },
            Op::Assume { .. } if !self.is_promised(self.get(a)) && !self.holds(self.get(a)) => {
                return self.refute();
            }
            Op::Call { .. } => return self.call(op, instr),
            _ => {
                self.effect(op, instr)?;
                self.pc += 1;
                return Ok(());
            }
        };
        self.set(instr.dst, result);
        self.pc += 1;
        Ok(())
    }

    /// Whether an assumption only says that a pointer which is not modelled is not null. That is how
    /// the library promises one, so a run that goes on is real.
    fn is_promised(&self, condition: Value) -> bool {
        let before = self
            .pc
            .checked_sub(1)
            .map(|pc| (&self.body.instrs[pc], self.body.instrs[self.pc].first[0]));
        let Some((compare @ Instr { work: Work::Op(op), .. }, assumed)) = before else {
            return false;
        };
        matches!(condition.tag, Tag::Opaque(_))
            && compare.dst == assumed
            && matches!(
                op,
                Op::Compare { predicate: Predicate::Ne, b: Operand::Const(Ty::Ptr, 0), .. }
            )
    }

    /// The operations without a result.
    fn effect(&mut self, op: &'p Op, instr: &Instr) -> Flow<()> {
        let [a, b, c] = instr.first;
        let bits = u32::from(instr.bits);
        match *op {
            Op::Store { atomicity, ordering, .. } => {
                self.store(self.get(a), self.get(b), bits, (atomicity, ordering))?
            }
            Op::Fence { ordering } => self.fence(ordering),
            Op::Free { .. } => self.free(self.get(a))?,
            Op::Copy { .. } => self.copy(self.get(a), self.get(b), self.get(c))?,
            Op::Fill { .. } => self.fill(self.get(a), self.get(b), self.get(c))?,
            Op::EndScope { .. } => self.end_scope(self.get(a))?,
            Op::Await { predicate, add, .. } => {
                self.wait(self.get(a), predicate, self.get(b), add, bits)?
            }
            Op::Enlist { .. } => self.enlist(self.get(a), self.get(b))?,
            Op::Sleep { timed, .. } => self.sleep(self.get(a), timed)?,
            Op::Notify { all, .. } => self.notify(self.get(a), all)?,
            Op::Usage { usage, .. } => self.usage(self.get(a), usage)?,
            Op::Spawn { .. } => self.spawn(self.get(a), self.get(b), self.get(c))?,
            Op::AtomicBegin => self.enter_section()?,
            Op::AtomicEnd => self.leave_section(),
            Op::RegionBegin => self.begin_region(),
            Op::RegionEnd => self.end_region(),
            Op::Interrupts { handler: Operand::Func(handler), .. } => {
                self.arm(handler, self.get(b))?
            }
            Op::Interrupts { .. } => self.not_modelled("it is not known which handler is meant"),
            Op::Unsupported { ref reason, .. } => {
                self.not_modelled(reason);
                instr.results.iter().for_each(|&slot| self.set(slot, self.opaque(0)));
            }
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn exit(&mut self, exit: &Exit, jumps: &[Jump], instr: &Instr) -> Flow<()> {
        let taken = match exit {
            Exit::Jump(_) => 0,
            Exit::Branch { .. } => usize::from(!self.holds(self.get(instr.first[0]))),
            Exit::Switch { cases, .. } => {
                self.switch(self.get(instr.first[0]), instr.bits.into(), cases)
            }
            Exit::Return(_) => return self.leave(instr),
            Exit::Fail => return Err(self.fault(Property::Assert)),
            Exit::Halt => return Err(Stop::Halted),
            Exit::EndThread(_) => return self.end_thread(self.get(instr.first[0])),
        };
        let jump = &jumps[taken];
        if jump.backward && self.machine.code.has_interrupts {
            self.ask(Order::Tick, &[])?;
        }
        self.pc = jump.target;
        if let [(to, from)] = jump.moves[..] {
            self.set(to, self.get(from));
        } else if let [(first, a), (second, b)] = jump.moves[..] {
            let (a, b) = (self.get(a), self.get(b));
            self.set(first, a);
            self.set(second, b);
        } else if !jump.moves.is_empty() {
            let values: SmallVec<[Value; 8]> = jump.moves.iter().map(|m| self.get(m.1)).collect();
            jump.moves.iter().zip(values).for_each(|(&(to, _), value)| self.set(to, value));
        }
        if jump.backward {
            self.lap(jump)
        } else if jump.joins && self.forked && self.covering() && !self.driver.rejoin() {
            Err(Stop::Paused)
        } else {
            Ok(())
        }
    }

    fn lap(&mut self, jump: &Jump) -> Flow<()> {
        let mut hasher = FxHasher::default();
        jump.moves.iter().for_each(|&(param, _)| self.get(param).hash(&mut hasher));
        let now = Some((self.site, self.machine.state.changes, hasher.finish()));
        let idle = std::mem::replace(&mut self.last_lap, now) == now;
        let lap = Lap { idle, in_section: self.in_section() };
        if self.driver.lap(lap) { Ok(()) } else { Err(Stop::Paused) }
    }
}
