//! What one pass over the program hands to the next.

use super::ids::EpochId;
use super::value::{ObjectId, Objects, Value};
use crate::limits::MOST_NUMBERS;
use crate::term::Terms;
use heddle_ir::Site;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

/// Bytes that a thread reads in some epoch, under a name that lasts from one pass to the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Spot {
    pub thread: ObjectId,
    /// How many threads it has spawned, and how many may be running.
    pub phase: (u32, u32),
    pub object: ObjectId,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: u128,
    pub end: u128,
    /// The known low bits of the offset, which tell the fields of an array's elements apart.
    pub residue: u64,
}

impl Span {
    pub fn meets(self, other: Span) -> bool {
        self.start < other.end && other.start < self.end
    }
}

/// What the passes so far have found. It only grows.
#[derive(Default)]
pub struct Knowledge {
    pub objects: Objects,
    pub exposed: FxHashSet<Spot>,
    pub possible: FxHashMap<(Spot, u32), Possible>,
    /// The loops that are cut, by the exit of their header, and what each execution of one changes.
    pub cut_loops: FxHashSet<Site>,
    pub changes: FxHashMap<ObjectId, Changes>,
    /// The objects that a cut loop changes as a whole, and that may hold pointers.
    pub with_pointers: FxHashSet<ObjectId>,
    /// The objects that are copied or filled while there are threads.
    pub copied: FxHashSet<ObjectId>,
    /// Whether a library call carries an address out, so that others may carry it back in.
    pub addresses_out: bool,
}

#[derive(Clone, Default, PartialEq)]
pub struct Changes {
    /// Each an object, an offset and a size.
    pub cells: BTreeSet<(ObjectId, u64, u32)>,
    pub objects: BTreeSet<ObjectId>,
}

#[derive(Clone, PartialEq)]
pub struct Possible {
    pub objects: BTreeSet<u128>,
    /// `None` for any.
    pub numbers: Option<BTreeSet<u128>>,
    /// How many low bits are zero.
    pub zeros: u32,
    pub widenings: u32,
}

impl Possible {
    pub fn nothing() -> Possible {
        Possible {
            objects: BTreeSet::new(),
            numbers: Some(BTreeSet::new()),
            zeros: 4,
            widenings: 0,
        }
    }

    pub fn include(&mut self, terms: &Terms, value: Value) {
        self.objects.extend(terms.leaves(value.tag));
        self.zeros = self.zeros.min(terms.shape(value.bits).zeros());
        self.numbers =
            self.numbers.take().zip(terms.cases(value.bits)).and_then(|(mut all, new)| {
                all.extend(new.iter());
                (all.len() <= MOST_NUMBERS).then_some(all)
            });
    }
}

/// The bytes of each object that each epoch reads from its own view, and those that it writes.
pub type Footprints = FxHashMap<ObjectId, BTreeMap<EpochId, [BTreeSet<Span>; 2]>>;
