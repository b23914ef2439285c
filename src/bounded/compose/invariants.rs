//! Candidate invariants of cut loops, after Flanagan and Leino, "Houdini, an Annotation Assistant
//! for ESC/Java". All candidates are assumed at once, and a candidate that some execution can break is
//! dropped. Those that remain hold, since the first to fail in a real execution would be found.
//!
//! Besides candidates about one loop, there are candidates about two loops after equally many rounds,
//! whichever threads run them and whenever they do. To use those, each loop gets a copy of its
//! state at the round that each other loop has come to.

use super::composition::Composition;
use super::target::{Ending, Target};
use crate::limits::{LONGEST_STRIDE, MOST_COMPARISONS, MOST_PAIRED_LOOPS, MOST_PAIRED_VARIABLES};
use crate::skeleton::{Cut, Meaning, Unknown, Variable};
use crate::solver::Stop;
use crate::term::{CLOCK, Node, Term, Terms, signed};
use heddle_ir::BinOp;
use rustc_hash::{FxHashMap, FxHashSet};

type Replacements = FxHashMap<Term, Term>;

/// A condition on the variables of loops, which is assumed while its variable `active` is.
#[derive(Clone, Copy)]
struct Candidate {
    active: Term,
    claim: Term,
}

/// A loop's state at the start of some round.
#[derive(Clone)]
struct Round {
    /// When the loop has come at least so far, and when it has come further.
    reached: Term,
    passed: Term,
    now: Replacements,
    next: Replacements,
}

fn replacing(cut: &Cut, mut with: impl FnMut(&Variable) -> Term) -> Replacements {
    cut.variables.iter().map(|variable| (variable.now, with(variable))).collect()
}

/// A claim in the states of one or two loops.
fn instance(t: &Terms, claim: Term, states: &[&Replacements]) -> Term {
    t.substitute(claim, &mut states.iter().copied().flatten().map(|(&a, &b)| (a, b)).collect())
}

impl Composition<'_, '_> {
    /// Assumes the candidates, and gives the ways to break each, about its variable `active`.
    /// Given the `conditions` that are to be ruled out, it tries many more.
    pub fn candidates(&mut self, conditions: Option<&[Term]>, stop: Stop) -> Vec<Target<Term>> {
        let (t, cuts) = (self.t, self.skeleton.cuts.clone());
        let (mut breaches, mut own) = (Vec::new(), Vec::new());
        for cut in cuts.iter().take_while(|_| !stop()) {
            let monotone = |v: &Variable| [t.sle(v.entry, v.now), t.sle(v.now, v.entry)];
            let mut claims: Vec<Term> = cut.variables.iter().flat_map(monotone).collect();
            claims.extend(
                conditions.into_iter().flat_map(|conditions| self.claims(cut, conditions, stop)),
            );
            let candidates = activate(t, claims);
            let (entry, next) = (replacing(cut, |v| v.entry), replacing(cut, |v| v.next));
            self.assume(cut.assumed, &candidates, &[]);
            for candidate in &candidates {
                let fails =
                    |when, state| t.and(when, t.not(instance(t, candidate.claim, &[state])));
                breaches.push((
                    candidate.active,
                    t.or(fails(cut.entered, &entry), fails(cut.repeats, &next)),
                ));
            }
            own.push(candidates);
        }
        let paired: Vec<_> = cuts.iter().zip(&own).filter(|(cut, _)| !cut.fills).collect();
        if paired.len() <= MOST_PAIRED_LOOPS {
            self.pair_loops(&paired, conditions.is_some(), &mut breaches);
        }
        breaches
            .into_iter()
            .map(|(about, when)| Target { about, when, ending: Ending::Open })
            .collect()
    }

    fn assume(&mut self, when: Term, candidates: &[Candidate], states: &[&Replacements]) {
        let t = self.t;
        for candidate in candidates {
            self.require(
                t.implies(t.and(when, candidate.active), instance(t, candidate.claim, states)),
            );
        }
    }

