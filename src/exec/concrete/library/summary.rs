//! A call that does what its [`Summary`] allows.

use crate::concrete::data::driver::Need;
use crate::concrete::data::event::{Access, Order, Touch};
use crate::concrete::data::object::{Cell, Kind};
use crate::concrete::data::ranges::Ranges;
use crate::concrete::data::value::{ObjectId, Tag, Value, signed};
use crate::concrete::library::outside::syscall::Output;
use crate::concrete::step::cpu::{Cpu, Flow};
use crate::concrete::step::memory::Target;
use crate::limits::MAX_TEXT;
use heddle_ir::summary::{Carry, Extent, Fidelity, Returns, Summary, Use};
use heddle_ir::{Atomicity, Property, Ty};
use rustc_hash::FxHashSet;

#[derive(Default)]
struct Footprint {
    accesses: Vec<Access>,
    outputs: Vec<Output>,
}

impl Cpu<'_, '_> {
    pub(crate) fn follow_summary(
        &mut self,
        name: &str,
        summary: &Summary,
        args: &[(Value, Ty)],
        result: Option<Ty>,
    ) -> Flow<Value> {
        let mut footprint = Footprint::default();
        for (index, &(value, ty)) in args.iter().enumerate() {
            match summary.use_of(index) {
                Use::Anything => self.hand_over(value, ty, index, &mut footprint),
                Use::Value if summary.carries == Carry::Out => _ = self.expose_argument(value, ty),
                Use::Value => {}
                _ if (ty != Ty::Ptr && value.tag.object().is_none())
                    || (summary.may_be_null(index) && self.is_null(value)) => {}
                Use::Callback => self.not_modelled("a library function calls back"),
                Use::Read(extent) => {
                    self.pass(summary, args, index, extent, false, &mut footprint)?
                }
                Use::Write(extent) | Use::ReadWrite(extent) => {
                    self.pass(summary, args, index, extent, true, &mut footprint)?
                }
            }
        }
        if summary.fidelity != Fidelity::Unknown {
            self.await_outside(name, args, &mut footprint.accesses)?;
        }
        let errno = self.machine.code.errno.filter(|_| summary.sets_errno);
        let errno = errno.map(|errno| self.machine.thread_local(self.thread, errno));
        if let Some(errno) = errno.filter(|_| self.machine.code.has_interrupts) {
            let target = Target::At(errno, 0);
            footprint.accesses.extend(self.access(target, 4, Touch::Write, Atomicity::Internal));
        }
        self.perform(Order::None, &footprint.accesses)?;
        if matches!(name, "fesetround" | "fesetenv" | "feupdateenv") {
            // Floats are always rounded to nearest.
            self.machine.state.doubt.get_or_insert(self.site);
        }
        if summary.fidelity == Fidelity::Unknown {
            self.note_unknown_call();
        }
        let source = self.value_source();
        let ordinary = match summary.fidelity {
            Fidelity::Unknown => None,
            _ => self.ordinary_outcome(name, (args, result), source, &mut footprint.outputs),
        };
        for Output { object, offset, len, argument, free } in footprint.outputs {
            let source = self.argument_source(source, argument);
            let cell = match free {
                true => Cell::blank(offset, len, source),
                false => Cell::filled(offset, len, self.draw_opaque(source, 0, 8, None)),
            };
            self.put(object, &[cell]);
        }
        if let Some(errno) = errno.filter(|_| ordinary.is_none()) {
            self.havoc(errno);
        }
        let any = || result.map(|ty| self.outcome(summary, args, ty, source));
        Ok(ordinary.or_else(any).unwrap_or(Value::ZERO))
    }

    pub(crate) fn expose_argument(&mut self, value: Value, ty: Ty) -> Value {
        self.expose(value, self.machine.code.program.bits(ty))
    }

    fn is_null(&mut self, pointer: Value) -> bool {
        let number = matches!(pointer.tag, Tag::Plain | Tag::Lazy(_));
        number && self.test(pointer, self.pointer_bits, 0, 1, None)
    }

