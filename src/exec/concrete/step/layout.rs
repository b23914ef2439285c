//! Where objects lie, for programs that compute with addresses.
//!
//! A single run picks one layout that can really occur, and an address whose bits matter becomes a
//! plain number, which leads back to its object. In a proof it becomes opaque instead.
//!
//! Each slot of the table of objects has a stretch of the address space, and its occupant lies at a
//! page boundary there, which suits any alignment. So an object may get the address of a dead one.

use super::cpu::Cpu;
use crate::concrete::data::object::Kind;
use crate::concrete::data::value::{ObjectId, Tag, Value, mask, signed};

/// The bits of the input that chooses a layout. The others move all objects along.
const REUSES: u8 = 1;
const DESCENDS: u8 = 2;

/// The part of the address space that objects lie in.
struct Space {
    base: u128,
    stretch: u128,
    slots: u128,
}

impl Space {
    fn new(pointer_bits: u32, layout: u8) -> Space {
        let (base, stretch, slots) = match pointer_bits {
            64 => (1 << 45, 1 << 24, ObjectId::SLOTS as u128),
            _ => (1 << 27, 1 << 18, 1 << 13),
        };
        Space { base: base + u128::from(layout >> 2) * stretch, stretch, slots }
    }

    /// The place of a slot among the stretches, and the reverse.
    fn rank(&self, slot: u128, layout: u8) -> Option<u128> {
        let from_top = (self.slots - 1).checked_sub(slot)?;
        Some(if layout & DESCENDS == 0 { slot } else { from_top })
    }
}

impl Cpu<'_, '_> {
    fn layout(&mut self) -> u8 {
        if let Some(layout) = self.machine.state.layout {
            return layout;
        }
        self.gap("a run depends on where objects lie in memory");
        let source = self.layout_source();
        let recorded = self.recorded(source, 0, 8);
        let layout = recorded.unwrap_or_else(|| self.driver.select(256) as u128);
        self.note_draw(source, 0, 8, Value::plain(layout));
        *self.machine.state.layout.insert(layout as u8)
    }

    /// The slot whose stretch an object has if addresses are reused.
    fn home(&self, id: ObjectId) -> usize {
        match self.machine.state.object(id).map(|object| object.kind) {
            Some(Kind::Thread { home, .. }) => home as usize,
            _ => id.slot(),
        }
    }

    /// `None` in proofs, and for an object that is too large or that the linker places.
    fn address_of(&mut self, id: ObjectId) -> Option<u128> {
        let object = self.machine.state.object(id).map(|object| (object.kind, object.size));
        if self.covering() || matches!(object, Some((Kind::Extern, _))) {
            return None;
        }
        let layout = self.layout();
        let space = Space::new(self.pointer_bits, layout);
        let (slot, page) = match layout & REUSES {
            0 => (id.slot(), 1 + id.generation() % 31),
            _ => (self.home(id), 1),
        };
        let start = space.base + space.rank(slot as u128, layout)? * space.stretch;
        let fits = object.is_none_or(|(_, size)| u128::from(size) <= space.stretch / 2);
        fits.then(|| start + u128::from(page) * (space.stretch / 64))
    }

    /// The value as a plain number, if it is an address or a piece of one and can be given one.
    pub fn numeric(&mut self, value: Value, bits: u32) -> Value {
        let number = match value.tag {
            Tag::Address(id) => self.address_of(id).map(|start| start.wrapping_add(value.bits)),
            Tag::Piece(id) => self
                .address_of(id)
                .map(|start| (start + (value.bits & mask(64))) >> (8 * (value.bits >> 64))),
            _ => None,
        };
        number.map_or(value, |number| Value::plain(number & mask(bits)))
    }

    /// As [`Cpu::numeric`], where the number may go anywhere and come back as a pointer.
    pub fn expose(&mut self, value: Value, bits: u32) -> Value {
        if value.tag.object().is_some() {
            self.machine.state.publish(value);
            if self.covering() {
                self.machine.state.layout = Some(0);
            }
        }
        self.numeric(value, bits)
    }

    /// The address that a number is, or that an address has become by a long way of arithmetic.
    pub fn resolve(&mut self, value: Value) -> Value {
        let Some(layout) = self.machine.state.layout.filter(|_| !self.covering()) else {
            return value;
        };
        let space = Space::new(self.pointer_bits, layout);
        let is_far = signed(value.bits, self.pointer_bits).unsigned_abs() > space.stretch / 2;
        let mut find = || {
            let number = self.numeric(value, self.pointer_bits).number()?;
            let slot = space.rank(number.checked_sub(space.base)? / space.stretch, layout)?;
            let (id, size) = self.machine.state.exposed(slot as usize)?;
            let offset = number.checked_sub(self.address_of(id)?)?;
            (offset <= size.into()).then(|| Value::address(id, offset as u64))
        };
        if is_far { find().unwrap_or(value) } else { value }
    }

    /// Whether two objects may have had one address, one after the other.
    pub fn may_coincide(&self, x: ObjectId, y: ObjectId) -> bool {
        if !self.covering() {
            return self.home(x) == self.home(y);
        }
        let kind = |id| self.machine.state.object(id).map(|object| object.kind);
        let follows = |earlier, later| match (kind(earlier), kind(later)) {
            (Some(Kind::Thread { ended, .. }), Some(Kind::Thread { late, .. })) => ended && late,
            (None, _) => {
                !self.machine.code.is_static(earlier) && !self.machine.code.is_static(later)
            }
            _ => false,
        };
        follows(x, y) || follows(y, x)
    }

    /// Whether the compiler or the linker decides how far apart two addresses lie, and no run.
    pub fn are_placed_together(&self, a: Value, b: Value) -> bool {
        let (Some(x), Some(y)) = (a.tag.object(), b.tag.object()) else { return false };
        let is_local = |id| self.machine.state.object(id).is_some_and(|it| it.kind == Kind::Stack);
        x != y
            && ([x, y].iter().all(|&id| self.machine.code.is_static(id))
                || (is_local(x) && is_local(y)))
    }
}
