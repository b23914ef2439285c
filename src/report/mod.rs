//! Results in source terms, and one renderer for each format.
//!
//! A [`Report`] no longer refers to the program. Serialised, it is the JSON report.

mod accepted;
mod assumptions;
pub mod baseline;
mod build;
mod causes;
pub mod comparison;
mod context;
mod deadlocks;
pub mod explanation;
mod findings;
mod fingerprint;
pub mod html;
pub mod invariants;
mod json;
pub mod lock_graph;
mod races;
mod ranking;
mod root_cause;
pub mod sarif;
pub mod saved;
mod schedule;
mod skeleton;
mod source;
mod stored;
mod suggestion;
#[cfg(test)]
mod tests;
pub mod text;
mod waiters;
mod wording;

pub use deadlocks::is_about_waiting;
pub use findings::Finding;
pub use json::write_json;
pub use schedule::{Schedule, Step};
pub use source::{File, Location, Locator, clip, printable};
pub use wording::{counted, name};

use context::{Event, Guard, Origin};
use deadlocks::Deadlock;
use heddle_ir::{Goal, Property};
use heddle_task::trace::Kind;
use heddle_task::{Engine, MemoryModel, Stop};
use root_cause::RootCause;
use serde::{Deserialize, Serialize, Serializer};
use std::sync::Arc;
use suggestion::Suggestion;
use waiters::Waiter;

/// The version of the JSON reports. Fields may be added without changing it.
pub const SCHEMA: u32 = 1;

/// The answer to a check. A greater one is worse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// No execution fails it.
    Proved,
    /// Neither proved nor violated.
    Unknown,
    /// A replayed execution fails it.
    Violated,
}

#[derive(Debug, Serialize)]
pub struct Report {
    pub schema: u32,
    pub verdict: Status,
    pub properties: Vec<Property>,
    /// `Auto` only if the program was not loaded.
    pub memory_model: MemoryModel,
    /// Why the run ended with checks open, if it was cut short.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
    pub checks: Vec<Entry>,
    /// Whether no threads can wait for each other, though `deadlock` checks are unknown.
    #[serde(skip_serializing_if = "is_false")]
    pub lock_order_proved: bool,
    /// With `--full`, the lines with an access that can be part of no race.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub race_free: Vec<json::Lines>,
    pub assumptions: Vec<String>,
    /// Called functions that have neither a body nor a model.
    pub unknown_functions: Vec<String>,
    pub warnings: Vec<Remark>,
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "as_map")]
    pub statistics: Vec<(String, u64)>,
}

/// One check and its answer.
#[derive(Debug, Serialize)]
pub struct Entry {
    pub property: Property,
    pub status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kind: Option<Kind>,
    /// For a race, that of its first access. `None` for a statement about the whole program.
    #[serde(flatten)]
    pub location: Option<Location>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub engine: Option<Engine>,
    /// `Some(false)` if the check is known never to be evaluated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reachable: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variable: Option<Arc<str>>,
    /// The two accesses of a race, or many of which any two may race.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub accesses: Vec<Access>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guard: Option<Box<Guard>>,
    /// Of the failing step. Those of a race are in its accesses.
    #[serde(flatten)]
    pub origin: Origin,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub allocated: Option<Box<Event>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub freed: Option<Box<Event>>,
    /// The threads that a deadlock blocks.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub blocked: Vec<Waiter>,
    #[serde(skip)]
    pub deadlock: Option<Arc<Deadlock>>,
    /// Whether it is violated under a weak model, and proved under sequential consistency.
    #[serde(skip_serializing_if = "is_false")]
    pub holds_under_sc: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggestion: Option<Box<Suggestion>>,
    #[serde(flatten)]
    pub obstacle: Option<Arc<Obstacle>>,
    #[serde(rename = "rests_on", skip_serializing_if = "Vec::is_empty")]
    pub causes: Vec<Arc<RootCause>>,
    /// What to try next if it is unknown, or its suggestion in words.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub advice: Option<Arc<str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Box<Schedule>>,
    /// A failing schedule that rests on something not modelled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub candidate: Option<Box<Schedule>>,
    #[serde(skip_serializing_if = "is_zero")]
    pub omitted_steps: usize,
    /// The reason in the comment that accepts it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accepted: Option<Arc<str>>,
    /// Whether the baseline lists this finding. `None` without a baseline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub in_baseline: Option<bool>,
    #[serde(skip)]
    pub scope: Scope,
    /// `None` if it stands for more than one.
    #[serde(skip)]
    pub goal: Option<Goal>,
}