    /// Adds what the call may do through one pointer.
    fn pass(
        &mut self,
        summary: &Summary,
        args: &[(Value, Ty)],
        index: usize,
        extent: Extent,
        writes: bool,
        footprint: &mut Footprint,
    ) -> Flow<()> {
        let pointer = args[index].0;
        if matches!(pointer.tag, Tag::Opaque(_)) && !self.covering() {
            // It is null or leads to the library's own memory.
            return Ok(());
        }
        let len = self.extent(extent, args);
        if len == Some(0) {
            return Ok(());
        }
        let loose = summary.fidelity != Fidelity::Free;
        let surely_used = index < summary.args.len() && (len.is_some() || extent == Extent::String);
        let (object, offset, somewhere) = match self.locate(pointer, 1, writes) {
            Ok(Target::At(object, offset)) => (object, offset, false),
            Ok(Target::Somewhere(object)) => (object, 0, true),
            Ok(Target::Elsewhere) => return Ok(()),
            Err(property) if surely_used => return Err(self.fault(property)),
            Err(property) => {
                self.suspect(property, &[]);
                return Ok(());
            }
        };
        let room = self.machine.state.live(object).size - offset;
        let len = match extent {
            _ if somewhere => None,
            Extent::String if !writes => self.string_length(object, offset, room),
            _ => len,
        };
        if len.is_none_or(|len| len > room) {
            // In a single run, a length that is not known is no reason for suspicion.
            if len.is_some() || self.covering() {
                self.suspect(Property::Bounds, &[]);
            }
        }
        let free = !loose && len.is_some();
        let len = len.map_or(room, |len| len.min(room));
        let touch = if writes { Touch::Write } else { Touch::Read };
        let sure = if somewhere {
            0
        } else if free || extent == Extent::String && !writes {
            len
        } else {
            1
        };
        let certain = Access::plain(object, offset, sure, touch);
        let possible =
            Access { certain: false, ..Access::plain(object, offset + sure, len - sure, touch) };
        footprint.accesses.extend([certain, possible].into_iter().filter(|a| a.start < a.end));
        if summary.carries == Carry::Out {
            let stored = self.machine.state.live(object);
            let cells = stored.cells()[stored.overlapping(offset, len)].iter();
            let addresses: Vec<_> =
                cells.filter(|it| it.value.tag.object().is_some()).map(|it| it.value).collect();
            addresses.into_iter().for_each(|address| _ = self.expose_argument(address, Ty::Ptr));
        }
        if writes {
            // Bytes that are left as they were may be those of a pointer.
            let stored = self.machine.state.live(object);
            let mut old = stored.cells()[stored.overlapping(offset, len)].iter();
            let kept = old
                .any(|cell| !matches!(cell.value.tag, Tag::Plain | Tag::Lazy(_) | Tag::Blank(_)));
            let free = free && !((kept || summary.carries == Carry::In) && self.covering());
            footprint.outputs.push(Output { object, offset, len, argument: index, free });
        }
        Ok(())
    }

    fn extent(&mut self, extent: Extent, args: &[(Value, Ty)]) -> Option<u64> {
        let mut size = |index: u8| {
            let &(value, ty) = args.get(usize::from(index))?;
            let bits = self.machine.code.program.bits(ty);
            self.fix(value, bits, Need::Address).number().map(|number| number as u64)
        };
        match extent {
            Extent::Bytes(bytes) => Some(bytes.into()),
            Extent::Arg(index) => size(index),
            Extent::Product(a, b) => Some(size(a)?.saturating_mul(size(b)?)),
            Extent::Words(words) => Some(u64::from(words) * u64::from(self.pointer_bits / 8)),
            Extent::String | Extent::Unbounded => None,
        }
    }

