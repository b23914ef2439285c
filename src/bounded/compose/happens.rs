//! What synchronises with what under RC11: release sequences, fences, locks, atomic sections and
//! joins. Spawns, and joins by the parent, order steps already in the skeleton.

use super::composition::Composition;
use super::views::{View, Views};
use crate::skeleton::{Effect, Meaning, ObjectId, StepId};
use crate::solver::Stop;
use crate::term::{Term, Terms};
use heddle_ir::Ordering;
use index_vec::index_vec;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;
use std::rc::Rc;

/// Adds to a view what another holds, under a condition.
fn add(t: &Terms, view: &mut View, when: Term, other: &View) {
    view.iter_mut().zip(other).for_each(|(own, &other)| *own = t.or(*own, t.and(when, other)));
}

impl Composition<'_, '_> {
    /// Whether an access or a fence takes part in synchronisation.
    pub(super) fn carries_order(&self, effect: &Effect) -> bool {
        match effect.internal {
            true => effect.ordering != Ordering::Relaxed,
            false => !self.skeleton.steps[effect.point.step].section,
        }
    }

    pub(super) fn views(&mut self) -> Rc<Views> {
        let views = self.views.take().unwrap_or_else(|| Rc::new(self.make_views()));
        self.views.insert(views).clone()
    }

    fn make_views(&mut self) -> Views {
        let (t, handovers) = (self.t, self.handovers());
        let mut effects = Vec::from_iter(self.skeleton.effects.iter().copied().enumerate());
        effects.sort_by_key(|(_, effect)| effect.point.step);
        let releasing = |(_, effect): &&(usize, Effect)| match effect.bytes {
            Some(bytes) => bytes.writes && effect.ordering.releases(),
            None => effect.ordering != Ordering::Acquire,
        };
        let mut releases =
            Vec::from_iter(effects.iter().filter(releasing).map(|it| it.1.point.step));
        releases.dedup();
        let nothing = vec![Term::FALSE; releases.len()];
        let changes = index_vec![BTreeMap::new(); self.skeleton.threads.len()];
        let mut views = Views { releases, changes, reads: BTreeMap::new() };
        let fences = effects.iter().filter(|(_, it)| it.bytes.is_none() && it.ordering.acquires());
        let last_fence: FxHashMap<_, _> =
            fences.map(|(_, it)| (self.skeleton.thread_of(it.point.step), it.point.step)).collect();
        let exposed: FxHashSet<_> =
            self.skeleton.reads.iter().map(|it| (it.step, it.spot.object)).collect();
        // What a fence that acquires would add to each thread's view.
        let mut unclaimed = index_vec![nothing.clone(); self.skeleton.threads.len()];
        let mut received = BTreeMap::new();
        for (index, effect) in effects {
            let (step, thread) = (effect.point.step, self.skeleton.thread_of(effect.point.step));
            let variables = |views: &Views| -> View {
                let parallel = views.releases.iter().map(|&it| self.skeleton.parallel(it, step));
                parallel.map(|it| if it { t.fresh(1) } else { Term::FALSE }).collect()
            };
            let (carries, acquires) = (self.carries_order(&effect), effect.ordering.acquires());
            let (when, news) = match effect.bytes {
                Some(bytes) if bytes.reads && exposed.contains(&(step, bytes.object)) => {
                    let fenced = last_fence.get(&thread).is_some_and(|&fence| fence > step);
                    if !(bytes.writes || carries && (acquires || fenced)) {
                        continue;
                    }
                    let news = variables(&views);
                    add(t, &mut unclaimed[thread], t.truth(carries && fenced), &news);
                    views.reads.insert(index, news.clone());
                    (t.truth(carries && acquires), news)
                }
                None if carries && acquires => (effect.point.when, unclaimed[thread].clone()),
                None if handovers.contains_key(&step) && !received.contains_key(&step) => {
                    (Term::TRUE, received.entry(step).or_insert(variables(&views)).clone())
                }
                _ => continue,
            };
            let mut view = views.acquired(self.skeleton, step, true).unwrap_or(&nothing).clone();
            add(t, &mut view, when, &news);
            views.changes[thread].insert(step, view);
        }
        for (step, news) in received {
            for &(from, when) in &handovers[&step] {
                self.hand_over(when, &views.released(self.skeleton, from), &news);
            }
        }
        views
    }

    fn hand_over(&mut self, when: Term, from: &View, to: &View) {
        let t = self.t;
        let known = from.iter().zip(to).filter(|&(_, &to)| to != Term::FALSE);
        let all = t.all(known.map(|(&from, &to)| t.implies(from, to)));
        self.require(t.implies(when, all));
    }

