//! The instructions that allocate, access and free memory.

use super::cpu::{Cpu, Flow};
use super::machine::TOO_MANY_OBJECTS;
use super::memory::Target;
use super::visits::Grain;
use crate::concrete::data::driver::{Need, Stop};
use crate::concrete::data::event::{Access, Order, Touch};
use crate::concrete::data::narration::Misuse;
use crate::concrete::data::object::{Cell, Kind, Object};
use crate::concrete::data::value::{ObjectId, Tag, Value, mask};
use crate::concrete::weak::history::Intent;
use heddle_ir::{
    Atomicity, BinOp, CastOp, Ordering, Overflow, Predicate, Property, Storage, Ty, UpdateOp,
};
use smallvec::SmallVec;

fn bytes(bits: u32) -> u64 {
    bits.div_ceil(8).into()
}

impl Cpu<'_, '_> {
    /// Where an access goes. If it is invalid, the thread stops.
    #[inline]
    pub fn target(&mut self, pointer: Value, len: u64, writes: bool) -> Flow<Target> {
        self.locate(pointer, len, writes).map_err(|property| self.fault(property))
    }

    /// Gets leave for accesses that then happen, to the newest stores.
    pub fn perform(&mut self, order: Order, accesses: &[Access]) -> Flow<()> {
        self.permit(order, accesses)?;
        if self.is_weak() {
            self.follow(accesses);
        }
        Ok(())
    }

    /// As [`Cpu::perform`], for a caller that goes on to [`Cpu::open`].
    pub fn permit(&mut self, order: Order, accesses: &[Access]) -> Flow<()> {
        self.announce(order, accesses)?;
        self.watch(accesses);
        accesses.iter().for_each(|access| self.overwrite_locks(access));
        Ok(())
    }

    fn get_scalar(&mut self, target: Target, bits: u32, pointer: bool) -> Value {
        let value = self.read(target, bytes(bits), pointer);
        self.cast(CastOp::Trunc, value, bits.next_multiple_of(8), bits)
    }

    fn set_scalar(&mut self, target: Target, bits: u32, value: Value) {
        let value = self.cast(CastOp::ZExt, value, bits, bits.next_multiple_of(8));
        self.write(target, bytes(bits), value);
    }

    pub fn load(
        &mut self,
        pointer: Value,
        ty: Ty,
        (atomicity, ordering): (Atomicity, Ordering),
    ) -> Flow<Value> {
        let bits = self.machine.code.program.bits(ty);
        let target = self.target(pointer, bytes(bits), false)?;
        let access = self.access(target, bytes(bits), Touch::Read, atomicity);
        self.permit(Order::None, access.as_slice())?;
        let mut visit = self.open(access, &[Intent::load(ordering)], Grain::Scalar);
        let value = self.get_scalar(target, bits, ty == Ty::Ptr);
        self.commit(&mut visit, Intent::load(ordering));
        self.note_access(access, Some((value, bits)));
        self.close(visit);
        Ok(value)
    }

    pub fn store(
        &mut self,
        pointer: Value,
        value: Value,
        bits: u32,
        (atomicity, ordering): (Atomicity, Ordering),
    ) -> Flow<()> {
        let target = self.target(pointer, bytes(bits), true)?;
        let access = self.access(target, bytes(bits), Touch::Write, atomicity);
        self.permit(Order::None, access.as_slice())?;
        let intent = Intent::store(ordering);
        let mut visit = self.open(access, &[intent], Grain::Scalar);
        self.commit(&mut visit, intent);
        self.set_scalar(target, bits, value);
        self.note_access(access, Some((value, bits)));
        self.close(visit);
        Ok(())
    }

