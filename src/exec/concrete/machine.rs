//! Runs one thread, instruction by instruction, for as long as a [`Driver`] lets it.

use super::code::{Body, Code, Instr, Jump, Slot, Work};
use super::driver::{Access, Alarm, Driver, Event, Lap, Mode, Order, Stop, Suspended};
use super::journal::Journal;
use super::object::{Kind, Object};
use super::state::{Frame, State, Thread};
use super::value::{ObjectId, Tag, Value};
use heddle_ir::{Check, Exit, FuncId, GlobalId, Op, Operand, Property, Site};
use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHasher;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

/// The outcome of part of an instruction. No register or cell has changed if it is an error.
pub(super) type Flow<T> = Result<T, Stop>;

/// A place past which proofs do not cover what may happen.
#[derive(Clone, Copy, Debug)]
pub struct Gap<'p> {
    pub site: Site,
    pub reason: &'p str,
}

/// The furthest that any run has got with an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Progress {
    Unreached,
    Reached,
    Completed,
}

pub struct Machine<'p> {
    pub code: &'p Code<'p>,
    pub state: State,
    pub mode: Mode,
    /// Whether marked regions are checked for atomicity.
    pub watch_regions: bool,
    /// Whether to ask [`Driver::computes`] before arithmetic.
    pub abstracts: bool,
    /// Whether an access through an arbitrary pointer is a [`Gap`] as well as invalid.
    pub wary: bool,
    /// Always there in [`Mode::Exact`].
    pub journal: Option<Journal>,
    /// The failures so far, for the caller to take.
    pub alarms: Vec<Alarm>,
    pub gap: Option<Gap<'p>>,
    /// About how many instructions' worth of time has been spent.
    pub work: u64,
    pub instructions: u64,
    pub progress: IndexVec<Site, Progress>,
    initial: State,
    /// Has the place of the running thread in the state.
    stand_in: Rc<Thread>,
}

impl<'p> Machine<'p> {
    pub fn new(code: &'p Code<'p>, mode: Mode, watch_regions: bool) -> Machine<'p> {
        let mut machine = Machine {
            code,
            state: State::new(code),
            mode,
            watch_regions,
            abstracts: false,
            wary: false,
            journal: None,
            alarms: Vec::new(),
            gap: None,
            work: 0,
            instructions: 0,
            progress: index_vec![Progress::Unreached; code.program.sites.len()],
            initial: State::default(),
            stand_in: Rc::default(),
        };
        let handle = machine.new_handle().expect("the front end limits the number of globals");
        machine.start_thread(handle, code.program.start, &[]);
        machine.initial = machine.state.clone();
        machine.restart(false);
        machine
    }

    /// Goes back to the start of the program, with or without a journal.
    pub fn restart(&mut self, journal: bool) {
        self.state = self.initial.clone();
        self.alarms.clear();
        self.journal = (journal || self.mode == Mode::Exact).then(Journal::default);
    }

    /// Runs a running thread for about `fuel` instructions at most. The caller must not run any
    /// thread but [`State::exclusive`] while there is one.
    pub fn run(&mut self, thread: usize, driver: &mut dyn Driver, fuel: u64) -> Stop {
        let limit = self.work.saturating_add(fuel);
        let mut taken = Rc::clone(&self.stand_in);
        self.state.threads.swap(thread, &mut taken);
        let own = Rc::make_mut(&mut taken);
        own.digest.take();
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
            *own = Thread { handle: own.handle, events: own.events, ..Thread::default() };
            self.state.running -= 1;
        } else if let Some(frame) = own.frames.last_mut() {
            frame.pc = pc as u32;
        }
        self.state.threads.swap(thread, &mut taken);
        stop
    }

    /// The site of a running thread's next instruction.
    pub fn site(&self, thread: usize) -> Option<Site> {
        let frame = self.state.threads.get(thread)?.frames.last()?;
        Some(self.code.body(frame.function).instrs[frame.pc as usize].site)
    }

    /// The value of an operand that a running thread's next instruction, or a binding before it,
    /// uses.
    pub fn operand(&self, thread: usize, operand: heddle_ir::Operand) -> Option<Value> {
        let heddle_ir::Operand::Reg(reg) = operand else {
            return Some(self.code.constant(operand));
        };
        let thread = self.state.threads.get(thread)?;
        let frame = thread.frames.last()?;
        let slot = self.code.body(frame.function).slots[reg]?;
        Some(thread.slots[(frame.base + slot.0) as usize])
    }

    /// The number in some bytes of a global that is not thread-local, if they hold one.
    pub fn peek(&self, global: GlobalId, offset: u64, len: u64) -> Option<u128> {
        let object = self.state.object(self.code.global(global))?;
        (offset..offset + len).rev().try_fold(0, |number, at| {
            let byte = match object.cells()[object.overlapping(at, 1)] {
                [cell] if cell.repeats => cell.value.number()?,
                [cell] => cell.value.number()? >> (8 * (at - cell.offset)),
                _ => object.background(at, 1),
            };
            Some(number << 8 | byte & 0xff)
        })
    }

    /// The handle of the next thread to be started.
    pub(super) fn new_handle(&mut self) -> Option<ObjectId> {
        let kind = Kind::Thread { index: self.state.threads.len() as u32, ended: false };
        self.state.add(Object::new(kind, 0))
    }

    pub(super) fn start_thread(&mut self, handle: ObjectId, function: FuncId, args: &[Value]) {
        let mut thread = Thread { handle, ..Thread::default() };
        self.push_frame(&mut thread, function, args);
        self.state.threads.push(thread);
        self.state.running += 1;
    }

    pub(super) fn push_frame(&mut self, thread: &mut Thread, function: FuncId, args: &[Value]) {
        let (body, base) = (self.code.body(function), thread.slots.len());
        let stack_base = thread.stack.len() as u32;
        thread.frames.push(Frame { function, pc: 0, base: base as u32, stack_base });
        thread.slots.resize(base + body.frame_size, Value::ZERO);
        for (slot, &arg) in body.params.iter().zip(args) {
            thread.slots[base + slot.0 as usize] = arg;
        }
        for (slot, &(global, offset)) in body.thread_locals.iter().enumerate() {
            let object = self.thread_local(thread, global);
            thread.slots[base + slot] = self.code.offset(object, offset);
        }
    }

    pub(super) fn thread_local(&mut self, thread: &mut Thread, global: GlobalId) -> ObjectId {
        if let Some(&(_, object)) = thread.locals.iter().find(|local| local.0 == global) {
            return object;
        }
        let mut object = Object::global(self.code, global);
        object.shared = self.code.has_interrupts;
        let Some(object) = self.state.add(object) else {
            let site = Site::new(0);
            self.gap.get_or_insert(Gap { site, reason: TOO_MANY_OBJECTS });
            self.state.doubt.get_or_insert(site);
            return self.code.global(global);
        };
        if let Some(journal) = &mut self.journal {
            journal.name_local(object, global);
        }
        thread.locals.push((global, object));
        object
    }
}