/// How much an entry speaks of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// One check, or one pair of accesses.
    Single,
    /// Any two of the accesses to one variable.
    Crowd,
    /// Whatever the program may hold: it was not loaded, or its races were not listed.
    Program,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Access {
    #[serde(flatten)]
    pub location: Location,
    pub kind: AccessKind,
    /// Whether the write is a call of `free`.
    #[serde(skip)]
    pub frees: bool,
    pub thread: String,
    pub locks: Vec<String>,
    #[serde(flatten)]
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum AccessKind {
    Read,
    Write,
}

/// Why a check is unknown.
#[derive(Debug, Serialize)]
pub struct Obstacle {
    /// The budget that ran out, and what each engine had to say.
    #[serde(rename = "reason", serialize_with = "as_sentence")]
    pub reasons: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<Remark>,
}

#[derive(Debug, Serialize)]
pub struct Remark {
    #[serde(flatten)]
    pub location: Option<Location>,
    pub message: String,
}

impl Report {
    pub fn count(&self, status: Status) -> usize {
        self.checks.iter().filter(|entry| entry.status == status).count()
    }

    /// The checks that are not proved.
    pub fn open(&self) -> impl Iterator<Item = &Entry> {
        self.checks.iter().filter(|entry| entry.status != Status::Proved)
    }

    /// The verdict without the findings that the baseline lists or a comment accepts.
    pub fn new_verdict(&self) -> Status {
        worst(self.checks.iter().filter(|entry| !entry.is_dismissed()))
    }
}

impl Entry {
    fn new(property: Property, status: Status, location: Option<Location>) -> Entry {
        Entry {
            property,
            status,
            kind: None,
            location,
            engine: None,
            reachable: None,
            variable: None,
            accesses: Vec::new(),
            guard: None,
            origin: Origin::default(),
            allocated: None,
            freed: None,
            blocked: Vec::new(),
            deadlock: None,
            holds_under_sc: false,
            suggestion: None,
            obstacle: None,
            causes: Vec::new(),
            advice: None,
            trace: None,
            candidate: None,
            omitted_steps: 0,
            accepted: None,
            in_baseline: None,
            scope: Scope::Single,
            goal: None,
        }
    }

    pub fn is_known(&self) -> bool {
        self.in_baseline == Some(true)
    }

    /// Whether it is left out of the exit status.
    pub fn is_dismissed(&self) -> bool {
        self.is_known() || self.accepted.is_some()
    }

    /// Where it is: at each of its accesses, or else at its one location.
    pub fn places(&self) -> impl Iterator<Item = &Location> {
        let own = self.location.iter().filter(|_| self.accesses.is_empty());
        own.chain(self.accesses.iter().map(|access| &access.location))
    }

    /// How many steps at the end of its schedule are the failure.
    pub fn failing_steps(&self) -> usize {
        let culprits = self.blocked.iter().filter(|waiter| waiter.at_fault).count();
        if self.property == Property::Race { 2 } else { culprits.max(1) }
    }

    /// Its trace, or else its candidate.
    pub fn schedule(&self) -> Option<&Schedule> {
        self.trace.as_deref().or(self.candidate.as_deref())
    }
}

fn worst<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> Status {
    entries.into_iter().map(|entry| entry.status).max().unwrap_or(Status::Proved)
}

fn is_false(value: &bool) -> bool {
    !value
}

fn is_zero(count: &usize) -> bool {
    *count == 0
}

fn as_map<S: Serializer>(pairs: &[(String, u64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, amount)| (name, amount)))
}

fn as_sentence<S: Serializer>(reasons: &[String], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&reasons.join("; "))
}
