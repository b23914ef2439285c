//! The running thread: its registers, its events and its alarms. The other files here each add
//! the instructions of one kind.

use super::machine::{Gap, Machine};
use crate::concrete::data::code::Body;
use crate::concrete::data::driver::{Alarm, Driver, Mode, Stop};
use crate::concrete::data::event::{Access, Event, Order, Suspended};
use crate::concrete::data::instr::Slot;
use crate::concrete::data::state::Thread;
use crate::concrete::data::value::Value;
use heddle_ir::{Check, Property, Site};
use smallvec::SmallVec;

/// The outcome of part of an instruction. No register or cell has changed if it is an error.
pub(crate) type Flow<T> = Result<T, Stop>;

/// A machine while it runs one thread.
pub(crate) struct Cpu<'m, 'p> {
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
    pub last_lap: Option<(Site, u64, u64)>,
}

impl<'p> Cpu<'_, 'p> {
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
        if self.machine.lessons.is_some() {
            self.note_timed(accesses);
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
        let doubt = self.machine.state.doubt.or(doubt).or(self.machine.state.overlap);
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

    /// Whether anything reads the result of the current instruction.
    pub fn is_result_used(&self) -> bool {
        let (results, mut used) = (&self.body.instrs[self.pc].results, false);
        self.body.live[self.pc + 1].for_each(|slot| used |= results.contains(&Slot(slot as u32)));
        used
    }

    pub fn covering(&self) -> bool {
        self.machine.mode == Mode::Cover
    }
}
