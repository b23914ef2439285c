//! The candidates of each cut loop, and ghost rounds.
//!
//! The skeleton has a loop's last round. A ghost round is a copy of that with variables of its own,
//! which stands for one of the earlier rounds. If it exists, it went all the way round, and the
//! invariants held at its start and at its end.

use super::claims;
use crate::compose::Composition;
use crate::limits::{MOST_COMPARISONS, MOST_GHOSTS};
use crate::skeleton::{Cut, Meaning, StepId, Unknown, Variable};
use crate::solver::Stop;
use crate::term::{Node, Term, Terms};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effort {
    /// Only a few invariants are tried.
    Few,
    Many,
    /// Values are traced to the rounds that they come from, through so many rounds in turn.
    History(u32),
}

pub type Replacements = FxHashMap<Term, Term>;

/// A condition on the variables of loops, which is assumed while its variable `active` is.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub active: Term,
    pub claim: Term,
}

pub struct Loop {
    pub cut: Cut,
    pub candidates: Vec<Candidate>,
    /// The variable that numbers its rounds from zero, and when that is assumed not to wrap.
    pub count: Option<(Term, Term)>,
}

pub struct Round {
    pub of: usize,
    pub exists: Term,
    copies: Replacements,
    /// The clocks of the steps that matter.
    pub clocks: BTreeMap<StepId, Term>,
}

pub struct Ghosts<'c, 's, 'a> {
    pub composition: &'c mut Composition<'s, 'a>,
    pub t: &'a Terms,
    pub effort: Effort,
    pub loops: Vec<Loop>,
    pub rounds: Vec<Round>,
    /// For a variable of a ghost round's read, the round and the read that it is a copy of.
    pub reads: FxHashMap<Term, (usize, usize)>,
    /// The same for unknown memories. They are numbered from the top down.
    pub memories: Vec<(usize, u32)>,
    /// For each candidate's variable `active`, when an execution breaks it.
    pub breaches: Vec<(Term, Term)>,
}

pub fn replacing(cut: &Cut, mut with: impl FnMut(&Variable) -> Term) -> Replacements {
    cut.variables.iter().map(|variable| (variable.now, with(variable))).collect()
}

/// A claim in the states of one or two loops.
pub fn instance(t: &Terms, claim: Term, states: &[&Replacements]) -> Term {
    t.substitute(claim, &mut states.iter().copied().flatten().map(|(&a, &b)| (a, b)).collect())
}

pub fn activate(t: &Terms, mut claims: Vec<Term>) -> Vec<Candidate> {
    claims.sort_unstable();
    claims.dedup();
    claims.retain(|&claim| t.value(claim).is_none());
    claims.into_iter().map(|claim| Candidate { active: t.fresh(1), claim }).collect()
}

/// The variable that counts a loop's rounds. It is added if the loop has none.
fn counter(t: &Terms, cut: &mut Cut) -> Term {
    let mut even =
        cut.variables.iter().filter(|x| t.width(x.now) >= 32 && claims::stride(t, x).is_some());
    if let Some(own) =
        even.clone().find(|x| t.value(x.entry) == Some(0) && claims::stride(t, x) == Some(1))
    {
        return own.now;
    }
    let now = t.fresh(even.next().map_or(32, |x| t.width(x.now)));
    cut.variables.push(Variable { entry: t.like(now, 0), now, next: t.plus(now, 1) });
    now
}

impl<'c, 's, 'a> Ghosts<'c, 's, 'a> {
    /// Assumes each loop's candidates. Some come from the `conditions` that are to be ruled out.
    pub fn new(
        composition: &'c mut Composition<'s, 'a>,
        effort: Effort,
        conditions: &[Term],
        stop: Stop,
    ) -> Self {
        let (t, cuts) = (composition.t, composition.skeleton.cuts.clone());
        let (loops, rounds, reads, memories, breaches) = Default::default();
        let mut ghosts =
            Ghosts { composition, t, effort, loops, rounds, reads, memories, breaches };
        cuts.into_iter()
            .take_while(|_| !stop())
            .for_each(|cut| ghosts.add_loop(cut, conditions, stop));
        ghosts
    }

    fn add_loop(&mut self, mut cut: Cut, conditions: &[Term], stop: Stop) {
        let (t, skeleton) = (self.t, &*self.composition.skeleton);
        let (mut claims, mut count) = (claims::plain(t, &cut), None);
        match self.effort {
            Effort::Few => {}
            Effort::History(_) => {
                claims.extend(claims::comparisons(skeleton, &cut, &[], 1, stop));
                let counter = *count.insert(counter(t, &mut cut));
                claims.extend(claims::closed_forms(t, &cut, counter));
            }
            Effort::Many => {
                claims.extend(claims::relations(t, &cut));
                claims.extend(claims::comparisons(
                    skeleton,
                    &cut,
                    conditions,
                    MOST_COMPARISONS,
                    stop,
                ));
            }
        }
        let mut candidates = activate(t, claims);
        let count = count.map(|count| {
            let active = t.fresh(1);
            candidates.push(Candidate { active, claim: t.not(t.is(count, u128::MAX)) });
            (count, active)
        });
        let (entry, next) = (replacing(&cut, |v| v.entry), replacing(&cut, |v| v.next));
        self.assume(cut.assumed, &candidates, &[]);
        for candidate in &candidates {
            let fails = |when, state| t.and(when, t.not(instance(t, candidate.claim, &[state])));
            self.breaches.push((
                candidate.active,
                t.or(fails(cut.entered, &entry), fails(cut.repeats, &next)),
            ));
        }
        self.loops.push(Loop { cut, candidates, count });
    }

