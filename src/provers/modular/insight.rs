//! What the engine can tell beyond verdicts.

use heddle_ir::{Check, Site};

/// What holds whenever a thread is about to run a source line.
#[derive(Debug)]
pub struct LineInvariant {
    /// The line's first instruction.
    pub site: Site,
    pub reachable: bool,
    /// Source variables that are known to lie in a narrower range than their type's.
    pub ranges: Vec<Range>,
    /// Relations between variables, such as `i - n <= 0`.
    pub relations: Vec<String>,
}

#[derive(Debug)]
pub struct Range {
    pub variable: String,
    pub low: i128,
    pub high: i128,
}

/// The store-to-load combinations that were refuted on the way to a check.
#[derive(Debug)]
pub struct Explanation {
    pub check: Check,
    pub refuted: Vec<Refutation>,
}

#[derive(Debug)]
pub struct Refutation {
    /// Each load with the store that it would have read from.
    pub reads: Vec<(Event, Event)>,
    /// Each event, and why it comes before the next. The last comes before the first.
    pub cycle: Vec<(Event, &'static str)>,
}

#[derive(Clone, Debug)]
pub struct Event {
    /// `None` for a variable's initial value.
    pub site: Option<Site>,
    pub thread: String,
    /// Such as `load of flag`.
    pub what: String,
}
