//! The words that all formats share.

use super::{Access, AccessKind, Entry, Report, Scope, Status, printable};
use heddle_ir::Property;
pub use heddle_ir::failure;
use serde::Serialize;
use std::fmt;

/// What an option's value is called on the command line and in JSON.
pub fn name(value: impl Serialize) -> String {
    match serde_json::to_value(value) {
        Ok(serde_json::Value::String(name)) => name,
        _ => String::new(),
    }
}

/// `1 check` or `2 checks`.
pub fn counted(count: usize, noun: &str) -> String {
    let ending = if noun.ends_with('s') { "es" } else { "s" };
    format!("{count} {noun}{}", if count == 1 { "" } else { ending })
}

impl Entry {
    /// One line that says what was found. Safe to show.
    pub fn headline(&self) -> String {
        let what = failure(self.property);
        let place = match (&self.variable, &self.location) {
            (Some(variable), _) => format!(" on `{}`", printable(variable)),
            (None, Some(at)) if self.scope == Scope::Single && !at.function.is_empty() => {
                format!(" in `{}`", printable(&at.function))
            }
            _ => String::new(),
        };
        let is_assertion = self.property == Property::Assert;
        match self.status {
            Status::Violated => format!("{what}{place}"),
            Status::Unknown if self.scope == Scope::Single => format!("possible {what}{place}"),
            Status::Unknown if self.accesses.is_empty() => "the program was not checked".to_owned(),
            Status::Unknown => {
                format!("possible {what}{place} among {}", counted(self.accesses.len(), "access"))
            }
            Status::Proved if self.scope == Scope::Program => format!("no {what} in the program"),
            Status::Proved if self.reachable == Some(false) => {
                format!("the check{place} is never reached")
            }
            Status::Proved if is_assertion => format!("the assertion{place} holds"),
            Status::Proved if self.variable.is_some() => format!("no {what}{place} between these"),
            Status::Proved => format!("no {what} at this point{place}"),
        }
    }
}

impl Access {
    /// Such as `write by producer, holding queue.lock`. Safe to show.
    pub fn describe(&self) -> String {
        let kind = if self.kind == AccessKind::Write { "write" } else { "read" };
        let locks = if self.locks.is_empty() { "no lock".into() } else { self.locks.join(", ") };
        printable(&format!("{kind} by {}, holding {locks}", self.thread)).into_owned()
    }
}

impl Report {
    /// Such as `3 checks: 2 proved, 1 violated`.
    pub fn summary(&self) -> String {
        let parts: Vec<String> = [Status::Proved, Status::Violated, Status::Unknown]
            .into_iter()
            .map(|status| (self.count(status), status))
            .filter(|&(count, _)| count > 0)
            .map(|(count, status)| format!("{count} {status}"))
            .collect();
        let mut summary = counted(self.checks.len(), "check");
        if !parts.is_empty() {
            summary += &format!(": {}", parts.join(", "));
        }
        match self.findings().filter(|entry| entry.is_known()).count() {
            0 => summary,
            known => format!("{summary} ({known} in the baseline)"),
        }
    }

    /// Why there may be nothing to check.
    pub fn emptiness(&self) -> Option<&'static str> {
        self.checks.is_empty().then(|| match self.properties[..] {
            [Property::Assert] => {
                "The program has no assertion. Was it compiled with NDEBUG, which removes them? \
                 To look for races and run-time errors, pass --property all."
            }
            [Property::Atomicity] => "The program marks no region as atomic.",
            _ => {
                "The program has no operation that could fail in the ways asked about. \
                 If it has assertions, was it compiled with NDEBUG, which removes them?"
            }
        })
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Status::Proved => "proved",
            Status::Unknown => "unknown",
            Status::Violated => "violated",
        })
    }
}
