//! What may hold of the variables of cut loops. These are guesses, which the solver then checks.

use crate::limits::{LONGEST_STRIDE, MOST_COMPARISONS, MOST_PAIRED_VARIABLES, USUAL_STRIDES};
use crate::skeleton::{Cut, Meaning, Skeleton, Variable};
use crate::solver::Stop;
use crate::term::{Node, Term, Terms, signed};
use heddle_ir::BinOp;
use rustc_hash::FxHashSet;

/// What each round adds to a variable, if that is a small constant.
pub fn stride(t: &Terms, x: &Variable) -> Option<i128> {
    let stride = signed(t.value(t.sub(x.next, x.now))?, t.width(x.now));
    (stride.unsigned_abs() < LONGEST_STRIDE).then_some(stride)
}

/// As `stride`, or what the rounds add that change the variable at all.
pub fn likely_stride(t: &Terms, x: &Variable) -> Option<i128> {
    let mut next = x.next;
    while let Node::Ite(_, a, b) = t.node(next) {
        next = if a == x.now {
            b
        } else if b == x.now {
            a
        } else {
            return None;
        };
    }
    stride(t, &Variable { next, ..*x })
}

/// When a round replaces a variable's value or keeps it, if it does one or the other.
pub fn selection(t: &Terms, x: &Variable) -> Option<Term> {
    let Node::Ite(condition, a, b) = t.node(x.next) else { return None };
    let other = if a == x.now { b } else { (b == x.now).then_some(a)? };
    (t.value(other).is_none() && !t.parts([other], x.now.index()).contains(&x.now))
        .then_some(condition)
}

/// That variables only rise or fall, and keep the low bits that their strides leave alone.
pub fn plain(t: &Terms, cut: &Cut) -> Vec<Term> {
    let mut claims = Vec::new();
    for x in &cut.variables {
        claims.extend([t.sle(x.entry, x.now), t.sle(x.now, x.entry)]);
        let bits = stride(t, x).filter(|&it| it != 0).map_or(0, i128::trailing_zeros);
        if bits > 0 {
            claims.push(t.eq(t.extract(x.now, 0, bits), t.extract(x.entry, 0, bits)));
        }
    }
    claims
}

/// Bounds on variables, and order and proportion between two.
pub fn relations(t: &Terms, cut: &Cut) -> Vec<Term> {
    let mut claims = Vec::new();
    for &Variable { entry, now, .. } in &cut.variables {
        claims.extend([t.ule(entry, now), t.ule(now, entry), t.sle(t.like(now, 0), now)]);
    }
    for (x, y) in pairs(t, cut, cut).filter(|(x, y)| x.now < y.now) {
        claims.extend([t.sle(x.now, y.now), t.sle(y.now, x.now), in_proportion(t, x, y)]);
    }
    claims
}

/// That variables are functions of the number of rounds: they move evenly, or to and fro.
pub fn closed_forms(t: &Terms, cut: &Cut, count: Term) -> Vec<Term> {
    let untouched = t.all(cut.variables.iter().map(|v| t.eq(v.now, v.entry)));
    let mut claims = vec![t.implies(t.is(count, 0), untouched)];
    for x in cut.variables.iter().filter(|x| x.now != count && selection(t, x).is_none()) {
        let after = |rounds, stride: i128| {
            let distance = t.binary(
                BinOp::Mul,
                t.resize(rounds, t.width(x.now)),
                t.like(x.now, stride.unsigned_abs()),
            );
            t.eq(
                x.now,
                if stride < 0 { t.sub(x.entry, distance) } else { t.add(x.entry, distance) },
            )
        };
        let even = t.width(x.now) >= t.width(count);
        match likely_stride(t, x) {
            Some(stride) => claims.push(after(count, stride)),
            // A variable that is set anew in each round has no stride.
            None if !t.parts([x.next], x.now.index()).contains(&x.now) => {}
            None => {
                claims.extend(USUAL_STRIDES.iter().filter(|_| even).map(|&it| after(count, it)));
                claims.extend([1, -1].map(|stride| after(t.extract(count, 0, 1), stride)));
            }
        }
    }
    claims
}

/// The variables of some loops, and the older values that are certain to be settled when they start.
struct Vocabulary<'a> {
    t: &'a Terms,
    variables: FxHashSet<Term>,
    settled: FxHashSet<Term>,
}

