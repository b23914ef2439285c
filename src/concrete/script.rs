//! A solver's counterexample, described without step counts, and its replay.

use super::trace::Trace;
use crate::budget::Budget;
use crate::engines::Goal;
use crate::ir::{GlobalId, Program, Site};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A schedule with its inputs. Threads are numbered in the order that the turns create them, and
/// the first is 0. Whatever is left out is zero.
#[derive(Clone, Debug, Default)]
pub struct Script {
    /// For a check, the last turn is the failing site. For a race, the turns stop short of the
    /// two accesses, and `racers` names the threads that then run up to them.
    pub turns: Vec<Turn>,
    pub racers: Option<[Turn; 2]>,
    /// The bits of an `Arbitrary`, of a library call's result or of a shift by too much. For a
    /// weak `CompareExchange`, 1 makes it fail.
    pub values: FxHashMap<Occurrence, u128>,
    /// Bytes that the program did not write, by offset.
    pub memory: FxHashMap<Memory, BTreeMap<u64, u8>>,
}

/// The thread runs until it has executed the site once more. A call of a function with a body
/// counts as executed once the callee is entered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Turn {
    pub thread: usize,
    pub site: Site,
}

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

#[derive(Debug)]
pub enum Replayed {
    /// The failure is real.
    Confirmed(Trace),
    /// The run fails, but rests on something that is not modelled, which the text names.
    Candidate(Trace, String),
    /// The run does not fail, and the text says where it left the script.
    Rejected(String),
}

/// Runs a script. If it violates `goal`, the trace is cut down to few context switches.
pub fn replay_script(_: &Program, _: &Script, _goal: Goal, _: &Budget) -> Replayed {
    Replayed::Rejected("the interpreter is not built yet".into())
}
