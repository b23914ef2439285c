//! Short cuts for the common cases: plain numbers of 32 or 64 bits, and whole cells at known
//! addresses. Each gives up before it has done anything, and the general rule then applies.

use super::cpu::{Cpu, Flow};
use super::machine::Progress;
use crate::concrete::data::event::{Access, LockId, Order, Touch};
use crate::concrete::data::instr::{Form, Quick, Slot};
use crate::concrete::data::integers::{compute, convert, displace, is_shift};
use crate::concrete::data::object::{Kind, Object};
use crate::concrete::data::value::{ObjectId, Tag, Value};
use heddle_ir::{Atomicity, BinOp, Overflow};

impl Quick {
    /// As [`Object::scalar_at`].
    #[inline(always)]
    fn scalar_in(&self, object: &Object, offset: u64, len: u64) -> Option<usize> {
        let hint = self.hint.get() as usize;
        match object.cells().get(hint) {
            Some(cell) if cell.offset == offset && cell.len == len && !cell.repeats => Some(hint),
            _ => object.scalar_at(offset, len).inspect(|&index| self.hint.set(index as u32)),
        }
    }
}

impl Cpu<'_, '_> {
    /// Runs instructions until one needs the general rule, or the work reaches `limit`.
    pub fn run_quickly(&mut self, limit: u64) -> Flow<()> {
        let journal = self.machine.journal.as_ref();
        let watched = journal.is_some_and(|journal| journal.narration.is_some())
            || !self.machine.state.regions.is_empty()
            || self.machine.state.history.is_some();
        let code = &self.body.quick[..];
        while self.machine.work < limit {
            let mut quick = &code[self.pc];
            if !matches!(quick.form, Form::Load(..) | Form::Store(..) | Form::General) {
                self.compute_quickly(code, limit - self.machine.work);
                quick = &code[self.pc];
            }
            self.site = quick.site;
            let done = match quick.form {
                _ if watched || self.machine.work >= limit => Ok(false),
                Form::Load(len, atomicity) => self.load_quickly(quick, len.into(), atomicity),
                Form::Store(len, atomicity) => self.store_quickly(quick, len.into(), atomicity),
                _ => Ok(false),
            };
            if !done? {
                break;
            }
            self.machine.progress[quick.site] = Progress::Completed;
            self.machine.instructions += 1;
            self.machine.work += 2;
            self.pc += 1;
        }
        Ok(())
    }

    /// Runs at most `fuel` instructions that involve only registers.
    #[inline]
    fn compute_quickly(&mut self, code: &[Quick], fuel: u64) {
        // A proof may abstract from arithmetic or stop where branches meet, once it has made a
        // choice. A journal counts shifts.
        let (abstracts, forked) = (self.machine.abstracts, self.forked && self.covering());
        let counts = self.machine.journal.is_some();
        let (constants, pointer_bits) = (&self.body.constants[..], self.pointer_bits);
        let frame = &mut self.thread.slots[self.base..];
        let progress = self.machine.progress.as_mut_slice();
        let (mut pc, mut done) = (self.pc, 0);
        while done < fuel {
            let quick = &code[pc];
            let get = |slot: Slot| match slot.0.checked_sub(Slot::CONSTANT) {
                Some(index) => &constants[index as usize],
                None => &frame[slot.0 as usize],
            };
            let number = |slot| {
                Some(get(slot)).filter(|value| value.is_plain()).map(|value| value.bits as u64)
            };
            let mut next = pc + 1;
            macro_rules! binary {
                ($bits:literal, $op:expr, $overflow:expr) => {
                    match binary::<$bits>($op, $overflow, number(quick.a), number(quick.b)) {
                        Some(result) if !(abstracts || (counts && is_shift($op))) => {
                            Some(Value::plain(result))
                        }
                        _ => break,
                    }
                };
            }
            let result = match quick.form {
                Form::Add32(overflow) => binary!(32, BinOp::Add, overflow),
                Form::Sub32(overflow) => binary!(32, BinOp::Sub, overflow),
                Form::Mul32(overflow) => binary!(32, BinOp::Mul, overflow),
                Form::And32 => binary!(32, BinOp::And, Overflow::Wraps),
                Form::Xor32 => binary!(32, BinOp::Xor, Overflow::Wraps),
                Form::Binary32(op, overflow) => binary!(32, op, overflow),
                Form::Binary64(op, overflow) => binary!(64, op, overflow),
                Form::Compare { bits, signed, outcomes } => {
                    let (Some(a), Some(b)) = (number(quick.a), number(quick.b)) else { break };
                    // At the top of a word, and with its sign flipped, every number is unsigned.
                    let [a, b] =
                        [a, b].map(|number| number << (64 - bits) ^ u64::from(signed) << 63);
                    let outcome = u8::from(a >= b) + u8::from(a > b);
                    Some(Value::plain((outcomes >> outcome & 1).into()))
                }
                Form::Cast(op, from, to) if get(quick.a).is_plain() => {
                    Some(Value::plain(convert(op, get(quick.a).bits, from.into(), to.into())))
                }
                Form::Offset { scale, bytes } => {
                    let (base, index) = (get(quick.a), number(quick.b));
                    let (Tag::Plain | Tag::Address(_), Some(index)) = (base.tag, index) else {
                        break;
                    };
                    let bits =
                        displace(base.bits, index.into(), scale.into(), bytes.into(), pointer_bits);
                    Some(Value { bits, tag: base.tag })
                }
                Form::Branch { then, otherwise, joins } if !(joins && forked) => {
                    let Some(condition) = number(quick.a) else { break };
                    next = if condition != 0 { then } else { otherwise } as usize;
                    None
                }
                Form::Jump { target, passes } if !forked => {
                    next = target as usize;
                    if passes { Some(*get(quick.a)) } else { None }
                }
                _ => break,
            };
            if let Some(result) = result {
                frame[quick.dst.0 as usize] = result;
            }
            progress[quick.site] = Progress::Completed;
            (pc, done) = (next, done + 1);
        }
        self.pc = pc;
        self.machine.instructions += done;
        self.machine.work += done;
    }

