//! What the analysis of one side of a ring finds.

use heddle_analysis::model::{ObjectId, StmtId};
use heddle_domains::{IntType, Values};
use heddle_ir::Check;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bytes {
    pub object: ObjectId,
    pub start: i128,
    pub end: i128,
}

impl Bytes {
    pub fn meet(self, other: Bytes) -> bool {
        self.object == other.object && self.start < other.end && other.start < self.end
    }
}

/// What the producer has stored in a scalar whenever it hands a slot over.
#[derive(Clone)]
pub struct Message {
    pub ty: IntType,
    /// The value, the value less the cursor, and the value less the number of steps so far.
    pub values: [Values; 3],
}

/// Where an access goes in each slot's turn.
pub type Turns = BTreeSet<(Bytes, i128)>;

#[derive(Default)]
pub struct Findings {
    pub alarms: FxHashSet<Check>,
    /// By a statement and whether the access writes. `None` if it may be made out of turn.
    pub accesses: FxHashMap<(StmtId, bool), Option<Turns>>,
    /// By slot.
    pub messages: BTreeMap<i128, BTreeMap<Bytes, Message>>,
}

/// Whether no byte is accessed in the turns of two slots.
pub fn are_disjoint(a: &Turns, b: &Turns) -> bool {
    let all: Vec<_> = a.union(b).collect();
    all.iter().enumerate().all(|(at, (bytes, slot))| {
        all[at + 1..].iter().take_while(|it| it.0.meet(*bytes)).all(|it| it.1 == *slot)
    })
}
