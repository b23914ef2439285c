//! Deadlocks, as conditions on the state at the end of an execution. A thread may stop before any
//! call that can block, so every state is the end of one.

use super::composition::Composition;
use super::target::{Ending, Target};
use crate::skeleton::{Blocker, Point, ThreadId, Value, Wait};
use crate::solver::Stop;
use crate::term::Term;
use heddle_ir::locks::excludes;
use heddle_ir::{Check, Goal, Property};
use index_vec::index_vec;
use std::collections::BTreeMap;

/// A wait at the end of the execution.
struct Stuck {
    point: Point,
    thread: ThreadId,
    blocked: Term,
    /// When it waits for each thread.
    on: BTreeMap<ThreadId, Term>,
    /// When no thread that it waits for waits in turn.
    ends_chain: Term,
}

impl Composition<'_, '_> {
    /// Incomplete if told to stop.
    pub(super) fn deadlocks(
        &mut self,
        open: &dyn Fn(Goal) -> bool,
        stop: Stop,
    ) -> Vec<Target<Goal>> {
        let (t, waits) = (self.t, self.skeleton.waits.clone());
        let goal = |point: Point, property| Goal::Check(Check { site: point.site, property });
        let properties = [Property::LockOrder, Property::Deadlock];
        if !waits.iter().any(|wait| properties.iter().any(|&it| open(goal(wait.point, it)))) {
            return Vec::new();
        }
        let all: Vec<Stuck> =
            waits.into_iter().take_while(|_| !stop()).map(|it| self.stuck(it)).collect();
        self.blocked = all.iter().map(|stuck| (stuck.point, stuck.blocked)).collect();
        let (on_cycle, standstill) = (self.cycles(&all), self.standstill(&all));
        let mut targets = Vec::new();
        for (stuck, on_cycle) in all.iter().zip(on_cycle) {
            let endless = t.and(standstill, stuck.ends_chain);
            for (property, when) in properties.into_iter().zip([on_cycle, t.or(on_cycle, endless)])
            {
                let (about, ending) = (goal(stuck.point, property), Ending::Blocked(stuck.point));
                let when = t.and(when, self.within_bound(stuck.point.step));
                targets.extend(open(about).then_some(Target { about, when, ending }));
            }
        }
        targets
    }

    fn stuck(&mut self, Wait { point, on: blocker }: Wait) -> Stuck {
        let (t, thread) = (self.t, self.skeleton.thread_of(point.step));
        let mut on = BTreeMap::new();
        let mut waits_for = |other, when| {
            let known = on.entry(other).or_insert(Term::FALSE);
            *known = t.or(*known, t.and(point.when, when));
        };
        let mut alone = Term::FALSE;
        match blocker {
            Blocker::Lock { mutex, mode, own } => {
                waits_for(thread, own);
                for hold in &self.skeleton.holds {
                    let holder = self.skeleton.thread_of(hold.step);
                    let same = hold.mutex.same(t, mutex);
                    let later = self.skeleton.precedes(point.step, hold.step);
                    if holder != thread
                        && !later
                        && excludes(mode, hold.mode)
                        && same != Term::FALSE
                    {
                        let seen = |&(step, when): &_| self.skeleton.effective(step, when);
                        let released = t.any(hold.releases.iter().map(seen));
                        waits_for(
                            holder,
                            t.all([same, seen(&(hold.step, hold.taken)), t.not(released)]),
                        );
                    }
                }
            }
            Blocker::Thread(handle) => {
                for (other, record) in self.skeleton.threads.iter_enumerated() {
                    let runs = t.not(self.skeleton.ended(other));
                    waits_for(other, t.and(handle.names(t, record.handle), runs));
                }
            }
            Blocker::Queue(queue) => {
                for (enlist, same) in self.enlistings(queue) {
                    if self.same_thread(self.skeleton.calls[enlist].point, point) {
                        alone = t.or(alone, t.and(same, self.queued(enlist, None)));
                    }
                }
            }
            Blocker::Memory { ptr, .. } => alone = self.unwritten(ptr, point, None),
        }
        on.retain(|_, when| *when != Term::FALSE);
        let alone = t.and(point.when, alone);
        let abandoned = on.iter().map(|(&other, &when)| t.and(when, self.skeleton.ended(other)));
        let ends_chain = t.or(alone, t.any(abandoned));
        Stuck { point, thread, blocked: t.or(alone, t.any(on.values().copied())), on, ends_chain }
    }

