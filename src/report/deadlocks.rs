//! The checks of `lock-order` and `deadlock`. The calls on one cycle are one finding, and so are the
//! waits at which one run is stuck.

use super::build::Builder;
use super::lock_graph::{self, Edge};
use super::root_cause::RootCause;
use super::{Entry, Location, Status, printable};
use heddle_ir::{Check, Goal, Op, Property};
use heddle_task::Answer;
use std::collections::BTreeMap;
use std::sync::Arc;

/// What the checks of one finding share.
#[derive(Debug)]
pub struct Deadlock {
    /// Unique in its report.
    pub id: usize,
    /// The edges that could not be ruled out. None if a schedule confirms the deadlock.
    pub suspects: Vec<Edge>,
}

/// A place that takes part in a deadlock.
pub struct Role<'a> {
    pub at: &'a Location,
    /// Whether a thread waits there, and has not merely taken a lock.
    pub waits: bool,
    /// Safe to show.
    pub label: String,
}

pub fn is_about_waiting(property: Property) -> bool {
    matches!(property, Property::LockOrder | Property::Deadlock)
}

impl Deadlock {
    pub fn is_confirmed(&self) -> bool {
        self.suspects.is_empty()
    }
}

impl Builder<'_> {
    /// Says which deadlock each open check is a part of.
    pub fn group_deadlocks(&self, entries: &mut [Entry]) {
        let is_open =
            |it: &&mut Entry| is_about_waiting(it.property) && it.status != Status::Proved;
        let mut entries: Vec<&mut Entry> = entries.iter_mut().filter(is_open).collect();
        // A call that waits on a condition also takes a lock, and the two fail apart.
        let mut confirmed: BTreeMap<(Location, bool), Arc<Deadlock>> = BTreeMap::new();
        let mut ids = 0..;
        let mut new = |suspects| Arc::new(Deadlock { id: ids.next().unwrap_or(0), suspects });
        for entry in entries.iter_mut().filter(|entry| entry.status == Status::Violated) {
            let Some(own) = self.claim(entry) else { continue };
            let deadlock = confirmed.get(&own).cloned().unwrap_or_else(|| {
                let deadlock = new(Vec::new());
                let culprits = entry.blocked.iter().filter(|waiter| waiter.at_fault);
                for claim in
                    culprits.map(|it| (it.location.clone(), !it.on.is_empty())).chain([own])
                {
                    confirmed.entry(claim).or_insert_with(|| Arc::clone(&deadlock));
                }
                deadlock
            });
            entry.deadlock = Some(deadlock);
        }

        let mut suspected = BTreeMap::new();
        let graph = self.findings.lock_graph.as_deref().unwrap_or_default();
        let suspects = graph.iter().filter(|edge| edge.suspect);
        for edges in lock_graph::components(suspects.map(|it| Edge::new(&self.locator, it))) {
            let deadlock = new(edges);
            for edge in &deadlock.suspects {
                suspected.entry((edge.waits_at.clone(), true)).or_insert_with(|| deadlock.clone());
            }
        }
        for entry in entries.iter_mut().filter(|entry| entry.status == Status::Unknown) {
            let Some(own) = self.claim(entry) else { continue };
            entry.deadlock = confirmed.get(&own).or(suspected.get(&own)).cloned();
            if confirmed.contains_key(&own) {
                let cause = RootCause::new("a confirmed deadlock", "mend that, and check again");
                entry.causes = vec![self.intern(cause)];
            }
        }
    }

    /// Whether some `deadlock` check is unknown, though no threads can wait for each other.
    pub fn leaves_only_waits(&self) -> bool {
        let answers = &self.findings.answers;
        let checks = || {
            answers.iter().filter_map(|(&goal, answer)| match goal {
                Goal::Check(check) if check.property == Property::Deadlock => Some((check, answer)),
                _ => None,
            })
        };
        let order =
            |check| answers.get(&Goal::Check(Check { property: Property::LockOrder, ..check }));
        let is_proved = |answer: &Answer| Status::of(answer) == Status::Proved;
        let is_on_no_cycle = |(check, answer): (Check, &Answer)| {
            !waits_for_a_thread(self.program.op(check.site))
                || is_proved(answer)
                || order(check).is_some_and(is_proved)
        };
        checks().any(|(_, answer)| Status::of(answer) == Status::Unknown)
            && checks().all(is_on_no_cycle)
    }

    /// An entry's place, and whether it waits there for another thread.
    fn claim(&self, entry: &Entry) -> Option<(Location, bool)> {
        Some((entry.location.clone()?, self.may_be_on_a_cycle(entry)))
    }

    pub fn may_be_on_a_cycle(&self, entry: &Entry) -> bool {
        matches!(entry.goal, Some(Goal::Check(it)) if waits_for_a_thread(self.program.op(it.site)))
    }
}

fn waits_for_a_thread(op: Option<&Op>) -> bool {
    matches!(op, Some(Op::Lock { .. } | Op::Join { .. }))
}

impl Entry {
    /// The waits that make up its deadlock, each after the locks that its thread holds.
    pub fn roles(&self) -> Vec<Role<'_>> {
        let mut roles = Vec::new();
        let mut add = |at, waits, label: String| {
            roles.push(Role { at, waits, label: printable(&label).into_owned() });
        };
        for waiter in self.blocked.iter().filter(|waiter| waiter.at_fault) {
            for hold in &waiter.holds {
                add(&hold.location, false, format!("{} took `{}`", waiter.thread, hold.lock));
            }
            add(&waiter.location, true, format!("{} {}", waiter.thread, waiter.wait()));
        }
        if let (Some(deadlock), Some(at), []) = (&self.deadlock, &self.location, &self.blocked[..])
        {
            for Edge { held, taken_at, wanted, waits_at, thread, .. } in
                lock_graph::cycle_through(&deadlock.suspects, at)
            {
                add(taken_at, false, format!("{thread} takes `{held}`"));
                add(waits_at, true, format!("{thread} may wait for `{wanted}`, holding `{held}`"));
            }
        }
        roles
    }
}
