//! Threads, locks and atomic sections.

use super::cpu::{Cpu, Flow};
use super::machine::TOO_MANY_OBJECTS;
use super::memory::Target;
use crate::concrete::data::driver::{Need, Stop};
use crate::concrete::data::event::{Access, LockId, Order, Touch};
use crate::concrete::data::object::{Cell, Kind};
use crate::concrete::data::state::Hold;
use crate::concrete::data::value::{ObjectId, Tag, Value};
use heddle_ir::{Atomicity, LockMode, Op, Operand, Ordering, Ty, lock_kind, status};
use heddle_task::trace::Action;
use smallvec::{SmallVec, smallvec};

impl Cpu<'_, '_> {
    /// The lock that a pointer names, or `None` if that is not modelled.
    #[inline]
    fn lock_at(&mut self, mutex: Value, size: u8) -> Flow<Option<LockId>> {
        let Target::At(object, offset) = self.target(mutex, size.max(1).into(), false)? else {
            self.not_modelled("it is not known which lock is meant");
            return Ok(None);
        };
        Ok(Some(LockId { object, offset }))
    }

    pub fn lock(
        &mut self,
        mutex: Value,
        size: u8,
        mode: LockMode,
        kind: Value,
        blocking: bool,
    ) -> Flow<Value> {
        let Some(lock) = self.lock_at(mutex, size)? else { return Ok(Value::ZERO) };
        let excludes = |hold: &&Hold| hold.excludes(lock, mode);
        let mut obstacle = self.machine.state.holds.iter().find(excludes).copied();
        let mut refusal = (!blocking).then_some(status::BUSY);
        if obstacle
            .is_some_and(|hold| hold.thread == self.index && hold.mode == LockMode::Exclusive)
        {
            // Every width of the kind gives the same two small numbers.
            let kind = self.fix(kind, 32, Need::Arithmetic);
            if self.test(kind, 32, lock_kind::RECURSIVE, 1, None) {
                obstacle = None;
            } else if blocking && self.test(kind, 32, lock_kind::ERROR_CHECKING, 1, None) {
                refusal = Some(status::DEADLOCK);
            }
        }
        let access = [lock_access(lock, size, self.lock_touch(mode, blocking))];
        match (obstacle, refusal) {
            (None, _) => {
                self.announce(Order::Acquire(lock, mode), &access)?;
                let is_checked = self.is_checked(kind);
                self.machine.state.holds.push(Hold { lock, thread: self.index, mode, is_checked });
                self.pass_lock(&access[0], Ordering::Acquire);
                self.note_lock(Action::Lock, lock, 0);
                Ok(Value::ZERO)
            }
            (Some(_), Some(status)) => {
                self.announce(Order::None, &access)?;
                self.pass_lock(&access[0], Ordering::Relaxed);
                self.note_lock(Action::Lock, lock, status);
                Ok(Value::plain(status))
            }
            (Some(_), None) => Err(self.block(Order::Acquire(lock, mode), &access)),
        }
    }

    /// Only a mutex has its kind in memory. A read-write lock is given one, and checks no unlock.
    fn is_checked(&self, kind: Value) -> bool {
        matches!(kind.number(), Some(lock_kind::RECURSIVE | lock_kind::ERROR_CHECKING))
            && matches!(
                self.machine.code.program.op(self.site),
                Some(Op::Lock { kind: Operand::Reg(_), .. })
            )
    }

    /// Under a weak model even the order of two readers matters, as the second sees what the first did.
    fn lock_touch(&self, mode: LockMode, waits: bool) -> Touch {
        let is_ordered = mode == LockMode::Shared && self.is_weak();
        if waits && !is_ordered { Touch::Lock } else { Touch::Probe }
    }

    pub fn unlock(&mut self, mutex: Value, size: u8) -> Flow<Value> {
        let Some(lock) = self.lock_at(mutex, size)? else { return Ok(Value::ZERO) };
        let holds = &self.machine.state.holds;
        let own = holds.iter().rposition(|hold| hold.lock == lock && hold.thread == self.index);
        let other = || holds.iter().position(|hold| hold.lock == lock && !hold.is_checked);
        let Some(hold) = own.or_else(other) else {
            self.announce(Order::None, &[lock_access(lock, size, Touch::Probe)])?;
            return Ok(Value::plain(status::NOT_OWNER));
        };
        let access = lock_access(lock, size, self.lock_touch(holds[hold].mode, own.is_some()));
        self.announce(Order::Release(lock), &[access])?;
        self.pass_lock(&access, Ordering::Release);
        if own.is_none() {
            self.not_modelled("a thread unlocks a lock that another holds");
        }
        self.machine.state.holds.remove(hold);
        self.note_lock(Action::Unlock, lock, 0);
        Ok(Value::ZERO)
    }

    /// Opens the held locks whose first byte is overwritten, and revives destroyed objects.
    #[inline]
    pub fn overwrite_locks(&mut self, access: &Access) {
        if access.touch != Touch::Write || access.atomicity == Atomicity::Internal {
            return;
        }
        let hit = |id: LockId| {
            id.object == access.object && (access.start..access.end).contains(&id.offset)
        };
        let state = &mut self.machine.state;
        state.retired.retain(|&id| !hit(id));
        if !state.holds.iter().any(|hold| hit(hold.lock)) {
            return;
        }
        state.holds.retain(|hold| !hit(hold.lock));
        let program = self.machine.code.program;
        let resets = match program.op(self.site) {
            Some(Op::Fill { byte: value, .. } | Op::Store { value, .. }) => {
                matches!(value, Operand::Const(_, 0))
            }
            Some(&Op::Copy { from: Operand::Global(id, _), .. }) => program.globals[id].constant,
            _ => false,
        };
        const REASON: &str = "a lock is overwritten while it is held";
        if resets { self.gap(REASON) } else { self.not_modelled(REASON) }
    }

