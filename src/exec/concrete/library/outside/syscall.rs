//! One call on the world outside: its arguments, its outputs and its inputs.

use crate::concrete::data::driver::Need;
use crate::concrete::data::object::{Cell, Kind, Object};
use crate::concrete::data::value::{ObjectId, Tag, Value, mask};
use crate::concrete::data::world::{Channel, FOLLOWED, Outside, Role};
use crate::concrete::step::cpu::Cpu;
use crate::concrete::step::memory::Target;
use crate::limits::{MAX_DESCRIPTORS, MAX_PATH};
use heddle_ir::Ty;
use std::rc::Rc;

/// Where a call's source says whether the call fails, and which of its ordinary outcomes it has.
const FAILS: u64 = FOLLOWED + 1;
const VARIANT: u64 = FOLLOWED + 2;

/// Some bytes that a call may overwrite.
pub(crate) struct Output {
    pub object: ObjectId,
    pub offset: u64,
    pub len: u64,
    pub argument: usize,
    /// Whether every value of the bytes can really occur.
    pub free: bool,
}

/// Linux's values of `errno`.
pub mod errno {
    pub const NO_ENTRY: u8 = 2;
    pub const BAD_DESCRIPTOR: u8 = 9;
    pub const AGAIN: u8 = 11;
    pub const EXISTS: u8 = 17;
    pub const INVALID: u8 = 22;
    pub const NOT_A_TERMINAL: u8 = 25;
    pub const NOT_SEEKABLE: u8 = 29;
}

const STANDARD_STREAMS: [&str; 3] = ["stdin", "stdout", "stderr"];

pub fn plain(bytes: &[u8]) -> Vec<Value> {
    bytes.iter().map(|&byte| Value::plain(byte.into())).collect()
}

pub fn cells(offset: u64, bytes: &[Value]) -> Vec<Cell> {
    (offset..).zip(bytes).map(|(at, &byte)| Cell::scalar(at, 1, byte)).collect()
}

/// One call, whose accesses have been made.
pub struct Syscall<'v, 'm, 'p> {
    pub cpu: &'v mut Cpu<'m, 'p>,
    pub name: &'v str,
    pub args: &'v [(Value, Ty)],
    pub result: Option<Ty>,
    pub source: u32,
    /// What it may write, and has not yet written or left alone.
    pub outputs: &'v mut Vec<Output>,
}

