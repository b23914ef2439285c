//! The states that a search has seen, and those that it has yet to explore.

use crate::concrete::State;
use crate::explore::verdicts::Evidence;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

/// A transition, and the one before it.
#[derive(Clone, Copy)]
pub struct Node {
    pub parent: u32,
    pub thread: u32,
    /// Where in [`Pass::choices`] its choices are.
    pub choices: u32,
}

pub struct Pending {
    pub state: State,
    pub node: u32,
    pub depth: u32,
    /// An estimate of the memory that it does not share.
    pub bytes: u32,
}

/// One attempt to visit every state, under fixed rules.
#[derive(Default)]
pub struct Pass {
    pub seen: FxHashSet<u128>,
    /// The first stands for the start of the program.
    pub nodes: Vec<Node>,
    /// Lists of choices, each led by its length in two halves. The first is empty.
    pub choices: Vec<u16>,
    /// The states to be explored, by how far they are put off.
    pub frontier: Vec<Vec<Pending>>,
    pub frontier_bytes: u64,
    pub evidence: Evidence,
    /// The work at its start, and at which it is to be given up for a better one.
    pub started: u64,
    pub restart_at: Option<u64>,
    /// Why states have been left out.
    pub cut_short: Option<&'static str>,
}

impl Pass {
    /// Going on for a while finds more for the next pass to take into account.
    pub fn plan_restart(&mut self, work: u64) {
        self.restart_at.get_or_insert(work + (work - self.started) / 2 + 2000);
    }
}

/// A hash of the thread, and the count of changes to memory.
type Moment = (u128, u64);

/// The states that one thread gets to from one that is kept, by reading.
#[derive(Default)]
pub struct Stretch {
    /// Each with the thread's own state at each stop on the way there.
    pub pending: Vec<(Pending, SmallVec<[Moment; 4]>)>,
    pub seen: FxHashSet<u128>,
    /// The same for the one that is being explored. It is empty for the one that is kept.
    pub earlier: SmallVec<[Moment; 4]>,
}

impl Stretch {
    pub fn is_under_way(&self) -> bool {
        !self.earlier.is_empty()
    }

    pub fn next(&mut self) -> Option<Pending> {
        let (pending, earlier) = self.pending.pop()?;
        self.earlier = earlier;
        Some(pending)
    }

    pub fn clear(&mut self) {
        self.pending.clear();
        self.earlier.clear();
        self.seen.clear();
    }
}
