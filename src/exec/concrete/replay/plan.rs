//! Schedules, and what comes of running one.

use crate::concrete::data::event::{Access, Event, Suspended};
use crate::concrete::data::labels::{Interrupt, Label};
use crate::concrete::step::deadlocks::{Deadlock, Wait};
use crate::concrete::weak::races::Race;
use heddle_ir::{Goal, Property, Site};
use heddle_task::trace::Trace;

/// The thread runs until it has performed so many events in all, and to the end of any atomic
/// section that it is in by then.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Leg {
    pub thread: usize,
    pub until: u64,
}

/// A run that may violate a goal.
#[derive(Clone, Debug)]
pub struct Plan {
    pub goal: Goal,
    /// For a check, the last thread goes on until it fails. For a race, the last two stop before
    /// their accesses, and one that is then in an atomic section comes last. A signal handler that
    /// races with its own thread needs only the last. For a deadlock, every thread then goes on up
    /// to its next event. Under `rc11`, the legs may also go through both accesses of a race.
    pub legs: Vec<Leg>,
    /// At most how many instructions it takes.
    pub fuel: u64,
}

/// How many legs at the end of a plan lead to its failure.
pub(crate) fn final_legs(property: Property) -> usize {
    match property {
        Property::LockOrder | Property::Deadlock => 0,
        Property::Race => 2,
        _ => 1,
    }
}

#[derive(Debug)]
pub enum Replayed {
    /// The failure is real.
    Confirmed(Trace),
    /// The run fails, but rests on something that is not modelled, which the text names.
    Candidate(Trace, String),
    /// The run does not fail, and the text says why not.
    Rejected(String),
}

/// A plan that has worked, with the legs that it really took.
#[derive(Default)]
pub(crate) struct Success {
    pub legs: Vec<Leg>,
    pub doubt: Option<Site>,
    /// For a race, the first time that each thread came to either site.
    pub first_visits: Vec<(Site, Leg)>,
    /// For a race, what the last two threads are about to do.
    pub racers: Option<[(Pending, Access); 2]>,
    /// Or the accesses, if both have been made and only happens-before tells that they race.
    pub unordered: Option<Race>,
    /// For a deadlock, every thread that waits.
    pub deadlock: Option<(Deadlock, Vec<Wait>)>,
    /// How many threads woke spuriously, if the run keeps queues.
    pub spurious: usize,
    /// Only while narrating.
    pub interrupts: Vec<Interrupt>,
}

impl Success {
    /// The less, the better its trace.
    pub fn flaws(&self) -> (bool, usize, usize) {
        (self.doubt.is_some(), self.spurious, self.legs.len())
    }
}

#[derive(Clone)]
pub(crate) struct Pending {
    pub thread: usize,
    pub site: Site,
    pub shown: Site,
    accesses: Vec<Access>,
    in_section: bool,
    pub label: Option<Label>,
    suspended: Vec<Suspended>,
    /// How many of the thread's frames lead to it, if not all.
    pub depth: Option<usize>,
}

impl Pending {
    pub fn new(event: &Event, label: Option<Label>) -> Pending {
        let Event { thread, site, shown, in_section, .. } = *event;
        let (accesses, suspended) = (event.accesses.into(), event.suspended.into());
        Pending { thread, site, shown, accesses, in_section, label, suspended, depth: None }
    }

    /// What the thread was about to do under each of its signal handlers.
    pub fn interrupted(&self) -> impl Iterator<Item = Pending> {
        self.suspended.iter().map(|under| Pending {
            site: under.site,
            shown: under.shown,
            accesses: under.accesses.clone(),
            in_section: false,
            label: None,
            depth: Some(under.depth),
            ..self.clone()
        })
    }

    /// The accesses by which the two race, certain ones if there are any.
    pub fn race(&self, other: &Pending) -> Option<(Access, Access)> {
        let pairs = self.accesses.iter().flat_map(|&x| other.accesses.iter().map(move |&y| (x, y)));
        let races = pairs.filter(|(x, y)| x.races(y) && !(self.in_section && other.in_section));
        races.max_by_key(|(x, y)| x.certain && y.certain)
    }
}
