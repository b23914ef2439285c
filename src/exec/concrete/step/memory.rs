//! Reading and writing bytes: where a pointer leads, and cutting and joining cells.

use super::cpu::Cpu;
use crate::concrete::data::driver::Need;
use crate::concrete::data::event::{Access, Touch};
use crate::concrete::data::narration::Misuse;
use crate::concrete::data::object::{Cell, Kind};
use crate::concrete::data::value::{NULL_PAGE, ObjectId, Tag, Value, mask};
use crate::limits::MAX_BLANK_COPY;
use heddle_ir::{Atomicity, Property};
use smallvec::SmallVec;

/// Where an access goes.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    At(ObjectId, u64),
    /// Only in proofs: an unknown place in the object.
    Somewhere(ObjectId),
    /// Memory that is not modelled. Reading it gives opaque values.
    Elsewhere,
}

impl Cpu<'_, '_> {
    /// Where `len` bytes from a pointer on lie, or the property that accessing them violates.
    #[inline]
    pub fn locate(&mut self, pointer: Value, len: u64, writes: bool) -> Result<Target, Property> {
        let pointer =
            if self.machine.state.layout.is_some() { self.resolve(pointer) } else { pointer };
        let id = match pointer.tag {
            Tag::Address(id) => id,
            Tag::Within(id) => {
                self.depend_on(pointer);
                id
            }
            Tag::Plain | Tag::Lazy(_) => return Err(self.stray(pointer)),
            _ => {
                self.depend_on(pointer);
                self.not_modelled("a pointer that is not modelled is dereferenced");
                if pointer.bits < NULL_PAGE {
                    self.suspect(Property::Null, &[pointer]);
                }
                return Ok(Target::Elsewhere);
            }
        };
        let Some(object) = self.machine.state.object(id) else {
            self.note_misuse(pointer, Misuse::Access);
            return Err(Property::Bounds);
        };
        let offset = pointer.bits as u64;
        let fits = offset.checked_add(len).is_some_and(|end| end <= object.size);
        if !fits || !object.holds_data() || (writes && object.kind == Kind::Constant) {
            self.note_misuse(pointer, if fits { Misuse::Write } else { Misuse::Access });
            return Err(Property::Bounds);
        }
        let somewhere = matches!(pointer.tag, Tag::Within(_));
        if self.covering() && (somewhere || object.size_unknown) {
            self.suspect(Property::Bounds, &[]);
            if somewhere {
                return Ok(Target::Somewhere(id));
            }
        }
        Ok(Target::At(id, offset))
    }

    /// What an access through a plain number violates.
    pub fn stray(&mut self, number: Value) -> Property {
        if self.machine.wary && matches!(self.settled(number, self.pointer_bits).tag, Tag::Lazy(_))
        {
            self.gap("a pointer that may be anything, such as one never assigned, is dereferenced");
        }
        let null = self.test(number, self.pointer_bits, 0, NULL_PAGE, None);
        if null { Property::Null } else { Property::Bounds }
    }

    pub fn access(
        &self,
        target: Target,
        len: u64,
        touch: Touch,
        atomicity: Atomicity,
    ) -> Option<Access> {
        let (object, start, len, certain) = match target {
            Target::At(object, offset) => (object, offset, len, true),
            Target::Somewhere(object) => (object, 0, self.machine.state.live(object).size, false),
            Target::Elsewhere => return None,
        };
        let in_handler = atomicity == Atomicity::Flag && !self.thread.suspended.is_empty();
        Some(Access { object, start, end: start + len, touch, atomicity, certain, in_handler })
    }

    /// The value of up to 16 bytes. `pointer` says whether it is read as one.
    #[inline]
    pub fn read(&mut self, target: Target, len: u64, pointer: bool) -> Value {
        let Target::At(id, offset) = target else { return self.opaque(0) };
        match self.machine.state.live(id).whole(offset, len) {
            Some(value) if value.is_plain() => value,
            Some(value) => self.settled(value, 8 * len as u32),
            None => self.assemble(id, offset, len, pointer),
        }
    }

    fn assemble(&mut self, id: ObjectId, offset: u64, len: u64, pointer: bool) -> Value {
        let cells = self.cells(id, offset, len, 16, pointer);
        if let [cell @ Cell { repeats: false, .. }] = cells[..] {
            return cell.value;
        }
        if let Some(address) = self.join_pieces(&cells) {
            return address;
        }
        let (mut number, mut unknown) = (0, None);
        for cell in &cells {
            let (width, copies) =
                if cell.repeats { (8, cell.len) } else { (8 * cell.len as u32, 1) };
            let value = match unknown {
                Some(_) if self.covering() => cell.value,
                _ => self.fix(cell.value, width, Need::Arithmetic),
            };
            let value = self.expose(value, width);
            for copy in 0..copies {
                number |= value.guess(width) << (8 * (cell.offset - offset + copy));
            }
            unknown = unknown.or((!value.is_plain()).then_some(value));
        }
        unknown.map_or(Value::plain(number), |value| self.opaque_from(&[value], number))
    }