    pub fn spawn(&mut self, handle_at: Value, function: Value, arg: Value) -> Flow<()> {
        let len = u64::from(self.pointer_bits / 8);
        let target = self.target(handle_at, len, true)?;
        let function = self.callee(function)?;
        let functions = &self.machine.code.program.functions;
        let Some(function) = function.filter(|&id| functions[id].has_body()) else {
            self.gap("a thread starts in a function that has no body");
            self.write(target, len, self.opaque(1));
            return Ok(());
        };
        let child = self.machine.state.threads();
        let access = self.access(target, len, Touch::Write, Atomicity::Plain);
        self.perform(Order::Spawn(child), access.as_slice())?;
        let thread = self.machine.new_thread().ok_or_else(|| self.give_up(TOO_MANY_OBJECTS))?;
        let handle = thread.handle;
        self.thread.unknown_call =
            self.thread.unknown_call.map(|(site, first)| (site, first.min(child)));
        self.write(target, len, Value::address(handle, 0));
        self.machine.state.publish(arg);
        self.pass_spawn(function);
        let mut args = smallvec![arg];
        self.match_arguments(function, &mut args, std::iter::once(Ty::Ptr));
        self.machine.start_thread(thread, function, &args);
        self.machine.work += 24;
        self.note_spawn(handle, function);
        Ok(())
    }

    pub fn join(&mut self, handle: Value) -> Flow<Value> {
        let object = match handle.tag {
            Tag::Address(id) if handle.bits == 0 => self.machine.state.object(id),
            _ => None,
        };
        let result = object.and_then(|object| object.cells().first()).map(|cell| cell.value);
        let Some(Kind::Thread { index, ended, home, .. }) = object.map(|object| object.kind) else {
            self.depend_on(handle);
            self.not_modelled("a handle that names no thread is joined");
            return Ok(self.opaque(0));
        };
        let order = Order::Join(index as usize);
        if !ended {
            return Err(self.block(order, &[]));
        }
        self.announce(order, &[])?;
        self.pass_end(Some(index as usize));
        let state = &mut self.machine.state;
        if index != 0 && !state.threads[index as usize].joined {
            let joined = &mut state.threads[index as usize];
            joined.joined = true;
            state.spare_stacks.push((home, joined.vacant.take()));
        }
        self.note_thread(Action::Join, index as usize);
        Ok(result.unwrap_or(Value::ZERO))
    }

    pub fn end_thread(&mut self, result: Value) -> Flow<()> {
        let locals = self.thread.locals.iter().map(|local| local.1);
        let dying: SmallVec<[ObjectId; 8]> =
            self.thread.stack.iter().copied().chain(locals).collect();
        self.deallocate(&dying, Order::End)?;
        self.pass_end(None);
        self.note_thread(Action::End, self.index);
        let state = &mut self.machine.state;
        state.publish(result);
        state.section = None;
        state.changes += 1;
        state.regions.retain(|region| region.thread != self.index);
        state.waiters.retain(|waiter| waiter.thread != self.index);
        let handle = state.live_mut(self.thread.handle);
        if let Kind::Thread { ended, .. } = &mut handle.kind {
            *ended = true;
        }
        handle.replace(0..0, &[Cell::scalar(0, 8, result)]);
        Err(Stop::Ended)
    }

    /// Notes a call of a function with no body and no model, which may be a lock.
    pub fn note_unknown_call(&mut self) {
        let (code, state) = (self.machine.code, &mut self.machine.state);
        self.thread.unknown_call = Some((self.site, usize::MAX));
        if state.overlap.is_none() {
            let may_hold = |other: usize| {
                state.is_running(other)
                    && state.unknown_call(other, self.index).is_some()
                    && !state.is_joining(code, other)
            };
            state.overlap = (0..state.threads()).any(may_hold).then_some(self.site);
            self.machine.work += state.threads() as u64 / 4;
        }
    }

    pub fn enter_section(&mut self) -> Flow<()> {
        let depth = self.machine.state.section.map_or(0, |(_, depth)| depth);
        if depth == 0 {
            self.announce(Order::Section, &[])?;
        }
        self.machine.state.section = Some((self.index, depth.saturating_add(1)));
        Ok(())
    }

    pub fn leave_section(&mut self) {
        if let Some((own, depth)) = self.machine.state.section.filter(|_| self.in_section()) {
            self.machine.state.section = (depth > 1).then(|| (own, depth - 1));
        }
    }

    #[inline]
    pub fn in_section(&self) -> bool {
        self.machine.state.exclusive() == Some(self.index)
    }
}

fn lock_access(lock: LockId, size: u8, touch: Touch) -> Access {
    let access = Access::plain(lock.object, lock.offset, size.max(1).into(), touch);
    Access { atomicity: Atomicity::Atomic, ..access }
}
