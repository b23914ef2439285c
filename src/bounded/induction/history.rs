//! Traces values back to the rounds of cut loops that they come from.
//!
//! A loop does something to each element of an array or a queue that it passes. In place of an
//! invariant about them all, each element that matters gets a ghost of the one round that wrote or
//! tested it, whose number is solved from the offset. A shared variable gets a ghost of the round
//! that wrote it last. What those rounds read is traced back in turn. Each axiom here is true of
//! every execution, whichever number was guessed.

use super::claims::likely_stride;
use super::elements::Tests;
use super::extremes::Monotone;
use super::ghosts::{Effort, Ghosts, Loop};
use super::timing::Moment;
use crate::limits::{DEEPEST_HISTORY, MOST_GHOSTS};
use crate::skeleton::{Data, Meaning, ObjectId, Patch, Unknown, Variable};
use crate::solver::Stop;
use crate::term::{Linear, Node, Term};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy)]
struct Store {
    at: Moment,
    when: Term,
    value: Term,
}

impl Ghosts<'_, '_, '_> {
    /// Says whether the last level learnt anything, and whether another level may.
    pub fn trace_back(&mut self, conditions: &[Term], stop: Stop) -> (bool, bool) {
        let (t, Effort::History(depth)) = (self.t, self.effort) else { return (false, false) };
        let (mut tests, mut monotone) = (Tests::of(self), Monotone::default());
        let (mut seen, mut reads) = (FxHashSet::default(), FxHashSet::default());
        let mut preceded = FxHashSet::default();
        let breaches = self.breaches.iter().map(|&(_, when)| when);
        let mut roots = Vec::from_iter(breaches.chain(conditions.iter().copied()));
        let mut told = 0;
        for level in 0..depth {
            roots.extend(&self.composition.axioms[told..]);
            told = self.composition.axioms.len();
            if level == 0 {
                self.find_extremes(conditions);
            }
            self.find_predecessors(&mut preceded);
            let mut words = Vec::new();
            while let Some(term) = roots.pop().filter(|_| !stop()) {
                if !seen.insert(term) {
                    continue;
                }
                roots.extend(t.node(term).operands());
                words.extend(matches!(t.node(term), Node::Word(..)).then_some(term));
                let read = match self.composition.skeleton.meanings.get(&term) {
                    Some(&Meaning::Read(read)) => Some((None, read)),
                    _ => self.reads.get(&term).map(|&(round, read)| (Some(round), read)),
                };
                if let Some((round, read)) = read.filter(|&it| reads.insert(it))
                    && !self.bound_read(&mut monotone, round, read)
                {
                    self.trace_read(round, read, &mut roots);
                }
            }
            for word in words {
                self.trace_word(word);
                self.find_tests(word, &mut tests);
            }
        }
        let learnt = self.composition.axioms.len() > told;
        self.bound_ghosts();
        self.order_rounds();
        (learnt || depth == 1, learnt && depth < DEEPEST_HISTORY && self.rounds.len() < MOST_GHOSTS)
    }

    /// A round may go on because of what the round before it read from another loop.
    fn find_predecessors(&mut self, done: &mut FxHashSet<(usize, Option<usize>)>) {
        let t = self.t;
        let last = (0..self.loops.len()).map(|of| (of, None));
        let ghosts = self.rounds.iter().enumerate().map(|(round, it)| (it.of, Some(round)));
        for (of, later) in Vec::from_iter(last.chain(ghosts)) {
            let (cut, Some((count, _))) = (self.loops[of].cut.clone(), self.loops[of].count) else {
                continue;
            };
            let tested = t.parts([cut.repeats], cut.terms.start);
            let skeleton = &mut *self.composition.skeleton;
            let mut carries = |x: &Variable| {
                let parts = t.parts([x.next], cut.terms.start);
                tested.contains(&x.now)
                    && t.shape(x.next).hi <= 1
                    && parts.iter().any(|part| match skeleton.meanings.get(part) {
                        Some(&Meaning::Read(read)) => {
                            skeleton.pieces(read, true).iter().any(|it| it.free)
                        }
                        _ => false,
                    })
            };
            if !cut.variables.iter().any(&mut carries) {
                continue;
            }
            let number = t.plus(self.within(later, count), u128::MAX);
            if done.insert((of, later))
                && let Some((round, _)) = self.earlier_round(of, later, Some(number))
            {
                // It needs no predecessor of its own.
                done.insert((of, Some(round)));
                let follows = t.all(
                    cut.variables
                        .iter()
                        .map(|x| t.eq(self.within(later, x.now), self.copy(round, x.next))),
                );
                self.composition.require(t.implies(self.rounds[round].exists, follows));
            }
        }
    }

    /// The number of the round in which one of a loop's offsets is likely to equal another.
    pub fn solve(&self, of: usize, offset: Term, wanted: Term) -> Option<Term> {
        let (t, cut, (count, _)) = (self.t, &self.loops[of].cut, self.loops[of].count?);
        let (mut own, mut distance, mut speed) = (Linear::default(), Linear::default(), 0i128);
        own.add(t, offset, 1);
        distance.add(t, wanted, 1);
        distance.add(t, offset, -1);
        for (&part, &factor) in
            own.factors.iter().filter(|(part, _)| part.index() >= cut.terms.start)
        {
            let variable = cut.variables.iter().find(|x| x.now == part)?;
            speed = speed.wrapping_add(factor.wrapping_mul(likely_stride(t, variable)?));
            distance.add(t, part, factor);
            distance.add(t, variable.entry, factor.wrapping_neg());
        }
        distance.divided(t, speed, t.width(count))
    }

    /// What a loop's earlier rounds wrote last to some bytes, in program order. That is the last
    /// round that `counts`, or else the one that was likeliest to.
    fn last_stores(
        &mut self,
        (of, later): (usize, Option<usize>),
        (object, wanted, size): (ObjectId, Term, u32),
        mut counts: impl FnMut(&mut Self, Moment) -> Term,
    ) -> Option<Vec<Store>> {
        let (t, skeleton, steps) = (self.t, &*self.composition.skeleton, &self.loops[of].cut.steps);
        let all = skeleton.writes.get(&object)?.iter();
        let mut writes = Vec::new();
        for write in all.filter(|it| it.step > steps.start && it.step < steps.end) {
            match (skeleton.covers(&write.patch, wanted, size)?, &write.patch.data) {
                (Term::FALSE, _) if t.value(write.patch.offset).is_some() => {}
                (_, Data::Scalar(value)) if value.is_number(t) == Term::TRUE => {
                    writes.push((write.step, write.guard, write.patch.clone(), *value));
                }
                _ => return None,
            }
        }
        let likeliest =
            writes.iter().find_map(|(_, _, patch, _)| self.solve(of, patch.offset, wanted));
        let (round, number) = self.earlier_round(of, later, None)?;
        let (mut stores, mut found) = (Vec::<Store>::new(), Term::FALSE);
        for (step, guard, patch, mut value) in writes {
            value.bits = self.copy(round, value.bits);
            let patch = Patch {
                offset: self.copy(round, patch.offset),
                data: Data::Scalar(value),
                ..patch
            };
            let covers = self.composition.skeleton.covers(&patch, wanted, size)?;
            let when = t.all([self.rounds[round].exists, self.copy(round, guard), covers]);
            let value = self.composition.skeleton.patched(&patch, wanted, size).bits;
            let at = Moment { round: Some(round), step, early: true };
            found = t.or(found, t.and(when, counts(self, at)));
            match stores.last_mut().filter(|last| last.at == at) {
                Some(last) => {
                    (last.value, last.when) =
                        (t.ite(when, value, last.value), t.or(last.when, when))
                }
                None => stores.push(Store { at, when, value }),
            }
        }
        let guessed = likeliest.map_or(t.not(self.rounds[round].exists), |it| t.eq(number, it));
        self.composition.require(t.or(found, guessed));
        Some(stores)
    }

    /// Says what a thread's own earlier rounds left in a word.
    fn trace_word(&mut self, word: Term) -> Option<()> {
        let (t, Node::Word(memory, offset)) = (self.t, self.t.node(word)) else { return None };
        let copied = self.memories.get((u32::MAX - memory) as usize);
        let (later, memory) =
            copied.map_or((None, memory), |&(round, original)| (Some(round), original));
        let Unknown::Havocked(visit, object) = self.unknown(memory)? else { return None };
        let fills = |it: &Loop| it.cut.fills.iter().find(|it| it.object == object).cloned();
        let of = self
            .loops
            .iter()
            .position(|it| it.cut.flat && it.cut.visits.start == visit && fills(it).is_some())?;
        let (skeleton, cut) = (&mut *self.composition.skeleton, &self.loops[of].cut);
        // Nothing is to be learnt of an array of inputs.
        let mut writes = skeleton.writes[&object]
            .iter()
            .filter(|it| it.step > cut.steps.start && it.step < cut.steps.end);
        let is_input = |bits| {
            matches!(t.node(bits), Node::Var(_))
                && !cut.variables.iter().any(|x| x.now == bits)
                && !skeleton.meanings.contains_key(&bits)
        };
        if later.is_some_and(|round| self.rounds[round].of != of)
            || skeleton.knowledge.with_pointers.contains(&object)
            || writes.all(|it| matches!(it.patch.data, Data::Scalar(value) if is_input(value.bits)))
        {
            return None;
        }
        let runs = later.map_or(t.and(cut.entered, cut.assumed), |it| self.rounds[it].exists);
        let found = skeleton.read(&*fills(&self.loops[of])?, offset, 4).bits;
        let stores = self.last_stores((of, later), (object, offset, 4), |_, _| Term::TRUE)?;
        let value = stores.iter().fold(found, |old, store| t.ite(store.when, store.value, old));
        self.composition.require(t.implies(runs, t.eq(word, value)));
        Some(())
    }

    /// Says that a read copies the last write before it. The composition does so for a read of
    /// the skeleton that no earlier round can reach, so then its sources only become `roots`.
    fn trace_read(
        &mut self,
        round: Option<usize>,
        index: usize,
        roots: &mut Vec<Term>,
    ) -> Option<()> {
        let (t, skeleton) = (self.t, &mut *self.composition.skeleton);
        let Ok([piece]) = <[_; 1]>::try_from(skeleton.pieces(index, true)) else { return None };
        if round.is_none() && !piece.free {
            roots.extend(piece.sources.iter().flat_map(|it| [it.when, it.value.bits]));
            roots.extend(piece.initial.map(|it| it.bits));
            return None;
        }
        let read = &skeleton.reads[index];
        if read.value.is_number(t) != Term::TRUE {
            return None;
        }
        let (now, object) = (Moment { round, step: read.step, early: false }, read.spot.object);
        let [guard, offset, value] =
            [skeleton.steps[read.step].guard, read.offset, read.value.bits]
                .map(|it| self.within(round, it));
        let own = round.map(|round| self.rounds[round].of);
        let mut stores = Vec::new();
        for source in piece.sources {
            if source.repeats {
                let of = self.loops.iter().position(|it| it.cut.steps.start == source.step)?;
                let later = round.filter(|_| own == Some(of));
                let counts = |this: &mut Self, at| this.before(at, now);
                stores.extend(self.last_stores(
                    (of, later),
                    (object, offset, piece.size),
                    counts,
                )?);
            } else {
                let inside = own.is_some_and(|of| self.loops[of].cut.steps.contains(&source.step));
                let at =
                    Moment { round: round.filter(|_| inside), step: source.step, early: false };
                let [when, value] =
                    [source.when, source.value.bits].map(|it| self.within(round, it));
                stores.push(Store { at, when, value });
            }
        }
        let unseen =
            Vec::from_iter(stores.iter().map(|it| t.implies(it.when, self.before(now, it.at))));
        let initial = piece.initial.map(|it| t.eq(value, self.within(round, it.bits)));
        let mut copies = t.and(initial.unwrap_or(Term::FALSE), t.all(unseen.iter().copied()));
        for store in &stores {
            let others = stores.iter().zip(&unseen).filter(|(other, _)| other.at != store.at);
            let last =
                t.all(others.map(|(other, &unseen)| t.or(unseen, self.before(other.at, store.at))));
            copies = t.or(
                copies,
                t.all([store.when, self.before(store.at, now), last, t.eq(value, store.value)]),
            );
        }
        let exists = round.map_or(Term::TRUE, |round| self.rounds[round].exists);
        self.composition.require(t.implies(t.and(exists, guard), copies));
        Some(())
    }
}
