//! A state, with all that outlasts the turn of one thread.

use crate::concrete::data::code::Code;
use crate::concrete::data::driver::{Alarm, Mode};
use crate::concrete::data::journal::Journal;
use crate::concrete::data::object::{Kind, Object};
use crate::concrete::data::state::{Frame, State, Thread};
use crate::concrete::data::value::{ObjectId, Value};
use crate::concrete::weak::lessons::Lessons;
use crate::concrete::weak::races::Race;
use crate::limits::MAX_STACK;
use heddle_ir::{FuncId, GlobalId, Site};
use index_vec::{IndexVec, index_vec};
use std::rc::Rc;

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
    /// Whether to look for races by happens-before, under `rc11`.
    pub watch_races: bool,
    /// What a proof remembers under a weak model. Without them, all is remembered.
    pub lessons: Option<Lessons>,
    /// Whether to ask [`Driver::computes`] before arithmetic.
    pub abstracts: bool,
    /// Whether an access through an arbitrary pointer is a [`Gap`] as well as invalid.
    pub wary: bool,
    /// Always there in [`Mode::Exact`].
    pub journal: Option<Journal>,
    /// The failures so far, for the caller to take.
    pub alarms: Vec<Alarm>,
    pub races: Vec<Race>,
    pub gap: Option<Gap<'p>>,
    /// About how many instructions' worth of time has been spent.
    pub work: u64,
    pub instructions: u64,
    pub progress: IndexVec<Site, Progress>,
    initial: State,
    /// Has the place of the running thread in the state.
    pub(crate) stand_in: Rc<Thread>,
}

impl<'p> Machine<'p> {
    pub fn new(code: &'p Code<'p>, mode: Mode, watch_regions: bool) -> Machine<'p> {
        let mut machine = Machine {
            code,
            state: State::new(code),
            mode,
            watch_regions,
            watch_races: false,
            lessons: None,
            races: Vec::new(),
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
        let first = machine.new_thread().expect("the front end limits the number of globals");
        machine.start_thread(first, code.program.start, &[]);
        machine.initial = machine.state.clone();
        machine.restart(false);
        machine
    }

    /// Goes back to the start of the program, with or without a journal.
    pub fn restart(&mut self, journal: bool) {
        self.state = self.initial.clone();
        self.alarms.clear();
        self.races.clear();
        self.journal = (journal || self.mode == Mode::Exact).then(Journal::default);
    }

    /// Makes every run from the next restart on sequentially consistent.
    pub fn make_sequential(&mut self) {
        self.initial.make_sequential();
        self.lessons = None;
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
        self.state.object(self.code.global(global))?.number(offset, len)
    }

    /// The next thread to be started, with no frame yet. It takes the place of one that was joined.
    pub(crate) fn new_thread(&mut self) -> Option<Thread> {
        let state = &mut self.state;
        let handle = state.add_local(&mut None, Object::new(Kind::Stack, 0))?;
        let (home, vacant) = state.spare_stacks.pop().unwrap_or((handle.slot() as u32, None));
        // Most programs compare no handles, and their states need not differ in this.
        let late = !self.code.uses_own_handle || state.running < state.threads();
        let index = state.threads() as u32;
        state.live_mut(handle).kind = Kind::Thread { index, ended: false, late, home };
        Some(Thread { handle, vacant, ..Thread::default() })
    }

    pub(crate) fn start_thread(&mut self, mut thread: Thread, function: FuncId, args: &[Value]) {
        self.push_frame(&mut thread, function, args);
        self.state.threads.push(thread);
        self.state.running += 1;
    }

    /// The calls of the user's functions that lead to a frame, innermost first.
    pub(crate) fn stack(&self, frames: &[Frame]) -> Vec<Site> {
        let bodies = frames.iter().rev().map(|frame| (self.code.body(frame.function), frame.pc));
        let users = bodies.filter(|(body, _)| !body.function.synthetic).skip(1);
        users.map(|(body, pc)| body.instrs[pc as usize].site).take(MAX_STACK).collect()
    }

    pub(crate) fn push_frame(&mut self, thread: &mut Thread, function: FuncId, args: &[Value]) {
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

    pub(crate) fn thread_local(&mut self, thread: &mut Thread, global: GlobalId) -> ObjectId {
        if let Some(&(_, object)) = thread.locals.iter().find(|local| local.0 == global) {
            return object;
        }
        let mut object = Object::global(self.code, global);
        object.shared = self.code.has_interrupts;
        let Some(object) = self.state.add_local(&mut thread.vacant, object) else {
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

pub(crate) const TOO_MANY_OBJECTS: &str = "there are too many objects";