    fn pair_loops(
        &mut self,
        loops: &[(&Cut, &Vec<Candidate>)],
        thorough: bool,
        breaches: &mut Vec<(Term, Term)>,
    ) {
        let t = self.t;
        // Only the order of the loops' round counts matters.
        let counts: Vec<Term> = loops.iter().map(|_| t.fresh(CLOCK)).collect();
        let indices = 0..loops.len();
        let rounds: Vec<Vec<Round>> = (indices.clone())
            .map(|a| {
                indices
                    .clone()
                    .map(|b| self.round(loops[a], loops[b].0, [counts[a], counts[b]]))
                    .collect()
            })
            .collect();
        for (a, b) in indices.clone().flat_map(|b| (0..b).map(move |a| (a, b))) {
            let (first, second) = (loops[a].0, loops[b].0);
            let mut claims: Vec<Term> =
                pairs(t, first, second).map(|(x, y)| t.eq(x.now, y.now)).collect();
            claims.extend(if thorough { joint_claims(t, first, second) } else { Vec::new() });
            let candidates = activate(t, claims);
            for (x, y) in rounds[a].iter().zip(&rounds[b]) {
                self.assume(t.and(x.reached, y.reached), &candidates, &[&x.now, &y.now]);
            }
            let entries = [first, second].map(|cut| replacing(cut, |v| v.entry));
            for candidate in candidates {
                let fails = |when, states: [&_; 2]| {
                    t.and(when, t.not(instance(t, candidate.claim, &states)))
                };
                let advances = |own: usize, other: usize| {
                    let when = t.and(loops[own].0.repeats, rounds[other][own].passed);
                    fails(when, [&rounds[own][own].next, &rounds[other][own].next])
                };
                let starts = fails(t.and(first.entered, second.entered), entries.each_ref());
                breaches.push((candidate.active, t.any([starts, advances(a, b), advances(b, a)])));
            }
        }
    }

    /// The state of `cut` at the round that `other` has come to.
    fn round(
        &mut self,
        (cut, own): (&Cut, &Vec<Candidate>),
        other: &Cut,
        counts: [Term; 2],
    ) -> Round {
        let t = self.t;
        let both = t.all([cut.entered, cut.assumed, other.entered, other.assumed]);
        if counts[0] == counts[1] {
            let (now, next) = (Replacements::default(), replacing(cut, |v| v.next));
            return Round { reached: both, passed: Term::FALSE, now, next };
        }
        let reached = t.and(both, t.no_later(counts[1], counts[0]));
        let passed = t.and(reached, t.not(t.no_later(counts[0], counts[1])));
        let mut copy = Replacements::default();
        let roots = cut.variables.iter().flat_map(|v| [v.now, v.next]).chain([cut.repeats]);
        for term in t.parts(roots, cut.first_term) {
            copy.extend(self.is_local(cut, term).then(|| (term, t.fresh(t.width(term)))));
        }
        let now = replacing(cut, |v| t.substitute(v.now, &mut copy));
        let next = replacing(cut, |v| t.substitute(v.next, &mut copy));
        let same = t.all(cut.variables.iter().map(|v| t.eq(v.now, now[&v.now])));
        self.require(t.implies(reached, t.ite(passed, t.substitute(cut.repeats, &mut copy), same)));
        self.assume(passed, own, &[&now]);
        Round { reached, passed, now, next }
    }

    /// Whether a term is a variable or a word that is not the same in all rounds of a loop.
    fn is_local(&self, cut: &Cut, term: Term) -> bool {
        let made_in_loop = |unknown| match unknown {
            Unknown::Written(visit, _)
            | Unknown::Carried(visit, _)
            | Unknown::Spared(visit, _)
            | Unknown::Havocked(visit, _) => visit >= cut.first_visit,
            Unknown::Object(object) => {
                self.skeleton.origins.get(&object).is_some_and(|&visit| visit >= cut.first_visit)
            }
        };
        match self.t.node(term) {
            Node::Var(_) => term.index() >= cut.first_term,
            Node::Word(memory, _) => self
                .skeleton
                .unknowns
                .iter()
                .any(|(&unknown, &n)| n == memory && made_in_loop(unknown)),
            _ => false,
        }
    }

