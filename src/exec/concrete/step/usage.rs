//! The `locking` checks: which synchronisation objects are destroyed or busy, and which threads
//! have been joined or detached.

use super::cpu::{Cpu, Flow};
use crate::concrete::data::event::{Access, LockId, Order, Touch};
use crate::concrete::data::integers::relates;
use crate::concrete::data::object;
use crate::concrete::data::value::{Tag, Value};
use heddle_ir::{Atomicity, Awaited, Op, Property, Usage};
use heddle_task::trace::Kind;

impl Cpu<'_, '_> {
    pub fn usage(&mut self, pointer: Value, usage: Usage) -> Flow<()> {
        if !self.machine.code.semantics.usage {
            return Ok(());
        } else if let Usage::Join | Usage::Detach = usage {
            return self.claim(pointer);
        }
        let Some(id) = self.named(pointer) else { return Ok(()) };
        if self.machine.state.is_shared(id.object) {
            // Only what starts or ends the object's use is in conflict with taking it.
            let is_use = matches!(usage, Usage::Use | Usage::Release);
            let touch = if is_use { Touch::Lock } else { Touch::Probe };
            let access = Access::plain(id.object, id.offset, 1, touch);
            self.ask(Order::Usage, &[Access { atomicity: Atomicity::Internal, ..access }])?;
        } else if self.machine.state.object(id.object).is_none() {
            return Ok(());
        }
        let state = &self.machine.state;
        let is_held = || state.holds.iter().any(|it| (it.lock, it.thread) == (id, self.index));
        let is_destroyed = state.retired.contains(&id);
        let failure = match usage {
            Usage::Initialise => self.is_busy(id).then_some(Kind::InitialiseInUse),
            _ if is_destroyed => Some(Kind::UseAfterDestroy),
            Usage::Release => (!is_held()).then_some(Kind::UnlockNotHeld),
            Usage::Destroy => self.is_busy(id).then_some(Kind::DestroyInUse),
            _ => None,
        };
        let state = &mut self.machine.state;
        match (usage, is_destroyed) {
            (Usage::Initialise, true) => state.retired.retain(|&other| other != id),
            (Usage::Destroy, false) => state.retired.push(id),
            _ => {}
        }
        state.changes += u64::from(is_destroyed != state.retired.contains(&id));
        self.machine.work += state.retired.len() as u64 / 4;
        if let Some(kind) = failure {
            self.misuse(id, kind);
        }
        Ok(())
    }

    /// Joins or detaches a thread.
    fn claim(&mut self, handle: Value) -> Flow<()> {
        let handle = self.resolve(handle);
        let state = &self.machine.state;
        let is_thread =
            |id| state.object(id).is_some_and(|it| matches!(it.kind, object::Kind::Thread { .. }));
        let id = match handle.tag {
            Tag::Address(object) if handle.bits == 0 && is_thread(object) => {
                LockId { object, offset: 0 }
            }
            _ => {
                self.depend_on(handle);
                self.not_modelled("a handle that names no thread is joined or detached");
                return Ok(());
            }
        };
        self.ask(Order::Usage, &[])?;
        self.machine.work += self.machine.state.retired.len() as u64 / 4;
        if self.machine.state.retired.contains(&id) {
            self.misuse(id, Kind::NotJoinable);
        } else {
            self.machine.state.retired.push(id);
        }
        Ok(())
    }

    fn is_busy(&self, id: LockId) -> bool {
        let state = &self.machine.state;
        state.holds.iter().any(|hold| hold.lock == id)
            || state.waiters.iter().any(|waiter| waiter.queue == id)
            || (0..state.threads()).any(|thread| self.is_blocked_on(thread, id) == Some(true))
    }

    /// Whether another thread has come to a wait on the semaphore, and cannot pass it.
    fn is_blocked_on(&self, thread: usize, semaphore: LockId) -> Option<bool> {
        let (machine, program) = (&self.machine, self.machine.code.program);
        let site = machine.site(thread)?;
        let &Op::Await { ptr, predicate, value, awaited: Awaited::Semaphore, .. } =
            program.op(site)?
        else {
            return None;
        };
        if machine.operand(thread, ptr)? != Value::address(semaphore.object, semaphore.offset) {
            return None;
        }
        let bits = program.bits(program.functions[program.sites[site].function].ty(value));
        let count = machine.state.object(semaphore.object)?.number(semaphore.offset, bits / 8);
        let numbers = count.zip(machine.operand(thread, value)?.number());
        // Replay decides a count that is not known.
        Some(numbers.is_none_or(|(count, value)| !relates(predicate, count, value, bits)))
    }

    /// Reports that the `locking` check at this site fails.
    pub fn misuse(&mut self, id: LockId, kind: Kind) {
        let site = self.site;
        if let Some(narration) = self.machine.narration() {
            narration.misuse = Some((site, id.object, kind));
        }
        self.alarm(site, Property::Locking, None);
    }
}
