//! The properties, as conditions on an execution.

use super::composition::Composition;
use super::target::{Ending, Target};
use crate::skeleton::{Access, Event, Point};
use crate::solver::Stop;
use crate::term::Term;
use heddle_ir::locks::excludes;
use heddle_ir::{Atomicity, Check, Goal, Op, Property};
use heddle_task::MemoryModel;

impl Composition<'_, '_> {
    /// The ways to violate the goals that are `open`. Incomplete if told to stop.
    pub fn violations(&mut self, open: &dyn Fn(Goal) -> bool, stop: Stop) -> Vec<Target<Goal>> {
        let mut targets = Vec::new();
        for (event, point) in self.skeleton.events.clone() {
            if let Event::Fails(check) = event
                && open(Goal::Check(check))
            {
                targets.push(self.reaching(Goal::Check(check), point));
            }
        }
        targets.extend(self.deadlocks(open, stop));
        targets.extend(self.misuses(open, stop));
        let all = std::mem::take(&mut self.skeleton.accesses);
        for accesses in all.values() {
            for (index, first) in accesses.iter().enumerate().take_while(|_| !stop()) {
                let later = &accesses[index + 1..];
                if self.settings.wants(Property::Race) {
                    targets.extend(
                        later
                            .iter()
                            .filter_map(|second| self.race([first, second], accesses, open)),
                    );
                }
                let in_region = |second: &&Access| {
                    second.regions.iter().any(|r| first.regions.contains(r))
                        && [first, second]
                            .iter()
                            .all(|it| it.manner.atomicity != Atomicity::Internal)
                };
                for second in later.iter().filter(in_region).take_while(|_| !stop()) {
                    self.interruptions([first, second], accesses, open, &mut targets);
                }
            }
        }
        self.skeleton.accesses = all;
        targets.retain(|target| target.when != Term::FALSE);
        targets
    }

    /// The ways to reach the events that `about` names.
    pub fn events<T>(&mut self, about: impl Fn(Event) -> Option<T>) -> Vec<Target<T>> {
        let events = self.skeleton.events.iter();
        let wanted = events.filter_map(|&(event, point)| Some((about(event)?, point)));
        let points: Vec<_> = wanted.collect();
        points.into_iter().map(|(about, point)| self.reaching(about, point)).collect()
    }

    pub(super) fn reaching<T>(&mut self, about: T, point: Point) -> Target<T> {
        let when = self.t.and(point.when, self.within_bound(point.step));
        Target { about, when, ending: Ending::At(point) }
    }

    /// When two parallel accesses touch one byte, and at least one writes.
    fn conflict(&self, a: &Access, b: &Access) -> Option<Term> {
        let possible =
            a.manner.conflicts(b.manner) && self.skeleton.parallel(a.point.step, b.point.step);
        possible.then(|| self.meet(a, b)).filter(|&meet| meet != Term::FALSE)
    }

    fn meet(&self, a: &Access, b: &Access) -> Term {
        self.skeleton.overlap((a.offset, a.len), (b.offset, b.len))
    }

    fn race(
        &mut self,
        [a, b]: [&Access; 2],
        accesses: &[Access],
        open: &dyn Fn(Goal) -> bool,
    ) -> Option<Target<Goal>> {
        let (a, b) = if a.manner.in_section { (b, a) } else { (a, b) };
        let about = Goal::race(a.point.site, b.point.site);
        let meet = a.manner.races(b.manner).then(|| self.clash(a, b))?.filter(|_| open(about))?;
        let (t, together) = (self.t, self.together([a, b]));
        if self.settings.memory_model == MemoryModel::Rc11 {
            let ending = Ending::Unordered(a.point, b.point);
            return Some(Target { about, when: t.and(together, meet), ending });
        }
        let fresh = [a, b].map(|access| self.comes_first(access, accesses));
        let when = t.all([together, meet, t.all(fresh)]);
        Some(Target { about, when, ending: Ending::Race(a.point, b.point) })
    }

