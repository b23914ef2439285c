//! What the systematic search has found that it must remember.
//!
//! Remembering every store that a thread has not seen would tell apart all the orders in which the
//! others ran, and without end. So a pass remembers only what earlier passes needed. A step that
//! would use something else learns that, and the search starts again. The pass that learns nothing has
//! lost nothing.

use crate::concrete::data::value::ObjectId;
use crate::limits::TOLD_APART_BYTES;
use heddle_ir::{FuncId, Site};
use rustc_hash::FxHashSet;
use std::ops::Range;
use std::rc::Rc;

/// Objects that are treated alike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    Global(ObjectId),
    Allocated { on_heap: bool, size: u64 },
}

/// What is true of a class once there are threads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Fact {
    /// It is written, so reads of it are followed.
    Written,
    /// It has plain accesses, so atomic ones may race.
    Plain,
    /// It has a race, so later accesses do not stand for earlier ones.
    Racy,
    /// A thread continues its own release sequence with a weaker store.
    Continued,
    /// It is freed, locked or used by the library, so it matters when it is accessed.
    Timed,
}

/// What a thread last did at a location, which mostly tells what it does there next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Previous {
    /// Nothing, since it started in this function.
    Start(FuncId),
    Access(Site),
}

/// Threads that need the older stores to some bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Need {
    class: Class,
    bytes: Range<u64>,
    previous: Previous,
    /// Until there are so many threads, any thread may create one that does.
    threads: usize,
}

#[derive(Clone, Default)]
struct Known {
    facts: FxHashSet<(Class, Fact)>,
    needs: Vec<Need>,
}

#[derive(Default)]
pub struct Lessons {
    known: Rc<Known>,
    /// Those for the next pass, since paths must be the same when they are run again.
    next: Known,
}

impl Lessons {
    pub fn holds(&self, class: Class, fact: Fact) -> bool {
        let is_usual = matches!(fact, Fact::Written | Fact::Plain);
        (is_usual && !matches!(class, Class::Global(_)))
            || self.known.facts.contains(&(class, fact))
    }

    pub fn is_timed(&self, class: Class) -> bool {
        self.holds(class, Fact::Timed)
    }

    /// A copy to consult, which learns nothing.
    pub fn known(&self) -> Lessons {
        Lessons { known: Rc::clone(&self.known), next: Known::default() }
    }

    pub fn learn(&mut self, class: Class, fact: Fact) {
        if !self.holds(class, fact) {
            self.next.facts.insert((class, fact));
        }
    }

    /// Learns that a thread needs older stores. Gives false if that was known.
    pub fn learn_need(
        &mut self,
        class: Class,
        bytes: Range<u64>,
        previous: Previous,
        thread: usize,
    ) -> bool {
        let is_far = bytes.start >= TOLD_APART_BYTES;
        let bytes = if is_far { TOLD_APART_BYTES..u64::MAX } else { bytes };
        let threads = if let Previous::Start(_) = previous { thread + 1 } else { 0 };
        let need = Need { class, bytes, previous, threads };
        let is_new = !self.known.needs.contains(&need);
        if !self.next.needs.contains(&need) {
            self.next.needs.push(need);
        }
        is_new
    }

    fn needs(&self, class: Class, bytes: Range<u64>) -> impl Iterator<Item = &Need> {
        self.known.needs.iter().filter(move |need| {
            need.class == class && need.bytes.start < bytes.end && bytes.start < need.bytes.end
        })
    }

    /// Whether any thread ever comes to the bytes before it has seen their newest store.
    pub fn is_contended(&self, class: Class, bytes: Range<u64>) -> bool {
        self.needs(class, bytes).next().is_some()
    }

    /// Whether to keep the stores that a thread has not seen, now that there are so many `threads`.
    pub fn keeps(
        &self,
        class: Class,
        bytes: Range<u64>,
        previous: Previous,
        threads: usize,
    ) -> bool {
        self.needs(class, bytes).any(|need| need.previous == previous || threads < need.threads)
    }

    /// Whether the current pass has learnt anything.
    pub fn is_stale(&self) -> bool {
        self.next.facts.len() + self.next.needs.len()
            > self.known.facts.len() + self.known.needs.len()
    }

    pub fn update(&mut self) {
        self.known = Rc::new(self.next.clone());
    }
}