pub(super) const TOO_MANY_OBJECTS: &str = "there are too many objects";

/// A machine while it runs one thread.
pub(super) struct Cpu<'m, 'p> {
    pub machine: &'m mut Machine<'p>,
    pub driver: &'m mut dyn Driver,
    /// Taken out of the state for the time being. Its last frame's `pc` is stale.
    pub thread: &'m mut Thread,
    pub index: usize,
    pub body: &'p Body<'p>,
    pub site: Site,
    pub pointer_bits: u32,
    pub pc: usize,
    pub base: usize,
    /// Whether the driver has made a choice.
    pub forked: bool,
    /// The handler that is to be entered now.
    pub interrupt: Option<(usize, Suspended)>,
    /// The last backward jump, the count of changes to memory then, and a hash of what it passed.
    last_lap: Option<(Site, u64, u64)>,
}

impl<'p> Cpu<'_, 'p> {
    fn run(&mut self, limit: u64) -> Stop {
        loop {
            let mut outcome = self.hurry(limit);
            if outcome.is_ok() {
                if self.machine.work >= limit {
                    return Stop::OutOfFuel;
                }
                outcome = self.step();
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
    pub fn get(&self, slot: Slot) -> Value {
        match slot.0.checked_sub(Slot::CONSTANT) {
            Some(index) => self.body.constants[index as usize],
            None => self.thread.slots[self.base + slot.0 as usize],
        }
    }

    #[inline]
    pub fn set(&mut self, slot: Slot, value: Value) {
        self.thread.slots[self.base + slot.0 as usize] = value;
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
            Op::Load { dst, atomicity, .. } => {
                self.load(self.get(a), self.body.function.regs[dst], atomicity)?
            }
            Op::Update { dst, op, atomicity, .. } => {
                self.update(op, self.get(a), self.get(b), self.body.function.regs[dst], atomicity)?
            }
            Op::CompareExchange { old, weak, .. } => {
                let (ty, values) = (self.body.function.regs[old], [self.get(b), self.get(c)]);
                let (old, swapped) = self.compare_exchange(self.get(a), values, ty, weak)?;
                self.set(instr.results[1], Value::plain(swapped.into()));
                old
            }
            Op::Lock { size, mode, blocking, .. } => {
                self.lock(self.get(a), size, mode, self.get(b), blocking)?
            }
            Op::Unlock { size, .. } => self.unlock(self.get(a), size)?,
            Op::Join { .. } => self.join(self.get(a))?,
            Op::ThreadSelf { .. } => Value::address(self.thread.handle, 0),
            Op::InObject { .. } => match self.get(a).tag {
                Tag::Address(_) | Tag::Within(_) => Value::plain(1),
                Tag::Plain | Tag::Lazy(_) => Value::ZERO,
                _ => self.opaque_from(&[self.get(a)], 1),
            },
            Op::Assume { .. } if !self.holds(self.get(a)) => return self.refute(),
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

    /// The operations without a result.
    fn effect(&mut self, op: &'p Op, instr: &Instr) -> Flow<()> {
        let [a, b, c] = instr.first;
        let bits = u32::from(instr.bits);
        match *op {
            Op::Store { atomicity, .. } => self.store(self.get(a), self.get(b), bits, atomicity)?,
            Op::Free { .. } => self.free(self.get(a))?,
            Op::Copy { .. } => self.copy(self.get(a), self.get(b), self.get(c))?,
            Op::Fill { .. } => self.fill(self.get(a), self.get(b), self.get(c))?,
            Op::EndScope { .. } => self.end_scope(self.get(a))?,
            Op::Await { predicate, add, .. } => {
                self.wait(self.get(a), predicate, self.get(b), add, bits)?
            }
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

    /// Asks the driver whether to perform an event, if that is what the instruction is.
    #[inline]
    pub fn announce(&mut self, order: Order, accesses: &[Access]) -> Flow<()> {
        let state = &self.machine.state;
        let noticed = |access: &Access| state.live(access.object).notices(access.touch);
        if accesses.iter().all(noticed) && (order != Order::None || !accesses.is_empty()) {
            return self.ask(order, accesses);
        }
        let shared: SmallVec<[Access; 2]> = accesses.iter().copied().filter(noticed).collect();
        if order == Order::None && shared.is_empty() { Ok(()) } else { self.ask(order, &shared) }
    }

    /// Asks the driver whether to perform an event.
    #[inline]
    pub fn ask(&mut self, order: Order, accesses: &[Access]) -> Flow<()> {
        if !self.machine.code.has_interrupts {
            return self.request(order, accesses);
        }
        self.offer_interrupt(order, accesses)?;
        self.request(order, accesses)?;
        self.note_handler_event(order, accesses);
        Ok(())
    }

    /// As [`Cpu::ask`], with no interrupt before the event.
    #[inline]
    pub fn request(&mut self, order: Order, accesses: &[Access]) -> Flow<()> {
        let (event, driver) = self.event(order, accesses);
        if !driver.permit(&event) {
            return Err(Stop::Paused);
        }
        self.thread.events += 1;
        self.machine.work += 2;
        Ok(())
    }

    /// An event of the current instruction, and whom to tell of it.
    #[inline]
    pub fn event<'a>(
        &'a mut self,
        order: Order,
        accesses: &'a [Access],
    ) -> (Event<'a>, &'a mut dyn Driver) {
        let event = Event {
            thread: self.index,
            index: self.thread.events,
            site: self.site,
            shown: self.shown(),
            order,
            accesses,
            in_section: self.in_section(),
            suspended: &self.thread.suspended,
        };
        (event, self.driver)
    }

    /// The current site, or the user's call that led to it.
    #[inline]
    pub fn shown(&self) -> Site {
        if self.body.function.synthetic { self.users_call() } else { self.site }
    }

    fn users_call(&self) -> Site {
        let mut callers = self.thread.frames.iter().rev().skip(1).map(|frame| {
            let body = self.machine.code.body(frame.function);
            (!body.function.synthetic).then(|| body.instrs[frame.pc as usize].site)
        });
        callers.find_map(|site| site).unwrap_or(self.site)
    }

    /// Reports that a check at this site fails, and gives what then becomes of the thread.
    pub fn fault(&mut self, property: Property) -> Stop {
        self.alarm(self.site, property, None);
        Stop::Halted
    }

    /// Reports a failure, which rests on `doubt` as well as on what the whole run does.
    pub fn alarm(&mut self, site: Site, property: Property, doubt: Option<Site>) {
        let doubt = self.machine.state.doubt.or(doubt);
        let alarm = Alarm { check: Check { site, property }, doubt };
        if !self.machine.alarms.iter().rev().take(16).any(|known| *known == alarm) {
            self.machine.alarms.push(alarm);
            self.note_alarm(alarm.check);
        }
    }

    /// Notes that proofs do not cover what may happen here.
    pub fn gap(&mut self, reason: &'p str) {
        let site = self.shown();
        self.machine.gap.get_or_insert(Gap { site, reason });
    }

    /// Notes that neither proofs nor failures can be trusted from here on.
    pub fn not_modelled(&mut self, reason: &'p str) {
        self.gap(reason);
        self.machine.state.doubt.get_or_insert(self.site);
    }

    /// Stops the thread at a limit of the interpreter.
    pub fn give_up(&mut self, reason: &'p str) -> Stop {
        self.gap(reason);
        Stop::Halted
    }

    pub fn covering(&self) -> bool {
        self.machine.mode == Mode::Cover
    }
}
