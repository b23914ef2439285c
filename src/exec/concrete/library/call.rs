//! One exact library call. It reads as it goes, but its writes wait until it is known that it can
//! be finished and that the driver lets it happen now.

use crate::concrete::data::driver::{Mode, Need, Stop};
use crate::concrete::data::event::{Access, Order, Touch};
use crate::concrete::data::object::{Cell, Kind, Object};
use crate::concrete::data::value::{ObjectId, Tag, Value, mask, signed};
use crate::concrete::step::cpu::Cpu;
use crate::concrete::step::memory::Target;
use crate::limits::MAX_TEXT;
use heddle_ir::{Property, Ty};

/// Why a call was not finished.
#[derive(Clone, Copy, Debug)]
pub enum Exception {
    /// No function of this name is implemented.
    Unknown,
    /// The arguments are of a kind that is not implemented, or are not known exactly.
    Inexact,
    Invalid(Property),
    Stop(Stop),
}

impl Exception {
    /// Tries another family of functions, if this one did not know the name.
    pub fn or(self, other: impl FnOnce() -> Try<Value>) -> Try<Value> {
        if matches!(self, Exception::Unknown) { other() } else { Err(self) }
    }
}

pub type Try<T> = Result<T, Exception>;

pub struct Call<'c, 'm, 'p> {
    pub(crate) cpu: &'c mut Cpu<'m, 'p>,
    args: &'c [(Value, Ty)],
    result: Option<Ty>,
    /// Further arguments, which were read from memory.
    unpacked: Vec<(Value, Ty)>,
    accesses: Vec<Access>,
    writes: Vec<(ObjectId, Vec<Cell>)>,
    /// The bytes of a new heap object, which is then the result.
    fresh: Option<Vec<u8>>,
}

impl<'c, 'm, 'p> Call<'c, 'm, 'p> {
    pub(crate) fn new(
        cpu: &'c mut Cpu<'m, 'p>,
        args: &'c [(Value, Ty)],
        result: Option<Ty>,
    ) -> Self {
        Call {
            cpu,
            args,
            result,
            unpacked: Vec::new(),
            accesses: Vec::new(),
            writes: Vec::new(),
            fresh: None,
        }
    }

    /// Performs the call, if it has got to its end or to an invalid access.
    pub fn finish(&mut self, outcome: Try<Option<Value>>) -> Try<Option<Value>> {
        match outcome {
            Ok(Some(result)) => {
                self.commit()?;
                // A script counts every call, whether or not it is run exactly.
                self.cpu.value_source();
                let Some(bytes) = self.fresh.take() else { return Ok(Some(result)) };
                let mut object = Object::new(Kind::Heap, bytes.len() as u64);
                object.replace(0..0, &Cell::bytes(0, &bytes));
                Ok(Some(Value::address(self.cpu.add_object(object).map_err(Exception::Stop)?, 0)))
            }
            Err(Exception::Invalid(property)) => {
                // Whether it is invalid may depend on what was read.
                self.writes.clear();
                self.accesses.retain(|access| !access.writes());
                self.commit()?;
                Err(Exception::Stop(self.cpu.fault(property)))
            }
            _ => outcome,
        }
    }

    /// Makes the accesses so far happen, as one event.
    fn commit(&mut self) -> Try<()> {
        self.cpu.perform(Order::None, &self.accesses).map_err(Exception::Stop)?;
        self.writes.drain(..).for_each(|(id, cells)| self.cpu.put(id, &cells));
        self.accesses.drain(..).for_each(|access| self.cpu.note_access(Some(access), None));
        Ok(())
    }

    pub fn arg(&self, index: usize) -> Try<(Value, Ty)> {
        self.args.iter().chain(&self.unpacked).nth(index).copied().ok_or(Exception::Inexact)
    }

    /// Makes a further argument of what a pointer leads to, and gives its index.
    pub fn unpack(&mut self, pointer: Value, ty: Ty) -> Try<usize> {
        let len = self.cpu.machine.code.program.bytes(ty);
        let target = self.cpu.locate(pointer, len, false).map_err(|_| Exception::Inexact)?;
        let value = self.cpu.read(target, len, ty == Ty::Ptr);
        self.unpacked.push((value, ty));
        Ok(self.args.len() + self.unpacked.len() - 1)
    }

    pub fn pointer(&self, index: usize) -> Try<Value> {
        let (value, ty) = self.arg(index)?;
        let exact = ty == Ty::Ptr && matches!(value.tag, Tag::Address(_) | Tag::Plain);
        exact.then_some(value).ok_or(Exception::Inexact)
    }

    /// An integer argument, read as signed, and its width.
    pub fn integer(&mut self, index: usize) -> Try<(i128, u32)> {
        let argument = self.arg(index)?;
        self.cpu.integer_argument(argument).ok_or(Exception::Inexact)
    }

    pub fn size(&mut self, index: usize) -> Try<u64> {
        let (number, bits) = self.integer(index)?;
        Ok((number as u128 & mask(bits)) as u64)
    }

