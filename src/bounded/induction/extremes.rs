//! Greatest and least values. A variable that only rises is at least what it was in any round, and
//! it has its value from the round that changed it last.

use super::claims::selection;
use super::ghosts::{Ghosts, Loop};
use super::timing::Moment;
use crate::skeleton::{Data, ObjectId, Skeleton, StepId, ThreadId};
use crate::term::{Term, Terms};
use heddle_ir::Predicate;

/// An order, and whether it is reversed.
type Direction = (Predicate, bool);

const DIRECTIONS: [Direction; 4] = [
    (Predicate::SLe, false),
    (Predicate::SLe, true),
    (Predicate::ULe, false),
    (Predicate::ULe, true),
];

fn leads(t: &Terms, (order, reversed): Direction, old: Term, new: Term) -> Term {
    if reversed { t.compare(order, new, old) } else { t.compare(order, old, new) }
}

/// The reads so far of shared variables that move one way only.
#[derive(Default)]
pub struct Monotone(Vec<Sighting>);

#[derive(Clone, Copy)]
struct Sighting {
    cell: (ObjectId, Term, u32),
    at: Moment,
    when: Term,
    /// What the step finds, and what it leaves.
    values: [Term; 2],
}

/// A write's step, when others see it, and its value.
type Move = (StepId, Term, Term);

/// The writes of a shared variable once there are threads, if each plainly moves it in one
/// direction from what the same step reads.
fn one_way(
    skeleton: &Skeleton,
    (object, offset, size): (ObjectId, Term, u32),
    start: StepId,
) -> Option<(Direction, Vec<Move>)> {
    let (t, mut directions, mut writes) = (skeleton.terms, DIRECTIONS.to_vec(), Vec::new());
    for write in skeleton.writes.get(&object)?.iter().filter(|it| it.step > start && !it.repeats) {
        let covers = skeleton.covers(&write.patch, offset, size)?;
        if covers == Term::FALSE {
            continue;
        }
        let Data::Scalar(new) = write.patch.data else { return None };
        let mut reads = skeleton.reads.iter();
        let old = reads.find(|it| {
            (it.step, it.spot.object, it.offset, it.size) == (write.step, object, offset, size)
        })?;
        if covers != Term::TRUE || t.width(new.bits) != 8 * size {
            return None;
        }
        let (known, old, new) = (t.conjuncts(write.guard), old.value.bits, new.bits);
        directions.retain(|&it| {
            [leads(t, it, old, new), t.not(leads(t, it, new, old))]
                .iter()
                .any(|it| known.contains(it))
        });
        writes.push((write.step, skeleton.happens(write.point()), new));
    }
    // Two writes of one step may come in either order of size.
    let once =
        writes.iter().enumerate().all(|(index, a)| writes[..index].iter().all(|b| a.0 != b.0));
    Some((*directions.first().filter(|_| once && !writes.is_empty())?, writes))
}

impl Ghosts<'_, '_, '_> {
    /// Adds the round that last changed each variable that the conditions are about, if its rounds
    /// choose between its old value and another.
    pub fn find_extremes(&mut self, conditions: &[Term]) {
        let (t, parts) = (self.t, self.t.parts(conditions.iter().copied(), 0));
        for of in 0..self.loops.len() {
            let cut = self.loops[of].cut.clone();
            for x in
                cut.variables.iter().filter(|x| selection(t, x).is_some() && parts.contains(&x.now))
            {
                let Some((round, _)) = self.earlier_round(of, None, None) else { continue };
                let (old, new) = (self.copy(round, x.now), self.copy(round, x.next));
                let changed =
                    t.all([self.rounds[round].exists, t.eq(new, x.now), t.not(t.eq(old, new))]);
                let runs = t.and(cut.entered, cut.assumed);
                self.composition.require(t.implies(runs, t.or(t.eq(x.now, x.entry), changed)));
            }
        }
    }

    /// Candidates that such variables move one way in each round, and what that says of the ghosts.
    pub fn bound_ghosts(&mut self) {
        let t = self.t;
        for of in 0..self.loops.len() {
            let cut = self.loops[of].cut.clone();
            let rounds =
                Vec::from_iter((0..self.rounds.len()).filter(|&it| self.rounds[it].of == of));
            for x in
                cut.variables.iter().filter(|x| selection(t, x).is_some() && !rounds.is_empty())
            {
                for direction in DIRECTIONS {
                    let active = t.fresh(1);
                    self.breaches.push((
                        active,
                        t.and(cut.repeats, t.not(leads(t, direction, x.now, x.next))),
                    ));
                    for &round in &rounds {
                        let bounded = leads(t, direction, self.copy(round, x.next), x.now);
                        self.composition
                            .require(t.implies(t.and(active, self.rounds[round].exists), bounded));
                    }
                }
            }
        }
    }

    /// Orders the value of a read with those of the others, if its variable moves one way only.
    /// Says whether it is a read by one of the writers, of which that is all that is worth knowing.
    pub fn bound_read(
        &mut self,
        monotone: &mut Monotone,
        round: Option<usize>,
        index: usize,
    ) -> bool {
        let (t, skeleton) = (self.t, &*self.composition.skeleton);
        let read = &skeleton.reads[index];
        let (step, found, cell) =
            (read.step, read.value, (read.spot.object, read.offset, read.size));
        let first_spawn = skeleton.threads.get(ThreadId::new(1)).and_then(|it| it.spawn);
        let Some(start) = first_spawn.map(|visit| skeleton.visits[visit].step) else {
            return false;
        };
        let plain = step > start && t.value(cell.1).is_some() && found.is_number(t) == Term::TRUE;
        let Some((direction, writes)) = plain.then(|| one_way(skeleton, cell, start)).flatten()
        else {
            return false;
        };
        let own = writes.into_iter().find(|write| write.0 == step);
        let left = own.map_or(found.bits, |(_, when, value)| t.ite(when, value, found.bits));
        let [guard, found, left] =
            [skeleton.steps[step].guard, found.bits, left].map(|it| self.within(round, it));
        let when = t.and(guard, round.map_or(Term::TRUE, |round| self.rounds[round].exists));
        let new = Sighting {
            cell,
            at: Moment { round, step, early: false },
            when,
            values: [found, left],
        };
        if let [piece] = &self.composition.skeleton.pieces(index, true)[..]
            && let Some(initial) = piece.initial
        {
            let early = piece.sources.iter().filter(|source| source.step <= start);
            let first = early.fold(initial.bits, |old, it| t.ite(it.when, it.value.bits, old));
            let first = self.within(round, first);
            self.composition.require(t.implies(when, leads(t, direction, first, found)));
        }
        for &old in monotone.0.iter().filter(|it| it.cell == cell) {
            for (a, b) in [(old, new), (new, old)] {
                let follows = t.all([a.when, b.when, self.surely_before(a.at, b.at)]);
                self.composition
                    .require(t.implies(follows, leads(t, direction, a.values[1], b.values[0])));
            }
        }
        monotone.0.push(new);
        own.is_some()
    }

    /// As `before`, for two steps that may be in any rounds of one loop.
    fn surely_before(&mut self, a: Moment, b: Moment) -> Term {
        let shared = |it: &Loop| [a, b].iter().all(|at| it.cut.steps.contains(&at.step));
        if a.round != b.round && self.loops.iter().any(shared) {
            Term::FALSE
        } else {
            self.before(a, b)
        }
    }
}
