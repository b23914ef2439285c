//! The numbers of one ring, and the cases of a cursor's value that are analysed apart.

use heddle_analysis::model::{CellId, ThreadId};
use heddle_domains::Values;

/// One of the two threads.
#[derive(Clone, Copy)]
pub struct Side {
    pub thread: ThreadId,
    /// The cursor that it alone writes, and the other.
    pub own: CellId,
    pub other: CellId,
    /// It must wait when it is this many steps ahead of the other: the capacity, or 0.
    pub lead: i128,
}

#[derive(Clone, Copy)]
pub struct Counting {
    /// Both cursors start at `first`, and go on from `most` to `least`.
    pub first: i128,
    pub least: i128,
    pub most: i128,
    /// Steps that are this far apart use the same slot.
    pub slots: i128,
}

/// A cursor's value if it is near the point where it wraps around, and else just its slot.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Case {
    pub value: Option<i128>,
    pub slot: i128,
}

impl Counting {
    pub fn wrap(self, value: i128) -> i128 {
        self.least + (value - self.least).rem_euclid(self.most - self.least + 1)
    }

    pub fn case(self, value: i128) -> Case {
        let is_near = value <= self.least + self.slots || value >= self.most - self.slots;
        Case { value: is_near.then_some(value), slot: value.rem_euclid(self.slots) }
    }

    pub fn values(self, case: Case) -> Values {
        case.value.map_or_else(
            || Values::strided(self.lowest(case), self.highest(case), self.slots),
            Values::constant,
        )
    }

    fn lowest(self, case: Case) -> i128 {
        let low = self.least + self.slots + 1;
        low + (case.slot - low).rem_euclid(self.slots)
    }

    fn highest(self, case: Case) -> i128 {
        let high = self.most - self.slots - 1;
        high - (high - case.slot).rem_euclid(self.slots)
    }

    /// The cases after one step. `None` if wrapping around would skip slots.
    pub fn next(self, case: Case) -> Option<Vec<Case>> {
        let ends = case.value.map_or_else(|| [self.lowest(case), self.highest(case)], |it| [it; 2]);
        let mut next = ends.map(|value| self.case(self.wrap(value + 1))).to_vec();
        next.dedup();
        next.iter().all(|it| it.slot == (case.slot + 1) % self.slots).then_some(next)
    }
}
