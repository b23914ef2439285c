//! Who is on the queue of a condition variable or a futex. A thread may leave at any time, so
//! queues are encoded only for the checks that look at them.

use super::composition::Composition;
use crate::skeleton::{Action, Call, Point, Value};
use crate::term::Term;
use std::collections::BTreeMap;

impl Composition<'_, '_> {
    /// The calls that put a thread on a queue, by index, and when it is this queue.
    pub(super) fn enlistings(&self, queue: Value) -> Vec<(usize, Term)> {
        let calls = self.skeleton.calls.iter().enumerate();
        let enlist = calls.filter(|(_, call)| matches!(call.action, Action::Enlist { .. }));
        let named = enlist.map(|(index, call)| (index, call.object.same(self.t, queue)));
        named.filter(|&(_, same)| same != Term::FALSE).collect()
    }

    /// When a call has enlisted its thread by some point, or by the end, and it has not left.
    fn stays(&mut self, enlist: usize, until: Option<Point>) -> Term {
        let (t, Call { point, object, .. }) = (self.t, self.skeleton.calls[enlist]);
        let mut stays = self.happened(point, until);
        for index in enlist + 1..self.skeleton.calls.len() {
            let call = self.skeleton.calls[index];
            if stays != Term::FALSE
                && call.action == Action::Leave
                && self.same_thread(point, call.point)
            {
                let left = t.and(call.object.same(t, object), self.happened(call.point, until));
                stays = t.and(stays, t.not(left));
            }
        }
        stays
    }

    pub(super) fn same_thread(&self, a: Point, b: Point) -> bool {
        self.skeleton.thread_of(a.step) == self.skeleton.thread_of(b.step)
    }

    /// As `stays`, and nothing has woken it.
    pub(super) fn queued(&mut self, enlist: usize, until: Option<Point>) -> Term {
        let (t, mut queued) = (self.t, self.stays(enlist, until));
        for (notify, wakes) in self.wakers(enlist) {
            let woken = t.and(wakes, self.happened(self.skeleton.calls[notify].point, until));
            queued = t.and(queued, t.not(woken));
        }
        queued
    }

    /// The calls that may wake the thread that a call enlists, and when each does.
    fn wakers(&mut self, enlist: usize) -> Vec<(usize, Term)> {
        if self.wakes.is_none() {
            self.encode_notifications();
        }
        let all = self.wakes.iter().flat_map(|wakes| wakes.range([enlist, 0]..[enlist + 1, 0]));
        all.map(|(&[_, notify], &wakes)| (notify, wakes)).collect()
    }

    fn encode_notifications(&mut self) {
        let t = self.t;
        let notifying = |(index, call): (usize, &Call)| match call.action {
            Action::Notify { all } => Some((index, call.point, all, self.enlistings(call.object))),
            _ => None,
        };
        let calls: Vec<_> = self.skeleton.calls.iter().enumerate().filter_map(notifying).collect();
        let pairs =
            calls.iter().flat_map(|(notify, .., waiters)| waiters.iter().map(|it| [it.0, *notify]));
        let wakes: BTreeMap<_, _> = pairs.map(|pair| (pair, t.fresh(1))).collect();
        self.wakes = Some(wakes.clone());
        for (notify, point, all, waiters) in calls {
            let (mut anyone, mut woken) = (Term::FALSE, Term::FALSE);
            for (enlist, same) in waiters {
                let wakes = wakes[&[enlist, notify]];
                let there =
                    t.all([self.skeleton.happens(point), same, self.queued(enlist, Some(point))]);
                self.require(match all {
                    true => t.eq(wakes, there),
                    false => t.implies(wakes, t.and(there, t.not(woken))),
                });
                (anyone, woken) = (t.or(anyone, there), t.or(woken, wakes));
            }
            // A signal may have gone to an earlier round of a cut loop.
            if self.skeleton.cuts.is_empty() {
                self.require(t.implies(anyone, woken));
            }
        }
    }

    /// When a signal to one thread has ended the wait that a call leaves.
    pub(super) fn signalled(&mut self, leave: usize) -> Term {
        let (t, Call { point, object, .. }) = (self.t, self.skeleton.calls[leave]);
        let mut signalled = Term::FALSE;
        for (enlist, same) in self.enlistings(object) {
            if enlist < leave && self.same_thread(self.skeleton.calls[enlist].point, point) {
                let mut wakers = self.wakers(enlist);
                wakers
                    .retain(|it| self.skeleton.calls[it.0].action == Action::Notify { all: false });
                let woken = t.any(wakers.into_iter().map(|(_, wakes)| wakes));
                signalled = t.or(signalled, t.all([same, woken, self.stays(enlist, Some(point))]));
            }
        }
        signalled
    }
}