    pub fn assume(&mut self, when: Term, candidates: &[Candidate], states: &[&Replacements]) {
        let t = self.t;
        let mut map = states.iter().copied().flatten().map(|(&a, &b)| (a, b)).collect();
        for candidate in candidates {
            let claim = t.substitute(candidate.claim, &mut map);
            self.composition.require(t.implies(t.and(when, candidate.active), claim));
        }
    }

    /// A new ghost round, with this number if one is given.
    pub fn add_round(&mut self, of: usize, exists: Term, number: Option<Term>) -> usize {
        let (t, round) = (self.t, self.rounds.len());
        let copies = self.loops[of].count.map(|(count, _)| count).zip(number).into_iter().collect();
        self.rounds.push(Round { of, exists, copies, clocks: BTreeMap::new() });
        tracing::trace!(round, of, numbered = number.is_some(), "ghost");
        let repeats = self.copy(round, self.loops[of].cut.repeats);
        self.composition.require(t.implies(exists, repeats));
        let ([now, next], candidates) = (self.states(round), self.loops[of].candidates.clone());
        self.assume(exists, &candidates, &[&now]);
        if self.loops[of].count.is_some() {
            self.assume(exists, &candidates, &[&next]);
        }
        round
    }

    /// A ghost that exists if its number is below that of a later round, or else of the last.
    pub fn earlier_round(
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

    /// The variables at the start of a ghost round, and at its end.
    pub fn states(&mut self, round: usize) -> [Replacements; 2] {
        let cut = self.loops[self.rounds[round].of].cut.clone();
        [
            replacing(&cut, |v| self.copy(round, v.now)),
            replacing(&cut, |v| self.copy(round, v.next)),
        ]
    }

    pub fn within(&mut self, round: Option<usize>, term: Term) -> Term {
        round.map_or(term, |round| self.copy(round, term))
    }

    /// What a term of the last round is in a ghost round.
    pub fn copy(&mut self, round: usize, term: Term) -> Term {
        let (t, skeleton) = (self.t, &*self.composition.skeleton);
        let cut = &self.loops[self.rounds[round].of].cut;
        if term.index() < cut.terms.start {
            return term;
        }
        if let Some(&known) = self.rounds[round].copies.get(&term) {
            return known;
        }
        let copy = match (t.node(term), skeleton.meanings.get(&term)) {
            (Node::Var(_), Some(&Meaning::Read(read)))
                if cut.steps.contains(&skeleton.reads[read].step) =>
            {
                let copy = t.fresh(t.width(term));
                self.reads.insert(copy, (round, read));
                copy
            }
            (Node::Var(_), _)
                if cut.terms.contains(&term.index())
                    || cut.variables.iter().any(|v| v.now == term) =>
            {
                t.fresh(t.width(term))
            }
            (Node::Word(memory, offset), _) if self.is_local(cut, memory) => {
                let known = self.memories.iter().position(|&it| it == (round, memory));
                let index = known.unwrap_or(self.memories.len());
                self.memories.extend(known.is_none().then_some((round, memory)));
                t.word(u32::MAX - index as u32, self.copy(round, offset))
            }
            _ => t.rebuild(term, |operand| self.copy(round, operand)),
        };
        self.rounds[round].copies.insert(term, copy);
        copy
    }

    /// What an unknown memory of the skeleton stands for.
    pub fn unknown(&self, memory: u32) -> Option<Unknown> {
        let mut all = self.composition.skeleton.unknowns.iter();
        all.find(|&(_, &number)| number == memory).map(|(&unknown, _)| unknown)
    }

    /// Whether an unknown memory is not the same in all rounds of a loop.
    pub fn is_local(&self, cut: &Cut, memory: u32) -> bool {
        match self.unknown(memory) {
            Some(Unknown::Object(object)) => self
                .composition
                .skeleton
                .origins
                .get(&object)
                .is_some_and(|it| cut.visits.contains(it)),
            Some(
                Unknown::Written(visit, _)
                | Unknown::Carried(visit, _)
                | Unknown::Spared(visit, _)
                | Unknown::Havocked(visit, _),
            ) => cut.visits.contains(&visit),
            None => false,
        }
    }
}
