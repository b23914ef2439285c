//! When the steps of ghost rounds happen.

use super::ghosts::Ghosts;
use crate::skeleton::StepId;
use crate::term::Term;

/// A step of a ghost round, or else of the skeleton.
#[derive(Clone, Copy, PartialEq)]
pub struct Moment {
    pub round: Option<usize>,
    pub step: StepId,
    /// Whether the round was made to come before the reader's, should both be of one loop.
    pub early: bool,
}

impl Ghosts<'_, '_, '_> {
    /// No two steps of an execution need have the same clock, so this leaves no tie to be broken.
    pub fn before(&mut self, a: Moment, b: Moment) -> Term {
        let t = self.t;
        if self.composition.skeleton.parallel(a.step, b.step) {
            return t.not(t.no_later(self.clock(b), self.clock(a)));
        }
        let leads = |x: Moment, y: Moment| {
            let steps = x.round.map(|round| &self.loops[self.rounds[round].of].cut.steps);
            x.early && !y.early && steps.is_some_and(|steps| steps.contains(&y.step))
        };
        t.truth(leads(a, b) || !leads(b, a) && a.step < b.step)
    }

    fn clock(&mut self, Moment { round, step, .. }: Moment) -> Term {
        let Some(round) = round else { return self.composition.clock(step) };
        *self.rounds[round].clocks.entry(step).or_insert_with(|| self.composition.other_clock())
    }

    /// Ghost rounds run in the order of their numbers, between the loop's entry and its last round.
    pub fn order_rounds(&mut self) {
        let t = self.t;
        let timed =
            Vec::from_iter((0..self.rounds.len()).filter(|&it| !self.rounds[it].clocks.is_empty()));
        for &a in &timed {
            let of = self.rounds[a].of;
            let (cut, Some((count, short))) = (&self.loops[of].cut, self.loops[of].count) else {
                continue;
            };
            let [entry, last] =
                [cut.entry, cut.steps.start].map(|step| self.composition.clock(step));
            let own = self.rounds[a].clocks.clone();
            let chain =
                Vec::from_iter([entry].into_iter().chain(own.values().copied()).chain([last]));
            chain
                .windows(2)
                .for_each(|pair| self.composition.require(t.no_later(pair[0], pair[1])));
            for &b in timed.iter().filter(|&&b| b != a) {
                if self.rounds[b].of != of {
                    continue;
                }
                let (x, y) = (self.copy(a, count), self.copy(b, count));
                let both = t.all([short, self.rounds[a].exists, self.rounds[b].exists]);
                for (step, &first) in &own {
                    for (other, &second) in &self.rounds[b].clocks {
                        let sooner = if step <= other { t.ule(x, y) } else { t.ult(x, y) };
                        self.composition
                            .require(t.implies(t.and(both, sooner), t.no_later(first, second)));
                    }
                }
            }
        }
    }
}
