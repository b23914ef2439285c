//! The ways for an execution to leave what the skeleton covers.
//!
//! Besides the gaps that the unrolling met, there are three things that it took for granted:
//! nothing overwrites a held lock, no address is used twice, and a copy is one step. The first
//! execution that breaks one is covered up to that point, so it is found here.

use super::composition::Composition;
use super::target::Target;
use crate::skeleton::{Kind, Meaning, ObjectId, Point, StepId, Value, VisitId};
use crate::solver::Stop;
use crate::term::Term;
use heddle_ir::Site;
use heddle_ir::names::DETACHES;
use heddle_task::MemoryModel;

/// Where something is not modelled, and what.
pub type Unmodelled = (Site, String);

impl Composition<'_, '_> {
    /// The unwinding assertions.
    pub fn bounds(&mut self) -> Vec<Target<()>> {
        let gaps = self.skeleton.gaps.iter().filter(|gap| gap.reason.is_none());
        let points: Vec<Point> = gaps.map(|gap| gap.point).collect();
        points.into_iter().map(|point| self.reaching((), point)).collect()
    }

    /// Incomplete if told to stop.
    pub fn unmodelled(&mut self, stop: Stop) -> Vec<Target<Unmodelled>> {
        let gaps = self.skeleton.gaps.iter();
        let mut all: Vec<_> =
            gaps.filter_map(|gap| Some((gap.reason.clone()?, gap.point))).collect();
        let torn = match self.settings.memory_model {
            MemoryModel::Rc11 => {
                "a copy, a library call or an atomic section that another thread may see half done"
            }
            _ => "a copy or a fill that another thread may see half done",
        };
        for (what, points) in [
            ("a write to a lock that is held", self.overwritten_locks(stop)),
            ("a comparison with an address that may be in use again", self.reused_addresses(stop)),
            (torn, self.torn_copies(stop)),
        ] {
            let possible = points.into_iter().filter(|point| point.when != Term::FALSE);
            all.extend(possible.map(|point| (what.to_owned(), point)));
        }
        all.into_iter().map(|(what, point)| self.reaching((point.site, what), point)).collect()
    }

    /// Both kinds of gap.
    pub fn gaps(&mut self, stop: Stop) -> Vec<Target<()>> {
        let unmodelled = self.unmodelled(stop).into_iter().map(|target| target.map(drop));
        unmodelled.chain(self.bounds()).collect()
    }

    /// The plain writes to the first byte of a synchronisation object.
    pub(super) fn overwrites(&self, ptr: Value) -> Vec<Point> {
        let (t, skeleton) = (self.t, &*self.skeleton);
        let mut points = Vec::new();
        for (object, named) in ptr.targets(t) {
            for write in skeleton.writes.get(&object).into_iter().flatten().filter(|it| it.plain) {
                let bytes = (write.patch.offset, write.patch.len);
                let when = t.all([
                    skeleton.overlap((ptr.bits, skeleton.word(1)), bytes),
                    named,
                    write.guard,
                ]);
                points.extend((when != Term::FALSE).then_some(Point { when, ..write.point() }));
            }
        }
        points
    }

    fn overwritten_locks(&mut self, stop: Stop) -> Vec<Point> {
        let (t, skeleton) = (self.t, &*self.skeleton);
        let mut hits = Vec::new();
        for (index, hold) in skeleton.holds.iter().enumerate().take_while(|_| !stop()) {
            let later = |it: &Point| it.visit > hold.visit || skeleton.parallel(it.step, hold.step);
            hits.extend(
                self.overwrites(hold.mutex).into_iter().filter(later).map(|it| (index, it)),
            );
        }
        let while_held = |(hold, point): (usize, Point)| Point {
            when: t.and(point.when, self.held(hold, point.step)),
            ..point
        };
        hits.into_iter().map(while_held).collect()
    }

    fn reused_addresses(&mut self, stop: Stop) -> Vec<Point> {
        let t = self.t;
        let comparisons = std::mem::take(&mut self.skeleton.comparisons);
        let mut points = Vec::new();
        for comparison in comparisons.iter().take_while(|_| !stop()) {
            let (point, [left, right]) =
                (comparison.point, comparison.sides.map(|it| it.targets(t)));
            let mut reused = Term::FALSE;
            for (olds, news) in [(&left, &right), (&right, &left)] {
                for &(old, is_old) in olds {
                    for end in self.ends(old, point.step) {
                        for &(new, is_new) in news.iter().filter(|(new, _)| *new != old) {
                            let later = self.begins_after(new, end);
                            reused = t.or(reused, t.all([later, is_old, is_new]));
                        }
                    }
                }
            }
            points.push(Point { when: t.and(point.when, reused), ..point });
        }
        self.skeleton.comparisons = comparisons;
        points
    }

    /// Where and when the life of an object or of a thread may end, unless that follows a step.
    fn ends(&self, object: ObjectId, until: StepId) -> Vec<(StepId, VisitId, Term)> {
        let skeleton = &*self.skeleton;
        let mut ends: Vec<_> = match skeleton.kind(object) {
            // The handle of a thread that is not detached stays in use until it is joined.
            Kind::Thread if skeleton.program.global_named(DETACHES).is_none() => {
                let Some(&spawn) = skeleton.origins.get(&object) else { return Vec::new() };
                let join = |(&joined, &meaning)| match meaning {
                    Meaning::Joins { step, handle } if handle == object => {
                        Some((step, spawn, joined))
                    }
                    _ => None,
                };
                skeleton.meanings.iter().filter_map(join).collect()
            }
            Kind::Thread => {
                let threads = skeleton.threads.iter().filter(|thread| thread.handle == object);
                let ended = threads.filter_map(|thread| thread.spawn.zip(thread.end));
                ended.map(|(spawn, (step, when))| (step, spawn, when)).collect()
            }
            Kind::Global(_) | Kind::Stack { .. } | Kind::Heap { .. } => {
                let writes = skeleton.writes.get(&object.life()).into_iter().flatten();
                writes.map(|write| (write.step, write.visit, write.guard)).collect()
            }
            _ => Vec::new(),
        };
        ends.retain(|&(step, ..)| !skeleton.precedes(until, step));
        ends
    }

    fn begins_after(
        &mut self,
        object: ObjectId,
        (step, visit, when): (StepId, VisitId, Term),
    ) -> Term {
        let Some(&origin) = self.skeleton.origins.get(&object) else { return Term::FALSE };
        let Some(begins) = self.skeleton.visits.get(origin).map(|it| it.step) else {
            return Term::FALSE;
        };
        let after =
            if begins == step { self.t.truth(visit < origin) } else { self.before(step, begins) };
        self.t.and(after, when)
    }

    /// A copy looks like one step to all others unless it is about to happen together with an
    /// access that it conflicts with.
    fn torn_copies(&mut self, stop: Stop) -> Vec<Point> {
        let all = std::mem::take(&mut self.skeleton.accesses);
        let mut points = Vec::new();
        for accesses in all.values() {
            for copy in accesses.iter().filter(|access| access.divisible).take_while(|_| !stop()) {
                for other in accesses {
                    if let Some(meet) = self.clash(copy, other) {
                        let when = self.t.and(meet, self.together([copy, other]));
                        points.push(Point { when, ..copy.point });
                    }
                }
            }
        }
        self.skeleton.accesses = all;
        points
    }
}