    /// As `conflict`, unless a lock plainly keeps the two apart.
    pub(super) fn clash(&self, a: &Access, b: &Access) -> Option<Term> {
        let keeps_apart = |&(lock, mode): &_| {
            b.locks.iter().any(|&(other, theirs)| lock == other && excludes(mode, theirs))
        };
        if a.locks.iter().any(keeps_apart) { None } else { self.conflict(a, b) }
    }

    /// When two accesses are both about to happen, or under RC11 when both happen in no order.
    pub(super) fn together(&mut self, accesses: [&Access; 2]) -> Term {
        let t = self.t;
        if self.settings.memory_model == MemoryModel::Rc11 {
            let ([a, b], views) = (accesses.map(|access| access.point), self.views());
            let ordered =
                [(a, b), (b, a)].map(|(x, y)| views.ordered(self.skeleton, x.step, y.step));
            let reached = [a, b].map(|point| self.reaching((), point).when);
            // The earlier one must not be in a section that is never left.
            let left = [(a, b), (b, a)]
                .map(|(x, y)| t.implies(self.earlier(x.step, y.step), self.skeleton.happens(x)));
            return t.all([t.all(reached), t.all(left), t.not(t.any(ordered))]);
        }
        t.all(accesses.map(|&Access { point, .. }| {
            self.clock(point.step);
            let pending = *self.pending.entry(point.step).or_insert_with(|| t.fresh(1));
            t.all([point.when, pending, self.within_bound(point.step)])
        }))
    }

    /// Whether a compare-exchange is about to write depends on what it would read at the moment of
    /// the race. So it has to come before the writes that follow that moment.
    fn comes_first(&mut self, access: &Access, accesses: &[Access]) -> Term {
        let (t, Point { step, site, .. }) = (self.t, access.point);
        let swaps = matches!(self.skeleton.program.op(site), Some(Op::CompareExchange { .. }));
        let mut first = Term::TRUE;
        if swaps && access.manner.writes && !self.skeleton.steps[step].section {
            for other in
                accesses.iter().filter(|other| other.manner.writes).map(|other| other.point.step)
            {
                if self.skeleton.parallel(step, other) {
                    let past = t.no_later(self.clock(other), self.moment);
                    first = t.and(first, t.or(past, self.earlier(step, other)));
                }
            }
        }
        first
    }

    /// The accesses of other threads that may fall between two of a region and conflict with both.
    fn interruptions(
        &mut self,
        [first, second]: [&Access; 2],
        accesses: &[Access],
        open: &dyn Fn(Goal) -> bool,
        targets: &mut Vec<Target<Goal>>,
    ) {
        let (t, meet) = (self.t, self.meet(first, second));
        if meet == Term::FALSE || first.point.step == second.point.step {
            return;
        }
        let mut interrupted = Term::FALSE;
        for other in accesses.iter().filter(|it| it.manner.atomicity != Atomicity::Internal) {
            if let Some((x, y)) = self.conflict(first, other).zip(self.conflict(other, second)) {
                let Point { step, when, .. } = other.point;
                let between =
                    [self.earlier(first.point.step, step), self.earlier(step, second.point.step)];
                let counted =
                    [self.switches(first.point.step, step), self.switches(step, second.point.step)];
                let happens = t.all([self.skeleton.effective(step, when), x, y]);
                interrupted = t.or(interrupted, t.all([happens, t.all(between), t.all(counted)]));
            }
        }
        for &region in first.regions.iter().filter(|region| second.regions.contains(region)) {
            let check =
                Check { site: self.skeleton.regions[region], property: Property::Atomicity };
            let mut target = self.reaching(Goal::Check(check), second.point);
            target.when = t.all([target.when, first.point.when, meet, interrupted]);
            targets.extend(open(target.about).then_some(target));
        }
    }
}
