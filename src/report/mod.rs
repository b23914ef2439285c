//! Results in source terms, and one renderer for each format.
//!
//! A [`Report`] no longer refers to the program. Serialised, it is the JSON report.

mod assumptions;
pub mod baseline;
mod build;
pub mod comparison;
pub mod explanation;
mod fingerprint;
pub mod html;
pub mod invariants;
mod races;
pub mod sarif;
pub mod saved;
mod schedule;
mod source;
mod stored;
#[cfg(test)]
mod tests;
pub mod text;
mod wording;

pub use schedule::{Schedule, Step};
pub use source::{File, Location, Locator, printable};
pub use wording::{counted, name};

use heddle_ir::Property;
use heddle_task::{Engine, Stop};
use serde::{Deserialize, Serialize, Serializer};
use std::io::{self, Write};
use std::sync::Arc;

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
    /// Why the run ended with checks open, if it was cut short.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
    pub checks: Vec<Entry>,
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
    #[serde(flatten)]
    pub obstacle: Option<Arc<Obstacle>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace: Option<Schedule>,
    /// Whether the baseline lists this finding. `None` without a baseline.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub in_baseline: Option<bool>,
    #[serde(skip)]
    pub scope: Scope,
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
    pub thread: String,
    pub locks: Vec<String>,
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
    /// What to try next.
    pub advice: &'static str,
    /// A failing schedule that rests on something not modelled.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub candidate: Option<Schedule>,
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
    pub fn findings(&self) -> impl Iterator<Item = &Entry> {
        self.checks.iter().filter(|entry| entry.status != Status::Proved)
    }

    /// Violations before unknown checks, and those of the baseline last.
    pub fn findings_by_urgency(&self) -> Vec<&Entry> {
        let mut findings: Vec<&Entry> = self.findings().collect();
        findings.sort_by_key(|entry| (entry.is_known(), std::cmp::Reverse(entry.status)));
        findings
    }

    /// The verdict without the findings that the baseline lists.
    pub fn new_verdict(&self) -> Status {
        worst(self.checks.iter().filter(|entry| !entry.is_known()))
    }
}

impl Entry {
    fn new(property: Property, status: Status, location: Option<Location>) -> Entry {
        Entry {
            property,
            status,
            location,
            engine: None,
            reachable: None,
            variable: None,
            accesses: Vec::new(),
            obstacle: None,
            trace: None,
            in_baseline: None,
            scope: Scope::Single,
        }
    }

    pub fn is_known(&self) -> bool {
        self.in_baseline == Some(true)
    }

    /// Where it is: at each of its accesses, or else at its one location.
    pub fn places(&self) -> impl Iterator<Item = &Location> {
        let own = self.location.iter().filter(|_| self.accesses.is_empty());
        own.chain(self.accesses.iter().map(|access| &access.location))
    }

    /// How many steps at the end of its schedule are the failure.
    pub fn failing_steps(&self) -> usize {
        if self.property == Property::Race { 2 } else { 1 }
    }

    /// Its trace, or else its candidate.
    pub fn schedule(&self) -> Option<&Schedule> {
        self.trace.as_ref().or_else(|| self.obstacle.as_ref()?.candidate.as_ref())
    }
}

fn worst<'a>(entries: impl IntoIterator<Item = &'a Entry>) -> Status {
    entries.into_iter().map(|entry| entry.status).max().unwrap_or(Status::Proved)
}

pub fn write_json(out: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    let mut json = serde_json::to_vec_pretty(value)?;
    json.push(b'\n');
    out.write_all(&json)
}

fn as_map<S: Serializer>(pairs: &[(String, u64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(name, amount)| (name, amount)))
}

fn as_sentence<S: Serializer>(reasons: &[String], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&reasons.join("; "))
}
