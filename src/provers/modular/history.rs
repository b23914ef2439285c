//! Which store each of some loads read from.

use heddle_analysis::model::{CellId, StmtId};

/// Some execution of `load` read `cell` from some execution of `source`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Read {
    pub load: StmtId,
    pub cell: CellId,
    /// `None` for the initial value.
    pub source: Option<StmtId>,
    /// These two are kept up only for the rules of a memory model.
    pub tie: Tie,
    /// The load is half of an update, which has gone on to store.
    pub updated: bool,
}

/// How a read is ordered with the point at which a history holds it, from strong to weak.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Tie {
    /// It is the latest execution of its load by this instance of the thread.
    Own,
    /// It happens before.
    Before,
    Past,
}

impl Read {
    pub fn new(load: StmtId, cell: CellId, source: Option<StmtId>) -> Read {
        Read { load, cell, source, tie: Tie::Own, updated: false }
    }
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
        reads.dedup_by_key(|read| (read.load, read.cell, read.source));
        History(reads)
    }

    /// What another thread knows from reading a store with this history, which `is_ordered` if it
    /// happens before that load.
    pub fn handed_over(&self, is_ordered: bool) -> History {
        let least = if is_ordered { Tie::Before } else { Tie::Past };
        History(self.0.iter().map(|&read| Read { tie: read.tie.max(least), ..read }).collect())
    }

    pub fn forget_own(&mut self, load: StmtId) {
        self.0.retain(|read| (read.load, read.tie) != (load, Tie::Own));
    }

    /// Notes that the update which starts with this load has stored.
    pub fn complete(&mut self, load: StmtId) {
        let own = self.0.iter_mut().filter(|read| (read.load, read.tie) == (load, Tie::Own));
        own.for_each(|read| read.updated = true);
    }

    /// Adds a read, if there is one, in place of earlier ones by the same load. Past `most`, reads
    /// that are not `preferred` go first.
    pub fn record(&mut self, read: Option<Read>, most: usize, preferred: impl Fn(&Read) -> bool) {
        self.0.retain(|old| read.is_none_or(|read| old.load != read.load));
        while self.0.len() >= most {
            self.shorten(&preferred);
        }
        if let Some(read) = read {
            self.0.insert(self.0.partition_point(|old| *old < read), read);
        }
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
    /// The part of that which belongs to each pending statement, if there are two and it matters.
    pub sides: Vec<History>,
    /// Statements that different instances of threads are about to run.
    pub pending: Vec<StmtId>,
    /// What the first of them would read.
    pub current: Option<Read>,
}