    /// What may hold in every round of a loop, besides that variables only rise or fall.
    fn claims(&self, cut: &Cut, conditions: &[Term], stop: Stop) -> Vec<Term> {
        let t = self.t;
        let mut claims = Vec::new();
        for &Variable { entry, now, .. } in &cut.variables {
            claims.extend([t.ule(entry, now), t.ule(now, entry), t.sle(t.like(now, 0), now)]);
        }
        for (x, y) in pairs(t, cut, cut).filter(|(x, y)| x.now < y.now) {
            claims.extend([t.sle(x.now, y.now), t.sle(y.now, x.now), in_proportion(t, x, y)]);
        }
        // The comparisons that the program makes, of the loop's variables and of older values.
        let untouched = t.all(cut.variables.iter().map(|v| t.eq(v.now, v.entry)));
        let leaves = |roots: Vec<Term>| {
            let parts = t.parts(roots, 0).into_iter();
            parts.filter(|&part| matches!(t.node(part), Node::Var(_) | Node::Word(..)))
        };
        // Only what the loop itself depends on is certain to be settled when it starts.
        let own = cut.variables.iter().flat_map(|v| [v.entry, v.next]).chain([cut.repeats]);
        let guessed =
            |leaf: &Term| matches!(self.skeleton.meanings.get(leaf), Some(Meaning::Satisfies(_)));
        let older = |leaf: &Term| leaf.index() < cut.first_term && !guessed(leaf);
        let settled: FxHashSet<Term> = leaves(own.collect()).filter(older).collect();
        let about_loop = |&term: &Term| {
            let mut rest = leaves(vec![term]).filter(|leaf| !settled.contains(leaf)).peekable();
            rest.peek().is_some() && rest.all(|leaf| cut.variables.iter().any(|v| v.now == leaf))
        };
        let compares =
            |&term: &Term| matches!(t.node(term), Node::Eq(..) | Node::SLt(..) | Node::ULt(..));
        let roots = conditions.iter().copied().chain([cut.repeats]);
        let parts = t.parts(roots, cut.first_term).into_iter().take_while(|_| !stop());
        for comparison in parts.filter(compares).filter(about_loop).take(MOST_COMPARISONS) {
            let orders = match t.node(comparison) {
                Node::ULt(a, b) => [t.ule(a, b), t.ule(b, a)],
                Node::Eq(a, b) | Node::SLt(a, b) => [t.sle(a, b), t.sle(b, a)],
                _ => continue,
            };
            let variants = orders.into_iter().chain([comparison, t.not(comparison)]);
            claims.extend(variants.flat_map(|claim| [claim, t.or(untouched, claim)]));
        }
        claims
    }
}

/// What may hold of two loops after equally many rounds, besides that variables are equal.
fn joint_claims(t: &Terms, a: &Cut, b: &Cut) -> Vec<Term> {
    let mut claims: Vec<Term> = pairs(t, a, b).map(|(x, y)| in_proportion(t, x, y)).collect();
    let sums = |cut| -> Vec<Term> {
        let summed = |(x, y): &(&Variable, &Variable)| {
            x.now < y.now && stride(t, x).or(stride(t, y)).is_none()
        };
        pairs(t, cut, cut).filter(summed).map(|(x, y)| t.add(x.now, y.now)).collect()
    };
    let alike = sums(a).into_iter().zip(sums(b)).filter(|&(x, y)| t.width(x) == t.width(y));
    claims.extend(alike.map(|(x, y)| t.eq(x, y)));
    claims
}

fn pairs<'c>(
    t: &Terms,
    a: &'c Cut,
    b: &'c Cut,
) -> impl Iterator<Item = (&'c Variable, &'c Variable)> {
    let some = |cut: &'c Cut| cut.variables.iter().take(MOST_PAIRED_VARIABLES);
    let all = some(a).flat_map(move |x| some(b).map(move |y| (x, y)));
    all.filter(|(x, y)| t.width(x.now) == t.width(y.now))
}

/// What each round adds to a variable, if that is a small constant.
fn stride(t: &Terms, x: &Variable) -> Option<u128> {
    let stride = t.value(t.sub(x.next, x.now))?;
    (signed(stride, t.width(x.now)).unsigned_abs() < LONGEST_STRIDE).then_some(stride)
}

/// That two variables with constant strides have made equally many of them.
fn in_proportion(t: &Terms, x: &Variable, y: &Variable) -> Term {
    let Some((m, n)) = stride(t, x).zip(stride(t, y)) else { return Term::TRUE };
    let (m, n) = if m == n { (1, 1) } else { (m, n) };
    let scaled =
        |v: &Variable, factor| t.binary(BinOp::Mul, t.sub(v.now, v.entry), t.like(v.now, factor));
    t.eq(scaled(x, n), scaled(y, m))
}

fn activate(t: &Terms, mut claims: Vec<Term>) -> Vec<Candidate> {
    claims.sort_unstable();
    claims.dedup();
    claims.retain(|&claim| t.value(claim).is_none());
    claims.into_iter().map(|claim| Candidate { active: t.fresh(1), claim }).collect()
}