fn leaves(t: &Terms, roots: impl IntoIterator<Item = Term>) -> impl Iterator<Item = Term> {
    t.parts(roots, 0)
        .into_iter()
        .filter(|&part| matches!(t.node(part), Node::Var(_) | Node::Word(..)))
}

impl<'a> Vocabulary<'a> {
    fn of(skeleton: &Skeleton<'a>, cut: &Cut) -> Self {
        let t = skeleton.terms;
        let own = cut.variables.iter().flat_map(|v| [v.entry, v.next]).chain([cut.repeats]);
        let guessed =
            |leaf: &Term| matches!(skeleton.meanings.get(leaf), Some(Meaning::Satisfies(_)));
        let older = |leaf: &Term| leaf.index() < cut.terms.start && !guessed(leaf);
        let variables = cut.variables.iter().map(|v| v.now).collect();
        Vocabulary { t, variables, settled: leaves(t, own).filter(older).collect() }
    }

    /// Whether a term has some of the variables, and nothing else that is not settled.
    fn covers(&self, term: Term) -> bool {
        let mut rest =
            leaves(self.t, [term]).filter(|leaf| !self.settled.contains(leaf)).peekable();
        rest.peek().is_some() && rest.all(|leaf| self.variables.contains(&leaf))
    }
}

/// The first few comparisons that the program makes, of a loop's variables and of older values.
pub fn comparisons(
    skeleton: &Skeleton,
    cut: &Cut,
    conditions: &[Term],
    most: usize,
    stop: Stop,
) -> Vec<Term> {
    let (t, vocabulary) = (skeleton.terms, Vocabulary::of(skeleton, cut));
    let untouched = t.all(cut.variables.iter().map(|v| t.eq(v.now, v.entry)));
    let parts = t.parts(conditions.iter().copied().chain([cut.repeats]), cut.terms.start);
    let variants = |comparison| {
        let [a, b] = match t.node(comparison) {
            Node::ULt(..) | Node::Eq(..) | Node::SLt(..) if !vocabulary.covers(comparison) => {
                return None;
            }
            Node::ULt(a, b) => [t.ule(a, b), t.ule(b, a)],
            Node::Eq(a, b) | Node::SLt(a, b) => [t.sle(a, b), t.sle(b, a)],
            _ => return None,
        };
        Some([a, b, comparison, t.not(comparison)])
    };
    let claims =
        parts.into_iter().take_while(|_| !stop()).filter_map(variants).take(most).flatten();
    claims.flat_map(|claim| [claim, t.or(untouched, claim)]).collect()
}

/// That variables of two loops are equal after equally many rounds.
pub fn equalities(t: &Terms, a: &Cut, b: &Cut) -> Vec<Term> {
    pairs(t, a, b).map(|(x, y)| t.eq(x.now, y.now)).collect()
}

/// That they are in proportion, or have equal sums.
pub fn joint_relations(t: &Terms, a: &Cut, b: &Cut) -> Vec<Term> {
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

/// That what a condition asks of the results of two loops is not so after any equally many rounds.
pub fn denials(t: &Terms, a: &Cut, b: &Cut, conditions: &[Term]) -> Vec<Term> {
    let results = |cut: &Cut| -> FxHashSet<Term> {
        cut.variables.iter().filter(|x| likely_stride(t, x).is_none()).map(|x| x.now).collect()
    };
    let (sides, first) = ([results(a), results(b)], a.terms.start.min(b.terms.start));
    let only_results = |&part: &Term| {
        part.index() >= first
            && leaves(t, [part]).all(|leaf| sides.iter().any(|it| it.contains(&leaf)))
    };
    let denial =
        |&condition: &Term| t.not(t.all(t.conjuncts(condition).into_iter().filter(only_results)));
    let joint =
        |&claim: &Term| sides.iter().all(|side| leaves(t, [claim]).any(|it| side.contains(&it)));
    conditions.iter().take(MOST_COMPARISONS).map(denial).filter(joint).collect()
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

/// That two variables with constant strides have made equally many of them.
fn in_proportion(t: &Terms, x: &Variable, y: &Variable) -> Term {
    let Some((m, n)) = stride(t, x).zip(stride(t, y)) else { return Term::TRUE };
    let (m, n) = if m == n { (1, 1) } else { (m, n) };
    let scaled = |v: &Variable, factor: i128| {
        t.binary(BinOp::Mul, t.sub(v.now, v.entry), t.like(v.now, factor as u128))
    };
    t.eq(scaled(x, n), scaled(y, m))
}
