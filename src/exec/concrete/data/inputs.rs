//! The names of a run's inputs, and their values.

use super::labels::Label;
use super::value::mask;
use heddle_ir::{GlobalId, Site};
use heddle_task::Invocation;
use rustc_hash::FxHashMap;
use std::rc::Rc;

/// One execution of a site by a thread, in any calling context. The first has `count` 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Occurrence {
    pub thread: usize,
    pub site: Site,
    pub count: u32,
}

/// A run of bytes with arbitrary contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Memory {
    /// A global without a definition.
    Global(GlobalId),
    /// What an `Alloc` made, or a library call returned.
    Allocated(Occurrence),
    /// What a library call wrote through the argument with this index, from that pointer on.
    Written(Occurrence, u8),
}

/// A supply of arbitrary bytes, named in a way that does not depend on the schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Key {
    Value(Occurrence),
    Memory(Memory),
    /// How a copy is split.
    Tear(Occurrence),
    /// For each location of an access, by its offset, how many stores are newer than the one that it
    /// reads or follows.
    Older(Occurrence),
    /// Present if the run needs a weak memory model.
    Weak,
    /// Where objects lie.
    Layout,
    /// One more than the number of the handler that a thread's event with this index enters.
    Interrupt(usize, u64),
}

#[derive(Clone, Debug)]
pub struct Source {
    pub key: Key,
    /// Its name in a recording, if the run is being narrated.
    pub(crate) label: Option<Label>,
}

#[derive(Clone, Debug)]
pub struct Inputs<K = Key> {
    /// Those of each source. The others are zero.
    bytes: FxHashMap<K, FxHashMap<u64, u8>>,
    /// What the user has given, if the run takes that.
    pub(crate) given: Option<Rc<Invocation>>,
}

impl<K> Default for Inputs<K> {
    fn default() -> Self {
        Inputs { bytes: FxHashMap::default(), given: None }
    }
}

impl<K: Eq + std::hash::Hash> Inputs<K> {
    pub(crate) fn set(&mut self, key: K, offset: u64, bits: u32, number: u128) {
        let bytes = number.to_le_bytes().into_iter().take(bits.div_ceil(8) as usize);
        let offsets = (0..).map(|index| offset.wrapping_add(index));
        self.bytes.entry(key).or_default().extend(offsets.zip(bytes));
    }

    pub(crate) fn has(&self, key: &K) -> bool {
        self.bytes.contains_key(key)
    }

    pub(crate) fn get(&self, key: &K, offset: u64, bits: u32) -> u128 {
        let Some(bytes) = self.bytes.get(key) else { return 0 };
        let byte = |index: u32| bytes.get(&(offset + u64::from(index))).copied().unwrap_or(0);
        let number = (0..bits.div_ceil(8)).rev().fold(0, |n, i| n << 8 | u128::from(byte(i)));
        number & mask(bits)
    }
}
