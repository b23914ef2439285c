//! What a register or a memory cell holds.

use heddle_ir::Site;

/// A slot in the table of objects, and which of the slot's successive occupants is meant. So a
/// pointer to a freed object stays dead when the slot is used again.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct ObjectId(u32);

impl ObjectId {
    pub(crate) const SLOTS: usize = 1 << 22;

    pub(crate) fn first_in(slot: usize) -> ObjectId {
        ObjectId(slot as u32)
    }

    pub(crate) fn slot(self) -> usize {
        self.0 as usize % Self::SLOTS
    }

    pub(crate) fn generation(self) -> u32 {
        self.0 / Self::SLOTS as u32
    }

    /// The next occupant of the slot, unless it has had too many.
    pub(crate) fn successor(self) -> Option<ObjectId> {
        self.0.checked_add(Self::SLOTS as u32).map(ObjectId)
    }

    pub(crate) fn raw(self) -> u32 {
        self.0
    }
}

/// How to read the bits of a [`Value`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tag {
    /// A number.
    Plain,
    /// An offset into an object. Casts to integers keep the tag.
    Address(ObjectId),
    /// As `Address`, with an offset that rests on something opaque.
    Within(ObjectId),
    /// Some bytes of an address: the offset in the low half, the first byte's index in the high.
    Piece(ObjectId),
    /// What to add to an input that has not been narrowed to one value yet.
    Lazy(u32),
    /// One value of something that is not modelled and arose at this site. Proofs ignore the bits.
    Opaque(Site),
    /// Only in memory: the offset into a source of arbitrary bytes that have not been read yet.
    Blank(u32),
}

impl Tag {
    /// The object that the value leads to.
    pub fn object(self) -> Option<ObjectId> {
        match self {
            Tag::Address(object) | Tag::Within(object) | Tag::Piece(object) => Some(object),
            _ => None,
        }
    }
}

/// Bits, zero-extended from the width of the value's type, and their meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(Rust, packed(8))]
pub struct Value {
    pub bits: u128,
    pub tag: Tag,
}

impl Value {
    pub const ZERO: Value = Value::plain(0);

    pub const fn plain(bits: u128) -> Value {
        Value { bits, tag: Tag::Plain }
    }

    pub fn address(object: ObjectId, offset: u64) -> Value {
        Value { bits: offset.into(), tag: Tag::Address(object) }
    }

    pub fn is_plain(self) -> bool {
        matches!(self.tag, Tag::Plain)
    }

    /// The number, if it is one and is certain.
    pub fn number(self) -> Option<u128> {
        self.is_plain().then_some(self.bits)
    }

    /// A number to go on with where the value is not modelled.
    pub(crate) fn guess(self, bits: u32) -> u128 {
        let base = |object: ObjectId| (object.slot() as u128 + 1) << 16;
        let number = match self.tag {
            Tag::Address(object) | Tag::Within(object) => base(object) + self.bits,
            Tag::Piece(object) => {
                (base(object) + (self.bits & mask(64))) >> (8 * (self.bits >> 64))
            }
            _ => self.bits,
        };
        number & mask(bits)
    }
}

/// The greatest number of so many bits.
#[inline]
pub fn mask(bits: u32) -> u128 {
    u128::MAX >> (128 - bits)
}

/// The low bits of a number, read as signed.
#[inline]
pub fn signed(number: u128, bits: u32) -> i128 {
    (number << (128 - bits)) as i128 >> (128 - bits)
}

/// No object lies within this many bytes of null, on either side.
pub(crate) const NULL_PAGE: u128 = 4096;