    /// The address or larger piece that consecutive pieces of one address make.
    fn join_pieces(&self, cells: &[Cell]) -> Option<Value> {
        let first = cells[0];
        let Tag::Piece(object) = first.value.tag else { return None };
        let follows = |cell: &Cell| {
            let bits = first.value.bits + (u128::from(cell.offset - first.offset) << 64);
            !cell.repeats && cell.value == Value { bits, ..first.value }
        };
        let len = cells[cells.len() - 1].end() - first.offset;
        let whole = first.value.bits >> 64 == 0 && 8 * len == u64::from(self.pointer_bits);
        let joined =
            if whole { Value::address(object, first.value.bits as u64) } else { first.value };
        cells.iter().all(follows).then_some(joined)
    }

    /// Cells that hold exactly the given bytes. Bytes that were never written become inputs of at
    /// most `grain` bytes, and keep their values from then on.
    pub fn cells(
        &mut self,
        id: ObjectId,
        offset: u64,
        len: u64,
        grain: u64,
        pointers: bool,
    ) -> Vec<Cell> {
        let object = self.machine.state.live(id);
        let (end, foreign) = (offset + len, pointers && object.kind == Kind::Extern);
        let stored: SmallVec<[Cell; 4]> = object.cells()[object.overlapping(offset, len)].into();
        let (mut cells, mut next) = (Vec::new(), offset);
        for cell in stored {
            let cell = self.cut(cell, offset.max(cell.offset), end.min(cell.end()));
            self.machine.state.live(id).background_cells(next, cell.offset, &mut cells);
            next = cell.end();
            let Tag::Blank(source) = cell.value.tag else {
                cells.push(cell);
                continue;
            };
            if cell.len > MAX_BLANK_COPY {
                cells.push(Cell::filled(cell.offset, cell.len, self.opaque(0)));
                continue;
            }
            let first = cells.len();
            for start in (0..cell.len).step_by(grain as usize) {
                let (at, len) = (cell.value.bits as u64 + start, grain.min(cell.len - start));
                let value = match foreign {
                    true => self.draw_opaque(source, at, 8 * len as u32, None),
                    false => self.draw(source, at, 8 * len as u32, None),
                };
                cells.push(Cell::scalar(cell.offset + start, len, value));
            }
            self.put(id, &cells[first..]);
        }
        self.machine.state.live(id).background_cells(next, end, &mut cells);
        self.machine.work += 4 + cells.len() as u64;
        cells
    }

    /// The part of a cell from `start` to `end`.
    pub fn cut(&mut self, cell: Cell, start: u64, end: u64) -> Cell {
        let (skipped, len) = (u128::from(start - cell.offset), end - start);
        if len == cell.len {
            return cell;
        } else if cell.repeats {
            return Cell::filled(start, len, cell.value);
        } else if let Tag::Blank(_) = cell.value.tag {
            return Cell::scalar(
                start,
                len,
                Value { bits: cell.value.bits + skipped, ..cell.value },
            );
        }
        let width = 8 * cell.len as u32;
        let mut whole = self.fix(cell.value, width, Need::Arithmetic);
        if matches!(whole.tag, Tag::Address(_)) && width != self.pointer_bits {
            whole = self.expose(whole, width);
        }
        let number = whole.guess(width) >> (8 * skipped) & mask(8 * len as u32);
        let piece = |object| Value { bits: whole.bits + (skipped << 64), tag: Tag::Piece(object) };
        let value = match whole.tag {
            Tag::Plain => Value::plain(number),
            Tag::Address(object) if width == self.pointer_bits => piece(object),
            Tag::Piece(object) => piece(object),
            _ => self.opaque_from(&[whole], number),
        };
        Cell::scalar(start, len, value)
    }

    /// Stores a value of up to 16 bytes.
    #[inline]
    pub fn write(&mut self, target: Target, len: u64, value: Value) {
        match target {
            Target::At(id, offset) => self.put(id, &[Cell::scalar(offset, len, value)]),
            Target::Somewhere(id) => self.havoc(id),
            Target::Elsewhere => {}
        }
    }

    /// Makes all of an object opaque.
    pub fn havoc(&mut self, id: ObjectId) {
        let size = self.machine.state.live(id).size;
        if size > 0 {
            self.put(id, &[Cell::filled(0, size, self.opaque(0))]);
        }
    }

    /// Stores cells that follow each other without a gap.
    pub fn put(&mut self, id: ObjectId, cells: &[Cell]) {
        let (start, end) = (cells[0].offset, cells[cells.len() - 1].end());
        let object = self.machine.state.live(id);
        let (indices, shared) = (object.overlapping(start, end - start), object.shared);
        let old = &object.cells()[indices.clone()];
        if old == cells {
            return;
        }
        if old.len() != cells.len() {
            self.machine.work += (object.cells().len() - indices.start) as u64 / 8;
        }
        let head = old.first().copied().filter(|cell| cell.offset < start);
        let tail = old.last().copied().filter(|cell| cell.end() > end);
        if head.is_none() && tail.is_none() {
            self.machine.state.live_mut(id).replace(indices, cells);
        } else {
            let mut all = SmallVec::<[Cell; 3]>::new();
            all.extend(head.map(|cell| self.cut(cell, cell.offset, start)));
            all.extend_from_slice(cells);
            all.extend(tail.map(|cell| self.cut(cell, end, cell.end())));
            self.machine.state.live_mut(id).replace(indices, &all);
        }
        self.machine.state.changes += 1;
        for cell in cells.iter().filter(|cell| shared && !cell.value.is_plain()) {
            self.machine.state.publish(cell.value);
        }
    }
}
