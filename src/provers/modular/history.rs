//! Which store each of some loads read from.

use crate::limits::modular as limits;
use heddle_analysis::model::{CellId, StmtId};

/// Some execution of `load` read `cell` from some execution of `source`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Read {
    pub load: StmtId,
    pub cell: CellId,
    /// `None` for the initial value.
    pub source: Option<StmtId>,
}

/// Reads that have all happened, sorted. Each stays true for ever, and any may be forgotten.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct History(Vec<Read>);

impl History {
    pub fn reads(&self) -> &[Read] {
        &self.0
    }

    pub fn union(&self, other: &History) -> History {
        let mut reads = [&self.0[..], &other.0[..]].concat();
        reads.sort_unstable();
        reads.dedup();
        History(reads)
    }

    /// Adds a read in place of earlier ones by the same load. Past a length, reads that are not
    /// `preferred` go first.
    pub fn record(&mut self, read: Read, preferred: impl Fn(&Read) -> bool) {
        self.0.retain(|old| old.load != read.load);
        while self.0.len() >= limits::HISTORY {
            self.shorten(&preferred);
        }
        let at = self.0.partition_point(|old| *old < read);
        self.0.insert(at, read);
    }

    /// Forgets the earliest read, sparing the `preferred` ones while there are others.
    pub fn shorten(&mut self, preferred: impl Fn(&Read) -> bool) {
        if !self.0.is_empty() {
            self.0.remove(self.0.iter().position(|read| !preferred(read)).unwrap_or(0));
        }
    }

    pub fn retain(&mut self, keep: impl FnMut(&Read) -> bool) {
        self.0.retain(keep);
    }

    pub fn intersect(&mut self, other: &History) {
        self.0.retain(|read| other.0.contains(read));
    }

    pub fn is_subset(&self, other: &History) -> bool {
        self.0.iter().all(|read| other.0.contains(read))
    }
}

/// A combination of reads, which the Datalog rules may refute.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Query {
    pub past: History,
    /// Statements that different instances of threads are about to run.
    pub pending: Vec<StmtId>,
    /// What the first of them would read.
    pub current: Option<Read>,
}