    pub fn update(
        &mut self,
        op: UpdateOp,
        pointer: Value,
        value: Value,
        ty: Ty,
        (atomicity, ordering): (Atomicity, Ordering),
    ) -> Flow<Value> {
        let bits = self.machine.code.program.bits(ty);
        let target = self.target(pointer, bytes(bits), true)?;
        let access = self.access(target, bytes(bits), Touch::Write, atomicity);
        self.permit(Order::None, access.as_slice())?;
        let mut visit = self.open(access, &[Intent::update(ordering)], Grain::Scalar);
        let old = self.get_scalar(target, bits, ty == Ty::Ptr);
        self.commit(&mut visit, Intent::update(ordering));
        let mut apply = |op, a, b| self.binary(op, Overflow::Wraps, a, b, bits);
        let new = match op {
            UpdateOp::Swap => value,
            UpdateOp::Binary(op) => apply(op, old, value)?,
            UpdateOp::Nand => {
                let both = apply(BinOp::And, old, value)?;
                apply(BinOp::Xor, both, Value::plain(mask(bits)))?
            }
            UpdateOp::KeepIfLess(predicate) => {
                let keep = self.compare(predicate, old, value, bits);
                self.select(keep, old, value, bits)
            }
            UpdateOp::KeepIfGreater(predicate) => {
                let keep = self.compare(predicate, value, old, bits);
                self.select(keep, old, value, bits)
            }
        };
        self.set_scalar(target, bits, new);
        self.note_update(access, old, Some(new), bits);
        self.close(visit);
        Ok(old)
    }

    /// Gives the old value, and whether it was replaced. The orderings are for failure and for success.
    pub fn compare_exchange(
        &mut self,
        pointer: Value,
        [expected, new]: [Value; 2],
        ty: Ty,
        weak: bool,
        orderings: [Ordering; 2],
    ) -> Flow<(Value, bool)> {
        let bits = self.machine.code.program.bits(ty);
        let target = self.target(pointer, bytes(bits), true)?;
        let look = |cpu: &mut Self| {
            let old = cpu.get_scalar(target, bits, ty == Ty::Ptr);
            let equal = cpu.compare(Predicate::Eq, old, expected, bits);
            (old, cpu.holds(equal))
        };
        let newest = look(self);
        let access = |cpu: &Self, swaps| {
            let touch = if swaps { Touch::Write } else { Touch::Read };
            cpu.access(target, bytes(bits), touch, Atomicity::Atomic)
        };
        // It may yet succeed on an older store, which a proof has to allow for.
        let may_write = newest.1 || (self.covering() && self.is_weak() && !self.history().is_tso);
        self.announce(Order::None, access(self, may_write).as_slice())?;
        let intents = [Intent::failed_update(orderings[0]), Intent::update(orderings[1])];
        let mut visit = self.open(access(self, may_write), &intents, Grain::Exchange(expected));
        let chosen =
            if visit.as_ref().is_some_and(|it| it.is_stale()) { look(self) } else { newest };
        let fails = weak && {
            let source = self.value_source();
            (chosen.1 || newest.1) && {
                let fails = self.draw(source, 0, 1, None);
                self.holds(fails)
            }
        };
        let intent = |equal: bool| intents[usize::from(equal && !fails)];
        let retreats = visit.as_mut().is_some_and(|visit| self.retreat(visit, intent(chosen.1)));
        let (old, equal) = if retreats { newest } else { chosen };
        let swaps = equal && !fails;
        self.commit(&mut visit, intent(equal));
        let access = access(self, swaps);
        self.watch(access.as_slice());
        if swaps {
            self.set_scalar(target, bits, new);
        }
        self.note_update(access, old, swaps.then_some(new), bits);
        self.close(visit);
        Ok((old, swaps))
    }

    pub fn wait(
        &mut self,
        pointer: Value,
        predicate: Predicate,
        value: Value,
        add: i32,
        bits: u32,
    ) -> Flow<()> {
        let target = self.target(pointer, bytes(bits), add != 0)?;
        let old = self.get_scalar(target, bits, false);
        let ready = self.compare(predicate, old, value, bits);
        let ready = self.holds(ready);
        let touch = if ready && add != 0 { Touch::Write } else { Touch::Read };
        let access = self.access(target, bytes(bits), touch, Atomicity::Internal);
        if !ready {
            return Err(self.block(Order::None, access.as_slice()));
        }
        self.announce(Order::None, access.as_slice())?;
        if let Some(access) = access.filter(|_| self.is_weak()) {
            self.pass_word(&access, Intent { writes: add != 0, ..Intent::load(Ordering::Acquire) });
        }
        if add != 0 {
            let add = Value::plain(add as u128 & mask(bits));
            let sum = self.binary(BinOp::Add, Overflow::Wraps, old, add, bits)?;
            self.set_scalar(target, bits, sum);
        }
        Ok(())
    }

    pub fn block(&mut self, order: Order, accesses: &[Access]) -> Stop {
        if let Err(stop) = self.offer_interrupt(order, accesses) {
            return stop;
        }
        self.note_timed(accesses);
        let (event, driver) = self.event(order, accesses);
        driver.blocked(&event);
        Stop::Blocked
    }

