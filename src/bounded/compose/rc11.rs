//! Coherence and the order of `seq_cst` events under RC11.
//!
//! Reads have places in coherence order too, just after the write that they copy. Coherence then
//! says that the places of two accesses to one byte agree with happens-before, and an update is
//! atomic because it has one place. The `seq_cst` events get a third clock, which follows `psc`.

use super::composition::Composition;
use super::views::Views;
use super::weak::Contested;
use crate::limits::MOST_NEIGHBOURS;
use crate::skeleton::{Bytes, Effect, Point, StepId};
use crate::solver::Stop;
use crate::term::Term;
use heddle_ir::Ordering;
use std::collections::BTreeMap;

type Access = (Effect, Bytes);

impl Composition<'_, '_> {
    pub(super) fn place_accesses(&mut self, contested: &Contested) {
        for (&object, accesses) in
            contested.iter().filter(|(_, all)| all.iter().any(|it| !it.0.internal))
        {
            for (Effect { point, .. }, _) in accesses {
                if !self.places.contains_key(&(point.step, object)) {
                    let place = self.other_clock();
                    self.places.insert((point.step, object), place);
                }
            }
        }
    }

    /// When two accesses both happen, and to one byte.
    fn share_bytes(&self, (a, x): &Access, (b, y): &Access) -> Term {
        match self.skeleton.overlap((x.offset, x.len), (y.offset, y.len)) {
            _ if x.object != y.object => Term::FALSE,
            Term::FALSE => Term::FALSE,
            meet => {
                self.t.all([meet, self.skeleton.happens(a.point), self.skeleton.happens(b.point)])
            }
        }
    }

    pub(super) fn order_accesses(&mut self, contested: &Contested, stop: Stop) {
        let (t, views) = (self.t, self.views());
        for (&object, accesses) in contested {
            for second in accesses.iter().take_while(|_| !stop()) {
                let b = second.0.point.step;
                if !self.places.contains_key(&(b, object)) {
                    continue;
                }
                for first in accesses.iter().filter(|first| first.0.point.step != b) {
                    let a = first.0.point.step;
                    let mut ordered = views.ordered(self.skeleton, a, b);
                    if second.0.internal && first.1.writes {
                        ordered = t.or(ordered, self.before(a, b));
                    }
                    if ordered != Term::FALSE {
                        let (x, y) = (self.place(a, object), self.place(b, object));
                        self.require(t.implies(
                            t.and(ordered, self.share_bytes(first, second)),
                            self.first(x, y),
                        ));
                    }
                }
            }
        }
        self.order_sequentially(&views, contested, stop);
    }

    fn order_sequentially(&mut self, views: &Views, contested: &Contested, stop: Stop) {
        let t = self.t;
        let strong =
            |it: &Effect| it.ordering == Ordering::SeqCst && !it.internal && self.carries_order(it);
        let accesses = Vec::from_iter(contested.values().flatten().filter(|it| strong(&it.0)));
        let fences = self.skeleton.effects.iter().filter(|it| it.bytes.is_none() && strong(it));
        let fences = Vec::from_iter(fences.map(|fence| fence.point));
        let mut edges: Vec<(Point, Point, Term)> = Vec::new();
        let sides: Vec<_> = accesses.iter().map(|access| self.neighbours(access)).collect();
        for (first, [_, after]) in accesses.iter().zip(&sides).take_while(|_| !stop()) {
            for (second, [before, _]) in accesses.iter().zip(&sides) {
                let (a, b) = (first.0.point, second.0.point);
                let mut edge = t.truth(a.step < b.step);
                if self.skeleton.parallel(a.step, b.step) {
                    let around = after.iter().flat_map(|&(x, p)| {
                        let skeleton = &*self.skeleton;
                        before
                            .iter()
                            .map(move |&(y, q)| t.all([views.ordered(skeleton, x, y), p, q]))
                    });
                    edge = t.or(t.any(around), self.same_place_edge(views, first, second));
                }
                edges.push((a, b, edge));
            }
            for &fence in &fences {
                let (step, own) = (first.0.point.step, &contested[&first.1.object]);
                let mut to = views.ordered_by(self.skeleton, (fence.step, true), (step, false));
                let mut from = views.ordered_by(self.skeleton, (step, false), (fence.step, true));
                for other in own {
                    let [behind, ahead] =
                        [(fence.step, other.0.point.step), (other.0.point.step, fence.step)]
                            .map(|(a, b)| views.ordered(self.skeleton, a, b));
                    to = t.or(to, t.and(behind, self.same_place_edge(views, other, first)));
                    from = t.or(from, t.and(ahead, self.same_place_edge(views, first, other)));
                }
                edges.extend([(fence, first.0.point, to), (first.0.point, fence, from)]);
            }
        }
        edges.extend(self.fence_edges(views, contested, &fences, stop));
        let mut clocks = BTreeMap::new();
        for (a, b, edge) in
            edges.into_iter().filter(|it| it.0.step != it.1.step && it.2 != Term::FALSE)
        {
            let [x, y] = [a, b]
                .map(|it| (it.step, *clocks.entry(it.step).or_insert_with(|| self.other_clock())));
            self.require(t.implies(t.all([edge, a.when, b.when]), self.first(x, y)));
        }
    }

