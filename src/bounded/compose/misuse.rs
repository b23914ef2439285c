//! The `locking` checks: what a call on a synchronisation object may find it in.

use super::composition::Composition;
use super::target::Target;
use crate::skeleton::{Action, Blocker, Call, Point, Value};
use crate::solver::Stop;
use crate::term::Term;
use heddle_ir::{Check, Goal, Property, Usage};

impl Composition<'_, '_> {
    /// Incomplete if told to stop.
    pub(super) fn misuses(&mut self, open: &dyn Fn(Goal) -> bool, stop: Stop) -> Vec<Target<Goal>> {
        let (t, mut targets) = (self.t, Vec::new());
        for Call { point, object, action } in
            self.skeleton.calls.clone().into_iter().take_while(|_| !stop())
        {
            let goal = Goal::Check(Check { site: point.site, property: Property::Locking });
            let undefined = match action {
                _ if !open(goal) => continue,
                Action::Leave | Action::Notify { .. } => continue,
                Action::Enlist { mutex } => self.has_waiter(object, point, Some(mutex)),
                Action::Use { usage, owned } => match usage {
                    Usage::Initialise => self.in_use(object, point),
                    Usage::Use => self.destroyed(object, point),
                    Usage::Release => t.or(t.not(owned), self.destroyed(object, point)),
                    Usage::Destroy => {
                        t.or(self.in_use(object, point), self.destroyed(object, point))
                    }
                    Usage::Join | Usage::Detach => {
                        let others = self.uses(object, &[Usage::Join, Usage::Detach]);
                        t.any(others.into_iter().map(|other| self.happened(other, Some(point))))
                    }
                },
            };
            targets
                .push(self.reaching(goal, Point { when: t.and(point.when, undefined), ..point }));
        }
        targets
    }

    /// Where an object is used in one of some ways.
    fn uses(&self, object: Value, ways: &[Usage]) -> Vec<Point> {
        let alike = |call: &&Call| matches!(call.action, Action::Use { usage, .. } if ways.contains(&usage));
        let point = |call: &Call| Point {
            when: self.t.and(call.point.when, call.object.same(self.t, object)),
            ..call.point
        };
        let points = self.skeleton.calls.iter().filter(alike).map(point);
        points.filter(|point| point.when != Term::FALSE).collect()
    }

    fn destroyed(&mut self, object: Value, at: Point) -> Term {
        let (t, ends) = (self.t, self.uses(object, &[Usage::Destroy]));
        if ends.is_empty() {
            return Term::FALSE;
        }
        let mut renewals = self.uses(object, &[Usage::Initialise]);
        renewals.extend(self.overwrites(object));
        t.any(ends.into_iter().map(|end| {
            let destroyed = self.happened(end, Some(at));
            if destroyed == Term::FALSE {
                return destroyed;
            }
            let since =
                |&it: &Point| t.and(self.happened(end, Some(it)), self.happened(it, Some(at)));
            t.and(destroyed, t.not(t.any(renewals.iter().map(since))))
        }))
    }

    fn in_use(&mut self, object: Value, at: Point) -> Term {
        let (t, mut busy) = (self.t, self.has_waiter(object, at, None));
        for hold in 0..self.skeleton.holds.len() {
            let same = self.skeleton.holds[hold].mutex.same(t, object);
            if same != Term::FALSE {
                busy = t.or(busy, t.and(same, self.held(hold, at.step)));
            }
        }
        for wait in self.skeleton.waits.clone() {
            if let Blocker::Memory { ptr, semaphore: true } = wait.on
                && ptr.same(t, object) != Term::FALSE
                && self.skeleton.parallel(wait.point.step, at.step)
            {
                let blocked = [
                    self.happened(wait.point, Some(at)),
                    self.unwritten(ptr, wait.point, Some(at)),
                ];
                busy = t.or(busy, t.and(ptr.same(t, object), t.all(blocked)));
            }
        }
        busy
    }

    /// When a thread is on a queue, unless it waits with the mutex that is `excused`.
    fn has_waiter(&mut self, queue: Value, at: Point, excused: Option<Value>) -> Term {
        let t = self.t;
        t.any(self.enlistings(queue).into_iter().map(|(enlist, same)| {
            let differs = match (self.skeleton.calls[enlist].action, excused) {
                (Action::Enlist { mutex }, Some(excused)) => t.not(mutex.same(t, excused)),
                _ => Term::TRUE,
            };
            if differs == Term::FALSE {
                differs
            } else {
                t.all([same, differs, self.queued(enlist, Some(at))])
            }
        }))
    }
}
