//! One thing that unknown checks rest on, with what would clear it.

use heddle_task::Stop;
use serde::{Serialize, Serializer};
use std::sync::Arc;

/// Goes before the functions that stop the search.
pub const STUCK: &str = "a search that is stuck at ";

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RootCause {
    /// Follows "12 lines rest on".
    pub what: String,
    pub advice: Arc<str>,
    pub bodiless: Option<Bodiless>,
}

/// A function with no body, as a cause.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bodiless {
    pub name: String,
    /// What to start its model from.
    pub skeleton: String,
    /// Whether it stops the search, and not a proof.
    pub stops_search: bool,
}

impl RootCause {
    pub(super) fn new(what: &str, advice: &str) -> RootCause {
        RootCause { what: what.to_owned(), advice: advice.into(), bodiless: None }
    }

    pub(super) fn of_stop(stop: Stop) -> RootCause {
        let what = match stop {
            Stop::Time => "analyses that the time limit cut short",
            Stop::Memory => "analyses that the memory limit cut short",
            Stop::Interrupted => "analyses that were interrupted",
            Stop::Early => "analyses that ended at the first violation",
        };
        RootCause::new(what, stop.advice())
    }
}

impl Serialize for RootCause {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.what)
    }
}