    /// The object and the offset of a plainly valid access.
    #[inline]
    fn plainly_at(&self, pointer: Slot, len: u64) -> Option<(ObjectId, &Object, u64)> {
        let pointer = self.get(pointer);
        let Tag::Address(id) = pointer.tag else { return None };
        let (object, offset) = (self.machine.state.object(id)?, pointer.bits as u64);
        let fits = offset < object.size && len <= object.size - offset && !object.size_unknown;
        fits.then_some((id, object, offset))
    }

    #[inline]
    fn load_quickly(&mut self, quick: &Quick, len: u64, atomicity: Atomicity) -> Flow<bool> {
        let Some((id, object, offset)) = self.plainly_at(quick.a, len) else { return Ok(false) };
        let found = object.whole_in(quick.scalar_in(object, offset, len), offset, len);
        let Some(value) = found else { return Ok(false) };
        if object.notices(Touch::Read) {
            self.ask(
                Order::None,
                &[Access { atomicity, ..Access::plain(id, offset, len, Touch::Read) }],
            )?;
        }
        self.set(
            quick.dst,
            if value.is_plain() { value } else { self.settled(value, 8 * len as u32) },
        );
        Ok(true)
    }

    #[inline]
    fn store_quickly(&mut self, quick: &Quick, len: u64, atomicity: Atomicity) -> Flow<bool> {
        let Some((id, object, offset)) = self.plainly_at(quick.a, len) else { return Ok(false) };
        let (value, shared) = (self.get(quick.b), object.shared);
        let Some(index) =
            quick.scalar_in(object, offset, len).filter(|_| object.kind != Kind::Constant)
        else {
            return Ok(false);
        };
        let state = &self.machine.state;
        let hit = |lock: &LockId| lock.object == id && lock.offset.wrapping_sub(offset) < len;
        if state.holds.iter().any(|hold| hit(&hold.lock)) || state.retired.iter().any(hit) {
            return Ok(false);
        }
        let changes = object.cells()[index].value != value;
        if shared {
            self.ask(
                Order::None,
                &[Access { atomicity, ..Access::plain(id, offset, len, Touch::Write) }],
            )?;
        }
        if changes {
            self.machine.state.live_mut(id).overwrite(index, value);
            self.machine.state.changes += 1;
        }
        if shared && !value.is_plain() {
            self.machine.state.publish(value);
        }
        Ok(true)
    }
}

#[inline(always)]
fn binary<const BITS: u32>(
    op: BinOp,
    overflow: Overflow,
    a: Option<u64>,
    b: Option<u64>,
) -> Option<u128> {
    let [a, b] = [a?, b?].map(|number| u128::from(number & u64::MAX >> (64 - BITS)));
    if is_shift(op) && b >= u128::from(BITS) {
        return None;
    }
    let (result, failure) = compute(op, overflow, a, b, BITS);
    failure.is_none().then_some(result)
}
