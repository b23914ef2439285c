//! The words that all formats share.

use super::{Access, AccessKind, Entry, Finding, Report, Scope, Status, printable};
use heddle_ir::Property;
pub use heddle_ir::failure;
use heddle_task::trace::Kind;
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

fn kind_of_failure(kind: Kind) -> String {
    let phrase = match kind {
        Kind::Cycle => "deadlock of threads that wait for each other",
        Kind::SelfDeadlock => "deadlock of a thread that waits for itself",
        Kind::AbandonedLock => "deadlock at a lock whose holder has ended",
        Kind::EndlessWait => "deadlock in a wait that nothing can end",
        Kind::UnlockNotHeld => "release of a lock that the thread does not hold",
        Kind::WaitWithAnotherMutex => "wait on a condition that is in use with another mutex",
        Kind::DestroyInUse => "destruction of an object that is in use",
        Kind::InitialiseInUse => "initialisation of an object that is in use",
        Kind::UseAfterDestroy => "use of an object that was destroyed",
        Kind::NotJoinable => "join or detach of a thread that is no longer joinable",
        _ => return name(kind).replace('-', " "),
    };
    phrase.to_owned()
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
        let kind = self.kind.map(kind_of_failure);
        let what = kind.as_deref().unwrap_or(failure(self.property));
        let place = match (&self.variable, &self.location) {
            // Memory with no name in C has a phrase for one.
            (Some(phrase), _) if phrase.contains('`') || phrase.split(' ').count() > 2 => {
                format!(" on {}", printable(phrase))
            }
            (Some(variable), _) => format!(" on `{}`", printable(variable)),
            (None, Some(at)) if self.scope == Scope::Single && !at.function.is_empty() => {
                let comma =
                    if what.contains(" that ") || what.contains(" whose ") { "," } else { "" };
                format!("{comma} in `{}`", printable(&at.function))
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
        let (subject, does, may) = match self.lead.deadlock {
            None => ("this location", "also races", "may also race"),
            Some(_) => ("a thread", "also blocks", "may also block"),
        };
        let parts = [part(Status::Violated, does), part(Status::Unknown, may)];
        let parts: Vec<String> = parts.into_iter().flatten().collect();
        (!parts.is_empty()).then(|| format!("{subject} {}", parts.join(", and ")))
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

    /// What is proved of deadlocks, where some of their checks are not.
    pub fn lock_order(&self) -> Option<&'static str> {
        self.lock_order_proved.then_some(
            "The lock order is proved: no threads can wait for each other in a cycle. What is \
             unknown is whether each wait ends.",
        )
    }

    /// Why there may be nothing to check.
    pub fn emptiness(&self) -> Option<&'static str> {
        self.checks.is_empty().then(|| match self.properties[..] {
            [Property::Assert] => {
                "The program has no assertion. Was it compiled with NDEBUG, which removes them? \
                 To look for races and run-time errors, pass --property all."
            }
            [Property::LockOrder | Property::Deadlock | Property::Locking, ..] => {
                "The program makes no call that could fail in the ways asked about."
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