impl Syscall<'_, '_, '_> {
    pub fn outside(&self) -> &Outside {
        &self.cpu.machine.state.outside
    }

    pub fn outside_mut(&mut self) -> &mut Outside {
        Rc::make_mut(&mut self.cpu.machine.state.outside)
    }

    pub fn is_followed(&mut self) -> bool {
        let is_followed = self.choose(FOLLOWED, 8, |cpu| cpu.driver.is_ordinary().into()) == 1;
        if is_followed && !self.outside().is_followed {
            self.outside_mut().is_followed = true;
        }
        is_followed
    }

    /// An input at an offset into the call's source: the one that was recorded, or else a new one.
    pub fn choose(&mut self, offset: u64, bits: u32, new: impl FnOnce(&mut Cpu) -> u128) -> u128 {
        let cpu = &mut *self.cpu;
        let number = cpu.recorded(self.source, offset, bits).unwrap_or_else(|| new(cpu));
        cpu.note_draw(self.source, offset, bits, Value::plain(number));
        number
    }

    pub fn is_to_fail(&mut self) -> bool {
        self.choose(FAILS, 8, |cpu| cpu.driver.fails(cpu.site).into()) == 1
    }

    /// One of so many outcomes, up to 65,536. A call may ask once.
    pub fn variant(&mut self, count: usize) -> usize {
        self.choose(VARIANT, 16, |cpu| cpu.driver.select(count) as u128) as usize % count
    }

    /// Leaves some bytes to the next part of a function that the front end has split.
    pub fn keep(&mut self, bytes: Vec<u8>) {
        let thread = self.cpu.index;
        self.outside_mut().kept.push((thread, bytes));
    }

    pub fn take_kept(&mut self) -> Option<Vec<u8>> {
        let index = self.outside().kept.iter().position(|kept| kept.0 == self.cpu.index)?;
        Some(self.outside_mut().kept.remove(index).1)
    }

    /// As [`Syscall::keep`], for the results of the next calls of `heddle.result`.
    pub fn keep_values(&mut self, values: &[Value]) {
        let thread = self.cpu.index;
        self.outside_mut().kept_values.extend(values.iter().map(|&value| (thread, value)));
    }

    pub fn take_value(&mut self) -> Option<Value> {
        let index = self.outside().kept_values.iter().position(|kept| kept.0 == self.cpu.index)?;
        Some(self.outside_mut().kept_values.remove(index).1)
    }

    pub fn word(&self) -> u64 {
        u64::from(self.cpu.pointer_bits / 8)
    }

    pub fn pointer(&self, index: usize) -> Option<Value> {
        let &(value, ty) = self.args.get(index)?;
        (ty == Ty::Ptr && (value == Value::ZERO || matches!(value.tag, Tag::Address(_))))
            .then_some(value)
    }

    pub fn number_at(&mut self, pointer: Value, offset: u64, len: u64) -> Option<u128> {
        self.load(pointer, offset, len)?.number()
    }

    /// Writes a value at an offset from a pointer, whatever the summary says of it.
    pub fn store(&mut self, pointer: Value, offset: u64, len: u64, value: Value) -> Option<()> {
        let at = Value { bits: pointer.bits + u128::from(offset), ..pointer };
        let target = self.cpu.locate(at, len, true).ok()?;
        self.cpu.write(target, len, value);
        Some(())
    }

    /// The descriptor that an argument is, or is a stream on.
    pub fn descriptor(&mut self, index: usize) -> Option<usize> {
        let &(value, ty) = self.args.get(index)?;
        if ty != Ty::Ptr {
            return self.integer(index)?.try_into().ok();
        }
        let is_on = |it: &Option<Channel>| it.as_ref().is_some_and(|it| it.stream == Some(value));
        let opened = self.outside().channels.iter().position(is_on);
        let holds = |name: &&str| !value.is_plain() && self.variable(name) == Some(value);
        opened.or_else(|| STANDARD_STREAMS.iter().position(holds))
    }

    pub fn channel(&self, descriptor: usize) -> Option<&Channel> {
        let channel = self.outside().channels.get(descriptor)?.as_ref();
        channel.filter(|channel| channel.role != Role::Lost && !self.outside().disturbed)
    }

    pub fn change<T>(
        &mut self,
        descriptor: usize,
        change: impl FnOnce(&mut Channel) -> T,
    ) -> Option<T> {
        self.outside_mut().channels.get_mut(descriptor)?.as_mut().map(change)
    }

    /// The descriptor and the role of an argument.
    pub fn role(&mut self, index: usize) -> Option<(usize, Role)> {
        let descriptor = self.descriptor(index)?;
        Some((descriptor, self.channel(descriptor)?.role))
    }

    /// Takes the lowest free descriptor.
    pub fn add(&mut self, channel: Channel) -> Option<usize> {
        let outside = Some(self.outside_mut()).filter(|outside| !outside.disturbed)?;
        if outside.channels.len() < MAX_DESCRIPTORS && outside.channels.iter().all(Option::is_some)
        {
            outside.channels.push(None);
        }
        let free = outside.channels.iter().position(Option::is_none)?;
        outside.channels[free] = Some(channel);
        Some(free)
    }

    pub fn give_descriptor(&mut self, role: Role, blocks: bool) -> Option<Value> {
        let descriptor = self.add(Channel { blocks, ..Channel::new(role) })?;
        self.give(descriptor as i128)
    }

    pub fn integer(&mut self, index: usize) -> Option<i128> {
        self.cpu.integer_argument(*self.args.get(index)?).map(|(number, _)| number)
    }

    /// What lies at an offset from a pointer.
    pub fn load(&mut self, pointer: Value, offset: u64, len: u64) -> Option<Value> {
        let Value { bits, tag: Tag::Address(id) } = pointer else { return None };
        let last = self.cpu.machine.state.object(id)?.size.checked_sub(len)?;
        let at = (bits as u64).checked_add(offset).filter(|&at| at <= last)?;
        let value = self.cpu.read(Target::At(id, at), len, false);
        Some(self.cpu.fix(value, 8 * len as u32, Need::Arithmetic))
    }

    /// The value of one of the library's variables. `None` if the program does not mention it.
    pub fn variable(&mut self, name: &str) -> Option<Value> {
        let code = self.cpu.machine.code;
        let id = code.program.global_named(name)?;
        let size = Some(code.program.globals[id].size).filter(|size| matches!(size, 4 | 8))?;
        self.load(Value::address(code.global(id), 0), 0, size)
    }

    /// A byte of what an argument points to.
    pub fn byte(&mut self, index: usize, offset: u64) -> Option<u8> {
        self.load(self.args.get(index)?.0, offset, 1)?.number().map(|byte| byte as u8)
    }

    pub fn string(&mut self, index: usize) -> Option<Vec<u8>> {
        self.string_at(self.args.get(index)?.0)
    }

    pub fn string_at(&mut self, start: Value) -> Option<Vec<u8>> {
        let bytes = (0..MAX_PATH).map(|at| self.number_at(start, at, 1).map(|byte| byte as u8));
        bytes.take_while(|&byte| byte != Some(0)).collect()
    }

    pub fn give(&self, number: i128) -> Option<Value> {
        let Ty::Int(bits @ 16..) = self.result.unwrap_or(Ty::Int(32)) else { return None };
        Some(Value::plain(number as u128 & mask(bits.into())))
    }

    pub fn give_pointer(&self, pointer: Value) -> Option<Value> {
        matches!(self.result, None | Some(Ty::Ptr)).then_some(pointer)
    }

    /// A string in the library's own memory.
    pub fn text(&mut self, text: &[u8]) -> Option<Value> {
        self.constant(&[text, &[0]].concat())
    }

    pub fn constant(&mut self, bytes: &[u8]) -> Option<Value> {
        Some(Value::address(self.cpu.add_object(Object::constant(bytes)).ok()?, 0))
    }

    /// A string that the program is to free.
    pub fn give_copy(&mut self, text: &[u8]) -> Option<Value> {
        let id = self.cpu.add_object(Object::new(Kind::Heap, text.len() as u64 + 1)).ok()?;
        self.cpu.put(id, &Cell::bytes(0, &[text, &[0]].concat()));
        self.give_pointer(Value::address(id, 0))
    }

    /// Sets `errno`, and gives -1 or null. Nothing else is written.
    pub fn fail(&mut self, errno: u8) -> Option<Value> {
        if let Some(global) = self.cpu.machine.code.errno {
            let object = self.cpu.machine.thread_local(self.cpu.thread, global);
            self.cpu.write(Target::At(object, 0), 4, Value::plain(errno.into()));
        }
        self.outputs.clear();
        self.give(-1).or(Some(Value::ZERO))
    }

    /// A new heap object whose contents are not modelled.
    pub fn allocate(&mut self, size: u64) -> Option<Value> {
        let id = self.cpu.add_object(Object::new(Kind::Heap, size)).ok()?;
        self.cpu.havoc(id);
        Some(Value::address(id, 0))
    }

    /// How many bytes the call may write through an argument.
    pub fn room(&self, argument: usize) -> Option<u64> {
        self.outputs.iter().find(|output| output.argument == argument).map(|output| output.len)
    }

    /// Writes `len` bytes through an argument, zeros after the given ones, and no more.
    pub fn fill(&mut self, argument: usize, bytes: &[u8], len: u64) {
        self.fill_with(argument, &plain(bytes), len);
    }

    pub fn fill_with(&mut self, argument: usize, bytes: &[Value], len: u64) {
        let index = self.outputs.iter().position(|output| output.argument == argument);
        let Some(Output { object, offset, len: room, .. }) =
            index.map(|at| self.outputs.remove(at))
        else {
            return;
        };
        let (bytes, len) = (&bytes[..bytes.len().min(room as usize)], len.min(room));
        let mut cells = cells(offset, bytes);
        let given = bytes.len() as u64;
        cells.extend((len > given).then(|| Cell::filled(offset + given, len - given, Value::ZERO)));
        if len > 0 {
            self.cpu.put(object, &cells);
        }
    }
}
