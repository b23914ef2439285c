//! How to mend a failure that only a weak memory model has.

use super::{Entry, Location, Locator};
use crate::strengthening::{Change, Operation, Strengthening};
use heddle_ir::Ordering;
use serde::Serialize;

#[derive(Debug, Serialize)]
pub struct Suggestion {
    /// With all of these, the check is proved.
    pub changes: Vec<Stronger>,
    /// Whether the check is known to fail if any one is left out or weakened.
    pub minimal: bool,
}

#[derive(Debug, Serialize)]
pub struct Stronger {
    #[serde(flatten)]
    pub location: Location,
    pub operation: &'static str,
    pub ordering: &'static str,
    /// Whether the access is not atomic yet.
    pub plain: bool,
}

impl Entry {
    /// Says that it holds under sequential consistency, and how it could hold as it is.
    pub fn suggest(&mut self, locator: &Locator, found: Option<&Strengthening>) {
        self.holds_under_sc = true;
        let Some(found) = found else { return };
        let mut changes: Vec<_> =
            found.changes.iter().map(|it| Stronger::new(locator, it)).collect();
        changes.sort_by(|a, b| a.location.cmp(&b.location));
        let parts: Vec<String> = changes.iter().map(Stronger::describe).collect();
        self.advice = Some(format!("make {}", parts.join(", and ")).into());
        self.suggestion = Some(Box::new(Suggestion { changes, minimal: found.minimal }));
    }

    /// What is known of it under sequential consistency, and of its advice.
    pub fn weakness(&self) -> Option<&'static str> {
        self.holds_under_sc.then_some(match &self.suggestion {
            None => {
                "it holds under sequential consistency, but no stronger orderings were verified"
            }
            Some(found) if found.minimal => {
                "it holds under sequential consistency, and is proved with the orderings advised"
            }
            Some(_) => {
                "it holds under sequential consistency, and is proved with the orderings advised, \
                 though weaker ones may do"
            }
        })
    }
}

impl Stronger {
    fn new(locator: &Locator, change: &Change) -> Stronger {
        let operation = match change.operation {
            Operation::Load => "load",
            Operation::Store => "store",
            Operation::Update => "read-modify-write",
            Operation::FailedExchange => "failed compare-exchange",
            Operation::Fence => "fence",
        };
        let ordering = match change.ordering {
            Ordering::Relaxed => "relaxed",
            Ordering::Acquire => "acquire",
            Ordering::Release => "release",
            Ordering::AcquireRelease => "acq_rel",
            Ordering::SeqCst => "seq_cst",
        };
        Stronger {
            location: locator.locate(change.sites[0]),
            operation,
            ordering,
            plain: change.plain,
        }
    }

    /// Such as `the load at ring.c:41 acquire`.
    fn describe(&self) -> String {
        let atomic = if self.plain { "atomic and " } else { "" };
        format!("the {} at {} {atomic}{}", self.operation, self.location.brief(), self.ordering)
    }
}
