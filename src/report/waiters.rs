//! The threads that a deadlock blocks: who holds what, and waits for what.

use super::context::Origin;
use super::schedule::Step;
use super::{Location, Locator, Schedule};
use heddle_ir::{Op, Program};
use heddle_task::trace::{Action, Blocked};
use serde::Serialize;
use std::collections::BTreeSet;
use std::sync::Arc;

#[derive(Debug, Serialize)]
pub struct Waiter {
    /// The call that blocks.
    #[serde(flatten)]
    pub location: Location,
    pub thread: Arc<str>,
    pub thread_id: usize,
    #[serde(flatten)]
    pub origin: Origin,
    pub waits_for: String,
    /// The threads that it waits for.
    pub on: Vec<Arc<str>>,
    pub holds: Vec<Hold>,
    /// Whether it is a part of the deadlock, and not only held up by it.
    pub at_fault: bool,
    #[serde(skip)]
    joins: bool,
}

#[derive(Debug, Serialize)]
pub struct Hold {
    pub lock: String,
    /// Where it was taken.
    #[serde(flatten)]
    pub location: Location,
}

impl Waiter {
    /// Those at fault first, starting with the one at the check.
    pub fn all(program: &Program, locator: &Locator, schedule: &Schedule) -> Vec<Waiter> {
        let blocked = &schedule.original.blocked;
        let culprits = culprits(blocked);
        let name = |&thread: &usize| schedule.threads.get(thread).cloned().unwrap_or_default();
        let hold = |(lock, site): &(String, _)| Hold {
            lock: lock.clone(),
            location: locator.locate(*site),
        };
        let joined = |it: &Blocked| {
            it.on
                .first()
                .filter(|_| matches!(program.op(it.at.site), Some(Op::Join { .. })))
                .map(name)
        };
        let waiters = blocked.iter().map(|it| Waiter {
            location: locator.locate(it.at.site),
            thread: name(&it.at.thread),
            thread_id: it.at.thread,
            origin: schedule.event(locator, &it.at).origin,
            waits_for: joined(it).map_or(it.waits_for.clone(), |it| format!("the end of {it}")),
            on: it.on.iter().map(name).collect(),
            holds: it.holds.iter().map(hold).collect(),
            at_fault: culprits.contains(&it.at.thread),
            joins: joined(it).is_some(),
        });
        let mut waiters: Vec<Waiter> = waiters.collect();
        waiters.sort_by_key(|waiter| !waiter.at_fault);
        waiters
    }

    /// Such as "waits for lock `a`, held by main".
    pub fn wait(&self) -> String {
        let name = |thread: &Arc<str>| match *thread == self.thread {
            true => "itself".to_owned(),
            false => thread.to_string(),
        };
        let holders: Vec<String> = self.on.iter().filter(|_| !self.joins).map(name).collect();
        match holders.is_empty() {
            true => format!("waits for {}", self.waits_for),
            false => format!("waits for {}, held by {}", self.waits_for, holders.join(" and ")),
        }
    }

    /// Such as "holds `a` (taken at a.c:4) and waits for lock `b`, held by main".
    pub fn state(&self) -> String {
        let hold = |it: &Hold| format!("`{}` (taken at {})", it.lock, it.location.brief());
        let holds: Vec<String> = self.holds.iter().map(hold).collect();
        let holds = if holds.is_empty() { "no lock".to_owned() } else { holds.join(", ") };
        format!("holds {holds} and {}", self.wait())
    }
}

impl Schedule {
    /// Ends a deadlock's steps with one for each blocked thread, the first of them last.
    pub(super) fn end_with(&mut self, waiters: &[Waiter]) {
        self.steps.pop_if(|step| step.action == Action::Fail);
        self.steps.extend(waiters.iter().rev().map(|waiter| Step {
            thread: Arc::clone(&waiter.thread),
            thread_id: waiter.thread_id,
            location: waiter.location.clone(),
            action: Action::Blocked,
            subject: waiter.waits_for.clone(),
            value: String::new(),
            older: None,
            holds: waiter.holds.iter().map(|hold| hold.lock.clone()).collect(),
        }));
    }
}

/// The threads on a cycle with the first. If it is on none, those at which the chains end.
fn culprits(blocked: &[Blocked]) -> BTreeSet<usize> {
    let Some(first) = blocked.first().map(|it| it.at.thread) else { return BTreeSet::new() };
    let arcs = blocked.iter().flat_map(|it| it.on.iter().map(|&on| (it.at.thread, on)));
    let reach = |arcs: BTreeSet<(usize, usize)>| {
        let (mut reached, mut pending) = (BTreeSet::new(), vec![first]);
        while let Some(from) = pending.pop() {
            let next = arcs.range((from, 0)..=(from, usize::MAX)).map(|&(_, to)| to);
            pending.extend(next.filter(|&to| reached.insert(to)));
        }
        reached
    };
    let cycle = &reach(arcs.clone().collect()) & &reach(arcs.map(|(a, b)| (b, a)).collect());
    if !cycle.is_empty() {
        return cycle;
    }
    let threads: BTreeSet<usize> = blocked.iter().map(|it| it.at.thread).collect();
    let ends = blocked.iter().filter(|it| !it.on.iter().any(|on| threads.contains(on)));
    ends.map(|it| it.at.thread).chain([first]).collect()
}