    /// A count of bytes, or `None` if a proof has to allow for any.
    pub fn length(&mut self, len: Value, bits: u32) -> Option<u64> {
        let len = self.fix(len, bits, Need::Address);
        if !len.is_plain() {
            self.depend_on(len);
        }
        (len.is_plain() || !self.covering()).then(|| len.guess(bits) as u64)
    }

    pub fn alloc(&mut self, storage: Storage, size: Value, zeroed: bool) -> Flow<Value> {
        let size = self.length(size, self.pointer_bits);
        let kind = if storage == Storage::Heap { Kind::Heap } else { Kind::Stack };
        let mut object = Object::new(kind, size.unwrap_or(Object::HUGE));
        object.size_unknown = size.is_none();
        let source = self.memory_source();
        if !zeroed && object.size > 0 {
            object.replace(0..0, &[Cell::blank(0, object.size, source)]);
        }
        let id = self.add_object(object)?;
        if storage == Storage::Stack {
            self.thread.stack.push(id);
        }
        Ok(Value::address(id, 0))
    }

    pub fn add_object(&mut self, object: Object) -> Flow<ObjectId> {
        self.machine.work += 8;
        let id = match object.kind {
            Kind::Stack => self.machine.state.add_local(&mut self.thread.vacant, object),
            _ => self.machine.state.add(object),
        };
        let id = id.ok_or_else(|| self.give_up(TOO_MANY_OBJECTS))?;
        self.note_object(id);
        Ok(id)
    }

    /// The heap object that a pointer starts. `None` for null and for memory that is not modelled.
    fn heap_object(&mut self, pointer: Value) -> Flow<Option<ObjectId>> {
        let pointer = self.resolve(pointer);
        let is_heap = |id| self.machine.state.object(id).is_some_and(|o| o.kind == Kind::Heap);
        match pointer.tag {
            Tag::Address(id) if pointer.bits == 0 && is_heap(id) => Ok(Some(id)),
            Tag::Plain | Tag::Lazy(_) if self.test(pointer, self.pointer_bits, 0, 1, None) => {
                Ok(None)
            }
            Tag::Plain | Tag::Lazy(_) | Tag::Address(_) => {
                self.note_misuse(pointer, Misuse::Free);
                Err(self.fault(Property::Bounds))
            }
            _ => {
                self.depend_on(pointer);
                self.not_modelled("a pointer that is not modelled is freed");
                Ok(None)
            }
        }
    }

    pub fn size_of(&mut self, pointer: Value) -> Flow<Value> {
        let Some(id) = self.heap_object(pointer)? else { return Ok(Value::ZERO) };
        let touch = Access::plain(id, 0, 1, Touch::Lock);
        self.announce(Order::None, &[Access { atomicity: Atomicity::Internal, ..touch }])?;
        let object = self.machine.state.live(id);
        Ok(if object.size_unknown { self.opaque(0) } else { Value::plain(object.size.into()) })
    }

    pub fn free(&mut self, pointer: Value) -> Flow<()> {
        let Some(id) = self.heap_object(pointer)? else { return Ok(()) };
        let access = self.death(id);
        self.perform(Order::None, &[access])?;
        self.note_access(Some(access), None);
        self.note_death(id);
        self.machine.state.remove(id);
        Ok(())
    }

    pub fn end_scope(&mut self, pointer: Value) -> Flow<()> {
        let named = |&id: &ObjectId| pointer.tag == Tag::Address(id);
        if let Some(place) = self.thread.stack.iter().rposition(named) {
            self.deallocate(&[self.thread.stack[place]], Order::None)?;
            self.thread.stack.remove(place);
        }
        Ok(())
    }

    /// Ends the lives of stack objects or thread-local globals.
    pub fn deallocate(&mut self, objects: &[ObjectId], order: Order) -> Flow<()> {
        let death = |&id: &ObjectId| Access { atomicity: Atomicity::Internal, ..self.death(id) };
        let accesses: SmallVec<[Access; 4]> = objects.iter().map(death).collect();
        self.announce(order, &accesses)?;
        for &id in objects.iter().rev() {
            self.note_death(id);
            self.machine.state.remove_local(&mut self.thread.vacant, id);
        }
        Ok(())
    }

    fn death(&self, id: ObjectId) -> Access {
        Access::plain(id, 0, self.machine.state.live(id).size.max(1), Touch::Free)
    }
}
