//! Values as an object and an offset, and the objects that they name.
//!
//! A plain number is an offset into the object [`ObjectId::NUMBER`]. An object has an address
//! only where the program looks at it as a number, and that address is any that it could have.

use crate::term::{Term, Terms};
use heddle_ir::{FuncId, GlobalId, Site};
use index_vec::{IndexVec, define_index_type};
use rustc_hash::FxHashMap;

define_index_type! { pub struct ObjectId = u32; }

const TAG_BITS: u32 = 32;
/// No object lies this near to address zero.
pub const PAGE: u128 = 4096;

impl ObjectId {
    pub const NUMBER: ObjectId = ObjectId::from_raw_unchecked(0);
    /// A number that was computed from an address, and may point anywhere.
    pub const LOST: ObjectId = ObjectId::from_raw_unchecked(1);
    pub const LIBRARY: ObjectId = ObjectId::from_raw_unchecked(2);
    pub const MAIN_THREAD: ObjectId = ObjectId::from_raw_unchecked(3);

    /// The object whose only byte becomes 1 when this one's life ends.
    pub fn life(self) -> ObjectId {
        self + 1
    }

    pub fn tag(self, terms: &Terms) -> Term {
        terms.constant(TAG_BITS, self.raw().into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Number,
    Lost,
    Library,
    Thread,
    Function(FuncId),
    Global(GlobalId),
    Stack { zeroed: bool },
    Heap { zeroed: bool },
    Life,
}

/// The thread that owns or made an object, and which of its executions of a site made it.
pub type Maker = (ObjectId, Option<(Site, u32)>);

#[derive(Clone, Copy)]
pub enum Size {
    NotSeen,
    Fixed(u128),
    Varies,
}

/// Objects keep their numbers from one pass to the next.
pub struct Objects {
    pub kinds: IndexVec<ObjectId, (Kind, Size)>,
    pub named: FxHashMap<(Kind, Option<Maker>), ObjectId>,
}

impl Default for Objects {
    fn default() -> Self {
        let kinds = [Kind::Number, Kind::Lost, Kind::Library, Kind::Thread];
        let kinds = kinds.into_iter().map(|kind| (kind, Size::NotSeen)).collect();
        Objects { kinds, named: FxHashMap::default() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    /// A choice of object numbers.
    pub tag: Term,
    pub bits: Term,
}

impl Value {
    pub fn number(terms: &Terms, bits: Term) -> Value {
        Value { tag: ObjectId::NUMBER.tag(terms), bits }
    }

    pub fn ite(terms: &Terms, condition: Term, a: Value, b: Value) -> Value {
        Value {
            tag: terms.ite(condition, a.tag, b.tag),
            bits: terms.ite(condition, a.bits, b.bits),
        }
    }

    /// When the two are the same in object and offset.
    pub fn same(self, terms: &Terms, other: Value) -> Term {
        match terms.eq(self.tag, other.tag) {
            Term::FALSE => Term::FALSE,
            tags => terms.and(tags, terms.eq(self.bits, other.bits)),
        }
    }

    pub fn names(self, terms: &Terms, object: ObjectId) -> Term {
        terms.eq(self.tag, object.tag(terms))
    }

    pub fn is_number(self, terms: &Terms) -> Term {
        self.names(terms, ObjectId::NUMBER)
    }

    pub fn is_null(self, terms: &Terms) -> Term {
        terms.and(self.is_number(terms), terms.is(self.bits, 0))
    }

    /// When an access through it counts as one through null.
    pub fn is_near_null(self, terms: &Terms) -> Term {
        terms.and(self.is_number(terms), terms.ult(self.bits, terms.like(self.bits, PAGE)))
    }

    /// The objects that it may name, and when it does.
    pub fn targets(self, terms: &Terms) -> Vec<(ObjectId, Term)> {
        let objects = terms.leaves(self.tag).into_iter().map(|tag| ObjectId::new(tag as usize));
        objects.map(|object| (object, self.names(terms, object))).collect()
    }

    /// A number that was computed from `inputs`.
    pub fn derived(terms: &Terms, bits: Term, inputs: &[Value]) -> Value {
        let plain = terms.all(inputs.iter().map(|input| input.is_number(terms)));
        let tag = terms.ite(plain, ObjectId::NUMBER.tag(terms), ObjectId::LOST.tag(terms));
        Value { tag, bits }
    }
}
