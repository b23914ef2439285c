//! What surrounds a failure: call stacks, where its threads and its memory come from, and the lock
//! that should have been held.

use super::{Entry, Location, Locator, Schedule, counted, printable};
use heddle_task::trace;
use serde::Serialize;
use std::sync::Arc;

/// How a thread came to a step.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Origin {
    /// The calls that lead to it, innermost first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stack: Vec<Location>,
    /// Where the thread was created.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub created: Option<Box<Location>>,
}

/// An earlier step that a failure refers to.
#[derive(Debug, Serialize)]
pub struct Event {
    #[serde(flatten)]
    pub location: Location,
    pub thread: Arc<str>,
    #[serde(flatten)]
    pub origin: Origin,
}

/// The lock that most accesses to a location hold, and one that does.
#[derive(Debug, Serialize)]
pub struct Guard {
    pub lock: String,
    /// How many source lines hold it.
    pub lines: usize,
    #[serde(flatten)]
    pub location: Location,
}

/// A sentence about a step, and the step's call stack if it is known. Safe to show.
pub struct Paragraph<'a> {
    pub title: String,
    pub frames: Vec<&'a Location>,
}

impl Schedule {
    /// Of the failure, or of the first or second access of a race.
    pub(super) fn origin_of_failure(
        &self,
        locator: &Locator,
        which: usize,
        thread: usize,
    ) -> Origin {
        self.origin(locator, thread, self.original.stacks.get(which).map_or(&[], Vec::as_slice))
    }

    pub(super) fn event(&self, locator: &Locator, event: &trace::Event) -> Box<Event> {
        Box::new(Event {
            location: locator.locate(event.site),
            thread: self.threads.get(event.thread).cloned().unwrap_or_default(),
            origin: self.origin(locator, event.thread, &event.stack),
        })
    }

    fn origin(&self, locator: &Locator, thread: usize, stack: &[heddle_ir::Site]) -> Origin {
        let creates = |step: &&trace::Step| {
            step.action == trace::Action::Create && step.value.parse() == Ok(thread)
        };
        let created = self.original.steps.iter().find(creates).map(|it| locator.locate(it.site));
        Origin {
            stack: stack.iter().map(|&site| locator.locate(site)).collect(),
            created: created.filter(|at| at.line > 0).map(Box::new),
        }
    }
}

impl Entry {
    /// Each failing step that there is more to say of, then the free and the allocation.
    pub fn paragraphs(&self) -> Vec<Paragraph<'_>> {
        let accesses = self.accesses.iter().filter(|it| it.origin != Origin::default());
        let accesses = accesses.map(|it| {
            paragraph(&format!("the {} is by", it.verb()), &it.thread, &it.location, &it.origin)
        });
        let last = self.schedule().and_then(|schedule| schedule.steps.last());
        let last = last.filter(|_| self.origin != Origin::default() && self.blocked.is_empty());
        let waiters = self.blocked.iter().map(|it| {
            let born = it.origin.created.as_ref().map(|at| format!(" (created at {})", at.brief()));
            let title = format!("{}{} {}", it.thread, born.unwrap_or_default(), it.state());
            let frames = [&it.location].into_iter().chain(&it.origin.stack).collect();
            Paragraph { title: printable(&title).into_owned(), frames }
        });
        let failure = last.map(|step| {
            paragraph("the failing step is by", &step.thread, &step.location, &self.origin)
        });
        let events = [("freed", &self.freed), ("allocated", &self.allocated)];
        let events = events.into_iter().filter_map(|(verb, event)| {
            let Event { location, thread, origin } = event.as_deref()?;
            let words = format!("the memory was {verb} at {} by", location.brief());
            Some(paragraph(&words, thread, location, origin))
        });
        accesses.chain(waiters).chain(failure).chain(events).collect()
    }

    /// Whether its location has a lock that not all of its accesses hold.
    pub fn skips_a_lock(&self) -> bool {
        let holds = |wanted: bool| self.accesses.iter().any(|it| it.locks.is_empty() != wanted);
        self.guard.is_some() || (holds(true) && holds(false))
    }
}

fn paragraph<'a>(words: &str, thread: &str, at: &'a Location, origin: &'a Origin) -> Paragraph<'a> {
    let mut title = format!("{words} {}", printable(thread));
    if let Some(created) = &origin.created {
        title += &format!(", a thread created at {}", created.brief());
    }
    let own = Some(at).filter(|_| !origin.stack.is_empty());
    Paragraph { title, frames: own.into_iter().chain(&origin.stack).collect() }
}

impl Guard {
    /// Safe to show.
    pub fn describe(&self) -> String {
        let (lock, at) = (printable(&self.lock), self.location.brief());
        match self.lines {
            1 => format!("`{lock}` guards it at {at}"),
            lines => format!("`{lock}` guards it on {}, such as {at}", counted(lines, "line")),
        }
    }
}
