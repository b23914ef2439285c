//! The bytes of one object: cells at known offsets, over layers of writes at symbolic ones.

use super::ids::{StepId, VisitId};
use super::value::{ObjectId, Value};
use crate::term::Term;
use rustc_hash::FxHashMap;
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

/// A run of arbitrary bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unknown {
    Object(ObjectId),
    /// What a library call wrote through an argument.
    Written(VisitId, u8),
    /// The same, where the bytes may hold any address.
    Carried(VisitId, u8),
    /// Not bytes, but which of those the call left as they were.
    Spared(VisitId, u8),
    /// What the earlier rounds of a cut loop left in an object.
    Havocked(VisitId, ObjectId),
}

/// A write of `len` bytes.
#[derive(Clone)]
pub struct Patch {
    pub offset: Term,
    pub len: Term,
    pub data: Data,
}

impl Patch {
    /// Whether it may leave some of its bytes as they were.
    pub fn may_spare(&self) -> bool {
        matches!(self.data, Data::Unknown(Unknown::Written(..)))
    }
}

#[derive(Clone)]
pub enum Data {
    Scalar(Value),
    Fill(Term),
    /// From this offset on.
    Copy(Rc<Contents>, Term),
    Unknown(Unknown),
}

#[derive(Clone)]
pub struct Contents {
    pub object: ObjectId,
    /// They do not overlap.
    pub cells: BTreeMap<u64, Value>,
    pub below: Below,
}

#[derive(Clone)]
pub enum Below {
    Initial,
    /// Shared memory as a step finds it.
    Shared(StepId),
    Layer(Rc<Layer>),
}

pub struct Layer {
    pub change: Change,
    pub read_before: RefCell<FxHashMap<(Term, u32), Value>>,
}

pub enum Change {
    Patched(Patch, Contents),
    Either(Term, Rc<Contents>, Rc<Contents>),
}

impl Contents {
    /// The object as it was made, or else as a step finds it.
    pub fn new(object: ObjectId, found_by: Option<StepId>) -> Contents {
        let below = found_by.map_or(Below::Initial, Below::Shared);
        Contents { object, cells: BTreeMap::new(), below }
    }

    pub fn cells(&self) -> impl Iterator<Item = (ObjectId, u64, Value)> {
        self.cells.iter().map(|(&offset, &value)| (self.object, offset, value))
    }

    pub fn layered(object: ObjectId, change: Change) -> Contents {
        let below = Below::Layer(Rc::new(Layer { change, read_before: RefCell::default() }));
        Contents { object, cells: BTreeMap::new(), below }
    }
}