    /// When no other thread writes to a pointer's object between two points, or up to the end.
    pub(super) fn unwritten(&mut self, ptr: Value, from: Point, until: Option<Point>) -> Term {
        let (t, mut written) = (self.t, Term::FALSE);
        for (object, named) in ptr.targets(t) {
            let writes = self.skeleton.writes.get(&object).into_iter().flatten();
            let parallel = writes.filter(|write| self.skeleton.parallel(write.step, from.step));
            for write in parallel.map(|write| write.point()).collect::<Vec<_>>() {
                let between = [self.earlier(from.step, write.step), self.happened(write, until)];
                written = t.or(written, t.and(named, t.all(between)));
            }
        }
        t.not(written)
    }

    /// When each wait lies on a cycle. Some threads each choose one that they wait for. If each
    /// of them is also chosen, the choices form cycles.
    fn cycles(&self, all: &[Stuck]) -> Vec<Term> {
        let t = self.t;
        let mut edges: BTreeMap<[ThreadId; 2], [Term; 2]> = BTreeMap::new();
        for stuck in all {
            let joined = |&other: &ThreadId| {
                let end = self.skeleton.threads[other].end;
                end.is_some_and(|(end, _)| self.skeleton.precedes(end, stuck.point.step))
            };
            for (&other, &when) in stuck.on.iter().filter(|(other, _)| !joined(other)) {
                let edge = edges.entry([stuck.thread, other]);
                let [_, waits] = edge.or_insert_with(|| [t.fresh(1), Term::FALSE]);
                *waits = t.or(*waits, when);
            }
        }
        // A thread that nobody waits for, or that waits for nobody, is on no cycle.
        loop {
            let pairs = Vec::from_iter(edges.keys().copied());
            let has = |thread, end: usize| pairs.iter().any(|pair| pair[end] == thread);
            edges.retain(|&[from, to], _| has(from, 1) && has(to, 0));
            if edges.len() == pairs.len() {
                break;
            }
        }
        let mut degrees = index_vec![[Term::FALSE; 2]; self.skeleton.threads.len()];
        let mut valid = Term::TRUE;
        for (&[from, to], &[choice, waits]) in &edges {
            valid = t.and(valid, t.implies(choice, t.and(waits, t.not(degrees[from][0]))));
            degrees[from][0] = t.or(degrees[from][0], choice);
            degrees[to][1] = t.or(degrees[to][1], choice);
        }
        valid = t
            .and(valid, t.all(degrees.iter().map(|&[chooses, chosen]| t.implies(chooses, chosen))));
        let on_cycle = |stuck: &Stuck| {
            let chosen = |(&other, &when)| Some(t.and(edges.get(&[stuck.thread, other])?[0], when));
            t.and(valid, t.any(stuck.on.iter().filter_map(chosen)))
        };
        all.iter().map(on_cycle).collect()
    }

    /// When no thread can step. One that is about to end the process can.
    fn standstill(&self, all: &[Stuck]) -> Term {
        let (t, skeleton) = (self.t, &*self.skeleton);
        t.all(skeleton.threads.iter_enumerated().map(|(id, thread)| {
            let spawn = thread.spawn.map(|visit| &skeleton.visits[visit]);
            let exists = spawn.map_or(Term::TRUE, |it| skeleton.effective(it.step, it.guard));
            let blocked = t.any(all.iter().filter(|it| it.thread == id).map(|it| it.blocked));
            t.implies(exists, t.or(skeleton.ended(id), blocked))
        }))
    }
}