    /// For the steps that lock, join or are atomic sections, the steps that they synchronise with.
    fn handovers(&mut self) -> BTreeMap<StepId, Vec<(StepId, Term)>> {
        let (t, skeleton) = (self.t, &*self.skeleton);
        let mut pairs = Vec::new();
        for (taker, giver) in
            skeleton.holds.iter().flat_map(|a| skeleton.holds.iter().map(move |b| (a, b)))
        {
            for &(release, when) in
                giver.releases.iter().filter(|it| skeleton.parallel(it.0, taker.step))
            {
                let same = taker.mutex.same(t, giver.mutex);
                pairs.push((
                    release,
                    taker.step,
                    t.all([same, taker.taken, skeleton.effective(release, when)]),
                ));
            }
        }
        let sections = || skeleton.steps.iter_enumerated().filter(|(_, step)| step.section);
        for (a, first) in sections() {
            let others = sections().filter(|&(b, _)| skeleton.parallel(a, b));
            pairs.extend(others.map(|(b, second)| (a, b, t.and(first.finished, second.guard))));
        }
        pairs.retain(|&(.., when)| when != Term::FALSE);
        let mut handovers: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (from, to, when) in pairs {
            handovers.entry(to).or_default().push((from, t.and(when, self.earlier(from, to))));
        }
        for (&joined, &meaning) in &self.skeleton.meanings {
            if let Meaning::Joins { step, handle } = meaning {
                let threads = self.skeleton.threads.iter().filter(|thread| thread.handle == handle);
                let ends = threads.filter_map(|thread| Some((thread.end?.0, joined)));
                handovers.entry(step).or_default().extend(ends);
            }
        }
        handovers
    }

    /// A read gets to know what the release sequences of the write that it copies have released.
    pub(super) fn synchronise(&mut self, stop: Stop) {
        let (t, views) = (self.t, self.views());
        let mut messages: FxHashMap<_, Vec<(Term, View)>> = FxHashMap::default();
        let mut links: FxHashMap<_, Vec<(StepId, Term)>> = FxHashMap::default();
        for read in &self.linked {
            let sources = read
                .links
                .iter()
                .filter_map(|it| Some((read.piece.sources[it.source?].step, it.variable)));
            links.entry((read.step, read.object)).or_default().extend(sources);
        }
        for (&index, news) in views.reads.iter().take_while(|_| !stop()) {
            let Effect { point, bytes: Some(bytes), .. } = self.skeleton.effects[index] else {
                continue;
            };
            for &(source, link) in links.get(&(point.step, bytes.object)).into_iter().flatten() {
                let sent = messages.entry((source, bytes.object));
                for (when, message) in
                    sent.or_insert_with(|| self.messages(&views, source, bytes.object))
                {
                    self.hand_over(t.all([link, point.when, *when]), message, news);
                }
            }
        }
    }

    /// What each write of a step to an object gives to those that read it, and when it is made.
    fn messages(&self, views: &Views, step: StepId, object: ObjectId) -> Vec<(Term, View)> {
        let (t, skeleton) = (self.t, &*self.skeleton);
        let mut messages = Vec::new();
        for (index, write) in
            skeleton.effects.iter().enumerate().filter(|(_, it)| it.point.step == step)
        {
            let Some(bytes) = write.bytes.filter(|it| it.writes && it.object == object) else {
                continue;
            };
            let nothing = || vec![Term::FALSE; views.releases.len()];
            let mut message = views.reads.get(&index).cloned().unwrap_or_else(nothing);
            let heads = skeleton.effects[..=index].iter().rev().filter(|head| {
                head.ordering.releases()
                    && self.carries_order(head)
                    && self.same_thread(head.point, write.point)
            });
            for head in heads.take_while(|_| self.carries_order(write)) {
                let same = head.bytes.map_or(Term::TRUE, |other| {
                    t.and(
                        t.truth(other.writes && other.object == object),
                        t.eq(other.offset, bytes.offset),
                    )
                });
                let own = head.point.visit == write.point.visit && same == Term::TRUE;
                let when = if own { Term::TRUE } else { t.and(head.point.when, same) };
                if when != Term::FALSE {
                    add(t, &mut message, when, &views.released(skeleton, head.point.step));
                }
                if own {
                    break;
                }
            }
            messages.push((write.point.when, message));
        }
        messages
    }
}
