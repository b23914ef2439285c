//! Signal handlers, which run on top of the interrupted thread's frames.
//!
//! In a program that has any, all that a handler can notice is an event: thread-locals count as
//! shared, and a loop or a halt is an [`Order::Tick`]. So it is enough to interrupt a thread just
//! before its events.

use super::cpu::{Cpu, Flow};
use crate::concrete::data::driver::Stop;
use crate::concrete::data::event::{Access, Order, Suspended};
use crate::concrete::data::value::Value;
use crate::limits::MAX_NESTED_HANDLERS;
use heddle_ir::{Atomicity, FuncId, Ty};
use smallvec::smallvec;

impl Cpu<'_, '_> {
    pub fn arm(&mut self, handler: FuncId, arg: Value) -> Flow<()> {
        self.ask(Order::Arm, &[])?;
        let state = &mut self.machine.state;
        if !state.handlers.contains(&(handler, arg)) {
            state.handlers.push((handler, arg));
            state.publish(arg);
            state.changes += 1;
        }
        Ok(())
    }

    /// Lets the driver interrupt the thread before an event. If it does, the instruction is given
    /// up, and [`Cpu::enter_handler`] comes next.
    #[inline(never)]
    pub fn offer_interrupt(&mut self, order: Order, accesses: &[Access]) -> Flow<()> {
        let count = self.machine.state.handlers.len();
        let in_guard = self.thread.suspended.last().is_some_and(|last| !last.has_begun)
            && accesses.iter().all(|access| access.atomicity == Atomicity::Internal);
        if count == 0 || in_guard || self.in_section() {
            return Ok(());
        } else if self.thread.suspended.len() == MAX_NESTED_HANDLERS {
            self.gap("signal handlers may be nested too deeply");
            return Ok(());
        }
        let (event, driver) = self.event(order, accesses);
        let Some(handler) = driver.interrupt(&event, count).filter(|&it| it < count) else {
            return Ok(());
        };
        let (index, shown) = (event.index, event.shown);
        self.request(Order::Interrupt(handler), &[])?;
        if let Some(journal) = &mut self.machine.journal {
            journal.interrupts.push(((self.index, index), handler));
        }
        // POSIX lets a handler save and restore `errno`.
        let errno = self.thread.locals.iter().find(|it| Some(it.0) == self.machine.code.errno);
        let others = |access: &&Access| errno.is_none_or(|errno| errno.1 != access.object);
        let accesses = accesses.iter().filter(others).copied().collect();
        let depth = self.thread.frames.len();
        let suspended = Suspended { depth, site: self.site, shown, accesses, has_begun: false };
        self.interrupt = Some((handler, suspended));
        Err(Stop::Paused)
    }

    pub fn enter_handler(&mut self, handler: usize, suspended: Suspended) -> Flow<()> {
        let (function, arg) = self.machine.state.handlers[handler];
        let mut args = smallvec![arg];
        self.match_arguments(function, &mut args, std::iter::once(Ty::Ptr));
        self.enter(function, &args)?;
        self.thread.suspended.push(suspended);
        Ok(())
    }

    /// Notes an event of the innermost handler, if there is one.
    #[inline(never)]
    pub fn note_handler_event(&mut self, order: Order, accesses: &[Access]) {
        if let Some(last) = self.thread.suspended.last_mut() {
            last.has_begun |= !matches!(order, Order::None | Order::Section | Order::Tick)
                || accesses.iter().any(|it| it.writes() || it.atomicity != Atomicity::Internal);
        }
    }

    /// A false assumption. A handler that has had no effect yet is as if it had not been called.
    pub fn refute(&mut self) -> Flow<()> {
        let suspended = self.thread.suspended.pop_if(|last| !last.has_begun);
        let depth = suspended.ok_or(Stop::Halted)?.depth;
        let frame = self.thread.frames[depth];
        for id in self.thread.stack.drain(frame.stack_base as usize..) {
            self.machine.state.remove_local(&mut self.thread.vacant, id);
        }
        self.thread.frames.truncate(depth);
        self.thread.slots.truncate(frame.base as usize);
        if self.in_section() {
            self.machine.state.section = None;
        }
        self.resume();
        Ok(())
    }
}
