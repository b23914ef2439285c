//! Traces values back to the rounds of cut loops that they come from.
//!
//! A loop does something to each element of an array or a queue that it passes. In place of an
//! invariant about them all, each element that matters gets a ghost of the one round that wrote or
//! tested it, whose number is solved from the offset. A shared variable gets a ghost of the round
//! that wrote it last. What those rounds read is traced back in turn. Each axiom here is true of
//! every execution, whichever number was guessed.

use super::claims::likely_stride;
use super::ghosts::{Effort, Ghosts, Loop};
use crate::limits::{DEEPEST_HISTORY, MOST_GHOSTS};
use crate::skeleton::{Data, Meaning, ObjectId, Patch, StepId, Unknown};
use crate::solver::Stop;
use crate::term::{Linear, Node, Term};
use rustc_hash::FxHashSet;

/// A step of a ghost round, or else of the skeleton.
#[derive(Clone, Copy, PartialEq)]
struct Moment {
    round: Option<usize>,
    step: StepId,
    /// Whether the round was made to come before the reader's, should both be of one loop.
    early: bool,
}

#[derive(Clone, Copy)]
struct Store {
    at: Moment,
    when: Term,
    value: Term,
}

/// What has been looked at.
#[derive(Default)]
struct Traced {
    terms: FxHashSet<Term>,
    reads: FxHashSet<(Option<usize>, usize)>,
    /// The loops and the numbers of their rounds that have a ghost for a test.
    tests: FxHashSet<(usize, Term)>,
    /// The words that loops test, in any round.
    tested: FxHashSet<Term>,
}

impl Ghosts<'_, '_, '_> {
    /// Says whether the last level added ghost rounds, and whether another level may.
    pub fn trace_back(&mut self, conditions: &[Term], stop: Stop) -> (bool, bool) {
        let (t, Effort::History(depth)) = (self.t, self.effort) else { return (false, false) };
        let tests = Vec::from_iter((0..self.loops.len()).flat_map(|of| self.tests(of)));
        let mut traced = Traced::default();
        let mut roots = Vec::from_iter(
            self.breaches.iter().map(|&(_, when)| when).chain(conditions.iter().copied()),
        );
        let (mut told, mut before) = (0, 0);
        for _ in 0..depth {
            roots.extend(&self.composition.axioms[told..]);
            (told, before) = (self.composition.axioms.len(), self.rounds.len());
            let mut words = Vec::new();
            while let Some(term) = roots.pop().filter(|_| !stop()) {
                if !traced.terms.insert(term) {
                    continue;
                }
                roots.extend(t.node(term).operands());
                words.extend(matches!(t.node(term), Node::Word(..)).then_some(term));
                let read = match self.composition.skeleton.meanings.get(&term) {
                    Some(&Meaning::Read(read)) => Some((None, read)),
                    _ => self.reads.get(&term).map(|&(round, read)| (Some(round), read)),
                };
                if let Some((round, read)) = read.filter(|&it| traced.reads.insert(it)) {
                    self.trace_read(round, read, &mut roots);
                }
            }
            for word in words {
                self.trace_word(word);
                self.find_tests(word, &tests, &mut traced);
            }
        }
        self.order_rounds();
        let learnt = self.rounds.len() > before;
        (learnt, learnt && depth < DEEPEST_HISTORY && self.rounds.len() < MOST_GHOSTS)
    }

    fn within(&mut self, round: Option<usize>, term: Term) -> Term {
        round.map_or(term, |round| self.copy(round, term))
    }

    /// The number of the round in which one of a loop's offsets is likely to equal another.
    fn solve(&self, of: usize, offset: Term, wanted: Term) -> Option<Term> {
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

    /// A ghost that exists if its number is below that of a later round, or else of the last.
    fn earlier_round(
        &mut self,
        of: usize,
        later: Option<usize>,
        number: Option<Term>,
    ) -> Option<(usize, Term)> {
        let (t, cut, (count, short)) = (self.t, &self.loops[of].cut, self.loops[of].count?);
        if !cut.flat || self.rounds.len() >= MOST_GHOSTS {
            return None;
        }
        let runs = later.map_or(t.and(cut.entered, cut.assumed), |it| self.rounds[it].exists);
        let exists = t.fresh(1);
        let round = self.add_round(of, exists, number);
        let (number, limit) = (self.copy(round, count), self.within(later, count));
        let below = t.ult(number, limit);
        self.composition.require(t.implies(t.and(runs, below), exists));
        self.composition.require(t.implies(exists, t.and(runs, t.implies(short, below))));
        Some((round, number))
    }

    /// The words that a loop goes on only after comparing, with the loop.
    fn tests(&self, of: usize) -> Vec<(usize, Term)> {
        let (t, cut) = (self.t, &self.loops[of].cut);
        let positive = |it| if let Node::Not(inner) = t.node(it) { inner } else { it };
        let conjuncts = FxHashSet::from_iter(t.conjuncts(cut.repeats).into_iter().map(positive));
        let compared = t.parts([cut.repeats], cut.terms.start).into_iter().flat_map(|part| match t
            .node(part)
        {
            Node::Eq(a, b) => vec![a, b],
            Node::SLt(a, b) | Node::ULt(a, b) if conjuncts.contains(&part) => vec![a, b],
            _ => Vec::new(),
        });
        let lasting =
            |&it: &Term| matches!(t.node(it), Node::Word(memory, _) if !self.is_local(cut, memory));
        let mut words = Vec::from_iter(compared.filter(lasting).map(|word| (of, word)));
        words.sort_unstable();
        words.dedup();
        words
    }

    /// Adds the rounds that may have tested a word.
    fn find_tests(&mut self, word: Term, tests: &[(usize, Term)], traced: &mut Traced) {
        let (t, Node::Word(memory, wanted)) = (self.t, self.t.node(word)) else { return };
        for &(of, test) in tests {
            let Node::Word(same, offset) = t.node(test) else { continue };
            if same != memory || test == word || traced.tested.contains(&word) {
                continue;
            }
            let own = |round: &usize| self.rounds[*round].of == of;
            let rounds = Vec::from_iter((0..self.rounds.len()).filter(own));
            if rounds.into_iter().all(|round| self.copy(round, test) != word)
                && let Some(number) = self.solve(of, offset, wanted)
                && traced.tests.insert((of, number))
                && let Some((round, _)) = self.earlier_round(of, None, Some(number))
            {
                traced.tested.insert(self.copy(round, test));
            }
        }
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

    /// No two steps of an execution need have the same clock, so this leaves no tie to be broken.
    fn before(&mut self, a: Moment, b: Moment) -> Term {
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
    fn order_rounds(&mut self) {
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
