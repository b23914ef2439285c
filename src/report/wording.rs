//! The words that all formats share.

use super::{Access, AccessKind, Entry, Finding, Report, Scope, Status, printable};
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
    /// Its status, unless it is left out of the exit status.
    pub fn label(&self) -> &'static str {
        match self.status {
            _ if self.accepted.is_some() => "accepted",
            _ if self.is_known() => "baseline",
            status => status.word(),
        }
    }

    /// A crowd's accesses have the likeliest culprits first: writes that hold no lock.
    pub fn accesses_by_blame(&self) -> Vec<&Access> {
        let mut accesses: Vec<&Access> = self.accesses.iter().collect();
        if self.scope == Scope::Crowd {
            accesses.sort_by_key(|access| (access.locks.len(), access.kind == AccessKind::Read));
        }
        accesses
    }

    /// One line that says what was found. Safe to show.
    pub fn headline(&self) -> String {
        let kind = self.kind.map(|kind| name(kind).replace('-', " "));
        let what = kind.as_deref().unwrap_or(failure(self.property));
        let place = match (&self.variable, &self.location) {
            // Memory with no name in C has a phrase for one.
            (Some(phrase), _) if phrase.contains('`') || phrase.split(' ').count() > 2 => {
                format!(" on {}", printable(phrase))
            }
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

impl Finding<'_> {
    /// Such as `queue.c:12, queue.c:40 +3`, with the number of other lines. Safe to show.
    pub fn whereabouts(&self) -> String {
        let lines = self.lines();
        let shown = match self.lead.scope {
            Scope::Program => return "anywhere".to_owned(),
            Scope::Crowd => 1,
            Scope::Single => 2,
        };
        let places: Vec<String> = lines.iter().take(shown).map(|at| at.brief()).collect();
        match lines.len() - places.len() {
            0 => places.join(", "),
            more => format!("{} +{more}", places.join(", ")),
        }
    }

    /// Such as `this location may also race at queue.c:9 and on 12 other lines`. Safe to show.
    pub fn extent(&self) -> Option<String> {
        let others = self.other_lines();
        let part = |status, verb| {
            let mut lines = others.iter().filter(|it| it.1 == status).map(|it| it.0.brief());
            let first = lines.next()?;
            Some(match lines.count() {
                0 => format!("{verb} at {first}"),
                more => format!("{verb} at {first} and on {}", counted(more, "other line")),
            })
        };
        let parts = [part(Status::Violated, "also races"), part(Status::Unknown, "may also race")];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        (!parts.is_empty()).then(|| format!("this location {}", parts.join(", and ")))
    }

    /// Such as `3 findings: 1 violated, 2 unknown`.
    pub fn tally(findings: &[Finding]) -> String {
        let part = |label| {
            let count = findings.iter().filter(|finding| finding.lead.label() == label).count();
            (count > 0).then(|| format!("{count} {label}"))
        };
        let parts = ["violated", "unknown", "accepted", "baseline"].into_iter().filter_map(part);
        format!("{}: {}", counted(findings.len(), "finding"), Vec::from_iter(parts).join(", "))
    }
}

impl Access {
    pub fn verb(&self) -> &'static str {
        match self.kind {
            _ if self.frees => "free",
            AccessKind::Write => "write",
            AccessKind::Read => "read",
        }
    }

    /// Such as `write by producer, holding queue.lock`. Safe to show.
    pub fn describe(&self) -> String {
        let kind = self.verb();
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
        let known = self.open().filter(|entry| entry.is_known()).count();
        let accepted = self.open().filter(|entry| entry.accepted.is_some()).count();
        for (count, words) in [(known, "in the baseline"), (accepted, "accepted")] {
            if count > 0 {
                summary += &format!(" ({count} {words})");
            }
        }
        summary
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

impl Status {
    fn word(self) -> &'static str {
        match self {
            Status::Proved => "proved",
            Status::Unknown => "unknown",
            Status::Violated => "violated",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(self.word())
    }
}