    /// How many bytes there are up to and including a zero, if they are all known.
    fn string_length(&mut self, object: ObjectId, offset: u64, room: u64) -> Option<u64> {
        for len in 1..=room.min(MAX_TEXT) {
            self.machine.work += 2;
            let stored = self.machine.state.live(object);
            let mut cells = stored.cells()[stored.overlapping(offset + len - 1, 1)].iter();
            if !cells.all(|cell| cell.value.is_plain()) {
                return None;
            } else if self.read(Target::At(object, offset + len - 1), 1, false) == Value::ZERO {
                return Some(len);
            }
        }
        (room <= MAX_TEXT).then(|| room + 1)
    }

    /// Hands a value to a function that may do anything with all that it reaches.
    fn hand_over(&mut self, value: Value, ty: Ty, argument: usize, footprint: &mut Footprint) {
        const WILD: &str = "an unknown function is given a pointer that is not modelled";
        let may_be_address = ty == Ty::Ptr || self.machine.state.layout.is_some();
        let value = self.resolve(value);
        if may_be_address && matches!(value.tag, Tag::Opaque(_)) {
            self.gap(WILD);
        }
        let (mut pending, mut seen) = (Vec::from_iter(value.tag.object()), FxHashSet::default());
        while let Some(id) = pending.pop() {
            if self.machine.code.function_at(id).is_some() {
                self.gap("an unknown function may call a function that it is given");
            }
            let Some(object) = self.machine.state.object(id).filter(|_| seen.insert(id)) else {
                continue;
            };
            pending.extend(object.cells().iter().filter_map(|cell| cell.value.tag.object()));
            let (size, shared, cells) = (object.size, object.shared, object.cells().len());
            let opaque = |cell: &Cell| matches!(cell.value.tag, Tag::Opaque(_));
            let wild =
                8 * size >= u64::from(self.pointer_bits) && object.cells().iter().any(opaque);
            let writable = object.kind != Kind::Constant && size > 0;
            self.machine.work += 4 + cells as u64;
            if wild {
                self.gap(WILD);
            }
            if writable {
                if shared && self.machine.state.running() > 1 {
                    self.gap("an unknown function may access shared memory");
                }
                footprint
                    .accesses
                    .push(Access { certain: false, ..Access::plain(id, 0, size, Touch::Write) });
                footprint.outputs.push(Output {
                    object: id,
                    offset: 0,
                    len: size,
                    argument,
                    free: false,
                });
            }
        }
    }

    fn outcome(&mut self, summary: &Summary, args: &[(Value, Ty)], ty: Ty, source: u32) -> Value {
        let bits = self.machine.code.program.bits(ty);
        let all = Ranges::of_width(bits);
        let (range, exact) = match summary.returns {
            Returns::Arg(index) => match args.get(usize::from(index)) {
                Some(&(value, given)) if given == ty => return value,
                _ => (None, false),
            },
            _ if ty == Ty::Ptr => (None, false),
            Returns::Any => (None, true),
            Returns::Range(low, high) => (Some((i128::from(low), i128::from(high))), true),
            Returns::UpToArg(index) => match self.extent(Extent::Arg(index), args) {
                Some(most) if signed(most.into(), bits) == i128::from(most) => {
                    (Some((-1, most.into())), true)
                }
                _ => (None, false),
            },
            Returns::Into(_) | Returns::Fresh => (None, false),
        };
        // A length is bounded by the widest type, whatever the target.
        let range = range.map(|(low, high)| {
            (low, if high == i128::from(i64::MAX) { all.greatest() } else { high })
        });
        let fits = |&(low, high): &(i128, i128)| all.least() <= low && high <= all.greatest();
        let exact = exact && range.as_ref().is_none_or(fits);
        let set = range.filter(fits).map(|(low, high)| Ranges::between(low, high));
        let exact = exact && !(summary.carries == Carry::In && set.is_none() && self.covering());
        match exact && summary.fidelity == Fidelity::Free {
            true => self.draw(source, 0, bits, set),
            false => self.draw_opaque(source, 0, bits, set),
        }
    }
}