    pub fn float(&mut self, index: usize) -> Try<f64> {
        let (value, Ty::Float(bits @ (32 | 64))) = self.arg(index)? else {
            return Err(Exception::Inexact);
        };
        if self.cpu.covering() {
            return Err(Exception::Inexact);
        }
        let value = self.cpu.fix(value, bits.into(), Need::Float(bits.into()));
        let number = value.number().ok_or(Exception::Inexact)?;
        Ok(if bits == 32 {
            f32::from_bits(number as u32).into()
        } else {
            f64::from_bits(number as u64)
        })
    }

    pub fn result_type(&self) -> Option<Ty> {
        self.result
    }

    pub fn give_integer(&self, number: i128) -> Try<Value> {
        match self.result {
            Some(Ty::Int(bits)) => Ok(Value::plain(number as u128 & mask(bits.into()))),
            None => Ok(Value::ZERO),
            _ => Err(Exception::Inexact),
        }
    }

    /// The pointer moved on by so many bytes, or null.
    pub fn give_pointer(&self, pointer: Value, offset: Option<u64>) -> Try<Value> {
        let result = offset.map_or(Value::ZERO, |offset| self.moved(pointer, offset));
        matches!(self.result, Some(Ty::Ptr) | None).then_some(result).ok_or(Exception::Inexact)
    }

    pub fn give_copy(&mut self, text: Vec<u8>) -> Try<Value> {
        self.fresh = Some(text);
        self.give_pointer(Value::ZERO, None)
    }

    pub fn moved(&self, pointer: Value, offset: u64) -> Value {
        Value { bits: (pointer.bits + u128::from(offset)) & mask(self.cpu.pointer_bits), ..pointer }
    }

    /// Checks and notes an access.
    pub fn touch(&mut self, pointer: Value, len: u64, touch: Touch) -> Try<(ObjectId, u64)> {
        let target =
            self.cpu.locate(pointer, len, touch == Touch::Write).map_err(Exception::Invalid)?;
        let Target::At(object, offset) = target else { return Err(Exception::Inexact) };
        let adjoins = |old: &&mut Access| {
            (old.object, old.touch) == (object, touch) && (old.start..=old.end).contains(&offset)
        };
        match self.accesses.iter_mut().find(adjoins) {
            Some(old) => old.end = old.end.max(offset + len),
            None => self.accesses.push(Access::plain(object, offset, len, touch)),
        }
        self.cpu.machine.work += 2;
        Ok((object, offset))
    }

    /// Gives a byte that is still an input an even chance to be in a range.
    pub fn try_byte(&mut self, pointer: Value, index: u64, range: std::ops::RangeInclusive<u8>) {
        let is_there = |_: &Target| self.cpu.machine.mode == Mode::Sample;
        let place = self.moved(pointer, index);
        let object = place.tag.object().and_then(|id| self.cpu.machine.state.object(id));
        let target = object.filter(|it| it.holds_data() && place.bits < it.size.into());
        let Some(target) = target.map(|it| Target::At(it.id, place.bits as u64)).filter(is_there)
        else {
            return;
        };
        let byte = self.cpu.read(target, 1, false);
        if let Tag::Lazy(_) = byte.tag {
            self.cpu.test(byte, 8, (*range.start()).into(), range.len() as u128, None);
        }
    }

    pub fn byte(&mut self, pointer: Value, index: u64) -> Try<u8> {
        if index > MAX_TEXT {
            return Err(Exception::Inexact);
        }
        let (object, offset) = self.touch(self.moved(pointer, index), 1, Touch::Read)?;
        let mut value = self.cpu.read(Target::At(object, offset), 1, false);
        if !self.cpu.covering() {
            value = self.cpu.fix(value, 8, Need::Arithmetic);
            value = self.cpu.expose(value, 8);
        }
        value.number().map(|byte| byte as u8).ok_or(Exception::Inexact)
    }

    /// The string that an argument points to, without its zero, but at most `limit` bytes.
    pub fn text(&mut self, index: usize, limit: u64) -> Try<Vec<u8>> {
        let (pointer, mut text) = (self.pointer(index)?, Vec::new());
        while (text.len() as u64) < limit {
            match self.byte(pointer, text.len() as u64)? {
                0 => break,
                byte => text.push(byte),
            }
        }
        Ok(text)
    }

    pub fn string(&mut self, index: usize) -> Try<Vec<u8>> {
        self.text(index, u64::MAX)
    }

    pub fn write_bytes(&mut self, pointer: Value, bytes: &[u8]) -> Try<()> {
        if !bytes.is_empty() {
            let (object, offset) = self.touch(pointer, bytes.len() as u64, Touch::Write)?;
            self.writes.push((object, Cell::bytes(offset, bytes)));
        }
        Ok(())
    }
}

impl Cpu<'_, '_> {
    /// An integer argument, read as signed, and its width. `None` unless it is known exactly.
    pub fn integer_argument(&mut self, argument: (Value, Ty)) -> Option<(i128, u32)> {
        let (value, Ty::Int(bits)) = argument else { return None };
        let value = self.expose(value, bits.into());
        let number = self.fix(value, bits.into(), Need::Address).number()?;
        Some((signed(number, bits.into()), bits.into()))
    }
}