    /// `hb` on one location, `mo` or `rb`.
    fn same_place_edge(&mut self, views: &Views, first: &Access, second: &Access) -> Term {
        let (a, b, shared) =
            (first.0.point.step, second.0.point.step, self.share_bytes(first, second));
        match second.1.writes {
            _ if shared == Term::FALSE => shared,
            true => self.t.and(shared, self.coheres(first.1.object, a, b)),
            false => self.t.and(shared, views.ordered(self.skeleton, a, b)),
        }
    }

    /// The nearest events before and after an access in its thread, and when each happens to
    /// another location.
    fn neighbours(&self, (effect, bytes): &Access) -> [Vec<(StepId, Term)>; 2] {
        let (t, step) = (self.t, effect.point.step);
        let elsewhere = |other: &Effect| {
            let near = other.bytes.filter(|it| it.object == bytes.object);
            let same = near.map_or(Term::FALSE, |it| {
                self.skeleton.overlap((it.offset, it.len), (bytes.offset, bytes.len))
            });
            let own = self.same_thread(other.point, effect.point);
            (own && same != Term::TRUE)
                .then(|| (other.point.step, t.and(other.point.when, t.not(same))))
        };
        let all = self.skeleton.effects.iter();
        let before = all.clone().rev().filter(|it| it.point.step < step).filter_map(elsewhere);
        let after = all.filter(|it| it.point.step > step).filter_map(elsewhere);
        [before.take(MOST_NEIGHBOURS).collect(), after.take(MOST_NEIGHBOURS).collect()]
    }

    /// `hb` and `hb; eco; hb` between fences. Each `eco` edge passes through a write.
    fn fence_edges(
        &mut self,
        views: &Views,
        contested: &Contested,
        fences: &[Point],
        stop: Stop,
    ) -> Vec<(Point, Point, Term)> {
        let t = self.t;
        let pairs = || {
            fences.iter().enumerate().flat_map(|a| fences.iter().enumerate().map(move |b| (a, b)))
        };
        let mut edges: Vec<_> = pairs()
            .map(|((_, &a), (_, &b))| (a, b, views.ordered(self.skeleton, a.step, b.step)))
            .collect();
        for (&object, accesses) in contested.iter().filter(|_| fences.len() > 1) {
            for write in accesses.iter().filter(|it| it.1.writes).take_while(|_| !stop()) {
                let mut sides = vec![[Term::FALSE; 2]; fences.len()];
                for other in accesses {
                    let (w, a, shared) =
                        (write.0.point.step, other.0.point.step, self.share_bytes(write, other));
                    let [below, above] = [(a, w), (w, a)].map(|(x, y)| {
                        if x == y { shared } else { t.and(shared, self.coheres(object, x, y)) }
                    });
                    for (fence, [leads, follows]) in fences.iter().zip(&mut sides) {
                        *leads =
                            t.or(*leads, t.and(below, views.ordered(self.skeleton, fence.step, a)));
                        *follows = t.or(
                            *follows,
                            t.and(above, views.ordered(self.skeleton, a, fence.step)),
                        );
                    }
                }
                for (((a, _), (b, _)), (.., edge)) in pairs().zip(&mut edges) {
                    *edge = t.or(*edge, t.and(sides[a][0], sides[b][1]));
                }
            }
        }
        edges
    }
}
